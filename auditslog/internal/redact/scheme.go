package redact

import (
	"encoding/base64"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// proseAfterBearer are the words that follow "bearer" in error messages and
// challenges. Any other word there is taken for a credential.
var proseAfterBearer = strings.Fields(`
	token tokens auth authentication authorization scheme header credential credentials prefix value
	realm error scope is was of or and not in required missing expired invalid`)

func isToken68(c byte) bool { return isWord(c) || strings.IndexByte("~+/=", c) >= 0 }
func isBlank(c byte) bool   { return c == ' ' || c == '\t' }

// schemeValue returns the credential after "Bearer" or "Basic", if one of them ends at s[at].
func schemeValue(s string, at, after int) (start, end int) {
	if at < len("basic") || s[at-1]|0x20 != 'r' && s[at-1]|0x20 != 'c' {
		return 0, 0
	}
	switch {
	case hasSuffixFold(s[:at], "bearer"):
		start, end = valueAt(s, skip(s, after, isBlank), ",;&)]}<>")
		word, _, challenge := strings.Cut(s[start:end], `=`)
		word = strings.TrimRight(word, ".:")
		if len(word) < 16 && (!challenge || isLetter(s[start])) && slices.Contains(proseAfterBearer, strings.ToLower(word)) {
			return 0, 0
		}
		return start, end
	case hasSuffixFold(s[:at], "basic"):
		start = skip(s, skip(s, after, isBlank), isQuote)
		if end = skip(s, start, isToken68); basicCredential(s[start:end]) {
			return start, end
		}
	}
	return 0, 0
}

// basicCredential tells "dTpw" from the "plan" in "Basic plan".
func basicCredential(word string) bool {
	unpadded := strings.TrimRight(word, "=")
	if len(word) >= 24 || len(word) >= 8 && len(word)%4 == 0 && (unpadded != word || looksRandom(word)) {
		return true
	}
	plain, err := base64.RawStdEncoding.DecodeString(unpadded)
	return err == nil && slices.Contains(plain, ':') && utf8.Valid(plain) && !strings.ContainsFunc(string(plain), unicode.IsControl)
}
