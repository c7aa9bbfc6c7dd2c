//go:build !windows

package trail

import "os"

// openShared opens a file for reading without stopping its writer from renaming or deleting it.
func openShared(path string) (*os.File, error) { return os.Open(path) }
