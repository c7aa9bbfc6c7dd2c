package audittest_test

import (
	"context"
	"log/slog"
	"testing"

	"github.com/stretchr/testify/assert"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audittest"
)

func TestRecorder(t *testing.T) {
	ctx := auditslog.WithSubject(context.Background(), auditslog.Subject{Type: "oidc", ID: "u-7"})
	for name, c := range map[string]struct {
		expect  func(*audittest.Recorder)
		failure string
	}{
		"some details": {func(r *audittest.Recorder) {
			assert.Equal(t, "u-7", r.Expect(actions.APIKeyCreate, auditslog.Success, actions.Label.Is("nightly")).Subject.ID)
		}, ""},
		"target":       {func(r *audittest.Recorder) { r.Expect(actions.UserDelete, auditslog.Success, auditslog.Target("u-1")) }, ""},
		"absent":       {func(r *audittest.Recorder) { r.ExpectNone(actions.APIKeyRevoke) }, ""},
		"present":      {func(r *audittest.Recorder) { r.ExpectNone(actions.APIKeyCreate) }, `want no event api_key.create, got:` + "\n" + `{"level":30`},
		"other target": {func(r *audittest.Recorder) { r.Expect(actions.UserDelete, auditslog.Success, auditslog.Target("u-2")) }, "got 0"},
		"other detail": {func(r *audittest.Recorder) {
			r.Expect(actions.APIKeyCreate, auditslog.Success, actions.Label.Is("weekly"))
		}, `want one event api_key.create success {"label":"weekly"}, got 0`},
		"other outcome":        {func(r *audittest.Recorder) { r.Expect(actions.APIKeyCreate, auditslog.Denied) }, "got 0"},
		"twice, not coalesced": {func(r *audittest.Recorder) { r.Expect(actions.RateLimitDeny, auditslog.Denied) }, "got 2"},
		"undeclared expected":  {func(r *audittest.Recorder) { r.Expect(actions.APIKeyCreate, auditslog.Success, slog.Int("n", 1)) }, "no event could match"},
		"undeclared emitted": {func(r *audittest.Recorder) {
			auditslog.Log(ctx, r.Logger(), actions.AuthLogin, auditslog.Success, slog.Int("n", 1))
		}, `dropped the details ["n"]`},
	} {
		t.Run(name, func(t *testing.T) {
			s := &spy{TB: t}
			rec := audittest.NewRecorder(s, nil)
			rec.Logger().Info("ordinary")
			auditslog.Log(ctx, rec.Logger(), actions.APIKeyCreate, auditslog.Success, actions.KeyID.Is("k-9"), actions.Label.Is("nightly"))
			auditslog.Log(ctx, rec.Logger(), actions.UserDelete, auditslog.Success, auditslog.Target("u-1"))
			auditslog.Log(ctx, rec.Logger(), actions.RateLimitDeny, auditslog.Denied)
			auditslog.Log(ctx, rec.Logger(), actions.RateLimitDeny, auditslog.Denied)
			assert.Len(t, rec.Events(), 4)

			c.expect(rec)
			if c.failure == "" {
				assert.Empty(t, s.failures)
			} else if assert.Len(t, s.failures, 1) {
				assert.Contains(t, s.failures[0], c.failure)
			}
		})
	}
}
