package trail

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail/testdata/packed"
)

// This is the reader's main test. It makes a trail, stores it in each way that is
// supported, and compares the answers with those of a naive reader of the bare lines.

// A naiveEvent is what the naive reader makes of a line.
type naiveEvent struct {
	Audit                         bool
	Time                          int64
	Action, Outcome, ID           string
	Subject                       struct{ ID string }
	SessionID, Service, ReplicaID string
	raw                           string
}

// naiveSearch returns the events that match, oldest first and otherwise as written.
func naiveSearch(lines []string, f Filter) (events []naiveEvent) {
	accepts := func(values []string, value string) bool { return len(values) == 0 || slices.Contains(values, value) }
	seen := map[string]bool{}
	for _, line := range lines {
		e := naiveEvent{raw: line}
		if json.Unmarshal([]byte(line), &e) != nil || !e.Audit || e.ID != "" && seen[line] {
			continue
		}
		seen[line] = true
		when := time.UnixMilli(e.Time)
		inPeriod := !when.Before(f.Since) && (f.Until.IsZero() || when.Before(f.Until))
		hasText := len(f.Text) == 0 || strings.Contains(strings.ToLower(line), strings.ToLower(f.Text[0]))
		hasOrigin := accepts(f.SessionHashes, e.SessionID) && accepts(f.Services, e.Service) &&
			accepts(f.ReplicaIDs, e.ReplicaID)
		isLeftOut := len(f.Not) > 0 && len(naiveSearch([]string{line}, f.Not[0])) > 0
		hasEnvelope := accepts(f.Actions, e.Action) && accepts(f.Outcomes, e.Outcome) && accepts(f.Subjects, e.Subject.ID)
		if inPeriod && hasText && hasOrigin && hasEnvelope && !isLeftOut {
			events = append(events, e)
		}
	}
	slices.SortStableFunc(events, func(a, b naiveEvent) int { return cmp.Compare(a.Time, b.Time) })
	return events
}

// generate returns the lines of each file of a trail. Many events share a time, some are late, and some are
// written twice. Each file begins with two that are on time, so that events of one time sort as written.
func generate(random *rand.Rand, perFile int) (files [][]string) {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	now, count, step := 100_000, 0, 1+random.IntN(2)*random.IntN(3000)
	for range 1 + random.IntN(5) {
		var lines []string
		for range 2 + random.IntN(perFile) {
			now, count = now+random.IntN(step), count+1
			when, id := now, pick("", fmt.Sprintf(`,"id":"%026d"`, count))
			if len(lines) >= 2 && random.IntN(5) == 0 {
				when -= random.IntN(50) * step
			}
			origin := pick("", fmt.Sprintf(`,"sessionId":"sidhash:%032d"`, random.IntN(3))) +
				pick("", `,"service":"shop"`, `,"service":"r-1"`) + pick("", `,"replicaId":"r-1"`, `,"replicaId":"r-10"`)
			event := fmt.Sprintf(`{"level":30,"time":%d,"audit":true,"action":%q,"outcome":%q,"subject":{"id":"u-%d"},`+
				`"details":{"n":%d,"note":%q}%s%s}`,
				at(when).UnixMilli(), pick("key.use", "key.create", "auth.login"), pick(success, success, denied),
				random.IntN(9), count, pick("Zoë", "東京", `a "b"`), id, origin)
			lines = append(lines, event)
			if len(lines) > 2 {
				lines = append(lines, pick(event, `{"level":30,"msg":"body","body":{"a":1}}`, `{"level":40,"msg":"u-1 key.use"}`))
			}
			if last := len(lines) - 1; last > 1 && lines[last] == lines[last-1] && id == "" {
				lines = lines[:last] // such twins would be two events that no test can tell apart
			}
		}
		files = append(files, lines)
	}
	return files
}

const criTime = "2025-12-20T09:20:00.123456789Z"

