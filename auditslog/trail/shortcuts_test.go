package trail

import (
	"archive/tar"
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// answers returns all that a user learns from a search and a summary, warnings included and in their place.
func answers(t *testing.T, dir string, q Query, stopAfter int) (seen []string) {
	files, err := Open([]string{dir}, &Options{NoCache: true, OnWarning: func(w Warning) { seen = append(seen, w.String()) }})
	require.NoError(t, err)
	for e, err := range files.Search(t.Context(), q) {
		require.NoError(t, err)
		seen = append(seen, string(e.Cursor)+string(e.Raw))
		if len(seen) >= stopAfter {
			break
		}
	}
	summary, err := files.Summary(t.Context(), q.Filter)
	require.NoError(t, err)
	return append(seen, fmt.Sprintf("%+v", summary))
}

// awkwardLines returns events that are a little out of order, some with ids and copies, among damaged lines.
func awkwardLines(random *rand.Rand, now *int, n int) (lines []string) {
	for range n {
		*now += random.IntN(3)
		l := line(*now-random.IntN(2)*random.IntN(40), fmt.Sprint(random.Uint32()), fmt.Sprintf(`"subject":{"id":"u-%d"}`, random.IntN(9)))
		switch kind := random.IntN(2000); {
		case kind == 0:
			l = l[:50]
		case kind == 1:
			l = `{"payload":` + l + `}`
		case kind == 2:
			l = "api-1  | " + l
		case kind == 3:
			l += l
		case kind == 4:
			l = line(*now, strings.Repeat("long", random.IntN(100_000)))
		case kind == 5:
			l = line(*now+(random.IntN(3)-1)*hour, "far off \xff")
		case kind < 100:
			l = fmt.Sprintf(`%s,"id":"%026d"`, l[:len(l)-1], random.Uint32())
			lines = append(lines, l+`,"seal":{"seq":1}}`)
			l += "}\r"
		case kind < 300:
			l = `{"level":30,"msg":"` + strings.Repeat("x", random.IntN(1<<random.IntN(15))) + `"}`
		}
		lines = append(lines, l)
	}
	return lines
}

func randomQuery(random *rand.Rand, latest int) Query {
	q := Query{Newest: random.IntN(2) == 0, Copies: random.IntN(4) == 0, Limit: [...]int{0, 0, 0, 900, 6000}[random.IntN(5)]}
	if random.IntN(2) == 0 {
		q.Subjects = []string{"u-1", "u-2"}
	}
	if random.IntN(3) == 0 {
		q.Since = at(random.IntN(latest))
	}
	return q
}

func TestScanningFilesEarlyChangesNoAnswerOrWarning(t *testing.T) {
	smallSortMemory(t)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	random, dir, now := rand.New(rand.NewPCG(20, 1)), t.TempDir(), 0
	for i := range 9 {
		plain := text(awkwardLines(random, &now, random.IntN(2000)))
		packed := gzipOf(plain)
		switch i {
		case 2:
			packed = packed[:len(packed)/2]
		case 3:
			packed = plain
		case 4:
			packed = gzipOf(packed)
		case 6:
			packed = gzipOf(append(text([]string{line(now, strings.Repeat("x", 2*maxUndelivered))}), plain...))
		case 5:
			var archive bytes.Buffer
			w := tar.NewWriter(&archive)
			require.NoError(t, w.WriteHeader(&tar.Header{Name: "inner.log", Size: int64(len(plain))}))
			_, err := w.Write(plain)
			require.NoError(t, err)
			require.NoError(t, w.Close())
			packed = gzipOf(archive.Bytes())
		}
		require.NoError(t, os.WriteFile(filepath.Join(dir, rotatedName(now)+".gz"), packed, 0o600))
	}
	for range 12 {
		q, stopAfter := randomQuery(random, now), [...]int{50, math.MaxInt, math.MaxInt}[random.IntN(3)]
		leastEarlySize = math.MaxInt64
		want := answers(t, dir, q, stopAfter)
		leastEarlySize, earlyMemory = 0, 1<<(8+random.IntN(16))
		require.True(t, slices.Equal(want, answers(t, dir, q, stopAfter)), "%+v", q)
	}
}

func TestSectionsGiveWhatSortingInMemoryDoes(t *testing.T) {
	smallSortMemory(t)
	random, dir, now := rand.New(rand.NewPCG(20, 2)), t.TempDir(), 0
	write(t, dir, rotatedName(1), awkwardLines(random, &now, 6000)...)
	write(t, dir, "audit.log", awkwardLines(random, &now, 6000)...)
	now = 0
	write(t, dir, "replica.log", awkwardLines(random, &now, 6000)...)
	for range 10 {
		q := randomQuery(random, now)
		sortMemory = 1 << 30
		want := collect(t, open(t, dir).Search(t.Context(), q))
		if random.IntN(2) == 0 {
			i := random.IntN(len(want))
			q.After, q.Limit, want = want[i].Cursor, max(q.Limit-i-1, 0), want[i+1:]
		}
		sortMemory = 64 << 10 << random.IntN(4)
		require.True(t, reflect.DeepEqual(want, collect(t, open(t, dir).Search(t.Context(), q))), "%+v", q)

		var lines, written bytes.Buffer
		for _, e := range want {
			fmt.Fprintf(&lines, "%s\n", e.Raw)
		}
		w, err := NewWriter(&written, "jsonl")
		require.NoError(t, err)
		n, err := w.WriteSearch(t.Context(), open(t, dir).Files, q)
		require.NoError(t, errors.Join(err, w.Flush()))
		require.EqualValues(t, len(want), n)
		require.True(t, bytes.Equal(lines.Bytes(), written.Bytes()), "%+v", q)
	}
}

func TestALineEditedDuringASearchIsJudgedAgain(t *testing.T) {
	smallSortMemory(t)
	lines := series("r", 0, 1, 20_000)
	path := write(t, t.TempDir(), "audit.log", lines...)
	found := 0
	for e, err := range open(t, path).Search(t.Context(), Query{Filter: Filter{Outcomes: []string{success}}}) {
		require.NoError(t, err)
		require.Equal(t, success, e.Outcome)
		found++
		if found == 1 {
			lines[19_000] = strings.Replace(lines[19_000], success, failure, 1)
			require.NoError(t, os.WriteFile(path, text(lines), 0o600))
		}
	}
	require.Equal(t, len(lines)-1, found)
}

func TestWatchingForNearMissesChangesNoHint(t *testing.T) {
	random := rand.New(rand.NewPCG(20, 3))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	spared, hinted := 0, 0
	for range 12 {
		lines := series("filler", 0, 1, 350) // enough for the prefilter to be in use
		for i := range 6 {
			lines = append(lines, line(1000+i, pick("r-1", "R-1"), fmt.Sprintf(`"subject":{"id":%q},"workspaceId":%q,"target":{"type":"doc","id":%q},"details":{"key":%q}`,
				pick("dana", "Dana", "danaë", "lee"), pick("acme", "acme/eu", "ACME", "other"), pick("k7", "K7", "8"), pick("blue", "BLUE", "red"))))
		}
		path := write(t, t.TempDir(), "audit.log", lines...)
		for range 10 {
			params := url.Values{}
			for range 1 + random.IntN(2) {
				name, value, _ := strings.Cut(pick("subject=dana", "subject=DANAË", "subject=D*a", "subject=dan", "subject=lee,dana", "workspace=acme", "workspace=Acme/*",
					"target=doc:k7", "target=K7", "detail=key=blue", "and-detail=key=Red", "request-id=r-1", "not-subject=lee", "until=2025-12-20T09:00:01.003Z"), "=")
				params.Set(name, value)
			}
			filter, err := ParseFilter(params, epoch)
			require.NoError(t, err)
			found := len(collect(t, open(t, path).Search(t.Context(), Query{Filter: filter})))
			want := Hints(t.Context(), open(t, path).Files, filter, int64(found))

			readAgain := false
			files, err := Open([]string{path}, &Options{NoCache: true, OnProgress: func(int64, int64) { readAgain = true }})
			require.NoError(t, err)
			if random.IntN(2) == 0 {
				require.Len(t, collect(t, files.Search(t.Context(), Query{Filter: filter, Limit: 1000 * random.IntN(2)})), found)
			} else {
				totals, err := files.Count(t.Context(), filter)
				require.NoError(t, err)
				require.EqualValues(t, found, totals.Lines)
			}
			readAgain = false
			require.Equal(t, want, Hints(t.Context(), files, filter, int64(found)), params)
			if len(want) > 0 {
				hinted++
			} else if !strings.Contains(params.Get("subject"), ",") {
				spared++
				require.False(t, readAgain, params)
			}
		}
	}
	require.Greater(t, min(spared, hinted), 15)
}
