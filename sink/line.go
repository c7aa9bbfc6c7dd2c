package sink

import (
	"bytes"
	"encoding/json"
)

var newline = []byte{'\n'}

// appendLines appends p, which is not empty, and a newline if p lacks one.
func appendLines(dst, p []byte) []byte {
	dst = append(dst, p...)
	if p[len(p)-1] != '\n' {
		dst = append(dst, '\n')
	}
	return dst
}

// terminated returns p, or a copy with the newline that p lacks.
func terminated(p []byte) []byte {
	if p[len(p)-1] == '\n' {
		return p
	}
	return appendLines(nil, p)
}

// auditObject returns line without the space around it if it is a JSON object
// with a top-level "audit":true, and nil if it is an ordinary line.
func auditObject(line []byte) []byte {
	object := bytes.TrimSpace(line)
	if len(object) == 0 || object[0] != '{' || object[len(object)-1] != '}' {
		return nil
	}
	if hasEnvelope(object) {
		return object
	}
	// A key can spell "audit" with escapes, all of which begin like these.
	if !bytes.Contains(object, []byte(`"audit"`)) && !bytes.Contains(object, []byte(`\u006`)) && !bytes.Contains(object, []byte(`\u007`)) {
		return nil
	}
	var fields map[string]json.RawMessage
	if json.Unmarshal(object, &fields) != nil || string(fields["audit"]) != "true" {
		return nil
	}
	return object
}

// hasEnvelope reports whether object begins as the handler's lines do, in
// either style: two plain fields, level and time, then "audit":true.
func hasEnvelope(object []byte) bool {
	rest, ok := bytes.CutPrefix(object, []byte(`{"level":`))
	if !ok {
		return false
	}
	if rest, ok = bytes.CutPrefix(skipScalar(rest), []byte(`,"time":`)); !ok {
		return false
	}
	return bytes.HasPrefix(skipScalar(rest), []byte(`,"audit":true,`))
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
