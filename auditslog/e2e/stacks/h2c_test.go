package stacks

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/http2"
	"golang.org/x/net/http2/h2c" //nolint:staticcheck // only it upgrades a connection
	"golang.org/x/net/http2/hpack"

	"auditslog.example/auditslog/audithttp"
	"auditslog.example/auditslog/audittest"
)

func TestEachRequestOfAnUpgradedConnectionIsItsOwn(t *testing.T) {
	rec := audittest.NewRecorder(t, nil)
	audited := audithttp.Middleware(rec.Logger(), &audithttp.Options{TrustedProxies: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}})
	refuse := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusForbidden) })
	server := httptest.NewServer(audited(h2c.NewHandler(audited(refuse), &http2.Server{}))) //nolint:staticcheck // as above
	defer server.Close()
	conn, err := net.Dial("tcp", server.Listener.Addr().String())
	require.NoError(t, err)
	defer conn.Close()

	fmt.Fprint(conn, "GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: \r\nX-Forwarded-For: 203.0.113.1\r\n\r\n")
	in := bufio.NewReader(conn)
	resp, err := http.ReadResponse(in, nil)
	require.NoError(t, err)
	require.NoError(t, resp.Body.Close())
	require.Equal(t, http.StatusSwitchingProtocols, resp.StatusCode)
	_, err = io.WriteString(conn, http2.ClientPreface)
	require.NoError(t, err)
	frames := http2.NewFramer(conn, in)
	require.NoError(t, frames.WriteSettings())
	awaitAnswer := func() {
		for {
			frame, err := frames.ReadFrame()
			require.NoError(t, err)
			if _, ok := frame.(*http2.HeadersFrame); ok {
				return
			}
		}
	}
	awaitAnswer()
	for i, client := range []string{"203.0.113.2", ""} {
		var block bytes.Buffer
		for _, field := range [][2]string{{":method", "GET"}, {":scheme", "http"}, {":authority", "a"}, {":path", "/"}, {"x-forwarded-for", client}} {
			require.NoError(t, hpack.NewEncoder(&block).WriteField(hpack.HeaderField{Name: field[0], Value: field[1]}))
		}
		require.NoError(t, frames.WriteHeaders(http2.HeadersFrameParam{StreamID: uint32(3 + 2*i), BlockFragment: block.Bytes(), EndStream: true, EndHeaders: true}))
		awaitAnswer()
	}

	var clients []string
	ids := map[string]bool{}
	for _, e := range rec.Events() {
		clients, ids[e.RequestID] = append(clients, e.IP), true
	}
	assert.Equal(t, []string{"203.0.113.1", "203.0.113.2", "127.0.0.1"}, clients)
	assert.Len(t, ids, 3)
}
