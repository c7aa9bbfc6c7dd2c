package redact

import (
	"math/bits"
	"strings"
)

// A prefix is the text that a credential begins with.
type prefix struct {
	text string
	form *form
}

// A form says what must follow a prefix.
type form struct {
	prefixes string
	// body has the bytes of what follows, and there must be at least length of them.
	body   *charSet
	length int
	// random is set if words begin this way too, so that the body must look random.
	random bool
}

// minBody is how many bytes must follow a prefix, so that a mention of the prefix alone is kept.
const minBody = 4

var (
	// These three have a function each.
	jwt      = &form{prefixes: "eyJ"}
	pemBlock = &form{prefixes: "-----BEGIN"}
	awsKeyID = &form{prefixes: "AKIA ASIA"} // is kept, but its secret key may follow

	// serviceKey is the form of a service's own prefixes.
	serviceKey = &form{body: setOf(token68Chars + "."), length: minBody}

	builtinForms = []*form{
		jwt, pemBlock, awsKeyID,
		{body: inName, length: minBody, prefixes: `
			sk_live_ sk_test_ rk_live_ rk_test_ whsec_ sk-ant- sk-proj-
			ghp_ gho_ ghu_ ghs_ ghr_ github_pat_ glpat- glrt- glsa_
			xoxa- xoxb- xoxe- xoxp- xoxr- xoxs- xapp-1-
			GOCSPX- shpat_ shpss_ dop_v1_ dckr_pat_ lin_api_ AGE-SECRET-KEY-`},
		{body: inName, random: true, prefixes: `sk- hf_ gsk_ xai- npm_ pypi- AIza SG. ya29. hvs.`},
		// Digests of passwords.
		{body: setOf(token68Chars + ".$,"), length: 16, prefixes: `$2a$ $2b$ $2y$ $argon2 $scrypt$ $pbkdf2 $1$ $5$ $6$ $y$ $apr1$ pbkdf2_sha256$`},
		{body: setOf(token68Chars + ".$,:"), length: 16, prefixes: `SCRAM-SHA-256$`},
	}

	inJWTPart = setOf(wordChars + "=")
	inJWT     = setOf(wordChars + "=.")
	inBase64  = setOf(alphanumeric + "/+")
)

// prefixed returns the credential that a prefix at Text[i] begins or introduces.
func (sc *Scanner) prefixed(i int, candidates uint64) (found span) {
	prefixes := sc.Rules.prefixes
	for ; candidates != 0; candidates &= candidates - 1 {
		for n := bits.TrailingZeros64(candidates); n < len(prefixes); n += prefixBits {
			if p := prefixes[n]; strings.HasPrefix(sc.Text[i:], p.text) {
				found = found.union(sc.credentialAt(i, p))
			}
		}
	}
	return found
}

func (sc *Scanner) credentialAt(i int, p prefix) span {
	s, body := sc.Text, i+len(p.text)
	// "task_test_1" holds no key. A service's own prefix counts anywhere, unless it is as short as "k_".
	anywhere := p.form == serviceKey && len(p.text) > 3
	switch {
	case p.form == awsKeyID:
		return secretAfterKeyID(s, i)
	case p.form == pemBlock:
		return span{i, privateKeyEnd(s, body)}
	case !anywhere && !beginsWord(s, i):
	case p.form == jwt:
		return sc.jwtAt(i, body)
	case p.form.random && !looksRandom(s[body:skipName(s, body, p.form.body)]):
	default:
		if end := trimmedEnd(s, body, p.form.body); end-body >= p.form.length {
			return span{i, end}
		}
	}
	return span{}
}

// secretAfterKeyID returns the secret key that follows the AWS access key id at s[i], as in a credentials CSV.
func secretAfterKeyID(s string, i int) span {
	const length = 40
	start := i + keyIDLength + 1
	if start+length > len(s) || !isKeyID(s[i:start-1]) || strings.IndexByte(":, \t", s[start-1]) < 0 {
		return span{}
	}
	v := span{start, skipName(s, start, inBase64)}
	if v.end-v.start != length || plainWord(v.of(s)) {
		return span{}
	}
	return v
}

// beginsWord reports whether s[i] begins a word or follows an escape, as in `%3Dsk-…` and `\nsk-…`.
func beginsWord(s string, i int) bool {
	afterUnicodeEscape := at(s, i-6) == '\\' && s[i-5] == 'u'
	return !isAlnum[at(s, i-1)] || at(s, i-2) == '\\' || at(s, i-3) == '%' || afterUnicodeEscape
}

// jwtAt takes a base64url JSON header, and at least one more part, for a JWT or JWE.
func (sc *Scanner) jwtAt(i, body int) span {
	s := sc.Text
	if i < sc.headerEnd {
		return span{}
	}
	sc.headerEnd = skip(s, body, inJWTPart)
	if sc.Partial && sc.headerEnd == len(s) {
		return span{i, len(s)}
	}
	if sc.headerEnd-body >= minBody {
		if end := trimmedEnd(s, body, inJWT); end > sc.headerEnd {
			return span{i, end}
		}
	}
	return span{}
}

// privateKeyEnd returns the end of a private key's block, or of s if the block is not closed.
func privateKeyEnd(s string, body int) int {
	const dashes, maxLabel = "-----", 48
	label := s[body:find(upTo(s, body+maxLabel), body, dashes)]
	if !strings.Contains(label, "PRIVATE KEY") {
		return 0
	}
	_, footer, _ := strings.Cut(s[body:], dashes+"END")
	_, rest, _ := strings.Cut(footer, dashes)
	return len(s) - len(rest)
}
