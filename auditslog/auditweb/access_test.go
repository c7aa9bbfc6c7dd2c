package auditweb

import (
	"errors"
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/audithttp"
	"auditslog.example/auditslog/trail"
)

func granting(g Grant, err error) func(*setup) {
	return func(s *setup) { s.authorizer = AuthorizerFunc(func(*http.Request) (Grant, error) { return g, err }) }
}

func TestAHandlerCannotBeBuiltWithoutAnAuthorizer(t *testing.T) {
	for _, none := range []Authorizer{nil, AuthorizerFunc(nil)} {
		_, err := New(sampleTrail(t), none, nil)
		assert.ErrorContains(t, err, "Authorizer is required")
	}
	nobody := AuthorizerFunc(func(*http.Request) (Grant, error) { return Grant{}, nil })
	_, err := New((*trail.Files)(nil), nobody, nil)
	assert.ErrorContains(t, err, "source is required")
	_, err = New(sampleTrail(t), nobody, &Options{MaxScans: -1})
	assert.ErrorContains(t, err, "MaxScans")
}

func TestEveryRouteAsksTheAuthorizer(t *testing.T) {
	all := Grant{AllWorkspaces: true, Read: true, Write: true}
	for name, c := range map[string]struct {
		change func(*setup)
		status int
	}{
		"an error outweighs the grant beside it":  {granting(all, errors.New("ldap at 10.1.2.3 said no")), http.StatusUnauthorized},
		"the zero grant allows nothing":           {granting(Grant{}, nil), http.StatusForbidden},
		"no workspace is not every workspace":     {granting(Grant{Read: true, Write: true}, nil), http.StatusForbidden},
		"a tenant named * is not every workspace": {granting(Grant{Workspace: "*", Read: true, Write: true}, nil), http.StatusForbidden},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, sampleTrail(t), withVerify, c.change)
			require.Len(t, s.handler.routes, 8)
			for path, rt := range s.handler.routes {
				p := s.do(rt.method, "", path, "").problem(c.status)
				assert.NotContains(t, p.Message, "ldap")
				assert.False(t, p.SignIn)
			}
			assert.Len(t, s.logged(), 8)
		})
	}
}

func TestReadAndWriteAreSeparate(t *testing.T) {
	s := newSite(t, sampleTrail(t), withVerify)
	for _, route := range []string{"events", "events?format=csv", "tail", "summary", "groups?by=ip", "facets", "verification"} {
		s.get(writer, "/api/"+route).problem(http.StatusForbidden)
	}
	s.post(admin, "/api/tool-calls", `{"toolName":"x"}`).problem(http.StatusForbidden)
	s.get(tenant, "/api/verification").problem(http.StatusForbidden)
	assert.Contains(t, s.get(tenant, "/api/session").text, `"verification":false`)
	assert.Contains(t, s.get(admin, "/api/session").text, `"verification":true`)
}

func TestATenantSeesOnlyItsWorkspaceAndBelow(t *testing.T) {
	file := sampleTrail(t)
	s := newSite(t, file)
	own := newSite(t, newLogFile(t, s.get(admin, "/api/events?format=jsonl&order=oldest&limit=3").text))
	for _, query := range []string{"", "workspace=*", "workspace=ws-10", "workspace=ws-10&workspace=ws-1", "no-workspace", "text=hidden", "request-id=r-6"} {
		for _, route := range []string{"summary?", "groups?by=workspace,action,subject,request-id&", "facets?", "events?format=csv&", "events?format=jsonl&", "events?format=ecs&", "events?format=ocsf&"} {
			target := "/api/" + route + query
			s.get(admin, target) // what is cached for one grant must not answer another
			got := s.get(tenant, target)
			assert.Equal(t, http.StatusOK, got.status)
			assert.Equal(t, own.get(admin, target).text, got.text, target)
			assert.NotContains(t, got.text, "hidden")
		}
		s.page(admin, query)
		assert.Equal(t, own.page(admin, query), s.page(tenant, query), query)
	}
	assert.Equal(t, "3 2 1", s.page(tenant, "cursor="+string(s.page(admin, "").Meta[0].Cursor)).ids(), "another's cursor opens nothing")
	assert.Equal(t, "4", s.page(otherTenant, "").ids())
	assert.Empty(t, newSite(t, file, granting(Grant{Workspace: "ws-*", Read: true}, nil)).page("", "").ids(), "a grant is no pattern")
}

func TestNothingUpdatesOrDeletes(t *testing.T) {
	s := newSite(t, sampleTrail(t), granting(Grant{AllWorkspaces: true, Read: true, Write: true}, nil))
	for path, rt := range s.handler.routes {
		for _, method := range []string{http.MethodPut, http.MethodPatch, http.MethodDelete} {
			r := s.do(method, "", path, "{}")
			r.problem(http.StatusMethodNotAllowed)
			assert.Equal(t, rt.method, r.header.Get("Allow"))
		}
	}
	s.post("", "/api/events", "{}").problem(http.StatusMethodNotAllowed)
	s.post("", "/", "{}").problem(http.StatusMethodNotAllowed)
}

