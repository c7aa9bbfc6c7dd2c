package sink

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
)

// standardMu keeps Streams over the same standard descriptor from splicing
// their lines: each has a duplicate, so os.File's own lock does not do it.
var standardMu [3]sync.Mutex

// A streamWriter is the writer beneath a Stream. Its panics become errors, because
// it runs on a goroutine where the service could not recover them.
type streamWriter struct {
	name      string
	w         io.Writer
	mu        *sync.Mutex
	duplicate *os.File
	syncable  bool
	fast      *fastPipe // nil unless w is a pipe
}

func newStreamWriter(w io.Writer, shared bool) *streamWriter {
	o := &streamWriter{name: "stream", w: w, mu: new(sync.Mutex), syncable: true}
	f, ok := w.(*os.File)
	if !ok || f == nil {
		return o
	}
	o.name = f.Name()
	info, err := f.Stat()
	o.syncable = err == nil && info.Mode().IsRegular()
	if dup, fd := duplicateStandard(f); dup != nil {
		o.w, o.duplicate, o.mu = dup, dup, &standardMu[fd]
		if shared {
			o.w = takingTurns{dup, f}
		}
		f = dup
	}
	isPipe := err == nil && info.Mode()&os.ModeNamedPipe != 0
	if isPipe && !shared { // a caller must not wait for the file's lock
		o.fast = newFastPipe(f)
	}
	return o
}

// takingTurns writes to a duplicate of a file while it holds the lock that the original's Write takes.
type takingTurns struct {
	*os.File
	original *os.File
}

func (t takingTurns) Write(p []byte) (n int, err error) {
	conn, lockErr := t.original.SyscallConn()
	if lockErr == nil {
		lockErr = conn.Write(func(uintptr) bool {
			n, err = t.File.Write(p)
			return true
		})
	}
	return n, cmp.Or(lockErr, err)
}

func (o *streamWriter) Write(p []byte) (n int, err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	err = recovered(func() (err error) {
		n, err = o.w.Write(p)
		return err
	})
	return n, err
}

// sync flushes and syncs the writer, as far as it has methods for that. The
// handler has a twin of it, and a test holds both to the same cases.
func (o *streamWriter) sync() error {
	return recovered(func() error {
		if w, ok := o.w.(interface{ Flush() error }); ok {
			if err := w.Flush(); err != nil {
				return err
			}
		}
		// Lines are written and synced one at a time, so a failed sync cannot
		// have taken with it the line that a later sync is for.
		if w, ok := o.w.(interface{ Sync() error }); ok && o.syncable {
			if err := w.Sync(); err != nil && !cannotSync(err) {
				return err
			}
		}
		return nil
	})
}

func (o *streamWriter) release() {
	if o.duplicate != nil {
		o.duplicate.Close()
	}
}

var errPanic = errors.New("panic")

// recovered runs code that is not ours, and returns a panic as an error.
func recovered(f func() error) (err error) {
	defer func() {
		if r := recover(); r != nil {
			err = fmt.Errorf("%w: %v", errPanic, r)
		}
	}()
	return f()
}
