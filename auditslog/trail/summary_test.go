package trail

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func summaryOf(t *testing.T, lines ...string) *Summary {
	s, err := open(t, write(t, t.TempDir(), "audit.log", lines...)).Summary(t.Context(), Filter{})
	require.NoError(t, err)
	return s
}

func TestTotalsHonourCount(t *testing.T) {
	s := summaryOf(t,
		line(0, "", `"subject":{"type":"oidc","id":"u-1","label":"ann"},"ip":"::1"`),
		line(500, "", `"action":"rate_limit.deny","outcome":"denied","subject":{"label":"bo"},"ip":"::1","count":4`),
		line(2000, "", `"subject":{"type":"anonymous"},"outcome":"failure"`),
		`{"level":50,"audit":true,"count":99}`)
	require.Equal(t, Totals{
		Total: 7, Lines: 4, First: at(0), Last: at(2000), Outcomes: Outcomes{7, 1, 1, 4}, Severities: Severities{1, 5, 1},
		Histogram: Histogram{1000, []Bucket{{at(0), Outcomes{5, 1, 0, 4}}, {at(1000), Outcomes{}}, {at(2000), Outcomes{1, 0, 1, 0}}}},
	}, s.Totals)
	require.InDelta(t, 85.71, s.Score, 1e-9)
	require.Equal(t, []Rank{
		{Name: "rate_limit.deny", Outcomes: Outcomes{4, 0, 0, 4}}, {Name: "a.b", Outcomes: Outcomes{2, 1, 1, 0}}, {Outcomes: Outcomes{Total: 1}},
	}, s.Actions)
	require.Equal(t, []Rank{{"bo", "", "bo", Outcomes{4, 0, 0, 4}}, {"u-1", "oidc", "ann", Outcomes{1, 1, 0, 0}}}, s.Subjects)
	require.Equal(t, []Rank{{Name: "::1", Outcomes: Outcomes{5, 1, 0, 4}}}, s.Addresses)
}

func TestToolsAndPolicies(t *testing.T) {
	lines := []string{
		line(0, "", `"action":"llm.request","details":{"model":"m","decision":"block","policies":["pii","pii","cost"]}`),
		line(0, "", `"outcome":"denied","details":{"policies":["pii"]}`),
		line(0, "", `"details":{"policies":["pii"],"decision":"warn"}`),
	}
	for ms := 100; ms > 0; ms-- {
		lines = append(lines, line(0, "", fmt.Sprintf(`"outcome":%q,"details":{"toolName":"grep","durationMs":%d}`, [...]string{failure, success, success, success}[ms%4], ms)))
	}
	s := summaryOf(t, lines...)
	require.Equal(t, []ToolUse{{"grep", Outcomes{100, 75, 25, 0}, 0.25, &Percentiles{50, 95, 99, 100}}, {"m", Outcomes{1, 1, 0, 0}, 0, nil}}, s.Tools)
	require.Equal(t, []PolicyUse{{"pii", 3, 2}, {"cost", 1, 1}}, s.Policies)
}

func TestABurstIsTenFailuresWithinFiveMinutes(t *testing.T) {
	var lines []string
	attempts := func(members string, from, step, n int) {
		for i := range n {
			lines = append(lines, line(from+i*step, "", members))
		}
	}
	attempts(`"outcome":"failure","subject":{"id":"nine"}`, 0, 1000, 9)
	attempts(`"outcome":"failure","subject":{"id":"slow"}`, 0, 60_000, 30)
	attempts(`"subject":{"id":"busy"}`, 0, 1000, 30)
	attempts(`"outcome":"denied","subject":{"id":"across"}`, 295_000, 1000, 10)
	attempts(`"outcome":"failure","ip":"10.0.0.9"`, 0, 20_000, 60)
	attempts(`"outcome":"denied","ip":"10.0.0.9","count":11`, hour, 0, 1)
	s := summaryOf(t, lines...)
	require.Equal(t, []Burst{
		{"ip", "10.0.0.9", at(0), at(20 * 60_000), 60}, {"ip", "10.0.0.9", at(hour), at(hour + 60_000), 11}, {"subject", "across", at(240_000), at(360_000), 10},
	}, s.Bursts)
	require.EqualValues(t, 3, s.BurstCount)
}

func TestGapsAndUncleanStops(t *testing.T) {
	s := summaryOf(t,
		line(0, "", `"action":"audit.start","details":{"previous":"clean"}`),
		line(1000, "", `"action":"audit.start","details":{"previous":"unclean"},"replicaId":"r1"`),
		line(9000, "", `"action":"audit.gap","details":{"lost":12,"from":"2025-12-20T09:00:02Z","to":"2025-12-20T09:00:08Z"}`))
	require.Equal(t, []Incident{{Time: at(9000), Lost: 12, From: at(2000), To: at(8000)}}, s.Gaps)
	require.Equal(t, []Incident{{Time: at(1000), ReplicaID: "r1"}}, s.UncleanStops)
	require.Equal(t, []int64{1, 12, 1}, []int64{s.GapCount, s.Lost, s.UncleanStopCount})
}

