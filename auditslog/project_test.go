package auditslog_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func goCommand(t *testing.T, args ...string) string {
	cmd := exec.CommandContext(t.Context(), "go", args...)
	cmd.Dir, cmd.Stderr = "..", os.Stderr
	out, err := cmd.Output()
	require.NoError(t, err)
	return string(out)
}

func TestREADMEExampleWritesTheLineShown(t *testing.T) {
	readme, err := os.ReadFile("../README.md")
	require.NoError(t, err)
	blocks := regexp.MustCompile("(?s)```go\n(.*?)```\n\n```json\n(.*?)```").FindStringSubmatch(strings.ReplaceAll(string(readme), "\r", ""))
	require.NotNil(t, blocks)
	path := filepath.Join(t.TempDir(), "main.go")
	require.NoError(t, os.WriteFile(path, []byte(blocks[1]), 0o600))
	t.Setenv("AUDITSLOG_REPLICA", "web-1")
	lines := slices.Collect(strings.Lines(goCommand(t, "run", path)))
	require.Len(t, lines, 3, "audit.start, the event and audit.stop")
	assert.Equal(t, blocks[2], regexp.MustCompile(`"time":\d{13},`).ReplaceAllString(lines[1], `"time":1766222400123,`))
}

func TestLibraryPackagesStayLight(t *testing.T) {
	const module = "auditslog.example/"
	const ofSink = "auditslog auditslog/actions sink/seal gopkg.in/natefinch/lumberjack.v2 github.com/gofrs/flock golang.org/x/sys/unix golang.org/x/sys/windows"
	for pkg, allowed := range map[string]string{
		"auditslog":              "",
		"auditslog/actions":      "auditslog",
		"auditslog/audithttp":    "auditslog auditslog/actions",
		"auditslog/audittool":    "auditslog auditslog/actions",
		"auditslog/auditsql":     "auditslog",
		"auditslog/trail":        "auditslog auditslog/actions",
		"auditslog/audittest":    "auditslog auditslog/actions auditslog/trail",
		"auditslog/auditweb":     "auditslog auditslog/actions auditslog/trail",
		"auditslog/verify":       "auditslog auditslog/actions auditslog/trail auditslog/auditweb sink/seal",
		"auditslog/victorialogs": "auditslog auditslog/actions auditslog/trail sink/seal github.com/gofrs/flock golang.org/x/sys/unix golang.org/x/sys/windows",
		"auditslog/auditenv":     "auditslog sink " + ofSink,
		"sink/seal":              "",
		"sink":                   ofSink,
	} {
		for dep := range strings.FieldsSeq(goCommand(t, "list", "-deps", "-f", "{{if and (not .Standard) .DepOnly}}{{.ImportPath}}{{end}}", module+pkg)) {
			own := strings.HasPrefix(dep, module) && strings.Contains(dep, "/internal/")
			reads := pkg == "auditslog/trail" || strings.Contains(allowed, "auditslog/trail")
			decompresses := strings.HasPrefix(dep, "github.com/klauspost/compress") || dep == "github.com/mikelolasagasti/xz"
			assert.True(t, own || reads && (decompresses || dep == "golang.org/x/sys/cpu") || slices.Contains(strings.Fields(allowed), strings.TrimPrefix(dep, module)), "%s links %s", pkg, dep)
		}
	}
	emitter := strings.Fields(goCommand(t, "list", "-deps", module+"auditslog", module+"auditslog/actions", module+"sink", module+"auditslog/auditenv"))
	assert.NotContains(t, emitter, module+"auditslog/internal/logline")
	assert.NotContains(t, emitter, "net/http")
	assert.NotContains(t, emitter, "testing")
}
