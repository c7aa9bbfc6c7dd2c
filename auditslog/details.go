package auditslog

import (
	"log/slog"
	"math"
	"slices"
	"strconv"

	"auditslog.example/auditslog/internal/encode"
	"auditslog.example/auditslog/internal/redact"
)

// A detail is a value that has the type of its declared key.
type detail struct {
	value slog.Value
	set   bool
}

const (
	// maxDropped bounds the names listed under dropped.
	maxDropped = 16
	// maxAttrs bounds the attributes that are read for one event.
	maxAttrs = 4096
)

// appendPlainDetails is the fast path for the usual event, whose details come in
// their declared order and are integers or strings that need no escaping, redaction or cutting.
func (f *format) appendPlainDetails(b []byte, a *action, bound, details []slog.Attr) ([]byte, bool) {
	for i := range bound {
		if key := bound[i].Key; key == "" || key == targetKey || slices.ContainsFunc(a.fields, func(f field) bool { return f.name == key }) {
			return b, false
		}
	}
	if len(details) == 0 {
		return b, true
	}
	b = append(b, `,"details":`...)
	first, n := len(b), 0
	for i := range details {
		d := &details[i]
		for n < len(a.fields) && a.fields[n].name != d.Key {
			n++
		}
		if n >= len(a.fields) {
			return b, false
		}
		field := &a.fields[n]
		n++
		if (field.guard != unguarded || f.Rules.HasServiceNames()) && f.mayHide(field, d.Value) {
			return b, false
		}
		switch kind := d.Value.Kind(); {
		case kind == slog.KindString && field.typ == stringType && !field.pseudonymous:
			s := d.Value.String()
			if !f.Plain(s, field.limit(f.Config)) {
				return b, false
			}
			b = encode.AppendQuoted(append(b, field.label...), s)
		case kind == slog.KindInt64 && field.typ == intType:
			b = strconv.AppendInt(append(b, field.label...), d.Value.Int64(), 10)
		default:
			return b, false
		}
	}
	b[first] = '{' // in place of the first label's comma
	return append(b, '}'), true
}

// match puts each attribute in the place that the definition gives it. Bound
// attributes are mostly meant for ordinary records, so an undeclared one is not reported.
func (l *line) match(a *action, bound, details []slog.Attr) {
	l.values = slices.Grow(l.values[:0], len(a.fields))[:len(a.fields)]
	clear(l.values)
	l.dropped, l.guarded = l.dropped[:0], l.Rules.HasServiceNames()
	if len(bound) > 0 {
		l.matchAll(a, bound, 0, maxAttrs)
		l.drops, l.dropped, l.targets.inherited = 0, l.dropped[:0], true
	}
	l.matchAll(a, details, 0, maxAttrs)
}

// matchAll reads at most budget attributes, and returns what is left of it.
func (l *line) matchAll(a *action, attrs []slog.Attr, depth, budget int) int {
next:
	for i := range attrs {
		budget--
		if budget < 0 || depth > maxInlining {
			l.Truncated = true
			break
		}
		attr := &attrs[i]
		for n := range a.fields {
			if f := &a.fields[n]; f.name == attr.Key {
				if v, ok := f.accept(attr.Value); ok {
					l.values[n], l.guarded = detail{v, true}, l.guarded || f.guard != unguarded
				} else {
					l.drop(attr.Key)
				}
				continue next
			}
		}
		switch {
		case attr.Key == targetKey && attr.Value.Kind() == slog.KindString:
			l.targets.add(attr.Value.String())
		case attr.Key == "":
			if v := encode.Resolve(attr.Value); v.Kind() == slog.KindGroup {
				budget = l.matchAll(a, v.Group(), depth+1, budget)
			} else if v.Any() != nil {
				l.drop("")
			}
		case !isMark(*attr):
			l.drop(attr.Key)
		}
	}
	return budget
}

func (l *line) drop(name string) {
	l.drops++
	switch {
	case slices.Contains(l.dropped, name):
	case len(l.dropped) < maxDropped:
		l.dropped = append(l.dropped, name)
	default:
		l.Truncated = true
	}
}

