package verify

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail"
	"auditslog.example/auditslog/verify/testdata/forgery"
)

// rotatedTrail returns the lines of a closed trail, and its three files with n events in each.
func rotatedTrail(n int) (lines, files []string) {
	s := newScribe("chain-01").start().events(n).checkpoint("rotate").
		checkpoint("open").events(n).checkpoint("rotate").checkpoint("open").events(n).checkpoint("close")
	for file := range slices.Chunk(s.lines, n+2) {
		files = append(files, strings.Join(file, ""))
	}
	return s.lines, files
}

// writeTrail returns the path of the last file. The others are rotated from it.
func writeTrail(t *testing.T, files ...string) (active string) {
	dir := t.TempDir()
	for i, text := range files {
		active = filepath.Join(dir, fmt.Sprintf("audit-2026-01-0%dT00-00-00.000.log", i+1))
		if i == len(files)-1 {
			active = filepath.Join(dir, "audit.log")
		}
		require.NoError(t, os.WriteFile(active, []byte(text), 0o600))
	}
	return active
}

func searchLines(t *testing.T, path string, f trail.Filter) (lines []string) {
	files, err := trail.Open([]string{path}, &trail.Options{NoCache: true})
	require.NoError(t, err)
	for e, err := range files.Search(t.Context(), trail.Query{Filter: f}) {
		require.NoError(t, err)
		lines = append(lines, string(e.Raw)+"\n")
	}
	return lines
}

// appendIfEvent is jq's select(.audit == true), by encoding/json.
func appendIfEvent(events []string, value []byte) []string {
	var members map[string]json.RawMessage
	var compact bytes.Buffer
	value = bytes.TrimPrefix(value, []byte("\ufeff"))
	if json.Unmarshal(value, &members) != nil || string(members["audit"]) != "true" || json.Compact(&compact, value) != nil {
		return events
	}
	return append(events, compact.String()+"\n")
}

// requireReadersAgree holds edited files to the rule: if they verify, each reader shows the written events and no others.
func requireReadersAgree(t *testing.T, written, files []string) (verified bool) {
	path := writeTrail(t, files...)
	if !checkPath(t, Options{Checkpoints: saving(t, written[len(written)-1])}, path).OK {
		return false
	}
	t.Logf("verified: %.4000q", files)
	require.Equal(t, written, searchLines(t, path, trail.Filter{}))
	require.Equal(t, written[5:], searchLines(t, path, trail.Filter{Since: time.UnixMilli(1766222405000)}))
	require.Empty(t, searchLines(t, path, trail.Filter{Subjects: []string{"intruder"}}))
	jobs := func(lines []string) []string {
		return slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return !strings.Contains(line, "job.claim") })
	}
	require.Equal(t, jobs(written), searchLines(t, path, trail.Filter{Actions: []string{"job.claim"}}))

	// A torn line takes the sink's own next line from jq, so only the others must all be there.
	text := strings.Join(files, "")
	var byLine, streamed []string
	for line := range strings.Lines(text) {
		byLine = appendIfEvent(byLine, []byte(line))
	}
	require.Subset(t, written, byLine)
	require.Equal(t, jobs(written), jobs(byLine))
	for values := json.NewDecoder(strings.NewReader(text)); ; {
		var value json.RawMessage
		if err := values.Decode(&value); err != nil {
			require.Subset(t, written, streamed)
			if err == io.EOF {
				require.Equal(t, jobs(written), jobs(streamed))
			}
			return true
		}
		streamed = appendIfEvent(streamed, value)
	}
}

func TestWhatVerifiesReadsAsItWasWritten(t *testing.T) {
	for events, rounds := range map[int]int{2: 1000, 800: 30} { // the large files have several chunks
		written, files := rotatedTrail(events)
		verified := 0
		for seed := range rounds {
			r, edited := rand.New(rand.NewPCG(uint64(seed), 14)), slices.Clone(files)
			for range 1 + r.IntN(3) {
				forgery.Edit(edited, r.IntN)
			}
			t.Run(fmt.Sprint(events, " events, seed ", seed), func(t *testing.T) {
				if requireReadersAgree(t, written, edited) {
					verified++
				}
			})
		}
		assert.Greater(t, verified, rounds/20, "edits that all fail compare nothing")
	}
}

