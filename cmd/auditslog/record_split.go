package main

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"auditslog.example/auditslog/trail"
	"auditslog.example/sink/seal"
)

const (
	// maxRecorded leaves room for a seal within the longest line that readers take.
	maxRecorded = 17<<20 - 1<<10
	// lastCall is how long record goes on, once the drain is over, with input
	// that was held up behind a stalled standard output.
	lastCall = 200 * time.Millisecond
)

// A splitter sends each line of its input to the audit file or onwards.
type splitter struct {
	audit   io.Writer
	others  *relay
	sealing bool
	writer  writerNames

	partial  []byte // the line that the last chunk ended in
	overlong bool   // that line is past the limit, and is passed on as it comes
	number   int    // of lines so far

	events, rest   []byte // of one chunk
	lost           int
	failing        bool
	toldOfOwnSeals bool
}

// run returns at the end of in, or soon after stop is closed.
func (s *splitter) run(in io.Reader, stop <-chan struct{}) error {
	chunks, readErr := make(chan []byte), make(chan error, 1)
	go func() { readErr <- readChunks(in, chunks) }()
	var deadline <-chan time.Time
	for {
		select {
		case chunk := <-chunks:
			s.take(chunk)
		case <-stop:
			stop, deadline = nil, time.After(lastCall)
		case <-deadline:
			notef("stopping with the input still open")
			return s.finish(nil)
		case err := <-readErr:
			return s.finish(err)
		}
	}
}

// readChunks sends what it reads as soon as it has it, so that no line waits for the next.
func readChunks(in io.Reader, chunks chan<- []byte) error {
	in, err := decoded(in)
	// The receiver is done with a chunk by the time that it takes the next.
	buffers := [2][]byte{make([]byte, 64<<10), make([]byte, 64<<10)}
	for i := 0; err == nil; {
		var n int
		if n, err = in.Read(buffers[i]); n > 0 {
			chunks <- buffers[i][:n]
			i = 1 - i
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return fmt.Errorf("standard input: %w", err)
}

// decoded undoes gzip and UTF-16, which a saved log may come in.
func decoded(in io.Reader) (io.Reader, error) {
	buffered := bufio.NewReader(in)
	head, _ := buffered.Peek(2) // the first Read meets any error again
	if string(head) != "\x1f\x8b" {
		return trail.NewTextReader(buffered), nil
	}
	inflated, err := gzip.NewReader(buffered)
	if err != nil {
		return nil, err
	}
	return trail.NewTextReader(inflated), nil
}

func (s *splitter) take(chunk []byte) {
	for line := range bytes.Lines(chunk) {
		ended := line[len(line)-1] == '\n'
		switch {
		case s.overlong || len(s.partial)+len(line) > maxRecorded:
			if !s.overlong {
				s.number++
				s.skipped(fmt.Errorf("line is longer than %d bytes, and goes to standard output", maxRecorded))
			}
			s.rest = append(append(s.rest, s.partial...), line...)
			s.partial, s.overlong = nil, !ended
		case !ended:
			s.partial = append(s.partial, line...)
		case len(s.partial) > 0:
			s.sort(append(s.partial, line...))
			s.partial = s.partial[:0]
		default:
			s.sort(line)
		}
	}
	s.flush()
}

func (s *splitter) sort(line []byte) {
	s.number++
	if trail.IsEvent(line) {
		s.event(bytes.TrimSpace(line))
	} else if !s.unwrap(line) {
		s.rest = append(s.rest, line...)
	}
}

// unwrap records the events in a line that has a prefix or a wrapper, and
// reports whether there was nothing else to it.
func (s *splitter) unwrap(line []byte) bool {
	found, whole := false, true
	for e, err := range trail.ParseAll(line) {
		if err != nil {
			s.skipped(err)
			whole = false
			continue
		}
		// A wrapper can hold an event that spans lines. Between tokens, a space does as well.
		s.event(bytes.ReplaceAll(e.Raw, []byte("\n"), []byte(" ")))
		found = true
	}
	return found && whole
}

func (s *splitter) skipped(why error) {
	console.warning(trail.Warning{File: "stdin", Line: s.number, Err: why})
}

func (s *splitter) event(object []byte) {
	if s.sealing {
		object = withoutSealKey(object)
	} else if _, sealed := seal.Parse(object); sealed && !s.toldOfOwnSeals {
		s.toldOfOwnSeals = true
		warnf("the input is sealed, but record's own events are not, and verify will report them: give record a --key")
	}
	s.events = append(append(s.events, s.writer.addTo(object)...), '\n')
}

// withoutSealKey puts an underscore before a top-level "seal", so that the
// sink's own is not a duplicate key.
func withoutSealKey(object []byte) []byte {
	const key = `"seal"`
	if !bytes.Contains(object, []byte(key)) {
		return object
	}
	var renamed []byte
	copied := 0
	in := json.NewDecoder(bytes.NewReader(object))
	for _, err := in.Token(); err == nil && in.More(); err = in.Decode(new(json.RawMessage)) {
		if _, err := in.Token(); err != nil {
			break
		}
		// A longer name that ends so has a backslash before the first quote.
		if name := object[:in.InputOffset()]; bytes.HasSuffix(name, []byte(key)) && name[len(name)-len(key)-1] != '\\' {
			at := len(name) - len(key) + 1
			renamed, copied = append(append(renamed, object[copied:at]...), '_'), at
		}
	}
	return append(renamed, object[copied:]...)
}

// flush writes the audit lines first, since standard output may make it wait.
func (s *splitter) flush() {
	if len(s.events) > 0 {
		n, err := s.audit.Write(s.events)
		s.lost += bytes.Count(s.events[n:], []byte("\n"))
		if err != nil && !s.failing {
			warnf("%v; audit lines are lost, and counted, until the file can be written again", err)
		}
		s.failing = err != nil
	}
	s.others.pass(s.rest)
	s.events, s.rest = s.events[:0], s.rest[:0]
}

func (s *splitter) finish(readErr error) error {
	if len(s.partial) > 0 {
		s.sort(s.partial)
		s.flush()
	}
	if s.lost > 0 {
		return errors.Join(readErr, fmt.Errorf("%d audit lines could not be written", s.lost))
	}
	return errors.Join(readErr, s.others.err)
}

// A relay passes lines on at the pace of their reader, as a pipe does. When
// that reader goes, or stalls past the drain, recording goes on without it.
type relay struct {
	w     io.Writer
	stop  <-chan struct{}
	ended bool
	err   error
}

func newRelay(w io.Writer, stop <-chan struct{}) *relay { return &relay{w: w, stop: stop} }

func (r *relay) pass(lines []byte) {
	if r.ended || len(lines) == 0 {
		return
	}
	lines = bytes.Clone(lines) // the write may outlast this call
	done := make(chan error, 1)
	go func() {
		_, err := r.w.Write(lines)
		done <- err
	}()
	var err error
	select {
	case err = <-done:
	case <-r.stop:
		select {
		case err = <-done:
		case <-time.After(lastCall):
			err = errors.New("standard output is not being read")
		}
	}
	if r.ended = err != nil; ignoreClosedPipe(err) != nil {
		warnf("%v; still recording, but no longer passing other lines on", err)
		r.err = errors.New("some lines could not be passed on to standard output")
	}
}
