package encode

import (
	"log/slog"
	"reflect"
)

// sameValue reports whether a and b are known to be equal as Go values.
func sameValue(a, b reflect.Value) bool {
	if isPredeclared(a) && isPredeclared(b) {
		return a.Equal(b)
	}
	if !a.IsValid() || !b.IsValid() || !a.CanInterface() || !b.CanInterface() {
		return false
	}
	return reflect.DeepEqual(a.Interface(), b.Interface()) && !slogValuesDiffer(a, b, map[[2]reference]bool{})
}

// slogValuesDiffer compares the slog.Values inside a and b, which DeepEqual found equal. That
// sees only the first byte of such a value's string, and the first attribute of its group.
func slogValuesDiffer(a, b reflect.Value, seen map[[2]reference]bool) bool {
	switch a.Kind() {
	case reflect.Pointer, reflect.Map, reflect.Slice:
		pair := [2]reference{{a.Pointer(), a.Type()}, {b.Pointer(), b.Type()}}
		if pair[0] == pair[1] || seen[pair] {
			return false
		}
		seen[pair] = true
	}
	switch a.Kind() {
	case reflect.Pointer, reflect.Interface:
		return slogValuesDiffer(a.Elem(), b.Elem(), seen)
	case reflect.Struct:
		if a.Type() == slogValueType {
			if !a.CanInterface() {
				return true // it cannot be read, so the caller compares what would be written
			}
			x, y := a.Interface().(slog.Value).Any(), b.Interface().(slog.Value).Any()
			return !reflect.DeepEqual(x, y) || slogValuesDiffer(reflect.ValueOf(x), reflect.ValueOf(y), seen)
		}
		for i := range a.NumField() {
			if slogValuesDiffer(a.Field(i), b.Field(i), seen) {
				return true
			}
		}
	case reflect.Slice, reflect.Array:
		// The kinds before Array are booleans and numbers.
		for i := 0; i < a.Len() && a.Type().Elem().Kind() >= reflect.Array && a.Type().Elem().Size() > 0; i++ {
			if slogValuesDiffer(a.Index(i), b.Index(i), seen) {
				return true
			}
		}
	case reflect.Map:
		for it := a.MapRange(); it.Next(); {
			if slogValuesDiffer(it.Value(), b.MapIndex(it.Key()), seen) {
				return true
			}
		}
	}
	return false
}
