// Package audithttp gives each HTTP request what its audit events need, and
// audits the requests that are refused. It fits any router built on net/http.
//
//	handler := audithttp.Middleware(logger, nil)(authenticate(mux))
//
// Put it outermost. Events logged with a request's context then have its
// request id, client address, user agent and trace id, so that auditing a route
// is one call of [auditslog.Log].
//
// A request that ends in 401 or 403 becomes an auth.api_denied event, and one
// that ends in 429 a rate_limit.deny event, unless code further in has audited
// that refusal: with any denied event, or the failure of an auth.* action. The
// event has the subject, impersonator, workspace, session and device id that such code
// last put into a context derived from the request's, and whatever it passed to [Explain].
// Give a side job a context from [auditslog.Detach].
//
// A refusal in gRPC, gRPC-Web or a Connect stream has the HTTP status 200. It
// counts as the 401, 403 or 429 that it stands for. For any other refusal with
// another status, such as a redirect to the login page, call [MarkRefused].
//
// A request that passes the middleware twice gets one event. A sub-request, which
// a handler serves with a response of its own, gets its own. If its parent is then
// refused with the same status, that counts as the same refusal.
package audithttp

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"net/netip"
	"sync"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/internal/coverage"
	"auditslog.example/auditslog/internal/inbound"
	"auditslog.example/auditslog/internal/scope"
)

// Options configure [Middleware]. Nil options trust no proxy.
type Options struct {
	// TrustedProxies are the peers whose ProxyHeader is believed. The client is
	// the right-most address in it that is not one of theirs.
	TrustedProxies []netip.Prefix
	// TrustUnixSocket also believes a peer that has no IP address, as on a Unix socket.
	TrustUnixSocket bool
	// ProxyHeader is the one header that the proxies set: "X-Forwarded-For" (the
	// default), "Forwarded", or another that lists addresses, such as "X-Real-IP".
	ProxyHeader string

	// Route returns a request's route pattern, or "" if it has none. It must not
	// return the path, which may hold secrets. The default is the Pattern of the
	// request, or of the one given to [Explain]; a [http.ServeMux] sets that only
	// on the request that reaches it, so behind other middleware use [MuxRoute]
	// or [NestedMuxRoute]. A chi router is asked by default. For others, see [RPCRoute] and [SetRoute].
	Route func(*http.Request) string

	// Fallback writes [actions.RequestUnaudited] for each POST, PUT, PATCH or
	// DELETE that succeeds (2xx, 302 or 303) without an event.
	Fallback bool
	// Exempt are the routes that need no event, such as "POST /search", both for
	// Fallback and for audittest's CheckRoutes. One without a method stands for all methods.
	Exempt []string
}

// Middleware returns the middleware that the package comment describes. It
// keeps a request's X-Request-ID if that is printable ASCII of at most 128
// bytes, makes a time-ordered one otherwise, and sets it on the response. Where
// auditmcp is in use, a request in an MCP session gains the header Auditslog-Link.
func Middleware(logger *slog.Logger, opts *Options) func(http.Handler) http.Handler {
	opts = cmp.Or(opts, &Options{})
	m := &middleware{
		logger:  logger,
		proxies: inbound.NewProxies(opts.TrustedProxies, opts.TrustUnixSocket, opts.ProxyHeader),
		monitor: coverage.NewMonitor(logger, opts.Fallback, opts.Exempt),
	}
	given := opts.Route
	return func(next http.Handler) http.Handler {
		l := &layer{middleware: m, next: next, route: given}
		if given == nil {
			l.route = func(r *http.Request) string { return chiRoute(r, next) }
		}
		return http.HandlerFunc(l.serve)
	}
}

type middleware struct {
	logger  *slog.Logger
	proxies inbound.Proxies
	monitor *coverage.Monitor
	// unreadable limits the warning about RPC statuses to one.
	unreadable sync.Once
}

func (m *middleware) warnUnreadable(cause error) {
	m.unreadable.Do(func() {
		cmp.Or(m.logger, slog.Default()).Warn("audithttp: cannot read an RPC's status, so a refusal may go unaudited", "cause", cause)
	})
}

// A layer is a middleware around one handler.
type layer struct {
	*middleware
	next  http.Handler
	route func(*http.Request) string
}

// An exchange is what the inner handler is given. It is allocated apart from the
// request's context, or each job that keeps the context would keep the response's buffers.
type exchange struct {
	request  http.Request
	response response
}

func (l *layer) serve(w http.ResponseWriter, r *http.Request) {
	parent := requestOf(r)
	if parent != nil {
		if place, same := parent.enter(l, w, r); same {
			l.join(parent, place, w, r)
			return
		}
	}
	req := &request{first: l, isSub: parent != nil}
	ctx := l.proxies.Begin(r.Context(), &req.root, r.RemoteAddr, func(name string) []string { return r.Header[name] })
	ctx.Watch.Path, ctx.Watch.Owner = r.URL.Path, req

	req.idHeader[0] = ctx.RequestID
	w.Header()[inbound.RequestIDHeader] = req.idHeader[:]

	x := new(exchange)
	x.request = *r.WithContext(ctx)
	x.response.ResponseWriter, x.response.request = w, req
	inner, resp, pattern := &x.request, &x.response, r.Pattern
	req.given.Store(inner)
	if unlink := inbound.Link(inner, ctx); unlink != nil {
		defer func() { unlink(resp.status) }()
	}
	defer func() { // also if the handler panics
		req.given.Store(nil)
		if n := req.currentNotes(); resp.status != 0 || n.refusedAs != 0 {
			req.audit(n, inner, resp, parent)
		} else {
			resp.onStatus = func() { req.audit(req.currentNotes(), inner, resp, parent) }
		}
		if parent != nil && ctx.Watch.Audited.Load() {
			parent.root.MarkAudited()
		}
		handBack(r, inner, pattern)
	}()
	l.next.ServeHTTP(resp.withSameInterfaces(), inner)
	resp.handlerReturned()
}

// join serves a request that an outer layer is watching already, as the visit at this place. It audits a
// refusal itself, as that may never reach the outer layer's response. All else it leaves to that layer.
func (l *layer) join(req *request, place int, w http.ResponseWriter, r *http.Request) {
	depth, pattern := place+1, r.Pattern
	ctx := context.WithValue(r.Context(), depthKey{req}, depth)
	if ip, forwarded := l.proxies.ClientIP(r.RemoteAddr, r.Header.Values); forwarded && l.proxies.Trusts(scope.Of(ctx).Client().IP) {
		ctx = auditslog.WithIP(ctx, ip)
	}
	inner, resp := r.WithContext(ctx), &response{ResponseWriter: w, request: req}
	defer func() {
		handBack(r, inner, pattern)
		found := req.routeAt(l, inner)
		n := req.note(func(n *notes) { n.visits[place].found = found })
		if status, _ := n.status(resp); inbound.IsRefusal(status) { // the first layer reports a status that cannot be read
			req.refuse(n, depth, status, r.Method, cmp.Or(req.given.Load(), r))
		}
	}()
	l.next.ServeHTTP(resp.withSameInterfaces(), inner)
	resp.handlerReturned()
}

// handBack makes up for the handler having had inner, a copy of r, which then had this pattern.
func handBack(r, inner *http.Request, pattern string) {
	if inner.Pattern != pattern {
		r.Pattern = inner.Pattern // as a ServeMux would have set it, for outer middleware to read
	}
	if form := inner.MultipartForm; form != nil && form != r.MultipartForm {
		_ = form.RemoveAll() // as the server would, but it cannot see the copy
	}
}
