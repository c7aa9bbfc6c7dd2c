package encode

import (
	"slices"
	"strings"
)

// Envelope lists a line's top-level fields in their order.
var Envelope = strings.Fields(`
	level time audit action outcome requestId subject workspaceId details msg
	id severity target impersonator ip sessionId userAgent deviceId traceId service replicaId
	count others dropped missing truncated seal`)

// alwaysTaken cannot grow, or an attribute that services write today would be renamed.
var alwaysTaken = strings.Fields(`
	level time audit action outcome requestId subject workspaceId details msg
	id severity target ip userAgent deviceId traceId service replicaId count dropped truncated seal`)

var takenIfImpersonated = append(slices.Clip(alwaysTaken), "impersonator")

// Taken returns the names that a free-form line's attributes cannot have.
func Taken(impersonated bool) []string {
	if impersonated {
		return takenIfImpersonated
	}
	return alwaysTaken
}
