package auditslog

import (
	"context"
	"log/slog"

	"auditslog.example/auditslog/internal/scope"
)

// A Subject is who acted. The zero Subject means that nobody is known, and is written as null.
type Subject struct {
	// Type is "apiKey", "oidc", "bootstrap", "anonymous", "system", or one of the service's own.
	Type string
	// ID is stable and no secret: the id of a key, never the key.
	ID string
	// Label is for people: an email address, or the name of a key.
	Label string
}

// WithRequestID returns a context whose events have this requestId.
func WithRequestID(ctx context.Context, id string) context.Context {
	return scope.With(ctx, func(f *scope.Fields) { f.RequestID = id })
}

// WithSubject returns a context whose events have this subject.
func WithSubject(ctx context.Context, s Subject) context.Context {
	return scope.With(ctx, func(f *scope.Fields) { f.Subject = scope.Subject(s) })
}

// WithImpersonator returns a context whose events also name who is really acting
// for the subject: a support engineer, or an agent that works for a user. A later
// [WithSubject] keeps it; the zero Subject removes it. [Options.OptOut] never
// leaves out such an event.
func WithImpersonator(ctx context.Context, s Subject) context.Context {
	var impersonator *scope.Subject
	if s != (Subject{}) {
		impersonator = new(scope.Subject(s))
	}
	return scope.With(ctx, func(f *scope.Fields) { f.Impersonator = impersonator })
}

// WithWorkspace returns a context whose events belong to this tenant. A nested
// scope is a path: "acme/shop".
func WithWorkspace(ctx context.Context, id string) context.Context {
	return scope.With(ctx, func(f *scope.Fields) { f.Workspace = id })
}

// WithIP returns a context whose events have this client address.
func WithIP(ctx context.Context, ip string) context.Context {
	return scope.With(ctx, func(f *scope.Fields) { f.OwnClient().IP = ip })
}

// WithUserAgent returns a context whose events have this userAgent.
func WithUserAgent(ctx context.Context, agent string) context.Context {
	return scope.With(ctx, func(f *scope.Fields) { f.OwnClient().UserAgent = agent })
}

// WithDeviceID returns a context whose events have this deviceId.
func WithDeviceID(ctx context.Context, id string) context.Context {
	return scope.With(ctx, func(f *scope.Fields) { f.OwnClient().DeviceID = id })
}

// WithSessionID returns a context whose events belong to this sign-in. The id may
// be the session's cookie: the context keeps only a hash of it, which events have
// as sessionId. The hash has no key, so it hides only an id that cannot be guessed.
// An empty id removes the session.
func WithSessionID(ctx context.Context, id string) context.Context {
	hash := scope.HashSession(id)
	return scope.With(ctx, func(f *scope.Fields) { f.OwnClient().SessionHash = hash })
}

// WithTraceID returns a context whose events have this traceId.
func WithTraceID(ctx context.Context, id string) context.Context {
	return scope.With(ctx, func(f *scope.Fields) {
		client := f.OwnClient()
		client.TraceID, client.TraceFromHeader = id, false
	})
}

// Detach returns a context for a job that a request starts, such as sending mail, or
// for a step that it does as somebody else. It has ctx's fields and values, and is not cancelled when ctx is. Nothing that is
// set or logged with it affects the event that a middleware writes for the request.
//
// From a *gin.Context, which gin reuses, it takes the values of the request's context.
func Detach(ctx context.Context) context.Context {
	s := scope.Derive(ctx)
	s.Context, s.Watch = context.WithoutCancel(scope.Lasting(s.Context)), nil
	return s
}

// Explain adds details to the event that audithttp or auditgrpc writes if ctx's
// request is refused: actions.Reason, and for a 401 or 403 actions.RequiredScope.
func Explain(ctx context.Context, details ...slog.Attr) { scope.Explain(ctx, details...) }

// RequestID returns the request id in ctx, or "", so that ordinary records can carry it too.
func RequestID(ctx context.Context) string { return scope.Of(ctx).RequestID }
