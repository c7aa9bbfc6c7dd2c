package unpack

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"

	"github.com/klauspost/compress/gzip"
)

// GzipMagic begins a gzip stream.
const GzipMagic = "\x1f\x8b"

// A gzipReader reads gzip streams that follow one another. Tapes and dd leave
// zeros after the last. It passes those on, as "zcat -f" does.
type gzipReader struct {
	in      *bufio.Reader
	stream  gzip.Reader
	reading bool // a stream is open
	padding bool // the streams have ended
}

func (g *gzipReader) Read(p []byte) (n int, err error) {
	for n == 0 && err == nil && len(p) > 0 {
		switch {
		case g.padding:
			n, err = g.in.Read(p)
			if len(bytes.Trim(p[:n], "\x00")) > 0 {
				return 0, gzip.ErrHeader
			}
		case g.reading:
			n, err = g.stream.Read(p)
			if errors.Is(err, io.EOF) {
				g.reading, err = false, nil
			}
		default:
			err = g.nextStream()
		}
	}
	return n, err
}

func (g *gzipReader) nextStream() error {
	magic, err := g.in.Peek(len(GzipMagic))
	if len(magic) == 0 {
		return err
	}
	if !strings.HasPrefix(GzipMagic, string(magic)) {
		g.padding = true
		return nil
	}
	err = g.stream.Reset(g.in)
	g.stream.Multistream(false)
	g.reading = err == nil
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
