package logline

import (
	"bytes"
	"math"
	"slices"
	"strings"
)

// A needle is text to look for with bit 5 of each byte set, which makes case irrelevant. The search
// compares its two rarest bytes, many positions at a time.
type needle struct {
	text   []byte
	i1, i2 int
	unless []string // an occurrence that one of these follows does not count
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
	after := b[len(n.text):]
	return !slices.ContainsFunc(n.unless, func(s string) bool { return bytes.HasPrefix(after, []byte(s)) })
}

const maxNeedles = 16 // in a prefilter

// anyValue has a needle for each value. It is nil if a line could hold one of the values without a needle showing it,
// or if there are too many.
func anyValue(values []string, frequency *[256]int) (p prefilter) {
	for _, v := range values {
		run := longestPlainRun(v)
		if run == "" {
			return nil
		}
		n := newNeedle(run, frequency)
		if !slices.ContainsFunc(p, func(other needle) bool { return bytes.Equal(other.text, n.text) }) {
			p = append(p, n)
		}
		if len(p) > maxNeedles {
			return nil
		}
	}
	return p
}

// anySeverity has a needle for each way in which [Record.Severity] can come to one of the severities.
func anySeverity(severities []string, frequency *[256]int) (p prefilter) {
	if slices.Contains(severities, Info) {
		return nil
	}
	if slices.Contains(severities, Warning) {
		p = anyValue([]string{Warning, Failure, Denied}, frequency)
	}
	if slices.Contains(severities, Critical) {
		level := newNeedle("level", frequency)
		level.unless = lowLevels
		p = append(p, newNeedle(Critical, frequency), level)
	}
	return p
}

// lowLevels are the usual ways to go on after the word "level" with one below that of an error, in a plain
// line and in a wrapped one. A line that goes on in any other way is parsed.
var lowLevels = words(`
	":30,  ":"INFO"  ":"info"    \":30,  \":\"INFO\"  \":\"info\"
	":20,  ":"DEBUG" ":"debug"   \":20,  \":\"DEBUG\" \":\"debug\"
	":40,  ":"WARN"  ":"warn"    \":40,  \":\"WARN\"  \":\"warn\"
	":10,                        \":10,`)

// longestPlainRun returns the longest part of s that is nothing but plain characters.
func longestPlainRun(s string) (longest string) {
	for run := range strings.FieldsFuncSeq(s, func(c rune) bool { return !isPlain(c) }) {
		if len(run) > len(longest) {
			longest = run
		}
	}
	return longest
}

// isPlain reports whether c has no short escape in JSON, and encoders leave it alone.
func isPlain(c rune) bool {
	return strings.ContainsRune("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-:@ ", c)
}