func TestRefusalsAreAudited(t *testing.T) {
	s := newSite(t, sampleTrail(t))
	r := s.get("not-the-secret", "/api/events?text=private")
	assert.True(t, r.problem(http.StatusUnauthorized).SignIn)
	assert.Contains(t, r.header.Get("WWW-Authenticate"), "Bearer")
	assert.Contains(t, string(s.lastLogged().Raw),
		`"subject":null,"details":{"method":"GET","route":"GET /api/events","status":401,"reason":"invalid_credential"}`)

	s.post(tenant, "/api/tool-calls", "{}")
	assert.Contains(t, string(s.lastLogged().Raw), `"subject":{"type":"apiKey","id":"tenant","label":null},"workspaceId":"ws-1",`+
		`"details":{"method":"POST","route":"POST /api/tool-calls","status":403,"requiredScope":"write"}`)

	s.get("", "/api/session").problem(http.StatusUnauthorized)
	assert.Len(t, s.logged(), 2, "opening the page before signing in is no refusal")
	s.get("not-the-secret", "/api/session").problem(http.StatusUnauthorized)
	assert.Len(t, s.logged(), 3, "but trying a token there is")
	assert.NotRegexp(t, "secret|private", s.journal.String())
	assert.NoError(t, s.journal.reported())
}

func TestARefusalIsAuditedOnceUnderTheMiddleware(t *testing.T) {
	s := newSite(t, sampleTrail(t), func(s *setup) { s.mount = audithttp.Middleware(s.Logger, nil) })
	s.get("", "/api/events", "X-Request-Id", "from-the-proxy").problem(http.StatusUnauthorized)
	s.server.Close() // waits for the middleware
	require.Len(t, s.logged(), 1)
	assert.Equal(t, "from-the-proxy", s.lastLogged().RequestID)
}

func TestEventsHaveTheGrantsSubjectNotTheContexts(t *testing.T) {
	s := newSite(t, sampleTrail(t), granting(Grant{AllWorkspaces: true, Write: true}, nil), func(s *setup) {
		s.mount = func(next http.Handler) http.Handler {
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				ctx := auditslog.WithSubject(auditslog.WithWorkspace(r.Context(), "claimed"), auditslog.Subject{Type: "oidc", ID: "claimed"})
				next.ServeHTTP(w, r.WithContext(ctx))
			})
		}
	})
	s.post("", "/api/tool-calls", `{"toolName":"x"}`)
	assert.Contains(t, string(s.lastLogged().Raw), `"subject":null,"details"`)
}

func TestAFloodOfRefusalsCannotFillTheTrail(t *testing.T) {
	s := newSite(t, sampleTrail(t))
	for range maxRefusals {
		s.get("wrong", "/api/facets").problem(http.StatusUnauthorized)
	}
	for range 50 {
		r := s.get("wrong", "/api/facets")
		r.problem(http.StatusTooManyRequests)
		assert.NotEmpty(t, r.header.Get("Retry-After"))
	}
	assert.Less(t, len(s.logged()), maxRefusals+5)
	assert.Equal(t, "rate_limit.deny", s.lastLogged().Action)
	assert.Equal(t, http.StatusOK, s.get(admin, "/api/facets").status, "a good token from that address still works")
}

func TestRefusalsAreCountedByAddressAndMinute(t *testing.T) {
	var c refusalCounter
	for range maxRefusals {
		require.Zero(t, c.add("a", epoch))
	}
	assert.Equal(t, 50*time.Second, c.add("a", epoch.Add(10*time.Second)))
	assert.Zero(t, c.add("b", epoch))
	for i := range maxRefusedAddresses {
		c.add(strconv.Itoa(i), epoch)
	}
	assert.Len(t, c.byAddress, maxRefusedAddresses)
	assert.Zero(t, c.add("a", epoch.Add(time.Minute)))
}

func TestATenantFollowsASignInOnlyWithinItsWorkspace(t *testing.T) {
	const hash = "sidhash:1dc1983410eb43d9a468dd6c6eb55da4"
	const origin = `,"sessionId":"` + hash + `","service":"shop","replicaId":"r"`
	s := newSite(t, newLogFile(t, line(1, "a.b", "success", "ws-1", origin)+line(2, "a.b", "success", "ws-10", origin)+
		line(3, "a.b", "success", "ws-1", "")))
	for _, query := range []string{"session=Zx81kLm0Qw3r", "session=" + hash, "service=shop", "replica=r"} {
		assert.Equal(t, "2 1", s.page(admin, query).ids(), query)
		assert.Equal(t, "1", s.page(tenant, query).ids(), query)
		assert.Equal(t, hash, s.page(tenant, query).Meta[0].SessionID, query)
		assert.Equal(t, "3", s.page(tenant, "not-"+query).ids(), query)
	}
}
