package trail

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/internal/sorter"
)

// identified returns the line of event n, whose time is shared by perInstant events. Seq tells its copies apart.
func identified(n, perInstant, seq int) string {
	return fmt.Sprintf(`{"level":30,"time":%d,"audit":true,"action":"key.use","outcome":"success","msg":"m","id":"%026d","seal":{"seq":%d}}`+"\n",
		1766222400000+int64(n/perInstant), n, seq)
}

func appendText(t testing.TB, path, text string) {
	f, err := os.OpenFile(path, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	require.NoError(t, err)
	_, err = f.WriteString(text)
	require.NoError(t, err)
	require.NoError(t, f.Close())
}

func rememberFew(t *testing.T, blocks int) {
	slots, most := blockSlots, maxBlocks
	blockSlots, maxBlocks = 16, blocks
	t.Cleanup(func() { blockSlots, maxBlocks = slots, most })
}

// idsIn pages through a search by its cursors.
func idsIn(t *testing.T, files *Files, q Query) (ids []string) {
	for found := q.Limit; found == q.Limit; q.Offset = 0 {
		found = 0
		for e, err := range files.Search(t.Context(), q) {
			require.NoError(t, err)
			ids, q.After, found = append(ids, e.ID), e.Cursor, found+1
		}
		if found == 0 {
			break
		}
	}
	return ids
}

func TestCopiesCountOnceWhileTrailsGrowRotateAndExpire(t *testing.T) {
	rememberFew(t, 1000)
	smallSortMemory(t)
	sorter.Memory = 4 << 10
	for seed := range uint64(3) {
		random, dir, perInstant := rand.New(rand.NewPCG(seed, 0)), t.TempDir(), []int{1, 3, 40}[seed]
		appendText(t, filepath.Join(dir, "a.log"), "")
		cached, err := Open([]string{dir}, nil)
		require.NoError(t, err)
		held := map[string][]int{} // each file's events
		next, seq := 0, 0
		for step := range 14 {
			name := []string{"a", "b"}[random.IntN(2)]
			path := filepath.Join(dir, name+".log")
			for range random.IntN(40) {
				n := next
				if seq++; next > 0 && random.IntN(4) == 0 {
					n = random.IntN(next)
				} else {
					next++
				}
				appendText(t, path, identified(n, perInstant, seq))
				held[path] = append(held[path], n)
			}
			if backup := filepath.Join(dir, fmt.Sprintf("%s-2025-12-20T09-20-%02d.000.log", name, step)); len(held[path]) > 0 && random.IntN(2) == 0 {
				require.NoError(t, os.Rename(path, backup))
				appendText(t, path, "")
				held[backup], held[path] = held[path], nil
			}
			if backups, _ := filepath.Glob(filepath.Join(dir, "*-*")); len(backups) > 2 && random.IntN(3) == 0 {
				require.NoError(t, os.Remove(backups[0]))
				delete(held, backups[0])
			}
			settle()

			for _, from := range []int{0, next / 2 / perInstant} {
				filter := Filter{}
				if from > 0 {
					filter.Since = time.UnixMilli(1766222400000 + int64(from))
				}
				var lines []string
				for _, events := range held {
					for _, n := range events {
						if n/perInstant >= from {
							lines = append(lines, fmt.Sprintf("%026d", n))
						}
					}
				}
				want := slices.Compact(slices.Sorted(slices.Values(lines)))
				uncached, err := Open([]string{dir}, &Options{NoCache: true})
				require.NoError(t, err)
				for _, files := range []*Files{cached, cached, uncached} {
					s, err := files.Summary(t.Context(), filter)
					require.NoError(t, err)
					require.Equal(t, [2]int64{int64(len(want)), int64(len(lines) - len(want))}, [2]int64{s.Total, s.Copies}, "seed %d, step %d", seed, step)
					require.False(t, s.MayHaveCopies)

					q := Query{Filter: filter, Newest: random.IntN(2) == 0}
					all := idsIn(t, files, q)
					require.Equal(t, want, slices.Sorted(slices.Values(all)))
					q.Limit, q.Offset = 5+random.IntN(60), random.IntN(min(len(all), 9)+1)
					require.True(t, slices.Equal(all[q.Offset:], idsIn(t, files, q)), "seed %d, step %d, %+v", seed, step, q)
					require.Len(t, idsIn(t, files, Query{Filter: filter, Copies: true, Limit: q.Limit}), len(lines))
				}
			}
		}
	}
}

func piped(t *testing.T, text string) *Files {
	files, err := Open(nil, &Options{Stdin: strings.NewReader(text)})
	require.NoError(t, err)
	return files
}

func TestOnlyTheSameLineWithAULIDIsACopy(t *testing.T) {
	line, invoice := identified(1, 1, 1), `{"audit":true,"id":"invoice-2026-12-20-0000042"}`+"\n"
	for name, c := range map[string]struct {
		first, second string
		events        int
	}{
		"the same bytes":          {line, line, 1},
		"another seal":            {line, identified(1, 1, 2), 1},
		"no seal":                 {line, strings.Replace(line, `,"seal":{"seq":1}`, "", 1), 1},
		"another outcome":         {line, strings.Replace(line, "success", "failure", 1), 2},
		"a member after the seal": {line, strings.Replace(line, "}}", `},"ip":{}}`, 1), 2},
		"no id":                   {`{"audit":true}` + "\n", `{"audit":true}` + "\n", 2},
		"an id of 26 bytes":       {invoice, invoice, 2},
		"another logger's id":     {`{"audit":true,"id":"u-7"}` + "\n", `{"audit":true,"id":"u-7"}` + "\n", 2},
	} {
		totals, err := piped(t, c.first+c.second).Count(t.Context(), Filter{})
		require.NoError(t, err)
		assert.EqualValues(t, c.events, totals.Lines, name)
		assert.Len(t, idsInOne(t, piped(t, c.first+c.second).Search(t.Context(), Query{Limit: 5})), c.events, name)
		assert.Len(t, idsInOne(t, piped(t, c.first+c.second).Follow(t.Context(), Filter{}, "")), c.events, name)
	}
}

func TestAnUnsealedCopyNeverTakesTheSealedEventsPlace(t *testing.T) {
	smallSortMemory(t)
	sorter.Memory = 4 << 10
	var sealed, unsealed []string
	for n := range 200 {
		open := strings.TrimSuffix(identified(n, 7, n), fmt.Sprintf(`,"seal":{"seq":%d}}`+"\n", n))
		sealed, unsealed = append(sealed, fmt.Sprintf(`%s,"seal":{"hash":"%064d"}}`, open, n)), append(unsealed, open+"}")
	}
	for _, lines := range [][]string{slices.Concat(unsealed, sealed), slices.Concat(sealed, unsealed)} {
		files := open(t, write(t, t.TempDir(), "audit.log", lines...))
		for _, q := range []Query{{}, {Newest: true}, {Limit: 5}, {Newest: true, Limit: 5}} {
			var got []string
			for page := collect(t, files.Search(t.Context(), q)); len(page) > 0; page = collect(t, files.Search(t.Context(), q)) {
				for _, e := range page {
					got, q.After = append(got, string(e.Raw)), e.Cursor
				}
			}
			if q.Newest {
				slices.Reverse(got)
			}
			require.Equal(t, sealed, got, "%+v", q)
		}
	}
}

func idsInOne(t *testing.T, events func(func(*Event, error) bool)) (ids []string) {
	for e, err := range events {
		require.NoError(t, err)
		ids = append(ids, e.ID)
	}
	return ids
}

func TestCountSaysWhenACopyMayLieBeyondItsMemory(t *testing.T) {
	rememberFew(t, 8)
	var text strings.Builder
	for n := range 500 {
		text.WriteString(identified(n, 1, n))
	}
	for last, want := range map[int][3]any{500: {501, 0, false}, 490: {500, 1, false}, 3: {501, 0, true}} {
		dir := t.TempDir()
		appendText(t, filepath.Join(dir, "a-2025-12-20T09-20-00.000.log"), text.String())
		appendText(t, filepath.Join(dir, "a.log"), identified(last, 1, 500))
		files, err := Open([]string{dir}, nil)
		require.NoError(t, err)
		for _, files := range []*Files{piped(t, text.String()+identified(last, 1, 500)), files, files} {
			got, err := files.Count(t.Context(), Filter{})
			require.NoError(t, err)
			assert.Equal(t, want, [3]any{int(got.Total), int(got.Copies), got.MayHaveCopies})
		}
	}
}

func TestFollowLeavesOutACopyOfWhatItHasShown(t *testing.T) {
	path := filepath.Join(t.TempDir(), "audit.log")
	appendText(t, path, identified(1, 1, 1))
	files, err := Open([]string{path}, nil)
	require.NoError(t, err)
	var ids []string
	for e, err := range files.Follow(t.Context(), Filter{}, "") {
		require.NoError(t, err)
		if ids = append(ids, strings.TrimLeft(e.ID, "0")); len(ids) == 2 {
			break
		}
		appendText(t, path, identified(1, 1, 2)+identified(2, 1, 3))
	}
	assert.Equal(t, []string{"1", "2"}, ids)
}

// BenchmarkSummaryWithIDs shows what looking for copies costs: the two trails differ only in the length of their ids.
func BenchmarkSummaryWithIDs(b *testing.B) {
	var text []byte
	for n := range 300_000 {
		text = fmt.Appendf(text, `{"level":30,"time":%d,"audit":true,"action":"api_key.create","outcome":"success","requestId":"r-%d",`+
			`"subject":{"type":"oidc","id":"u-%d","label":"dana@example.com"},"workspaceId":"ws-4","details":{"keyId":"k-9","label":"nightly"},`+
			`"msg":"audit api_key.create success","id":"%026d"}`+"\n", 1766222400000+int64(n), n, n%100, n)
	}
	var files [2]*Files
	for i, text := range [][]byte{text, bytes.ReplaceAll(text, []byte(`"id":"0`), []byte(`"id":"00`))} {
		path := filepath.Join(b.TempDir(), "audit.log")
		appendText(b, path, string(text))
		files[i], _ = Open([]string{path}, &Options{NoCache: true})
	}
	var took [2]time.Duration
	for b.Loop() {
		for i := range files {
			began := time.Now()
			_, err := files[i].Summary(context.Background(), Filter{})
			require.NoError(b, err)
			took[i] += time.Since(began)
		}
	}
	b.ReportMetric(float64(took[0])/float64(took[1]), "x-unchecked")
}
