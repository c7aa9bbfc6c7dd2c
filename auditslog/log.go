package auditslog

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"

	"auditslog.example/auditslog/internal/scope"
)

// ErrNotWritten is wrapped by each error of [Commit] after which the event is
// certainly not in the trail. After any other error, it may or may not be.
var ErrNotWritten = errors.New("not written")

// ErrOptedOut is what [Commit] returns for a traffic event that it did not
// write because of [Options.OptOut].
var ErrOptedOut = fmt.Errorf("auditslog: event %w: the subject has opted out of traffic events", ErrNotWritten)

// Log writes an audit event, whatever the logger's level. The request id,
// subject and workspace come from ctx, which may be cancelled.
//
// Log never fails its caller: trouble, even a panic in a value's method or in
// the writer, goes to [Options.OnError] and into [Stats]. It reads the details,
// so no other goroutine may change them meanwhile: for a map, that is a fatal
// error, which nothing can recover from.
//
// A nil logger is [slog.Default]. A logger without a [Handler] gets the event
// as a redacted record marked audit:true.
func Log(ctx context.Context, logger *slog.Logger, action AuditAction, outcome Outcome, details ...slog.Attr) {
	_ = send(ctx, logger, action.kind(outcome), false, details) // already counted and reported
}

// Commit is [Log] for an operation that must not go ahead unrecorded. It
// returns nil only once the line is written and, where the writer can, synced.
// If ctx has already ended, it writes nothing. With a writer of package sink,
// ctx also bounds the wait. See [ErrNotWritten] for what an error means.
// Commit is never coalesced.
//
// A dropped or missing detail is reported to [Options.OnError], but does not fail Commit.
func Commit(ctx context.Context, logger *slog.Logger, action AuditAction, outcome Outcome, details ...slog.Attr) error {
	return send(ctx, logger, action.kind(outcome), true, details)
}

func send(ctx context.Context, logger *slog.Logger, kind *eventKind, commit bool, details []slog.Attr) error {
	if logger == nil {
		logger = slog.Default()
	}
	if ctx == nil {
		ctx = context.Background()
	}
	h, ok := logger.Handler().(*Handler)
	if !ok || h == nil {
		f := newForwardedEvent(ctx, logger.Handler(), kind, commit, details)
		handlers := f.probe()
		var pc [1]uintptr
		if f.siblings || len(handlers) == 0 { // a Handler has no use for it, and each frame makes it slower
			runtime.Callers(3, pc[:]) // the caller of Log or Commit
		}
		return f.forward(handlers, pc[0])
	}
	var ev event // faster than a literal, which is built and then copied
	ev.kind, ev.scope, ev.bound, ev.commit = kind, scope.Of(ctx), h.bound[0].attrs, commit
	return h.emitter.emit(ctx, &ev, details)
}
