package trail

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/internal/listing"
)

func TestSpansAreKeptBetweenRunsUntilAFileChanges(t *testing.T) {
	dir, cacheDir := t.TempDir(), filepath.Join(t.TempDir(), "new")
	old := write(t, dir, rotatedName(hour), series("old", 0, 1, 4000)...)
	path := write(t, dir, "audit.log", line(5*hour, "active"))
	recent := func() (found string, read int64) {
		files, err := Open([]string{path}, &Options{NoCache: true, CacheDir: cacheDir, OnProgress: func(n, _ int64) { read = n }})
		require.NoError(t, err)
		found = ids(collect(t, files.Search(t.Context(), Query{Filter: Filter{Since: at(4 * hour)}})))
		return found, read
	}
	require.Eventually(t, func() bool { // a file that has only just changed is not kept
		found, read := recent()
		return found == "active" && read < 1000
	}, time.Minute, 30*time.Millisecond)

	kept, err := filepath.Glob(filepath.Join(cacheDir, "*"))
	require.NoError(t, err)
	require.Len(t, kept, 1)
	whole, err := os.ReadFile(kept[0])
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(kept[0], whole[:len(whole)-1], 0o600))
	_, read := recent()
	require.Greater(t, read, int64(1000), "a damaged cache file is not used")

	info, err := os.Stat(old)
	require.NoError(t, err)
	lines := series("old", 0, 1, 4000)
	lines[2000] = line(4*hour, "old2000")
	write(t, dir, rotatedName(hour), lines...)
	if _, changed := inodeOf(info); changed != 0 {
		require.NoError(t, os.Chtimes(old, info.ModTime(), info.ModTime()))
	}
	found, _ := recent()
	require.Equal(t, "old2000 active", found)
}

func TestAFileThatIsCutShortIsReportedOnlyForTheTimeThatItMayCover(t *testing.T) {
	dir, whole := t.TempDir(), gzipOf(text(series("", 0, 1, 3)))
	require.NoError(t, os.WriteFile(filepath.Join(dir, rotatedName(9*hour)+".gz"), whole[:len(whole)-6], 0o644))
	files := open(t, write(t, dir, "audit.log", line(50*hour, "active")))
	for since, warnings := range map[int]int{0: 1, 8: 1, 40: 0} {
		files.warnings = nil
		collect(t, files.Search(t.Context(), Query{Filter: Filter{Since: at(since * hour)}}))
		require.Len(t, files.warnings, warnings, since)
	}
}

func TestAnActiveFileMayHaveARotatedFilesName(t *testing.T) {
	for _, name := range []string{"audit.log.2", "audit.log.8080", "audit.log-20261220", "audit.log.20261220", rotatedName(7)} {
		t.Run(name, func(t *testing.T) {
			dir, ext := t.TempDir(), filepath.Ext(name)
			backup := func(ms int) string {
				return strings.TrimSuffix(name, ext) + "-" + at(ms).Format(listing.StampLayout) + ext
			}
			write(t, dir, "."+name+".lock")
			other, path := write(t, dir, "audit.log", line(9, "other")), write(t, dir, name, line(0, "a"))
			var saved []byte
			require.Equal(t, "a", ship(t, open(t, path), &saved, 0))
			require.Equal(t, "other", inFileOrder(t, other))

			require.NoError(t, os.Remove(filepath.Join(dir, "."+name+".lock")))
			require.NoError(t, os.Rename(path, filepath.Join(dir, backup(1))))
			write(t, dir, backup(3)+".gz", line(2, "b"))
			write(t, dir, name, line(4, "c"))
			require.Equal(t, "a b c", inFileOrder(t, path))
			require.Equal(t, "a b c other", ids(collect(t, open(t, dir).Search(t.Context(), Query{}))))
			require.Contains(t, inFileOrder(t, dir), "a b c")
			require.Equal(t, "b c", ship(t, open(t, path), &saved, 0))
		})
	}
}

func TestFilesNamedForPortsAreEachFollowed(t *testing.T) {
	dir := t.TempDir()
	a, b := write(t, dir, "audit.log.8080", line(0, "a")), write(t, dir, "audit.log.8081", line(1, "b"))
	write(t, dir, "audit.log.8080.1", line(-1, "old"))
	next := follow(t, open(t, dir), Filter{}, "")
	require.Equal(t, "old a b", next(3))
	appendTo(t, b, text([]string{line(2, "c")}))
	require.Equal(t, "c", next(1))
	appendTo(t, a, text([]string{line(3, "d")}))
	require.Equal(t, "d", next(1))
}

func TestAPositionSavedWhenAnActiveFileWasTakenForRotatedStillCounts(t *testing.T) {
	dir := t.TempDir()
	path := write(t, dir, "audit.log.2", line(2, "sent"))
	var saved []byte
	require.Equal(t, "sent", ship(t, open(t, path), &saved, 0))
	write(t, dir, "audit.log-"+at(1).Format(listing.StampLayout)+".2", line(0, "missed"))
	appendTo(t, path, text([]string{line(3, "new")}))
	require.Equal(t, "missed new", ship(t, open(t, path), &saved, 0))
}

