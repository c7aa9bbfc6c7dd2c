package encode

import (
	"cmp"
	"log/slog"
	"reflect"
	"slices"

	"auditslog.example/auditslog/internal/redact"
)

// A Difference is one side of what [Diff] found. It holds secrets as they are,
// and is redacted when it is written.
type Difference struct {
	of   *comparison
	side int
}

// A comparison has the value before, then the value after.
type comparison struct {
	values [2]any
	shown  [2]view
	// offered are the values that a [Config.Replace] would have been offered.
	offered []reflect.Value
	fault   error
}

// shownBy returns the side as e is to write it. Diff compares at once, as the
// values may change later, but cannot know e's Replace. If that takes any of
// the values, they are compared again.
func (d Difference) shownBy(e *Encoder) view {
	if e.Replace != nil && slices.ContainsFunc(d.of.offered, func(v reflect.Value) bool { _, ok := e.replace(v); return ok }) {
		d.of = compare(e.Config, d.of.values)
	}
	e.Fault = cmp.Or(e.Fault, d.of.fault)
	return d.of.shown[d.side]
}

var defaultConfig = NewConfig(redact.Default)

// MarshalJSON gives other handlers the redacted form.
func (d Difference) MarshalJSON() ([]byte, error) {
	e := Encoder{Config: defaultConfig, End: DefaultLine}
	e.Object(slog.AnyValue(d), redact.Member{}, Bounds{String: e.String})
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
	// diffLimit is the Encoder's End during a comparison. It allows maps of
	// 800,000 entries, and stops the walk of an endless value.
	diffLimit = 4 << 20
	// Below this depth, values are compared as Go values.
	diffDepth = 32
)

// A differ compares values as they would be written.
type differ struct {
	Encoder
	// open has the pairs of pointers that are being compared, to see a cycle.
	open map[[2]reference]bool
}

type reference struct {
	address uintptr
	typ     reflect.Type
}

func referenceOf(v reflect.Value) reference {
	if v.Kind() == reflect.Interface {
		v = v.Elem()
	}
	if v.Kind() == reflect.Pointer || v.Kind() == reflect.Map {
		return reference{v.Pointer(), v.Type()}
	}
	return reference{}
}

// Diff returns the members of before and after that differ, at any depth.
// Lists are kept whole. What is too large to compare counts as changed.
func Diff(before, after any) (Difference, Difference) {
	c := compare(defaultConfig, [2]any{before, after})
	return Difference{c, 0}, Difference{c, 1}
}

func compare(config *Config, values [2]any) *comparison {
	c := &comparison{values: values, shown: [2]view{{kind: object}, {kind: object}}}
	e := differ{Encoder{Config: config, End: diffLimit, offered: &c.offered}, map[[2]reference]bool{}}
	if b, a, differs := e.diff(reflect.ValueOf(values[0]), reflect.ValueOf(values[1]), 0); differs {
		c.shown, c.fault = [2]view{b, a}, e.Fault
	}
	return c
}

func (e *differ) diff(before, after reflect.Value, depth int) (b, a view, differs bool) {
	pair := [2]reference{referenceOf(before), referenceOf(after)}
	mayCycle := pair[0].address != 0 && pair[1].address != 0
	if mayCycle && e.open[pair] || sameValue(before, after) {
		return b, a, false
	}
	if mayCycle {
		e.open[pair] = true
		defer delete(e.open, pair)
	}
	b, a = e.look(before), e.look(after)
	switch {
	case b.kind != a.kind || e.exhausted() || depth >= diffDepth || b.cut || a.cut:
		return b, a, true
	case b.kind == object:
		b, a = e.diffMembers(b, a, depth)
		differs = len(b.members)+len(a.members) > 0
	case b.kind == list:
		differs = b.items.Len() != a.items.Len()
		for i := 0; !differs && i < b.items.Len(); i++ {
			_, _, differs = e.diff(b.items.Index(i), a.items.Index(i), depth+1)
		}
	default:
		differs = b.text != a.text
	}
	// Two different secrets have the same mask.
	return b, a, differs || b.masked || a.masked
}

func (e *differ) diffMembers(before, after view, depth int) (b, a view) {
	b, a = before, after
	whole := [2][]member{before.members, after.members}
	b.members, b.whole, a.members, a.whole = nil, &whole[0], nil, &whole[1]
	same := make([]bool, len(after.members))
	var place map[string]int // made only if the two differ in their names
	for i, m := range before.members {
		found := i < len(after.members) && after.members[i].Name == m.Name && !after.repeatsName
		if !found {
			if place == nil {
				place = placesOf(after.members)
			}
			i, found = place[m.Name]
		}
		if found {
			was, is, differs := e.diff(m.value, after.members[i].value, depth+1)
			if !differs {
				same[i] = true
				continue
			}
			if was.kind == object && is.kind == object {
				m.value = reflect.ValueOf(was)
				after.members[i].value = reflect.ValueOf(is)
			}
		}
		b.members = append(b.members, m)
	}
	for i, m := range after.members {
		if !same[i] {
			a.members = append(a.members, m)
		}
	}
	return b, a
}

func placesOf(members []member) map[string]int {
	place := make(map[string]int, len(members))
	for i, m := range members {
		place[m.Name] = i
	}
	return place
}
