package logline

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"auditslog.example/auditslog/internal/unpack"
)

func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreTopFunction("os/signal.signal_recv"))
}

const (
	criTime  = "2025-12-20T09:20:00.123456789Z"
	ordinary = `{"level":30,"items":[{"audit":true,"action":"x.y"}],"body":{"audit":true},"log":"{\"audit\":true}","msg":"had \"audit\":true"}`
)

func event(n int) string {
	return fmt.Sprintf(`{"level":30,"time":%d,"audit":true,"action":"a.b","requestId":"r-%d","details":{"list":[{"k":1},2],"s":"東京 😀 \"q\" {"}}`, 1766222400000+int64(n), n)
}

func quote(s string) string {
	b, _ := json.Marshal(s) // a string always encodes
	return string(b)
}

func docker(text, stream string) string {
	return fmt.Sprintf(`{"log":%s,"stream":%q,"time":%q}`, quote(text), stream, criTime)
}

// read returns the events in the input, and the damage as "line: cause".
func read(t *testing.T, in io.Reader, s Scan) (events, damage []string) {
	t.Helper()
	content, err := unpack.Open(in, nil)
	require.NoError(t, err)
	s.Batch = func(records []Record, _ Mark) error {
		for _, r := range records {
			if r.Damage != nil {
				damage = append(damage, fmt.Sprintf("%d: %v", r.Line, r.Damage))
			} else {
				events = append(events, string(r.Raw))
			}
		}
		return nil
	}
	require.NoError(t, s.Run(t.Context(), content.Text))
	return events, damage
}

func eachLine(wrap func(line string) string) func([]string) string {
	return func(lines []string) string {
		var b strings.Builder
		for _, line := range lines {
			b.WriteString(wrap(line) + "\n")
		}
		return b.String()
	}
}

var plainLog = eachLine(func(line string) string { return line })

func prefix(p string) func([]string) string { return eachLine(func(l string) string { return p + l }) }

// split wraps each line in three pieces, with a line of another stream between them.
func split(piece func(text string, partial bool) string, between string) func([]string) string {
	return eachLine(func(l string) string {
		return strings.Join([]string{piece(l[:1], true), piece(l[1:35], true), between, piece(l[35:], false)}, "\n")
	})
}

func indent(text, by string) string {
	var b bytes.Buffer
	if err := json.Indent(&b, []byte(text), "", by); err != nil {
		panic(err)
	}
	return b.String()
}

func array(lines []string) string { return "[" + strings.Join(lines, ",") + "]" }

func wide(order binary.AppendByteOrder, mark string) func([]string) string {
	return func(lines []string) string {
		var b []byte
		for _, unit := range utf16.Encode([]rune(mark + strings.Join(lines, "\r\n"))) {
			b = order.AppendUint16(b, unit)
		}
		return string(b)
	}
}

func gzipped(text string) string {
	var b bytes.Buffer
	w, _ := gzip.NewWriterLevel(&b, gzip.BestSpeed) // the level is valid, and a buffer cannot fail
	_, _ = io.WriteString(w, text)
	w.Close()
	return b.String()
}

