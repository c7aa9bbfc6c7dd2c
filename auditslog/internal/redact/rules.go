// Package redact recognises secrets: by the name that a value goes under, by
// the members beside it, and by the shape of a credential inside text.
//
// The rules are tables, and a test holds them to docs/secrets.md.
package redact

import "strings"

// Mask is written in place of a secret.
const Mask = "[redacted]"

// Rules are the built-in rules and those of a service. They are immutable and safe for concurrent use.
type Rules struct {
	serviceNames *nameTree
	prefixes     []prefix
	// triggers has a bit for each rule for text. A rule is tried at s[i] only if its bit
	// is set in triggers[0][s[i]], triggers[1][s[i+1]] and triggers[2][s[i+2]].
	triggers [3][256]uint64
	hints    [256]Hint
}

// A Hint says what a byte may be part of. A string whose bytes' hints, ORed
// together, are not [Hint.Suspect] holds no credential.
type Hint uint8

// Hints come in pairs, and a suspect string has both of a pair.
const (
	// Each prefix gives one of its bytes each of these hints, and a separator has both.
	hintRare Hint = 1 << iota
	hintPunctuation
	// These are for "user/password@host", and for a card's number that is not the whole string.
	hintDelimiter
	hintDelimited

	// hintNoNumber is in no pair. A string without it has only digits and dashes, and may be a card's number.
	hintNoNumber
)

// The bits of the triggers.
const (
	separatorBit = 1 << (prefixBits + iota)
	flagBit      // -p
	cardBit      // 4242 4242 4242 4242
	itemBit      // "X-Api-Key","…"
)

// prefixBits is how many bits are left for the prefixes, which share them if there are more.
const prefixBits = 60

// Default has the built-in rules only.
var Default = New(nil, nil, nil)

// New returns the built-in rules plus a service's key prefixes, its secrets' names, and its names that are no secret's.
func New(servicePrefixes, secretNames, otherNames []string) *Rules {
	r := &Rules{serviceNames: newServiceNames(secretNames, otherNames)}
	for _, form := range builtinForms {
		r.addPrefixes(fields(form.prefixes), form)
	}
	r.addPrefixes(servicePrefixes, serviceKey)
	r.trigger(separatorBit, setOf(" \t\n\r:=%\\</("))
	r.trigger(itemBit, isQuote, setOf(","))
	r.trigger(flagBit, setOf(" \t\n\"'[="), setOf("-"))
	r.trigger(cardBit, beforeCard, setOf(cardStarts), isDigit)
	r.hint(hintRare|hintPunctuation, setOf(" \t\n\r:=%\\<\"'"))
	r.hint(hintDelimiter, beforeCard)
	r.hint(hintDelimited, setOf(cardStarts+"@"))
	r.hint(hintNoNumber, allExcept(digits+"-"))
	return r
}

// trigger has the rule with this bit tried wherever three bytes in a row are each in the set
// for their place. A place that is left out takes any byte.
func (r *Rules) trigger(bit uint64, sets ...*charSet) {
	for place := range r.triggers {
		for c := range r.triggers[place] {
			if place >= len(sets) || sets[place][c] {
				r.triggers[place][c] |= bit
			}
		}
	}
}

func (r *Rules) hint(h Hint, set *charSet) {
	for c, in := range set {
		if in {
			r.hints[c] |= h
		}
	}
}

func (r *Rules) addPrefixes(texts []string, form *form) {
	for _, text := range texts {
		if text == "" {
			continue
		}
		var places []*charSet
		for i := range len(text) {
			places = append(places, setOf(text[i:i+1]))
		}
		r.trigger(1<<(len(r.prefixes)%prefixBits), places...)
		r.prefixes = append(r.prefixes, prefix{text, form})

		punctuation := rarest(text)
		r.hints[punctuation] |= hintRare
		if at := strings.IndexAny(text, "_-."); at >= 0 {
			punctuation = text[at]
		}
		r.hints[punctuation] |= hintPunctuation
	}
}

// HasServiceNames reports whether [Rules.Name] may differ from that of [Default].
func (r *Rules) HasServiceNames() bool { return r.serviceNames != nil }

// rarest picks the byte of text that identifiers and words are least likely to hold.
func rarest(text string) byte {
	const commonFirst = "-0123456789abcdef_.tinosrlumhpgywvkxjqz"
	if rare := strings.TrimLeft(text, commonFirst); rare != "" {
		return rare[0]
	}
	return commonFirst[strings.LastIndexAny(commonFirst, text)]
}

// Hint returns the hint for one byte. The top bit is never set.
func (r *Rules) Hint(c byte) Hint { return r.hints[c] }

// Suspect reports whether a string with these hints needs a closer look. Words,
// hex, UUIDs and IPv4 addresses do not.
func (h Hint) Suspect() bool {
	pairs := h & (h >> 1) & (hintRare | hintDelimiter)
	return pairs != 0 || h&hintNoNumber == 0
}
