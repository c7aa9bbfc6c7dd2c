package scope

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
)

// A Watch lets the code that made a context learn what is done with the contexts derived from it.
//
// Values in a context only travel inwards. But a middleware writes its event after the
// handler has returned, and must name the subject that the handler found. So each Scope of
// a request points to one Watch, and [With] repeats each change there. The Watch then has
// the last value of each field, on whichever branch that was set. A detached context has no Watch.
type Watch struct {
	// Refused is set once the request's refusal has been audited.
	Refused atomic.Bool
	// Audited is set once the request has any event, even one that was left out or could not be written.
	Audited atomic.Bool
	// Hijacked is set once the request's connection has been taken over. It may then carry other requests.
	Hijacked atomic.Bool

	// KeepsCaller makes the first subject final. What is set under another subject is then ignored.
	KeepsCaller bool
	// Fallback, if set, is a first subject that is not final: any but a system's may still take its place.
	Fallback *Subject
	// Peer and Path are the request's, as it arrived.
	Peer, Path string
	// Owner is the middleware's own record of the request.
	Owner any
	// Session and Request are set if the call came with Request, but was handed a
	// context derived from Session, an earlier request, whose span it must not take.
	Session, Request *Scope

	// latest has the last value of each field. Its context is the last one that was
	// given to With, which may have a span that the middleware's context lacks.
	latest atomic.Pointer[Scope]

	mu          sync.Mutex
	explanation []slog.Attr
}

// A Root holds a request's first Scope and what that points to, so that one allocation serves for all.
type Root struct {
	Scope
	client Client
	watch  Watch
}

// Begin returns a child of ctx with the same fields and a new Watch, for the caller to change before its first use.
func (r *Root) Begin(ctx context.Context) *Scope {
	r.derive(ctx)
	r.Watch = &r.watch
	r.watch.latest.Store(&r.Scope)
	return &r.Scope
}

// OwnClient is [Fields.OwnClient] without an allocation.
func (r *Root) OwnClient() *Client {
	r.client = r.Client()
	r.Fields.client = &r.client
	return &r.client
}

// update applies change, which made result from parent, to the watched fields.
func (w *Watch) update(parent, result *Scope, change func(*Fields)) {
	inner := Lasting(result)
	for {
		latest := w.latest.Load()
		overridesFallback := w.Fallback != nil && latest.Subject == *w.Fallback && result.HasSubject() && result.Subject.Type != "system"
		keepCaller := w.KeepsCaller && latest.HasSubject() && !overridesFallback
		if keepCaller && result.HasSubject() && result.Subject != latest.Subject {
			return
		}
		next := result // it can be reused if its parent was the latest scope, as is usual
		if keepCaller || latest != parent || inner != context.Context(result) {
			next = &Scope{Context: inner, Fields: latest.Fields}
			change(&next.Fields)
		}
		if keepCaller {
			next.Subject = latest.Subject
		}
		if w.latest.CompareAndSwap(latest, next) {
			return
		}
	}
}

// Fields returns the last value of each field.
func (w *Watch) Fields() Fields { return w.latest.Load().Fields }

// Explain keeps details for the refusal of ctx's request, if a middleware is watching it.
func Explain(ctx context.Context, details ...slog.Attr) {
	w := With(ctx, func(*Fields) {}).Watch // With shows the Watch the span in ctx
	if w == nil {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.explanation = append(w.explanation, details...)
}

// Explanation returns all that was passed to [Explain].
func (w *Watch) Explanation() []slog.Attr {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.explanation)
}