func FuzzEditedTrail(f *testing.F) {
	for i, text := range forgery.Disguises {
		f.Add([]byte{byte(i), 1, 2, 3, 4, 2}, text, uint16(i), i == 0)
	}
	smallLines, small := rotatedTrail(2)
	largeLines, large := rotatedTrail(800)
	f.Fuzz(func(t *testing.T, choices []byte, text string, at uint16, isLarge bool) {
		written, files := smallLines, slices.Clone(small)
		if isLarge && at%8 == 0 { // seldom, because it is slow
			written, files = largeLines, slices.Clone(large)
		}
		lines := strings.SplitAfter(files[1], "\n")
		files[1] = strings.Join(slices.Insert(lines, int(at)%len(lines), text, "\n"), "")
		for choices = choices[:min(len(choices), 40)]; len(choices) > 0; {
			forgery.Edit(files, func(n int) (choice int) {
				if len(choices) > 0 {
					choice, choices = int(choices[0])%n, choices[1:]
				}
				return choice
			})
		}
		requireReadersAgree(t, written, files)
	})
}

func TestAnEventInDisguiseIsAProblem(t *testing.T) {
	lines := smallTrail().lines
	huge := `{"pad":"` + strings.Repeat("x", 18<<20) + `","audit":true}`
	deep := `{"a":` + strings.Repeat("[", 300) + strings.Repeat("]", 300) + `,"\u0061udit":true}`
	for _, text := range append([]string{huge, deep}, forgery.Disguises...) {
		for _, opts := range []Options{{}, {Unordered: true}} {
			assert.False(t, checkWith(t, opts, lines[:3], []string{text + "\n"}, lines[3:]).OK, "%.80q", text)
			assert.False(t, checkWith(t, opts, lines, []string{text}).OK, "%.80q at the end", text)
		}
	}
}

func TestAnEventAcrossTwoFilesIsAProblem(t *testing.T) {
	_, files := rotatedTrail(1)
	for _, event := range []string{`{"a":["b\"",1.5,{"c":null}],"\u0061udit":true}`, `"a\"" {"\u0061udit":true}`, `true {"\u0061udit":true}`} {
		for at := 1; at < len(event); at++ {
			// logrotate's names put the files in one order for verify, and in the other for the shell.
			assert.False(t, checkPath(t, Options{}, writeTrail(t, files[0]+event[:at], event[at:]+"\n"+files[1], files[2])).OK, event[:at])
			assert.False(t, checkPath(t, Options{}, writeTrail(t, event[at:]+"\n"+files[0], files[1], files[2]+event[:at])).OK, event[:at])
		}
	}
}

func TestAnEventAcrossThreeFilesIsAProblem(t *testing.T) {
	_, files := rotatedTrail(1)
	assert.False(t, checkPath(t, Options{}, writeTrail(t, files[0]+`"`, `" {"\u0061udit":`, "true}\n"+files[1], files[2])).OK)
}

func TestARecordSeparatorCannotDropAnEventFromJQ(t *testing.T) {
	lines, _ := rotatedTrail(2)
	before, after := lines[0]+lines[1]+"[\n"+lines[2], strings.Join(lines[3:], "")
	for _, drop := range []string{"\x1e\n", "\"\x1e\n", ",\"\x00\n\x1e\n"} {
		requireOnly(t, check(t, []string{before, drop, after}), Hidden, 4)
		assert.False(t, checkPath(t, Options{}, writeTrail(t, before, drop+after)).OK, "%q", drop)
	}
}

func TestNULsAtTheBorderOfFilesHideNoEvent(t *testing.T) {
	_, files := rotatedTrail(1)
	assert.False(t, checkPath(t, Options{}, writeTrail(t, files[0]+"{\"\\u0061udit\":true,\n\"n\":0\x00}", files[1], files[2])).OK)
	dropped := "\x00" + strings.Repeat(" x", jqPiece/2)
	assert.False(t, checkPath(t, Options{}, writeTrail(t, files[0]+`{"\u0061udit":true`, dropped+"}\n"+files[1], files[2])).OK)
}

func toUTF16(text string) (wide string) {
	var b []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + text)) {
		b = append(b, byte(unit), byte(unit>>8))
	}
	return string(b)
}

func gzipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = io.WriteString(w, text)
	w.Close()
	return b.String()
}

