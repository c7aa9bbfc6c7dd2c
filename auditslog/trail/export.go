package trail

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"auditslog.example/auditslog/internal/encode"
	"auditslog.example/auditslog/internal/logline"
)

// A Writer streams events in an export format. It buffers, so call Flush at the end.
type Writer struct {
	out    *bufio.Writer
	encode func(*Event) ([]byte, error)
}

// NewWriter returns a writer for one of these formats:
//
//   - "jsonl": each event's original bytes, one a line.
//   - "csv": a table for a spreadsheet, in UTF-8 with a byte-order mark. No cell is a live formula.
//   - "ecs": Elastic Common Schema documents, one a line.
//   - "ocsf": OCSF 1.8 events, one a line.
//
// All but jsonl are safe to show on a terminal.
func NewWriter(w io.Writer, format string) (*Writer, error) {
	out := &Writer{out: bufio.NewWriterSize(w, 64<<10)}
	switch format {
	case "jsonl":
		out.encode = func(e *Event) ([]byte, error) { return e.Raw, nil }
	case "csv":
		_, _ = out.out.WriteString(csvHeader()) // it only fills the buffer
		out.encode = csvRow
	case "ecs":
		out.encode = func(e *Event) ([]byte, error) { return encodeJSON(toECS(e)) }
	case "ocsf":
		out.encode = func(e *Event) ([]byte, error) { return encodeJSON(toOCSF(e)) }
	default:
		return nil, fmt.Errorf("%q is not accepted: use jsonl, csv, ecs or ocsf", format)
	}
	return out, nil
}

// Write adds one event.
func (w *Writer) Write(e *Event) error {
	line, err := w.encode(e)
	if err != nil {
		return err
	}
	if _, err := w.out.Write(line); err != nil {
		return err
	}
	return w.out.WriteByte('\n')
}

// Flush writes out what is buffered.
func (w *Writer) Flush() error { return w.out.Flush() }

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
	r := e.record()
	if details := r.Value(logline.Details); e.Action != "" {
		if len(details) > 2 && details[0] == '{' {
			return details
		}
		return nil
	}
	var b bytes.Buffer
	separator := byte('{')
	for name, value := range detailMembers(r) {
		quoted, _ := json.Marshal(string(name)) // a string always encodes
		fmt.Fprintf(&b, "%c%s:%s", separator, quoted, value)
		separator = ','
	}
	if b.Len() == 0 {
		return nil
	}
	return append(b.Bytes(), '}')
}

// A change is what an action does, as far as the last part of its name tells.
type change int

const (
	unknownChange change = iota
	login
	logout
	created
	viewed
	updated
	deleted
)

func changeOf(action string) change {
	action = Fold(action)
	switch action[strings.LastIndexByte(action, '.')+1:] {
	case "login", "signin", "sign_in":
		return login
	case "logout", "signout", "sign_out":
		return logout
	case "create", "add":
		return created
	case "read", "view", "get", "list", "export", "download":
		return viewed
	case "update", "set", "change", "clamp", "rename", "mfa_reset":
		return updated
	case "delete", "remove", "revoke", "cleanup":
		return deleted
	}
	return unknownChange
}

const millisecondTime = "2006-01-02T15:04:05.000Z07:00"

func timeText(e *Event) string {
	if e.Time.IsZero() {
		return ""
	}
	return e.Time.Format(millisecondTime)
}
