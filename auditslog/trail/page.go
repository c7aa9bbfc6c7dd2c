package trail

import (
	"context"
	"errors"
	"slices"

	"auditslog.example/auditslog/internal/cursor"
	"auditslog.example/auditslog/internal/logline"
)

// maxPage is the most events, offset included, that a search gathers as a page.
const maxPage = 5000

var errPageTooLarge = errors.New("the page's events do not fit in memory")

// A page is the first events of one file, in a search's direction: all that a search with a limit can
// need from it.
type page struct {
	readState
	head
	id     cursor.FileID
	cut    cut
	items  []item
	size   int
	kept   int  // by the last trim
	full   bool // items was cut down, so nothing after cutoff can belong
	cutoff cursor.Key
}

func (p *page) trim(x *searcher) {
	x.sort(p.items)
	if n := x.enough(p.items); n > 0 {
		clear(p.items[n:])
		p.items, p.full, p.cutoff = p.items[:n], true, p.items[n-1].key
	}
	p.size, p.kept = 0, len(p.items)
	for i := range p.items {
		p.size += p.items[i].size()
	}
}

// loadPage gives the sorter a file's page, reading only what it has not seen in an earlier search.
func (x *searcher) loadPage(ctx context.Context, f *file) error {
	key := cacheKey{f.path, x.matcher.question(x.direction, x.needed, x.after, x.keepCopies)}
	p := &page{cut: emptyCut}
	old, _ := x.answers.get(key).(*page)
	if old != nil && old.cut.fits(x.period) {
		unchanged := old.untouched(f)
		if unchanged || old.mark.Offset == old.info.Size() && old.appendedTo(f) {
			f.head = old.head
			if !f.hasEvent || x.id(ctx, f) == old.id {
				if unchanged {
					return x.addPage(old)
				}
				*p = *old
				p.items = slices.Clone(old.items)
			}
		}
	}
	var damage []Warning // held back, since a page that is too large is read again
	r := &reading{selection: selection{matcher: x.matcher}, from: p.mark, batch: func(records []logline.Record, _ logline.Mark) error {
		for i := range records {
			if r := &records[i]; r.Damage != nil {
				damage = append(damage, Warning{File: f.label(), Line: r.Line, Err: r.Damage})
			}
		}
		if len(damage) > maxPage {
			return errPageTooLarge
		}
		return x.offer(ctx, f, p, records)
	}}
	if x.answers == nil { // a remembered answer needs the times outside the period too
		r.period = x.period
	}
	if err := x.scan(ctx, f, r); err != nil {
		return err
	}
	for _, w := range damage {
		x.warn(w)
	}
	p.trim(x)
	p.readState, p.head = r.readState(f), f.head
	if f.hasEvent {
		p.id = x.id(ctx, f)
	}
	if r.broken == nil {
		x.answers.put(key, p, p.size)
	} else if err := x.incomplete(*r.broken); err != nil {
		return err
	}
	return x.addPage(p)
}

// offer adds the records that may belong to the page. It goes in the search's direction, so that few are copied.
func (x *searcher) offer(ctx context.Context, f *file, p *page, records []logline.Record) error {
	for i := range records {
		r := &records[i]
		if x.direction < 0 {
			r = &records[len(records)-1-i]
		}
		if r.Damage != nil || !p.cut.admit(r.Time, x.period) ||
			p.full && r.Time != p.cutoff.Time && (r.Time > p.cutoff.Time) == (x.direction > 0) {
			continue
		}
		if it, ok := x.admits(ctx, f, r); ok && (!p.full || x.compare(&it.key, &p.cutoff) < 0) {
			p.items = append(p.items, it.clone())
			p.size += len(r.Raw)
			if len(p.items) >= 2*max(x.needed, p.kept) || p.size > sortMemory {
				p.trim(x)
				if p.size > sortMemory/2 {
					return errPageTooLarge
				}
			}
		}
	}
	return nil
}

func (x *searcher) addPage(p *page) error {
	for _, it := range p.items {
		if err := x.add(it.clone()); err != nil {
			return err
		}
	}
	return nil
}
