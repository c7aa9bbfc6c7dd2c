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

// enabled asks the logger's handler about a level. It is true if that panics.
func (f *forwardedEvent) enabled(level slog.Level) bool {
	enabled := true
	ignorePanic(func() { enabled = f.root.Enabled(f, level) })
	return enabled
}

// A blankAction leads a Handler to an event, and prints as nothing.
type blankAction struct{ event *forwardedEvent }

// LogValue returns an empty group, which handlers ignore.
func (blankAction) LogValue() slog.Value { return slog.GroupValue() }

// probe returns the Handlers behind the logger, and notes in f what stands beside them. It may miss a Handler, but only where that
// cannot change what other handlers may see. It ignores a handler's panic, which is reported if it recurs when the record is sent.
func (f *forwardedEvent) probe() []*Handler {
	_, f.multi = f.root.(*slog.MultiHandler)
	f.siblings = f.enabled(highProbe)
	f.auditFirst = len(f.known()) > 0
	f.takesEveryLevel = f.siblings && f.enabled(lowProbe)
	handlers, unseen := f.known(), strict.count.Load()
	for _, h := range handlers {
		if h.emitter.strict {
			unseen--
		}
	}
	if len(handlers) == 0 || unseen > 0 || f.kind.Traffic {
		return f.probeAll()
	}
	return handlers
}

// probeAll adds the Handlers that only WithAttrs finds, and returns all. That call is slower, but
// reaches every branch whatever the levels, except behind a handler that keeps attributes to itself.
func (f *forwardedEvent) probeAll() []*Handler {
	ignorePanic(func() { f.root.WithAttrs([]slog.Attr{slog.Any("", blankAction{f})}) })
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

// add notes that h is behind the event's logger.
func (f *forwardedEvent) add(h *Handler) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if h.emitter != nil && !slices.ContainsFunc(f.handlers, func(known *Handler) bool { return known.emitter == h.emitter }) {
		f.handlers = append(f.handlers, h)
	}
}
