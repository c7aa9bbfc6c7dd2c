package sink_test

import (
	"bufio"
	"crypto/ed25519"
	"io"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gopkg.in/natefinch/lumberjack.v2"

	"auditslog.example/auditslog"
	"auditslog.example/sink"
)

// story has a letter for each event: ( and ) for a start and a stop, h for a heartbeat, and e for a service's own.
func story(tr trail) (letters string) {
	for _, e := range tr.events {
		letters += map[string]string{"audit.start": "(", "audit.stop": ")", "audit.heartbeat": "h", "job.claim": "e"}[e.Action]
	}
	return letters
}

func eachBeatingSink(t *testing.T, test func(t *testing.T, s io.WriteCloser, path string)) {
	const every = time.Minute
	for name, open := range map[string]func(t *testing.T, path string, key ed25519.PrivateKey) io.WriteCloser{
		"file": func(t *testing.T, path string, key ed25519.PrivateKey) io.WriteCloser {
			return open(t, path, &sink.FileOptions{Heartbeat: every, Key: key})
		},
		"buffered file": func(t *testing.T, path string, key ed25519.PrivateKey) io.WriteCloser {
			return open(t, path, &sink.FileOptions{Heartbeat: every, Key: key, FlushInterval: time.Second})
		},
		"stream": func(t *testing.T, path string, key ed25519.PrivateKey) io.WriteCloser {
			f, err := os.Create(path)
			require.NoError(t, err)
			t.Cleanup(func() { f.Close() })
			return stream(t, bufio.NewWriter(f), &sink.StreamOptions{Heartbeat: every, Key: key})
		},
	} {
		t.Run(name, func(t *testing.T) {
			bothModes(t, func(t *testing.T, key ed25519.PrivateKey) {
				synctest.Test(t, func(t *testing.T) {
					path := tempPath(t)
					s := open(t, path, key)
					auditslog.NewHandler(nil, s, &auditslog.Options{Service: "shop", ReplicaID: "r-1"})
					test(t, s, path)
					if key != nil {
						requireVerified(t, path)
					}
				})
			})
		})
	}
}

func TestAHeartbeatComesOnlyAfterItsTimeWithoutAnEvent(t *testing.T) {
	eachBeatingSink(t, func(t *testing.T, s io.WriteCloser, path string) {
		for n := range 4 {
			time.Sleep(50 * time.Second)
			write(t, s, n, n+1)
		}
		time.Sleep(55 * time.Second)
		assert.NotContains(t, story(readTrail(t, path)), "h")
		for range 7 { // ordinary lines are no sign that events get through
			_, err := io.WriteString(s, `{"level":"INFO","msg":"audit"}`+"\n")
			require.NoError(t, err)
			time.Sleep(10 * time.Second)
		}
		assert.Equal(t, "(eeeehh", story(readTrail(t, path)))
		require.NoError(t, s.Close())
		time.Sleep(time.Hour)

		tr := readTrail(t, path)
		assert.Equal(t, "(eeeehh)", story(tr))
		for _, e := range tr.events {
			assert.Equal(t, strings.HasPrefix(e.Action, "audit."), strings.Contains(string(e.Raw), `"service":"shop","replicaId":"r-1"`))
		}
	})
}

func TestHeartbeatsDoNotRotateAnIdleFile(t *testing.T) {
	bothModes(t, func(t *testing.T, key ed25519.PrivateKey) {
		synctest.Test(t, func(t *testing.T) {
			path := tempPath(t)
			f := open(t, path, &sink.FileOptions{Heartbeat: time.Second, RotateEvery: 5 * time.Second, MaxSize: 3000, MaxFiles: 1, Key: key})
			write(t, f, 0, 1)
			time.Sleep(time.Minute + time.Second/2)
			require.NoError(t, f.Close())
			assert.Len(t, rotated(t, path), 1)
			assert.Equal(t, "(e"+strings.Repeat("h", 60)+")", story(readTrail(t, path)))
		})
	})
}

func TestAStreamWithoutHeartbeatsWritesNothingOfItsOwn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		s := stream(t, &out, nil)
		attach(s)
		time.Sleep(time.Hour)
		require.NoError(t, s.Close())
		assert.Empty(t, out.String())
	})
}

func TestLumberjackHasHeartbeats(t *testing.T) {
	path := tempPath(t)
	s, err := sink.NewLumberjack(&lumberjack.Logger{Filename: path}, &sink.StreamOptions{Heartbeat: time.Millisecond})
	require.NoError(t, err)
	eventually(t, "a heartbeat", func() bool { return strings.Contains(story(readTrail(t, path)), "h") })
	require.NoError(t, s.Close())
	assert.Regexp(t, `^\(h+\)$`, story(readTrail(t, path)))
}

func TestABadHeartbeatIsRefused(t *testing.T) {
	_, err := sink.OpenFile(tempPath(t), &sink.FileOptions{Heartbeat: 15})
	require.ErrorContains(t, err, "Heartbeat is 15ns")
	_, err = sink.NewStream(io.Discard, &sink.StreamOptions{Heartbeat: -time.Second})
	require.ErrorContains(t, err, "Heartbeat is negative")
	_, err = sink.NewStream(open(t, tempPath(t), nil), &sink.StreamOptions{Heartbeat: time.Minute})
	require.ErrorContains(t, err, "Heartbeat to that one")
}
