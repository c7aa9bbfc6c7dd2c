package cluster

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"auditslog.example/auditslog/trail"
)

// maxPageBytes ends a page early when its lines are long.
const maxPageBytes = 16 << 20

// Search implements [trail.Source].
func (s *Source) Search(ctx context.Context, q trail.Query) iter.Seq2[*trail.Event, error] {
	return sequence(func(yield func(*trail.Event) error) error {
		if _, err := trail.ParseCursor(string(q.After)); err != nil {
			return err
		}
		if err := s.check(ctx); err != nil {
			return err
		}
		return s.read(ctx, selectionOf(q.Filter), q, func(_ *row, e *trail.Event) error { return yield(e) })
	})
}

// A reader yields the events of one query.
type reader struct {
	*Source
	selection selection
	query     trail.Query // Offset and Limit count down
	yield     func(*row, *trail.Event) error
}

// read yields the events of sel, which must all pass q's filter, as q asks for them.
func (s *Source) read(ctx context.Context, sel selection, q trail.Query, yield func(*row, *trail.Event) error) error {
	r := &reader{s, sel.after(q.After, q.Newest), q, yield}
	return s.client.eachWindow(ctx, r.selection, int64(s.opts.WindowRows), q.Newest, func(w window) error {
		rest, passed, err := r.skip(ctx, w)
		if err != nil || passed {
			return err
		}
		return s.client.divide(ctx, rest, w, int64(s.opts.PageRows), q.Newest, func(part window) error {
			return r.readWindow(ctx, rest, part)
		})
	})
}

func (r *reader) sorted() string {
	if r.query.Newest {
		return " | sort by (key desc)"
	}
	return " | sort by (key)"
}

// skip has the engine pass over what is left of the offset, and returns the rest unless that took all of w.
func (r *reader) skip(ctx context.Context, w window) (rest selection, passed bool, err error) {
	if r.query.Offset <= 0 {
		return r.selection, false, nil
	}
	all, err := r.client.queryOne(ctx, r.selection.in(w)+" | stats count_uniq(key) rows")
	if err != nil {
		return rest, false, err
	}
	if all.Rows <= int64(r.query.Offset) {
		r.query.Offset -= int(all.Rows)
		return rest, true, nil
	}
	last, err := r.client.queryOne(ctx, fmt.Sprintf("%s | uniq by (key)%s offset %d limit 1", r.selection.in(w), r.sorted(), r.query.Offset-1))
	if err == nil && last.Key == "" {
		err = fmt.Errorf("%s lost events while it was being read", r.client)
	}
	r.query.Offset = 0
	return r.selection.and(keysBeyond(last.Key, r.query.Newest)), false, err
}

func (r *reader) readWindow(ctx context.Context, sel selection, w window) error {
	for rest := sel; ; {
		page, more, err := r.fetch(ctx, rest.in(w))
		if err != nil {
			return err
		}
		for _, row := range page {
			if err := r.pass(ctx, row); err != nil {
				return err
			}
		}
		if !more {
			return nil
		}
		rest = sel.and(keysBeyond(page[len(page)-1].Key, r.query.Newest))
	}
}

// fetch returns the first rows of a query without their copies. It holds them all before any is used, so that
// a slow consumer does not run into the engine's time limit.
func (r *reader) fetch(ctx context.Context, query string) (page []*row, more bool, err error) {
	limit := r.opts.PageRows + 1 // so that a full window takes one query
	if r.query.Limit > 0 {
		limit = min(limit, 2*min(r.query.Limit, limit)+16) // room for copies
	}
	rows, size, group := 0, 0, 0 // group is where the last key's rows begin
	query = fmt.Sprintf("%s%s limit %d | fields key, sent, base64, _msg", query, r.sorted(), limit)
	err = r.client.query(ctx, query, func(next *row) error {
		if rows++; len(page) > 0 && next.Key != page[group].Key {
			if (next.Key < page[group].Key) != r.query.Newest {
				return fmt.Errorf("%s answered out of order", r.client)
			}
			group = len(page)
		}
		// A row that has another's key and not its bytes is no copy, and must not be hidden from verify.
		if !slices.ContainsFunc(page[group:], func(p *row) bool { return p.Line == next.Line && p.Base64 == next.Base64 }) {
			page, size = append(page, next), size+len(next.Line)+len(next.Base64)
		}
		if rows == limit || size > maxPageBytes {
			return errEnough
		}
		return nil
	})
	if !errors.Is(err, errEnough) {
		return page, false, err
	}
	if group > 0 {
		page = page[:group] // the last key may have more rows: the next page begins with it
	}
	return page, true, nil
}

func (r *reader) pass(ctx context.Context, row *row) error {
	e, err := row.event()
	if err != nil {
		return err
	}
	// The engine has filtered already. This keeps a fault in it, or a forged field, from crossing tenants.
	if !r.query.Match(e) {
		return row.foreign("has fields that disagree with its event")
	}
	if err := r.yield(row, e); err != nil {
		return err
	}
	if r.query.Limit--; r.query.Limit == 0 {
		return errEnough
	}
	return ctx.Err()
}
