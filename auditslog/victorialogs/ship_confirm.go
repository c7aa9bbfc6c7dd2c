package victorialogs

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"auditslog.example/auditslog/trail"
)

const (
	// resendAfter is how many intervals a batch has to show before it is sent again. A front node and a storage
	// node each hold rows back for a second or two.
	resendAfter = 5
	// refusals is how often the engine must have stored a batch's receipt, and not an event, to have refused it.
	refusals = 3
)

// A pendingBatch is a batch that is not yet behind the saved position.
type pendingBatch struct {
	*batch
	end trail.Position // after its last line

	sent      time.Time // last
	resends   int
	found     time.Time // when all of it was first found; zero if it has been short since
	confirmed bool

	missing  int   // at the last repair
	receipts int64 // that the engine had before the first sending of just those
	refusal  error
}

// weight allows for the position and the bookkeeping of a small batch.
func (p *pendingBatch) weight() int { return len(p.packed) + 8*len(p.moments) + 4096 }

// check asks the engine about the pending batches, and moves the position past those that are safe.
func (s *shipper) check(ctx context.Context) error {
	wait := s.to.interval / 2
	if err := s.ask(ctx); err == nil {
		s.checkFailures = 0
	} else if err := cmp.Or(ctx.Err(), s.retryIfTemporary(err)); err != nil {
		return err
	} else {
		wait = s.backoff(s.checkFailures)
		s.checkFailures++
	}
	s.nextCheck = time.Now().Add(wait)
	return s.commit()
}

// ask looks for the batches that have not been found yet, or have had their time to settle, and repairs those
// that have been short for too long.
func (s *shipper) ask(ctx context.Context) error {
	began := time.Now()
	var due []*pendingBatch
	for _, p := range s.pending {
		if p.refusal != nil {
			break
		}
		isSettling := !p.found.IsZero() && began.Sub(p.found) < s.Settle
		if p.events == 0 {
			p.confirmed = true
		} else if !p.confirmed && !isSettling {
			due = append(due, p)
		}
	}
	for some := range slices.Chunk(due, maxBatchIDs) {
		if err := s.withTimeout(ctx, func(ctx context.Context) error { return s.lookFor(ctx, some) }); err != nil {
			return err
		}
	}
	if foundOldest := len(due) > 0 && due[0] == s.pending[0] && !due[0].found.IsZero(); foundOldest {
		s.progressed()
	}
	for _, p := range due {
		if isOverdue := p.found.IsZero() && began.Sub(p.sent) >= s.resendDelay(p); isOverdue {
			err := s.withTimeout(ctx, func(ctx context.Context) error { return s.repair(ctx, p) })
			if err != nil || p.refusal != nil {
				return err
			}
		}
	}
	return nil
}

// lookFor notes which of the batches the engine has whole. One that is found a second time is confirmed.
func (s *shipper) lookFor(ctx context.Context, batches []*pendingBatch) error {
	var times span
	var ids []string
	var moments []instant
	for _, p := range batches {
		times.cover(p.times)
		ids, moments = append(ids, p.id), append(moments, p.moments...)
	}
	stored, err := s.confirm.countStored(ctx, times, ids, moments...)
	if err != nil {
		return err
	}
	for _, p := range batches {
		switch {
		case stored[p.id] < int64(p.events):
			p.found = time.Time{}
		case p.found.IsZero():
			p.found, p.confirmed = time.Now(), s.Settle == 0
		default:
			p.confirmed = true
		}
	}
	return nil
}

// resendDelay grows once sending again has not helped, so as not to bury an engine that is behind.
func (s *shipper) resendDelay(p *pendingBatch) time.Duration {
	return min(resendAfter*s.to.interval<<min(max(p.resends-refusals, 0), 10), 4*maxBackoff*s.to.interval)
}

// repair sends again what is missing of p, unless the engine has shown that it will not take it.
func (s *shipper) repair(ctx context.Context, p *pendingBatch) error {
	// Receipts are counted first, so that the events which came with them have had as long to show.
	receipts, err := s.confirm.countReceipts(ctx, p.batch)
	if err != nil {
		return err
	}
	missing, err := s.confirm.findMissing(ctx, p.batch)
	if err != nil || len(missing) == 0 {
		return err
	}
	if len(missing) != p.missing {
		p.missing, p.receipts = len(missing), max(receipts-1, 0)
	}
	refused := slices.DeleteFunc(slices.Clone(missing), func(m missingEvent) bool { return refusalCause(m) == "" })
	if len(refused) > 0 && receipts-p.receipts >= refusals {
		s.refuse(p, refused)
		return nil
	}
	finder := "it"
	if s.confirm != s.to {
		finder = s.confirm.String()
	}
	if err := s.retrying(fmt.Errorf("%s accepted %s that %s cannot find", s.to, events(len(missing)), finder)); err != nil {
		return err
	}
	if err := s.to.resend(ctx, p.batch, missing); err != nil {
		return err
	}
	p.sent = time.Now()
	p.resends++
	return nil
}

// refusalCause says which of the engine's limits could keep an event out. One that is small and recent can only have
// been lost, however often, and is never given up.
func refusalCause(m missingEvent) string {
	size := len(m.line)
	tooLarge := fmt.Sprintf("its row of %d bytes may be over the engine's -insert.maxLineSizeBytes", size)
	switch age := time.Since(m.Time.time()); {
	case size > 2<<20:
		return fmt.Sprintf("its row of %d bytes is over the 2 MB that the engine takes, whatever its -insert.maxLineSizeBytes", size)
	case size > 256<<10: // the engine's default
		return tooLarge
	case age > time.Hour:
		return "it may be older than the engine's -retentionPeriod or -maxBackfillAge"
	case age < -time.Hour:
		return "it may be further ahead than the engine's -futureRetention"
	case size > 16<<10:
		return tooLarge
	}
	return ""
}

func (s *shipper) refuse(p *pendingBatch, refused []missingEvent) {
	first := refused[0]
	message := fmt.Sprintf("%s discards %s. The first is of %s in %s: %s",
		s.to, events(len(refused)), first.Time.time().Format(time.RFC3339Nano), fromExact(first.Trail), refusalCause(first))
	if !s.SkipRefused {
		p.refusal = fmt.Errorf("%s.\nRaise that limit, or leave such events out of the cluster with --skip-refused", message)
		return
	}
	s.warnf("%s; skipped", message)
	for _, m := range refused {
		p.abandoned[m.Key] = true
	}
	p.events -= len(refused)
	s.result.Refused += len(refused)
	s.progressed()
}

// commit saves the position after the batches that are confirmed and follow none that is not.
func (s *shipper) commit() error {
	n := 0
	for n < len(s.pending) && s.pending[n].confirmed {
		n++
	}
	if n > 0 {
		if err := s.position.save(s.pending[n-1].end); err != nil {
			return err
		}
		for _, p := range s.pending[:n] {
			s.result.Shipped += p.events
			s.held -= p.weight()
		}
		s.pending = slices.Delete(s.pending, 0, n)
		s.progressed()
	}
	if len(s.pending) > 0 {
		return s.pending[0].refusal
	}
	return nil
}

func events(n int) string {
	if n == 1 {
		return "1 event"
	}
	return fmt.Sprintf("%d events", n)
}
