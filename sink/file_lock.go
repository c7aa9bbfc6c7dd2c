package sink

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/gofrs/flock"
)

// lockPoll is how often OpenFile tries the lock while it waits.
const lockPoll = 20 * time.Millisecond

var errLocked = errors.New("another sink, in this process or another, is writing to it")

// A pathLock keeps other sinks, in any process, from a path.
type pathLock struct {
	layout
	held *flock.Flock
}

// acquire is check, repeated for up to wait while another sink has the lock.
func (l *pathLock) acquire(wait time.Duration) error {
	for start := time.Now(); ; time.Sleep(lockPoll) {
		err := l.check()
		switch {
		case !errors.Is(err, errLocked):
			return err
		case wait == 0:
			return optionErrorf("%v; close that one first, give each its own path, or set %s", err, option("LockWait"))
		case time.Since(start) >= wait:
			return fmt.Errorf("%w, and has not closed within %v", err, wait)
		}
	}
}

// check makes sure that the path is a regular file or nothing, and that this
// is its only writer. It makes the directory and the lock file if they are gone.
func (l *pathLock) check() error {
	if info, err := os.Lstat(l.path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("it is %s, not a regular file", kindOf(info.Mode()))
	}
	path := hidden(l.path, lockSuffix)
	if l.held != nil {
		if info, err := l.held.Stat(); err != nil || !hasLeft(path, info) {
			return err
		}
		l.release()
	}
	// Whoever may read the files may enter the directory.
	if err := os.MkdirAll(l.dir, 0o700|l.mode&0o044|l.mode&0o044>>2); err != nil {
		return err
	}
	lock := flock.New(path, flock.SetPermissions(l.mode))
	locked, err := lock.TryLock()
	if err != nil {
		return fmt.Errorf("cannot take the lock: %w", err)
	}
	if !locked {
		return errLocked
	}
	l.held = lock
	return nil
}

func (l *pathLock) release() {
	if l.held != nil {
		l.held.Close()
		l.held = nil
	}
}

// hasLeft reports whether a file is known not to be at path any more.
func hasLeft(path string, file fs.FileInfo) bool {
	there, err := os.Lstat(path)
	return errors.Is(err, fs.ErrNotExist) || err == nil && !os.SameFile(there, file)
}

func kindOf(mode fs.FileMode) string {
	switch {
	case mode.IsDir():
		return "a directory"
	case mode&fs.ModeSymlink != 0:
		return "a symbolic link"
	case mode&fs.ModeNamedPipe != 0:
		return "a named pipe"
	case mode&fs.ModeSocket != 0:
		return "a socket"
	default:
		return "a device"
	}
}
