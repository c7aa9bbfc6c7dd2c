package auditmcp_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/modelcontextprotocol/go-sdk/auth"
	"github.com/modelcontextprotocol/go-sdk/jsonrpc"
	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audithttp"
	"auditslog.example/auditslog/auditmcp"
	"auditslog.example/auditslog/audittest"
	"auditslog.example/auditslog/audittool"
)

func TestReadsAreAuditedIfRefusedOrAskedFor(t *testing.T) {
	for _, reads := range []bool{false, true} {
		rec := audittest.NewRecorder(t, nil)
		server := mcp.NewServer(&mcp.Implementation{Name: "test"}, nil)
		refuseLists := func(next mcp.MethodHandler) mcp.MethodHandler {
			return func(ctx context.Context, method string, req mcp.Request) (mcp.Result, error) {
				if method == "prompts/list" {
					return nil, audittool.Deny("no_lists")
				}
				return next(auditslog.WithSubject(ctx, auditslog.Subject{Type: "oidc", ID: "u-7"}), method, req)
			}
		}
		server.AddReceivingMiddleware(auditmcp.Middleware(rec.Logger(), &auditmcp.Options{Reads: reads}), refuseLists)
		names := []string{"open", "private", "broken"}
		for i, err := range []error{nil, audittool.Deny("not_yours"), errors.New("hunter2")} {
			server.AddResource(&mcp.Resource{URI: "doc:" + names[i]}, func(context.Context, *mcp.ReadResourceRequest) (*mcp.ReadResourceResult, error) {
				return &mcp.ReadResourceResult{Contents: []*mcp.ResourceContents{{Text: "hunter2"}}}, err
			})
			server.AddPrompt(&mcp.Prompt{Name: names[i]}, func(context.Context, *mcp.GetPromptRequest) (*mcp.GetPromptResult, error) {
				return &mcp.GetPromptResult{}, err
			})
		}
		session := inMemory(t, server)
		for _, name := range names {
			_, err := session.ReadResource(t.Context(), &mcp.ReadResourceParams{URI: "doc:" + name})
			assert.Equal(t, name == "open", err == nil)
			_, err = session.GetPrompt(t.Context(), &mcp.GetPromptParams{Name: name, Arguments: map[string]string{"a": "hunter2"}})
			assert.Equal(t, name == "open", err == nil)
		}
		_, err := session.ListPrompts(t.Context(), nil)
		require.Error(t, err)

		var got []string
		for _, e := range rec.Events() {
			assert.NotContains(t, string(e.Raw), "hunter2")
			got = append(got, fmt.Sprintf("%s %s %s [%s] %s", e.Action, e.Detail("method"), e.Field("target", "id"), e.Subject.ID, outcomeOf(e)))
		}
		want := []string{
			`mcp.request resources/read "doc:open" [u-7] success`, `mcp.request prompts/get "open" [u-7] success`,
			`mcp.request resources/read "doc:private" [u-7] denied "not_yours"`, `mcp.request prompts/get "private" [u-7] denied "not_yours"`,
			`mcp.request resources/read "doc:broken" [u-7] failure "error"`, `mcp.request prompts/get "broken" [u-7] failure "error"`,
		}
		if !reads {
			want = want[2:4]
		}
		assert.Equal(t, append(want, `mcp.request prompts/list  [] denied "no_lists"`), got)
	}
}

func TestADenialBesideAProtocolErrorIsADenial(t *testing.T) {
	both := errors.Join(&jsonrpc.Error{Code: jsonrpc.CodeInvalidParams, Message: "no"}, audittool.Deny("read_only"))
	rec := audittest.NewRecorder(t, nil)
	server := newServer(rec.Logger())
	server.AddTool(&mcp.Tool{Name: "raw", InputSchema: map[string]any{"type": "object"}},
		func(context.Context, *mcp.CallToolRequest) (*mcp.CallToolResult, error) { return nil, both })
	_, err := inMemory(t, server).CallTool(t.Context(), &mcp.CallToolParams{Name: "raw"})
	require.Error(t, err)
	rec.Expect(actions.MCPInvoke, auditslog.Denied, actions.Reason.Is("read_only"))
}

func verify(_ context.Context, token string, _ *http.Request) (*auth.TokenInfo, error) {
	if token != "t" {
		return nil, auth.ErrInvalidToken
	}
	return &auth.TokenInfo{UserID: "u-7", Expiration: time.Now().Add(time.Hour)}, nil
}

func TestATokenWithoutTheScopeNamesItsUser(t *testing.T) {
	for _, c := range []struct{ token, earlier, want string }{{"t", "", "403 u-7"}, {"t", "ann", "403 ann"}, {"forged", "", "401 "}} {
		rec := audittest.NewRecorder(t, nil)
		requireToken := auth.RequireBearerToken(auditmcp.Verifier(verify), &auth.RequireBearerTokenOptions{Scopes: []string{"tools"}})
		r := httptest.NewRequest(http.MethodPost, "/", nil)
		r.Header.Set("Authorization", "Bearer "+c.token)
		r.Header.Set("X-User", c.earlier)
		audithttp.Middleware(rec.Logger(), nil)(authenticate(requireToken(http.NotFoundHandler()))).ServeHTTP(httptest.NewRecorder(), r)
		e := rec.Expect(actions.AuthAPIDenied, auditslog.Denied)
		assert.Equal(t, c.want, fmt.Sprintf("%s %s", e.Field("details", "status"), e.Subject.ID))
	}
}