func TestAnEventThatJQCannotSeeIsAProblem(t *testing.T) {
	lines, files := rotatedTrail(2)
	event := strings.TrimSpace(lines[2])
	for _, hidden := range []string{"web-1  | " + event, "[" + event + "]", event + " x", `{"a":1}` + event, "\x00" + event, `{"lev` + event, "{\n" + event[1:], event + "\f", event + "\x1e"} {
		t.Logf("%q", hidden)
		requireOnly(t, check(t, replaced(lines, 2, hidden+"\n")), Hidden, 3)
	}
	requireOnly(t, check(t, replaced(lines, 0, "web-1  | "+lines[0])), Hidden, 1)
	requireOnly(t, check(t, replaced(lines, 2, `{"a":`+"\n", lines[2], "}\n")), Hidden, 4)
	requireOnly(t, checkPath(t, Options{}, writeTrail(t, lines[0]+lines[1]+"x", strings.Join(lines[2:], ""))), Hidden, 1)
	for _, file := range []string{toUTF16(files[1]), gzipped(gzipped(files[1]))} {
		requireOnly(t, checkPath(t, Options{}, writeTrail(t, files[0], file, files[2])), Hidden, 1)
	}
	other := newScribe("chain-02").start().lines[0]
	requireOnly(t, checkFiles(t, Options{}, append(lines, "web-1  | "+other)), Hidden, 13)
}

func TestBytesThatOnlyJQReadsAreChecked(t *testing.T) {
	_, files := rotatedTrail(2)
	smuggled := toUTF16(strings.Join(files, "")) + "\n" + forgery.Event + " \n\n"
	assert.Equal(t, Inserted, check(t, []string{smuggled}).Problems[0].Kind)
	requireOnly(t, checkPath(t, Options{}, writeTrail(t, append([]string{"\x1f\x9d\x90 as compress(1) writes"}, files...)...)), Unreadable, 0)
}

func TestFilesThatOnlyTheShellFindsAreChecked(t *testing.T) {
	_, files := rotatedTrail(2)
	with := func(name, text string) *Report {
		path := writeTrail(t, files...)
		require.NoError(t, os.WriteFile(filepath.Join(filepath.Dir(path), name), []byte(text), 0o600))
		return checkPath(t, Options{}, path)
	}
	for _, name := range []string{"audit.log.lock", "audit.log~", "audit.log.gz.tmp", "audit.pub"} {
		for _, text := range []string{forgery.Event, gzipped(forgery.Disguises[1]), gzipped("") + forgery.Event, newScribe("made--up").events(1).lines[0]} {
			requireOnly(t, with(name, text), Inserted, 0)
		}
		assert.Empty(t, with(name, "no event\n").Notes)
	}
	for _, twin := range []string{gzipped(forgery.Event), gzipped(files[2] + forgery.Event), gzipped(files[2]) + forgery.Event, gzipped("") + forgery.Event, files[2] + forgery.Event} {
		assert.False(t, with("audit.log.gz", twin).OK, "%q", twin)
	}
	requireOK(t, with("audit.log.gz", gzipped(files[2])[:200]))
	files[2] += `{"audit":true,"subject":`
	requireOnly(t, with("audit.log.lock", `"intruder"}`), Inserted, 1)
	half := gzipped(files[0])
	for name, text := range map[string]string{"audit-web.log": forgery.Event, "audit.log~": files[2], "audit.log.gz.tmp": half[:len(half)-9]} {
		r := with(name, text)
		requireOK(t, r)
		assert.Contains(t, r.Text(), name+": note: not part of the trail")
	}
}

