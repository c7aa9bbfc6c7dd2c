package logline

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"

	"auditslog.example/auditslog/internal/charset"
	"auditslog.example/auditslog/internal/jsonscan"
)

// MaxLine is the longest line that is read, in bytes. It also bounds a rejoined or pretty-printed record.
// A handler writes lines of up to 16 MiB, and the rest is room for a log prefix or a second seal.
const MaxLine = 17 << 20

// Why a line is skipped.
var (
	errCutShort = errors.New("audit line is cut short")
	errInvalid  = errors.New("audit line is not valid JSON")
	errUnmarked = errors.New(`sealed line has no "audit":true`)
	errPrefix   = errors.New("audit JSON follows text that is not a known log prefix")
	errSpread   = errors.New("audit JSON is spread over lines that each have a prefix")
	errWide     = errors.New("audit line is UTF-16 in a file that began as UTF-8")
	errTooLong  = fmt.Errorf("line is longer than %d MiB", MaxLine>>20)
	errTooDeep  = fmt.Errorf("line is nested more than %d deep", jsonscan.MaxDepth)
)

// ErrMisplaced is damage that no crash leaves, so a verifier reports it.
var ErrMisplaced = errors.New("a wrapped line's piece stands where no wrapper writes one")

// maxBatch bounds the records that are held at once, however many a chunk or a line has.
const maxBatch = 4096

// A decoder turns the lines of one input into records, which it appends to out.
type decoder struct {
	prefilter   prefilter
	unwrapPaths []string
	first       func(*Record) // called for the next event, and then cleared
	keep        func(*Record) bool
	out         []Record
	overflow    func([]Record) // if set, it takes out's records when there are maxBatch of them

	// State that lasts from line to line.
	pieces   SplitLines
	pretty   *pretty
	prefixes prefixes
	table    *table
	long     *longLine
	unknown  *UnknownShape // the first

	// State of the current line.
	line     int
	begin    *byte    // its first byte, until a record has been placed
	pos      int64    // the next record's Pos
	end      int64    // the line's last offset
	inner    int      // how many wrappers enclose the text being decoded
	isolated bool     // that text, or one that encloses it, is isolated
	followed bool     // more records may follow on the line, whose Pos would change if this one were skipped
	list     string   // what holds the next object, if a prefix has said so
	parsedBy string   // as in a Record
	wrappers [][]byte // the prefixes and records around the text being decoded, outermost first
}

// idle reports whether the lines so far leave nothing open, so that a new decoder could take over.
func (d *decoder) idle() bool {
	return len(d.pieces) == 0 && d.pretty == nil && d.table == nil && d.long == nil
}

func (d *decoder) enter(wrapper []byte) { d.wrappers = append(d.wrappers, wrapper) }
func (d *decoder) leave()               { d.wrappers = d.wrappers[:len(d.wrappers)-1] }

// flush ends the input, which is offset bytes long. It takes the split lines that are open as they are.
func (d *decoder) flush(offset int64) {
	d.pos, d.end, d.isolated, d.followed = offset, math.MaxInt64, false, true
	for len(d.pieces) > 0 {
		d.piece(d.pieces[0].stream, nil, false)
	}
	d.endPretty()
	d.dropRow()
}

// spare returns the unused record just past the end of out.
func (d *decoder) spare() *Record {
	if len(d.out) >= maxBatch && d.overflow != nil {
		d.overflow(d.out)
		d.out = d.out[:0]
	}
	d.out = slices.Grow(d.out, 1)
	return &d.out[:len(d.out)+1][len(d.out)]
}

// place gives a record its line and the next position.
func (d *decoder) place(r *Record, line int) {
	r.Line, r.Continued = max(line, 1), line == lineOfEarlierFile
	r.Pos, r.SharedPos = min(d.pos, d.end), d.pos >= d.end
	r.Verbatim = len(r.Raw) > 0 && &r.Raw[0] == d.begin
	d.pos, d.begin = d.pos+1, nil
}

func (d *decoder) damage(line int, raw []byte, why error) {
	r := d.spare()
	*r = Record{Raw: raw, Damage: why}
	d.place(r, line)
	d.out = d.out[:len(d.out)+1]
}

// text decodes one line, or the content of a wrapper, which began on the given line.
func (d *decoder) text(b []byte, line int) {
	if d.inner == 0 && d.inRow() && d.continueRow(b) {
		return
	}
	if d.pretty != nil && d.inner == 0 {
		var taken bool
		b, taken = d.continuePretty(b)
		if taken {
			d.values(b, line)
			return
		}
	}
	if len(b) == 0 || b[0] != '{' {
		b = bytes.TrimLeft(charset.TrimBOM(bytes.TrimLeft(b, "\x00")), " \t\r\x1e")
	}
	switch {
	case startsJSON(b):
		d.values(b, line)
	case len(b) == 0:
	case d.inner == 0 && (d.beginTable(b) || d.table != nil && d.beginRow(b, line)):
	case d.quotedLines(b, line):
	default:
		d.prefixed(b, line)
	}
}

// startsJSON reports whether b begins with an object, perhaps as an element of an array.
func startsJSON(b []byte) bool {
	i := 0
	for i < len(b) && (b[i] == '[' || b[i] == ',' && i == 0) {
		i = jsonscan.Space(b, i+1)
	}
	return i < len(b) && b[i] == '{'
}

