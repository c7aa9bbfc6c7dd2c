package auditmcp

import (
	"context"
	"net/http"

	"github.com/modelcontextprotocol/go-sdk/auth"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/internal/scope"
)

// Verifier returns verify, for auth.RequireBearerToken. It also tells audithttp.Middleware
// whose token it is, so that the 403 for a missing scope names that user.
// A subject that is already set stays.
func Verifier(verify auth.TokenVerifier) auth.TokenVerifier {
	return func(ctx context.Context, token string, r *http.Request) (*auth.TokenInfo, error) {
		info, err := verify(ctx, token, r)
		if watch := scope.Of(ctx).Watch; err == nil && watch != nil && watch.Fields().Subject == (scope.Subject{}) {
			auditslog.WithSubject(ctx, subjectOf(info)) // only the middleware sees this context
		}
		return info, err
	}
}

// subjectOf returns the zero Subject if there is no token, or it names no user.
func subjectOf(token *auth.TokenInfo) auditslog.Subject {
	if token == nil || token.UserID == "" {
		return auditslog.Subject{}
	}
	return auditslog.Subject{Type: "oauth", ID: token.UserID}
}
