package auditslog

import (
	"log/slog"
	"math"
	"slices"
)

// slog has no way to list the handlers behind a handler, so a forwardedEvent
// makes three calls that handlers pass on, and that a Handler recognises.
const (
	// lowProbe enables no handler, so a fan-out asks all of its branches.
	lowProbe slog.Level = math.MinInt32
	// highProbe gets past a level filter, but a fan-out stops at the first branch that is enabled.
	highProbe slog.Level = math.MaxInt32
)

// handlersOnly is the level of a record that is meant for Handlers alone.
const handlersOnly = lowProbe + 1

// takesEveryLevel reports whether a handler other than a Handler would take such a record.
func (f *forwardedEvent) takesEveryLevel(root slog.Handler) bool {
	takes := true
	ignorePanic(func() { takes = root.Enabled(f, lowProbe) })
	return takes
}

// An attrProbe is given to WithAttrs, which reaches every branch whatever the
// levels, except behind a handler that keeps attributes to itself.
type attrProbe struct{ event *forwardedEvent }

// LogValue returns an empty group, which handlers ignore.
func (attrProbe) LogValue() slog.Value { return slog.GroupValue() }

// probe returns the Handlers behind root, and sets f.siblings and f.multi. It may miss a Handler, but only where that
// cannot change what other handlers may see. It ignores a handler's panic, which is reported if it recurs when the record is sent.
func (f *forwardedEvent) probe(root slog.Handler) []*Handler {
	_, f.multi = root.(*slog.MultiHandler)
	f.siblings = true
	ignorePanic(func() { f.siblings = root.Enabled(f, highProbe) })
	if f.siblings {
		ignorePanic(func() { root.Enabled(f, lowProbe) })
	}
	handlers, unseen := f.known(), strict.count.Load()
	for _, h := range handlers {
		if h.emitter.strict {
			unseen--
		}
	}
	if len(handlers) == 0 || unseen > 0 || f.kind.Traffic {
		return f.probeAll(root)
	}
	return handlers
}

// probeAll adds the Handlers that only the slower attrProbe finds, and returns all.
func (f *forwardedEvent) probeAll(root slog.Handler) []*Handler {
	ignorePanic(func() { root.WithAttrs([]slog.Attr{slog.Any("", attrProbe{f})}) })
	return f.known()
}

func (f *forwardedEvent) known() []*Handler {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.handlers
}

func ignorePanic(call func()) {
	defer func() { _ = recover() }()
	call()
}

// probedBy returns the event whose attrProbe is all that attrs holds, or nil.
func probedBy(attrs []slog.Attr) *forwardedEvent {
	for depth := 0; len(attrs) == 1 && depth < maxGroups; depth++ {
		switch v := attrs[0].Value; v.Kind() {
		case slog.KindGroup: // a handler in front nests groups itself
			attrs = v.Group()
		case slog.KindLogValuer:
			probe, _ := v.Any().(attrProbe)
			return probe.event
		default:
			return nil
		}
	}
	return nil
}

// add notes that h is behind the event's logger.
func (f *forwardedEvent) add(h *Handler) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if h.emitter != nil && !slices.ContainsFunc(f.handlers, func(known *Handler) bool { return known.emitter == h.emitter }) {
		f.handlers = append(f.handlers, h)
	}
}
