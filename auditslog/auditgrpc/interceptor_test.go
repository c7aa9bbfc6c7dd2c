package auditgrpc_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/auditgrpc"
	"auditslog.example/auditslog/audithttp"
	"auditslog.example/auditslog/audittest"
)

const (
	create = "/test.Keys/Create"
	list   = "/test.Keys/List"  // has no side effects
	watch  = "/test.Keys/Watch" // a stream
)

// init registers the service's descriptor, as generated code does.
func init() {
	method := func(name string, level descriptorpb.MethodOptions_IdempotencyLevel) *descriptorpb.MethodDescriptorProto {
		empty := ".google.protobuf.Empty"
		return &descriptorpb.MethodDescriptorProto{Name: &name, InputType: &empty, OutputType: &empty, Options: &descriptorpb.MethodOptions{IdempotencyLevel: &level}}
	}
	file, err := protodesc.NewFile(&descriptorpb.FileDescriptorProto{
		Name: new("keys.proto"), Package: new("test"), Dependency: []string{"google/protobuf/empty.proto"},
		Service: []*descriptorpb.ServiceDescriptorProto{{Name: new("Keys"), Method: []*descriptorpb.MethodDescriptorProto{
			method("Create", descriptorpb.MethodOptions_IDEMPOTENT), method("List", descriptorpb.MethodOptions_NO_SIDE_EFFECTS),
		}}},
	}, protoregistry.GlobalFiles)
	if err != nil || protoregistry.GlobalFiles.RegisterFile(file) != nil {
		panic(err)
	}
}

func withUser(ctx context.Context) context.Context {
	ctx = auditslog.WithImpersonator(ctx, auditslog.Subject{Type: "oidc", ID: "support-3"})
	return auditslog.WithSubject(ctx, auditslog.Subject{Type: "oidc", ID: "u-7"})
}

func authenticate(ctx context.Context, req any, _ *grpc.UnaryServerInfo, next grpc.UnaryHandler) (any, error) {
	return next(withUser(ctx), req)
}

type userStream struct{ grpc.ServerStream }

func (s userStream) Context() context.Context { return withUser(s.ServerStream.Context()) }

func authenticateStream(server any, ss grpc.ServerStream, _ *grpc.StreamServerInfo, next grpc.StreamHandler) error {
	return next(server, userStream{ss})
}

// newServer returns a server whose methods all call handle.
func newServer(logger *slog.Logger, opts *auditgrpc.Options, handle func(context.Context) error) *grpc.Server {
	server := grpc.NewServer(
		grpc.ChainUnaryInterceptor(auditgrpc.UnaryServerInterceptor(logger, opts), authenticate),
		grpc.ChainStreamInterceptor(auditgrpc.StreamServerInterceptor(logger, opts), authenticateStream),
	)
	unary := func(_ any, ctx context.Context, _ func(any) error, intercept grpc.UnaryServerInterceptor) (any, error) {
		method, _ := grpc.Method(ctx)
		return intercept(ctx, nil, &grpc.UnaryServerInfo{FullMethod: method}, func(ctx context.Context, _ any) (any, error) {
			return &emptypb.Empty{}, handle(ctx)
		})
	}
	server.RegisterService(&grpc.ServiceDesc{
		ServiceName: "test.Keys",
		Methods:     []grpc.MethodDesc{{MethodName: "Create", Handler: unary}, {MethodName: "List", Handler: unary}},
		Streams: []grpc.StreamDesc{{StreamName: "Watch", ServerStreams: true, Handler: func(_ any, ss grpc.ServerStream) error {
			if err := handle(ss.Context()); err != nil {
				return err
			}
			return ss.SendMsg(&emptypb.Empty{})
		}}},
	}, nil)
	grpc_health_v1.RegisterHealthServer(server, health.NewServer())
	return server
}

func dial(t *testing.T, serve func(net.Listener) error, opts ...grpc.DialOption) *grpc.ClientConn {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	go serve(listener) //nolint:errcheck // it ends with the listener
	conn, err := grpc.NewClient("passthrough:///"+listener.Addr().String(),
		append(opts, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithUserAgent("cli/1"))...)
	require.NoError(t, err)
	t.Cleanup(func() {
		assert.NoError(t, conn.Close())
		_ = listener.Close() // a test may have stopped the server
	})
	return conn
}

type reply struct {
	header, trailer metadata.MD
	err             error
}

func invoke(t *testing.T, conn *grpc.ClientConn, method string, pairs ...string) (r reply) {
	ctx := metadata.AppendToOutgoingContext(t.Context(), pairs...)
	if method != watch {
		r.err = conn.Invoke(ctx, method, &emptypb.Empty{}, &emptypb.Empty{}, grpc.Header(&r.header), grpc.Trailer(&r.trailer))
		return r
	}
	stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ServerStreams: true}, method)
	require.NoError(t, err)
	for r.err == nil {
		r.err = stream.RecvMsg(&emptypb.Empty{})
	}
	if errors.Is(r.err, io.EOF) {
		r.err = nil
	}
	r.header, _ = stream.Header()
	r.trailer = stream.Trailer()
	return r
}

