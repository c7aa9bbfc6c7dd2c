package auditslog

import (
	"errors"

	"auditslog.example/auditslog/internal/scope"
)

// ErrIncomplete is wrapped by the error that [Options.OnError] gets for an event
// that lacks what its [Definition] requires. The event is still written, with
// the names of what it lacks under "missing", and [Commit] does not fail.
var ErrIncomplete = errors.New("the event lacks what its action requires")

// findMissing must follow match.
func (l *line) findMissing(a *action, s *scope.Scope) {
	if a.RequireSubject && !s.HasSubject() {
		l.missing = append(l.missing, "subject")
	}
	if a.RequireTarget && len(l.targets.ids) == 0 {
		l.missing = append(l.missing, "target")
	}
	for n, d := range l.values {
		if f := &a.fields[n]; f.required && (!d.set || f.typ == stringType && d.value.String() == "") {
			l.missing = append(l.missing, f.name)
		}
	}
}