var shapes = map[string]func(lines []string) string{
	"plain":             plainLog,
	"CRLF":              eachLine(func(l string) string { return l + "\r" }),
	"BOM on each line":  prefix("\ufeff"),
	"indented":          prefix(" \t"),
	"after zeros":       prefix("\x00\x00\x00\x00\x00"),
	"json-seq":          prefix("\x1e"),
	"noise between":     prefix("panic: oops\n\tmain.go:12 +0x1d\n\n{\n[\n"),
	"no final newline":  func(l []string) string { return strings.Join(l, "\n") },
	"all on one line":   func(l []string) string { return strings.Join(l, "") },
	"UTF-16LE":          wide(binary.LittleEndian, "\ufeff"),
	"UTF-16BE":          wide(binary.BigEndian, "\ufeff"),
	"UTF-16 unmarked":   wide(binary.LittleEndian, ""),
	"gzip":              func(l []string) string { return gzipped(plainLog(l[:1])) + gzipped(plainLog(l[1:])) },
	"gzip of UTF-16":    func(l []string) string { return gzipped(wide(binary.LittleEndian, "\ufeff")(l)) },
	"pretty":            eachLine(func(l string) string { return indent(l, "  ") }),
	"pretty, CRLF":      eachLine(func(l string) string { return strings.ReplaceAll(indent(l, "\t"), "\n", "\r\n") }),
	"pretty, no indent": eachLine(func(l string) string { return indent(l, "") }),
	"array":             array,
	"array by line":     func(l []string) string { return "[\n" + strings.Join(l, ",\n") + "\n]\n" },
	"pretty array":      func(l []string) string { return indent(array(l), "    ") },
	"pretty array, cuddled": func(l []string) string {
		return strings.ReplaceAll(indent(array(l), " "), "\n },\n {", "\n }, {")
	},
	"docker":        eachLine(func(l string) string { return docker(l+"\n", "stdout") }),
	"docker, tty":   eachLine(func(l string) string { return docker(l+"\r\n", "stdout") }),
	"docker pretty": eachLine(func(l string) string { return indent(docker(l+"\n", "stdout"), "  ") }),
	"docker split": split(func(text string, partial bool) string {
		if !partial {
			text += "\n"
		}
		return docker(text, "stdout")
	}, docker("noise\n", "stderr")),
	"fluentd": eachLine(func(l string) string { return `{"container_id":"c1","source":"stdout","log":` + quote(l) + `}` }),
	"CRI split": split(func(text string, partial bool) string {
		return criTime + map[bool]string{true: " stdout P ", false: " stdout F "}[partial] + text
	}, criTime+" stderr F noise"),
	"journal": eachLine(func(l string) string { return `{"__CURSOR":"s=1","MESSAGE":` + quote(l) + `,"_PID":"7"}` }),
	"journal bytes": eachLine(func(l string) string {
		return `{"_PID":"7","MESSAGE":` + strings.ReplaceAll(fmt.Sprintf("%d", []byte(l)), " ", ",") + `}`
	}),
	"journal split": split(func(text string, partial bool) string {
		return `{"_PID":"7","CONTAINER_ID":"a",` + map[bool]string{true: `"CONTAINER_PARTIAL_MESSAGE":"true",`}[partial] + `"MESSAGE":` + quote(text) + `}`
	}, `{"_PID":"7","CONTAINER_ID":"b","MESSAGE":"noise"}`),
	"journal export":     prefix("_PID=7\nMESSAGE="),
	"compose":            prefix("api-1  | "),
	"compose, colour":    prefix("\x1b[36mapi_1  |\x1b[0m "),
	"compose, time":      prefix("api-1  | " + criTime + " "),
	"swarm":              prefix("api.1.x7k2@node-a    | "),
	"kubectl":            prefix("[pod/api-7d9f-x2/app] " + criTime + " "),
	"timestamps":         prefix(criTime + " "),
	"stern":              prefix("api-server-7d9f-xk app "),
	"stern, namespace":   prefix("prod api-7d9f-xk app "),
	"pm2":                prefix("0|api      | "),
	"foreman":            prefix("09:20:00 web.1  | "),
	"heroku":             prefix("2025-12-20T09:20:00.123456+00:00 app[web.1]: "),
	"aws logs tail":      prefix("2025-12-20T09:20:00.123000+00:00 ecs/api/0f3a "),
	"fly":                prefix("2025-12-20T09:20:00Z app[148e] ams [info]"),
	"grep":               prefix("logs/audit.log:12:"),
	"syslog":             prefix("Dec  2 09:20:00 host api[41]: "),
	"syslog, priority":   prefix("<134>Dec 20 09:20:00 host api: @cee: "),
	"rsyslog":            prefix("2025-12-20T09:20:00.123456+01:00 host api[41]: "),
	"RFC 5424":           prefix(`<134>1 2025-12-20T09:20:00Z host api 41 - [meta x="1\]"] ` + "\ufeff"),
	"RFC 5424, no data":  prefix("<14>1 2025-12-20T09:20:00.1Z host api - - - "),
	"Go's log package":   prefix("2025/12/20 09:20:00 "),
	"docker then syslog": eachLine(func(l string) string { return "Dec 20 09:20:00 host d[1]: " + docker(l+"\n", "stdout") }),
}

func TestEveryShapeGivesTheSameEvents(t *testing.T) {
	var lines, want []string
	for n := range 600 { // enough for records to straddle chunks
		lines, want = append(lines, ordinary, event(n)), append(want, event(n))
	}
	for name, shape := range shapes {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			input := shape(lines)
			events, damage := read(t, strings.NewReader(input), Scan{})
			require.Empty(t, damage)
			require.True(t, slices.Equal(want, events), "got %d events", len(events))

			events, damage = read(t, strings.NewReader(input), Scan{Needles: [][]string{{"r-550"}}, Keep: func(r *Record) bool {
				return string(r.Text(RequestID)) == "r-550"
			}})
			require.Empty(t, damage)
			require.Equal(t, []string{event(550)}, events)

			events, damage = read(t, iotest.OneByteReader(strings.NewReader(shape(lines[:6]))), Scan{})
			require.Empty(t, damage)
			require.Equal(t, want[:3], events)
		})
	}
}

