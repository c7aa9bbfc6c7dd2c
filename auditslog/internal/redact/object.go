package redact

import "strings"

var (
	betweenItems = setOf("[\\,\"' \t\r\n")
	inItem       = allExcept(invisible + `\,"'[]{`)
	afterName    = setOf("\\\"':= \t")
	endsTagName  = setOf("> \t\r\n")
	inTag        = allExcept("<>")
)

// This file applies the rules for an object's members to objects written as text: JSON, YAML and XML.

// classOf returns the class of a name whose value follows from Text[i], given the names around it.
func (sc *Scanner) classOf(name string, i int) Class {
	class := sc.Rules.Name(name)
	if class.isLabel() {
		if name == sc.labelName || !sc.inLabelledObject(i) { // the next object of a list
			sc.named, sc.labelName = labelled{}, ""
		}
		sc.named.add(sc.Rules, class, labelText(sc.Text, i))
		if sc.named != (labelled{}) && sc.labelName == "" {
			sc.labelName, sc.labelEnd = name, i
		}
	}
	if !class.Relative() {
		return class
	}
	named := sc.named
	if class.takesLabel() && !sc.inLabelledObject(i) {
		named = sc.laterLabel(i)
	}
	return max(named.classOf(class), sc.siblings.classOf(name, sc.hasSibling))
}

func labelText(s string, i int) string {
	s = upTo(s, i+maxPhrase)
	return valueAt(s, skip(s, i, isBlank), ",;&}]<").of(s)
}

// inLabelledObject reports whether Text[i] is near a label with a secret's name, and in the same braces.
func (sc *Scanner) inLabelledObject(i int) bool {
	return sc.labelName != "" && i-sc.labelEnd < maxPadding && !strings.Contains(sc.Text[min(i, sc.labelEnd):i], "}")
}

// laterLabel reads the label in `"value":"…","name":"…"` or `value="…" name="…"`, where the value follows from Text[i].
func (sc *Scanner) laterLabel(i int) (named labelled) {
	s := upTo(sc.Text, i+2*maxPadding)
	v, ok := quotedAt(s, skip(s, i, isBlank))
	if ok {
		named.addPair(sc.Rules, s, v.end)
	}
	return named
}

// addPair takes in the name and value that follow the quotes, commas and spaces at s[i], if they are a label.
func (l *labelled) addPair(r *Rules, s string, i int) {
	begin := skip(s, i, betweenItems)
	end := skip(s, begin, inName)
	separator := skip(s, end, betweenItems)
	if class := r.Name(s[begin:end]); class.isLabel() && assigns[at(s, separator)] {
		l.add(r, class, labelText(s, separator+1))
	}
}

// hasSibling is hasMember for the whole text, with two more signs of a Kubernetes Secret.
func (sc *Scanner) hasSibling(name, text string) bool {
	s := sc.Text
	if name == "kind" && text == "Secret" {
		// kubectl writes "kind" after "data", which may be longer than what is read.
		kindUnread := sc.Partial && hasMember(s, "apiVersion", "v1") && !hasMember(s, "kind", "ConfigMap")
		if kindUnread || strings.Contains(s, "Secret{") {
			return true
		}
	}
	return hasMember(s, name, text)
}

// hasMember reports whether s has the name, followed by a value that begins with text.
func hasMember(s, name, text string) bool {
	for {
		_, rest, ok := strings.Cut(s, name)
		if !ok {
			return false
		}
		start := skip(rest, 0, afterName)
		end := skipName(rest, start, inNameOrPath)
		if strings.ContainsAny(rest[:start], ":=") && beginsWithWords(strings.TrimSuffix(rest[start:end], "List"), text) {
			return true
		}
		s = rest
	}
}

