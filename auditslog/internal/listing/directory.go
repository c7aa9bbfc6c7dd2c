package listing

import (
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
)

// A directory has the names in one directory, on disk or in an archive.
type directory struct {
	path     string                 // as it was given: empty, or with a separator at its end
	real     string                 // absolute, with links resolved
	kinds    map[string]fs.FileMode // by name
	parsed   map[string]File        // by name
	byActive map[string][]File      // by the active file that their names point to
	asked    map[string]bool        // the names that were given as paths, whether or not they exist
}

func newDirectory(path, realPath string, kinds map[string]fs.FileMode) *directory {
	d := &directory{path, realPath, kinds, map[string]File{}, map[string][]File{}, map[string]bool{}}
	for name := range kinds {
		f := parse(name)
		// audit-STAMP.zst is not compressed if the active file is audit.zst.
		ending := strings.TrimSuffix(f.Compression, ".gz")
		if f.Scheme == Stamped && filepath.Ext(f.active) == "" && d.has(f.active+ending) {
			f.active, f.Compression = f.active+ending, f.Compression[len(ending):]
		}
		d.parsed[name], d.byActive[f.active] = f, append(d.byActive[f.active], f)
	}
	return d
}

func (d *directory) names() []string { return slices.Sorted(maps.Keys(d.kinds)) }

func (d *directory) has(name string) bool {
	_, found := d.kinds[name]
	return found
}

// hasSink reports whether a sink writes, or has written, to the file of that name.
func (d *directory) hasSink(name string) bool { return d.has("." + name + ".lock") }

// file reads the name of a file in d. One that looks rotated may be an active file all the same.
func (d *directory) file(name string) File {
	f, listed := d.parsed[name]
	if !listed {
		f = parse(name)
	}
	if f.Scheme == Active || d.isActive(strings.TrimSuffix(name, f.Compression), f) {
		active := strings.TrimSuffix(name, ".gz")
		f = File{Scheme: Active, Compression: name[len(active):], active: active, hasSink: d.hasSink(active)}
	}
	f.Path, f.Dir = d.path+name, d.real
	return f
}

// isActive looks for signs that a file is written to, although its name parses as the rotated one f.
func (d *directory) isActive(name string, f File) bool {
	own := d.byActive[name]
	switch {
	case d.hasSink(name), slices.ContainsFunc(own, func(backup File) bool { return backup.Scheme == Stamped }):
		return true
	case f.Scheme == Stamped, d.has(f.active):
		return false
	case f.infix:
		return !d.asked[f.active] && !d.hasSink(f.active)
	}
	// There is no file that it could have been rotated from. Is it node.1, or audit.log.8080?
	number := strings.TrimPrefix(name, f.active+".")
	isPort := f.Scheme == Numbered && len(number) == len("8080") && number[0] != '0' && !d.has(f.active+".999") && !d.has(f.active+".999.gz")
	lacksExtension := strings.Trim(filepath.Ext(f.active), ".0123456789") == ""
	return len(own) > 0 || isPort || lacksExtension
}
