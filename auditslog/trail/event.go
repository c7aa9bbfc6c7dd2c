package trail

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"iter"
	"strings"
	"time"

	"auditslog.example/auditslog/internal/jsonscan"
	"auditslog.example/auditslog/internal/logline"
)

// ErrNotEvent is what [Parse] returns for an ordinary line.
var ErrNotEvent = errors.New("not an audit event")

// An Event is one audit line. A field that the line lacks, or has as null, is the zero value.
type Event struct {
	// Raw is the line as it was written, without wrapper, prefix or newline. An event that was spread
	// over several lines has had the white space between its tokens removed.
	Raw json.RawMessage
	// Cursor is set by a [Source].
	Cursor Cursor

	Time      time.Time // in UTC; if the line has none, that of its wrapper or prefix
	Level     int       // 20 debug, 30 info (also when absent), 40 warn, 50 error
	Action    string    // empty for a free-form line
	Outcome   string
	Severity  string // "info", "warning" or "critical": the line's own, or derived from level and outcome
	RequestID string
	Subject   Subject
	Workspace string
	Target    Target // the first, if there are several: see [Event.Targets]
	Message   string
	ID        string
	IP        string
	UserAgent string
	DeviceID  string
	TraceID   string
	Service   string
	ReplicaID string
	Count     int64 // how many events the line stands for: 1 unless it is coalesced

	Impersonator Subject // who really acted for the subject
	SessionHash  string  // the line's sessionId: see [auditslog.WithSessionID]
}

// A Subject is who acted.
type Subject struct{ Type, ID, Label string }

// Name is how a summary knows the subject: by its id or, failing that, its label.
func (s Subject) Name() string {
	if s.ID != "" {
		return s.ID
	}
	return s.Label
}

// A Target is what was acted on.
type Target struct{ Type, ID string }

// IsEvent reports whether line is exactly one JSON object with a top-level "audit":true, with nothing but
// white space around it. It does not allocate for an ordinary event.
func IsEvent(line []byte) bool {
	var r logline.Record
	return r.Parse(line)
}

// Parse reads the event in one line, which may have a wrapper or a prefix. It returns [ErrNotEvent] for an
// ordinary line, and another error for a damaged audit line. The event does not share line's memory.
func Parse(line []byte) (*Event, error) {
	for e, err := range ParseAll(line) {
		return e, err
	}
	return nil, ErrNotEvent
}

// ParseAll is [Parse] for a line that may hold several events, such as a JSON array. It yields each event,
// and an error for each damaged part. For an ordinary line it yields nothing.
func ParseAll(line []byte) iter.Seq2[*Event, error] {
	return func(yield func(*Event, error) bool) {
		for _, r := range logline.ParseLine(line) {
			var e *Event
			if r.Damage == nil {
				r.Raw = bytes.Clone(r.Raw)
				e = newEvent(&r, "")
			}
			if !yield(e, r.Damage) {
				return
			}
		}
	}
}

// newEvent keeps r.Raw.
func newEvent(r *logline.Record, c Cursor) *Event {
	var all strings.Builder // one allocation holds every string
	all.Grow(min(len(r.Raw), 192))
	keep := func(b []byte) string {
		start := all.Len()
		all.Write(b)
		return all.String()[start:]
	}
	text := func(f logline.Field) string { return keep(r.Text(f)) }
	kind, id, label := r.Impersonator()
	return &Event{
		Impersonator: Subject{keep(kind), keep(id), keep(label)}, SessionHash: keep(r.SessionHash()),

		Raw: r.Raw, Cursor: c, Time: logline.TimeOf(r.Time), Level: r.Level(), Severity: r.Severity(), Count: r.Count(),
		Action: text(logline.Action), Outcome: keep(r.Outcome()), RequestID: text(logline.RequestID),
		Subject:   Subject{text(logline.SubjectType), text(logline.SubjectID), text(logline.SubjectLabel)},
		Target:    Target{text(logline.TargetType), text(logline.TargetID)},
		Workspace: text(logline.Workspace), Message: text(logline.Message), ID: text(logline.ID),
		IP: text(logline.IP), UserAgent: text(logline.UserAgent), DeviceID: text(logline.DeviceID),
		TraceID: text(logline.TraceID), Service: text(logline.Service), ReplicaID: text(logline.ReplicaID),
	}
}

func (e *Event) record() *logline.Record {
	r := new(logline.Record)
	if !r.Parse(e.Raw) {
		*r = logline.Record{}
	}
	r.Time = cmp.Or(r.Time, logline.Nanos(e.Time)) // it may have been its wrapper's
	return r
}

// Field returns the JSON at a path of member names, such as ("details", "before"), or nil if there is none.
func (e *Event) Field(path ...string) json.RawMessage {
	v := []byte(e.Raw)
	for _, name := range path {
		v = jsonscan.Member(v, name)
	}
	return v
}

// Targets returns each distinct target that the line names, including those of the other events that a
// coalesced line stands for.
func (e *Event) Targets() []Target {
	var targets []Target
	r := e.record()
	kind := string(r.TargetType())
	for _, id := range r.TargetIDs() {
		targets = append(targets, Target{kind, id})
	}
	return targets
}

// Missing returns the names of what the event's action requires and the event lacks.
func (e *Event) Missing() []string { return e.record().Missing() }

// Details yields the event's details as the pairs that [Filter.Details] matches, in the line's order. The
// members of an object have dotted keys ("after.role"), each element of an array has the array's key,
// numbers and booleans are spelled as in the line, and nulls are left out. For a free-form line, the
// attributes outside the envelope count as details. A coalesced line goes on with the details of the
// other events that it stands for.
func (e *Event) Details() iter.Seq2[string, string] {
	return func(yield func(key, value string) bool) {
		e.record().EachDetail(func(key, value []byte) bool { return yield(string(key), string(value)) })
	}
}

// Detail returns the first value that [Event.Details] has for key, or "".
func (e *Event) Detail(key string) string {
	for k, v := range e.Details() {
		if k == key {
			return v
		}
	}
	return ""
}

// Values yields what [Filter.Text] searches: every string, number and boolean in the line, at any depth.
func (e *Event) Values() iter.Seq[string] {
	return func(yield func(string) bool) {
		for v := range jsonscan.Scalars(e.Raw) {
			if !yield(string(v)) {
				return
			}
		}
	}
}

// A Call is what a summary takes from the details of a tool or model call.
type Call struct {
	Tool       string   // toolName or, for llm.request, model; empty if the event is no call
	DurationMs float64  // negative if unknown
	Policies   []string // those that triggered, each once
	Blocked    bool     // the outcome is "denied", or the decision is "block" or "blocked", in any case
}

// Call reads the event as a call. Any event may have policies.
func (e *Event) Call() Call {
	c := e.record().Call(nil)
	call := Call{Tool: string(c.Tool), DurationMs: c.DurationMs, Blocked: c.Blocked}
	for _, p := range c.Policies {
		call.Policies = append(call.Policies, string(p))
	}
	return call
}