// container returns the list or object of a secret, which begins at Text[start] and opens at Text[bracket].
// If it is JSON whose first member is one to keep, its members are judged one by one instead.
func (sc *Scanner) container(start, bracket int, class Class) span {
	s := sc.Text
	hides := class.HidesContainer()
	if start == bracket {
		hides = hidesList(upTo(s, bracket+maxPadding), bracket, class)
	}
	if !hides {
		return span{}
	}
	near := upTo(s, bracket+maxPhrase)
	brace := skip(near, bracket, betweenItems)
	name, quoted := quotedAt(near, skip(near, brace+1, isSpace))
	if at(s, brace) == '{' && quoted && class.Describes(name.of(s)) {
		if start >= sc.insideEnd {
			sc.inside, sc.insideEnd = class, bracketEnd(s, bracket)
			return span{}
		}
		if class != Values {
			return span{}
		}
	}
	return span{start, bracketEnd(s, bracket)}
}

// hidesList judges the list that opens at s[i] by its words, as in ["read","write"]. If it holds objects,
// numbers, which may be a secret's bytes, or more than s has, its class alone decides.
func hidesList(s string, i int, class Class) bool {
	for {
		start := skip(s, i, betweenItems)
		i = skip(s, start, inItem)
		if class.Hides(s[start:i]) && i > start {
			return true
		}
		if all(s[start:i], isDigit) { // or empty
			return at(s, start) != ']' && class.HidesContainer()
		}
	}
}

// yamlValue returns the value at Text[start] of a name that begins its line at the
// column, if that value is more than one word. It reports whether it has dealt with the value.
func (sc *Scanner) yamlValue(start, column int, class Class) (span, bool) {
	s := sc.Text
	end := skip(s, start, inLine)
	line := s[start:end]
	first, _, _ := strings.Cut(line, " ")
	switch {
	case line == "" && class == Values:
		sc.inside, sc.insideEnd = Values, blockEnd(s, start, column)
		return span{}, true
	case class == Hidden, beginsWith(line, "|", ">") && len(line) <= len("|2-"):
		return span{start, blockEnd(s, start, column)}, true
	case class.kind() != password || isQuote[at(line, 0)]:
	case isGenerated(line), end < len(s) && !plainWord(first):
		return span{start, end}, true
	}
	return span{}, false
}

// elementText returns the text of the XML element that opens at Text[open], if its name is a secret's.
func (sc *Scanner) elementText(open int) span {
	s := sc.Text
	nameEnd := skipName(s, open+1, inNameOrPort)
	tag := s[open+1 : nameEnd]
	if tag == "" || !endsTagName[at(s, nameEnd)] {
		return span{}
	}
	tagEnd := skip(upTo(s, nameEnd+2*maxPadding), nameEnd, inTag)
	if at(s, tagEnd) != '>' || s[tagEnd-1] == '/' {
		return span{}
	}
	start := tagEnd + 1
	class := sc.classOf(tag[strings.IndexByte(tag, ':')+1:], start)
	if !class.Secret() { // <entry key="password">
		var named labelled
		for i := nameEnd; i < tagEnd; i++ {
			if isSpace[s[i]] && isLetter[s[i+1]] {
				named.addPair(sc.Rules, s[:tagEnd], i)
			}
		}
		class = named.classOf(value)
	}
	if !class.Secret() {
		return span{}
	}

	if content := skip(s, start, isSpace); strings.HasPrefix(s[content:], "<![CDATA[") {
		return span{content + len("<![CDATA["), find(s, content, "]]>")}
	}
	if sc.closingTag < start {
		sc.closingTag = find(s, start, "</")
	}
	switch v := (span{start, sc.closingTag}); {
	case v.end == len(s) && !isAlnum[at(s, start)] && !sc.Partial: // a placeholder, as in "login <password> <host>"
		return span{}
	case v.end == len(s) || beginsWith(s[v.end+len("</"):], tag):
		return hidden(s, v, class)
	}
	// It has elements of its own, such as <value>.
	sc.named, sc.labelName, sc.labelEnd = labelled{class, class, class}, tag, start
	return span{}
}