func forBothKinds(t *testing.T, test func(t *testing.T, method string, rec *audittest.Recorder)) {
	for _, method := range []string{create, watch} {
		t.Run(method, func(t *testing.T) { test(t, method, audittest.NewRecorder(t, nil)) })
	}
}

func TestEventsHaveTheCallsFields(t *testing.T) {
	const trace = "0af7651916cd43dd8448eb211c80319c"
	forBothKinds(t, func(t *testing.T, method string, rec *audittest.Recorder) {
		login := func(ctx context.Context) error {
			return auditslog.Commit(ctx, rec.Logger(), actions.AuthLogin, auditslog.Success)
		}
		trusting := &auditgrpc.Options{TrustedProxies: []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}}
		given := invoke(t, dial(t, newServer(rec.Logger(), trusting, login).Serve), method, "x-request-id", "r-1",
			"x-forwarded-for", "192.0.2.66", "x-forwarded-for", "198.51.100.7", "traceparent", "00-"+trace+"-b7ad6b7169203331-01")
		made := invoke(t, dial(t, newServer(rec.Logger(), nil, login).Serve), method, "x-forwarded-for", "192.0.2.66")

		require.Len(t, rec.Events(), 2)
		first, second := rec.Events()[0], rec.Events()[1]
		assert.Equal(t, []string{"r-1", "198.51.100.7", trace, "u-7"}, []string{first.RequestID, first.IP, first.TraceID, first.Subject.ID})
		assert.Contains(t, first.UserAgent, "cli/1")
		assert.Equal(t, []string{"r-1"}, given.header["x-request-id"])
		assert.Equal(t, "127.0.0.1", second.IP)
		assert.Len(t, second.RequestID, 26)
		assert.Equal(t, []string{second.RequestID}, made.header["x-request-id"])
	})
}

func TestOnlyARefusalGetsAnEvent(t *testing.T) {
	forBothKinds(t, func(t *testing.T, method string, rec *audittest.Recorder) {
		var code atomic.Uint32
		conn := dial(t, newServer(rec.Logger(), nil, func(ctx context.Context) error {
			auditslog.Explain(ctx, actions.Reason.Is("why"))
			auditslog.WithSubject(auditslog.Detach(ctx), auditslog.Subject{Type: "system", ID: "mailer"})
			return fmt.Errorf("wrapped: %w", status.Error(codes.Code(code.Load()), "hunter2"))
		}).Serve)
		for c := codes.Canceled; c <= codes.Unauthenticated; c++ {
			code.Store(uint32(c))
			r := invoke(t, conn, method, "x-request-id", c.String())
			assert.Equal(t, c, status.Code(r.err))
			assert.Equal(t, []string{c.String()}, r.trailer["x-request-id"])
		}

		var got []string
		for _, e := range rec.Events() {
			got = append(got, fmt.Sprintf("%s %s %s [%s %s] %s", e.RequestID, e.Action, e.Outcome, e.Subject.ID, e.Field("impersonator", "id"), e.Field("details")))
		}
		details := `{"method":"` + method + `",`
		assert.Equal(t, []string{
			`PermissionDenied auth.api_denied denied [u-7 "support-3"] ` + details + `"status":403,"reason":"why"}`,
			`ResourceExhausted rate_limit.deny denied [u-7 "support-3"] ` + details + `"reason":"why"}`,
			`Unauthenticated auth.api_denied denied [ ] ` + details + `"status":401,"reason":"why"}`,
		}, got)
	})
}

func TestARefusalThatInnerCodeAuditedIsNotRepeated(t *testing.T) {
	forBothKinds(t, func(t *testing.T, method string, rec *audittest.Recorder) {
		invoke(t, dial(t, newServer(rec.Logger(), nil, func(ctx context.Context) error {
			auditslog.Log(ctx, rec.Logger(), actions.AuthLogin, auditslog.Failure)
			return status.Error(codes.Unauthenticated, "")
		}).Serve), method)
		rec.Expect(actions.AuthLogin, auditslog.Failure)
		rec.ExpectNone(actions.AuthAPIDenied)
	})
}

func TestBehindAudithttpThereIsOneEventAndOneID(t *testing.T) {
	forBothKinds(t, func(t *testing.T, method string, rec *audittest.Recorder) {
		server := newServer(rec.Logger(), nil, func(context.Context) error { return status.Error(codes.PermissionDenied, "") })
		web := &http.Server{Handler: audithttp.Middleware(rec.Logger(), nil)(server), Protocols: new(http.Protocols)}
		web.Protocols.SetUnencryptedHTTP2(true)
		r := invoke(t, dial(t, web.Serve), method)
		e := rec.Expect(actions.AuthAPIDenied, auditslog.Denied, actions.Method.Is(method))
		assert.Len(t, rec.Events(), 1)
		assert.Equal(t, []string{e.RequestID}, r.header["x-request-id"])
		assert.Equal(t, "u-7", e.Subject.ID)
	})
}

