package stacks

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/auditgrpc"
	"auditslog.example/auditslog/audithttp"
	"auditslog.example/auditslog/auditmcp"
)

// facts are what the model knows of a context, and what the test reads from a line.
type facts struct{ subject, impersonator, workspace, device, ip, session, route, reason string }

// sessionIDs has the ids that the test uses, by their hashes.
var sessionIDs = func() map[string]string {
	ids := map[string]string{}
	for _, id := range []string{"a", "b", "c", "outer", "mailer"} {
		sum := sha256.Sum256([]byte("auditslog session 1\n" + id))
		ids[fmt.Sprintf("sidhash:%x", sum[:16])] = id
	}
	return ids
}()

func factsOf(t *testing.T, lines string) (all []facts) {
	for line := range strings.Lines(lines) {
		var e struct {
			Subject, Impersonator                struct{ ID string }
			WorkspaceID, DeviceID, IP, SessionID string
			Details                              struct{ Route, Reason string }
		}
		require.NoError(t, json.Unmarshal([]byte(line), &e))
		session, isHash := sessionIDs[e.SessionID]
		require.True(t, isHash || e.SessionID == "", line)
		all = append(all, facts{
			e.Subject.ID, e.Impersonator.ID, e.WorkspaceID, e.DeviceID, e.IP, session, e.Details.Route, e.Details.Reason,
		})
	}
	return all
}

func named(id string) auditslog.Subject {
	if id == "" {
		return auditslog.Subject{}
	}
	return auditslog.Subject{Type: "oidc", ID: id}
}

// setters pair each With function with what it does in the model.
var setters = []struct {
	with  func(context.Context, string) context.Context
	field func(*facts) *string
}{
	{func(ctx context.Context, id string) context.Context { return auditslog.WithSubject(ctx, named(id)) }, func(f *facts) *string { return &f.subject }},
	{func(ctx context.Context, id string) context.Context {
		return auditslog.WithImpersonator(ctx, named(id))
	}, func(f *facts) *string { return &f.impersonator }},
	{auditslog.WithWorkspace, func(f *facts) *string { return &f.workspace }},
	{auditslog.WithDeviceID, func(f *facts) *string { return &f.device }},
	{auditslog.WithSessionID, func(f *facts) *string { return &f.session }},
	{auditslog.WithIP, func(f *facts) *string { return &f.ip }},
}

// A branch is one of a request's contexts.
type branch struct {
	ctx      context.Context
	facts    facts
	detached bool
}

// A play is a request's code, which does random things, and the model of what they lead to.
type play struct {
	random *rand.Rand
	logger *slog.Logger
	// toolCall is set under MCP, where the first subject stays.
	toolCall bool
	// request is what the middleware's own event is to say, and logged what the code's events are.
	request facts
	logged  []facts
	steps   []string
}

func (p *play) run(ctx context.Context) {
	arrived := p.request
	branches := []branch{{ctx: ctx, facts: arrived}}
	for range p.random.IntN(14) {
		n := p.random.IntN(len(branches))
		b, value := branches[n], []string{"", "a", "b", "c"}[p.random.IntN(4)]
		step := p.random.IntN(len(setters) + 5)
		p.steps = append(p.steps, fmt.Sprintf("step %d on context %d with %q", step, n, value))
		switch step - len(setters) {
		case 0:
			branches = append(branches, branch{auditslog.Detach(b.ctx), b.facts, true})
		case 1:
			auditslog.Explain(b.ctx, actions.Reason.Is(value))
			if !b.detached {
				p.request.reason = value
			}
		case 2:
			audithttp.SetRoute(new(http.Request).WithContext(b.ctx), value)
			if !b.detached {
				p.request.route = value
			}
		case 3, 4:
			auditslog.Log(b.ctx, p.logger, actions.KBCreate, auditslog.Success)
			p.logged = append(p.logged, b.facts)
		default:
			branches = append(branches, p.set(b, step, value))
		}
	}
	if p.toolCall && arrived.subject != "" {
		p.request.impersonator = arrived.impersonator
	}
}

func (p *play) set(b branch, setter int, value string) branch {
	b.ctx = setters[setter].with(b.ctx, value)
	*setters[setter].field(&b.facts) = value

	caller, pinned := p.request.subject, p.toolCall && p.request.subject != ""
	asAnother := pinned && b.facts.subject != "" && b.facts.subject != caller
	if !b.detached && !asAnother {
		*setters[setter].field(&p.request) = value
	}
	if pinned {
		p.request.subject = caller
	}
	return b
}

func underHTTP(code int) func(*testing.T, context.Context, *play) {
	return func(_ *testing.T, ctx context.Context, p *play) {
		r := httptest.NewRequestWithContext(ctx, http.MethodPost, "/", nil)
		r.RemoteAddr = "@" // a Unix socket, so the address in ctx is the only one
		audithttp.Middleware(p.logger, nil)(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			p.run(r.Context())
			w.WriteHeader(code)
		})).ServeHTTP(httptest.NewRecorder(), r)
		if code == http.StatusUnauthorized {
			p.request.subject, p.request.impersonator = "", ""
		}
	}
}

