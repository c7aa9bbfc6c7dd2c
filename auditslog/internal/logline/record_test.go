package logline

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/internal/unpack"

	"auditslog.example/auditslog/internal/jsonscan"
)

// FuzzParse holds the envelope parser to encoding/json, and checks that no input upsets the decoder.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		event(1), `{"\u0061udit":true,"action":"a\u002eb"}`, `{"audit":true,"audit":false}`, `{"audit":"true"}`, `{"x":{"audit":true}}`,
		`{ "subject" : {"id":"a"} , "subject":{"label":7}, "audit" : true }`, `{"audit":true,"details":{"toolName":"t"},"details":null}`,
		docker(event(1)+"\n", "stdout"), "api-1  | " + event(1), criTime + " stdout P {\"au\n" + criTime + " stdout F dit\":true}", "[\n {\n \"audit\": true\n },\n]",
		`{"MESSAGE":[123,125],"_PID":"1"}`, event(1)[:70] + event(2), "\xff\xfe{\x00}\x00",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, line []byte) {
		if content, _ := unpack.Open(bytes.NewReader(line), nil); content.Text != nil {
			in := content.Text
			last := int64(0)
			_ = (&Scan{Batch: func(records []Record, _ Mark) error { // broken compression is an error
				for _, r := range records {
					require.GreaterOrEqual(t, r.Pos, last, "positions rise")
					require.True(t, r.Damage != nil || json.Valid(r.Raw) && !bytes.Contains(r.Raw, []byte("\n")), "%q", r.Raw)
					last = r.Next()
				}
				return nil
			}}).Run(t.Context(), in)
		}
		if jsonscan.Value(line, jsonscan.Space(line, 0), 0) == jsonscan.TooDeep {
			return
		}
		var object map[string]json.RawMessage
		isEvent := json.Unmarshal(line, &object) == nil && string(object["audit"]) == "true"
		var r Record
		require.Equal(t, isEvent, r.Parse(line))
		if !isEvent {
			return
		}
		for name, field := range map[string]Field{"action": Action, "time": Time, "workspaceId": Workspace, "details": Details, "ip": IP} {
			require.Equal(t, string(object[name]), string(r.Value(field)), name)
		}
		var subject, details map[string]json.RawMessage
		if json.Unmarshal(object["subject"], &subject) == nil && subject != nil {
			require.Equal(t, string(subject["id"]), string(r.Value(SubjectID)))
			require.Equal(t, string(subject["label"]), string(r.Value(SubjectLabel)))
		}
		_ = json.Unmarshal(object["details"], &details) // anything but an object has no members
		require.Equal(t, string(details["toolName"]), string(r.Value(ToolName)))
		require.GreaterOrEqual(t, r.Time, int64(0))
		require.Positive(t, r.Count())
		require.Contains(t, []string{"info", "warning", "critical"}, r.Severity())
	})
}

func parsed(t *testing.T, members string) *Record {
	r := new(Record)
	require.True(t, r.Parse(fmt.Appendf(nil, `{"audit":true,%s}`, members)))
	return r
}

func TestTimeInEverySpelling(t *testing.T) {
	want := time.Date(2025, 12, 20, 9, 20, 1, 250e6, time.UTC).UnixNano()
	for _, members := range []string{
		`"time":1766222401250`, `"time":"1766222401250"`, `"time":1766222401.25`, `"time":1766222401250000`, `"time":1766222401250000000`,
		`"time":1.76622240125e12`, `"time":1766222401250.0`, `"time":"2025-12-20T09:20:01.25Z"`, `"time":"2025-12-20T10:20:01.250000000+01:00"`,
		`"time":"2025-12-20 09:20:01,250"`, `"time":"2025-12-20T04:20:01.250-0500"`, `"ts":1766222401.25`, `"@timestamp":"2025-12-20t09:20:01.25z"`,
	} {
		require.Equal(t, want, parsed(t, members).Time, members)
	}
	for _, members := range []string{`"time":null`, `"time":"soon"`, `"time":-5`, `"time":1e999`, `"time":99999999999999999999`, `"time":"0001-01-01T00:00:00Z"`} {
		require.Zero(t, parsed(t, members).Time, members)
	}
}

func TestLevelInEverySpelling(t *testing.T) {
	for level, want := range map[string]int{
		`50`: 50, `50.0`: 50, `"error"`: 50, `"ERROR"`: 50, `"ERROR+4"`: 60, `"WARN+3"`: 47, `"DEBUG-4"`: 10, `"fatal"`: 60, `"Warning"`: 40, `null`: 30, `"odd"`: 30,
		`"err"`: 50, `"dpanic"`: 60, `"CRIT"`: 60, `"alert"`: 60, `"emerg"`: 60,
	} {
		require.Equal(t, want, parsed(t, `"level":`+level).Level(), level)
	}
}

func TestSeverityIsOwnThenLevelThenOutcome(t *testing.T) {
	for members, want := range map[string]string{
		`"level":50,"outcome":"denied","severity":"info"`: "info",
		`"level":50,"outcome":"denied"`:                   "critical",
		`"outcome":"DENIED"`:                              "warning",
		`"level":30,"outcome":"denied"`:                   "warning",
		`"outcome":"failure","severity":"urgent"`:         "warning",
		`"level":40,"outcome":"success"`:                  "info",
	} {
		require.Equal(t, want, parsed(t, members).Severity(), members)
	}
}

func TestOnlyAPositiveCountOfACatalogueEventCounts(t *testing.T) {
	for members, want := range map[string]int64{
		`"action":"a.b","count":7`: 7, `"action":"a.b","count":7.0`: 7, `"action":"a.b","count":0`: 1, `"action":"a.b","count":-3`: 1, `"action":"a.b","count":"7"`: 1, `"count":7`: 1,
	} {
		require.Equal(t, want, parsed(t, members).Count(), members)
	}
}

func BenchmarkParse(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 2))
	var lines [][]byte
	for range 1000 {
		details := [...]string{`"scheme":"oidc"`, `"keyId":"k-1234","label":"nightly"`, `"toolName":"search","durationMs":120,"policies":["rule-1"]`}[random.IntN(3)]
		lines = append(lines, fmt.Appendf(make([]byte, 0, 400), `{"level":30,"time":1766222400000,"audit":true,"action":"api_key.create","outcome":"success","requestId":"%016x",`+
			`"subject":{"type":"oidc","id":"u-%d","label":"user%[2]d@example.com"},"workspaceId":"ws-1","details":{%s},"msg":"audit api_key.create success","ip":"10.0.3.%d"}`,
			random.Uint64(), random.IntN(5000), details, random.IntN(250)))
	}
	var r Record
	for i := 0; b.Loop(); i++ {
		if !r.Parse(lines[i%len(lines)]) {
			b.Fatal("no event")
		}
	}
}
