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
		if _, err := os.Lstat(path); err != nil && path != "-" { // its rotated files are its own, whichever path leads to them first
			l.ask(path)
		}
	}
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
		if l.addRotated(l.ask(path)) {
			return nil
		}
		return fmt.Errorf("%s: %w", path, errors.Unwrap(err))
	case err != nil:
		return err
	case info.IsDir():
		return l.addDir(path)
	case info.Mode().IsRegular():
		if link, err := os.Lstat(path); err == nil && link.Mode()&fs.ModeSymlink != 0 {
			// The kubelet keeps the rotated files beside a link's target, and rotatelogs beside the link.
			l.addRotated(l.ask(path))
			path = RealPath(path)
		}
		d, name := l.ask(path)
		l.add(d.file(name))
		l.addRotated(d, name)
		return nil
	}
	l.add(File{Path: path, Scheme: Active, Stream: true, active: path})
	return nil
}

// ask notes that a file was asked for, and returns its directory and name.
func (l *Listing) ask(path string) (*directory, string) {
	dir, name := filepath.Split(path)
	d, err := l.readDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		l.links = append(l.links, Omission{path, fmt.Errorf("its rotated files are not read: %w", err)})
	}
	d.asked[strings.TrimSuffix(name, ".gz")] = true
	return d, name
}

// addRotated adds a file's .gz and the files that were rotated from it, and reports whether there are any.
func (l *Listing) addRotated(d *directory, name string) (found bool) {
	for _, f := range append([]File{{Path: name + ".gz"}}, d.byActive[strings.TrimSuffix(name, ".gz")]...) {
		file := d.file(f.Path)
		if (file.Scheme != Active || f.Path == name+".gz") && l.isFile(d, f.Path) {
			l.add(file)
			found = true
		}
	}
	return found
}

func (l *Listing) addDir(path string) error {
	if !strings.Contains(path, "..") { // after a link, that is not the directory before it
		path = filepath.Clean(path)
	}
	if !os.IsPathSeparator(path[len(path)-1]) {
		path += string(filepath.Separator)
	}
	d, err := l.readDir(strings.TrimPrefix(path, "."+string(filepath.Separator)))
	if err != nil {
		return err
	}
	for _, name := range d.names() {
		switch kind := d.kinds[name]; {
		case NeverLog(name):
		case kind.IsRegular():
			l.add(d.file(name))
		case kind.IsDir() || l.isFile(d, name):
			if err := l.addPath(d.path + name); err != nil && !errors.Is(err, fs.ErrNotExist) {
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
	path := d.path + name
	info, err := os.Stat(path)
	if err != nil {
		l.links = append(l.links, Omission{path, errBrokenLink})
	} else if info.IsDir() {
		l.links = append(l.links, Omission{path, errLinkedDir})
	}
	return err == nil && info.Mode().IsRegular()
}

// readDir returns an empty directory with any error. The path is empty or ends in a separator.
func (l *Listing) readDir(path string) (*directory, error) {
	realPath := RealPath(path + ".")
	if d := l.dirs[realPath]; d != nil {
		return d, nil
	}
	entries, err := os.ReadDir(realPath)
	kinds := map[string]fs.FileMode{}
	for _, e := range entries {
		kinds[e.Name()] = e.Type()
	}
	d := newDirectory(path, realPath, kinds)
	if err == nil {
		l.dirs[realPath] = d
	}
	return d, err
}

// RealPath makes a path absolute and resolves its links, as far as that is possible.
func RealPath(path string) string {
	// Abs takes ".." for the directory before it, so links are resolved first. It may add more of them.
	for _, step := range [...]func(string) (string, error){filepath.EvalSymlinks, filepath.Abs, filepath.EvalSymlinks} {
		if next, err := step(path); err == nil {
			path = next
		}
	}
	return path
}
