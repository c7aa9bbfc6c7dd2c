package pipelines

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"auditslog.example/cmd/auditslog/e2e/rig"
)

func TestLogrotateLosesNothing(t *testing.T) {
	t.Parallel()
	logrotate, dir := rig.Tool(t, "logrotate"), t.TempDir()
	require.NoError(t, os.Chmod(dir, 0o700)) // logrotate refuses a directory that others can write
	rig.Keygen(t, dir)
	// The service writes through every rotation, until it is told to stop or the test's files are gone.
	installService(t, dir, `n=0
while [ -e service ] && [ ! -e stop ]; do
	n=$((n+1))
	echo "{\"time\":$(date +%s)000,\"audit\":true,\"action\":\"auth.login\",\"requestId\":\"$n\"}"
done
echo $n > written`)
	here := []string{"/var/log/app", dir, "/run/app", dir}
	pipeline := rig.Shell(t, dir, snippet(t, "logrotate-record", here...)+"wait $!\n")
	config, active := write(t, filepath.Join(dir, "logrotate.conf"), snippet(t, "logrotate", here...)), filepath.Join(dir, "audit.log")

	awaitEvents := func() {
		rig.Await(t, "events in the active file", func() bool {
			return strings.Count(read(active), "auth.login") >= 20 && read(filepath.Join(dir, "record.pid")) != ""
		})
	}
	for range 4 {
		awaitEvents()
		rig.Start(t, exec.Command(logrotate, "--force", "--state", filepath.Join(dir, "state"), config)).Succeed()
	}
	awaitEvents()
	write(t, filepath.Join(dir, "stop"), "")
	pipeline.Succeed()
	for warning := range strings.Lines(pipeline.Stderr.String()) {
		require.Contains(t, warning, "the file was moved")
	}
	require.FileExists(t, active+".4.gz")

	ids := strings.Split(rig.Auditslog(t, "search", "--action=auth", active).Succeed(), `"requestId":"`)[1:]
	require.Equal(t, read(filepath.Join(dir, "written")), fmt.Sprintln(len(ids)))
	for i, id := range ids {
		require.True(t, strings.HasPrefix(id, fmt.Sprint(i+1, `"`)), "event %d is %.12s", i+1, id)
	}
	proof := rig.Verify(t, dir, active)
	require.Len(t, proof.Chains, 1)
	require.Zero(t, proof.Unsigned)

	require.NoError(t, os.Remove(active+".4.gz"))
	require.Equal(t, 1, rig.Auditslog(t, "verify", "--pub", filepath.Join(dir, "audit.pub"), active).Wait())
	rig.Verify(t, dir, "--excerpt", active)
}
