package pipelines

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"auditslog.example/cmd/auditslog/e2e/rig"
)

func TestBackupOfALiveTrailVerifies(t *testing.T) {
	t.Parallel()
	rig.Tool(t, "rsync")
	dir := t.TempDir()
	rig.Keygen(t, dir)
	// Several times a second, a file is rotated, one is compressed and one is deleted.
	installService(t, dir, `while [ -e service ] && [ ! -e stop ]; do
	for n in 1 2 3 4 5; do echo '{"audit":true,"action":"auth.login"}'; done
	sleep 0.02
done`)
	pipeline := rig.Shell(t, dir, "./service | auditslog record --file logs/audit.log --key audit.key --max-size 12KB --max-files 3 --compress")
	rig.Await(t, "a rotation", func() bool {
		rotated, _ := filepath.Glob(filepath.Join(dir, "logs", "audit-*"))
		return len(rotated) > 0
	})
	backup := snippet(t, "backup", "/var/log/app", "logs", "/backup/app", "copy", "exit 1", "exit 99")
	for copies := 0; copies < 15; {
		// On a busy machine, each of the five tries can span a rotation.
		if p := rig.Shell(t, dir, backup); p.Wait() != 99 {
			require.Contains(t, p.Succeed(), "OK")
			copies++
		}
	}
	write(t, filepath.Join(dir, "stop"), "")
	pipeline.Succeed()
}
