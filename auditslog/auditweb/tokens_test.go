package auditweb

import (
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestABadTokenIsNamedButNeverQuoted(t *testing.T) {
	good := Token{"good", "hush-1", "*", "read"}
	for want, bad := range map[string]Token{
		`"name" is missing`:       {"", "hush-2", "*", "read"},
		`"token" is missing`:      {"n", "", "*", "read"},
		`without spaces`:          {"n", "hush 2", "*", "read"},
		`"workspace" is missing`:  {"n", "hush-2", "", "read"},
		`"workspace" is "acme/*"`: {"n", "hush-2", "acme/*", "read"},
		`"workspace" is "acme/"`:  {"n", "hush-2", "acme/", "read"},
		`"access" is ""`:          {"n", "hush-2", "*", ""},
		`"access" is "admin"`:     {"n", "hush-2", "*", "admin"},
		`same secret as token 1`:  {"n", "hush-1", "acme", "read"},
	} {
		_, err := Tokens(good, bad)
		require.ErrorContains(t, err, want)
		assert.Contains(t, err.Error(), "token 2 ")
		assert.NotContains(t, err.Error(), "hush")
	}
	_, err := Tokens()
	assert.ErrorContains(t, err, "no tokens")
}

func TestOnlyTheWholeBearerTokenWorks(t *testing.T) {
	s := newSite(t, sampleTrail(t))
	for header, want := range map[string]int{
		"Bearer " + admin: 200, "bearer  " + admin: 200,
		"Bearer " + admin[:14]: 401, "Bearer " + admin + "x": 401, "Bearer": 401, "Basic " + admin: 401, admin: 401,
	} {
		assert.Equal(t, want, s.get("", "/api/facets", "Authorization", header).status, header)
	}
	s.get("", "/api/facets?token="+admin).problem(http.StatusUnauthorized)
}

func (s *site) signIn(prefix, token string, headers ...string) *http.Cookie {
	jar, err := cookiejar.New(nil)
	require.NoError(s.t, err)
	s.client.Jar = jar
	r := s.post("", prefix+"/api/sign-in", `{"token":"`+token+`"}`, headers...)
	require.Equal(s.t, http.StatusOK, r.status, r.text)
	cookie, err := http.ParseSetCookie(r.header.Get("Set-Cookie"))
	require.NoError(s.t, err)
	return cookie
}

func TestASessionLastsUntilSignOut(t *testing.T) {
	s := newSite(t, sampleTrail(t))
	cookie := s.signIn("", tenant)
	assert.True(t, cookie.HttpOnly)
	assert.Equal(t, http.SameSiteStrictMode, cookie.SameSite)
	assert.NotContains(t, cookie.Value, tenant)
	assert.Equal(t, "3 2 1", s.page("", "").ids())
	s.get("wrong", "/api/events").problem(http.StatusUnauthorized)
	s.get(cookie.Value, "/api/events").problem(http.StatusUnauthorized)
	assert.Equal(t, http.StatusOK, s.get("", "/api/events", "Authorization", "Basic Zm9yOnByb3h5").status)

	assert.Equal(t, http.StatusNoContent, s.post("", "/api/sign-out", "").status)
	assert.Equal(t, []string{"auth.login", "auth.logout", "tenant"}, []string{s.logged()[0].Action, s.lastLogged().Action, s.lastLogged().Subject.ID})
	s.get("", "/api/events").problem(http.StatusUnauthorized)
	s.get("", "/api/events", "Cookie", cookie.Name+"="+cookie.Value).problem(http.StatusUnauthorized)
	s.get("", "/api/events", "Cookie", cookie.Name+"="+tenant).problem(http.StatusUnauthorized)
}

func TestSigningInNeedsAReadToken(t *testing.T) {
	s := newSite(t, sampleTrail(t))
	for body, status := range map[string]int{`{"token":"hush"}`: 401, `{}`: 401, `{"token":"` + writer + `"}`: 403, `{"token":1}`: 400, `token=x`: 400} {
		r := s.post("", "/api/sign-in", body)
		r.problem(status)
		assert.Empty(t, r.header.Get("Set-Cookie"))
	}
	assert.Contains(t, s.journal.String(), `"action":"auth.login","outcome":"failure"`)
	assert.NotContains(t, s.journal.String(), "hush")
	assert.NoError(t, s.journal.reported())
}

func TestTheCookieIsSecureWhereTheBrowserUsesTLS(t *testing.T) {
	file := sampleTrail(t)
	assert.False(t, newSite(t, file).signIn("", admin).Secure)
	assert.True(t, newSite(t, file, func(s *setup) { s.http2 = true }).signIn("", admin).Secure)
	assert.True(t, newSite(t, file).signIn("", admin, "Origin", "https://audit.example", "Sec-Fetch-Site", "same-origin").Secure)
}

func TestTheCookieStaysUnderThePrefix(t *testing.T) {
	s := newSite(t, sampleTrail(t), func(s *setup) {
		s.mount = func(h http.Handler) http.Handler { return http.StripPrefix("/admin/audit", h) }
	})
	s.signIn("/admin/audit", admin)
	assert.Equal(t, http.StatusOK, s.get("", "/admin/audit/api/events").status)
	elsewhere, err := url.Parse(s.server.URL + "/admin/users")
	require.NoError(t, err)
	assert.Empty(t, s.client.Jar.Cookies(elsewhere))
}

func TestAPostFromAnotherOriginIsRefused(t *testing.T) {
	s := newSite(t, sampleTrail(t))
	s.signIn("", admin)
	for _, from := range [][]string{{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}, {"Origin", "https://other.example"}} {
		s.post(writer, "/api/tool-calls", `{"toolName":"x"}`, from...).problem(http.StatusForbidden)
		s.post("", "/api/sign-in", `{"token":"`+tenant+`"}`, from...).problem(http.StatusForbidden)
		s.post("", "/api/sign-out", "", from...).problem(http.StatusForbidden)
		assert.Equal(t, "auth.csrf_rejected", s.lastLogged().Action)
	}
	assert.NotContains(t, s.journal.String(), "tool.invoke")
	assert.Contains(t, s.get("", "/api/session").text, `"id":"admin"`)
}

func TestSessionsExpireAndAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var s sessions
		valid := func(id string) bool { _, ok := s.find(id); return ok }
		first, other := s.start(0), s.start(1)
		for range maxSessions {
			s.start(0)
		}
		assert.False(t, valid(first))
		assert.Len(t, s.byID, maxSessions+1)
		time.Sleep(sessionLifetime - time.Second)
		assert.True(t, valid(other), "one token's sessions do not push out another's")
		time.Sleep(time.Second)
		assert.False(t, valid(other))
	})
}
