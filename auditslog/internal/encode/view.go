package encode

import (
	"cmp"
	"encoding"
	"encoding/base64"
	"fmt"
	"log/slog"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"auditslog.example/auditslog/internal/redact"
)

// A view is the top level of a value, as JSON will show it.
type view struct {
	text    string   // literal, text
	members []member // object
	// data has a list's items. For bytes and a pseudonym, whose text depends on the Config, it has the value.
	data reflect.Value
	kind kind
	// empty is set for a map or slice without items, nil or not.
	empty bool
	// isString is set if the text is a Go string's, and not what a method marshalled.
	isString bool
	// cut is set if the value has more than this.
	cut bool
	// masked is set if the value's own method chose what to show.
	masked bool
	// pseudonym is set for text that is safe under any name.
	pseudonym bool
	// query is set for an object whose names are those of a query string.
	query bool
	// repeatsName is set if two members have the same name.
	repeatsName bool
}

type kind uint8

const (
	null kind = iota
	literal
	text
	object
	list
)

type member struct {
	// The class is Plain until classify, unless a type has decided it.
	redact.Member
	// field is set for a member of a struct.
	field *structField
	value reflect.Value
	// secret is set for a field tagged audit:"secret" or json:"-". Its value is masked, whatever it is.
	secret bool
	// omit is set for a member that is not written, as it has not changed.
	omit bool
}

// isIgnored reports whether m is a field tagged json:"-".
func (m *member) isIgnored() bool { return m.field != nil && m.field.ignored }

func newMember(name string, value reflect.Value) member {
	return member{Member: redact.Member{Name: name}, value: value}
}

func textView(s string) view    { return view{kind: text, text: s} }
func literalView(s string) view { return view{kind: literal, text: s} }

// maxHops bounds the pointers, interfaces and LogValue calls between a value and what it shows.
const maxHops = 100

// memberCost is the work charged for a member, beside its name's length.
const memberCost = 16

// look follows encoding/json, but prefers LogValue and Error methods, at any depth.
func (e *Encoder) look(v reflect.Value) view {
	if isPredeclared(v) {
		e.work++
		return e.lookAtData(v, nil)
	}
	return e.lookThrough(v)
}

// isPredeclared reports whether v is a boolean, number or string whose type can have no methods.
func isPredeclared(v reflect.Value) bool {
	return v.IsValid() && !mayRefer(v.Type()) && v.Type().PkgPath() == ""
}

func (e *Encoder) lookThrough(v reflect.Value) (shown view) {
	masked := false
	var secrets []string      // the tagged fields of the structs on the way, which LogValue may have written out
	var replaced reflect.Type // a replacement of the same type is not offered again
	defer func() {
		if recover() != nil { // the panic's value is left out: it may hold the secret
			shown = e.unreadable(v.Type(), "a method of %v panicked")
		}
		shown.masked = shown.masked || masked
		for _, name := range secrets {
			for i := range shown.members {
				shown.members[i].secret = shown.members[i].secret || strings.EqualFold(shown.members[i].Name, name)
			}
		}
	}()
	for range maxHops {
		e.work++
		if !v.IsValid() || (v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface) && v.IsNil() {
			return view{}
		}
		if v.Kind() == reflect.Interface {
			v = v.Elem()
			continue
		}
		info := infoOf(v.Type())
		secrets = append(secrets, info.layout().secrets...)
		if info.defined && v.Type() != replaced && (!info.message || !info.secret) {
			if other, ok := e.replace(v); ok {
				// A message's fields are all in what replaces it, though equal messages can differ as Go values.
				v, replaced, masked = reflect.ValueOf(other), v.Type(), masked || !info.message
				continue
			}
		}
		if info.stringer && v.CanInterface() {
			if s, ok := maskedString(v, info); ok {
				return view{kind: text, text: s, masked: true}
			}
		}
		switch {
		case info.secret || info.method != noMethod && !v.CanInterface():
			return view{kind: text, text: redact.Mask, masked: true}
		case info.opaque:
			return e.unreadable(v.Type(), errOpaque)
		case info.method == logValueMethod:
			v, masked = reflect.ValueOf(receiver(v, info).(slog.LogValuer).LogValue()), true
		case v.Type() == slogValueType:
			v = reflect.ValueOf(v.Interface().(slog.Value).Any())
		case info.method != noMethod:
			shown = e.lookThroughMethod(v, info)
			masked = masked || info.method >= jsonMethod && mayBeMask(v, shown)
			return shown
		case v.Kind() == reflect.Pointer:
			v = v.Elem()
		default:
			shown = e.lookAtData(v, info)
			shown.empty = (v.Kind() == reflect.Map || v.Kind() == reflect.Slice) && v.Len() == 0 && !masked
			return shown
		}
	}
	return cutShort
}

// replace offers v to Replace.
func (e *Encoder) replace(v reflect.Value) (any, bool) {
	if e.Replace == nil || !v.CanInterface() {
		return nil, false
	}
	other, ok := e.Replace(v.Interface())
	e.replaced = e.replaced || ok
	return other, ok
}

const errOpaque = "%v is a protobuf message that needs auditgrpc.ReplaceValue as Options.ReplaceValue"

// unreadable records a fault. The cause is a format for t.
func (e *Encoder) unreadable(t reflect.Type, cause string) view {
	if e.Fault == nil {
		e.Fault = fmt.Errorf(cause+", so its value is written as [unreadable]", t)
	}
	return view{kind: text, text: "[unreadable]", masked: true}
}

