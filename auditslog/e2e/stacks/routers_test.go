package stacks

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path"
	"strings"
	"testing"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"
	"github.com/labstack/echo/v4"
	echo5 "github.com/labstack/echo/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audithttp"
	"auditslog.example/auditslog/audittest"
)

func init() { gin.SetMode(gin.TestMode) }

var user = auditslog.Subject{Type: "oidc", ID: "u-7"}

// A service has the one route POST /api/keys/{id}. The id says what happens.
type service struct {
	logger *slog.Logger
	opts   *audithttp.Options
}

// authenticate returns r with its user, or nil for a 401.
func (service) authenticate(r *http.Request) *http.Request {
	if strings.HasSuffix(r.URL.Path, "/anonymous") {
		return nil
	}
	return r.WithContext(auditslog.WithSubject(r.Context(), user))
}

func (s service) handle(ctx context.Context, id string) (status int) {
	switch id {
	case "forbidden":
		job := auditslog.WithSubject(auditslog.Detach(ctx), auditslog.Subject{Type: "system", ID: "mailer"})
		auditslog.Explain(job, actions.Reason.Is("the job's"))
		auditslog.Explain(ctx, actions.Reason.Is("why"))
		return http.StatusForbidden
	case "missing":
		return http.StatusNotFound
	case "logged":
		auditslog.Log(ctx, s.logger, actions.APIKeyRevoke, auditslog.Success)
	}
	return http.StatusNoContent
}

func (s service) onGin(router *gin.Engine) {
	router.Use(func(c *gin.Context) {
		if r := s.authenticate(c.Request); r != nil {
			c.Request = r
		} else {
			c.AbortWithStatus(http.StatusUnauthorized)
		}
	})
	router.POST("/api/keys/:id", func(c *gin.Context) { c.Status(s.handle(c, c.Param("id"))) })
}

func (s service) onEcho(e *echo.Echo) http.Handler {
	e.Use(func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			r := s.authenticate(c.Request())
			if r == nil {
				return echo.ErrUnauthorized
			}
			c.SetRequest(r)
			return next(c)
		}
	})
	e.POST("/api/keys/:id", func(c echo.Context) error {
		if status := s.handle(c.Request().Context(), c.Param("id")); status != http.StatusNoContent {
			return echo.NewHTTPError(status)
		}
		return c.NoContent(http.StatusNoContent)
	})
	return e
}

func (s service) onEcho5(e *echo5.Echo) http.Handler {
	e.Use(func(next echo5.HandlerFunc) echo5.HandlerFunc {
		return func(c *echo5.Context) error {
			r := s.authenticate(c.Request())
			if r == nil {
				return echo5.ErrUnauthorized
			}
			c.SetRequest(r)
			return next(c)
		}
	})
	e.POST("/api/keys/:id", func(c *echo5.Context) error {
		if status := s.handle(c.Request().Context(), c.Param("id")); status != http.StatusNoContent {
			return echo5.NewHTTPError(status, "")
		}
		return c.NoContent(http.StatusNoContent)
	})
	return e
}

func (s service) onChi(router chi.Router) http.Handler {
	router.Use(func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r = s.authenticate(r); r != nil {
				next.ServeHTTP(w, r)
			} else {
				w.WriteHeader(http.StatusUnauthorized)
			}
		})
	})
	router.Route("/api", func(api chi.Router) {
		api.Post("/keys/{id}", func(w http.ResponseWriter, r *http.Request) {
			w.WriteHeader(s.handle(r.Context(), chi.URLParam(r, "id")))
		})
	})
	return router
}

func ginRecipe(logger *slog.Logger, opts *audithttp.Options) (*gin.Engine, http.Handler) {
	router := gin.New()
	router.Use(func(c *gin.Context) { audithttp.SetRoute(c.Request, c.FullPath()) })
	handler := audithttp.Middleware(logger, opts)(router) // serve this, in place of router.Run
	return router, handler
}

