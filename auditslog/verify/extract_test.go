package verify

import (
	"bytes"
	"compress/gzip"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail"
	"auditslog.example/auditslog/verify/testdata/forgery"
)

var (
	jobFilter = trail.Filter{Actions: []string{"job"}}
	asAuditor = Options{Keys: public(otherKey)}
	exporter  = otherKey
)

func extract(t *testing.T, opts Options, f trail.Filter, lines []string) (string, *Report) {
	files, err := trail.Open([]string{writeTrail(t, strings.Join(lines, ""))}, nil)
	require.NoError(t, err)
	var out strings.Builder
	opts.Keys = public(testKey)
	r, err := Extract(t.Context(), &out, files, f, exporter, opts)
	require.NoError(t, err)
	return out.String(), r
}

func TestAnExtractHasTheMatchingEventsAndSaysWhatWasChecked(t *testing.T) {
	spillEarly(t)
	lines := smallTrail().lines
	f := trail.Filter{Actions: []string{"job"}, Since: time.UnixMilli(1766222402000).UTC()}
	text, made := extract(t, Options{}, f, lines)
	events := strings.Join(slices.Concat(lines[2:4], lines[5:7]), "")
	require.Equal(t, events, strings.Join(searchLines(t, writeTrail(t, text), trail.Filter{}), ""))

	// The format, as docs/formats.md gives it.
	statement, _ := strings.CutPrefix(text, events)
	signed, signature, _ := strings.Cut(strings.TrimSuffix(statement, "\"}\n"), `,"sig":"`)
	sig, err := hex.DecodeString(signature)
	require.NoError(t, err)
	assert.True(t, ed25519.Verify(public(exporter)[0], []byte("auditslog extract 1\n"+signed), sig))
	assert.Contains(t, signed, fmt.Sprintf(`"filter":{"actions":["job"],"since":"2025-12-20T09:20:02Z"},"count":4,"unsigned":0,"sha256":"%x"`, sha256.Sum256([]byte(events))))

	for _, form := range []string{text, gzipped(text), toUTF16(strings.ReplaceAll(text, "\n", "\r\n"))} {
		requireOK(t, checkFiles(t, asAuditor, []string{form}))
		r := checkWith(t, asAuditor, []string{form})
		requireOK(t, r)
		assert.Equal(t, made.Text(), r.Text())
		assert.Contains(t, r.Text(), "the trail verified: 9 sealed events in 1 chain, 2025-12-20T09:20:00Z to 2025-12-20T09:20:08Z")
	}
	requireOnly(t, check(t, []string{text}), WrongKey, 5)
}

func TestAnyChangeToAnExtractFails(t *testing.T) {
	text, _ := extract(t, Options{}, jobFilter, newScribe("chain-01").start().events(2).checkpoint("close").lines)
	both := Options{Keys: public(testKey, exporter)}
	fails := func(changed string) {
		t.Helper()
		require.False(t, checkWith(t, both, []string{changed}).OK, changed)
	}
	for at := range len(text) {
		fails(text[:at])
		fails(text[:at] + string(text[at]^1) + text[at+1:])
	}
	lines := strings.SplitAfter(text, "\n")
	for i := range lines {
		for _, added := range []string{"\n", " ", "ordinary\n", forgery.Event + "\n", lines[0], lines[2]} {
			fails(strings.Join(slices.Insert(slices.Clone(lines), i, added), ""))
		}
	}
	fails(lines[1] + lines[0] + lines[2])
	fails(lines[1] + lines[2])
	fails(strings.Replace(text, "\n", "\r\n", 1))
	fails(gzipped(text) + forgery.Event)
	var named bytes.Buffer // zcat takes off the outer gzip, and jq then reads the inner one's header
	inner := gzip.NewWriter(&named)
	inner.Comment = "\n" + forgery.Event + "\n"
	_, _ = inner.Write([]byte(text))
	require.NoError(t, inner.Close())
	fails(gzipped(named.String()))
}

func TestAFailingTrailGivesNoExtract(t *testing.T) {
	lines := smallTrail().lines
	for _, bad := range [][]string{replaced(lines, 6), append(lines[:9:9], forgery.Disguises[1]), nil} {
		text, r := extract(t, Options{}, jobFilter, bad)
		assert.Empty(t, text)
		assert.False(t, r.OK)
		assert.Nil(t, r.Extract)
	}
}

func TestAnExtractCountsTheEventsThatNoSignatureCovers(t *testing.T) {
	crashed := smallTrail().cut(7).start().events(3).checkpoint("interval").events(1).lines
	for want, c := range map[[2]uint64]struct {
		opts  Options
		lines []string
	}{
		{9, 3}: {Options{}, crashed},
		{8, 4}: {Options{Excerpt: true}, crashed[2:]},
		{6, 1}: {Options{Excerpt: true}, append([]string{string(object(0, "job.claim", "")) + "\n"}, smallTrail().lines...)},
		{5, 0}: {Options{Unordered: true}, slices.Concat(smallTrail().lines[3:], smallTrail().lines)},
	} {
		text, _ := extract(t, c.opts, jobFilter, c.lines)
		s := checkWith(t, asAuditor, []string{text}).Extract
		assert.Equal(t, want, [2]uint64{s.Count, s.Unsigned})
		assert.Equal(t, c.opts, Options{Excerpt: s.Excerpt, Unordered: s.Unordered})
		assert.NotContains(t, text, "audit.log", "an auditor is not told of the exporter's files")
	}
}

func TestAnEmptyExtractAttestsThatNothingMatched(t *testing.T) {
	text, _ := extract(t, Options{}, trail.Filter{Workspaces: []string{"\x1b[2J"}}, smallTrail().lines)
	r := checkWith(t, asAuditor, []string{text})
	requireOK(t, r)
	assert.Contains(t, r.Text(), "OK: an extract of 0 events")
	assert.NotContains(t, r.Text(), "\x1b")
}

func TestAnExtractCannotPassForATrail(t *testing.T) {
	lines := smallTrail().lines
	text, _ := extract(t, Options{}, jobFilter, lines)
	path := writeTrail(t, text)
	files, err := trail.Open([]string{path}, nil)
	require.NoError(t, err)
	_, err = Extract(t.Context(), new(bytes.Buffer), files, jobFilter, exporter, asAuditor)
	assert.ErrorContains(t, err, "a key of its own")
	_, err = Extract(t.Context(), new(bytes.Buffer), files, jobFilter, testKey, asAuditor)
	assert.ErrorContains(t, err, "the input is an extract")
	_, err = Run(t.Context(), files, Options{Keys: asAuditor.Keys, Checkpoints: saving(t, lines[0])})
	assert.ErrorContains(t, err, "checkpoints are for a trail")

	page, err := ForPage(files, asAuditor)(t.Context())
	require.NoError(t, err)
	assert.Contains(t, page.Notes[0], "This is an extract")

	require.NoError(t, os.WriteFile(filepath.Join(filepath.Dir(path), "audit.log.1"), []byte(forgery.Event), 0o600))
	_, err = Run(t.Context(), files, asAuditor)
	assert.ErrorContains(t, err, "check it by itself")
}
