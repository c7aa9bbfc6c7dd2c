package auditslog

import (
	"log/slog"
	"reflect"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"weak"

	"auditslog.example/auditslog/internal/encode"
	"auditslog.example/auditslog/internal/redact"
)

// A forwardedAction is the "action" value of a forwarded record. Other handlers
// see the action's name; see [eventKind.String].
type forwardedAction struct{ event *forwardedEvent }

func (a forwardedAction) String() string               { return a.event.kind.Name }
func (a forwardedAction) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// forwardedFields are the record's other fields, which are made only if another handler asks.
type forwardedFields struct{ event *forwardedEvent }

func (v forwardedFields) LogValue() slog.Value { return slog.GroupValue(v.event.show()...) }

// possibleEmitters returns those of the known Handlers or, if none was found behind the logger, all whose options must be kept to.
func (f *forwardedEvent) possibleEmitters() (emitters []*emitter) {
	for _, h := range f.known() {
		emitters = append(emitters, h.emitter)
	}
	if emitters != nil {
		return emitters
	}
	emitters = []*emitter{detached}
	switch f.root.(type) {
	case *slog.JSONHandler, *slog.TextHandler:
	default: // any Handler may be behind one that passes on no probe
		for pointer := range strict.emitters.Range {
			if e := pointer.(weak.Pointer[emitter]).Value(); e != nil {
				emitters = append(emitters, e)
			}
		}
	}
	return emitters
}

// show returns the fields that the possible emitters would all write. It keeps the result for later calls.
func (f *forwardedEvent) show() []slog.Attr {
	f.mu.Lock()
	shown, arrived, bound := f.shown, f.arrived.Load(), f.bound
	f.bound = nil // it may hold forwardedFields inside a wrapper's own value, which would lead back here
	f.mu.Unlock()
	if shown != nil {
		return shown
	}
	ev := event{kind: f.kind, scope: arrived, time: f.time, bound: bound}
	if arrived == nil {
		ev.scope = f.scopeWith(f.Watch.Fields())
	}
	emitters := f.possibleEmitters()
	if i := slices.IndexFunc(emitters, func(e *emitter) bool { return e.traceID != nil }); i >= 0 {
		ev.scope = emitters[i].traced(&f.Scope, ev.scope)
	}
	fields := []slog.Attr{}
	ignorePanic(func() { fields = f.sharedFields(emitters, &ev, arrived != nil) }) // the write reports it

	f.mu.Lock()
	defer f.mu.Unlock()
	f.shown = fields
	return fields
}

func (f *forwardedEvent) sharedFields(emitters []*emitter, ev *event, arrived bool) (shared []slog.Attr) {
	// Until the record arrives, a handler on the way may yet supply a subject who has opted out.
	undecided := !arrived && !ev.scope.HasSubject()
	for i, e := range emitters {
		if ev.kind.Traffic && e.optOut != nil && (undecided || e.optedOut(ev.scope)) {
			return []slog.Attr{}
		}
		if fields := e.format.fields(ev, f.detailsFor(e)); i == 0 {
			shared = fields
		} else {
			shared = intersect(shared, fields)
		}
	}
	return shared
}

// fields returns the attributes of the event's line that follow its outcome, except
// msg and id. They share no slice with anything: some handlers change groups in place.
func (f *format) fields(ev *event, details []slog.Attr) []slog.Attr {
	l := f.encode(ev, ev.time, details)
	defer l.release()
	return slices.DeleteFunc(encode.Attrs(string(l.Buf[l.afterTime+len(ev.kind.opening):])), func(a slog.Attr) bool {
		return a.Key == "msg" || a.Key == "id"
	})
}

// intersect keeps the attributes whose key is in both lists, and redacts the values that differ.
func intersect(attrs, others []slog.Attr) []slog.Attr {
	both := attrs[:0]
	for _, a := range attrs {
		i := slices.IndexFunc(others, func(other slog.Attr) bool { return other.Key == a.Key })
		if i < 0 {
			continue
		}
		if other := others[i].Value; a.Value.Kind() == slog.KindGroup && other.Kind() == slog.KindGroup {
			a.Value = slog.GroupValue(intersect(a.Value.Group(), other.Group())...)
		} else if !sameAttr(a, others[i]) {
			a.Value = slog.StringValue(redact.Mask)
		}
		both = append(both, a)
	}
	return both
}

// sameAttr compares values as text, since [slog.Attr.Equal] panics on lists.
func sameAttr(a, b slog.Attr) bool { return a.Key == b.Key && a.Value.String() == b.Value.String() }

// isOwnLocked reports whether forward put a into the record, in this form or
// before a handler resolved or flattened it.
func (f *forwardedEvent) isOwnLocked(a slog.Attr) bool {
	switch kind := a.Value.Kind(); {
	case a.Key == auditKey:
		return true
	case a.Key == outcomeKey:
		return sameAttr(a, slog.String(outcomeKey, f.kind.outcome.String()))
	case a.Key == actionKey:
		return sameAttr(a, slog.String(actionKey, f.kind.Name))
	case a.Key == "" && kind == slog.KindLogValuer:
		return a.Value.Any() == forwardedFields{f}
	case a.Key == "" && kind == slog.KindGroup && len(a.Value.Group()) > 0:
		a = a.Value.Group()[0]
	}
	return slices.ContainsFunc(f.shown, func(own slog.Attr) bool { return sameAttr(a, own) })
}

// strict holds a weak pointer to each emitter whose options may hide more than the defaults do.
var strict struct {
	emitters sync.Map
	count    atomic.Int64
}

// registerIfStrict names the options that hide nothing, so that a new one counts as strict.
func registerIfStrict(e *emitter, opts Options) {
	opts.Now, opts.OnError, opts.MinLevel, opts.TrafficWriter, opts.TraceID = nil, nil, nil, nil, nil
	opts.SlogStyle, opts.IDs, opts.Service, opts.ReplicaID = false, false, "", ""
	opts.MaxLine, opts.MaxString, opts.MaxDepth, opts.CoalesceWindow = 0, 0, 0, 0
	e.strict = !reflect.ValueOf(opts).IsZero()
	if e.strict {
		strict.emitters.Store(weak.Make(e), nil)
		strict.count.Add(1)
		runtime.AddCleanup(e, func(pointer weak.Pointer[emitter]) {
			strict.emitters.Delete(pointer)
			strict.count.Add(-1)
		}, weak.Make(e))
	}
}
