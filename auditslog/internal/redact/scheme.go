package redact

import (
	"bytes"
	"encoding/base64"
	"strings"
	"unicode/utf8"
)

// prose are the words that follow "bearer" or a flag in error messages and
// challenges. Any other word there is taken for a credential.
var prose = fields(`
	token tokens access auth authentication authorization scheme header credential credentials prefix value format type
	realm error scope required missing expired invalid is was of or and but not in as for from to with must should only
	flag option argument requires cannot`)

// knownSchemes are those whose value is cut out even if it looks like a word.
var knownSchemes = fields(`bearer basic token apikey key bot negotiate ntlm dpop digest oauth`)

// token68Chars make up the credential in an Authorization header.
const token68Chars = wordChars + "~+/="

var isToken68 = setOf(token68Chars)

// bearerValue returns the credential at s[i], which follows "Bearer".
func bearerValue(s string, i int) span {
	const stops = ",;&)]}<>"
	near := upTo(s, i+maxName)
	v := valueAt(near, i, stops)
	word, _, _ := strings.Cut(v.of(s), "=")
	word = strings.TrimRight(word, ".:")
	if !oneOf(word, prose) {
		return valueAt(s, i, stops)
	}
	next := skip(s, v.end, isBlank)
	if sameName(word, "token") && !plainWord(valueAt(upTo(s, next+maxPadding), next, stops).of(s)) {
		return valueAt(s, next, stops)
	}
	return span{}
}

// basicValue returns the credential at s[i], which follows "Basic". It tells "dTpw" from the "plan" in "Basic plan".
func basicValue(s string, i int) span {
	start := skip(s, i, isQuote)
	v := span{start, skip(s, start, isToken68)}
	word := v.of(s)
	if len(word) >= 24 || len(word) >= 8 && len(word)%4 == 0 && (strings.HasSuffix(word, "=") || looksRandom(word)) || encodesLogin(word) {
		return v
	}
	return span{}
}

// encodesLogin reports whether word begins with the base64 of "user:password".
func encodesLogin(word string) bool {
	var encoded [64]byte
	var plain [48]byte
	length := copy(encoded[:], strings.TrimRight(word, "="))
	n, err := base64.RawStdEncoding.Decode(plain[:], encoded[:length])
	return err == nil && bytes.IndexByte(plain[:n], ':') >= 0 && utf8.Valid(plain[:n]) &&
		!bytes.ContainsFunc(plain[:n], func(r rune) bool { return r < ' ' || r >= 0x7f && r <= 0x9f })
}

// withScheme is valueAt for a value that may be a scheme and its credential, as in "Token 9f2".
func withScheme(s string, i int, stops, name string) span {
	v := valueAt(s, i, stops)
	if v.start != i || at(s, v.end) != ' ' || v.end-v.start > maxName {
		return v
	}
	scheme, header := v.of(s), endsWith(name, "authorization")
	known := oneOf(scheme, knownSchemes) && !endsWith(name, "password") && !endsWith(name, "pwd")
	if !known && (!header || !plainWord(scheme) && !strings.HasPrefix(scheme, "AWS")) {
		return v
	}
	credential := valueAt(s, skip(s, v.end, isBlank), stops)
	if !known && plainWord(credential.of(s)) {
		return v
	}
	if text := credential.of(s); header && strings.Contains(text, "=") &&
		(strings.ContainsAny(text, `",`) || at(s, credential.end) == '"' || at(s, credential.end) == ',') { // a list of parameters
		credential.end = skip(s, credential.end, inLine)
	}
	return credential
}
