//go:build !amd64 || purego

package logline

func indexPair(a, b []byte, x, y byte) int { return indexPairPortable(a, b, x, y) }