func TestAMessageThatIsTooLargeIsNoRateLimit(t *testing.T) {
	for _, behindHTTP := range []bool{false, true} {
		rec := audittest.NewRecorder(t, nil)
		server := grpc.NewServer(grpc.MaxRecvMsgSize(8), grpc.MaxSendMsgSize(8),
			grpc.StreamInterceptor(auditgrpc.StreamServerInterceptor(rec.Logger(), nil)),
			grpc.UnknownServiceHandler(func(_ any, ss grpc.ServerStream) error {
				if err := ss.RecvMsg(&wrapperspb.StringValue{}); err != nil {
					return fmt.Errorf("receiving: %w", err)
				}
				return ss.SendMsg(wrapperspb.String("also far too large"))
			}))
		serve, stop := server.Serve, server.GracefulStop
		if behindHTTP {
			web := &http.Server{Handler: audithttp.Middleware(rec.Logger(), nil)(server), Protocols: new(http.Protocols)}
			web.Protocols.SetUnencryptedHTTP2(true)
			serve, stop = web.Serve, func() { assert.NoError(t, web.Shutdown(t.Context())) }
		}
		conn := dial(t, serve)
		for _, text := range []string{"far too large", "ok"} {
			err := conn.Invoke(t.Context(), watch, wrapperspb.String(text), &emptypb.Empty{})
			require.Equal(t, codes.ResourceExhausted, status.Code(err))
		}
		stop() // waits for the handlers
		rec.ExpectNone(actions.RateLimitDeny)
	}
}

func TestEachCallWithinARequestGetsItsOwnRefusal(t *testing.T) {
	rec := audittest.NewRecorder(t, nil)
	intercept := auditgrpc.UnaryServerInterceptor(rec.Logger(), nil)
	audithttp.Middleware(rec.Logger(), nil)(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for _, method := range []string{create, list} {
			_, err := intercept(r.Context(), nil, &grpc.UnaryServerInfo{FullMethod: method}, func(context.Context, any) (any, error) {
				return nil, status.Error(codes.PermissionDenied, "")
			})
			assert.Error(t, err)
		}
		w.WriteHeader(http.StatusForbidden) // passes the refusal on
	})).ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/batch", nil))
	for _, method := range []string{create, list} {
		assert.Equal(t, "192.0.2.1", rec.Expect(actions.AuthAPIDenied, auditslog.Denied, actions.Method.Is(method)).IP)
	}
	assert.Len(t, rec.Events(), 2)
}

func TestClientsStillRetry(t *testing.T) {
	const policy = `{"methodConfig":[{"name":[{"service":"test.Keys"}],"retryPolicy":
		{"maxAttempts":2,"initialBackoff":"0.001s","maxBackoff":"0.001s","backoffMultiplier":1,"retryableStatusCodes":["UNAVAILABLE"]}}]}`
	forBothKinds(t, func(t *testing.T, method string, rec *audittest.Recorder) {
		var tried atomic.Bool
		server := newServer(rec.Logger(), nil, func(context.Context) error {
			if !tried.Swap(true) {
				return status.Error(codes.Unavailable, "")
			}
			return nil
		})
		assert.NoError(t, invoke(t, dial(t, server.Serve, grpc.WithDefaultServiceConfig(policy)), method).err)
	})
}

// failures keeps a test's errors.
type failures struct {
	testing.TB
	errors chan string
}

func (f failures) Errorf(format string, args ...any) { f.errors <- fmt.Sprintf(format, args...) }

func TestAMethodWithoutAnEventFailsTheTestAndGetsTheFallback(t *testing.T) {
	forBothKinds(t, func(t *testing.T, method string, _ *audittest.Recorder) {
		failed := failures{t, make(chan string, 10)}
		rec := audittest.NewRecorder(failed, nil)
		rec.CheckRoutes()
		opts := &auditgrpc.Options{Fallback: true, Exempt: []string{map[string]string{create: watch, watch: create}[method]}}
		conn := dial(t, newServer(rec.Logger(), opts, func(ctx context.Context) error {
			switch md, _ := metadata.FromIncomingContext(ctx); {
			case md["fail"] != nil:
				return status.Error(codes.NotFound, "")
			case md["log"] != nil:
				auditslog.Log(ctx, rec.Logger(), actions.AuthLogin, auditslog.Success)
			}
			return nil
		}).Serve)
		invoke(t, conn, method, "fail", "1")
		invoke(t, conn, method, "log", "1")
		for _, needsNone := range []string{list, opts.Exempt[0], "/grpc.health.v1.Health/Check"} {
			require.NoError(t, invoke(t, conn, needsNone).err)
		}
		require.Empty(t, failed.errors)

		invoke(t, conn, method)
		require.Len(t, failed.errors, 1)
		assert.Contains(t, <-failed.errors, method+" succeeded without an audit event")
		assert.Equal(t, "u-7", rec.Expect(actions.RequestUnaudited, auditslog.Success, actions.Method.Is(method)).Subject.ID)
		assert.Len(t, rec.Events(), 2)
	})
}
