package auditweb

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
	"time"

	"auditslog.example/auditslog/trail"
)

// An eventStream writes server-sent events, from several goroutines.
type eventStream struct {
	mu sync.Mutex
	x  *exchange
}

func (s *eventStream) send(message string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, err := io.WriteString(s.x, message+"\n\n"); err != nil {
		return err
	}
	return s.x.flush()
}

func (h *Handler) tail(x *exchange) error {
	p, filter, err := h.parseQuery(x, "cursor")
	if err != nil {
		return err
	}
	given, givenErr := parseCursor("cursor", p["cursor"])
	resumed, resumedErr := parseCursor("Last-Event-ID", x.r.Header.Get("Last-Event-ID"))
	if err := cmp.Or(givenErr, resumedErr); err != nil {
		return err
	}
	ctx, release, err := h.tails.acquire(x, 0, h.limits.tail)
	if err != nil {
		return err
	}
	defer release()
	if err := h.recordSearch(x); err != nil { // first, so that a tail without a cursor begins after its own event
		return err
	}
	after := cmp.Or(resumed, given)
	if after == "" {
		after, err = h.newest(x, filter)
		if err != nil {
			return err
		}
	}

	x.w.Header().Set("Content-Type", "text/event-stream")
	x.w.Header().Set("X-Accel-Buffering", "no") // for nginx
	if errors.Is(x.flush(), http.ErrNotSupported) {
		h.opts.OnError(fmt.Errorf("%s: the ResponseWriter cannot flush: give the middleware's wrapper an Unwrap method", x.route))
		return &problem{status: http.StatusInternalServerError, Message: "this server cannot stream events"}
	}
	s := &eventStream{x: x}
	if s.send("retry: 1000\nid: "+string(after)) != nil {
		return nil // the client is gone
	}
	ctx, stop := context.WithCancel(ctx)
	var heartbeat sync.WaitGroup
	defer heartbeat.Wait()
	defer stop()
	heartbeat.Go(func() {
		defer stop()
		h.keepAlive(ctx, s)
	})
	if err := h.follow(ctx, s, filter, after); err != nil && ctx.Err() == nil {
		body, _ := json.Marshal(h.explain(x, err)) // a problem always encodes
		_ = s.send("event: failure\ndata: " + string(body))
	}
	return nil
}

// newest returns the cursor of the newest event that passes the filter, if there is one.
func (h *Handler) newest(x *exchange, filter trail.Filter) (trail.Cursor, error) {
	ctx, release, err := h.scans.acquire(x, h.limits.queue, h.limits.scan)
	if err != nil {
		return "", err
	}
	defer release()
	for e, err := range h.source.Search(ctx, trail.Query{Filter: filter, Newest: true, Limit: 1}) {
		if err != nil {
			return "", err
		}
		return e.Cursor, nil
	}
	return "", nil
}

// follow sends events until the source ends or the client is gone. It returns the source's error.
func (h *Handler) follow(ctx context.Context, s *eventStream, filter trail.Filter, after trail.Cursor) error {
	for e, err := range h.source.Follow(ctx, filter, after) {
		if err != nil {
			return err
		}
		data, err := json.Marshal(struct {
			Entry json.RawMessage `json:"entry"`
			Meta  meta            `json:"meta"`
		}{entryOf(e), metaOf(e)})
		if err != nil {
			return err
		}
		after = max(after, e.Cursor) // a late event must not make a client that resumes go back
		if s.send("id: "+string(after)+"\ndata: "+string(data)) != nil {
			break
		}
	}
	return nil
}

// keepAlive stops proxies from closing a quiet stream. It returns when the stream should end.
func (h *Handler) keepAlive(ctx context.Context, s *eventStream) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-h.open.Done():
			return
		case <-time.After(h.limits.heartbeat):
			if s.send(":") != nil {
				return
			}
		}
	}
}
