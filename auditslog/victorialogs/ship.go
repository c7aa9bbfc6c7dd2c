package victorialogs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"time"

	"auditslog.example/auditslog/trail"
)

const (
	// DefaultSettle suits the engine's default -inmemoryDataFlushInterval of 5 s: it looks that often for rows
	// that are that old.
	DefaultSettle = 12 * time.Second

	// maxPendingBytes of compressed batches wait to be confirmed. Then reading waits too.
	maxPendingBytes = 64 << 20
	maxBackoff      = 30 // intervals
)

// ShipOptions adjust [Client.Ship]. The zero value of each is a good default.
type ShipOptions struct {
	// Position is the file that records how far shipping has come. The default is a hidden file in or
	// beside the first path or, if that cannot be written, in the user's cache directory.
	Position string
	// Origin names this host's events. The default is the name in the position file, or else the host's.
	Origin string
	// ConfirmAt is the URL that answers queries, if the client's only takes inserts.
	ConfirmAt string
	// Follow waits for more events. Once Finish is closed, it ships what is left and returns.
	Follow bool
	Finish <-chan struct{}
	// Settle is how long a batch must stay in the engine before it is taken to be on disk. The default is
	// [DefaultSettle]. A negative value does not wait.
	Settle time.Duration
	// Timeout is how long to go on trying without progress. The default is no limit.
	Timeout time.Duration
	// SkipRefused passes over the events that the engine discards, with a warning, instead of failing.
	SkipRefused bool
	// Unwrap is [trail.Options.Unwrap].
	Unwrap []string
	// OnSent is called once all has been sent, if some of it has yet to be confirmed.
	OnSent func()
}

// A ShipResult says what a call of [Client.Ship] did.
type ShipResult struct {
	Shipped  int    // events that were confirmed, and are behind the saved position
	Refused  int    // events that were passed over
	Position string // the position file
}

// A shipper sends batches and confirms them, on one goroutine.
type shipper struct {
	ShipOptions
	result      ShipResult
	to, confirm *Client
	position    *positionFile
	pending     []*pendingBatch // in the order of their positions
	held        int             // bytes in them

	nextCheck     time.Time
	checkFailures int
	failingSince  time.Time // zero while things go forward
	lastReport    time.Time
}

// Ship sends the events in paths, which it takes as [trail.Open] does, from the saved position on. However
// it ends, the next call loses nothing. Nil options are good defaults.
//
// The engine answers 200 for rows that it discards, and holds the others in memory before it writes them. So
// the position passes a batch only when a query has found all of it, and another has found it again after
// [ShipOptions.Settle]. Whatever is missing is sent again.
func (c *Client) Ship(ctx context.Context, paths []string, opts *ShipOptions) (ShipResult, error) {
	s := &shipper{ShipOptions: *cmp.Or(opts, new(ShipOptions)), to: c, confirm: c}
	s.Settle = max(cmp.Or(s.Settle, DefaultSettle), 0)
	if s.ConfirmAt != "" {
		confirm, err := c.at(s.ConfirmAt)
		if err != nil {
			return ShipResult{}, fmt.Errorf("--confirm-at: %w", err)
		}
		s.confirm = confirm
	}
	files, err := openShipped(paths, &trail.Options{OnWarning: c.opts.OnWarning, Unwrap: s.Unwrap})
	if err != nil {
		return ShipResult{}, err
	}
	if s.Position == "" {
		position, spare := choosePosition(paths[0], c.String())
		if spare {
			s.warnf("no position can be written beside %s, so it is kept in %s; in a container, give --position on a volume that lasts", paths[0], position)
		}
		s.Position = position
	}
	position, err := openPosition(s.Position, c.String(), s.Origin)
	if err != nil {
		return ShipResult{}, err
	}
	defer position.close()
	s.position, s.result.Position = position, s.Position

	reading, stop := context.WithCancel(ctx)
	batches, readErr := make(chan *pendingBatch), make(chan error, 1)
	b := &batcher{client: c, opts: &s.ShipOptions, origin: position.Origin, out: batches, position: position.Position.Clone()}
	go func() {
		readErr <- b.run(reading, files)
		close(batches)
	}()
	err = s.run(ctx, batches)
	stop()
	return s.result, cmp.Or(err, <-readErr)
}

