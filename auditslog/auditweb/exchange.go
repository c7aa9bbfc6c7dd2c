package auditweb

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"os"
	"slices"
	"time"
	"unicode/utf8"

	"auditslog.example/auditslog/internal/charset"
	"auditslog.example/auditslog/internal/scope"
	"auditslog.example/auditslog/internal/ulid"
)

// An exchange is one request and its response. As an [io.Writer] it gives up on a client that has stopped reading.
type exchange struct {
	w             http.ResponseWriter
	r             *http.Request
	control       *http.ResponseController
	clientTimeout time.Duration
	aborted       bool

	route  string
	grant  Grant
	filter url.Values // as the client gave it, once it has been parsed
}

// A problem is an error that the client is told in full. It is the body of every error response.
type problem struct {
	status    int
	Message   string `json:"error"`
	Parameter string `json:"parameter,omitempty"`
	// SignIn tells the page that it can ask for a token.
	SignIn bool `json:"signIn,omitempty"`
}

func (p *problem) Error() string { return p.Message }

func badParameter(name, format string, args ...any) error {
	return &problem{status: http.StatusBadRequest, Message: name + ": " + fmt.Sprintf(format, args...), Parameter: name}
}

// newExchange gives the request's context the fields of audit events, where no middleware has.
func newExchange(w http.ResponseWriter, r *http.Request, clientTimeout time.Duration) *exchange {
	ctx := scope.Derive(r.Context())
	peer, _, _ := net.SplitHostPort(r.RemoteAddr) // empty on a Unix socket
	client := ctx.OwnClient()
	client.IP, client.UserAgent = cmp.Or(client.IP, peer), cmp.Or(client.UserAgent, r.UserAgent())
	if ctx.RequestID == "" {
		ctx.RequestID = ulid.New()
	}
	x := &exchange{w: w, r: r.WithContext(ctx), control: http.NewResponseController(w), clientTimeout: clientTimeout}
	if r.ContentLength != 0 {
		// The server reads a body before it answers, even one that the route ignores.
		_ = x.control.SetReadDeadline(time.Now().Add(clientTimeout))
	}
	return x
}

// writeBy sets the deadline for writes, where the service's wrappers of the ResponseWriter allow that.
func (x *exchange) writeBy(t time.Time) { _ = x.control.SetWriteDeadline(t) }

func (x *exchange) Write(p []byte) (n int, err error) {
	// Between writes there is no deadline, since HTTP/2 would reset a stream that is merely idle.
	defer x.writeBy(time.Time{})
	for piece := range slices.Chunk(p, 64<<10) {
		x.writeBy(time.Now().Add(x.clientTimeout))
		written, err := x.w.Write(piece)
		n += written
		if err != nil {
			return n, err
		}
	}
	return n, nil
}

func (x *exchange) flush() error {
	defer x.writeBy(time.Time{})
	x.writeBy(time.Now().Add(x.clientTimeout))
	return x.control.Flush()
}

// finish bounds the server's writing of what is still buffered.
func (x *exchange) finish() {
	if !x.aborted {
		x.writeBy(time.Now().Add(x.clientTimeout))
	}
}

// abort breaks the connection, so that a response that has begun does not look complete. The deadline
// does that even under middleware that swallows the panic.
func (x *exchange) abort() {
	x.aborted = true
	x.writeBy(time.Unix(1, 0))
	panic(http.ErrAbortHandler)
}

func (x *exchange) sendJSON(status int, v any) error {
	body, err := json.Marshal(v)
	if err != nil {
		return err
	}
	x.w.Header().Set("Content-Type", "application/json")
	x.w.WriteHeader(status)
	_, _ = x.Write(append(body, '\n')) // it fails only if the client has gone
	return nil
}

func (x *exchange) sendProblem(p *problem) {
	if x.r.ContentLength != 0 && x.r.ProtoMajor == 1 {
		x.w.Header().Set("Connection", "close") // or the answer would wait for the rest of the body
	}
	_ = x.sendJSON(p.status, p) // a problem always encodes
}

// readObject reads a body that is one JSON object, whatever its Content-Type, and returns its members.
func (x *exchange) readObject() (members, error) {
	body, err := io.ReadAll(http.MaxBytesReader(x.w, x.r.Body, maxBody))
	switch {
	case errors.As(err, new(*http.MaxBytesError)):
		return nil, &problem{status: http.StatusRequestEntityTooLarge, Message: fmt.Sprintf("the body is larger than %d bytes", maxBody)}
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, &problem{status: http.StatusRequestTimeout, Message: fmt.Sprintf("the body did not arrive within %v", x.clientTimeout)}
	case err != nil:
		return nil, badParameter("body", "%v", err)
	case !utf8.Valid(body) || bytes.IndexByte(body, 0) >= 0:
		return nil, badParameter("body", "it is not UTF-8 text: send uncompressed JSON in UTF-8")
	}
	var m members
	err = json.Unmarshal(charset.TrimBOM(body), &m)
	var syntax *json.SyntaxError
	if errors.As(err, &syntax) {
		return nil, badParameter("body", "it is not JSON: %v, at byte %d", syntax, syntax.Offset)
	}
	if err != nil || m == nil {
		return nil, badParameter("body", "it must be one JSON object")
	}
	return m, nil
}

// members are those of a request's body that have not been taken yet.
type members map[string]json.RawMessage

// take decodes a member into the pointer, which it leaves alone if the member is absent or null.
func (m members) take(name, kind string, into any) error {
	value, ok := m[name]
	delete(m, name)
	if ok && json.Unmarshal(value, into) != nil {
		return badParameter(name, "it must be %s", kind)
	}
	return nil
}

// leftOver returns the name of a member that nothing took.
func (m members) leftOver() (name string, found bool) {
	if len(m) == 0 {
		return "", false
	}
	return slices.Min(slices.Collect(maps.Keys(m))), true
}
