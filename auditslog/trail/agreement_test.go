package trail

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/internal/logline"
)

// requireQueriesEqualFiltering asks random questions, and compares each answer with one worked out from every line.
func requireQueriesEqualFiltering(t *testing.T, random *rand.Rand, dir string, files func() *Files, questions int) {
	var all []*Event
	for l, err := range open(t, dir).Lines(t.Context()) {
		require.NoError(t, err)
		if l.Err == nil {
			all = append(all, l.Event())
		}
	}
	if len(all) == 0 {
		return
	}
	slices.SortFunc(all, func(a, b *Event) int { return strings.Compare(string(a.Cursor), string(b.Cursor)) })
	sometimes, anyEvent := func() bool { return random.IntN(3) == 0 }, func() *Event { return all[random.IntN(len(all))] }
	for range questions {
		q := Query{Newest: random.IntN(2) == 0, Limit: [...]int{0, 0, 1, 30, 30, 600, 7000}[random.IntN(7)]}
		if sometimes() {
			q.Offset = random.IntN(50)
		}
		if sometimes() {
			q.Subjects = []string{anyEvent().Subject.ID}
		}
		if sometimes() {
			q.Since = anyEvent().Time
		}
		if sometimes() {
			q.Until = anyEvent().Time
		}
		if sometimes() {
			q.After = anyEvent().Cursor
		}
		matcher, period := q.matcher(), q.period()
		want := slices.DeleteFunc(slices.Clone(all), func(e *Event) bool { return !period.holds(logline.Nanos(e.Time)) || !matcher.match(e.record()) })
		totals, err := files().Count(t.Context(), q.Filter)
		require.NoError(t, err)
		require.EqualValues(t, len(want), totals.Lines, "%+v", q)

		want = slices.DeleteFunc(want, func(e *Event) bool {
			return q.After != "" && (e.Cursor == q.After || (e.Cursor > q.After) == q.Newest)
		})
		if q.Newest {
			slices.Reverse(want)
		}
		want = want[min(q.Offset, len(want)):]
		if q.Limit > 0 {
			want = want[:min(q.Limit, len(want))]
		}
		got := collect(t, files().Search(t.Context(), q))
		require.True(t, slices.EqualFunc(want, got, func(a, b *Event) bool { return a.Cursor == b.Cursor && bytes.Equal(a.Raw, b.Raw) }),
			"%+v: want %d, got %d", q, len(want), len(got))
	}
}

// checkEditedTrail writes a trail whose clock steps both ways and whose names and modification times say
// anything. It then edits it, with extra among the lines, under readers that remember it.
func checkEditedTrail(t *testing.T, seed uint64, perFile int, extra string) {
	random, dir := rand.New(rand.NewPCG(seed, 14)), t.TempDir()
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1 + random.IntN(4)))
	now, count := 0, 0
	events := func() (lines []string) {
		for range random.IntN(perFile) {
			now, count = now+random.IntN(5000), count+1
			if random.IntN(perFile) == 0 {
				now += (random.IntN(9) - 4) * hour
			}
			lines = append(lines, line(now, fmt.Sprint(count), fmt.Sprintf(`"subject":{"id":"u-%d"}`, random.IntN(9))))
		}
		return slices.Insert(lines, random.IntN(len(lines)+1), extra)
	}
	name := func() string {
		return [...]string{rotatedName(now + (random.IntN(25)-12)*hour), rotatedName(now - 500*hour), fmt.Sprint("audit.log.", 1+random.IntN(9)), "audit.log"}[random.IntN(4)] +
			[...]string{"", ".gz"}[random.IntN(2)]
	}
	for range 6 {
		require.NoError(t, os.Chtimes(write(t, dir, name(), events()...), epoch, at(random.IntN(9)*hour)))
	}
	longLived, cacheDir := open(t, dir), t.TempDir()
	files := func() *Files {
		f, err := Open([]string{dir}, &Options{NoCache: true, CacheDir: [...]string{"", cacheDir}[random.IntN(2)], OnWarning: func(Warning) {}})
		require.NoError(t, err)
		return [...]*Files{f, f, longLived.Files}[random.IntN(3)]
	}
	for range 3 {
		requireQueriesEqualFiltering(t, random, dir, files, 5)
		entries, err := os.ReadDir(dir)
		require.NoError(t, err)
		victim := entries[random.IntN(len(entries))].Name()
		if random.IntN(2) == 0 {
			require.NoError(t, os.Rename(filepath.Join(dir, victim), filepath.Join(dir, name())))
		} else {
			write(t, dir, victim, events()...)
		}
	}
}

func TestFilteringEqualsFilteringAfterwardsWhateverTheClockAndNames(t *testing.T) {
	smallSortMemory(t)
	for seed := range uint64(24) {
		checkEditedTrail(t, seed, [...]int{4, 40, 40, 1500}[seed%4], [...]string{"", "text", `{"audit":true,"requestId":"no time"}`}[seed%3])
	}
}

func FuzzEditedTrail(f *testing.F) {
	f.Add(uint64(1), `{"level":30}{"log":"{\"subject\":{\"id\":\"x\"},\"au","stream":"stdout"}`+"\n"+`{"level":30}{"log":"dit\":true}\n","stream":"stdout"}`)
	f.Add(uint64(2), "{\n \"audit\": true,\n \"ts\": 1766221300\n}")
	f.Fuzz(func(t *testing.T, seed uint64, extra string) {
		checkEditedTrail(t, seed, [...]int{10, 500}[seed%2], " "+extra) // the space keeps a file from looking like an archive
	})
}
