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
	realDirs := map[string]bool{}
	for _, d := range l.dirs {
		realDirs[d.real] = true
	}
	omitted := slices.DeleteFunc(slices.Clone(l.links), func(o Omission) bool { return realDirs[RealPath(o.Path)] })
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
			isDealtWith := l.byName[trail] != nil || named[trail] || realDirs[trail]
			if isDealtWith || NeverLog(name) || d.hasSink(f.active) { // a sink's file is a trail of its own
				continue
			}
			if err := whyItMayBelong(f, d.kinds[name].IsDir(), asked); err != nil {
				omitted, named[trail] = append(omitted, Omission{f.Path, err}), true
			}
		}
	}
	return omitted
}

// whyItMayBelong returns nil if f seems to have nothing to do with any of the active files.
func whyItMayBelong(f File, isDir bool, actives []string) error {
	var below []string
	if isDir {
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
// audit-2.log and audit1.log.gz all resemble audit.log.
func resembles(name, active string) bool {
	ext := filepath.Ext(active)
	rest, hasStem := strings.CutPrefix(name, strings.TrimSuffix(active, ext))
	return hasStem && strings.IndexAny(rest, ".-_ 0123456789") == 0 && strings.Contains(rest, ext)
}
