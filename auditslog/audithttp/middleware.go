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
// event has the subject, impersonator, workspace and device id that such code last
// put into a context derived from the request's, and whatever it passed to [Explain].
// Give a side job a context from [auditslog.Detach].
//
// A refusal in gRPC, gRPC-Web or a Connect stream has the HTTP status 200. It
// counts as the 401, 403 or 429 that it stands for.
package audithttp

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"net/netip"
	"sync"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/internal/coverage"
	"auditslog.example/auditslog/internal/inbound"
	"auditslog.example/auditslog/internal/scope"
)

// Options configure [Middleware]. Nil options trust no proxy.
type Options struct {
	// TrustedProxies are the peers whose ProxyHeader is believed. The client is
	// the right-most address in it that is not one of theirs.
	TrustedProxies []netip.Prefix
	// ProxyHeader is the one header that the proxies set: "X-Forwarded-For" (the
	// default), "Forwarded", or another that lists addresses, such as "X-Real-IP".
	ProxyHeader string

	// Route returns a request's route pattern, or "" if it has none. It must not
	// return the path, which may hold secrets. The default is the Pattern of the
	// request, or of the one given to [Explain]; a [http.ServeMux] sets that only
	// on the request that reaches it, so behind other middleware use [MuxRoute].
	// A chi router is asked by default. For others, see [RPCRoute] and [SetRoute].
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
		proxies: inbound.NewProxies(opts.TrustedProxies, opts.ProxyHeader),
		monitor: coverage.NewMonitor(logger, opts.Fallback, opts.Exempt),
	}
	given := opts.Route
	return func(next http.Handler) http.Handler {
		route := given
		if route == nil {
			route = func(r *http.Request) string { return chiRoute(r, next) }
		}
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if requestOf(r) != nil && scope.Of(r.Context()).Watch != nil { // applied twice: the outer one does the work
				next.ServeHTTP(w, r)
				return
			}
			m.serve(w, r, next, route)
		})
	}
}

type middleware struct {
	logger  *slog.Logger
	proxies inbound.Proxies
	monitor *coverage.Monitor
	// unreadable limits the warning about RPC statuses to one.
	unreadable sync.Once
}

// An exchange is what the inner handler is given. It is allocated apart from the
// request's context, or each job that keeps the context would keep the response's buffers.
type exchange struct {
	request  http.Request
	response response
}

func (m *middleware) serve(w http.ResponseWriter, r *http.Request, next http.Handler, route func(*http.Request) string) {
	header := func(name string) []string { return r.Header[name] }
	req := new(request)
	req.Context, req.route = r.Context(), route
	ctx := inbound.BeginIn(req, &req.root, m.proxies.ClientIP(r.RemoteAddr, header), header)

	req.idHeader[0] = ctx.RequestID
	w.Header()[inbound.RequestIDHeader] = req.idHeader[:]

	x := new(exchange)
	x.request = *r.WithContext(ctx)
	x.response.ResponseWriter = w
	inner, resp, pattern := &x.request, &x.response, r.Pattern
	if unlink := inbound.Link(inner, ctx); unlink != nil {
		defer func() { unlink(resp.status) }()
	}
	defer func() { // also if the handler panics
		if inner.Pattern != pattern {
			r.Pattern = inner.Pattern // as a ServeMux would have set it, for outer middleware to read
		}
		if resp.status != 0 {
			m.audit(ctx, req, inner, resp)
		} else {
			resp.onStatus = func() { m.audit(ctx, req, inner, resp) }
		}
		if form := inner.MultipartForm; form != nil && form != r.MultipartForm {
			_ = form.RemoveAll() // as the server would, but it cannot see this copy of the request
		}
	}()
	next.ServeHTTP(resp.withSameInterfaces(), inner)
	resp.handlerReturned()
}

// audit writes the event, if any, that the response calls for.
func (m *middleware) audit(ctx *scope.Scope, req *request, r *http.Request, resp *response) {
	status, err := resp.trueStatus()
	switch {
	case err != nil:
		m.unreadable.Do(func() {
			cmp.Or(m.logger, slog.Default()).Warn("audithttp: cannot read an RPC's status, so a refusal may go unaudited", "cause", err)
		})
	case inbound.IsRefusal(status):
		inbound.AuditRefusal(ctx, m.logger, status, req.describe(r)...)
	case isChange(r.Method, status) && m.monitor.Wants(ctx):
		m.monitor.Succeeded(ctx, coverage.Call{Method: r.Method, Route: req.routeOf(r), Path: r.URL.EscapedPath(), Status: status})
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

// Explain adds details to the event that [Middleware] writes if r is refused:
// [actions.Reason], and for a 401 or 403 [actions.RequiredScope].
func Explain(r *http.Request, details ...slog.Attr) {
	auditslog.Explain(r.Context(), details...)
	if req := requestOf(r); req != nil {
		req.mu.Lock()
		defer req.mu.Unlock()
		req.pattern = cmp.Or(r.Pattern, req.pattern)
	}
}

// CSRFRejected returns a handler that writes auth.csrf_rejected and answers 403:
//
//	protection := http.NewCrossOriginProtection()
//	protection.SetDenyHandler(audithttp.CSRFRejected(logger))
func CSRFRejected(logger *slog.Logger) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		details := cmp.Or(requestOf(r), &request{}).describe(r)
		if watch := scope.Of(r.Context()).Watch; watch != nil {
			details = append(details, watch.Explanation()...)
		}
		auditslog.Log(r.Context(), logger, actions.AuthCSRFRejected, auditslog.Failure, append(details, actions.Reason.Is("cross_origin"))...)
		http.Error(w, "cross-origin request rejected", http.StatusForbidden)
	})
}

// A request is what the middleware keeps about one request. It is a context, by which [requestOf] finds it.
type request struct {
	context.Context
	root  scope.Root
	route func(*http.Request) string
	// idHeader is the value of the response's header.
	idHeader [1]string

	mu sync.Mutex
	// told is from SetRoute, and pattern from the request that was given to Explain.
	told, pattern string
}

type requestKey struct{}

// Value implements [context.Context].
func (req *request) Value(key any) any {
	if _, ok := key.(requestKey); ok {
		return req
	}
	return req.Context.Value(key)
}

// String keeps the fields out of a printed context.
func (*request) String() string { return "audithttp.Request" }

func requestOf(r *http.Request) *request {
	req, _ := r.Context().Value(requestKey{}).(*request)
	return req
}

// routeOf returns the pattern of r's route, or "".
func (req *request) routeOf(r *http.Request) string {
	route := ""
	if req.route != nil {
		route = req.route(r)
	}
	req.mu.Lock()
	defer req.mu.Unlock()
	return cmp.Or(req.told, route, req.pattern, r.Pattern)
}

// describe returns the method, and the route if it is known.
func (req *request) describe(r *http.Request) []slog.Attr {
	details := []slog.Attr{actions.Method.Is(r.Method)}
	if route := req.routeOf(r); route != "" {
		details = append(details, actions.Route.Is(route))
	}
	return details
}
