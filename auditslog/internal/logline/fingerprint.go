package logline

import (
	"bytes"
	"hash/maphash"

	"auditslog.example/auditslog/internal/ulid"
)

var fingerprintSeed = maphash.MakeSeed()

// Identity returns the bytes that an event shares with its copies: the lines that have its id and differ
// only in their seals. It is nil for a line whose id is not as long as a ULID, since another logger's
// "id" may name a user. The id alone is not enough to hide a line by.
func (r *Record) Identity() []byte {
	id := r.spans[ID]
	if id.end-id.start != ulid.Len+2 {
		return nil
	}
	line := r.Raw[:len(r.Raw)-1]
	if at := bytes.Index(line[id.end:], []byte(`,"seal":{`)); at >= 0 {
		start := int(id.end) + at
		if bytes.IndexByte(line[start:], '}') == len(line)-start-1 {
			line = line[:start]
		}
	}
	return line
}

// Fingerprint is a hash of [Record.Identity] that holds within one process, and 0 if that is nil.
func (r *Record) Fingerprint() uint64 { return Fingerprint(r.Identity()) }

// Fingerprint is [Record.Fingerprint], given the identity.
func Fingerprint(identity []byte) uint64 {
	if identity == nil {
		return 0
	}
	return max(maphash.Bytes(fingerprintSeed, identity), 1)
}
