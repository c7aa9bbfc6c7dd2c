package auditslog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"auditslog.example/auditslog/internal/encode"
	"auditslog.example/auditslog/internal/scope"
)

// A forwardedEvent takes an event from [Log] through a logger's other handlers.
//
// It travels as one record. Each Handler that the record reaches writes it once,
// with the context and attributes that it has gained on the way. If it has
// reached none when the logger's handler returns or panics, the one Handler behind
// the logger writes it; if there are several, it fails. Other handlers see only
// what all of those Handlers would write. probe.go finds them, and shown.go
// makes what the others see.
type forwardedEvent struct {
	// The event is the context that handlers are given. It has the caller's fields, and a Watch
	// of its own: what a handler does with it must not reach the Watch of the caller's request.
	scope.Root
	// root is the logger's handler.
	root    slog.Handler
	caller  *scope.Scope
	kind    *eventKind
	time    time.Time
	details []slog.Attr
	// snapshots has the details as they were at the call, if the caller could change them. The keys are from [emitter.reader].
	snapshots map[*format][]slog.Attr
	// siblings is set if a handler beside ours may get the record, and multi if root is a slog.MultiHandler.
	siblings, multi bool
	// auditFirst is set if a Handler gets the record before any other handler does.
	auditFirst bool
	// takesEveryLevel is set if a sibling would take even a record of the level handlersOnly.
	takesEveryLevel bool
	// arrived is the scope with which the record reached a Handler.
	arrived atomic.Pointer[scope.Scope]

	// mu guards the next group of fields: a handler may pass the record to another goroutine.
	mu sync.Mutex
	// handlers has one Handler for each emitter that is known to be behind the logger.
	handlers []*Handler
	// bound has the attributes with which the record reached a Handler.
	bound []slog.Attr
	// shown is set once other handlers have asked for the event's fields.
	shown []slog.Attr

	// writeMu is held during a write, and guards the next group of fields.
	writeMu sync.Mutex
	commit  bool
	// abandoned is set once Commit has said that the event will not be written.
	abandoned bool
	writes    []write
}

// A write is one emitter's attempt at the event.
type write struct {
	emitter *emitter
	err     error
}

type forwardedKey struct{}

// Value implements [context.Context].
func (f *forwardedEvent) Value(key any) any {
	if key == (forwardedKey{}) {
		return f
	}
	return f.Scope.Value(key)
}

// forwardedIn returns the event that ctx was derived from, or nil.
func forwardedIn(ctx context.Context) *forwardedEvent {
	if f, ok := ctx.(*forwardedEvent); ok || ctx == nil {
		return f
	}
	f, _ := ctx.Value(forwardedKey{}).(*forwardedEvent)
	return f
}

// newForwardedEvent returns an event for a logger whose handler is not ours.
func newForwardedEvent(ctx context.Context, root slog.Handler, kind *eventKind, commit bool, details []slog.Attr) *forwardedEvent {
	f := &forwardedEvent{root: root, caller: scope.Of(ctx), kind: kind, time: time.Now(), commit: commit, details: slices.Clone(details)}
	f.Begin(ctx).Watch.KeepsCaller = true
	return f
}

