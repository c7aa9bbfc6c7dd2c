package sink

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"

	"auditslog.example/auditslog"
)

// A Fanout is a sink that writes each line to several others. It hands a line
// to all of them before it waits for any, so one that fails or stalls does not
// hold back the rest.
type Fanout struct {
	streams []*Stream
}

var _ auditslog.Sink = (*Fanout)(nil)

// NewFanout returns a [Fanout] over the writers. Each that is not a [Stream]
// gets one in front of it, with the default options.
func NewFanout(first io.Writer, more ...io.Writer) *Fanout {
	f := &Fanout{}
	for _, w := range append([]io.Writer{first}, more...) {
		s, ok := w.(*Stream)
		if !ok {
			s = newStream(w, StreamOptions{})
		}
		f.streams = append(f.streams, s)
	}
	return f
}

// Attach implements [auditslog.Sink].
func (f *Fanout) Attach(r auditslog.Reporter) {
	for _, s := range f.streams {
		s.Attach(r)
	}
}

// Write writes whole lines to every sink, and returns the errors of those that failed.
func (f *Fanout) Write(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	lines := slices.Clone(terminated(p))
	entries := make([]entry, len(f.streams))
	errs := make([]error, len(f.streams))
	for i, s := range f.streams {
		if !s.writeAtOnce(lines) {
			entries[i].lines = lines
			errs[i] = s.enqueue(&entries[i])
		}
	}
	for i, s := range f.streams {
		if errs[i] == nil {
			errs[i] = s.awaitBriefly(&entries[i])
		}
	}
	if err := errors.Join(errs...); err != nil {
		return 0, err
	}
	return len(p), nil
}

// Commit returns nil only if every sink has committed line. Its error wraps
// [auditslog.ErrNotWritten] only if no sink has the line.
func (f *Fanout) Commit(ctx context.Context, line []byte) error {
	errs := f.each(func(s *Stream) error { return s.Commit(ctx, line) })
	err := errors.Join(errs...)
	if err != nil && slices.ContainsFunc(errs, func(err error) bool { return !errors.Is(err, auditslog.ErrNotWritten) }) {
		return maybeWritten{err}
	}
	return err
}

// MaxBatch returns the least of its sinks' [Stream.MaxBatch].
func (f *Fanout) MaxBatch() int {
	least := f.streams[0].maxBatch
	for _, s := range f.streams {
		least = min(least, s.maxBatch)
	}
	return least
}

// Close closes the sinks that [NewFanout] was given. Writers that are not an
// [auditslog.Sink] stay open.
func (f *Fanout) Close() error {
	for _, s := range f.streams {
		s.notify.flushHandlers() // while all are still open
	}
	return errors.Join(f.each(func(s *Stream) error {
		err := s.Close()
		if c, ok := s.inner.(io.Closer); ok {
			err = errors.Join(err, recovered(c.Close))
		}
		return err
	})...)
}

func (f *Fanout) each(do func(*Stream) error) []error {
	errs := make([]error, len(f.streams))
	var wg sync.WaitGroup
	for i, s := range f.streams {
		wg.Go(func() { errs[i] = do(s) })
	}
	wg.Wait()
	return errs
}
