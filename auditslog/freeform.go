package auditslog

import (
	"bytes"
	"log/slog"
	"slices"
	"time"

	"auditslog.example/auditslog/internal/encode"
	"auditslog.example/auditslog/internal/scope"
)

// A freeForm is an audit record that has no action.
type freeForm struct {
	level slog.Level
	msg   string
	attrs []slog.Attr
	// targets are those of the call, or else of the innermost group that has any.
	targets targetList
	// hasTargets is set once those have all been found.
	hasTargets bool
	// budget is how many more unnamed groups may be searched.
	budget int
	// cut is set if there were too many attributes to read.
	cut bool
}

// newFreeForm nests the call's attributes in the logger's groups.
func newFreeForm(r *slog.Record, bound []boundGroup, attrs []slog.Attr) *freeForm {
	f := &freeForm{level: r.Level, msg: r.Message, budget: maxGroups}
	inner := f.withoutEnvelope(attrs)
	for i, group := range slices.Backward(bound) {
		f.hasTargets = len(f.targets.ids) > 0
		inner = append(f.withoutEnvelope(group.attrs), inner...)
		if i > 0 {
			inner = []slog.Attr{slog.GroupAttrs(group.name, inner...)}
		}
	}
	f.attrs = inner
	return f
}

// withoutEnvelope copies attrs, except for the audit mark and the targets.
func (f *freeForm) withoutEnvelope(attrs []slog.Attr) []slog.Attr {
	var kept []slog.Attr
	f.cut = f.cut || len(attrs) > maxAttrs
	for _, a := range attrs[:min(len(attrs), maxAttrs)] {
		switch {
		case a.Key == targetKey && a.Value.Kind() == slog.KindString:
			if !f.hasTargets {
				f.targets.add(a.Value.String())
			}
		case !holdsMark(a, &f.budget):
			kept = append(kept, a)
		case a.Key == "":
			if v := encode.Resolve(a.Value); v.Kind() == slog.KindGroup {
				kept = append(kept, f.withoutEnvelope(v.Group())...)
			}
		}
	}
	return kept
}

func (f *format) encodeFreeForm(l *line, free *freeForm, s *scope.Scope, t time.Time) {
	l.targets.ids, l.Truncated = append(l.targets.ids, free.targets.ids...), l.Truncated || free.cut
	l.Buf, l.ms = f.appendStart(l.Buf, free.level, t)
	l.Raw(`,"audit":true`)
	l.Buf = append(l.Buf, bytes.TrimPrefix(l.fields.Head()[:l.fields.WhoAt], []byte(noRequestID))...)
	l.Buf = append(l.Buf, bytes.TrimPrefix(l.fields.Who(), []byte(noSubject))...)

	// The message follows the attributes, but is encoded first so that they cannot crowd it out.
	start, end := len(l.Buf), f.bodyEnd(l, untypedTarget, len(`,"msg":`)+f.share)
	l.Raw(`,"msg":`)
	l.End = len(l.Buf) + max(f.share, (end-len(l.Buf))/2)
	l.Text(free.msg, f.String)
	msg := string(l.Buf[start:])

	l.Buf, l.End = l.Buf[:start], end-len(msg)
	taken := encode.Taken(s.Impersonator != nil)
	if s.Client().SessionHash != "" { // in any other line, an attribute keeps this name
		taken = append(slices.Clip(taken), "sessionId")
	}
	l.Members(free.attrs, taken)
	l.Raw(msg)
	f.finish(l, "", untypedTarget)
}
