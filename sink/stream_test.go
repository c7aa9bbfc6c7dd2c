package sink_test

import (
	"bufio"
	"bytes"
	"context"
	"crypto/ed25519"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
	"sync"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/sink"
)

func stream(t *testing.T, w io.Writer, opts *sink.StreamOptions) *sink.Stream {
	t.Helper()
	s, err := sink.NewStream(w, opts)
	require.NoError(t, err)
	return s
}

func pipe(t *testing.T) (r, w *os.File) {
	r, w, err := os.Pipe()
	require.NoError(t, err)
	t.Cleanup(func() { r.Close(); w.Close() })
	w.Fd() // makes it blocking, as standard output is
	return r, w
}

func TestStreamLineIsOutWhenWriteReturns(t *testing.T) {
	bothModes(t, func(t *testing.T, key ed25519.PrivateKey) {
		var g gate
		s := stream(t, &g, &sink.StreamOptions{Key: key, StallTimeout: patience})
		for n := range 20 {
			write(t, s, n, n+1)
			require.Equal(t, span(0, n+1), g.trail().numbers())
		}
		require.NoError(t, s.Close())
		g.trail().requireChain(t, key)

		_, err := s.Write(numbered(0))
		assert.ErrorIs(t, err, os.ErrClosed)
		assert.ErrorIs(t, s.Commit(t.Context(), numbered(0)), os.ErrClosed)
		assert.NoError(t, s.Close())
	})
}

func TestUnreadPipeQueuesThenDropsAndOwnsUp(t *testing.T) {
	bothModes(t, func(t *testing.T, key ed25519.PrivateKey) {
		r, w := pipe(t)
		s := stream(t, w, &sink.StreamOptions{MaxQueue: 50_000, StallTimeout: 20 * time.Millisecond, Timeout: patience, Key: key})
		var taken []int
		// The last of these must be a dropped one, however late the pipe fills.
		lines := 0
		for dropped := false; lines < 5000 || !dropped; lines++ {
			require.Less(t, lines, 10_000, "the queue has no limit")
			_, err := s.Write(numbered(lines))
			if dropped = err != nil; dropped {
				require.ErrorContains(t, err, "queue is full")
			} else {
				taken = append(taken, lines)
			}
		}
		read := make(chan []byte)
		go func() { data, _ := io.ReadAll(r); read <- data }()
		require.NoError(t, s.Commit(t.Context(), nil), "a pipe needs no sync")
		write(t, s, lines, lines+1)
		require.NoError(t, s.Close())
		require.NoError(t, w.Close())

		tr := parse(<-read)
		assert.Less(t, len(taken), lines)
		assert.Equal(t, append(taken, lines), tr.numbers())
		assert.Equal(t, lines-len(taken), tr.lost())
		assert.Equal(t, []string{"audit.gap", "job.claim"}, tr.actions()[len(tr.actions())-2:])
		tr.requireChain(t, key)
	})
}

func TestSlowPipeKeepsTheOrderOfShortAndLongLines(t *testing.T) {
	bothModes(t, func(t *testing.T, key ed25519.PrivateKey) {
		r, w := pipe(t)
		read := make(chan []byte)
		go func() { data, _ := io.ReadAll(iotest.HalfReader(r)); read <- data }()
		s := stream(t, w, &sink.StreamOptions{StallTimeout: time.Microsecond, Timeout: patience, Key: key})
		const lines = 3000
		for n := range lines {
			line := numbered(n)
			if n%10 == 0 { // on both sides of what a pipe takes whole
				line = bytes.Replace(line, []byte("audit job"), bytes.Repeat([]byte("x"), 3700+n/10), 1)
			}
			_, err := s.Write(line)
			require.NoError(t, err)
		}
		require.NoError(t, s.Close())
		require.NoError(t, w.Close())
		tr := parse(<-read)
		assert.Equal(t, span(0, lines), tr.numbers())
		assert.Zero(t, tr.torn)
		tr.requireChain(t, key)
	})
}

// The tests of waiting run on synctest's clock, so the times are exact.
func TestStalledReader(t *testing.T) {
	stalled := func(name string, test func(t *testing.T, s *sink.Stream, r io.Reader)) {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r, w := io.Pipe()
				defer r.Close()
				s := stream(t, w, nil)
				attach(s)
				test(t, s, r)
			})
		})
	}
	stalled("costs one wait for each stall", func(t *testing.T, s *sink.Stream, r io.Reader) {
		for range 2 {
			start := time.Now()
			write(t, s, 0, 10)
			assert.Equal(t, 200*time.Millisecond, time.Since(start))
			_, err := io.CopyN(io.Discard, r, int64(10*len(numbered(0))))
			require.NoError(t, err)
			synctest.Wait()
		}
	})
	stalled("holds Commit as long as its context", func(t *testing.T, s *sink.Stream, _ io.Reader) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		start := time.Now()
		assert.ErrorIs(t, s.Commit(ctx, numbered(0)), context.DeadlineExceeded)
		assert.Equal(t, time.Minute, time.Since(start))
	})
	stalled("at Close is told to OnError, with the lines that were accepted", func(t *testing.T, s *sink.Stream, _ io.Reader) {
		errs := attach(s)
		write(t, s, 0, 2)
		require.Error(t, s.Close())
		assert.Contains(t, errs.String(), fmt.Sprint(2*len(numbered(0)), " bytes of lines not written"))
	})
	stalled("holds Commit and Close as long as the timeout", func(t *testing.T, s *sink.Stream, _ io.Reader) {
		start := time.Now()
		assert.ErrorIs(t, s.Commit(t.Context(), numbered(0)), context.DeadlineExceeded)
		assert.ErrorContains(t, s.Close(), "bytes of lines not written")
		assert.Equal(t, 10*time.Second, time.Since(start))
	})
}

