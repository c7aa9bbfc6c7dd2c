package sink_test

import (
	"bytes"
	"crypto/ed25519"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/sink"
)

func TestLineIsInTheFileWhenWriteReturns(t *testing.T) {
	path := tempPath(t)
	f := open(t, path, nil)
	write(t, f, 0, 1)
	assert.True(t, bytes.HasSuffix(contents(t, path), numbered(0)))
}

func TestRunLiesBetweenStartAndStop(t *testing.T) {
	bothModes(t, func(t *testing.T, key ed25519.PrivateKey) {
		path := tempPath(t)
		f := open(t, path, &sink.FileOptions{Key: key})
		write(t, f, 0, 1)
		require.NoError(t, f.Close())
		require.NoError(t, open(t, path, &sink.FileOptions{Key: key}).Close()) // no handler, no line

		tr := readTrail(t, path)
		assert.Equal(t, []string{"audit.start", "job.claim", "audit.stop", "audit.start", "audit.stop"}, tr.actions())
		assert.Equal(t, "none", tr.only("audit.start")[0].Details.Previous)
		assert.Equal(t, "clean", tr.only("audit.start")[1].Details.Previous)
		tr.requireChain(t, key)
	})
}

func TestOwnEventsFollowTheServicesStyle(t *testing.T) {
	bothModes(t, func(t *testing.T, key ed25519.PrivateKey) {
		path := tempPath(t)
		plant(t, path, 48*time.Hour, "old\n")
		f := open(t, path, &sink.FileOptions{MaxAge: time.Hour, Key: key})
		logger := slog.New(auditslog.NewHandler(slog.DiscardHandler, f, &auditslog.Options{SlogStyle: true, Service: "shop"}))
		assert.Contains(t, string(contents(t, path)), "audit.start", "written by the time NewHandler returns")
		auditslog.Log(t.Context(), logger, actions.AuthLogin, auditslog.Success)
		require.NoError(t, f.Close())

		tr := readTrail(t, path)
		assert.ElementsMatch(t, []string{"audit.start", "compliance.cleanup", "auth.login", "audit.stop"}, tr.actions())
		for _, e := range tr.events {
			assert.Contains(t, string(e.Raw), `"level":"INFO"`)
			assert.Contains(t, string(e.Raw), `"service":"shop"`)
			assert.NotContains(t, string(e.Raw), `"dropped"`)
		}
		tr.requireChain(t, key)
	})
}

func TestOrdinaryLinesPassUnchanged(t *testing.T) {
	path := tempPath(t)
	f := open(t, path, &sink.FileOptions{Key: testKey})
	const ordinary = `{"msg":"x","request":{"audit":true}}` + "\n" + "plain \"audit\":true text\r\n"
	_, err := f.Write(append([]byte(ordinary), numbered(0)...))
	require.NoError(t, err)
	assert.Contains(t, string(contents(t, path)), ordinary)
	readTrail(t, path).requireChain(t, testKey)
}

func TestMissingNewlineIsAdded(t *testing.T) {
	for _, flush := range []time.Duration{0, time.Hour} {
		path := tempPath(t)
		f := open(t, path, &sink.FileOptions{FlushInterval: flush})
		line := bytes.TrimSpace(numbered(0))
		n, err := f.Write(line)
		require.NoError(t, err)
		assert.Equal(t, len(line), n)
		require.NoError(t, f.Commit(t.Context(), line))
		require.NoError(t, f.Close())
		assert.Equal(t, []int{0, 0}, readTrail(t, path).numbers())
	}
}

func TestRestartAfterACutAtAnyByte(t *testing.T) {
	bothModes(t, func(t *testing.T, key ed25519.PrivateKey) {
		sink.SetFsync(t, func(*os.File) error { return nil })
		path := tempPath(t)
		opts := &sink.FileOptions{Key: key}
		f := open(t, path, opts)
		write(t, f, 0, 2)
		running := contents(t, path)
		require.NoError(t, f.Close())

		for cut := 1; cut <= len(running); cut++ {
			require.NoError(t, os.WriteFile(path, running[:cut], 0o600))
			f := open(t, path, opts)
			write(t, f, 9, 10)
			require.NoError(t, f.Close())

			before, tr := parse(running[:cut]), readTrail(t, path)
			require.Equal(t, append(before.numbers(), 9), tr.numbers(), "no line fuses with the torn one")
			starts := tr.only("audit.start")
			start := starts[len(starts)-1].Details
			require.Equal(t, "unclean", start.Previous)
			require.Equal(t, running[cut-1] != '\n', start.Torn)
			if key != nil {
				require.Equal(t, len(before.numbers()), start.Unsigned)
			}
			tr.requireChain(t, key)
		}
	})
}

