package victorialogs

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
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
	sum := sha256.Sum256([]byte(origin + "\x00" + path))
	return letters(hex.EncodeToString(sum[:placeLength/2]))
}

// fingerprintOf returns what an event shares with its repeats, or nothing if it has no id.
func fingerprintOf(r *logline.Record) string {
	identity := r.Identity()
	if identity == nil {
		return ""
	}
	sum := sha256.Sum256(identity)
	return letters(hex.EncodeToString(sum[:16]))
}

// cursorTime reads the time in a valid cursor: 0 for an event that has none.
func cursorTime(c trail.Cursor) instant {
	key, _ := cursor.Parse(string(c))
	return instant(key.Time)
}

// appendStream writes the members that every row begins with.
func appendStream(b []byte, kind, origin, path string, t instant) []byte {
	b = append(append(append(b, `"auditslog":"`+layout+`","kind":"`...), kind...), `","_time":"`...)
	b = append(t.time().AppendFormat(b, timeLayout), '"')
	return appendField(appendField(b, "origin", origin), "trail", path)
}

func appendName(b []byte, name string) []byte {
	return append(append(append(b, `,"`...), name...), `":"`...)
}

func appendField(b []byte, name, value string) []byte {
	if value == "" {
		return b
	}
	return append(appendExact(appendName(b, name), value), '"')
}

// appendEvent writes the members that hold an event.
func appendEvent(b []byte, key string, e *trail.Event) []byte {
	b = append(append(appendName(b, "key"), key...), '"')
	b = appendLine(b, e.Raw)
	r := recordOf(e)
	call := r.Call(nil)
	for _, f := range [...][2]string{
		{"action", e.Action}, {"outcome", e.Outcome}, {"severity", e.Severity}, {"workspace", e.Workspace},
		{"subjectType", e.Subject.Type}, {"subjectId", e.Subject.ID}, {"subjectLabel", e.Subject.Label},
		{"requestId", e.RequestID}, {"ip", e.IP}, {"targetId", e.Target.ID}, {"tool", string(call.Tool)},
		{"impersonatorType", e.Impersonator.Type}, {"impersonatorId", e.Impersonator.ID}, {"impersonatorLabel", e.Impersonator.Label},
	} {
		b = appendField(b, f[0], f[1])
	}
	if e.Action != "" {
		b = append(append(append(appendName(b, "actionKey"), '='), lowered(e.Action)...), '"')
	}
	if e.Target.Type != "" {
		b = appendField(b, "target", e.Target.Type+":"+e.Target.ID)
	}
	if ids := r.TargetIDs(); len(ids) > 1 || len(ids) == 1 && ids[0] != e.Target.ID {
		for i, id := range ids {
			ids[i] = exact(id)
		}
		b = appendList(appendField(b, "targetType", string(r.TargetType())), "targetIds", ids)
	}
	b = appendField(b, "fingerprint", fingerprintOf(r))
	if e.Count != 1 {
		b = appendField(b, "events", strconv.FormatInt(e.Count, 10))
	}
	if len(call.Tool) > 0 && call.DurationMs >= 0 {
		b = appendField(b, "durationMs", strconv.FormatFloat(call.DurationMs, 'g', -1, 64))
	}
	policies := make([]string, len(call.Policies))
	for i, p := range call.Policies {
		policies[i] = exact(string(p))
	}
	b = appendList(b, "policies", policies)
	if len(call.Policies) > 0 && call.Blocked {
		b = appendField(b, "blocked", "true")
	}

	b = appendPairs(appendPairs(b, "details", r.EachOwnDetail), "otherDetails", r.EachOtherDetail)

	b = append(appendName(b, "text"), '|')
	for value := range e.Values() {
		b = append(appendEscaped(b, strings.Map(lowerCase, value)), '|')
	}
	return append(b, '"')
}

func appendPairs(b []byte, name string, details iter.Seq2[[]byte, []byte]) []byte {
	pairs := make([]string, 0, 8)
	for key, value := range details {
		pairs = append(pairs, pair(string(key), string(value)))
	}
	slices.Sort(pairs)
	return appendList(b, name, slices.Compact(pairs))
}

// appendList writes escaped items with a bar before and after each.
func appendList(b []byte, name string, items []string) []byte {
	if len(items) == 0 {
		return b
	}
	b = appendName(b, name)
	for _, item := range items {
		b = append(append(b, '|'), item...)
	}
	return append(b, `|"`...)
}

// appendLine keeps the original bytes, which a JSON string can hold only if they are UTF-8.
func appendLine(b, line []byte) []byte {
	if !utf8.Valid(line) {
		b = append(b, `,"_msg":"an audit line that is not UTF-8"`...)
		return append(base64.StdEncoding.AppendEncode(appendName(b, "base64"), line), '"')
	}
	b = appendName(b, "_msg")
	for _, c := range line {
		switch {
		case c == '"' || c == '\\':
			b = append(b, '\\', c)
		case c < ' ':
			b = fmt.Appendf(b, `\u%04x`, c)
		default:
			b = append(b, c)
		}
	}
	return append(b, '"')
}

// event reads back what [appendEvent] stored.
func (r *row) event() (*trail.Event, error) {
	line, err := []byte(r.Line), error(nil)
	if r.Base64 != "" {
		line, err = base64.StdEncoding.DecodeString(r.Base64)
	}
	e, parseErr := trail.Parse(line)
	at, cursorErr := trail.ParseCursor(digits(r.Key[:max(len(r.Key)-placeLength, 0)]))
	if errors.Join(err, parseErr, cursorErr) != nil || at == "" {
		return nil, r.notShipped("holds no audit event")
	}
	e.Cursor = at
	return e, nil
}

func (r *row) notShipped(fault string) error {
	return fmt.Errorf("the cluster's row with the key %.100q %s, so it was changed or not written by ship", r.Key, fault)
}
