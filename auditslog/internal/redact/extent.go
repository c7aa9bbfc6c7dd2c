package redact

import "strings"

// This file finds where a value in text ends. A secret that is cut in part
// looks safe, so a value goes on wherever there is doubt.

// valueAt returns the inside of the quoted string at s[i], or else the text up
// to a space, a closing quote or one of the stops.
func valueAt(s string, i int, stops string) span {
	if v, ok := quotedAt(s, i); ok {
		return v
	}
	if strings.HasPrefix(s[i:], Mask) && !isAlnum[at(s, i+len(Mask))] {
		return span{i, i + len(Mask)}
	}
	return span{i, wordEnd(s, i, stops)}
}

func wordEnd(s string, start int, stops string) int {
	for i := start; i < len(s); i++ {
		switch c := s[i]; {
		case isAlnum[c]:
		case c == '\\' && at(s, i+1) == ' ':
			i++
		case c <= ' ':
			return i
		case c == '[' && strings.HasPrefix(s[i:], Mask):
			i += len(Mask) - 1
		case isQuote[c] && i > start && assigns[s[i-1]] && !endsValue(s, i): // as in al:'a b'
			inside, _ := quotedAt(s, i)
			i = inside.end
		case c == '"' && endsValue(s, i):
			return max(start, skipBack(s, i, isBackslash))
		case strings.IndexByte(stops, c) >= 0 && endsValue(s, i):
			return i
		}
	}
	return len(s)
}

var (
	isPunctuation  = setOf(",;:.&)]}/>")
	prefixesString = setOf("NE")
	opensValue     = setOf(`"'\<{[`)
	inPairName     = setOf(nameChars + "[]%$")
	// inSpacedName is for connection strings, which have names such as "User Id".
	inSpacedName  = setOf(nameChars + "[]%$ ")
	assigns       = setOf("=:")
	isIndentation = setOf(" -")
)

// endsValue reports whether the punctuation at s[i] is followed by something other than more of the value.
func endsValue(s string, i int) bool {
	if s[i] == '<' || s[i] == '#' {
		return true
	}
	next := skipName(s, i+1, isPunctuation)
	c := at(s, next)
	return c <= ' ' || opensValue[c] || beginsPair(s, next, s[i])
}

// beginsPair reports whether "name=" or "name:" begins at s[i], which follows the separator.
func beginsPair(s string, i int, separator byte) bool {
	if separator == '&' && strings.HasPrefix(s[i:], "amp;") {
		i += len("amp;")
	}
	end := skipName(s, i, inPairName)
	if separator == ';' {
		end = skipName(s, i, inSpacedName)
	}
	colon := at(s, end) == ':' && separator != '&'
	hasValue := colon || at(s, end) == '='
	return end > i && hasValue && !isGenerated(s[i:end])
}

// quotedAt returns the inside of the string that opens at s[i], if one does. It may be
// SQL's N'…' or E'…', or have escaped quotes, as JSON inside JSON has.
func quotedAt(s string, i int) (span, bool) {
	if prefixesString[at(s, i)] && at(s, i+1) == '\'' {
		i++
	}
	quote := skipName(s, i, isBackslash)
	if !isQuote[at(s, quote)] {
		return span{}, false
	}
	escapes, backslashes := quote-i, 0
	for j := quote + 1; j < len(s); j++ {
		// At each level of quoting, a backslash of the text itself doubles.
		if s[j] == s[quote] && backslashes%(2*escapes+2) == escapes {
			switch {
			case at(s, j+1) == s[quote] && escapes == 0: // SQL and ADO double a quote
				j++
			case strings.HasPrefix(s[j+1:], `\''`): // a shell's way to put one in
				j += len(`\''`)
			case isAlnum[at(s, j+1)] && !beginsPair(s, j+1, s[j]):
			default:
				return span{quote + 1, j - escapes}, true
			}
		}
		if s[j] == '\\' {
			backslashes++
		} else {
			backslashes = 0
		}
	}
	return span{quote + 1, len(s)}, true
}

// bracketEnd returns the index after the bracket that closes s[i], or len(s).
func bracketEnd(s string, i int) int {
	for depth := 0; i < len(s); i++ {
		switch s[i] {
		case '"':
			opening := skipBack(s, i, isBackslash)
			if v, ok := quotedAt(s, opening); ok {
				i = v.end + i - opening
			}
		case '[', '{':
			depth++
		case ']', '}':
			depth--
			if depth == 0 {
				return i + 1
			}
		}
	}
	return len(s)
}

// braceEnd returns the index after the ODBC value that opens at s[i], in which "}}" stands for '}'.
func braceEnd(s string, i int) int {
	i = find(s, i, "}")
	for at(s, i+1) == '}' {
		i = find(s, i+len("}}"), "}")
	}
	return min(i+1, len(s))
}

// connectionValueEnd returns the end of a value in "a=b;c=d", where a value may hold spaces.
func connectionValueEnd(s string, i int) int {
	for ; i < len(s) && inLine[s[i]]; i++ {
		if beginsWith(s[i:], ";", `"`) && endsValue(s, i) {
			break
		}
	}
	return i
}

// maxPhrase bounds the look for more words of a password.
const maxPhrase = 128

// phraseEnd reads the words after the first of a password, which ends at s[i]. It returns where they end and what
// ends them: the stop, ' ' for the next name and value, '\n' for the end of the line or the string, or 0 for anything else.
func phraseEnd(s string, i int, stop byte) (int, byte) {
	for j := i; j < i+maxPhrase; j++ {
		switch {
		case j == len(s) || !inLine[s[j]] || s[j] == '"':
			return max(i, skipBack(s, j, isBackslash)), '\n'
		case s[j] == stop && endsValue(s, j):
			return j, stop
		case s[j] == ' ' && at(s, j+1) == '-':
			return i, 0
		case s[j] == ' ' && beginsPair(s, j+1, ' '):
			return j, ' '
		}
	}
	return i, 0
}

// indentation returns the column of s[i], if only YAML's indentation stands before it in its line.
func indentation(s string, i int) (int, bool) {
	begin := skipBack(s, i, isIndentation)
	return i - begin, begin == 0 || s[begin-1] == '\n'
}

// blockEnd returns the end of the line of s[i] and of the lines after it that are indented past the column.
func blockEnd(s string, i, column int) int {
	for {
		end := skip(s, i, inLine)
		i = skip(s, end, isSpace)
		if indent := i - end - 1 - strings.LastIndexAny(s[end:i], "\r\n"); i == len(s) || indent <= column {
			return end
		}
	}
}
