// Package logline finds the audit lines in a log, whatever wraps them, and parses their envelopes.
//
// [Open] undoes compression and UTF-16. [Scan] cuts the text into chunks and decodes them on all cores.
// A decoder turns lines into [Record]s: it strips text prefixes, unwraps container and journal records,
// rejoins split lines and gathers pretty-printed JSON.
package logline

import (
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
	targetLabel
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
	bookkeeping // dropped, truncated and seal
	wrapper     // a name that a container runtime or the journal uses
	fieldCount
)

func fieldNamed(name []byte) Field {
	switch string(name) {
	case "audit":
		return audit
	case "level":
		return Level
	case "time":
		return Time
	case "ts", "timestamp", "@timestamp":
		return otherTime
	case "action":
		return Action
	case "outcome":
		return Outcome
	case "requestId":
		return RequestID
	case "subject":
		return Subject
	case "target":
		return Target
	case "workspaceId":
		return Workspace
	case "details":
		return Details
	case "msg":
		return Message
	case "id":
		return ID
	case "severity":
		return Severity
	case "ip":
		return IP
	case "userAgent":
		return UserAgent
	case "deviceId":
		return DeviceID
	case "traceId":
		return TraceID
	case "service":
		return Service
	case "replicaId":
		return ReplicaID
	case "count":
		return Count
	case "dropped", "truncated", "seal":
		return bookkeeping
	case "log", "MESSAGE":
		return wrapper
	}
	return other
}

// InEnvelope reports whether a top-level name belongs to the line format rather than to the event's author.
func InEnvelope(name []byte) bool {
	f := fieldNamed(name)
	return f != other && f != wrapper && f != otherTime
}

type span struct{ start, end uint32 }

// A Record is one audit line, or one that is damaged.
type Record struct {
	Raw    []byte // the JSON object; for a damaged line, what there is of it
	Damage error  // why the line cannot be read; when set, the record has no fields
	Line   int    // the line on which it begins, from 1
	// Pos is unique and rises through a file: it is an offset within the record's last line.
	Pos  int64
	Time int64 // Unix nanoseconds; 0 when the line has no time that can be read

	spans [fieldCount]span
}

// Value returns a field's JSON, which is empty when the field is absent.
func (r *Record) Value(f Field) []byte {
	s := r.spans[f]
	return r.Raw[s.start:s.end]
}

// Text returns a field's text, as [jsonscan.Text] gives it.
func (r *Record) Text(f Field) []byte {
	if !r.has(f) {
		return nil
	}
	return jsonscan.Text(r.Value(f))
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

func (r *Record) has(f Field) bool { return r.spans[f].end != 0 }

func (r *Record) isAudit() bool { return r.has(audit) && r.Raw[r.spans[audit].start] == 't' }

// parse scans the object that opens at b[0], as a jsonscan function does. After a failure, the fields
// that came before the fault are set. Of two members with one name the last wins, as in jq.
func (r *Record) parse(b []byte) int {
	*r = Record{Raw: b}
	i, more := jsonscan.First(b, 0, '}')
	for more {
		nameEnd, start := jsonscan.Key(b, i)
		if start < 0 {
			return start
		}
		f := fieldNamed(b[i+1 : nameEnd-1])
		if f == other {
			f = fieldNamed(jsonscan.Text(b[i:nameEnd]))
		}
		switch {
		case f == Subject || f == Target || f == Details:
			i = r.parseNested(b, start, f)
		case start < len(b) && b[start] == '"':
			i = jsonscan.String(b, start)
		default:
			i = jsonscan.Value(b, start, 1)
		}
		if i < 0 {
			return i
		}
		r.spans[f] = span{uint32(start), uint32(i)}
		i, more = jsonscan.Next(b, i, '}')
	}
	if i > 0 {
		r.Raw = b[:i:i]
	}
	return i
}

// parseNested scans the value of a field that has fields of its own. A subject or target that is a bare
// string or number is an id.
func (r *Record) parseNested(b []byte, i int, parent Field) int {
	if parent == Details {
		clear(r.spans[ToolName : Policies+1])
	} else {
		r.spans[parent+1], r.spans[parent+2], r.spans[parent+3] = span{}, span{}, span{}
	}
	if i >= len(b) || b[i] != '{' {
		end := jsonscan.Value(b, i, 1)
		if end > 0 && parent != Details {
			r.spans[parent+2] = span{uint32(i), uint32(end)}
		}
		return end
	}
	i, more := jsonscan.First(b, i, '}')
	for more {
		nameEnd, start := jsonscan.Key(b, i)
		if start < 0 {
			return start
		}
		f := nestedField(parent, b[i+1:nameEnd-1])
		if f == other {
			f = nestedField(parent, jsonscan.Text(b[i:nameEnd]))
		}
		if i = jsonscan.Value(b, start, 2); i < 0 {
			return i
		}
		r.spans[f] = span{uint32(start), uint32(i)}
		i, more = jsonscan.Next(b, i, '}')
	}
	return i
}

func nestedField(parent Field, name []byte) Field {
	if parent != Details {
		switch string(name) {
		case "type":
			return parent + 1
		case "id":
			return parent + 2
		case "label":
			return parent + 3
		}
		return other
	}
	switch string(name) {
	case "toolName":
		return ToolName
	case "model":
		return Model
	case "durationMs":
		return DurationMs
	case "decision":
		return Decision
	case "policies":
		return Policies
	}
	return other
}
