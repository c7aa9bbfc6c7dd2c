package auditslog

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"reflect"
	"sync"
	"time"

	"auditslog.example/auditslog/internal/scope"
)

// A Sink is a writer that works with a [Handler], as those of package sink do.
// Its methods must be safe for concurrent use.
//
// Any other writer will do as well. For those, [Commit] calls Flush() error
// and then Sync() error, where the writer has them.
type Sink interface {
	io.Writer
	// Commit writes one line, and returns nil only once it is as durable as the sink can make it.
	Commit(ctx context.Context, line []byte) error
	// Attach is called by [NewHandler].
	Attach(Reporter)
}

// A Reporter lets a [Sink] speak about itself in the way that the service chose
// for its [Handler]. The zero Reporter has the default [Options].
type Reporter struct{ emitter *emitter }

// detached stands in where there is no Handler. Nothing is written to its output.
var detached = newEmitter(nil, &Options{})

func (r Reporter) orDetached() *emitter {
	if r.emitter == nil {
		return detached
	}
	return r.emitter
}

var systemScope = &scope.Scope{Fields: scope.Fields{SubjectType: "system"}}

// Line returns the line of an event whose subject is the system, newline
// included. It writes and reports nothing. It returns nil for a zero action or outcome.
func (r Reporter) Line(t time.Time, action AuditAction, outcome Outcome, details ...slog.Attr) []byte {
	ev := event{kind: action.kind(outcome), scope: systemScope, time: t}
	if !ev.kind.valid() {
		return nil
	}
	return r.orDetached().format.encodeAlone(&ev, details)
}

// Error passes err to [Options.OnError]. That may log, so the sink must not hold a lock that Write needs.
func (r Reporter) Error(err error) { r.orDetached().errors.report(err) }

// Flush has the Handler write the counts of coalesced events that it holds.
// A sink calls it as it begins to close, holding no lock that Write needs.
func (r Reporter) Flush() { _ = r.orDetached().repeats.flush(false) } // already counted and reported

// An output is a writer with the care that it needs.
type output struct {
	w    io.Writer
	sink Sink // w, if it is one

	mu sync.Mutex
	// torn is set while w ends in part of a line.
	torn bool
}

func newOutput(w io.Writer) *output {
	if v := reflect.ValueOf(w); w == nil || v.Kind() == reflect.Pointer && v.IsNil() {
		w = nilWriter{}
	}
	o := &output{w: w}
	o.sink, _ = w.(Sink)
	return o
}

type nilWriter struct{}

func (nilWriter) Write([]byte) (int, error) {
	return 0, errors.New("the writer given to NewHandler is nil")
}

func sameWriter(a, b io.Writer) bool { return reflect.ValueOf(b).Comparable() && a == b }

func (o *output) attach(r Reporter) {
	if o.sink != nil {
		o.sink.Attach(r)
	}
}

func (o *output) write(ctx context.Context, line []byte, commit bool) error {
	if o.sink != nil {
		if commit {
			return o.sink.Commit(ctx, line)
		}
		_, err := o.sink.Write(line)
		return err
	}

	o.mu.Lock()
	defer o.mu.Unlock()
	if o.torn {
		line = append([]byte{'\n'}, line...)
	}
	n, err := o.w.Write(line)
	if n > 0 {
		o.torn = n < len(line) && line[n-1] != '\n'
	}
	switch {
	case err != nil:
		return err
	case n < len(line):
		return io.ErrShortWrite
	case commit:
		return syncWriter(o.w)
	}
	return nil
}

func syncWriter(w io.Writer) error {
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
		return s.Sync()
	}
	return nil
}
