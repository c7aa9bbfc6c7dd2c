package audithttp

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"auditslog.example/auditslog/internal/coverage"
	"auditslog.example/auditslog/internal/inbound"
	"auditslog.example/auditslog/internal/scope"
)

// A request is what the middleware keeps about one request.
type request struct {
	root scope.Root
	// first is the outermost layer.
	first *layer
	// isSub is set if the request's context comes from another request.
	isSub bool
	// idHeader is the value of the response's header.
	idHeader [1]string

	// given is the first layer's copy of the request, until that layer's handler has returned.
	given atomic.Pointer[http.Request]

	// notes is nil for most requests. What it points to never changes: a writer replaces it, holding mu.
	notes atomic.Pointer[notes]
	mu    sync.Mutex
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
	// subRefusals has each way in which a sub-request was refused, once.
	subRefusals []subRefusal
}

// A visit is a request's way through a layer. It has a route once the layer's handler has returned.
type visit struct {
	*layer
	found innerRoute
}

// A subRefusal is a sub-request's status, and the number of its parent's visits that it was made inside.
type subRefusal struct{ status, depth int }

// depthKey is the context key of the number of visits that a request has made on the way to that context.
type depthKey struct{ of *request }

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
func (req *request) note(change func(*notes)) *notes {
	req.mu.Lock()
	defer req.mu.Unlock()
	n := *req.currentNotes()
	n.visits, n.subRefusals = slices.Clone(n.visits), slices.Clone(n.subRefusals)
	change(&n)
	req.notes.Store(&n)
	return &n
}

var noNotes notes

func (req *request) currentNotes() *notes { return cmp.Or(req.notes.Load(), &noNotes) }

// enter reports whether r, which has req's context and has reached l, is req itself and not a
// sub-request. If so, it adds a visit, and returns its place.
//
// It is if its answer goes to req's response. But a middleware in between can hide that, as
// http.TimeoutHandler does with its buffer. So it also is if it asks for the same thing,
// perhaps with a prefix stripped, and has not come round to the same layer again.
// After a wrong guess, a refusal still has one event: see [request.refuse].
func (req *request) enter(l *layer, w http.ResponseWriter, r *http.Request) (place int, same bool) {
	watch, given := req.root.Watch, req.given.Load()
	if given == nil || watch.Hijacked.Load() {
		return 0, false
	}
	sameResponse := answers(w, req)
	sameTarget := r.Method == given.Method && r.RequestURI == given.RequestURI && strings.HasSuffix(watch.Path, r.URL.Path)
	req.note(func(n *notes) {
		again := l == req.first || slices.ContainsFunc(n.visits, func(v visit) bool { return v.layer == l })
		if sameResponse || sameTarget && !again {
			place, same = len(n.visits), true
			n.visits = append(n.visits, visit{layer: l})
		}
	})
	return place, same
}

// status returns the status that counts for resp: its own, or the one from MarkRefused.
func (n *notes) status(resp *response) (int, error) {
	status, err := resp.trueStatus()
	if n.refusedAs != 0 && !inbound.IsRefusal(status) {
		return n.refusedAs, nil
	}
	return status, err
}

// innermost returns the last layer that the request has entered.
func (req *request) innermost(n *notes) *layer {
	if len(n.visits) == 0 {
		return req.first
	}
	return n.visits[len(n.visits)-1].layer
}

// audit writes the event, if any, that the first layer's response calls for. R is
// that layer's copy of the request. Parent is nil unless this is a sub-request.
func (req *request) audit(n *notes, r *http.Request, resp *response, parent *request) {
	switch status, err := n.status(resp); {
	case err != nil:
		req.innermost(n).warnUnreadable(err)
	case inbound.IsRefusal(status):
		req.refuse(n, 0, status, r.Method, r)
		if parent != nil {
			depth, _ := req.root.Value(depthKey{parent}).(int)
			parent.note(func(n *notes) {
				if own := (subRefusal{status, depth}); !slices.Contains(n.subRefusals, own) {
					n.subRefusals = append(n.subRefusals, own)
				}
			})
		}
	case isChange(r.Method, status):
		req.cover(n, r, status)
	}
}

// refuse audits a refusal that the layer at this depth has seen in its own response, unless that is done: by code
// or a layer further in, or for a sub-request from inside the layer, whose status it may only be passing on.
func (req *request) refuse(n *notes, depth, status int, method string, r *http.Request) {
	if !slices.ContainsFunc(n.subRefusals, func(sub subRefusal) bool { return sub.status == status && sub.depth >= depth }) {
		inbound.AuditRefusal(&req.root.Scope, req.innermost(n).logger, status, describe(method, req.routeOf(n, r))...)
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
func (req *request) cover(n *notes, r *http.Request, status int) {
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
