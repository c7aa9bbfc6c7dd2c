package victorialogs

import (
	"context"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog/trail"
)

func newClient(t *testing.T, url string, opts *Options) *Client {
	c, err := Open(url, opts)
	require.NoError(t, err)
	return c
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func answer(w http.ResponseWriter, rows string) {
	w.Header().Set("Content-Type", "application/stream+json")
	fmt.Fprint(w, rows)
}

func TestURLs(t *testing.T) {
	for given, want := range map[string]string{
		"http://logs:9428/":                   "http://logs:9428",
		"https://logs/prefix/insert/jsonline": "https://logs/prefix",
		"http://logs:9428/select/vmui/":       "http://logs:9428",
	} {
		require.Equal(t, want, newClient(t, given, nil).String())
	}
	for _, given := range []string{"", "logs:9428", "ftp://logs", "http://", "http://u:hunter2@logs", "http://u:hunter2@[", "http://logs?token=hunter2"} {
		_, err := Open(given, nil)
		require.Error(t, err, given)
		require.NotContains(t, err.Error(), "hunter2")
	}
	for url, exposed := range map[string]bool{"http://logs": true, "https://logs": false, "http://localhost:1": false, "http://[::1]:1": false} {
		warned := false
		newClient(t, url, &Options{Credentials: "t0k", OnWarning: func(trail.Warning) { warned = true }})
		require.Equal(t, exposed, warned, url)
	}
}

func writeFile(t *testing.T, path, text string) string {
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestRequestsCarryTheLatestCredentialsAndTheTenant(t *testing.T) {
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		h := r.Header
		answer(w, fmt.Sprintf(`{"key":"%s %s:%s %s"}`, h.Get("Authorization"), h.Get("AccountID"), h.Get("ProjectID"), r.FormValue("allow_partial_response")))
	})
	file := writeFile(t, filepath.Join(t.TempDir(), "credentials"), "old")
	c := newClient(t, url, &Options{Tenant: "12", Credentials: "unused", CredentialsFile: file})
	for given, want := range map[string]string{"\xff\xfet\x00\n\x00": "Bearer t", "t0k\n": "Bearer t0k", "Bearer a:b": "Bearer a:b", "u:p:q": "Basic dTpwOnE="} {
		writeFile(t, file, given)
		r, err := c.queryOne(t.Context(), "*")
		require.NoError(t, err)
		require.Equal(t, want+" 12:0 false", r.Key)
	}
	writeFile(t, file, "hunter2\nmore")
	_, err := c.queryOne(t.Context(), "*")
	require.ErrorContains(t, err, "must be one line")
	require.NotContains(t, err.Error(), "hunter2")
}

func TestTLSIsVerified(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { answer(w, "") }))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	err := newClient(t, server.URL, nil).insert(t.Context(), nil)
	require.ErrorContains(t, err, "certificate")
	require.False(t, isTemporary(err))

	ca := writeFile(t, filepath.Join(t.TempDir(), "ca"), string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))
	require.NoError(t, newClient(t, server.URL, &Options{CAFile: ca}).insert(t.Context(), nil))

	plain := strings.Replace(serve(t, http.NotFound), "http:", "https:", 1)
	err = newClient(t, plain, nil).insert(t.Context(), nil)
	require.Error(t, err)
	require.False(t, isTemporary(err))
}

func TestWhichAnswersAreWorthRetrying(t *testing.T) {
	for _, c := range []struct {
		status     int
		body, want string
		temporary  bool
	}{
		{400, "cannot parse query", "cannot parse query", false},
		{400, "cannot execute query [a very long one]: EOF", "400 Bad Request: EOF", true},
		{302, "", "redirects are not followed", false},
		{404, "", "check that the URL", false},
		{413, "", "let the proxy", false},
		{429, "read-only mode", "read-only mode", true},
		{501, "", "501", false},
		{502, strings.Repeat("x", 1<<20), "a node may be down", true},
	} {
		url := serve(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Location", "/elsewhere")
			http.Error(w, c.body, c.status)
		})
		_, err := newClient(t, url, nil).queryOne(t.Context(), "*")
		require.ErrorContains(t, err, c.want)
		require.Less(t, len(err.Error()), 500)
		require.Equal(t, c.temporary, isTemporary(err), err)
	}
}

func TestAnAnswerThatBreaksOffIsAnError(t *testing.T) {
	for _, end := range []string{"", `{"key":`, "\ncannot execute query\n"} {
		url := serve(t, func(w http.ResponseWriter, _ *http.Request) {
			answer(w, `{"rows":"5"}`+"\n"+end)
			w.(http.Flusher).Flush()
			if end == "" {
				panic(http.ErrAbortHandler)
			}
		})
		_, err := newClient(t, url, nil).queryOne(t.Context(), "*")
		require.ErrorContains(t, err, "broke off")
	}
}

func TestCancellingStopsAQuery(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	url := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		r.FormValue("query")
		cancel()
		<-r.Context().Done()
	})
	_, err := newClient(t, url, nil).queryOne(ctx, "*")
	require.Equal(t, context.Canceled, err)
}
