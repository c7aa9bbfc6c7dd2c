// Package ship copies trails to a cluster, at least once.
//
// The engine answers 200 for rows that it discards, and holds the others in memory before it writes them. So
// the position passes a batch only when a query has found all of it, and another has found it again after the
// engine has had time to write. Whatever is missing is sent again.
package ship

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"auditslog.example/auditslog/trail"
	"auditslog.example/cmd/auditslog/internal/cluster"
)

const (
	// DefaultSettle suits the engine's default -inmemoryDataFlushInterval of 5 s: it looks that often for rows
	// that are that old.
	DefaultSettle = 12 * time.Second

	// maxPendingBytes of compressed batches wait to be confirmed. Then reading waits too.
	maxPendingBytes = 64 << 20
	maxBackoff      = 30 // intervals
)

// Options say what [Run] does. The clients, Position and the callbacks are needed.
type Options struct {
	// To takes the events, and Confirm is asked for them. They may be the same.
	To, Confirm *cluster.Client
	// Position is the path of the position file.
	Position string
	// Origin names this host's events. Empty means the name in the position file, or else the host's.
	Origin string
	// Follow waits for more events, until Finish is closed.
	Follow bool
	Finish <-chan struct{}
	// Settle is how long a batch must stay in the engine before it is taken to be on disk.
	Settle time.Duration
	// Timeout is how long to go on trying without getting further. Zero means no limit.
	Timeout time.Duration
	// SkipRefused passes over the events that the engine discards, where Run would stop.
	SkipRefused bool
	// Interval is how long an event waits for its batch to fill, and the unit of every other wait. Zero means 1 s.
	Interval time.Duration

	// OnWarning is told of input that cannot be read, and OnTrouble of what is retried or passed over.
	OnWarning func(trail.Warning)
	OnTrouble func(message string)
	// OnSent, if set, is called once all has been sent, if some of it has yet to be confirmed.
	OnSent func()
}

// A Result counts events.
type Result struct {
	Shipped int // confirmed, and behind the saved position
	Refused int // passed over
}

// A shipper sends parcels and confirms them, on one goroutine.
type shipper struct {
	Options
	Result
	position *positionFile
	pending  []*parcel // in the order of their positions
	held     int       // bytes in them

	nextCheck     time.Time
	checkFailures int
	troubleSince  time.Time // zero while things go forward
	lastReport    time.Time
}

// Run ships the files' events from the saved position on. However it ends, another run loses nothing.
func Run(ctx context.Context, files *trail.Files, opts Options) (Result, error) {
	opts.Interval = cmp.Or(opts.Interval, time.Second)
	position, err := openPosition(opts.Position, opts.To.String(), opts.Origin)
	if err != nil {
		return Result{}, err
	}
	defer position.close()

	reading, stop := context.WithCancel(ctx)
	parcels, readErr := make(chan *parcel), make(chan error, 1)
	b := &batcher{opts: &opts, origin: position.Origin, out: parcels, position: position.Position.Clone()}
	go func() {
		readErr <- b.run(reading, files)
		close(parcels)
	}()
	s := &shipper{Options: opts, position: position}
	err = s.run(ctx, parcels)
	stop()
	return s.Result, cmp.Or(err, <-readErr)
}

func (s *shipper) run(ctx context.Context, parcels <-chan *parcel) error {
	for parcels != nil || len(s.pending) > 0 {
		next, due := parcels, (<-chan time.Time)(nil)
		if len(s.pending) > 0 {
			due = time.After(time.Until(s.nextCheck))
			if s.held >= maxPendingBytes || s.stuck() {
				next = nil
			}
		}
		var err error
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-due:
			err = s.check(ctx)
		case p, ok := <-next:
			if !ok {
				parcels = nil
				if s.OnSent != nil && slices.ContainsFunc(s.pending, func(p *parcel) bool { return p.Len() > 0 }) {
					s.OnSent()
				}
			} else {
				err = s.send(ctx, p)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// send tries until the engine has accepted p.
func (s *shipper) send(ctx context.Context, p *parcel) error {
	for failures := 0; p.Len() > 0; failures++ {
		err := s.bounded(ctx, func(ctx context.Context) error { return s.To.Send(ctx, p.Batch) })
		if err == nil {
			if failures > 0 {
				s.forward()
			}
			break
		}
		if err := cmp.Or(ctx.Err(), s.trouble(err)); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(s.backoff(failures)):
		}
	}
	p.sent = time.Now()
	s.pending, s.held = append(s.pending, p), s.held+p.weight()
	return nil
}

// bounded holds a step to the timeout, which a peer that never answers would otherwise outlast.
func (s *shipper) bounded(ctx context.Context, step func(context.Context) error) error {
	if s.Timeout == 0 {
		return step(ctx)
	}
	limited, cancel := context.WithTimeout(ctx, s.Timeout)
	defer cancel()
	err := step(limited)
	if err != nil && limited.Err() != nil && ctx.Err() == nil {
		return fmt.Errorf("gave up after %v without an answer from %s", s.Timeout, s.To)
	}
	return err
}

// backoff doubles, with jitter so that a fleet does not return all at once.
func (s *shipper) backoff(failures int) time.Duration {
	wait := min(s.Interval/2<<min(failures, 10), maxBackoff*s.Interval)
	if s.Timeout > 0 {
		wait = min(wait, max(s.Timeout/4, s.Interval/2))
	}
	return wait/2 + rand.N(wait/2)
}

// trouble returns nil if what failed is to be tried again.
func (s *shipper) trouble(err error) error {
	if !cluster.Temporary(err) {
		return err
	}
	return s.setback(err)
}

// setback reports something that may pass, and returns an error once it has been too long.
func (s *shipper) setback(err error) error {
	if s.troubleSince.IsZero() {
		s.troubleSince = time.Now()
	}
	if s.Timeout > 0 && time.Since(s.troubleSince) >= s.Timeout {
		return fmt.Errorf("gave up after %v without progress: %w", s.Timeout, err)
	}
	if time.Since(s.lastReport) >= maxBackoff*s.Interval {
		s.lastReport = time.Now()
		s.OnTrouble(err.Error() + "; trying again")
	}
	return nil
}

func (s *shipper) forward() { s.troubleSince = time.Time{} }
