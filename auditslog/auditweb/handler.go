package auditweb

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"path"
	"strings"
	"time"

	"auditslog.example/auditslog/trail"
)

// Options configure a [Handler]. The zero value of each is a good default.
type Options struct {
	// Logger, which should have an auditslog.Handler, turns on POST api/tool-calls and gets the events
	// of [Catalog]. An export that cannot be recorded is then refused.
	Logger *slog.Logger

	// AuditSearches also writes audit.search, with the reader and the filter, once for all the requests
	// that ask the same. A request that cannot be recorded is refused. It needs a Logger.
	// The action is not in [Catalog].
	AuditSearches bool

	// Verify checks the whole trail, for those who may read all of it. It runs in the background, one
	// call at a time, when someone asks and the last result is 5 minutes old, or ten times as old as
	// that check was long. An error means that the check could not be made.
	Verify func(context.Context) (Verification, error)

	// PseudonymKeys make filters match pseudonymous values too. See [trail.Filter.WithPseudonyms].
	// The record of an export or a search then has such filter values as pseudonyms under the first key.
	PseudonymKeys [][]byte

	// MaxSilence, if set, is the default of api/summary's max-silence, for those who may read all
	// workspaces. Each of their summaries then reads every event in its period. See [trail.Silences].
	MaxSilence time.Duration

	// SilenceSource is where silences are looked for. The default is the handler's source. Set it to
	// leave out a file with only Logger's events, which is quiet whenever nobody uses the page.
	SilenceSource trail.Source

	// MaxScans is how many queries may read the source at once; as many exports may run beside them.
	// One tenant gets half. The default is 4.
	MaxScans int

	// OnError is told why the source or Verify failed. Clients are not told, since the cause may name
	// files or hosts. The default logs to [slog.Default].
	OnError func(error)
}

// A Handler serves the API and the page. It expects paths without the prefix that it is mounted
// under, as [http.StripPrefix] gives them.
type Handler struct {
	source     trail.Source
	authorizer Authorizer
	opts       Options
	limits     limits
	routes     map[string]route

	scans, exports, tails *pool
	refusals              refusalCounter
	questions             questions
	checks                checker
	crossOrigin           http.CrossOriginProtection

	open  context.Context // done once Close is called
	close context.CancelFunc
}

// A route is one path of the API, which has one method.
type route struct {
	method string
	needs  need
	serve  func(*exchange) error
}

// New returns a Handler over source, or an error if source or authorizer is nil. Nil options are good defaults.
func New(source trail.Source, authorizer Authorizer, opts *Options) (*Handler, error) {
	if f, isFunc := authorizer.(AuthorizerFunc); authorizer == nil || isFunc && f == nil {
		return nil, errors.New("auditweb: an Authorizer is required: use Tokens, or an AuthorizerFunc over the service's sessions")
	}
	if files, isFiles := source.(*trail.Files); source == nil || isFiles && files == nil {
		return nil, errors.New("auditweb: a source is required: see trail.Open")
	}
	h := &Handler{source: source, authorizer: authorizer, opts: *cmp.Or(opts, &Options{}), limits: defaultLimits}
	if h.opts.MaxScans < 0 {
		return nil, fmt.Errorf("auditweb: option MaxScans is %d: it cannot be negative", h.opts.MaxScans)
	}
	if h.opts.MaxSilence < 0 {
		return nil, fmt.Errorf("auditweb: option MaxSilence is %v: it cannot be negative", h.opts.MaxSilence)
	}
	if h.opts.SilenceSource == nil {
		h.opts.SilenceSource = source
	}
	if h.opts.AuditSearches && h.opts.Logger == nil {
		return nil, errors.New("auditweb: option AuditSearches needs a Logger to write its events to")
	}
	if h.opts.OnError == nil {
		h.opts.OnError = func(err error) { slog.Error("auditweb: " + err.Error()) }
	}
	scans := cmp.Or(h.opts.MaxScans, defaultScans)
	h.scans, h.exports, h.tails = newPool("queries", scans), newPool("exports", scans), newPool("live tails", maxTails)
	h.open, h.close = context.WithCancel(context.Background())

	h.routes = map[string]route{
		"/api/events":  {http.MethodGet, needRead, h.events},
		"/api/tail":    {http.MethodGet, needRead, h.tail},
		"/api/summary": {http.MethodGet, needRead, h.summary},
		"/api/groups":  {http.MethodGet, needRead, h.groups},
		"/api/facets":  {http.MethodGet, needRead, h.facets},
		"/api/session": {http.MethodGet, needCredential, h.session},
	}
	if h.opts.Logger != nil {
		h.routes["/api/tool-calls"] = route{http.MethodPost, needWrite, h.toolCall}
	}
	if h.opts.Verify != nil {
		h.routes["/api/verification"] = route{http.MethodGet, needReadAll, h.verification}
	}
	if h.tokens() != nil {
		h.routes["/api/sign-in"] = route{http.MethodPost, needNothing, h.signIn}
		h.routes["/api/sign-out"] = route{http.MethodPost, needNothing, h.signOut}
	}
	return h, nil
}

