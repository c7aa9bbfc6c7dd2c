// Package nocompile has one type error in each statement.
package nocompile

import (
	"context"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
)

func mistakes(ctx context.Context) {
	auditslog.Log(ctx, nil, "auth.login", auditslog.Success)
	auditslog.Log(ctx, nil, actions.AuthLogin, "success")
	_ = auditslog.AuditAction("auth.login")
	_ = auditslog.Outcome("success")
	_ = actions.KeyID.Is(7)
}
