package victorialogs

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"auditslog.example/auditslog/trail"
)

const (
	// requestTimeout only ends a request to a peer that has gone silent. The engine has its own, shorter, limit.
	requestTimeout = 5 * time.Minute
	insertTimeout  = 90 * time.Second

	defaultWindowRows = 500_000
	maxPageRows       = 10_000

	insertPath = "/insert/jsonline"
	queryPath  = "/select/logsql/query"
)

// Options adjust [Open]. The zero value of each is a good default.
type Options struct {
	// Credentials is "USER:PASSWORD" or a bearer token.
	Credentials string
	// CredentialsFile holds them instead. It is read for each request, so that they can be rotated.
	CredentialsFile string
	// CAFile holds PEM certificates to trust in place of the system's.
	CAFile string
	// Tenant is the engine's own "ACCOUNT:PROJECT", which has nothing to do with workspaces.
	Tenant string
	// OnWarning is told of what does not stop a call: credentials that travel unencrypted, a cluster
	// with no events ([trail.ErrNoEvents]), and what [Client.Ship] retries or passes over. It must be
	// safe for concurrent use.
	OnWarning func(trail.Warning)
	// WindowRows is the most rows that one query makes the engine hold in memory. The default is 500,000.
	WindowRows int
	// Retention is the engine's -retentionPeriod. If the engine sets -search.maxQueryTimeRange, it says how far
	// back to look for a filter without Since, which is otherwise an error.
	Retention time.Duration
	// FutureRetention is its -futureRetention, for a filter without Until. The default is the engine's 2 days,
	// with a warning where it is relied on.
	FutureRetention time.Duration
}

// A Client reads from one cluster and ships to it. It is safe for concurrent use.
type Client struct {
	opts             Options
	base             *url.URL
	credentials      func() (string, error)
	account, project string
	http             *http.Client
	// interval is how often Follow polls and Ship sends a batch. Every other wait is a multiple of it.
	interval time.Duration
	limits   *rangeLimits
	pageRows int // the most that one query of a search fetches
}

// rangeLimits records whether the engine has refused a query for its range of time, and whether that was warned of.
type rangeLimits struct{ seen, warned atomic.Bool }

var _ trail.Source = (*Client)(nil)

