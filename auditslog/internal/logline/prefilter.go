package logline

import (
	"bytes"
	"cmp"
	"slices"

	"auditslog.example/auditslog/internal/jsonscan"
)

// A prefilter is needles of which every wanted event holds at least one. It rules lines out before they are
// parsed, and never changes what is found.
//
// It may skip a line only if decoding it would yield no wanted event and leave no record open. Both follow
// from rules that the decoder keeps whether or not there is a prefilter:
//
//   - A line that ends in a brace never begins a pretty-printed object.
//   - Nothing in an isolated line is joined to other text, or decoded from an array of bytes.
//
// So every event of a self-contained line is part of its text, at most under JSON's escapes, and the line
// holds a needle in some ASCII case, or an escape that could hide one. A nil prefilter skips nothing.
type prefilter []needle

// newPrefilter returns, of the prefilters for the events that s wants, the one that passes the fewest lines of
// a sample of the input.
func newPrefilter(s *Scan, sample []byte) prefilter {
	sample = sample[:min(len(sample), firstChunkSize)]
	var frequency [256]int
	for _, c := range sample {
		frequency[c|0x20]++
	}
	var choices []prefilter
	for _, values := range s.Needles {
		choices = append(choices, anyValue(values, &frequency))
	}
	choices = append(choices, anySeverity(s.Severities, &frequency), anyValue([]string{"audit"}, &frequency))
	choices = slices.DeleteFunc(choices, func(p prefilter) bool { return p == nil })
	return slices.MinFunc(choices, func(a, b prefilter) int {
		return cmp.Or(a.countLines(sample)-b.countLines(sample), len(a)-len(b))
	})
}

func (p prefilter) countLines(text []byte) (n int) {
	for line := range bytes.Lines(text) {
		if p.passes(line) {
			n++
		}
	}
	return n
}

func (p prefilter) passes(line []byte) bool {
	h := hits{text: line, needles: p}
	return h.from(0) < len(line)
}

// rejects reports whether one line can be left unparsed.
func (p prefilter) rejects(line []byte) bool {
	return p != nil && selfContained(line) && !p.passes(line)
}

// hits are the places in a text that have a needle, or an escape that could hide one. A search goes on past
// the end of a line, and its result serves for every line up to the place that it found.
type hits struct {
	text    []byte
	needles prefilter
	found   [maxNeedles]int // each needle's next place
	escape  int             // the next escape's
	next    int             // the least of these
}

// from returns the first hit at or after start, or the text's length. Start must not fall from call to call.
func (h *hits) from(start int) int {
	if h.escape <= start {
		h.escape = indexEscapedPlain(h.text, start)
	}
	h.next = h.escape
	for i := range h.needles {
		if h.found[i] <= start {
			h.found[i] = h.needles[i].index(h.text, start)
		}
		h.next = min(h.next, h.found[i])
	}
	return h.next
}

// selfContained reports whether decoding line depends on no other line and affects none, provided that it
// has no escape that could hide a wrapper's name.
func selfContained(line []byte) bool {
	inBraces := endsInBrace(line) && line[0] == '{'
	return isolated(line) || inBraces && !bytes.Contains(line, []byte(`"log"`)) && !bytes.Contains(line, []byte(`"MESSAGE"`))
}

func endsInBrace(line []byte) bool {
	n := len(line)
	return n > 0 && line[n-1] == '}' || n > 1 && line[n-1] == '\r' && line[n-2] == '}'
}

// isolated reports whether line begins as a logger's own record does, with its level or with its time and
// level. No wrapper does, so there is no need to search the rest of the line for a wrapper's names.
func isolated(line []byte) bool {
	return len(line) > 8 && endsInBrace(line) && (string(line[:8]) == `{"level"` ||
		string(line[:8]) == `{"time":` && bytes.Contains(line[8:min(len(line), 64)], []byte(`,"level":`)))
}

// wholeDockerLine reports whether line looks like Docker's wrapping of one whole record, and not of a piece.
// While no split line is open, the decoder treats such a line as isolated.
func wholeDockerLine(line []byte) bool {
	return (bytes.HasPrefix(line, []byte(`{"log":"{\"level\"`)) || bytes.HasPrefix(line, []byte(`{"log":"{\"time\"`))) &&
		line[len(line)-1] == '}' && bytes.Contains(line[max(0, len(line)-80):], []byte(`}\n","stream":"`))
}

// indexEscapedPlain finds a plain character that is spelled \u00XX, which could hide a needle, or a
// backslash spelled so, which could begin such an escape in a wrapped line.
func indexEscapedPlain(b []byte, from int) int {
	for {
		i := bytes.Index(b[from:], []byte(`\u00`))
		if i < 0 {
			return len(b)
		}
		from += i
		if c := jsonscan.CodeUnit(b[from:]); isPlain(c) || c == '\\' {
			return from
		}
		from++
	}
}
