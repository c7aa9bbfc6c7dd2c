package scope

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
)

// A session's id is a credential, so only its hash is kept. The hash is a stored format, which
// docs/formats.md describes. The page computes it too, in auditweb/page/session.js.
const (
	sessionPrefix = "sidhash:"
	// sessionDomain keeps the hash apart from the plain SHA-256, by which many services look up a session.
	sessionDomain = "auditslog session 1\n"
	sessionBytes  = 16
)

// HashSession returns what a line has in place of a session's id. For no id, that is "".
func HashSession(id string) string {
	if id == "" {
		return ""
	}
	sum := sha256.Sum256([]byte(sessionDomain + id))
	return sessionPrefix + hex.EncodeToString(sum[:sessionBytes])
}

// IsSessionHash reports whether text has the form of a result of [HashSession].
func IsSessionHash(text []byte) bool {
	digits, hasPrefix := bytes.CutPrefix(text, []byte(sessionPrefix))
	return hasPrefix && len(digits) == 2*sessionBytes && len(bytes.Trim(digits, "0123456789abcdef")) == 0
}

// SessionToFind returns the hash for a filter's value, which is a session's id or already its hash.
func SessionToFind(value string) string {
	if IsSessionHash([]byte(value)) {
		return value
	}
	return HashSession(value)
}
