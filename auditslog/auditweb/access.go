package auditweb

import (
	"cmp"
	"errors"
	"net/http"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/internal/scope"
)

// everyWorkspace is how a token, and a session's answer, spell [Grant.AllWorkspaces].
const everyWorkspace = "*"

// A Grant says who is asking and what they may do. The zero Grant allows nothing.
type Grant struct {
	// Subject goes into the events that the request causes.
	Subject auditslog.Subject
	// Workspace is a tenant's, which sees it and the scopes below it: "acme" has "acme/shop", but neither
	// "acme-labs" nor events without a workspace. Empty allows nothing, and so does "*": no name that a
	// tenant could choose opens the whole trail.
	Workspace string
	// AllWorkspaces opens the whole trail, with the events that have no workspace. Workspace is then ignored.
	AllWorkspaces bool
	// Read allows every query and export. Write allows recording tool calls. Neither implies the other.
	Read, Write bool
}

// tenant is the grant's workspace, or "" for the whole trail.
func (g Grant) tenant() string {
	if g.AllWorkspaces {
		return ""
	}
	return g.Workspace
}

// An Authorizer decides on each API request. It must be safe for concurrent use.
type Authorizer interface {
	// Authorize returns an error if it does not know who is asking, which makes the answer 401; the
	// error's text goes nowhere. A Grant that does not cover the request makes it 403.
	Authorize(*http.Request) (Grant, error)
}

// An AuthorizerFunc is a function that serves as an [Authorizer].
type AuthorizerFunc func(*http.Request) (Grant, error)

// Authorize calls f.
func (f AuthorizerFunc) Authorize(r *http.Request) (Grant, error) { return f(r) }

// A need is what a route asks of a grant, named as in a refusal's requiredScope.
type need string

const (
	needNothing    need = "nothing"
	needCredential need = "any"
	needRead       need = "read"
	needReadAll    need = "read:*"
	needWrite      need = "write"
)

// lacks says why the grant does not meet the need, or returns "".
func (g Grant) lacks(n need) string {
	switch {
	case !g.AllWorkspaces && (g.Workspace == "" || g.Workspace == everyWorkspace), !g.Read && !g.Write:
		return "you have no access to the audit trail"
	case n == needWrite && !g.Write:
		return "this needs write access"
	case (n == needRead || n == needReadAll) && !g.Read:
		return "this needs read access"
	case n == needReadAll && !g.AllWorkspaces:
		return "this needs read access to every workspace"
	}
	return ""
}

// authorize returns an error unless the request may go on. It sets the exchange's grant.
func (h *Handler) authorize(x *exchange, n need) error {
	if h.crossOrigin.Check(x.r) != nil {
		return h.refuse(x, &problem{status: http.StatusForbidden, Message: "a request from another origin is not accepted"},
			actions.AuthCSRFRejected, auditslog.Failure, actions.Reason.Is("cross_origin"))
	}
	if n == needNothing {
		return nil
	}
	grant, err := h.authorizer.Authorize(x.r)
	if err != nil {
		p := h.unauthorized(x, "sign in, or send a valid credential")
		reason := "invalid_credential"
		if errors.Is(err, errNoCredential) {
			if n == needCredential {
				return p // the page asks this before it shows the sign-in form
			}
			reason = "no_credential"
		}
		x.actAs(Grant{})
		return h.refuse(x, p, actions.AuthAPIDenied, auditslog.Denied, actions.Status.Is(http.StatusUnauthorized), actions.Reason.Is(reason))
	}
	x.actAs(grant)
	if why := grant.lacks(n); why != "" {
		return h.forbid(x, n, why)
	}
	return nil
}

func (h *Handler) unauthorized(x *exchange, message string) *problem {
	x.w.Header().Set("WWW-Authenticate", `Bearer realm="audit"`)
	return &problem{status: http.StatusUnauthorized, Message: message, SignIn: h.tokens() != nil}
}

func (h *Handler) forbid(x *exchange, n need, why string) error {
	return h.refuse(x, &problem{status: http.StatusForbidden, Message: why}, actions.AuthAPIDenied, auditslog.Denied,
		actions.Status.Is(http.StatusForbidden), actions.RequiredScope.Is(string(n)))
}

// actAs makes the grant the subject and workspace of the request's events, whatever its context said.
func (x *exchange) actAs(g Grant) {
	ctx := scope.Derive(x.r.Context())
	ctx.Subject, ctx.Workspace = scope.Subject(g.Subject), g.tenant()
	x.grant, x.r = g, x.r.WithContext(ctx)
}

// session tells the page who is signed in, and what it can offer them.
func (h *Handler) session(x *exchange) error {
	g := x.grant
	return x.sendJSON(http.StatusOK, struct {
		Subject      subject `json:"subject"`
		Workspace    string  `json:"workspace"`
		Read         bool    `json:"read"`
		Write        bool    `json:"write"`
		Verification bool    `json:"verification"`
		SignOut      bool    `json:"signOut"`
	}{subject(g.Subject), cmp.Or(g.tenant(), everyWorkspace), g.Read, g.Write, h.opts.Verify != nil && g.lacks(needReadAll) == "", h.tokens() != nil})
}
