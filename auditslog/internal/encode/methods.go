package encode

import (
	"bytes"
	"cmp"
	"encoding"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/url"
	"reflect"
	"sync"

	"auditslog.example/auditslog/internal/redact"
)

// A method is the way in which a type describes itself, in order of precedence.
type method uint8

const (
	noMethod method = iota
	knownType
	logValueMethod
	errorMethod
	jsonMethod
	textMethod
)

type typeInfo struct {
	method method
	// onPointer is set if only a pointer to the type has the method.
	onPointer bool
	// pinned is set if values of the type must not be copied; see isPinned.
	pinned bool
	// secret is set if the type alone shows that a value is a secret.
	secret bool
	// stringer is set for text or bytes whose String method may be a mask.
	stringer bool
	// defined is set for a type that a service may have declared, or a pointer to one.
	defined bool
	// message and opaque are set for a protobuf message, and for one whose fields cannot be read.
	message, opaque bool
	layout          func() *structLayout
}

var (
	slogValueType    = reflect.TypeFor[slog.Value]()
	pseudonymousType = reflect.TypeFor[Pseudonymous]()

	knownTypes = map[reflect.Type]bool{
		reflect.TypeFor[masked]():          true,
		pseudonymousType:                   true,
		reflect.TypeFor[node]():            true,
		reflect.TypeFor[*node]():           true,
		reflect.TypeFor[Snapshot]():        true,
		reflect.TypeFor[slog.Attr]():       true,
		reflect.TypeFor[[]slog.Attr]():     true,
		reflect.TypeFor[json.Number]():     true,
		reflect.TypeFor[json.RawMessage](): true,
		reflect.TypeFor[url.URL]():         true,
	}
	methodTypes = [...]reflect.Type{
		logValueMethod: reflect.TypeFor[slog.LogValuer](),
		errorMethod:    reflect.TypeFor[error](),
		jsonMethod:     reflect.TypeFor[json.Marshaler](),
		textMethod:     reflect.TypeFor[encoding.TextMarshaler](),
	}

	typeInfos sync.Map // reflect.Type to *typeInfo
)

func infoOf(t reflect.Type) *typeInfo {
	if info, ok := typeInfos.Load(t); ok {
		return info.(*typeInfo)
	}
	target := t
	if t.Kind() == reflect.Pointer {
		target = t.Elem()
	}
	info := &typeInfo{layout: sync.OnceValue(func() *structLayout { return layoutOf(target) })}
	if knownTypes[t] {
		info.method = knownType
	}
	pointsToKnown := t.Kind() == reflect.Pointer && knownTypes[t.Elem()]
	for m := logValueMethod; m <= textMethod && info.method == noMethod && !pointsToKnown; m++ {
		if direct := t.Implements(methodTypes[m]); direct || reflect.PointerTo(t).Implements(methodTypes[m]) {
			info.method, info.onPointer = m, !direct
		}
	}
	info.pinned = info.onPointer && t.Kind() == reflect.Struct || isPinned(t)
	// These methods may write a tagged field anywhere in their result, so the type is written as if it had none.
	// If it has a lock, which only they would take, it is hidden whole.
	if info.method > logValueMethod && hasTaggedField(t, map[reflect.Type]bool{}) {
		info.method, info.secret = noMethod, isPinned(t)
	}
	if !knownTypes[target] && target != slogValueType {
		info.defined, info.message = target.PkgPath() != "", isMessage(target)
		masks := isTextOrBytes(target) && reflect.PointerTo(target).Implements(reflect.TypeFor[fmt.Stringer]())
		// LogValue is written for logs, so it comes first. The other methods are written to hand a value on whole.
		if info.method != logValueMethod && info.method != errorMethod {
			info.secret = info.secret || isPrivateKey(target) || isTextOrBytes(target) && info.method == noMethod && redact.Default.Name(typeName(target)).Certain()
			info.stringer, info.opaque = masks, info.method == noMethod && isOpaqueMessage(t)
		}
	}
	typeInfos.Store(t, info)
	return info
}

// receiver returns v in the form that has its method. Unlike encoding/json it
// copies a value that has no address, so that a secret cannot escape its mask
// by being passed by value.
func receiver(v reflect.Value, info *typeInfo) any {
	if !info.onPointer {
		return v.Interface()
	}
	return addressOf(v)
}

func addressOf(v reflect.Value) any {
	if v.CanAddr() {
		return v.Addr().Interface()
	}
	p := reflect.New(v.Type())
	p.Elem().Set(v)
	return p.Interface()
}