func TestChainResumesBehindLongAndOrdinaryLines(t *testing.T) {
	path := tempPath(t)
	f := open(t, path, &sink.FileOptions{Key: testKey, CheckpointInterval: time.Hour})
	_, err := f.Write([]byte(`{"audit":true,"pad":"` + strings.Repeat("x", 3<<20) + `"}`))
	require.NoError(t, err)
	_, err = f.Write(bytes.Repeat([]byte(`{"msg":"ordinary"}`+"\n"), 10_000))
	require.NoError(t, err)
	running := contents(t, path)
	require.NoError(t, f.Close())
	require.NoError(t, os.WriteFile(path, running, 0o600))

	require.NoError(t, open(t, path, &sink.FileOptions{Key: testKey}).Close())
	tr := readTrail(t, path)
	assert.Equal(t, 1, tr.only("audit.start")[1].Details.Unsigned)
	tr.requireChain(t, testKey)
}

func TestChainBeginsInAFileOfItsOwn(t *testing.T) {
	path := tempPath(t)
	require.NoError(t, os.WriteFile(path, numbered(0), 0o600))
	require.NoError(t, open(t, path, &sink.FileOptions{Key: testKey}).Close())
	assert.Equal(t, numbered(0), contents(t, rotated(t, path)[0]))
	readFiles(t, path).requireChain(t, testKey)
}

func TestRunWithoutTheKeyIsReportedAndKeptApartFromTheChain(t *testing.T) {
	path := tempPath(t)
	require.NoError(t, open(t, path, &sink.FileOptions{Key: testKey}).Close())
	sealed := contents(t, path)
	f := open(t, path, nil)
	attach(f).await(t, "this run has no key")
	require.NoError(t, f.Close())
	require.NoError(t, open(t, path, nil).Close())
	require.Len(t, rotated(t, path), 1, "only the first such run rotates")
	assert.Equal(t, sealed, contents(t, rotated(t, path)[0]))
	readFiles(t, path).requireChain(t, nil)
}

func TestTornLineIsEndedBeforeItsFileIsRotated(t *testing.T) {
	bothModes(t, func(t *testing.T, key ed25519.PrivateKey) {
		path, torn := tempPath(t), numbered(0)[:50]
		require.NoError(t, os.WriteFile(path, torn, 0o600))
		require.NoError(t, open(t, path, &sink.FileOptions{Key: key, MaxSize: 60}).Close())
		assert.Equal(t, string(torn)+"\n", string(contents(t, rotated(t, path)[0])))
	})
}

func TestCheckpointsComeOnlyWithTraffic(t *testing.T) {
	t.Parallel()
	path := tempPath(t)
	f := open(t, path, &sink.FileOptions{Key: testKey, CheckpointInterval: 10 * time.Millisecond})
	write(t, f, 0, 1)
	eventually(t, "a checkpoint", func() bool { return len(readTrail(t, path).only("audit.checkpoint")) > 0 })
	time.Sleep(100 * time.Millisecond)
	assert.Len(t, readTrail(t, path).only("audit.checkpoint"), 1)
}

func TestOpenFileNamesWhatIsWrong(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "audit.log")
	require.NoError(t, os.WriteFile(filepath.Join(dir, "file"), nil, 0o600))
	for want, c := range map[string]struct {
		path string
		opts sink.FileOptions
	}{
		"path is empty":                  {path: ""},
		"it is a directory":              {path: dir},
		"names a directory":              {path: filepath.Join(dir, "new") + "/"},
		"drop .gz":                       {path: path + ".gz"},
		"audit.log":                      {path: filepath.Join(dir, "file", "audit.log")},
		"MaxSize is negative":            {path, sink.FileOptions{MaxSize: -1}},
		"MaxAge is negative":             {path, sink.FileOptions{MaxAge: -time.Hour}},
		"MaxAge is 90ns":                 {path, sink.FileOptions{MaxAge: 90}},
		"MaxFiles is negative":           {path, sink.FileOptions{MaxFiles: -1}},
		"RotateEvery is negative":        {path, sink.FileOptions{RotateEvery: -1}},
		"FlushInterval is negative":      {path, sink.FileOptions{FlushInterval: -1}},
		"is below MaxSize":               {path, sink.FileOptions{MaxSize: 1000, MaxTotalSize: 999}},
		"LockWait is 10ns":               {path, sink.FileOptions{LockWait: 10}},
		"Mode is 01200":                  {path, sink.FileOptions{Mode: 640}},
		"Key has 32 bytes":               {path, sink.FileOptions{Key: testKey[:32]}},
		"Key has 0 bytes":                {path, sink.FileOptions{Key: ed25519.PrivateKey{}}},
		"halves do not match":            {path, sink.FileOptions{Key: make(ed25519.PrivateKey, 64)}},
		"CheckpointInterval is set with": {path, sink.FileOptions{CheckpointInterval: time.Second}},
	} {
		_, err := sink.OpenFile(c.path, &c.opts)
		assert.ErrorContains(t, err, want)
	}
	assert.NoFileExists(t, path)
}

func TestSecondWriterIsRefusedUntilTheFirstCloses(t *testing.T) {
	path := tempPath(t)
	first := open(t, path, nil)
	t.Chdir(filepath.Dir(path))
	_, err := sink.OpenFile("./audit.log", nil)
	require.ErrorContains(t, err, "another sink")
	require.NoError(t, first.Close())
	open(t, "./audit.log", nil)
}