// forward gives the event's record to root, whatever root's level.
func (f *forwardedEvent) forward(handlers []*Handler, pc uintptr) error {
	f.caller.MarkAudited()
	first := detached
	if len(handlers) > 0 {
		first = handlers[0].emitter
	}
	// No other handler may see an event that no Handler will write. But a wrapper may yet supply an
	// impersonator, so it is sent at a level that only Handlers take, unless another takes every level.
	level, optedOut := slog.LevelInfo, f.kind.Traffic && allOptOut(handlers, f.caller)
	if optedOut {
		level = handlersOnly
	}
	if optedOut && f.takesEveryLevel {
		first.counters.optedOut.Add(1)
		return ErrOptedOut
	}
	if !f.kind.valid() || f.commit && f.Err() != nil {
		return first.emit(&f.Scope, &event{kind: f.kind, scope: f.caller, commit: f.commit}, nil)
	}

	if slices.ContainsFunc(f.details, isMutable) { // a handler may queue the record
		f.takeSnapshots()
	}
	r := slog.NewRecord(f.time, level, f.kind.msg, pc)
	r.AddAttrs(slog.Bool(auditKey, true), slog.Any(actionKey, forwardedAction{f}), slog.String(outcomeKey, f.kind.outcome.String()))
	if len(handlers) > 0 {
		r.AddAttrs(slog.Any("", forwardedFields{f}))
	} else { // the record may be all there is, so it must suit a handler that resolves nothing
		r.AddAttrs(f.show()...)
	}
	onlyBranches := f.multi && len(handlers) == 0 // a MultiHandler checks their levels in Handle
	panicked, handleErr := f.handle(&r, !optedOut && (!f.siblings || onlyBranches))
	err := f.finish(cmp.Or(panicked, handleErr))
	if panicked != nil && len(handlers) > 0 {
		first.errors.report(fmt.Errorf("auditslog: %s: another handler: %w", f.kind.Name, panicked))
	}
	return err
}

// takeSnapshots reads the details for each Handler that may be behind the logger.
func (f *forwardedEvent) takeSnapshots() {
	f.probeAll()
	f.snapshots = map[*format][]slog.Attr{}
	for _, e := range f.possibleEmitters() {
		if reader := e.reader(); f.snapshots[reader] == nil {
			f.snapshots[reader] = reader.snapshot(f.kind.action, f.details)
		}
	}
}

// reader returns the format that reads details for e. The default one serves for most, even for a Handler that
// was not found. But ReplaceValue may hide a value, or keep the logger out of one that is not safe to read.
func (e *emitter) reader() *format {
	if e.format.Replace == nil && e.format.maxLine <= encode.DefaultLine {
		return detached.format
	}
	return e.format
}

// detailsFor returns e's snapshot or, if it has none, the caller's values.
func (f *forwardedEvent) detailsFor(e *emitter) []slog.Attr {
	if snapshot, ok := f.snapshots[e.reader()]; ok {
		return snapshot
	}
	return f.details
}

// allOptOut is false without a subject, which a handler on the way may yet supply.
func allOptOut(handlers []*Handler, s *scope.Scope) bool {
	return len(handlers) > 0 && s.HasSubject() && !slices.ContainsFunc(handlers, func(h *Handler) bool { return !h.emitter.optedOut(s) })
}

// handle passes r to root. With raise, it first lifts r's level past a level
// filter. That is wrong where a Handler has siblings, which may alert on errors.
func (f *forwardedEvent) handle(r *slog.Record, raise bool) (panicked, err error) {
	defer recoverInto(&panicked)
	for raise && r.Level < slog.LevelError && !f.root.Enabled(f, r.Level) {
		r.Level += slog.LevelWarn - slog.LevelInfo
	}
	return nil, f.root.Handle(f, *r)
}

// arrive writes the event for h, which has been given its record with this context and these attributes.
func (f *forwardedEvent) arrive(ctx context.Context, h *Handler, outer, attrs []slog.Attr) error {
	fields := scope.Of(ctx).Fields
	if forwardedIn(ctx) != f { // a handler has replaced the context
		fields = f.scopeSoFar(!f.auditFirst).FilledFrom(fields)
	}
	s := f.scopeWith(fields)
	f.add(h)
	f.writeMu.Lock()
	defer f.writeMu.Unlock()
	f.mu.Lock()
	// Added attributes count as those from With do: most are meant for ordinary records.
	bound := append(slices.Clip(h.bound[0].attrs), outer...)
	bound = append(bound, slices.DeleteFunc(attrs, f.isOwnLocked)...)
	f.bound = bound
	f.arrived.Store(s)
	f.mu.Unlock()
	return f.writeLocked(h.emitter, s, bound)
}

