package sink

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
)

const (
	// maxQueuedErrors bounds what a slow OnError can pile up. Later errors are
	// left out; lost lines are still counted in audit.gap.
	maxQueuedErrors = 64
	// errorWait is how long Close waits for OnError, which may be its caller.
	errorWait = time.Second
	// reportInterval is how often OnError hears of a failure that lasts.
	reportInterval = 30 * time.Second
)

// Why a checkpoint was written.
const (
	atOpen     = "open"
	atInterval = "interval"
	atRotation = "rotate"
	atClose    = "close"
)

// A notifier makes a sink's own events in the service's line style,
// and passes errors to the service's OnError. Its methods may be called with any
// lock held, because OnError runs on a goroutine of its own.
type notifier struct {
	mu       sync.Mutex
	reporter auditslog.Reporter                  // the last one attached
	attached []func() (auditslog.Reporter, bool) // weakly, so that handlers can be collected
	pruneAt  int                                 // the length of attached at which collected ones are dropped
	errs     []error
	reported map[string]time.Time // when each recent error was reported, by its words
	idle     chan struct{}        // nil unless errors are being delivered
}

func (n *notifier) attach(r auditslog.Reporter) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.attached) >= n.pruneAt {
		n.pruneAt = 2 * len(n.reportersLocked())
	}
	n.reporter, n.attached = r, append(n.attached, r.Weak())
}

// reportersLocked returns the handlers that are still in use, and forgets the others.
func (n *notifier) reportersLocked() (live []auditslog.Reporter) {
	n.attached = slices.DeleteFunc(n.attached, func(get func() (auditslog.Reporter, bool)) bool {
		r, ok := get()
		if ok {
			live = append(live, r)
		}
		return !ok
	})
	return live
}

// flushHandlers has the handlers write the coalesced counts that they hold.
// Unlike the other methods, it needs the sink's locks to be free.
func (n *notifier) flushHandlers() {
	n.mu.Lock()
	reporters := n.reportersLocked()
	n.mu.Unlock()
	for _, r := range reporters {
		r.Flush()
	}
}

func (n *notifier) line(a auditslog.AuditAction, o auditslog.Outcome, details ...slog.Attr) []byte {
	n.mu.Lock()
	r := n.reporter
	n.mu.Unlock()
	return r.Line(time.Now(), a, o, details...)
}

func (n *notifier) gap(l *loss) []byte {
	return n.line(actions.AuditGap, auditslog.Failure, l.details()...)
}

func (n *notifier) checkpoint(why string) []byte {
	return n.line(actions.AuditCheckpoint, auditslog.Success, actions.Reason.Is(why))
}

// report queues err, if there is one, for the OnError of every handler.
//
// Errors that differ only in their figures are passed on once in reportInterval. So a
// failure that lasts is heard of at intervals, however often the sink meets it, and an
// OnError that logs to the failing sink does not feed itself.
func (n *notifier) report(err error) {
	if err == nil {
		return
	}
	words := fmt.Sprint(strings.FieldsFunc(err.Error(), unicode.IsDigit))
	n.mu.Lock()
	defer n.mu.Unlock()
	if time.Since(n.reported[words]) < reportInterval {
		return
	}
	if len(n.reported) == 0 || len(n.reported) == maxQueuedErrors {
		n.reported = map[string]time.Time{}
	}
	n.reported[words] = time.Now()
	if len(n.errs) < maxQueuedErrors {
		n.errs = append(n.errs, err)
	}
	if n.idle == nil {
		n.idle = make(chan struct{})
		go n.deliver()
	}
}

// reportIfStuck reports the result of describe at intervals, until done is called.
func (n *notifier) reportIfStuck(describe func() error) (done func()) {
	ctx, done := context.WithCancel(context.Background())
	go func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(reportInterval):
				n.report(describe())
			}
		}
	}()
	return done
}

func (n *notifier) deliver() {
	n.mu.Lock()
	defer n.mu.Unlock()
	for len(n.errs) > 0 {
		err, reporters := n.errs[0], n.reportersLocked()
		if len(reporters) == 0 {
			reporters = []auditslog.Reporter{{}}
		}
		n.errs = n.errs[1:]
		n.mu.Unlock()
		for _, r := range reporters {
			r.Error(err)
		}
		n.mu.Lock()
	}
	close(n.idle)
	n.idle = nil
}

// waitForErrors waits a little for queued errors to reach OnError.
func (n *notifier) waitForErrors() {
	n.mu.Lock()
	idle := n.idle
	n.mu.Unlock()
	if idle != nil {
		select {
		case <-idle:
		case <-time.After(errorWait):
		}
	}
}
