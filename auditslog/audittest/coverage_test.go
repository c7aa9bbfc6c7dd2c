package audittest_test

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audithttp"
	"auditslog.example/auditslog/audittest"
)

// failuresOf returns the failures of a test, with those of its cleanups.
func failuresOf(t *testing.T, test func(testing.TB)) []string {
	s := &spy{}
	t.Run("", func(t *testing.T) {
		s.TB = t
		test(s)
	})
	return s.failures
}

func shop(logger *slog.Logger) *http.ServeMux {
	mux := http.NewServeMux()
	for route, handle := range map[string]func(context.Context){
		"POST /typed":      func(ctx context.Context) { auditslog.Log(ctx, logger, actions.KBCreate, auditslog.Success) },
		"POST /plain":      func(ctx context.Context) { logger.InfoContext(ctx, "", actions.KBCreate.Attr(auditslog.Success)) },
		"POST /free":       func(ctx context.Context) { logger.InfoContext(ctx, "made", "audit", true) },
		"POST /opted-out":  func(ctx context.Context) { auditslog.Log(ctx, logger, actions.LLMRequest, auditslog.Success) },
		"POST /ordinary":   func(ctx context.Context) { logger.InfoContext(ctx, "made") },
		"POST /no-context": func(context.Context) { logger.Info("made", "audit", true) },
		"POST /dir/":       func(context.Context) {},
	} {
		mux.HandleFunc(route, func(_ http.ResponseWriter, r *http.Request) {
			handle(auditslog.WithSubject(r.Context(), auditslog.Subject{Type: "oidc", ID: "u-7"}))
		})
	}
	mux.HandleFunc("/status/{code}", func(w http.ResponseWriter, r *http.Request) {
		code, _ := strconv.Atoi(r.PathValue("code"))
		w.WriteHeader(code)
	})
	return mux
}

func request(h http.Handler, line string) {
	method, path, _ := strings.Cut(line, " ")
	h.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(method, path, nil))
}

func TestCheckRoutesNamesEachChangeThatSucceedsWithoutAnEvent(t *testing.T) {
	for name, wrap := range map[string]func(*slog.Logger) *slog.Logger{
		"direct": func(l *slog.Logger) *slog.Logger { return l },
		"wrapped": func(l *slog.Logger) *slog.Logger {
			return slog.New(slog.NewMultiHandler(l.Handler(), slog.DiscardHandler)).With("a", 1).WithGroup("g")
		},
	} {
		for line, route := range map[string]string{
			"POST /typed": "", "POST /plain": "", "POST /free": "", "POST /opted-out": "",
			"GET /status/200": "", "OPTIONS /status/204": "", "POST /status/400": "", "POST /status/500": "", "POST /dir": "", "POST /nowhere": "",
			"POST /ordinary": "POST /ordinary", "POST /no-context": "POST /no-context",
			"POST /status/303": "POST /status/{code}", "PUT /status/201": "PUT /status/{code}",
			"PATCH /status/200": "PATCH /status/{code}", "DELETE /status/204": "DELETE /status/{code}",
		} {
			failures := failuresOf(t, func(t testing.TB) {
				rec := audittest.NewRecorder(t, &auditslog.Options{OptOut: func(auditslog.Subject) bool { return true }})
				logger := wrap(rec.Logger())
				h := audithttp.Middleware(logger, &audithttp.Options{Fallback: true})(shop(logger))
				rec.CheckRoutes()
				request(h, line)
				request(h, line)
			})
			if route == "" {
				assert.Empty(t, failures, "%s, %s", name, line)
			} else if assert.Len(t, failures, 1, "%s, %s", name, line) {
				assert.Contains(t, failures[0], route+" succeeded without an audit event")
			}
		}
	}
}

func TestExemptionsHoldWhetherOrNotTheRouteIsKnown(t *testing.T) {
	covering := []string{"PUT /status/{code}", "/status/{code}"}
	others := []string{"POST /status/{code}", "/status/", "/status", "/", "", "PUT /status/{code}/more"}
	for _, hidden := range []bool{false, true} {
		for _, exempt := range slices.Concat(covering, others) {
			failures := failuresOf(t, func(t testing.TB) {
				rec := audittest.NewRecorder(t, nil)
				var h http.Handler = shop(rec.Logger())
				if hidden {
					h = http.MaxBytesHandler(h, 1) // the mux gets a copy of the request
				}
				request(audithttp.Middleware(rec.Logger(), nil)(h), "PUT /status/204")
				rec.CheckRoutes(exempt)
			})
			assert.Equal(t, slices.Contains(covering, exempt), len(failures) == 0, "%q, hidden %v: %s", exempt, hidden, failures)
		}
	}
}

func TestCheckRoutesNeverAdvisesExemptingASubtree(t *testing.T) {
	for _, subtree := range []string{"/", "/v1/", "POST /v1/{rest...}"} {
		failures := failuresOf(t, func(t testing.TB) {
			rec, mux := audittest.NewRecorder(t, nil), http.NewServeMux()
			rec.CheckRoutes()
			mux.Handle(subtree, http.StripPrefix("/v1", shop(rec.Logger())))
			for _, line := range []string{"POST /v1/ordinary", "POST /v1/no-context", "POST /v1/typed"} {
				request(audithttp.Middleware(rec.Logger(), nil)(mux), line)
			}
		})
		require.Len(t, failures, 2, subtree)
		assert.Contains(t, failures[0], "POST /v1/ordinary")
		assert.Contains(t, failures[1], "NestedMuxRoute")
		assert.NotContains(t, failures[1], "CheckRoutes(")
	}
}

func TestCheckRoutesAdvisesExemptingOnlyThePathThatEndsInASlash(t *testing.T) {
	run := func(exempt ...string) []string {
		return failuresOf(t, func(t testing.TB) {
			rec, mux := audittest.NewRecorder(t, nil), http.NewServeMux()
			rec.CheckRoutes(exempt...)
			mux.HandleFunc("POST /", func(http.ResponseWriter, *http.Request) {})
			for _, line := range []string{"POST /", "POST /below"} {
				request(audithttp.Middleware(rec.Logger(), nil)(mux), line)
			}
		})
	}
	failures := run()
	require.Len(t, failures, 2)
	assert.Contains(t, failures[0], `CheckRoutes("POST /{$}")`)
	assert.NotContains(t, failures[0], "is under")
	assert.Equal(t, failures[1:], run("POST /{$}"))
}

func TestCheckRoutesFailsIfItCanSeeNoRequest(t *testing.T) {
	failures := failuresOf(t, func(t testing.TB) { audittest.NewRecorder(t, nil).CheckRoutes() })
	require.Len(t, failures, 1)
	assert.Contains(t, failures[0], "give the Recorder's logger to audithttp.Middleware")
}

func TestCheckCatalogCatchesWhatTheMiddlewareWrites(t *testing.T) {
	failures := failuresOf(t, func(t testing.TB) {
		rec := audittest.NewRecorder(t, nil)
		h := audithttp.Middleware(rec.Logger(), nil)(shop(rec.Logger()))
		request(h, "GET /status/429")
		rec.CheckCatalog(auditslog.NewCatalog(actions.KBCreate))
		for _, line := range []string{"POST /typed", "POST /free", "GET /status/401", "GET /status/403"} {
			request(h, line)
		}
	})
	require.Len(t, failures, 2)
	assert.Contains(t, failures[0], "action rate_limit.deny was emitted but is not in the catalogue")
	assert.Contains(t, failures[1], "action auth.api_denied was emitted")
}
