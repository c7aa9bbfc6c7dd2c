package pipelines

import (
	"log/slog"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/cmd/auditslog/e2e/rig"
	"auditslog.example/sink"
)

func TestJQSelectsAuditLinesUnchanged(t *testing.T) {
	rig.Tool(t, "jq")
	dir := t.TempDir()
	output, events := serviceOutput(t, dir)
	installService(t, dir, "cat "+write(t, filepath.Join(dir, "output"), output))
	rig.Shell(t, dir, snippet(t, "jq-select")).Succeed()
	sameLines(t, events, read(filepath.Join(dir, "audit.log")))
	require.Zero(t, rig.Verify(t, dir, filepath.Join(dir, "audit.log")).Unsigned)
}

func TestJQReports(t *testing.T) {
	rig.Tool(t, "jq")
	dir := t.TempDir()
	out, err := sink.OpenFile(filepath.Join(dir, "audit.log"), nil)
	require.NoError(t, err)
	logger := slog.New(auditslog.NewHandler(nil, out, &auditslog.Options{Now: func() time.Time { return time.UnixMilli(1766222400923) }}))
	ctx := auditslog.WithSubject(t.Context(), auditslog.Subject{Type: "oidc", ID: "u-7"})
	auditslog.Log(ctx, logger, actions.AuthLogin, auditslog.Denied)
	auditslog.Log(ctx, logger, actions.AuthLogin, auditslog.Success)
	for range 40 {
		auditslog.Log(ctx, logger, actions.RateLimitDeny, auditslog.Denied)
	}
	require.NoError(t, out.Close())
	require.Contains(t, read(filepath.Join(dir, "audit.log")), `"count":`)

	require.JSONEq(t, `{"auth.login":1,"rate_limit.deny":40}`, rig.Shell(t, dir, snippet(t, "jq-count")).Succeed())
	require.Equal(t, "2025-12-20T09:20:00Z\tu-7\tdenied\n2025-12-20T09:20:00Z\tu-7\tsuccess\n", rig.Shell(t, dir, snippet(t, "jq-table")).Succeed())
}

func TestOneRequestAcrossReplicas(t *testing.T) {
	rig.Tool(t, "jq")
	dir, now := t.TempDir(), time.Now()
	loggers := map[string]*slog.Logger{}
	for _, replica := range []string{"a", "b"} {
		out, err := sink.OpenFile(filepath.Join(dir, replica, "audit.log"), nil)
		require.NoError(t, err)
		defer out.Close()
		loggers[replica] = slog.New(auditslog.NewHandler(nil, out, &auditslog.Options{ReplicaID: replica, Now: func() time.Time { return now }}))
	}
	log := func(replica, request string, action auditslog.AuditAction) {
		now = now.Add(time.Millisecond)
		auditslog.Log(auditslog.WithRequestID(t.Context(), request), loggers[replica], action, auditslog.Success)
	}
	log("b", "01JB7", actions.AuthLogin)
	log("a", "01JB8", actions.AuthLogin)
	log("a", "01JB7", actions.ToolInvoke)
	log("b", "01JB7", actions.AuthLogout)
	require.Equal(t, "b\tauth.login\tsuccess\na\ttool.invoke\tsuccess\nb\tauth.logout\tsuccess\n",
		rig.Shell(t, dir, snippet(t, "request", "/var/log/fleet", dir)).Succeed())
}
