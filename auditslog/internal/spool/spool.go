// Package spool keeps bytes that are read again later: in memory, and past a limit in a temporary file.
package spool

import (
	"bytes"
	"fmt"
	"os"
)

// Memory is how many bytes a spool holds before it turns to a temporary file.
var Memory = 4 << 20

// writeSize is how many bytes go to the file at a time, once there is one.
const writeSize = 256 << 10

// A Spool is empty as its zero value. After its first error, every Write and ReadAt returns that.
type Spool struct {
	buf  []byte
	file *os.File
	size int64
	err  error
}

// Write appends b.
func (s *Spool) Write(b []byte) (int, error) {
	s.buf = append(s.buf, b...)
	s.size += int64(len(b))
	if len(s.buf) > Memory || s.file != nil && len(s.buf) > writeSize {
		s.flush()
	}
	return len(b), s.err
}

// Size returns how many bytes have been written.
func (s *Spool) Size() int64 { return s.size }

func (s *Spool) flush() {
	var err error
	if s.file == nil && s.err == nil {
		s.file, err = os.CreateTemp("", "auditslog-spool-")
		if err == nil {
			_ = os.Remove(s.file.Name()) // where an open file can be removed, not even a kill leaves it behind
		}
	}
	if err == nil && s.err == nil {
		_, err = s.file.Write(s.buf)
	}
	if err != nil {
		s.err = fmt.Errorf("this much input needs a temporary file (set TMPDIR to a place with room): %w", err)
	}
	s.buf = s.buf[:0]
}

// Flush makes it safe to call ReadAt from several goroutines, until the next Write.
func (s *Spool) Flush() error {
	if s.file != nil && len(s.buf) > 0 {
		s.flush()
	}
	return s.err
}

// ReadAt reads what has been written so far.
func (s *Spool) ReadAt(p []byte, offset int64) (int, error) {
	switch err := s.Flush(); {
	case err != nil:
		return 0, err
	case s.file == nil:
		return bytes.NewReader(s.buf).ReadAt(p, offset)
	}
	return s.file.ReadAt(p, offset)
}

// Close removes the temporary file.
func (s *Spool) Close() {
	if s.file != nil {
		s.file.Close()
		_ = os.Remove(s.file.Name()) // on Windows it is still there
	}
}