func TestAHistogramFitsAnySpan(t *testing.T) {
	for span, width := range map[time.Duration]time.Duration{
		119 * time.Second: time.Second, 120 * time.Second: 5 * time.Second, day: 15 * time.Minute, 90 * day: day, 200 * 365 * day: 3640 * day,
	} {
		h := summaryOf(t, line(0, ""), line(int(span.Milliseconds()), "")).Histogram
		require.Equal(t, width.Milliseconds(), h.WidthMs)
		require.LessOrEqual(t, len(h.Buckets), maxBuckets)
		require.EqualValues(t, 2, h.Buckets[0].Total+h.Buckets[len(h.Buckets)-1].Total)
	}
}

// TestAnotherStoreGetsTheSameResults feeds a Tally as its documentation says, through the exported API alone.
func TestAnotherStoreGetsTheSameResults(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	pick := func(values ...string) string { return values[random.IntN(len(values))] }
	lines := []string{`{"audit":true,"outcome":"denied","ip":"a"}`}
	for i := range 3000 {
		lines = append(lines, line(i*700, "", fmt.Sprintf(
			`"action":%q,"outcome":%q,"subject":{"id":%q,"label":%q},"ip":%q,"workspaceId":%q,"count":%d,"details":{"toolName":%q,"durationMs":%d,"policies":[%q],"previous":"unclean","lost":1}`,
			pick("a.b", "c.d", "audit.gap", "audit.start"), pick(success, success, failure, denied), pick("", "u", "v"), pick("", "x", "y"),
			pick("", "a", "b"), pick("", "w"), 1+random.IntN(2), pick("", "t"), random.IntN(50)-1, pick("", "p", "q"))))
	}
	files := open(t, write(t, t.TempDir(), "audit.log", lines...))
	events := collect(t, files.Search(t.Context(), Query{}))
	random.Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
	var tally Tally
	for _, e := range events {
		tally.Add(ByAction, Group{Name: e.Action, Outcome: e.Outcome, Severity: e.Severity, Time: e.Time, Last: e.Time, Events: e.Count, Lines: 1})
	}
	for _, e := range events {
		call := e.Call()
		group := func(name string) Group {
			return Group{Name: name, Outcome: e.Outcome, Type: e.Subject.Type, Label: e.Subject.Label, Time: e.Time, DurationMs: call.DurationMs, Events: e.Count}
		}
		tally.Add(ByTime, group(""))
		tally.Add(ByWorkspace, group(e.Workspace))
		tally.Add(ByTool, group(call.Tool))
		tally.Add(BySubject, group(e.Subject.Name()))
		tally.Add(ByAddress, group(e.IP))
		for _, p := range call.Policies {
			tally.Add(ByPolicy, Group{Name: p, Outcome: map[bool]string{true: denied}[call.Blocked], Events: e.Count})
		}
		if e.Outcome != success {
			tally.Add(BySubjectFailure, group(e.Subject.Name()))
			tally.Add(ByAddressFailure, group(e.IP))
		}
		tally.Add(ByIncident, Group{Event: e})
	}
	summary, err := files.Summary(t.Context(), Filter{})
	require.NoError(t, err)
	require.NotEmpty(t, summary.Bursts)
	require.Equal(t, summary, tally.Summary())
	facets, err := files.Facets(t.Context(), Filter{})
	require.NoError(t, err)
	require.Equal(t, facets, tally.Facets())
}

func TestTooManyValuesAreForgottenButNotTheHeavyOnes(t *testing.T) {
	var tally Tally
	tally.Add(ByAddressFailure, Group{Name: "burst", Time: epoch, Events: 50})
	tally.Add(ByAddress, Group{Name: "burst", Outcome: denied, Events: 50})
	for i := range maxRows + 10 {
		tally.Add(ByAddress, Group{Name: fmt.Sprint(i), Events: 1})
	}
	for i := range maxMinutes + 10 {
		tally.Add(ByAddressFailure, Group{Name: "slow", Time: at(i * 60_000), Events: 1})
	}
	for i := range maxDurations + 10 {
		tally.Add(ByTool, Group{Name: "t", DurationMs: float64(i), Events: 1})
	}
	s := tally.Summary()
	require.True(t, s.Approximate)
	require.Less(t, tally.size(), 32<<20)
	require.Equal(t, "burst", s.Addresses[0].Name)
	require.True(t, slices.Equal([]Burst{{"ip", "burst", at(0), at(60_000), 50}}, s.Bursts))
	require.InEpsilon(t, maxDurations/2, s.Tools[0].DurationMs.P50, 0.01)
}