func TestStreamSignsWithinTheIntervalAndAtClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var g gate
		s := stream(t, &g, &sink.StreamOptions{Key: testKey})
		reasons := func() (all []string) {
			synctest.Wait()
			for _, e := range g.trail().only("audit.checkpoint") {
				all = append(all, e.Details.Reason)
			}
			return all
		}
		write(t, s, 0, 3)
		time.Sleep(5 * time.Second)
		assert.Equal(t, []string{"open", "interval"}, reasons())
		time.Sleep(time.Hour)
		require.NoError(t, s.Close())
		assert.Equal(t, []string{"open", "interval", "close"}, reasons())
	})
}

func TestStreamWriteThatFailsAtAnyByte(t *testing.T) {
	bothModes(t, func(t *testing.T, key ed25519.PrivateKey) {
		for budget := range 900 {
			var g gate
			s := stream(t, &g, &sink.StreamOptions{Key: key, StallTimeout: patience})
			g.failAfter(budget)
			var written []int
			for n := range 10 {
				if n == 7 {
					g.failAfter(budget / 3) // and again inside audit.gap
				}
				if _, err := s.Write(numbered(n)); err == nil {
					written = append(written, n)
				} else {
					require.ErrorIs(t, err, errGate)
				}
			}
			g.failAfter(-1)
			require.NoError(t, s.Close())
			tr := g.trail()
			require.Equal(t, written, tr.numbers(), "budget %d", budget)
			require.Equal(t, 10-len(written), tr.lost(), "budget %d", budget)
			tr.requireChain(t, key)
		}
	})
}

func TestFailureOfAQueuedLineGoesToOnErrorOnce(t *testing.T) {
	var g gate
	s := stream(t, &g, &sink.StreamOptions{StallTimeout: time.Millisecond})
	errs := attach(s)
	g.stall.Lock()
	write(t, s, 0, 10)
	g.failAfter(0)
	g.stall.Unlock()
	assert.ErrorContains(t, s.Close(), "10 lines lost")
	errs.await(t, errGate.Error())
	assert.Equal(t, 1, strings.Count(errs.String(), errGate.Error()))
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

func TestMisbehavingWriterIsAnError(t *testing.T) {
	for want, w := range map[string]writerFunc{
		"panic: boom": func([]byte) (int, error) { panic("boom") },
		"short write": func([]byte) (int, error) { return -1, nil },
	} {
		assert.ErrorContains(t, stream(t, w, nil).Commit(t.Context(), numbered(0)), want)
	}
}

type syncFails struct{ gate }

func (*syncFails) Sync() error { return errIO }

func TestStreamCommitFlushesAndSyncs(t *testing.T) {
	var g gate
	require.NoError(t, stream(t, bufio.NewWriter(&g), nil).Commit(t.Context(), numbered(0)))
	assert.Equal(t, []int{0}, g.trail().numbers())
	assert.ErrorIs(t, stream(t, &syncFails{}, nil).Commit(t.Context(), numbered(0)), errIO)
}

func TestLinesOfTwoHandlersNeverSplice(t *testing.T) {
	r, w := pipe(t)
	read := make(chan []byte)
	go func() { data, _ := io.ReadAll(r); read <- data }()
	s := stream(t, w, &sink.StreamOptions{Key: testKey, MaxQueue: 64 << 20, Timeout: patience})
	logger := slog.New(auditslog.NewHandler(slog.NewJSONHandler(s, nil), s, nil))
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			for range 10 {
				logger.Info(strings.Repeat("x", 100_000))
				auditslog.Log(t.Context(), logger, actions.AuthLogin, auditslog.Success)
			}
		})
	}
	wg.Wait()
	require.NoError(t, s.Close())
	require.NoError(t, w.Close())
	tr := parse(<-read)
	assert.Zero(t, tr.torn)
	assert.Len(t, tr.only("auth.login"), 80)
	assert.Len(t, tr.only(""), 80)
	tr.requireChain(t, testKey)
}

func TestNewStreamNamesWhatIsWrong(t *testing.T) {
	for want, c := range map[string]struct {
		w    io.Writer
		opts sink.StreamOptions
	}{
		"writer is nil":            {},
		"MaxQueue is negative":     {io.Discard, sink.StreamOptions{MaxQueue: -1}},
		"Timeout is negative":      {io.Discard, sink.StreamOptions{Timeout: -1}},
		"Key has 3 bytes":          {io.Discard, sink.StreamOptions{Key: testKey[:3]}},
		"give the Key to that one": {stream(t, io.Discard, nil), sink.StreamOptions{Key: testKey}},
	} {
		_, err := sink.NewStream(c.w, &c.opts)
		assert.ErrorContains(t, err, want)
	}
}