// layouts turn each file's lines into its text.
var layouts = map[string]func(files [][]string) []string{
	"plain":  eachLine(func(l string) string { return l + "\n" }),
	"CRLF":   eachLine(func(l string) string { return l + "\r\n" }),
	"prefix": eachLine(func(l string) string { return "api-1  | " + l + "\n" }),
	"Docker": eachLine(func(l string) string { return fmt.Sprintf(`{"log":%q,"stream":"stdout"}`+"\n", l+"\n") }),
	"store":  eachLine(func(l string) string { return fmt.Sprintf(`{"source_type":"file","message":%q}`+"\n", l) }),
	"pretty": eachLine(func(l string) string {
		var b bytes.Buffer
		_ = json.Indent(&b, []byte(l), "", " ") // the lines are valid
		return b.String() + "\n"
	}),
	"UTF-16": func(files [][]string) (texts []string) {
		for _, lines := range files {
			var b []byte
			for _, unit := range utf16.Encode([]rune("\ufeff" + log(lines...))) {
				b = append(b, byte(unit), byte(unit>>8))
			}
			texts = append(texts, string(b))
		}
		return texts
	},
	"CRI, rotated within a line": func(files [][]string) []string {
		texts := eachLine(func(l string) string {
			return criTime + " stdout P " + l[:20] + "\n" + criTime + " stdout F " + l[20:] + "\n"
		})(files)
		for i := 1; i < len(texts); i++ {
			part, rest, _ := strings.Cut(texts[i], "\n")
			texts[i-1], texts[i] = texts[i-1]+part+"\n", rest
		}
		return texts
	},
}

func eachLine(wrap func(string) string) func([][]string) []string {
	return func(files [][]string) (texts []string) {
		for _, lines := range files {
			var b strings.Builder
			for _, line := range lines {
				b.WriteString(wrap(line))
			}
			texts = append(texts, b.String())
		}
		return texts
	}
}

// namings name the rotated file with index i, which has age newer ones.
var namings = map[string]func(i, age int) string{
	"lumberjack":           func(i, _ int) string { return rotatedName(i) },
	"numbered":             func(_, age int) string { return fmt.Sprint("audit.log.", age) },
	"numbered, extension":  func(_, age int) string { return fmt.Sprintf("audit.%d.log", age) },
	"dated":                func(i, _ int) string { return fmt.Sprint("audit.log-2025120", i+1) },
	"dated, extension":     func(i, _ int) string { return fmt.Sprintf("audit-2025120%d.log", i+1) },
	"Unix time":            func(i, _ int) string { return fmt.Sprint("audit.log.", 1766222400+i) },
	"kubelet":              func(i, _ int) string { return fmt.Sprint("audit.log.20251220-09200", i) },
	"olddir":               func(_, age int) string { return fmt.Sprint("old/audit.log.", age) },
	"olddir and extension": func(i, _ int) string { return fmt.Sprintf("old/audit-2025120%d.log", i+1) },
}

// compressions return an ending and the content.
var compressions = map[string]func(text string) (string, string){
	"none":        func(text string) (string, string) { return "", text },
	"gzip":        func(text string) (string, string) { return ".gz", gz(text) },
	"gzip, zeros": func(text string) (string, string) { return ".gz", gz(text) + strings.Repeat("\x00", 512) },
	"gzip, twice": func(text string) (string, string) { return ".gz", gz(text[:9]) + gz(text[9:]) },
	"zstd":        func(text string) (string, string) { return ".zst", string(zstd.EncodeTo(nil, []byte(text))) },
}

// containers store names and contents, and return the paths to read.
var containers = map[string]func(t *testing.T, files []string) []string{
	"directory": func(t *testing.T, files []string) []string { return []string{store(t, withSnapshot(files, false)...)} },
	"active file": func(t *testing.T, files []string) []string {
		dir := store(t, files...)
		old, _ := filepath.Glob(filepath.Join(dir, "old")) // the pattern is valid
		return append([]string{filepath.Join(dir, "audit.log")}, old...)
	},
	"tar":        archived(func(files []string) string { return packed.Tar(withSnapshot(files, false)...) }),
	"tar, links": archived(func(files []string) string { return gz(packed.Tar(withSnapshot(files, true)...)) }),
	"zip":        archived(func(files []string) string { return packed.Zip(withSnapshot(files, false)...) }),
}

func archived(pack func(files []string) string) func(*testing.T, []string) []string {
	return func(t *testing.T, files []string) []string { return []string{put(t, t.TempDir(), "logs", pack(files))} }
}

// withSnapshot puts a hidden copy before each file. If linked, the file is a hard link to it.
func withSnapshot(files []string, linked bool) (all []string) {
	for file := range slices.Chunk(files, 2) {
		name, content := file[0], file[1]
		all = append(all, ".snapshot/"+name, content)
		if linked {
			content = "link to .snapshot/" + name
		}
		all = append(all, name, content)
	}
	return all
}

