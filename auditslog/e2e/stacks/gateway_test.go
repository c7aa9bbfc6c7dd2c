package stacks

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"testing"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/auditgrpc"
	"auditslog.example/auditslog/audithttp"
	"auditslog.example/auditslog/audittest"
)

// refusing is a gRPC service that has generated code, and refuses everybody.
type refusing struct {
	grpc_health_v1.UnimplementedHealthServer
}

func (refusing) Check(ctx context.Context, _ *grpc_health_v1.HealthCheckRequest) (*grpc_health_v1.HealthCheckResponse, error) {
	auditslog.WithSubject(ctx, user)
	return nil, status.Error(codes.PermissionDenied, "no")
}

// register adds a route that makes the same calls as one from the gateway's generator.
func register(t *testing.T, gateway *runtime.ServeMux, call func(context.Context, *http.Request) error) {
	require.NoError(t, gateway.HandlePath(http.MethodPost, "/v1/check", func(w http.ResponseWriter, r *http.Request, _ map[string]string) {
		_, marshaler := runtime.MarshalerForRequest(gateway, r)
		runtime.HTTPError(r.Context(), gateway, marshaler, w, r, call(r.Context(), r))
	}))
}

func requestAs(t *testing.T, handler http.Handler) {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/v1/check", nil)
	r.RemoteAddr = "203.0.113.9:4711"
	for name, value := range map[string]string{
		"User-Agent": "browser/1", "X-Request-Id": "r-1", "X-Forwarded-For": "198.51.100.66", "Grpc-Metadata-X-Forwarded-For": "198.51.100.67",
	} {
		r.Header.Set(name, value)
	}
	handler.ServeHTTP(w, r)
	require.Equal(t, http.StatusForbidden, w.Code)
}

func assertOneRefusalOfTheClient(t *testing.T, rec *audittest.Recorder) {
	e := rec.Expect(actions.AuthAPIDenied, auditslog.Denied)
	assert.Equal(t, []string{"u-7", "203.0.113.9", "browser/1", "r-1"}, []string{e.Subject.ID, e.IP, e.UserAgent, e.RequestID})
	assert.Len(t, rec.Events(), 1)
}

func TestBehindAGatewayEventsNameTheClient(t *testing.T) {
	rec := audittest.NewRecorder(t, nil)
	opts := &auditgrpc.Options{TrustedProxies: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}} // the gateway
	gateway := runtime.NewServeMux(runtime.WithIncomingHeaderMatcher(func(name string) (string, bool) {
		if name == "X-Request-Id" || name == "Traceparent" {
			return name, true
		}
		return runtime.DefaultHeaderMatcher(name)
	}))

	server := grpc.NewServer(grpc.UnaryInterceptor(auditgrpc.UnaryServerInterceptor(rec.Logger(), opts)))
	grpc_health_v1.RegisterHealthServer(server, refusing{})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	go server.Serve(listener) //nolint:errcheck // it ends with Stop
	defer server.Stop()
	conn, err := grpc.NewClient("passthrough:///"+listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	require.NoError(t, err)
	defer conn.Close()

	register(t, gateway, func(ctx context.Context, r *http.Request) error {
		ctx, err := runtime.AnnotateContext(ctx, gateway, r, grpc_health_v1.Health_Check_FullMethodName)
		require.NoError(t, err)
		_, err = grpc_health_v1.NewHealthClient(conn).Check(ctx, &grpc_health_v1.HealthCheckRequest{})
		return err
	})
	requestAs(t, gateway)
	assertOneRefusalOfTheClient(t, rec)
}

func TestAGatewayThatCallsTheServerDirectly(t *testing.T) {
	rec, gateway := audittest.NewRecorder(t, nil), runtime.NewServeMux()
	register(t, gateway, func(ctx context.Context, r *http.Request) error {
		ctx, err := runtime.AnnotateIncomingContext(ctx, gateway, r, grpc_health_v1.Health_Check_FullMethodName)
		require.NoError(t, err)
		_, err = refusing{}.Check(ctx, nil)
		return err
	})
	requestAs(t, audithttp.Middleware(rec.Logger(), nil)(gateway))
	assertOneRefusalOfTheClient(t, rec)
}
