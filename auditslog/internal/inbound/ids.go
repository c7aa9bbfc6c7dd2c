package inbound

import (
	"strings"

	"auditslog.example/auditslog/internal/ulid"
)

// RequestIDHeader carries the request id, in both directions.
const RequestIDHeader = "X-Request-Id"

const maxRequestID = 128

func requestID(given string) string {
	if given == "" || len(given) > maxRequestID || strings.ContainsFunc(given, func(r rune) bool { return r < ' ' || r > '~' }) {
		return ulid.New()
	}
	return given
}

// traceID returns the trace id of a request's one valid W3C traceparent, or "".
// Of several, which a proxy may have joined with commas, none is believed.
func traceID(headers []string) string {
	const length = len("00-") + 32 + len("-") + 16 + len("-00")
	if len(headers) != 1 || len(headers[0]) < length {
		return ""
	}
	h, more := headers[0][:length], headers[0][length:]
	version, trace, parent := h[:2], h[3:35], h[36:52]
	// Later versions may add parts.
	if version == "ff" || more != "" && (version == "00" || more[0] != '-' || strings.Contains(more, ",")) {
		return ""
	}
	isHex := strings.Trim(h, "0123456789abcdef-") == "" && strings.Count(h, "-") == 3
	if !isHex || h[2] != '-' || h[35] != '-' || h[52] != '-' {
		return ""
	}
	if strings.TrimLeft(trace, "0") == "" || strings.TrimLeft(parent, "0") == "" {
		return ""
	}
	return trace
}