func (e *Encoder) lookThroughMethod(v reflect.Value, info *typeInfo) view {
	switch r := receiver(v, info); info.method {
	case errorMethod:
		return view{kind: object, members: []member{
			newMember("type", reflect.ValueOf(v.Type().String())),
			newMember("message", reflect.ValueOf(r.(error).Error())),
		}}
	case jsonMethod:
		if b, err := r.(json.Marshaler).MarshalJSON(); err == nil {
			return e.lookAtJSON(b, v.Type())
		}
	case textMethod:
		if b, err := r.(encoding.TextMarshaler).MarshalText(); err == nil {
			return textView(string(b))
		}
	default:
		return e.lookAtKnown(r)
	}
	return e.unreadable(v.Type(), "a method of %v returned an error")
}

func (e *Encoder) lookAtKnown(v any) view {
	switch v := v.(type) {
	case *node:
		e.Fault = cmp.Or(e.Fault, v.fault)
		if v.kind == text && v.data.IsValid() {
			return e.look(v.data)
		}
		shown := v.view
		shown.members = append(e.roomFor(len(v.members)), v.members...) // classify changes them, and handlers may share a Snapshot
		return shown
	case Snapshot:
		return e.lookAtKnown(v.tree(e.Replace))
	case Pseudonymous:
		return view{kind: text, text: e.Pseudonym(string(v)), data: reflect.ValueOf(v), masked: true, pseudonym: true}
	case masked:
		if p, ok := v().(Pseudonymous); ok {
			return e.lookAtKnown(p)
		}
		return view{kind: list, data: reflect.ValueOf([]string{redact.Mask})}
	case slog.Attr:
		return e.lookAtAttrs([]slog.Attr{v})
	case []slog.Attr:
		return e.lookAtAttrs(v)
	case json.Number:
		if v == "" {
			return literalView("0")
		}
		if len(v) <= e.String.bytes && (v[0] == '-' || v[0] >= '0' && v[0] <= '9') &&
			v[len(v)-1] >= '0' && json.Valid([]byte(v)) {
			return literalView(string(v))
		}
		return textView(string(v))
	case json.RawMessage:
		if len(v) == 0 {
			return view{}
		}
		return e.lookAtJSON(v, reflect.TypeOf(v))
	case url.URL:
		return textView(v.String())
	}
	panic(fmt.Sprintf("encode: %T is in knownTypes but has no case", v))
}

// lookAtJSON parses raw JSON, or the result of MarshalJSON, so that it is redacted like any other value.
func (e *Encoder) lookAtJSON(b []byte, from reflect.Type) view {
	head := b[:min(len(b), 8*max(e.End, DefaultLine))]
	e.work += len(head)
	whole := len(head) == len(b)
	if whole && !json.Valid(b) {
		return e.unreadable(from, "a method of %v returned invalid JSON")
	}
	dec := json.NewDecoder(bytes.NewReader(head))
	dec.UseNumber()
	shown, _ := parseJSON(dec, e.Depth+1)
	shown.cut = shown.cut || !whole
	return shown
}

// parseJSON reads one value, or as much of it as there is, and reports whether that was all.
// It keeps nothing that lies more than depth containers down.
func parseJSON(dec *json.Decoder, depth int) (view, bool) {
	if depth < 0 {
		return cutShort, dec.Decode(new(json.RawMessage)) == nil
	}
	token, err := dec.Token()
	switch token := token.(type) {
	case string:
		return textView(token), true
	case json.Number, bool:
		return literalView(fmt.Sprint(token)), true
	case json.Delim:
		return parseContainer(dec, token == '{', depth)
	}
	if err != nil {
		return cutShort, false
	}
	return view{}, true
}

func parseContainer(dec *json.Decoder, isObject bool, depth int) (view, bool) {
	var members []member
	var items []*node
	ok := true
	for ok && dec.More() {
		item := new(node)
		if !isObject {
			item.view, ok = parseJSON(dec, depth-1)
			items = append(items, item)
		} else if name, err := dec.Token(); err == nil {
			item.view, ok = parseJSON(dec, depth-1)
			members = append(members, newMember(name.(string), reflect.ValueOf(item)))
		} else {
			ok = false
		}
	}
	if ok {
		_, err := dec.Token()
		ok = err == nil
	}
	if isObject {
		return view{kind: object, members: lastOfEachName(members), cut: !ok}, ok
	}
	return view{kind: list, data: reflect.ValueOf(items), cut: !ok}, ok
}
