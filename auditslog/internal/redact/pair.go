package redact

import (
	"slices"
	"strings"
)

// secretParameters are secrets in a query string only; elsewhere "code" and "key" are ordinary names.
var secretParameters = strings.Fields(`key code sig signature x-amz-signature x-goog-signature auth pass session sessionid`)

func isQuote(c byte) bool { return c == '"' || c == '\'' }

// nameBefore returns the identifier that ends at s[end], and the index at which it begins.
func nameBefore(s string, end int) (string, int) {
	const longest = 64
	i := end
	for i > 0 && end-i < longest && isWord(s[i-1]) {
		i--
	}
	return s[i:end], i
}

// valueAt returns the inside of the quoted string at s[i], or else the text up
// to a space, a quote or one of the stops.
func valueAt(s string, i int, stops string) (start, end int) {
	if strings.HasPrefix(s[i:], `\"`) { // JSON inside JSON
		inside, _, _ := strings.Cut(s[i+2:], `\"`)
		return i + 2, i + 2 + len(inside)
	}
	if i < len(s) && isQuote(s[i]) {
		for end = i + 1; end < len(s) && s[end] != s[i]; end++ {
			if s[end] == '\\' {
				end++
			}
		}
		return i + 1, min(end, len(s))
	}
	if strings.HasPrefix(s[i:], Mask) {
		return i, i + len(Mask)
	}
	return i, skip(s, i, func(c byte) bool { return c > ' ' && c != '"' && strings.IndexByte(stops, c) < 0 })
}

// assignedValue returns the value of "name=value" if the name is a secret's.
func assignedValue(s string, at, after int) (start, end int) {
	if at > 0 && s[at-1] == ' ' && after < len(s) && s[after] == ' ' {
		at, after = at-1, after+1
	}
	if at > 0 && s[at-1] == ']' { // user[password]=…
		at--
	}
	name, begin := nameBefore(s, at)
	inQuery := begin > 0 && (s[begin-1] == '?' || s[begin-1] == '&')
	switch {
	case inQuery && (SecretName(name) || slices.Contains(secretParameters, strings.ToLower(name))):
		return withScheme(s, after, "&#")
	case SecretName(name):
		return withScheme(s, after, "&;")
	}
	return 0, 0
}

// withScheme is valueAt for a value that may be a scheme and its credential, as in "Token 9f2".
func withScheme(s string, i int, stops string) (start, end int) {
	start, end = valueAt(s, i, stops)
	if end < len(s) && s[end] == ' ' && isScheme(s[start:end]) {
		return valueAt(s, skip(s, end, isBlank), stops)
	}
	return start, end
}

func isScheme(word string) bool {
	return slices.ContainsFunc([]string{"bearer", "basic", "token", "apikey", "negotiate", "ntlm", "dpop"},
		func(scheme string) bool { return strings.EqualFold(word, scheme) })
}

// labelledValue returns the value of `"name": value` or "name: value" if the
// name is a secret's. Error chains and scopes have the second form too
// ("refresh token: timeout", "secret:read"), so there a plain word stays.
func labelledValue(s string, colon int) (start, end int) {
	at := colon
	for at > 0 && colon-at < 3 && (isQuote(s[at-1]) || s[at-1] == '\\' || s[at-1] == ' ') {
		at--
	}
	name, begin := nameBefore(s, at)
	if endsPath := begin > 0 && s[begin-1] == '/'; endsPath || !SecretName(name) {
		return 0, 0
	}
	value := skip(s, colon+1, isBlank)
	if value == len(s) {
		return 0, 0
	}
	if quotedName := strings.ContainsAny(s[at:colon], `"'`); quotedName {
		if (s[value] == '[' || s[value] == '{') && !strings.HasPrefix(s[value:], Mask) {
			return value, bracketEnd(s, value)
		}
		return withScheme(s, value, ",}]")
	}
	if s[value] == '[' && !strings.HasPrefix(s[value:], Mask) { // an http.Header printed with %v
		return value, bracketEnd(s, value)
	}
	start, end = withScheme(s, value, ",;}]")
	switch word := s[start:end]; {
	case hasSuffixFold(name, "cookie") && strings.Contains(word, "="):
		return start, skip(s, start, func(c byte) bool { return c != '\n' && c != '\r' })
	case start > value && (isQuote(s[start-1]) || hasSuffixFold(name, "authorization")), !plainWord(word):
		return start, end
	}
	return 0, 0
}

// bracketEnd returns the index after the bracket that closes s[i], or len(s).
func bracketEnd(s string, i int) int {
	for depth := 0; i < len(s); i++ {
		switch s[i] {
		case '"':
			_, i = valueAt(s, i, "")
		case '[', '{':
			depth++
		case ']', '}':
			if depth--; depth == 0 {
				return i + 1
			}
		}
	}
	return len(s)
}

func plainWord(word string) bool {
	if len(word) < 6 || strings.HasSuffix(word, ":") && len(word) < 16 {
		return true
	}
	return !looksRandom(word) && skip(word, 0, func(c byte) bool { return isLetter(c) || strings.IndexByte("_-.'", c) >= 0 }) == len(word)
}
