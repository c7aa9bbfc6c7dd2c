package audithttp

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"reflect"
)

// A response notes the final status that goes to the client.
type response struct {
	http.ResponseWriter
	request *request
	status  int
	// rpc is nil unless the status is 200 and the true one comes later.
	rpc *rpcResponse
	// onStatus, if set, is called once there is a status.
	onStatus func()
}

func (r *response) setStatus(status int) {
	if r.status != 0 {
		return
	}
	r.status = status
	if status == http.StatusOK {
		r.rpc = newRPCResponse(r.Header())
	}
	if r.onStatus != nil {
		r.onStatus()
	}
}

// handlerReturned settles the status if the handler wrote none through r. Inside
// echo it leaves that open: echo writes a returned error after its middleware has returned.
func (r *response) handlerReturned() {
	if r.status != 0 {
		return
	}
	if w, ok := r.ResponseWriter.(interface{ Status() int }); ok && w.Status() != 0 {
		r.setStatus(w.Status()) // gin's handlers write to gin's own writer
	} else if !isEchos(r.ResponseWriter) {
		r.setStatus(http.StatusOK) // as the server does
	}
}

func isEchos(w http.ResponseWriter) bool {
	wrapper, ok := w.(interface{ Unwrap() http.ResponseWriter })
	return isFrom(reflect.TypeOf(w), "github.com/labstack/echo") || ok && isEchos(wrapper.Unwrap())
}

// answers reports whether w is the response to req, or unwraps to it.
func answers(w http.ResponseWriter, req *request) bool {
	if ours, ok := w.(interface{ answering() *request }); ok {
		return ours.answering() == req
	}
	wrapper, ok := w.(interface{ Unwrap() http.ResponseWriter })
	return ok && answers(wrapper.Unwrap(), req)
}

func (r *response) answering() *request { return r.request }

// trueStatus returns the status, or the one that an RPC's stands for.
func (r *response) trueStatus() (int, error) {
	if r.rpc != nil {
		return r.rpc.status(r.Header())
	}
	return r.status, nil
}

func (r *response) WriteHeader(status int) {
	r.ResponseWriter.WriteHeader(status)
	if status >= http.StatusOK || status == http.StatusSwitchingProtocols {
		r.setStatus(status)
	}
}

func (r *response) Write(b []byte) (int, error) {
	r.setStatus(http.StatusOK)
	if r.rpc != nil {
		r.rpc.scan(b)
	}
	return r.ResponseWriter.Write(b)
}

// ReadFrom keeps sendfile working.
func (r *response) ReadFrom(src io.Reader) (int64, error) {
	if newRPCResponse(r.Header()) != nil {
		return io.Copy(struct{ io.Writer }{r}, src)
	}
	n, err := io.Copy(r.ResponseWriter, src)
	if n > 0 {
		r.setStatus(http.StatusOK)
	}
	return n, err
}

// FlushError and Unwrap are for [http.ResponseController].
func (r *response) FlushError() error {
	err := http.NewResponseController(r.ResponseWriter).Flush()
	if err == nil {
		r.setStatus(http.StatusOK)
	}
	return err
}

func (r *response) Unwrap() http.ResponseWriter { return r.ResponseWriter }

// CloseNotify is deprecated, but some routers assume it.
func (r *response) CloseNotify() <-chan bool {
	if w, ok := r.ResponseWriter.(interface{ CloseNotify() <-chan bool }); ok {
		return w.CloseNotify()
	}
	return nil
}

// These add methods to a response. Each is a single pointer, so an interface holds it without an allocation.
type (
	flusher          struct{ *response }
	hijacker         struct{ *response }
	flushingHijacker struct{ hijacker }
)

// http.Flusher cannot return an error.
func (f flusher) Flush()          { _ = f.FlushError() }
func (f flushingHijacker) Flush() { _ = f.FlushError() }

func (h hijacker) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, rw, err := h.ResponseWriter.(http.Hijacker).Hijack()
	if err == nil {
		h.request.root.Watch.Hijacked.Store(true)
		h.setStatus(http.StatusSwitchingProtocols)
	}
	return conn, rw, err
}

// withSameInterfaces returns r as a Flusher or a Hijacker exactly if the writer
// inside is one, since handlers test for those interfaces.
func (r *response) withSameInterfaces() http.ResponseWriter {
	_, flushes := r.ResponseWriter.(http.Flusher)
	_, hijacks := r.ResponseWriter.(http.Hijacker)
	switch {
	case flushes && hijacks:
		return flushingHijacker{hijacker{r}}
	case flushes:
		return flusher{r}
	case hijacks:
		return hijacker{r}
	}
	return r
}
