package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/auditenv"
)

// idleService audits to where its variables say, and stops cleanly when its input ends.
func idleService() {
	audit, err := auditenv.Open(nil)
	if err == nil {
		_, _ = io.Copy(io.Discard, os.Stdin) // an error ends the input too
		err = audit.Close()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// A replica is a running program that writes heartbeats to the file at path.
type replica struct {
	*exec.Cmd
	path  string
	input io.Closer
}

func startReplica(t *testing.T, dir, name string, onStdout bool) replica {
	path := filepath.Join(dir, name+".log")
	cmd := exec.CommandContext(t.Context(), "auditslog", "record", "--file", path, "--heartbeat", "50ms", "--service", "shop", "--replica", name)
	if onStdout {
		stdout, err := os.Create(path)
		require.NoError(t, err)
		defer stdout.Close()
		cmd = exec.CommandContext(t.Context(), "idle-service")
		cmd.Stdout, cmd.Env = stdout, append(os.Environ(), "AUDITSLOG_HEARTBEAT=50ms", "AUDITSLOG_SERVICE=shop", "AUDITSLOG_REPLICA="+name)
	}
	input, err := cmd.StdinPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the context has killed it
	r := replica{cmd, path, input}
	r.awaitHeartbeats(t, 1)
	return r
}

func (r replica) awaitHeartbeats(t *testing.T, n int) {
	require.Eventually(t, func() bool {
		text, _ := os.ReadFile(r.path) // it may not be there yet
		return strings.Count(string(text), `"action":"audit.heartbeat"`) >= n
	}, time.Minute, 20*time.Millisecond)
}

func TestOnlyAKilledReplicaOrAnEmptyInputIsSilent(t *testing.T) {
	for name, onStdout := range map[string]bool{"files": false, "stdout": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			quiet, killed, old := startReplica(t, dir, "quiet", onStdout), startReplica(t, dir, "killed", onStdout), startReplica(t, dir, "old", onStdout)
			require.NoError(t, killed.Process.Kill())
			require.NoError(t, old.input.Close())
			require.NoError(t, old.Wait())
			replacement := startReplica(t, dir, "new", onStdout)
			replacement.awaitHeartbeats(t, 70) // which take longer than the limit below

			check := func(args ...string) (report string, status int) {
				args = append([]string{"summary", "--max-silence", "3s", "--fail-on", "silent", "--since", "1h"}, args...)
				cmd := exec.CommandContext(t.Context(), "auditslog", args...)
				out, _ := cmd.CombinedOutput() // the status says how it ended
				return string(out), cmd.ProcessState.ExitCode()
			}
			for _, args := range [][]string{{quiet.path}, {old.path, replacement.path}, {"--action", "auth", "--not-replica", "killed", dir}} {
				report, status := check(args...)
				assert.Zero(t, status, report)
			}
			for want, args := range map[string][]string{`shop killed +20`: {dir}, `shop +20`: {old.path}, `\(no name\) +20`: {os.DevNull}} {
				report, status := check(args...)
				assert.Equal(t, 1, status, report)
				assert.Regexp(t, `SILENT +FROM +TO +FOR\n`+want+`.*to the end\n`, report)
				assert.Contains(t, report, "found silent (1)")
			}
		})
	}
}
