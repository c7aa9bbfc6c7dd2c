package verify

import (
	"bytes"
	"hash/maphash"
	"slices"

	"auditslog.example/auditslog/internal/charset"
	"auditslog.example/auditslog/internal/jsonscan"
	"auditslog.example/auditslog/internal/logline"
	"auditslog.example/auditslog/internal/unpack"
)

// jqPiece is how much of a line jq 1.6 reads at once. In a piece without a
// newline, it drops everything from the first NUL on.
const jqPiece = 4095

// A jqScanner reads one layer of a file, such as its raw or its unpacked
// bytes, both as jq does and as "jq -R 'fromjson?'" does. Plain jq stops at its
// first error. The scanner goes on with the next line.
type jqScanner struct {
	view    *jqView
	file    *jqFile
	isText  bool            // this is the layer that search reads
	extract *extractScanner // set if isText
	magic   []byte          // the first bytes
	ended   bool

	piece   []byte // read, and not yet scanned
	line    int
	midLine bool
	first   byte    // of the line
	last    [8]byte // of the line

	fresh        jqParser // began with this line
	carried      jqParser // began earlier, and counts only while isCarried
	isCarried    bool
	swallowed    int  // the line of a whole event that the carried value contains
	followsComma bool // the carried value had a comma before this line
	continued    []*continuation
}

// A continuation reads the start of a file as if the file before had ended in
// the middle of a value, since zcat and jq put nothing between files.
type continuation struct {
	jqParser
	kind ending
}

// An ending is the kind of top-level value that a file leaves unfinished.
type ending uint8

const (
	inBrackets ending = iota
	inString
	inWord
	endings
)

