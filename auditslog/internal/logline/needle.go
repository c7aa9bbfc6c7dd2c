package logline

import (
	"bytes"
	"math"
	"slices"
)

// A needle is text to look for with bit 5 of each byte set, which makes case irrelevant. The search
// compares its two rarest bytes, many positions at a time.
type needle struct {
	text   []byte
	i1, i2 int
	// unless, if set, rules an occurrence out by the text that follows it.
	unless func(after []byte) bool
}

func newNeedle(s string, frequency *[256]int) needle {
	n := needle{text: []byte(s)}
	for i := range n.text {
		n.text[i] |= 0x20
		if frequency[n.text[i]] < frequency[n.text[n.i1]] {
			n.i1 = i
		}
	}
	// Neighbours tend to occur together, so a byte further off tells more.
	least := math.MaxInt
	for i, c := range n.text {
		cost := frequency[c] + 1
		if i == n.i1-1 || i == n.i1+1 {
			cost *= 4
		}
		if i != n.i1 && cost < least {
			n.i2, least = i, cost
		}
	}
	return n
}

// index returns where the needle first occurs in b at or after from, or len(b).
func (n *needle) index(b []byte, from int) int {
	last := len(b) - len(n.text)
	for ; from <= last; from++ {
		from += indexPair(b[from+n.i1:last+n.i1+1], b[from+n.i2:last+n.i2+1], n.text[n.i1], n.text[n.i2])
		if from <= last && n.at(b[from:]) {
			return from
		}
	}
	return len(b)
}

func (n *needle) at(b []byte) bool {
	for i, c := range n.text {
		if b[i]|0x20 != c {
			return false
		}
	}
	return n.unless == nil || !n.unless(b[len(n.text):])
}

// A group is needles of which a wanted event holds at least one.
type group []needle

const maxNeedles = 16 // in a group

// newGroup returns nil if a line could hold one of the values without a needle showing it, or if there are too many.
func newGroup(values []string, frequency *[256]int) (g group) {
	for _, v := range values {
		run := longestPlainRun(v)
		if run == "" {
			return nil
		}
		n := newNeedle(run, frequency)
		if !slices.ContainsFunc(g, func(other needle) bool { return bytes.Equal(other.text, n.text) }) {
			g = append(g, n)
		}
		if len(g) > maxNeedles {
			return nil
		}
	}
	return g
}

// severityGroup has a needle for each way in which [Record.Severity] can come to one of the severities.
func severityGroup(severities []string, frequency *[256]int) (g group) {
	if slices.Contains(severities, Info) {
		return nil
	}
	if slices.Contains(severities, Warning) {
		g = newGroup([]string{Warning, Failure, Denied}, frequency)
	}
	if slices.Contains(severities, Critical) {
		level := newNeedle("level", frequency)
		level.unless = isLowLevel
		g = append(g, newNeedle(Critical, frequency), level)
	}
	return g
}

// isLowLevel reports whether the text after the word "level" is sure to give a level below that of an error.
// Quotes may be escaped, as in a wrapped line.
func isLowLevel(after []byte) bool {
	quote := `"`
	if len(after) > 0 && after[0] == '\\' {
		quote = `\"`
	}
	colon := len(quote)
	if len(after) < colon+4 || after[colon-1] != '"' || after[colon] != ':' {
		return false
	}
	value := after[colon+1:]
	if value[0]-'1' < 4 {
		return value[1]-'0' <= 9 && value[2] == ','
	}
	if name, ok := bytes.CutPrefix(value, []byte(quote)); ok {
		for _, low := range [...]string{"INFO", "info", "WARN", "warn", "DEBUG", "debug"} {
			if rest, ok := bytes.CutPrefix(name, []byte(low)); ok {
				return bytes.HasPrefix(rest, []byte(quote))
			}
		}
	}
	return false
}

func (g group) in(line []byte) bool {
	for i := range g {
		if g[i].index(line, 0) < len(line) {
			return true
		}
	}
	return false
}

func (g group) countLines(text []byte) (n int) {
	for line := range bytes.Lines(text) {
		if g.in(line) {
			n++
		}
	}
	return n
}

// lacksAny reports whether line is sure to hold no needle of one of the groups.
func lacksAny(groups []group, line []byte) bool {
	for _, g := range groups {
		if !g.in(line) {
			return indexEscapedPlain(line, 0) == len(line)
		}
	}
	return false
}

// longestPlainRun returns the longest part of s that has no short escape in JSON and that encoders leave alone.
func longestPlainRun(s string) (longest string) {
	start := 0
	for i := 0; i <= len(s); i++ {
		if i == len(s) || !isPlain(s[i]) {
			if i-start > len(longest) {
				longest = s[start:i]
			}
			start = i + 1
		}
	}
	return longest
}

func isPlain(c byte) bool {
	return c-'0' <= 9 || (c|0x20)-'a' < 26 || c == '.' || c == '_' || c == '-' || c == ':' || c == '@' || c == ' '
}
