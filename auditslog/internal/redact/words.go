package redact

import "strings"

var endsWord = setOf(" \t\n\r(")

// afterWord returns the secret that the word before Text[i], a space or a '(', introduces.
func (sc *Scanner) afterWord(i int) span {
	s := sc.Text
	word, _ := nameBefore(s, i)
	start := skip(s, i+1, isSpace)
	switch {
	case word == "sqlplus":
		sc.oracle = true
		return span{}
	case !isLetter[s[i-1]],
		!isBlank[s[i]] && !endsWith(word, "identified") && !isQuote[at(s, start)]:
		return span{}
	case endsWith(word, "bearer"):
		return bearerValue(s, start)
	case endsWith(word, "basic"):
		return basicValue(s, start)
	case strings.EqualFold(word, "identified"):
		return sc.identifiedBy(i, start)
	case strings.EqualFold(word, "replace") && sc.sql:
		return sc.sqlValue(start)
	}
	class := sc.Rules.Name(word)
	isPassword := class.kind() == password
	if isPassword && beginsWith(s[start:], "for ") { // SET PASSWORD FOR user = 'text'
		near := upTo(s, start+maxPhrase)
		equals := skip(near, skip(near, start+len("for "), besideEquals), isBlank)
		if at(s, equals) != '=' {
			return span{}
		}
		start = skip(s, equals+1, isSpace)
	}
	if !class.Certain() && class.kind() != ifRandom {
		return span{}
	}
	_, quoted := quotedAt(upTo(s, start+maxPadding), start)
	// The quote in `{"prompt":"password ","n":1}` opens nothing.
	closingQuote := at(s, start) == '"' && endsValue(s, start)
	opensString := quoted && !closingQuote
	sqlString := opensString || dollarQuote(s, start) != ""
	sqlSecret := class.Certain() && at(s, start) == '\'' && isVariable(word) // SECRET 'text'
	// As in .netrc, redis.conf and "aws configure set". A secret's own name often follows "secret".
	namesSetting := quoted || isPassword || strings.Contains(word, "_") || word == "requirepass" || word == "AUTH"
	switch {
	case isPassword && sqlString, sqlSecret:
		return sc.sqlValue(start)
	case namesSetting && class.kind() != secret:
		return hidden(s, generatedAt(s, start, ",;"), class)
	}
	return span{}
}

// generatedAt is valueAt for a value that looks generated. Most do not, so only the beginning is read to decide.
func generatedAt(s string, i int, stops string) span {
	if !isGenerated(valueAt(upTo(s, i+maxPadding), i, stops).of(s)) {
		return span{}
	}
	return valueAt(s, i, stops)
}

// mayEndKeyword is a quick test of whether a rule acts on the word that ends at s[i].
func (r *Rules) mayEndKeyword(s string, i int) bool {
	if i < 3 {
		return false
	}
	return wordEndings[s[i-1]&31][s[i-2]&31]&(1<<(s[i-3]&31)) != 0 || r.serviceNames != nil
}

// wordEndings has a bit for the last three letters of each word that afterWord acts on.
var wordEndings = func() (t [32][32]uint32) {
	words := fields("basic identified replace sqlplus auth")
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
	sqlVerbs = []string{"create ", "alter ", "grant ", "CREATE ", "ALTER ", "GRANT ", "Create ", "Alter ", "Grant "}
	// One of the sqlIntroducers stands right before the password in that clause.
	sqlIntroducers = fields("by as using")
	// clauseWords are the bytes of the words up to that one. The second may be a plugin's name in quotes.
	clauseWords = []*charSet{inName, setOf(nameChars + `"'`), inName}
)

// identifiedBy returns the password in "IDENTIFIED [WITH plugin] BY [VALUES] password". Text[i] ends the first word, and the second is at start.
func (sc *Scanner) identifiedBy(i, start int) span {
	s := sc.Text
	statement := s[i-1] == 'D' || mentions(s[max(0, i-maxPadding):i], sqlVerbs...)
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
			return sc.sqlValue(start)
		}
		break
	}
	return span{}
}

// sqlValue is valueAt with PostgreSQL's dollar quotes. It notes that the text is SQL.
func (sc *Scanner) sqlValue(i int) span {
	s := sc.Text
	sc.sql = true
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
