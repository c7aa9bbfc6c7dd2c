package auditslog

import (
	"cmp"
	"log/slog"
	"sync"
	"time"

	"auditslog.example/auditslog/internal/encode"
	"auditslog.example/auditslog/internal/redact"
	"auditslog.example/auditslog/internal/scope"
	"auditslog.example/auditslog/internal/ulid"
)

// A line is one event being encoded. Lines are pooled.
type line struct {
	encode.Encoder
	// fields are the context's, from its cache or in scratch.
	fields  *scope.Encoded
	scratch scope.Encoded

	ms int64
	// Offsets in Buf: the end of level and time, and where count would go.
	afterTime, countAt int
	// details and target are where those fields are in Buf.
	details, target struct{ start, end int }

	targets targetList
	// values has a catalogue event's details, by their place in the definition.
	values []detail
	// given has the places of those that are set.
	given []int
	// guarded is set if one of them has a guard. Only then does members have their classes.
	guarded bool
	members []redact.Member
	// drops counts the details left out, and dropped has the first few names.
	drops       int
	dropped     []string
	droppedJSON []byte
	// missing names what the action requires and the event lacks.
	missing []string
}

var lines = sync.Pool{New: func() any { return &line{Encoder: encode.Encoder{Buf: make([]byte, 0, 1024)}} }}

func (l *line) release() {
	if cap(l.Buf) <= 4*encode.DefaultLine {
		lines.Put(l)
	}
}

// lastFieldsRoom is for what may follow the fields whose length is known beforehand.
const lastFieldsRoom = len(`,"id":""`) + ulid.Len + len(`,"severity":""`) + len(SeverityCritical) +
	len(`,"truncated":true}`+"\n") + laterRoom

// laterRoom is for what a finished line may gain: a count, a seal, and a new time, which may be longer.
const laterRoom = len(`,"count":18446744073709551615`) + sealRoom + len(`.999999999`)

// encode returns the event's line at time t, for the caller to release.
func (f *format) encode(ev *event, t time.Time, details []slog.Attr) *line {
	l := lines.Get().(*line)
	l.Reset(f.Config, 0)
	l.targets.ids, l.drops, l.missing = l.targets.ids[:0], 0, l.missing[:0]
	l.fields = f.encoded(ev.scope, &l.scratch)
	l.Truncated = l.fields.Truncated

	k := ev.kind
	if k == nil {
		f.encodeFreeForm(l, ev.free, ev.scope, t)
		return l
	}
	b, ms := f.appendStart(l.Buf, slog.LevelInfo, t)
	l.ms, l.afterTime = ms, len(b)
	b = append(append(b, k.opening...), l.fields.Head()...)
	l.details.start = len(b)
	with, plain := f.appendPlainDetails(b, k.action, ev.bound, details)
	if plain && len(with) <= f.listsEnd(l)-len(k.closing) && !k.requires {
		b = with
	} else {
		l.Buf = b
		l.match(k.action, ev.bound, details)
		l.findMissing(k.action, ev.scope)
		l.End = f.bodyEnd(l, k.target, len(k.closing)) - len(k.closing)
		l.writeDetails(k.action)
		b = l.Buf
	}
	l.Buf, l.details.end = append(b, k.closing...), len(b)
	f.finish(l, cmp.Or(f.severities[k.Name], k.Severity), k.target)
	return l
}

const droppedLabel, missingLabel = `,"dropped":`, `,"missing":`

// listsEnd returns the offset by which the details and the targets must end.
func (f *format) listsEnd(l *line) int {
	end := f.maxLine - lastFieldsRoom - len(l.fields.Tail())
	if l.drops > 0 {
		end -= len(droppedLabel) + f.share
	}
	if len(l.missing) > 0 {
		end -= len(missingLabel) + f.share
	}
	return end
}

// bodyEnd returns the offset by which the fields up to msg must end. Msg needs at least msgRoom.
func (f *format) bodyEnd(l *line, targetLabel string, msgRoom int) int {
	end := f.listsEnd(l)
	if len(l.targets.ids) > 0 {
		end -= len(targetLabel) + f.share + len("}")
	}
	if len(l.targets.ids) > 1 {
		end -= f.measureTargets(l, (end-msgRoom-len(l.Buf))/2)
	}
	return end
}

// finish appends the optional fields and closes the line.
func (f *format) finish(l *line, severity Severity, targetLabel string) {
	if f.ids {
		l.Raw(`,"id":"`)
		l.Buf = append(ulid.Append(l.Buf, l.ms), '"')
	}
	if severity != "" {
		l.Buf = append(append(append(l.Buf, `,"severity":"`...), severity...), '"')
	}
	l.target.start = len(l.Buf)
	if len(l.targets.ids) > 0 {
		f.writeTarget(l, targetLabel)
	}
	l.target.end = len(l.Buf)
	l.Buf = append(l.Buf, l.fields.Tail()...)
	l.countAt = len(l.Buf)
	if l.drops > 0 {
		l.droppedJSON = append(l.droppedJSON[:0], f.writeNames(l, droppedLabel, l.dropped)...)
	}
	if len(l.missing) > 0 {
		f.writeNames(l, missingLabel, l.missing)
	}
	if l.Truncated {
		l.Raw(`,"truncated":true`)
	}
	l.Raw("}\n")
}

// writeNames appends a field that lists names, and returns the list's JSON.
func (f *format) writeNames(l *line, label string, names []string) []byte {
	l.Raw(label)
	start := len(l.Buf)
	l.End = start + f.share
	l.List(len(names), encode.Bounds{}, func(i int) bool { return l.Text(names[i], encode.Bytes(maxName)) })
	return l.Buf[start:]
}
