package unpack

import (
	"cmp"
	"context"
	"errors"
	"io"
	"sync"
)

// A Tap lets a verifier see a file as other programs do, in the same pass that reads its events.
type Tap interface {
	// Layer returns a writer for one layer of a file. It is called for each, outermost first: the raw bytes,
	// what each decompression gives, and the text after UTF-16. The last layer is the text that is scanned.
	// That of an archive is what its files leave over, and those follow under the names ARCHIVE/MEMBER.
	//
	// Writes may come from another goroutine, ahead of the records. A writer is closed at its layer's end,
	// before the last line is decoded, and all are closed again when the scan of the file ends.
	Layer(file string, isText bool) io.WriteCloser
	// Skipped is given each file of an archive that is not read, such as a lock file.
	Skipped(archive string, m Member) error
}

type tapKey struct{}

// WithTap returns a context under which trail's Files.Lines copies every file to tap.
func WithTap(ctx context.Context, tap Tap) context.Context {
	return context.WithValue(ctx, tapKey{}, tap)
}

// Taps are the writers of one file's layers. A nil Taps copies nothing.
type Taps struct {
	tap  Tap
	file string

	mu      sync.Mutex // a Read may still be under way when a scan ends early
	writers []io.WriteCloser
	closed  bool
}

// TapsFor returns nil unless ctx has a tap.
func TapsFor(ctx context.Context, file string) *Taps {
	if tap, ok := ctx.Value(tapKey{}).(Tap); ok {
		return &Taps{tap: tap, file: file}
	}
	return nil
}

// Skipped passes a member that is not read to the tap.
func (t *Taps) Skipped(m Member) error {
	if t == nil {
		return nil
	}
	return t.tap.Skipped(t.file, m)
}

func (t *Taps) tee(r io.Reader, isText bool) io.Reader {
	if t == nil {
		return r
	}
	return tappedReader{r, t, t.writer(isText)}
}

func (t *Taps) writer(isText bool) io.WriteCloser {
	if t == nil {
		return discard{io.Discard}
	}
	w := t.tap.Layer(t.file, isText)
	t.writers = append(t.writers, w)
	return w
}

type discard struct{ io.Writer }

func (discard) Close() error { return nil }

// Close closes the writers.
func (t *Taps) Close() (err error) {
	if t == nil {
		return nil
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, w := range t.writers {
		err = errors.Join(err, w.Close())
	}
	t.closed = true
	return err
}

type tappedReader struct {
	in   io.Reader
	taps *Taps
	w    io.WriteCloser
}

func (t tappedReader) Read(p []byte) (int, error) {
	n, readErr := t.in.Read(p)
	t.taps.mu.Lock()
	defer t.taps.mu.Unlock()
	if t.taps.closed {
		return 0, io.ErrClosedPipe
	}
	_, err := t.w.Write(p[:n])
	if err == nil && readErr != nil {
		err = t.w.Close()
	}
	return n, cmp.Or(err, readErr)
}
