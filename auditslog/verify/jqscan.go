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

// jqPiece is how much of a line jq 1.6 reads at once. Without -R, some builds drop
// everything from the first NUL on, in a piece that has no newline. Others keep it.
const jqPiece = 4095

// A jqScanner finds the events that jq could show in one layer of a file, such as its raw or its unpacked bytes.
//
// It has a tracker for each way to run jq. For "jq -R 'fromjson?'", byLine begins anew on each line. For plain jq,
// two streams go on from line to line: one keeps NULs, and one drops them. Plain jq stops at its first error, but
// its user may then skip that part. So a stream that dies goes on from where byLine is.
type jqScanner struct {
	view   *jqView
	file   *jqFile
	isText bool   // this is the layer that search reads
	magic  []byte // the first bytes
	ended  bool

	piece   []byte // read, and not yet scanned
	line    int
	midLine bool
	edges   []byte // the line's first byte, and the last few of each of its pieces

	byLine, keeping, dropping tracker
	inArray                   bool // the line begins after a comma of a top-level array
	watched                   int  // the last line that is an event, and that a stream has within brackets
	continuations             []*continuation
}

// A continuation reads the start of a file as if another file had ended within a value, since zcat and jq put
// nothing between files. Nearly always it dies within two lines. If instead it closes a bracket of the other file,
// swallows an event or finds one of its own, then no other file may end in that way.
type continuation struct {
	tracker
	after ending
}

// An ending is the kind of top-level value that a file leaves unfinished.
type ending uint8

const (
	withinBrackets ending = iota
	withinString
	withinWord
	endings
)

