package redact

import "strings"

// A charSet says of each byte whether it is in the set. Every rule reads text by skipping the bytes of such sets.
type charSet [256]bool

func setOf(chars string) *charSet {
	var set charSet
	for _, c := range []byte(chars) {
		set[c] = true
	}
	return &set
}

// allExcept returns the set of the bytes that are not among chars.
func allExcept(chars string) *charSet {
	set := setOf(chars)
	for c := range set {
		set[c] = !set[c]
	}
	return set
}

const (
	capitals     = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	smallLetters = "abcdefghijklmnopqrstuvwxyz"
	digits       = "0123456789"
	alphanumeric = capitals + smallLetters + digits
	// wordChars make up an identifier, or base64url.
	wordChars = alphanumeric + "_-"
	nameChars = wordChars + "."
	// invisible are the space and the control characters before it.
	invisible = " \x00\x01\x02\x03\x04\x05\x06\a\b\t\n\v\f\r\x0e\x0f\x10\x11\x12\x13\x14\x15\x16\x17\x18\x19\x1a\x1b\x1c\x1d\x1e\x1f"
)

var (
	isUpper      = setOf(capitals)
	isLower      = setOf(smallLetters)
	isLetter     = setOf(capitals + smallLetters)
	isDigit      = setOf(digits)
	isAlnum      = setOf(alphanumeric)
	isWord       = setOf(wordChars)
	inName       = setOf(nameChars)
	inNameOrPath = setOf(nameChars + "/")
	inNameOrPort = setOf(nameChars + ":")
	inVariable   = setOf(capitals + digits + "_")
	isBlank      = setOf(" \t")
	isSpace      = setOf(" \t\r\n")
	isQuote      = setOf(`"'`)
	isBackslash  = setOf(`\`)
	isJoiner     = setOf("_-")
	inLine       = allExcept("\r\n")
)

// maxName bounds each look for a name.
const maxName = 64

// at returns s[i], or 0 if s has no such byte.
func at(s string, i int) byte {
	if i < 0 || i >= len(s) {
		return 0
	}
	return s[i]
}

// upTo returns s without what lies from s[end] on. Rules use it to bound a look ahead.
func upTo(s string, end int) string { return s[:min(len(s), end)] }

// skip returns the first index from i on whose byte is not in the set.
func skip(s string, i int, set *charSet) int {
	for i < len(s) && set[s[i]] {
		i++
	}
	return i
}

// skipName is skip for at most maxName bytes.
func skipName(s string, i int, set *charSet) int { return skip(upTo(s, i+maxName), i, set) }

// find returns the index of text in s from i on, or else len(s).
func find(s string, i int, text string) int {
	before, _, _ := strings.Cut(s[i:], text)
	return i + len(before)
}

// trimmedEnd is skip, but leaves out the punctuation with which a sentence may go on.
func trimmedEnd(s string, i int, set *charSet) int {
	return i + len(strings.TrimRight(s[i:skip(s, i, set)], ".:"))
}

// skipBackUpTo returns the index at which the bytes of the set that end at s[end] begin. It goes back at most limit bytes.
func skipBackUpTo(s string, end, limit int, set *charSet) int {
	i := end
	for i > 0 && end-i < limit && set[s[i-1]] {
		i--
	}
	return i
}

func skipBack(s string, end int, set *charSet) int { return skipBackUpTo(s, end, maxName, set) }

func all(s string, set *charSet) bool { return skip(s, 0, set) == len(s) }

// nameBefore returns the identifier that ends at s[end], and the index at which it begins.
func nameBefore(s string, end int) (string, int) {
	begin := skipBack(s, end, inName)
	return s[begin:end], begin
}

// beginsWith reports whether s begins with one of the prefixes, in any case.
func beginsWith(s string, prefixes ...string) bool {
	for _, prefix := range prefixes {
		if strings.EqualFold(upTo(s, len(prefix)), prefix) {
			return true
		}
	}
	return false
}

// endsWith reports whether s ends with suffix, in any case.
func endsWith(s, suffix string) bool {
	return strings.EqualFold(s[max(0, len(s)-len(suffix)):], suffix)
}

// mentions reports whether one of the texts begins a word of s.
func mentions(s string, texts ...string) bool {
	for _, text := range texts {
		if i := strings.Index(s, text); i >= 0 && beginsWord(s, i) {
			return true
		}
	}
	return false
}

// oneOf reports whether name is among the names, whatever its case and separators.
func oneOf(name string, names []string) bool {
	first := at(name, 0) | 0x20
	for _, other := range names {
		if other[0]|0x20 == first && sameName(name, other) {
			return true
		}
	}
	return false
}

func sameName(a, b string) bool {
	for i, j := 0, 0; ; i, j = i+1, j+1 {
		i, j = skip(upTo(a, maxName), i, isJoiner), skip(b, j, isJoiner)
		if i >= len(a) || j >= len(b) {
			return i >= len(a) && j >= len(b)
		}
		if a[i]|0x20 != b[j]|0x20 {
			return false
		}
	}
}

// The traits of a run, which is a stretch of letters and digits.
const (
	hasDigit = 1 << iota
	hasLetter
	hasUpper
	hasLower
	hasInnerUpper // a capital after the first byte

	mixedCase = hasLower | hasInnerUpper
)

// hasRun reports whether s has a run with at least this length, and with all the wanted traits.
func hasRun(s string, minLength, wanted int) bool {
	length, traits := 0, 0
	for _, c := range []byte(s) {
		length++
		switch {
		case isDigit[c]:
			traits |= hasDigit
		case isLower[c]:
			traits |= hasLetter | hasLower
		case !isUpper[c]:
			length, traits = 0, 0
		case length == 1:
			traits = hasLetter | hasUpper
		default:
			traits |= hasLetter | hasUpper | hasInnerUpper
		}
		if length >= minLength && traits&wanted == wanted {
			return true
		}
	}
	return false
}

// Three tests for text that no person would write, from the one that needs the
// least sign of it. The less else points to a secret, the later the test used.

// looksRandom takes "camelCase" and "release2" too.
func looksRandom(s string) bool {
	return hasRun(s, 16, 0) || hasRun(s, 8, hasDigit) || hasRun(s, 8, hasInnerUpper)
}

// isOpaque takes hex, UUIDs, long numbers and encoded "user:password" too.
func isOpaque(s string) bool { return isGenerated(s) || hasRun(s, 12, hasDigit) || encodesLogin(s) }

// isGenerated needs capitals, small letters and digits together, or a long run with a digit.
func isGenerated(s string) bool {
	return hasRun(s, 8, hasDigit|hasUpper|hasLower) || hasRun(s, 32, hasDigit)
}

// plainWord reports whether word looks like prose, a scope or an error's name, and not like a credential.
func plainWord(word string) bool {
	shortOrPath := len(word) < 16 || word[0] == '/'
	inErrorChain := shortOrPath && endsWith(word, ":")
	if len(word) < 6 || inErrorChain {
		return true
	}
	upper := 0
	for i, c := range []byte(word) {
		if !inPlainWord[c] || skipName(word, i, isLower)-i >= 16 {
			return false
		}
		if isUpper[c] {
			upper++
		}
	}
	return upper <= len(word)/4
}

var inPlainWord = setOf(capitals + smallLetters + "_-.':*")

// IsWords reports whether s is a few ordinary words, such as "in_progress" or "In Progress".
func IsWords(s string) bool {
	return isLetter[at(s, 0)] && len(s) <= maxName && all(s, inWords) && !hasRun(s, 16, 0) && !hasRun(s, 8, mixedCase)
}

var inWords = setOf(capitals + smallLetters + " _-")
