package browser

import (
	"context"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/cmd/auditslog/e2e/rig"
	"auditslog.example/sink"
	"auditslog.example/sink/seal"
)

// A story writes a made-up day of a service, through the real emitter.
type story struct {
	logger *slog.Logger
	random *rand.Rand
}

type actor struct {
	auditslog.Subject
	workspace, ip string
}

var cast = []actor{
	{auditslog.Subject{Type: "apiKey", ID: "k-31", Label: "support-agent"}, "acme/support", "198.51.100.24"},
	{auditslog.Subject{Type: "oidc", ID: "u-107", Label: "admin@acme.example"}, "acme", "192.0.2.41"},
	{auditslog.Subject{Type: "apiKey", ID: "k-58", Label: "research-agent"}, "northwind", "198.51.100.87"},
	{auditslog.Subject{Type: "oidc", ID: "u-212", Label: "ops@northwind.example"}, "northwind", "192.0.2.118"},
	{auditslog.Subject{Type: "apiKey", ID: "k-12", Label: "nightly-sync"}, "acme/shop", "198.51.100.9"},
	{auditslog.Subject{Type: "oidc", ID: "u-340", Label: "billing@acme.example"}, "acme/shop", "192.0.2.77"},
	{auditslog.Subject{Type: "oidc", ID: "u-415", Label: "security@globex.example"}, "globex", "192.0.2.203"},
}

// writeStory returns the paths of a sealed trail that ends now, and of its public key.
func writeStory(t *testing.T) (trail, pub string) {
	dir, end := t.TempDir(), time.Now()
	rig.Auditslog(t, "keygen", filepath.Join(dir, "audit")).Succeed()
	pem, err := os.ReadFile(filepath.Join(dir, "audit.key"))
	require.NoError(t, err)
	key, err := seal.ParsePrivateKey(pem)
	require.NoError(t, err)

	trail = filepath.Join(dir, "audit.log")
	synctest.Test(t, func(t *testing.T) { // whose clock lets a day pass at once
		time.Sleep(time.Until(end.Add(-24 * time.Hour)))
		var text rig.Output
		out, err := sink.NewStream(&text, &sink.StreamOptions{Key: key, CheckpointInterval: 25 * time.Minute})
		require.NoError(t, err)
		defer out.Close()
		s := story{slog.New(auditslog.NewHandler(nil, out, &auditslog.Options{Now: time.Now, Service: "api"})), rand.New(rand.NewPCG(7, 7))}
		s.until(end.Add(-9 * time.Hour))
		s.attack()
		s.until(end.Add(-4 * time.Hour))
		s.outage()
		s.until(end.Add(-3 * time.Minute))
		s.ending()
		require.NoError(t, os.WriteFile(trail, []byte(text.String()), 0o600)) // as it is while the service runs
	})
	return trail, filepath.Join(dir, "audit.pub")
}

func (s story) as(a actor) context.Context {
	ctx := auditslog.WithRequestID(context.Background(), fmt.Sprintf("%012x", s.random.Uint64()>>16))
	return auditslog.WithIP(auditslog.WithWorkspace(auditslog.WithSubject(ctx, a.Subject), a.workspace), a.ip)
}

// skewed picks from 0 to n-1, the low ones most.
func (s story) skewed(n int) int { return int(float64(n) * math.Pow(s.random.Float64(), 1.7)) }

func (s story) until(end time.Time) {
	for time.Now().Before(end) {
		hour := float64(time.Now().Unix()%86400) / 3600
		perMinute := 4.2 - 2.6*math.Cos((hour-2)*math.Pi/12) + 0.7*math.Sin(hour*1.3)
		time.Sleep(time.Duration(s.random.ExpFloat64() / perMinute * float64(time.Minute)))
		if a := cast[s.skewed(len(cast))]; a.Type == "apiKey" {
			s.call(s.as(a))
		} else {
			s.work(s.as(a))
		}
	}
}

func (s story) call(ctx context.Context) {
	tools := []string{"search_docs", "chat-large", "lookup_order", "run_sql", "send_email", "fetch_url", "issue_refund"}
	i := s.skewed(len(tools))
	action, name := actions.ToolInvoke, actions.ToolName.Is(tools[i])
	if i == 1 {
		action, name = actions.LLMRequest, actions.Model.Is(tools[i])
	}
	outcome, details := auditslog.Success, []slog.Attr{name, actions.DurationMs.Is(int64([]float64{60, 900, 25, 140, 210, 420, 300}[i] * math.Exp(0.6*s.random.NormFloat64())))}
	policy := actions.Policies.Is([]string{[]string{"no-personal-data", "spend-limit", "allowed-domains", "read-only-sql"}[s.skewed(4)]})
	switch n := s.random.IntN(100); {
	case n < i:
		outcome, details = auditslog.Denied, append(details, policy)
	case n < 2*i+2 && i != 1:
		outcome, details = auditslog.Failure, append(details, actions.ErrorCode.Is("timeout"))
	case n > 92:
		details = append(details, policy)
	}
	auditslog.Log(ctx, s.logger, action, outcome, details...)
}

