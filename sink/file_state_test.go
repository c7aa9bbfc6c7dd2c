package sink_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The names are a stored format, which docs/formats.md describes.
func TestStateFilesKeepTheirNames(t *testing.T) {
	path := tempPath(t)
	beside := func(name string) string { return filepath.Join(filepath.Dir(path), name) }
	require.NoError(t, os.WriteFile(beside(".audit.log.state-lost-7-5-1766222400000-1766222401000-disk_full"), nil, 0o600))

	f := open(t, path, nil)
	attach(f)
	write(t, f, 0, 1)
	assert.FileExists(t, beside(".audit.log.lock"))
	eventually(t, "the state is open", func() bool { return exists(beside(".audit.log.state-open")) })
	require.NoError(t, f.Close())
	states, err := filepath.Glob(beside(".audit.log.state-*"))
	require.NoError(t, err)
	assert.Equal(t, []string{beside(".audit.log.state-closed")}, states)

	gaps := readTrail(t, path).only("audit.gap")
	require.Len(t, gaps, 1)
	assert.Regexp(t, `"lost":7,"lostEvents":5,"from":"2025-12-20T09:20:00.*"to":"2025-12-20T09:20:01.*"reason":"disk full"`, string(gaps[0].Raw))
}
