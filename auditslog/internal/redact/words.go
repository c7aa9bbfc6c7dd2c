package redact

import "strings"

// afterWord returns the secret that the word before Text[i], a space or a '(', introduces.
func (sc *Scanner) afterWord(i int) span {
	s := sc.Text
	if !sc.Rules.mayEndKeyword(s, i) || !isLetter[s[i-1]] {
		return span{}
	}
	word, _ := nameBefore(s, i)
	start := skip(s, i+1, isSpace)
	switch {
	case word == "sqlplus":
		sc.oracle = true
		return span{}
	case !isBlank[s[i]] && !endsWith(word, "identified") && !isQuote[at(s, start)]:
		return span{}
	case endsWith(word, "bearer"):
		return bearerValue(s, start)
	case endsWith(word, "basic"):
		return basicValue(s, start)
	case strings.EqualFold(word, "identified"):
		return sc.identifiedBy(i, start)
	case strings.EqualFold(word, "replace") && sc.sql:
		return sqlValue(s, start)
	}
	class := sc.Rules.Name(word)
	if class.kind() == password && beginsWith(s[start:], "for ") { // SET PASSWORD FOR user = 'text'
		near := upTo(s, start+maxPhrase)
		equals := skip(near, skip(near, start+len("for "), besideEquals), isBlank)
		if at(s, equals) != '=' {
			return span{}
		}
		start = skip(s, equals+1, isSpace)
	}
	near := upTo(s, start+maxPadding)
	_, quoted := quotedAt(near, start)
	switch {
	case !class.Certain() && class != ifRandom:
	case class.kind() == password && (quoted && opensQuote(s, start) || dollarQuote(s, start) != ""),
		class.Certain() && at(s, start) == '\'' && isVariable(word): // SQL's SECRET 'text'
		sc.sql = true
		return sqlValue(s, start)
	// As in .netrc, redis.conf and "aws configure set". A secret's own name often follows "secret".
	case class.kind() != secret && (quoted || class.kind() == password || strings.ContainsAny(word, "_") || word == "requirepass" || word == "AUTH"):
		if isGenerated(valueAt(near, start, ",;").of(s)) {
			return hidden(s, valueAt(s, start, ",;"), class)
		}
	}
	return span{}
}

// opensQuote tells the quote in `password 'a'` from the one in `{"prompt":"password ","n":1}`.
func opensQuote(s string, i int) bool { return s[i] != '"' || !endsValue(s, i) }

// mayEndKeyword is a quick test of whether a rule acts on the word that ends at s[i].
func (r *Rules) mayEndKeyword(s string, i int) bool {
	return i >= 3 && (wordEndings[s[i-1]&31][s[i-2]&31]&(1<<(s[i-3]&31)) != 0 || r.serviceNames != nil)
}

// wordEndings has a bit for the last three letters of each word that afterWord acts on, and of each webhook's host.
var wordEndings = func() (t [32][32]uint32) {
	words := fields("basic identified replace sqlplus auth")
	for _, w := range webhooksByHost {
		words = append(words, w.host)
	}
	for _, rule := range nameRules {
		for _, name := range fields(rule.names) {
			if rule.class.Certain() {
				words = append(words, name, name+"s")
			}
		}
	}
	for _, w := range words {
		if n := len(w); n >= 3 {
			t[w[n-1]&31][w[n-2]&31] |= 1 << (w[n-3] & 31)
		}
	}
	return t
}()

var (
	// sqlVerbs begin the statements that have an IDENTIFIED clause.
	sqlVerbs = fields("create alter grant CREATE ALTER GRANT Create Alter Grant")
	// One of the sqlIntroducers stands right before the password in that clause.
	sqlIntroducers = fields("by as using")
	// clauseWords are the bytes of the words up to that one. The second may be a plugin's name in quotes.
	clauseWords = []*charSet{inName, setOf(nameChars + `"'`), inName}
)

// identifiedBy returns the password in "IDENTIFIED [WITH plugin] BY [VALUES] password". Text[i] ends the first word, and the second is at start.
func (sc *Scanner) identifiedBy(i, start int) span {
	s := sc.Text
	statement := s[i-1] == 'D'
	for _, verb := range sqlVerbs {
		statement = statement || strings.Contains(s[max(0, i-maxPadding):i], verb+" ")
	}
	for _, inWord := range clauseWords {
		end := skipName(s, start, inWord)
		word := s[start:end]
		start = skip(s, end, isSpace)
		if !oneOf(word, sqlIntroducers) {
			continue
		}
		if beginsWith(s[start:], "values ") {
			start = skip(s, start+len("values "), isSpace)
		}
		// After "BY PASSWORD", afterWord finds the value. "BY RANDOM PASSWORD" has none.
		if beginsWith(s[start:], "password '", "password(", "random password") {
			break
		}
		byString := isQuote[at(s, start)] && strings.EqualFold(word, "by")
		if statement || byString || isGenerated(s[start:wordEnd(upTo(s, start+maxName), start, "")]) {
			sc.sql = true
			return sqlValue(s, start)
		}
		break
	}
	return span{}
}

// sqlValue is valueAt with PostgreSQL's dollar quotes.
func sqlValue(s string, i int) span {
	if quote := dollarQuote(s, i); quote != "" {
		return span{i + len(quote), find(s, i+len(quote), quote)}
	}
	return valueAt(s, i, ";")
}

// dollarQuote returns the "$$" or "$tag$" at s[i], or "".
func dollarQuote(s string, i int) string {
	if at(s, i) != '$' {
		return ""
	}
	if end := skipName(s, i+1, isLetter); at(s, end) == '$' {
		return s[i : end+1]
	}
	return ""
}
