package main

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audithttp"
	"auditslog.example/auditslog/audittool"
)

// The service's catalogue: the built-in actions that it uses, and one of its own.
var (
	catalog = auditslog.NewCatalog(actions.AuthLogin, actions.AuthAPIDenied, actions.AuthCSRFRejected, actions.RateLimitDeny,
		actions.APIKeyCreate, actions.ToolInvoke, actions.LLMRequest, actions.PolicySet, actions.PolicyClamp)

	invitee      = auditslog.StringKey("invitee", auditslog.Pseudonymous())
	memberInvite = catalog.Define(auditslog.Definition{
		Name: "member.invite", Trigger: "`POST /invites`", Details: []auditslog.Field{invitee},
		Required: []auditslog.Field{invitee}, RequireSubject: true,
	})
)

const (
	tokenPrefix = "demo_"
	password    = "open-sesame" // of every account
)

// workspaces has each account's tenant.
var workspaces = map[string]string{"admin@acme.example": "acme", "admin@globex.example": "globex"}

// support is the account that may sign in as any other.
var support = auditslog.Subject{Type: "staff", ID: "support-3", Label: "sam@demo.example"}

type caller struct {
	subject   auditslog.Subject
	workspace string
	scopes    []string
	// impersonator is zero unless somebody else is using the subject's account.
	impersonator auditslog.Subject
}

type policy struct {
	MaxToolCalls int `json:"maxToolCalls"`
}

type service struct {
	log   *slog.Logger
	noLog *auditslog.SubjectSet

	mu        sync.Mutex
	callers   map[string]caller // by token
	policies  map[string]policy // by workspace
	toolCalls map[string]int    // by workspace
}

func newService(log *slog.Logger, noLog *auditslog.SubjectSet) *service {
	return &service{
		log: log, noLog: noLog, callers: map[string]caller{}, toolCalls: map[string]int{},
		policies: map[string]policy{"acme": {100}, "acme/shop": {50}, "globex": {100}},
	}
}

func (s *service) routes() *http.ServeMux {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /login", s.login)
	mux.Handle("POST /keys", s.require("admin", s.createKey))
	mux.Handle("POST /invites", s.require("admin", s.invite))
	mux.Handle("PUT /policy", s.require("admin", s.setPolicy))
	mux.Handle("POST /tools/{name}", s.require("tools:invoke", s.callTool))
	mux.Handle("POST /chat", s.require("tools:invoke", s.chat))
	return mux
}

// require is the scope gate. It only explains its refusals: the middleware audits them.
func (s *service) require(scope string, next func(http.ResponseWriter, *http.Request, caller)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		c, known := s.callers[strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")]
		s.mu.Unlock()
		if !known {
			audithttp.Explain(r, actions.Reason.Is("unknown_token"))
			http.Error(w, "sign in first", http.StatusUnauthorized)
			return
		}
		r = r.WithContext(c.in(r.Context()))
		if !slices.Contains(c.scopes, scope) {
			audithttp.Explain(r, actions.RequiredScope.Is(scope))
			http.Error(w, "needs the scope "+scope, http.StatusForbidden)
			return
		}
		next(w, r, c)
	})
}

func (c caller) in(ctx context.Context) context.Context {
	ctx = auditslog.WithImpersonator(auditslog.WithSubject(ctx, c.subject), c.impersonator)
	return auditslog.WithWorkspace(ctx, c.workspace)
}

func (s *service) issueToken(w http.ResponseWriter, c caller) {
	token := tokenPrefix + rand.Text()
	s.mu.Lock()
	s.callers[token] = c
	s.mu.Unlock()
	fmt.Fprint(w, token)
}

