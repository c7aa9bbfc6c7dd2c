package audithttp_test

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audithttp"
	"auditslog.example/auditslog/audittest"
)

func TestNestedMuxRouteIsTheFullPattern(t *testing.T) {
	mux, api, admin, site := http.NewServeMux(), http.NewServeMux(), http.NewServeMux(), http.NewServeMux()
	mux.Handle("/v1/", http.StripPrefix("/v1", api))
	mux.Handle("/", authenticate(site))
	api.Handle("/admin/", http.StripPrefix("/admin", admin))
	for m, pattern := range map[*http.ServeMux]string{mux: "POST /login", api: "POST /keys/{id}", admin: "/users/{id}", site: "POST /forms/{id}"} {
		m.Handle(pattern, answering(http.StatusForbidden))
	}

	opts := &audithttp.Options{}
	opts.Route = audithttp.NestedMuxRoute(mux, audithttp.Mount{Pattern: "/v1/", Strip: "/v1", Mux: api})
	assert.Equal(t, "POST /v1/keys/{id}", opts.Route(httptest.NewRequest(http.MethodPost, "/v1/keys/1", nil)))

	opts.Route = audithttp.NestedMuxRoute(mux, audithttp.Mount{Pattern: "/v1/", Strip: "/v1", Mux: api},
		audithttp.Mount{Pattern: "/v1/admin/", Strip: "/admin", Mux: admin}, audithttp.Mount{Pattern: "/", Mux: site})
	for path, want := range map[string]string{
		"/login": "POST /login", "/v1/keys/hunter2": "POST /v1/keys/{id}", "/v1/keys/hunter%2F2": "POST /v1/keys/{id}",
		"/v1/admin/users/hunter2": "/v1/admin/users/{id}", "/forms/hunter2": "POST /forms/{id}", "/v1/hunter2": "/v1/",
	} {
		rec := audittest.NewRecorder(t, nil)
		post(audithttp.Middleware(rec.Logger(), opts)(answering(http.StatusUnauthorized)), path) // refused before any mux
		rec.Expect(actions.AuthAPIDenied, auditslog.Denied, actions.Route.Is(want))
	}
}

func TestInnerCodeNarrowsASubtree(t *testing.T) {
	for _, told := range []string{"by Explain", "by a second middleware"} {
		rec, mux, api := audittest.NewRecorder(t, nil), http.NewServeMux(), http.NewServeMux()
		audited := audithttp.Middleware(rec.Logger(), nil)
		inner := audited(api)
		if told == "by Explain" {
			inner = api
		}
		api.HandleFunc("POST /keys/{id}", func(w http.ResponseWriter, r *http.Request) {
			if told == "by Explain" {
				audithttp.Explain(r)
			}
			w.WriteHeader(http.StatusForbidden)
		})
		mux.Handle("/v1/", http.StripPrefix("/v1", inner))
		mux.Handle("/t/{token}/", http.StripPrefix("/t/hunter2", inner))
		for path, want := range map[string]string{"/v1/keys/1": "POST /v1/keys/{id}", "/t/hunter2/keys/1": "POST /keys/{id}"} {
			post(audited(mux), path)
			rec.Expect(actions.AuthAPIDenied, auditslog.Denied, actions.Route.Is(want))
		}
	}
}

func TestAProxyOnAUnixSocket(t *testing.T) {
	dir, err := os.MkdirTemp("", "") //nolint:usetesting // a socket's path must be short
	require.NoError(t, err)
	defer os.RemoveAll(dir)
	for want, opts := range map[string]*audithttp.Options{
		"":            {TrustedProxies: trustingTests},
		"192.0.2.2":   {TrustUnixSocket: true},
		"203.0.113.9": {TrustUnixSocket: true, TrustedProxies: trustingTests},
	} {
		rec, socket := audittest.NewRecorder(t, nil), filepath.Join(dir, "s"+want)
		server := httptest.NewUnstartedServer(audithttp.Middleware(rec.Logger(), opts)(answering(http.StatusForbidden)))
		require.NoError(t, server.Listener.Close())
		server.Listener, err = net.Listen("unix", socket)
		require.NoError(t, err)
		server.Start()
		proxy := &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) { return net.Dial("unix", socket) }}
		resp, err := proxy.RoundTrip(get("http://service/", "X-Forwarded-For", "203.0.113.66, 203.0.113.9, 192.0.2.2"))
		require.NoError(t, err)
		require.NoError(t, resp.Body.Close())
		server.Close()
		assert.Equal(t, want, rec.Expect(actions.AuthAPIDenied, auditslog.Denied).IP)
	}
	event, _ := eventFor(t, &audithttp.Options{TrustUnixSocket: true}, get("/", "X-Forwarded-For", "203.0.113.66"))
	assert.Equal(t, "192.0.2.1", event.IP, "a peer with an address is not trusted by it")
}
