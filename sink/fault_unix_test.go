//go:build unix

package sink_test

import (
	"bufio"
	"bytes"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/sink"
)

// children are programs that the tests run as processes of their own.
var children = map[string]func(args []string){
	"commit":        commitUntilKilled,
	"stdout":        logToStdoutAndExit,
	"closed-stdout": writeToClosedStdout,
	"two-stdouts":   writeLongLinesToTwoStdouts,
}

func TestMain(m *testing.M) {
	if child := children[os.Getenv("SINK_CHILD")]; child != nil {
		child(os.Args[1:])
		os.Exit(0)
	}
	os.Exit(m.Run())
}

func child(t *testing.T, name string, args ...string) *exec.Cmd {
	self, err := os.Executable()
	require.NoError(t, err)
	cmd := exec.CommandContext(t.Context(), self, args...)
	cmd.Env = append(os.Environ(), "SINK_CHILD="+name, "GORACE=atexit_sleep_ms=0")
	return cmd
}

// alone reruns the test in a process of its own, for one that changes limits
// of the process. It reports whether this is that process.
func alone(t *testing.T) bool {
	if os.Getenv("SINK_CHILD") == "alone" {
		return true
	}
	t.Parallel()
	out, err := child(t, "alone", "-test.v", "-test.run=^"+t.Name()+"$").CombinedOutput()
	require.NoError(t, err, "%s", out)
	require.Contains(t, string(out), "--- PASS: "+t.Name())
	return false
}

// commitUntilKilled prints the number of each line that the sink acknowledges.
func commitUntilKilled(args []string) {
	f, err := sink.OpenFile(args[0], &sink.FileOptions{MaxSize: 4000, Compress: true})
	if err != nil {
		panic(err)
	}
	var next atomic.Int64
	first, _ := strconv.ParseInt(args[1], 10, 64)
	next.Store(first)
	for g := range 8 {
		go func() {
			for {
				n := int(next.Add(1))
				var err error
				if g == 0 {
					_, err = f.Write(numbered(n))
				} else {
					err = f.Commit(context.Background(), numbered(n))
				}
				if err != nil {
					panic(err)
				}
				fmt.Println(n)
			}
		}()
	}
	time.Sleep(time.Minute)
}

func TestKillLosesNoAcknowledgedLine(t *testing.T) {
	t.Parallel()
	path := tempPath(t)
	random := rand.New(rand.NewPCG(3, 3))
	var acknowledged []int
	const rounds = 20
	for round := range rounds {
		cmd := child(t, "commit", path, strconv.Itoa(round*1_000_000))
		var stderr bytes.Buffer
		cmd.Stderr = &stderr
		out, err := cmd.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, cmd.Start())
		left := 1 + random.IntN(200)
		for lines := bufio.NewScanner(out); lines.Scan(); {
			n, err := strconv.Atoi(lines.Text())
			require.NoError(t, err)
			acknowledged = append(acknowledged, n)
			if left--; left == 0 {
				_, err := sink.OpenFile(path, nil)
				assert.ErrorContains(t, err, "another sink", "the lock holds between processes")
				require.NoError(t, cmd.Process.Kill())
			}
		}
		require.EqualError(t, cmd.Wait(), "signal: killed", stderr.String())
	}

	tr := readTrail(t, path)
	times := make(map[int]int)
	for _, n := range tr.numbers() {
		times[n]++
		require.Equal(t, 1, times[n], "line %d", n)
	}
	for _, n := range acknowledged {
		require.Equal(t, 1, times[n], "line %d", n)
	}
	starts := tr.only("audit.start")
	require.Len(t, starts, rounds)
	for _, e := range starts[1:] {
		assert.Equal(t, "unclean", e.Details.Previous)
	}
}

// limitFiles makes writes fail beyond room more bytes in path, as on a full disk.
func limitFiles(t *testing.T, path string, room int) (lift func()) {
	info, err := os.Stat(path)
	require.NoError(t, err)
	var old syscall.Rlimit
	require.NoError(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &old))
	limit := old
	assign(&limit.Cur, info.Size()+int64(room))
	require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit))
	return func() { require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &old)) }
}

func assign[T int64 | uint64](dst *T, v int64) { *dst = T(v) }

