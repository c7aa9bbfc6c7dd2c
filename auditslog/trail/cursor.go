package trail

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"hash/crc32"

	"auditslog.example/auditslog/internal/logline"
)

// A Cursor is an event's place in the order of all events. Cursors are ASCII and of one length, and
// comparing them as strings gives that order, so another store can keep them and sort by them.
//
// Events are ordered by time, and those without one come first. Of two with the same time, the first is
// the one whose file began earlier, or else the one that is earlier in its file. A file is known by its
// first event and not by its name, so a cursor survives rotation, compression and copying. Two events share
// a cursor only if they are identical and stand at the same place in files that begin identically.
type Cursor string

// ParseCursor checks that s is a cursor. The empty string is the zero Cursor, which means none.
func ParseCursor(s string) (Cursor, error) {
	if _, _, err := Cursor(s).key(); err != nil {
		return "", err
	}
	return Cursor(s), nil
}

// A fileID tells a file by its content.
type fileID struct {
	start int64  // the first event's time, and a nanosecond for each file directly before with the same
	hash  uint64 // of the first event's bytes
}

// A key is a decoded Cursor. Other stores keep cursors, so how each part is derived must never change.
type key struct {
	time int64
	file fileID
	pos  int64
	sum  uint32 // of the event's bytes
}

const (
	cursorVersion = 1
	cursorBytes   = 1 + 4*8 + 4
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func keyOf(r *logline.Record, file fileID) key {
	return key{time: r.Time, file: file, pos: r.Pos, sum: crc32.Checksum(r.Raw, castagnoli)}
}

func (k *key) compare(o *key) int {
	if k.time != o.time {
		return cmp.Compare(k.time, o.time)
	}
	return cmp.Or(cmp.Compare(k.file.start, o.file.start), cmp.Compare(k.file.hash, o.file.hash),
		cmp.Compare(k.pos, o.pos), cmp.Compare(k.sum, o.sum))
}

func (k *key) append(b []byte) []byte {
	b = append(b, cursorVersion)
	for _, n := range [...]uint64{uint64(k.time), uint64(k.file.start), k.file.hash, uint64(k.pos)} {
		b = binary.BigEndian.AppendUint64(b, n)
	}
	return binary.BigEndian.AppendUint32(b, k.sum)
}

func decodeKey(b []byte) key {
	at := func(i int) uint64 { return binary.BigEndian.Uint64(b[1+8*i:]) }
	return key{int64(at(0)), fileID{int64(at(1)), at(2)}, int64(at(3)), binary.BigEndian.Uint32(b[33:])}
}

func (k *key) cursor() Cursor {
	var raw [cursorBytes]byte
	var text [2 * cursorBytes]byte
	hex.Encode(text[:], k.append(raw[:0]))
	return Cursor(text[:])
}

func (c Cursor) key() (k key, set bool, err error) {
	if c == "" {
		return k, false, nil
	}
	if b, err := hex.DecodeString(string(c)); err == nil && len(b) == cursorBytes {
		if k = decodeKey(b); k.cursor() == c && min(k.time, k.file.start, k.pos) >= 0 {
			return k, true, nil
		}
	}
	return k, false, errors.New("not a cursor: pass one back exactly as it was given")
}