func TestAStepAsTheSystemDoesNotHideTheTokensUser(t *testing.T) {
	for _, stateless := range []bool{false, true} {
		rec := audittest.NewRecorder(t, nil)
		server := mcp.NewServer(&mcp.Implementation{Name: "test"}, nil)
		server.AddReceivingMiddleware(auditmcp.Middleware(rec.Logger(), nil))
		mcp.AddTool(server, &mcp.Tool{Name: "act"}, func(ctx context.Context, _ *mcp.CallToolRequest, _ args) (*mcp.CallToolResult, any, error) {
			step := auditslog.WithWorkspace(auditslog.WithSubject(ctx, auditslog.Subject{Type: "system", ID: "indexer"}), "internal")
			auditslog.Log(step, rec.Logger(), actions.SettingsUpdate, auditslog.Success)
			return nil, nil, nil
		})
		handler := auth.RequireBearerToken(auditmcp.Verifier(verify), nil)(streamable(server, stateless))
		callAs(t, dial(t, audithttp.Middleware(rec.Logger(), nil)(handler)), "ann", "")
		assert.Equal(t, "indexer", rec.Expect(actions.SettingsUpdate, auditslog.Success).Subject.ID)
		call := rec.Expect(actions.MCPInvoke, auditslog.Success)
		assert.Equal(t, []string{"u-7", ""}, []string{call.Subject.ID, call.Workspace})
	}
}

func TestTheTokensUserIsOnlyAFallback(t *testing.T) {
	for _, stateless := range []bool{false, true} {
		for _, verifier := range []auth.TokenVerifier{verify, auditmcp.Verifier(verify)} {
			rec := audittest.NewRecorder(t, nil)
			asSystem := func(ctx context.Context) {
				auditslog.WithWorkspace(auditslog.WithSubject(ctx, auditslog.Subject{Type: "system", ID: "indexer"}), "internal")
			}
			server := mcp.NewServer(&mcp.Implementation{Name: "test"}, nil)
			server.AddReceivingMiddleware(auditmcp.Middleware(rec.Logger(), nil), func(next mcp.MethodHandler) mcp.MethodHandler {
				return func(ctx context.Context, method string, req mcp.Request) (mcp.Result, error) {
					asSystem(ctx)
					ctx = auditslog.WithSubject(ctx, auditslog.Subject{Type: "oidc", ID: "al"})
					ctx = auditslog.WithImpersonator(ctx, auditslog.Subject{Type: "oidc", ID: "support"})
					return next(auditslog.WithWorkspace(ctx, "acme"), method, req)
				}
			})
			mcp.AddTool(server, &mcp.Tool{Name: "act"}, func(ctx context.Context, _ *mcp.CallToolRequest, _ args) (*mcp.CallToolResult, any, error) {
				asSystem(ctx)
				auditslog.WithSubject(ctx, auditslog.Subject{Type: "oidc", ID: "bo"})
				return nil, nil, nil
			})
			handler := auth.RequireBearerToken(verifier, nil)(streamable(server, stateless))
			callAs(t, dial(t, audithttp.Middleware(rec.Logger(), nil)(handler)), "ann", "")
			call := rec.Expect(actions.MCPInvoke, auditslog.Success)
			assert.Equal(t, []string{"al", "acme", `"support"`}, []string{call.Subject.ID, call.Workspace, string(call.Field("impersonator", "id"))})
		}
	}
}

func TestAReadWhoseHandlerAuditsItsRefusalHasOneEvent(t *testing.T) {
	for _, reads := range []bool{false, true} {
		rec := audittest.NewRecorder(t, nil)
		server := mcp.NewServer(&mcp.Implementation{Name: "test"}, nil)
		server.AddReceivingMiddleware(auditmcp.Middleware(rec.Logger(), &auditmcp.Options{Reads: reads}))
		server.AddResource(&mcp.Resource{URI: "doc:own"}, func(ctx context.Context, _ *mcp.ReadResourceRequest) (*mcp.ReadResourceResult, error) {
			auditslog.Log(ctx, rec.Logger(), actions.SettingsUpdate, auditslog.Denied)
			return nil, audittool.Deny("no")
		})
		_, err := inMemory(t, server).ReadResource(t.Context(), &mcp.ReadResourceParams{URI: "doc:own"})
		require.Error(t, err)
		assert.Len(t, rec.Events(), 1, "Reads: %v", reads)
	}
}

func TestAReadThatPanicsIsAudited(t *testing.T) {
	rec := audittest.NewRecorder(t, nil)
	read := auditmcp.Middleware(rec.Logger(), &auditmcp.Options{Reads: true})(func(context.Context, string, mcp.Request) (mcp.Result, error) { panic("boom") })
	assert.Panics(t, func() {
		_, _ = read(t.Context(), "resources/read", &mcp.ReadResourceRequest{Params: &mcp.ReadResourceParams{URI: "doc:own"}})
	})
	rec.Expect(actions.MCPRequest, auditslog.Failure, actions.ErrorCode.Is("panic"))
}
