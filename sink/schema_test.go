package sink_test

import (
	"bytes"
	"io"
	"log/slog"
	"slices"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/sink"
)

func TestSealedOutputMatchesTheSchema(t *testing.T) {
	schema, err := jsonschema.NewCompiler().Compile("../docs/line.schema.json")
	require.NoError(t, err)
	for _, slogStyle := range []bool{false, true} {
		var g gate
		path := tempPath(t)
		file := open(t, path, &sink.FileOptions{Key: testKey, MaxFiles: 1})
		out := sink.NewFanout(file, stream(t, &g, &sink.StreamOptions{Key: testKey}))
		logger := slog.New(auditslog.NewHandler(slog.DiscardHandler, out, &auditslog.Options{SlogStyle: slogStyle, IDs: true, OnError: func(error) {}}))
		require.NoError(t, file.Rotate())
		start := readTrail(t, path)
		require.NoError(t, file.Rotate())
		g.failAfter(0)
		require.Error(t, auditslog.Commit(t.Context(), logger, actions.AuthLogin, auditslog.Success))
		g.failAfter(-1)
		logger.Error("seeding failed", "audit", true, "seal", "wax")
		require.NoError(t, out.Close())

		all := trail{events: slices.Concat(start.events, readTrail(t, path).events, g.trail().events)}
		assert.Subset(t, all.actions(), []string{"audit.start", "audit.stop", "audit.gap", "compliance.cleanup", "auth.login", ""})
		for _, e := range all.events {
			value, err := jsonschema.UnmarshalJSON(bytes.NewReader(e.Raw))
			require.NoError(t, err)
			assert.NoError(t, schema.Validate(value), "%s", e.Raw)
			assert.Equal(t, 1, bytes.Count(e.Raw, []byte(`"seal":`)), "%s", e.Raw)
			assert.NotContains(t, string(e.Raw), `"dropped"`)
		}
	}
}

func TestCloseKeepsCoalescedCountsExact(t *testing.T) {
	for name, wrap := range map[string]func(*sink.File) io.WriteCloser{
		"file":    func(f *sink.File) io.WriteCloser { return f },
		"fan-out": func(f *sink.File) io.WriteCloser { return sink.NewFanout(io.Discard, f) },
	} {
		path := tempPath(t)
		out := wrap(open(t, path, nil))
		logger := slog.New(auditslog.NewHandler(slog.DiscardHandler, out, nil))
		for range 10 {
			auditslog.Log(t.Context(), logger, actions.RateLimitDeny, auditslog.Denied)
		}
		require.NoError(t, out.Close())
		total := 0
		for _, e := range readTrail(t, path).only("rate_limit.deny") {
			total += max(e.Count, 1)
		}
		assert.Equal(t, 10, total, name)
	}
}
