package auditgrpc

import (
	"crypto/sha256"
	"log/slog"
	"reflect"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"

	"auditslog.example/auditslog/internal/encode"
	"auditslog.example/auditslog/internal/redact"
)

// ReplaceValue renders protobuf messages for auditslog's Options.ReplaceValue:
// those of the open and the opaque API, and dynamic ones.
//
// Fields have their names from the .proto file, and enums the names of their
// values. A false or a zero is written, so that a change to it shows; an empty
// string or list is left out. A debug_redact field is "[redacted]". An Any is
// "@type" and the fields of its message, or "[redacted]" if the program does not
// link that type. A message with a LogValue method is left to that method.
func ReplaceValue(v any) (any, bool) {
	t := reflect.TypeOf(v)
	if t != nil && t.Kind() == reflect.Struct && reflect.PointerTo(t).Implements(reflect.TypeFor[proto.Message]()) {
		p := reflect.New(t)
		p.Elem().Set(reflect.ValueOf(v))
		v = p.Interface()
	}
	m, ok := asMessage(v)
	if _, logs := v.(slog.LogValuer); !ok || logs {
		return nil, false
	}
	return render(m.ProtoReflect()), true
}

// asMessage is false for a struct that embeds a message. That has the message's methods, and fields of its own.
func asMessage(v any) (proto.Message, bool) {
	m, ok := v.(proto.Message)
	return m, ok && reflect.TypeOf(m.ProtoReflect().Interface()) == reflect.TypeOf(v)
}

// With this, auditslog.Changes can keep a message as it was until ReplaceValue sees it.
func init() {
	encode.CloneMessage = func(v any) any {
		defer func() { _ = recover() }() // a struct may embed a nil proto.Message
		if m, ok := asMessage(v); ok {
			return proto.Clone(m)
		}
		return nil
	}
}

// render returns one level of m. The handler offers the messages inside it in turn, as far as its limits allow.
func render(m protoreflect.Message) any {
	d := m.Descriptor()
	if d.FullName().Parent() != "google.protobuf" {
		return fields(m)
	}
	first, second := d.Fields().ByNumber(1), d.Fields().ByNumber(2)
	switch d.Name() {
	case "Any":
		return renderAny(m.Get(first).String(), m.Get(second).Bytes())
	case "Timestamp":
		return time.Unix(m.Get(first).Int(), m.Get(second).Int()).UTC()
	case "Duration":
		return (time.Duration(m.Get(first).Int())*time.Second + time.Duration(m.Get(second).Int())).String()
	case "Value":
		if f := m.WhichOneof(d.Oneofs().Get(0)); f != nil && f.Enum() == nil { // the enum is null
			return fieldValue(f, m.Get(f))
		}
		return nil
	case "Struct", "ListValue", "BoolValue", "StringValue", "BytesValue", "DoubleValue", "FloatValue",
		"Int32Value", "Int64Value", "UInt32Value", "UInt64Value":
		return fieldValue(first, m.Get(first))
	}
	return fields(m)
}

func renderAny(url string, encoded []byte) []slog.Attr {
	attrs := []slog.Attr{slog.String("@type", url)}
	t, err := protoregistry.GlobalTypes.FindMessageByURL(url)
	if err != nil {
		return append(attrs, slog.Any("value", hide(encoded)))
	}
	m := t.New()
	if (proto.UnmarshalOptions{AllowPartial: true}).Unmarshal(encoded, m.Interface()) != nil {
		return append(attrs, slog.Any("value", hide(encoded)))
	}
	if _, logs := m.Interface().(slog.LogValuer); logs || m.Descriptor().FullName().Parent() == "google.protobuf" {
		return append(attrs, slog.Any("value", m.Interface()))
	}
	return append(attrs, fields(m)...)
}

