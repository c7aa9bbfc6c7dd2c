package auditslog

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"

	"auditslog.example/auditslog/internal/deferred"
	"auditslog.example/auditslog/internal/scope"
)

func init() { deferred.Register(findDeferring) }

// A deferringHandler implements [deferred.Handler], for auditsql.
type deferringHandler struct {
	root    slog.Handler // the logger's, which may be a wrapper
	handler *Handler
}

func findDeferring(logger *slog.Logger) (deferred.Handler[AuditAction, Outcome], error) {
	root := cmp.Or(logger, slog.Default()).Handler()
	f := newForwardedEvent(context.Background(), root, undefinedKind, false, nil)
	f.probe()
	switch handlers := f.probeAll(); len(handlers) {
	case 0:
		return nil, errors.New("no audit handler was found behind the logger: build it on auditslog.NewHandler, and have wrappers pass on Enabled and WithAttrs")
	case 1:
		return deferringHandler{root, handlers[0]}, nil
	}
	return nil, errSeveralHandlers
}

var errSeveralHandlers = errors.New("the logger has several audit handlers: give the outbox a logger with only the one that is to write its events")

func (d deferringHandler) Store(ctx context.Context, action AuditAction, outcome Outcome, details []slog.Attr, store func(deferred.Line) error) error {
	e := d.handler.emitter
	ev := event{kind: action.kind(outcome), scope: scope.Of(ctx), bound: d.handler.bound[0].attrs, store: store}
	ev.scope.MarkAudited() // a wrapper may replace the context
	if _, direct := d.root.(*Handler); !direct && ev.kind.valid() {
		if err := d.enrich(ctx, &ev); err != nil {
			return e.fail(ev.name(), 1, err)
		}
	}
	if err := e.emit(ctx, &ev, details); !errors.Is(err, ErrOptedOut) {
		return err
	}
	return nil
}

// store gives the event's line, with an id, to ev.store.
func (e *emitter) store(ev *event, details []slog.Attr) error {
	withIDs := *e.format
	withIDs.ids = true
	l := withIDs.encode(ev, withIDs.timeOf(ev.time), details)
	defer l.release()
	e.reportFlaws(ev.name(), l)
	if err := ev.store(deferred.Line{Bytes: bytes.Clone(l.Buf), Traffic: ev.kind.Traffic}); err != nil {
		return e.failWith(1, fmt.Errorf("auditslog: %s: %w", ev.name(), err))
	}
	return nil
}

// Wrappers add fields only to a record that passes through them, but no handler may
// see an event that can still roll back. So they are sent a blank record in its place,
// for which a blankAction makes [IsEvent] true.
const blankMessage = "auditslog: collecting the fields that handlers add"

// enrich gives ev the context fields and attributes that the logger's wrappers add.
func (d deferringHandler) enrich(ctx context.Context, ev *event) error {
	f := newForwardedEvent(ctx, d.root, ev.kind, false, nil)
	f.abandoned = true // so a Handler notes what the record arrives with, and writes nothing
	f.probe()
	for _, level := range [...]slog.Level{handlersOnly, slog.LevelInfo} {
		r := slog.NewRecord(f.time, level, blankMessage, 0)
		r.AddAttrs(slog.GroupAttrs("", slog.Any(actionKey, blankAction{f})))
		// The second round is for a level filter in front of the Handler.
		raise := level == slog.LevelInfo && !f.siblings
		if panicked, _ := f.handle(&r, raise); panicked != nil {
			d.Report(fmt.Errorf("auditslog: %s: another handler: %w", ev.name(), panicked))
			break
		}
		if f.arrived.Load() != nil {
			break
		}
	}

	f.mu.Lock()
	defer f.mu.Unlock()
	for _, h := range f.handlers {
		if h.emitter != d.handler.emitter {
			return errSeveralHandlers
		}
	}
	ev.scope = f.scopeSoFar(true)
	if arrived := f.arrived.Load(); arrived != nil {
		ev.scope, ev.bound = arrived, f.bound
	}
	return nil
}

func (d deferringHandler) Commit(ctx context.Context, traffic bool, lines [][]byte) (int, error) {
	e := d.handler.emitter
	out := e.out
	if traffic {
		out = e.traffic
	}
	stored, err := out.commitAll(ctx, lines)
	e.counters.written.Add(uint64(stored))
	return stored, err
}

func (d deferringHandler) Report(err error) { d.handler.emitter.errors.report(err) }
