package audithttp_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audithttp"
	"auditslog.example/auditslog/audittest"
	"auditslog.example/auditslog/trail"
)

// eventFor returns the event that a handler behind the middleware logs for r.
func eventFor(t *testing.T, opts *audithttp.Options, r *http.Request) (*trail.Event, http.Header) {
	rec, w := audittest.NewRecorder(t, nil), httptest.NewRecorder()
	audithttp.Middleware(rec.Logger(), opts)(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		auditslog.Log(r.Context(), rec.Logger(), actions.AuthLogin, auditslog.Success)
	})).ServeHTTP(w, r)
	require.Len(t, rec.Events(), 1)
	return rec.Events()[0], w.Header()
}

func get(target string, header ...string) *http.Request {
	r := httptest.NewRequest(http.MethodGet, target, nil)
	for i := 0; i < len(header); i += 2 {
		r.Header.Add(header[i], header[i+1])
	}
	return r
}

func TestRequestIDIsKeptOnlyIfShortAndPrintable(t *testing.T) {
	previous := ""
	for _, id := range []string{"", strings.Repeat("a", 129), strings.Repeat("a", 64<<10), "a\x1b[2J", "a\tb", "é"} {
		event, header := eventFor(t, nil, get("/", "X-Request-ID", id))
		assert.Regexp(t, `^[0-9A-Z]{26}$`, event.RequestID)
		assert.Greater(t, event.RequestID, previous)
		assert.Equal(t, event.RequestID, header.Get("X-Request-ID"))
		previous = event.RequestID
	}
	event, header := eventFor(t, nil, get("/", "X-Request-ID", "req-1/2", "User-Agent", "curl/8"))
	assert.Equal(t, []string{"req-1/2", "req-1/2", "curl/8"}, []string{event.RequestID, header.Get("X-Request-ID"), event.UserAgent})
}

func TestTraceIDNeedsAValidTraceparent(t *testing.T) {
	const trace, parent = "0af7651916cd43dd8448eb211c80319c", "b7ad6b7169203331"
	for header, want := range map[string]string{
		"00-" + trace + "-" + parent + "-01":                   trace,
		"01-" + trace + "-" + parent + "-00-more":              trace,
		"00-" + trace + "-" + parent + "-01-more":              "",
		"ff-" + trace + "-" + parent + "-01":                   "",
		"00-" + strings.ToUpper(trace) + "-" + parent + "-01":  "",
		"00-" + strings.Repeat("0", 32) + "-" + parent + "-01": "",
		"00-" + trace + "-0000000000000000-01":                 "",
		"00-" + trace[1:] + "-" + parent + "-01":               "",
		"01-" + trace + "-" + parent + "-001":                  "",
		"00-" + trace + "_" + parent + "-01":                   "",
		"00-" + trace + "-" + parent + "-0g":                   "",
		"00-" + trace:                                          "",
	} {
		event, _ := eventFor(t, nil, get("/", "traceparent", header))
		assert.Equal(t, want, event.TraceID, header)
		event, _ = eventFor(t, nil, get("/", "traceparent", header, "traceparent", header))
		assert.Empty(t, event.TraceID, "twice")
		event, _ = eventFor(t, nil, get("/", "traceparent", header+", "+header))
		assert.Empty(t, event.TraceID, "twice, joined")
	}
}

func TestARefusalHasWhatEachGoroutineSet(t *testing.T) {
	rec := audittest.NewRecorder(t, nil)
	handler := audithttp.Middleware(rec.Logger(), nil)(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx := auditslog.WithSubject(r.Context(), auditslog.Subject{Type: "oidc", ID: "u-7"})
		var wg sync.WaitGroup
		wg.Go(func() { auditslog.WithWorkspace(ctx, "ws-4") })
		wg.Go(func() { auditslog.WithDeviceID(ctx, "d-1") })
		wg.Go(func() { auditslog.Explain(ctx, actions.Reason.Is("scope")) })
		wg.Wait()
		w.WriteHeader(http.StatusForbidden)
	}))
	for range 200 {
		handler.ServeHTTP(httptest.NewRecorder(), get("/"))
	}
	require.Len(t, rec.Events(), 200)
	for _, event := range rec.Events() {
		require.Equal(t, []string{"u-7", "ws-4", "d-1"}, []string{event.Subject.ID, event.Workspace, event.DeviceID})
	}
}

