package auditweb

import (
	"context"
	"net/http"
	"sync"
	"time"
)

// docs/web.md states each of these.
const (
	defaultPage     = 100
	maxPage         = 1000
	maxPageBytes    = 16 << 20 // holds a full page of lines of the emitter's default limit
	maxQuery        = 8 << 10
	maxFilterValues = 100
	maxBody         = 1 << 20
	maxSummaryDays  = 366

	defaultScans = 4
	maxTails     = 32

	maxRefusals         = 100 // for one address in a minute
	maxRefusedAddresses = 10_000

	maxQuestions     = 10_000
	questionPause    = 10 * time.Minute // longer than a live tail, which asks again when it resumes
	questionLifetime = time.Hour

	commitTimeout   = 30 * time.Second
	sessionLifetime = 12 * time.Hour
	maxSessions     = 1000 // for one token
)

// limits are those that tests shorten.
type limits struct {
	client    time.Duration // for a body to arrive, and for each 64 KiB to be taken
	queue     time.Duration // for a place in a pool
	scan      time.Duration
	export    time.Duration
	tail      time.Duration // after which the client must be authorised again
	heartbeat time.Duration
	recheck   time.Duration
}

var defaultLimits = limits{
	client: 30 * time.Second, queue: 30 * time.Second, scan: 2 * time.Minute, export: time.Hour,
	tail: 5 * time.Minute, heartbeat: 15 * time.Second, recheck: 5 * time.Minute,
}

// A pool bounds how many requests of one kind run at once. No tenant gets more than half of it.
type pool struct {
	what string
	size int

	mu       sync.Mutex
	used     int
	byTenant map[string]int
	freed    chan struct{} // closed and replaced whenever a place comes free
}

func newPool(what string, size int) *pool {
	return &pool{what: what, size: size, byTenant: map[string]int{}, freed: make(chan struct{})}
}

// acquire waits for a place, and returns the context to work under and the function that gives the place up.
func (p *pool) acquire(x *exchange, wait, work time.Duration) (_ context.Context, release func(), _ error) {
	tenant, timeout := x.grant.tenant(), time.After(wait)
	for freed := p.take(tenant); freed != nil; freed = p.take(tenant) {
		select {
		case <-freed:
		case <-x.r.Context().Done():
			return nil, nil, x.r.Context().Err()
		case <-timeout:
			x.w.Header().Set("Retry-After", "5")
			return nil, nil, &problem{status: http.StatusServiceUnavailable, Message: "too many " + p.what + " are running: try again shortly"}
		}
	}
	ctx, cancel := context.WithTimeout(x.r.Context(), work)
	return ctx, func() { cancel(); p.release(tenant) }, nil
}

// take returns nil if it took a place, and otherwise a channel that says when to try again.
func (p *pool) take(tenant string) <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.used >= p.size || tenant != "" && p.byTenant[tenant] >= max(p.size/2, 1) {
		return p.freed
	}
	p.used++
	p.byTenant[tenant]++
	return nil
}

func (p *pool) release(tenant string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.used--
	p.byTenant[tenant]--
	if p.byTenant[tenant] == 0 {
		delete(p.byTenant, tenant)
	}
	close(p.freed)
	p.freed = make(chan struct{})
}
