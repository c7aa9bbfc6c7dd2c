package victorialogs

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail"
	"auditslog.example/auditslog/victorialogs/testdata/fakeengine"
)

// countBy is [trail.CountBy] in the form of a source's methods.
func countBy(source trail.Source, fields string) func(context.Context, trail.Filter) (*trail.Breakdown, error) {
	return func(ctx context.Context, f trail.Filter) (*trail.Breakdown, error) {
		return trail.CountBy(ctx, source, f, strings.Split(fields, ","), 1000)
	}
}

// calls returns n events with ids, a minute apart, the last of them now.
func calls(n int) (lines []string) {
	for i := range n {
		lines = append(lines, fmt.Sprintf(`{"time":%d,"audit":true,"action":"tool.invoke","outcome":%q,"subject":{%q:"u-%d"},"ip":"10.0.0.%d",`+
			`"details":{"toolName":"ls","durationMs":%d},"id":"%026[6]d"}`+"\n",
			time.Now().Add(time.Duration(i+1-n)*time.Minute).UnixMilli(), []string{"success", "denied"}[i%2], []string{"id", "id", "label"}[i%3], i%4, i%5, i))
	}
	return lines
}

func (s *scene) files() *trail.Files {
	files, err := trail.Open([]string{s.path}, nil)
	require.NoError(s.t, err)
	return files
}

// sending returns the body that sends some of the trail's lines, by their places in order of time.
func (s *scene) sending(places ...int) []byte {
	b, all := newBatch("web-1"), collect(s.t, s.files().Search(s.t.Context(), trail.Query{Copies: true}))
	for _, i := range places {
		b.add(all[i], s.path)
	}
	return b.pack(b.rows.Bytes())
}

func upTo(n int) (places []int) {
	for i := range n {
		places = append(places, i)
	}
	return places
}

// record returns a function that gives the queries since it was last called.
func (s *scene) record() func() []string {
	var mu sync.Mutex
	var queries []string
	s.Fail(func(_ http.ResponseWriter, r *http.Request) bool {
		mu.Lock()
		defer mu.Unlock()
		queries = append(queries, r.FormValue("query"))
		return false
	})
	return func() (since []string) {
		mu.Lock()
		defer mu.Unlock()
		since, queries = queries, nil
		return since
	}
}

func TestKeysAreCountedOnlyWhereThereAreCopies(t *testing.T) {
	s := newScene(t, strings.Join(calls(199), "")+eventsAt(time.Now().AddDate(-1, 0, 0), 1)) // one lies far from the rest
	require.NoError(t, s.client.insert(t.Context(), s.sending(upTo(200)...)))
	files, queries := s.files(), s.record()
	s.client.opts.WindowRows = 1000 // of which these rows are not a few
	countedByKey := func() (most int64) {
		requireSame(t, trail.Filter{}, files.Summary, s.client.Summary)
		requireSame(t, trail.Filter{}, countBy(files, "ip"), countBy(s.client, "ip"))
		for _, query := range queries() {
			if filter, stats, _ := strings.Cut(query, " | stats "); strings.Contains(stats, "count_uniq(key) hits") {
				r, err := s.client.queryOne(t.Context(), filter+" | stats count() rows")
				require.NoError(t, err)
				most = max(most, r.Rows)
			}
		}
		return most
	}
	require.LessOrEqual(t, countedByKey(), int64(1), "only the latest event, which has a window of its own")

	require.NoError(t, s.client.insert(t.Context(), s.sending(7, 150)))
	require.InDelta(t, 17, countedByKey(), 13, "two events, their copies, and the few that share their slices")

	scattered := slices.DeleteFunc(upTo(200), func(i int) bool { return i%4 != 0 })
	require.NoError(t, s.client.insert(t.Context(), s.sending(scattered...)))
	require.Greater(t, countedByKey(), int64(2*len(scattered)-1), "more places than a query can name")
}

func TestASendingThatIsStoredTwiceCountsOnce(t *testing.T) {
	s := newScene(t, strings.Join(calls(10), ""))
	body := s.sending(upTo(10)...)
	for range 2 {
		require.NoError(t, s.client.insert(t.Context(), body))
	}
	s.client.opts.WindowRows = 100
	requireSame(t, trail.Filter{}, s.files().Summary, s.client.Summary)
}

// arriveAtEachQuery asks again and again. Each time the engine holds stored, and late arrives before another query.
func arriveAtEachQuery(t *testing.T, stored, late []byte, ask func(*Client)) {
	for before, arrived := 0, true; arrived; before++ {
		engine := new(fakeengine.Engine)
		url := serve(t, engine.ServeHTTP)
		c, queries := newClient(t, url, &Options{WindowRows: 100}), 0
		require.NoError(t, c.insert(t.Context(), stored))
		var mu sync.Mutex
		engine.Fail(func(_ http.ResponseWriter, r *http.Request) bool {
			if isQuery(r) {
				mu.Lock()
				defer mu.Unlock()
				if queries == before && c.insert(r.Context(), late) != nil {
					t.Error("the late rows were refused")
				}
				queries++
			}
			return false
		})
		ask(c)
		mu.Lock()
		arrived = queries > before
		mu.Unlock()
	}
}