func TestOuterMiddlewareSeesThePattern(t *testing.T) {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /keys/{id}", func(http.ResponseWriter, *http.Request) {})
	r := get("/keys/k-9")
	audithttp.Middleware(audittest.NewRecorder(t, nil).Logger(), nil)(mux).ServeHTTP(httptest.NewRecorder(), r)
	assert.Equal(t, "GET /keys/{id}", r.Pattern)
}

func TestClientIP(t *testing.T) {
	trusted := []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("2001:db8:1::/48"), netip.MustParsePrefix("::ffff:198.51.100.0/120")}
	const xff, proxy, client = "X-Forwarded-For", "192.0.2.1:443", "203.0.113.9"
	for name, c := range map[string]struct {
		peer, configured string
		header           []string
		want             string
	}{
		"untrusted peer":      {"203.0.113.5:1", "", []string{xff, client}, "203.0.113.5"},
		"no header":           {proxy, "", nil, "192.0.2.1"},
		"right-most":          {proxy, "", []string{xff, "203.0.113.66, " + client + " ,, 192.0.2.2"}, client},
		"two lines":           {proxy, "", []string{xff, "203.0.113.66", xff, client, xff, "192.0.2.2"}, client},
		"all trusted":         {proxy, "", []string{xff, "192.0.2.3, 192.0.2.2"}, "192.0.2.3"},
		"ports":               {proxy, "", []string{xff, client + ":4711, [2001:db8:1::1]:80"}, client},
		"IPv6":                {"[2001:db8:1::2%eth0]:1", "", []string{xff, "2001:DB8:2:0::7"}, "2001:db8:2::7"},
		"mapped":              {"[::ffff:192.0.2.1]:1", "", []string{xff, "::ffff:" + client + ", 198.51.100.4"}, client},
		"no address":          {proxy, "", []string{xff, client + ", <script>, 192.0.2.2"}, "192.0.2.2"},
		"other header":        {proxy, "", []string{"Forwarded", "for=" + client}, "192.0.2.1"},
		"Forwarded":           {proxy, "forwarded", []string{xff, "203.0.113.66", "Forwarded", `for=203.0.113.66, proto=https;For="[2001:db8:2::7]:4711";by=x`}, "2001:db8:2::7"},
		"Forwarded, quotes":   {proxy, "Forwarded", []string{"Forwarded", `for=` + client + `;host="a,for=203.0.113.66;\"x", for=192.0.2.2`}, client},
		"Forwarded, unclosed": {proxy, "Forwarded", []string{"Forwarded", `for=203.0.113.66;x=", for=` + client}, client},
		"Forwarded, hidden":   {proxy, "Forwarded", []string{"Forwarded", `for=203.0.113.66, for=_hidden`}, "192.0.2.1"},
		"X-Real-IP":           {proxy, "X-Real-IP", []string{"X-Real-IP", client}, client},
		"Unix socket":         {"@", "", []string{xff, client}, ""},
	} {
		r := get("/", c.header...)
		r.RemoteAddr = c.peer
		event, _ := eventFor(t, &audithttp.Options{TrustedProxies: trusted, ProxyHeader: c.configured}, r)
		assert.Equal(t, c.want, event.IP, name)
	}
	event, _ := eventFor(t, nil, get("/", xff, client))
	assert.Equal(t, "192.0.2.1", event.IP, "by default no proxy is trusted")
}

