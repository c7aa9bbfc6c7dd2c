package auditslog

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"

	"auditslog.example/auditslog/internal/deferred"
	"auditslog.example/auditslog/internal/scope"
)

// An event is what is known about a line before it is encoded, except the
// call's attributes, which are passed separately so that they can stay on the stack.
type event struct {
	// One of kind and free is set.
	kind *eventKind
	free *freeForm

	scope *scope.Scope
	// time is the record's, if the event came as one.
	time   time.Time
	bound  []slog.Attr
	commit bool
	// store, if set, takes the line in place of the writer.
	store func(deferred.Line) error
}

func (ev *event) name() string {
	if ev.kind == nil {
		return "free-form event"
	}
	return ev.kind.Name
}

// An emitter is the part of a Handler that With and WithGroup share.
type emitter struct {
	format       *format
	out, traffic *destination
	minLevel     slog.Leveler
	optOut       func(Subject) bool
	traceID      func(context.Context) string
	// strict is set if the options may hide more than the defaults do.
	strict   bool
	repeats  coalescer
	errors   errorHook
	counters counters
}

func newEmitter(w io.Writer, opts *Options) *emitter {
	e := &emitter{format: newFormat(opts), minLevel: opts.MinLevel, optOut: opts.OptOut, traceID: opts.TraceID}
	e.errors.onError = opts.OnError
	if err := e.format.setSeverities(opts.Severities); err != nil {
		e.errors.report(err)
	}
	e.repeats.init(e, opts.CoalesceWindow)
	e.out = newDestination(w, Reporter{e})
	e.traffic = e.out
	if opts.TrafficWriter != nil && !same(w, opts.TrafficWriter) {
		e.traffic = newDestination(opts.TrafficWriter, Reporter{e})
	}
	return e
}

var errUndefined = fmt.Errorf("auditslog: event %w: its action or outcome is a zero value; "+
	"use an action that Define returned, and Success, Failure or Denied", ErrNotWritten)

// emit writes one event. Whatever error it returns has been counted and reported.
func (e *emitter) emit(ctx context.Context, ev *event, details []slog.Attr) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = e.fail(ev.name(), 1, panicError(p))
		}
	}()
	ev.scope.MarkAudited()
	out := e.out
	if k := ev.kind; k != nil {
		if !k.valid() {
			return e.failWith(1, errUndefined)
		}
		if k.Traffic {
			out = e.traffic
			if e.optedOut(ev.scope) {
				e.counters.optedOut.Add(1)
				return ErrOptedOut
			}
		}
		if ev.commit && ctx.Err() != nil {
			return e.fail(ev.name(), 1, context.Cause(ctx))
		}
		// A stored refusal may roll back, and the middleware's event is then the only one.
		if k.refusal && ev.scope.Watch != nil && ev.store == nil {
			ev.scope.Watch.Refused.Store(true)
		}
	}

	if e.traceID != nil {
		ev.scope = e.traced(ctx, ev.scope)
	}
	if ev.store != nil {
		return e.store(ev, details)
	}
	l := e.format.encode(ev, e.format.timeOf(ev.time), details)
	if ev.commit {
		err = e.commit(ctx, ev.name(), out, l.Buf)
	} else if ev.kind == nil || !ev.kind.Coalesce || !e.repeats.absorb(ev.kind, l, out) {
		if cause := out.write(l.Buf); cause != nil {
			err = e.fail(ev.name(), 1, cause)
		} else {
			e.counters.written.Add(1)
		}
	}
	if l.Truncated || l.Fault != nil || l.drops > 0 || len(l.missing) > 0 {
		e.reportFlaws(ev.name(), l)
	}
	l.release()
	return err
}

// commit writes and syncs line. Its error says whether the line may have been stored.
func (e *emitter) commit(ctx context.Context, name string, out *destination, line []byte) error {
	absent, err := out.commit(ctx, line)
	switch {
	case err == nil:
		e.counters.written.Add(1)
		return nil
	case absent:
		return e.fail(name, 1, err)
	}
	return e.failWith(1, fmt.Errorf("auditslog: %s: unknown whether it was stored: %w", name, err))
}

// fail counts and reports events that were not written.
func (e *emitter) fail(name string, events uint64, cause error) error {
	return e.failWith(events, fmt.Errorf("auditslog: %s %w: %w", name, ErrNotWritten, cause))
}

func (e *emitter) failWith(events uint64, err error) error {
	e.counters.failed.Add(events)
	e.errors.report(err)
	return err
}

func (e *emitter) reportFlaws(name string, l *line) {
	if l.Truncated {
		e.counters.truncated.Add(1)
	}
	if l.drops > 0 {
		e.counters.droppedDetails.Add(uint64(l.drops))
		e.errors.report(fmt.Errorf("auditslog: %s: dropped the details %s: each must be among the action's Details, with that key's type",
			name, string(l.droppedJSON)))
	}
	if len(l.missing) > 0 {
		e.counters.incomplete.Add(1)
		e.errors.report(fmt.Errorf("auditslog: %s: %w: missing %s", name, ErrIncomplete, strings.Join(l.missing, ", ")))
	}
	if l.Fault != nil {
		e.errors.report(fmt.Errorf("auditslog: %s: %w", name, l.Fault))
	}
}

// optedOut is false if the service's callback panics.
func (e *emitter) optedOut(s *scope.Scope) bool {
	if e.optOut == nil || s.Impersonator != nil {
		return false
	}
	defer e.reportPanic("OptOut")
	return e.optOut(Subject(s.Subject))
}

// traced returns s with the trace id of ctx's span, or s itself if the service's callback panics.
func (e *emitter) traced(ctx context.Context, s *scope.Scope) (result *scope.Scope) {
	defer e.reportPanic("TraceID")
	result = s
	return s.Traced(ctx, e.traceID)
}

// reportPanic, if deferred, recovers from a panic in the callback of this option.
func (e *emitter) reportPanic(option string) {
	if p := recover(); p != nil {
		e.errors.report(fmt.Errorf("auditslog: %s: %w", option, panicError(p)))
	}
}

func panicError(p any) error { return fmt.Errorf("panic: %v", p) }

// recoverInto, if deferred, turns a panic into *err.
func recoverInto(err *error) {
	if p := recover(); p != nil {
		*err = panicError(p)
	}
}

// Stats are a [Handler]'s counts of events since it was made, for a service's metrics.
type Stats struct {
	// Written events were accepted by the writer. Each event that a coalesced line stands for counts.
	Written uint64
	// Failed events were refused or not confirmed by the writer, had a zero
	// action or outcome, were committed with a context that had ended, or were
	// held back by a handler in front of several Handlers.
	Failed uint64
	// Truncated events were cut to fit a limit.
	Truncated uint64
	// DroppedDetails counts the details that were undeclared or of the wrong type.
	DroppedDetails uint64
	// OptedOut events were left out because of [Options.OptOut].
	OptedOut uint64
	// Incomplete events lacked what their action requires; see [ErrIncomplete].
	Incomplete uint64
}

type counters struct {
	written, failed, truncated, droppedDetails, optedOut, incomplete atomic.Uint64
}

func (c *counters) read() Stats {
	return Stats{
		Written:        c.written.Load(),
		Failed:         c.failed.Load(),
		Truncated:      c.truncated.Load(),
		DroppedDetails: c.droppedDetails.Load(),
		OptedOut:       c.optedOut.Load(),
		Incomplete:     c.incomplete.Load(),
	}
}
