package main

import (
	"bytes"
	"crypto/ed25519"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"testing/iotest"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail"
	"auditslog.example/sink"
	"auditslog.example/sink/seal"
)

func init() {
	// copytestdata NAME... copies files and directories from the top-level testdata.
	scriptCommands["copytestdata"] = func(ts *testscript.TestScript, _ bool, names []string) {
		for _, name := range names {
			ts.Check(os.CopyFS(ts.MkAbs(name), os.DirFS(filepath.Join(ts.Getenv("INPUTS"), "..", name))))
		}
	}
}

func TestEachFlagForTheSinkHasAVariable(t *testing.T) {
	manual, err := os.ReadFile("../../docs/settings.md") // a test of auditenv holds its table to the code
	require.NoError(t, err)
	flags := regexp.MustCompile(`(?m)^ +--([a-z-]+)`).FindAllStringSubmatch(newRecordCommand().Flags().FlagUsages(), -1)
	require.NotEmpty(t, flags)
	for _, flag := range flags {
		if flag[1] != "drain" { // which is about the input
			assert.Contains(t, string(manual), "| `AUDITSLOG_"+strings.ToUpper(strings.ReplaceAll(flag[1], "-", "_"))+"` |")
		}
	}
}

func split(t *testing.T, in io.Reader) (audit, others string) {
	var a, o bytes.Buffer
	require.NoError(t, (&splitter{audit: &a, others: newRelay(&o, nil)}).run(in, nil))
	return a.String(), o.String()
}

func TestRecordSplitsTheSameHoweverTheInputArrives(t *testing.T) {
	const event = `{"msg":"x", "audit": true}`
	const ordinary = "text\r\n\n" + `{"a":{"audit":true}}` + "\n\xff\x00binary\n"
	input := ordinary + event + "\r\n" + ordinary + "  " + event
	for _, in := range []io.Reader{strings.NewReader(input), iotest.OneByteReader(strings.NewReader(input))} {
		audit, others := split(t, in)
		assert.Equal(t, event+"\n"+event+"\n", audit)
		assert.Equal(t, ordinary+ordinary, others)
	}
}

func TestRecordPassesOnALineOverTheLimitAndGoesOn(t *testing.T) {
	line := func(size int) string { return `{"audit":true,"p":"` + strings.Repeat("x", size-22) + `"}` + "\n" }
	audit, others := split(t, strings.NewReader(line(maxRecorded+1)+line(maxRecorded)+line(30)))
	assert.True(t, audit == line(maxRecorded)+line(30))
	assert.True(t, others == line(maxRecorded+1))
}

func TestWrappedEventThatSpansLinesIsRecordedAsOne(t *testing.T) {
	audit, others := split(t, strings.NewReader(`{"log":"{\n\"audit\":true}\n","stream":"stdout","time":"2026-01-01T00:00:00Z"}`+"\n"))
	assert.Equal(t, `{ "audit":true}`+"\n", audit)
	assert.Empty(t, others)
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, syscall.ENOSPC }

func TestRecordFailsIfItLostLines(t *testing.T) {
	var others bytes.Buffer
	s := &splitter{audit: fullDisk{}, others: newRelay(&others, nil)}
	assert.EqualError(t, s.run(strings.NewReader("{\"audit\":true}\n{\"audit\":true}\nstill here\n"), nil), "2 audit lines could not be written")
	assert.Equal(t, "still here\n", others.String())
}

func TestOnlyATopLevelSealKeyIsRenamed(t *testing.T) {
	for in, want := range map[string]string{
		`{"seal":1,"audit":true, "seal" : {"seal":2}}`: `{"_seal":1,"audit":true, "_seal" : {"seal":2}}`,
		`{"audit":true,"a":"seal","b\"seal":["seal"]}`: `{"audit":true,"a":"seal","b\"seal":["seal"]}`,
	} {
		assert.Equal(t, want, string(withoutSealKey([]byte(in))))
	}
}

// An event that the sink did not seal would be reported as inserted.
func FuzzSinkSealsWhatReadersTakeForAnEvent(f *testing.F) {
	for _, seed := range []string{`{"audit":true}`, ` {"\u0061udit" : true} `, `{"audit":false,"audit":true}`, `{"a":"` + "\xff" + `","audit":true}`, `{"n":1e999,"audit":true}`} {
		f.Add([]byte(seed))
	}
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	f.Fuzz(func(t *testing.T, line []byte) {
		if !trail.IsEvent(line) || bytes.Contains(line, []byte("\n")) {
			return
		}
		var out bytes.Buffer
		s, err := sink.NewStream(&out, &sink.StreamOptions{Key: key})
		require.NoError(t, err)
		require.NoError(t, s.Commit(t.Context(), line))
		require.NoError(t, s.Close())
		for written := range bytes.Lines(out.Bytes()) {
			_, sealed := seal.Parse(written)
			assert.True(t, sealed && trail.IsEvent(written), "%q", written)
		}
	})
}
