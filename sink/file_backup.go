package sink

import (
	"cmp"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// stampLayout is lumberjack's, in UTC.
const stampLayout = "2006-01-02T15-04-05.000"

const (
	gzipSuffix     = ".gz"
	lockSuffix     = ".lock"
	partialSuffix  = ".gz.tmp"
	archivedSuffix = ".archived"
	nextSuffix     = ".next"
	stateSuffix    = ".state-"
	// oldScratchSuffix names the directory in which an earlier release kept the next file.
	oldScratchSuffix = ".rotating"
)

// A layout names the files of one sink, and has their mode.
type layout struct {
	path   string // of the active file, absolute
	next   string // of the next active file, during a rotation
	dir    string
	prefix string // of a backup's name, before its stamp
	ext    string
	mode   fs.FileMode
}

func layoutOf(path string, mode fs.FileMode) layout {
	name, ext := filepath.Base(path), filepath.Ext(path)
	return layout{path: path, next: hidden(path, nextSuffix), dir: filepath.Dir(path), prefix: strings.TrimSuffix(name, ext) + "-", ext: ext, mode: mode}
}

func (l layout) backupPath(stamp time.Time) string {
	return filepath.Join(l.dir, l.prefix+stamp.UTC().Format(stampLayout)+l.ext)
}

// hidden names a helper file beside path, where patterns like audit* miss it.
func hidden(path, suffix string) string {
	return filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+suffix)
}

// A backup is a rotated file. After a crash during compression it exists both
// plain and zipped, and the plain one counts.
type backup struct {
	stamp         time.Time // when it was rotated
	base          string    // its path without gzipSuffix
	plain, zipped bool
	archived      bool
}

func (b *backup) path() string {
	if b.plain {
		return b.base
	}
	return b.base + gzipSuffix
}

// sizeOf returns the bytes that the backups take on disk.
func sizeOf(backups []*backup) (n int64) {
	for _, b := range backups {
		for _, path := range b.files() {
			if info, err := os.Lstat(path); err == nil {
				n += info.Size()
			}
		}
	}
	return n
}

func unarchived(backups []*backup) []*backup {
	return slices.DeleteFunc(backups, func(b *backup) bool { return b.archived })
}

// files lists the names that b can have, in the order in which it is safe to delete them.
func (b *backup) files() []string { return []string{b.base + gzipSuffix, b.base} }

// backups lists the rotated files, oldest first, and those of which only a helper file is left.
// It accepts only the names that this sink would give, since retention deletes what it accepts.
func (l layout) backups() ([]*backup, error) {
	entries, err := os.ReadDir(l.dir)
	if err != nil {
		return nil, err
	}
	byBase := make(map[string]*backup)
	for _, e := range entries {
		_, rest, _ := strings.Cut(e.Name(), l.prefix)
		stamp, err := time.Parse(stampLayout, rest[:min(len(rest), len(stampLayout))])
		if err != nil || !e.Type().IsRegular() {
			continue
		}
		base := l.backupPath(stamp)
		b := cmp.Or(byBase[base], &backup{stamp: stamp, base: base})
		switch filepath.Join(l.dir, e.Name()) {
		case base:
			b.plain = true
		case base + gzipSuffix:
			b.zipped = true
		case hidden(base, archivedSuffix):
			b.archived = true
		case hidden(base, partialSuffix):
		default:
			continue
		}
		byBase[base] = b
	}
	return slices.SortedFunc(maps.Values(byBase), func(a, b *backup) int { return a.stamp.Compare(b.stamp) }), nil
}
