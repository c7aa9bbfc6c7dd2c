package sink

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// finishRotation takes up a rotation that a crash has cut off, of this release
// or of one that kept the next file in a directory.
func (r *rotator) finishRotation(backups []*backup) error {
	oldDir := hidden(r.path, oldScratchSuffix)
	for _, next := range []string{filepath.Join(oldDir, filepath.Base(r.path)), r.next} {
		keep, err := r.belongsToTrail(next, backups)
		if keep {
			err = r.install(next)
		}
		if isSystemError(err) && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		os.Remove(next)
	}
	os.RemoveAll(oldDir) // all else in it is empty
	return nil
}

// belongsToTrail reports whether a file that a rotation left under its hidden
// name is the trail's newest.
//
// A power cut can undo a rotation's renames and keep the lines that were
// written after them, so the file may hold any number of lines. Then it belongs.
//
// The one doubtful case is a file with just the signed line that opens it. That
// line is written before the renames. If they fail, the chain goes on in the old
// file and uses the line's sequence number again. So the line belongs only if
// it follows the trail's last.
//
// A chain goes on from a backup only through such a file. An active file that is
// missing for any other reason may have held later lines, so to go on from the
// backup would use their sequence numbers again.
func (r *rotator) belongsToTrail(path string, backups []*backup) (bool, error) {
	next, err := readEnd(path, true)
	if err != nil || next.lines != 1 || next.signedSeq == 0 {
		return err == nil && next.lines > 0, err
	}
	last, err := readEnd(r.path, true)
	if errors.Is(err, fs.ErrNotExist) && len(backups) > 0 {
		last, err = readEnd(backups[len(backups)-1].path(), true)
	}
	return err == nil && last.head.ID == next.head.ID && last.head.Seq+1 == next.head.Seq, err
}
