package trail

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// rotations are the ways in which an active file makes way. n counts them from 0.
var rotations = map[string]func(t *testing.T, path string, n int){
	"rename": func(t *testing.T, path string, n int) {
		require.NoError(t, os.Rename(path, filepath.Join(filepath.Dir(path), rotatedName(hour+n))))
	},
	"rename and compress": func(t *testing.T, path string, n int) {
		rotated := filepath.Join(filepath.Dir(path), rotatedName(hour+n))
		require.NoError(t, os.Rename(path, rotated))
		compress(t, rotated)
	},
	"numbered": func(t *testing.T, path string, n int) {
		renumber(t, path, n)
		require.NoError(t, os.Rename(path, path+".1"))
	},
	"copy and truncate": func(t *testing.T, path string, n int) {
		renumber(t, path, n)
		content, err := os.ReadFile(path)
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(path+".1", content, 0o644))
		require.NoError(t, os.Truncate(path, 0))
	},
}

func renumber(t *testing.T, path string, n int) {
	for i := n; i > 0; i-- {
		require.NoError(t, os.Rename(fmt.Sprint(path, ".", i), fmt.Sprint(path, ".", i+1)))
	}
}

// follow returns a function that waits for the next n events.
func follow(t *testing.T, source Source, f Filter, after Cursor) func(n int) string {
	ctx, cancel := context.WithCancel(t.Context())
	events, done := make(chan *Event, 1<<16), make(chan error, 1)
	go func() {
		for e, err := range source.Follow(ctx, f, after) {
			if err != nil {
				done <- err
				break
			}
			events <- e
		}
		close(events)
	}()
	t.Cleanup(func() {
		cancel()
		require.ErrorIs(t, <-done, context.Canceled)
	})
	return func(n int) string {
		var got []*Event
		for timeout := time.After(20 * time.Second); len(got) < n; {
			select {
			case e, ok := <-events:
				require.True(t, ok, "ended after %s", ids(got))
				got = append(got, e)
			case <-timeout:
				t.Fatalf("got only %d of %d: %s", len(got), n, ids(got))
			}
		}
		return ids(got)
	}
}

func TestFollowNeitherMissesNorRepeats(t *testing.T) {
	for name, rotate := range rotations {
		for clock, step := range map[string]int{"running clock": 1, "stopped clock": 0} {
			t.Run(name+", "+clock, func(t *testing.T) {
				t.Parallel()
				path := write(t, t.TempDir(), "audit.log", line(0, "0"))
				files := open(t, path)
				next := follow(t, files, Filter{}, "")
				require.Equal(t, "0", next(1))
				var want []string
				for i := 1; i <= 300; i++ {
					appendTo(t, path, text([]string{line(i*step, fmt.Sprint(i))}))
					if want = append(want, fmt.Sprint(i)); i%13 == 0 {
						rotate(t, path, i/13-1)
					}
					time.Sleep(2 * time.Millisecond)
				}
				require.Equal(t, strings.Join(want, " "), next(300))
				appendTo(t, path, text([]string{line(999, "last")}))
				require.Equal(t, "last", next(1))
			})
		}
	}
}

func TestFollowMergesThePastAndThenTakesWhatArrives(t *testing.T) {
	dir := t.TempDir()
	a := write(t, dir, "a.log", line(1, "a1"), line(3, "a3"), line(4, "x", `"outcome":"denied"`))
	write(t, dir, "b.log", line(0, "b0"), line(2, "b2"))
	half := line(0, "late") + "\n"
	appendTo(t, a, []byte(half[:60]))
	files := open(t, dir)
	after := collect(t, open(t, dir).Search(t.Context(), Query{Limit: 1}))[0].Cursor
	next := follow(t, files, Filter{Outcomes: []string{success}}, after)
	require.Equal(t, "a1 b2 a3", next(3))
	appendTo(t, a, []byte(half[60:]))
	require.Equal(t, "late", next(1))
	write(t, dir, "c.log", line(9, "y", `"outcome":"denied"`), line(9, "c"))
	require.Equal(t, "c", next(1))
	require.Empty(t, files.warnings)
}

func TestFollowFinishesAFileThatIsMovedOutOfSight(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the test's own handle forbids the move")
	}
	dir := t.TempDir()
	write(t, dir, rotatedName(1), line(0, "old"))
	path := write(t, dir, "audit.log", line(10, "a"))
	next := follow(t, open(t, path), Filter{}, "")
	require.Equal(t, "old a", next(2))
	writer, err := os.OpenFile(path, os.O_APPEND|os.O_WRONLY, 0)
	require.NoError(t, err)
	defer writer.Close()
	require.NoError(t, os.Rename(path, filepath.Join(dir, "elsewhere")))
	_, err = writer.WriteString(line(11, "b") + "\n")
	require.NoError(t, err)
	write(t, dir, "audit.log", line(12, "c"))
	require.Equal(t, "b c", next(2))
}

// ship reads up to limit lines from a saved position, and saves the new one.
func ship(t *testing.T, files *watched, saved *[]byte, limit int) string {
	var position Position
	if *saved != nil {
		require.NoError(t, json.Unmarshal(*saved, &position))
	}
	var events []*Event
	for l, err := range files.Tail(t.Context(), position, false) {
		require.NoError(t, err)
		require.NoError(t, l.Err)
		position.Advance(l)
		if events = append(events, l.Event()); len(events) == limit {
			break
		}
	}
	var err error
	*saved, err = json.Marshal(position)
	require.NoError(t, err)
	return ids(events)
}

