package auditsql

import (
	"bytes"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	"auditslog.example/auditslog"
)

const (
	// batchTimeout bounds a batch, and writerTimeout the writer's part of it, which leaves time to delete what it took.
	batchTimeout, writerTimeout = 30 * time.Second, 20 * time.Second
	// stopGrace is how long a batch may go on once its context has ended. One that is cut short leaves copies.
	stopGrace  = 2 * time.Second
	maxBackoff = 5 * time.Second
	// flushPoll is how often Flush looks at rows that another relay holds.
	flushPoll = 50 * time.Millisecond
)

// Run relays events until ctx ends, and then finishes the batch in hand, for 2 s at
// most. Every replica may run it. It retries after any error, and tells the handler's
// OnError. Let it return before closing the sink or the database.
func (o *Outbox) Run(ctx context.Context) {
	var wg sync.WaitGroup
	for _, k := range relayedKinds { // apart, so that a failing traffic writer holds back nothing else
		wg.Go(func() { o.run(ctx, k) })
	}
	o.watchPolicies(ctx)
	wg.Wait()
}

func (o *Outbox) run(ctx context.Context, k kind) {
	limit, backoff := o.opts.BatchSize, o.opts.PollInterval
	for ctx.Err() == nil {
		// A plain read comes first, so that an idle relay takes no lock.
		waiting, err := o.seq(ctx, "min", k)
		taken := 0
		if err == nil && waiting.Valid {
			taken, err = o.relay(ctx, k, limit)
		}
		if err != nil {
			if ctx.Err() == nil {
				o.report(err)
			}
			sleep(ctx, backoff)
			// Each failed try may leave copies, and a sink counts its lines as lost. So try with one.
			limit, backoff = 1, max(min(2*backoff, maxBackoff), o.opts.PollInterval)
			continue
		}
		if taken < limit {
			sleep(ctx, o.opts.PollInterval)
		}
		limit, backoff = min(8*limit, o.opts.BatchSize), o.opts.PollInterval
	}
}

// Flush relays events until all that were committed before the call are in the trail,
// through this relay or another. It returns the first error, and does not retry. Use
// it in a test, in a short job, or at shutdown: events that are left wait for the next start.
func (o *Outbox) Flush(ctx context.Context) error {
	if err := o.checkPolicies(ctx, "SELECT", "UPDATE"); err != nil {
		return err
	}
	var errs []error
	for _, k := range relayedKinds {
		errs = append(errs, o.flush(ctx, k))
	}
	return errors.Join(errs...)
}

func (o *Outbox) flush(ctx context.Context, k kind) error {
	last, err := o.seq(ctx, "max", k)
	if err != nil || !last.Valid {
		return err
	}
	for {
		taken, err := o.relay(ctx, k, o.opts.BatchSize)
		if err != nil {
			return err
		}
		first, err := o.seq(ctx, "min", k)
		if err != nil || !first.Valid || first.Int64 > last.Int64 {
			return err
		}
		if taken == 0 {
			sleep(ctx, flushPoll)
		}
	}
}

// seq returns the "min" or "max" seq among the rows of a kind, which is null if there are none.
func (o *Outbox) seq(ctx context.Context, end string, k kind) (seq sql.NullInt64, err error) {
	ctx, cancel := context.WithTimeout(ctx, batchTimeout)
	defer cancel()
	err = o.db.QueryRowContext(ctx, fmt.Sprintf("SELECT %s(seq) FROM %s WHERE kind = %d", end, o.opts.Table, k)).Scan(&seq)
	return seq, o.wrap("reading", err)
}

// relay commits one batch to the writer, and only then deletes it. It returns how many rows it claimed.
func (o *Outbox) relay(ctx context.Context, k kind, limit int) (int, error) {
	h, err := o.handler()
	if err != nil {
		return 0, err
	}
	if ctx.Err() != nil {
		return 0, o.wrap("reading", context.Cause(ctx))
	}
	ctx, cancel := batchContext(ctx)
	defer cancel()
	c, err := o.claim(ctx, k, limit)
	if err != nil {
		return 0, o.wrap("reading", err)
	}
	defer c.release(ctx)

	var valid, invalid []row
	var lines [][]byte
	for _, r := range c.rows {
		if isEventLine(r.line) {
			valid, lines = append(valid, r), append(lines, r.line)
		} else {
			invalid = append(invalid, r)
		}
	}
	stored := 0
	var writeErr error
	if len(lines) > 0 {
		writeCtx, cancel := context.WithTimeout(ctx, writerTimeout)
		defer cancel()
		stored, writeErr = h.Commit(writeCtx, k == kindTraffic, lines)
	}
	taken := len(c.rows)
	err = c.finish(ctx, valid[:stored], invalid)
	if err == nil && len(invalid) > 0 {
		h.Report(fmt.Errorf("auditsql: %d rows of %s, from seq %d on, hold no audit line: they stay there, with kind %d",
			len(invalid), o.opts.Table, invalid[0].seq, kindInvalid))
	}
	return taken, errors.Join(o.wrap("relaying", writeErr), o.wrap("deleting", err))
}

// batchContext returns a context that ends stopGrace after ctx, or after batchTimeout.
func batchContext(ctx context.Context) (context.Context, context.CancelFunc) {
	batch, cancel := context.WithTimeout(context.WithoutCancel(ctx), batchTimeout)
	stop := context.AfterFunc(ctx, func() {
		sleep(batch, stopGrace)
		cancel()
	})
	return batch, func() {
		stop()
		cancel()
	}
}

// isEventLine keeps out of the trail what would damage it, or go unsealed.
func isEventLine(line []byte) bool {
	var fields map[string]json.RawMessage
	return bytes.IndexByte(line, '\n') == len(line)-1 && json.Unmarshal(line, &fields) == nil &&
		string(fields["audit"]) == "true" && fields["id"] != nil && fields["seal"] == nil
}

func (o *Outbox) wrap(doing string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("auditsql: %s the events in %s, which keeps them: %w", doing, o.opts.Table, err)
}

func (o *Outbox) report(err error) {
	if h, noHandler := o.handler(); noHandler == nil {
		h.Report(err)
	} else {
		auditslog.Reporter{}.Error(err)
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
