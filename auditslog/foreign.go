package auditslog

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"runtime"
	"slices"
	"sync"
	"time"

	"auditslog.example/auditslog/internal/encode"
	"auditslog.example/auditslog/internal/scope"
)

// A parcel carries an event from [Log] through other handlers to a [Handler]
// behind them. They see the event too, but only as its redacted line has it.
type parcel struct {
	*eventKind // shows the action's name
	ctx        context.Context
	time       time.Time
	details    []slog.Attr
	commit     bool
	// emitter is that of the Handler expected to get the parcel, or detached.
	emitter *emitter

	mu        sync.Mutex // a handler may pass records on from another goroutine
	delivered bool
	err       error
}

var errNoHandler = errors.New("auditslog: the event did not reach an audit handler: build the logger on auditslog.NewHandler")

// sendThrough gives the event to a handler that is not ours, whatever its level.
func sendThrough(ctx context.Context, h slog.Handler, kind *eventKind, commit bool, details []slog.Attr) (err error) {
	p := &parcel{eventKind: kind, ctx: ctx, time: time.Now(), details: slices.Clone(details), commit: commit, emitter: detached}
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("auditslog: %s: the logger's handler: %w", kind.Name, panicError(cause))
			p.emitter.errors.report(err)
		}
	}()
	h.Enabled(context.WithValue(ctx, probeKey{}, p), probeLevel)
	if !kind.valid() || kind.Traffic && p.emitter.optedOut(scope.Of(ctx)) {
		// Other handlers must not see it either; the emitter only counts it.
		return p.emitter.emit(ctx, p.event(), nil)
	}

	var pc [1]uintptr
	runtime.Callers(4, pc[:]) // the caller of Log or Commit
	r := slog.NewRecord(p.time, slog.LevelInfo, kind.msg, pc[0])
	r.AddAttrs(slog.Bool(auditKey, true), slog.Any(actionKey, p), slog.String(outcomeKey, kind.outcome.String()))
	if p.emitter == detached {
		r.AddAttrs(p.shown()...)
	} else {
		r.AddAttrs(slog.Any("", parcelContents{p}))
	}
	handleErr := h.Handle(ctx, r)

	p.mu.Lock()
	delivered, err := p.delivered, p.err
	p.mu.Unlock()
	if delivered {
		return err
	}
	if handleErr != nil {
		return errors.Join(errNoHandler, p.emitter.fail(kind.Name, 1, handleErr))
	}
	return errNoHandler
}

func (p *parcel) event() *event {
	return &event{kind: p.eventKind, scope: scope.Of(p.ctx), time: p.time, commit: p.commit}
}

func (p *parcel) deliver(h *Handler) error {
	ev := p.event()
	ev.bound = h.bound[0].attrs
	err := h.emitter.emit(p.ctx, ev, p.details)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.delivered, p.err = true, errors.Join(p.err, err)
	return err
}

// shown returns the line's fields that a record does not have of itself.
func (p *parcel) shown() []slog.Attr {
	return slices.DeleteFunc(encode.Attrs(json.RawMessage(p.emitter.format.encodeAlone(p.event(), p.details))), func(a slog.Attr) bool {
		return slices.Contains([]string{"level", "time", auditKey, actionKey, outcomeKey, "msg", "id"}, a.Key)
	})
}

// parcelContents puts off that work until another handler asks for it.
type parcelContents struct{ parcel *parcel }

func (c parcelContents) LogValue() slog.Value { return slog.GroupValue(c.parcel.shown()...) }

// An Enabled call at probeLevel finds a Handler behind other handlers, so that
// its secret prefixes and privacy settings cover what they are shown. No handler
// is enabled so low, which makes one that fans out ask all of its branches.
const probeLevel slog.Level = math.MinInt32

type probeKey struct{}

func answerProbe(ctx context.Context, e *emitter) {
	if ctx == nil {
		return
	}
	if p, ok := ctx.Value(probeKey{}).(*parcel); ok && p.emitter == detached {
		p.emitter = e
	}
}
