package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/url"

	"github.com/rs/zerolog"
	"github.com/rs/zerolog/hlog"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audithttp"
)

func init() { register(suite{name: "request", title: "Requests", order: 5, run: requestSuite}) }

func requestSuite(b *bench) error {
	few, many := clients(32, false), clients(8192, true)
	if err := sameLine(served(ourChain, ourRoute, few), served(hlogChain, hlogRoute, few)); err != nil {
		return fmt.Errorf("hlog: %w", err)
	}
	for _, c := range []struct {
		name         string
		ours, theirs route
		requests     []*http.Request
		limit        float64
	}{
		{"a whole request: middleware, subject, workspace and one `Log`", ourRoute, hlogRoute, few, 0.8},
		{"the same, if each user agent is new", ourRoute, hlogRoute, many, 0},
		{"the middleware, on a request with no event", silentRoute, silentRoute, few, 0.5},
	} {
		r, err := b.compare(201, b.size(5_000), repeat("", served(ourChain, c.ours, c.requests)(noop{})),
			repeat("zerolog's hlog", served(hlogChain, c.theirs, c.requests)(noop{})))
		if err != nil {
			return err
		}
		b.versus(c.name, r[0], r[1], func(ratio float64) string {
			if c.limit == 0 {
				return ""
			}
			return verdict(fmt.Sprintf("at most %g× and 6 allocations", c.limit), ratio <= c.limit && math.Round(r[0].allocs) <= 6)
		})
	}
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

// clients returns requests from n addresses. None has a request id.
func clients(n int, distinctAgents bool) []*http.Request {
	requests := make([]*http.Request, n)
	for i := range requests {
		agent := browsers[i%len(browsers)]
		if distinctAgents {
			agent += fmt.Sprint(".", i)
		}
		requests[i] = &http.Request{
			Method: http.MethodPost, URL: &url.URL{Path: "/keys"}, Header: http.Header{"User-Agent": {agent}},
			RemoteAddr: fmt.Sprintf("198.51.100.%d:%d", (7*i+3)%256, 40_000+i),
		}
	}
	return requests
}

// served returns an emitter that serves one of the requests a call, in turn.
func served(c chain, r route, requests []*http.Request) emitter {
	return func(w io.Writer) func() {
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
