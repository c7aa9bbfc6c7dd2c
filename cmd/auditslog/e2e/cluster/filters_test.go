package cluster

import (
	"context"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail"
	"auditslog.example/auditslog/victorialogs"
	"auditslog.example/cmd/auditslog/e2e/rig"
)

// shipTo sends a whole trail, also if it has been sent before, and opens its files.
func shipTo(t *testing.T, n *node, path string) *trail.Files {
	rig.Auditslog(t, "ship", "--to", n.url, "--settle=0s", "--position", filepath.Join(t.TempDir(), "p"), path).Succeed()
	files, err := trail.Open([]string{path}, nil)
	require.NoError(t, err)
	return files
}

// evens returns an item for each of the first n even numbers.
func evens[T any](n int, item func(i int) T) (items []T) {
	for i := range n {
		items = append(items, item(2*i))
	}
	return items
}

// longFilters returns a filter with n entries for each kind of list.
func longFilters(n int) map[string]trail.Filter {
	texts := func(format string) []string { return evens(n, func(i int) string { return fmt.Sprintf(format, i) }) }
	networks := func(format string) []netip.Prefix {
		return evens(n, func(i int) netip.Prefix { return netip.MustParsePrefix(fmt.Sprintf(format, i/256, i%256)) })
	}
	subjects := evens(n, func(i int) trail.Filter { return trail.Filter{Subjects: []string{fmt.Sprint("u-", i)}} })
	return map[string]trail.Filter{
		"IPv4 networks": {Networks: networks("10.%d.%d.0/24")},
		"IPv6 networks": {Networks: networks("2001:db8:%d:%d::/64")},
		"subjects":      {Subjects: texts("u-%d"), Scope: "acme"},
		"targets":       {TargetPatterns: texts("job:%d*"), Outcomes: []string{"denied"}},
		"text":          {Text: texts("NOTE %d.")},
		"details":       {Details: evens(n, func(i int) trail.Detail { return trail.Detail{Key: "note", Value: fmt.Sprintf("note %d.", i)} })},
		"not subjects":  {Not: []trail.Filter{{Subjects: texts("u-%d"), Outcomes: []string{"denied"}}}},
		"replicas":      {ReplicaIDs: texts("r-%d"), Scope: "acme"},
		"not replicas":  {Not: []trail.Filter{{ReplicaIDs: texts("r-%d")}}},
		"many Not":      {Not: subjects},
		"nested":        {And: []trail.Filter{{Not: []trail.Filter{{Not: subjects}}}, {RequestIDs: texts("r-%d")}}},
	}
}

