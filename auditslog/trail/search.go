package trail

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"math"
	"slices"

	"auditslog.example/auditslog/internal/cursor"
	"auditslog.example/auditslog/internal/logline"
)

// Search implements [Source]. Files whose times are known are read only when their turn comes. A large result
// from a pipe, a compressed file or a file far out of order is sorted in a temporary file.
func (f *Files) Search(ctx context.Context, q Query) iter.Seq2[*Event, error] {
	return sequence(func(yield func(*Event) error) error {
		return f.search(ctx, q, func(it item) error { return yield(it.event()) })
	})
}

func (f *Files) search(ctx context.Context, q Query, yield func(item) error) error {
	s, err := f.snapshot(ctx, false)
	if err != nil {
		return err
	}
	defer s.close()
	err = s.search(ctx, q, yield)
	if err == nil {
		s.hintIfEmpty()
	}
	return err
}

// event returns the item as an event that the caller owns.
func (it item) event() *Event {
	if it.borrowed {
		it = it.clone()
	}
	var r logline.Record
	r.Parse(it.raw)
	return newEvent(&r, Cursor(it.key.String()))
}

// sequence makes an iterator of a function whose yield returns errStop once the loop has ended.
func sequence[T any](produce func(yield func(*T) error) error) iter.Seq2[*T, error] {
	return func(yield func(*T, error) bool) {
		err := produce(func(v *T) error {
			if !yield(v, nil) {
				return errStop
			}
			return nil
		})
		if err != nil && !errors.Is(err, errStop) {
			yield(nil, err)
		}
	}
}

// A part is a file, or a section of one, that has yet to be read.
type part struct {
	file  *file
	bound int64 // none of its events comes before this time, in the search's direction
	from  logline.Mark
	to    int64
	again bool          // it has been read once, to find its bound
	index *sectionIndex // if not nil, what that reading found
}

// A searcher answers one query. It reads parts in order of their bounds, and before each one yields
// the events that are certain to come before all unread ones.
type searcher struct {
	*snapshot
	sorter
	matcher    *matcher
	period     period
	after      cursor.Key
	hasAfter   bool
	needed     int // if not 0, no more than the first so many events will be asked for
	keepCopies bool
	parts      []part            // sorted, with the next one last
	sections   []part            // those that have been added since, in any order
	indexed    int               // bytes in all indexes
	readers    [2]*sectionReader // the next to be used first
}

