//go:build !unix

package sink

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
)

// Windows has no SIGPIPE, no directory sync and no owner to copy, and an
// open file can be neither renamed nor deleted.

const renamesOpenFiles = false

func duplicateStandard(*os.File) (*os.File, int) { return nil, 0 }

func cannotSync(err error) bool { return errors.Is(err, errors.ErrUnsupported) }

func outOfSpace(err error) bool {
	const handleDiskFull, diskFull syscall.Errno = 39, 112
	return errors.Is(err, diskFull) || errors.Is(err, handleDiskFull)
}

func syncDir(string) error { return nil }

func unlinked(fs.FileInfo) bool { return false }

func copyOwner(*os.File, fs.FileInfo) {}
