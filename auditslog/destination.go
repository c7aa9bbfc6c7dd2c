package auditslog

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"reflect"
	"sync"
	"time"
	"weak"

	"auditslog.example/auditslog/internal/scope"
)

// A Sink is a writer that works with a [Handler], as those of package sink do.
// Its methods must be safe for concurrent use.
//
// A Sink that also has the method MaxBatch() int is given several whole lines in
// one Commit, up to that many bytes, when auditsql has them ready.
//
// Any other writer will do as well. For those, [Commit] calls Flush() error
// and then Sync() error, where the writer has them.
type Sink interface {
	io.Writer
	// Commit writes one line, and returns nil only once it is as durable as the sink can make it.
	// Its error should wrap [ErrNotWritten] if the line is not stored and never will be.
	Commit(ctx context.Context, line []byte) error
	// Attach is called by [NewHandler].
	Attach(Reporter)
}

// A Reporter lets a [Sink] make its own events and report its errors with the
// options of its [Handler]. The zero Reporter has the default [Options].
type Reporter struct{ emitter *emitter }

// detached is used where there is no Handler. It has no writer.
var detached = newEmitter(nil, &Options{})

func (r Reporter) orDetached() *emitter { return cmp.Or(r.emitter, detached) }

var systemScope = &scope.Scope{Fields: scope.Fields{Subject: scope.Subject{Type: "system"}}}

// Line returns the line of an event whose subject is the system, newline
// included. It writes and reports nothing. It returns nil for a zero action or outcome.
func (r Reporter) Line(t time.Time, action AuditAction, outcome Outcome, details ...slog.Attr) []byte {
	ev := event{kind: action.kind(outcome), scope: systemScope}
	if !ev.kind.valid() {
		return nil
	}
	l := r.orDetached().format.encode(&ev, t, details)
	defer l.release()
	return bytes.Clone(l.Buf)
}

// Error passes err to [Options.OnError]. That may log, so the sink must not hold a lock that Write needs.
func (r Reporter) Error(err error) {
	hook := &r.orDetached().errors
	if hook.onError == nil {
		hook = &detached.errors // shared, so that an error given to many handlers is printed once
	}
	hook.report(err)
}

// Weak returns a function that gives r back, or false once the service has
// dropped the Handler. A sink keeps that in place of r, so that handlers which
// come and go can be collected.
func (r Reporter) Weak() func() (Reporter, bool) {
	pointer := weak.Make(r.orDetached())
	return func() (Reporter, bool) {
		e := pointer.Value()
		return Reporter{e}, e != nil
	}
}

// Flush has the Handler write the counts of coalesced events that it holds.
// A sink calls it as it begins to close, holding no lock that Write needs.
func (r Reporter) Flush() { _ = r.orDetached().repeats.flush(false) } // already counted and reported

// A destination is where lines go. Unless that is a Sink, it serialises writes,
// and ends a partial line before the next.
type destination struct {
	w    io.Writer
	sink Sink // w, if it is one

	mu sync.Mutex
	// torn is set while w ends in part of a line.
	torn bool
}

// newDestination gives r to w if that is a Sink.
func newDestination(w io.Writer, r Reporter) *destination {
	if v := reflect.ValueOf(w); w == nil || v.Kind() == reflect.Pointer && v.IsNil() {
		w = nilWriter{}
	}
	sink, ok := w.(Sink)
	if ok {
		sink.Attach(r)
	}
	return &destination{w: w, sink: sink}
}

type nilWriter struct{}

func (nilWriter) Write([]byte) (int, error) {
	return 0, errors.New("the writer given to NewHandler is nil")
}

// same is a == b, but false where that would panic.
func same[T comparable](a, b T) bool { return reflect.ValueOf(b).Comparable() && a == b }

func (d *destination) write(line []byte) error {
	if d.sink != nil {
		_, err := d.sink.Write(line)
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	_, err := d.writeLocked(line)
	return err
}

// commit writes and syncs line. After an error, absent says that the line is certainly not stored.
func (d *destination) commit(ctx context.Context, line []byte) (absent bool, err error) {
	defer recoverInto(&err)
	if d.sink != nil {
		err = d.sink.Commit(ctx, line)
		return errors.Is(err, ErrNotWritten), err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if ctx.Err() != nil { // it ended while another write held the lock
		return true, context.Cause(ctx)
	}
	if missing, err := d.writeLocked(line); err != nil {
		return missing > 1, err // a line that lacks only its newline is an event to readers
	}
	return false, flushAndSync(d.w)
}

// commitAll writes and syncs lines in order, with as few syncs as the writer
// allows. It returns how many of them are certainly stored.
func (d *destination) commitAll(ctx context.Context, lines [][]byte) (stored int, err error) {
	defer recoverInto(&err)
	if d.sink == nil {
		return d.writeAllAndSync(ctx, lines)
	}
	room := 0
	if s, ok := d.sink.(interface{ MaxBatch() int }); ok {
		room = s.MaxBatch()
	}
	for stored < len(lines) {
		end, size := stored+1, len(lines[stored])
		for ; end < len(lines) && size+len(lines[end]) <= room; end++ {
			size += len(lines[end])
		}
		if err := d.sink.Commit(ctx, bytes.Join(lines[stored:end], nil)); err != nil {
			return stored, err
		}
		stored = end
	}
	return stored, nil
}

// writeAllAndSync lets other events in between the lines.
func (d *destination) writeAllAndSync(ctx context.Context, lines [][]byte) (written int, err error) {
	for written < len(lines) && err == nil {
		if err = context.Cause(ctx); err == nil {
			err = d.write(lines[written])
		}
		if err == nil {
			written++
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if syncErr := flushAndSync(d.w); syncErr != nil {
		return 0, cmp.Or(err, syncErr)
	}
	return written, err
}

// writeLocked returns how many bytes of line the writer did not take.
func (d *destination) writeLocked(line []byte) (missing int, err error) {
	if d.torn {
		line = append([]byte{'\n'}, line...)
	}
	n, err := d.w.Write(line)
	if n > 0 {
		d.torn = n < len(line) && line[n-1] != '\n'
	}
	if err == nil && n < len(line) {
		err = io.ErrShortWrite
	}
	return len(line) - n, err
}

// flushAndSync has a twin in package sink, whose tests hold both to the same cases.
func flushAndSync(w io.Writer) error {
	if f, ok := w.(interface{ Flush() error }); ok {
		if err := f.Flush(); err != nil {
			return err
		}
	}
	if f, ok := w.(*os.File); ok {
		if info, err := f.Stat(); err == nil && !info.Mode().IsRegular() {
			return nil // a pipe or terminal cannot be synced
		}
	}
	if s, ok := w.(interface{ Sync() error }); ok {
		if err := s.Sync(); !cannotSync(err) {
			return err
		}
	}
	return nil
}