func authenticate(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx := auditslog.WithSubject(r.Context(), auditslog.Subject{Type: "apiKey", ID: "k-1"})
		next.ServeHTTP(w, r.WithContext(auditslog.WithDeviceID(auditslog.WithWorkspace(ctx, "acme"), "d-1")))
	})
}

func TestRefusalsCarryWhatInnerCodeLearned(t *testing.T) {
	for status, want := range map[int]string{
		401: `"action":"auth.api_denied","outcome":"denied","requestId":"r","subject":null,"workspaceId":"acme",` +
			`"details":{"method":"GET","route":"GET /reset/{code}","status":401,"requiredScope":"admin","reason":"why"}`,
		403: `"action":"auth.api_denied","outcome":"denied","requestId":"r","subject":{"type":"apiKey","id":"k-1","label":null},"workspaceId":"acme",` +
			`"details":{"method":"GET","route":"GET /reset/{code}","status":403,"requiredScope":"admin","reason":"why"}`,
		429: `"action":"rate_limit.deny","outcome":"denied","requestId":"r","subject":{"type":"apiKey","id":"k-1","label":null},"workspaceId":"acme",` +
			`"details":{"method":"GET","route":"GET /reset/{code}","reason":"why"}`,
	} {
		rec, mux := audittest.NewRecorder(t, nil), http.NewServeMux()
		mux.HandleFunc("GET /reset/{code}", func(w http.ResponseWriter, r *http.Request) {
			audithttp.Explain(r, actions.Reason.Is("why"), actions.RequiredScope.Is("admin"))
			auditslog.WithWorkspace(auditslog.WithSubject(auditslog.Detach(r.Context()), auditslog.Subject{}), "acme/for-a-side-effect")
			w.WriteHeader(status)
		})
		audit := audithttp.Middleware(rec.Logger(), nil)
		audit(authenticate(audit(mux))).ServeHTTP(httptest.NewRecorder(), get("/reset/hunter2?q=hunter2", "X-Request-ID", "r"))
		require.Len(t, rec.Events(), 1)
		assert.Contains(t, string(rec.Events()[0].Raw), want)
		assert.Equal(t, "d-1", rec.Events()[0].DeviceID)
		assert.NotContains(t, string(rec.Events()[0].Raw), "hunter2")
	}
}

func TestRouteIsThePatternOrAbsent(t *testing.T) {
	refuse := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) })
	mux := http.NewServeMux()
	mux.Handle("/a/{code}/", refuse)
	for name, c := range map[string]struct {
		opts   *audithttp.Options
		next   http.Handler
		method string
		path   string
		want   string
	}{
		"mux":                {nil, mux, "GET", "/a/hunter2/", "/a/{code}/"},
		"before the mux":     {nil, refuse, "GET", "/a/hunter2/", ""},
		"MuxRoute":           {&audithttp.Options{Route: audithttp.MuxRoute(mux)}, refuse, "GET", "/a/hunter2/", "/a/{code}/"},
		"MuxRoute, no match": {&audithttp.Options{Route: audithttp.MuxRoute(mux)}, refuse, "GET", "/hunter2", ""},
		"MuxRoute, CONNECT":  {&audithttp.Options{Route: audithttp.MuxRoute(mux)}, refuse, "CONNECT", "/a/hunter2", ""},
	} {
		rec := audittest.NewRecorder(t, nil)
		audithttp.Middleware(rec.Logger(), c.opts)(c.next).ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(c.method, c.path, nil))
		event := rec.Expect(actions.AuthAPIDenied, auditslog.Denied)
		assert.Equal(t, c.want, event.Detail("route"), name)
		assert.NotContains(t, string(event.Raw), "hunter2")
	}
}

