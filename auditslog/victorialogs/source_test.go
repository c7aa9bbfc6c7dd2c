package victorialogs

import (
	"context"
	"fmt"
	"iter"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail"
)

func collect(t *testing.T, events iter.Seq2[*trail.Event, error]) (all []*trail.Event) {
	for e, err := range events {
		require.NoError(t, err)
		all = append(all, e)
	}
	return all
}

func requireSame[T any](t *testing.T, f trail.Filter, files, cluster func(context.Context, trail.Filter) (T, error)) {
	want, err := files(t.Context(), f)
	require.NoError(t, err)
	got, err := cluster(t.Context(), f)
	require.NoError(t, err)
	require.Equal(t, want, got, "%+v", f)
}

func TestAnswersAreThoseOfTheFiles(t *testing.T) {
	start := time.UnixMilli(1766222400000)
	var text strings.Builder
	for i := range 60 {
		action, outcome := []string{"auth.login", "tool.invoke", "audit.gap"}[i%3], []string{"success", "denied", "failure", "denied"}[i%4]
		fmt.Fprintf(&text, `{"level":%d,"time":%d,"audit":true,"action":%q,"outcome":%q,"requestId":"r-%d","subject":{"type":"oidc","id":"u|%d"},`+
			`"target":{"type":"job","id":"%d"},"workspaceId":%q,"ip":"10.0.0.%d","count":%d,`+
			`"details":{"toolName":"ls","durationMs":%[5]d,"decision":"deny","policies":["p","1"],"lost":2},"id":"%026[5]d"}`+"\n",
			30+10*(i%3), start.UnixMilli()+int64(i/2)*7000, action, outcome, i, i%2, i%7, []string{"acme", "acme/dev", "acmes", ""}[i/3%4], i%2, 1+i%5)
	}
	text.WriteString(strings.Join(strings.SplitAfter(text.String(), "\n")[28:34], "")) // as a relay repeats a batch
	s := newScene(t, text.String()+`{"audit":true,"action":"no.time","outcome":"denied","ip":"10.0.0.1"}`+"\n")
	s.Position = s.path + ".position"
	for range 2 { // every event is stored twice, and must count once
		s.ships(67)
		require.NoError(t, os.Remove(s.Position))
	}
	files, err := trail.Open([]string{s.path}, nil)
	require.NoError(t, err)
	all := collect(t, files.Search(t.Context(), trail.Query{}))
	small := newClient(t, s.client.String(), &Options{WindowRows: 40})
	small.pageRows = 3

	for _, f := range []trail.Filter{
		{}, {Scope: "acme"}, {Workspaces: []string{"acme/*", ""}}, {Workspaces: []string{"*"}},
		{Actions: []string{"AUTH", "*.inv*"}}, {Outcomes: []string{"denied"}, Severities: []string{"warning"}},
		{Subjects: []string{"u|1"}}, {Targets: []string{"job:3", "4"}}, {RequestIDs: []string{"r-1", "r-20"}}, {IPs: []string{"10.0.0.1"}},
		{Details: []trail.Detail{{Key: "durationMs", Value: "5"}}}, {Text: []string{"E/DEV"}},
		{Since: start.Add(7 * time.Second), Until: start.Add(70 * time.Second)}, {Since: time.Unix(-1, 0), Until: start.AddDate(400, 0, 0)},
	} {
		require.NotEmpty(t, collect(t, files.Search(t.Context(), trail.Query{Filter: f})), "%+v compares nothing", f)
		for _, cluster := range []*Client{s.client, small} {
			for _, q := range []trail.Query{{}, {Copies: true}, {Newest: true, Limit: 9}, {Offset: 25}, {After: all[30].Cursor}, {After: all[31].Cursor, Newest: true, Offset: 1}} {
				q.Filter = f
				require.Equal(t, collect(t, files.Search(t.Context(), q)), collect(t, cluster.Search(t.Context(), q)), "%+v", q)
			}
			requireSame(t, f, files.Count, cluster.Count)
			requireSame(t, f, files.Facets, cluster.Facets)
			requireSame(t, f, files.Summary, cluster.Summary)
		}
	}
}

