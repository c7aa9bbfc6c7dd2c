// Package scope carries a request's audit fields in its context.
package scope

import (
	"cmp"
	"context"
	"sync/atomic"
)

// Fields are what a context knows about the request. An empty one is unknown.
type Fields struct {
	RequestID string
	Subject   Subject
	Workspace string
	// Impersonator is nil unless somebody acts for the subject. What it points to never changes.
	Impersonator *Subject
	// client is held apart, and never changed, to keep each derived context small.
	client *Client
}

// A Subject is auditslog.Subject.
type Subject struct{ Type, ID, Label string }

// A Client is the Fields about where a request comes from.
type Client struct {
	IP, UserAgent, DeviceID, TraceID string
	// SessionHash is from [HashSession].
	SessionHash string
	// TraceFromHeader is set if TraceID is only what the client says.
	TraceFromHeader bool
}

// Client returns a copy of those fields.
func (f *Fields) Client() Client {
	if f.client == nil {
		return Client{}
	}
	return *f.client
}

// OwnClient returns those fields for changing, without effect on any copy of f.
func (f *Fields) OwnClient() *Client {
	f.client = new(f.Client())
	return f.client
}

// HasSubject reports whether anybody is known.
func (f *Fields) HasSubject() bool { return f.Subject != Subject{} }

// Encoded is the JSON of some Fields, as one handler writes it.
type Encoded struct {
	// Owner tells handlers' encodings apart.
	Owner uint64
	JSON  []byte
	// WhoAt, TailAt and OriginEnd are the offsets that the methods cut JSON at.
	WhoAt, TailAt, OriginEnd int32
	Truncated                bool
}

// Head returns the fields that go before the details.
func (e *Encoded) Head() []byte { return e.JSON[:e.TailAt] }

// Who returns the end of Head: the subject and the workspace.
func (e *Encoded) Who() []byte { return e.JSON[e.WhoAt:e.TailAt] }

// Tail returns the fields that go among the optional ones.
func (e *Encoded) Tail() []byte { return e.JSON[e.TailAt:] }

// Origin returns the beginning of Tail: the impersonator, the address and, if the subject has an id, the session.
func (e *Encoded) Origin() []byte { return e.JSON[e.TailAt:e.OriginEnd] }

// A Scope is a context with Fields, which do not change once it is in use.
type Scope struct {
	context.Context
	Fields
	// Watch is nil unless a middleware is watching this request.
	Watch *Watch
	// Cache lets a request's events share one encoding of its fields.
	Cache atomic.Pointer[Encoded]
}

type key struct{}

// Value implements [context.Context].
func (s *Scope) Value(k any) any {
	if _, ok := k.(key); ok {
		return s
	}
	return s.Context.Value(k)
}

// String keeps the fields out of a printed context.
func (*Scope) String() string { return "auditslog.Scope" }

// None is the Scope of a context without fields.
var None = &Scope{Context: context.Background()}

// Of returns the innermost Scope of ctx, or None, which is also that of a nil ctx.
func Of(ctx context.Context) *Scope {
	if s, ok := ctx.(*Scope); ok {
		return s
	}
	if ctx == nil {
		return None
	}
	if s, ok := ctx.Value(key{}).(*Scope); ok {
		return s
	}
	if request := behindGin(ctx); request != nil {
		if s, ok := request.Value(key{}).(*Scope); ok {
			return s
		}
	}
	return None
}

// Derive returns a child of ctx with the same fields, for the caller to change before its first use.
func Derive(ctx context.Context) *Scope {
	s := new(Scope) // faster than a literal, which is built on the stack and copied
	s.derive(ctx)
	return s
}

// With returns a child of ctx with changed fields, and tells the Watch if there is one.
func With(ctx context.Context, change func(*Fields)) *Scope {
	s := new(Scope)
	parent := s.derive(ctx)
	change(&s.Fields)
	if s.Watch != nil {
		s.Watch.update(parent, s, change)
	}
	return s
}

func (s *Scope) derive(ctx context.Context) (parent *Scope) {
	parent = Of(ctx)
	if ctx == nil {
		ctx = context.Background()
	} else if s, ok := ctx.(*Scope); ok {
		ctx = s.Context // it holds nothing but the fields, so lookups need not pass through it
	}
	s.Context, s.Fields, s.Watch = ctx, parent.Fields, parent.Watch
	return parent
}

// MarkAudited tells the middleware, if there is one, that the request has an event.
func (s *Scope) MarkAudited() {
	if w := s.Watch; w != nil && !w.Audited.Load() {
		w.Audited.Store(true)
	}
}

// FilledFrom returns f with the fields that it lacks taken from other.
func (f Fields) FilledFrom(other Fields) Fields {
	f.RequestID, f.Workspace = cmp.Or(f.RequestID, other.RequestID), cmp.Or(f.Workspace, other.Workspace)
	f.Subject, f.Impersonator = cmp.Or(f.Subject, other.Subject), cmp.Or(f.Impersonator, other.Impersonator)
	own, theirs := f.OwnClient(), other.Client()
	own.IP, own.UserAgent, own.DeviceID = cmp.Or(own.IP, theirs.IP), cmp.Or(own.UserAgent, theirs.UserAgent), cmp.Or(own.DeviceID, theirs.DeviceID)
	own.SessionHash = cmp.Or(own.SessionHash, theirs.SessionHash)
	if own.TraceID == "" {
		own.TraceID, own.TraceFromHeader = theirs.TraceID, theirs.TraceFromHeader
	}
	return f
}