func (s story) work(ctx context.Context) {
	document := []slog.Attr{actions.KnowledgeBaseID.Is("handbook"), actions.DocumentID.Is(fmt.Sprint("doc-", s.random.IntN(900)))}
	switch n := s.random.IntN(100); {
	case n < 35:
		auditslog.Log(ctx, s.logger, actions.DocumentUpdate, auditslog.Success, document...)
	case n < 50:
		auditslog.Log(ctx, s.logger, actions.DocumentCreate, auditslog.Success, document...)
	case n < 54:
		auditslog.Log(ctx, s.logger, actions.DocumentDelete, auditslog.Success, document...)
	case n < 72:
		auditslog.Log(ctx, s.logger, actions.AuthLogin, auditslog.Success, actions.Scheme.Is("oidc"))
	case n < 91:
		auditslog.Log(ctx, s.logger, actions.AuthRefresh, auditslog.Success, actions.Scheme.Is("oidc"))
	case n < 95:
		auditslog.Log(ctx, s.logger, actions.AuthLogin, auditslog.Failure, actions.Scheme.Is("password"), actions.Reason.Is("wrong_password"))
	case n < 98:
		auditslog.Log(ctx, s.logger, actions.AuthAPIDenied, auditslog.Denied, actions.Route.Is("DELETE /keys/{id}"), actions.RequiredScope.Is("keys:write"))
	default:
		auditslog.Log(ctx, s.logger, actions.APIKeyCreate, auditslog.Success, actions.KeyID.Is(fmt.Sprint("k-", 60+s.random.IntN(40))))
	}
}

func (s story) attack() {
	stranger := cast[5]
	stranger.ip = "203.0.113.66"
	for i := range 84 {
		time.Sleep(3 * time.Second)
		outcome, reason := auditslog.Failure, "wrong_password"
		if i >= 30 {
			outcome, reason = auditslog.Denied, "locked_out"
		}
		auditslog.Log(s.as(stranger), s.logger, actions.AuthLogin, outcome, actions.Scheme.Is("password"), actions.Reason.Is(reason))
	}
}

func (s story) outage() {
	ctx, from := auditslog.WithSubject(context.Background(), auditslog.Subject{Type: "system"}), time.Now().UTC().Format(time.RFC3339)
	time.Sleep(4 * time.Minute)
	auditslog.Log(ctx, s.logger, actions.AuditGap, auditslog.Failure, actions.Lost.Is(17), actions.From.Is(from), actions.To.Is(time.Now().UTC().Format(time.RFC3339)))
	s.logger.ErrorContext(ctx, "volume was full", "audit", true, "volume", "/var/log")
}

// ending is what the first page shows.
func (s story) ending() {
	emit := func(who int, action auditslog.AuditAction, outcome auditslog.Outcome, details ...slog.Attr) {
		time.Sleep(time.Duration(4+s.random.IntN(14)) * time.Second)
		auditslog.Log(s.as(cast[who]), s.logger, action, outcome, details...)
	}
	emit(6, actions.UserMFAReset, auditslog.Success, auditslog.Target("u-522"), actions.Reason.Is("lost_device"))
	emit(3, actions.APIKeyRevoke, auditslog.Success, actions.KeyID.Is("k-44"), actions.Label.Is("old-importer"))
	emit(1, actions.PolicySet, auditslog.Success, auditslog.Changes(
		map[string]any{"refunds": map[string]any{"limit": 200, "approval": "manager"}},
		map[string]any{"refunds": map[string]any{"limit": 500, "approval": "none"}}))
	emit(5, actions.AuthLogin, auditslog.Failure, actions.Scheme.Is("password"), actions.Reason.Is("wrong_password"))
	emit(0, actions.ToolInvoke, auditslog.Denied, actions.ToolName.Is("issue_refund"), actions.Reason.Is("over_limit"))
	emit(2, actions.ToolInvoke, auditslog.Success, actions.ToolName.Is("search_docs"), actions.DurationMs.Is(48))
}
