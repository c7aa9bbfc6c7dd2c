package sink_test

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gopkg.in/natefinch/lumberjack.v2"

	"auditslog.example/auditslog"
	reading "auditslog.example/auditslog/trail"
	"auditslog.example/auditslog/verify"
	"auditslog.example/sink"
)

func openLumberjack(t *testing.T, l *lumberjack.Logger, key ed25519.PrivateKey) *sink.Stream {
	t.Helper()
	s, err := sink.NewLumberjack(l, &sink.StreamOptions{Key: key, StallTimeout: patience, Timeout: patience})
	require.NoError(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

// padded is numbered(n), made longer by size bytes.
func padded(n, size int) []byte {
	return bytes.Replace(numbered(n), []byte(`"msg":"`), []byte(`"msg":"`+strings.Repeat("x", size)), 1)
}

func TestLumberjackRotatesAndCompressesWholeLinesThatVerify(t *testing.T) {
	bothModes(t, func(t *testing.T, key ed25519.PrivateKey) {
		path := tempPath(t)
		l := &lumberjack.Logger{Filename: path, MaxSize: 1, Compress: true}
		for run := range 2 {
			s := openLumberjack(t, l, key)
			for n := run * 200; n < run*200+200; n++ {
				_, err := s.Write(padded(n, 10_000))
				require.NoError(t, err)
			}
			require.NoError(t, l.Rotate())
			require.NoError(t, s.Close())
		}
		eventually(t, "lumberjack compresses", func() bool {
			return !slices.ContainsFunc(rotated(t, path), func(name string) bool { return filepath.Ext(name) != ".gz" })
		})
		assert.Len(t, rotated(t, path), 4)
		tr := readTrail(t, path)
		assert.Equal(t, span(0, 400), tr.numbers())
		assert.Zero(t, tr.torn)
		if key != nil {
			assert.Len(t, requireVerified(t, path).Chains, 2)
		}
	})
}

func TestSealedTrailIsAnExcerptOnceLumberjackHasDeletedAFile(t *testing.T) {
	path := tempPath(t)
	l := &lumberjack.Logger{Filename: path, MaxBackups: 1}
	s := openLumberjack(t, l, testKey)
	for n := range 3 {
		write(t, s, n, n+1)
		require.NoError(t, l.Rotate())
	}
	require.NoError(t, s.Close())
	eventually(t, "lumberjack deletes", func() bool { return len(rotated(t, path)) == 1 })
	assert.False(t, verified(t, path).OK)

	files, err := reading.Open([]string{path}, nil)
	require.NoError(t, err)
	report, err := verify.Run(t.Context(), files, verify.Options{Keys: []ed25519.PublicKey{testKey.Public().(ed25519.PublicKey)}, Excerpt: true})
	require.NoError(t, err)
	assert.True(t, report.OK, "%v", report.Problems)
}

func TestLumberjackNeverRotatesTwiceInOneMillisecond(t *testing.T) {
	path := tempPath(t)
	if dir, err := os.MkdirTemp("/dev/shm", "sink"); err == nil { // fast enough for that to happen
		defer os.RemoveAll(dir)
		path = filepath.Join(dir, "audit.log")
	}
	s := openLumberjack(t, &lumberjack.Logger{Filename: path, MaxSize: 1}, nil)
	line := padded(0, 530_000)
	for range 60 {
		_, err := s.Write(line)
		require.NoError(t, err)
	}
	assert.Len(t, rotated(t, path), 59)
}

func TestLumberjackEndsAnUnterminatedLastLine(t *testing.T) {
	path := tempPath(t)
	require.NoError(t, os.WriteFile(path, numbered(0)[:40], 0o600))
	write(t, openLumberjack(t, &lumberjack.Logger{Filename: path}, nil), 1, 2)
	assert.Equal(t, string(numbered(0)[:40])+"\n"+string(numbered(1)), string(contents(t, path)))
}

func TestLumberjackCommitSyncsTheFileWithTheLineOrFails(t *testing.T) {
	var mu sync.Mutex
	synced := map[int]bool{}
	sink.SetFsync(t, func(f *os.File) error {
		data := make([]byte, 1<<20)
		size, _ := f.ReadAt(data, 0) // a directory has none
		mu.Lock()
		defer mu.Unlock()
		for _, n := range parse(data[:size]).numbers() {
			synced[n] = true
		}
		return nil
	})
	l := &lumberjack.Logger{Filename: tempPath(t)}
	s := openLumberjack(t, l, nil)
	for n := range 300 {
		var rotation sync.WaitGroup
		if n%2 == 1 {
			rotation.Go(func() { assert.NoError(t, l.Rotate()) })
		}
		err := s.Commit(t.Context(), numbered(n))
		rotation.Wait()
		if n%2 == 0 {
			require.NoError(t, err)
		}
		require.NotErrorIs(t, err, auditslog.ErrNotWritten)
		require.True(t, err != nil || synced[n], "line %d", n)
	}

	write(t, s, 300, 301)
	require.NoError(t, l.Rotate())
	assert.ErrorContains(t, s.Commit(t.Context(), nil), "rotated or changed before the line could be synced")
	sink.SetFsync(t, func(*os.File) error { return errIO })
	assert.ErrorIs(t, s.Commit(t.Context(), numbered(301)), errIO)
}

func TestLumberjackFollowsItsPath(t *testing.T) {
	for name, change := range map[string]func(path string) error{
		"deleted":   os.Remove,
		"moved":     func(path string) error { return os.Rename(path, path+".1") },
		"truncated": func(path string) error { return os.Truncate(path, 0) },
	} {
		t.Run("when the file is "+name, func(t *testing.T) {
			path := tempPath(t)
			s := openLumberjack(t, &lumberjack.Logger{Filename: path}, nil)
			write(t, s, 0, 2)
			require.NoError(t, change(path))
			require.NoError(t, s.Commit(t.Context(), numbered(2)))
			assert.Equal(t, numbered(2), contents(t, path))
		})
	}
}

func TestLineThatLumberjackRefusesIsCounted(t *testing.T) {
	path := tempPath(t)
	s := openLumberjack(t, &lumberjack.Logger{Filename: path, MaxSize: 1}, testKey)
	require.ErrorIs(t, s.Commit(t.Context(), padded(0, 1<<20)), auditslog.ErrNotWritten)
	require.NoError(t, s.Close())
	assert.Equal(t, 1, readTrail(t, path).lost())
	requireVerified(t, path)
}

func TestCloseClosesTheLumberjackLogger(t *testing.T) {
	path := tempPath(t)
	l := &lumberjack.Logger{Filename: path}
	s := openLumberjack(t, l, nil)
	write(t, s, 0, 1)
	require.NoError(t, errors.Join(sink.NewFanout(s).Close(), os.Rename(path, path+".1")))
	_, err := s.Write(numbered(1))
	require.ErrorIs(t, err, os.ErrClosed)

	// Only a closed logger opens its path again.
	write(t, l, 2, 3)
	require.NoError(t, l.Close())
	assert.Equal(t, numbered(2), contents(t, path))
}

func TestNewLumberjackNamesWhatIsWrong(t *testing.T) {
	taken := tempPath(t)
	open(t, taken, nil)
	for want, l := range map[string]*lumberjack.Logger{
		"has no Filename":     {},
		"Logger has no":       nil,
		"delete every backup": {Filename: tempPath(t), MaxAge: 106_752},
		"not a regular file":  {Filename: t.TempDir()},
		"another sink":        {Filename: taken},
		"maximum file size":   {Filename: tempPath(t), MaxSize: -1},
	} {
		_, err := sink.NewLumberjack(l, nil)
		assert.ErrorContains(t, err, want)
	}
}