func TestLongLinesAmongShortOnesKeepTheirOrderAndNumbers(t *testing.T) {
	var lines []string
	for n := range 6000 {
		if lines = append(lines, event(n)); n%1500 == 0 {
			lines = append(lines, `{"audit":true,"s":"`+strings.Repeat("x", 40+n*100)+`"}`)
		}
	}
	for _, name := range []string{"plain", "CRI split", "pretty"} {
		input := shapes[name](lines) + `{"audit":true,"cut`
		events, damage := read(t, strings.NewReader(input), Scan{})
		require.True(t, slices.Equal(lines, events), name)
		require.Equal(t, []string{fmt.Sprintf("%d: %v", strings.Count(input, "\n")+1, errCutShort)}, damage)
	}
}

func TestOnlyATopLevelAuditTrueCounts(t *testing.T) {
	for _, line := range []string{
		ordinary, `{"audit":false}`, `{"audit":"true"}`, `{"audit":1}`, `{"Audit":true}`, `{"audit":true,"audit":null}`,
		`{"msg":` + quote(event(1)) + `}`, `{"message":` + quote(event(1)) + `}`, `{"log":` + quote(event(1)) + `}`, `{"MESSAGE":` + quote(event(1)) + `}`,
		`{"level":30,"stream":"stdout","log":` + quote(event(1)+"\n") + `}`, `{"entries":[` + event(1) + `]}`,
		`{"level":30,"body":` + event(1), `time=2025-12-20T09:20:00Z level=INFO msg=` + quote(event(1)),
		"2025/12/20 09:20:00 request body: " + event(1), criTime + " INFO got " + event(1), "api-1  | received " + event(1),
		"Dec 20 09:20:00 host api[41]: body was " + event(1), criTime + " stdout F body " + event(1), "error: " + event(1),
		criTime + " INFO body: " + event(1), criTime + " 200 /api/keys " + event(1), "sign-in body " + event(1),
		docker("body ", "stdout") + "\n" + docker(event(1)+"\n", "stdout"), `{"level":30,"msg":"x"} said ` + event(1),
	} {
		events, _ := read(t, strings.NewReader(line+"\n"), Scan{})
		require.Empty(t, events, line)
	}
}

func TestDamageIsReportedAndReadingGoesOn(t *testing.T) {
	e, sealed := event(1), `,"seal":{"chain":"c","seq":1,"hash":"`+strings.Repeat("0f", 32)+`"}}`
	for name, c := range map[string]struct {
		text   string
		events int
		damage error
	}{
		"cut in a string":        {e[:57], 0, errCutShort},
		"cut after a comma":      {e[:46], 0, errCutShort},
		"cut after a colon":      {e[:55], 0, errCutShort},
		"fused to the next":      {e[:57] + e, 1, errCutShort},
		"fused after a comma":    {e[:46] + e, 1, errCutShort},
		"fault before the audit": {`{"level":3x,"audit":true}`, 0, errInvalid},
		"raw control character":  {"{\"audit\":true,\"s\":\"\x01\"}", 0, errInvalid},
		"head lost":              {e[5:], 0, errInvalid},
		"unknown prefix":         {"some words " + e, 0, errPrefix},
		"cut wrapper":            {docker(e+"\n", "stdout")[:90], 0, errCutShort},
		"cut pretty":             {"{\n  \"audit\": true,\n  \"a\": 1,", 0, errCutShort},
		"pretty without a head":  {`  "audit": true,` + "\n}", 0, errInvalid},
		"sealed, marker edited":  {`{"level":30,"aud1t":true` + sealed, 0, errUnmarked},
		"sealed, marker broken":  {`{"level":30,"aud1t:true` + sealed, 0, errInvalid},
		"sealed, brace lost":     {`"level":30,"aud1t":true` + sealed, 0, errInvalid},
		"too deep":               {`{"audit":true,"a":` + strings.Repeat("[", 1e6), 0, errTooDeep},
		"too long":               {`{"audit":true,"a":"` + strings.Repeat("x", MaxLine) + `"}`, 0, errTooLong},
		"too long, pretty":       {"{\n" + strings.Repeat(` "a":"`+strings.Repeat("x", 1<<20)+"\",\n", MaxLine>>20+1) + ` "b":[` + "\n " + e + "]\n}", 0, errTooLong},
		"too long, split":        {strings.Repeat(criTime+" stdout P "+strings.Repeat("x", 1<<20)+"\n", MaxLine>>20+1) + criTime + " stdout F " + e, 0, errTooLong},
	} {
		t.Run(name, func(t *testing.T) {
			const before = 3000 // so that the line number crosses chunks
			events, damage := read(t, strings.NewReader(strings.Repeat(e+"\n", before)+c.text+"\n"+e+"\n"), Scan{})
			require.Equal(t, []string{fmt.Sprintf("%d: %v", before+1, c.damage)}, damage)
			require.Equal(t, before+c.events+1, len(events))
		})
	}
}

