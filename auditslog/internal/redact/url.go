package redact

import "strings"

// maxUser bounds the look back from a colon to the "://" before a user name.
const maxUser = 512

// maxPassword bounds the look for the '@' after a password. A longer word is taken for one.
const maxPassword = 1024

// badPort is how net/url words the error in which it quotes a password that has a '/' or '#'.
const badPort = `invalid port "`

var (
	inURL = allExcept(invisible + `"`)
	// inUserOrHost is what may stand between "://" and the colon of a password or a port.
	inUserOrHost     = allExcept(invisible + `"/:[?#`)
	inOracleUser     = setOf(alphanumeric + "_#$")
	beforeOracleUser = setOf(" \t\n:=\"'([")
	inClosingQuote   = setOf(`\"'`)
)

// userinfo returns the secret part of "scheme://user:password@host",
// "scheme://token@host" or "user:password@tcp(host)", given a colon in it.
func (sc *Scanner) userinfo(colon int) span {
	s, start := sc.Text, colon+1
	if strings.HasPrefix(s[start:], "//") {
		return tokenAsUser(s, start+2).union(otherWebhook(s, start+2))
	}
	if before, ok := strings.CutSuffix(s[:skipBackUpTo(s, colon, maxUser, inUserOrHost)], "://"); ok {
		return span{start, start + passwordLength(before, s[start:], sc.Partial)}
	}
	invalidPort := strings.HasSuffix(s[:colon], badPort)
	if !invalidPort && !sc.hasAtSign {
		return span{}
	}
	word := s[start:skip(upTo(s, start+maxUser), start, inURL)]
	if invalidPort {
		return span{start, start + len(word)}
	}
	if at := strings.LastIndexByte(word, '@'); at > 0 && beginsWith(word[at+1:], "tcp(", "unix(", "(", "/") { // the forms of a MySQL DSN
		return span{start, start + at}
	}
	return span{}
}

func tokenAsUser(s string, start int) span {
	end := skip(s, start, isWord)
	if end-start >= 20 && looksRandom(s[start:end]) && beginsWith(s[end:], "@", ":@", ":x-oauth-basic@") {
		return span{start, end}
	}
	return span{}
}

// passwordLength reads what follows the first colon of a URL's authority, which is a port
// or a password. before is the text up to the end of the scheme. People leave '@', '/', '#' and spaces unescaped in
// passwords, but only in a web address is an '@' common after the host.
func passwordLength(before, after string, partial bool) int {
	scheme, begin := nameBefore(before, len(before))
	web := endsWith(scheme, "http") || endsWith(scheme, "https")
	rest := after[:skip(upTo(after, maxPassword), 0, inURL)]
	stops := "?"
	if web {
		stops = "/?#"
	}
	authority := rest
	if n := strings.IndexAny(rest, stops); n >= 0 {
		authority = rest[:n]
	}
	sign, port := strings.LastIndexByte(authority, '@'), skip(rest, 0, isDigit)
	switch {
	case sign >= 0 && len(authority) < maxPassword:
		if strings.HasPrefix(rest[sign:], "@sha256:") { // an image's tag and digest
			return 0
		}
		return sign
	case port > 0 && !isAlnum[at(rest, port)] && len(authority) < maxUser:
		return 0
	case len(rest) == maxPassword:
		rest = after[:skip(after, 0, inURL)]
		if sign := strings.LastIndexByte(rest, '@'); sign >= maxUser {
			return sign
		}
		return len(rest)
	}
	if begin > 0 && before[begin-1] == '"' {
		rest, _, _ = strings.Cut(after, `"`)
	}
	if at := strings.IndexByte(rest, '@'); at >= 0 {
		return at
	}
	cutOff := partial && len(rest) == len(after)
	if cutOff || strings.HasPrefix(after[len(rest):], `": `+badPort) {
		return len(rest)
	}
	return 0
}

// oraclePassword returns the password in Oracle's "user/password@database", given its slash.
// Images, modules and paths have that form too, so something else must show that it is a login.
func (sc *Scanner) oraclePassword(slash int) span {
	s, start := sc.Text, slash+1
	if !sc.oracle && !sc.hasAtSign {
		return span{}
	}
	user := skipBack(s, slash, inOracleUser)
	driver := strings.Contains(s[max(0, user-len("oracle:thin:")):user], "oracle:")
	beginsLogin := user == 0 || beforeOracleUser[s[user-1]] || driver
	if !isLetter[s[user]] || !beginsLogin {
		return span{}
	}
	sc.readCommand(user)
	near := upTo(s, start+maxPhrase)
	v, quoted := quotedAt(near, start)
	if !quoted {
		v = span{start, skip(near, start, inURL)}
		if last := strings.LastIndexByte(v.of(s), '@'); last >= 0 {
			v.end = start + last
		}
	}
	if sc.command.takesLogin() {
		return v
	}
	sign := skip(s, v.end, inClosingQuote)
	isPath := strings.Contains(v.of(s), "/") && !driver
	if at(s, sign) != '@' || isPath {
		return span{}
	}
	host := skip(near, sign+1, inName)
	port := skip(near, host+1, isDigit)
	hasPort := at(s, host) == ':' && port > host+1 && beginsWith(s[port:], "/", ":")
	toAddress := hasPort || beginsWith(s[sign:], "@//", "@(DESCRIPTION", "@tcps://")
	likelyLogin := isGenerated(v.of(s)) || endsWith(s[:user], "connect ")
	toAlias := likelyLogin && isLetter[at(s, sign+1)]
	if driver || toAddress || toAlias {
		return v
	}
	return span{}
}
