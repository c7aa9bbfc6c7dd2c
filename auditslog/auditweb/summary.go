package auditweb

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"auditslog.example/auditslog/trail"
)

func (h *Handler) summary(x *exchange) error { return answer(h, x, h.boundedSummary) }
func (h *Handler) facets(x *exchange) error  { return answer(h, x, h.source.Facets) }

// answer serves a route whose parameters are only filters.
func answer[T any](h *Handler, x *exchange, ask func(context.Context, trail.Filter) (*T, error)) error {
	_, filter, err := h.parseQuery(x)
	if err != nil {
		return err
	}
	result, err := scan(h, x, func(ctx context.Context) (*T, error) { return ask(ctx, filter) })
	if err != nil {
		return err
	}
	return x.sendJSON(http.StatusOK, result)
}

// scan asks within the limits on queries. It frees its place before the answer is sent, so that a slow client holds none.
//
// It records the search after reading, so that a first answer does not hold its own record. It does so after an
// error too, since some errors tell of the trail.
func scan[T any](h *Handler, x *exchange, ask func(context.Context) (*T, error)) (*T, error) {
	ctx, release, err := h.scans.acquire(x, h.limits.queue, h.limits.scan)
	if err != nil {
		return nil, err
	}
	defer release()
	result, err := ask(ctx)
	return result, cmp.Or(h.recordSearch(x), err)
}

// boundedSummary refuses a range that is too long. Where an end is left open, the events say how long it is.
func (h *Handler) boundedSummary(ctx context.Context, f trail.Filter) (*trail.Summary, error) {
	const longest = maxSummaryDays * 24 * time.Hour
	from, to := f.Since, f.Until
	if from.IsZero() || to.IsZero() && time.Since(from) > longest {
		totals, err := h.source.Count(ctx, f)
		if err != nil {
			return nil, err
		}
		from, to = totals.First, totals.Last
	}
	if to.Sub(from) > longest {
		return nil, badParameter("since", "a summary covers at most %d days, and this one would run from %s to %s: narrow it with since and until",
			maxSummaryDays, from.Format(time.DateOnly), to.Format(time.DateOnly))
	}
	return h.source.Summary(ctx, f)
}
