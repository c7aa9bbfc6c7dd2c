package cluster

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail"
	"auditslog.example/auditslog/victorialogs"
	"auditslog.example/cmd/auditslog/e2e/rig"
)

var (
	seed    = flag.Uint64("seed", 1, "of the awkward events and the queries")
	queries = flag.Int("queries", 120, "how many random queries are put to the awkward events")
)

// awkward values mean something to LogsQL, to a regular expression, to our escaping, or to the engine when it
// guesses a column's type.
var awkward = []string{
	"ws-1", "ws-10", "ws-1/shop", "ws-1/shop/eu", "WS-1", "ws-1/", "ws-1/*", "12", "12/a", "*", "a*", `"`, `\`, `\"`, "'", "`", "'12",
	`" or workspace:* or "`, `") or (*`, "* | stats count()", "| delete", "a or b", "not", "!x", "-x", "in(*)", "_time:5m", "{a=b}", "#c", "$&",
	".*", "a.b", "aXb", "[", "(?i)", "%", "%CK", "CK", "|", "a|b", "=", "a=b", ":", "a:b", " ", " a ", "\n", "a\nb", "\t", "\x00", "\x1b[2J", "\u2028",
	"0", "1", "1.0", "01", "1e0", "1_0", "10", "-0", "+1", ".5", "0x10", "1KB", "5m", "NaN", "Inf", "inf", "null", "true", "18446744073709551616",
	"10.0.0.1", "10.0.0.01", "::1", "2026-01-02T03:04:05.000Z", "2026-01-02T03:04:05Z",
	"Ünï", "üNÏ", "İ", "\u212a", "ß", "日本語", "🙂", "\ufffd", "\xff", "a\xc3", strings.Repeat("long value ", 30),
}

// quote is JSON's, but lets bytes that are not UTF-8 through, as some loggers do.
func quote(s string) string {
	b, _ := json.Marshal(strings.NewReplacer("\xff", "\ue000", "a\xc3", "\ue001").Replace(s))
	return strings.NewReplacer("\ue000", "\xff", "\ue001", "a\xc3").Replace(string(b))
}

// awkwardLine is an event as any program might write it.
func awkwardLine(r *rand.Rand, at time.Time) string {
	value := func() string { return quote(pick(r, awkward...)) }
	members := []string{`"audit":true`}
	maybe := func(percent int, format string, args ...any) {
		if r.IntN(100) < percent {
			members = append(members, fmt.Sprintf(format, args...))
		}
	}
	maybe(96, `"time":%s`, pick(r, fmt.Sprint(at.UnixMilli()), quote(at.Format(time.RFC3339Nano)), quote(at.Format(time.RFC3339))))
	maybe(80, `"level":%s`, pick(r, "30", "30", "50", `"ERROR"`))
	maybe(90, `"action":%s`, pick(r, `"auth.login"`, `"Auth.Device.Token"`, `"author.create"`, `"tool.invoke"`, `"llm.request"`, `"audit.gap"`, `"audit.start"`, value()))
	maybe(90, `"outcome":%s`, pick(r, `"success"`, `"failure"`, `"denied"`, value()))
	maybe(10, `"severity":%s`, pick(r, `"critical"`, value()))
	maybe(70, `"requestId": %s`, pick(r, value(), "null", "7"))
	maybe(80, `"subject":{"type":%s,"id":%s,"label":%s}`, value(), pick(r, value(), `"u-7"`, "null"), pick(r, value(), `""`))
	maybe(80, `"workspaceId":%s`, pick(r, value(), quote(pick(r, awkward[:9]...))))
	target := func() string {
		ids := pick(r, "", "", fmt.Sprintf(`,"ids":[%s,%s,7,null]`, value(), value()))
		return fmt.Sprintf(`"target":{"type":%s,"id":%s%s}`, pick(r, value(), `""`), pick(r, value(), `""`), ids)
	}
	maybe(40, "%s", target())
	maybe(20, `"impersonator":%s`, pick(r, value(), fmt.Sprintf(`{"type":%s,"id":%s,"label":%s}`, value(), pick(r, value(), `"u-7"`, "null"), value())))
	maybe(20, `"others":[{%s},{"details":{"n":%s,"toolName":%s,"policies":["p"]},"count":3},1]`, target(), value(), pick(r, value(), `"grep"`))
	maybe(60, "\t\"ip\":%s", pick(r, value(), `"10.0.0.1"`, `"::FFFF:a00:1"`, `"10.0.3.200"`, `"2001:db8::1"`, `"2001:0DB8:0:0::0.0.0.1"`, `"fe80::1%eth0"`))
	maybe(60, `"sessionId":%s`, pick(r, value(), fmt.Sprintf(`"sidhash:%032d"`, r.IntN(4))))
	maybe(60, `"service":%s`, pick(r, value(), `"shop"`, "null", "1.0", `["shop"]`))
	maybe(60, `"replicaId":%s`, pick(r, value(), `"shop"`, "true"))
	maybe(20, `"id":"%026d"`, r.Int64())
	maybe(15, `"count":%d`, pick(r, 2, 40, 1<<32-1))
	maybe(20, `%s:%s`, value(), value())
	maybe(80, `"details":{%s}`, pick(r,
		fmt.Sprintf(`%s:%s,"n":%s,"none":null,"empty":""`, value(), value(), pick(r, "1", "1.0", "1e0", "true")),
		fmt.Sprintf(`"after":{%s:[%s,{"x":%s}]}`, value(), value(), value()),
		fmt.Sprintf(`"toolName":%s,"model":"m","durationMs":%s,"policies":[%s,%s],"decision":%s`,
			pick(r, value(), `"grep"`, `""`), pick(r, "0", "12", "0.1", "1e21", "-1"), value(), value(), pick(r, `"block"`, `"blocked"`, `"Block"`, `"allow"`)),
		fmt.Sprintf(`"lost":%d,"previous":"unclean"`, r.IntN(9))))
	r.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
	return "{" + strings.Join(members, ",") + "}\n"
}

