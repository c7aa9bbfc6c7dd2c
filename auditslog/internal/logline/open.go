package logline

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"unicode/utf16"
	"unicode/utf8"
)

// Open returns the UTF-8 text in r, which may be compressed or in a wider encoding. Plain is true when
// the text is r's own bytes, so that an offset in one is an offset in the other.
func Open(r io.Reader) (text io.Reader, plain bool, err error) {
	for layer := 0; ; layer++ {
		buffered := bufio.NewReader(r)
		head, err := buffered.Peek(4)
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, false, err
		}
		switch {
		case layer > 2:
			return nil, false, errors.New("compressed too many times over")
		case bytes.HasPrefix(head, []byte("\x1f\x8b")):
			if r, err = gzip.NewReader(bufio.NewReaderSize(buffered, 32<<10)); err != nil {
				return nil, false, err
			}
		case len(head) == 4 && string(head[:3]) == "BZh" && head[3]-'1' < 9:
			r = bzip2.NewReader(buffered)
		case otherFormats[string(head)] != "":
			return nil, false, fmt.Errorf("this is a %s file: unpack it, or pipe its content in", otherFormats[string(head)])
		default:
			if order, width := wideEncoding(head); width > 0 {
				return &wideReader{in: buffered, order: order, width: width}, false, nil
			}
			return buffered, layer == 0, nil
		}
	}
}

var otherFormats = map[string]string{
	"\x28\xb5\x2f\xfd": "zstd", "\xfd7zX": "xz", "PK\x03\x04": "zip", "\x04\x22\x4d\x18": "lz4", "LPKS": "binary journal",
}

// wideEncoding recognises UTF-16 and UTF-32 by a byte-order mark, or by the zeros beside ASCII characters.
func wideEncoding(head []byte) (binary.ByteOrder, int) {
	starts := func(r uint32) bool { return r == 0xfeff || r == '\n' || r == '\r' || r >= ' ' && r < 0x7f }
	for _, order := range [...]binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		switch {
		case len(head) < 2:
		case len(head) == 4 && starts(order.Uint32(head)) && string(head[:3]) != "\x00\x00\x00":
			return order, 4
		case order.Uint16(head) == 0xfeff,
			len(head) == 4 && starts(uint32(order.Uint16(head))) && starts(uint32(order.Uint16(head[2:]))):
			return order, 2
		}
	}
	return nil, 0
}

// A wideReader converts UTF-16 or UTF-32 to UTF-8.
type wideReader struct {
	in      *bufio.Reader
	order   binary.ByteOrder
	width   int
	pending bytes.Buffer
}

func (w *wideReader) Read(p []byte) (int, error) {
	// Once there is something to return, it goes on only while that needs no waiting.
	for w.pending.Len() < len(p) && (w.pending.Len() == 0 || w.in.Buffered() >= 4) {
		r, err := w.next()
		if err != nil {
			return 0, err
		}
		w.pending.WriteRune(r)
	}
	return w.pending.Read(p)
}

func (w *wideReader) next() (rune, error) {
	b, err := w.in.Peek(w.width)
	if err != nil {
		return 0, err
	}
	r, size := rune(w.order.Uint16(b)), w.width
	if w.width == 4 {
		r = rune(w.order.Uint32(b))
	} else if utf16.IsSurrogate(r) {
		if b, err := w.in.Peek(4); err == nil {
			if r = utf16.DecodeRune(r, rune(w.order.Uint16(b[2:]))); r != utf8.RuneError {
				size = 4
			}
		}
	}
	_, err = w.in.Discard(size)
	return r, err
}
