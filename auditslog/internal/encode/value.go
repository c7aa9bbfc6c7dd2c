package encode

import (
	"log/slog"
	"reflect"
	"slices"
	"strconv"

	"auditslog.example/auditslog/internal/redact"
)

// tooDeep stands for a container past the depth limit, which is also where a cycle ends.
const tooDeep = `"[truncated]"`

// cutShort is the view of a value that is not read.
var cutShort = view{kind: literal, text: tooDeep, cut: true}

// Pseudonymous is a string that is written only through [Config.Pseudonym].
type Pseudonymous string

// LogValue keeps the string from handlers that have no key.
func (p Pseudonymous) LogValue() slog.Value { return Masked(p) }

// String keeps it from handlers that print values without resolving them.
func (Pseudonymous) String() string { return redact.Mask }

// A masked value prints as the mask. It holds its value in a function, where no printer can reach it.
type masked func() slog.LogValuer

func (masked) String() string               { return redact.Mask }
func (masked) MarshalText() ([]byte, error) { return []byte(redact.Mask), nil }

// Masked returns what a pseudonymous value resolves to. A plain mask would not
// do: a handler in front of ours may resolve it, and all would get the mask's pseudonym.
func Masked(v slog.LogValuer) slog.Value {
	return slog.AnyValue(masked(func() slog.LogValuer { return v }))
}

// Unmasked undoes [Masked], and returns any other value as it is.
func Unmasked(v slog.Value) slog.Value {
	if v.Kind() == slog.KindAny {
		if m, ok := v.Any().(masked); ok {
			return slog.AnyValue(m())
		}
	}
	return v
}

// Bounds limit the strings and lists in one value. Zero Items is no limit.
type Bounds struct {
	String Limit
	Items  int
}

// Object appends v, the value of m, as an object or null. A value of
// another JSON type goes under "value", so that its key keeps one type.
func (e *Encoder) Object(v slog.Value, m redact.Member, b Bounds) bool {
	shown := e.look(reflect.ValueOf(v.Any()))
	if shown.kind == null || shown.kind == object && !e.hides(shown, m, 0) {
		return e.write(shown, m, b, 0)
	}
	return e.container("{", "}", 1, func(int) bool { return e.Literal(`"value":`) && e.write(shown, m, b, 1) })
}

// Members appends attrs to an object that already has a member. A name among
// the taken ones gets a leading underscore.
func (e *Encoder) Members(attrs []slog.Attr, taken []string) {
	shown := e.lookAtAttrs(attrs)
	e.Truncated = e.Truncated || shown.cut
	e.classify(&shown, redact.Plain)
	var seen nameSet
	e.Share(len(shown.members), func(i int) bool {
		if i == 0 {
			seen = make(nameSet, len(taken)+len(shown.members))
			for _, name := range taken {
				seen[name] = true
			}
		}
		return e.Literal(",") && e.newName(shown.members[i].Name, seen) && e.memberValue(&shown.members[i], Bounds{String: e.String}, 0)
	})
}

// List appends an array of n items, or of as many as fit.
func (e *Encoder) List(n int, b Bounds, write func(i int) bool) bool {
	if b.Items > 0 && n > b.Items {
		n, e.Truncated = b.Items, true
	}
	return e.container("[", "]", n, write)
}

func (e *Encoder) container(opening, closing string, n int, write func(i int) bool) bool {
	e.End -= len(closing)
	ok := e.Literal(opening)
	for i := 0; ok && i < n; i++ {
		mark := len(e.Buf)
		if e.exhausted() || i > 0 && !e.Literal(",") || !write(i) {
			e.overflow(mark)
			break
		}
	}
	e.End += len(closing)
	return ok && e.Literal(closing)
}

// write appends v, which is the value of m or an item of it.
func (e *Encoder) write(v view, m redact.Member, b Bounds, depth int) bool {
	if v.kind == list && m.Class.Secret() {
		m.Class = m.Class.Item()
	}
	if e.hides(v, m, depth) {
		return e.Mask()
	}
	e.Truncated = e.Truncated || v.cut
	switch v.kind {
	case null:
		return e.Literal("null")
	case literal:
		return e.Literal(v.text)
	case text:
		return e.Text(v.text, b.String)
	}
	if depth >= e.Depth {
		e.Truncated = true
		return e.Literal(tooDeep)
	}
	if v.kind == list {
		return e.writeList(v.data, m, b, depth)
	}
	return e.writeObject(&v, m.Class, b, depth)
}

func (e *Encoder) writeObject(o *view, class redact.Class, b Bounds, depth int) bool {
	e.classify(o, class)
	o.members = slices.DeleteFunc(o.members, func(m member) bool { return m.omit })
	// Different names stay different while they are written as they are, so until then no set is needed.
	var seen nameSet
	return e.container("{", "}", len(o.members), func(i int) bool {
		m := &o.members[i]
		if seen == nil && !o.repeatsName && len(e.Buf)+len(`"":`)+len(m.Name) <= e.End && e.Plain(m.Name, e.String) {
			e.Buf = append(AppendQuoted(e.Buf, m.Name), ':')
			return e.memberValue(m, b, depth+1)
		}
		if seen == nil {
			seen = make(nameSet, len(o.members))
			for _, earlier := range o.members[:i] {
				seen[earlier.Name] = true
			}
		}
		return e.newName(m.Name, seen) && e.memberValue(m, b, depth+1)
	})
}

func (e *Encoder) writeList(items reflect.Value, m redact.Member, b Bounds, depth int) bool {
	read := m.List()
	return e.List(items.Len(), b, func(i int) bool {
		item := e.look(items.Index(i))
		switch {
		case item.kind == text && !e.hides(item, m, depth+1):
			e.Truncated = e.Truncated || item.cut
			return e.Item(&read, item.text, b.String)
		case read.Next(e.Rules, item.text) >= 0 && !item.isBool():
			return e.Mask()
		}
		return e.write(item, m, b, depth+1)
	})
}

// A nameSet has the names of one object, as they were written.
type nameSet map[string]bool

// newName appends a name that is not among those seen, and its colon. Names
// that differ can come out the same, once redacted, cut or made valid UTF-8.
func (e *Encoder) newName(name string, seen nameSet) bool {
	mark := len(e.Buf)
	if !e.Text(name, e.String) {
		return false
	}
	name = string(e.Buf[mark+1 : len(e.Buf)-1])
	for seen[name] {
		name = "_" + name
	}
	seen[name] = true
	e.Buf = e.Buf[:mark]
	return e.Literal(`"` + name + `":`)
}

// memberValue appends m's value. The commonest values need no view.
func (e *Encoder) memberValue(m *member, b Bounds, depth int) bool {
	if m.secret {
		return e.Mask()
	}
	b.String.Name = m.Name
	if v := m.value; !m.Class.Secret() && isPredeclared(v) {
		e.work++
		switch {
		case v.Kind() == reflect.String:
			return e.Text(v.String(), b.String)
		case v.Kind() == reflect.Bool:
			return e.Literal(strconv.FormatBool(v.Bool()))
		case v.CanInt():
			return e.Int(v.Int())
		}
	}
	return e.write(e.look(m.value), m.Member, b, depth)
}
