package sink

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"time"
)

const (
	// flushSize is the buffered bytes at which a flush starts in the
	// background, and maxBuffered those at which Write flushes by itself.
	flushSize   = 256 << 10
	maxBuffered = 1 << 20
	// maxCommitting bounds the lines of commits that gave up on a stalled disk.
	maxCommitting = 16 << 20
	// commitTimeout bounds a Commit whose context has no deadline.
	commitTimeout = 30 * time.Second
)

var errDiskStalled = errors.New("the disk has stalled and the queue is full")

// A batch is lines that go to the kernel together.
type batch struct {
	lines   []byte
	refused loss

	// Set by the flush.
	kept   int // bytes of lines that were written
	err    error
	faults uint64 // the count before they were
}

// A round is one sync, shared by all the commits that wait for it.
type round struct {
	done    chan struct{}
	waiters int

	// Set before done is closed.
	err       error
	faults    uint64
	lastFault error
}

// Commit writes line and returns nil once it is on disk: the file has been
// synced, and its directory too if the file is new. Concurrent commits share
// one sync.
//
// Commit writes nothing if ctx has already ended. It gives up when ctx ends, or
// after 30 s if ctx has no deadline. Unless its error wraps
// [auditslog.ErrNotWritten], the line may still be stored.
func (f *File) Commit(ctx context.Context, line []byte) error {
	if ctx.Err() != nil {
		return notWritten{f.disk.wrap(context.Cause(ctx))}
	}
	f.mu.Lock()
	if f.closed.Load() {
		f.mu.Unlock()
		return notWritten{errClosed}
	}
	b := f.batch
	if len(b.lines) > maxCommitting {
		b.refused.add(lossOf(line, errDiskStalled))
		f.mu.Unlock()
		return notWritten{f.disk.wrap(errDiskStalled)}
	}
	start := len(b.lines)
	if len(line) > 0 {
		b.lines = append(b.lines, terminated(line)...)
	}
	end := len(b.lines)
	r := f.joinRoundLocked()
	f.mu.Unlock()

	ctx, cancel := withDefaultTimeout(ctx, commitTimeout)
	defer cancel()
	select {
	case <-r.done:
	case <-ctx.Done():
		return f.disk.wrap(fmt.Errorf("gave up waiting for the disk: %w", context.Cause(ctx)))
	}
	switch {
	case len(line) == 0:
		return f.disk.wrap(r.err)
	case b.kept <= start:
		return notWritten{f.disk.wrap(b.err)}
	case b.kept < end:
		return f.disk.wrap(b.err)
	default:
		return f.disk.wrap(r.result(b.faults))
	}
}

// MaxBatch returns how many bytes of whole lines one Commit should be given; see [auditslog.Sink].
func (*File) MaxBatch() int { return flushSize }

// result is for a line that was written when the count of faults was as given.
func (r *round) result(faults uint64) error {
	if r.err == nil && r.faults != faults {
		return r.lastFault
	}
	return r.err
}

// joinRoundLocked returns a round that has not begun.
func (f *File) joinRoundLocked() *round {
	if f.round == nil {
		f.round = &round{done: make(chan struct{})}
		f.disk.wakeSyncer.raise()
	}
	f.round.waiters++
	return f.round
}

// syncSince waits until all that has been written is on disk. It fails if
// there has been a fault since the count was as given.
func (f *File) syncSince(faults uint64) error {
	f.mu.Lock()
	r := f.joinRoundLocked()
	f.mu.Unlock()
	<-r.done
	return r.result(faults)
}

// syncLoop runs the rounds, one at a time.
func (f *File) syncLoop() {
	expected := 0
	for {
		select {
		case <-f.stopSyncer:
			return
		case <-f.disk.wakeSyncer:
		}
		r := f.gather(expected)
		f.runRound(r)
		expected = r.waiters
		if r.done != nil {
			close(r.done)
		}
	}
}

// gather closes the round to newcomers. The callers that the last round
// released are likely on their way back, and would otherwise split into two
// groups that take turns, so it yields to them for as long as they keep coming.
func (f *File) gather(expected int) *round {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.round == nil {
		return &round{}
	}
	for seen := 0; seen < f.round.waiters && f.round.waiters < expected; {
		seen = f.round.waiters
		f.mu.Unlock()
		runtime.Gosched()
		f.mu.Lock()
	}
	r := f.round
	f.round = nil
	return r
}

func (f *File) runRound(r *round) {
	defer f.notify.reportIfStuck(f.diskStalled)()
	f.diskMu.Lock()
	f.disk.inspect()
	f.disk.rotateIfTainted()
	f.flushLocked()
	job := f.disk.startSync()
	f.diskMu.Unlock()

	job.run()

	f.diskMu.Lock()
	defer f.diskMu.Unlock()
	f.disk.finishSync()
	f.disk.inspect()
	if job.dirErr != nil || f.disk.tainted != nil {
		r.err = f.disk.lastFault
	}
	r.faults, r.lastFault = f.disk.faults, f.disk.lastFault
}

// buffer is Write in buffered mode.
func (f *File) buffer(p []byte) (int, error) {
	f.mu.Lock()
	for len(f.batch.lines) > 0 && len(f.batch.lines)+len(p) > maxBuffered {
		f.mu.Unlock()
		f.diskMu.Lock()
		f.flushLocked()
		f.diskMu.Unlock()
		f.mu.Lock()
	}
	if f.closed.Load() {
		f.mu.Unlock()
		return 0, errClosed
	}
	before := len(f.batch.lines)
	f.batch.lines = append(f.batch.lines, terminated(p)...)
	filled := before < flushSize && len(f.batch.lines) >= flushSize
	f.mu.Unlock()
	if filled {
		f.wakeFlusher.raise()
	}
	return len(p), nil
}

// flushLocked hands the batch to the kernel. It needs diskMu.
func (f *File) flushLocked() {
	f.mu.Lock()
	b := f.batch
	if len(b.lines) == 0 {
		f.mu.Unlock()
		return
	}
	f.batch = &batch{lines: f.spare[:0]}
	f.mu.Unlock()

	b.faults = f.disk.faults
	b.kept, b.err = f.disk.write(b.lines)
	f.disk.lost.add(b.refused)
	if f.opts.FlushInterval > 0 {
		f.disk.report(b.err) // no buffered Write learns of it
	}
	if f.spare = nil; cap(b.lines) <= maxKeptBuffer {
		f.spare = b.lines
	}
}
