package audithttp

import (
	"cmp"
	"net/http"
	"path"
	"slices"
	"strings"
	"unicode"

	"auditslog.example/auditslog/internal/coverage"
	"auditslog.example/auditslog/internal/scope"
)

// MuxRoute returns an [Options.Route] that asks mux for the pattern.
func MuxRoute(mux *http.ServeMux) func(*http.Request) string {
	return func(r *http.Request) string {
		if r.Method == http.MethodConnect {
			return "" // for these, a redirecting mux gives the path in place of a pattern
		}
		_, pattern := mux.Handler(r)
		return pattern
	}
}

// A Mount is a [http.ServeMux] that is served under a pattern of another.
type Mount struct {
	// Pattern is that pattern, such as "/v1/". If its mux is mounted too, give it with the prefixes stripped on the way there.
	Pattern string
	// Strip is the prefix that [http.StripPrefix] removes between the two, if any.
	Strip string
	Mux   *http.ServeMux
}

// NestedMuxRoute is [MuxRoute] for a mux that has others mounted in it. It gives the
// innermost pattern with the stripped prefixes put back, such as "POST /v1/keys/{id}".
// List a mount before those inside it.
func NestedMuxRoute(mux *http.ServeMux, mounts ...Mount) func(*http.Request) string {
	mounts = slices.Clone(mounts)
	return func(r *http.Request) string {
		route, prefix := MuxRoute(mux)(r), ""
		for _, m := range mounts {
			if m.Pattern != route {
				continue
			}
			prefix += m.Strip
			stripped := r.Clone(r.Context())
			stripped.URL.Path, stripped.URL.RawPath = strings.TrimPrefix(r.URL.Path, prefix), strings.TrimPrefix(r.URL.RawPath, prefix)
			inner := MuxRoute(m.Mux)(stripped)
			if inner == "" {
				break
			}
			route = withPrefix(prefix, inner)
		}
		return route
	}
}

// withPrefix puts prefix in front of a pattern's path, behind its method and host.
func withPrefix(prefix, pattern string) string { return strings.Replace(pattern, "/", prefix+"/", 1) }

// RPCRoute is an [Options.Route] for a Connect or gRPC server. It returns the end of
// the path if that has the form of a procedure's name, "/acme.v1.Keys/Create".
func RPCRoute(r *http.Request) string {
	rest, method := path.Split(r.URL.Path)
	service := path.Base(rest)
	if dot := strings.LastIndex(service, "."); dot < 0 || !isTypeName(service[dot+1:]) || !isTypeName(method) {
		return ""
	}
	return "/" + service + "/" + method
}

// isTypeName reports whether s is a capital letter, followed by letters, digits and underscores.
func isTypeName(s string) bool {
	return s != "" && 'A' <= s[0] && s[0] <= 'Z' && !strings.ContainsFunc(s, func(c rune) bool {
		return c != '_' && !unicode.IsLetter(c) && !unicode.IsDigit(c)
	})
}

// SetRoute tells [Middleware] the pattern of r's route. It is for a router that
// knows the pattern only inside its own middleware, as gin does.
func SetRoute(r *http.Request, pattern string) {
	scope.Explain(r.Context()) // which shows the middleware a span that began further in
	if req := requestOf(r); req != nil {
		req.note(func(n *notes) { n.told = pattern })
	}
}

// An innerRoute is a route as code further in sees it, where the path may have lost a prefix.
type innerRoute struct{ pattern, path string }

// routeOf returns the pattern of the request's route, or "". R is the first layer's copy of the request.
func (req *request) routeOf(n *notes, r *http.Request) string {
	route := req.routeAt(req.first, r).pattern
	for _, v := range n.visits {
		route = req.narrow(route, v.found)
	}
	return cmp.Or(n.told, req.narrow(route, n.explained))
}

func (req *request) routeAt(l *layer, r *http.Request) innerRoute {
	return innerRoute{cmp.Or(l.route(r), req.patternOf(r)), r.URL.Path}
}

// patternOf returns r.Pattern. A sub-request that was made as a copy has its parent's
// until it is routed, so there the pattern counts only if it fits the path.
func (req *request) patternOf(r *http.Request) string {
	if req.isSub && !(coverage.Routes{r.Pattern}).Match(coverage.Call{Method: r.Method, Path: r.URL.EscapedPath()}) {
		return ""
	}
	return r.Pattern
}

// narrow returns the inner route if the outer one is unknown, or is only the subtree that it is in.
// A prefix that was stripped is put back if the outer pattern spells it out: otherwise it may hold a secret.
func (req *request) narrow(outer string, inner innerRoute) string {
	if !coverage.IsSubtree(outer) || inner.pattern == "" || coverage.IsSubtree(inner.pattern) {
		return cmp.Or(outer, inner.pattern)
	}
	if prefix, ok := strings.CutSuffix(req.root.Watch.Path, inner.path); ok && strings.Contains(outer, prefix+"/") {
		return withPrefix(prefix, inner.pattern)
	}
	return inner.pattern
}
