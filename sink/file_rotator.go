package sink

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"time"
)

// A rotator makes the files and the renames of a rotation. There are three steps:
//
//  1. prepare makes the next active file, under a hidden name.
//  2. backUp renames the active file, to a name that no other file has.
//  3. install gives the next file the active file's name.
//
// Until step 2 has succeeded, lines can go on into the active file. After a
// crash between any two steps, the next run calls finishRotation.
type rotator struct {
	layout
	lastStamp time.Time // no backup has a later one
}

// prepare returns the next active file, open and with the present one's owner.
func (r *rotator) prepare(active fs.FileInfo) (*os.File, error) {
	// A rotation that failed may have left one, with no more than its opening line.
	if err := os.Remove(r.next); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	next, err := os.OpenFile(r.next, appendFlags, r.mode)
	if err == nil {
		copyOwner(next, active)
	}
	return next, err
}

// backUp renames the active file. The new name sorts after all the others,
// even if the clock has stepped back.
func (r *rotator) backUp() error {
	stamp := clock().Truncate(time.Millisecond)
	if !stamp.After(r.lastStamp) {
		stamp = r.lastStamp.Add(time.Millisecond)
	}
	name := r.backupPath(stamp)
	plain, plainErr := holdsData(name)
	zipped, zippedErr := holdsData(name + gzipSuffix)
	if plain || zipped { // another program has put it there
		r.lastStamp = stamp
		return r.backUp()
	}
	if err := cmp.Or(plainErr, zippedErr); err != nil {
		return err
	}
	if err := os.Rename(r.path, name); err != nil {
		return err
	}
	r.lastStamp = stamp
	return nil
}

// install renames next to the active file's name. Lines that are already under
// that name go to a backup first.
func (r *rotator) install(next string) error {
	taken, err := holdsData(r.path)
	if taken {
		err = r.backUp()
	}
	if err != nil {
		return err
	}
	return os.Rename(next, r.path)
}

// holdsData reports whether a rename to path would destroy something.
func holdsData(path string) (bool, error) {
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil && !info.IsDir() && info.Size() > 0, err
}
