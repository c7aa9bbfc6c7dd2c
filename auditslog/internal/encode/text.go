package encode

import (
	"math"
	"unicode/utf8"

	"auditslog.example/auditslog/internal/redact"
)

// A Limit bounds a string after redaction and before escaping.
type Limit struct {
	bytes, chars int
	// Name is the name that the string stands under. Some long numbers pass for a
	// card's by chance, and under a name such as "orderId" one is not erased for that.
	Name string
}

// Bytes limits a string to n bytes.
func Bytes(n int) Limit { return Limit{bytes: n, chars: n} }

// Chars limits a string to n characters.
func Chars(n int) Limit {
	return Limit{bytes: min(n, math.MaxInt32/utf8.UTFMax) * utf8.UTFMax, chars: n}
}

const (
	hintEscape redact.Hint = 1 << 7

	// lookahead is how far past a string's limit credentials are followed.
	lookahead = 8 << 10
	// margin is the end of the lookahead that is never written, because a
	// credential that begins there may be too short to recognise.
	margin = 1 << 10
)

// verbatim marks the bytes that stand for themselves in a JSON string.
var verbatim = func() (t [256]bool) {
	for c := ' '; c <= '~'; c++ {
		t[c] = c != '"' && c != '\\'
	}
	return t
}()

// Plain reports whether s needs no escaping, redaction or cutting. It may be
// false for a string that turns out to need none.
func (c *Config) Plain(s string, limit Limit) bool {
	if len(s) > limit.chars {
		return false
	}
	t := &c.hints
	var h uint32
	if len(s) < 8 {
		for i := range len(s) {
			h |= t[s[i]]
		}
	} else {
		// The last eight bytes may overlap those before them.
		w := s[len(s)-8:]
		h = t[w[0]] | t[w[1]] | t[w[2]] | t[w[3]] | t[w[4]] | t[w[5]] | t[w[6]] | t[w[7]]
		for w := s; len(w) > 8; w = w[8:] {
			h |= t[w[0]] | t[w[1]] | t[w[2]] | t[w[3]] | t[w[4]] | t[w[5]] | t[w[6]] | t[w[7]]
		}
	}
	hints := redact.Hint(h)
	return hints&hintEscape == 0 && (!hints.Suspect() || !c.Rules.Finds(s))
}

// AppendQuoted appends a [Config.Plain] string as JSON.
func AppendQuoted(b []byte, plain string) []byte {
	return append(append(append(b, '"'), plain...), '"')
}

// Text appends s as a JSON string: redacted, then cut to the limit, then escaped.
func (e *Encoder) Text(s string, limit Limit) bool {
	mark := len(e.Buf)
	if mark+len(s)+2 <= e.End && e.Plain(s, limit) {
		e.Buf = AppendQuoted(e.Buf, s)
		return true
	}
	if mark+2 > e.End {
		return e.overflow(mark)
	}

	maxBytes := min(limit.bytes, e.End-mark)
	writable := len(s)
	partial := len(s) > maxBytes+lookahead
	if partial {
		s = s[:maxBytes+lookahead]
		writable = len(s) - margin
		e.Truncated = true
	}
	e.work += len(s)

	e.Buf = append(e.Buf, '"')
	scanner := redact.Scanner{Rules: e.Rules, Text: s, Partial: partial, IsID: redact.NamesID(limit.Name)}
	for i := 0; i < writable; {
		// One byte more than can be written, so that escape sees the cut.
		until := min(writable, i+min(limit.bytes, maxBytes)+utf8.UTFMax)
		start, end := scanner.Next(i, until)
		if end == 0 {
			e.escape(s[i:until], &limit)
			break
		}
		if !e.escape(s[i:start], &limit) || !e.escape(redact.Mask, &limit) {
			break
		}
		i = end
	}
	e.Buf = append(e.Buf, '"')
	return true
}

// escape appends as much of s as fits, takes it off the limit, and reports whether that was all.
func (e *Encoder) escape(s string, limit *Limit) bool {
	for s != "" {
		room := e.End - len(e.Buf) - len(`"`)
		run := 0
		for n := min(len(s), limit.bytes, limit.chars, room); run < n && verbatim[s[run]]; {
			run++
		}
		if run > 0 {
			e.Buf, s = append(e.Buf, s[:run]...), s[run:]
			limit.bytes -= run
			limit.chars -= run
			continue
		}
		r, size := utf8.DecodeRuneInString(s)
		limit.bytes -= utf8.RuneLen(r)
		limit.chars--
		if limit.bytes < 0 || limit.chars < 0 {
			e.Truncated = true
			return false
		}
		mark := len(e.Buf)
		if SteersTerminal(r) {
			e.Buf = appendUnicodeEscape(e.Buf, r)
		} else {
			e.Buf = appendRuneAsJavaScript(e.Buf, r)
		}
		if len(e.Buf)-mark > room {
			return e.overflow(mark)
		}
		s = s[size:]
	}
	return true
}

// appendRuneAsJavaScript escapes what JSON.stringify does, and no more.
func appendRuneAsJavaScript(b []byte, r rune) []byte {
	switch r {
	case '"', '\\':
		return append(b, '\\', byte(r))
	case '\b', '\t', '\n', '\f', '\r':
		return append(b, '\\', "btn-fr"[r-'\b'])
	}
	if r < ' ' {
		return appendUnicodeEscape(b, r)
	}
	return utf8.AppendRune(b, r)
}

func appendUnicodeEscape(b []byte, r rune) []byte {
	const hex = "0123456789abcdef"
	return append(b, '\\', 'u', hex[r>>12], hex[r>>8&15], hex[r>>4&15], hex[r&15])
}

// SteersTerminal reports whether r is DEL, a C1 control, a line or paragraph separator, or a bidi control.
func SteersTerminal(r rune) bool {
	return r >= 0x7f && r <= 0x9f || r == 0x61c || r == 0x200e || r == 0x200f ||
		r >= 0x2028 && r <= 0x202e || r >= 0x2066 && r <= 0x2069
}
