//go:build unix

package sink_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"os/exec"
	"strconv"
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
