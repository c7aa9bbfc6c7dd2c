package scope

import "context"

// Traced returns s with the trace id that active finds for an event logged with
// ctx. Where no span is active, an id from WithTraceID stays and one from a header
// does not: the service's tracer may have refused it.
func (s *Scope) Traced(ctx context.Context, active func(context.Context) string) *Scope {
	id, client := s.activeTrace(ctx, active), s.Client()
	if id == client.TraceID || id == "" && !client.TraceFromHeader {
		return s
	}
	traced := Derive(s)
	traced.OwnClient().TraceID = id
	return traced
}

func (s *Scope) activeTrace(ctx context.Context, active func(context.Context) string) string {
	id := active(ctx)
	if id == "" {
		if request := behindGin(ctx); request != nil {
			id = active(request)
		}
	}
	w := s.Watch
	if w == nil {
		return id
	}
	if id == "" { // a tracer further in than the middleware
		id = active(w.latest.Load())
	}
	if w.Session != nil && id == active(w.Session) {
		return w.Request.activeTrace(w.Request, active)
	}
	return id
}
