// Package cursor defines the order of all events, and the text form of a place in it.
package cursor

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"hash/crc32"

	"auditslog.example/auditslog/internal/logline"
)

// A Key is a decoded cursor. Other stores keep cursors, so how each part is derived must never change.
type Key struct {
	Time int64 // Unix nanoseconds; 0 for an event without a time
	File FileID
	Pos  int64  // [logline.Record.Pos]
	Sum  uint32 // of the event's bytes
}

// A FileID identifies a file by its first event.
type FileID struct {
	Start int64  // the event's time, plus a nanosecond for each file directly before that begins at the same time
	Hash  uint64 // of the event's bytes
}

const version = 1

// Size is the length of a key in binary. Its text is twice as long.
const Size = 1 + 4*8 + 4

// TimeSize is how many of those bytes it takes to order keys by their times.
const TimeSize = 1 + 8

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Of returns the key of an event in a file.
func Of(r *logline.Record, file FileID) Key {
	return Key{Time: r.Time, File: file, Pos: r.Pos, Sum: Sum(r.Raw)}
}

// Sum returns [Key.Sum] for an event's bytes.
func Sum(raw []byte) uint32 { return crc32.Checksum(raw, castagnoli) }

// Compare orders keys as comparing their texts does.
func (k *Key) Compare(o *Key) int {
	if k.Time != o.Time {
		return cmp.Compare(k.Time, o.Time)
	}
	return cmp.Or(cmp.Compare(k.File.Start, o.File.Start), cmp.Compare(k.File.Hash, o.File.Hash),
		cmp.Compare(k.Pos, o.Pos), cmp.Compare(k.Sum, o.Sum))
}

// Append appends the key's [Size] bytes.
func (k *Key) Append(b []byte) []byte {
	b = append(b, version)
	for _, n := range [...]uint64{uint64(k.Time), uint64(k.File.Start), k.File.Hash, uint64(k.Pos)} {
		b = binary.BigEndian.AppendUint64(b, n)
	}
	return binary.BigEndian.AppendUint32(b, k.Sum)
}

// Decode reads what [Key.Append] wrote.
func Decode(b []byte) Key {
	at := func(i int) uint64 { return binary.BigEndian.Uint64(b[1+8*i:]) }
	return Key{int64(at(0)), FileID{int64(at(1)), at(2)}, int64(at(3)), binary.BigEndian.Uint32(b[33:])}
}

// String returns the cursor as users see it: lower-case hex.
func (k *Key) String() string {
	var raw [Size]byte
	var text [2 * Size]byte
	hex.Encode(text[:], k.Append(raw[:0]))
	return string(text[:])
}

// Parse reads what [Key.String] returned.
func Parse(s string) (Key, error) {
	if b, err := hex.DecodeString(s); err == nil && len(b) == Size {
		if k := Decode(b); k.String() == s && min(k.Time, k.File.Start, k.Pos) >= 0 {
			return k, nil
		}
	}
	return Key{}, errors.New("not a cursor: pass one back exactly as it was given")
}