func (s *snapshot) search(ctx context.Context, q Query, yield func(item) error) (err error) {
	if q.Offset < 0 || q.Limit < 0 {
		return errors.New("a query's offset and limit cannot be negative")
	}
	x := &searcher{snapshot: s, sorter: sorter{direction: 1}, matcher: s.watchedMatcher(q.Filter), period: q.period(), keepCopies: q.Copies}
	x.limit = x.enough
	defer x.sorter.close()
	defer s.early.plan(nil)
	for i := range x.readers {
		x.readers[i] = new(sectionReader)
		defer x.readers[i].wait()
	}
	if q.Newest {
		x.direction = -1
	}
	if q.Limit > 0 && q.Limit < math.MaxInt-q.Offset {
		x.needed = q.Offset + q.Limit
	}
	if q.After != "" {
		after, err := cursor.Parse(string(q.After))
		if err != nil {
			return err
		}
		x.after, x.hasAfter = after, true
		if q.Newest {
			x.period.until = min(x.period.until-1, after.Time) + 1
		} else {
			x.period.since = max(x.period.since, after.Time)
		}
	}
	// A search that must read every file anyway does not first find out which it could skip.
	if x.period != allTime || x.needed > 0 {
		if err := s.measure(ctx); err != nil {
			return err
		}
	}
	for _, f := range s.files() {
		switch {
		case !f.span.overlaps(x.period):
		case q.Newest:
			x.parts = append(x.parts, part{file: f, bound: f.span.latest})
		default:
			x.parts = append(x.parts, part{file: f, bound: f.span.earliest})
		}
	}
	slices.Reverse(x.parts)
	slices.SortStableFunc(x.parts, x.compareParts)
	s.early.plan(x.likelyFiles())

	seen := 0
	var copies instantCopies
	emit := func(it item) error {
		if copies.isCopy(&it) || !x.isPastCursor(&it.key) {
			return nil
		}
		seen++
		if seen%256 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if seen > q.Offset {
			if err := yield(it); err != nil {
				return err
			}
		}
		if seen == x.needed {
			return errEnough
		}
		return nil
	}
	for len(x.parts)+len(x.sections) > 0 && err == nil {
		next := x.nextPart()
		ready := func(t int64) bool { return t != next.bound && (t < next.bound) == (x.direction > 0) }
		err = x.drain(ready, emit)
		if err == nil {
			err = x.load(ctx, next)
		}
	}
	if err == nil {
		err = x.drain(func(int64) bool { return true }, emit)
	}
	if err == nil && !x.hasAfter {
		s.sawAll(x.matcher)
	}
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

var errEnough = errors.New("the limit is reached")

// likelyFiles returns the files that are worth reading early. A page often ends within its first file, or is remembered.
func (x *searcher) likelyFiles() (files []*file) {
	for _, p := range slices.Backward(x.parts) {
		files = append(files, p.file)
	}
	switch {
	case x.needed == 0:
		return files
	case x.answers == nil && len(files) > 0:
		return files[1:]
	}
	return nil
}

// compareParts puts the part that is to be read first last.
func (x *searcher) compareParts(a, b part) int {
	return int(x.direction) * cmp.Compare(b.bound, a.bound)
}

// nextPart takes the part with the first bound. Files whose spans are unknown come before any section, so the
// sections of all of them are sorted in at once.
func (x *searcher) nextPart() part {
	if n := len(x.parts); len(x.sections) > 0 && (n == 0 || x.parts[n-1].again || x.parts[n-1].file.span != unknownSpan) {
		x.parts, x.sections = append(x.parts, x.sections...), nil
		slices.SortStableFunc(x.parts, x.compareParts)
	}
	next := x.parts[len(x.parts)-1]
	x.parts = x.parts[:len(x.parts)-1]
	return next
}

// admits reports whether the search needs an event in the period, and returns it with r's own bytes. It needs
// those past the query's cursor, and those before it that may have a copy past it.
func (x *searcher) admits(ctx context.Context, f *file, r *logline.Record) (item, bool) {
	it := item{key: cursor.Of(r, x.id(ctx, f)), raw: r.Raw}
	if !x.keepCopies {
		it.fingerprint = r.Fingerprint()
	}
	return it, x.isPastCursor(&it.key) || x.atCursor(r.Time, it.fingerprint)
}

func (x *searcher) isPastCursor(k *cursor.Key) bool { return !x.hasAfter || x.compare(k, &x.after) > 0 }

// load gives the sorter a part's events.
func (x *searcher) load(ctx context.Context, p part) error {
	if err := x.giveBack(); err != nil || p.index != nil && x.loadIndexed(p) {
		return err
	}
	if x.needed > 0 && x.needed <= maxPage && !p.again && !p.file.stream {
		if err := x.loadPage(ctx, p.file); !errors.Is(err, errPageTooLarge) {
			return err
		}
	}
	// Once memory is filling up, the rest of a plain file is scanned only for its times. Each section of it
	// becomes a part with an exact bound, and is read again when its turn comes.
	var section *part
	var sectionSize int
	var lastPos int64
	endSection := func(to int64) {
		if section != nil && sectionSize > 0 {
			section.to = to
			if index := section.index; index != nil {
				index.entries = slices.Clone(index.entries) // without room to grow
				x.indexed += len(index.entries)
			}
			x.sections = append(x.sections, *section)
		}
	}
	r := &reading{selection: selection{matcher: x.matcher, period: x.period}, from: p.from, to: p.to, quiet: p.again}
	each := func(record *logline.Record) error {
		if !x.period.holds(record.Time) {
			return nil
		}
		if section != nil {
			if sectionSize == 0 || (record.Time < section.bound) == (x.direction > 0) {
				section.bound = record.Time
			}
			sectionSize += len(record.Raw) + 96
			if !record.Verbatim || sectionSize > maxIndexedSection {
				section.index = nil
			}
			if section.index != nil {
				if it, ok := x.admits(ctx, p.file, record); ok {
					section.index.add(&it, record)
				}
			}
		} else if it, ok := x.admits(ctx, p.file, record); ok {
			return x.add(it.clone())
		}
		return nil
	}
	batch := x.events(p.file, each)
	r.batch = func(records []logline.Record, mark logline.Mark) error {
		if len(records) > 0 {
			lastPos = records[len(records)-1].Pos
		}
		// While a record is open the mark lags, and may lie before events that are already dealt with.
		divisible := r.plain && !p.again && mark.Offset > lastPos
		if p.again {
			records = slices.DeleteFunc(records, func(r logline.Record) bool { return r.Damage != nil })
		}
		if err := batch(records, mark); err != nil {
			return err
		}
		if divisible && (section == nil && x.memory > sortMemory/4 || sectionSize > sortMemory/16) {
			endSection(mark.Offset)
			section, sectionSize = &part{file: p.file, from: mark, again: true}, 0
			if x.indexed < sortMemory {
				section.index = new(sectionIndex)
			}
		}
		return nil
	}
	err := x.scanAndReport(ctx, p.file, r)
	endSection(0)
	return err
}
