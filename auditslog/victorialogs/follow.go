package victorialogs

import (
	"context"
	"fmt"
	"hash/maphash"
	"iter"
	"maps"
	"slices"
	"time"

	"auditslog.example/auditslog/trail"
)

// lookBack is how long a batch is watched after it was sent. It covers the engine's delay, and a shipper's
// clock that is behind.
const lookBack = 2 * time.Minute

// Follow implements [trail.Source]. The engine's own tail goes by the time of events, and misses those that
// are shipped late. This one watches the receipts of batches.
func (c *Client) Follow(ctx context.Context, filter trail.Filter, after trail.Cursor) iter.Seq2[*trail.Event, error] {
	return sequence(func(yield func(*trail.Event) error) error {
		q := trail.Query{Filter: filter, After: after}
		if err := c.check(ctx, q); err != nil {
			return err
		}
		f := &follower{
			Client: c, filter: filter, horizon: time.Now().Add(-lookBack),
			stored: map[string]int64{}, seen: map[uint64]int64{}, seed: maphash.MakeSeed(),
		}
		// The search below yields what is already there, so this poll only marks the events up to the cursor as seen.
		err := f.poll(ctx, func(r *row, e *trail.Event) error {
			if e.Cursor <= after {
				f.isNew(r)
			}
			return nil
		})
		if err != nil {
			return err
		}
		once := func(r *row, e *trail.Event) error {
			if f.isNew(r) {
				return yield(e)
			}
			return nil
		}
		for err = c.search(ctx, timesOf(filter), q, once); err == nil; err = f.poll(ctx, once) {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-time.After(c.interval):
			}
		}
		return err
	})
}

// A follower has dealt with every event that has a copy sent before its horizon, and remembers the later ones.
type follower struct {
	*Client
	filter  trail.Filter
	horizon time.Time
	stored  map[string]int64 // how many events have been dealt with, of each batch with a receipt since the horizon
	seen    map[uint64]int64 // when each was sent, by the hash of its key
	seed    maphash.Seed
}

func (f *follower) isNew(r *row) bool {
	hash := maphash.String(f.seed, r.Key)
	if _, seen := f.seen[hash]; seen {
		return false
	}
	if r.Sent >= f.horizon.UnixMilli() {
		f.seen[hash] = r.Sent
	}
	return true
}

// poll yields the matching events of the batches that have grown, and moves the horizon.
func (f *follower) poll(ctx context.Context, yield receiver) error {
	began, sent := time.Now(), span{clamp(f.horizon), endOfTime}
	if f.limits.seen.Load() {
		sent.last = clamp(began.Add(lookBack)) // a later poll finds the receipts of a clock that is further ahead
	}
	stored := map[string]int64{}
	incomplete := map[string]span{} // the times of the batches that may yet grow
	query := fmt.Sprintf("%s %v | fields batch, rows, first, last", stream(kindReceipt), sent)
	err := f.queryParts(ctx, sent, query, func(r *row) error {
		stored[r.Batch] = f.stored[r.Batch]
		if stored[r.Batch] < r.Rows {
			incomplete[r.Batch] = span{r.First, r.Last}
		}
		return nil
	})
	if err != nil {
		return err
	}
	f.stored = stored
	for ids := range slices.Chunk(slices.Sorted(maps.Keys(incomplete)), maxBatchIDs) {
		var times span
		for _, id := range ids {
			times.cover(incomplete[id])
		}
		if err := f.readGrown(ctx, ids, times, yield); err != nil {
			return err
		}
	}
	f.horizon = began.Add(-lookBack)
	maps.DeleteFunc(f.seen, func(_ uint64, sent int64) bool { return sent < f.horizon.UnixMilli() })
	return nil
}

// readGrown yields the matching events of those batches that have grown. All their rows are within times.
func (f *follower) readGrown(ctx context.Context, ids []string, times span, yield receiver) error {
	sel := timesOf(f.filter)
	if f.limits.seen.Load() { // one event with a wrong date must not make a batch take too many queries
		times = times.within(f.kept(sel.timed))
	}
	if times.isEmpty() {
		return nil
	}
	stored, err := f.countStored(ctx, times, ids)
	grown := slices.DeleteFunc(ids, func(id string) bool { return stored[id] <= f.stored[id] })
	if err != nil || len(grown) == 0 {
		return err
	}
	maps.Copy(f.stored, stored)
	sel.fresh, sel.timed = true, sel.timed.within(times)
	notSentBefore := fmt.Sprintf("!key:in(%s sent:<%d key:in(%[1]s %[3]s | fields key) | fields key)", eventsIn(times), f.horizon.UnixMilli(), inBatches(grown...))
	return f.search(ctx, sel.and(inBatches(grown...)).and(notSentBefore), trail.Query{Filter: f.filter}, yield)
}
