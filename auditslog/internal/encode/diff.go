package encode

import (
	"log/slog"
	"reflect"

	"auditslog.example/auditslog/internal/redact"
)

// A Difference is one side of what [Diff] found. It holds secrets as they are,
// and is redacted when it is written.
type Difference struct{ shown view }

var defaultConfig = NewConfig(redact.Default)

// MarshalJSON gives other handlers the redacted form.
func (d Difference) MarshalJSON() ([]byte, error) {
	e := Encoder{Config: defaultConfig, End: DefaultLine}
	e.Object(slog.AnyValue(d), Bounds{String: e.String})
	return e.Buf, nil
}

// MarshalText does the same for text handlers.
func (d Difference) MarshalText() ([]byte, error) { return d.MarshalJSON() }

// String does the same for handlers that print.
func (d Difference) String() string {
	b, _ := d.MarshalJSON()
	return string(b)
}

const (
	// diffReach plays the part of a line's length in a comparison, so it bounds the work.
	diffReach = 256 << 10
	// Below this depth, values are compared as Go values; that also ends cycles.
	diffDepth = 32
)

// Diff returns the members of before and after that differ, at any depth.
// Lists are kept whole. What is too large to compare counts as changed.
func Diff(before, after any) (Difference, Difference) {
	e := Encoder{Config: defaultConfig, End: diffReach}
	b, a, differ := e.diff(reflect.ValueOf(before), reflect.ValueOf(after), 0)
	if !differ {
		b, a = view{kind: object}, view{kind: object}
	}
	return Difference{b}, Difference{a}
}

func (e *Encoder) diff(before, after reflect.Value, depth int) (b, a view, differ bool) {
	b, a = e.look(before), e.look(after)
	switch {
	case b.kind != a.kind || e.exhausted():
		return b, a, true
	case depth >= diffDepth || b.cut || a.cut:
		return b, a, !sameValue(before, after)
	case b.kind == object:
		b, a = e.diffMembers(b, a, depth)
		differ = len(b.members)+len(a.members) > 0
	case b.kind == list:
		differ = b.items.Len() != a.items.Len()
		for i := 0; !differ && i < b.items.Len(); i++ {
			_, _, differ = e.diff(b.items.Index(i), a.items.Index(i), depth+1)
		}
	default:
		differ = b.text != a.text
	}
	// Two secrets look alike behind their masks.
	return b, a, differ || (b.masked || a.masked) && !sameValue(before, after)
}

func (e *Encoder) diffMembers(before, after view, depth int) (b, a view) {
	b, a = view{kind: object, masked: before.masked}, view{kind: object, masked: after.masked}
	place := make(map[string]int, len(after.members))
	for i, m := range after.members {
		place[m.name] = i
	}
	same := make(map[string]bool)
	for _, m := range before.members {
		if i, ok := place[m.name]; ok {
			was, is, differ := e.diff(m.value, after.members[i].value, depth+1)
			if !differ {
				same[m.name] = true
				continue
			}
			if was.kind == object && is.kind == object {
				m.value = reflect.ValueOf(was)
				after.members[i].value = reflect.ValueOf(is)
			}
		}
		b.members = append(b.members, m)
	}
	for _, m := range after.members {
		if !same[m.name] {
			a.members = append(a.members, m)
		}
	}
	return b, a
}

func sameValue(a, b reflect.Value) bool {
	return a.IsValid() && b.IsValid() && a.CanInterface() && b.CanInterface() && reflect.DeepEqual(a.Interface(), b.Interface())
}
