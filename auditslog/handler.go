package auditslog

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"slices"

	"auditslog.example/auditslog/internal/scope"
)

// A Handler writes audit events to its writer, and passes all other records to
// the handler that it wraps. It is safe for concurrent use.
type Handler struct {
	emitter *emitter
	next    slog.Handler

	// bound has the attributes from With calls: those outside any group, then those of each open group.
	bound []boundGroup
	// marked is set once With has made every record an audit event.
	marked bool
	// kind is set once With has been given an [AuditAction.Attr].
	kind *eventKind
}

type boundGroup struct {
	name  string
	attrs []slog.Attr
}

// NewHandler returns a Handler that writes audit events to w and passes other
// records to next, or discards them if next is nil. Nil opts are the defaults.
//
// Each event is one call of w.Write, made by the goroutine that logs. A stream
// or fan-out of package sink bounds how long that takes; a file waits for the
// kernel. Those can all be shared with next. Other writers are called under a
// lock of the Handler's own.
//
// Next may be slog's built-in handler, but not a wrapper around that:
// [slog.SetDefault] then deadlocks, as it does with the wrapper alone.
func NewHandler(next slog.Handler, w io.Writer, opts *Options) *Handler {
	if next == nil {
		next = slog.DiscardHandler
	}
	opts = cmp.Or(opts, &Options{})
	e := newEmitter(w, opts)
	registerIfStrict(e, *opts)
	return &Handler{emitter: e, next: replaceBuiltIn(next), bound: []boundGroup{{}}}
}

// Enabled implements [slog.Handler]. It cannot see whether a record will be an
// audit event, so it is true from [Options.MinLevel] on.
func (h *Handler) Enabled(ctx context.Context, level slog.Level) bool {
	if level == lowProbe || level == highProbe {
		if f := forwardedIn(ctx); f != nil {
			f.add(h)
			return false
		}
	}
	floor := slog.LevelDebug
	if l := h.emitter.minLevel; l != nil {
		floor = l.Level()
	}
	return level >= floor || h.marked || h.next.Enabled(ctx, level) ||
		(level >= slog.LevelInfo || level == handlersOnly) && forwardedIn(ctx) != nil
}

// Handle implements [slog.Handler].
func (h *Handler) Handle(ctx context.Context, r slog.Record) error {
	if h.marked || r.NumAttrs() > 0 && isEvent(&r) || r.Message == blankMessage {
		return h.handleEvent(ctx, &r)
	}
	if !h.next.Enabled(ctx, r.Level) {
		return nil
	}
	return h.next.Handle(ctx, r)
}

func (h *Handler) handleEvent(ctx context.Context, r *slog.Record) error {
	var room [8]slog.Attr
	attrs := room[:0]
	r.Attrs(func(a slog.Attr) bool {
		attrs = append(attrs, a)
		return true
	})
	action, details, outer := splitAction(attrs)
	if action == nil {
		// A handler in front may have turned a forwarded record's action into a string.
		if f := forwardedIn(ctx); f != nil && (r.Message == f.kind.msg || r.Message == blankMessage) {
			action = f
		} else if r.Message == blankMessage {
			return nil
		}
	}
	ev := event{kind: h.kind, scope: scope.Of(ctx), time: r.Time, bound: h.bound[0].attrs}
	switch action := action.(type) {
	case *forwardedEvent:
		return action.arrive(ctx, h, outer, details)
	case *eventKind:
		ev.kind, ev.bound = action, append(slices.Clip(ev.bound), outer...)
	}
	if ev.kind == nil {
		ev.free = newFreeForm(r, h.bound, details)
	}
	return h.emitter.emit(ctx, &ev, details)
}

// WithAttrs implements [slog.Handler]. Free-form lines have all these
// attributes. A catalogue event has those that its action declares, if no
// group is open, even one that was meant for something else of the same name.
// A pointer, map or slice among them is read at each event, and not now.
func (h *Handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	if len(attrs) == 0 {
		return h
	}
	if f, ok := actionIn(attrs[0]).(*forwardedEvent); ok { // from probeAll
		f.add(h)
		return h
	}
	c := *h
	c.bound = slices.Clone(h.bound)
	open := &c.bound[len(c.bound)-1]
	open.attrs = slices.Concat(open.attrs, attrs)
	for _, a := range attrs {
		c.marked = c.marked || makesEvent(a)
		if kind, ok := actionIn(a).(*eventKind); ok {
			c.kind = kind
		}
	}
	if !c.marked {
		c.next = h.next.WithAttrs(attrs)
	}
	return &c
}

// WithGroup implements [slog.Handler]. A group holds a free-form line's attributes.
// A catalogue event ignores the group, and the attributes that With adds inside it.
func (h *Handler) WithGroup(name string) slog.Handler {
	if name == "" {
		return h
	}
	c := *h
	c.bound = append(slices.Clip(h.bound), boundGroup{name: name})
	c.next = h.next.WithGroup(name)
	return &c
}

// Close writes the counts of coalesced events that are still held; later
// events are written one by one. It does not close the writer. Closing a writer
// of package sink writes those counts too.
func (h *Handler) Close() error { return h.emitter.repeats.flush(true) }

// Stats returns the counters that h shares with the handlers derived from it.
func (h *Handler) Stats() Stats { return h.emitter.counters.read() }
