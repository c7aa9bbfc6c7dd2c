package victorialogs

import (
	"cmp"
	"context"
	"fmt"
	"slices"
)

// An event can be stored more than once in two ways. A line that was sent again is two rows with one key.
// A line that an outbox's relay wrote again, a repeat, has a key of its own and the fingerprint of the first.
// Either kind of copy has the time of its original.

const (
	hasID = "fingerprint:*"
	// maxQueryLength is the engine's default -search.maxQueryLen.
	maxQueryLength = 16 << 10
	maxCopySpans   = 32
)

// countRepeats returns how many lines of s in w repeat an event with an id.
func (c *Client) countRepeats(ctx context.Context, s selection, w window) (int64, error) {
	r, err := c.queryOne(ctx, s.and(hasID).in(w)+" | stats count_uniq(key) rows, count_uniq(fingerprint) uniqs")
	return r.Rows - r.Distinct, err
}

// withoutRepeats is a condition that passes only the first line of each event of s in w, or the last if newest.
func withoutRepeats(s selection, w window, newest bool) string {
	first := "min"
	if newest {
		first = "max"
	}
	return fmt.Sprintf("!(%s) or key:in(%s | stats by (fingerprint) %s(key) key | fields key)", hasID, s.and(hasID).in(w), first)
}

// copies says where in a window an event may be stored more than once.
type copies struct {
	spans   []span // in order
	repeats int64
	// arriving says that there may be more repeats by now.
	arriving bool
}

func (c copies) equal(other copies) bool {
	return slices.Equal(c.spans, other.spans) && c.repeats == other.repeats
}

func (c copies) times() string { return anyOf(c.spans, span.String) }

// findCopies looks for the slices of w that have more rows than hashes of keys or of fingerprints. Two values
// with one hash only make a slice slower to count. The batches cannot tell in place of the keys: a front node
// that gets no answer from one storage node gives the same rows to another.
func (c *Client) findCopies(ctx context.Context, s selection, w window) (found copies, err error) {
	// Copies without a time differ in _time. And it is quicker to count a few rows by key than to look first.
	if w.untimed || w.rows <= int64(c.opts.WindowRows/100) {
		found.spans = []span{w.span}
	} else {
		keys, err := c.slicesOf(ctx, s, w, "count() rows, count_uniq_hash(key) uniqs")
		if err != nil {
			return found, err
		}
		ids, err := c.slicesOf(ctx, s.and(hasID), w, "count() rows, count_uniq_hash(fingerprint) uniqs")
		if err != nil {
			return found, err
		}
		for _, slice := range slices.Concat(keys, ids) {
			if slice.distinct != slice.rows {
				found.spans = append(found.spans, slice.span)
			}
		}
		// A query may have the conditions and the spans twice, and must leave room for the rest.
		room := (maxQueryLength-2048)/2 - len(s.conditions)
		found.spans = joinSpans(found.spans, min(max(room/len(w.String()+" or "), 1), maxCopySpans))
	}
	if len(found.spans) > 0 {
		found.repeats, err = c.countRepeats(ctx, s.and(found.times()), w)
	}
	return found, err
}

// joinSpans sorts spans, of which any two are equal or apart. It joins those that touch, and then the nearest
// until at most limit are left.
func joinSpans(spans []span, limit int) []span {
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.first, b.first) })
	gap := func(i int) instant { return spans[i].first - spans[i-1].last }
	for len(spans) > 1 {
		nearest := 1
		for i := 2; i < len(spans); i++ {
			if gap(i) < gap(nearest) {
				nearest = i
			}
		}
		if gap(nearest) > 1 && len(spans) <= limit {
			break
		}
		spans[nearest-1].cover(spans[nearest])
		spans = slices.Delete(spans, nearest, nearest+1)
	}
	return spans
}