func TestFullDiskIsCountedExactly(t *testing.T) {
	if !alone(t) {
		return
	}
	sink.SetFsync(t, func(*os.File) error { return nil })
	bothModes(t, func(t *testing.T, key ed25519.PrivateKey) {
		// The disk fills at every byte of a line, and of the next.
		for room := range 300 {
			path := tempPath(t)
			f := open(t, path, &sink.FileOptions{Key: key})
			attach(f)
			lift := limitFiles(t, path, room)
			var mu sync.Mutex
			var wg sync.WaitGroup
			written, failed := []int{100}, 0
			for n := range 8 {
				wg.Go(func() {
					var err error
					if n < room%8 {
						_, err = f.Write(numbered(n))
					} else {
						err = f.Commit(t.Context(), numbered(n))
					}
					mu.Lock()
					defer mu.Unlock()
					if err == nil {
						written = append(written, n)
					} else if assert.ErrorIs(t, err, syscall.EFBIG) {
						failed++
					}
				})
			}
			wg.Wait()
			lift()
			write(t, f, 100, 101)
			require.NoError(t, f.Close())

			tr := readTrail(t, path)
			require.ElementsMatch(t, written, tr.numbers(), "room %d", room)
			require.Positive(t, failed)
			require.Equal(t, failed, tr.lost(), "room %d", room)
			require.Equal(t, []string{"audit.gap", "job.claim", "audit.stop"}, tr.actions()[len(written):])
			require.LessOrEqual(t, tr.torn, 1)
			tr.requireChain(t, key)
		}
	})
}

func TestFullDiskInBufferedMode(t *testing.T) {
	if !alone(t) {
		return
	}
	bothModes(t, func(t *testing.T, key ed25519.PrivateKey) {
		path := tempPath(t)
		f := open(t, path, &sink.FileOptions{Key: key, FlushInterval: time.Hour})
		errs := attach(f)
		lift := limitFiles(t, path, 1000)
		before := time.Now().Truncate(time.Millisecond)
		write(t, f, 0, 50)
		_, err := f.Write([]byte(`{"msg":"ordinary"}`))
		require.NoError(t, err)
		require.Error(t, f.Commit(t.Context(), numbered(50)))
		errs.await(t, "file too large")
		lift()
		eventually(t, "audit.gap with no more traffic", func() bool { return readTrail(t, path).lost() > 0 })

		tr := readTrail(t, path)
		gap := tr.only("audit.gap")[0].Details
		assert.Equal(t, 52-len(tr.numbers()), gap.Lost)
		assert.Equal(t, gap.Lost-1, *gap.LostEvents)
		assert.Equal(t, "file too large", gap.Reason)
		for _, text := range []string{gap.From, gap.To} {
			at, err := time.Parse(time.RFC3339, text)
			require.NoError(t, err)
			assert.WithinRange(t, at, before, time.Now())
		}
		tr.requireChain(t, key)
	})
}

func TestCloseTellsOfLossThatItCannotRecord(t *testing.T) {
	if !alone(t) {
		return
	}
	path := tempPath(t)
	f := open(t, path, &sink.FileOptions{FlushInterval: time.Hour})
	attach(f)
	defer limitFiles(t, path, 0)()
	write(t, f, 0, 3)
	assert.ErrorContains(t, f.Close(), "3 lines lost")
}

func TestRetentionOnAFullDisk(t *testing.T) {
	if !alone(t) {
		return
	}
	bothModes(t, func(t *testing.T, key ed25519.PrivateKey) {
		path := tempPath(t)
		old := plant(t, path, time.Hour, "")
		f := open(t, path, &sink.FileOptions{MaxAge: 500 * time.Millisecond, Key: key})
		lift := limitFiles(t, path, 0)
		errs := attach(f)
		if key == nil {
			eventually(t, "room is made", func() bool { return !exists(old) })
		} else {
			errs.await(t, "retention deletes nothing")
			assert.FileExists(t, old)
		}
		lift()
		require.NoError(t, f.Close())
		assert.NoFileExists(t, old)
		assert.Len(t, readTrail(t, path).only("compliance.cleanup"), 1)
	})
}

func TestOnErrorMayLogIntoTheFailingSinkAndCloseIt(t *testing.T) {
	if !alone(t) {
		return
	}
	path := tempPath(t)
	f := open(t, path, &sink.FileOptions{FlushInterval: time.Millisecond})
	closed := make(chan error, 100)
	var logger atomic.Pointer[slog.Logger]
	logger.Store(slog.New(auditslog.NewHandler(slog.NewJSONHandler(f, nil), f, &auditslog.Options{OnError: func(err error) {
		logger.Load().Error("audit", "err", err)
		closed <- f.Close()
	}})))
	defer limitFiles(t, path, 0)()
	auditslog.Log(t.Context(), logger.Load(), actions.AuthLogin, auditslog.Success)
	assert.ErrorContains(t, <-closed, "2 lines lost")
}

