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
	for ; i+8 <= len(a); i += 8 {
		// A byte of this word is zero where both match. The lowest such byte is the first to borrow from its top bit.
		w := ((binary.LittleEndian.Uint64(a[i:i+8]) | fold) ^ xs) | ((binary.LittleEndian.Uint64(b[i:i+8]) | fold) ^ ys)
		if zeros := (w - ones) &^ w & highs; zeros != 0 {
			return i + bits.TrailingZeros64(zeros)>>3
		}
	}
	for i < len(a) && (a[i]|0x20 != x || b[i]|0x20 != y) {
		i++
	}
	return i
}