func TestOrdinaryAndTornLinesAreNoProblem(t *testing.T) {
	lines, files := rotatedTrail(2)
	for _, ordinary := range []string{
		`{"level":30,"msg":"body {\"audit\":true}","req":{"audit":true},"list":[{"audit":true}],"ok":true}`, `{"audit":"true"}`,
		`request body: {"audit":true}`, `[INFO] "quoted" } ] text`, `[12:30:45] body {"audit":true}`, "body: \x00\x1e\x00[\x01",
		"{\n  \"list\": [\n    {\n      \"audit\": true\n    }\n  ]\n}", `"GET /" 200`, "{\n  \"config\": {\n    \"audit\": true\n  }\n}", "\t{0xc000, 0x1} +0x2f", strings.TrimSpace(lines[1][:len(lines[1])-2]),
	} {
		for n := 1; n <= len(ordinary); n++ {
			torn := ordinary[:n]
			r := check(t, lines[:2], []string{torn + "\n"}, lines[2:], []string{torn})
			require.True(t, r.OK, "%s\n%s", torn, r.Text())
		}
	}
	for _, torn := range []string{lines[1][:1], lines[1][:9], lines[1][:60], "\x00\x00", strings.Repeat("\x00", 5000)} {
		requireOK(t, checkPath(t, Options{}, writeTrail(t, files[0]+torn, files[1], files[2]+torn)))
	}
	restarted := newScribe("chain-02").checkpoint("open").events(1).lines
	requireOK(t, checkFiles(t, Options{}, slices.Concat(lines[:2], []string{lines[2][:60]}, restarted)))
	requireOK(t, checkPath(t, Options{}, writeTrail(t, lines[0], strings.Repeat("\x00", 9000)+strings.Join(lines[1:], ""))))
}

func TestATrailVerifiesInAnyOneForm(t *testing.T) {
	s := smallTrail().cut(7).plain("job.claim", `"long":"`+strings.Repeat("é ", 4000)+`"`).checkpoint("close")
	text := strings.Join(s.lines, "")
	var pretty bytes.Buffer
	for _, line := range s.lines {
		require.NoError(t, json.Indent(&pretty, []byte(line), "", "  "))
	}
	array := strings.ReplaceAll(strings.TrimSpace(text), "\n", ",\n")
	for name, form := range map[string]string{
		"no last newline": strings.TrimSpace(text), "BOM": "\ufeff" + text, "UTF-16": toUTF16(text), "gzip": gzipped(text),
		"pretty": strings.TrimSpace(pretty.String()), "array": "[\n" + array + "\n]\n", "tight array": "[" + array + "]",
		"one line": strings.ReplaceAll(text, "\n", ""), "JSON text sequence": "\x1e" + strings.ReplaceAll(strings.TrimSpace(text), "\n", "\n\x1e"),
	} {
		r := checkFiles(t, Options{}, []string{form})
		assert.True(t, r.OK && r.Signed == 9 && len(r.Notes) == 0, "%s: %s", name, r.Text())
	}
}

func TestThePageIsToldOfAForgery(t *testing.T) {
	_, texts := rotatedTrail(500)
	path := writeTrail(t, texts...)
	files, err := trail.Open([]string{path}, nil)
	require.NoError(t, err)
	verifyForPage := ForPage(files, Options{Keys: public(testKey)})
	for _, added := range append([]string{""}, forgery.Disguises...) {
		require.NoError(t, os.WriteFile(path, []byte(texts[2]+added), 0o600))
		v, err := verifyForPage(t.Context())
		require.NoError(t, err)
		assert.Equal(t, added == "", v.OK, "%.80q", added)
		assert.Equal(t, v.OK, len(v.Problems) == 0)
	}
}

func TestWhatAClientSendsCannotFailATrail(t *testing.T) {
	lines := smallTrail().lines
	foreign := strings.TrimSpace(newScribe("made--up").events(1).lines[0])
	nested := func(depth int, inner string) string {
		return strings.Repeat(`{"a":`, depth) + inner + strings.Repeat("}", depth)
	}
	for _, body := range []string{
		nested(300, `"audit"`), nested(300, forgery.Event), nested(70_000, foreign), foreign, `{"a":1,"seal":` + foreign[strings.LastIndex(foreign, `{"chain"`):],
		`{"audit":true,"pad":"` + strings.Repeat("x", 18<<20) + `"}`,
	} {
		quoted, err := json.Marshal(body)
		require.NoError(t, err)
		for _, ordinary := range []string{
			`{"level":30,"msg":"request","body":` + body + `}`, `{"time":"2025-12-20T09:20:00Z","level":"INFO","msg":"request","body":` + body + `}`,
			`{"level":30,"msg":"request","body":` + string(quoted) + `}`, "2025/12/20 09:20:00 request body: " + body,
		} {
			r := check(t, []string{ordinary + "\n"}, lines[:2], []string{ordinary + "\n"}, lines[2:], []string{ordinary + "\n"})
			require.True(t, r.OK && r.Signed == 9, "%.90s\n%s", ordinary, r.Text())
		}
	}
}
