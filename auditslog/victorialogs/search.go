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
		if err := c.check(ctx, q); err != nil {
			return err
		}
		return c.search(ctx, timesOf(q.Filter), q, func(_ *row, e *trail.Event) error { return yield(e) })
	})
}

// A receiver takes an event and the row that it came in.
type receiver func(*row, *trail.Event) error

// search yields the events of s that q asks for.
func (c *Client) search(ctx context.Context, s selection, q trail.Query, yield receiver) error {
	s, err := c.narrow(ctx, s, q.Filter)
	if err != nil {
		return err
	}
	return c.read(ctx, s, q, yield)
}

// A reader yields the events of one query. The engine filters and sorts the rows, a page at a time. The reader
// leaves out the rest: copies, events in doubt that do not match, and what comes before the cursor or the offset.
type reader struct {
	*Client
	q         trail.Query // Offset and Limit count down
	isExact   bool        // no row is in doubt
	originals originals
	yield     receiver
}

// read is [Client.search] for a selection that q's filter has narrowed already.
func (c *Client) read(ctx context.Context, sel selection, q trail.Query, yield receiver) error {
	r := &reader{Client: c, q: q, isExact: sel.doubt == "", yield: yield}
	// It is much quicker if the engine passes over what comes before the cursor and the offset. For that it
	// must know which events match, and which lines are repeats.
	engineSkips := r.isExact && sel.fitsTwice()
	ahead := sel.from(q.After, q.Newest)
	if engineSkips && q.After != "" {
		ahead = ahead.and(keysBeyond(letters(string(q.After)), q.Newest))
	}
	return c.eachWindow(ctx, ahead, q.Newest, func(w window) error {
		rest := ahead
		maySkipOriginals := engineSkips && (q.After != "" || r.q.Offset > 0)
		if maySkipOriginals && !q.Copies {
			repeats, err := c.countRepeats(ctx, sel, w)
			if err != nil {
				return err
			}
			if repeats > 0 {
				rest = rest.and(withoutRepeats(sel, w, q.Newest))
			}
		}
		if engineSkips && r.q.Offset > 0 {
			last, err := r.skip(ctx, rest.in(w))
			if err != nil || last == "" {
				return err
			}
			rest = rest.and(keysBeyond(last, q.Newest))
		}
		return c.divide(ctx, rest, w, c.pageRows, q.Newest, func(part window) error {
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

// skip has the engine pass over what is left of the offset among the rows of a query. It returns the last key
// that it passed, or nothing if that took all the rows.
func (r *reader) skip(ctx context.Context, query string) (lastKey string, err error) {
	all, err := r.queryOne(ctx, query+" | stats count_uniq(key) rows")
	if err != nil || all.Rows <= int64(r.q.Offset) {
		r.q.Offset -= int(all.Rows)
		return "", err
	}
	last, err := r.queryOne(ctx, fmt.Sprintf("%s | uniq by (key)%s offset %d limit 1", query, r.sorted(), r.q.Offset-1))
	if err == nil && last.Key == "" {
		err = fmt.Errorf("%s lost events while it was being read", r.Client)
	}
	r.q.Offset = 0
	return last.Key, err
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
	if yieldsEachRow := r.isExact && r.q.Offset <= 0; yieldsEachRow && r.q.Limit > 0 {
		limit = min(limit, 2*min(r.q.Limit, limit)+16) // room for copies
	}
	var rows, size int
	var group int // where the last key's rows begin in the page
	query = fmt.Sprintf("%s%s limit %d | fields key, sent, base64, _msg", query, r.sorted(), limit)
	err = r.query(ctx, query, func(next *row) error {
		rows++
		if len(page) > 0 && next.Key != page[group].Key {
			if isOutOfOrder := (next.Key < page[group].Key) != r.q.Newest; isOutOfOrder {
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
	if !r.q.Match(e) {
		if r.isExact {
			// The engine has filtered already. This keeps a fault in it, or a forged field, from crossing tenants.
			return row.notShipped("has fields that disagree with its event")
		}
		return nil
	}
	isRepeat := !r.q.Copies && r.originals.isRepeat(e) // first, since the original may lie before the cursor
	if isRepeat || !r.isBeyondCursor(e) {
		return nil
	}
	if r.q.Offset > 0 {
		r.q.Offset--
		return nil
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

func (r *reader) isBeyondCursor(e *trail.Event) bool {
	if r.q.Newest && r.q.After != "" {
		return e.Cursor < r.q.After
	}
	return e.Cursor > r.q.After
}
