package logline

import (
	"bytes"
	"hash/maphash"

	"auditslog.example/auditslog/internal/ulid"
)

var fingerprintSeed = maphash.MakeSeed()

// Identity returns the bytes that an event shares with its copies: the lines that have its id and differ only in
// their seals. The id alone is not enough to hide a line by.
//
// It is nil for a line whose id is no ULID, since another logger's "id" may name a user or an invoice.
func (r *Record) Identity() []byte {
	if !isULID(r.Text(ID)) {
		return nil
	}
	line, afterID := r.Raw[:len(r.Raw)-1], int(r.spans[ID].end)
	if at := bytes.Index(line[afterID:], []byte(`,"seal":{`)); at >= 0 {
		start := afterID + at
		if bytes.IndexByte(line[start:], '}') == len(line)-start-1 {
			line = line[:start]
		}
	}
	return line
}

// Fingerprint is a hash of [Record.Identity] that holds within one process, and 0 if that is nil.
func (r *Record) Fingerprint() uint64 {
	identity := r.Identity()
	if identity == nil {
		return 0
	}
	return max(maphash.Bytes(fingerprintSeed, identity), 1)
}

// isULID reports whether id is a number of 128 bits in Crockford's base 32, in upper case.
func isULID(id []byte) bool {
	return len(id) == ulid.Len && id[0] <= '7' && len(bytes.TrimLeft(id, "0123456789ABCDEFGHJKMNPQRSTVWXYZ")) == 0
}
