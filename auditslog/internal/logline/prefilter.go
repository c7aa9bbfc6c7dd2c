package logline

import (
	"bytes"
	"cmp"
	"slices"
)

// A prefilter rules lines out before they are parsed, and never changes what is found. It may skip a line
// only if decoding it would yield no wanted event and leave no record open. Both follow from rules that the
// decoder keeps whether or not there is a prefilter:
//
//   - A line that ends in a brace never begins a pretty-printed object.
//   - Nothing in an isolated line is joined to other text, or decoded from an array of bytes.
//
// So every event of a self-contained line is part of its text, at most under JSON's escapes, and the line
// holds a needle of each group in some ASCII case, or an escape that could hide one. A nil prefilter skips nothing.
type prefilter struct {
	// groups has the rarest first. The input is searched for that one, and the lines that have it for the others.
	groups []group
}

// newPrefilter returns a prefilter for the events that s wants. Sample is a piece of the input.
func newPrefilter(s *Scan, sample []byte) *prefilter {
	sample = sample[:min(len(sample), 32<<10)]
	var frequency [256]int
	for _, c := range sample {
		frequency[c|0x20]++
	}
	type candidate struct {
		group
		lines int // of the sample that have it
	}
	var candidates []candidate
	add := func(g group) {
		if len(g) > 0 {
			candidates = append(candidates, candidate{g, g.countLines(sample)})
		}
	}
	for _, values := range s.Needles {
		add(newGroup(values, &frequency))
	}
	add(severityGroup(s.Severities, &frequency))
	add(newGroup([]string{"audit"}, &frequency))
	events := candidates[len(candidates)-1].lines
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Or(a.lines-b.lines, len(a.group)-len(b.group)) })
	p := new(prefilter)
	for i, c := range candidates {
		// Looking for a group that most events have costs more than it saves.
		if i == 0 || c.lines < events/2 && len(p.groups) < 3 {
			p.groups = append(p.groups, c.group)
		}
	}
	return p
}

// hits are the places in a text that have a needle of the rarest group, or an escape that could hide one.
type hits struct {
	text    []byte
	needles group
	next    int                 // the latest result of from
	found   [maxNeedles + 1]int // each needle's next place, and then the escapes'
}

func (s *prefilter) in(text []byte) hits {
	h := hits{text: text, next: -1}
	if s != nil {
		h.needles = s.groups[0]
	}
	for i := range h.found {
		h.found[i] = -1
	}
	return h
}

// from returns the first hit at or after start, or the text's length. Start must not fall from call to call.
func (h *hits) from(start int) int {
	if h.next >= start {
		return h.next
	}
	escape := &h.found[maxNeedles]
	if *escape < start {
		*escape = indexEscapedPlain(h.text, start)
	}
	h.next = *escape
	for i := range h.needles {
		if h.found[i] < start {
			h.found[i] = h.needles[i].index(h.text, start)
		}
		h.next = min(h.next, h.found[i])
	}
	return h.next
}

// rejects reports whether one line can be left unparsed.
func (s *prefilter) rejects(line []byte) bool {
	return s != nil && selfContained(line) && lacksAny(s.groups, line)
}

// selfContained reports whether decoding line depends on no other line and affects none, provided that it
// has no escape that could hide a wrapper's name.
func selfContained(line []byte) bool {
	return isolated(line) || inBraces(line) && !bytes.Contains(line, []byte(`"log"`)) && !bytes.Contains(line, []byte(`"MESSAGE"`))
}

func inBraces(line []byte) bool { return len(line) > 0 && line[0] == '{' && endsInBrace(line) }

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
		i := bytes.IndexByte(b[from:], '\\')
		if i < 0 {
			return len(b)
		}
		from += i + 1
		if e := b[from:]; len(e) >= 5 && string(e[:3]) == "u00" && e[3]-'2' <= 5 {
			low := e[4] - '0'
			if low > 9 {
				low = (e[4] | 0x20) - 'a' + 10
			}
			if c := (e[3]-'0')<<4 | low; isPlain(c) || c == '\\' {
				return from - 1
			}
		}
	}
}
