package encode

import (
	"cmp"
	"reflect"
	"slices"
	"strings"

	"auditslog.example/auditslog/internal/redact"
)

type structField struct {
	name                string
	index               []int
	tagged              bool
	omitEmpty, omitZero bool
	quoted              bool
	goName              string
	// ignored is set for a field tagged json:"-".
	ignored bool
	// class is what the struct makes of the field, and builtinClass what the built-in rules make of its names.
	class, builtinClass redact.Class
}

// A structLayout is how a struct type is written.
type structLayout struct {
	fields []structField
	// embedded are the structs whose fields are promoted, outermost first.
	embedded []structField
	// ignored are the fields tagged json:"-".
	ignored []structField
	// secrets has the JSON and Go names of the fields tagged audit:"secret".
	secrets []string
}

// layoutOf lists the fields that encoding/json would write, in its order. Other types than structs have none.
func layoutOf(t reflect.Type) *structLayout {
	l := new(structLayout)
	if t.Kind() == reflect.Struct {
		l.collect(t, nil, []reflect.Type{t})
	}
	all := l.fields
	l.fields = slices.DeleteFunc(slices.Clone(all), func(f structField) bool {
		return slices.ContainsFunc(all, func(rival structField) bool {
			if rival.name != f.name || slices.Equal(rival.index, f.index) {
				return false
			}
			return len(rival.index) < len(f.index) || len(rival.index) == len(f.index) && (rival.tagged || !f.tagged)
		})
	})
	return l
}

func (l *structLayout) collect(t reflect.Type, path []int, enclosing []reflect.Type) {
	for i := range t.NumField() {
		f := t.Field(i)
		tag := f.Tag.Get("json")
		name, rest, _ := strings.Cut(tag, ",")
		inner := f.Type
		if inner.Kind() == reflect.Pointer {
			inner = inner.Elem()
		}
		embedded := f.Anonymous && inner.Kind() == reflect.Struct
		index := append(slices.Clip(path), i)
		secret := isTagged(f)
		if secret {
			l.secrets = append(l.secrets, f.Name, cmp.Or(name, f.Name))
		}
		switch {
		case !f.IsExported() && !embedded:
		case tag == "-":
			if !isMessage(t) { // there, they are caches
				l.ignored = append(l.ignored, structField{name: f.Name, index: index, ignored: true})
			}
		case embedded && name == "" && !secret && infoOf(inner).promotesFields():
			if !slices.Contains(enclosing, inner) {
				l.embedded = append(l.embedded, structField{name: f.Name, index: index, builtinClass: redact.Default.Name(f.Name)})
				l.collect(inner, index, append(slices.Clip(enclosing), inner))
			}
		default:
			options := strings.Split(rest, ",")
			l.fields = append(l.fields, structField{
				name:         cmp.Or(name, f.Name),
				index:        index,
				tagged:       name != "",
				omitEmpty:    slices.Contains(options, "omitempty"),
				omitZero:     slices.Contains(options, "omitzero"),
				quoted:       slices.Contains(options, "string"),
				goName:       f.Name,
				class:        fieldClass(t, f, len(path) > 0),
				builtinClass: redact.Default.Field(cmp.Or(name, f.Name), f.Name),
			})
		}
	}
}

func isTagged(f reflect.StructField) bool { return strings.Contains(f.Tag.Get("audit"), "secret") }

// hasTaggedField reports whether t, or any type that it is made of, has a field tagged audit:"secret".
func hasTaggedField(t reflect.Type, seen map[reflect.Type]bool) bool {
	if seen[t] {
		return false
	}
	seen[t] = true
	switch t.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Array, reflect.Map:
		return hasTaggedField(t.Elem(), seen)
	case reflect.Struct:
		for f := range t.Fields() {
			if isTagged(f) || hasTaggedField(f.Type, seen) {
				return true
			}
		}
	}
	return false
}

// promotesFields reports whether an embedded struct of this type is written field by field.
func (info *typeInfo) promotesFields() bool {
	return info.method != logValueMethod && !info.secret && !info.opaque
}

func (e *Encoder) lookAtStruct(v reflect.Value, info *typeInfo) view {
	fields := e.fieldsOf(v, info.layout())
	e.work += len(fields)
	o := view{kind: object, members: e.roomFor(len(fields))}
	for i := range fields {
		f := &fields[i]
		value, err := v.FieldByIndexErr(f.index)
		if err != nil || f.omitEmpty && isEmpty(value) || f.omitZero && isZero(value) {
			continue // the error is a nil embedded pointer
		}
		if f.quoted {
			if shown := e.look(value); shown.kind == literal && !shown.cut {
				value = reflect.ValueOf(shown.text)
			}
		}
		o.members = append(o.members, member{redact.Member{Name: f.name, Class: f.class}, f, value, f.ignored, f.ignored})
	}
	return o
}

// fieldsOf returns the fields of v. An embedded struct that Replace takes is one field, so that it is not bypassed.
func (e *Encoder) fieldsOf(v reflect.Value, l *structLayout) []structField {
	fields := l.fields
	if e.withIgnored {
		for _, f := range l.ignored {
			fields = withField(fields, f)
		}
	}
	for _, embedded := range l.embedded {
		value, err := v.FieldByIndexErr(embedded.index)
		if err != nil || value.Kind() == reflect.Pointer && value.IsNil() {
			continue
		}
		promoted := func(f structField) bool {
			return len(f.index) > len(embedded.index) && slices.Equal(f.index[:len(embedded.index)], embedded.index)
		}
		if _, ok := e.replace(value); ok && slices.ContainsFunc(fields, promoted) {
			fields = withField(slices.DeleteFunc(slices.Clone(fields), promoted), embedded)
		}
	}
	return fields
}

// withField returns a new list that ends in f, under a name that no other field has.
func withField(fields []structField, f structField) []structField {
	for slices.ContainsFunc(fields, func(other structField) bool { return other.name == f.name }) {
		f.name = "_" + f.name
	}
	return append(slices.Clip(fields), f)
}

func isEmpty(v reflect.Value) bool {
	switch v.Kind() {
	case reflect.Array, reflect.Map, reflect.Slice, reflect.String:
		return v.Len() == 0
	case reflect.Struct:
		return false
	}
	return v.IsZero()
}

func isZero(v reflect.Value) bool {
	if v.IsZero() || !v.CanInterface() {
		return v.IsZero()
	}
	z, ok := reflect.TypeAssert[interface{ IsZero() bool }](v)
	return ok && z.IsZero()
}
