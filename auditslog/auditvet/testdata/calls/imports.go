package calls

import (
	stdctx "context"
	log "log/slog"

	. "auditslog.example/auditslog"
	builtin "auditslog.example/auditslog/actions"
	books "shop.example/audit"
)

var emit = Log

func dotsAndRenames(ctx stdctx.Context, l struct{ *log.Logger }) {
	Log(ctx, nil, books.Void, Success, builtin.Label.Is("x"))  // want `"label"` `requires`
	Log(stdctx.TODO(), nil, books.Share, Success, Target("u")) // want `context.TODO\(\) loses`
	emit(ctx, nil, books.Share, Success)                       // want `requires a target`
	l.InfoContext(ctx, "", books.Share.Attr(Success))          // want `requires a target`
}
