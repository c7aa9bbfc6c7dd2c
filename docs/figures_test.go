package docs

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// figures has the phrases in which a page states a limit or a default. {DIR.NAME} stands for the value of a
// constant, variable or struct field in that directory, in the unit that follows it.
var figures = map[string][]string{
	"README.md": {"at most {auditslog/internal/encode.DefaultLine} KiB, and a string {auditslog/internal/encode.DefaultString} KiB"},
	"docs/cli.md": {
		"Past {auditslog/internal/sorter.Memory} MiB",
		"{auditslog/internal/summary.burstEvents} or more failed",
		"within {auditslog/internal/summary.burstMinutes} clock minutes",
		"{auditslog/internal/summary.maxRows} names of each kind, {auditslog/internal/summary.maxMinutes} minutes with failures",
		"{auditslog/internal/summary.maxDurations} different durations",
		"refuses more than {cmd/auditslog.maxGroups} million groups",
		"refuses more than {auditslog/trail.maxSilences} silences",
	},
	"docs/cluster.md": {
		"batches of up to {auditslog/victorialogs.batchBytes} MiB",
		"up to {auditslog/victorialogs.maxPendingBytes} MiB",
		"up to {auditslog/victorialogs.maxConditions} KiB of a query",
		"more than {auditslog/victorialogs.lookBack} minutes behind",
		"about {auditslog/victorialogs.defaultWindowRows} rows",
		"at most {auditslog/victorialogs.maxParts} parts",
	},
	"docs/emitting.md": {"at most {auditslog.stderrBurst} lines in {auditslog.stderrInterval} s"},
	"docs/formats.md": {
		"{auditslog.sealRoom} bytes are kept",
		"value's first {auditslog.pseudonymInput} KiB",
	},
	"docs/input.md": {
		"a record over {auditslog/internal/logline.MaxLine} MiB, or nested more than {auditslog/internal/jsonscan.MaxDepth} deep",
		"After {cmd/auditslog.maxLineWarnings} warnings",
		"{auditslog/internal/unpack.maxLayers} layers",
		"plus {auditslog/internal/unpack.maxRatio} times",
		"window of {auditslog/internal/unpack.maxWindow} MiB",
		"{auditslog/internal/unpack.maxMembers} entries or {auditslog/internal/unpack.maxArchiveSize} GiB",
	},
	"docs/line.md": {
		"up to {auditslog.maxDropped} details",
		"| Line | {auditslog/internal/encode.DefaultLine} KiB | `MaxLine`, from {auditslog.minLine} KiB",
		"| String | {auditslog/internal/encode.DefaultString} KiB",
		"| Depth | {auditslog/internal/encode.DefaultDepth} | `MaxDepth`, up to {auditslog/internal/encode.MaxDepth} |",
	},
	"docs/sealing.md": {
		"Within {sink.defaultCheckpointInterval} s of a line",
		"the first {auditslog/verify.maxListed} problems",
		"more than {auditslog/verify.maxChains} chains, or {auditslog/verify.maxCheckpointBytes} MiB",
	},
	"docs/secrets.md": {"followed by {auditslog/internal/redact.minBody} or more"},
	"docs/services.md": {
		"at most {auditslog/internal/inbound.maxRequestID} bytes",
		"Repeats within {auditslog.defaultWindow} s",
		"At {auditslog.maxThings} sets",
		"At most {auditslog.maxWindows} windows",
	},
	"docs/sinks.md": {
		"rotate at {sink.defaultMaxSize} MiB",
		"one wait of {sink.defaultStallTimeout} ms; then {sink.defaultMaxQueue} MiB",
		"or {sink.commitTimeout} s without a deadline",
		"it waits at most {sink.defaultTimeout} s",
		"takes over {sink.reportInterval} s",
		"no more often than every {sink.reportInterval} s",
		"`OnError` every {sink.reportInterval} s",
		"context ends after {sink.firstArchiveTimeout} minutes",
		"waits {sink.archiveGrace} s for the hook",
	},
	"docs/stacks.md": {"at most {auditslog/audithttp.maxLastFrame} MiB"},
	"docs/transactions.md": {
		"retries within {auditslog/auditsql.maxBackoff} s",
		"for up to {auditslog/auditsql.writerTimeout} s",
		"again every {auditslog/auditsql.maxBackoff} s",
		"`OnError` every {auditslog/auditsql.policyInterval} s",
		"on SQLite after {auditslog/auditsql.lease} s",
	},
	"docs/web.md": {
		"kept for at least {auditslog/auditweb.recheck} minutes",
		"lasts {auditslog/auditweb.sessionLifetime} hours",
		"rotates at {sink.defaultMaxSize} MiB",
		"{auditslog/auditweb.defaultPage} events by default, {auditslog/auditweb.maxPage} at most",
		"size | {auditslog/auditweb.maxPageBytes} MiB",
		"{auditslog/auditweb.maxQuery} KiB; {auditslog/auditweb.maxFilterValues} values",
		"{auditslog/auditweb.maxBody} MiB, within {auditslog/auditweb.client} seconds",
		"Groups | {auditslog/auditweb.maxGroups} |",
		"range | {auditslog/auditweb.maxSummaryDays} days",
		"at once | {auditslog/auditweb.defaultScans} (",
		"a wait of {auditslog/auditweb.queue} seconds",
		"query's time | {auditslog/auditweb.scan} minutes",
		"export's time | {auditslog/auditweb.export} hour",
		"tails | {auditslog/auditweb.maxTails} in all",
		"tail's time | {auditslog/auditweb.tail} minutes",
		"reading | {auditslog/auditweb.client} seconds",
		"{cmd/auditslog.MaxHeaderBytes} KiB, within {cmd/auditslog.ReadHeaderTimeout} seconds",
		"{auditslog/auditweb.maxRefusals} a minute",
		"a pause of {auditslog/auditweb.questionPause} minutes",
		"remembers {auditslog/auditweb.maxQuestions} searches",
		"Silences | {auditslog/trail.maxSilences} |",
	},
}

