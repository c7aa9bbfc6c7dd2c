package audithttp_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audithttp"
	"auditslog.example/auditslog/audittest"
)

type middleware = func(http.Handler) http.Handler

// opaqueWriter has no Unwrap method.
type opaqueWriter struct{ http.ResponseWriter }

// between has what may stand between two uses of the middleware.
var between = []middleware{
	func(next http.Handler) http.Handler { return next },
	func(next http.Handler) http.Handler { return http.TimeoutHandler(next, time.Hour, "") },
	func(next http.Handler) http.Handler { return http.MaxBytesHandler(next, 1<<20) },
	func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			next.ServeHTTP(opaqueWriter{w}, r.Clone(r.Context()))
		})
	},
}

// rewriting changes a copy of each request, and hides the writer.
func rewriting(change func(*http.Request)) middleware {
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			r = r.Clone(r.Context())
			change(r)
			next.ServeHTTP(opaqueWriter{w}, r)
		})
	}
}

// rewriters may stand there too. Behind one, a request looks like a sub-request.
var rewriters = []middleware{
	rewriting(func(r *http.Request) { r.Method = http.MethodDelete }),
	rewriting(func(r *http.Request) { r.URL.Path = strings.TrimSuffix(r.URL.Path, "/") }),
}

// A plan is a request, with those that its handler serves in turn.
type plan struct {
	route, client string
	status        int
	// early is set if it is refused before it is routed, and redirected if the refusal is sent as a 302.
	early, redirected bool
	// cloned is set if it is made as a copy of its parent.
	cloned bool
	subs   []*plan
}

func newPlan(random *rand.Rand, depth int) *plan {
	p := &plan{
		route:  []string{"/a/{id}", "/b/{id}"}[random.IntN(2)],
		client: []string{"", "198.51.100.1", "198.51.100.2"}[random.IntN(3)],
		status: []int{200, 204, 401, 403, 429, 404, 500}[random.IntN(7)],
		cloned: random.IntN(2) == 0,
	}
	p.early, p.redirected = p.refused() && random.IntN(3) == 0, p.refused() && random.IntN(3) == 0
	for n := random.IntN(4); n > 0 && depth > 0 && !p.early; n-- {
		p.subs = append(p.subs, newPlan(random, depth-1))
	}
	return p
}

func (p *plan) refused() bool { return p.status == 401 || p.status == 403 || p.status == 429 }

// events is the model. A request without an address has its parent's. One that
// succeeds gets the fallback event, unless its sub-requests have events. One that
// is refused with the status of a sub-request only passes that refusal on.
func (p *plan) events(parentsClient, parentsRoute string) (all []string) {
	client, route := p.client, "POST "+p.route
	if client == "" {
		client = parentsClient
	}
	for _, sub := range p.subs {
		all = append(all, sub.events(client, p.route)...)
	}
	if copiedPatternFits := p.cloned && p.route == parentsRoute; p.early && !copiedPatternFits {
		route = ""
	}
	switch {
	case p.refused() && slices.ContainsFunc(p.subs, func(sub *plan) bool { return sub.status == p.status }):
	case p.status == 429:
		return append(all, fmt.Sprintf("denied %s %s ", client, route))
	case p.refused():
		return append(all, fmt.Sprintf("denied %s %s %d", client, route, p.status))
	case p.status < 300 && len(all) == 0:
		return append(all, fmt.Sprintf("success %s %s %d", client, route, p.status))
	}
	return all
}

type planKey struct{}

func (p *plan) request(parent *http.Request) *http.Request {
	ctx := context.WithValue(parent.Context(), planKey{}, p)
	r := httptest.NewRequestWithContext(ctx, http.MethodPost, p.route[:3]+"1", nil)
	if p.cloned {
		path := r.URL.Path
		r = parent.Clone(ctx)
		r.URL.Path = path
	}
	r.RemoteAddr = p.client
	return r
}

func (p *plan) answer(w http.ResponseWriter, r *http.Request) {
	if p.redirected {
		audithttp.MarkRefused(r, p.status)
		http.Redirect(w, r, "/login", http.StatusFound)
	} else {
		w.WriteHeader(p.status)
	}
}

