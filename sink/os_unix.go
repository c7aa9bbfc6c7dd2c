//go:build unix

package sink

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
)

// renamesOpenFiles says whether a file can be renamed while it is open.
const renamesOpenFiles = true

// duplicateStandard returns a duplicate of f and f's descriptor, if that is 1
// or 2. Go turns EPIPE on those two into a fatal SIGPIPE, and on no others.
func duplicateStandard(f *os.File) (dup *os.File, standard int) {
	conn, err := f.SyscallConn()
	if err != nil {
		return nil, 0
	}
	_ = conn.Control(func(fd uintptr) { // fails if f is closed, as writes to it will
		if fd != 1 && fd != 2 {
			return
		}
		syscall.ForkLock.RLock()
		defer syscall.ForkLock.RUnlock()
		if n, err := syscall.Dup(int(fd)); err == nil {
			syscall.CloseOnExec(n)
			dup, standard = os.NewFile(uintptr(n), f.Name()), int(fd)
		}
	})
	return dup, standard
}

// cannotSync reports whether err says that there is no such thing as a sync
// for this kind of file, as opposed to that a sync failed.
func cannotSync(err error) bool {
	return errors.Is(err, syscall.EINVAL) || errors.Is(err, syscall.ENOTTY) || errors.Is(err, errors.ErrUnsupported)
}

// outOfSpace reports whether err says that the disk, or this user's share of it, is full.
func outOfSpace(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG)
}

func syncDir(dir string) error {
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer d.Close()
	if err := fsync(d); !cannotSync(err) && !errors.Is(err, syscall.EROFS) {
		return err
	}
	return nil
}

// unlinked reports whether an open file has no name left.
func unlinked(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && stat.Nlink == 0
}

// copyOwner gives f the owner and group in info, if this process may.
func copyOwner(f *os.File, info fs.FileInfo) {
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		_ = f.Chown(int(stat.Uid), int(stat.Gid))
	}
}
