package cluster

import (
	"cmp"
	"fmt"
	"iter"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail"
	"auditslog.example/auditslog/victorialogs"
)

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

func (n *node) source(opts *victorialogs.Options) trail.Source {
	client, err := victorialogs.Open(n.url, opts)
	require.NoError(n.t, err)
	return client
}

func collect(t *testing.T, events iter.Seq2[*trail.Event, error]) (all []*trail.Event) {
	t.Helper()
	for e, err := range events {
		require.NoError(t, err)
		all = append(all, e)
	}
	return all
}

// sameEvents names the first difference, where a diff of thousands of events would hide it.
func sameEvents(t *testing.T, want, got []*trail.Event, about string) {
	t.Helper()
	for i := range min(len(want), len(got)) {
		if want[i].Cursor != got[i].Cursor || string(want[i].Raw) != string(got[i].Raw) {
			t.Fatalf("%s: event %d of %d (the cluster has %d)\nfiles:   %s %q\ncluster: %s %q", about, i, len(want), len(got), want[i].Cursor, want[i].Raw, got[i].Cursor, got[i].Raw)
		}
	}
	require.Equal(t, len(want), len(got), about)
}

// randomQuery takes its values from one event, so that it mostly matches something, and from awkward ones.
func randomQuery(r *rand.Rand, all []*trail.Event) (q trail.Query) {
	e := pick(r, all...)
	part := func(s string) string {
		i := r.IntN(len(s) + 1)
		return s[i : i+r.IntN(len(s)-i+1)]
	}
	values := func(own ...string) []string {
		switch r.IntN(8) {
		case 0:
			return []string{pick(r, awkward...)}
		case 1:
			return []string{part(pick(r, own...))}
		case 2, 3:
			return []string{pick(r, awkward...), pick(r, own...)}
		}
		return []string{pick(r, own...)}
	}
	near := func() time.Time {
		return pick(r, all...).Time.Add(pick(r, 0, 0, 1, -1, time.Millisecond, -time.Hour, 280*365*24*time.Hour))
	}
	for range r.IntN(4) {
		switch parent, _, _ := strings.Cut(e.Workspace, "/"); r.IntN(24) {
		case 0:
			q.Scope = values(e.Workspace, parent)[0]
		case 1:
			family, _, _ := strings.Cut(e.Action, ".")
			q.Actions = values(e.Action, family, strings.ToUpper(e.Action), "*", "*"+part(e.Action)+"*", family+"*"+part(e.Action), "*."+part(e.Action))
		case 2:
			q.Outcomes = values(e.Outcome)
		case 3:
			q.Severities = values(e.Severity)
		case 4:
			q.Subjects = values(e.Subject.ID, e.Subject.Label, cmp.Or(e.Impersonator.ID, e.Subject.ID), cmp.Or(e.Impersonator.Label, e.Subject.Label))
		case 5:
			q.Workspaces = values(e.Workspace, parent+"/*", "*", "")
		case 6:
			target := pick(r, append(e.Targets(), e.Target)...)
			q.Targets = values(target.ID, target.Type+":"+target.ID)
		case 7:
			q.RequestIDs = values(e.RequestID)
		case 8:
			q.IPs = values(e.IP)
		case 9:
			for key, value := range e.Details() {
				if r.IntN(2) == 0 {
					q.Details = append(q.Details, trail.Detail{Key: key, Value: values(value)[0]})
				}
			}
		case 10:
			texts := []string{part(string(e.Raw))}
			for value := range e.Values() {
				texts = append(texts, value, part(value), strings.ToUpper(part(value)))
			}
			q.Text = values(texts...)
		case 11:
			q.Since = near()
		case 12:
			q.Until = near()
		case 13:
			name := pick(r, e.Subject.ID, e.Subject.Label, e.Impersonator.ID)
			q.SubjectPatterns = values("*", "*"+part(name)+"*", part(name)+"*", "*"+part(name), strings.ReplaceAll(name, "*", "[*]"))
		case 14:
			target := pick(r, append(e.Targets(), e.Target)...)
			q.TargetPatterns = values("*", target.Type+":*", "*:"+target.ID, "*"+part(target.Type+":"+target.ID)+"*", target.Type+"*"+part(target.ID))
		case 15:
			addr, _ := netip.ParseAddr(cmp.Or(e.IP, "10.0.0.1"))
			q.Networks = append(q.Networks, netip.PrefixFrom(addr, r.IntN(addr.BitLen()+1)))
		case 16:
			q.And = append(q.And, randomQuery(r, []*trail.Event{e}).Filter)
		case 17:
			q.SessionHashes = values(e.SessionHash)
		case 18:
			q.Services = values(e.Service)
		case 19:
			q.ReplicaIDs = values(e.ReplicaID)
		default:
			if len(all) > 1 {
				q.Not = append(q.Not, randomQuery(r, []*trail.Event{pick(r, all...)}).Filter)
			}
		}
	}
	q.Newest, q.Limit, q.Offset = r.IntN(2) == 0, pick(r, 0, 0, 1, 10, 100), pick(r, 0, 0, 0, 1, 7, r.IntN(len(all)))
	if r.IntN(4) == 0 {
		q.After = pick(r, all...).Cursor
	}
	return q
}

