package logline

import (
	"bytes"
	"encoding/binary"
	"math/bits"
)

// This file has the searches that look at every byte of an input. On amd64 they also come in assembly.

// window is the most text in which one call finds the newlines.
const window = 4096

// A newlineBuffer has room for a window of nothing but newlines.
type newlineBuffer [window]uint16

// appendNewlines appends the offset of each newline in b[from:].
func appendNewlines(found []uint16, b []byte, from int) []uint16 {
	for {
		i := bytes.IndexByte(b[from:], '\n')
		if i < 0 {
			return found
		}
		found = append(found, uint16(from+i))
		from += i + 1
	}
}

// indexPairPortable returns the first i at which a[i]|0x20 is x and b[i]|0x20 is y, or len(a). The slices are
// equally long.
func indexPairPortable(a, b []byte, x, y byte) int {
	const ones, highs, fold = 0x0101010101010101, 0x8080808080808080, 0x2020202020202020
	xs, ys := ones*uint64(x), ones*uint64(y)
	b = b[:len(a)]
	i := 0
	for ; i+16 <= len(a); i += 16 {
		p, q := (*[16]byte)(a[i:i+16]), (*[16]byte)(b[i:i+16])
		v := ((binary.LittleEndian.Uint64(p[:8]) | fold) ^ xs) | ((binary.LittleEndian.Uint64(q[:8]) | fold) ^ ys)
		w := ((binary.LittleEndian.Uint64(p[8:]) | fold) ^ xs) | ((binary.LittleEndian.Uint64(q[8:]) | fold) ^ ys)
		v, w = (v-ones)&^v, (w-ones)&^w
		if (v|w)&highs != 0 {
			if v&highs != 0 {
				return i + bits.TrailingZeros64(v&highs)>>3
			}
			return i + 8 + bits.TrailingZeros64(w&highs)>>3
		}
	}
	for i < len(a) && (a[i]|0x20 != x || b[i]|0x20 != y) {
		i++
	}
	return i
}
