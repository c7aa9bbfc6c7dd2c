package victorialogs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/bits"
	"slices"
)

// The engine sorts, and tells repeated rows from new ones, in memory. So a question is put to it a window of
// time after another. All copies of an event have one time and fall in one window.

// A window is a part of a selection.
type window struct {
	span
	untimed  bool
	rows     int64 // copies included
	distinct int64 // only from [Client.slicesOf]
	tight    bool  // it begins and ends with a row
}

const extent = "count() rows, min(_time) first, max(_time) last"

// narrowedTo returns the part of w that has the [extent] in r.
func (w window) narrowedTo(r *row) window {
	return window{span: span{r.First, r.Last}, untimed: w.untimed, rows: r.Rows, tight: true}
}

// in returns the query for the part of s that is in w.
func (s selection) in(w window) string {
	kind := kindEvent
	if w.untimed {
		kind = kindUntimed
	}
	if s.fresh {
		return fmt.Sprintf("%s kind:=%s %v%s", eventStreams, kind, w.span, s.conditions)
	}
	return fmt.Sprintf("%s %v%s", stream(kind), w.span, s.conditions)
}

// during returns the part of s that is in w. For events without a time, that is all of them.
func (s selection) during(w window) selection {
	s.timed, s.untimed = w.span, w.untimed
	if w.untimed {
		s.timed = noTime
	}
	return s
}

// untimedSpan is when the events of s that have no time were shipped.
func (s selection) untimedSpan() span {
	if s.fresh {
		return s.timed // that of the batches
	}
	return allTime
}

// eachWindow visits the windows that hold s, in order. They have at most [Options.WindowRows] rows, if time can divide them.
func (c *Client) eachWindow(ctx context.Context, s selection, newest bool, visit func(window) error) error {
	var parts []window
	if s.untimed {
		parts = append(parts, window{span: s.untimedSpan(), untimed: true})
	}
	if !s.timed.isEmpty() {
		parts = append(parts, window{span: s.timed})
	}
	if newest {
		slices.Reverse(parts)
	}
	for _, w := range parts {
		found, err := c.extents(ctx, s, w)
		if err != nil {
			return err
		}
		if newest {
			slices.Reverse(found)
		}
		for _, part := range found {
			err := c.divide(ctx, s, part, c.opts.WindowRows, newest, visit)
			if w.untimed && errors.As(err, new(rangeError)) {
				return fmt.Errorf("%w, and events without a time were shipped over a longer time than that: --since leaves them out", err)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// extents returns where in w there are rows of s, earliest first. It is one window unless the engine limits
// a query's range. Events without a time are always one, because their copies differ in time.
func (c *Client) extents(ctx context.Context, s selection, w window) (found []window, err error) {
	err = c.queryParts(ctx, w.span, s.in(w)+" | stats "+extent, func(r *row) error {
		switch {
		case r.Rows == 0:
		case w.untimed && len(found) > 0:
			found[0].last, found[0].rows = r.Last, found[0].rows+r.Rows
		default:
			found = append(found, w.narrowedTo(r))
		}
		return nil
	})
	return found, err
}

// divide is [Client.eachWindow] within one window.
func (c *Client) divide(ctx context.Context, s selection, w window, limit int, newest bool, visit func(window) error) error {
	if w.rows <= int64(limit) || w.untimed || w.first == w.last {
		return visit(w)
	}
	buckets, err := c.slicesOf(ctx, s, w, "count() rows")
	if err != nil {
		return err
	}
	var parts []window
	for _, b := range buckets {
		if last := len(parts) - 1; last >= 0 && parts[last].rows+b.rows <= int64(limit) {
			parts[last].last, parts[last].rows = b.last, parts[last].rows+b.rows
		} else {
			parts = append(parts, b)
		}
	}
	if newest {
		slices.Reverse(parts)
	}
	for _, part := range parts {
		if err := c.divide(ctx, s, part, limit, newest, visit); err != nil {
			return err
		}
	}
	return nil
}

// slicesOf cuts w into at most 257 slices of one width, and returns those with rows of s, earliest first.
// The stats must give rows, and may give uniqs.
func (c *Client) slicesOf(ctx context.Context, s selection, w window, stats string) (found []window, err error) {
	// The engine reads the width as a float, which holds a power of two exactly. It is slow to find each
	// group's first and last time, so the width gives those.
	width := instant(1) << bits.Len64(uint64(w.last-w.first)/256)
	err = c.query(ctx, fmt.Sprintf("%s | stats by (_time:%dns) %s", s.in(w), width, stats), func(r *row) error {
		if r.Time%width != 0 || r.Time > w.last || w.first-r.Time >= width {
			return fmt.Errorf("%s did not divide a range of time as VictoriaLogs does", c)
		}
		times := span{max(r.Time, w.first), r.Time + min(width-1, w.last-r.Time)}
		found = append(found, window{span: times, rows: r.Rows, distinct: r.Distinct})
		return nil
	})
	slices.SortFunc(found, func(a, b window) int { return cmp.Compare(a.first, b.first) })
	return found, err
}

// measure narrows w to the first and last row that s has in it now, and counts them.
func (c *Client) measure(ctx context.Context, s selection, w window) (window, error) {
	r, err := c.queryOne(ctx, s.in(w)+" | stats "+extent)
	return w.narrowedTo(r), err
}