func TestModeHoldsWhateverTheUmaskAndTheOldFile(t *testing.T) {
	if !alone(t) {
		return
	}
	for mode, want := range map[fs.FileMode]fs.FileMode{0: 0o600, 0o640: 0o640} {
		for _, umask := range []int{0, 0o077} {
			syscall.Umask(umask)
			path := tempPath(t)
			require.NoError(t, os.WriteFile(path, nil, 0o666))
			f := open(t, path, &sink.FileOptions{Mode: mode, Compress: true})
			require.NoError(t, f.Rotate())
			require.NoError(t, f.Close())
			for _, name := range []string{rotated(t, path)[0], path} {
				info, err := os.Stat(name)
				require.NoError(t, err)
				assert.Equal(t, want, info.Mode(), name)
			}
		}
	}
}

// TestUnprivilegedUser becomes one, if it is root.
func TestUnprivilegedUser(t *testing.T) {
	if !alone(t) {
		return
	}
	dir, err := os.MkdirTemp("/tmp", "sink")
	require.NoError(t, err)
	defer os.RemoveAll(dir)
	require.NoError(t, os.Chmod(dir, 0o777))
	path := filepath.Join(dir, "audit.log")
	require.NoError(t, os.WriteFile(path, nil, 0o600))
	require.NoError(t, os.Chmod(path, 0o666))
	if os.Geteuid() == 0 {
		if err := syscall.Seteuid(65534); err != nil {
			t.Log("cannot leave root:", err)
			return
		}
		defer func() { require.NoError(t, syscall.Seteuid(0)) }()
	}

	t.Run("a failed chown at rotation loses no line", func(t *testing.T) {
		f := open(t, path, &sink.FileOptions{MaxSize: 500})
		attach(f)
		write(t, f, 0, 5)
		require.NoError(t, f.Close())
		assert.NotEmpty(t, rotated(t, path))
		assert.Equal(t, span(0, 5), readTrail(t, path).numbers())
	})
	t.Run("an unwritable path is refused", func(t *testing.T) {
		require.NoError(t, os.Mkdir(filepath.Join(dir, "shut"), 0o500))
		require.NoError(t, os.WriteFile(filepath.Join(dir, "shut.log"), nil, 0o400))
		for _, name := range []string{"shut/audit.log", "shut.log"} {
			_, err := sink.OpenFile(filepath.Join(dir, name), nil)
			assert.ErrorIs(t, err, fs.ErrPermission, name)
		}
	})
	t.Run("a failed deletion is reported, and announced once", func(t *testing.T) {
		path := filepath.Join(dir, "kept", "audit.log")
		f := open(t, path, &sink.FileOptions{MaxAge: time.Minute})
		old := plant(t, path, time.Hour, "")
		require.NoError(t, os.Chmod(filepath.Dir(path), 0o500))
		attach(f).await(t, "retention: remove "+old)
		require.NoError(t, os.Chmod(filepath.Dir(path), 0o700))
		require.NoError(t, f.Close())
		assert.NoFileExists(t, old)
		assert.Len(t, readTrail(t, path).only("compliance.cleanup"), 1)
	})
}

func TestOnlyARegularFileIsOpened(t *testing.T) {
	for want, create := range map[string]func(string) error{
		"a symbolic link": func(path string) error { return os.Symlink("elsewhere", path) },
		"a named pipe":    func(path string) error { return syscall.Mkfifo(path, 0o600) },
	} {
		path := tempPath(t)
		require.NoError(t, create(path))
		_, err := sink.OpenFile(path, nil)
		assert.ErrorContains(t, err, want)
		assert.Empty(t, rotated(t, path))
	}
}

func TestOutsideChangeIsNoticedWithoutTraffic(t *testing.T) {
	for name, c := range map[string]struct {
		do   func(path string) error
		says string
		lost int
	}{
		"deleted":           {os.Remove, "deleted", 3},
		"directory deleted": {removeDirectory, "deleted", 3},
		"truncated":         {func(path string) error { return os.Truncate(path, 0) }, "truncated", 3},
		"cut inside a line": {func(path string) error { return os.Truncate(path, 10) }, "truncated", 3},
		"moved":             {func(path string) error { return os.Rename(path, path+".1") }, "moved", 0},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := filepath.Join(t.TempDir(), "logs", "audit.log")
			f := open(t, path, nil)
			errs := attach(f)
			write(t, f, 0, 3)
			require.NoError(t, c.do(path))
			errs.await(t, "the file was "+c.says)
			write(t, f, 3, 4)

			assert.NotContains(t, string(contents(t, path)), "\x00")
			tr := readTrail(t, path)
			assert.Equal(t, []int{3}, tr.numbers())
			assert.Equal(t, c.lost, tr.lost())
			_, err := sink.OpenFile(path, nil)
			assert.ErrorContains(t, err, "another sink", "the lock still holds")
		})
	}
}