func echoRecipe(e *echo.Echo, logger *slog.Logger, opts *audithttp.Options) http.Handler {
	opts.Route = func(r *http.Request) string {
		c := e.NewContext(r, nil)
		e.Router().Find(r.Method, echo.GetPath(r), c) // in v5: e.Router().Route(c)
		return c.Path()
	}
	handler := audithttp.Middleware(logger, opts)(e) // serve this, in place of e.Start
	return handler
}

func echo5Recipe(e *echo5.Echo, logger *slog.Logger, opts *audithttp.Options) http.Handler {
	opts.Route = func(r *http.Request) string {
		c := e.NewContext(r, nil)
		e.Router().Route(c)
		return c.Path()
	}
	return audithttp.Middleware(logger, opts)(e)
}

var routers = map[string]func(s service) http.Handler{
	"gin": func(s service) http.Handler {
		router, handler := ginRecipe(s.logger, s.opts)
		s.onGin(router)
		return handler
	},
	"gin with fallback": func(s service) http.Handler {
		router, handler := ginRecipe(s.logger, s.opts)
		router.ContextWithFallback = true
		s.onGin(router)
		return handler
	},
	"gin, inside by hand": func(s service) http.Handler {
		router, audited := gin.New(), audithttp.Middleware(s.logger, s.opts)
		router.Use(func(c *gin.Context) {
			audited(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				c.Request = r
				audithttp.SetRoute(r, c.FullPath())
				c.Next()
			})).ServeHTTP(c.Writer, c.Request)
		})
		s.onGin(router)
		return router
	},
	"echo 4": func(s service) http.Handler {
		e := echo.New()
		s.onEcho(e)
		return echoRecipe(e, s.logger, s.opts)
	},
	"echo 5": func(s service) http.Handler {
		e := echo5.New()
		s.onEcho5(e)
		return echo5Recipe(e, s.logger, s.opts)
	},
	"echo 4, inside": func(s service) http.Handler {
		e, logger, opts := echo.New(), s.logger, s.opts
		e.Use(echo.WrapMiddleware(audithttp.Middleware(logger, opts)))
		e.Use(func(next echo.HandlerFunc) echo.HandlerFunc {
			return func(c echo.Context) error {
				audithttp.SetRoute(c.Request(), c.Path())
				return next(c)
			}
		})
		return s.onEcho(e)
	},
	"echo 5, inside": func(s service) http.Handler {
		e := echo5.New()
		e.Use(echo5.WrapMiddleware(audithttp.Middleware(s.logger, s.opts)))
		return s.onEcho5(e)
	},
	"echo 5, around": func(s service) http.Handler {
		return audithttp.Middleware(s.logger, s.opts)(s.onEcho5(echo5.New()))
	},
	"chi": func(s service) http.Handler {
		router, logger, opts := chi.NewRouter(), s.logger, s.opts
		router.Use(audithttp.Middleware(logger, opts))
		return s.onChi(router)
	},
	"chi, after other middleware": func(s service) http.Handler {
		router := chi.NewRouter()
		router.Use(middleware.Timeout(time.Hour), middleware.WithValue("k", "v"), audithttp.Middleware(s.logger, s.opts))
		return s.onChi(router)
	},
	"chi, in a mounted router": func(s service) http.Handler {
		router := chi.NewRouter()
		router.Route("/", func(mounted chi.Router) {
			mounted.Use(audithttp.Middleware(s.logger, s.opts))
			s.onChi(mounted)
		})
		return router
	},
	"chi, around": func(s service) http.Handler {
		return audithttp.Middleware(s.logger, s.opts)(s.onChi(chi.NewRouter()))
	},
}

