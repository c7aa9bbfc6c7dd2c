package trail

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/internal/sorter"
	"auditslog.example/auditslog/internal/spool"
)

func smallSortMemory(t *testing.T) {
	sorting, spooling, sorted := sorter.Memory, spool.Memory, mostSortedBytes
	sorter.Memory, spool.Memory, mostSortedBytes = 64<<10, 64<<10, 32<<10
	t.Cleanup(func() { sorter.Memory, spool.Memory, mostSortedBytes = sorting, spooling, sorted })
}

// messyTrails writes three replicas' trails: rotated, partly compressed or wrapped, with ties, with events
// slightly out of order, and with one file in no order at all.
func messyTrails(t *testing.T, random *rand.Rand) string {
	dir := t.TempDir()
	for replica := range 3 {
		now := 0
		for file := range 3 {
			var lines []string
			for i := range 500 + random.IntN(1000) {
				now += random.IntN(3) * 200
				when := max(now-random.IntN(2)*random.IntN(10)*200, 0)
				if replica == 2 && file == 2 {
					when = random.IntN(now/200) * 200
				}
				l := line(when, fmt.Sprintf("%d-%d-%04d", replica, file, i), fmt.Sprintf(`"subject":{"id":"u-%d"}`, random.IntN(4)))
				if replica == 1 {
					l = "2025-12-20T09:20:00Z stdout P " + l[:30] + "\n2025-12-20T09:20:00Z stdout F " + l[30:]
				}
				lines = append(lines, l)
			}
			write(t, dir, filepath.Join(fmt.Sprint("r", replica), [...]string{rotatedName(now) + ".gz", rotatedName(now), "audit.log"}[file]), lines...)
		}
	}
	return dir
}

func TestSearchEqualsSortingEveryLine(t *testing.T) {
	smallSortMemory(t)
	random := rand.New(rand.NewPCG(1, 2))
	dir := messyTrails(t, random)
	files := open(t, dir)
	requireQueriesEqualFiltering(t, random, dir, func() *Files { return files.Files }, 40)
	require.Empty(t, files.warnings)
}

func TestEqualTimesStayInTheOrderWritten(t *testing.T) {
	dir, lines := t.TempDir(), series("", 0, 0, 50)
	for i := range 4 {
		write(t, dir, rotatedName(i*2), lines[i*10:i*10+10]...)
	}
	var got []string
	for _, e := range collect(t, open(t, write(t, dir, "audit.log", lines[40:]...)).Search(t.Context(), Query{})) {
		got = append(got, string(e.Raw))
	}
	require.Equal(t, lines, got)
}

func TestOrderDoesNotDependOnPaths(t *testing.T) {
	dir := t.TempDir()
	a, b := write(t, dir, "a.log", series("a", 0, 1, 3)...), write(t, dir, "b.log", series("b", 0, 1, 3)...)
	want := collect(t, open(t, a, b).Search(t.Context(), Query{}))
	require.Len(t, want, 6)
	require.NoError(t, os.Rename(a, filepath.Join(dir, "z.log")))
	compress(t, b)
	require.Equal(t, want, collect(t, open(t, b+".gz", filepath.Join(dir, "z.log")).Search(t.Context(), Query{})))
}

func TestACursorHoldsWhileEventsArriveAndFilesRotate(t *testing.T) {
	dir := t.TempDir()
	path := write(t, dir, "audit.log", series("", 0, 0, 6)...)
	files := open(t, path)
	first := collect(t, files.Search(t.Context(), Query{Newest: true, Limit: 3}))
	require.Equal(t, "5 4 3", ids(first))
	appendTo(t, path, text(series("late", 0, 0, 2)))
	require.NoError(t, os.Rename(path, filepath.Join(dir, rotatedName(5))))
	compress(t, filepath.Join(dir, rotatedName(5)))
	write(t, dir, "audit.log", series("new", 0, 1, 2)...)
	require.Equal(t, "2 1 0", ids(collect(t, files.Search(t.Context(), Query{Newest: true, Limit: 3, After: first[2].Cursor}))))

	_, err := ParseCursor(string(first[0].Cursor[2:]))
	require.ErrorContains(t, err, "not a cursor")
}

