package listing

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

var (
	errBrokenLink = errors.New("not read: it is a link whose target is not there")
	errPackedLink = errors.New("not read: it is a link, and its target may be missing from the archive or hidden in it")
	errLinkedDir  = errors.New("not read: it is a link to a directory; give it as a path to read it")
)

// An Omission is a file or directory that is left out, and why.
type Omission struct {
	Path string
	Err  error
}

// Omitted returns what is not listed though it may hold a trail's events. Rotators have more schemes than
// are known here, so that includes any file whose name resembles that of a file that was asked for.
func (l *Listing) Omitted() []Omission {
	omitted := slices.DeleteFunc(slices.Clone(l.links), func(o Omission) bool { return l.dirs[RealPath(o.Path)] != nil })
	named := map[string]bool{} // one file stands for its whole trail
	for _, dir := range slices.Sorted(maps.Keys(l.dirs)) {
		d := l.dirs[dir]
		asked := slices.DeleteFunc(slices.Sorted(maps.Keys(d.asked)), func(name string) bool { return d.file(name).Scheme != Active })
		if len(asked) == 0 {
			continue
		}
		for _, name := range d.names() {
			f := d.file(name)
			trail := filepath.Join(d.real, f.active)
			isDealtWith := l.byName[trail] != nil || named[trail] || d.asked[name]
			if isDealtWith || NeverLog(name) || d.hasSink(f.active) { // a sink's file is a trail of its own
				continue
			}
			if err := whyItMayBelong(f, !d.kinds[name].IsRegular(), asked); err != nil && l.dirs[RealPath(f.Path)] == nil {
				omitted, named[trail] = append(omitted, Omission{f.Path, err}), true
			}
		}
	}
	return omitted
}

// whyItMayBelong returns nil if f seems to have nothing to do with any of the active files.
func whyItMayBelong(f File, mayBeDir bool, actives []string) error {
	var below []string
	if mayBeDir {
		entries, _ := os.ReadDir(f.Path) // what cannot be listed cannot be judged
		for _, e := range entries {
			below = append(below, e.Name())
		}
	}
	for _, active := range actives {
		resemblesActive := func(name string) bool { return resembles(name, active) }
		if resemblesActive(filepath.Base(f.Path)) {
			return fmt.Errorf("not read, though its name is like %s; if it belongs, give it as a path", active)
		}
		if slices.ContainsFunc(below, resemblesActive) && !slices.Contains(below, active) {
			return fmt.Errorf("not read, though it has files that are named like %s; if they belong, give it as a path", active)
		}
	}
	return nil
}

// resembles reports whether a name looks as if it were made from that of an active file: audit.log.old,
// audit-2.log, audit.1.gz and 20260102-audit.log all resemble audit.log.
func resembles(name, active string) bool {
	const digits = "0123456789"
	ext := filepath.Ext(active)
	before, after, found := strings.Cut(name, strings.TrimSuffix(active, ext))
	hasNumber := strings.IndexAny(strings.TrimLeft(after, ".-_ "), digits) == 0
	hasExtension := strings.IndexAny(after, ".-_ ") == 0 && strings.Contains(after, ext)
	return found && strings.Trim(before, digits+"-_.T") == "" && (hasNumber || hasExtension)
}