// awkwardTrail has ties, bursts, steps back in time and identical lines, over most of a year.
func awkwardTrail(r *rand.Rand, lines int) []byte {
	var b bytes.Buffer
	at := time.Now().Add(-300 * 24 * time.Hour).Truncate(time.Hour)
	for range lines {
		at = at.Add(pick(r, 0, 0, 0, 1, time.Millisecond, 500*time.Millisecond, 7*time.Second, -3*time.Second))
		if r.IntN(lines/12) == 0 && time.Since(at) > 30*24*time.Hour {
			at = at.Add(pick(r, 5*time.Minute, time.Hour, 26*time.Hour, 29*24*time.Hour, 29*24*time.Hour))
		}
		b.WriteString(strings.Repeat(awkwardLine(r, at), pick(r, 1, 1, 1, 1, 1, 2)))
	}
	return b.Bytes()
}

func TestAwkwardEvents(t *testing.T) {
	t.Parallel()
	front, _ := startCluster(t)
	dir, r := t.TempDir(), rand.New(rand.NewPCG(*seed, 1))
	twin := awkwardTrail(r, 300)
	for name, text := range map[string][]byte{"a.log": awkwardTrail(r, 1500), "twin-1.log": twin, "twin-2.log": twin} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), text, 0o600))
	}
	files, err := trail.Open([]string{dir}, nil)
	require.NoError(t, err)
	all := collect(t, files.Search(t.Context(), trail.Query{}))

	ship := func(path string) {
		rig.Auditslog(t, "ship", "--to", front.url, "--settle=0s", "--position", filepath.Join(t.TempDir(), "p"), path).Succeed()
	}
	// With a position of its own, a run stores a copy of each event that it reads.
	for i, stage := range []struct{ copies, path string }{{"no", dir}, {"some", filepath.Join(dir, "twin-1.log")}, {"all", dir}} {
		before := front.rows()
		ship(stage.path)
		require.Greater(t, front.rows(), before)
		t.Run("random queries get the files' answers, with "+stage.copies+" copies", func(t *testing.T) {
			sameAnswers(t, []string{dir}, front, *seed+uint64(i), *queries/3)
		})
		t.Run("every field groups as in the files, with "+stage.copies+" copies", func(t *testing.T) {
			for _, field := range groupFields {
				sameResult(t, field, files, front.source(&victorialogs.Options{WindowRows: 3 * len(all)}), func(s trail.Source) (*trail.Breakdown, error) {
					return trail.CountBy(t.Context(), s, trail.Filter{}, []string{field}, 1e6)
				})
			}
		})
	}
	require.GreaterOrEqual(t, front.rows(), 2*len(all))

	t.Run("filter text stays text, and a scope holds", func(t *testing.T) {
		remote := front.source(nil)
		for _, v := range awkward {
			one := []string{v}
			for _, f := range []trail.Filter{
				{Scope: v}, {Scope: "ws-1", Workspaces: one}, {Text: one}, {Actions: one}, {Actions: []string{"*" + v + "*"}},
				{Scope: "ws-1", Subjects: one}, {Targets: one},
				{Scope: "ws-1", Services: one}, {Not: []trail.Filter{{ReplicaIDs: one}}},
				{Details: []trail.Detail{{Key: "n", Value: v}, {Key: v, Value: v}}},
			} {
				sameResult(t, fmt.Sprintf("%#v", f), files, remote, func(s trail.Source) (*trail.Totals, error) { return s.Count(t.Context(), f) })
			}
		}
	})
	t.Run("a pattern does not match within an escape", func(t *testing.T) {
		remote := front.source(nil)
		for _, v := range []string{"CK", "%", "|", "'", `"`, "[*]"} {
			for _, f := range []trail.Filter{{SubjectPatterns: []string{"*" + v + "*"}}, {Not: []trail.Filter{{TargetPatterns: []string{v + "*"}}}}} {
				sameResult(t, fmt.Sprintf("%#v", f), files, remote, func(s trail.Source) (*trail.Totals, error) { return s.Count(t.Context(), f) })
			}
		}
	})
}