// values decodes the objects in b: as a rule just one, but an array's brackets and commas may lie between.
func (d *decoder) values(b []byte, line int) {
	for {
		for len(b) > 0 && b[0] != '{' {
			switch b[0] {
			case ' ', '\t', '\r', '\n', ',', '[', ']', 0:
				b = b[1:]
			default:
				d.otherText(b, line)
				return
			}
		}
		if len(b) == 0 {
			return
		}
		b = b[d.object(b, line):]
	}
}

// object decodes the object that opens at b[0] and returns how much of b it has dealt with.
func (d *decoder) object(b []byte, line int) int {
	r := d.spare()
	end := r.parse(b)
	switch {
	case end == jsonscan.TooDeep:
		if mentionsAudit(b) {
			d.damage(line, b, errTooDeep)
		}
	case end < 0:
		return d.broken(b, ^end, r.isAudit(), line)
	case r.isAudit():
		d.place(r, line)
		r.Time, r.ParsedBy = r.readTime(), d.parsedBy
		for i := len(d.wrappers) - 1; i >= 0 && r.Time == 0; i-- {
			r.Time = wrapperTime(d.wrappers[i])
		}
		if d.first != nil && !r.Continued {
			d.first(r)
			d.first = nil
		}
		if d.keep == nil || d.keep(r) {
			d.out = d.out[:len(d.out)+1]
		}
		return end
	default:
		object, mayWrap := r.Raw, r.has(wrapper) && !r.has(Level) && !r.has(Message)
		d.followed = d.followed || mayWrap && jsonscan.Space(b, end) < len(b)
		switch {
		case mayWrap && d.unwrap(object):
		case !mayWrap && endsInSeal(object):
			d.damage(line, object, errUnmarked)
		default:
			d.export(object, line)
		}
		return end
	}
	return len(b)
}

// broken deals with an object that stops being JSON at b[fault].
func (d *decoder) broken(b []byte, fault int, isAudit bool, line int) int {
	if fault == len(b) {
		switch {
		case d.inner == 0 && d.beginPretty(b, line):
		case !isAudit && d.readExport(b, line):
		case isAudit || wrapsAudit(b) || endsInSeal(b) || endsInEvent(b):
			d.damage(line, b, errCutShort)
		}
		return len(b)
	}
	// A writer that restarts after half a line fuses a whole record to it. That record's brace is at the
	// fault, or two before it when the tear was inside a string, which the record's first quote ends.
	for _, start := range [...]int{fault, fault - 2} {
		if start > 0 && bytes.HasPrefix(b[start:], []byte(`{"`)) && isObject(b[start:]) {
			if isAudit || wrapsAudit(b[:start]) {
				d.damage(line, b[:start], errCutShort)
			}
			return start
		}
	}
	if !isAudit && d.readExport(b[:fault], line) {
		return len(b)
	}
	if isAudit || hasMarker(b[max(0, fault-len(prettyMarker)):]) || wrapsAudit(b) || endsInSeal(b) {
		d.damage(line, b, errInvalid)
	} else if bytes.Contains(b, wideMarker) {
		d.damage(line, b, errWide)
	}
	return len(b)
}

// endsInEvent reports whether b, which is cut short, ends in what looks like a whole audit line. Either that
// was fused to a line torn just before a value, or it is such a value; there is no telling which.
func endsInEvent(b []byte) bool {
	for _, opening := range [...]string{`{"level":`, `{"time":`} {
		if i := bytes.LastIndex(b, []byte(opening)); i > 0 && new(Record).Parse(b[i:]) {
			return true
		}
	}
	return false
}

// otherText reports text that is not JSON as damage if it looks like the remains of an audit line, and as an
// unknown shape if it only resembles one.
func (d *decoder) otherText(b []byte, line int) {
	trimmed := bytes.TrimRight(b, " \t\r,")
	closes := bytes.HasSuffix(bytes.TrimRight(trimmed, "]"), []byte("}"))
	switch {
	case closes && hasMarker(b), string(trimmed) == prettyMarker, endsInSeal(b):
		d.remains(b, line)
	case bytes.Contains(b, wideMarker):
		d.damage(line, b, errWide)
	case d.unknown == nil && resemblesEvent(b):
		d.noteUnknown(&UnknownShape{row: b}, line)
	}
}

// remains reports text that has a part of an audit line, going by the first object in it.
func (d *decoder) remains(b []byte, line int) {
	var r Record
	brace := bytes.IndexByte(b, '{')
	switch {
	case brace < 0 || r.parse(b[brace:]) < 0 || !hasMarker(b[brace:]):
		d.damage(line, b, errInvalid)
	case r.isAudit() || endsInSeal(b):
		d.damage(line, b, errPrefix)
	case unknownIn(r.Raw, "", 0) != nil:
		d.noteUnknown(new(UnknownShape), line)
	}
}

const prettyMarker = `"audit": true`

// wideMarker is "audit" in UTF-16 of either order, as Windows PowerShell's >> appends it to any file.
var wideMarker = []byte("\"\x00a\x00u\x00d\x00i\x00t\x00\"")

var (
	marker = lazyPattern(`"audit"\s*:\s*true`)
	seal   = lazyPattern(`^,"seal":\{[^{}]*"[0-9a-f]{64,}"\}\}$`)
)

// endsInSeal reports whether b ends as only a sealed audit line does.
func endsInSeal(b []byte) bool {
	b = bytes.TrimRight(b, " \r")
	if !bytes.HasSuffix(b, []byte(`"}}`)) {
		return false
	}
	i := bytes.LastIndex(b, []byte(`,"seal":{`))
	return i >= 0 && seal().Match(b[i:])
}

func hasMarker(b []byte) bool { return bytes.Contains(b, []byte(`"audit"`)) && marker().Match(b) }
