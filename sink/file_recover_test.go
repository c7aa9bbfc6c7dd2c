package sink_test

import (
	"crypto/ed25519"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/sink"
)

// nextFiles are the places where a rotation, of this release or an earlier one, keeps the next file.
var nextFiles = map[string]string{"file": ".audit.log.next", "directory": ".audit.log.rotating/audit.log"}

func move(t *testing.T, from, to string) {
	t.Helper()
	require.NoError(t, os.MkdirAll(filepath.Dir(to), 0o700))
	require.NoError(t, os.Rename(from, to))
}

func TestRotationThatWasCutOffLosesNoLine(t *testing.T) {
	// Each has the active file moved to its hidden name already.
	for state, prepare := range map[string]func(t *testing.T, path string){
		"the second rename is undone": func(*testing.T, string) {},
		"both renames are undone": func(t *testing.T, path string) {
			backups := rotated(t, path)
			move(t, backups[len(backups)-1], path)
		},
		"another program has made an empty file": func(t *testing.T, path string) {
			require.NoError(t, os.WriteFile(path, nil, 0o600))
		},
	} {
		for place, next := range nextFiles {
			t.Run(state+" in a "+place, func(t *testing.T) {
				bothModes(t, func(t *testing.T, key ed25519.PrivateKey) {
					path, opts := tempPath(t), &sink.FileOptions{MaxSize: 4000, Key: key}
					f := open(t, path, opts)
					write(t, f, 0, 30)
					require.NoError(t, f.Close())
					require.NotEmpty(t, readFiles(t, path).numbers())
					move(t, path, filepath.Join(filepath.Dir(path), next))
					prepare(t, path)

					f = open(t, path, opts)
					write(t, f, 30, 60)
					require.NoError(t, f.Close())
					tr := readTrail(t, path)
					assert.Equal(t, span(0, 60), tr.numbers())
					tr.requireChain(t, key)
					assert.NoFileExists(t, filepath.Join(filepath.Dir(path), next))
					assert.NoDirExists(t, filepath.Join(filepath.Dir(path), ".audit.log.rotating"))
				})
			})
		}
	}
}

func TestSingleLineInTheNextFileIsKept(t *testing.T) {
	for _, line := range []string{string(numbered(0)), `{"msg":"without its newline"}`, "not JSON\n"} {
		path := tempPath(t)
		require.NoError(t, os.WriteFile(filepath.Join(filepath.Dir(path), nextFiles["file"]), []byte(line), 0o600))
		require.NoError(t, open(t, path, nil).Close())
		assert.Contains(t, string(contents(t, path)), line)
	}
}

func TestOpeningLineOfAnAbandonedRotationDoesNotForkTheChain(t *testing.T) {
	path := tempPath(t)
	f := open(t, path, &sink.FileOptions{Key: testKey})
	write(t, f, 0, 1)
	require.NoError(t, f.Rotate())
	opening := contents(t, path)
	write(t, f, 1, 2)
	require.NoError(t, f.Close())
	require.NoError(t, os.WriteFile(filepath.Join(filepath.Dir(path), nextFiles["file"]), opening, 0o600))

	runSealed(t, path, 2, 3)
	tr := readTrail(t, path)
	assert.Equal(t, span(0, 3), tr.numbers())
	tr.requireChain(t, testKey)
}
