// Package logline finds the audit lines in a log, whatever wraps them, and parses their envelopes.
//
// [Scan] cuts a text into chunks and decodes them on all cores. A decoder turns lines into [Record]s: it
// strips text prefixes, unwraps container and journal records, rejoins split lines, gathers pretty-printed JSON,
// and takes the lines out of log stores' exports.
package logline

import (
	"bytes"
	"unicode/utf8"

	"auditslog.example/auditslog/internal/jsonscan"
)

// A Field is a part of the envelope.
type Field uint8

// The fields that a [Record] locates. A nested field follows its parent.
const (
	other Field = iota
	audit
	Level
	Time
	otherTime // as zap, logrus and log shippers name it
	Action
	Outcome
	RequestID
	Subject
	SubjectType
	SubjectID
	SubjectLabel
	Target
	TargetType
	TargetID
	targetIDs
	Workspace
	Details
	ToolName
	Model
	DurationMs
	Decision
	Policies
	Message
	ID
	Severity
	IP
	UserAgent
	DeviceID
	TraceID
	Service
	ReplicaID
	Count
	impersonator
	Others
	missing
	sessionID
	internalField // dropped, truncated and seal
	wrapper       // a name that a container runtime or the journal uses
	fieldCount
)

type span struct{ start, end uint32 }

// A Record is one audit line, or one that is damaged.
type Record struct {
	Raw    []byte // the JSON object; for a damaged line, what there is of it
	Damage error  // why the line cannot be read; when set, the record has no fields
	Line   int    // the line on which it begins, from 1
	// Pos rises through a file: it is an offset within the record's last line.
	Pos  int64
	Time int64 // Unix nanoseconds; the line's own, or else its wrapper's, or else 0
	// SharedPos says that the next record may have the same Pos. That happens only when a short line
	// completes a split one that holds more records than the short line has bytes.
	SharedPos bool
	// Verbatim says that Raw is the input's own bytes from Pos on.
	Verbatim bool
	// Continued says that the record began in the file before. Its Line is 1.
	Continued bool
	// NotUTF8 says that Raw has bytes that are not UTF-8.
	NotUTF8 bool
	// ParsedBy names the store that held the event as an object, and so may have changed its bytes.
	ParsedBy string

	literal bool // Raw is UTF-8 without escapes, so that a string is its own text
	spans   [fieldCount]span
}

// Next returns the least position that a later record can have.
func (r *Record) Next() int64 {
	if r.SharedPos {
		return r.Pos
	}
	return r.Pos + 1
}

// Value returns a field's JSON, which is empty when the field is absent.
func (r *Record) Value(f Field) []byte {
	s := r.spans[f]
	return r.Raw[s.start:s.end]
}

// Text returns a field's text, as [jsonscan.Text] gives it.
func (r *Record) Text(f Field) []byte {
	s := r.spans[f]
	switch {
	case s.end == 0:
		return nil
	case r.literal && r.Raw[s.start] == '"':
		return r.Raw[s.start+1 : s.end-1]
	}
	return jsonscan.Text(r.Raw[s.start:s.end])
}

// Parse reads a line that is exactly one JSON object, with any white space around it, and reports
// whether it is an audit event.
func (r *Record) Parse(line []byte) bool {
	b := line[jsonscan.Space(line, 0):]
	if len(b) == 0 || b[0] != '{' || len(b) > 2*MaxLine {
		return false
	}
	end := r.parse(b)
	if end < 0 || jsonscan.Space(b, end) != len(b) || !r.isAudit() {
		return false
	}
	r.Time = r.readTime()
	return true
}

// BeginsAsEvent reports whether a line that may be damaged opens an object, and has "audit":true before any fault.
func BeginsAsEvent(line []byte) bool {
	var r Record
	if bytes.HasPrefix(line, []byte("{")) {
		r.parse(line)
	}
	return r.isAudit()
}

// EndsWithSeal reports whether an event's last field is a seal.
func (r *Record) EndsWithSeal() bool {
	const name, least = `"seal":`, 64
	s := r.spans[internalField]
	return int(s.end) == len(r.Raw)-1 && s.end-s.start > least && bytes.HasSuffix(r.Raw[:s.start], []byte(name))
}

func (r *Record) has(f Field) bool { return r.spans[f].end != 0 }

func (r *Record) isAudit() bool { return r.has(audit) && r.Raw[r.spans[audit].start] == 't' }

// parse scans the object that opens at b[0], as a jsonscan function does. After a failure, the fields
// that came before the fault are set. Of two members with one name the last wins, as in jq.
func (r *Record) parse(b []byte) int {
	*r = Record{Raw: b}
	end := r.members(b, 0, envelopeNames, 1)
	if end > 0 {
		r.Raw = b[:end:end]
		r.NotUTF8 = !utf8.Valid(r.Raw)
		r.literal = !r.NotUTF8 && bytes.IndexByte(r.Raw, '\\') < 0
	}
	return end
}

// members scans the object that opens at b[i], and notes where the members with known names are.
func (r *Record) members(b []byte, i int, known *names, depth int) int {
	i, more := jsonscan.First(b, i, '}')
	for more {
		f, start := known.scan(b, i)
		switch {
		case start < 0:
			return start
		case f == Subject:
			i = r.nested(b, start, subjectNames, SubjectType, SubjectLabel, SubjectID)
		case f == Target:
			i = r.nested(b, start, targetNames, TargetType, targetIDs, TargetID)
		case f == Details:
			i = r.nested(b, start, detailNames, ToolName, Policies, other)
		case start < len(b) && b[start] == '"': // as most are, which saves a call
			i = jsonscan.String(b, start)
		default:
			i = jsonscan.Value(b, start, depth)
		}
		if i < 0 {
			return i
		}
		r.spans[f] = span{uint32(start), uint32(i)}
		i, more = jsonscan.Next(b, i, '}')
	}
	return i
}

// nested scans a value that holds the fields from first to last. If it is no object, it stands for bare.
func (r *Record) nested(b []byte, i int, known *names, first, last, bare Field) int {
	clear(r.spans[first : last+1])
	if i < len(b) && b[i] == '{' {
		return r.members(b, i, known, 2)
	}
	end := jsonscan.Value(b, i, 1)
	if end > 0 {
		r.spans[bare] = span{uint32(i), uint32(end)}
	}
	return end
}