// Open returns a client for the cluster at a URL such as http://localhost:9428. It makes no request.
// Nil options are good defaults.
func Open(address string, opts *Options) (*Client, error) {
	c := &Client{opts: *cmp.Or(opts, new(Options)), interval: time.Second}
	if c.opts.WindowRows < 0 || c.opts.Retention < 0 || c.opts.FutureRetention < 0 {
		return nil, errors.New("WindowRows and the retentions cannot be negative")
	}
	c.opts.WindowRows = cmp.Or(c.opts.WindowRows, defaultWindowRows)
	c.pageRows = min(c.opts.WindowRows/4+1, maxPageRows)
	c.credentials = credentialsOf(&c.opts)
	authorities, err := readAuthorities(c.opts.CAFile)
	if err != nil {
		return nil, err
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConnsPerHost = parallelQueries
	transport.TLSClientConfig = &tls.Config{RootCAs: authorities}
	c.http = &http.Client{
		Transport: transport,
		// A redirect would turn a POST into a GET, or take events to a host that nobody named.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	if c.opts.Tenant != "" {
		account, project, _ := strings.Cut(c.opts.Tenant, ":")
		c.account, c.project = account, cmp.Or(project, "0")
		for _, id := range []string{c.account, c.project} {
			if _, err := strconv.ParseUint(id, 10, 32); err != nil {
				return nil, fmt.Errorf("the tenant %q is not accepted: use two numbers, such as 12:0", c.opts.Tenant)
			}
		}
	}
	return c.at(address)
}

// at returns a copy of c that talks to address.
func (c *Client) at(address string) (*Client, error) {
	// No message repeats the URL, which may hold a password.
	base, err := url.Parse(address)
	switch {
	case err != nil || base.Scheme != "http" && base.Scheme != "https" || base.Hostname() == "":
		return nil, errors.New("not an http:// or https:// URL: give one such as http://localhost:9428")
	case base.User != nil:
		return nil, errors.New("the URL holds credentials, which other users could see: use --cluster-credentials or AUDITSLOG_CLUSTER_CREDENTIALS")
	case base.RawQuery != "" || base.Fragment != "":
		return nil, errors.New("the URL must end before ? or #")
	}
	for _, suffix := range []string{"/", insertPath, queryPath, "/select/vmui"} {
		base.Path = strings.TrimSuffix(base.Path, suffix)
	}
	secret, err := c.credentials()
	if err != nil {
		return nil, err
	}
	addr, _ := netip.ParseAddr(base.Hostname()) // a name gives the zero Addr
	if secret != "" && base.Scheme == "http" && base.Hostname() != "localhost" && !addr.IsLoopback() {
		c.warn(trail.Warning{Err: fmt.Errorf("%s: the credentials travel unencrypted; use https://", base)})
	}
	other := *c
	other.base, other.limits = base, new(rangeLimits)
	return &other, nil
}

func (c *Client) warn(w trail.Warning) {
	if c.opts.OnWarning != nil {
		c.opts.OnWarning(w)
	}
}

// String names where the client's events are.
func (c *Client) String() string {
	if c.account == "" {
		return c.base.String()
	}
	return fmt.Sprintf("%s (tenant %s:%s)", c.base, c.account, c.project)
}

// A temporaryError may go away by itself.
type temporaryError struct{ error }

func (t temporaryError) Unwrap() error { return t.error }

// isTemporary reports whether trying again may help.
func isTemporary(err error) bool { return errors.As(err, new(temporaryError)) }

// post returns a response with a 2xx status, or an error.
func (c *Client) post(ctx context.Context, target string, header http.Header, body []byte) (*http.Response, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, c.base.String()+target, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header = header
	if c.account != "" {
		header.Set("AccountID", c.account)
		header.Set("ProjectID", c.project)
	}
	if err := c.authorise(req); err != nil {
		return nil, err
	}
	resp, err := c.http.Do(req)
	if err != nil {
		return nil, c.unreachable(errors.Unwrap(err))
	}
	if resp.StatusCode/100 == 2 {
		return resp, nil
	}
	defer resp.Body.Close()
	return nil, c.refusal(resp)
}

func (c *Client) authorise(req *http.Request) error {
	secret, err := c.credentials()
	if err != nil || secret == "" {
		return err
	}
	if strings.ContainsFunc(secret, func(r rune) bool { return r < ' ' || r == 0x7f }) {
		return errors.New("the cluster's credentials must be one line: USER:PASSWORD or a bearer token")
	}
	token, bearer := strings.CutPrefix(secret, "Bearer ")
	if user, password, basic := strings.Cut(secret, ":"); basic && !bearer {
		req.SetBasicAuth(user, password)
	} else {
		req.Header.Set("Authorization", "Bearer "+token)
	}
	return nil
}

func (c *Client) unreachable(err error) error {
	switch {
	case errors.As(err, new(x509.UnknownAuthorityError)):
		return fmt.Errorf("%s: %w; for a private authority, give its certificate as --cluster-ca", c, err)
	case errors.As(err, new(*tls.CertificateVerificationError)), errors.Is(err, http.ErrSchemeMismatch), errors.As(err, new(tls.RecordHeaderError)):
		return fmt.Errorf("%s: %w", c, err)
	}
	return temporaryError{fmt.Errorf("cannot reach %s: %w", c, err)}
}

func (c *Client) refusal(resp *http.Response) error {
	body, _ := io.ReadAll(io.LimitReader(resp.Body, 64<<10)) // the status is enough to go on
	text := strings.Join(strings.Fields(string(body)), " ")
	if match := rangeRefusal.FindStringSubmatch(text); match != nil {
		c.limits.seen.Store(true)
		return rangeError{c, match[1]}
	}
	// The engine says 400 for any failure, its own too, and then repeats the query before the cause.
	ownFailure := strings.HasPrefix(text, "cannot execute query") || strings.HasPrefix(text, "cannot process jsonline")
	if _, cause, ok := strings.Cut(text, "]: "); ok && ownFailure {
		text = cause
	}
	message := fmt.Sprintf("%s answered %s", c, resp.Status)
	if text != "" {
		message += fmt.Sprintf(": %.300s", text)
	}
	switch status := resp.StatusCode; {
	case status == http.StatusBadGateway:
		return temporaryError{errors.New(message + "; a node may be down")}
	case ownFailure, status == http.StatusRequestTimeout, status == http.StatusTooManyRequests,
		status >= 500 && status != http.StatusNotImplemented:
		return temporaryError{errors.New(message)}
	case status == http.StatusUnauthorized, status == http.StatusForbidden:
		message += "; check --cluster-credentials or AUDITSLOG_CLUSTER_CREDENTIALS"
	case status == http.StatusRequestEntityTooLarge:
		message += "; let the proxy in front of the engine take bodies of 4 MiB"
	case strings.Contains(text, "select.disable"):
		message += "; queries need another node, which ship takes as --confirm-at"
	case status == http.StatusNotFound:
		message += "; check that the URL is that of VictoriaLogs"
	case status/100 == 3:
		message += fmt.Sprintf("; redirects are not followed, and this one leads to %.200q", resp.Header.Get("Location"))
	}
	return errors.New(message)
}

// insert sends gzipped rows. Success does not mean that any is stored.
func (c *Client) insert(ctx context.Context, body []byte) error {
	ctx, cancel := context.WithTimeout(ctx, insertTimeout)
	defer cancel()
	header := http.Header{"Content-Type": {"application/stream+json"}, "Content-Encoding": {"gzip"}}
	resp, err := c.post(ctx, insertPath+"?_stream_fields="+streamFields, header, body)
	if err != nil {
		return err
	}
	return resp.Body.Close()
}

// query calls each for the rows of an answer. It returns nil only if the answer was whole.
// It is for a query within one [window]: any other needs [Client.queryParts].
func (c *Client) query(ctx context.Context, query string, each func(*row) error) error {
	return c.queryForm(ctx, url.Values{"query": {query}}, each)
}

func (c *Client) queryForm(ctx context.Context, form url.Values, each func(*row) error) error {
	limited, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	// A node that was started with -search.allowPartialResponse would otherwise leave out those that are down.
	form.Set("allow_partial_response", "false")
	resp, err := c.post(limited, queryPath, http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}, []byte(form.Encode()))
	if err != nil {
		return cmp.Or(ctx.Err(), err)
	}
	defer resp.Body.Close()
	if kind := resp.Header.Get("Content-Type"); !strings.HasPrefix(kind, "application/stream+json") {
		return fmt.Errorf("%s does not answer queries as VictoriaLogs does: the content type is %.100q", c, kind)
	}
	lines := bufio.NewScanner(resp.Body)
	lines.Buffer(nil, math.MaxInt)
	for err == nil && lines.Scan() {
		r := new(row)
		if err = r.parse(lines.Bytes()); err == nil {
			if err := each(r); err != nil {
				return err
			}
		}
	}
	if err := cmp.Or(lines.Err(), err); err != nil {
		return cmp.Or[error](ctx.Err(), temporaryError{fmt.Errorf("the answer from %s broke off, as it does when a node fails or a query takes too long: %w", c, err)})
	}
	return nil
}

// queryOne returns the last row of an answer, or an empty one.
func (c *Client) queryOne(ctx context.Context, query string) (*row, error) {
	last := new(row)
	err := c.query(ctx, query, func(r *row) error {
		last = r
		return nil
	})
	return last, err
}
