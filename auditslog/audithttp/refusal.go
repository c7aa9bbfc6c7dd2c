package audithttp

import (
	"log/slog"
	"net/http"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/internal/inbound"
	"auditslog.example/auditslog/internal/scope"
)

// Explain adds details to the event that [Middleware] writes if r is refused:
// [actions.Reason], and for a 401 or 403 [actions.RequiredScope].
func Explain(r *http.Request, details ...slog.Attr) {
	auditslog.Explain(r.Context(), details...)
	if req := requestOf(r); req != nil && req.patternOf(r) != "" {
		req.note(func(n *notes) { n.explained = innerRoute{r.Pattern, r.URL.Path} })
	}
}

// MarkRefused tells [Middleware] that r is refused, although its response does not
// say so: it may be a redirect to the login page, or a page with the status 200.
// The request is audited as if it had ended in status, which is 401, 403 or 429.
// Any other counts as 403. The details are as for [Explain].
func MarkRefused(r *http.Request, status int, details ...slog.Attr) {
	if !inbound.IsRefusal(status) {
		status = http.StatusForbidden
	}
	Explain(r, details...)
	if req := requestOf(r); req != nil {
		req.note(func(n *notes) { n.refusedAs = status })
	}
}

// CSRFRejected returns a handler that writes auth.csrf_rejected and answers 403:
//
//	protection := http.NewCrossOriginProtection()
//	protection.SetDenyHandler(audithttp.CSRFRejected(logger))
func CSRFRejected(logger *slog.Logger) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		route := r.Pattern
		if req := requestOf(r); req != nil {
			route = req.routeOf(req.currentNotes(), r)
		}
		details := describe(r.Method, route)
		if watch := scope.Of(r.Context()).Watch; watch != nil {
			details = append(details, watch.Explanation()...)
		}
		auditslog.Log(r.Context(), logger, actions.AuthCSRFRejected, auditslog.Failure, append(details, actions.Reason.Is("cross_origin"))...)
		http.Error(w, "cross-origin request rejected", http.StatusForbidden)
	})
}

// describe returns the method, and the route if it is known.
func describe(method, route string) []slog.Attr {
	details := []slog.Attr{actions.Method.Is(method)}
	if route != "" {
		details = append(details, actions.Route.Is(route))
	}
	return details
}
