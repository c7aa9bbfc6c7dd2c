package encode

import "strings"

// Envelope lists a line's top-level fields in their order. A free-form line's attributes cannot take these names.
var Envelope = strings.Fields(`
	level time audit action outcome requestId subject workspaceId details msg
	id severity target ip userAgent deviceId traceId service replicaId count dropped truncated seal`)
