// Package listing finds the files that paths stand for, and groups them into trails by their names. It never
// opens a file.
package listing

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"
)

// A Trail is an active file and those that were rotated from it. Either may be missing.
type Trail struct {
	Name string // the active file's path, made absolute
	// Files are oldest first within each directory and scheme. A plain file follows the compressed ones
	// of the same name, and the active file is last.
	Files []File
}

// A Listing is what some paths stand for.
type Listing struct {
	Trails []*Trail // in the order in which the paths name them

	links  []Omission // that lead to no file, and directories that cannot be listed
	byName map[string]*Trail
	dirs   map[string]*directory // by their real paths
}

func newListing() *Listing {
	return &Listing{byName: map[string]*Trail{}, dirs: map[string]*directory{}}
}

func (l *Listing) add(f File) {
	name := filepath.Join(f.Dir, f.active)
	t := l.byName[name]
	if t == nil {
		t = &Trail{Name: name}
		l.byName[name], l.Trails = t, append(l.Trails, t)
	}
	t.Files = append(t.Files, f)
}

// sort orders each trail's files, and drops those that were named twice.
func (l *Listing) sort() {
	compare := func(a, b File) int {
		return cmp.Or(cmp.Compare(a.Scheme, b.Scheme), strings.Compare(a.Order, b.Order),
			strings.Compare(b.Compression, a.Compression), strings.Compare(filepath.Base(a.Path), filepath.Base(b.Path)))
	}
	for _, t := range l.Trails {
		slices.SortStableFunc(t.Files, compare)
		t.Files = slices.CompactFunc(t.Files, func(a, b File) bool { return compare(a, b) == 0 })
	}
}

// Join gives rotated files back to their trail, if they have been moved out of its directory, as by
// logrotate's olddir. They join the nearest active file of the right name, unless two are equally near. If
// there is none at all, they join one another.
func (l *Listing) Join() {
	homes, firsts := map[string][]*Trail{}, map[string]*Trail{} // by base name
	for _, t := range l.Trails {
		if _, files := t.asRotated(); files == nil {
			homes[filepath.Base(t.Name)] = append(homes[filepath.Base(t.Name)], t)
		}
	}
	l.Trails = slices.DeleteFunc(l.Trails, func(t *Trail) bool {
		name, files := t.asRotated()
		home := nearest(homes[name], t.Name)
		switch first := firsts[name]; {
		case files == nil:
			return false
		case homes[name] != nil:
		case first == nil:
			firsts[name] = t
		default:
			home = first
			_, home.Files = home.asRotated()
		}
		if home != nil {
			home.Files = append(home.Files, files...)
		}
		return home != nil
	})
	for _, t := range l.Trails {
		slices.SortStableFunc(t.Files, func(a, b File) int { return cmp.Or(cmp.Compare(a.Scheme, b.Scheme), strings.Compare(a.Order, b.Order)) })
	}
}

// asRotated returns the files of a trail that may lack its active file, and the name of that.
// For any other trail it returns none.
func (t *Trail) asRotated() (active string, files []File) {
	if !t.hasActive() {
		return t.Files[0].active, t.Files
	}
	// Away from audit.log, a lone audit.1.log was taken for an active file.
	lone := t.Files[0]
	f := parse(filepath.Base(lone.Path))
	if len(t.Files) > 1 || !f.infix || lone.Stream || lone.hasSink {
		return "", nil
	}
	f.Path, f.Dir = lone.Path, lone.Dir
	return f.active, []File{f}
}

func (t *Trail) hasActive() bool {
	return slices.ContainsFunc(t.Files, func(f File) bool { return f.Scheme == Active })
}

// nearest returns the one trail that is the fewest directories away from path, or nil. Of two that are
// equally far, one is nearer if its directory has the same name, as app-a has for old/app-a.
func nearest(trails []*Trail, path string) (found *Trail) {
	least := -1
	for _, t := range trails {
		way, _ := filepath.Rel(path, t.Name) // on another volume there is none, and any trail will do
		distance := 2 * strings.Count(way, string(filepath.Separator))
		if filepath.Base(filepath.Dir(path)) != filepath.Base(filepath.Dir(t.Name)) {
			distance++
		}
		switch {
		case distance == least:
			found = nil
		case least < 0 || distance < least:
			found, least = t, distance
		}
	}
	return found
}
