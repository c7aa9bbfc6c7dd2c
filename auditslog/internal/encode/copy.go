package encode

import (
	"reflect"
	"sync"
)

// CloneMessage copies a protobuf message, or returns nil. Package auditgrpc
// sets it, since only the protobuf packages can copy one.
var CloneMessage = func(any) any { return nil }

// copies has the copy of each pointer, map and slice that has been met, so that a cycle ends.
type copies map[reference]reflect.Value

// of returns a copy of v that is as deep as v is written. Private fields, those tagged json:"-"
// and those of a struct that marshals itself are copied as by an assignment. What is pinned stays shared.
func (c copies) of(v reflect.Value, depth int) reflect.Value {
	result := reflect.New(v.Type()).Elem()
	result.Set(v)
	c.unshare(result, depth)
	return result
}

// maxCopyDepth allows for an interface, a pointer and a container at each level that can be written.
const maxCopyDepth = 4 * MaxDepth

// unshare replaces what v refers to with copies.
func (c copies) unshare(v reflect.Value, depth int) {
	depth++
	if depth > maxCopyDepth || !mayRefer(v.Type()) || !v.CanSet() && v.Kind() != reflect.Struct || v.IsZero() {
		return
	}
	ref, t := referenceOf(v), v.Type()
	if known, ok := c[ref]; ok {
		v.Set(known)
		return
	}
	switch v.Kind() {
	case reflect.Interface:
		v.Set(c.of(v.Elem(), depth))
	case reflect.Pointer:
		if message := CloneMessage(v.Interface()); message != nil {
			v.Set(reflect.ValueOf(message))
		} else if info := infoOf(t.Elem()); !info.pinned && info.method != errorMethod { // an error may be known by its address
			original := v.Elem()
			v.Set(reflect.New(t.Elem()))
			v.Elem().Set(original)
			c[ref] = v
			c.unshare(v.Elem(), depth)
		}
	case reflect.Map:
		result := reflect.MakeMap(t)
		c[ref] = result
		for key, item := range v.Seq2() {
			result.SetMapIndex(key, c.of(item, depth))
		}
		v.Set(result)
	case reflect.Slice:
		if infoOf(t.Elem()).pinned {
			return
		}
		v.Set(reflect.AppendSlice(v.Slice3(0, 0, 0), v))
		c[ref] = v
		fallthrough
	case reflect.Array:
		for i := 0; i < v.Len() && mayRefer(t.Elem()); i++ {
			c.unshare(v.Index(i), depth)
		}
	case reflect.Struct:
		for i := range v.NumField() {
			if f := v.Field(i); mayRefer(f.Type()) && infoOf(t).method == noMethod && t.Field(i).Tag.Get("json") != "-" {
				c.unshare(f, depth)
			}
		}
	}
}

// mayRefer is false for booleans, numbers and strings.
func mayRefer(t reflect.Type) bool { return t.Kind() >= reflect.Array && t.Kind() != reflect.String }

// isPinned reports whether another goroutine may be changing a value of type t, under a lock that a
// copy would not take. That is so if the value holds a lock, by the rule of go vet. It may also be so
// if it holds a struct whose rendering method has a pointer receiver, since that method can take any lock.
func isPinned(t reflect.Type) bool {
	if t.Kind() == reflect.Array {
		return infoOf(t.Elem()).pinned
	}
	found := reflect.PointerTo(t).Implements(reflect.TypeFor[sync.Locker]())
	for i := 0; t.Kind() == reflect.Struct && i < t.NumField(); i++ {
		found = found || infoOf(t.Field(i).Type).pinned
	}
	return found
}
