package redact

import (
	"bytes"
	"encoding/base64"
	"strings"
	"unicode"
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
	v := valueAt(s, i, stops)
	word, _, _ := strings.Cut(v.of(s), "=")
	word = strings.TrimRight(word, ".:")
	if !oneOf(word, prose) {
		return v
	}
	if sameName(word, "token") {
		if v = valueAt(s, skip(s, v.end, isBlank), stops); !plainWord(v.of(s)) {
			return v
		}
	}
	return span{}
}

// basicValue returns the credential at s[i], which follows "Basic". It tells "dTpw" from the "plan" in "Basic plan".
func basicValue(s string, i int) span {
	start := skip(s, i, isQuote)
	v := span{start, skip(s, start, isToken68)}
	word := v.of(s)
	noWord := endsWith(word, "=") || looksRandom(word)
	likeBase64 := noWord && len(word) >= 8 && len(word)%4 == 0
	if likeBase64 || len(word) >= 24 || encodesLogin(word) {
		return v
	}
	return span{}
}

// encodesLogin reports whether word begins with the base64 of "user:password".
func encodesLogin(word string) bool {
	var buffer [48]byte
	plain, err := base64.RawStdEncoding.AppendDecode(buffer[:0], []byte(upTo(strings.TrimRight(word, "="), 64)))
	return err == nil && bytes.ContainsRune(plain, ':') && utf8.Valid(plain) && !bytes.ContainsFunc(plain, unicode.IsControl)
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
