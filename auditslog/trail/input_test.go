package trail

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestADirectoryLeavesOutFilesThatAreNoLogs(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "app.txt", line(0, "read"))
	for _, ending := range []string{"~", ".lock", ".tmp", ".temp", ".swp", ".part", ".pid", ".key", ".pub", ".pem", ".crt"} {
		write(t, dir, "other"+ending, line(0, ending))
	}
	require.Equal(t, "read", inFileOrder(t, dir))
}

// searchError runs a search to its end, and calls each for every event.
func searchError(t *testing.T, path string, each func()) error {
	files, err := Open([]string{path}, nil)
	require.NoError(t, err)
	for _, err := range files.Search(t.Context(), Query{}) {
		if err != nil {
			return err
		}
		each()
	}
	return nil
}

func TestCompressionsThatCannotBeReadAreNamed(t *testing.T) {
	for name, magic := range map[string]string{"lz4": "\x04\x22\x4d\x18", "7z": "7z\xbc\xaf\x27\x1c", "RAR": "Rar!\x1a\x07"} {
		path := filepath.Join(t.TempDir(), "audit.log")
		require.NoError(t, os.WriteFile(path, []byte(magic+"\n"), 0o600))
		require.ErrorContains(t, searchError(t, path, func() {}), "this is a "+name+" file")
	}
}

func TestASearchOfAFileThatIsTruncatedIsWholeOrFails(t *testing.T) {
	const events = 200_000 // more than a search holds in memory
	lines := series("", 0, 1, events)
	for _, name := range []string{"audit.log", "audit.log.1", rotatedName(1)} {
		for _, halves := range []int64{0, 1} {
			dir, found := t.TempDir(), 0
			write(t, dir, "audit.log")
			path := write(t, dir, name, lines...)
			err := searchError(t, filepath.Join(dir, "audit.log"), func() {
				if found == 0 {
					info, err := os.Stat(path)
					require.NoError(t, err)
					require.NoError(t, os.Truncate(path, halves*info.Size()/2))
				}
				found++
			})
			assert.True(t, err != nil || found == events, "%s, cut to %d halves: %d events and no error", name, halves, found)
		}
	}
}
