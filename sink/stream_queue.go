package sink

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"time"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
)

// An entry is one piece of work in a Stream's queue.
type entry struct {
	lines    []byte
	dropped  loss // lines that found the queue full at this place in it
	sync     bool
	last     bool
	job      func() error // the Stream's own work, for which nobody waits
	delegate func() error // commits lines to the sink beneath

	done      chan struct{} // closed when finished; nil if nobody ever waits
	waitUntil time.Time     // when a Write stops waiting

	// Guarded by Stream.mu.
	awaited  bool
	finished bool
	err      error
}

// writeAtOnce writes one short line on the caller's goroutine, if nothing must
// come before it and the writer is a pipe with room. If it reports false,
// nothing has changed.
func (s *Stream) writeAtOnce(line []byte) bool {
	if s.w.fast == nil || bytes.IndexByte(line, '\n') != len(line)-1 {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.writing || s.closed || s.lost.pending() || s.needsOpening() || s.needsStart {
		return false
	}
	if !s.w.fast.takes(len(line)+sealSize+1) || !s.w.mu.TryLock() {
		return false
	}
	defer s.w.mu.Unlock()
	s.out.w = s.w.fast
	n, _ := s.out.put(line) // writeQueue will meet any lasting error again
	s.out.w = s.w
	s.pulse.note(line[:n])
	s.scheduleCheckpoint()
	return n == len(line)
}

// enqueue queues e, or counts its lines as dropped.
func (s *Stream) enqueue(e *entry) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return errClosed
	}
	s.closed = e.last
	size := int64(len(e.lines))
	if size > 0 {
		s.dropping = s.queued > 0 && (s.queued+size > s.opts.MaxQueue || s.dropping && s.queued > s.opts.MaxQueue/2)
		if s.dropping {
			s.dropLocked(e.lines)
			return fmt.Errorf("sink: %s: line dropped: %w", s.w.name, errQueueFull)
		}
	}
	writeWaits := e.job == nil && s.endStall == nil
	if e.sync || writeWaits {
		e.done, e.awaited = make(chan struct{}), true
		e.waitUntil = time.Now().Add(s.opts.StallTimeout)
	}
	s.queue = append(s.queue, e)
	s.queued += size
	s.startWritingLocked()
	return nil
}

// enqueueJob does nothing after Close, which has done all that a job would.
func (s *Stream) enqueueJob(job func() error) { _ = s.enqueue(&entry{job: job}) }

func (s *Stream) startWritingLocked() {
	if !s.writing {
		s.writing = true
		go s.writeQueue()
	}
}

// dropLocked notes the loss in the queue, so that audit.gap stands where the
// lines would have.
func (s *Stream) dropLocked(lines []byte) {
	if n := len(s.queue); n == 0 || !s.queue[n-1].dropped.pending() {
		s.queue = append(s.queue, &entry{})
	}
	s.queue[len(s.queue)-1].dropped.add(lossOf(lines, errQueueFull))
	s.startWritingLocked()
}

// writeQueue works through the queue and ends, so an idle Stream has no goroutine.
func (s *Stream) writeQueue() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.queue) > 0 {
		e := s.queue[0]
		s.queue[0] = nil
		s.queue = s.queue[1:]
		s.mu.Unlock()

		err := s.process(e)
		if err == nil && e.delegate != nil {
			// The queue does not wait, so that concurrent commits share a sync.
			go func() { s.complete(e, recovered(e.delegate)) }()
		} else {
			s.complete(e, err)
		}
		s.mu.Lock()
	}
	if s.endStall != nil {
		s.endStall()
	}
	s.writing, s.endStall = false, nil
}

// complete hands err to whoever waits for e, or else to OnError.
func (s *Stream) complete(e *entry, err error) {
	if err != nil && s.inner == nil {
		err = fmt.Errorf("sink: %s: %w", s.w.name, err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.queued -= int64(len(e.lines))
	e.finished, e.err = true, err
	if e.done != nil {
		close(e.done)
	}
	if !e.awaited {
		s.notify.report(err)
	}
}

func (s *Stream) process(e *entry) error {
	s.lost.add(e.dropped)
	switch {
	case e.last:
		return s.finish()
	case e.job != nil:
		return e.job()
	}
	kept, err := 0, s.writePending()
	if err == nil && len(e.lines) > 0 && e.delegate == nil {
		kept, err = s.out.put(e.lines)
		s.pulse.note(e.lines[:kept])
		s.scheduleCheckpoint()
	}
	if err != nil {
		// A sink beneath counts the lines that it was given and failed to write.
		if counted := s.inner != nil && !s.lost.pending(); !counted && kept < len(e.lines) {
			s.lost.add(lossOf(e.lines[kept:], err))
		}
		if kept == 0 && !errors.Is(err, errPanic) {
			return notWritten{err}
		}
		return err
	}
	if e.sync && s.inner == nil {
		return s.w.sync()
	}
	return nil
}

// needsOpening reports whether the checkpoint that begins the chain is still to be written.
func (s *Stream) needsOpening() bool { return s.out.sealed() && s.out.chain.Seq == 0 }

// writePending writes what must come before any more lines.
func (s *Stream) writePending() error {
	if s.needsOpening() {
		if err := s.out.putOwn(s.notify.checkpoint(atOpen)); err != nil {
			return err
		}
	}
	if s.needsStart {
		if err := s.writeEvent(actions.AuditStart); err != nil {
			return err
		}
		s.needsStart = false
	}
	if s.lost.pending() {
		if err := s.out.putOwn(s.notify.gap(&s.lost)); err != nil {
			return err
		}
		s.lost = loss{}
	}
	return nil
}

func (s *Stream) writeEvent(a auditslog.AuditAction) error {
	return s.out.putOwn(s.notify.line(a, auditslog.Success))
}

func (s *Stream) scheduleCheckpoint() {
	if s.out.unsigned && s.timer == nil {
		s.timer = time.AfterFunc(s.opts.CheckpointInterval, func() { s.enqueueJob(s.checkpoint) })
	}
}

func (s *Stream) checkpoint() error {
	s.timer = nil
	defer s.scheduleCheckpoint()
	if err := s.writePending(); err != nil || !s.out.unsigned {
		return err
	}
	return s.out.putOwn(s.notify.checkpoint(atInterval))
}

// beat also flushes, or a buffered writer would hold the heartbeat back.
func (s *Stream) beat() error {
	return s.pulse.beat(s.heartbeat, func() error {
		if err := s.writePending(); err != nil {
			return err
		}
		return cmp.Or(s.writeEvent(actions.AuditHeartbeat), s.w.sync())
	})
}

func (s *Stream) finish() error {
	defer s.w.release()
	if s.timer != nil {
		s.timer.Stop()
	}
	err := s.writePending()
	if s.heartbeat != nil {
		s.heartbeat.Stop()
		if err == nil {
			err = s.writeEvent(actions.AuditStop)
		}
	}
	if err == nil && s.out.sealed() {
		err = s.out.putOwn(s.notify.checkpoint(atClose))
	}
	if s.lost.pending() {
		err = fmt.Errorf("%d lines lost, and no audit.gap could be written: %w", s.lost.lines, err)
	}
	if l, ok := s.w.w.(*lumberjackWriter); ok {
		return cmp.Or(err, l.close())
	}
	if s.inner != nil || s.lost.pending() {
		return err
	}
	return cmp.Or(err, s.w.sync())
}