var groupFields = []string{
	"subject", "target", "detail.n", "impersonator", "action", "detail.policies", "ip", "workspace", "request-id", "subject-label", "severity", "replica-id",
	"session",
}

// sameAnswers puts seeded random questions to files and to a cluster. Some are answered in small windows
// and pages, as all are when there are many events.
func sameAnswers(t *testing.T, paths []string, front *node, seed uint64, queries int) {
	files, err := trail.Open(paths, nil)
	require.NoError(t, err)
	ctx, r := t.Context(), rand.New(rand.NewPCG(seed, 0))
	all := collect(t, files.Search(ctx, trail.Query{}))
	whole := front.source(nil)
	divided := front.source(&victorialogs.Options{WindowRows: len(all) / 3})
	roomy := front.source(&victorialogs.Options{WindowRows: 3 * len(all)}) // one window, of which the rows are not a few
	matched, now := 0, time.Now()
	for i := range queries {
		q, source := trail.Query{}, pick(r, whole, roomy, divided)
		if i < 2 {
			source = []trail.Source{whole, divided}[i]
		} else {
			q = randomQuery(r, all)
		}
		about := fmt.Sprintf("query %d, %#v", i, q)
		want := collect(t, files.Search(ctx, q))
		sameEvents(t, want, collect(t, source.Search(ctx, q)), about)
		if len(want) > 0 {
			matched++
		}
		sameResult(t, about, files, source, func(s trail.Source) (*trail.Totals, error) { return s.Count(ctx, q.Filter) })
		if i < 2 || i%4 == 0 {
			sameResult(t, about, files, source, func(s trail.Source) (*trail.Summary, error) { return s.Summary(ctx, q.Filter) })
			sameResult(t, about, files, source, func(s trail.Source) (*trail.Facets, error) { return s.Facets(ctx, q.Filter) })
			past := q.Filter // so that both answers have the same end
			past.Scope, past.Until = "", cmp.Or(past.Until, now)
			if past.Until.After(now) {
				past.Until = now
			}
			sameResult(t, about, files, source, func(s trail.Source) ([]trail.Silence, error) { return trail.Silences(ctx, s, past, time.Minute) })
			by := []string{groupFields[i/4%len(groupFields)], pick(r, "outcome", "subject-type")}
			sameResult(t, fmt.Sprint(about, by), files, source, func(s trail.Source) (*trail.Breakdown, error) { return trail.CountBy(ctx, s, q.Filter, by, 1e6) })
		}
	}
	require.Greater(t, matched, queries/3, "queries that match nothing compare nothing")
}

func sameResult[T any](t *testing.T, about string, files, remote trail.Source, ask func(trail.Source) (T, error)) {
	t.Helper()
	want, err := ask(files)
	require.NoError(t, err)
	got, err := ask(remote)
	require.NoError(t, err, about)
	require.Equal(t, want, got, about)
}
