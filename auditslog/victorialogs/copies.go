package victorialogs

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"auditslog.example/auditslog/trail"
)

// An event can be stored more than once in two ways. A line that was sent again is two rows with one key.
// A line that an outbox's relay wrote again, a repeat, has a key of its own and the fingerprint of the first.
// Either kind of copy has the time of its original.

const (
	hasID        = "fingerprint:*"
	maxCopySpans = 32
)

// originals tells repeats among events that come in order of time. It remembers only those of the latest time.
type originals struct {
	time         time.Time
	fingerprints map[string]bool
}

func (o *originals) isRepeat(e *trail.Event) bool {
	if e.ID == "" {
		return false
	}
	if o.fingerprints == nil || !e.Time.Equal(o.time) {
		o.time, o.fingerprints = e.Time, map[string]bool{}
	}
	fingerprint := fingerprintOf(recordOf(e))
	seen := o.fingerprints[fingerprint]
	o.fingerprints[fingerprint] = true
	return seen && fingerprint != ""
}

// countRepeats returns how many lines of s in w repeat an event with an id.
func (c *Client) countRepeats(ctx context.Context, s selection, w window) (int64, error) {
	r, err := c.queryOne(ctx, s.and(hasID).in(w)+" | stats count_uniq(key) rows, count_uniq(fingerprint) uniqs")
	return r.Rows - r.Distinct, err
}

// fitsTwice reports whether a query of s has room for [withoutRepeats], which has the conditions again.
func (s selection) fitsTwice() bool { return len(s.conditions) <= maxConditions/2 }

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

// findCopies says where s may have copies in w.
func (c *Client) findCopies(ctx context.Context, s selection, w window) (found copies, err error) {
	// Copies without a time differ in _time. And it is quicker to count a few rows by key than to look first.
	if w.untimed || w.rows <= int64(c.opts.WindowRows/100) {
		found.spans = []span{w.span}
	} else {
		spans, err := c.slicesWithCopies(ctx, s, w)
		if err != nil {
			return found, err
		}
		// A query may have the conditions and the spans twice.
		room := maxConditions/2 - len(s.conditions)
		found.spans = joinSpans(spans, min(max(room/len(w.String()+" or "), 1), maxCopySpans))
	}
	if len(found.spans) > 0 {
		found.repeats, err = c.countRepeats(ctx, s.and(found.times()), w)
	}
	return found, err
}

// slicesWithCopies returns the slices of w that have more rows than hashes of keys or of fingerprints. Two values
// with one hash only make a slice slower to count. The batches cannot tell in place of the keys: a front node
// that gets no answer from one storage node gives the same rows to another.
func (c *Client) slicesWithCopies(ctx context.Context, s selection, w window) (found []span, err error) {
	// A crowded slice is cut again, or one copy would slow the count of all its rows.
	rest, most := s, int64(c.opts.WindowRows/16+1)
	if w.rows > most && w.first < w.last {
		all, err := c.slicesOf(ctx, s, w, "count() rows")
		if err != nil {
			return nil, err
		}
		for _, slice := range all {
			if slice.rows > most {
				within, err := c.slicesWithCopies(ctx, s, slice)
				if err != nil {
					return nil, err
				}
				found, rest = append(found, within...), rest.and("!"+slice.String())
			}
		}
	}
	for field, rows := range map[string]selection{"key": rest, "fingerprint": rest.and(hasID)} {
		all, err := c.slicesOf(ctx, rows, w, fmt.Sprintf("count() rows, count_uniq_hash(%s) uniqs", field))
		if err != nil {
			return nil, err
		}
		for _, slice := range all {
			if slice.distinct != slice.rows {
				found = append(found, slice.span)
			}
		}
	}
	return found, nil
}

// joinSpans sorts spans, of which any two are equal or apart. It joins those that touch, and then the nearest
// until at most limit are left.
func joinSpans(spans []span, limit int) (joined []span) {
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.first, b.first) })
	var gaps []instant
	for i := 1; i < len(spans); i++ {
		gaps = append(gaps, spans[i].first-spans[i-1].last)
	}
	slices.Sort(gaps)
	widest := instant(1) // of the gaps to close
	if len(gaps) >= limit {
		widest = max(widest, gaps[len(gaps)-limit])
	}
	for _, s := range spans {
		if last := len(joined) - 1; last >= 0 && s.first-joined[last].last <= widest {
			joined[last].cover(s)
		} else {
			joined = append(joined, s)
		}
	}
	return joined
}
