package pipelines

import (
	"testing"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audittest"
	"auditslog.example/cmd/auditslog/e2e/rig"
)

func TestTheManualsShellLineGivesASessionsHash(t *testing.T) {
	rig.Tool(t, "sha256sum")
	const id = `Zoë %s\n "a"`
	rec := audittest.NewRecorder(t, nil)
	auditslog.Log(auditslog.WithSessionID(t.Context(), id), rec.Logger(), actions.AuthLogin, auditslog.Success)
	printed := rig.Shell(t, t.TempDir(), "id='"+id+"'\n"+rig.Snippet(t, "formats.md", "session")).Succeed()
	require.Equal(t, rec.Expect(actions.AuthLogin, auditslog.Success).SessionHash+"\n", printed)
}
