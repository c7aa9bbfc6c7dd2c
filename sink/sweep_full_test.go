//go:build linux && (amd64 || arm64)

package sink_test

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"auditslog.example/sink"
)

// onSmallDisk runs the calling test in a child whose directory has a capacity,
// as a small disk has. The child ends by telling its error. It returns the sink's path.
func onSmallDisk(t *testing.T, capacity int64) string { return onSlowSmallDisk(t, capacity, 0) }

// onSlowSmallDisk takes so long to refuse a write, and allows only a few such.
func onSlowSmallDisk(t *testing.T, capacity int64, delay time.Duration) string {
	var waited time.Duration
	dir, err := filepath.EvalSymlinks(t.TempDir())
	require.NoError(t, err)
	path := filepath.Join(dir, "logs", "audit.log")
	tracer := trace(t, t.Name(), "SWEEP_PATH="+path)
	for {
		switch c := tracer.next(); {
		case c.name == "write" && c.args[0] == parentSocket:
			require.Contains(t, string(c.data()), `"Err":""`)
			return path
		case c.name == "write" && strings.HasPrefix(c.path, dir):
			if room := capacity - diskUsage(dir); room <= 0 {
				time.Sleep(delay)
				waited += delay
				require.LessOrEqual(t, waited, 5*delay, "the write is tried again without end")
				c.fail(unix.ENOSPC)
			} else {
				c.writeOnly(min(int(room), int(c.args[2])))
			}
		case c.name == "fsync":
			c.succeed(0)
		default:
			c.allow()
		}
	}
}

// The disk fills between two rotations.
func TestFullDiskStartsRetentionAndLosesNoLine(t *testing.T) {
	t.Run("above MaxTotalSize", func(t *testing.T) { fillDiskAndGoOn(t, 115_000) })
	t.Run("above it only with the reserve", func(t *testing.T) { fillDiskAndGoOn(t, 100_000) })
}

func fillDiskAndGoOn(t *testing.T, capacity int64) {
	const lines = 1000
	bothModes(t, func(t *testing.T, key ed25519.PrivateKey) {
		if os.Getenv("SINK_CHILD") == "traced" {
			require.NoError(t, handCallsToParent())
			f := open(t, os.Getenv("SWEEP_PATH"), &sink.FileOptions{MaxSize: 30_000, MaxTotalSize: 92_000, Key: key})
			var err error
			for n := 0; n < lines && err == nil; n++ {
				_, err = f.Write(numbered(n))
			}
			tell(step{Name: "end"}, errors.Join(err, f.Close()))
		}
		path := onSmallDisk(t, capacity)
		tr := readTrail(t, path)
		assert.Equal(t, span(tr.numbers()[0], lines), tr.numbers())
		assert.NotEmpty(t, tr.only("compliance.cleanup"))
		assert.Empty(t, tr.only("audit.gap"))
		if key != nil {
			requireVerified(t, path)
		}
	})
}

func TestWriteToASlowFullDiskGivesUp(t *testing.T) {
	if os.Getenv("SINK_CHILD") == "traced" {
		require.NoError(t, handCallsToParent())
		_, err := open(t, os.Getenv("SWEEP_PATH"), nil).Write(bytes.Repeat(numbered(0), 100))
		require.ErrorIs(t, err, unix.ENOSPC)
		tell(step{Name: "end"}, nil)
	}
	t.Parallel()
	onSlowSmallDisk(t, 2000, 300*time.Millisecond)
}

func TestFullDiskTriesArchiveAgainAtOnce(t *testing.T) {
	if os.Getenv("SINK_CHILD") == "traced" {
		require.NoError(t, handCallsToParent())
		synctest.Test(t, func(t *testing.T) {
			back := time.Now().Add(3 * time.Second)
			f := open(t, os.Getenv("SWEEP_PATH"), &sink.FileOptions{MaxSize: 10_000, MaxFiles: 1, Archive: func(context.Context, string) error {
				if time.Now().Before(back) {
					return errors.New("the store is away")
				}
				return nil
			}})
			attach(f)
			var err error
			for n := 0; err == nil; n++ {
				_, err = f.Write(numbered(n))
			}
			for ; err != nil && time.Since(back) < 2*time.Second; time.Sleep(100 * time.Millisecond) {
				_, err = f.Write(numbered(0))
			}
			tell(step{Name: "end"}, err)
		})
	}
	t.Parallel()
	onSmallDisk(t, 55_000)
}

func TestSealedSinkClearsAFullDiskAgainAndAgain(t *testing.T) {
	if os.Getenv("SINK_CHILD") == "traced" {
		fillDiskAndWait(t)
	}
	t.Parallel()
	path := onSmallDisk(t, 60_000)
	assert.Len(t, requireVerified(t, path).Chains, 1)
	assert.NotEmpty(t, readTrail(t, path).only("compliance.cleanup"))
}

func fillDiskAndWait(t *testing.T) {
	require.NoError(t, handCallsToParent())
	synctest.Test(t, func(t *testing.T) {
		f := open(t, os.Getenv("SWEEP_PATH"), &sink.FileOptions{MaxSize: 10_000, MaxAge: 2 * time.Second, Key: testKey})
		attach(f)
		var errs error
		for range 3 {
			for err := error(nil); err == nil; {
				_, err = f.Write(numbered(0))
			}
			time.Sleep(4 * time.Second)
			errs = errors.Join(errs, f.Commit(t.Context(), numbered(1)))
		}
		tell(step{Name: "end"}, errors.Join(errs, f.Close()))
	})
}