func TestEachRefusedRequestGetsOneEventWithItsOwnClientAndRoute(t *testing.T) {
	for seed := range uint64(500) {
		random, rec, mux := rand.New(rand.NewPCG(seed, 0)), audittest.NewRecorder(t, nil), http.NewServeMux()
		var handler http.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if p := r.Context().Value(planKey{}).(*plan); p.early {
				p.answer(w, r)
			} else {
				mux.ServeHTTP(w, r)
			}
		})
		uses := 1 + random.IntN(3)
		withFallback := random.IntN(uses)
		for n := range uses {
			if n > 0 {
				handler = between[random.IntN(len(between))](handler)
			}
			handler = audithttp.Middleware(rec.Logger(), &audithttp.Options{Fallback: n == withFallback || random.IntN(2) == 0})(handler)
		}
		for _, pattern := range []string{"POST /a/{id}", "POST /b/{id}"} {
			mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
				p := r.Context().Value(planKey{}).(*plan)
				for _, sub := range p.subs {
					handler.ServeHTTP(httptest.NewRecorder(), sub.request(r))
				}
				p.answer(w, r)
			})
		}

		p := newPlan(random, 2)
		handler.ServeHTTP(httptest.NewRecorder(), p.request(httptest.NewRequest(http.MethodPost, "/a/1", nil)))
		var got []string
		for _, e := range rec.Events() {
			got = append(got, fmt.Sprintf("%s %s %s %s", e.Outcome, e.IP, e.Detail("route"), e.Field("details", "status")))
		}
		require.Equal(t, p.events("", ""), got, "seed %d", seed)
	}
}

func answering(status int) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(status) })
}

func post(h http.Handler, path string, header ...string) {
	r := get(path, header...)
	r.Method = http.MethodPost
	h.ServeHTTP(httptest.NewRecorder(), r)
}

var trustingTests = []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}

func TestTheOptionsOfEachUseCount(t *testing.T) {
	const client = "203.0.113.9"
	proxied, fallback := &audithttp.Options{TrustedProxies: trustingTests}, &audithttp.Options{Fallback: true}
	exempt := &audithttp.Options{Exempt: []string{"POST /keys"}}
	for name, c := range map[string]struct {
		outer, inner *audithttp.Options
		status       int
		want         []string
	}{
		"the inner logger gets a refusal": {nil, nil, 403, []string{"inner auth.api_denied 192.0.2.1"}},
		"outer proxies":                   {proxied, nil, 403, []string{"inner auth.api_denied " + client}},
		"inner proxies":                   {nil, proxied, 403, []string{"inner auth.api_denied " + client}},
		"inner fallback":                  {nil, fallback, 200, []string{"inner request.unaudited 192.0.2.1"}},
		"outer fallback":                  {fallback, nil, 200, []string{"outer request.unaudited 192.0.2.1"}},
		"outer exemption":                 {exempt, fallback, 200, nil},
		"inner exemption":                 {fallback, exempt, 200, nil},
	} {
		outer, inner := audittest.NewRecorder(t, nil), audittest.NewRecorder(t, nil)
		handler := audithttp.Middleware(inner.Logger(), c.inner)(answering(c.status))
		post(audithttp.Middleware(outer.Logger(), c.outer)(handler), "/keys", "X-Forwarded-For", client)
		var got []string
		for logger, rec := range map[string]*audittest.Recorder{"outer": outer, "inner": inner} {
			for _, e := range rec.Events() {
				got = append(got, logger+" "+e.Action+" "+e.IP)
			}
		}
		assert.Equal(t, c.want, got, name)
	}
}

func TestTwoUsesGiveOneRefusalFromTheRealClient(t *testing.T) {
	near := trustingTests
	both := append(slices.Clone(near), netip.MustParsePrefix("198.51.100.0/24"))
	for i, middle := range slices.Concat(between, rewriters) {
		for _, proxies := range [][2][]netip.Prefix{{both, near}, {near, both}, {both, nil}, {nil, both}} {
			for _, p := range []*plan{{status: 401}, {status: 429}, {status: 403, redirected: true}} {
				rec := audittest.NewRecorder(t, nil)
				inner := audithttp.Middleware(rec.Logger(), &audithttp.Options{TrustedProxies: proxies[1]})(http.HandlerFunc(p.answer))
				outer := audithttp.Middleware(rec.Logger(), &audithttp.Options{TrustedProxies: proxies[0], Fallback: true})(middle(inner))
				post(outer, "/keys/", "X-Forwarded-For", "203.0.113.9, 198.51.100.7")
				if assert.Len(t, rec.Events(), 1, "%d %v %v", i, proxies, p) {
					assert.Equal(t, "203.0.113.9", rec.Events()[0].IP, "%d %v", i, proxies)
				}
			}
		}
	}
}