func TestFollowYieldsEachEventOnceHoweverLateItIsShipped(t *testing.T) {
	s := newScene(t, recent(3))
	s.Position = s.path + ".position"
	s.ships(3)
	first := collect(t, s.client.Search(t.Context(), trail.Query{}))
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	next, stop := iter.Pull2(s.client.Follow(ctx, trail.Filter{}, first[0].Cursor))
	defer stop()
	requireNext := func(line string) {
		e, err, _ := next()
		require.NoError(t, err)
		require.Equal(t, strings.TrimSpace(line), string(e.Raw))
	}
	requireNext(string(first[1].Raw))
	requireNext(string(first[2].Raw))
	for days := 1; days <= 2; days++ {
		late := eventsAt(time.Now().AddDate(0, 0, -days), 1)
		s.append(late)
		require.NoError(t, os.Remove(s.Position)) // the earlier events are sent again
		s.ships(3 + days)
		requireNext(late)
	}
	cancel()
	_, err, _ := next()
	require.ErrorIs(t, err, context.Canceled)
}

func TestAnEmptyClusterIsAWarningAndALaterLayoutAnError(t *testing.T) {
	s := newScene(t, "")
	totals, err := s.client.Count(t.Context(), trail.Filter{})
	require.NoError(t, err)
	require.Zero(t, totals.Lines)
	require.Contains(t, s.messages, "no audit events in")

	require.NoError(t, s.client.insert(t.Context(), newBatch("web-1").pack([]byte(`"auditslog":"2"}`+"\n"))))
	_, err = s.client.Summary(t.Context(), trail.Filter{})
	require.ErrorContains(t, err, "needs a later release")
}

func TestAFilterAtTheEdgeOfFittingMakesNoQueryTooLong(t *testing.T) {
	lines := calls(70)
	s := newScene(t, strings.Join(slices.Concat(lines, lines[30:33]), "")) // a relay repeats three
	scattered := slices.DeleteFunc(upTo(73), func(i int) bool { return i%2 != 0 })
	require.NoError(t, s.client.insert(t.Context(), slices.Concat(s.sending(upTo(73)...), s.sending(scattered...))))
	s.client.opts.WindowRows = 200
	files := s.files()
	all := collect(t, files.Search(t.Context(), trail.Query{Copies: true}))
	withPadding := func(size int) trail.Filter {
		return trail.Filter{Subjects: []string{"u-1", "u-2"}, Text: []string{"tool", strings.Repeat("x", size)}}
	}
	bare := len(selection{}.withLists(withPadding(1)).conditions) - 1
	for _, length := range []int{maxConditions / 2, maxConditions/2 + 1, maxConditions, maxConditions + 1} {
		f := withPadding(length - bare)
		require.Equal(t, length > maxConditions, selection{}.withLists(f).doubt != "")
		for _, q := range []trail.Query{{Filter: f, Offset: 3}, {Filter: f, After: all[30].Cursor}, {Filter: f, After: all[31].Cursor, Newest: true, Offset: 1, Limit: 2}} {
			require.Equal(t, collect(t, files.Search(t.Context(), q)), collect(t, s.client.Search(t.Context(), q)))
		}
		requireSame(t, f, files.Summary, s.client.Summary)
		requireSame(t, f, countBy(files, "target,impersonator,detail.toolName"), countBy(s.client, "target,impersonator,detail.toolName"))
	}
}

func TestTheScopeStaysInTheQueryWhenListsAreLeftOut(t *testing.T) {
	long := []string{strings.Repeat("x", maxConditions-30)}
	s := selection{}.withLists(trail.Filter{Scope: "acme", RequestIDs: long, Outcomes: []string{"denied"}})
	require.Equal(t, ` (workspace:="acme" or workspace:="acme/"*) (outcome:="denied")`, s.conditions)
	require.Equal(t, everyRow, s.doubt)
}
