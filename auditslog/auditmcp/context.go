package auditmcp

import (
	"cmp"
	"context"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"auditslog.example/auditslog/internal/inbound"
	"auditslog.example/auditslog/internal/scope"
	"auditslog.example/auditslog/internal/ulid"
)

// begin returns the context for one call's handler and, if the call came in a
// request of its own through audithttp, the context of that request.
func begin(ctx context.Context, extra *mcp.RequestExtra) (call, request *scope.Scope) {
	root := new(scope.Root)
	switch {
	case extra == nil || extra.Header == nil: // stdio or SSE: one peer for the whole session
		call = root.Begin(ctx)
		call.RequestID = ulid.New()
	case inbound.InSession(extra.Header):
		call, request = beginInSession(ctx, extra)
	case scope.Of(ctx).Watch != nil: // a stateless server, or a session's first request
		call, request = root.Begin(ctx), scope.Of(ctx)
	default:
		call = inbound.Proxies{}.Begin(ctx, root, "", extra.Header.Values)
	}
	if extra != nil {
		user := scope.Subject(subjectOf(extra.TokenInfo))
		if call.Subject = cmp.Or(call.Subject, user); call.Subject == user { // Verifier may have set it
			call.Watch.Fallback = &user
		}
	}
	call.Watch.KeepsCaller = true
	return call, request
}

// beginInSession is for a call whose ctx has the fields of an earlier request.
func beginInSession(ctx context.Context, extra *mcp.RequestExtra) (call, request *scope.Scope) {
	call, request = new(scope.Root).Begin(ctx), inbound.Linked(extra.Header)
	if request != nil {
		call.Fields = request.Watch.Fields()
	} else {
		call.Fields = inbound.Proxies{}.Begin(context.Background(), new(scope.Root), "", extra.Header.Values).Fields
	}

	// What an outer MCP middleware has set is this call's own. Its contexts end with the call, and the session's does not.
	given := scope.Of(ctx)
	session := given
	for session != scope.None && session.Done() == ctx.Done() {
		session = scope.Of(session.Context)
	}
	if given.Subject != session.Subject {
		call.Subject = given.Subject
	}
	if given.Workspace != session.Workspace {
		call.Workspace = given.Workspace
	}
	if given.Impersonator != session.Impersonator {
		call.Impersonator = given.Impersonator
	}
	if signIn := given.Client().SessionHash; signIn != session.Client().SessionHash {
		call.OwnClient().SessionHash = signIn
	}

	if request != nil {
		call.Watch.Session, call.Watch.Request = session, request
	}
	return call, request
}

// callerOf returns the fields for the event of a call that began with this context.
func callerOf(call *scope.Scope) scope.Fields {
	fields := call.Watch.Fields()
	if call.HasSubject() && call.Watch.Fallback == nil { // the caller was known, and so was whoever acted for them
		fields.Impersonator = call.Impersonator
	}
	return fields
}