const hour = 3600_000

func TestFilesThatCannotMatterAreNotSearched(t *testing.T) {
	dir := t.TempDir()
	// Searching any of these would make a warning.
	write(t, dir, rotatedName(hour), line(0, "old"), `{"audit":true,`)
	write(t, dir, rotatedName(3*hour), line(2*hour, "middle"))
	write(t, dir, rotatedName(5*hour), append(series("recent", 4*hour, 1, 1), `{"audit":true,`)...)
	files := open(t, write(t, dir, "audit.log", line(6*hour, "active")))
	require.Equal(t, "active", ids(collect(t, files.Search(t.Context(), Query{Newest: true, Limit: 1}))))
	between := Filter{Since: at(2 * hour), Until: at(3 * hour)}
	require.Equal(t, "middle", ids(collect(t, files.Search(t.Context(), Query{Filter: between}))))
	summary, err := files.Summary(t.Context(), between)
	require.NoError(t, err)
	require.EqualValues(t, 1, summary.Total)
	require.Empty(t, files.warnings)

	require.Equal(t, "old middle recent0 active", ids(collect(t, files.Search(t.Context(), Query{}))))
	require.Len(t, files.warnings, 2)
}

func TestABacklogRecordedLaterIsFoundAndInOrder(t *testing.T) {
	dir := t.TempDir()
	own := func(ms int, id string) string { return line(ms, id, `"action":"audit.checkpoint"`) }
	write(t, dir, rotatedName(500*hour), own(499*hour, "x"), line(0, "a"))
	write(t, dir, rotatedName(501*hour), own(500*hour, "y"), line(1, "b"))
	files := open(t, write(t, dir, "audit.log", own(501*hour, "z"), line(2, "c")))
	require.Equal(t, "a b c", ids(collect(t, files.Search(t.Context(), Query{Filter: Filter{Until: at(hour)}}))))
	require.Equal(t, "a b c x y z", ids(collect(t, files.Search(t.Context(), Query{}))))
	require.Empty(t, files.warnings)
}

func TestALegacyCodePageIsReportedOnceEvenIfItHidesTheMatch(t *testing.T) {
	legacy := line(1, "b", "\"subject\":{\"id\":\"zo\xeb\"}")
	path := write(t, t.TempDir(), "audit.log", line(0, "a"), legacy, legacy)
	for want, filter := range map[string]Filter{"a b b": {}, "": {Subjects: []string{"zoë"}}} {
		files := open(t, path)
		require.Equal(t, want, ids(collect(t, files.Search(t.Context(), Query{Filter: filter}))))
		require.Len(t, files.warnings, 1)
		require.Contains(t, files.warnings[0].String(), "audit.log: line 2 is not UTF-8")
	}
}

func TestWhatAPathBringsAlong(t *testing.T) {
	dir := t.TempDir()
	for i, name := range []string{
		"audit.log.10.gz", "audit.log.2.gz", "audit.log.1", "audit.log-20251219", "audit.log.20251220-090000.gz", rotatedName(0), rotatedName(1) + ".gz", "audit.log",
	} {
		write(t, dir, name, line(0, fmt.Sprint(i)))
	}
	for _, name := range []string{".audit.log.lock", "audit.log.lock", "audit.key", "audit.pub", rotatedName(1) + ".gz.tmp", ".git/x.log"} {
		write(t, dir, name, line(0, "never"))
	}
	write(t, dir, rotatedName(0)+".gz", line(0, "5"))
	write(t, dir, "audit-other.log", line(0, "other"))
	write(t, dir, "below/node.2", line(0, "node2"))
	write(t, dir, "below/node.1", line(0, "node1"))
	active := filepath.Join(dir, "audit.log")
	require.Equal(t, "0 1 2 3 4 5 6 7", inFileOrder(t, active))
	require.Equal(t, "0 1 2 3 4 5 6 7 other node1 node2", inFileOrder(t, active, dir, active+".1"))
	require.Equal(t, "2", inFileOrder(t, active+".1"))
	if link := filepath.Join(t.TempDir(), "link.log"); os.Symlink(active, link) == nil {
		require.Equal(t, "0 1 2 3 4 5 6 7", inFileOrder(t, link, active))
	}
	require.NoError(t, os.Remove(active))
	require.Equal(t, "0 1 2 3 4 5 6", inFileOrder(t, active))

	_, err := Open([]string{filepath.Join(dir, "missing.log")}, nil)
	require.ErrorIs(t, err, os.ErrNotExist)
}

