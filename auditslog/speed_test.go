package auditslog_test

import (
	"io"
	"log/slog"
	"runtime"
	"testing"
	"weak"

	"github.com/stretchr/testify/assert"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
)

func TestUsualDetailsAllocateNothing(t *testing.T) {
	if raceDetector {
		t.Skip("the race detector makes sync.Pool drop items")
	}
	guardedName, guardedValue := auditslog.StringKey("name"), auditslog.IntKey("value")
	guarded := auditslog.NewCatalog().Define(auditslog.Definition{Name: "a.b", Details: []auditslog.Field{guardedName, guardedValue, text}})
	next := slog.NewJSONHandler(io.Discard, nil)
	logger, ctx := slog.New(auditslog.NewHandler(next, io.Discard, &auditslog.Options{IDs: true})), requestContext()
	bySam := auditslog.WithImpersonator(auditslog.WithSessionID(ctx, cookie), sam)
	settings := &struct {
		Name, Password string
		Limit          int
	}{"nightly", "hunter2", 600}
	for name, f := range map[string]func(){
		"Log": func() {
			auditslog.Log(ctx, logger, everything, auditslog.Success,
				text.Is("東京 \"Bearer abc\""), whole.Is(123456), number.Is(0.5), flag.Is(true), auditslog.Target("t"))
		},
		"escapes, flags and names": func() {
			auditslog.Log(ctx, logger, guarded, auditslog.Success, guardedName.Is("psk"), guardedValue.Is(1234), text.Is("curl -u a:b /?u=pg%3A%2F%2Fu%3Ap%40h <a>"))
		},
		"impersonated, in a session, required, with several targets": func() {
			auditslog.Log(bySam, logger, voidBill, auditslog.Success, invoiceID.Is("i"), whole.Is(1), auditslog.Target("a"), auditslog.Target("b"))
		},
		"a struct":   func() { auditslog.Log(ctx, logger, everything, auditslog.Success, object.Is(settings)) },
		"coalesced":  func() { auditslog.Log(ctx, logger, scan, auditslog.Success, auditslog.Target("a")) },
		"no context": func() { auditslog.Log(background, logger, everything, auditslog.Success, text.Is("a")) },
		"plain slog": func() { logger.LogAttrs(ctx, slog.LevelInfo, "", everything.Attr(auditslog.Success), text.Is("a")) },
		"ordinary":   func() { logger.LogAttrs(ctx, slog.LevelInfo, "m", slog.Int("n", 1)) },
	} {
		assert.Zero(t, testing.AllocsPerRun(100, f), name)
	}
}

// BenchmarkLog is for profiling. cmd/auditbench has the comparisons.
func BenchmarkLog(b *testing.B) {
	logger, ctx := slog.New(auditslog.NewHandler(nil, io.Discard, nil)), requestContext()
	for b.Loop() {
		auditslog.Log(ctx, logger, actions.APIKeyCreate, auditslog.Success, actions.KeyID.Is("b2e4d6f8-1a3c-4b5d-8e7f-9c0a1b2c3d4e"), actions.Label.Is("nightly"))
	}
}

func BenchmarkLogWithNewContext(b *testing.B) {
	logger := slog.New(auditslog.NewHandler(nil, io.Discard, nil))
	for b.Loop() {
		ctx := auditslog.WithRequestID(requestContext(), "01JB7ZK3V9X4T2N8Q5R6M0WC1D")
		auditslog.Log(ctx, logger, actions.APIKeyCreate, auditslog.Success, actions.Label.Is("nightly"))
	}
}

func TestAStructIsNotKeptPastTheNextEvent(t *testing.T) {
	logger, held := slog.New(auditslog.NewHandler(nil, io.Discard, nil)), &struct{ Name, Password string }{"nightly", "hunter2"}
	kept := weak.Make(held)
	auditslog.Log(background, logger, everything, auditslog.Success, object.Is(held))
	for range 5 { // each event keeps the pooled line from being collected
		auditslog.Log(background, logger, everything, auditslog.Success, object.Is(1))
		runtime.GC()
	}
	assert.Nil(t, kept.Value())
}

func BenchmarkChanges(b *testing.B) {
	type settings struct {
		Name, Owner, Region string
		RateLimit           int
		Enabled             bool
	}
	before, after := settings{"nightly", "dana@example.com", "eu-west-1", 600, true}, settings{"nightly", "dana@example.com", "eu-west-2", 1200, true}
	logger, ctx := slog.New(auditslog.NewHandler(nil, io.Discard, nil)), requestContext()
	for b.Loop() {
		auditslog.Log(ctx, logger, actions.SettingsUpdate, auditslog.Success, auditslog.Changes(before, after))
	}
}
