package trail

import (
	"context"
	"maps"
	"math"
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

// A cut records the event times on both sides of each end of a period. Another period whose ends lie
// between the same times selects the same events, so a moving "last 7 days" can reuse a cached answer.
type cut struct {
	before      int64 // the latest time before the period
	first, last int64 // within it
	after       int64 // the earliest time after it
}

var emptyCut = cut{before: -1, first: math.MaxInt64, last: -1, after: math.MaxInt64}

// admit notes a time and reports whether it is in p.
func (c *cut) admit(t int64, p period) bool {
	switch {
	case t < p.since:
		c.before = max(c.before, t)
	case t >= p.until:
		c.after = min(c.after, t)
	default:
		c.first, c.last = min(c.first, t), max(c.last, t)
		return true
	}
	return false
}

func (c cut) fits(p period) bool {
	return c.before < p.since && p.since <= c.first && c.last < p.until && p.until <= c.after
}

// A fileTally is a file's part of an answer. The tally is nil when it is kept only within a mergedTally.
type fileTally struct {
	readState
	head
	cut    cut
	tally  *summary.Tally
	copies fileCopies
}

// A mergedTally is the sum of several rotated files' tallies, which takes less room and time than they do apart.
type mergedTally struct {
	files map[string]*fileTally
	seen  seenEvents
	tally *summary.Tally
}

// A counter answers one call of Count, Summary or Facets.
type counter struct {
	*snapshot
	matcher  *matcher
	period   period
	by       summary.Grouping
	cache    *cache
	question string
	earlier  seenEvents // in the files that have been added
	each     func(*logline.Record) error
}

// tally also calls each, if it is not nil, with every line that it counts. It then uses no remembered answer.
func (f *Files) tally(ctx context.Context, filter Filter, by summary.Grouping, each func(*logline.Record) error) (*summary.Tally, error) {
	s, err := f.snapshot(ctx, false)
	if err != nil {
		return nil, err
	}
	defer s.close()
	defer s.early.plan(nil)
	c := counter{snapshot: s, matcher: f.watchedMatcher(filter), period: filter.period(), by: by, cache: f.answers}
	c.question = c.matcher.question(by)
	if by == summary.ForSummary {
		c.cache = f.summaries
	}
	if each != nil {
		c.cache, c.each = nil, each
	}
	if c.period != allTime {
		if err := s.measure(ctx); err != nil {
			return nil, err
		}
	}
	sum := new(summary.Tally)
	var rest []*file
	for _, file := range s.files() {
		if file.span.overlaps(c.period) {
			rest = append(rest, file)
		}
	}
	if len(s.trails) > 1 {
		interleave(rest)
	}
	if c.cache != nil {
		rest, err = c.addMerged(ctx, sum, rest)
		if err != nil {
			return nil, err
		}
	} else {
		s.early.plan(rest)
	}
	for _, file := range rest {
		part := &fileTally{cut: emptyCut, tally: sum}
		if c.cache == nil || file.stream {
			_, err = c.count(ctx, file, part)
		} else {
			part, _, err = c.countCached(ctx, file)
		}
		if err != nil {
			return nil, err
		}
		c.add(sum, part)
	}
	s.hintIfEmpty()
	f.sawAll(c.matcher)
	return sum, ctx.Err()
}

// interleave orders large trails' files by age, so that an event is still remembered when another replica's copy is read.
func interleave(files []*file) {
	var size int64
	for _, f := range files {
		if f.stream {
			return
		}
		size += f.info.Size()
	}
	if size > 16<<20 {
		slices.SortStableFunc(files, func(a, b *file) int { return a.info.ModTime().Compare(b.info.ModTime()) })
	}
}

// count adds the file to part, from part's mark on, and reports whether the file could be read to its end.
func (c *counter) count(ctx context.Context, f *file, part *fileTally) (whole bool, err error) {
	add := c.events(f, func(r *logline.Record) error {
		switch {
		case !part.cut.admit(r.Time, c.period):
		case c.by != summary.ForFacets && c.isCopy(part, r):
			part.tally.Copies++
		default:
			part.tally.AddRecord(r, c.by)
			if c.each != nil {
				return c.each(r)
			}
		}
		return nil
	})
	r := &reading{selection: selection{matcher: c.matcher}, from: part.mark}
	r.batch = func(records []logline.Record, mark logline.Mark) error {
		for some := range slices.Chunk(records, summary.PrefetchSize) {
			part.tally.Prefetch(some)
			if err := add(some, mark); err != nil {
				return err
			}
		}
		return nil
	}
	if c.cache == nil { // a remembered answer needs the times outside the period too
		r.period = c.period
	}
	err = c.scanAndReport(ctx, f, r)
	part.readState, part.head = r.readState(f), f.head
	return r.broken == nil, err
}

func (c *counter) countCached(ctx context.Context, f *file) (part *fileTally, whole bool, err error) {
	key := cacheKey{f.path, c.question}
	part = &fileTally{cut: emptyCut, tally: new(summary.Tally)}
	if old, ok := c.cache.get(key).(*fileTally); ok && old.cut.fits(c.period) && old.copies.holdsAfter(&c.earlier) {
		if old.untouched(f) {
			f.head = old.head
			return old, true, nil
		}
		if old.mark.Offset == old.info.Size() && old.appendedTo(f) {
			f.head, part.cut, part.mark, part.copies = old.head, old.cut, old.mark, old.copies.clone()
			part.tally.Merge(old.tally)
		}
	}
	whole, err = c.count(ctx, f, part)
	if err == nil && whole {
		c.cache.put(key, part, part.tally.Size()+part.copies.size())
	}
	return part, whole, err
}

// addMerged adds the rotated files that lie wholly within the period to sum, and returns the others.
func (c *counter) addMerged(ctx context.Context, sum *summary.Tally, files []*file) (rest []*file, err error) {
	key := cacheKey{"", c.question}
	merged, _ := c.cache.get(key).(*mergedTally)
	if merged == nil || !merged.usableFor(files, c.period) {
		merged = &mergedTally{files: map[string]*fileTally{}, tally: new(summary.Tally)}
	}
	c.earlier = merged.seen.clone()
	var grown *mergedTally
	var broken []*fileTally
	for _, f := range files {
		if part := merged.files[f.path]; part != nil {
			f.head = part.head
			continue
		}
		if f.scheme == notRotated || c.period != allTime && !f.span.within(c.period) {
			rest = append(rest, f)
			continue
		}
		part, whole, err := c.countCached(ctx, f)
		if err != nil {
			return nil, err
		}
		if !whole {
			broken = append(broken, part)
			continue
		}
		if grown == nil {
			grown = &mergedTally{files: maps.Clone(merged.files), tally: new(summary.Tally)}
			grown.tally.Merge(merged.tally)
		}
		c.add(grown.tally, part)
		grown.files[f.path] = &fileTally{readState: part.readState, head: part.head, cut: part.cut}
	}
	if grown != nil {
		merged = grown
		merged.seen = c.earlier.clone()
		merged.seen.shrinkTo(seenMemory / 2)
		c.cache.put(key, merged, merged.tally.Size()+merged.seen.size()+512*len(merged.files))
	}
	sum.Merge(merged.tally)
	for _, part := range broken { // they were counted without knowing the files after them
		sum.MayHaveCopies = sum.MayHaveCopies || c.earlier.mayShare(&part.copies.counted)
		c.add(sum, part)
	}
	return rest, nil
}

// usableFor reports whether every merged file is among files, and would give the same tally for p.
func (merged *mergedTally) usableFor(files []*file, p period) bool {
	usable := 0
	for _, f := range files {
		if part := merged.files[f.path]; part != nil && part.untouched(f) && part.cut.fits(p) {
			usable++
		}
	}
	return usable == len(merged.files)
}
