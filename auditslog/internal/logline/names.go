package logline

import (
	"encoding/binary"

	"auditslog.example/auditslog/internal/jsonscan"
)

// names recognises the members of one kind of object.
type names struct {
	fields map[string]Field
	// quick finds a name that is spelled plainly, with its quotes and colon, in two comparisons. A name
	// that has lost its slot to another, or is too long, is looked up in the map.
	quick [128]quickName
}

type quickName struct {
	text, mask [2]uint64
	length     int
	field      Field
}

// matches takes the sixteen bytes with which a member begins.
func (q *quickName) matches(first, second uint64) bool {
	return first&q.mask[0] == q.text[0] && second&q.mask[1] == q.text[1]
}

const slotFactor = 0x9e3779b1

func quickSlot(first8 uint64) uint32 { return uint32(first8>>8) * slotFactor >> 25 }

func newNames(fields map[string]Field) *names {
	n := &names{fields: fields}
	for i := range n.quick {
		n.quick[i].text[0] = 1 // without a mask it matches nothing
	}
	for name, f := range fields {
		var text, mask [16]byte
		q := quickName{length: copy(text[:], `"`+name+`":`), field: f}
		for i := range q.length {
			mask[i] = 0xff
		}
		for i := range 2 {
			q.text[i], q.mask[i] = binary.LittleEndian.Uint64(text[8*i:]), binary.LittleEndian.Uint64(mask[8*i:])
		}
		slot, fits := &n.quick[quickSlot(q.text[0])], q.length == len(name)+3
		if fits && (slot.length == 0 || f < slot.field) {
			*slot = q
		}
	}
	return n
}

// scan reads a member's name and colon from b[i]. It returns the field and the start of the value, which
// is negative on failure.
func (n *names) scan(b []byte, i int) (Field, int) {
	if i+16 <= len(b) {
		next := (*[16]byte)(b[i : i+16])
		first, second := binary.LittleEndian.Uint64(next[:8]), binary.LittleEndian.Uint64(next[8:])
		if q := &n.quick[quickSlot(first)]; q.matches(first, second) {
			return q.field, jsonscan.Space(b, i+q.length)
		}
	}
	end, start := jsonscan.Key(b, i)
	if start < 0 {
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
		"impersonator": impersonator, "others": Others, "missing": missing,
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
	}
	return true
}
