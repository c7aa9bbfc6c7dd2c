package trail

import (
	"os"
	"path/filepath"
)

// openShared opens a file for reading without stopping its writer from renaming or deleting it. Unlike
// os.Open, opening within a root asks for FILE_SHARE_DELETE.
func openShared(path string) (*os.File, error) {
	if f, err := os.OpenInRoot(filepath.Dir(path), filepath.Base(path)); err == nil {
		return f, nil
	}
	return os.Open(path)
}
