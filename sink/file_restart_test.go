package sink_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/sink"
)

// runSealed writes lines across several rotations, and stops.
func runSealed(t *testing.T, path string, from, to int) {
	f := open(t, path, &sink.FileOptions{Key: testKey, MaxSize: 4000})
	for n := from; n < to; n++ {
		write(t, f, n, n+1)
		time.Sleep(time.Millisecond) // files under different naming schemes are ordered by their first event's time
	}
	require.NoError(t, f.Close())
}

func TestChainNeverForksWhenTheActiveFileIsTakenAway(t *testing.T) {
	for name, left := range map[string]*string{"nothing": nil, "an empty file": new(""), "a torn line": new(`{"level":30,"ti`)} {
		t.Run("leaving "+name, func(t *testing.T) {
			path := tempPath(t)
			runSealed(t, path, 0, 30)
			require.NoError(t, os.Rename(path, path+".1"))
			if left != nil {
				require.NoError(t, os.WriteFile(path, []byte(*left), 0o600))
			}
			older := rotated(t, path)
			runSealed(t, path, 30, 60)

			readFiles(t, append(older, path+".1")...).requireChain(t, testKey)
			later := readFiles(t, append(rotated(t, path)[len(older):], path)...)
			later.requireChain(t, testKey)
			if left == nil {
				assert.Equal(t, "clean", later.only("audit.start")[0].Details.Previous)
			}
			assert.Len(t, requireVerified(t, path).Chains, 2)
		})
	}
}

func TestRetentionAccountsForEachChainThatItCutsInto(t *testing.T) {
	path := tempPath(t)
	runSealed(t, path, 0, 30)
	kept := filepath.Join(t.TempDir(), "kept.log")
	require.NoError(t, os.Rename(path, kept))
	runSealed(t, path, 30, 60)
	require.NoError(t, open(t, path, &sink.FileOptions{Key: testKey, MaxFiles: 1}).Close())

	assert.Len(t, readTrail(t, path).only("compliance.cleanup"), 2)
	assert.Len(t, requireVerified(t, kept, path).Chains, 2)
}

func TestUncleanStopSaysThatItsLossIsUnknown(t *testing.T) {
	path := tempPath(t)
	require.NoError(t, os.WriteFile(path, numbered(0), 0o600))
	require.NoError(t, open(t, path, nil).Close())
	assert.Contains(t, readTrail(t, path).only("audit.start")[0].Details.Reason, "unknown")
}

func TestLockWait(t *testing.T) {
	t.Parallel()
	path := tempPath(t)
	old := open(t, path, &sink.FileOptions{Key: testKey})
	_, err := sink.OpenFile(path, &sink.FileOptions{Key: testKey, LockWait: 50 * time.Millisecond})
	require.ErrorContains(t, err, "has not closed within 50ms")

	closed := make(chan error)
	time.AfterFunc(50*time.Millisecond, func() {
		_, err := old.Write(numbered(0))
		closed <- errors.Join(err, old.Close())
	})
	f := open(t, path, &sink.FileOptions{Key: testKey, LockWait: patience})
	write(t, f, 1, 2)
	require.NoError(t, errors.Join(<-closed, f.Close()))
	tr := readTrail(t, path)
	assert.Equal(t, span(0, 2), tr.numbers())
	assert.Equal(t, "clean", tr.only("audit.start")[1].Details.Previous)
	tr.requireChain(t, testKey)
}
