// Package inbound is what the HTTP middleware and the gRPC and MCP adapters
// share: a request's fields from its headers, and the event for its refusal.
package inbound

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"regexp"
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

// Begin returns the context for a request's handler, which it puts in root. It has a new [scope.Watch].
// What the request does not say about itself stays as ctx has it, and so does a request id that outer code set.
//
// If ctx is another request's, this one is a sub-request, such as an item of a batch. It is from the
// same client, unless it has a peer of its own, or that client is one of these proxies and names another.
func (p Proxies) Begin(ctx context.Context, root *scope.Root, peer string, header Header) *scope.Scope {
	outer := scope.Of(ctx).Watch
	s := root.Begin(ctx)
	s.Watch.Peer = peer
	client, id := root.OwnClient(), header.first(RequestIDHeader)
	ip, forwarded := p.ClientIP(peer, header)
	switch {
	case outer == nil:
		id = cmp.Or(s.RequestID, id)
	case outer.Hijacked.Load() && peer != "": // it only shares the connection, as after an upgrade to h2c
		*client = scope.Client{}
	case peer == "", peer == outer.Peer && (!forwarded || !p.Trusts(client.IP)):
		ip = ""
		fallthrough
	default:
		id = cmp.Or(id, s.RequestID)
	}
	s.RequestID = requestID(id)
	client.IP, client.UserAgent = cmp.Or(ip, client.IP), cmp.Or(header.first("User-Agent"), client.UserAgent)
	if trace := traceID(header("Traceparent")); trace != "" {
		client.TraceID, client.TraceFromHeader = trace, true
	}
	return s
}

// tooLarge matches the texts with which grpc-go (the first line) and connect-go refuse a
// message for its size. They give that the same code as a rate limit.
var tooLarge = regexp.MustCompile(`message (after decompression )?larger than max|grpc: message too large` +
	`|message (size \d+ )?is larger than configured max|size \d+ exceeds (send|getURL)MaxBytes|http\.MaxBytesReader limit`)

// RPCStatus returns the HTTP status that stands for a gRPC status. Failures other than refusals are all 500.
func RPCStatus(code int, message string) int {
	const ok, permissionDenied, resourceExhausted, unauthenticated = 0, 7, 8, 16
	switch code {
	case ok:
		return http.StatusOK
	case unauthenticated:
		return http.StatusUnauthorized
	case permissionDenied:
		return http.StatusForbidden
	case resourceExhausted:
		if !tooLarge.MatchString(message) {
			return http.StatusTooManyRequests
		}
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
	// Whoever the request claimed to be, it did not prove it. The session stays: the request did
	// have that cookie, and the use of one that has been revoked is worth finding.
	if status == http.StatusUnauthorized {
		ctx.Subject, ctx.Impersonator = scope.Subject{}, nil
	}
	auditslog.Log(ctx, logger, actions.AuthAPIDenied, auditslog.Denied, append(details, actions.Status.Is(int64(status)))...)
}
