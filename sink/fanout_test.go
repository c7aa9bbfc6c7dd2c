package sink_test

import (
	"context"
	"io"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/sink"
)

func TestFanoutReachesAttachesAndClosesEverySink(t *testing.T) {
	var g gate
	path := tempPath(t)
	file := open(t, path, &sink.FileOptions{Key: testKey})
	out := sink.NewFanout(stream(t, &g, nil), file)
	logger := slog.New(auditslog.NewHandler(slog.DiscardHandler, out, &auditslog.Options{Service: "shop"}))
	auditslog.Log(t.Context(), logger, actions.AuthLogin, auditslog.Success)
	require.NoError(t, auditslog.Commit(t.Context(), logger, actions.AuthLogout, auditslog.Success))
	require.NoError(t, out.Close())
	require.NoError(t, out.Close())

	assert.Equal(t, []string{"auth.login", "auth.logout"}, g.trail().actions())
	tr := readTrail(t, path)
	assert.Equal(t, []string{"audit.start", "auth.login", "auth.logout", "audit.stop"}, tr.actions())
	assert.Contains(t, string(tr.events[0].Raw), `"service":"shop"`)
	tr.requireChain(t, testKey)
	_, err := out.Write(numbered(0))
	assert.ErrorIs(t, err, os.ErrClosed)
}

func TestFailingSinkDoesNotHoldBackTheOthers(t *testing.T) {
	var bad, good gate
	out := sink.NewFanout(stream(t, &bad, &sink.StreamOptions{StallTimeout: patience}), &good)
	bad.failAfter(0)
	_, err := out.Write(numbered(0))
	assert.ErrorIs(t, err, errGate)
	assert.ErrorIs(t, out.Commit(t.Context(), numbered(1)), errGate)
	bad.failAfter(-1)
	require.NoError(t, out.Close())

	assert.Equal(t, span(0, 2), good.trail().numbers())
	assert.Zero(t, good.trail().lost())
	assert.Equal(t, 2, bad.trail().lost())
}

func TestStalledSinksDoNotHoldBackTheOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r1, w1 := io.Pipe()
		r2, w2 := io.Pipe()
		defer r1.Close()
		defer r2.Close()
		start := time.Now()
		var arrived []time.Duration
		out := sink.NewFanout(w1, w2, writerFunc(func(p []byte) (int, error) {
			arrived = append(arrived, time.Since(start))
			return len(p), nil
		}))
		attach(out)
		write(t, out, 0, 2)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		assert.ErrorIs(t, out.Commit(ctx, numbered(2)), context.DeadlineExceeded)
		assert.Equal(t, []time.Duration{0, 200 * time.Millisecond, 200 * time.Millisecond}, arrived, "one wait in all")
	})
}

func TestCommitsThroughAFanoutStillShareASync(t *testing.T) {
	var syncs atomic.Int64
	sink.SetFsync(t, func(*os.File) error {
		syncs.Add(1)
		time.Sleep(20 * time.Millisecond)
		return nil
	})
	path := tempPath(t)
	out := sink.NewFanout(io.Discard, open(t, path, nil))
	var wg sync.WaitGroup
	for n := range 200 {
		wg.Go(func() { assert.NoError(t, out.Commit(t.Context(), numbered(n))) })
	}
	wg.Wait()
	assert.Less(t, syncs.Load(), int64(50))
	assert.ElementsMatch(t, span(0, 200), readTrail(t, path).numbers())
}