func TestEachItemOfABatchToOneURLGetsItsRefusal(t *testing.T) {
	for _, status := range []int{http.StatusOK, http.StatusForbidden} {
		for _, atOnce := range []bool{false, true} {
			rec := audittest.NewRecorder(t, nil)
			audited := audithttp.Middleware(rec.Logger(), nil)
			var entered sync.WaitGroup
			entered.Add(3)
			item := audited(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if entered.Done(); atOnce {
					entered.Wait() // so the first to enter is not the first to end
				}
				auditslog.WithSubject(r.Context(), auditslog.Subject{Type: "oidc", ID: r.Header.Get("Who")})
				w.WriteHeader(http.StatusForbidden)
			}))
			post(audited(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				var wg sync.WaitGroup
				for _, who := range []string{"a", "b", "c"} {
					sub := r.Clone(r.Context())
					sub.Header.Set("Who", who)
					wg.Go(func() { item.ServeHTTP(httptest.NewRecorder(), sub) })
					if !atOnce {
						wg.Wait()
					}
				}
				wg.Wait()
				w.WriteHeader(status)
			})), "/rpc")
			var got []string
			for _, e := range rec.Events() {
				got = append(got, e.Subject.ID)
			}
			assert.ElementsMatch(t, []string{"a", "b", "c"}, got)
		}
	}
}

func TestARewrittenRequestIsStillOneRequest(t *testing.T) {
	rec, mux := audittest.NewRecorder(t, nil), http.NewServeMux()
	handler := audithttp.Middleware(rec.Logger(), nil)(mux)
	mux.Handle("POST /new", answering(http.StatusForbidden))
	mux.HandleFunc("POST /old", func(w http.ResponseWriter, r *http.Request) {
		r = r.Clone(r.Context())
		r.URL.Path = "/new"
		handler.ServeHTTP(w, r)
	})
	post(handler, "/old")
	rec.Expect(actions.AuthAPIDenied, auditslog.Denied)
}

func TestASubRequestKeepsItsBatchsClientAndID(t *testing.T) {
	rec, mux := audittest.NewRecorder(t, nil), http.NewServeMux()
	handler := audithttp.Middleware(rec.Logger(), &audithttp.Options{TrustedProxies: trustingTests, TrustUnixSocket: true})(mux)
	mux.Handle("/keys", answering(http.StatusForbidden))
	mux.HandleFunc("/batch", func(_ http.ResponseWriter, r *http.Request) {
		for _, peer := range []string{r.RemoteAddr, ""} {
			sub, err := http.NewRequestWithContext(r.Context(), http.MethodPost, "/keys", nil)
			require.NoError(t, err)
			sub.RemoteAddr = peer
			if peer == "" {
				sub.Header.Set("X-Forwarded-For", "203.0.113.66") // from the batch's body
			}
			handler.ServeHTTP(httptest.NewRecorder(), sub)
		}
	})
	post(handler, "/batch", "X-Forwarded-For", "203.0.113.9", "User-Agent", "cli/1", "X-Request-ID", "r-1")
	require.Len(t, rec.Events(), 2)
	for _, e := range rec.Events() {
		assert.Equal(t, []string{"203.0.113.9", "cli/1", "r-1"}, []string{e.IP, e.UserAgent, e.RequestID})
	}
}

func TestARequestThatOutlivesItsParentIsItsOwn(t *testing.T) {
	rec := audittest.NewRecorder(t, nil)
	audited := audithttp.Middleware(rec.Logger(), nil)
	var later *http.Request
	post(audited(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { later = r })), "/keys")
	audited(answering(http.StatusForbidden)).ServeHTTP(httptest.NewRecorder(), later)
	rec.Expect(actions.AuthAPIDenied, auditslog.Denied)
}

func TestMarkRefused(t *testing.T) {
	for _, c := range []struct{ marked, sent, want int }{{401, 302, 401}, {403, 200, 403}, {302, 302, 403}, {401, 403, 403}, {403, 0, 403}} {
		rec := audittest.NewRecorder(t, nil)
		handler := audithttp.Middleware(rec.Logger(), &audithttp.Options{Fallback: true})(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			audithttp.MarkRefused(r, c.marked, actions.Reason.Is("no_session"))
			audithttp.MarkRefused(r.WithContext(auditslog.Detach(r.Context())), http.StatusTooManyRequests)
			if c.sent == 0 {
				panic(http.ErrAbortHandler)
			}
			w.WriteHeader(c.sent)
		}))
		if c.sent == 0 {
			assert.Panics(t, func() { post(handler, "/") })
		} else {
			post(handler, "/")
		}
		require.Len(t, rec.Events(), 1, c)
		assert.Equal(t, `{"method":"POST","status":`+strconv.Itoa(c.want)+`,"reason":"no_session"}`, string(rec.Events()[0].Field("details")), c)
	}
}
