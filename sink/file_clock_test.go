package sink_test

import (
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/sink"
)

const year = 365 * 24 * time.Hour

// plantInFuture leaves a backup as a run with a wrong clock would.
func plantInFuture(t *testing.T, path string) string {
	future := plant(t, path, -5*year, string(numbered(0)))
	require.NoError(t, os.Chtimes(future, time.Time{}, time.Now().Add(5*year)))
	return future
}

func TestBackupFromTheFutureIsAgedFromWhenItIsFound(t *testing.T) {
	opts := &sink.FileOptions{MaxAge: time.Hour}
	t.Run("in one run", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			path := tempPath(t)
			future := plantInFuture(t, path)
			f := open(t, path, opts)
			errs := attach(f)
			time.Sleep(50 * time.Minute)
			assert.FileExists(t, future)
			assert.Contains(t, errs.String(), future+" is dated in the future")
			require.NoError(t, f.Rotate())
			time.Sleep(20 * time.Minute)
			assert.NoFileExists(t, future)
			assert.Len(t, rotated(t, path), 1)
			time.Sleep(50 * time.Minute)
			assert.Empty(t, rotated(t, path))
		})
	})
	t.Run("across short runs", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			path := tempPath(t)
			future := plantInFuture(t, path)
			for _, kept := range []bool{true, true, false} {
				f := open(t, path, opts)
				attach(f)
				require.NoError(t, f.Close())
				assert.Equal(t, kept, exists(future))
				time.Sleep(40 * time.Minute)
			}
		})
	})
}

func TestStepOfTheClockChangesNoBackupsAge(t *testing.T) {
	for name, step := range map[string]time.Duration{"forward": 5 * year, "back": -5 * year} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ahead, path := steppedClock(t), tempPath(t)
				backup := plant(t, path, 30*time.Minute, "")
				errs := attach(open(t, path, &sink.FileOptions{MaxAge: time.Hour}))
				synctest.Wait()
				ahead.Store(int64(step))
				time.Sleep(20 * time.Minute)
				assert.FileExists(t, backup)
				assert.Contains(t, errs.String(), "the clock has stepped")
				time.Sleep(20 * time.Minute)
				assert.NoFileExists(t, backup)
			})
		})
	}
}

func TestRotationByIntervalGoesOnAfterTheClockWasAhead(t *testing.T) {
	opts := &sink.FileOptions{RotateEvery: time.Second}
	t.Run("in an earlier run", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			path := tempPath(t)
			require.NoError(t, os.WriteFile(path, numbered(0), 0o600))
			require.NoError(t, os.Chtimes(path, time.Time{}, time.Now().Add(5*year)))
			write(t, open(t, path, opts), 1, 2)
			time.Sleep(2 * time.Second)
			assert.Len(t, rotated(t, path), 1)
		})
	})
	t.Run("in this run", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			ahead, path := steppedClock(t), tempPath(t)
			ahead.Store(int64(5 * year))
			write(t, open(t, path, opts), 0, 1)
			ahead.Store(0)
			time.Sleep(2 * time.Second)
			assert.Len(t, rotated(t, path), 1)
		})
	})
}