// unfinishedTexts leave a parser in each state that it can be in, apart from the outer brackets.
var unfinishedTexts = []string{
	`[`, `[0 `, `[0,`, "[0\x00", `["`, `["\`,
	`{`, `{"`, `{"\`, `{""`, `{"":`, "{\"\":0\x00", `{"":"`, `{"":"\`, `{"":0,`,
	`"`, `"\`, "0\x00",
}

func (p *jqParser) ending() ending {
	switch {
	case len(p.open) > 0:
		return inBrackets
	case p.inside == aWord:
		return inWord
	}
	return inString
}

func (s *jqScanner) Write(p []byte) (int, error) {
	s.magic = append(s.magic, p[:min(len(p), 2-len(s.magic))]...)
	// zcat unpacks the outermost gzip, so jq never sees those bytes.
	if s != s.file.outermost || string(s.magic) != unpack.GzipMagic {
		s.cut(p)
	}
	return len(p), nil
}

// cut divides b into the pieces that jq would read.
func (s *jqScanner) cut(b []byte) {
	for len(b) > 0 {
		n := min(len(b), jqPiece-len(s.piece))
		i := bytes.IndexByte(b[:n], '\n')
		if i >= 0 {
			n = i + 1
		}
		s.piece, b = append(s.piece, b[:n]...), b[n:]
		if i >= 0 || len(s.piece) == jqPiece {
			s.scanPiece(i >= 0)
		}
	}
}

// Close ends the layer. It may be called again.
func (s *jqScanner) Close() error {
	if s.ended {
		return nil
	}
	s.ended = true
	unterminated := s.midLine || len(s.piece) > 0
	if unterminated {
		s.scanPiece(false)
		s.endLine()
	}
	s.view.mu.Lock()
	defer s.view.mu.Unlock()
	s.file.unterminated = s.file.unterminated || s.isText && unterminated
	if s.isCarried {
		s.view.unfinished[s.carried.ending()].add(s.file.name)
	}
	if s == s.file.outermost && slices.Contains(otherZcatMagic, string(s.magic)) {
		s.view.findLocked(Unreadable, Place{File: s.file.name}, "the file is compressed in a way that zcat reads and search does not")
	}
	return nil
}

func (s *jqScanner) scanPiece(endsLine bool) {
	b := s.piece
	s.piece = s.piece[:0]
	if s.extract != nil {
		s.extract.write(b, s.line+1, s.midLine)
	}
	if !s.midLine {
		s.beginLine()
		b = charset.TrimBOM(b)
		if len(b) > 0 {
			s.first = b[0]
		}
		if endsLine && !s.isCarried && len(s.continued) == 0 && s.scanPlainLine(b) {
			return
		}
	}
	s.midLine = true
	kept := min(len(b), len(s.last))
	copy(s.last[:], s.last[kept:])
	copy(s.last[len(s.last)-kept:], b[len(b)-kept:])

	streamed := b
	if i := bytes.IndexByte(b, 0); i >= 0 && !endsLine {
		streamed = b[:i]
		if !s.isCarried || s.carried.failed {
			s.carry()
		}
	}
	s.fresh.feed(b, s.line)
	if s.isCarried {
		s.carried.feed(streamed, s.line)
	}
	for _, c := range s.continued {
		c.feed(b, s.line)
	}
	if endsLine {
		s.endLine()
	}
}

func (s *jqScanner) beginLine() {
	s.line++
	s.fresh.reset()
	s.fresh.values, s.first, s.last = 0, '\n', [len(s.last)]byte{}
	if s.line == 1 {
		for _, text := range unfinishedTexts {
			c := new(continuation)
			c.feed([]byte(text), 0)
			c.kind = c.ending()
			s.continued = append(s.continued, c)
		}
	}
}

// scanPlainLine is the fast way for a line that is one valid object. It reports whether that was enough.
func (s *jqScanner) scanPlainLine(b []byte) bool {
	var r logline.Record
	switch {
	case s.first != '{':
		return false
	case bytes.Contains(b, []byte(`"audit"`)) && r.Parse(b):
		s.view.add(s, jqEvent{line: s.line, sum: maphash.Bytes(hashSeed, r.Raw), framing: bare})
		return true
	case bytes.Contains(b, []byte(`"audit"`)) || bytes.Contains(b, []byte(`\u00`)):
		return false
	}
	end := jsonscan.Value(b, 0, 0)
	return end > 0 && jsonscan.Space(b, end) == len(b)
}

// carry makes the carried parser go on from where the fresh one is.
func (s *jqScanner) carry() {
	open, token, events := s.carried.open, s.carried.token, s.carried.events
	s.carried = s.fresh
	s.carried.open, s.carried.token = append(open[:0], s.fresh.open...), append(token[:0], s.fresh.token...)
	s.carried.events, s.carried.closed = events, false
	s.isCarried, s.swallowed = true, 0
}

func (s *jqScanner) endLine() {
	s.midLine = false
	fresh, carried := &s.fresh, &s.carried
	whole := !fresh.failed && !fresh.unfinished()
	inArray := s.isCarried && string(carried.open) == "[" && !carried.failed && s.followsComma
	switch {
	case len(fresh.events) == 0:
	case inArray || fresh.failed:
		for i := range fresh.events {
			fresh.events[i].framing = wrapped
		}
	case whole && fresh.values == 1:
		fresh.events[0].framing = bare
		if s.isCarried && s.swallowed == 0 && carried.unfinished() {
			s.swallowed = s.line
		}
	}
	if s.isText && s.endsInTornLine(whole) {
		s.view.add(s, jqEvent{line: s.line, afterTear: true, afterNULs: s.first == 0})
	}
	found := fresh.events
	for _, e := range carried.events {
		if len(found) == 0 || found[len(found)-1].sum != e.sum {
			s.view.add(s, e)
		}
	}
	s.view.add(s, found...)
	s.checkContinuations(len(found)+len(carried.events) > 0)
	fresh.events, carried.events = fresh.events[:0], carried.events[:0]

	if s.isCarried && carried.closed && s.swallowed > 0 {
		s.view.find(Hidden, Place{s.file.name, s.swallowed}, "the text around this event makes it part of another value, so jq does not show it")
		s.swallowed = 0
	}
	carried.closed = false
	s.isCarried = s.isCarried && carried.unfinished()
	if !s.isCarried && fresh.unfinished() {
		s.carry()
	}
	s.followsComma = s.isCarried && carried.expect == aValue
}

// endsInTornLine reports whether the line may be a torn one with a sealed line directly after it.
func (s *jqScanner) endsInTornLine(whole bool) bool {
	return (s.first == 0 || s.first == '{' && !whole) && bytes.HasSuffix(bytes.TrimRight(s.last[:], "\r\n"), []byte(`"}}`))
}

// checkContinuations notes whether the lines so far would finish a value that another file began.
func (s *jqScanner) checkContinuations(lineHasEvent bool) {
	s.continued = slices.DeleteFunc(s.continued, func(c *continuation) bool {
		if c.kind == inBrackets && c.closed || len(c.events) > 0 && !lineHasEvent {
			s.view.mu.Lock()
			defer s.view.mu.Unlock()
			s.view.finishing[c.kind].add(s.file.name)
			return true
		}
		return !c.unfinished()
	})
}