// Close ends the live tails, which [http.Server.Shutdown] would otherwise wait for, and stops a running
// [Options.Verify]. Other requests go on. It always returns nil.
func (h *Handler) Close() error {
	h.close()
	h.checks.wait()
	return nil
}

// The page builds no markup from strings, and Trusted Types makes the browser hold it to that.
const contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// ServeHTTP implements [http.Handler].
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", contentSecurityPolicy)
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cache-Control", "no-store")

	x := newExchange(w, r, h.limits.client)
	defer x.finish()
	if err := h.dispatch(x); err != nil {
		x.sendProblem(h.explain(x, err))
	}
}

func (h *Handler) dispatch(x *exchange) error {
	name := "/" + strings.TrimPrefix(x.r.URL.Path, "/")
	if a, ok := assets()[name]; ok {
		if x.r.Method != http.MethodGet && x.r.Method != http.MethodHead {
			return wrongMethod(x, "GET, HEAD")
		}
		if to := withSlash(x.r); to != "" {
			x.w.Header().Set("Location", to)
			x.w.WriteHeader(http.StatusTemporaryRedirect)
			return nil
		}
		a.serve(x)
		return nil
	}
	rt, ok := h.routes[name]
	if !ok {
		return notFound(name)
	}
	if x.r.Method != rt.method {
		return wrongMethod(x, rt.method)
	}
	x.route = rt.method + " " + name
	if err := h.authorize(x, rt.needs); err != nil {
		return err
	}
	return rt.serve(x)
}

// withSlash returns where to send a request for the bare prefix, under which the page's relative links
// would miss, or "". The result is relative, as a proxy may have taken off a prefix of its own.
func withSlash(r *http.Request) string {
	asked, err := url.ParseRequestURI(r.RequestURI)
	if r.URL.Path != "" || err != nil || asked.Path == "" || strings.HasSuffix(asked.Path, "/") {
		return ""
	}
	to := "./" + path.Base(asked.EscapedPath()) + "/"
	if asked.RawQuery != "" {
		to += "?" + asked.RawQuery
	}
	return to
}

func wrongMethod(x *exchange, allowed string) error {
	x.w.Header().Set("Allow", allowed)
	return &problem{status: http.StatusMethodNotAllowed, Message: "this route takes only " + allowed}
}

func notFound(name string) error {
	message := "there is no such route"
	switch {
	case name == "/api/tool-calls":
		message = "this server has nowhere to record tool calls"
	case name == "/api/verification":
		message = "this server has no key to verify the trail with"
	case !strings.HasPrefix(name, "/api/") && (strings.HasSuffix(name, "/") || strings.Contains(name, "/api/")):
		message += "; a handler under a prefix needs http.StripPrefix"
	}
	return &problem{status: http.StatusNotFound, Message: message}
}

// explain returns what the client is told about err.
func (h *Handler) explain(x *exchange, err error) *problem {
	var p *problem
	var bad *trail.ParamError
	switch {
	case errors.As(err, &p):
		return p
	case errors.As(err, &bad):
		return &problem{status: http.StatusBadRequest, Message: bad.Error(), Parameter: bad.Name}
	case x.r.Context().Err() != nil:
		return &problem{status: http.StatusServiceUnavailable, Message: "the request was cancelled"}
	}
	h.opts.OnError(fmt.Errorf("%s: %w", x.route, err))
	if errors.Is(err, context.DeadlineExceeded) {
		return &problem{status: http.StatusGatewayTimeout, Message: "reading the trail took too long: try again, or narrow the time range"}
	}
	return &problem{status: http.StatusInternalServerError, Message: "the trail could not be read in full; the server's log has the cause"}
}