// unfinishedTexts leave a tracker in each state that matters. One "[" can stand for any brackets, because a tracker
// allows in it all that it allows in "{". Any bytes can follow the NUL of a number.
var unfinishedTexts = []string{`[`, `["`, `["\`, "[0\x00", `"`, `"\`, "0\x00"}

func (t *tracker) ending() ending {
	switch {
	case len(t.open) > 0:
		return withinBrackets
	case t.place == inWord:
		return withinWord
	}
	return withinString
}

// Write divides b into the pieces that jq would read.
func (s *jqScanner) Write(b []byte) (int, error) {
	s.magic = append(s.magic, b[:min(len(b), 2-len(s.magic))]...)
	if s == s.file.outermost && string(s.magic) == unpack.GzipMagic {
		return len(b), nil // zcat unpacks it, so jq never sees these bytes
	}
	for rest := b; len(rest) > 0; {
		n := min(len(rest), jqPiece-len(s.piece))
		newline := bytes.IndexByte(rest[:n], '\n')
		if newline >= 0 {
			n = newline + 1
		}
		s.piece, rest = append(s.piece, rest[:n]...), rest[n:]
		if newline >= 0 || len(s.piece) == jqPiece {
			s.scan(s.piece)
			s.piece = s.piece[:0]
		}
	}
	return len(b), nil
}

// Close ends the layer. It may be called again.
func (s *jqScanner) Close() error {
	if s.ended {
		return nil
	}
	s.ended = true
	if len(s.piece) > 0 {
		s.scan(s.piece)
	}
	unterminated := s.midLine
	s.noteEnding(&s.keeping)
	s.noteEnding(&s.dropping)
	if unterminated {
		s.noteEnding(&s.byLine)
		s.endLine()
	}
	for _, c := range s.continuations {
		if c.ending() != c.after { // a third file could go on from there
			s.noteEnding(&c.tracker)
		}
	}
	s.view.mu.Lock()
	defer s.view.mu.Unlock()
	s.file.unterminated = s.file.unterminated || s.isText && unterminated
	if s == s.file.outermost && slices.Contains(otherZcatMagic, string(s.magic)) {
		s.view.findLocked(Unreadable, Place{File: s.file.name}, "the file is compressed in a way that zcat reads and search does not")
	}
	return nil
}

func (s *jqScanner) noteEnding(t *tracker) {
	if !t.unfinished() {
		return
	}
	s.view.mu.Lock()
	defer s.view.mu.Unlock()
	s.view.unfinished[t.ending()].add(s.file.name)
}

func (s *jqScanner) scan(piece []byte) {
	endsLine := piece[len(piece)-1] == '\n'
	if !s.midLine {
		s.line++
	}
	if s.isText {
		s.view.extract.write(piece, s.line, s.midLine)
	}
	standsAlone := false // nothing before the piece bears on it, and it is a whole line
	if !s.midLine {
		piece = charset.TrimBOM(piece)
		standsAlone = endsLine && s.line > 1 && !s.keeping.unfinished() && !s.dropping.unfinished() && len(s.continuations) == 0
		if standsAlone && s.scanObject(piece) {
			return
		}
		s.beginLine(piece)
	}
	s.edges = append(s.edges, piece[max(len(piece)-8, 0):]...)
	s.byLine.read(piece, s.line)
	if standsAlone { // the streams would read the same, so they take over from byLine
		s.keeping.dead, s.dropping.dead = true, true
	} else {
		s.keeping.read(piece, s.line)
		s.dropping.read(piece, s.line)
	}
	for _, c := range s.continuations {
		c.read(piece, s.line)
	}
	if endsLine {
		s.endLine()
	}
}

// scanObject is the fast way for a line that is one valid object. It reports whether that was enough.
func (s *jqScanner) scanObject(line []byte) bool {
	var r logline.Record
	switch {
	case line[0] != '{':
		return false
	case bytes.Contains(line, []byte(`"audit"`)):
		isEvent := r.Parse(line)
		if isEvent {
			s.view.add(s, bare, jqEvent{line: s.line, sum: maphash.Bytes(hashSeed, r.Raw)})
		}
		return isEvent
	case bytes.Contains(line, []byte(`\u00`)): // it may spell "audit"
		return false
	}
	end := jsonscan.Value(line, 0, 0)
	return end > 0 && jsonscan.Space(line, end) == len(line)
}

func (s *jqScanner) beginLine(piece []byte) {
	s.midLine, s.edges = true, append(s.edges[:0], piece[:min(len(piece), 1)]...)
	s.byLine.restart()
	s.byLine.values = 0
	s.inArray = string(s.keeping.open) == "[" && s.keeping.last == ','
	if s.line > 1 {
		return
	}
	for _, text := range unfinishedTexts {
		for _, dropsNULs := range []bool{false, true} {
			c := new(continuation)
			c.read([]byte(text), 0)
			c.after, c.last, c.dropsNULs = c.ending(), 0, dropsNULs
			c.watching = c.after == withinBrackets // the other file may end with an event within brackets
			s.continuations = append(s.continuations, c)
		}
	}
}

// endLine passes on the events that end on this line, and says how jq sees them.
func (s *jqScanner) endLine() {
	s.midLine = false
	byLine, keeping, dropping := &s.byLine, &s.keeping, &s.dropping
	isWhole := !byLine.dead && !byLine.unfinished()
	isBare := isWhole && byLine.values == 1 && len(byLine.events) == 1 && !s.inArray
	isNested := !keeping.dead && len(keeping.events) == 0
	if s.isText && s.endsInTornLine(isWhole) {
		s.view.add(s, anyFraming, jqEvent{line: s.line, afterTear: true, afterNULs: s.edges[0] == 0})
	}
	seen := inline
	if !slices.Equal(dropping.events, keeping.events) {
		seen = wrapped
		s.addOthers(dropping, seen)
	}
	s.addOthers(keeping, seen)
	if isBare {
		seen = bare
	} else if byLine.dead || isNested {
		seen = wrapped
	}
	s.view.add(s, seen, byLine.events...)
	s.checkContinuations(isBare)

	for _, stream := range []*tracker{keeping, dropping} {
		if stream.swallowed {
			s.view.find(Hidden, Place{s.file.name, s.watched}, "the text around this event makes it part of another value, so jq does not show it")
			keeping.swallowed, dropping.swallowed = false, false
		}
		if stream.dead {
			stream.takeOver(byLine)
		}
		if isBare && stream.unfinished() {
			stream.watching, s.watched = true, s.line
		}
		stream.events = stream.events[:0]
	}
	byLine.events = byLine.events[:0]
}

// addOthers passes on the events of a stream, unless they are those of byLine.
func (s *jqScanner) addOthers(stream *tracker, seen framing) {
	if !slices.Equal(stream.events, s.byLine.events) {
		s.view.add(s, seen, stream.events...)
	}
}

// endsInTornLine reports whether the line may be a torn one with a sealed line directly after it.
func (s *jqScanner) endsInTornLine(isWhole bool) bool {
	endsAsSeal := bytes.HasSuffix(bytes.TrimRight(s.edges, "\r\n"), []byte(`"}}`))
	return endsAsSeal && (s.edges[0] == 0 || s.edges[0] == '{' && !isWhole)
}

// checkContinuations notes whether the lines so far would finish a value that another file began.
func (s *jqScanner) checkContinuations(lineIsEvent bool) {
	s.continuations = slices.DeleteFunc(s.continuations, func(c *continuation) bool {
		closedBracket := c.after == withinBrackets && c.closed
		foundMore := len(c.events) > 0 && !slices.Equal(c.events, s.keeping.events)
		if closedBracket || foundMore || c.swallowed {
			s.view.mu.Lock()
			defer s.view.mu.Unlock()
			s.view.finishing[c.after].add(s.file.name)
			return true
		}
		c.watching = c.watching || lineIsEvent
		return !c.unfinished()
	})
}