func TestDirectoryIsMade(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a", "b", "audit.log")
	open(t, path, nil)
	assert.FileExists(t, path)
}

func TestClosedFileRefusesEverythingButClose(t *testing.T) {
	for _, flush := range []time.Duration{0, time.Hour} {
		path := tempPath(t)
		f := open(t, path, &sink.FileOptions{FlushInterval: flush})
		require.NoError(t, f.Close())
		require.NoError(t, os.Remove(path))

		_, err := f.Write(numbered(0))
		assert.ErrorIs(t, err, os.ErrClosed)
		assert.ErrorIs(t, f.Commit(t.Context(), numbered(0)), os.ErrClosed)
		assert.ErrorIs(t, f.Rotate(), os.ErrClosed)
		assert.ErrorIs(t, f.Reopen(), os.ErrClosed)
		attach(f)
		assert.NoError(t, f.Close())
		assert.NoFileExists(t, path)
	}
}

func TestCloseKeepsEveryLineThatWasAccepted(t *testing.T) {
	for _, flush := range []time.Duration{0, time.Hour} {
		path := tempPath(t)
		f := open(t, path, &sink.FileOptions{FlushInterval: flush, Key: testKey, MaxSize: 64 << 10})
		var accepted atomic.Int64
		var wg sync.WaitGroup
		for g := range 8 {
			wg.Go(func() {
				for err := error(nil); err == nil; runtime.Gosched() {
					if g%2 == 0 {
						_, err = f.Write(numbered(g))
					} else {
						err = f.Commit(t.Context(), numbered(g))
					}
					if err == nil {
						accepted.Add(1)
					}
				}
			})
		}
		eventually(t, "traffic", func() bool { return accepted.Load() > 500 })
		require.NoError(t, f.Close())
		wg.Wait()
		tr := readTrail(t, path)
		assert.Len(t, tr.numbers(), int(accepted.Load()))
		assert.Equal(t, "audit.stop", tr.actions()[len(tr.actions())-1])
		tr.requireChain(t, testKey)
	}
}

func TestBufferedLinesAreFlushed(t *testing.T) {
	t.Run("after the interval", func(t *testing.T) {
		path := tempPath(t)
		write(t, open(t, path, &sink.FileOptions{FlushInterval: 10 * time.Millisecond}), 0, 3)
		eventually(t, "a flush", func() bool { return len(readTrail(t, path).numbers()) == 3 })
	})
	t.Run("by Commit, in order", func(t *testing.T) {
		path := tempPath(t)
		f := open(t, path, &sink.FileOptions{FlushInterval: time.Hour})
		write(t, f, 0, 3)
		assert.Empty(t, readTrail(t, path).numbers())
		require.NoError(t, f.Commit(t.Context(), numbered(3)))
		assert.Equal(t, span(0, 4), readTrail(t, path).numbers())
	})
	t.Run("before they pass 2 MiB", func(t *testing.T) {
		path := tempPath(t)
		f := open(t, path, &sink.FileOptions{FlushInterval: time.Hour})
		line, written := numbered(0), int64(0)
		for range 50_000 {
			_, err := f.Write(line)
			require.NoError(t, err)
			written += int64(len(line))
		}
		info, err := os.Stat(path)
		require.NoError(t, err)
		assert.LessOrEqual(t, written-info.Size(), int64(2<<20))
	})
}

func TestOpenAndCloseLeakNothing(t *testing.T) {
	sink.SetFsync(t, func(*os.File) error { return nil })
	path := tempPath(t)
	cycle := func() {
		f, err := sink.OpenFile(path, &sink.FileOptions{MaxSize: 8 << 10, Compress: true, MaxFiles: 2, Key: testKey})
		require.NoError(t, err)
		require.NoError(t, f.Commit(t.Context(), numbered(0)))
		_, err = sink.OpenFile(path, nil)
		require.Error(t, err)
		require.NoError(t, f.Close())
	}
	descriptors := func() int {
		entries, _ := os.ReadDir("/dev/fd") // none on Windows
		return len(entries)
	}
	cycle()
	defer debug.SetGCPercent(debug.SetGCPercent(-1)) // or finalizers would hide a leak
	goroutines, open := runtime.NumGoroutine(), descriptors()
	for range 1000 {
		cycle()
	}
	assert.LessOrEqual(t, descriptors(), open)
	eventually(t, "no more goroutines than before", func() bool { return runtime.NumGoroutine() <= goroutines })
}

func TestBufferHoldsAtMost2MiB(t *testing.T) {
	path := tempPath(t)
	f := open(t, path, &sink.FileOptions{FlushInterval: time.Hour})
	attach(f)
	line := []byte(strings.Repeat("x", 16<<10-1) + "\n")
	for accepted := int64(len(line)); accepted < 8<<20; accepted += int64(len(line)) {
		_, err := f.Write(line)
		require.NoError(t, err)
		info, err := os.Stat(path)
		require.NoError(t, err)
		require.LessOrEqual(t, accepted-info.Size(), int64(2<<20))
	}
}