func (s *service) login(w http.ResponseWriter, r *http.Request) {
	email, impersonator := r.FormValue("email"), auditslog.Subject{}
	if email == support.Label {
		email, impersonator = r.FormValue("as"), support
	}
	workspace, known := workspaces[email]
	if !known || r.FormValue("password") != password {
		ctx := auditslog.WithSubject(r.Context(), auditslog.Subject{Type: "anonymous"})
		auditslog.Log(ctx, s.log, actions.AuthLogin, auditslog.Failure, actions.Scheme.Is("password"), actions.Reason.Is("bad_credentials"))
		http.Error(w, "wrong email or password", http.StatusUnauthorized)
		return
	}
	c := caller{auditslog.Subject{Type: "user", ID: "u-" + workspace, Label: email}, workspace, []string{"admin", "tools:invoke"}, impersonator}
	auditslog.Log(c.in(r.Context()), s.log, actions.AuthLogin, auditslog.Success, actions.Scheme.Is("password"))
	s.issueToken(w, c)
}

func (s *service) createKey(w http.ResponseWriter, r *http.Request, c caller) {
	key := auditslog.Subject{Type: "apiKey", ID: "k-" + strings.ToLower(rand.Text()[:8]), Label: r.FormValue("label")}
	// The key is issued only if the event is stored.
	if err := auditslog.Commit(r.Context(), s.log, actions.APIKeyCreate, auditslog.Success, actions.KeyID.Is(key.ID), actions.Label.Is(key.Label)); err != nil {
		http.Error(w, "the audit trail is unavailable", http.StatusServiceUnavailable)
		return
	}
	if r.FormValue("noLog") == "true" {
		s.noLog.Add(key)
	}
	s.issueToken(w, caller{subject: key, workspace: c.workspace, scopes: []string{"tools:invoke"}})
}

// invite does not check its input, to show what happens without an email: the event says "missing", and OnError hears of it.
func (s *service) invite(_ http.ResponseWriter, r *http.Request, _ caller) {
	auditslog.Log(r.Context(), s.log, memberInvite, auditslog.Success, invitee.Is(r.FormValue("email")))
}

func (s *service) setPolicy(w http.ResponseWriter, r *http.Request, c caller) {
	var next policy
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 1<<10)).Decode(&next); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	auditslog.Log(r.Context(), s.log, actions.PolicySet, auditslog.Success, auditslog.Changes(s.policies[c.workspace], next))
	s.policies[c.workspace] = next

	for child, was := range s.policies {
		if strings.HasPrefix(child, c.workspace+"/") && was.MaxToolCalls > next.MaxToolCalls {
			s.policies[child] = next
			// Nobody asked for this, so it has no subject. The request id ties it to its cause.
			auditslog.Log(caller{workspace: child}.in(auditslog.Detach(r.Context())), s.log, actions.PolicyClamp, auditslog.Success, auditslog.Changes(was, next))
		}
	}
}

func (s *service) callTool(w http.ResponseWriter, r *http.Request, c caller) {
	s.mu.Lock()
	s.toolCalls[c.workspace]++
	over := s.toolCalls[c.workspace] > s.policies[c.workspace].MaxToolCalls
	s.mu.Unlock()
	if over {
		http.Error(w, "out of tool calls", http.StatusTooManyRequests)
		return
	}

	text := r.FormValue("text")
	words, err := audittool.Run(r.Context(), s.log, audittool.Call{Name: r.PathValue("name"), Input: text},
		func(_ context.Context, call *audittool.Call) (int, error) {
			if call.Name != "count_words" {
				return 0, audittool.Deny("tool_not_allowed")
			}
			n := len(strings.Fields(text))
			call.Summary = fmt.Sprint(n, " words")
			return n, nil
		})
	if err != nil {
		http.Error(w, err.Error(), http.StatusForbidden)
		return
	}
	fmt.Fprint(w, words)
}

// chat's model only echoes. Its event is traffic, so it is not written for a no-log key.
func (s *service) chat(w http.ResponseWriter, r *http.Request, _ caller) {
	prompt := r.FormValue("prompt")
	auditslog.Log(r.Context(), s.log, actions.LLMRequest, auditslog.Success, actions.Model.Is("echo"), actions.InputHash.Is(auditslog.HashInput(prompt)))
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	fmt.Fprint(w, prompt)
}