// accept returns v in the form that writeDetail expects, if it has the key's type.
func (f *field) accept(v slog.Value) (slog.Value, bool) {
	if f.typ == objectType {
		return v, true
	}
	kind := v.Kind()
	if kind == slog.KindLogValuer || kind == slog.KindAny {
		v = encode.Unmasked(v.Resolve())
		switch hidden := v.Any().(type) {
		case encode.Pseudonymous:
			v = slog.StringValue(redact.Mask)
			if f.pseudonymous {
				v = slog.StringValue(string(hidden))
			}
		case pseudonymousList:
			v = slog.AnyValue([]string{redact.Mask})
			if f.pseudonymous {
				v = slog.AnyValue([]string(hidden))
			}
		}
		kind = v.Kind()
	}
	if kind == slog.KindUint64 && v.Uint64() <= math.MaxInt64 {
		v, kind = slog.Int64Value(int64(v.Uint64())), slog.KindInt64
	}
	switch f.typ {
	case stringType:
		return v, kind == slog.KindString
	case intType:
		return v, kind == slog.KindInt64
	case floatType:
		if kind == slog.KindInt64 {
			return slog.Float64Value(float64(v.Int64())), true
		}
		return v, kind == slog.KindFloat64
	case boolType:
		return v, kind == slog.KindBool
	}
	_, ok := v.Any().([]string)
	return v, ok
}

func isMutable(a slog.Attr) bool {
	kind := a.Value.Kind()
	return kind == slog.KindAny || kind == slog.KindLogValuer || kind == slog.KindGroup
}

// snapshot returns details from which f writes the same line, whatever the caller does with its values later.
func (f *format) snapshot(a *action, details []slog.Attr) (kept []slog.Attr) {
	var l line
	l.Config = f.Config
	l.match(a, nil, details)
	for n, d := range l.values {
		if !d.set {
			continue
		}
		switch a.fields[n].typ {
		case objectType:
			d.value = slog.AnyValue(encode.Take(d.value.Any(), f.Replace, f.maxLine))
		case stringsType:
			d.value = slog.AnyValue(slices.Clone(d.value.Any().([]string)))
		}
		kept = append(kept, slog.Attr{Key: a.fields[n].name, Value: d.value})
	}
	for _, id := range l.targets.ids {
		kept = append(kept, Target(id))
	}
	for i := range l.drops {
		kept = append(kept, slog.Any(l.dropped[i%len(l.dropped)], struct{}{})) // no key takes this, so it is dropped again
	}
	if l.Truncated {
		kept = append(kept, make([]slog.Attr, maxAttrs+1)...) // too many to read, so the line is truncated again
	}
	return kept
}

// writeDetails appends the details field, unless it would be empty.
func (l *line) writeDetails(a *action) {
	if l.guarded {
		l.classify(a)
	}
	start := len(l.Buf)
	l.Raw(`,"details":`)
	l.End -= len("}")
	first := len(l.Buf)
	l.given = l.given[:0]
	for n, d := range l.values {
		if d.set {
			l.given = append(l.given, n)
		}
	}
	l.Share(len(l.given), func(i int) bool { return l.writeDetail(a, l.given[i]) })
	if len(l.Buf) == first {
		l.Buf = l.Buf[:start]
		return
	}
	l.Buf[first] = '{' // in place of the first label's comma
	l.Raw("}")
}

func (l *line) writeDetail(a *action, n int) bool {
	f, v := &a.fields[n], l.values[n].value
	l.Raw(f.label)
	if l.guarded && !f.pseudonymous && hidesScalar(l.members[n].Class, f.typ, v) {
		return l.Mask()
	}
	switch f.typ {
	case stringType:
		return l.writeText(f, v.String())
	case intType:
		return l.Int(v.Int64())
	case floatType:
		return l.Float(v.Float64())
	case boolType:
		return l.Literal(strconv.FormatBool(v.Bool()))
	case stringsType:
		return l.writeStrings(f, v.Any().([]string), l.members[n])
	}
	return l.Object(v, l.members[n], l.bounds(f))
}

func (l *line) writeStrings(f *field, list []string, m redact.Member) bool {
	read := m.List()
	return l.List(len(list), l.bounds(f), func(i int) bool {
		switch {
		case f.pseudonymous:
			return l.writeText(f, list[i])
		case m.Class.Item().Hides(list[i]):
			return l.Mask()
		}
		return l.Item(&read, list[i], f.limit(l.Config))
	})
}

func (l *line) writeText(f *field, s string) bool {
	if f.pseudonymous && s != redact.Mask {
		return l.Literal(`"` + l.Pseudonym(s) + `"`)
	}
	return l.Text(s, f.limit(l.Config))
}

func (l *line) bounds(f *field) encode.Bounds {
	return encode.Bounds{String: f.limit(l.Config), Items: f.maxItems}
}

func (f *field) limit(c *encode.Config) encode.Limit {
	limit := c.String
	if f.maxLen > 0 {
		limit = encode.Chars(f.maxLen)
	}
	limit.Name = f.name
	return limit
}
