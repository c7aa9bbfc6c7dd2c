package listing

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// OfPaths lists files, directories and "-", which is standard input. If mustExist is set, a path that
// stands for no file is an error.
func OfPaths(paths []string, mustExist bool) (*Listing, error) {
	l := newListing()
	for _, path := range paths {
		if err := l.addPath(path); err != nil && (mustExist || !errors.Is(err, fs.ErrNotExist)) {
			return nil, err
		}
	}
	l.sort()
	return l, nil
}

func (l *Listing) addPath(path string) error {
	info, err := os.Stat(path)
	switch {
	case path == "-":
	case errors.Is(err, fs.ErrNotExist):
		return l.addTrail(path, fmt.Errorf("%s: %w", path, errors.Unwrap(err)))
	case err != nil:
		return err
	case info.IsDir():
		return l.addDir(path)
	case info.Mode().IsRegular():
		// A link, such as the kubelet's in /var/log/containers, has its rotated files beside its target.
		if link, err := os.Lstat(path); err == nil && link.Mode()&fs.ModeSymlink != 0 {
			path = RealPath(path)
		}
		return l.addTrail(path, nil)
	}
	l.add(File{Path: path, Scheme: Active, Stream: true, active: path})
	return nil
}

// addTrail adds a file, its .gz and the files that were rotated from it. Missing is the error for a
// file that is not there, which counts only if none of the others is.
func (l *Listing) addTrail(path string, missing error) error {
	d, err := l.readDir(filepath.Dir(path))
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrPermission) {
		return err
	}
	name := filepath.Base(path)
	active := strings.TrimSuffix(name, ".gz")
	d.asked[active] = true
	if missing == nil {
		l.add(d.file(name))
	}
	others := []File{d.file(name + ".gz")}
	for _, f := range d.byActive[active] {
		if f = d.file(f.Path); f.Scheme != Active {
			others = append(others, f)
		}
	}
	for _, f := range others {
		if l.isFile(d, filepath.Base(f.Path)) {
			l.add(f)
			missing = nil
		}
	}
	return missing
}

func (l *Listing) addDir(path string) error {
	d, err := l.readDir(filepath.Clean(path))
	if err != nil {
		return err
	}
	for _, name := range d.names() {
		switch kind := d.kinds[name]; {
		case NeverLog(name):
		case kind.IsRegular():
			l.add(d.file(name))
		case kind.IsDir() || l.isFile(d, name):
			if err := l.addPath(filepath.Join(path, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
	}
	return nil
}

// isFile reports whether a name is that of a regular file, or of a link to one. It notes any other link.
func (l *Listing) isFile(d *directory, name string) bool {
	kind, listed := d.kinds[name]
	if kind&fs.ModeSymlink == 0 {
		return listed && kind.IsRegular()
	}
	path := filepath.Join(d.path, name)
	info, err := os.Stat(path)
	if err != nil {
		l.links = append(l.links, Omission{path, errBrokenLink})
	} else if info.IsDir() {
		l.links = append(l.links, Omission{path, errLinkedDir})
	}
	return err == nil && info.Mode().IsRegular()
}

// readDir returns an empty directory with any error.
func (l *Listing) readDir(path string) (*directory, error) {
	if d := l.dirs[path]; d != nil {
		return d, nil
	}
	entries, err := os.ReadDir(path)
	kinds := map[string]fs.FileMode{}
	for _, e := range entries {
		kinds[e.Name()] = e.Type()
	}
	d := newDirectory(path, RealPath(path), kinds)
	if err == nil {
		l.dirs[path] = d
	}
	return d, err
}

// RealPath makes a path absolute and resolves its links, as far as that is possible.
func RealPath(path string) string {
	if abs, err := filepath.Abs(path); err == nil {
		path = abs
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	return path
}
