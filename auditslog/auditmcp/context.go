package auditmcp

import (
	"context"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"auditslog.example/auditslog/internal/inbound"
	"auditslog.example/auditslog/internal/scope"
	"auditslog.example/auditslog/internal/ulid"
)

// begin returns the context for one call's handler and, if the call came in a
// request of its own through audithttp, the context of that request.
func begin(ctx context.Context, extra *mcp.RequestExtra) (call, request *scope.Scope) {
	call = scope.Derive(ctx)
	switch {
	case extra == nil || extra.Header == nil: // stdio or SSE: one peer for the whole session
		call.RequestID = ulid.New()
		call.Watch = scope.NewWatch(call.Fields)
	case inbound.InSession(extra.Header):
		call, request = beginInSession(ctx, extra)
	case call.Watch != nil: // a stateless server, or a session's first request
		request = scope.Of(ctx)
		call.Watch = scope.NewWatch(call.Fields)
	default:
		call = inbound.Begin(ctx, call.Client().IP, extra.Header.Values)
	}
	if !call.HasSubject() && extra != nil && extra.TokenInfo != nil && extra.TokenInfo.UserID != "" {
		call = scope.With(call, func(f *scope.Fields) { f.SubjectType, f.SubjectID = "oauth", extra.TokenInfo.UserID })
	}
	return call, request
}

// beginInSession is for a call whose ctx has the fields of an earlier request.
func beginInSession(ctx context.Context, extra *mcp.RequestExtra) (call, request *scope.Scope) {
	call, request = scope.Derive(ctx), inbound.Linked(extra.Header)
	if request != nil {
		call.Fields = request.Watch.Fields()
	} else {
		call.Fields = inbound.Begin(context.Background(), "", extra.Header.Values).Fields
	}

	// What an outer MCP middleware has set is this call's own. Its contexts end with the call, and the session's does not.
	given := scope.Of(ctx)
	session := given
	for session != scope.None && session.Done() == ctx.Done() {
		session = scope.Of(session.Context)
	}
	if given.SubjectType != session.SubjectType || given.SubjectID != session.SubjectID || given.SubjectLabel != session.SubjectLabel {
		call.SubjectType, call.SubjectID, call.SubjectLabel = given.SubjectType, given.SubjectID, given.SubjectLabel
	}
	if given.Workspace != session.Workspace {
		call.Workspace = given.Workspace
	}
	if given.Impersonator != session.Impersonator {
		call.Impersonator = given.Impersonator
	}

	call.Watch = scope.NewWatch(call.Fields)
	if request != nil {
		call.Watch.Session, call.Watch.Request = session, request
	}
	return call, request
}
