package encode

import (
	"crypto"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"auditslog.example/auditslog/internal/redact"
)

// This file recognises types by their names, fields and methods. Importing
// them would link the crypto and protobuf packages into every service.

// privateKeyName matches the letters of the names of types that hold a private key.
var privateKeyName = regexp.MustCompile(`(privatekey|privkey|decapsulationkey|precomputedvalues|crtvalue)$`)

// isPrivateKey reports whether t is a private key, or a part of one. A struct that embeds one is not.
func isPrivateKey(t reflect.Type) bool {
	named := privateKeyName.MatchString(redact.Letters(typeName(t)))
	if t.Kind() != reflect.Struct {
		return t.Kind() != reflect.Pointer && (named || t.Implements(signerType))
	}
	var public, exponent, embeds bool
	for f := range t.Fields() {
		public = public || f.Name == "PublicKey"
		exponent = exponent || f.Name == "D" || f.Name == "X"
		embeds = embeds || f.Anonymous && (f.Type.Implements(signerType) || reflect.PointerTo(f.Type).Implements(signerType))
	}
	return named || public && exponent || !embeds && reflect.PointerTo(t).Implements(signerType)
}

var signerType = reflect.TypeFor[crypto.Signer]()

// typeName returns t's name without its type arguments.
func typeName(t reflect.Type) string {
	name, _, _ := strings.Cut(t.Name(), "[")
	return name
}

func isTextOrBytes(t reflect.Type) bool {
	return t.Kind() == reflect.String || (t.Kind() == reflect.Slice || t.Kind() == reflect.Array) && t.Elem().Kind() == reflect.Uint8
}

// maskSigns are what a String method writes in place of a secret.
var maskSigns = strings.Fields("*** xxx • … redact hidden mask secret sensitive private censor omit filter")

func hasMaskSign(s string) bool {
	s = strings.ToLower(s)
	return slices.ContainsFunc(maskSigns, func(sign string) bool { return strings.Contains(s, sign) })
}

// mayBeMask reports whether other values than v may be marshalled as shown too. A string may, on its own or
// wrapped in a struct. Times, amounts and ids have digits, and are taken at their word: their Go values can differ where they do not.
func mayBeMask(v reflect.Value, shown view) bool {
	v = reflect.Indirect(v)
	if v.Kind() == reflect.Struct && v.NumField() == 1 {
		v = v.Field(0)
	}
	return shown.kind != literal && (v.Kind() == reflect.String || !strings.ContainsAny(shown.text, "0123456789") || hasMaskSign(shown.text))
}

// maskedString returns what the String method of v, a string or bytes, gives, if that hides v.
// For a plain string any result without the value counts, except an enum's label. Other
// types have a String that differs from their JSON for other reasons, so theirs must look like a mask.
func maskedString(v reflect.Value, info *typeInfo) (string, bool) {
	v = reflect.Indirect(v)
	shown := addressOf(v).(fmt.Stringer).String()
	isString := v.Kind() == reflect.String
	switch {
	case isString && strings.Contains(strings.ToLower(shown), strings.ToLower(v.String())):
		return "", false
	case hasMaskSign(shown):
		return shown, true
	}
	return shown, isString && info.method == noMethod && (!redact.IsWords(v.String()) || !redact.IsWords(shown))
}

var protoMessageType = reflect.TypeFor[interface{ ProtoMessage() }]()

func isMessage(t reflect.Type) bool {
	return t.Implements(protoMessageType) || reflect.PointerTo(t).Implements(protoMessageType)
}

// isOpaqueMessage reports whether t is a protobuf message whose fields only the protobuf packages can read.
func isOpaqueMessage(t reflect.Type) bool {
	if t.Kind() != reflect.Struct || !isMessage(t) {
		return false
	}
	for f := range t.Fields() {
		if strings.HasPrefix(f.Name, "xxx_hidden_") {
			return true
		}
	}
	return strings.HasSuffix(t.PkgPath(), "/dynamicpb")
}

// fieldClass returns the class that a field has because of the struct that declares it, or Plain.
func fieldClass(t reflect.Type, f reflect.StructField, promoted bool) redact.Class {
	class := redact.Default.Name(typeName(t))
	switch {
	case f.Name == "Value" && hasField(t, "TypeUrl"): // protobuf's Any: another message, whose secrets cannot be seen
		return redact.Hidden
	case f.Name == "Data" && typeName(t) == "Secret": // client-go leaves Kind empty
		return redact.Values
	case !class.Certain():
	case f.Name == "Value" || f.Name == "Raw": // as in http.Cookie
		return class
	case promoted && !redact.IsReference(f.Name):
		return redact.Hidden
	}
	return redact.Plain
}

func hasField(t reflect.Type, name string) bool {
	_, ok := t.FieldByName(name)
	return ok
}
