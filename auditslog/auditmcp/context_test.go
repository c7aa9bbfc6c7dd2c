package auditmcp_test

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/modelcontextprotocol/go-sdk/auth"
	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audithttp"
	"auditslog.example/auditslog/auditmcp"
	"auditslog.example/auditslog/audittest"
	"auditslog.example/auditslog/trail"
)

type userKey struct{}

// asUser sends each request as the user in its context, or as "opener".
type asUser struct{}

func (asUser) RoundTrip(r *http.Request) (*http.Response, error) {
	user, ok := r.Context().Value(userKey{}).(string)
	if !ok {
		user = "opener"
	}
	r = r.Clone(r.Context())
	r.Header.Set("X-User", user)
	r.Header.Set("X-Request-Id", "request-of-"+user)
	r.Header.Set("User-Agent", "agent-of-"+user)
	r.Header.Set("Authorization", "Bearer t")
	return http.DefaultTransport.RoundTrip(r)
}

func dial(t *testing.T, handler http.Handler) *mcp.ClientSession {
	return connect(t, &mcp.StreamableClientTransport{Endpoint: serve(t, handler), HTTPClient: &http.Client{Transport: asUser{}}})
}

func callAs(t *testing.T, session *mcp.ClientSession, user, do string) {
	_, err := session.CallTool(context.WithValue(t.Context(), userKey{}, user), &mcp.CallToolParams{Name: "act", Arguments: args{Do: do}})
	assert.NoError(t, err)
}

func withUser(ctx context.Context, user string) context.Context {
	if user == "" {
		return ctx
	}
	ctx = auditslog.WithSessionID(ctx, "cookie-of-"+user)
	ctx = auditslog.WithImpersonator(ctx, auditslog.Subject{Type: "agent", ID: "for-" + user})
	return auditslog.WithWorkspace(auditslog.WithSubject(ctx, auditslog.Subject{Type: "oidc", ID: user}), "of-"+user)
}

func authenticate(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		next.ServeHTTP(w, r.Clone(withUser(r.Context(), r.Header.Get("X-User"))))
	})
}

func authenticateCall(next mcp.MethodHandler) mcp.MethodHandler {
	return func(ctx context.Context, method string, req mcp.Request) (mcp.Result, error) {
		return next(withUser(ctx, req.GetExtra().Header.Get("X-User")), method, req)
	}
}

func TestConcurrentCallsHaveTheirOwnRequestsFields(t *testing.T) {
	for _, stateless := range []bool{false, true} {
		for _, where := range []string{"HTTP", "outer MCP", "inner MCP"} {
			t.Run(fmt.Sprint("stateless=", stateless, " ", where), func(t *testing.T) {
				rec := audittest.NewRecorder(t, nil)
				server := mcp.NewServer(&mcp.Implementation{Name: "test"}, nil)
				mcp.AddTool(server, &mcp.Tool{Name: "act"}, func(ctx context.Context, _ *mcp.CallToolRequest, _ args) (*mcp.CallToolResult, any, error) {
					auditslog.Log(ctx, rec.Logger(), actions.SettingsUpdate, auditslog.Success)
					auditslog.WithSubject(auditslog.Detach(ctx), auditslog.Subject{Type: "system", ID: "mailer"})
					return nil, nil, nil
				})
				audit, handler := auditmcp.Middleware(rec.Logger(), nil), streamable(server, stateless)
				switch where {
				case "HTTP":
					server.AddReceivingMiddleware(audit)
					handler = authenticate(handler)
				case "outer MCP":
					server.AddReceivingMiddleware(authenticateCall, audit)
				case "inner MCP":
					server.AddReceivingMiddleware(audit, authenticateCall)
				}
				session := dial(t, audithttp.Middleware(rec.Logger(), nil)(handler))
				users := []string{"ann", "bob", "cy", "opener", ""}
				var calls sync.WaitGroup
				for _, user := range users {
					calls.Go(func() { callAs(t, session, user, "") })
				}
				calls.Wait()

				require.Len(t, rec.Events(), 2*len(users))
				for _, e := range rec.Events() {
					user := strings.TrimPrefix(e.RequestID, "request-of-")
					assert.Equal(t, []string{user, "agent-of-" + user, "127.0.0.1"}, []string{e.Subject.ID, e.UserAgent, e.IP})
					if user != "" {
						assert.Equal(t, []string{"of-" + user, `"for-` + user + `"`}, []string{e.Workspace, string(e.Field("impersonator", "id"))})
						signIn, err := trail.ParseFilter(url.Values{"session": {"cookie-of-" + user}}, time.Now())
						require.NoError(t, err)
						assert.Equal(t, signIn.SessionHashes, []string{e.SessionHash})
					} else {
						assert.Empty(t, e.SessionHash)
						assert.NotContains(t, string(e.Raw), "opener")
					}
				}
			})
		}
	}
}