// middlewares serve one request with the play, and take out of the model what their event does not have.
var middlewares = map[string]func(*testing.T, context.Context, *play){
	"HTTP 401": underHTTP(http.StatusUnauthorized),
	"HTTP 403": underHTTP(http.StatusForbidden),
	"gRPC": func(t *testing.T, ctx context.Context, p *play) {
		info := &grpc.UnaryServerInfo{FullMethod: "/test.Keys/Create"}
		_, err := auditgrpc.UnaryServerInterceptor(p.logger, nil)(ctx, nil, info, func(ctx context.Context, _ any) (any, error) {
			p.run(ctx)
			return nil, status.Error(codes.PermissionDenied, "")
		})
		require.Error(t, err)
		p.request.route = ""
	},
	"MCP": func(t *testing.T, ctx context.Context, p *play) {
		p.toolCall = true
		_, err := auditmcp.Middleware(p.logger, nil)(func(ctx context.Context, _ string, _ mcp.Request) (mcp.Result, error) {
			p.run(ctx)
			return &mcp.CallToolResult{}, nil
		})(ctx, "tools/call", &mcp.CallToolRequest{Params: &mcp.CallToolParamsRaw{Name: "act"}})
		require.NoError(t, err)
		p.request.route, p.request.reason = "", ""
	},
}

// A wrapper changes the context of each record. If that gives nil, it drops the record.
type wrapper struct {
	slog.Handler
	change func(context.Context) context.Context
}

func (w wrapper) Handle(ctx context.Context, r slog.Record) error {
	if ctx = w.change(ctx); ctx == nil {
		return nil
	}
	return w.Handler.Handle(ctx, r)
}

func replacing(h slog.Handler) slog.Handler {
	return wrapper{h, func(context.Context) context.Context { return context.Background() }}
}

func dropping(h slog.Handler) slog.Handler {
	return wrapper{h, func(context.Context) context.Context { return nil }}
}

// mailing starts jobs, with and without Detach, and says things about the request.
func mailing() slog.Handler {
	return wrapper{slog.NewJSONHandler(io.Discard, nil), func(ctx context.Context) context.Context {
		for _, job := range []context.Context{auditslog.Detach(ctx), ctx} {
			for _, s := range setters {
				job = s.with(job, "mailer")
			}
			auditslog.Explain(job, actions.Reason.Is("mail"))
			audithttp.SetRoute(new(http.Request).WithContext(job), "/mail")
		}
		return ctx
	}}
}

var arrangements = map[string]struct {
	build func(ours slog.Handler) slog.Handler
	// supplies is the subject that a wrapper gives to events that have none.
	supplies string
}{
	"alone":             {build: func(h slog.Handler) slog.Handler { return h }},
	"context replaced":  {build: replacing},
	"record dropped":    {build: dropping},
	"sibling after":     {build: func(h slog.Handler) slog.Handler { return slog.NewMultiHandler(h, mailing()) }},
	"sibling before":    {build: func(h slog.Handler) slog.Handler { return slog.NewMultiHandler(mailing(), h) }},
	"sibling, replaced": {build: func(h slog.Handler) slog.Handler { return slog.NewMultiHandler(mailing(), replacing(h)) }},
	"sibling, dropped":  {build: func(h slog.Handler) slog.Handler { return slog.NewMultiHandler(mailing(), dropping(h)) }},
	"wrapper starts a job": {build: func(h slog.Handler) slog.Handler {
		return wrapper{replacing(h), func(ctx context.Context) context.Context {
			auditslog.WithSubject(auditslog.Detach(ctx), named("mailer"))
			return ctx
		}}
	}},
	"wrapper sets a subject, replaced, sibling after": {supplies: "guest", build: func(h slog.Handler) slog.Handler {
		guest := wrapper{replacing(h), func(ctx context.Context) context.Context { return auditslog.WithSubject(ctx, named("guest")) }}
		return slog.NewMultiHandler(guest, mailing())
	}},
	"wrapper sets a subject": {supplies: "guest", build: func(h slog.Handler) slog.Handler {
		return wrapper{h, func(ctx context.Context) context.Context { return auditslog.WithSubject(ctx, named("guest")) }}
	}},
}

func TestEachEventNamesTheActorThatTheModelDoes(t *testing.T) {
	for middleware, serve := range middlewares {
		for name, arrangement := range arrangements {
			t.Run(middleware+"/"+name, func(t *testing.T) {
				for seed := range uint64(300) {
					var out bytes.Buffer
					ours := auditslog.NewHandler(nil, &out, &auditslog.Options{OnError: func(err error) { t.Error(err) }})
					p := &play{random: rand.New(rand.NewPCG(seed, 0)), logger: slog.New(arrangement.build(ours))}
					ctx := t.Context()
					for _, s := range setters {
						if p.random.IntN(2) == 0 {
							ctx, *s.field(&p.request) = s.with(ctx, "outer"), "outer"
						}
					}
					serve(t, ctx, p)

					want := append(p.logged, p.request)
					for i := range want {
						want[i].subject = cmp.Or(want[i].subject, arrangement.supplies)
					}
					require.Equal(t, want, factsOf(t, out.String()), "seed %d:\n%s", seed, strings.Join(p.steps, "\n"))
				}
			})
		}
	}
}