var units = map[string]int64{
	"KiB": 1 << 10, "MiB": 1 << 20, "GiB": 1 << 30, "million": 1e6,
	"ms": int64(time.Millisecond), "s": int64(time.Second), "seconds": int64(time.Second),
	"hour": int64(time.Hour), "hours": int64(time.Hour),
}

func TestFiguresAreThoseOfTheCode(t *testing.T) {
	placeholder, thousands := regexp.MustCompile(`\{([\w/]+)\.(\w+)\} (\w*)`), regexp.MustCompile(`(\d),(\d{3})`)
	values := map[string]map[string]int64{}
	for page, phrases := range figures {
		text := thousands.ReplaceAllString(strings.Join(strings.Fields(read(t, page)), " "), "$1$2")
		for _, phrase := range phrases {
			want := placeholder.ReplaceAllStringFunc(phrase, func(s string) string {
				m := placeholder.FindStringSubmatch(s)
				dir, name, unit := m[1], m[2], m[3]
				if values[dir] == nil {
					values[dir] = numbersIn(t, dir)
				}
				value, found := values[dir][name]
				assert.True(t, found, "%s has no number named %s", dir, name)
				size := max(units[unit], 1)
				if unit == "minutes" && value >= int64(time.Second) { // a duration, not a count
					size = int64(time.Minute)
				}
				return fmt.Sprint(float64(value)/float64(size), " ", unit)
			})
			assert.True(t, strings.Contains(text, want), "%s must say %q", page, want)
		}
	}
}

// numbersIn returns the numbers that a package declares, or sets in struct literals, by name.
func numbersIn(t *testing.T, dir string) map[string]int64 {
	files, err := fs.Glob(repository, dir+"/*.go")
	require.NoError(t, err)
	numbers := map[string]int64{}
	add := func(name, value ast.Expr) {
		ident, isName := name.(*ast.Ident)
		if n, isNumber := evaluate(value); isName && isNumber {
			numbers[ident.Name] = n
		}
	}
	for _, name := range files {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, read(t, name), parser.SkipObjectResolution)
		require.NoError(t, err)
		for node := range ast.Preorder(file) {
			switch node := node.(type) {
			case *ast.ValueSpec:
				for i, value := range node.Values {
					add(node.Names[i], value)
				}
			case *ast.KeyValueExpr:
				add(node.Key, node.Value)
			}
		}
	}
	return numbers
}

// evaluate understands the ways in which limits are written: 100, 8 << 20 and 5 * time.Second.
func evaluate(e ast.Expr) (int64, bool) {
	switch e := e.(type) {
	case *ast.BasicLit:
		n, err := strconv.ParseInt(e.Value, 0, 64)
		return n, err == nil
	case *ast.SelectorExpr:
		d, ok := map[string]time.Duration{"Millisecond": time.Millisecond, "Second": time.Second, "Minute": time.Minute, "Hour": time.Hour}[e.Sel.Name]
		return int64(d), ok
	case *ast.BinaryExpr:
		x, knowsX := evaluate(e.X)
		y, knowsY := evaluate(e.Y)
		if e.Op == token.SHL {
			return x << y, knowsX && knowsY
		}
		return x * y, knowsX && knowsY && e.Op == token.MUL
	}
	return 0, false
}