func TestTheBearerTokenNamesTheSubject(t *testing.T) {
	for _, stateless := range []bool{false, true} {
		rec := audittest.NewRecorder(t, nil)
		callAs(t, dial(t, auth.RequireBearerToken(verify, nil)(streamable(newServer(rec.Logger()), stateless))), "ann", "log")
		require.Len(t, rec.Events(), 2)
		for _, e := range rec.Events() {
			assert.Equal(t, []string{"oauth", "u-7", "request-of-ann"}, []string{e.Subject.Type, e.Subject.ID, e.RequestID})
		}
	}
}

func TestWithoutAudithttpTheOpenerIsNotBlamed(t *testing.T) {
	var out bytes.Buffer
	rec := audittest.NewRecorder(t, nil)
	logger := slog.New(slog.NewMultiHandler(rec.Logger().Handler(), slog.NewTextHandler(&out, &slog.HandlerOptions{Level: slog.LevelWarn})))
	session := dial(t, authenticate(streamable(newServer(logger), false)))
	callAs(t, session, "ann", "")
	callAs(t, session, "ann", "")
	require.Len(t, rec.Events(), 2)
	assert.NotContains(t, string(rec.Events()[0].Raw), "opener")
	assert.Equal(t, 1, strings.Count(out.String(), "put audithttp.Middleware in front"))
}

func TestACallTakesItsOwnRequestsSpan(t *testing.T) {
	type spanKey struct{}
	rec := audittest.NewRecorder(t, &auditslog.Options{TraceID: func(ctx context.Context) string {
		id, _ := ctx.Value(spanKey{}).(string)
		return id
	}})
	handler := audithttp.Middleware(rec.Logger(), nil)(authenticate(streamable(newServer(rec.Logger()), false)))
	callAs(t, dial(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		handler.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), spanKey{}, "trace-of-"+r.Header.Get("X-User"))))
	})), "ann", "log")
	require.Len(t, rec.Events(), 2)
	for _, e := range rec.Events() {
		assert.Equal(t, "trace-of-ann", e.TraceID)
	}
}

func TestAClientThatHangsUpIsStillNamed(t *testing.T) {
	rec := audittest.NewRecorder(t, nil)
	server := newServer(rec.Logger())
	received, answered, audited := make(chan struct{}), make(chan struct{}), make(chan struct{})
	server.AddReceivingMiddleware(func(next mcp.MethodHandler) mcp.MethodHandler {
		return func(ctx context.Context, method string, req mcp.Request) (mcp.Result, error) {
			if method == "tools/call" {
				close(received)
				<-answered
				defer close(audited)
			}
			return next(ctx, method, req)
		}
	})
	handler := audithttp.Middleware(rec.Logger(), nil)(authenticate(streamable(server, false)))
	answer := sync.OnceFunc(func() { close(answered) })
	session := dial(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		handler.ServeHTTP(w, r)
		if r.Header.Get("X-User") == "ann" && r.Context().Err() != nil {
			answer()
		}
	}))
	ctx, hangUp := context.WithCancel(context.WithValue(t.Context(), userKey{}, "ann"))
	go func() {
		<-received
		hangUp()
	}()
	_, err := session.CallTool(ctx, &mcp.CallToolParams{Name: "act", Arguments: args{}})
	require.ErrorIs(t, err, context.Canceled)
	<-audited
	assert.Equal(t, "ann", rec.Expect(actions.MCPInvoke, auditslog.Success).Subject.ID)
}
