// Package coverage deals with calls that changed something and left no event.
// It is the part of route coverage that HTTP and gRPC share.
package coverage

import (
	"context"
	"log/slog"
	"slices"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/internal/scope"
)

// A Call is a request that has succeeded, and that may have changed something.
type Call struct {
	// Method is the HTTP method, or a gRPC method's full name.
	Method string
	// Route is the route's pattern, with or without a method, or "" if it is not known.
	Route string
	// Path is the escaped path. It may hold secrets, so only a failing test shows it.
	Path string
	// Status is the HTTP status, or 0 if there is none.
	Status int
}

// A Monitor is what one middleware does about calls without an event.
type Monitor struct {
	logger    *slog.Logger
	fallback  bool
	exempt    Routes
	listeners []*Listener
}

// NewMonitor returns a Monitor that tells the test recorders behind logger of
// such calls and, with fallback, writes an event for each. It passes over the exempt routes.
func NewMonitor(logger *slog.Logger, fallback bool, exempt []string) *Monitor {
	return &Monitor{logger: logger, fallback: fallback, exempt: slices.Clone(exempt), listeners: listenersOf(logger)}
}

// Wants reports whether Succeeded may do anything for the call that has this
// context, so that the caller can skip finding the route.
func (m *Monitor) Wants(ctx context.Context) bool {
	watch := scope.Of(ctx).Watch
	return (m.fallback || len(m.listeners) > 0) && watch != nil && !watch.Audited.Load()
}

// Exempts reports whether c's route needs no event.
func (m *Monitor) Exempts(c Call) bool { return m.exempt.Match(c) }

// Succeeded is called when c's handler has returned. Ctx must have the [scope.Watch] that the handler had.
func (m *Monitor) Succeeded(ctx context.Context, c Call) {
	if !m.Wants(ctx) || m.Exempts(c) {
		return
	}
	for _, l := range m.listeners {
		l.unaudited(c)
	}
	if !m.fallback {
		return
	}
	details := []slog.Attr{actions.Method.Is(c.Method)}
	if c.Route != "" {
		details = append(details, actions.Route.Is(c.Route))
	}
	if c.Status != 0 {
		details = append(details, actions.Status.Is(int64(c.Status)))
	}
	latest := scope.Derive(ctx)
	latest.Fields = latest.Watch.Fields()
	auditslog.Log(latest, m.logger, actions.RequestUnaudited, auditslog.Success, details...)
}
