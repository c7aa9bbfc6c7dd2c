package calls

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/audittool"
	"shop.example/audit"
)

func handler(_ http.ResponseWriter, r *http.Request) {
	auditslog.Log(context.Background(), nil, audit.Login, ok)    // want `context.Background\(\) loses the request id and subject: use r.Context\(\)`
	slog.InfoContext(context.TODO(), "", audit.Login.Attr(ok))   // want `context.TODO\(\) loses`
	slog.InfoContext(context.TODO(), "free-form", "audit", true) // want `loses`
	slog.InfoContext(context.TODO(), "ordinary")
	_, _ = audittool.Run[int](context.TODO(), nil, audittool.Call{}, nil) // want `loses`

	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		ctx = auditslog.WithWorkspace(ctx, "acme")
		auditslog.Log(ctx, nil, audit.Login, ok) // want `loses`
		auditslog.Log(context.WithoutCancel(r.Context()), nil, audit.Login, ok)
		auditslog.Log(auditslog.WithRequestID(context.Background(), auditslog.RequestID(r.Context())), nil, audit.Login, ok)
	}()
}

func unnamed(http.ResponseWriter, *http.Request) {
	auditslog.Log(context.TODO(), nil, audit.Login, ok) // want `use the context from the function's \*http.Request`
}

func stream(s interface{ Context() context.Context }) {
	auditslog.Log(context.TODO(), nil, audit.Login, ok) // want `use s.Context\(\)`
}

func router(c interface{ Request() *http.Request }) {
	auditslog.Log(context.TODO(), nil, audit.Login, ok) // want `use c.Request\(\).Context\(\)`
}

func optional(ctx context.Context, r *http.Request) {
	if ctx == nil {
		ctx = context.Background()
	}
	auditslog.Log(ctx, nil, audit.Login, ok)

	either := context.Background()
	if r != nil {
		either = r.Context()
	}
	auditslog.Log(either, nil, audit.Login, ok)
}

func withoutRequest(r *http.Request) {
	if r == nil {
		auditslog.Log(context.Background(), nil, audit.Login, ok)
	}
}

func job() {
	auditslog.Log(context.Background(), nil, audit.Login, ok)
	asSystem := auditslog.WithSubject(context.Background(), auditslog.Subject{Type: "system"})
	auditslog.Log(asSystem, nil, audit.Login, ok)
	auditslog.Log(context.Background(), nil, audit.Login, ok) // want `use asSystem`
}

func startUp() {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	outgoing, _ := http.NewRequestWithContext(ctx, http.MethodGet, "/", nil)
	auditslog.Log(context.Background(), nil, audit.Login, ok, slog.String("reason", outgoing.Method))
}

func omitted(r *http.Request, l *slog.Logger, action auditslog.AuditAction) {
	l.Info("", audit.Login.Attr(ok))      // want `Info takes no context, so it loses the request id and subject: use InfoContext with r.Context\(\)`
	slog.Error("", action.Attr(ok))       // want `use ErrorContext with`
	l.With(audit.Login.Attr(ok)).Warn("") // want `use WarnContext with`
	l.InfoContext(r.Context(), "", audit.Login.Attr(ok))
	l.Info("free-form", "audit", true)
	l.Info("ordinary")
	if r == nil {
		l.Info("", audit.Login.Attr(ok))
	}
}

func omittedInAJob(l *slog.Logger) {
	l.Info("", audit.Login.Attr(ok))
	asSystem := auditslog.WithSubject(context.Background(), auditslog.Subject{Type: "system"})
	l.InfoContext(asSystem, "", audit.Login.Attr(ok))
	l.Info("", audit.Login.Attr(ok)) // want `with asSystem`
}
