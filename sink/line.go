package sink

import (
	"bytes"
	"encoding/json"
	"slices"
)

var newline = []byte{'\n'}

// terminated returns p, or a copy with the newline that p lacks.
func terminated(p []byte) []byte {
	if p[len(p)-1] == '\n' {
		return p
	}
	return slices.Concat(p, newline)
}

// auditObject returns line without the space around it if it is a JSON object
// with a top-level "audit":true, and nil if it is an ordinary line. It is the
// twin of trail.IsEvent.
func auditObject(line []byte) []byte {
	object := bytes.Trim(line, " \t\r\n")
	if len(object) == 0 || object[0] != '{' || object[len(object)-1] != '}' {
		return nil
	}
	rest, hasEnvelope := cutEnvelope(object)
	if hasEnvelope && !mayNameAudit(rest) {
		return object
	}
	if !mayNameAudit(object) {
		return nil
	}
	var fields map[string]json.RawMessage
	if json.Unmarshal(object, &fields) != nil || string(fields["audit"]) != "true" {
		return nil
	}
	return object
}

// mayNameAudit looks for the key "audit", and for the escapes that could spell it.
func mayNameAudit(b []byte) bool {
	return bytes.Contains(b, []byte(`udit"`)) || bytes.Contains(b, []byte(`\u006`)) || bytes.Contains(b, []byte(`\u007`))
}

// cutEnvelope reports whether object begins as the handler's lines do, in
// either style: two plain fields, level and time, then "audit":true.
func cutEnvelope(object []byte) (rest []byte, ok bool) {
	if rest, ok = bytes.CutPrefix(object, []byte(`{"level":`)); !ok {
		return nil, false
	}
	if rest, ok = bytes.CutPrefix(skipScalar(rest), []byte(`,"time":`)); !ok {
		return nil, false
	}
	return bytes.CutPrefix(skipScalar(rest), []byte(`,"audit":true,`))
}

// skipScalar skips digits, or a string with no escapes.
func skipScalar(b []byte) []byte {
	if len(b) > 0 && b[0] == '"' {
		if i := bytes.IndexByte(b[1:], '"'); i >= 0 && b[i] != '\\' {
			return b[i+2:]
		}
		return nil
	}
	for len(b) > 0 && '0' <= b[0] && b[0] <= '9' {
		b = b[1:]
	}
	return b
}