// openShipped refuses a pipe, since what was read from it could not be sent again.
func openShipped(paths []string, opts *trail.Options) (*trail.Files, error) {
	if len(paths) == 0 {
		return nil, errors.New("no input: give a sink's file, or a directory")
	}
	for _, path := range paths {
		if info, err := os.Stat(path); path == "-" || err == nil && !info.IsDir() && !info.Mode().IsRegular() {
			return nil, fmt.Errorf(`%s cannot be read again after a failure: write it to a file with "auditslog record", and ship that`, path)
		}
	}
	return trail.Open(paths, opts)
}

func (s *shipper) warnf(format string, args ...any) {
	s.to.warn(trail.Warning{Err: fmt.Errorf(format, args...)})
}

func (s *shipper) run(ctx context.Context, batches <-chan *pendingBatch) error {
	for batches != nil || len(s.pending) > 0 {
		next, due := batches, (<-chan time.Time)(nil)
		if len(s.pending) > 0 {
			due = time.After(time.Until(s.nextCheck))
			// The run will end at a refusal, so that work on later batches is of no use.
			anyRefused := slices.ContainsFunc(s.pending, func(p *pendingBatch) bool { return p.refusal != nil })
			if s.held >= maxPendingBytes || anyRefused {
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
				batches = nil
				if s.OnSent != nil && slices.ContainsFunc(s.pending, func(p *pendingBatch) bool { return p.events > 0 }) {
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
func (s *shipper) send(ctx context.Context, p *pendingBatch) error {
	for failures := 0; p.events > 0; failures++ {
		err := s.withTimeout(ctx, func(ctx context.Context) error { return s.to.send(ctx, p.batch) })
		if err == nil {
			if failures > 0 {
				s.progressed()
			}
			break
		}
		if err := cmp.Or(ctx.Err(), s.retryIfTemporary(err)); err != nil {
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

// withTimeout holds a step to the timeout, which a peer that never answers would otherwise outlast.
func (s *shipper) withTimeout(ctx context.Context, step func(context.Context) error) error {
	if s.Timeout == 0 {
		return step(ctx)
	}
	limited, cancel := context.WithTimeout(ctx, s.Timeout)
	defer cancel()
	err := step(limited)
	if err != nil && limited.Err() != nil && ctx.Err() == nil {
		return fmt.Errorf("gave up after %v without an answer from %s", s.Timeout, s.to)
	}
	return err
}

// backoff doubles, with jitter so that a fleet does not return all at once.
func (s *shipper) backoff(failures int) time.Duration {
	wait := min(s.to.interval/2<<min(failures, 10), maxBackoff*s.to.interval)
	if s.Timeout > 0 {
		wait = min(wait, max(s.Timeout/4, s.to.interval/2))
	}
	return wait/2 + rand.N(wait/2)
}

// retryIfTemporary returns nil if what failed is to be tried again.
func (s *shipper) retryIfTemporary(err error) error {
	if !isTemporary(err) {
		return err
	}
	return s.retrying(err)
}

// retrying reports something that may pass, and returns an error once it has been too long.
func (s *shipper) retrying(err error) error {
	if s.failingSince.IsZero() {
		s.failingSince = time.Now()
	}
	if s.Timeout > 0 && time.Since(s.failingSince) >= s.Timeout {
		return fmt.Errorf("gave up after %v without progress: %w", s.Timeout, err)
	}
	if time.Since(s.lastReport) >= maxBackoff*s.to.interval {
		s.lastReport = time.Now()
		s.warnf("%w; trying again", err)
	}
	return nil
}

func (s *shipper) progressed() { s.failingSince = time.Time{} }
