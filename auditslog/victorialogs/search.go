package victorialogs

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
func (c *Client) Search(ctx context.Context, q trail.Query) iter.Seq2[*trail.Event, error] {
	return sequence(func(yield func(*trail.Event) error) error {
		if _, err := trail.ParseCursor(string(q.After)); err != nil {
			return err
		}
		if err := c.checkLayout(ctx, selectionOf(q.Filter).after(q.After, q.Newest)); err != nil {
			return err
		}
		sel, err := c.selectAll(ctx, q.Filter)
		if err != nil {
			return err
		}
		return c.read(ctx, sel, q, func(_ *row, e *trail.Event) error { return yield(e) })
	})
}

// A reader yields the events of one query.
type reader struct {
	*Client
	selection selection
	q         trail.Query // Offset and Limit count down
	yield     func(*row, *trail.Event) error
}

// read yields the events of sel, which must all pass q's filter, as q asks for them.
func (c *Client) read(ctx context.Context, sel selection, q trail.Query, yield func(*row, *trail.Event) error) error {
	r, ahead := &reader{Client: c, q: q, yield: yield}, sel.after(q.After, q.Newest)
	return c.eachWindow(ctx, ahead, int64(c.opts.WindowRows), q.Newest, func(w window) error {
		r.selection = ahead
		if !q.Copies {
			repeats, err := c.countRepeats(ctx, sel, w) // an original may lie before the cursor
			if err != nil {
				return err
			}
			if repeats > 0 {
				r.selection = ahead.and(withoutRepeats(sel, w, q.Newest))
			}
		}
		rest, passed, err := r.skip(ctx, w)
		if err != nil || passed {
			return err
		}
		return c.divide(ctx, rest, w, int64(c.pageRows), q.Newest, func(part window) error {
			return r.readWindow(ctx, rest, part)
		})
	})
}

func (r *reader) sorted() string {
	if r.q.Newest {
		return " | sort by (key desc)"
	}
	return " | sort by (key)"
}

// skip has the engine pass over what is left of the offset, and returns the rest unless that took all of w.
func (r *reader) skip(ctx context.Context, w window) (rest selection, passed bool, err error) {
	if r.q.Offset <= 0 {
		return r.selection, false, nil
	}
	all, err := r.queryOne(ctx, r.selection.in(w)+" | stats count_uniq(key) rows")
	if err != nil {
		return rest, false, err
	}
	if all.Rows <= int64(r.q.Offset) {
		r.q.Offset -= int(all.Rows)
		return rest, true, nil
	}
	last, err := r.queryOne(ctx, fmt.Sprintf("%s | uniq by (key)%s offset %d limit 1", r.selection.in(w), r.sorted(), r.q.Offset-1))
	if err == nil && last.Key == "" {
		err = fmt.Errorf("%s lost events while it was being read", r.Client)
	}
	r.q.Offset = 0
	return r.selection.and(keysBeyond(last.Key, r.q.Newest)), false, err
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
		rest = sel.and(keysBeyond(page[len(page)-1].Key, r.q.Newest))
	}
}

// fetch returns the first rows of a query without their copies. It holds them all before any is used, so that
// a slow consumer does not run into the engine's time limit.
func (r *reader) fetch(ctx context.Context, query string) (page []*row, more bool, err error) {
	limit := r.pageRows + 1 // so that a full window takes one query
	if r.q.Limit > 0 {
		limit = min(limit, 2*min(r.q.Limit, limit)+16) // room for copies
	}
	rows, size, group := 0, 0, 0 // group is where the last key's rows begin
	query = fmt.Sprintf("%s%s limit %d | fields key, sent, base64, _msg", query, r.sorted(), limit)
	err = r.query(ctx, query, func(next *row) error {
		rows++
		if len(page) > 0 && next.Key != page[group].Key {
			if (next.Key < page[group].Key) != r.q.Newest {
				return fmt.Errorf("%s answered out of order", r.Client)
			}
			group = len(page)
		}
		// A row that has another's key and not its bytes is no copy, and must not be hidden from verify.
		if !slices.ContainsFunc(page[group:], func(p *row) bool { return p.Line == next.Line && p.Base64 == next.Base64 }) {
			page, size = append(page, next), size+len(next.Line)+len(next.Base64)
		}
		if rows == limit || size > maxPageBytes {
			return errStop
		}
		return nil
	})
	if !errors.Is(err, errStop) {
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
	if !r.q.Match(e) {
		return row.notShipped("has fields that disagree with its event")
	}
	if err := r.yield(row, e); err != nil {
		return err
	}
	r.q.Limit--
	if r.q.Limit == 0 {
		return errStop
	}
	return ctx.Err()
}
