package verify

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/internal/sorter"
	"auditslog.example/auditslog/internal/spool"
	"auditslog.example/auditslog/trail"
	"auditslog.example/auditslog/verify/testdata/forgery"
)

// spillEarly makes small inputs take the ways of large ones.
func spillEarly(t *testing.T) {
	spooling, sorting := spool.Memory, sorter.Memory
	t.Cleanup(func() { spool.Memory, sorter.Memory = spooling, sorting })
	spool.Memory, sorter.Memory = 1000, 2000
}

func TestUnorderedAcceptsDisorderAndCopiesAndNothingElse(t *testing.T) {
	s := smallTrail()
	lines := slices.Concat(s.lines, newScribe("chain-02").checkpoint("open").events(7).checkpoint("close").lines)
	for seed := range uint64(24) {
		if seed == 8 {
			spillEarly(t)
		}
		r := rand.New(rand.NewPCG(seed, 3))
		deliver := func(lines []string) []string {
			lines = slices.Clone(lines)
			for range 5 {
				lines = append(lines, lines[r.IntN(len(lines))])
			}
			r.Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
			return lines
		}
		delivered := deliver(lines)
		report := checkFiles(t, Options{Unordered: true}, delivered[:9], delivered[9:])
		requireOK(t, report)
		assert.EqualValues(t, 18, report.Signed)
		assert.Contains(t, report.Text(), "left out 5 lines")
		assert.Contains(t, checkFiles(t, Options{}, delivered).Text(), "use --unordered")
		assert.Contains(t, check(t, delivered).Text(), "use --unordered")

		i := 1 + r.IntN(7)
		edited := strings.Replace(lines[i], "success", "failure", 1)
		for name, bad := range map[string][]string{
			"edit": replaced(lines, i, edited), "edited copy": append(lines[:18:18], edited), "hole": replaced(lines, i), "no beginning": lines[1:],
			"unsealed": append(lines[:18:18], forgery.Event+"\n"), "right hash": append(lines[:18:18], s.cut(i).plain("auth.login", "").lines[i]),
			"after the end": append(lines[:18:18], s.cut(9).events(1).lines[9]),
		} {
			bad = deliver(bad)
			assert.False(t, checkWith(t, Options{Unordered: true}, bad).OK, "%s, seed %d", name, seed)
			assert.False(t, checkFiles(t, Options{}, bad).OK, "%s, seed %d", name, seed)
		}
	}
}

func TestUnorderedIsNotSuggestedBesideAnotherProblem(t *testing.T) {
	lines := smallTrail().lines
	assert.NotContains(t, check(t, lines, lines[:1], []string{forgery.Event + "\n"}).Text(), "--unordered")
}

func TestUnorderedNamesTheLineWhereItStands(t *testing.T) {
	lines := smallTrail().lines
	lines[2] = strings.Replace(lines[2], "success", "failure", 1)
	slices.Reverse(lines)
	requireOnly(t, checkWith(t, Options{Unordered: true}, lines), Edited, 7)
}

func TestUnorderedSaysWhenItHasNoRoom(t *testing.T) {
	spillEarly(t)
	missing := t.TempDir() + "/missing"
	t.Setenv("TMPDIR", missing)
	t.Setenv("TMP", missing)
	files, err := trail.Open(nil, &trail.Options{Stdin: strings.NewReader(strings.Join(smallTrail().lines, ""))})
	require.NoError(t, err)
	_, err = Run(t.Context(), files, Options{Keys: public(testKey), Unordered: true})
	require.ErrorContains(t, err, "set TMPDIR")
}

func TestTooManyChainsAreRefused(t *testing.T) {
	var lines []string
	for i := range maxChains + 1 {
		lines = append(lines, newScribe(fmt.Sprintf("%08d", i)).events(1).lines[0])
	}
	for _, opts := range []Options{{}, {Unordered: true}} {
		opts.Keys = public(testKey)
		files, err := trail.Open(nil, &trail.Options{Stdin: strings.NewReader(strings.Join(lines, ""))})
		require.NoError(t, err)
		_, err = Run(t.Context(), files, opts)
		require.ErrorIs(t, err, errTooManyChains)
	}
	_, err := Run(t.Context(), byTime{lines: lines}, Options{Keys: public(testKey)})
	require.ErrorIs(t, err, errTooManyChains)
}

// streamRun returns the lines of a run that lasts a minute.
func streamRun(id, replica string, start time.Time) (lines []string) {
	chain := newScribe(id).chain
	for i, reason := range []string{"open", "close"} {
		line := fmt.Appendf(nil, `{"time":%d,"audit":true,"action":"audit.checkpoint","details":{"reason":%q},"replicaId":%q}`,
			start.Add(time.Duration(i)*time.Minute).UnixMilli(), reason, replica)
		lines = append(lines, string(chain.AppendSigned(nil, line, testKey)))
	}
	return lines
}

func TestAChainIsRetiredOnlyWhenItIsGoneAndOld(t *testing.T) {
	ago := func(days int) time.Time { return time.Now().AddDate(0, 0, -days) }
	old, recent, current := streamRun("chain-01", "a", ago(40)), streamRun("chain-02", "a", ago(5)), streamRun("chain-03", "a", ago(1))
	saved := saving(t, old[1], recent[1])
	opts := Options{Checkpoints: saved, SaveCheckpoints: saved[0]}
	requireOnly(t, checkWith(t, opts, recent, current), Truncated, 1)

	opts.RetireAfter = 30 * 24 * time.Hour
	requireOnly(t, checkWith(t, opts, current), Truncated, 2)
	requireOnly(t, checkWith(t, opts, old[:1], recent, current), Truncated, 1)
	r := checkWith(t, opts, recent, current)
	requireOK(t, r)
	assert.Contains(t, r.Text(), "chain 636861696e2d3031 is retired")

	opts.RetireAfter = 0
	requireOK(t, checkWith(t, opts, recent, current))
	requireOnly(t, checkWith(t, opts, recent), Truncated, 2)
}

func TestTheReportShowsTheTimeBetweenRuns(t *testing.T) {
	at := func(minutes int) time.Time { return time.Unix(1766222400+int64(minutes)*60, 0) }
	r := check(t, streamRun("chain-03", "a", at(121)), streamRun("chain-01", "a", at(0)), streamRun("chain-02", "b", at(100)), streamRun("chain-04", "c", at(121)))
	requireOK(t, r)
	var pauses []string
	for _, c := range r.Chains {
		pauses = append(pauses, fmt.Sprint(c.Previous, " ", c.PauseMs/60000))
	}
	assert.Equal(t, []string{"636861696e2d3031 120", " 0", "636861696e2d3031 99", " 0"}, pauses)
	assert.Contains(t, r.Text(), "began 2h0m0s after chain 636861696e2d3031 ended")
}

func TestAGapOfUnknownSizeIsNotCalledZero(t *testing.T) {
	text := check(t, newScribe("chain-01").start().signed("audit.gap", `"lost":3`).signed("audit.gap", `"reason":"fsync"`).lines).Text()
	assert.Contains(t, text, "3 lines lost")
	assert.Contains(t, text, "1 gap of unknown size")
}
