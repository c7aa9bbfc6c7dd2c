package verify

import (
	"bytes"
	"hash/maphash"
	"regexp"
	"strings"

	"auditslog.example/auditslog/internal/jsonscan"
)

// A tracker follows the strings and brackets of a text, and finds the top-level objects that have "audit":true.
//
// It is no JSON parser. It dies at a few things that every jq refuses, such as an unknown word or two values in a
// row within brackets, and lets all else pass. So wherever jq is still reading, the tracker is alive and at the
// same depth. It may find more events than jq, but never fewer.
type tracker struct {
	dropsNULs bool // see jqPiece

	open  []byte // the brackets that are not closed yet
	last  byte   // the last token: a bracket, comma or colon, aString or aWord; 0 if there is none
	dead  bool
	place placeInToken
	token []byte // the beginning of the current or last string or word

	// About the current top-level value:
	event      jqEvent
	sum        maphash.Hash // of its bytes, without the white space between tokens
	afterAudit bool         // its last key was "audit"
	isEvent    bool

	values int       // top-level values that have begun, and control characters between them
	events []jqEvent // for the caller to take
	closed bool      // an outermost bracket has been closed

	// The caller sets watching after an event that stands within brackets. Unless the next token is an error,
	// jq may go on without showing that event. The tracker then sets swallowed.
	watching, swallowed bool
}

type placeInToken uint8

const (
	betweenTokens placeInToken = iota
	inWord
	inString
	inEscape
)

const (
	aString = '"'
	aWord   = 'w' // a number, true, false or null

	maxToken   = 40      // longer than "audit" with every letter escaped
	maxJQDepth = 1 << 16 // jq gives up long before
	// recordSeparator makes jq 1.6 forget what it was reading, and go on without an error.
	recordSeparator = 0x1e
)

var hashSeed = maphash.MakeSeed()

// jqWord is what jq takes without quotes. It leaves numbers to C, which stops at a NUL.
var jqWord = regexp.MustCompile(`^(?:true$|false$|null$|(?i:[+-]?(?:\d*\.?\d*(?:e[+-]?\d*)?|s?nan\d*|inf(?:inity)?))(?:\x00|$))`)

func (t *tracker) restart() {
	t.open, t.last, t.dead, t.place, t.watching = t.open[:0], 0, false, betweenTokens, false
}

// unfinished reports whether more text could continue what has been read.
func (t *tracker) unfinished() bool { return !t.dead && (len(t.open) > 0 || t.place != betweenTokens) }

// takeOver makes t go on from where other is, or from the top level if that is dead.
func (t *tracker) takeOver(other *tracker) {
	dropsNULs, open, token := t.dropsNULs, append(t.open[:0], other.open...), append(t.token[:0], other.token...)
	*t = *other
	t.dropsNULs, t.open, t.token, t.events = dropsNULs, open, token, nil
	if t.dead {
		t.restart()
	}
}

// read takes a piece of the given line.
func (t *tracker) read(b []byte, line int) {
	if t.dropsNULs && !bytes.HasSuffix(b, []byte("\n")) {
		b, _, _ = bytes.Cut(b, []byte{0})
	}
	for {
		before, after, found := bytes.Cut(b, []byte{recordSeparator})
		for i := 0; i < len(before) && !t.dead; i++ {
			if t.place >= inString {
				t.readInString(before[i])
			} else {
				t.readOutsideString(before[i], line)
			}
		}
		if !found {
			return
		}
		t.swallowed = t.swallowed || t.watching
		t.restart()
		t.values++
		b = after
	}
}

func (t *tracker) readInString(c byte) {
	t.keep(c)
	switch {
	case c == '\n':
		t.dead = true
	case t.place == inEscape:
		t.place = inString
	case c == '\\':
		t.place = inEscape
	case c == '"':
		t.place = betweenTokens
		t.take(aString)
	}
}

func (t *tracker) readOutsideString(c byte, line int) {
	switch c {
	case ' ', '\t', '\r', '\n':
		t.endWord()
	case '"':
		t.endWord()
		t.place, t.token = inString, t.token[:0]
		t.keep(c)
	case '{', '[', '}', ']', ',', ':':
		t.endWord()
		if len(t.open) == 0 {
			t.event, t.afterAudit, t.isEvent = jqEvent{line: line}, false, false
			t.sum.SetSeed(hashSeed)
		}
		_ = t.sum.WriteByte(c)
		t.take(c)
	default:
		if isControl := 0 < c && c < ' '; isControl && t.place != inWord { // C skips some before a number
			if len(t.open) == 0 {
				t.values++
			}
			_ = t.sum.WriteByte(c)
			return
		}
		if t.place != inWord {
			t.place, t.token = inWord, t.token[:0]
		}
		t.keep(c)
	}
}

func (t *tracker) keep(c byte) {
	_ = t.sum.WriteByte(c)
	if len(t.token) < maxToken {
		t.token = append(t.token, c)
	}
}

func (t *tracker) endWord() {
	if t.place == inWord {
		t.place, t.dead = betweenTokens, !jqWord.Match(t.token)
		t.take(aWord)
	}
}

// take deals with a whole token.
func (t *tracker) take(token byte) {
	depth, wasWatching := len(t.open), t.watching
	t.dead, t.watching = t.dead || t.refuses(token), false
	if t.dead {
		return
	}
	t.last = token
	if depth == 0 {
		t.values++
	}
	t.swallowed = t.swallowed || wasWatching && isOneOf(token, ",]}")
	switch {
	case token == '{' || token == '[':
		t.open = append(t.open, token)
	case token == '}' || token == ']':
		t.closeBracket()
	case depth == 1 && token == ':':
		t.afterAudit = spellsAudit(t.token)
		t.isEvent = t.isEvent && !t.afterAudit // of two members with one name, the last counts
	case depth == 1 && token == aWord && t.afterAudit:
		t.isEvent = string(t.token) == "true"
	}
}

// refuses reports whether the token is sure to be an error here.
func (t *tracker) refuses(token byte) bool {
	beginsValue := !isOneOf(token, ",:]}")
	if len(t.open) == 0 {
		return !beginsValue
	}
	afterValue := isOneOf(t.last, `"w]}`)
	keyIsDue := t.open[len(t.open)-1] == '{' && isOneOf(t.last, "{,")
	if beginsValue {
		return afterValue || keyIsDue && token != aString || len(t.open) > maxJQDepth
	}
	return token == ':' && afterValue && t.last != aString
}

func (t *tracker) closeBracket() {
	t.open = t.open[:len(t.open)-1]
	if len(t.open) > 0 {
		return
	}
	t.closed = true
	if t.isEvent && len(t.events) < maxAhead {
		t.event.sum = t.sum.Sum64()
		t.events = append(t.events, t.event)
	}
}

func isOneOf(c byte, set string) bool { return strings.IndexByte(set, c) >= 0 }

// spellsAudit reports whether a token is the JSON string "audit".
func spellsAudit(token []byte) bool {
	return bytes.HasPrefix(token, []byte(`"`)) && jsonscan.String(token, 0) == len(token) && string(jsonscan.Text(token)) == "audit"
}
