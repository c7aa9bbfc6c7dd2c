package logline

import (
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// A found is all that a reader learns of an event.
type found struct {
	raw, request, severity string
	line                   int
	pos, time              int64
}

func find(t *testing.T, in io.Reader, s Scan) (events []found) {
	next := int64(0)
	s.Batch = func(records []Record, _ Mark) error {
		if len(records) > maxBatch {
			t.Fatalf("a batch has %d records", len(records))
		}
		for i := range records {
			r := &records[i]
			if r.Pos < next {
				t.Fatalf("position %d comes after %d", r.Pos, next)
			}
			next = r.Next()
			if r.Damage == nil {
				events = append(events, found{string(r.Raw), string(r.Text(RequestID)), r.Severity(), r.Line, r.Pos, r.Time})
			}
		}
		return nil
	}
	require.NoError(t, s.Run(t.Context(), in))
	return events
}

// ragged returns reads of random sizes, each of which ends a chunk.
type ragged struct {
	in     io.Reader
	random *rand.Rand
}

func (r ragged) Read(p []byte) (int, error) {
	return r.in.Read(p[:min(len(p), 1+r.random.IntN(1<<r.random.IntN(16)))])
}

// requireAgreement reads input without a prefilter, and then with each of several, cut up in different ways.
func requireAgreement(t *testing.T, random *rand.Rand, input string) {
	all := find(t, strings.NewReader(input), Scan{})
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS([...]int{1, 2, 8}[random.IntN(3)]))
	for name, c := range map[string]struct {
		scan Scan
		want func(found) bool
	}{
		"any event":  {Scan{Needles: [][]string{}}, func(found) bool { return true }},
		"request":    {Scan{Needles: [][]string{{"r-7"}}}, func(e found) bool { return e.request == "r-7" }},
		"two groups": {Scan{Needles: [][]string{{"r-7"}, {"absent", "denied"}}}, func(e found) bool { return e.request == "r-7" && strings.Contains(e.raw, `"outcome":"denied"`) }},
		"warning":    {Scan{Needles: [][]string{}, Severities: []string{Warning}}, func(e found) bool { return e.severity == Warning }},
		"critical":   {Scan{Needles: [][]string{}, Severities: []string{Critical}}, func(e found) bool { return e.severity == Critical }},
	} {
		whole := strings.NewReader(input)
		var in io.Reader = whole
		if random.IntN(2) == 0 {
			in = ragged{whole, rand.New(rand.NewPCG(random.Uint64(), 0))}
		}
		unwanted := func(e found) bool { return !c.want(e) }
		want, got := slices.DeleteFunc(slices.Clone(all), unwanted), slices.DeleteFunc(find(t, in, c.scan), unwanted)
		if !slices.Equal(want, got) {
			i := 0
			for i < min(len(want), len(got)) && want[i] == got[i] {
				i++
			}
			t.Fatalf("%s: want %.300v\ngot %.300v", name, want[i:min(i+1, len(want))], got[i:min(i+1, len(got))])
		}
	}
}

// filler is enough for the prefilter to be in use after it.
var filler = strings.Repeat(event(100)+"\n", 2*firstChunkSize/len(event(100)))

// forgeries each hid an event from one filter and showed it to another.
var forgeries = []string{
	`{"level":30}` + docker(`{"requestId":"r-7","au`, "stdout") + "\n" + `{"level":30}` + docker(`dit":true}`+"\n", "stdout"),
	`{"level":30}` + docker("x", "stdout") + "\n" + docker(event(7)+"\n", "stdout"),
	`{"level":30}{ "a":{}` + "\n" + `,"audit":true,"requestId":"r-7"}`,
	`{"time":"t","stream":"stdout","_p":"P","log":"{\"audit\":true,\"requestId\":\"r-"}` + "\n" + `{"time":"t","stream":"stdout","_p":"F","log":"7\"}"}`,
	`{"level":30}{"_PID":"1","MESSAGE":` + strings.ReplaceAll(fmt.Sprintf("%d", []byte(event(7))), " ", ",") + `}`,
	`{"log":"{\"level\":30,\"audit\":true,\"requestId\":\"r\u005cu002d7\"}\n","stream":"stdout"}`,
	event(100) + `{"audit":true,"ts":1766222400007}`,
	event(100) + docker(event(7)+"\n", "stdout"),
	event(100) + fill(storeLines["Vector"], event(7)),
	records(storeLines["Vector"])([]string{docker(`{"requestId":"r-7","au`, "stdout"), docker(`dit":true}`+"\n", "stdout")}),
	"@message\n\"x\n" + ordinary + "\n" + fill("$C", event(7)),
	indent(documents["Loki API"].of([]string{event(7), event(100)}), " "),
	array([]string{docker(event(100)+"\n", "stdout"), docker(event(7)+"\n", "stdout")}),
	criTime + " stdout P " + strings.Repeat(event(7), 60) + "\n" + criTime + " stdout F \n" + event(8),
	strings.Repeat("\x00", 3*firstChunkSize+5) + event(7),
}

