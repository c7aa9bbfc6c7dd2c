package auditweb

import (
	"context"
	"log/slog"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/internal/scope"
)

// Catalog has the actions that a [Handler] writes to its [Options.Logger], for a service to include in its own.
var Catalog = auditslog.NewCatalog(actions.ToolInvoke, actions.MCPInvoke, actions.AuthLogin, actions.AuthLogout,
	actions.AuthAPIDenied, actions.AuthCSRFRejected, actions.RateLimitDeny)

var (
	exportFormat = auditslog.StringKey("exportFormat")
	exportFilter = auditslog.StringKey("exportFilter", auditslog.MaxLen(maxQuery))

	auditExport = Catalog.Define(auditslog.Definition{
		Name: "audit.export", Trigger: "Audit events are downloaded from the page or the API",
		Notes:   "Committed before the first byte is sent. A download that breaks off adds a `failure` with the same request id.",
		Details: []auditslog.Field{exportFormat, exportFilter, actions.Reason},
	})
)

func (h *Handler) log(x *exchange, action auditslog.AuditAction, outcome auditslog.Outcome, details ...slog.Attr) {
	if h.opts.Logger != nil {
		auditslog.Log(x.r.Context(), h.opts.Logger, action, outcome, details...)
	}
}

// commit records an event, even if the client has left meanwhile. The logger reports a failure's cause.
func (h *Handler) commit(ctx context.Context, action auditslog.AuditAction, outcome auditslog.Outcome, details ...slog.Attr) error {
	if h.opts.Logger == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), commitTimeout)
	defer cancel()
	if auditslog.Commit(ctx, h.opts.Logger, action, outcome, details...) != nil {
		return &problem{status: http.StatusServiceUnavailable, Message: "the request could not be recorded in the audit trail"}
	}
	return nil
}

// refuse audits a refusal and returns its answer. An address that is refused too often gets 429, whose
// event is coalesced, so that strangers cannot fill the disk or push real events out of retention.
func (h *Handler) refuse(x *exchange, p *problem, action auditslog.AuditAction, outcome auditslog.Outcome, details ...slog.Attr) error {
	where := []slog.Attr{actions.Method.Is(x.r.Method), actions.Route.Is(x.route)}
	if wait := h.refusals.add(scope.Of(x.r.Context()).Client().IP, time.Now()); wait > 0 {
		h.log(x, actions.RateLimitDeny, auditslog.Denied, append(where, actions.Reason.Is("too_many_refusals"))...)
		x.w.Header().Set("Retry-After", strconv.Itoa(int(wait.Seconds())+1))
		return &problem{status: http.StatusTooManyRequests, Message: p.Message + "; too many requests from this address were refused", SignIn: p.SignIn}
	}
	if action != actions.AuthLogin {
		details = slices.Concat(where, details)
	}
	h.log(x, action, outcome, details...)
	return p
}

// A refusalCounter counts each address's refusals, a minute at a time.
type refusalCounter struct {
	mu        sync.Mutex
	ends      time.Time
	byAddress map[string]int
}

// add counts a refusal. If that is one too many, it returns how long the minute has left.
func (c *refusalCounter) add(address string, now time.Time) time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !now.Before(c.ends) {
		c.ends, c.byAddress = now.Add(time.Minute), map[string]int{}
	}
	n := c.byAddress[address]
	if n >= maxRefusals || n == 0 && len(c.byAddress) >= maxRefusedAddresses {
		return c.ends.Sub(now)
	}
	c.byAddress[address]++
	return 0
}