func TestACopyThatArrivesDuringACountIsNotCounted(t *testing.T) {
	lines := calls(12)
	s := newScene(t, strings.Join(lines, "")+lines[5]) // place 6 repeats place 5
	want, err := countBy(s.files(), "subject")(t.Context(), trail.Filter{})
	require.NoError(t, err)
	want.Summary.Copies = 0
	first := slices.Delete(upTo(13), 6, 7)
	for name, c := range map[string]struct{ stored, late []byte }{
		"a line sent again":       {s.sending(first...), s.sending(3, 12)},
		"a repeat":                {s.sending(first...), s.sending(6)},
		"a repeat, among copies":  {slices.Concat(s.sending(first...), s.sending(5)), s.sending(6)},
		"a copy, apart from them": {slices.Concat(s.sending(first...), s.sending(5)), s.sending(9)},
	} {
		arriveAtEachQuery(t, c.stored, c.late, func(c *Client) {
			got, err := c.Summary(t.Context(), trail.Filter{})
			require.NoError(t, err)
			got.Copies = 0 // which may have the repeat or not
			require.Equal(t, want.Summary, got, name)
		})
	}
}

func TestGroupsAddUpToTheTotalWhileEventsArrive(t *testing.T) {
	s := newScene(t, strings.Join(calls(6), ""))
	arriveAtEachQuery(t, s.sending(0, 1, 4, 5), s.sending(1, 2), func(c *Client) {
		b, err := countBy(c, "subject")(t.Context(), trail.Filter{})
		require.NoError(t, err)
		var sum int64
		for _, g := range b.Groups {
			sum += g.Count
		}
		require.Equal(t, b.Summary.Total, sum)
		require.Contains(t, []int64{4, 5}, sum)
	})
}

func TestGroupsAreThoseOfTheFilesWhicheverReleaseShipped(t *testing.T) {
	text, err := os.ReadFile("../../testdata/lines/complete.jsonl")
	require.NoError(t, err)
	for _, rest := range []string{
		`"action":"a.b","details":{"k":1.0}`, `"action":"a.b","details":{"k":[1,2],"kk":"|k="}`, `"action":"a.b","details":{"k":"` + strings.Repeat("x", 60) + `"}`,
		`"action":"a.b","target":{"type":":job","id":"7"}`, `"action":"a.b","target":{"type":"job"}`, `"action":"a.b","target":{"id":"7"}`, `"k":"free"`,
	} {
		text = fmt.Appendf(text, `{"time":1766222400123,"audit":true,%s}`+"\n", rest)
	}
	s := newScene(t, string(text)+`{"audit":true,"action":"no.time"}`+"\n")
	files := s.shipAsFirstRelease()
	s.client.opts.WindowRows = 100
	for _, again := range []bool{false, true} {
		if again {
			s.ships(17)
		}
		for _, fields := range []string{
			"action,outcome,severity", "subject,subject-label,subject-type", "workspace,request-id,ip", "impersonator", "target",
			"detail.k", "details.documentId,target", "detail.k,detail.kk", "service,action",
		} {
			requireSame(t, trail.Filter{}, countBy(files, fields), countBy(s.client, fields))
		}
	}
	_, err = trail.CountBy(t.Context(), s.client, trail.Filter{}, []string{"action"}, 2)
	require.ErrorAs(t, err, new(*trail.ParamError), "too many groups")
}

func TestSpansAreJoinedWhereTheyAreNearest(t *testing.T) {
	spans := []span{{40, 49}, {10, 19}, {20, 29}, {10, 19}, {90, 99}}
	require.Equal(t, []span{{10, 29}, {40, 49}, {90, 99}}, joinSpans(slices.Clone(spans), 9))
	require.Equal(t, []span{{10, 49}, {90, 99}}, joinSpans(spans, 2))
}

func TestTooManyRowsToListAreGrouped(t *testing.T) {
	s := newScene(t, strings.Join(calls(12), ""))
	s.ships(12)
	w, err := s.client.measure(t.Context(), timesOf(trail.Filter{}), window{span: allTime})
	require.NoError(t, err)
	var summaries []*trail.Summary
	queries := s.record()
	for most, listed := range map[int64]bool{6: true, 5: false} {
		g, p := byUnusual(w), new(part)
		g.mostListed = most
		require.NoError(t, s.client.countRows(t.Context(), timesOf(trail.Filter{}), w, g, p))
		require.Equal(t, listed, strings.Contains(strings.Join(queries(), ""), "values("))
		summaries = append(summaries, p.Summary())
	}
	require.NotEmpty(t, summaries[0].Subjects)
	require.Equal(t, summaries[0], summaries[1])
}
