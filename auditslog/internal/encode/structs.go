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
	// secret is set if either the Go name or the JSON name is a secret's, if the
	// field is promoted from a struct with such a name, or is the value of one, as in http.Cookie.
	secret bool
}

// fieldsOf lists the fields that encoding/json would write, in its order.
func fieldsOf(t reflect.Type) []structField {
	all := collectFields(t, nil, []reflect.Type{t})
	return slices.DeleteFunc(slices.Clone(all), func(f structField) bool {
		return slices.ContainsFunc(all, func(rival structField) bool {
			if rival.name != f.name || slices.Equal(rival.index, f.index) {
				return false
			}
			return len(rival.index) < len(f.index) || len(rival.index) == len(f.index) && (rival.tagged || !f.tagged)
		})
	})
}

func collectFields(t reflect.Type, path []int, enclosing []reflect.Type) []structField {
	var fields []structField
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
		switch {
		case tag == "-" || !f.IsExported() && !embedded:
		case embedded && name == "" && infoOf(inner).method != logValueMethod:
			if !slices.Contains(enclosing, inner) {
				fields = append(fields, collectFields(inner, index, append(slices.Clip(enclosing), inner))...)
			}
		default:
			options := strings.Split(rest, ",")
			fields = append(fields, structField{
				name:      cmp.Or(name, f.Name),
				index:     index,
				tagged:    name != "",
				omitEmpty: slices.Contains(options, "omitempty"),
				omitZero:  slices.Contains(options, "omitzero"),
				quoted:    slices.Contains(options, "string"),
				secret: redact.SecretName(name) || redact.SecretName(f.Name) ||
					redact.SecretName(t.Name()) && (len(path) > 0 || f.Name == "Value" || f.Name == "Raw"),
			})
		}
	}
	return fields
}

func (e *Encoder) lookAtStruct(v reflect.Value, info *typeInfo) view {
	fields := info.fields()
	e.work += len(fields)
	o := view{kind: object, members: make([]member, 0, len(fields))}
	for _, f := range fields {
		value, err := v.FieldByIndexErr(f.index)
		if err != nil || f.omitEmpty && isEmpty(value) || f.omitZero && isZero(value) {
			continue // the error is a nil embedded pointer
		}
		if f.quoted {
			if shown := e.look(value); shown.kind == literal && !shown.cut {
				value = reflect.ValueOf(shown.text)
			}
		}
		o.members = append(o.members, member{f.name, value, f.secret})
	}
	return o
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
