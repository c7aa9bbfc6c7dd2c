package auditweb

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"auditslog.example/auditslog/trail"
)

func (h *Handler) summary(x *exchange) error {
	p, filter, err := h.parseQuery(x, "max-silence")
	if err != nil {
		return err
	}
	longest, err := h.maxSilence(x, p["max-silence"])
	if err != nil {
		return err
	}
	return answer(h, x, func(ctx context.Context) (*trail.Summary, error) {
		summary, err := h.boundedSummary(ctx, filter)
		if err == nil && longest > 0 {
			summary.Silences, err = trail.Silences(ctx, h.opts.SilenceSource, filter, longest)
		}
		return summary, err
	})
}

// maxSilence returns the longest silence that a summary allows, or 0 if it is not to look for any.
// Silences tell of every tenant's activity, so they are only for those who may read all workspaces.
func (h *Handler) maxSilence(x *exchange, given string) (time.Duration, error) {
	switch {
	case given == "" && x.grant.AllWorkspaces:
		return h.opts.MaxSilence, nil
	case given == "":
		return 0, nil
	case !x.grant.AllWorkspaces:
		return 0, h.forbid(x, needReadAll, "max-silence needs read access to every workspace")
	}
	longest, err := trail.ParseDuration(given)
	if err != nil {
		return 0, badParameter("max-silence", "%v", err)
	}
	if longest <= 0 {
		return 0, badParameter("max-silence", "it must be more than 0")
	}
	return longest, nil
}

func (h *Handler) facets(x *exchange) error {
	_, filter, err := h.parseQuery(x)
	if err != nil {
		return err
	}
	return answer(h, x, func(ctx context.Context) (*trail.Facets, error) { return h.source.Facets(ctx, filter) })
}

// answer sends the result of a [scan] as JSON.
func answer[T any](h *Handler, x *exchange, ask func(context.Context) (*T, error)) error {
	result, err := scan(h, x, ask)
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
