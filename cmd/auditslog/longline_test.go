package main

import (
	"bytes"
	"log/slog"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
)

// longestLine returns a line that the handler has cut to the highest limit that it allows.
func longestLine(t *testing.T) []byte {
	var out bytes.Buffer
	logger := slog.New(auditslog.NewHandler(nil, &out, &auditslog.Options{MaxLine: math.MaxInt, MaxString: math.MaxInt}))
	auditslog.Log(t.Context(), logger, actions.APIKeyCreate, auditslog.Success, actions.Label.Is(strings.Repeat("long ", 4<<20)))
	require.Greater(t, out.Len(), 16<<20-4<<10)
	return out.Bytes()
}

func TestEveryCommandReadsTheLongestLineThatAHandlerWrites(t *testing.T) {
	dir, line := t.TempDir(), longestLine(t)
	run := func(input []byte, args ...string) []byte {
		var stderr strings.Builder
		cmd := exec.CommandContext(t.Context(), "auditslog", args...)
		cmd.Dir, cmd.Stdin, cmd.Stderr = dir, bytes.NewReader(input), &stderr
		out, err := cmd.Output()
		require.NoError(t, err, "%s: %s", args, &stderr)
		require.NotContains(t, stderr.String(), "warning", args)
		return out
	}
	run(nil, "keygen", "k")
	record := []string{"record", "--file", "audit.log", "--key", "k.key"}
	assert.Zero(t, len(run(line, record...)))

	// As after a crash, the next run finds the chain's end in that line.
	path := filepath.Join(dir, "audit.log")
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	lines := bytes.SplitAfter(data, []byte("\n"))
	require.NoError(t, os.Truncate(path, int64(len(lines[0])+len(lines[1]))))
	run(nil, record...)

	sealed := run(nil, "search", "--action", "api_key", "audit.log")
	assert.True(t, bytes.Equal(lines[1], sealed))
	assert.Contains(t, string(run(nil, "summary", "audit.log")), "api_key.create")
	assert.Equal(t, 1, bytes.Count(run(nil, "verify", "--pub", "k.pub", "audit.log"), []byte("chain ")))
	run(nil, "keygen", "exporter")
	extract := run(nil, "extract", "--pub", "k.pub", "--key", "exporter.key", "--action", "api_key", "audit.log")
	assert.True(t, bytes.HasPrefix(extract, sealed))
	run(extract, "verify", "--pub", "exporter.pub", "-")

	// A line that is sealed a second time grows past the handler's limit.
	run(sealed, "record", "--file", "again.log", "--key", "k.key")
	assert.Greater(t, len(run(nil, "search", "--action", "api_key", "again.log")), len(sealed))
}
