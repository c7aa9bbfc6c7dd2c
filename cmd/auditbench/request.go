package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/http/httptest"

	"github.com/rs/zerolog"
	"github.com/rs/zerolog/hlog"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audithttp"
)

func init() { register(suite{name: "request", title: "Requests", order: 5, run: requestSuite}) }

func requestSuite(b *bench) error {
	if err := sameLine(served(ourChain, ourRoute), served(hlogChain, hlogRoute)); err != nil {
		return fmt.Errorf("hlog: %w", err)
	}
	const rival = "zerolog's hlog"
	r, err := b.compare(101, b.size(5_000),
		repeat("", served(ourChain, ourRoute)(noop{})), repeat(rival, served(hlogChain, hlogRoute)(noop{})),
		repeat("", served(ourChain, silentRoute)(noop{})), repeat(rival, served(hlogChain, silentRoute)(noop{})))
	if err != nil {
		return err
	}
	b.versus("a whole request: middleware, subject, workspace and one `Log`", r[0], r[1], func(ratio float64) string {
		return verdict("at most 0.7× and 6 allocations", ratio <= 0.7 && math.Round(r[0].allocs) <= 6)
	})
	b.versus("the middleware, on a request with no event", r[2], r[3], atMost(0.5))
	return nil
}

// A chain puts middleware round a route, and a route handles a request. Both log to w.
type (
	chain func(w io.Writer, next http.Handler) http.Handler
	route func(w io.Writer) http.HandlerFunc
)

func ourChain(w io.Writer, next http.Handler) http.Handler {
	return audithttp.Middleware(auditLogger(w), nil)(next)
}

func ourRoute(w io.Writer) http.HandlerFunc {
	logger := auditLogger(w)
	return func(w http.ResponseWriter, r *http.Request) {
		ctx := auditslog.WithWorkspace(auditslog.WithSubject(r.Context(), subject), workspace)
		auditslog.Log(ctx, logger, actions.APIKeyCreate, auditslog.Success, actions.KeyID.Is(keyID), actions.Label.Is(keyLabel))
		w.WriteHeader(http.StatusCreated)
	}
}

func hlogChain(w io.Writer, next http.Handler) http.Handler {
	zerolog.TimeFieldFormat = zerolog.TimeFormatUnixMs
	next = hlog.RemoteIPHandler("ip")(hlog.UserAgentHandler("userAgent")(next))
	return hlog.NewHandler(zerolog.New(w).With().Timestamp().Logger())(hlog.RequestIDHandler("requestId", "X-Request-Id")(next))
}

// hlogRoute adds the subject and workspace to the one event, which is hlog's faster way.
func hlogRoute(io.Writer) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		hlog.FromRequest(r).Info().Bool("audit", true).Str("action", "api_key.create").Str("outcome", "success").
			Object("subject", &subjectObject{}).Str("workspaceId", workspace).Object("details", &detailsObject{}).Msg(message)
		w.WriteHeader(http.StatusCreated)
	}
}

func silentRoute(io.Writer) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusOK) }
}

var browsers = []string{
	"Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/141.0.0.0 Safari/537.36",
	"Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.6 Mobile/15E148 Safari/604.1",
	"Mozilla/5.0 (X11; Linux x86_64; rv:144.0) Gecko/20100101 Firefox/144.0",
	"Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/141.0.0.0 Safari/537.36 Edg/141.0.0.0",
}

// served returns an emitter that serves one request a call, from several clients in turn. None sends a request id.
func served(c chain, r route) emitter {
	return func(w io.Writer) func() {
		var requests [32]*http.Request
		for i := range requests {
			requests[i] = httptest.NewRequest(http.MethodPost, "/keys", nil)
			requests[i].RemoteAddr = fmt.Sprintf("198.51.100.%d:%d", 7*i+3, 40_000+i)
			requests[i].Header.Set("User-Agent", browsers[i%len(browsers)])
		}
		handler, response, n := c(w, r(w)), &noopResponse{header: http.Header{}}, 0
		return func() {
			clear(response.header)
			handler.ServeHTTP(response, requests[n%len(requests)])
			n++
		}
	}
}

// A noopResponse is a Flusher and a Hijacker, as the writer of net/http is.
type noopResponse struct {
	noop
	header http.Header
}

func (r *noopResponse) Header() http.Header { return r.header }
func (*noopResponse) WriteHeader(int)       {}
func (*noopResponse) Flush()                {}
func (*noopResponse) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	return nil, nil, errors.ErrUnsupported
}
