package encode

import (
	"bytes"
	"cmp"
	"log/slog"
	"reflect"
	"time"
)

// differ reports whether two trees differ, and marks the members that do not, so that they are
// not written. It does not remove them, as they may show that another member is a secret.
// Inside a list, which is written whole, it marks none.
func differ(a, b *node, inList bool) bool {
	differs := false
	switch {
	case a.empty && b.empty:
		return false
	case a.cut || b.cut || a.repeatsName || b.repeatsName: // their members cannot be paired
		return sourcesDiffer(a, b)
	case a.kind != b.kind:
		return true
	case a.kind == object:
		differs = membersDiffer(a.members, b.members, inList)
	case a.kind == list:
		differs = a.data.Len() != b.data.Len()
		for i := range min(a.data.Len(), b.data.Len()) {
			differs = differ(nodeIn(a.data.Index(i)), nodeIn(b.data.Index(i)), true) || differs
		}
	case a.text != b.text:
		return !sameInstant(a, b)
	}
	// Two different secrets have the same mask.
	masked := a.masked || b.masked
	return differs || masked && sourcesDiffer(a, b)
}

func sourcesDiffer(a, b *node) bool { return !pairs{}.equal(a.source, b.source, 0) }

func nodeIn(v reflect.Value) *node { return v.Interface().(*node) }

func membersDiffer(before, after []member, inList bool) (differs bool) {
	// byName has each member with the one of the same name on the other side, or nil.
	byName := make(map[string][2]*member, len(before))
	for side, members := range [2][]member{before, after} {
		for i := range members {
			pair := byName[members[i].Name]
			pair[side] = &members[i]
			byName[members[i].Name] = pair
		}
	}
	for _, pair := range byName {
		changed := memberDiffers(pair[0], pair[1], inList)
		differs = differs || changed
		for _, m := range pair {
			if m != nil {
				m.omit = !changed && (!inList || m.isIgnored())
			}
		}
	}
	return differs
}

func memberDiffers(was, is *member, inList bool) bool {
	if was == nil || is == nil {
		m := cmp.Or(was, is)
		return m.field == nil || !nodeIn(m.value).empty // a struct may leave out a nil slice, and write an empty one
	}
	a, b := nodeIn(was.value), nodeIn(is.value)
	if was.isIgnored() || is.isIgnored() {
		return sourcesDiffer(a, b)
	}
	return differ(a, b, inList)
}

// sameInstant reports whether two values write one time, in different zones.
func sameInstant(a, b *node) bool {
	if a.isString || b.isString || a.kind != text {
		return false
	}
	x, errX := time.Parse(time.RFC3339, a.text)
	y, errY := time.Parse(time.RFC3339, b.text)
	return errX == nil && errY == nil && x.Equal(y)
}

// A reference is what a pointer, map or slice refers to. It is zero for other values.
type reference struct {
	address uintptr
	length  int
	typ     reflect.Type
}

func referenceOf(v reflect.Value) reference {
	switch v.Kind() {
	case reflect.Interface:
		return referenceOf(v.Elem())
	case reflect.Pointer, reflect.Map:
		return reference{v.Pointer(), 0, v.Type()}
	case reflect.Slice:
		return reference{v.Pointer(), v.Len(), v.Type()}
	}
	return reference{}
}

// pairs has the references that are being compared, or were found equal.
type pairs map[[2]reference]bool

// equal compares values that are not written, private fields included. Unlike reflect.DeepEqual,
// it takes a pointer for its value, nil for empty and a time for its instant, and ignores functions and locks.
// What is too deep to compare counts as changed.
func (seen pairs) equal(a, b reflect.Value, depth int) bool {
	const maxDepth = 10_000
	depth++
	a, b = contentOf(a), contentOf(b)
	if pair := [2]reference{referenceOf(a), referenceOf(b)}; pair[0].address != 0 || pair[1].address != 0 {
		if pair[0] == pair[1] || seen[pair] {
			return true
		}
		seen[pair] = true
	}
	switch {
	case depth > maxDepth:
		return false
	case a.Kind() == reflect.Pointer || b.Kind() == reflect.Pointer:
		return seen.equal(reflect.Indirect(a), reflect.Indirect(b), depth)
	case !a.IsValid() || !b.IsValid() || a.Type() != b.Type():
		return a == b
	case a.Type().PkgPath() == "sync":
		return true
	case a.Kind() == reflect.Slice && isTextOrBytes(a.Type()):
		return bytes.Equal(a.Bytes(), b.Bytes())
	}
	switch a.Kind() {
	case reflect.Struct:
		for i := range a.NumField() {
			if !seen.equal(a.Field(i), b.Field(i), depth) {
				return false
			}
		}
		return true
	case reflect.Slice, reflect.Array, reflect.Map:
		same := a.Len() == b.Len()
		for key, item := range a.Seq2() {
			if !same {
				break
			}
			if a.Kind() == reflect.Map {
				same = seen.equal(item, b.MapIndex(key), depth)
			} else {
				same = seen.equal(item, b.Index(int(key.Int())), depth)
			}
		}
		return same
	}
	return a.Kind() == reflect.Func || a.Equal(b)
}

// contentOf returns what an interface or a slog.Value holds, and a time in UTC.
func contentOf(v reflect.Value) reflect.Value {
	if v.Kind() == reflect.Interface {
		v = v.Elem()
	}
	if v.Kind() != reflect.Struct || !v.CanInterface() {
		return v
	}
	if value, ok := reflect.TypeAssert[slog.Value](v); ok {
		return contentOf(reflect.ValueOf(value.Any()))
	}
	if t, ok := reflect.TypeAssert[time.Time](v); ok {
		return reflect.ValueOf(t.UTC())
	}
	return v
}
