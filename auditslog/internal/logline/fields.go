package logline

import (
	"bytes"
	"math"
	"strconv"
	"strings"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/internal/jsonscan"
	"auditslog.example/auditslog/internal/scope"
)

// The outcomes and severities, as lines spell them.
const (
	Success = "success"
	Failure = "failure"
	Denied  = "denied"

	Info     = string(auditslog.SeverityInfo)
	Warning  = string(auditslog.SeverityWarning)
	Critical = string(auditslog.SeverityCritical)
)

// Level returns the level on pino's scale, from a number or from a name as pino, slog or zap writes it.
// A line without one is at 30, info.
func (r *Record) Level() int {
	text := r.Text(Level)
	if n, ok := integer(text); ok {
		return int(min(n, math.MaxInt32))
	}
	name, offset := text, 0
	if i := bytes.IndexAny(text, "+-"); i > 0 { // slog's "ERROR+2"; its levels are 4 apart
		name = text[:i]
		offset, _ = strconv.Atoi(string(text[i:]))
		offset = min(max(offset, -1000), 1000)
	}
	if level, ok := levels[string(AppendFolded(make([]byte, 0, 16), name))]; ok {
		return level + offset*10/4
	}
	return 30
}

var levels = map[string]int{
	"trace": 10, "debug": 20, "info": 30, "warn": 40, "warning": 40, "error": 50, "err": 50,
	"fatal": 60, "critical": 60, "crit": 60, "panic": 60, "dpanic": 60, "alert": 60, "emerg": 60,
}

// Outcome returns the outcome's text, in lower case if it is one of the format's three.
func (r *Record) Outcome() []byte {
	text := r.Text(Outcome)
	if len(text) > 0 && text[0]-'A' < 26 {
		if lower := AppendFolded(nil, text); string(lower) == Success || string(lower) == Failure || string(lower) == Denied {
			return lower
		}
	}
	return text
}

// Severity returns "info", "warning" or "critical": the line's own if it is one of these, or else the
// one that its level and outcome imply.
func (r *Record) Severity() string {
	if own := r.Text(Severity); len(own) > 0 {
		for _, s := range [...]string{Info, Warning, Critical} {
			if strings.EqualFold(string(own), s) {
				return s
			}
		}
	}
	if r.Level() >= 50 {
		return Critical
	}
	if o := r.Outcome(); string(o) == Failure || string(o) == Denied {
		return Warning
	}
	return Info
}

// Count returns how many events the line stands for. Only a catalogue event is ever coalesced, so the
// count of a free-form line is its author's own attribute.
func (r *Record) Count() int64 {
	if r.has(Count) && len(r.Text(Action)) > 0 {
		return r.statedCount()
	}
	return 1
}

func (r *Record) statedCount() int64 {
	if n, ok := integer(r.Value(Count)); ok && n > 0 && n <= math.MaxUint32 {
		return n
	}
	return 1
}

// HasImpersonator reports whether the line has that field. A free-form line may have an attribute of the
// same name: one that is no object, or that stands among the attributes.
func (r *Record) HasImpersonator() bool {
	if !r.has(impersonator) {
		return false
	}
	return len(r.Text(Action)) > 0 || r.Value(impersonator)[0] == '{' && !r.amongAttributes(impersonator)
}

// amongAttributes reports whether f stands between time and msg in a free-form line, where the handler puts attributes.
func (r *Record) amongAttributes(f Field) bool {
	at := r.spans[f].start
	return len(r.Text(Action)) == 0 && r.spans[Time].start < at && at < r.spans[Message].start
}

// SessionHash returns the line's sessionId, or nil. Anything but a hash does not count, and nor does a
// free-form line's attribute of that name.
func (r *Record) SessionHash() []byte {
	if text := r.Text(sessionID); scope.IsSessionHash(text) && !r.amongAttributes(sessionID) {
		return text
	}
	return nil
}

// Impersonator returns who acted for the subject. Like a subject, it may be a bare id.
func (r *Record) Impersonator() (kind, id, label []byte) {
	if !r.HasImpersonator() {
		return nil, nil, nil
	}
	value := r.Value(impersonator)
	id = jsonscan.Text(value)
	for name, member := range jsonscan.Members(value) {
		switch string(name) {
		case "type":
			kind = jsonscan.Text(member)
		case "id":
			id = jsonscan.Text(member)
		case "label":
			label = jsonscan.Text(member)
		}
	}
	return kind, id, label
}

// Missing returns the names of what the event's action requires and the event lacks.
func (r *Record) Missing() (names []string) {
	if r.has(missing) && len(r.Text(Action)) > 0 {
		for name := range jsonscan.Elements(r.Value(missing)) {
			names = append(names, string(jsonscan.Text(name)))
		}
	}
	return names
}

// integer reads a whole number, which a tool that knows only floats may have given a ".0".
func integer(b []byte) (int64, bool) { return whole(bytes.TrimSuffix(b, []byte(".0"))) }

// whole reads a number that is nothing but digits.
func whole(b []byte) (int64, bool) {
	var n uint64
	for _, c := range b {
		if c-'0' > 9 {
			return 0, false
		}
		n = n*10 + uint64(c-'0')
	}
	return int64(n), len(b) > 0 && len(b) <= 19 && n <= math.MaxInt64
}
