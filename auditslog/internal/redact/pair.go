package redact

import "strings"

var (
	// These may stand between a name and its '=' or ':'.
	beforeEquals = setOf(" \t\"']")
	beforeColon  = setOf(` "'\`)
	// inQuotedName is what a name may have if it is in quotes.
	inQuotedName    = setOf(nameChars + " /")
	inGoType        = setOf(nameChars + "[]&*")
	besideEquals    = allExcept(invisible + "=")
	inFormValue     = allExcept(invisible + `"&=`)
	beforeParameter = setOf("?&#")
	isEquals        = setOf("=")
)

// assignedValue returns the value of "name=value" if the name is a secret's.
func (sc *Scanner) assignedValue(equals int) span {
	s := sc.Text
	nameEnd := skipBack(s, equals, beforeEquals)
	name, begin := nameBefore(s, nameEnd)
	if at(s, begin-1) == '[' && at(s, nameEnd) == ']' { // as in card[number]=…
		_, begin = nameBefore(s, begin-1)
		name = s[begin:nameEnd]
	}
	before := at(s, begin-1)
	inQuery := beforeParameter[before] || endsWith(s[:begin], "&amp;")
	class := sc.classOf(name, equals+1)
	if parameter := sc.Rules.Parameter(name); parameter != Plain && !class.Certain() {
		if inQuery || beginsForm(s, equals+1) {
			class = parameter
		}
	}
	if !class.Secret() {
		return span{}
	}
	if inQuery {
		stops := "&#"
		if class.isPassword() {
			stops = "&"
		}
		return hidden(s, withScheme(s, equals+1, stops, name), class)
	}

	start := equals + 1
	if at(s, start) == '>' || strings.HasPrefix(s[start:], "= ") { // "=>" and "=="
		start++
	}
	start = skip(s, start, isBlank)
	afterPair := followsPair(s, begin)
	stops := "&;"
	if afterPair && before == ' ' { // only spaces separate these pairs
		stops = ";"
	}
	v := withScheme(s, start, stops, name)
	if v.start != start {
		return hidden(s, v, class)
	}
	afterSemicolon := at(s, skipBack(s, begin, isBlank)-1) == ';'
	followsSetting := afterSemicolon && afterPair
	precedesSetting := at(s, v.end) == ';' && beginsPair(s, v.end+1, ';')
	inConnectionString := followsSetting || precedesSetting
	if class == directory && inConnectionString {
		class = password // ODBC's PWD
	}
	// A phrase may begin with a word that would be kept on its own, as "off the record" does.
	isPassword := class.kind() == password
	beginsPhrase := class.kind() == secret && class.isEvidence(v.of(s))
	if !isPassword && !beginsPhrase && !class.Hides(v.of(s)) {
		return span{}
	}
	mayBePhrase := isPassword || class.kind() == secret || class == directory
	commandMayFollow := isVariable(name) && name != "PWD" && name != "PASSWORD"
	spaced := mayBePhrase && !commandMayFollow
	switch {
	case at(s, start) == '{':
		v.end = wordEnd(s, braceEnd(s, start), stops)
	case isQuote[before] && isVariable(name) && !strings.Contains(s[max(0, begin-len(`-c\", \"`)):begin], "-c"): // a whole argument, and no script
		argument, _ := quotedAt(s, skipBack(s, begin-1, isBackslash))
		v.end = max(v.end, argument.end)
	case before == ';', spaced && afterSemicolon:
		v.end = connectionValueEnd(s, v.end)
	case at(s, v.end) != ' ':
	case spaced || isPassword:
		end, by := phraseEnd(s, v.end, ';')
		switch {
		case by == ';' && spaced,
			by == ' ' && spaced && afterPair && !isVariable(name),
			by == '\n' && before == '\n',     // a line of a file
			begin == 0 && at(s, end) == '\n', // its first line
			isGenerated(s[v.end:end]):
			v.end = end
		}
	}
	return hidden(s, v, class)
}

// isVariable reports whether name is spelt like an environment variable.
func isVariable(name string) bool { return all(name, inVariable) }

// followsPair reports whether the word before s[i] has a '='.
func followsPair(s string, i int) bool {
	end := skipBack(s, i, isBlank)
	return at(s, skipBack(s, end, besideEquals)-1) == '='
}

// beginsForm reports whether the value at s[i] is followed by another field of a form.
func beginsForm(s string, i int) bool {
	end := skip(s, skip(s, i, inFormValue), isEquals)
	return at(s, end) == '&' && beginsPair(s, end+1, '&')
}

// hidden returns v, unless the class keeps its text.
func hidden(s string, v span, class Class) span {
	text := v.of(s)
	if len(text) > maxIdentifier {
		return v
	}
	if comma := strings.IndexByte(text, ','); comma > 0 && class.isEvidence(text[:comma]) && endsValue(s, v.start+comma) {
		text = text[:comma]
	}
	if !class.Hides(text) || !class.Hides(strings.TrimRight(text, ".,:)]}")) {
		return span{}
	}
	return v
}

// colonValue returns the value of `"name": value` or "name: value" if the name is a secret's.
func (sc *Scanner) colonValue(colon int) span {
	s := sc.Text
	nameEnd := skipBack(s, colon, beforeColon)
	name, begin := nameBefore(s, nameEnd)
	if name == "" {
		return span{}
	}
	class := sc.classOf(name, colon+1)
	if !class.Secret() && colon >= sc.insideEnd {
		return botToken(s, colon, name)
	}
	opening := skipBack(s, begin, inQuotedName)
	quotedName := isQuote[at(s, opening-1)] && strings.ContainsAny(s[nameEnd:colon], `"'`)
	column, beginsLine := indentation(s, begin)
	isMember := quotedName || beginsLine || sc.inside == Values
	if isMember && colon < sc.insideEnd {
		class = sc.inside.Inside(name, class)
	}
	if at(s, begin-1) == '/' && quotedName {
		class = max(min(class, reference), sc.Rules.Name(s[opening:nameEnd]))
	} else if at(s, begin-1) == '/' && at(s, begin-2) != ' ' { // the end of a path, and no /flag: of Windows
		return span{}
	}
	if !class.Secret() {
		return span{}
	}

	start := skip(s, colon+1, isBlank)
	if quotedName { // JSON's value may be on the next line
		start = skip(s, start, isSpace)
	}
	if start == len(s) || strings.HasPrefix(s[start:], Mask) {
		return span{}
	}
	// A list or an object, in JSON or as Go prints it: [a], []string{"a"}, map[a:b].
	bracket := skipName(s, start, inGoType)
	jsonList := s[start] == '[' && at(s, start+1) != ']'
	switch {
	case at(s, bracket) == '{' && !jsonList:
		return sc.container(start, bracket, class)
	case s[start] == '[':
		return sc.container(start, start, class)
	case strings.HasPrefix(s[start:], "map["):
		return sc.container(start, start+len("map"), class)
	case quotedName:
		return hidden(s, withScheme(s, start, ",}]", name), class)
	case beginsLine:
		if v, ok := sc.yamlValue(start, column, class); ok {
			return v
		}
	}
	return sc.bareValue(span{begin, nameEnd}, start, class)
}

// bareValue returns the value of "name: value". Error chains and scopes have that form too
// ("refresh token: timeout", "secret:read"), so a plain word stays.
func (sc *Scanner) bareValue(named span, start int, class Class) span {
	s, name := sc.Text, named.of(sc.Text)
	joined := start == named.end+1
	partOfID := joined && inIdentifier(s, named.start)
	if partOfID || name == "PASS" { // go test prints "PASS: TestName"
		return span{}
	}
	// Most values are kept, so a long one is not read to its end before that is decided.
	v := withScheme(upTo(s, start+maxPadding), start, ",;}]", name)
	word := v.of(s)
	switch {
	case class.kind() == secret && followsLookup(s, named.start) && all(word, inResourceName) && !isGenerated(word):
		return span{}
	case endsWith(name, "cookie") && strings.Contains(word, "="):
		return span{v.start, skip(s, v.start, inLine)}
	case joined && isUpper[name[0]] && class.kind() == password: // a struct as Go prints it
		v = valueAt(s, start, ",;}]")
		end, by := phraseEnd(s, v.end, '}')
		if fieldEnds := by == '}' || by == ' '; fieldEnds && v.start == start {
			v.end = end
		}
		return hidden(s, v, class)
	case isQuote[s[v.start-1]], v.start > start && endsWith(name, "authorization"),
		!plainWord(word), v.end >= start+maxPadding, class == Hidden:
		return hidden(s, withScheme(s, start, ",;}]", name), class)
	}
	return span{}
}

// identifierSchemes begin the identifiers whose parts are joined by colons, such as
// "arn:aws:secretsmanager:…:secret:db" and "system:serviceaccount:external-secrets:sync".
var identifierSchemes = fields(`arn: urn: system: resolve:`)

// inIdentifier reports whether s[i] begins a later part of such an identifier.
func inIdentifier(s string, i int) bool {
	return mentions(s[skipBackUpTo(s, i, maxPadding, inResourceName):i], identifierSchemes...)
}

// lookupVerbs act on a secret by its name, so what follows "failed to get secret:" is that name.
var lookupVerbs = fields(`get getting fetch fetching read reading load loading find finding retrieve retrieving access accessing
	lookup resolve resolving list listing describe watch mount mounting create creating update updating patch sync syncing
	delete deleting deleted rotate rotating missing unknown such`)

// followsLookup reports whether one of the two words before s[i] is among the lookupVerbs.
func followsLookup(s string, i int) bool {
	for range 2 {
		if at(s, i-1) != ' ' {
			break
		}
		word, begin := nameBefore(s, i-1)
		if oneOf(word, lookupVerbs) {
			return true
		}
		if oneOf(word, secretOwners) {
			break
		}
		i = begin
	}
	return false
}

// secretOwners make "secret" mean the value, as in "failed to read client secret: …".
var secretOwners = fields(`client app api shared signing webhook jwt with`)
