// Package pipelines runs the snippets of docs/pipelines.md with the real jq, rsyslogd, logrotate, rsync and
// OpenTelemetry Collector.
package pipelines

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/trail"
	"auditslog.example/cmd/auditslog/e2e/rig"
	"auditslog.example/sink"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }

func snippet(t *testing.T, name string, replacements ...string) string {
	t.Helper()
	return rig.Snippet(t, "pipelines.md", name, replacements...)
}

func write(t *testing.T, path, text string) string {
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func read(path string) string {
	text, _ := os.ReadFile(path) // it may not be there yet
	return string(text)
}

// sameLines names the first difference.
func sameLines(t *testing.T, want, got string) {
	t.Helper()
	wantLines, gotLines := strings.SplitAfter(want, "\n"), strings.SplitAfter(got, "\n")
	for i := range min(len(wantLines), len(gotLines)) {
		require.Equal(t, wantLines[i], gotLines[i], "line %d", i+1)
	}
}

// decoys look like audit lines and are none.
const decoys = `starting up, "audit":true
{"msg":"\"audit\":true"}
{"config":{"audit":true}}
{"audit":false,"other":{"audit":true}}
{"audit":"true"}
[{"audit":1}]
42
`

// serviceOutput returns what a sealed service prints, and the audit lines in that. One is as long as a line
// can be. The keys are left in dir.
func serviceOutput(t *testing.T, dir string) (output, events string) {
	var printed bytes.Buffer
	out, err := sink.NewStream(&printed, &sink.StreamOptions{Key: rig.Keygen(t, dir)})
	require.NoError(t, err)
	logger := slog.New(auditslog.NewHandler(slog.NewJSONHandler(out, nil), out, &auditslog.Options{MaxString: 32 << 10}))
	ctx := auditslog.WithSubject(context.Background(), auditslog.Subject{Type: "oidc", ID: "u-7", Label: "dana@example.com"})
	for i := range 200 {
		logger.Info("request served", "n", i)
		auditslog.Log(ctx, logger, actions.APIKeyCreate, auditslog.Success, actions.Label.Is(fmt.Sprint(i, ` é 日本 "q" \ % <b> 1.0 `+"\t\x1b\u2028")))
	}
	auditslog.Log(ctx, logger, actions.AuthLogin, auditslog.Denied)
	logger.Error("seeding failed", "audit", true, "big", uint64(1<<63+1))
	require.NoError(t, out.Commit(ctx, fullLine()))
	require.NoError(t, out.Close())

	longest := 0
	for line := range strings.Lines(printed.String()) {
		if trail.IsEvent([]byte(line)) {
			events, longest = events+line, max(longest, len(line))
		}
	}
	require.Equal(t, 16<<10, longest)
	return decoys + printed.String() + decoys, events
}

// fullLine is an event that a seal with a sequence number of three digits brings to 16 KiB.
func fullLine() []byte {
	const start, end = `{"level":30,"time":1766222400123,"audit":true,"msg":"`, `"}` + "\n"
	seal := len(`,"seal":{"chain":"","seq":123,"hash":""}`) + 16 + 64
	return []byte(start + strings.Repeat("x", 16<<10-seal-len(start+end)) + end)
}

// installService makes ./service in dir a program that runs script.
func installService(t *testing.T, dir, script string) {
	// A shell writes it: a file that this process has had open can be busy, if another test forks meanwhile.
	rig.Shell(t, dir, "cat > service <<'END'\n#!/bin/sh\n"+script+"\nEND\nchmod +x service").Succeed()
}
