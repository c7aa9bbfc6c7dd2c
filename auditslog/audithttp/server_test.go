package audithttp_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httptrace"
	"net/textproto"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audithttp"
	"auditslog.example/auditslog/audittest"
)

// serve sends one request to a real server that has h behind the middleware.
func serve(t *testing.T, http2 bool, prepare func(*http.Request) *http.Request, h http.HandlerFunc) (*http.Response, *audittest.Recorder) {
	rec := audittest.NewRecorder(t, nil)
	server := httptest.NewUnstartedServer(audithttp.Middleware(rec.Logger(), nil)(h))
	server.EnableHTTP2 = http2
	server.StartTLS()
	t.Cleanup(server.Close)
	r, err := http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL, nil)
	require.NoError(t, err)
	if prepare != nil {
		r = prepare(r)
	}
	resp, err := server.Client().Do(r)
	require.NoError(t, err)
	return resp, rec
}

func TestServerSentEventsArriveOneByOne(t *testing.T) {
	for _, http2 := range []bool{false, true} {
		read := make(chan struct{})
		resp, _ := serve(t, http2, nil, func(w http.ResponseWriter, _ *http.Request) {
			_, hijacks := w.(http.Hijacker)
			assert.Equal(t, !http2, hijacks)
			controller := http.NewResponseController(w)
			assert.NoError(t, controller.SetWriteDeadline(time.Now().Add(time.Minute)))

			fmt.Fprintln(w, "data: 1")
			w.(http.Flusher).Flush()
			<-read
			_, err := w.(io.ReaderFrom).ReadFrom(strings.NewReader("data: 2\n"))
			assert.NoError(t, err)
			assert.NoError(t, controller.Flush())
			<-read
		})
		lines := bufio.NewScanner(resp.Body)
		for _, want := range []string{"data: 1", "data: 2"} {
			require.True(t, lines.Scan())
			assert.Equal(t, want, lines.Text())
			read <- struct{}{}
		}
		require.NoError(t, resp.Body.Close())
	}
}

func TestUpgradeHandsOverTheConnection(t *testing.T) {
	resp, rec := serve(t, false, func(r *http.Request) *http.Request {
		r.Header = http.Header{"Connection": {"Upgrade"}, "Upgrade": {"echo"}}
		return r
	}, func(w http.ResponseWriter, _ *http.Request) {
		conn, rw, err := w.(http.Hijacker).Hijack()
		if assert.NoError(t, err) {
			defer conn.Close()
			fmt.Fprint(conn, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: echo\r\n\r\n")
			line, _ := rw.ReadString('\n')
			fmt.Fprint(conn, "echo "+line)
		}
	})
	defer resp.Body.Close()
	require.Equal(t, http.StatusSwitchingProtocols, resp.StatusCode)
	fmt.Fprintln(resp.Body.(io.Writer), "ping")
	answer, err := bufio.NewReader(resp.Body).ReadString('\n')
	require.NoError(t, err)
	assert.Equal(t, "echo ping\n", answer)
	assert.Empty(t, rec.Events())
}

func TestRefusalAfterEarlyHintsIsTheFinalStatus(t *testing.T) {
	var interim []int
	resp, rec := serve(t, false, func(r *http.Request) *http.Request {
		return r.WithContext(httptrace.WithClientTrace(r.Context(), &httptrace.ClientTrace{
			Got1xxResponse: func(code int, _ textproto.MIMEHeader) error {
				interim = append(interim, code)
				return nil
			},
		}))
	}, func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusEarlyHints)
		w.WriteHeader(http.StatusForbidden)
	})
	require.NoError(t, resp.Body.Close())
	assert.Equal(t, []int{103, 403}, append(interim, resp.StatusCode))
	event := rec.Expect(actions.AuthAPIDenied, auditslog.Denied, actions.Status.Is(403))
	assert.Equal(t, resp.Header.Get("X-Request-ID"), event.RequestID)
	assert.True(t, event.IP == "127.0.0.1" || event.IP == "::1", event.IP)
}

func TestMaxBytesReaderStillLimitsABody(t *testing.T) {
	withBody := func(r *http.Request) *http.Request {
		r.Body = io.NopCloser(strings.NewReader("too long"))
		return r
	}
	resp, _ := serve(t, false, withBody, func(w http.ResponseWriter, r *http.Request) {
		_, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 3))
		assert.ErrorAs(t, err, new(*http.MaxBytesError))
	})
	defer resp.Body.Close()
	assert.False(t, resp.Close, "docs/services.md says that the connection stays open")
}
