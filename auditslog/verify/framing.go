package verify

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"

	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/trail"
)

// A log driver wraps all lines or none. A few wrapped lines among bare ones
// are events that jq passes over without a sign, so the lines of a chain, and
// those of a file, must all have one framing.

// A framingRule holds lines to the most visible framing among them.
type framingRule struct {
	best   framing
	bestAt Place // of the first line that has it
}

// check returns where a line is less visible than others, if l shows one to be.
func (r *framingRule) check(l *sealedLine) (at Place, hidden bool) {
	if l.framing == anyFraming || l.framing == r.best {
		return Place{}, false
	}
	if l.framing < r.best {
		return l.at, true
	}
	before := *r
	r.best, r.bestAt = l.framing, l.at
	return before.bestAt, before.best != anyFraming
}

func (v *verifier) checkFraming(rule *framingRule, l *sealedLine) {
	at, hidden := rule.check(l)
	switch p := v.hidden; {
	case !hidden || at == v.hiddenAt:
		return
	case p != nil && p.File == at.File:
		p.more++
	default:
		v.hidden = v.problem(&Problem{Kind: Hidden, Place: at, Detail: "jq passes over this sealed event, because it is wrapped, prefixed or encoded unlike others of its file or chain"})
	}
	v.hiddenAt = at
}

// frame sets the framing of a line that was read from a file, and holds it to that of the file.
func (v *verifier) frame(l *sealedLine, line *trail.Line, seen sighting) {
	if seen.file != v.file {
		v.file, v.fileFraming = seen.file, framingRule{}
		if outermost := cmp.Or(seen.file.archive, line.File); namedPacked(outermost) && !v.notedPacked {
			v.notedPacked = true
			v.note(Place{File: outermost}, "zcat does not unpack such a file, so give jq its events through search")
		}
	}
	inDisguisedArchive := seen.file.archive != "" && !namedPacked(seen.file.archive)
	openlyPacked := !seen.file.readByZcat && namedPacked(line.File)
	afterTruncation := seen.afterNULs && line.Number == 1 // the file was emptied under its writer
	afterCrash := seen.afterTear && opensRunOrFile(l)
	joinedToFileBefore := line.Number == 1 && seen.framing == bare && inSameGlob(seen.file.joinedTo, line)
	l.framing = seen.framing
	switch {
	case inDisguisedArchive:
		l.framing = wrapped
	case openlyPacked || afterTruncation || afterCrash:
		l.framing = anyFraming
	case joinedToFileBefore && !opensRunOrFile(l):
		v.fault(l, Hidden, "%s lacks its last newline, so jq -R joins this event to that line and passes over both", seen.file.joinedTo)
	}
	if filepath.IsAbs(line.Trail) { // a pipe may join several logs
		v.checkFraming(&v.fileFraming, l)
	}
}

// namedPacked reports whether a file's name shows that zcat is not enough to read it.
func namedPacked(path string) bool {
	return slices.Contains([]string{".bz2", ".xz", ".zst", ".zstd", ".zip", ".tar", ".tgz", ".tbz2", ".txz", ".tzst"}, filepath.Ext(strings.TrimSuffix(path, ".gz")))
}

// opensRunOrFile reports whether l is the first line that a sink writes after
// a start or a rotation. No other line can follow a torn one without a newline.
func opensRunOrFile(l *sealedLine) bool {
	e, err := trail.Parse(l.bytes)
	if err != nil || !l.Signed {
		return false
	}
	return e.Action == actions.AuditStart.String() || e.Action == actions.AuditCheckpoint.String() && string(e.Field("details", "reason")) == `"open"`
}

// globPrefix returns "audit" for /var/log/audit.log: its trail is the files that audit* matches.
func globPrefix(active string) string {
	name := filepath.Base(active)
	return strings.TrimSuffix(name, filepath.Ext(name))
}

func inSameGlob(path string, line *trail.Line) bool {
	return path != "" && filepath.Dir(path) == filepath.Dir(line.File) && strings.HasPrefix(filepath.Base(path), globPrefix(line.Trail))
}