func TestACompressedFileBesideAPlainOneCountsUnlessItIsACopy(t *testing.T) {
	lines := series("", 0, 1, 3)
	whole := gzipOf(text(lines))
	for name, c := range map[string]struct {
		compressed []byte
		want       string
	}{
		"a copy":                {whole, "0 1 2"},
		"an earlier copy":       {gzipOf(text(lines[:2])), "0 1 2"},
		"cut short":             {whole[:len(whole)/2], "0 1 2"},
		"cut in its header":     {whole[:5], "0 1 2"},
		"empty":                 {nil, "0 1 2"},
		"with more":             {gzipOf(text(series("", 0, 1, 4))), "0 1 2 3"},
		"with a second member":  {slices.Concat(whole, gzipOf(text([]string{line(5, "x")}))), "0 1 2 x"},
		"different":             {gzipOf(text([]string{line(5, "x")})), "x 0 1 2"},
		"different in one byte": {gzipOf(text([]string{lines[0], lines[1], line(2, "x")})), "0 1 x 0 1 2"},
		"not compressed":        {text([]string{line(5, "x")}), "x 0 1 2"},
	} {
		for _, file := range []string{"audit.log", rotatedName(9), "audit.log.1"} {
			dir := t.TempDir()
			path := write(t, dir, file, lines...)
			require.NoError(t, os.WriteFile(path+".gz", c.compressed, 0o644))
			for _, path := range []string{dir, path, filepath.Join(dir, "audit.log")} {
				require.Equal(t, c.want, inFileOrder(t, path), "%s, %s", name, file)
				files := open(t, path)
				require.ElementsMatch(t, strings.Fields(c.want), strings.Fields(ids(collect(t, files.Search(t.Context(), Query{})))), name)
				require.Empty(t, files.warnings, name)
			}
		}
	}
}

func TestACopyThatIsEditedLaterOrHasTextAfterItIsSeen(t *testing.T) {
	dir := t.TempDir()
	files := open(t, write(t, dir, "audit.log", line(0, "a")))
	compressed := write(t, dir, "audit.log.gz", line(0, "a"))
	require.Equal(t, "a", ids(collect(t, files.Search(t.Context(), Query{}))))
	write(t, dir, "audit.log.gz", line(1, "forged"))
	require.Equal(t, "a forged", ids(collect(t, files.Search(t.Context(), Query{}))))

	write(t, dir, "audit.log.gz", line(0, "a"))
	appendTo(t, compressed, text([]string{line(1, "zcat -f shows this")}))
	collect(t, files.Search(t.Context(), Query{}))
	require.Len(t, files.warnings, 1)
	require.True(t, files.warnings[0].Incomplete)
}

func TestFilesOfDifferentSchemesAreInTheOrderOfTheirContents(t *testing.T) {
	dir := t.TempDir()
	for i, name := range []string{rotatedName(1), "audit.log.2.gz", rotatedName(5) + ".gz", "audit.log-20251220", "audit.log.1", rotatedName(11), "audit.log"} {
		write(t, dir, name, line(2*i, fmt.Sprint(i)))
	}
	require.Equal(t, "0 1 2 3 4 5 6", inFileOrder(t, dir))
}

// Another program's lumberjack names its backups by a clock that goes back, or by local time.
func TestTailAndFollowDoNotRelyOnTheOrderOfNames(t *testing.T) {
	for seed := range uint64(8) {
		random, dir := rand.New(rand.NewPCG(seed, 0)), t.TempDir()
		write(t, dir, rotatedName(0), line(0, "first"))
		path := write(t, dir, "audit.log", line(1, "second"))
		next, saved := follow(t, open(t, path), Filter{}, ""), []byte(nil)
		require.Equal(t, "first second", next(2))
		require.Equal(t, "first second", ship(t, open(t, path), &saved, 0))
		for round, count := 0, 0; round < 3; round++ {
			var want []string
			for range 1 + random.IntN(4) {
				count++
				want = append(want, fmt.Sprint(count))
				require.NoError(t, os.Rename(path, filepath.Join(dir, rotatedName((random.IntN(9)-4)*hour+count))))
				appendTo(t, path, text([]string{line((random.IntN(9)-4)*hour, fmt.Sprint(count))}))
			}
			got := ship(t, open(t, path), &saved, 1) + " " + ship(t, open(t, path), &saved, 0)
			require.ElementsMatch(t, want, strings.Fields(got))
			require.ElementsMatch(t, want, strings.Fields(next(len(want))))
		}
	}
}

func TestAPositionWithoutPassedFilesGoesByTheirContents(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, rotatedName(-9*hour), line(0, "old"))
	path := write(t, dir, "audit.log", line(10, "a"))
	var saved []byte
	ship(t, open(t, path), &saved, 0)
	var position savedPosition
	require.NoError(t, json.Unmarshal(saved, &position))
	for name, place := range position.Trails {
		place.Passed = nil
		position.Trails[name] = place
	}
	saved, err := json.Marshal(position)
	require.NoError(t, err)
	require.NoError(t, os.Rename(path, filepath.Join(dir, rotatedName(15))))
	write(t, dir, rotatedName(25-hour), line(20, "b"))
	write(t, dir, "audit.log", line(30, "c"))
	require.Equal(t, "b c", ship(t, open(t, path), &saved, 0))
}

func TestMoreActiveFilesThanAreHeldOpenAreAllRead(t *testing.T) {
	dir := t.TempDir()
	for i := range maxHeld + 2 {
		write(t, dir, fmt.Sprintf("%04d.log", i), line(i, ""))
	}
	n := 0
	for l, err := range open(t, dir).Lines(t.Context()) {
		require.NoError(t, err)
		require.Equal(t, at(n), l.Event().Time)
		if n == 0 {
			last := fmt.Sprintf("%04d", maxHeld+1)
			require.NoError(t, os.Rename(filepath.Join(dir, last+".log"), filepath.Join(dir, last+"-"+at(0).Format(listing.StampLayout)+".log")))
			write(t, dir, last+".log", line(0, "later"))
		}
		n++
	}
	require.Equal(t, maxHeld+2, n)
}
