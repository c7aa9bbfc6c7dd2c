package audithttp

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"sync"

	"auditslog.example/auditslog/internal/coverage"
	"auditslog.example/auditslog/internal/inbound"
	"auditslog.example/auditslog/internal/scope"
)

// A request is what the middleware keeps about one request.
type request struct {
	root scope.Root
	// first is the outermost layer, which writes the event.
	first       *layer
	method, uri string
	// isSub is set if the request's context comes from another request.
	isSub bool
	// idHeader is the value of the response's header.
	idHeader [1]string

	mu    sync.Mutex
	notes notes
}

// notes are what inner code has said about a request.
type notes struct {
	// told is from SetRoute, and explained from the request that was given to Explain.
	told      string
	explained innerRoute
	// refusedAs is the status from MarkRefused.
	refusedAs int
	// visits has the other layers that the request has entered, outermost first.
	visits []visit
	// ended is set once the first layer's handler has returned.
	ended bool
}

// A visit is a request's way through a layer. It has a route once the layer's handler has returned.
type visit struct {
	*layer
	found innerRoute
}

// requestOf returns nil if no middleware is watching r, or if its context is detached.
func requestOf(r *http.Request) *request {
	watch := scope.Of(r.Context()).Watch
	if watch == nil {
		return nil
	}
	req, _ := watch.Owner.(*request)
	return req
}

// note changes the notes, and returns them as they then are.
func (req *request) note(change func(*notes)) notes {
	req.mu.Lock()
	defer req.mu.Unlock()
	change(&req.notes)
	n := req.notes
	n.visits = slices.Clone(n.visits)
	return n
}

func (req *request) currentNotes() notes { return req.note(func(*notes) {}) }

// isSame reports whether r, which has req's context and has reached l, is req itself and not a sub-request.
//
// It is if its answer goes to req's response. But a middleware in between can hide that, as
// http.TimeoutHandler does with its buffer. So it also is if it asks for the same thing,
// perhaps with a prefix stripped, and has not come round to the same layer again.
func (req *request) isSame(l *layer, w http.ResponseWriter, r *http.Request) bool {
	n, watch := req.currentNotes(), req.root.Watch
	if n.ended || watch.Hijacked.Load() {
		return false
	}
	sameTarget := r.Method == req.method && r.RequestURI == req.uri && strings.HasSuffix(watch.Path, r.URL.Path)
	again := l == req.first || slices.ContainsFunc(n.visits, func(v visit) bool { return v.layer == l })
	return answers(w, req) || sameTarget && !again
}

// audit writes the event, if any, that the response calls for. R is the first layer's copy of the request.
func (req *request) audit(n notes, r *http.Request, resp *response) {
	status, err := resp.trueStatus()
	if n.refusedAs != 0 && !inbound.IsRefusal(status) {
		status, err = n.refusedAs, nil
	}
	innermost := req.first
	if len(n.visits) > 0 {
		innermost = n.visits[len(n.visits)-1].layer
	}
	switch {
	case err != nil:
		innermost.warnUnreadable(err)
	case inbound.IsRefusal(status):
		inbound.AuditRefusal(&req.root.Scope, innermost.logger, status, describe(r, req.routeOf(n, r))...)
	case isChange(r.Method, status):
		req.cover(n, r, status)
	}
}

// isChange reports whether a request may have changed something. A form is
// answered with 302 or 303; other redirects send the request itself elsewhere.
func isChange(method string, status int) bool {
	switch method {
	case http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete:
		return status/100 == 2 || status == http.StatusFound || status == http.StatusSeeOther
	}
	return false
}

// cover reports a change that has no event to each layer, from the inside out, unless any of them exempts it.
func (req *request) cover(n notes, r *http.Request, status int) {
	ctx := &req.root.Scope
	if len(n.visits) == 0 && !req.first.monitor.Wants(ctx) {
		return
	}
	call := coverage.Call{Method: r.Method, Route: req.routeOf(n, r), Path: r.URL.EscapedPath(), Status: status}
	visits := append([]visit{{req.first, req.routeAt(req.first, r)}}, n.visits...)
	for _, v := range visits {
		// An exemption may name the route as its own layer sees it.
		own := call
		own.Route = cmp.Or(n.told, v.found.pattern, call.Route)
		if v.monitor.Exempts(call) || v.monitor.Exempts(own) {
			return
		}
	}
	for _, v := range slices.Backward(visits) {
		v.monitor.Succeeded(ctx, call)
	}
}
