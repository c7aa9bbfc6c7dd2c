// Package inbound is what the HTTP middleware and the gRPC and MCP adapters
// share: a request's fields from its headers, and the event for its refusal.
package inbound

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"slices"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/internal/scope"
)

// A Header returns the values of a request's header, given its canonical name.
type Header func(name string) []string

func (h Header) first(name string) string {
	if values := h(name); len(values) > 0 {
		return values[0]
	}
	return ""
}

// Begin returns the context for a request's handler, with a new [scope.Watch].
// A request id that ctx already has is kept.
func Begin(ctx context.Context, ip string, header Header) *scope.Scope {
	return BeginIn(ctx, new(scope.Root), ip, header)
}

// BeginIn is [Begin] for a caller that has room for the result.
func BeginIn(ctx context.Context, root *scope.Root, ip string, header Header) *scope.Scope {
	return root.Begin(ctx, func(f *scope.Fields, client *scope.Client) {
		f.RequestID = requestID(cmp.Or(f.RequestID, header.first(RequestIDHeader)))
		client.IP, client.UserAgent = ip, header.first("User-Agent")
		if id := traceID(header("Traceparent")); id != "" {
			client.TraceID, client.TraceFromHeader = id, true
		}
	})
}

// RPCStatus returns the HTTP status that stands for a gRPC status code. Failures other than refusals are all 500.
func RPCStatus(code int) int {
	const ok, permissionDenied, resourceExhausted, unauthenticated = 0, 7, 8, 16
	switch code {
	case ok:
		return http.StatusOK
	case unauthenticated:
		return http.StatusUnauthorized
	case permissionDenied:
		return http.StatusForbidden
	case resourceExhausted:
		return http.StatusTooManyRequests
	}
	return http.StatusInternalServerError
}

// IsRefusal reports whether an HTTP status gets an event.
func IsRefusal(status int) bool {
	return status == http.StatusUnauthorized || status == http.StatusForbidden || status == http.StatusTooManyRequests
}

// AuditRefusal writes the event for a request that began with s and was refused
// with this status, unless inner code has written one.
func AuditRefusal(s *scope.Scope, logger *slog.Logger, status int, details ...slog.Attr) {
	if s.Watch.Refused.Load() {
		return
	}
	ctx := scope.Derive(s)
	ctx.Fields = s.Watch.Fields()
	details = append(details, s.Watch.Explanation()...)

	if status == http.StatusTooManyRequests {
		details = slices.DeleteFunc(details, func(a slog.Attr) bool { return a.Key == actions.RequiredScope.Name() })
		auditslog.Log(ctx, logger, actions.RateLimitDeny, auditslog.Denied, details...)
		return
	}
	if status == http.StatusUnauthorized { // whoever the request claimed to be, it did not prove it
		ctx.SubjectType, ctx.SubjectID, ctx.SubjectLabel = "", "", ""
	}
	auditslog.Log(ctx, logger, actions.AuthAPIDenied, auditslog.Denied, append(details, actions.Status.Is(int64(status)))...)
}