// scopeWith returns the event's scope once handlers have given it these fields.
// They may supply a subject or an impersonator, but not replace the caller's.
func (f *forwardedEvent) scopeWith(fields scope.Fields) *scope.Scope {
	fields.Subject, fields.Impersonator = cmp.Or(f.Subject, fields.Subject), cmp.Or(f.Impersonator, fields.Impersonator)
	if fields == f.Fields {
		return f.caller
	}
	return &scope.Scope{Context: f.Context, Fields: fields, Watch: f.caller.Watch}
}

// scopeSoFar is for a record that lost its context on the way, or never arrived. The Watch has what
// wrappers had set until then. If siblings have had the record, and no wrapper stands before
// them, it may be theirs, and does not count.
func (f *forwardedEvent) scopeSoFar(afterSiblings bool) *scope.Scope {
	if f.multi && f.siblings && afterSiblings {
		return f.caller
	}
	return f.scopeWith(f.Watch.Fields())
}

// writeLocked writes the event through e, unless that has been tried.
func (f *forwardedEvent) writeLocked(e *emitter, s *scope.Scope, bound []slog.Attr) error {
	for _, w := range f.writes {
		if w.emitter == e {
			return w.err
		}
	}
	if f.abandoned {
		return nil
	}
	ev := event{kind: f.kind, scope: s, time: f.time, bound: bound, commit: f.commit}
	err := e.emit(&f.Scope, &ev, f.detailsFor(e)) // only the caller's context may cancel a Commit
	f.writes = append(f.writes, write{e, err})
	return err
}

var (
	errNoHandler = errors.New("auditslog: the event did not reach an audit handler: build the logger on auditslog.NewHandler")
	// noHandlerNotice is given once, as a program may mean to log without a Handler.
	noHandlerNotice sync.Once
)

// finish deals with a record that has reached no Handler, and returns the event's result.
func (f *forwardedEvent) finish(handleErr error) error {
	var handlers []*Handler
	if f.arrived.Load() == nil {
		handlers = f.probeAll()
	}
	f.writeMu.Lock()
	defer f.writeMu.Unlock()
	commit := f.commit
	switch {
	case len(f.writes) > 0:
	case len(handlers) == 1 || f.kind.Traffic && allOptOut(handlers, f.scopeSoFar(true)):
		_ = f.writeLocked(handlers[0].emitter, f.scopeSoFar(true), handlers[0].bound[0].attrs) // kept in f.writes
	case len(handlers) > 1:
		f.abandoned = commit
		return handlers[0].emitter.fail(f.kind.Name, 1, errors.Join(fmt.Errorf(
			"a handler dropped or queued it, and which of the logger's %d audit handlers it was for is not known", len(handlers)), handleErr))
	case handleErr != nil:
		return errors.Join(errNoHandler, detached.fail(f.kind.Name, 1, handleErr))
	default:
		noHandlerNotice.Do(func() { detached.errors.report(errNoHandler) })
		return errNoHandler
	}
	err := joinWrites(f.writes)
	// A queued copy may yet reach a further Handler, when the caller's context has ended.
	f.commit, f.abandoned = false, commit && errors.Is(err, ErrNotWritten)
	return err
}

// joinWrites returns the errors of all writes. It is [ErrNotWritten] only if each of them is.
func joinWrites(writes []write) error {
	if len(writes) == 1 {
		return writes[0].err
	}
	var errs []error
	absent := true
	for _, w := range writes {
		errs, absent = append(errs, w.err), absent && errors.Is(w.err, ErrNotWritten)
	}
	err := errors.Join(errs...)
	if err == nil || absent {
		return err
	}
	return partlyWritten{err}
}

// partlyWritten is the error of an event that one Handler may have written and another has not.
type partlyWritten struct{ error }

func (p partlyWritten) Is(target error) bool {
	return target != ErrNotWritten && errors.Is(p.error, target)
}

func (p partlyWritten) As(target any) bool { return errors.As(p.error, target) }
