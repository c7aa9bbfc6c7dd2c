package encode

import (
	"log/slog"
	"reflect"
	"slices"
	"strings"

	"auditslog.example/auditslog/internal/redact"
)

// classify gives each member of o its class: by its type, its name, the members beside it, and the class of o itself.
func (e *Encoder) classify(o *view, class redact.Class) {
	relative := false
	for i := range o.members {
		m := &o.members[i]
		e.classifyName(m, o.query)
		relative = relative || m.Class.Relative()
	}
	if relative {
		e.relate(o)
	}
	for i := 0; class != redact.Plain && i < len(o.members); i++ {
		m := &o.members[i]
		m.Class = class.Inside(m.Name, m.Class)
	}
}

func (e *Encoder) classifyName(m *member, query bool) {
	if m.Class == redact.Plain && query {
		m.Class = e.Rules.Parameter(m.Name)
	}
	switch {
	case m.Class != redact.Plain:
	case m.field == nil:
		m.Class = e.Rules.Name(m.Name)
	case e.Rules.HasServiceNames():
		m.Class = e.Rules.Field(m.Name, m.field.goName)
	default:
		m.Class = m.field.builtinClass
	}
}

func (e *Encoder) relate(o *view) {
	members := o.members
	e.Rules.Relate(redact.Object{
		Len:    len(members),
		Member: func(i int) *redact.Member { return &members[i].Member },
		Text:   func(i int) string { return e.textOf(members[i].value) },
	})
}

// TextOf returns v as [redact.Object] needs it.
func (e *Encoder) TextOf(v slog.Value) string {
	if v.Kind() == slog.KindString {
		return v.String()
	}
	return e.textOf(reflect.ValueOf(v))
}

func (e *Encoder) textOf(v reflect.Value) string {
	const maxItems, maxItem = 16, 256
	shown := e.look(v)
	var parts []string
	for i := 0; shown.kind == list && i < min(shown.data.Len(), maxItems); i++ {
		item := e.look(shown.data.Index(i)).text
		parts = append(parts, item[:min(len(item), maxItem)])
	}
	for _, m := range shown.members {
		if strings.EqualFold(m.Name, "resource") {
			return e.look(m.value).text
		}
	}
	return shown.text + strings.Join(parts, "/")
}

// hides reports whether v, the value of m, is written as one mask. An object or
// a list is so unless it has something to keep, as its names may be the secrets.
func (e *Encoder) hides(v view, m redact.Member, depth int) bool {
	switch {
	case !m.Class.Secret() || v.kind == null || v.isBool() || v.pseudonym:
		return false
	case v.kind == literal || v.kind == text:
		return m.Class.Hides(v.text)
	case !m.Class.HidesContainer():
		return false
	case v.kind == list:
		return v.data.Len() > 0 && (depth >= e.Depth || e.hides(e.look(v.data.Index(0)), m, depth+1))
	}
	return len(v.members) > 0 && !slices.ContainsFunc(v.members, func(inner member) bool {
		if inner.secret {
			return false
		}
		return m.Class.Describes(inner.Name) || redact.IsSwitch(m.Name, inner.Name) && !e.exhausted() && e.look(inner.value).isBool()
	})
}

func (v view) isBool() bool { return v.kind == literal && (v.text == "true" || v.text == "false") }

// Mask appends what stands for a secret.
func (e *Encoder) Mask() bool { return e.Literal(`"` + redact.Mask + `"`) }

// Item appends s, the next item of the list that l has read so far.
func (e *Encoder) Item(l *redact.List, s string, limit Limit) bool {
	if i := l.Next(e.Rules, s); i >= 0 {
		s = s[:i] + redact.Mask
	}
	return e.Text(s, limit)
}
