package auditslog

import (
	"log/slog"
	"slices"
)

// targetKey cannot be a detail's name, which has no dot.
const targetKey = "audit.target"

// Target names what an action was done to. Pass it among the details, once for
// each target; their type comes from [Definition.Target]. Targets from
// [slog.Logger.With] count only if the call has none.
func Target(id string) slog.Attr { return slog.String(targetKey, id) }

// A targetList has an event's distinct targets, in the order in which they were given.
type targetList struct {
	ids []string
	// inherited is set while the ids are the logger's, which the call's replace.
	inherited bool
}

// add searches the list, which maxAttrs bounds.
func (t *targetList) add(id string) {
	if t.inherited {
		t.ids, t.inherited = t.ids[:0], false
	}
	if id != "" && !slices.Contains(t.ids, id) {
		t.ids = append(t.ids, id)
	}
}

// writeTarget appends the target field: the first id, and then all of them if there are several.
func (f *format) writeTarget(l *line, label string) {
	f.writeTargetID(l, label, l.targets.ids[0])
	if len(l.targets.ids) > 1 {
		f.writeTargetIDs(l, f.listsEnd(l)-len("}"))
	}
	l.Raw("}")
}

func (f *format) writeTargetID(l *line, label, id string) {
	l.Raw(label)
	l.End = len(l.Buf) + f.share
	l.Text(id, f.idLimit)
}

// writeTargetIDs appends the ids that fit before end. None is cut to fit: that would name something else.
func (f *format) writeTargetIDs(l *line, end int) {
	start := len(l.Buf)
	opening := `,"ids":[`
	for _, id := range l.targets.ids {
		mark := len(l.Buf)
		f.writeTargetID(l, opening, id)
		if len(l.Buf)+len("]") > end {
			l.Buf, l.Truncated = l.Buf[:mark], true
			break
		}
		opening = ","
	}
	if len(l.Buf) > start {
		l.Raw("]")
	}
}

// measureTargets returns how much of room the list of ids would take.
func (f *format) measureTargets(l *line, room int) int {
	before := l.Encoder
	f.writeTargetIDs(l, len(l.Buf)+room)
	size := len(l.Buf) - len(before.Buf)
	before.Buf = l.Buf[:len(before.Buf)]
	l.Encoder = before
	return size
}
