package trail

import (
	"context"
	"fmt"
	"slices"

	"auditslog.example/auditslog/internal/logline"
	"auditslog.example/auditslog/internal/summary"
)

// Count implements [Source].
func (f *Files) Count(ctx context.Context, filter Filter) (*Totals, error) {
	t, err := f.tally(ctx, filter, summary.ForTotals, nil)
	if err != nil {
		return nil, err
	}
	return t.Totals(), nil
}

// Summary implements [Source].
func (f *Files) Summary(ctx context.Context, filter Filter) (*Summary, error) {
	t, err := f.tally(ctx, filter, summary.ForSummary, nil)
	if err != nil {
		return nil, err
	}
	return t.Summary(), nil
}

// Facets implements [Source].
func (f *Files) Facets(ctx context.Context, filter Filter) (*Facets, error) {
	t, err := f.tally(ctx, filter, summary.ForFacets, nil)
	if err != nil {
		return nil, err
	}
	return t.Facets(), nil
}

// A fileTally is a file's part of an answer, as it is cached.
type fileTally struct {
	tally    summary.Tally
	contents contents
	ids      []sighting // of its events that have one
}

// maxCachedIDs bounds fileTally.ids. A file with more is counted anew each time.
const maxCachedIDs = 1 << 19

// A counter answers one call of Count, Summary or Facets.
type counter struct {
	*snapshot
	matcher *matcher
	period  period
	by      summary.Grouping
	each    func(*logline.Record) error
	sum     summary.Tally
	seen    seenEvents
}

// tally also calls each, if it is not nil, with every line that it counts. It then uses no cached answer.
func (f *Files) tally(ctx context.Context, filter Filter, by summary.Grouping, each func(*logline.Record) error) (*summary.Tally, error) {
	s, err := f.snapshot(ctx, toAsk)
	if err != nil {
		return nil, err
	}
	defer s.close()
	ctx, stopAhead := context.WithCancel(ctx)
	defer stopAhead()
	c := &counter{snapshot: s, matcher: filter.matcher(), period: filter.period(), by: by, each: each}
	files := s.files()
	if c.period != allTime {
		if files, err = s.filesIn(ctx, c.period); err != nil {
			return nil, err
		}
	}
	const large = 16 << 20
	if len(s.trails) > 1 && s.total > large {
		// By age, an event is still remembered when another replica's copy of it is read.
		merge(files, func(f *file) string { return f.trail }, func(f *file) int64 { return f.version().Modified })
	}
	for i, file := range files {
		if f.tallies == nil || each != nil {
			s.searchAhead(ctx, files[i:], c.matcher)
			_, err = c.count(ctx, file, &c.sum, nil)
		} else {
			err = c.countCached(ctx, file)
		}
		if err != nil {
			return nil, err
		}
	}
	s.warnIfEmpty()
	c.sum.MayHaveCopies = c.seen.unsure
	return &c.sum, ctx.Err()
}

// count adds a file's events to t, and those with an id to ids, unless that is nil.
func (c *counter) count(ctx context.Context, f *file, t *summary.Tally, ids *[]sighting) (whole bool, err error) {
	return c.readEvents(ctx, f, c.matcher, func(_ *file, r *logline.Record) error {
		if !c.period.holds(r.Time) {
			return nil
		}
		e := sighting{time: r.Time}
		if c.by != summary.ForFacets { // to which copies add nothing
			e.fingerprint = r.Fingerprint()
		}
		if c.seen.isCopy(e) {
			t.Copies++
			return nil
		}
		if e.fingerprint != 0 && ids != nil && len(*ids) < maxCachedIDs {
			*ids = append(*ids, e)
		}
		t.AddRecord(r, c.by)
		if c.each != nil {
			return c.each(r)
		}
		return nil
	})
}

// countCached adds a file to the sum, and reads it only if it must. A file's tally holds for as long as none of its
// events is a copy, and for any period that has all of them.
func (c *counter) countCached(ctx context.Context, f *file) error {
	p := c.period
	if f.Span.within(p) {
		p = allTime
	}
	key := cacheKey{f.version(), fmt.Sprintf("%#v %v %v", c.matcher.Filter, p, c.by)}
	part, cached := c.tallies.get(key).(*fileTally)
	if cached && !slices.ContainsFunc(part.ids, c.seen.has) {
		f.contents = part.contents
		for _, e := range part.ids {
			c.seen.isCopy(e)
		}
	} else {
		part = new(fileTally)
		whole, err := c.count(ctx, f, &part.tally, &part.ids)
		if err != nil {
			return err
		}
		part.contents = f.contents
		if whole && part.tally.Copies == 0 && len(part.ids) < maxCachedIDs {
			c.tallies.put(key, c.listed, part, part.tally.Size()+16*cap(part.ids))
		}
	}
	c.sum.Merge(&part.tally)
	return nil
}
