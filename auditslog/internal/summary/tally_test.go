package summary

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/internal/logline"
)

var epoch = time.Date(2025, 12, 20, 9, 0, 0, 0, time.UTC)

func at(ms int) time.Time { return epoch.Add(time.Duration(ms) * time.Millisecond) }

func line(ms int, members ...string) string {
	return fmt.Sprintf(`{%s,"time":%d}`, strings.Join(append([]string{`"audit":true,"action":"a.b","outcome":"success"`}, members...), ","), at(ms).UnixMilli())
}

func summaryOf(t *testing.T, lines ...string) *Summary {
	var tally Tally
	for _, l := range lines {
		var r logline.Record
		require.True(t, r.Parse([]byte(l)))
		tally.AddRecord(&r, ForSummary)
	}
	return tally.Summary()
}

func TestTotalsHonourCount(t *testing.T) {
	s := summaryOf(t,
		line(0, `"subject":{"type":"oidc","id":"u-1","label":"ann"},"ip":"::1"`),
		line(500, `"action":"rate_limit.deny","outcome":"denied","subject":{"label":"bo"},"ip":"::1","count":4`),
		line(2000, `"subject":{"type":"anonymous"},"outcome":"failure"`),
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
		line(0, `"action":"llm.request","details":{"model":"m","decision":"block","policies":["pii","pii","cost"]}`),
		line(0, `"outcome":"denied","details":{"policies":["pii"]}`),
		line(0, `"details":{"policies":["pii"],"decision":"warn"}`),
		line(0, `"details":{"policies":["abuse"],"decision":"blocked"}`),
		line(0, `"details":{"policies":["abuse"],"decision":"BLOCKED"}`),
	}
	for ms := 100; ms > 0; ms-- {
		lines = append(lines, line(0, fmt.Sprintf(`"outcome":%q,"details":{"toolName":"grep","durationMs":%d}`, [...]string{"failure", "success", "success", "success"}[ms%4], ms)))
	}
	s := summaryOf(t, lines...)
	require.Equal(t, []ToolUse{{"grep", Outcomes{100, 75, 25, 0}, 0.25, &Percentiles{50, 95, 99, 100}}, {"m", Outcomes{1, 1, 0, 0}, 0, nil}}, s.Tools)
	require.Equal(t, []PolicyUse{{"pii", 3, 2}, {"abuse", 2, 2}, {"cost", 1, 1}}, s.Policies)
}

func TestABurstIsTenFailuresWithinFiveMinutes(t *testing.T) {
	var lines []string
	attempts := func(members string, from, step, n int) {
		for i := range n {
			lines = append(lines, line(from+i*step, members))
		}
	}
	attempts(`"outcome":"failure","subject":{"id":"nine"}`, 0, 1000, 9)
	attempts(`"outcome":"failure","subject":{"id":"slow"}`, 0, 60_000, 30)
	attempts(`"subject":{"id":"busy"}`, 0, 1000, 30)
	attempts(`"outcome":"denied","subject":{"id":"across"}`, 295_000, 1000, 10)
	attempts(`"outcome":"failure","ip":"10.0.0.9"`, 0, 20_000, 60)
	attempts(`"outcome":"denied","ip":"10.0.0.9","count":11`, 3600_000, 0, 1)
	s := summaryOf(t, lines...)
	require.Equal(t, []Burst{
		{"ip", "10.0.0.9", at(0), at(20 * 60_000), 60}, {"ip", "10.0.0.9", at(3600_000), at(3600_000 + 60_000), 11}, {"subject", "across", at(240_000), at(360_000), 10},
	}, s.Bursts)
	require.EqualValues(t, 3, s.BurstCount)
}

func TestGapsAndUncleanStops(t *testing.T) {
	s := summaryOf(t,
		line(0, `"action":"audit.start","details":{"previous":"clean"}`),
		line(1000, `"action":"audit.start","details":{"previous":"unclean"},"replicaId":"r1"`),
		line(9000, `"action":"audit.gap","details":{"lost":12,"from":"2025-12-20T09:00:02Z","to":"2025-12-20T09:00:08Z"}`))
	require.Equal(t, []Incident{{Time: at(9000), Lost: 12, From: at(2000), To: at(8000)}}, s.Gaps)
	require.Equal(t, []Incident{{Time: at(1000), ReplicaID: "r1"}}, s.UncleanStops)
	require.Equal(t, []int64{1, 12, 1}, []int64{s.GapCount, s.Lost, s.UncleanStopCount})
}

func TestAGapWithoutASizeIsNotCountedAsNoLoss(t *testing.T) {
	s := summaryOf(t, line(0, `"action":"audit.gap","details":{"reason":"fsync"}`), line(1, `"action":"audit.gap","details":{"lost":2}`))
	require.Equal(t, []int64{2, 2, 1}, []int64{s.GapCount, s.Lost, s.UnknownGaps})
}

func TestAHistogramFitsAnySpan(t *testing.T) {
	for span, width := range map[time.Duration]time.Duration{
		119 * time.Second: time.Second, 120 * time.Second: 5 * time.Second, day: 15 * time.Minute, 90 * day: day, 200 * 365 * day: 3640 * day,
	} {
		h := summaryOf(t, line(0), line(int(span.Milliseconds()))).Histogram
		require.Equal(t, width.Milliseconds(), h.WidthMs)
		require.LessOrEqual(t, len(h.Buckets), maxBuckets)
		require.EqualValues(t, 2, h.Buckets[0].Total+h.Buckets[len(h.Buckets)-1].Total)
	}
}

func TestTooManyValuesAreForgottenButNotTheHeavyOnes(t *testing.T) {
	var tally Tally
	tally.Add(ByAddressFailure, Group{Name: "burst", Time: epoch, Events: 50})
	tally.Add(ByAddress, Group{Name: "burst", Outcome: logline.Denied, Events: 50})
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
	require.Less(t, tally.Size(), 32<<20)
	require.Equal(t, "burst", s.Addresses[0].Name)
	require.True(t, slices.Equal([]Burst{{"ip", "burst", at(0), at(60_000), 50}}, s.Bursts))
	require.InEpsilon(t, maxDurations/2, s.Tools[0].DurationMs.P50, 0.01)
}
