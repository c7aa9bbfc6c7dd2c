package trail

import (
	"context"
	"errors"
	"io"
	"os"
	"sync"
	"syscall"

	"auditslog.example/auditslog/internal/spool"
)

// keptPipes has what pipes held, by their paths, for [Options.KeepPipes].
type keptPipes struct {
	mu     sync.Mutex
	byPath map[string]*keptPipe
}

type keptPipe struct {
	spool.Spool
	err error // why not all of it is there
}

// openKeptStream is openStream, unless the pipe is to be kept.
func (s *snapshot) openKeptStream(ctx context.Context, path string) (in io.Reader, release func(), err error) {
	if !s.opts.KeepPipes {
		return s.openStream(ctx, path)
	}
	s.kept.mu.Lock()
	defer s.kept.mu.Unlock()
	kept := s.kept.byPath[path]
	if kept == nil {
		kept = new(keptPipe)
		s.kept.byPath[path] = kept
		in, release, err := s.openStream(ctx, path)
		defer release()
		if err == nil {
			_, err = io.Copy(&kept.Spool, in)
		}
		kept.err = errors.Join(err, kept.Flush())
	}
	return io.NewSectionReader(kept, 0, kept.Size()), func() {}, kept.err
}

var errStdinUsed = errors.New("standard input can be read only once: give a file")

// openStream reads a pipe until ctx is done, even if it is then waiting for a writer.
func (s *snapshot) openStream(ctx context.Context, path string) (in io.Reader, release func(), err error) {
	if path == "-" && s.stdinUsed.Swap(true) {
		return nil, func() {}, errStdinUsed
	}
	r, w := io.Pipe()
	stop := context.AfterFunc(ctx, func() { w.CloseWithError(ctx.Err()) })
	go func() {
		defer stop()
		in := s.opts.Stdin
		if path != "-" {
			handle, err := openPipe(ctx, path)
			if err != nil {
				w.CloseWithError(err)
				return
			}
			defer handle.Close()
			defer context.AfterFunc(ctx, func() { handle.Close() })() // or it would take lines from the next question
			in = handle
		}
		_, err := io.CopyBuffer(w, struct{ io.Reader }{in}, make([]byte, 128<<10))
		w.CloseWithError(err)
	}()
	return r, func() { r.Close() }, nil
}

// openPipe waits until a named pipe has a writer. If ctx is done first, it ends the wait by being one for a moment.
func openPipe(ctx context.Context, path string) (*os.File, error) {
	defer context.AfterFunc(ctx, func() {
		writer, _ := os.OpenFile(path, os.O_WRONLY|syscall.O_NONBLOCK, 0) // it fails if nobody waits
		writer.Close()
	})()
	return os.Open(path)
}
