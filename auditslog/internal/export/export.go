// Package export encodes events for spreadsheets and SIEMs, one line each, without the newline.
package export

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"auditslog.example/auditslog/internal/encode"
	"auditslog.example/auditslog/internal/logline"
)

// An Event is what the formats take from a trail.Event.
type Event struct {
	Raw    []byte
	Record *logline.Record // Raw, parsed
	Time   time.Time
	Level  int
	Count  int64

	Action, Outcome, Severity, Message, Reason     string
	ID, RequestID, SessionHash, TraceID, Workspace string
	IP, UserAgent, DeviceID, Service, ReplicaID    string

	Subject, Impersonator struct{ Type, ID, Label string }
	Target                struct{ Type, ID string }
}

// allTargetIDs returns the ids of all the event's targets, or nil if Target is all there is.
func allTargetIDs(e *Event) []string {
	ids := e.Record.TargetIDs()
	if len(ids) == 1 && ids[0] == e.Target.ID {
		return nil
	}
	return ids
}

// othersJSON returns a coalesced line's list of the other things that it stands for, or nil.
func othersJSON(e *Event) json.RawMessage {
	if others := e.Record.Value(logline.Others); e.Record.HasOthers() && others[0] == '[' {
		return others
	}
	return nil
}

// A person is a subject or an impersonator, as the line has it.
type person struct {
	Type  string `json:"type,omitempty"`
	ID    string `json:"id,omitempty"`
	Label string `json:"label,omitempty"`
}

// ECS encodes an event as an Elastic Common Schema document.
func ECS(e *Event) ([]byte, error) { return encodeJSON(toECS(e)) }

// OCSF encodes an event as an OCSF event.
func OCSF(e *Event) ([]byte, error) { return encodeJSON(toOCSF(e)) }

func encodeJSON(document any) ([]byte, error) {
	var b strings.Builder
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(document); err != nil {
		return nil, err
	}
	return []byte(Escape(strings.TrimSuffix(b.String(), "\n"))), nil
}

// Escape makes text safe to show: control characters, line separators, bidirectional controls and invalid
// UTF-8 become escapes such as \n and \u001b. Within a JSON string these mean what they replace.
func Escape(s string) string {
	var b []byte
	done := 0
	for i := 0; i < len(s); {
		if s[i]-' ' < 0x7f-' ' {
			i++
			continue
		}
		r, size := utf8.DecodeRuneInString(s[i:])
		if size == 1 || encode.SteersTerminal(r) { // one byte here is an ASCII control, or invalid
			b = append(b, s[done:i]...)
			if short := strings.IndexRune("\n\r\t", r); short >= 0 {
				b = append(b, '\\', "nrt"[short])
			} else {
				b = fmt.Appendf(b, `\u%04x`, r)
			}
			done = i + size
		}
		i += size
	}
	if b == nil {
		return s
	}
	return string(b) + s[done:]
}

// detailsJSON returns the event's details, or a free-form line's attributes, as an object; nil if there are none.
func detailsJSON(e *Event) json.RawMessage {
	if details := e.Record.Value(logline.Details); e.Action != "" {
		if len(details) > 2 && details[0] == '{' {
			return details
		}
		return nil
	}
	var b bytes.Buffer
	separator := byte('{')
	for name, value := range e.Record.DetailMembers() {
		quoted, _ := json.Marshal(string(name)) // a string always encodes
		fmt.Fprintf(&b, "%c%s:%s", separator, quoted, value)
		separator = ','
	}
	if b.Len() == 0 {
		return nil
	}
	return append(b.Bytes(), '}')
}

const millisecondTime = "2006-01-02T15:04:05.000Z07:00"

func timeText(e *Event) string {
	if e.Time.IsZero() {
		return ""
	}
	return e.Time.Format(millisecondTime)
}
