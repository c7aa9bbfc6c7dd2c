//go:build !unix

package sink

import (
	"errors"
	"io/fs"
	"os"
)

// Windows has no SIGPIPE, no directory sync and no permission bits, and an
// open file can be neither renamed nor deleted.

const renamesOpenFiles = false

func duplicateStandard(*os.File) (*os.File, int) { return nil, 0 }

func cannotSync(err error) bool { return errors.Is(err, errors.ErrUnsupported) }

func syncDir(string) error { return nil }

func unlinked(fs.FileInfo) bool { return false }

func setMode(*os.File, fs.FileMode, fs.FileMode) error { return nil }

func copyOwner(*os.File, fs.FileInfo) {}