// post sends one request to a real server, and returns when the handler has.
func post(t *testing.T, handler http.Handler, path string, header ...string) int {
	server := httptest.NewServer(handler)
	defer server.Close()
	r, err := http.NewRequestWithContext(t.Context(), http.MethodPost, server.URL+path, nil)
	require.NoError(t, err)
	for i := 0; i < len(header); i += 2 {
		r.Header.Set(header[i], header[i+1])
	}
	resp, err := server.Client().Do(r)
	require.NoError(t, err)
	defer resp.Body.Close()
	_, err = io.Copy(io.Discard, resp.Body)
	require.NoError(t, err)
	return resp.StatusCode
}

func TestEveryRouterGivesTheSameTrail(t *testing.T) {
	for name, build := range routers {
		t.Run(name, func(t *testing.T) {
			rec := audittest.NewRecorder(t, nil)
			handler := build(service{rec.Logger(), &audithttp.Options{Fallback: true}})
			var statuses []int
			for _, id := range []string{"anonymous", "forbidden", "missing", "logged", "forgotten", "hunter2/anonymous"} {
				statuses = append(statuses, post(t, handler, "/api/keys/"+id, "X-Request-ID", strings.TrimPrefix(id, "hunter2")))
			}
			assert.Equal(t, []int{401, 403, 404, 204, 204, 401}, statuses)

			var got []string
			for _, e := range rec.Events() {
				assert.Equal(t, "127.0.0.1", e.IP)
				assert.NotContains(t, string(e.Raw), "hunter2")
				got = append(got, strings.ReplaceAll(fmt.Sprintf("%s %s [%s] %s", e.RequestID, e.Action, e.Subject.ID, e.Field("details")), ":id", "{id}"))
			}
			const route = `{"method":"POST","route":"/api/keys/{id}",`
			require.Len(t, got, 5)
			assert.Equal(t, []string{
				`anonymous auth.api_denied [] ` + route + `"status":401}`,
				`forbidden auth.api_denied [u-7] ` + route + `"status":403,"reason":"why"}`,
				`logged ` + actions.APIKeyRevoke.String() + ` [u-7] `,
				`forgotten request.unaudited [u-7] ` + route + `"status":204}`,
			}, got[:4])
		})
	}
}

func TestARefusalBeforeEchoRoutes(t *testing.T) {
	for path, want := range map[string]string{"/api/keys/hunter2": "/api/keys/:id", "/hunter2": ""} {
		rec, e, e5 := audittest.NewRecorder(t, nil), echo.New(), echo5.New()
		e.Pre(func(echo.HandlerFunc) echo.HandlerFunc {
			return func(echo.Context) error { return echo.ErrUnauthorized }
		})
		e5.Pre(func(echo5.HandlerFunc) echo5.HandlerFunc {
			return func(*echo5.Context) error { return echo5.ErrUnauthorized }
		})
		service{}.onEcho(e)
		service{}.onEcho5(e5)
		post(t, echoRecipe(e, rec.Logger(), &audithttp.Options{}), path)
		post(t, echo5Recipe(e5, rec.Logger(), &audithttp.Options{}), path)
		require.Len(t, rec.Events(), 2)
		for _, event := range rec.Events() {
			assert.Equal(t, want, event.Detail("route"))
		}
	}
}