// removeDirectory takes the lock file first, as the sink makes both anew once
// it misses the active one.
func removeDirectory(path string) error {
	dir := filepath.Dir(path)
	if err := errors.Join(os.Remove(filepath.Join(dir, ".audit.log.lock")), os.Remove(path)); err != nil {
		return err
	}
	os.Remove(dir)
	return nil
}

func TestCommitNeverAcknowledgesALineInADeletedFile(t *testing.T) {
	path := tempPath(t)
	var duringSync atomic.Bool
	sink.SetFsync(t, func(*os.File) error {
		if duringSync.Swap(false) {
			return os.Remove(path)
		}
		return nil
	})
	f := open(t, path, nil)
	attach(f)
	require.NoError(t, f.Commit(t.Context(), numbered(0)))
	duringSync.Store(true)
	assert.ErrorContains(t, f.Commit(t.Context(), numbered(1)), "deleted")

	require.NoError(t, f.Commit(t.Context(), numbered(2)))
	require.NoError(t, os.Remove(path))
	require.NoError(t, f.Commit(t.Context(), numbered(3)))
	assert.Equal(t, []int{3}, readTrail(t, path).numbers())
}

func TestReopenFollowsAnOutsideRotation(t *testing.T) {
	bothModes(t, func(t *testing.T, key ed25519.PrivateKey) {
		path := tempPath(t)
		f := open(t, path, &sink.FileOptions{MaxSize: math.MaxInt64, Key: key})
		attach(f)
		write(t, f, 0, 2)
		require.NoError(t, os.Rename(path, path+".1"))
		write(t, f, 2, 3)
		require.NoError(t, f.Reopen())
		write(t, f, 3, 4)
		require.NoError(t, f.Close())

		assert.Contains(t, readFiles(t, path).numbers(), 3)
		tr := readFiles(t, path+".1", path)
		assert.Equal(t, span(0, 4), tr.numbers())
		assert.Empty(t, tr.only("audit.gap"))
		tr.requireChain(t, key)
	})
}

func logToStdoutAndExit([]string) {
	out := sink.Stdout()
	logger := slog.New(auditslog.NewHandler(slog.NewJSONHandler(out, nil), out, nil))
	for range 100 {
		auditslog.Log(context.Background(), logger, actions.AuthLogin, auditslog.Success)
	}
}

func TestStdoutLinesAreOutWithoutClose(t *testing.T) {
	out, err := child(t, "stdout").Output()
	require.NoError(t, err)
	assert.Len(t, parse(out).only("auth.login"), 100)
}

func writeToClosedStdout([]string) {
	out := sink.Stdout()
	fmt.Fprintln(os.Stderr, out.Commit(context.Background(), numbered(0)))
	out.Write(numbered(1)) //nolint:errcheck // Close tells of it
	fmt.Fprintln(os.Stderr, out.Close())
}

func TestClosedPipeIsAnErrorNotASignal(t *testing.T) {
	r, w, err := os.Pipe()
	require.NoError(t, err)
	defer w.Close()
	require.NoError(t, r.Close())
	cmd := child(t, "closed-stdout")
	var stderr strings.Builder
	cmd.Stdout, cmd.Stderr = w, &stderr
	require.NoError(t, cmd.Run())
	assert.Contains(t, stderr.String(), "broken pipe")
	assert.Contains(t, stderr.String(), "2 lines lost")
}

func writeLongLinesToTwoStdouts([]string) {
	var wg sync.WaitGroup
	for range 2 {
		wg.Go(func() {
			out := sink.Stdout()
			defer out.Close()
			logger := slog.New(slog.NewJSONHandler(out, nil))
			for range 30 {
				logger.Info(strings.Repeat("x", 100_000))
			}
		})
	}
	wg.Wait()
}

func TestTwoStdoutSinksNeverSplice(t *testing.T) {
	out, err := child(t, "two-stdouts").Output()
	require.NoError(t, err)
	assert.Len(t, parse(out).events, 60)
}
