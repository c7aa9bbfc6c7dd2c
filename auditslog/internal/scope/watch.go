package scope

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
)

// A Watch lets a middleware learn what inner code does with contexts derived from the request's.
type Watch struct {
	// Refused is set once the request's refusal has been audited.
	Refused atomic.Bool
	// Audited is set once the request has any event, even one that was left out or could not be written.
	Audited atomic.Bool
	// Session and Request are set if the call came with Request, but was handed a
	// context derived from Session, an earlier request, whose span it must not take.
	Session, Request *Scope

	// first is the fields at the start. latest is nil until inner code calls With or Explain. It then has the
	// latest value of each field, and that code's context, which may have a span that the middleware's lacks.
	first  *Fields
	latest atomic.Pointer[Scope]

	mu          sync.Mutex
	explanation []slog.Attr
}

// NewWatch returns a Watch that begins with these fields.
func NewWatch(f Fields) *Watch { return &Watch{first: &f} }

// A Root holds a request's first Scope and what that points to, so that one allocation serves for all.
type Root struct {
	scope  Scope
	client Client
	watch  Watch
}

// Begin returns a child of ctx with a new Watch. Both begin with ctx's fields as fill leaves them.
func (r *Root) Begin(ctx context.Context, fill func(*Fields, *Client)) *Scope {
	s := &r.scope
	s.derive(ctx)
	r.client = s.Client()
	s.client, s.Watch = &r.client, &r.watch
	fill(&s.Fields, s.client)
	r.watch.first = &s.Fields
	return s
}

// update applies change, which made result from parent, to the watched fields. It ignores
// a context that has dropped a known subject or impersonator: that is for a side job.
func (w *Watch) update(parent, result *Scope, change func(*Fields)) {
	inner := Lasting(result)
	for {
		latest, fields := w.load()
		if !result.HasSubject() && fields.HasSubject() || result.Impersonator == nil && fields.Impersonator != nil {
			return
		}
		next := result // it can be reused if its parent was the latest scope, as is usual
		if s, _ := inner.(*Scope); s != result || fields != &parent.Fields {
			next = &Scope{Context: inner, Fields: *fields}
			change(&next.Fields)
		}
		if w.latest.CompareAndSwap(latest, next) {
			return
		}
	}
}

func (w *Watch) load() (latest *Scope, fields *Fields) {
	latest = w.latest.Load()
	if latest == nil {
		return nil, w.first
	}
	return latest, &latest.Fields
}

// Fields returns the latest value of each field.
func (w *Watch) Fields() Fields {
	_, fields := w.load()
	return *fields
}

// Explain keeps details for the refusal of ctx's request, if a middleware is watching it.
func Explain(ctx context.Context, details ...slog.Attr) {
	w := Of(ctx).Watch
	if w == nil {
		return
	}
	for inner := Lasting(ctx); ; {
		latest, fields := w.load()
		if w.latest.CompareAndSwap(latest, &Scope{Context: inner, Fields: *fields}) {
			break
		}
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
