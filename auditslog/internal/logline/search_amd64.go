//go:build !purego

package logline

import "golang.org/x/sys/cpu"

var hasVectors = cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasBMI2

// indexPair is [indexPairPortable], with AVX2.
func indexPair(a, b []byte, x, y byte) int {
	blocks, last := len(a)&^63, len(a)-64
	if blocks == 0 || !hasVectors {
		return indexPairPortable(a, b, x, y)
	}
	b = b[:len(a)]
	if i := indexPairBlocks(&a[0], &b[0], blocks, x, y); i < blocks {
		return i
	}
	return last + indexPairBlocks(&a[last], &b[last], 64, x, y) // it overlaps bytes that have no match
}

// newlines returns the offset of each newline in b, which is no longer than a window. Unlike a search for
// each, it takes no branch that depends on a line's length.
func newlines(buf *newlineBuffer, b []byte) []uint16 {
	blocks := min(len(b), window) &^ 63
	if blocks == 0 || !hasVectors {
		return appendNewlines(buf[:0], b, 0)
	}
	return appendNewlines(buf[:newlineBlocks(buf, &b[0], blocks)], b, blocks)
}

// These read exactly n bytes of each text, where n is a positive multiple of 64.

//go:noescape
func indexPairBlocks(a, b *byte, n int, x, y byte) int

//go:noescape
func newlineBlocks(buf *newlineBuffer, b *byte, n int) (found int)