func TestACutArchiveGivesWhatItHasAndAWarning(t *testing.T) {
	whole := gzipOf(text(series("", 0, 1, 3)))
	path := filepath.Join(t.TempDir(), "audit.log.gz")
	require.NoError(t, os.WriteFile(path, whole[:len(whole)-6], 0o644))
	files := open(t, path)
	require.Equal(t, "0 1 2", ids(collect(t, files.Search(t.Context(), Query{}))))
	require.Len(t, files.warnings, 1)
	require.True(t, files.warnings[0].Incomplete)
	require.Equal(t, path+":4: the compressed data is cut short", files.warnings[0].String())

	for _, opts := range []*Options{nil, {Strict: true, OnWarning: func(Warning) {}}} {
		strict, err := Open([]string{path}, opts)
		require.NoError(t, err)
		for _, limit := range []int{0, 10, 10} {
			_, err = strict.Count(t.Context(), Filter{})
			require.ErrorContains(t, err, "cut short")
			var last error
			for _, err := range strict.Search(t.Context(), Query{Limit: limit}) {
				last = err
			}
			require.ErrorContains(t, last, "cut short")
		}
	}
}

func TestRotationDuringASearchLosesNothing(t *testing.T) {
	smallSortMemory(t)
	dir := t.TempDir()
	old := write(t, dir, rotatedName(hour), series("a", 0, 1, 5000)...)
	older := write(t, dir, rotatedName(3*hour), series("b", 2*hour, 1, 10)...)
	path := write(t, dir, "audit.log", series("c", 4*hour, 1, 5000)...)
	files, n := open(t, path), 0
	for _, err := range files.Search(t.Context(), Query{}) {
		require.NoError(t, err)
		if n++; n == 1 {
			compress(t, old)
			compress(t, older)
			require.NoError(t, os.Rename(path, filepath.Join(dir, rotatedName(5*hour))))
			write(t, dir, "audit.log", line(6*hour, "after"))
		}
	}
	require.Equal(t, 10010, n)
	require.Empty(t, files.warnings)
}

func TestOnlyAVeryLargeResultFromAPlainFileNeedsATemporaryFile(t *testing.T) {
	files := open(t, write(t, t.TempDir(), "audit.log", series("", 0, 1, 150_000)...))
	for _, name := range []string{"TMPDIR", "TMP"} {
		t.Setenv(name, filepath.Join(t.TempDir(), "missing"))
	}
	require.Len(t, collect(t, files.Search(t.Context(), Query{})), 150_000)
	require.Len(t, collect(t, files.Search(t.Context(), Query{Newest: true})), 150_000)
	smallSortMemory(t)
	require.Len(t, collect(t, files.Search(t.Context(), Query{Newest: true, Limit: 50})), 50)
	require.ErrorContains(t, searchError(t, files.paths[0], func() {}), "set TMPDIR")
}

func TestACancelledQuestionEnds(t *testing.T) {
	in, writer, err := os.Pipe()
	require.NoError(t, err)
	defer in.Close()
	defer writer.Close()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	files, err := Open(nil, &Options{Stdin: in, OnProgress: func(int64, int64) { cancel() }})
	require.NoError(t, err)
	_, err = writer.Write(text(series("", 0, 1, 2)))
	require.NoError(t, err)
	_, err = files.Summary(ctx, Filter{})
	require.ErrorIs(t, err, context.Canceled)
	_, err = files.Count(t.Context(), Filter{})
	require.ErrorContains(t, err, "only once")
}
