// Package ulid makes ids that sort by time: 48 bits of Unix milliseconds and
// 80 random bits, in 26 characters of Crockford's base 32.
package ulid

import (
	"hash/maphash"
	"sync/atomic"
	"time"
)

// Len is the length of an id.
const Len = 26

// An id's 80 bits are a secret hash of its millisecond, plus the number of ids made
// so far. That orders them without a lock, and does not show the number.
var (
	seeds = [...]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}
	made  atomic.Uint64
)

// New returns an id for the present moment. It is unique, but no secret.
func New() string { return string(Append(make([]byte, 0, Len), time.Now().UnixMilli())) }

// Append appends an id for the given Unix millisecond. Ids made for
// one millisecond sort in the order of their making.
func Append(b []byte, ms int64) []byte {
	hi := uint64(ms)<<16 | maphash.Comparable(seeds[0], ms)>>48
	lo := maphash.Comparable(seeds[1], ms)>>1 + made.Add(1) // the top bit is left clear, so that counting up cannot carry

	// The 128 bits are cut into 48, 40 and 40, which are independent of each other and so faster to spell.
	const digits = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
	var id [Len]byte
	id[0], id[1] = digits[hi>>61], digits[hi>>56&31]
	head, middle := hi>>16, hi<<24|lo>>40
	for i := 7; i >= 0; i-- {
		id[2+i], id[10+i], id[18+i] = digits[head&31], digits[middle&31], digits[lo&31]
		head, middle, lo = head>>5, middle>>5, lo>>5
	}
	return append(b, id[:]...)
}
