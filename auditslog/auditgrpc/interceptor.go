package auditgrpc

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"net/netip"
	"strings"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"

	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/internal/coverage"
	"auditslog.example/auditslog/internal/inbound"
	"auditslog.example/auditslog/internal/scope"
)

// Options configure the interceptors. Nil options trust no proxy.
type Options struct {
	// TrustedProxies are the peers whose ProxyHeader is believed. The client is
	// the right-most address in it that is not one of theirs. Behind a trusted
	// grpc-gateway, the user agent is the one that the gateway passes on.
	TrustedProxies []netip.Prefix
	// TrustUnixSocket also believes a peer that has no IP address, as on a Unix socket.
	TrustUnixSocket bool
	// ProxyHeader is the one metadata key that the proxies set: "x-forwarded-for"
	// (the default), "forwarded", or another that lists addresses.
	ProxyHeader string

	// Fallback writes [actions.RequestUnaudited] for each call that succeeds without an event.
	Fallback bool
	// Exempt are the methods that need no event, such as "/acme.v1.Keys/List", both for
	// Fallback and for audittest's CheckRoutes. Health checks, reflection and
	// methods whose idempotency_level is NO_SIDE_EFFECTS never need one.
	Exempt []string
}

// UnaryServerInterceptor returns the interceptor that the package comment describes, for unary calls.
func UnaryServerInterceptor(logger *slog.Logger, opts *Options) grpc.UnaryServerInterceptor {
	a := newAuditor(logger, opts)
	return func(ctx context.Context, req any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
		c := a.begin(ctx, info.FullMethod)
		resp, err := handler(c.scope, req)
		c.end(err)
		return resp, err
	}
}

// StreamServerInterceptor is [UnaryServerInterceptor] for streams. A refusal is audited when the stream ends.
func StreamServerInterceptor(logger *slog.Logger, opts *Options) grpc.StreamServerInterceptor {
	a := newAuditor(logger, opts)
	return func(server any, ss grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
		c := a.begin(ss.Context(), info.FullMethod)
		err := handler(server, stream{ss, c})
		c.end(err)
		return err
	}
}

type auditor struct {
	logger  *slog.Logger
	proxies inbound.Proxies
	monitor *coverage.Monitor
}

func newAuditor(logger *slog.Logger, opts *Options) *auditor {
	opts = cmp.Or(opts, &Options{})
	proxies := inbound.NewProxies(opts.TrustedProxies, opts.TrustUnixSocket, opts.ProxyHeader)
	return &auditor{logger, proxies, coverage.NewMonitor(logger, opts.Fallback, opts.Exempt)}
}

// A call is one RPC in progress.
type call struct {
	*auditor
	scope  *scope.Scope
	method string
	// parent is the Watch of the request that made this call within the process, if there is one.
	parent *scope.Watch
	// id is the request id as metadata, or nil if an outer middleware sends it.
	id        metadata.MD
	setHeader sync.Once
}

func (a *auditor) begin(ctx context.Context, method string) *call {
	c := &call{auditor: a, method: method}
	outer := scope.Of(ctx).Watch
	if outer != nil && strings.HasSuffix(outer.Path, method) { // behind audithttp, or applied twice
		c.scope = scope.Derive(ctx)
		return c
	}
	header := func(name string) []string { return metadata.ValueFromIncomingContext(ctx, strings.ToLower(name)) }
	addr := ""
	if p, ok := peer.FromContext(ctx); ok && p.Addr != nil {
		addr = p.Addr.String()
	}
	c.parent, c.scope = outer, a.proxies.Begin(ctx, new(scope.Root), addr, header)
	c.scope.Watch.Path = method
	if agent := header("grpcgateway-user-agent"); len(agent) > 0 {
		if _, forwarded := a.proxies.ClientIP(addr, header); forwarded {
			c.scope.OwnClient().UserAgent = agent[0]
		}
	}
	c.id = metadata.Pairs(inbound.RequestIDHeader, c.scope.RequestID)
	return c
}

// addHeader puts the request id into the header. It must wait until a header is
// due anyway: a client that has received one no longer retries a failed call.
func (c *call) addHeader() {
	c.setHeader.Do(func() { _ = grpc.SetHeader(c.scope, c.id) }) // if it has been sent, the trailer will do
}

func (c *call) end(err error) {
	_ = grpc.SetTrailer(c.scope, c.id) // fails only if the client has gone
	defer c.tellParent()
	st := status.Convert(err)
	if code := inbound.RPCStatus(int(st.Code()), st.Message()); code != http.StatusOK {
		if inbound.IsRefusal(code) {
			inbound.AuditRefusal(c.scope, c.logger, code, actions.Method.Is(c.method))
		}
		return
	}
	c.addHeader()
	if c.monitor.Wants(c.scope) && !changesNothing(c.method) {
		c.monitor.Succeeded(c.scope, coverage.Call{Method: c.method})
	}
}

// tellParent lets the call's events count for its parent, which may only be passing the call on.
func (c *call) tellParent() {
	if c.parent == nil {
		return
	}
	if c.scope.Watch.Audited.Load() {
		c.parent.Audited.Store(true)
	}
	if c.scope.Watch.Refused.Load() {
		c.parent.Refused.Store(true)
	}
}

func changesNothing(method string) bool {
	if strings.HasPrefix(method, "/grpc.health.") || strings.HasPrefix(method, "/grpc.reflection.") {
		return true
	}
	name := strings.Replace(strings.TrimPrefix(method, "/"), "/", ".", 1)
	found, _ := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(name))
	if found == nil {
		return false
	}
	options, _ := found.Options().(*descriptorpb.MethodOptions)
	return options.GetIdempotencyLevel() == descriptorpb.MethodOptions_NO_SIDE_EFFECTS
}

// A stream gives the handler the call's context.
type stream struct {
	grpc.ServerStream
	call *call
}

func (s stream) Context() context.Context { return s.call.scope }

func (s stream) SendHeader(md metadata.MD) error {
	s.call.addHeader()
	return s.ServerStream.SendHeader(md)
}

func (s stream) SendMsg(m any) error {
	s.call.addHeader()
	return s.ServerStream.SendMsg(m)
}
