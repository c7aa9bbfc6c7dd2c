package auditenv_test

import (
	"context"
	"errors"
	"log"
	"log/slog"
	"os"
	"time"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/auditenv"
)

func ExampleOpen() {
	os.Setenv("AUDITSLOG_HEARTBEAT", "0") // or audit.start and audit.stop would be printed too
	defer os.Unsetenv("AUDITSLOG_HEARTBEAT")

	var opts auditslog.Options
	opts.Severities = map[auditslog.AuditAction]auditslog.Severity{actions.AuthBootstrapUse: auditslog.SeverityCritical}
	opts.ReplicaID, opts.Now = "web-1", func() time.Time { return time.UnixMilli(1766222400123) }
	audit, err := auditenv.Open(&auditenv.Options{Audit: opts})
	if err != nil {
		log.Fatal(err)
	}
	defer audit.Close()

	err = errors.New("wrong password")
	auditslog.Log(context.Background(), audit.Logger, actions.AuthBootstrapUse, auditslog.OutcomeOf(err), auditslog.Target("root"))
	// Output:
	// {"level":30,"time":1766222400123,"audit":true,"action":"auth.bootstrap_use","outcome":"failure","requestId":null,"subject":null,"msg":"audit auth.bootstrap_use failure","severity":"critical","target":{"type":"user","id":"root"},"replicaId":"web-1"}
}

func ExampleOptions() {
	app := slog.NewTextHandler(os.Stderr, nil)
	audit, err := auditenv.Open(&auditenv.Options{
		Handler: app, // your present handler
		Audit:   auditslog.Options{SecretPrefixes: []string{"acme_live_"}},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer audit.Close()
	slog.SetDefault(audit.Logger)
}
