//go:build !amd64 || purego

package logline

func indexPair(a, b []byte, x, y byte) int { return indexPairPortable(a, b, x, y) }

func newlines(buf *newlineBuffer, b []byte) []uint16 { return appendNewlines(buf[:0], b, 0) }