func TestTailGoesOnFromASavedPosition(t *testing.T) {
	for name, rotate := range rotations {
		t.Run(name, func(t *testing.T) {
			path := write(t, t.TempDir(), "audit.log", series("a", 0, 1, 3)...)
			var saved []byte
			require.Equal(t, "a0 a1", ship(t, open(t, path), &saved, 2))
			rotate(t, path, 0)
			appendTo(t, path, text(series("b", 10, 1, 2)))
			rotate(t, path, 1)
			unfinished := line(21, "c1")
			appendTo(t, path, []byte(line(20, "c0")+"\n"+unfinished[:60]))
			require.Equal(t, "a2 b0 b1 c0", ship(t, open(t, path), &saved, 0))
			require.Empty(t, ship(t, open(t, path), &saved, 0))
			appendTo(t, path, []byte(unfinished[60:]+"\n"))
			require.Equal(t, "c1", ship(t, open(t, path), &saved, 0))
		})
	}
}

func TestTailIsNotFooledMidwayThroughCopyAndTruncate(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "audit.log.1", series("a", 0, 1, 2)...)
	path := write(t, dir, "audit.log", series("a", 0, 1, 3)...)
	var saved []byte
	require.Equal(t, "a0 a1 a2", ship(t, open(t, path), &saved, 0))

	// Here it happens under a slow reader.
	path = write(t, t.TempDir(), "audit.log", series("a", 0, 1, 3000)...)
	n := 0
	for l, err := range open(t, path).Tail(t.Context(), Position{}, false) {
		require.NoError(t, err)
		require.Equal(t, at(n), l.Event().Time)
		if n++; n == 1 {
			rotations["copy and truncate"](t, path, 0)
			appendTo(t, path, text(series("b", 3000, 1, 3000)))
		}
	}
	require.Equal(t, 6000, n)
}

func TestTailWarnsWhenItsFileIsGone(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, rotatedName(5), line(0, "a"))
	path := write(t, dir, "audit.log", line(10, "b"))
	files := open(t, path)
	var saved []byte
	require.Equal(t, "a b", ship(t, files, &saved, 0))
	write(t, dir, rotatedName(25), line(20, "c"))
	write(t, dir, "audit.log", line(30, "d"))
	require.Equal(t, "c d", ship(t, files, &saved, 0))
	require.Len(t, files.warnings, 1)
	require.True(t, files.warnings[0].Incomplete)
	require.ErrorContains(t, json.Unmarshal([]byte(`{"version":2}`), new(Position)), "needs a later release")
}

func TestLinesAreInFileOrderWithTheDamagedOnes(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, rotatedName(9)+".gz", "noise", line(5, "a"), `{"audit":true,"cut`)
	var got []string
	for l, err := range open(t, write(t, dir, "audit.log", "api-1 | "+line(1, "b"))).Lines(t.Context()) {
		require.NoError(t, err)
		got = append(got, fmt.Sprintf("%s:%d %s %v", filepath.Base(l.File), l.Number, l.Bytes, l.Err))
	}
	require.Equal(t, []string{
		rotatedName(9) + ".gz:2 " + line(5, "a") + " <nil>",
		rotatedName(9) + `.gz:3 {"audit":true,"cut audit line is cut short`,
		"audit.log:1 " + line(1, "b") + " <nil>",
	}, got)
}

// Cursors and positions are stored, so these values must hold in every later version.
func TestStoredFormatsDoNotChange(t *testing.T) {
	path := write(t, t.TempDir(), "audit.log", `{"audit":true,"time":1766221200000}`, `{"audit":true,"time":1766221200001}`)
	files := open(t, path)
	require.Equal(t, Cursor("011882e0d2d4d2e2401882e0d2d4c3a000c815bdad2e1680ad000000000000002417e80830"), collect(t, files.Search(t.Context(), Query{}))[1].Cursor)
	var saved []byte
	ship(t, files, &saved, 1)
	resolved, err := filepath.EvalSymlinks(path)
	require.NoError(t, err)
	require.JSONEq(t, fmt.Sprintf(`{"version":1,"trails":{%q:{"start":"1766221200000000000","hash":"14417638333596729517","next":1}}}`, resolved), string(saved))
}

func TestFollowAndTailJoinALineAcrossARotation(t *testing.T) {
	dir, split := t.TempDir(), line(1, "split")
	path := write(t, dir, "0.log", criTime+" stdout F "+line(0, "a"), criTime+" stdout P "+split[:30])
	files, saved := open(t, path), []byte(nil)
	next := follow(t, files, Filter{}, "")
	require.Equal(t, "a", next(1))
	require.Equal(t, "a", ship(t, files, &saved, 0))
	require.NoError(t, os.Rename(path, path+".20251220-092000"))
	write(t, dir, "0.log")
	time.Sleep(2 * pollInterval)
	appendTo(t, path, text([]string{criTime + " stdout F " + split[30:], criTime + " stdout F " + line(2, "b")}))
	require.Equal(t, "split b", next(2))
	require.Equal(t, "split b", ship(t, files, &saved, 0))

	require.NoError(t, os.Remove(path+".20251220-092000"))
	appendTo(t, path, text([]string{criTime + " stdout F " + line(3, "c")}))
	require.Equal(t, "c", next(1))
	require.Equal(t, "c", ship(t, files, &saved, 0))
}
