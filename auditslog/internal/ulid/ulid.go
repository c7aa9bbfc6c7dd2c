// Package ulid makes ids that sort by time: 48 bits of Unix milliseconds and
// 80 random bits, in 26 characters of Crockford's base 32.
package ulid

import (
	"math/rand/v2"
	"sync"
	"time"
)

// Len is the length of an id.
const Len = 26

var last struct {
	sync.Mutex
	ms     int64
	hi, lo uint64
}

// New returns an id for the present moment. It is unique, but no secret.
func New() string { return string(Append(make([]byte, 0, Len), time.Now().UnixMilli())) }

// Append appends an id for the given Unix millisecond. Ids made in a row for
// one millisecond sort in the order of their making.
func Append(b []byte, ms int64) []byte {
	last.Lock()
	if ms != last.ms || last.hi == 0 {
		// The top random bit of lo is left clear, so that counting up cannot carry.
		last.ms, last.hi, last.lo = ms, uint64(ms)<<16|rand.Uint64()>>48, rand.Uint64()>>1
	}
	last.lo++
	hi, lo := last.hi, last.lo
	last.Unlock()

	var id [Len]byte
	for i := Len - 1; i >= 0; i-- {
		id[i] = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"[lo&31]
		hi, lo = hi>>5, hi<<59|lo>>5
	}
	return append(b, id[:]...)
}