func TestALineAtTheLimitIsRead(t *testing.T) {
	line := `{"audit":true,"a":"` + strings.Repeat("x", MaxLine-21) + `"}`
	events, damage := read(t, strings.NewReader(event(1)+"\n"+line+"\r\n"+line+"\n"+strings.Repeat("\x00", 2*MaxLine)+event(2)), Scan{})
	require.Empty(t, damage)
	require.True(t, slices.Equal([]string{event(1), line, line, event(2)}, events))
}

type endless byte

func (c endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = byte(c)
	}
	return len(p), nil
}

func TestAnOverlongLineIsNotKept(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	events, damage := read(t, io.MultiReader(io.LimitReader(endless('x'), 6*MaxLine), strings.NewReader("\n"+event(1))), Scan{})
	runtime.ReadMemStats(&after)
	require.Len(t, events, 1)
	require.Len(t, damage, 1)
	require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(3*MaxLine))
}

func TestThePrefilterMissesNoSpelling(t *testing.T) {
	spellings := []string{
		`{"level":30,"audit":true,"id":"zoë/K-9"}`, `{"level":30,"\u0061udit":true,"id":"zo\u00eb\/\u004b\u002D9"}`, `{ "id" : "zoë/K-9" , "audit" : true }`,
	}
	input := strings.Repeat(event(1)+"\n", 1000) + plainLog(spellings)
	for _, needles := range [][][]string{nil, {{"zoë/k-9"}}, {{"ë"}}, {{"absent", "K"}}} {
		events, _ := read(t, strings.NewReader(input), Scan{Needles: needles, Keep: func(r *Record) bool { return string(r.Text(ID)) == "zoë/K-9" }})
		require.Equal(t, spellings, events, needles)
	}
}

func TestANeedleIsFoundAtEveryOffset(t *testing.T) {
	for _, text := range []string{"k", "ab", "user-1234"} {
		n := newNeedle(text, new([256]int))
		for at := range 70 {
			b := []byte(strings.Repeat("u", at) + strings.ToUpper(text) + strings.Repeat("u", 69-at))
			require.Equal(t, at, n.index(b, 0))
			require.Equal(t, len(b), n.index(b, at+1))
		}
	}
}

func TestBothPairSearchesAgreeWithALoop(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	for range 5000 {
		a, b := make([]byte, random.IntN(400)), make([]byte, 400)
		for i := range a {
			a[i], b[i] = "aA`b\xe1\x00cdefghijklmnopqrstuv"[random.IntN(26)], "zZ{y\xfa\x00cdefghijklmnopqrstuv"[random.IntN(26)]
		}
		want := 0
		for want < len(a) && (a[want]|0x20 != 'a' || b[want]|0x20 != 'z') {
			want++
		}
		require.Equal(t, want, indexPair(a, b[:len(a)], 'a', 'z'))
		require.Equal(t, want, indexPairPortable(a, b[:len(a)], 'a', 'z'))
	}
}

func TestEveryNewlineOfAWindowIsFound(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 10))
	var buf newlineBuffer
	for round := range 2000 {
		text, want, rarity := make([]byte, min(random.IntN(2*window), window)), []uint16{}, 1<<(round%10)
		for i := range text {
			text[i] = "a\x8a\x0b\x00"[random.IntN(4)]
			if random.IntN(rarity) == 0 {
				text[i], want = '\n', append(want, uint16(i))
			}
		}
		require.True(t, slices.Equal(want, newlines(&buf, text)), "round %d", round)
	}
}

func TestAGrowingInputLeavesItsUnfinishedEnd(t *testing.T) {
	for _, end := range []string{event(2)[:60], criTime + " stdout P " + event(2)[:60] + "\n", "{\n \"audit\": true,\n"} {
		var mark Mark
		count := 0
		s := Scan{Growing: true, Batch: func(records []Record, m Mark) error {
			mark, count = m, count+len(records)
			return nil
		}}
		require.NoError(t, s.Run(t.Context(), strings.NewReader(event(1)+"\n"+end)))
		require.Equal(t, 1, count)
		require.LessOrEqual(t, mark.Offset, int64(len(event(1))+1))
	}
}

func TestCancellingStopsAScan(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s := Scan{Batch: func(_ []Record, m Mark) error {
		if m.Offset > 1<<20 {
			cancel()
		}
		return nil
	}}
	require.ErrorIs(t, s.Run(ctx, endless('\n')), context.Canceled)
}
