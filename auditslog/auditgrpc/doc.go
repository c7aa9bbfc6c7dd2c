// Package auditgrpc fits auditslog to gRPC services. It is a module of its own,
// so that other services need not link gRPC and protobuf.
//
//	server := grpc.NewServer(
//		grpc.ChainUnaryInterceptor(auditgrpc.UnaryServerInterceptor(logger, nil), authenticate),
//		grpc.ChainStreamInterceptor(auditgrpc.StreamServerInterceptor(logger, nil), authenticateStream),
//	)
//
// Put the interceptors first: they see only what runs inside them. Events logged
// with a call's context then have its request id, client address, user agent and
// trace id. The request id comes from x-request-id or is new. It is sent back in
// the trailer, and in the header unless the call fails before it has sent anything.
//
// A call that ends in Unauthenticated or PermissionDenied becomes an auth.api_denied
// event with the status 401 or 403, and one that ends in ResourceExhausted a
// rate_limit.deny event, by the rules of package audithttp. Its method is the
// gRPC method's full name. Inner code gives the cause with auditslog.Explain.
// A message that gRPC finds too large is not counted as a rate limit.
//
// Set [ReplaceValue] wherever protobuf messages are logged:
//
//	auditslog.NewHandler(next, w, &auditslog.Options{ReplaceValue: auditgrpc.ReplaceValue})
package auditgrpc