// ofSomeSeverity returns an event that has, or nearly has, one of the things that raise a severity.
func ofSomeSeverity(random *rand.Rand) string {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	level := func() string {
		return pick(`"level":`, `"level":`, `"level" :`, `"level": `, `"LEVEL":`) +
			pick(`30`, `30`, `49`, `50`, `300`, `30.0`, `5`, `"30"`, `"50"`, `"info"`, `"INFO"`, `"INFO+8"`, `"warn"`, `"WARN+4"`, `"Error"`, `"debug"`, `"fatal"`)
	}
	return "{" + level() + `,"audit":true,"requestId":"r-7"` + pick("", "", ","+level()) +
		pick("", `,"outcome":"denied"`, `,"outcome":"FAILURE"`, `,"outcome":"success"`) +
		pick("", "", `,"severity":"Critical"`, `,"severity":"WARNING"`, `,"severity":"info"`) + "}"
}

// edited returns lines that have been wrapped, split, fused, torn and respelled, several times over.
func edited(random *rand.Rand, depth int) string {
	if depth == 0 && random.IntN(3) == 0 {
		return ofSomeSeverity(random)
	}
	if depth == 0 {
		return [...]string{
			event(7), event(7), event(100), ordinary, `{"level":30}`, `{"time":"t","level":"INFO"}`, `{ "a":{}`, "{", "}", "text: {", ",",
			`{"audit":true,"ts":1766222400008}`, `,"audit":true,"requestId":"r-7"}`, `{"requestId":"r-7","audit":true}`,
			`{"level":30,"time":1766222400100,"audit":true,"a":{}}`,
		}[random.IntN(15)]
	}
	text := edited(random, depth-1)
	if text == "" {
		return text
	}
	at := random.IntN(len(text))
	switch head, tail := text[:at], text[at:]; random.IntN(14) {
	case 0, 1:
		return text + edited(random, random.IntN(depth))
	case 2:
		return head + edited(random, random.IntN(depth))
	case 3:
		return docker(text+"\n", "stdout")
	case 4:
		between := [...]string{"", "\n", "\n" + `{"level":30}`}[random.IntN(3)]
		return docker(head, "stdout") + between + docker(tail+"\n", "stdout")
	case 5:
		return criTime + " stdout P " + head + "\n" + criTime + " stdout F " + tail
	case 6:
		return `{"_PID":"1","MESSAGE":` + strings.ReplaceAll(fmt.Sprintf("%d", []byte(text)), " ", ",") + `}`
	case 7:
		c := `r-7a\l"t5de`[random.IntN(11)]
		return head + strings.Replace(tail, string(c), fmt.Sprintf(`\u%04x`, c), 1)
	case 8:
		return head + "\n" + tail
	case 9:
		return `{"level":30}` + text
	case 11, 12:
		return strings.TrimSuffix(inStore(random, text), "\n")
	case 10:
		return [...]string{"api-1  | ", " ", "\x00", "["}[random.IntN(4)] + text
	}
	return text + [...]string{"\r", "}", ","}[random.IntN(3)]
}

func TestEventsDependOnNoFilterSizeChunkingOrCoreCount(t *testing.T) {
	random := rand.New(rand.NewPCG(14, 1))
	for _, forgery := range forgeries {
		for _, before := range []string{"", filler, filler + event(1) + "\n"} {
			requireAgreement(t, random, before+forgery+"\n"+event(9)+"\n")
		}
	}
	for round := range 12 {
		var b strings.Builder
		b.WriteString(filler[:round%2*len(filler)])
		for range [...]int{5, 300, 3000}[round%3] {
			b.WriteString(edited(random, random.IntN(5)) + "\n")
		}
		requireAgreement(t, random, b.String())
	}
}

func FuzzAgreement(f *testing.F) {
	for i, forgery := range forgeries[:len(forgeries)-2] {
		f.Add(forgery, uint64(i))
	}
	f.Fuzz(func(t *testing.T, text string, seed uint64) {
		random := rand.New(rand.NewPCG(seed, 0))
		requireAgreement(t, random, filler[:random.IntN(2)*len(filler)]+text+"\n"+edited(random, random.IntN(4))+"\n"+event(7))
	})
}

func TestAPieceAfterAnotherRecordIsDamageAndNoEvent(t *testing.T) {
	events, damage := between(t, forgeries[0])
	require.Empty(t, events)
	require.Equal(t, []string{fmt.Sprintf("2: %v", ErrMisplaced)}, damage)
}

func TestTinyEventsComeInBoundedBatches(t *testing.T) {
	const tiny, n = `{"audit":true}`, 30_000
	for _, input := range []string{
		strings.Repeat(tiny, n), filler + strings.Repeat(tiny+"\n", n), filler + criTime + " stdout P " + strings.Repeat(tiny, n),
	} {
		events := find(t, strings.NewReader(input), Scan{})
		require.Len(t, slices.DeleteFunc(events, func(e found) bool { return e.raw != tiny }), n)
	}
}
