package sink

import (
	"bytes"
	"crypto/ed25519"
	"io"
	"time"

	"auditslog.example/sink/seal"
)

const (
	defaultCheckpointInterval = 5 * time.Second

	// The most that a seal adds to a line, without and with a signature.
	sealSize       = 133
	signedSealSize = 375

	// maxKeptBuffer keeps one huge write from pinning its memory for good.
	maxKeptBuffer = 4 << 20
)

// A lineWriter puts lines on one writer. It seals them if it has a key, and keeps
// the chain and the line boundaries right whatever part of a write fails.
// It is not safe for concurrent use.
type lineWriter struct {
	w        io.Writer
	key      ed25519.PrivateKey // nil for no sealing
	chain    seal.Chain
	unsigned bool  // the chain has lines that no signature covers yet
	torn     bool  // the output does not end with a newline
	written  int64 // bytes that w took
	buf      []byte
}

func (l *lineWriter) sealed() bool { return l.key != nil }

// put writes whole lines in one Write, and returns how many bytes of lines got
// out. That is a whole number of lines.
func (l *lineWriter) put(lines []byte) (int, error) {
	if !l.sealed() && !l.torn {
		return l.emit(lines, 0)
	}
	before, wasUnsigned := l.chain, l.unsigned
	out := l.begin()
	lead := len(out)
	out = l.encode(out, lines)
	l.keep(out)
	n, err := l.emit(out, lead)
	if n == len(out)-lead {
		return len(lines), err
	}
	// Only lines that got out may advance the chain, so seal just those again.
	kept := 0
	for range bytes.Count(out[lead:lead+n], newline) {
		kept += bytes.IndexByte(lines[kept:], '\n') + 1
	}
	l.chain, l.unsigned = before, wasUnsigned
	l.encode(out[:0], lines[:kept])
	return kept, err
}

// putOwn writes one of the sink's own events, signed if there is a key.
func (l *lineWriter) putOwn(line []byte) error {
	out := l.begin()
	lead := len(out)
	chain := l.chain
	if l.sealed() {
		out = chain.AppendSigned(out, bytes.TrimSpace(line), l.key)
	} else {
		out = append(out, line...)
	}
	l.keep(out)
	if n, err := l.emit(out, lead); n == 0 {
		return err
	}
	l.chain, l.unsigned = chain, false
	return nil
}

// begin returns an empty buffer, but for the newline that ends a torn line.
func (l *lineWriter) begin() []byte {
	if l.torn {
		return append(l.buf[:0], '\n')
	}
	return l.buf[:0]
}

func (l *lineWriter) keep(buf []byte) {
	if cap(buf) <= maxKeptBuffer {
		l.buf = buf
	}
}

func (l *lineWriter) encode(out, lines []byte) []byte {
	if !l.sealed() {
		return append(out, lines...)
	}
	for line := range bytes.Lines(lines) {
		if object := auditObject(line); object != nil {
			out = l.chain.Append(out, object)
			l.unsigned = true
		} else {
			out = append(out, line...)
		}
	}
	return out
}

// emit writes out, and returns how many bytes after out[:lead] went out as
// whole lines. A line that lacks only its newline is whole: readers take it
// for an event, and the next write ends it.
func (l *lineWriter) emit(out []byte, lead int) (int, error) {
	n, err := l.w.Write(out)
	n = min(max(n, 0), len(out))
	l.written += int64(n)
	if n > 0 {
		l.torn = out[n-1] != '\n'
	}
	if n == len(out) {
		return n - lead, err
	}
	if n == len(out)-1 && n > lead {
		return len(out) - lead, nil
	}
	if err == nil {
		err = io.ErrShortWrite
	}
	if n <= lead {
		return 0, err
	}
	return bytes.LastIndexByte(out[lead:n+1], '\n') + 1, err
}

// fit returns how many bytes of lines, in whole lines, take no more than room
// bytes once written.
func (l *lineWriter) fit(lines []byte, room int64) int {
	if l.torn {
		room--
	}
	if !l.sealed() {
		if int64(len(lines)) <= room {
			return len(lines)
		}
		return bytes.LastIndexByte(lines[:max(room, 0)], '\n') + 1
	}
	n := 0
	for line := range bytes.Lines(lines) {
		if room -= int64(len(line)) + sealSize; room < 0 {
			break
		}
		n += len(line)
	}
	return n
}

// ownSize returns the most that putOwn writes for line.
func (l *lineWriter) ownSize(line []byte) int64 {
	if l.sealed() {
		return int64(len(line)) + signedSealSize + 1
	}
	return int64(len(line)) + 1
}