func TestChiWithMiddlewareThatChangesThePath(t *testing.T) {
	for _, around := range []bool{false, true} {
		rec, router, opts := audittest.NewRecorder(t, nil), chi.NewRouter(), &audithttp.Options{}
		opts.Route = func(r *http.Request) string {
			p := cmp.Or(r.URL.RawPath, r.URL.Path)
			p = path.Clean(p)                      // for CleanPath or StripSlashes
			p = strings.TrimSuffix(p, path.Ext(p)) // for URLFormat
			route := router.Find(chi.NewRouteContext(), r.Method, p)
			if route == "" && r.Method == http.MethodHead { // for GetHead
				route = router.Find(chi.NewRouteContext(), http.MethodGet, p)
			}
			return cmp.Or(strings.TrimSuffix(route, "/"), route)
		}
		audited := audithttp.Middleware(rec.Logger(), opts)
		handler := audited(router)
		if !around {
			router.Use(audited)
			handler = router
		}
		router.Use(func(next http.Handler) http.Handler {
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if r.URL.RawQuery == "early" {
					w.WriteHeader(http.StatusUnauthorized)
					return
				}
				next.ServeHTTP(w, r)
			})
		}, middleware.CleanPath, middleware.StripSlashes, middleware.URLFormat, middleware.GetHead)
		router.Route("/orgs/{org}", func(org chi.Router) {
			org.Get("/keys", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusForbidden) })
		})
		for _, line := range []string{"GET /orgs/a/keys/", "GET //orgs/a/./keys", "GET /orgs/a/keys.json", "HEAD /orgs/a/keys"} {
			method, target, _ := strings.Cut(line, " ")
			handler.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(method, target, nil))
			handler.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(method, target+"?early", nil))
		}
		require.Len(t, rec.Events(), 8)
		for _, event := range rec.Events() {
			assert.Equal(t, "/orgs/{org}/keys", event.Detail("route"))
		}

		router.Get("/", http.NotFound)
		handler.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/?early", nil))
		assert.Equal(t, "/", rec.Events()[8].Detail("route"))
	}
}

func TestChiNeverGivesAWrongRoute(t *testing.T) {
	refuse := func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusForbidden) }
	rec := audittest.NewRecorder(t, nil)
	audited := audithttp.Middleware(rec.Logger(), nil)
	root, sub, mux := chi.NewRouter(), chi.NewRouter(), http.NewServeMux()
	root.Post("/keys/{other}", refuse)
	sub.Post("/keys/{id}", refuse)
	sub.Post("/{a}/{b}/{c}", refuse)
	mux.HandleFunc("POST /mux/keys/{id}", refuse)
	root.Mount("/sub", audited(sub))
	root.Mount("/mux", audited(mux))
	root.Mount("/stripped", http.StripPrefix("/stripped", audited(http.HandlerFunc(refuse))))
	for path, want := range map[string]string{"/sub/keys/1": "/sub/keys/{id}", "/mux/keys/1": "POST /mux/keys/{id}", "/stripped/keys/1": "/stripped/*"} {
		post(t, root, path)
		rec.Expect(actions.AuthAPIDenied, auditslog.Denied, actions.Route.Is(want))
	}
}

func TestContextsDerivedFromGinsKeepTheRequestsFields(t *testing.T) {
	rec := audittest.NewRecorder(t, nil)
	router, handler := ginRecipe(rec.Logger(), nil)
	var jobs []context.Context
	router.POST("/", func(c *gin.Context) {
		c.Request = c.Request.WithContext(auditslog.WithSubject(c, user))
		ctx, cancel := context.WithCancel(c)
		defer cancel()
		auditslog.Log(auditslog.WithWorkspace(ctx, "acme"), rec.Logger(), actions.AuthLogin, auditslog.Success)
		rec.Logger().InfoContext(c, "", actions.AuthLogin.Attr(auditslog.Success))
		auditslog.Log(c.Copy(), slog.New(slog.NewMultiHandler(rec.Logger().Handler())), actions.AuthLogin, auditslog.Success)
		jobs = append(jobs, auditslog.Detach(ctx))
	})
	for _, id := range []string{"first", "second"} {
		r := httptest.NewRequest(http.MethodPost, "/", nil)
		r.Header.Set("X-Request-ID", id)
		handler.ServeHTTP(httptest.NewRecorder(), r)
	}
	require.NoError(t, auditslog.Commit(jobs[0], rec.Logger(), actions.AuthLogin, auditslog.Success))
	assert.Nil(t, jobs[0].Value(gin.ContextKey), "gin reuses it")

	var ids []string
	for _, e := range rec.Events() {
		ids = append(ids, e.RequestID)
		assert.Equal(t, []string{"u-7", "192.0.2.1"}, []string{e.Subject.ID, e.IP})
	}
	assert.Equal(t, []string{"first", "first", "first", "second", "second", "second", "first"}, ids)
}
