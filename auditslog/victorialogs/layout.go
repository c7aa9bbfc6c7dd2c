package victorialogs

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"auditslog.example/auditslog/internal/cursor"
	"auditslog.example/auditslog/internal/logline"
	"auditslog.example/auditslog/trail"
	"auditslog.example/sink/seal"
)

// Rows are a stored format, which docs/formats.md describes. A change here or in escape.go that alters a row
// needs a new layout number, and a reader for the old one. A new field needs none, if rows without it are
// still found: see unindexed.go.

const (
	// layout is the value of the field "auditslog" in every row that this release writes and reads.
	layout       = "1"
	streamFields = "auditslog,kind,origin,trail"

	kindEvent   = "event"
	kindUntimed = "untimed" // an event without a time: its _time is when it was shipped
	kindReceipt = "receipt" // no event: it describes one sending of a batch

	// timeLayout has every digit, because the engine widens the end of a range to the last that is given.
	timeLayout = "2006-01-02T15:04:05.000000000Z"

	placeLength = 16 // of the part of a key that follows the cursor
)

// An instant is a time in Unix nanoseconds.
type instant int64

func (t instant) time() time.Time { return time.Unix(0, int64(t)).UTC() }
func (t instant) String() string  { return t.time().Format(timeLayout) }

// keyOf returns what identifies an event and orders it. A cursor alone would make one event of two that
// different replicas wrote alike, so the place that it came from is added. A sealed event is unique without,
// and so stays one event from wherever it is sent again.
func keyOf(e *trail.Event, place string) string {
	if _, sealed := seal.Parse(e.Raw); sealed {
		place = strings.Repeat("a", placeLength)
	}
	return letters(string(e.Cursor)) + place
}

func placeOf(origin, path string) string {
	return letters(hash([]byte(origin+"\x00"+path), placeLength/2))
}

// fingerprintOf returns what an event shares with its repeats, or nothing if it has no id.
func fingerprintOf(r *logline.Record) string {
	identity := r.Identity()
	if identity == nil {
		return ""
	}
	return letters(hash(identity, 16))
}

// cursorTime reads the time in a valid cursor: 0 for an event that has none.
func cursorTime(c trail.Cursor) instant {
	key, _ := cursor.Parse(string(c))
	return instant(key.Time)
}

// A rowWriter writes rows in JSON. It leaves out the opening brace of each, because every sending of a row
// puts that and its own fields first.
type rowWriter struct{ bytes.Buffer }

// begin writes the fields that every row has.
func (w *rowWriter) begin(kind, origin, path string, t instant) {
	w.WriteString(`"auditslog":"` + layout + `"`)
	w.field("kind", kind)
	w.field("_time", t.String())
	w.field("origin", exact(origin))
	w.field("trail", exact(path))
}

func (w *rowWriter) end() { w.WriteString("}\n") }

// field writes a value that JSON can hold as it is, unless it is empty.
func (w *rowWriter) field(name, value string) {
	if value == "" {
		return
	}
	text := append(w.AvailableBuffer(), `,"`...)
	text = append(append(text, name...), `":"`...)
	w.Write(append(append(text, value...), '"'))
}

// event writes the fields that hold an event.
func (w *rowWriter) event(key string, e *trail.Event) {
	w.field("key", key)
	w.line(e.Raw)
	r := recordOf(e)
	call := r.Call(nil)
	for _, f := range [...][2]string{
		{"action", e.Action}, {"outcome", e.Outcome}, {"severity", e.Severity}, {"workspace", e.Workspace},
		{"subjectType", e.Subject.Type}, {"subjectId", e.Subject.ID}, {"subjectLabel", e.Subject.Label},
		{"requestId", e.RequestID}, {"ip", e.IP}, {"targetId", e.Target.ID}, {"tool", string(call.Tool)},
		{"impersonatorType", e.Impersonator.Type}, {"impersonatorId", e.Impersonator.ID}, {"impersonatorLabel", e.Impersonator.Label},
	} {
		w.field(f[0], exact(f[1]))
	}
	if e.Action != "" {
		w.field("actionKey", "="+lowered(e.Action))
	}
	if e.Target.Type != "" {
		w.field("target", exact(e.Target.Type+":"+e.Target.ID))
	}
	ids := r.TargetIDs()
	if hasFurtherTargets := len(ids) > 1 || len(ids) == 1 && ids[0] != e.Target.ID; hasFurtherTargets {
		w.field("targetType", exact(string(r.TargetType())))
		w.field("targetIds", exactList(ids))
	}
	w.field("fingerprint", fingerprintOf(r))
	if e.Count != 1 {
		w.field("events", exact(strconv.FormatInt(e.Count, 10)))
	}
	if len(call.Tool) > 0 && call.DurationMs >= 0 {
		w.field("durationMs", exact(strconv.FormatFloat(call.DurationMs, 'g', -1, 64)))
	}
	w.field("policies", exactList(call.Policies))
	if len(call.Policies) > 0 && call.Blocked {
		w.field("blocked", "true")
	}
	w.field("details", pairList(r.EachOwnDetail))
	w.field("otherDetails", pairList(r.EachOtherDetail))
	// The longest list is written as it is made, which spares a copy of each value.
	w.WriteString(`,"text":"|`)
	for value := range e.Values() {
		w.WriteString(lowered(value))
		w.WriteByte('|')
	}
	w.WriteByte('"')
}

func exactList[T string | []byte](values []T) string {
	var items []string
	for _, value := range values {
		items = append(items, exact(string(value)))
	}
	return list(items...)
}

func pairList(details iter.Seq2[[]byte, []byte]) string {
	pairs := make([]string, 0, 8)
	for key, value := range details {
		pairs = append(pairs, pair(string(key), string(value)))
	}
	slices.Sort(pairs)
	return list(slices.Compact(pairs)...)
}

// line keeps the original bytes, which a JSON string can hold only if they are UTF-8.
func (w *rowWriter) line(line []byte) {
	if !utf8.Valid(line) {
		w.field("_msg", "an audit line that is not UTF-8")
		w.field("base64", base64.StdEncoding.EncodeToString(line))
		return
	}
	quoted := append(w.AvailableBuffer(), `,"_msg":"`...)
	for _, c := range line {
		switch {
		case c == '"' || c == '\\':
			quoted = append(quoted, '\\', c)
		case c < ' ':
			quoted = fmt.Appendf(quoted, `\u%04x`, c)
		default:
			quoted = append(quoted, c)
		}
	}
	w.Write(append(quoted, '"'))
}

// event reads back what [rowWriter.event] stored.
func (r *row) event() (*trail.Event, error) {
	line, err := []byte(r.Line), error(nil)
	if r.Base64 != "" {
		line, err = base64.StdEncoding.DecodeString(r.Base64)
	}
	e, parseErr := trail.Parse(line)
	at, cursorErr := trail.ParseCursor(digits(r.Key[:max(len(r.Key)-placeLength, 0)]))
	if cmp.Or(err, parseErr, cursorErr) != nil || at == "" {
		return nil, r.notShipped("holds no audit event")
	}
	e.Cursor, e.Time = at, logline.TimeOf(int64(cursorTime(at))) // the time may have been its wrapper's
	return e, nil
}

func (r *row) notShipped(fault string) error {
	return fmt.Errorf("the cluster's row with the key %.100q %s, so it was changed or not written by ship", r.Key, fault)
}
