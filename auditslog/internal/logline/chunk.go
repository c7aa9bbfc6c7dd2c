package logline

import (
	"bytes"
	"errors"
	"io"
	"sync"
)

const (
	firstChunkSize = 32 << 10 // small, since some scans want only a file's first event
	chunkSize      = 256 << 10
)

// A chunk is a run of whole lines, and the records in them.
type chunk struct {
	buf      []byte
	text     []byte
	offset   int64 // of text in the input
	end      int64
	fragment bool // text is a piece of one line that is longer than MaxLine
	ends     bool // it is the last piece
	unended  bool // text is the input's last line, and has no newline

	lines   int
	records []Record
}

var chunks = sync.Pool{New: func() any { return &chunk{buf: make([]byte, chunkSize)} }}

// A chunker cuts an input into chunks. It returns each as soon as it has a whole line, so that it can
// follow a pipe.
type chunker struct {
	in         io.Reader
	offset     int64
	carry      []byte // read, but in no chunk yet
	size       int
	err        error
	inLongLine bool
}

// next returns the next chunk, or nil at the end or after an error.
func (k *chunker) next() *chunk {
	if k.err != nil && len(k.carry) == 0 {
		return nil
	}
	c := chunks.Get().(*chunk)
	*c = chunk{buf: c.buf, records: c.records[:0], offset: k.offset}
	if k.inLongLine {
		return k.nextFragment(c)
	}
	b := append(c.buf[:0:k.size], k.carry...)
	k.size = min(2*k.size, chunkSize)
	cut := bytes.LastIndexByte(b, '\n') + 1
	for cut == 0 && k.err == nil {
		if len(b) == cap(b) {
			b = k.makeRoom(c, b)
			if c.fragment {
				cut = len(b)
				break
			}
		}
		var n int
		n, k.err = k.in.Read(b[len(b):min(cap(b), len(b)+chunkSize)])
		if i := bytes.LastIndexByte(b[len(b):len(b)+n], '\n'); i >= 0 {
			cut = len(b) + i + 1
		}
		b = b[:len(b)+n]
	}
	if cut == 0 {
		cut, c.unended = len(b), len(b) > 0
	}
	c.text, k.carry = b[:cut], append(k.carry[:0], b[cut:]...)
	k.offset = c.offset + int64(cut)
	c.end = k.offset
	return c
}

// makeRoom grows b, which is full of one unfinished line, unless that line is too long and must go in pieces.
func (k *chunker) makeRoom(c *chunk, b []byte) []byte {
	const most = MaxLine + len("\r\n")
	if n := hole(b); n > 0 {
		c.offset += int64(n)
		return b[:copy(b, b[n:])]
	}
	switch {
	case len(b) < chunkSize:
		return append(c.buf[:0], b...)
	case len(b) < most:
		size := 2 * len(b)
		if size > MaxLine/2 {
			size = most
		}
		return append(make([]byte, 0, size), b...)
	}
	c.fragment, k.inLongLine = true, true
	return b
}

// nextFragment returns the next piece of a long line.
func (k *chunker) nextFragment(c *chunk) *chunk {
	var n int
	for n == 0 && k.err == nil {
		n, k.err = k.in.Read(c.buf)
	}
	c.text, c.fragment = c.buf[:n], true
	if i := bytes.IndexByte(c.text, '\n'); i >= 0 {
		c.text, c.ends, k.carry = c.text[:i+1], true, append(k.carry[:0], c.text[i+1:]...)
	} else if k.err != nil {
		c.ends, c.unended = true, true
	}
	k.offset, k.inLongLine = k.offset+int64(len(c.text)), !c.ends
	c.end = k.offset
	return c
}

// hole returns how many of the zeros that begin a line are dropped before it is read. Truncating a file under
// its writer leaves any number of them. Only whole blocks count, so that the line's position does not
// depend on how it was read.
func hole(line []byte) int {
	zeros := len(line) - len(bytes.TrimLeft(line, "\x00"))
	return zeros - zeros%firstChunkSize
}

func (k *chunker) failure() error {
	if errors.Is(k.err, io.EOF) {
		return nil
	}
	return k.err
}

// isLarge reports whether the chunk holds more memory than a pooled one, or is a piece of a line that would.
func (c *chunk) isLarge() bool { return len(c.text) > chunkSize || c.fragment }

func (c *chunk) release() {
	if c.isLarge() {
		c.text, c.records = nil, nil
	}
	chunks.Put(c)
}

// decode fills in the chunk's records, numbering its lines from base+1.
func (d *decoder) decode(c *chunk, base int) {
	d.out, d.line, d.noted = c.records[:0], base, false
	if c.fragment {
		d.fragment(c)
		c.lines, c.records, d.out = d.line-base, d.out, nil
		return
	}
	hits := d.prefilter.in(c.text)
	var buf newlineBuffer
	start := 0
	for at := 0; at < len(c.text); at += window {
		for _, offset := range newlines(&buf, c.text[at:min(at+window, len(c.text))]) {
			end := at + int(offset)
			if end <= hits.next && isolated(c.text[start:end]) && d.maySkip() { // most lines of a selective search
				d.line++
			} else {
				d.decodeLine(c, start, end, &hits)
			}
			start = end + 1
		}
	}
	if start < len(c.text) {
		d.decodeLine(c, start, len(c.text), &hits)
	}
	c.lines, c.records, d.out = d.line-base, d.out, nil
}

// maySkip reports whether the next line is free of the lines before it, so that the prefilter may judge it.
func (d *decoder) maySkip() bool { return d.prefilter != nil && !d.pretty.open && !d.inRow() }

func (d *decoder) decodeLine(c *chunk, start, end int, hits *hits) {
	d.line++
	line := c.text[start:end]
	d.isolated = !d.pretty.open && (isolated(line) || len(d.pieces) == 0 && wholeDockerLine(line))
	if d.maySkip() {
		unwanted := hits.from(start) >= end || lacksAny(d.prefilter.groups[1:], line)
		if unwanted && (d.isolated || selfContained(line)) {
			return
		}
	}
	d.pos, d.end, d.followed = c.offset+int64(start+hole(line)), c.offset+int64(end), false
	d.begin = &c.text[start]
	d.text(line, d.line)
	d.begin = nil
}