func (e *Encoder) lookAtData(v reflect.Value, info *typeInfo) view {
	switch k := v.Kind(); {
	case k == reflect.String:
		return view{kind: text, text: v.String(), isString: true}
	case k == reflect.Bool:
		return literalView(strconv.FormatBool(v.Bool()))
	case v.CanInt():
		return literalView(strconv.FormatInt(v.Int(), 10))
	case v.CanUint():
		return literalView(strconv.FormatUint(v.Uint(), 10))
	case v.CanFloat():
		return literalView(string(appendFloat(nil, v.Float(), v.Type().Bits())))
	case k == reflect.Struct:
		return e.lookAtStruct(v, info)
	case (k == reflect.Map || k == reflect.Slice) && v.IsNil():
		return view{}
	case k == reflect.Map:
		return e.lookAtMap(v)
	case k == reflect.Slice && v.Type().Elem().Kind() == reflect.Uint8 && infoOf(v.Type().Elem()).method == noMethod:
		shown := e.lookAtBytes(v.Bytes())
		shown.data = v
		return shown
	case k == reflect.Slice || k == reflect.Array:
		return view{kind: list, data: v}
	}
	return textView("[" + v.Kind().String() + "]")
}

// lookAtBytes gives base64, which would carry a credential past redaction unless it is looked for first.
func (e *Encoder) lookAtBytes(b []byte) view {
	n := min(len(b), e.String.bytes)
	head := string(b[:min(len(b), n+lookahead)])
	e.work += len(head)
	scanner := redact.Scanner{Rules: e.Rules, Text: head, Partial: len(head) < len(b)}
	if _, end := scanner.Next(0, n); end > 0 {
		return view{kind: text, text: redact.Mask, masked: true}
	}
	return view{kind: text, text: base64.StdEncoding.EncodeToString(b[:n]), cut: n < len(b)}
}

// roomFor returns an empty list with room for n members. Small objects
// share a block that [Encoder.Reset] frees, so they cost a reused Encoder no allocation.
func (e *Encoder) roomFor(n int) []member {
	if len(e.members)+n > cap(e.members) {
		const block = 16
		e.members = make([]member, 0, max(n, block))
	}
	used := len(e.members)
	e.members = e.members[:used+n]
	return e.members[used : used : used+n]
}

// add appends a member to an object, unless it already has more than could be written.
func (e *Encoder) add(o *view, name string, value reflect.Value) bool {
	if len(o.members) > e.End/len(`"":0,`) || e.exhausted() {
		o.cut = true
		return false
	}
	m := newMember(name[:min(len(name), e.String.bytes+lookahead+1)], value)
	if len(m.Name) < len(name) {
		m.Class = e.Rules.Name(name) // the end of a name decides
	}
	e.work += memberCost + len(m.Name)
	o.members = append(o.members, m)
	return true
}

func (e *Encoder) lookAtMap(v reflect.Value) view {
	o := view{kind: object, query: v.Type() == reflect.TypeFor[url.Values]()}
	for it := v.MapRange(); it.Next() && e.add(&o, e.mapKey(it.Key()), it.Value()); {
		continue
	}
	slices.SortFunc(o.members, func(a, b member) int { return strings.Compare(a.Name, b.Name) })
	for i := 1; i < len(o.members); i++ {
		o.repeatsName = o.repeatsName || o.members[i].Name == o.members[i-1].Name
	}
	return o
}

func (e *Encoder) mapKey(key reflect.Value) string {
	info := infoOf(key.Type())
	if info.method != logValueMethod && key.Type() != pseudonymousType && !info.secret && !info.stringer {
		if key.Kind() == reflect.String {
			return key.String()
		}
		if m, ok := reflect.TypeAssert[encoding.TextMarshaler](key); ok && info.method != noMethod {
			if b, err := m.MarshalText(); err == nil {
				return string(b)
			}
		}
	}
	return cmp.Or(e.look(key).text, "["+key.Kind().String()+"]")
}

// lookAtAttrs follows slog's rules for groups. Of two attributes with one key, the later wins.
func (e *Encoder) lookAtAttrs(attrs []slog.Attr) view {
	o := view{kind: object}
	e.addAttrs(&o, attrs, 0)
	o.members = lastOfEachName(o.members)
	return o
}

func (e *Encoder) addAttrs(o *view, attrs []slog.Attr, depth int) {
	for _, a := range attrs {
		e.work += memberCost
		if e.exhausted() || depth > e.Depth {
			o.cut = true
			return
		}
		if a.Key == "" {
			a.Value = Resolve(a.Value)
		}
		switch isGroup := a.Value.Kind() == slog.KindGroup; {
		case isGroup && (a.Key == "" || len(a.Value.Group()) == 0):
			e.addAttrs(o, a.Value.Group(), depth+1)
		case a.Key == "" && a.Value.Any() == nil:
		case !e.add(o, a.Key, reflect.ValueOf(a.Value)):
			return
		}
	}
}

func lastOfEachName(members []member) []member {
	place := make(map[string]int, len(members))
	unique := members[:0]
	for _, m := range members {
		if i, ok := place[m.Name]; ok {
			unique[i] = m
			continue
		}
		place[m.Name] = len(unique)
		unique = append(unique, m)
	}
	return unique
}

// Resolve is [slog.Value.Resolve], except that a [Pseudonymous] value stays one.
func Resolve(v slog.Value) slog.Value {
	if v.Kind() != slog.KindLogValuer {
		return v
	}
	if _, ok := v.Any().(Pseudonymous); ok {
		return v
	}
	return v.Resolve()
}
