package victorialogs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"auditslog.example/auditslog/trail"
)

// An engine with -search.maxQueryTimeRange refuses a query over a longer time, and one without both ends.
// Such a query is asked again in parts.

const (
	// maxParts is the most queries that one is divided into.
	maxParts = 20_000
	day      = 24 * time.Hour
	// defaultFutureRetention is that of the engine.
	defaultFutureRetention = 2 * day
)

// A rangeError is the engine's refusal of a query for its range of time.
type rangeError struct {
	where *Client
	limit string // as the engine wrote it
}

var rangeRefusal = regexp.MustCompile(`^too big time range .* -search\.maxQueryTimeRange=([\w.]{1,40})`)

func (e rangeError) Error() string {
	short := strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(e.limit)
	return fmt.Sprintf("%s limits a query to %s (-search.maxQueryTimeRange)", e.where, short)
}

// queryParts is [Client.query] for a query whose rows are all within times. The answer may be those for several
// parts of times, earliest first, which each must be able to combine. If it is known at which moments the rows
// are, the time between them is passed over.
func (c *Client) queryParts(ctx context.Context, times span, query string, each func(*row) error, moments ...instant) error {
	err := c.query(ctx, query, each)
	refusal, refused := errors.AsType[rangeError](err)
	if !refused {
		return err
	}
	if len(moments) == 0 {
		if times, err = c.closeEnds(times, refusal); err != nil {
			return err
		}
	}
	moments = slices.Sorted(slices.Values(moments))
	// If the limit cannot be read, or a part is refused all the same, halving finds a width that fits.
	width := times.last - times.first + 1
	if limit, err := trail.ParseDuration(refusal.limit); err == nil && limit > 0 {
		width = min(width, instant(limit))
	}
	for first := times.first; first <= times.last; {
		if len(moments) > 0 {
			i, _ := slices.BinarySearch(moments, first)
			if i == len(moments) {
				break
			}
			first = moments[i]
		} else if (times.last-first)/width >= maxParts {
			return fmt.Errorf("%w, so that from %s to %s would take over %d queries: give a shorter time with --since and --until",
				refusal, times.first.time().Format(time.RFC3339), times.last.time().Format(time.RFC3339), maxParts)
		}
		part := span{first, first + min(width-1, times.last-first)}
		switch err := c.queryPart(ctx, part, query, each); {
		case errors.As(err, new(rangeError)) && width > instant(time.Second):
			width /= 2
		case err != nil:
			return err
		default:
			first = part.last + 1
		}
	}
	return nil
}

// queryPart narrows a query to part. The filter does so exactly, and start and end reach its subqueries too.
func (c *Client) queryPart(ctx context.Context, part span, query string, each func(*row) error) error {
	const margin = instant(time.Second)
	return c.queryForm(ctx, url.Values{
		"query": {part.String() + " " + query}, "start": {max(part.first-margin, 0).String()}, "end": {(part.last + margin).String()},
	}, each)
}

// closeEnds is [Client.kept] for a question that must be answered in full. It does not guess the retention,
// since a wrong guess would leave events out.
func (c *Client) closeEnds(times span, refusal rangeError) (span, error) {
	if times.hasNoStart() && c.opts.Retention == 0 {
		return times, fmt.Errorf("%w, so it must be told how far back to look: give --since, or its -retentionPeriod as --cluster-retention", refusal)
	}
	if times.hasNoEnd() && c.opts.FutureRetention == 0 && !c.limits.warned.Swap(true) {
		c.warn(trail.Warning{Err: fmt.Errorf("%w, so events dated over 2 days ahead are not looked for: "+
			"give --until, or its -futureRetention as --cluster-future-retention", refusal)})
	}
	return c.kept(times), nil
}

// kept narrows the open ends of times to what the engine keeps, which is whole days.
func (c *Client) kept(times span) span {
	now := time.Now()
	if times.hasNoStart() && c.opts.Retention > 0 {
		times.first = clamp(now.Add(-c.opts.Retention).Truncate(day).Add(-day)) // it deletes a day late
	}
	if times.hasNoEnd() {
		times.last = clamp(now.Add(cmp.Or(c.opts.FutureRetention, defaultFutureRetention)).Truncate(day).Add(day))
	}
	return times
}

func (s span) hasNoStart() bool { return s.first <= allTime.first }
func (s span) hasNoEnd() bool   { return s.last >= endOfTime-1 }

// anyValue returns a field of any one row that a filter passes within times, or nothing if there is no such row.
func (c *Client) anyValue(ctx context.Context, times span, filter, field string) (value string, err error) {
	err = c.queryParts(ctx, times, filter+" | fields "+field+" | limit 1", func(r *row) error {
		value = *r.text(field)
		return errStop
	})
	if errors.Is(err, errStop) {
		return value, nil
	}
	return "", err
}
