package victorialogs

import (
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail"
)

var laterFields = regexp.MustCompile(`,"(impersonator(Type|Id|Label)|targetType|targetIds|otherDetails)":"[^"]*"`)

// shipAsFirstRelease stores the scene's events without the fields that were added later.
func (s *scene) shipAsFirstRelease() *trail.Files {
	files, err := trail.Open([]string{s.path}, nil)
	require.NoError(s.t, err)
	s.Origin = "web-1"
	b := newBatch(s.Origin)
	for _, e := range collect(s.t, files.Search(s.t.Context(), trail.Query{})) {
		b.add(e, s.path)
	}
	require.NoError(s.t, s.client.insert(s.t.Context(), b.pack(laterFields.ReplaceAll(b.rows.Bytes(), nil))))
	return files
}

func TestEveryoneAndEverythingIsFoundWhicheverReleaseShippedIt(t *testing.T) {
	text, err := os.ReadFile("../../testdata/lines/complete.jsonl")
	require.NoError(t, err)
	s := newScene(t, string(text))
	files := s.shipAsFirstRelease()
	for _, again := range []bool{false, true} {
		if again {
			s.ships(9)
		}
		for _, f := range []trail.Filter{
			{}, {Subjects: []string{"support-3"}}, {Subjects: []string{"sam@example.com"}, Actions: []string{"user"}}, {Subjects: []string{"u-7"}},
			{Subjects: []string{"mallory"}}, {Targets: []string{"u-2", "t-2"}}, {Targets: []string{"user:a:b"}}, {Targets: []string{"a:b"}},
			{Targets: []string{"f-2"}}, {Targets: []string{"file:f-3", "file:u-2"}}, {Details: []trail.Detail{{Key: "documentId", Value: "d-3"}}},
			{Subjects: []string{"support-3"}, Scope: "other"}, {Subjects: []string{""}}, {Targets: []string{""}},
			{SubjectPatterns: []string{"supp*"}}, {TargetPatterns: []string{"file:*3"}}, {And: []trail.Filter{{Targets: []string{"f-2"}}}},
		} {
			for _, q := range []trail.Query{{Filter: f}, {Filter: trail.Filter{Not: []trail.Filter{f}}}} {
				require.Equal(t, collect(t, files.Search(t.Context(), q)), collect(t, s.client.Search(t.Context(), q)), "%+v", q)
			}
			requireSame(t, f, files.Count, s.client.Count)
			requireSame(t, trail.Filter{Not: []trail.Filter{f}}, files.Summary, s.client.Summary)
			requireSame(t, f, files.Facets, s.client.Facets)
			requireSame(t, f, files.Summary, s.client.Summary)
		}
	}
}

func TestAnyNumberOfUnindexedEventsIsFound(t *testing.T) {
	impersonated := `{"time":1766222400123,"audit":true,"action":"a.b","subject":{"id":"u"},"impersonator":{"id":"s"}}` + "\n"
	notUTF8 := strings.Replace(impersonated, "a.b", "\xff", 1)
	s := newScene(t, strings.Repeat(impersonated, 150)+notUTF8+recent(3))
	files, f := s.shipAsFirstRelease(), trail.Filter{Subjects: []string{"s"}}
	for _, again := range []bool{false, true} {
		if again {
			s.ships(154)
		}
		for _, f := range []trail.Filter{f, {Not: []trail.Filter{f}}, {Not: []trail.Filter{{Not: []trail.Filter{f}}}}} {
			requireSame(t, f, files.Summary, s.client.Summary)
			q := trail.Query{Filter: f, Offset: 2, Limit: 5}
			require.Equal(t, collect(t, files.Search(t.Context(), q)), collect(t, s.client.Search(t.Context(), q)))
		}
	}
}

func TestOnlyLinesThatMayBeUnindexedAreReadToBeCounted(t *testing.T) {
	s := newScene(t, strings.Join(calls(9), "")+`{"time":1766222400123,"audit":true,"action":"a.b","impersonator":{"id":"u-1"}}`+"\n")
	files, queries := s.shipAsFirstRelease(), s.record()
	requireSame(t, trail.Filter{Subjects: []string{"u-1"}}, files.Count, s.client.Count)
	var read int64
	for _, query := range queries() {
		if filter, _, fetches := strings.Cut(query, " | sort by"); fetches {
			r, err := s.client.queryOne(t.Context(), filter+" | stats count() rows")
			require.NoError(t, err)
			read += r.Rows
		}
	}
	require.EqualValues(t, 1, read)
}

func TestSessionsServicesAndReplicasAreFoundWhicheverReleaseShipped(t *testing.T) {
	const cookie, hash = "Zx81kLm0Qw3r", "sidhash:1dc1983410eb43d9a468dd6c6eb55da4"
	var text string
	for _, members := range []string{
		`"action":"a.b","workspaceId":"acme","sessionId":"` + hash + `","service":"shop","replicaId":"r-1"`,
		`"action":"a.b","workspaceId":"other","sessionId":"` + hash + `","service":"shop","replicaId":"r-10"`,
		`"action":"a.b","workspaceId":"acme","details":{"of":["shop","` + hash + `"]},"service":"Shop","replicaId":7`,
		`"msg":"the field","sessionId":"` + hash + `"`,
		`"sessionId":"` + hash + `","msg":"an attribute"`,
	} {
		text += `{"time":1766222400123,"audit":true,` + members + "}\n"
	}
	s := newScene(t, text+recent(2))
	files, queries := s.files(), s.record()
	s.Origin = "web-1"
	b := newBatch(s.Origin)
	for _, e := range collect(t, files.Search(t.Context(), trail.Query{})) {
		b.add(e, s.path)
	}
	// An earlier release takes a free-form line's session for one of its details.
	asDetail := `"details":"` + list(pair("sessionId", hash)) + `",`
	const itsText = `"text":"|1766222400123|true|the field|`
	rows := strings.Replace(b.rows.String(), itsText, asDetail+itsText, 1)
	require.Equal(t, 2, strings.Count(rows, asDetail))
	require.NoError(t, s.client.insert(t.Context(), b.pack([]byte(rows))))

	for _, again := range []bool{false, true} {
		if again {
			s.ships(7)
		}
		for query, matches := range map[string]int{
			"session=" + cookie: 3, "service=shop": 2, "replica=r-1&replica=7": 2, "service=shop&not-replica=r-1": 1,
			"detail=sessionId=" + hash: 1,
		} {
			params, _ := url.ParseQuery(query) // the cases are valid
			f, err := trail.ParseFilter(params, time.Now())
			require.NoError(t, err)
			require.Len(t, collect(t, files.Search(t.Context(), trail.Query{Filter: f})), matches, query)
			inner := []trail.Filter{f}
			for _, f := range []trail.Filter{f, {Not: inner}, {Scope: "acme", And: inner}, {Scope: "acme", Not: inner}} {
				q := trail.Query{Filter: f}
				want := collect(t, files.Search(t.Context(), q))
				require.Equal(t, want, collect(t, s.client.Search(t.Context(), q)), query)
				requireSame(t, f, files.Summary, s.client.Summary)
				requireSame(t, f, countBy(files, "session"), countBy(s.client, "session"))
			}
		}
	}
	require.Contains(t, strings.Join(queries(), " "), hash)
	require.NotContains(t, strings.ToLower(strings.Join(queries(), " ")), strings.ToLower(cookie))
}
