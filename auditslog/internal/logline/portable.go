//go:build !amd64 || purego

package logline

var hasVectors = false

func indexPair(a, b []byte, x, y byte) int { return indexPairPortable(a, b, x, y) }

func newlines(buf *newlineBuffer, b []byte) []uint16 { return appendNewlines(buf[:0], b, 0) }

func simpleMembers(_ *[fieldCount]span, _ []byte, i int, _ *names) (next int, ended bool) {
	return i, false
}