func TestAFilterOfAnyLengthGetsTheAnswersOfTheFiles(t *testing.T) {
	t.Parallel()
	var lines []string
	for i, start := 0, time.Now().Add(-time.Hour); i < 90; i++ {
		ip := fmt.Sprintf([]string{"10.0.%d.1", "::ffff:10.0.%d.1", "2001:db8:0:%d::1"}[i%3], i)
		lines = append(lines, fmt.Sprintf(`{"time":%d,"audit":true,"action":"tool.invoke","outcome":%q,"workspaceId":%q,"ip":%q,`+
			`"subject":{"id":"u-%d"},"requestId":"r-%[5]d","target":{"type":"job","id":"%[5]d"},`+
			`"details":{"note":"note %[5]d."},"id":"%026[5]d","replicaId":"r-%[5]d"}`+"\n",
			start.Add(time.Duration(i/4)*time.Second).UnixMilli(), []string{"success", "denied", "denied"}[i%3], []string{"acme", "other"}[i/5%2], ip, i))
	}
	untimed := `{"audit":true,"action":"no.time","workspaceId":"acme","subject":{"id":"u-2"}}` + "\n"
	n, path := startNode(t), writeTrail(t, slices.Concat(lines, lines[20:50], []string{untimed})...) // a relay repeats some
	shipTo(t, n, path)
	files, remote, ctx := shipTo(t, n, path), n.source(&victorialogs.Options{WindowRows: 150}), t.Context()
	all := collect(t, files.Search(ctx, trail.Query{Copies: true}))

	// Each kind of list fits a query twice, once, or not at all, at one of these lengths.
	for _, entries := range []int{12, 25, 90, 230, 1000} {
		for name, f := range longFilters(entries) {
			t.Run(fmt.Sprint(entries, " ", name), func(t *testing.T) {
				require.NotEmpty(t, collect(t, files.Search(ctx, trail.Query{Filter: f})))
				for _, q := range []trail.Query{{}, {Copies: true, Offset: 2}, {After: all[24].Cursor, Limit: 7}, {After: all[46].Cursor, Newest: true, Offset: 1}} {
					q.Filter = f
					sameEvents(t, collect(t, files.Search(ctx, q)), collect(t, remote.Search(ctx, q)), "search")
				}
				sameResult(t, "summary", files, remote, func(s trail.Source) (*trail.Summary, error) { return s.Summary(ctx, f) })
				sameResult(t, "groups", files, remote, func(s trail.Source) (*trail.Breakdown, error) {
					return trail.CountBy(ctx, s, f, []string{"target"}, 1000)
				})
			})
		}
	}

	t.Run("the command", func(t *testing.T) {
		args := append([]string{"search"}, evens(500, func(i int) string { return fmt.Sprintf("--ip=10.%d.%d.0/24", i/256, i%256) })...)
		require.Equal(t, rig.Auditslog(t, append(args, path)...).Succeed(), rig.Auditslog(t, append(args, "--from", n.url)...).Succeed())
	})
	t.Run("follow", func(t *testing.T) {
		ctx, cancel := context.WithTimeout(ctx, rig.Patience)
		defer cancel()
		f := longFilters(1000)["text"]
		stored := len(collect(t, files.Search(ctx, trail.Query{Filter: f})))
		unwanted, wanted := line(time.Now(), `"note":"note 1."`), line(time.Now(), `"note":"note 2."`)
		for e, err := range remote.Follow(ctx, f, "") {
			require.NoError(t, err)
			if stored--; stored == 0 {
				appendTo(t, path, unwanted+wanted)
				shipTo(t, n, path)
			} else if stored < 0 {
				require.Equal(t, wanted, string(e.Raw)+"\n")
				break
			}
		}
	})
}

func TestCaseIsIgnoredAsInTheFiles(t *testing.T) {
	t.Parallel()
	words := []string{
		"οδος", "ΟΔΟΣ", "οδοσ", "η οδος μας (1+1)", "σ", "5 \u00b5s", "5 \u03bcs", "Москва", "мᲂᲃкᲀа", "ϑ", "ϴ", "\u0345", "Ι",
		"STRAẞE", "straße", "ſ", "s", "\u212a", "k", "İ", "ı", "i",
	}
	var lines []string
	for _, word := range words {
		lines = append(lines, fmt.Sprintf(`{"time":%d,"audit":true,"action":"%s.x","msg":"a %[2]s b"}`+"\n", time.Now().UnixMilli(), word))
	}
	n := startNode(t)
	files, remote := shipTo(t, n, writeTrail(t, lines...)), n.source(nil)
	require.Len(t, collect(t, remote.Search(t.Context(), trail.Query{Filter: trail.Filter{Text: []string{"ΟΔΟΣ"}}})), 4)
	require.Contains(t, n.query(`{kind="event"} action:="οδος.x"`), "|a οδος b|", "a row holds lower case, whichever release shipped it")
	for _, word := range words {
		for _, text := range []string{word, strings.ToUpper(word)} {
			for _, f := range []trail.Filter{
				{Text: []string{text}}, {Text: []string{"A " + text + " B"}}, {Not: []trail.Filter{{Text: []string{text}}}},
				{Actions: []string{text}}, {Actions: []string{"*" + text + "*"}},
			} {
				sameResult(t, fmt.Sprintf("%+v", f), files, remote, func(s trail.Source) (*trail.Totals, error) { return s.Count(t.Context(), f) })
			}
		}
	}
}
