//go:build !race

package audithttp_test

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"runtime"
	"testing"
	"weak"

	"github.com/stretchr/testify/assert"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audithttp"
)

func TestARequestAllocatesLittle(t *testing.T) {
	logger, w := slog.New(auditslog.NewHandler(nil, io.Discard, nil)), httptest.NewRecorder()
	r := get("/", "User-Agent", "Mozilla/5.0 (X11; Linux x86_64)", "Traceparent", "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01")
	allocations := func(route http.HandlerFunc) float64 {
		handler := audithttp.Middleware(logger, nil)(route)
		return testing.AllocsPerRun(100, func() { handler.ServeHTTP(w, r) })
	}
	assert.LessOrEqual(t, allocations(func(http.ResponseWriter, *http.Request) {}), 3.0)
	assert.LessOrEqual(t, allocations(func(_ http.ResponseWriter, r *http.Request) {
		ctx := auditslog.WithWorkspace(auditslog.WithSubject(r.Context(), auditslog.Subject{Type: "oidc", ID: "u-7"}), "ws-4")
		auditslog.Log(ctx, logger, actions.AuthLogin, auditslog.Success)
	}), 5.0)
}

func TestAJobsContextDoesNotKeepTheResponse(t *testing.T) {
	var job context.Context
	w := httptest.NewRecorder()
	kept := weak.Make(w)
	audithttp.Middleware(slog.New(auditslog.NewHandler(nil, io.Discard, nil)), nil)(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		job = auditslog.Detach(r.Context())
	})).ServeHTTP(w, get("/"))
	runtime.GC()
	assert.Nil(t, kept.Value())
	assert.NotEmpty(t, auditslog.RequestID(job))
}
