package logline

import (
	"bytes"
	"encoding/binary"

	"auditslog.example/auditslog/internal/jsonscan"
)

// names recognises the members of one kind of object.
//
// Scanning a name and looking it up in a map would be much of the work of parsing a line. So the first four
// bytes of a name choose a slot, and one comparison shows whether the text has that slot's name, with its quotes
// and colon. Any other name is scanned. It is looked up if it may have lost its slot to another, or if an escape or
// a space may have led to the wrong slot.
type names struct {
	fields map[string]Field
	slots  [256]struct {
		text  []byte // such as "level":
		field Field
	}
}

// slotOf hashes the beginning of a member, which has at least slotBytes.
func slotOf(member []byte) uint32 { return binary.LittleEndian.Uint32(member[1:]) * 0x9e3779b1 >> 24 }

const slotBytes = len(`"id":`)

func newNames(fields map[string]Field) *names {
	n := &names{fields: fields}
	for name, f := range fields {
		text := []byte(`"` + name + `":`)
		if slot := &n.slots[slotOf(text)]; slot.field == other || f < slot.field {
			slot.text, slot.field = text, f
		}
	}
	return n
}

// scan reads a member's name and colon from b[i]. It returns the field and the start of the value, which
// is negative on failure.
func (n *names) scan(b []byte, i int) (Field, int) {
	mayBeKnown := true
	if member := b[i:]; len(member) >= slotBytes {
		slot := &n.slots[slotOf(member)]
		mayBeKnown = slot.field != other
		if mayBeKnown && bytes.HasPrefix(member, slot.text) {
			return slot.field, jsonscan.Space(b, i+len(slot.text))
		}
	}
	end, start := jsonscan.Key(b, i)
	if start < 0 {
		return other, start
	}
	spelledPlainly := b[end] == ':' && bytes.IndexByte(b[i:end], '\\') < 0
	if spelledPlainly && !mayBeKnown {
		return other, start
	}
	return n.fields[string(jsonscan.Text(b[i:end]))], start
}

var (
	envelopeNames = newNames(map[string]Field{
		"audit": audit, "level": Level, "time": Time, "ts": otherTime, "timestamp": otherTime, "@timestamp": otherTime,
		"action": Action, "outcome": Outcome, "requestId": RequestID, "subject": Subject, "target": Target,
		"workspaceId": Workspace, "details": Details, "msg": Message, "id": ID, "severity": Severity, "ip": IP,
		"userAgent": UserAgent, "deviceId": DeviceID, "traceId": TraceID, "service": Service, "replicaId": ReplicaID,
		"count": Count, "dropped": internalField, "truncated": internalField, "seal": internalField,
		"impersonator": impersonator, "others": Others, "missing": missing, "sessionId": sessionID,
		"log": wrapper, "MESSAGE": wrapper,
	})
	subjectNames = newNames(map[string]Field{"type": SubjectType, "id": SubjectID, "label": SubjectLabel})
	targetNames  = newNames(map[string]Field{"type": TargetType, "id": TargetID, "ids": targetIDs})
	detailNames  = newNames(map[string]Field{
		"toolName": ToolName, "model": Model, "durationMs": DurationMs, "decision": Decision, "policies": Policies,
	})
)

// inEnvelope reports whether a free-form line's top-level name belongs to the line format rather than to its author.
func (r *Record) inEnvelope(name []byte) bool {
	switch envelopeNames.fields[string(name)] {
	case other, wrapper, otherTime, Others, missing:
		return false
	case impersonator:
		return r.HasImpersonator()
	case sessionID:
		return r.SessionHash() != nil
	}
	return true
}