// store writes files, given as name, content and so on, into a new directory.
func store(t *testing.T, files ...string) (dir string) {
	dir = t.TempDir()
	for file := range slices.Chunk(files, 2) {
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, file[0])), 0o700))
		put(t, dir, file[0], file[1])
	}
	return dir
}

func randomFilter(random *rand.Rand, events []naiveEvent) (f Filter) {
	sometimes := func(set func(e naiveEvent)) {
		if random.IntN(4) == 0 {
			set(events[random.IntN(len(events))])
		}
	}
	sometimes(func(e naiveEvent) { f.Subjects = []string{e.Subject.ID} })
	sometimes(func(e naiveEvent) { f.Actions = []string{e.Action} })
	sometimes(func(e naiveEvent) { f.Outcomes = []string{e.Outcome} })
	sometimes(func(e naiveEvent) { f.Since = time.UnixMilli(e.Time) })
	sometimes(func(e naiveEvent) { f.Until = time.UnixMilli(e.Time) })
	sometimes(func(naiveEvent) { f.Text = []string{"ZOË"} })
	for range 2 {
		sometimes(func(e naiveEvent) {
			origins := []Filter{
				{SessionHashes: []string{e.SessionID}}, {Services: []string{e.Service}},
				{ReplicaIDs: []string{e.ReplicaID}},
			}
			if origin := origins[random.IntN(len(origins))]; random.IntN(3) == 0 {
				f.Not = []Filter{origin}
			} else {
				f.SessionHashes, f.Services, f.ReplicaIDs = origin.SessionHashes, origin.Services, origin.ReplicaIDs
			}
		})
	}
	return f
}

func requireNaiveAnswers(t *testing.T, random *rand.Rand, files *Files, lines []string, f Filter) {
	events := naiveSearch(lines, f)
	var want []string
	wantActions := map[string]int64{}
	for _, e := range events {
		want = append(want, e.raw)
		wantActions[e.Action]++
	}
	summary, err := files.Summary(t.Context(), f)
	require.NoError(t, err)
	actions := map[string]int64{}
	for _, a := range summary.Actions {
		actions[a.Name] = a.Total
	}
	require.Equal(t, wantActions, actions, "%+v", f)

	q := Query{Filter: f, Newest: random.IntN(2) == 0}
	if q.Newest {
		slices.Reverse(want)
	}
	if random.IntN(2) == 0 {
		q.Offset, q.Limit = random.IntN(3), 1+len(want)/(1+random.IntN(5))
	}
	want = want[min(q.Offset, len(want)):]
	var got []string
	for more := true; more; q.Offset = 0 {
		page := collect(t, files.Search(t.Context(), q))
		for _, e := range page {
			got, q.After = append(got, string(e.Raw)), e.Cursor
		}
		more = q.Limit > 0 && len(page) == q.Limit
	}
	require.True(t, slices.Equal(want, got), "%+v: want %d events, got %d", q, len(want), len(got))
}

func pickFrom[V any](random *rand.Rand, choices map[string]V) (string, V) {
	name := slices.Sorted(maps.Keys(choices))[random.IntN(len(choices))]
	return name, choices[name]
}

func TestHoweverATrailIsStoredTheAnswersAreThoseOfANaiveReader(t *testing.T) {
	smallSortMemory(t)
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 26))
		layoutName, layout := pickFrom(random, layouts)
		namingName, naming := pickFrom(random, namings)
		compressionName, compression := pickFrom(random, compressions)
		containerName, container := pickFrom(random, containers)
		t.Run(fmt.Sprintf("%d: %s; %s; %s; %s", seed, layoutName, namingName, compressionName, containerName), func(t *testing.T) {
			perFile := 12
			if seed%25 == 0 { // for several chunks and runs
				perFile = 2000
			}
			lines := generate(random, perFile)
			var stored []string
			for i, text := range layout(lines) {
				name, ending := "audit.log", ""
				if age := len(lines) - 1 - i; age > 0 {
					name = naming(i, age)
					ending, text = compression(text)
				}
				stored = slices.Insert(stored, 2*random.IntN(i+1), name+ending, text)
			}
			files, err := Open(container(t, stored), &Options{NoCache: seed%2 == 0, OnWarning: func(w Warning) { t.Error(w) }})
			require.NoError(t, err)
			all := slices.Concat(lines...)
			requireNaiveAnswers(t, random, files, all, Filter{})
			for range 3 {
				requireNaiveAnswers(t, random, files, all, randomFilter(random, naiveSearch(all, Filter{})))
			}
		})
	}
}
