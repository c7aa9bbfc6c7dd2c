package logline

import (
	"bytes"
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
	ends     bool // text reaches the end of its last line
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
	readSize   int
	err        error
	inLongLine bool
}

// next returns the next chunk, or nil at the end or after an error.
//
// It reads until it has a newline, and cuts after the last one. Of a line that is too long it returns the
// beginning, and then a bufferful at a time up to the first newline.
func (k *chunker) next() *chunk {
	if k.err != nil && len(k.carry) == 0 {
		return nil
	}
	c := chunks.Get().(*chunk)
	b := append(c.buf[:0], k.carry...)
	for fresh := b; bytes.IndexByte(fresh, '\n') < 0 && k.err == nil; {
		if len(b) == cap(b) && !k.inLongLine {
			b = k.makeRoom(b)
		}
		if len(b) == cap(b) {
			k.inLongLine = true
			break
		}
		var n int
		fresh = b[len(b):min(cap(b), len(b)+k.readSize)]
		n, k.err = k.in.Read(fresh)
		b, fresh = b[:len(b)+n], fresh[:n]
	}
	cut := bytes.LastIndexByte(b, '\n') + 1
	if k.inLongLine {
		cut = bytes.IndexByte(b, '\n') + 1
	}
	*c = chunk{buf: c.buf, records: c.records[:0], offset: k.offset, fragment: k.inLongLine, ends: cut > 0 || k.err != nil}
	if cut == 0 {
		cut, c.unended = len(b), c.ends && (len(b) > 0 || c.fragment)
	}
	c.text, k.carry = b[:cut], append(k.carry[:0], b[cut:]...)
	c.end = c.offset + int64(cut)
	k.offset, k.inLongLine = c.end, !c.ends
	return c
}

// makeRoom takes a buffer that is full of one unfinished line. It leaves it full if the line is too long.
func (k *chunker) makeRoom(b []byte) []byte {
	const most = MaxLine + len("\r\n")
	if n := hole(b); n > 0 {
		k.offset += int64(n)
		return b[:copy(b, b[n:])]
	}
	if len(b) == most {
		return b
	}
	size := 2 * len(b)
	if size > MaxLine/2 {
		size = most
	}
	return append(make([]byte, 0, size), b...)
}

// hole returns how many of the zeros that begin a line are dropped before it is read. Truncating a file under
// its writer leaves any number of them. Only whole blocks count, so that the line's position does not
// depend on how it was read.
func hole(line []byte) int {
	zeros := len(line) - len(bytes.TrimLeft(line, "\x00"))
	return zeros - zeros%firstChunkSize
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
	d.out, d.line = c.records[:0], base
	if c.fragment {
		d.fragment(c)
	} else {
		d.wholeLines(c)
	}
	c.lines, c.records, d.out = d.line-base, d.out, nil
}

// wholeLines decodes the lines of a chunk that the prefilter does not rule out.
func (d *decoder) wholeLines(c *chunk) {
	hits := hits{text: c.text, needles: d.prefilter}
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
}

// maySkip reports whether the next line is free of the lines before it, so that the prefilter may judge it.
func (d *decoder) maySkip() bool { return d.prefilter != nil && d.pretty == nil && !d.inRow() }

func (d *decoder) decodeLine(c *chunk, start, end int, hits *hits) {
	d.line++
	line := c.text[start:end]
	d.isolated = d.pretty == nil && (isolated(line) || len(d.pieces) == 0 && wholeDockerLine(line))
	if d.maySkip() && hits.from(start) >= end && (d.isolated || selfContained(line)) {
		return
	}
	d.pos, d.end, d.followed = c.offset+int64(start+hole(line)), c.offset+int64(end), false
	d.begin = &c.text[start]
	d.text(line, d.line)
	d.begin = nil
}
