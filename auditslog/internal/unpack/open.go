// Package unpack undoes compression, archiving and wide encodings. It tells each by its content, never by a name.
package unpack

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/zstd"
	"github.com/mikelolasagasti/xz"

	"auditslog.example/auditslog/internal/charset"
)

// The limits on unpacking one input.
const (
	maxLayers = 5         // compressions and archives within one another
	maxWindow = 128 << 20 // the memory that a zstd or xz stream may ask for
	maxRatio  = 1100      // just more than gzip can reach
)

// freeExpansion is how many bytes may be unpacked before maxRatio applies.
var freeExpansion int64 = 64 << 20

var (
	errTooManyLayers = fmt.Errorf("compressed or archived more than %d times over, which is the limit: %w", maxLayers, ErrFormat)
	errExpansion     = fmt.Errorf("it unpacks to more than %d times its size, which is the limit: %w", maxRatio, ErrFormat)
	errWindow        = fmt.Errorf("unpacking needs a window of more than %d MiB, which is the limit: %w", maxWindow>>20, ErrFormat)
)

// ErrFormat is in the error for a format that is recognised but not read.
var ErrFormat = errors.New("unpack it, or pipe its content in")

var otherFormats = map[string]string{"\x04\x22\x4d\x18": "lz4", "7z\xbc\xaf": "7z", "Rar!": "RAR", "LPKS": "binary journal", "PAR1": "Parquet"}

// Content is what an input holds once it is unpacked: text, or an archive.
type Content struct {
	// Text is UTF-8. It is nil for an archive.
	Text io.Reader
	// Plain says that Text is the input's own bytes, so that an offset in one is an offset in the other.
	Plain   bool
	Archive *Archive
}

// Close frees the archive, if there is one.
func (c Content) Close() {
	if c.Archive != nil {
		c.Archive.spool.Close()
	}
}

// Open unpacks r, and shows each layer to the taps, which may be nil.
func Open(r io.Reader, t *Taps) (Content, error) {
	total := new(expansion)
	return t.open(&counter{r, &total.in}, 0, total)
}

// open unpacks what so many layers enclose. Total is for the whole input.
func (t *Taps) open(r io.Reader, layers int, total *expansion) (c Content, err error) {
	for ; ; layers++ {
		buffered := bufio.NewReaderSize(r, tarBlock) // small, since there may be very many files; larger reads bypass it
		block, err := peekBlock(buffered)
		if err != nil {
			return c, err
		}
		head := block[:min(len(block), 4)]
		format, decompress := otherFormats[string(head)], decompressor(head)
		isArchive := isZip(head) || isTar(block)
		switch {
		case format != "":
			return c, fmt.Errorf("this is a %s file: %w", format, ErrFormat)
		case decompress == nil && !isArchive:
			if encoding := charset.Detect(head); encoding != charset.UTF8 {
				return Content{Text: t.tee(encoding.NewReader(t.tee(buffered, false)), true)}, nil
			}
			return Content{Text: t.tee(buffered, true), Plain: layers == 0 && t == nil}, nil
		case layers == maxLayers:
			return c, errTooManyLayers
		case decompress == nil:
			c.Archive, err = t.openArchive(buffered, isZip(head), layers+1, total)
			return c, err
		}
		own := new(expansion)
		r, err = decompress(&counter{t.tee(buffered, false), &own.in})
		if err != nil {
			return c, nameWindowLimit(err)
		}
		r = &limiter{&limiter{r, own}, total}
	}
}

func isZip(head []byte) bool { return string(head) == "PK\x03\x04" || string(head) == "PK\x05\x06" }

// peekBlock returns as much of a tar header as r may have. It waits for no more than a line, so that a pipe can be followed.
func peekBlock(r *bufio.Reader) ([]byte, error) {
	block, err := r.Peek(4)
	for err == nil && len(block) < tarBlock && bytes.IndexByte(block, '\n') < 0 && decompressor(block[:4]) == nil {
		block, err = r.Peek(max(r.Buffered(), len(block)+1))
	}
	if errors.Is(err, io.EOF) {
		return block, nil
	}
	return block, err
}

// decompressor returns nil unless head begins a compressed stream.
func decompressor(head []byte) func(io.Reader) (io.Reader, error) {
	switch magic := string(head); {
	case bytes.HasPrefix(head, []byte(GzipMagic)):
		return func(r io.Reader) (io.Reader, error) { return &gzipReader{in: withBuffer(r)}, nil }
	case len(head) < 4:
	case magic[:3] == "BZh" && head[3]-'1' < 9:
		return func(r io.Reader) (io.Reader, error) { return bzip2.NewReader(withBuffer(r)), nil }
	case magic == "\x28\xb5\x2f\xfd" || head[0]&0xf0 == 0x50 && magic[1:] == "\x2a\x4d\x18": // the second is a skippable frame
		return newZstdReader
	case magic == "\xfd7zX":
		return func(r io.Reader) (io.Reader, error) { return xz.NewReader(withBuffer(r), maxWindow) }
	}
	return nil
}

func withBuffer(r io.Reader) *bufio.Reader { return bufio.NewReaderSize(r, 32<<10) }

// newZstdReader returns a decoder that starts no goroutine, and so needs no closing.
func newZstdReader(r io.Reader) (io.Reader, error) {
	return zstd.NewReader(withBuffer(r), zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow), zstd.WithDecoderLowmem(true))
}

// An expansion counts the bytes that have been read, and those that were unpacked from them.
type expansion struct{ in, out int64 }

func (e *expansion) room() int64 { return freeExpansion + maxRatio*e.in - e.out }

type counter struct {
	io.Reader
	n *int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	*c.n += int64(n)
	return n, err
}

// A limiter reads unpacked bytes, and fails once there are too many.
type limiter struct {
	io.Reader
	*expansion
}

func (l *limiter) Read(p []byte) (int, error) {
	if l.room() < 0 {
		return 0, errExpansion
	}
	n, err := l.Reader.Read(p)
	l.out += int64(n)
	return n, nameWindowLimit(err)
}

func nameWindowLimit(err error) error {
	if errors.Is(err, xz.ErrMemlimit) || errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		return errWindow
	}
	return err
}