// fields returns m's fields in their declared order, and then its extensions by name.
func fields(m protoreflect.Message) []slog.Attr {
	var attrs []slog.Attr
	declared := m.Descriptor().Fields()
	for i := range declared.Len() {
		f := declared.Get(i)
		meaningfulZero := !f.HasPresence() && f.Cardinality() != protoreflect.Repeated &&
			f.Kind() != protoreflect.StringKind && f.Kind() != protoreflect.BytesKind
		if m.Has(f) || meaningfulZero {
			attrs = append(attrs, fieldAttr(m, f))
		}
	}
	n := len(attrs)
	m.Range(func(f protoreflect.FieldDescriptor, _ protoreflect.Value) bool {
		if f.IsExtension() {
			attrs = append(attrs, fieldAttr(m, f))
		}
		return true
	})
	slices.SortFunc(attrs[n:], func(a, b slog.Attr) int { return strings.Compare(a.Key, b.Key) })
	return attrs
}

func fieldAttr(m protoreflect.Message, f protoreflect.FieldDescriptor) slog.Attr {
	if !isSecret(f) {
		return slog.Any(f.TextName(), fieldValue(f, m.Get(f)))
	}
	alone := m.New()
	if m.Has(f) {
		alone.Set(f, m.Get(f))
	}
	// After an error, such as invalid UTF-8, the bytes so far still tell most values apart.
	encoded, _ := proto.MarshalOptions{Deterministic: true, AllowPartial: true}.Marshal(alone.Interface())
	return slog.Any(f.TextName(), hide(encoded))
}

// isSecret reports whether f is marked debug_redact, by itself or by the enum value of one of its
// options, or is the content of a message with a secret's name, which the handler no longer sees.
func isSecret(f protoreflect.FieldDescriptor) bool {
	if name := f.Name(); (name == "value" || name == "raw" || name == "data") && redact.Default.Name(string(f.ContainingMessage().Name())).Certain() {
		return true
	}
	options, _ := f.Options().(*descriptorpb.FieldOptions)
	marked := options.GetDebugRedact()
	if options == nil || marked {
		return marked
	}
	options.ProtoReflect().Range(func(option protoreflect.FieldDescriptor, v protoreflect.Value) bool {
		if option.Enum() != nil && !option.IsList() {
			marked = redacts(option.Enum(), v)
		}
		for i := 0; option.Enum() != nil && option.IsList() && !marked && i < v.List().Len(); i++ {
			marked = redacts(option.Enum(), v.List().Get(i))
		}
		return !marked
	})
	return marked
}

func redacts(enum protoreflect.EnumDescriptor, v protoreflect.Value) bool {
	value := enum.Values().ByNumber(v.Enum())
	if value == nil {
		return false
	}
	options, _ := value.Options().(*descriptorpb.EnumValueOptions)
	return options.GetDebugRedact()
}

func fieldValue(f protoreflect.FieldDescriptor, v protoreflect.Value) any {
	switch {
	case f.IsList():
		items := make([]any, v.List().Len())
		for i := range items {
			items[i] = single(f, v.List().Get(i))
		}
		return items
	case f.IsMap():
		entries := make(map[string]any, v.Map().Len())
		for key, entry := range v.Map().Range {
			entries[key.String()] = single(f.MapValue(), entry)
		}
		return entries
	}
	return single(f, v)
}

func single(f protoreflect.FieldDescriptor, v protoreflect.Value) any {
	switch {
	case f.Message() != nil:
		return v.Message().Interface()
	case f.Enum() != nil:
		if named := f.Enum().Values().ByNumber(v.Enum()); named != nil {
			return string(named.Name())
		}
		return int32(v.Enum())
	case f.Kind() == protoreflect.FloatKind:
		return new(float32(v.Float())) // slog would widen a float32, and 0.1 with it
	}
	return v.Interface()
}

// A hidden value is written as the mask. Its digest is never written, and lets Changes see that it changed.
type hidden struct{ digest [sha256.Size]byte }

func hide(encoded []byte) hidden { return hidden{sha256.Sum256(encoded)} }

func (hidden) LogValue() slog.Value { return slog.StringValue(redact.Mask) }
func (hidden) String() string       { return redact.Mask }
