package auditslog

import (
	"log/slog"
	"slices"
	"strconv"
	"strings"

	"auditslog.example/auditslog/internal/redact"
)

// refusedEndings are the secrets' names that Define refuses. The list cannot
// grow, or a program that works today would panic. A key with another secret's
// name is accepted, and its values are redacted.
var refusedEndings = strings.Fields(`
	token accesstokens refreshtokens apitokens jwt bearer authorization cookie cookies
	secret secrets secretvalue secretstring secretkeybase credential credentials
	password passwords passwd pwd passphrase passcode dbpass passwordhash passwordconfirm passwordconfirmation
	apikey apikeys privatekey privatekeys privatekeypem secretkey accesskey
	accountkey signingkey encryptionkey masterkey sessionkey sharedkey
	otp devicecode recoverycode recoverycodes codeverifier`)

func refusedName(name string) bool {
	letters := redact.Letters(name)
	return redact.Default.Name(name).Certain() &&
		slices.ContainsFunc(refusedEndings, func(ending string) bool { return strings.HasSuffix(letters, ending) })
}

// A guard says what the built-in rules for names can do with a declared detail.
// It is worked out once, so that the usual event looks up no name.
type guard uint8

const (
	unguarded   guard = iota
	namesOthers       // its value may make another detail secret, as "field" may for "old"
	mayBeSecret
)

// setGuards tries the rules on an action's fields, with each in turn naming a secret.
func setGuards(fields []field) {
	try := func(naming int) []redact.Member {
		members := make([]redact.Member, len(fields))
		for i, f := range fields {
			members[i] = redact.Member{Name: f.name, Class: redact.Default.Name(f.name)}
		}
		redact.Default.Relate(redact.Object{
			Len:    len(members),
			Member: func(i int) *redact.Member { return &members[i] },
			Text: func(i int) string {
				if i == naming {
					return "Secret"
				}
				return ""
			},
		})
		return members
	}
	alone := try(-1)
	for i := range fields {
		if alone[i].Class.Secret() || fields[i].typ == stringsType || fields[i].typ == objectType {
			fields[i].guard = mayBeSecret
		} else if !slices.Equal(try(i), alone) {
			fields[i].guard = namesOthers
		}
	}
}

// mayHide reports whether a detail with this value may be secret, or make another one so.
func (f *format) mayHide(field *field, v slog.Value) bool {
	return field.guard == mayBeSecret ||
		field.guard == namesOthers && v.Kind() == slog.KindString && f.Rules.Label(v.String()).Secret() ||
		f.Rules.HasServiceNames() && f.Rules.Name(field.name).Secret()
}

// classify gives the details their classes, as if they were the members of an object.
func (l *line) classify(a *action) {
	l.members = slices.Grow(l.members[:0], len(a.fields))[:len(a.fields)]
	clear(l.members)
	for i, d := range l.values {
		if d.set {
			l.members[i] = redact.Member{Name: a.fields[i].name, Class: l.Rules.Name(a.fields[i].name)}
		}
	}
	l.Rules.Relate(redact.Object{
		Len:    len(l.members),
		Member: func(i int) *redact.Member { return &l.members[i] },
		Text:   func(i int) string { return l.TextOf(l.values[i].value) },
	})
}

// hidesScalar reports whether v is a string or a number that the class hides.
func hidesScalar(class redact.Class, typ keyType, v slog.Value) bool {
	var digits [32]byte
	switch {
	case !class.Secret():
	case typ == stringType, typ == floatType:
		return class.Hides(v.String())
	case typ == intType:
		return class.Hides(string(strconv.AppendInt(digits[:0], v.Int64(), 10)))
	}
	return false
}
