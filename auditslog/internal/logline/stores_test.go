package logline

import (
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// fill puts a line into a template: at $S as a JSON string, at $C as a field of CSV, and at $L as it is.
func fill(template, line string) string {
	return strings.NewReplacer("$S", quote(line), "$C", `"`+strings.ReplaceAll(line, `"`, `""`)+`"`, "$L", line).Replace(template)
}

func records(template string) func([]string) string {
	return eachLine(func(l string) string { return fill(template, l) })
}

// A layout is a document with records in it.
type layout struct{ before, record, after string }

func (l layout) of(lines []string) string {
	filled := make([]string, len(lines))
	for i, line := range lines {
		filled[i] = fill(l.record, line)
	}
	return l.before + strings.Join(filled, ",") + l.after
}

var documents = map[string]layout{
	"filter-log-events":  {`{"events":[`, `{"logStreamName":"a/1","timestamp":1,"message":$S,"eventId":"3"}`, `],"searchedLogStreams":[]}`},
	"get-log-events":     {`{"nextForwardToken":"f/1","events":[`, `{"timestamp":1,"message":$S,"ingestionTime":2}`, `]}`},
	"Firehose":           {`{"messageType":"DATA_MESSAGE","subscriptionFilters":["a"],"logEvents":[`, `{"id":"1","timestamp":1,"message":$S}`, `]}`},
	"Insights":           {`{"results":[`, `[{"field":"body","value":"x"},{"field":"@message","value":$S}]`, `],"status":"Complete"}`},
	"Insights, results":  {`[`, `[{"field":"@ptr","value":"x"},{"field":"@message","value":$S}]`, `]`},
	"Insights, console":  {`[`, `{"@timestamp":"2025-12-20 09:20:00.123","@message":$L}`, `]`},
	"gcloud":             {`[`, `{"insertId":"a","jsonPayload":$L,"severity":"INFO"}`, `]`},
	"entries.list":       {`{"entries":[`, `{"textPayload":$S,"insertId":"a"}`, `],"nextPageToken":"t"}`},
	"az":                 {`[`, `{"LogMessage":$S,"TableName":"PrimaryResult"}`, `]`},
	"Azure API":          {`{"tables":[{"name":"P","columns":[{"name":"TimeGenerated"},{"name":"n"},{"name":"LogEntry"}],"rows":[`, `["t",null,$S]`, `]}]}`},
	"Azure event hub":    {`{"records":[`, `{"time":"t","resourceId":"/R","category":"C","level":"Informational","resultDescription":$S}`, `]}`},
	"Loki API":           {`{"status":"success","data":{"resultType":"streams","result":[{"stream":{"level":"info"},"values":[`, `["1766222400123000000",$S]`, `]}]}}`},
	"Elasticsearch":      {`{"took":1,"hits":{"total":{"value":1},"hits":[`, `{"_index":"i","_id":"1","_source":$L}`, `]}}`},
	"Filebeat, msearch":  {`{"responses":[{"hits":{"hits":[`, `{"_index":"i","_source":{"log":{"offset":1},"message":$S}}`, `]}}]}`},
	"Kibana's fields":    {`{"hits":{"hits":[`, `{"_index":"i","fields":{"message":[$S]}}`, `]}}`},
	"Datadog API":        {`{"data":[`, `{"attributes":{"attributes":$L,"status":"info"},"id":"A","type":"log"}`, `],"meta":{}}`},
	"Datadog API, older": {`{"logs":[`, `{"id":"A","content":{"attributes":{},"message":$S}}`, `]}`},
	"Splunk's results":   {`{"preview":false,"fields":[{"name":"_raw"}],"results":[`, `{"level":"30","audit":"true","_raw":$S}`, `]}`},
	"Splunk's rows":      {`{"fields":["_time","_raw"],"rows":[`, `["t",$S]`, `]}`},
	"OTLP":               {`{"resourceLogs":[{"resource":{"attributes":[]},"scopeLogs":[{"logRecords":[`, `{"observedTimeUnixNano":"1","body":{"stringValue":$S}}`, `]}]}]}`},
}

// storeLines are layouts with a line for each record.
var storeLines = map[string]string{
	"aws, text":          "EVENTS\t3938\t1766222401023\tapi/1\t$L\t1766222400123",
	"aws, text, one":     "EVENTS\t1766222401023\t$L\t1766222400123",
	"Insights, text":     "RESULTS\t@message\t$L",
	"Container Insights": `{"@message":{"time":"t","stream":"stdout","log":$S,"kubernetes":{}}}`,
	"Ops Agent":          `{"insertId":"a","jsonPayload":{"message":$S}}`,
	"ContainerLogV2":     `{"TimeGenerated":"t","LogMessage":$L}`,
	"logcli":             `2025-12-20T09:20:00+01:00 {app="a \"} b", pod="api-1"}    $L`,
	"logcli, no labels":  `2025-12-20T09:20:00Z {} $L`,
	"logcli, jsonl":      `{"labels":{},"line":$S,"timestamp":"t"}`,
	"Grafana, text":      "1766222400123\t2025-12-20T09:20:00.123Z\t$L",
	"elasticdump":        `{"_index":"i","_id":"1","_source":{"@timestamp":"t","log":$S}}`,
	"Datadog archive":    `{"_id":"A","date":5,"attributes":$L}`,
	"Splunk":             `{"preview":false,"result":{"_raw":$S,"level":"30"}}`,
	"a repeated key":     `{"message":"{\"audit\":true}","message":$S,"source_type":"file"}`,
	"Vector":             `{"message":$S,"source_type":"file"}`,
	"Fluent Bit":         `{"date":1766222400.1,"log":$S}`,
	"Fluent Bit, file":   `app.log: [1766222400.123000000, {"log":$S}]`,
	"Fluent Bit, parsed": `app.log: [1766222400.123000000, $L]`,
	"Fluentd, file":      "2025-12-20T09:20:00+00:00\tapp\t" + `{"message":$S}`,
	"Fluentd, stdout":    `2025-12-20 09:20:00.123000000 +0000 app.api: $L`,
	"gh run view":        "test (1.26, linux)\tRun it\t\ufeff2025-12-20T09:20:00.1230000Z $L",
}

var storeTables = map[string][2]string{
	"Insights, CSV":   {"@timestamp,@message", "2025-12-20 09:20:00.123,$C"},
	"Splunk, CSV":     {`"_time",level,"_raw",host`, "t,30,$C,\"two\nlines\""},
	"another case":    {"@TIMESTAMP,@Message", "t,$C"},
	"one column":      {"_raw", "$C"},
	"Azure, CSV":      {"\ufeffTimeGenerated [UTC],LogMessage\r", "\"12/20/2025, 9:20:00 AM\",$C\r"},
	"from Excel":      {"sep=;\nAn export\n\n@timestamp;@message", "t;$C"},
	"Datadog, as TSV": {"Date\tHost\tContent", "t\th\t$C"},
}

func storeShapes() map[string]func([]string) string {
	all := map[string]func([]string) string{
		"Firehose, joined": func(lines []string) (text string) {
			for some := range slices.Chunk(lines, 50) {
				text += documents["Firehose"].of(some)
			}
			return text
		},
	}
	for name, l := range documents {
		all[name] = l.of
		all[name+", pretty"] = func(lines []string) string { return indent(l.of(lines), "  ") }
	}
	for name, template := range storeLines {
		all[name] = records(template)
	}
	for name, table := range storeTables {
		all[name] = func(lines []string) string { return table[0] + "\n" + records(table[1])(lines) }
	}
	return all
}

// The test of every shape covers the stores.
func init() { maps.Copy(shapes, storeShapes()) }

// inStore wraps text as one of the stores would, for the tests of agreement.
func inStore(random *rand.Rand, text string) string {
	return shapes[storeNames[random.IntN(len(storeNames))]]([]string{text})
}

var storeNames = slices.DeleteFunc(slices.Sorted(maps.Keys(storeShapes())), func(name string) bool { return strings.HasSuffix(name, "pretty") })

// readUnknown also returns what is said of unknown shapes.
func readUnknown(t *testing.T, input string, unwrap ...string) (events []string, unknown []*UnknownShape) {
	t.Helper()
	events, damage := read(t, strings.NewReader(input), Scan{Unwrap: unwrap, Unknown: func(u *UnknownShape) { unknown = append(unknown, u) }})
	require.Empty(t, damage)
	return events, unknown
}

func TestUnwrappingHidesNoKnownStore(t *testing.T) {
	for name, shape := range storeShapes() {
		events, _ := readUnknown(t, shape([]string{event(1)}), "", "message", "events.other", "data.x")
		require.Equal(t, []string{event(1)}, events, name)
	}
}

func TestAKnownStoreGetsNoWarning(t *testing.T) {
	for name, shape := range storeShapes() {
		_, unknown := readUnknown(t, shape([]string{`{"level":30,"msg":"audit is on"}`, event(1)}))
		require.Empty(t, unknown, name)
	}
}

func TestWhatAStoredLineQuotesIsNoEvent(t *testing.T) {
	quoting := []string{`{"level":"info","message":` + quote(event(1)) + `}`, `{"level":30,"body":` + event(1) + `}`, fill(`{"level":30,"date":1,"log":$S}`, event(1))}
	for name, shape := range storeShapes() {
		events, unknown := readUnknown(t, shape(quoting))
		require.Empty(t, events, name)
		require.Len(t, unknown, 1, name)
	}
	for _, template := range []string{
		`{"_id":"A","date":"t","message":$S,"attributes":{"level":"info"}}`, `{"events":[{"message":$S,"eventId":"1"}],"level":"info"}`,
		`{"timestamp":"t","message":$S}`, `{"data":[{"message":$S}]}`, "@message,body\nhello,$C", `{"results":[[{"field":"body","value":$S}]]}`,
	} {
		events, unknown := readUnknown(t, fill(template, event(1)))
		require.Empty(t, events, template)
		require.Len(t, unknown, 1, template)
	}
}

func TestAnUnknownShapeNamesThePathThatReadsIt(t *testing.T) {
	lines := []string{event(1), event(2)}
	items := layout{`{"page":{"items":[`, `{"a.b":{"text":$S}}`, `]}}`}
	for path, input := range map[string]string{
		"message":             records(`{"level":"info","message":$S}`)(lines),
		"payload.line":        records(`{"payload":{"line":$L}}`)(lines),
		"page.items.a.b.text": indent(items.of(lines), " "),
		"entries":             layout{`{"entries":[`, `$L`, `]}`}.of(lines),
		"rows":                layout{`{"rows":[`, `[1,$S]`, `]}`}.of(lines),
		"app":                 records(`{"_index":"i","_source":{"app":$L}}`)(lines),
		"Log text":            "when,Log text\n" + records("t,$C")(lines),
		".":                   indent(layout{`[`, `$S`, `]`}.of(lines), " "),
	} {
		events, unknown := readUnknown(t, input)
		require.Empty(t, events, path)
		require.Len(t, unknown, 1, path)
		require.Equal(t, path, unknown[0].Path)

		clean, err := CleanPath(path)
		require.NoError(t, err)
		events, unknown = readUnknown(t, input, clean)
		require.Equal(t, lines, events, path)
		require.Empty(t, unknown, path)
	}
	for _, text := range []string{"level=INFO msg=" + quote(event(1)), "  audit: true", "insertId,jsonPayload.audit,logName", `[0] app: [1, {"audit"=>true}]`} {
		_, unknown := readUnknown(t, "first\n"+text)
		require.Len(t, unknown, 1, text)
		require.ErrorContains(t, unknown[0], "line 2 has what looks like an audit event in a shape that is not known")
	}
}

func TestFieldsThatAStoreMovesArePutBack(t *testing.T) {
	for input, want := range map[string]string{
		`{"_id":"A","date":"2025-12-20T09:20:00Z","message":"m","service":"s","attributes":{"audit":true}}`:  `{"audit":true,"msg":"m","time":"2025-12-20T09:20:00Z"}`,
		`{"insertId":"a","severity":"CRITICAL","timestamp":"t","jsonPayload":{"audit":true,"time":1.76e12}}`: `{"audit":true,"time":1.76e12,"severity":"CRITICAL"}`,
		`{"timeUnixNano":"17","body":{"stringValue":"m"},"attributes":[{"key":"audit","value":{"boolValue":true}},{"key":"n","value":{"intValue":"3"}},` +
			`{"key":"o","value":{"kvlistValue":{"values":[{"key":"l","value":{"arrayValue":{"values":[{},{"doubleValue":0.5}]}}}]}}}]}`: `{"audit":true,"n":3,"o":{"l":[null,0.5]},"time":"17","msg":"m"}`,
	} {
		events, _ := readUnknown(t, input)
		require.Equal(t, []string{want}, events)
	}
}

func TestAnExportThatIsCutShortGivesItsWholeRecordsAndSaysSo(t *testing.T) {
	lines := []string{event(1), event(2), event(3)}
	for _, name := range []string{"Firehose", "Elasticsearch, pretty", "OTLP, pretty", "Loki API", "Insights, CSV", "Vector", "gcloud", "Splunk"} {
		input := shapes[name](lines)
		events, damage := read(t, strings.NewReader(input[:strings.Index(input, "r-3")]), Scan{})
		require.Equal(t, lines[:2], events, name)
		require.Len(t, damage, 1, name)
	}
}

func TestADocumentOfAnySizeIsStreamed(t *testing.T) {
	padded := `{"level":30,"pad":"` + strings.Repeat("x", 20_000) + `"}`
	for name, c := range map[string]struct {
		layout
		between string
		unwrap  []string
	}{
		"one line":  {documents["Elasticsearch"], ",", nil},
		"by line":   {layout{"{\n \"events\": [\n ", `{"eventId":"1","message":$S}`, "\n ]\n}"}, ",\n ", nil},
		"array":     {documents["gcloud"], ",", nil},
		"joined":    {layout{"", `{"logEvents":[{"timestamp":1,"message":$S}]}`, ""}, "", nil},
		"unwrapped": {layout{`{"a":[{"b":[`, `{"c":$S}`, `]}]}`}, ",", []string{"a.b.c"}},
	} {
		const n = 2000 // 40 MB, which is more than the limit below
		pair := fill(c.record, padded) + c.between + fill(c.record, event(1)) + c.between
		parts := []io.Reader{strings.NewReader(c.before)}
		for range n {
			parts = append(parts, strings.NewReader(pair))
		}
		parts = append(parts, strings.NewReader(fill(c.record, event(2))+c.after+"\n"+event(3)))
		count, last := 0, ""
		scan := Scan{Unwrap: c.unwrap, Batch: func(records []Record, _ Mark) error {
			for _, r := range records {
				require.NoError(t, r.Damage, name)
				count, last = count+1, string(r.Raw)
				if count == n {
					var m runtime.MemStats
					runtime.GC()
					runtime.ReadMemStats(&m)
					require.Less(t, m.HeapAlloc, uint64(32<<20), name)
				}
			}
			return nil
		}}
		require.NoError(t, scan.Run(t.Context(), io.MultiReader(parts...)))
		require.Equal(t, fmt.Sprint(n+2, event(3)), fmt.Sprint(count, last), name)
	}
}

func TestStoresDependOnNoFilterOrChunking(t *testing.T) {
	random := rand.New(rand.NewPCG(19, 1))
	var lines []string
	for n := range 250 {
		lines = append(lines, event(n%20))
	}
	for _, name := range slices.Sorted(maps.Keys(storeShapes())) {
		requireAgreement(t, random, filler+shapes[name](lines)+"\n"+event(7))
	}
	long := append(slices.Repeat([]string{`{"pad":"` + strings.Repeat("x", 1<<20) + `"}`}, 9), lines...)
	requireAgreement(t, random, filler+shapes["OTLP"](long)+"\n"+event(7))
}

func TestAnUnknownShapeHidesNoLaterRecord(t *testing.T) {
	azure := fill(`{"level":"Informational","time":"t","resourceId":"/R","category":"C","resultDescription":$S}`, event(1))
	events, unknown := readUnknown(t, ordinary+"\n"+`{"level":30,"body":`+event(2)+"}\n"+azure+"\n")
	require.Equal(t, []string{event(1)}, events)
	require.Len(t, unknown, 1)
}

func TestAnUnknownShapeHasItsLineInAnyChunk(t *testing.T) {
	before := strings.Repeat(filler, 10)
	_, unknown := readUnknown(t, before+`{"level":30,"body":`+event(2)+"}\n"+before+`{"other":`+event(2)+"}\n")
	require.Equal(t, []*UnknownShape{{Line: strings.Count(before, "\n") + 1, Path: "body"}}, unknown)
}