func TestRefusalIsAuditedOnce(t *testing.T) {
	for _, c := range []struct {
		action  auditslog.AuditAction
		outcome auditslog.Outcome
		events  int
	}{
		{actions.AuthLogin, auditslog.Failure, 1}, {actions.ToolInvoke, auditslog.Denied, 1}, {actions.AuthAPIDenied, auditslog.Denied, 1},
		{actions.AuthLogin, auditslog.Success, 2}, {actions.ToolInvoke, auditslog.Failure, 2},
	} {
		rec := audittest.NewRecorder(t, nil)
		audithttp.Middleware(rec.Logger(), nil)(authenticate(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.WriteHeader(http.StatusForbidden)
			auditslog.Log(r.Context(), rec.Logger(), c.action, c.outcome)
		}))).ServeHTTP(httptest.NewRecorder(), get("/"))
		assert.Len(t, rec.Events(), c.events, "%v %v", c.action, c.outcome)
	}
}

func TestOnlyTheStatusThatWasSentCounts(t *testing.T) {
	for name, first := range map[string]func(http.ResponseWriter){
		"404":   func(w http.ResponseWriter) { w.WriteHeader(http.StatusNotFound) },
		"body":  func(w http.ResponseWriter) { fmt.Fprint(w, "ok") },
		"flush": func(w http.ResponseWriter) { w.(http.Flusher).Flush() },
	} {
		rec := audittest.NewRecorder(t, nil)
		audithttp.Middleware(rec.Logger(), nil)(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			first(w)
			w.WriteHeader(http.StatusForbidden)
		})).ServeHTTP(httptest.NewRecorder(), get("/"))
		assert.Empty(t, rec.Events(), name)
	}
}

func TestUploadedFilesAreRemoved(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	t.Setenv("TMP", dir)
	files := func() int {
		entries, err := os.ReadDir(dir)
		require.NoError(t, err)
		return len(entries)
	}
	r := httptest.NewRequest(http.MethodPost, "/", strings.NewReader("--b\r\nContent-Disposition: form-data; name=f; filename=f\r\n\r\ndata\r\n--b--\r\n"))
	r.Header.Set("Content-Type", "multipart/form-data; boundary=b")
	audithttp.Middleware(audittest.NewRecorder(t, nil).Logger(), nil)(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		assert.NoError(t, r.ParseMultipartForm(0))
		assert.Equal(t, 1, files())
	})).ServeHTTP(httptest.NewRecorder(), r)
	assert.Zero(t, files())
}

func TestPanicPassesThrough(t *testing.T) {
	rec := audittest.NewRecorder(t, nil)
	h := audithttp.Middleware(rec.Logger(), nil)(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusForbidden)
		panic(http.ErrAbortHandler)
	}))
	assert.PanicsWithValue(t, http.ErrAbortHandler, func() { h.ServeHTTP(httptest.NewRecorder(), get("/")) })
	rec.Expect(actions.AuthAPIDenied, auditslog.Denied)
}

func TestCrossOriginRejection(t *testing.T) {
	rec, mux, w := audittest.NewRecorder(t, nil), http.NewServeMux(), httptest.NewRecorder()
	mux.HandleFunc("POST /keys/{id}", func(http.ResponseWriter, *http.Request) { t.Error("the request got through") })
	protection := http.NewCrossOriginProtection()
	protection.SetDenyHandler(audithttp.CSRFRejected(rec.Logger()))
	r := httptest.NewRequest(http.MethodPost, "/keys/1", nil)
	r.Header.Set("Sec-Fetch-Site", "cross-site")
	audithttp.Middleware(rec.Logger(), &audithttp.Options{Route: audithttp.MuxRoute(mux)})(protection.Handler(mux)).ServeHTTP(w, r)
	assert.Equal(t, http.StatusForbidden, w.Code)
	rec.Expect(actions.AuthCSRFRejected, auditslog.Failure, actions.Method.Is("POST"), actions.Route.Is("POST /keys/{id}"))
	rec.ExpectNone(actions.AuthAPIDenied)

	protection.Handler(mux).ServeHTTP(httptest.NewRecorder(), r)
	assert.Len(t, rec.Events(), 2, "it works without the middleware too")
}
