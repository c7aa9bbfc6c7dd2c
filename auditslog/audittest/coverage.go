package audittest

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/internal/coverage"
	"auditslog.example/auditslog/trail"
)

// CheckRoutes fails the test for each route on which a POST, PUT, PATCH or
// DELETE succeeds without an event, before or after this call. The requests must
// pass through an audithttp.Middleware that was given the Recorder's logger.
// With auditgrpc's interceptors, it does the same for methods.
//
//	rec.CheckRoutes("POST /search", "/hooks/{id}")
//
// The arguments are the exempt routes, beside those in the middleware's options.
// An event counts if it is logged with the request's context before the handler
// returns. The middleware's fallback event does not count.
func (r *Recorder) CheckRoutes(exempt ...string) {
	r.t.Helper()
	r.t.Cleanup(func() {
		r.t.Helper()
		if !r.listener.Found() {
			r.t.Errorf("audittest: CheckRoutes could see no request: give the Recorder's logger to audithttp.Middleware, or to auditgrpc's interceptors")
		}
	})
	failed := map[string]bool{}
	r.unaudited.subscribe(r.t, func(c coverage.Call) {
		route := c.String()
		// Whether a pattern such as "/" has paths below it depends on the router. With "{$}", it has none.
		if exact := route + "{$}"; strings.HasSuffix(route, "/") && (coverage.Routes{exact}).Match(c) {
			route = exact
		}
		advice := fmt.Sprintf("exempt the route with CheckRoutes(%q)", route)
		if coverage.IsSubtree(route) { // exempting that could exempt a whole API
			route = fmt.Sprintf("%s %s, which is under %q,", c.Method, c.Path, route)
			advice = "let the middleware find its own route: see audithttp.NestedMuxRoute and SetRoute"
		}
		if !failed[route] && !coverage.Routes(exempt).Match(c) {
			failed[route] = true
			r.t.Errorf("audittest: %s succeeded without an audit event: log one with the request's context, or %s", route, advice)
		}
	})
}

// CheckCatalog fails the test for each action outside catalog that is recorded,
// before or after this call. That includes what the middleware writes.
func (r *Recorder) CheckCatalog(catalog *auditslog.Catalog) {
	failed := map[string]bool{}
	r.lines.subscribe(r.t, func(e *trail.Event) {
		listed := slices.ContainsFunc(catalog.Actions(), func(a auditslog.AuditAction) bool { return a.String() == e.Action })
		if e.Action != "" && !listed && !failed[e.Action] {
			failed[e.Action] = true
			r.t.Errorf("audittest: action %s was emitted but is not in the catalogue: add it to NewCatalog; the event:\n%s", e.Action, e.Raw)
		}
	})
}

// A feed keeps what has happened in a test, and shows it to checks, one call at a time.
type feed[T any] struct {
	mu     sync.Mutex
	items  []T
	checks []func(T)
}

func (f *feed[T]) add(item T) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.items = append(f.items, item)
	for _, check := range f.checks {
		check(item)
	}
}

func (f *feed[T]) all() []T {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.items)
}

// subscribe calls check for past items, and for new ones until t ends: failing t after that would panic.
func (f *feed[T]) subscribe(t testing.TB, check func(T)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, item := range f.items {
		check(item)
	}
	f.checks = append(f.checks, check)
	t.Cleanup(func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.checks = nil
	})
}
