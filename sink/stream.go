package sink

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"time"

	"auditslog.example/auditslog"
	"auditslog.example/sink/seal"
)

const (
	defaultStallTimeout = 200 * time.Millisecond
	defaultMaxQueue     = 8 << 20
	defaultTimeout      = 5 * time.Second
)

var errQueueFull = errors.New("the reader has stalled and the queue is full")

// StreamOptions configure a [Stream]. The zero value gives good defaults.
type StreamOptions struct {
	// StallTimeout is how long Write waits for its line to get out. After one
	// such wait, writes only queue until the reader has caught up. Zero means 200 ms.
	StallTimeout time.Duration

	// MaxQueue is the most bytes of lines that wait for a stalled reader. Once
	// it is reached, lines are dropped and counted until half of the queue is
	// free. One line is taken whatever its size. Zero means 8 MiB.
	MaxQueue int64

	// Timeout bounds Close, and Commit when its context has no deadline.
	// Zero means 5 s.
	Timeout time.Duration

	// Shared says that other code of this program writes straight to the same [os.File], as a
	// handler on [os.Stdout] does. A pipe takes a long line in parts, and an event could land between
	// them. With Shared, the Stream waits for such a write to end, and is slower on a pipe.
	Shared bool

	// Key, if set, seals the audit lines. Each Stream begins a new chain.
	Key ed25519.PrivateKey

	// CheckpointInterval is the longest that a sealed line waits for a
	// signature. Zero means 5 s.
	CheckpointInterval time.Duration

	// Heartbeat, if set, has the Stream write audit.heartbeat whenever it has written no event for
	// this long. It then also writes audit.start and audit.stop, so that a clean end is no silence.
	Heartbeat time.Duration
}

// A Stream is a sink over a writer that may stall, fail or panic, such as a
// pipe or a socket. It calls the writer from one goroutine at a time.
type Stream struct {
	opts   StreamOptions
	w      *streamWriter
	inner  auditslog.Sink // the writer, if it is a sink and syncs by itself
	notify notifier

	maxBatch int

	mu       sync.Mutex
	queue    []*entry
	queued   int64 // bytes in queue and being written
	writing  bool
	endStall func() // set if a Write has timed out since the queue was last empty; it ends the reports of that
	dropping bool
	closed   bool

	// The rest belongs to writeQueue, and is guarded by mu while that is not running.
	out   lineWriter
	lost  loss
	timer *time.Timer // for the next checkpoint; nil when none is due

	pulse      pulse
	heartbeat  *time.Timer // nil without that option
	needsStart bool        // audit.start is still to be written
}

var _ auditslog.Sink = (*Stream)(nil)

// Stdout returns a [Stream] over standard output with the default options.
// For other options, call [NewStream] with [os.Stdout].
func Stdout() *Stream { return newStream(os.Stdout, StreamOptions{}) }

// NewStream returns a [Stream] over w. Nil options are good defaults.
//
// If w is standard output or standard error, a closed pipe gives an error
// where it would otherwise end the program with SIGPIPE.
func NewStream(w io.Writer, opts *StreamOptions) (*Stream, error) {
	s, err := newCheckedStream(w, opts)
	if err == nil {
		s.startHeartbeats()
	}
	return s, err
}

func newCheckedStream(w io.Writer, opts *StreamOptions) (*Stream, error) {
	o := *cmp.Or(opts, &StreamOptions{})
	err := cmp.Or(
		notNegative("StallTimeout", o.StallTimeout),
		notNegative("MaxQueue", o.MaxQueue),
		notNegative("Timeout", o.Timeout),
		checkDuration("Heartbeat", o.Heartbeat),
		checkSealing(o.Key, o.CheckpointInterval),
	)
	if w == nil {
		err = errors.New("the writer is nil")
	}
	switch _, isSink := w.(auditslog.Sink); {
	case isSink && o.Key != nil:
		err = errors.New("the writer is itself a sink; give the Key to that one")
	case isSink && o.Heartbeat > 0:
		err = errors.New("the writer is itself a sink; give the Heartbeat to that one")
	}
	if err != nil {
		return nil, fmt.Errorf("sink: new stream: %w", err)
	}
	return newStream(w, o), nil
}

func newStream(w io.Writer, o StreamOptions) *Stream {
	o.StallTimeout = cmp.Or(o.StallTimeout, defaultStallTimeout)
	o.MaxQueue = cmp.Or(o.MaxQueue, defaultMaxQueue)
	o.Timeout = cmp.Or(o.Timeout, defaultTimeout)
	o.CheckpointInterval = cmp.Or(o.CheckpointInterval, defaultCheckpointInterval)
	s := &Stream{opts: o, w: newStreamWriter(w, o.Shared), maxBatch: int(min(int64(maxBatchOf(w)), o.MaxQueue/4))}
	s.inner, _ = w.(auditslog.Sink)
	s.out = lineWriter{w: s.w, key: o.Key, chain: seal.NewChain()}
	return s
}

func (s *Stream) startHeartbeats() {
	if s.opts.Heartbeat == 0 {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pulse.every, s.needsStart = s.opts.Heartbeat, true
	s.heartbeat = time.AfterFunc(s.opts.Heartbeat, func() { s.enqueueJob(s.beat) })
}

// Attach implements [auditslog.Sink].
func (s *Stream) Attach(r auditslog.Reporter) {
	s.notify.attach(r)
	if s.inner != nil {
		s.inner.Attach(r)
	}
	if s.opts.Heartbeat > 0 { // audit.start has waited for the line style
		s.enqueueJob(s.writePending)
	}
}

// Write writes whole lines. While the reader keeps up, they are out when Write
// returns. If it has stalled, they are queued; an error then means that the
// queue is full and they were dropped.
func (s *Stream) Write(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	if s.writeAtOnce(p) {
		return len(p), nil
	}
	e := &entry{lines: slices.Clone(terminated(p))}
	err := s.enqueue(e)
	if err == nil {
		err = s.awaitBriefly(e)
	}
	if err != nil {
		return 0, err
	}
	return len(p), nil
}

// Commit writes line, and returns nil once the writer has taken it and has
// flushed and synced it, if it can. It writes nothing if ctx has already ended.
// Unless its error wraps [auditslog.ErrNotWritten], the line may still get out,
// as it does after a timeout if the reader comes back.
func (s *Stream) Commit(ctx context.Context, line []byte) error {
	if ctx.Err() != nil {
		return notWritten{fmt.Errorf("sink: %s: %w", s.w.name, context.Cause(ctx))}
	}
	ctx, cancel := withDefaultTimeout(ctx, s.opts.Timeout)
	defer cancel()
	e := &entry{sync: true}
	if len(line) > 0 {
		e.lines = slices.Clone(terminated(line))
	}
	if s.inner != nil {
		e.delegate = func() error {
			if ctx.Err() != nil { // the caller has given up, but a queued line is not withdrawn
				return s.inner.Commit(context.WithoutCancel(ctx), e.lines)
			}
			return s.inner.Commit(ctx, e.lines)
		}
	}
	if err := s.enqueue(e); err != nil {
		return notWritten{err}
	}
	return s.await(ctx, e)
}

// MaxBatch returns how many bytes of whole lines one Commit should be given; see
// [auditslog.Sink]. It is 0, which means one line, unless the writer is a file, a pipe or a sink that takes more.
func (s *Stream) MaxBatch() int { return s.maxBatch }

func maxBatchOf(w io.Writer) int {
	switch w := w.(type) {
	case interface{ MaxBatch() int }:
		return w.MaxBatch()
	case *os.File:
		return 4 << 10 // a longer write to a pipe can splice with another process's
	}
	return 0
}

func withDefaultTimeout(ctx context.Context, d time.Duration) (context.Context, context.CancelFunc) {
	if _, ok := ctx.Deadline(); ok {
		return ctx, func() {}
	}
	return context.WithTimeout(ctx, d)
}

// Close writes what is queued, waiting no longer than the Timeout option, and
// reports lines that are lost for good. If it gives up on the reader, it tells
// OnError too. It leaves the writer open. Later calls return nil.
func (s *Stream) Close() error {
	s.notify.flushHandlers()
	e := &entry{last: true, sync: true}
	if s.enqueue(e) != nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), s.opts.Timeout)
	defer cancel()
	err := s.await(ctx, e)
	if err != nil && ctx.Err() != nil {
		s.mu.Lock()
		err = fmt.Errorf("%w, with %d bytes of lines not written", err, s.queued)
		s.mu.Unlock()
		// Their Writes returned nil, and a deferred Close has nobody to tell.
		s.notify.report(err)
	}
	s.notify.waitForErrors()
	return err
}

// awaitBriefly waits for e unless the reader is known to have stalled.
func (s *Stream) awaitBriefly(e *entry) error {
	if e.done == nil {
		return nil
	}
	select {
	case <-e.done:
	case <-time.After(time.Until(e.waitUntil)):
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if e.finished {
		return e.err
	}
	e.awaited = false
	if s.endStall == nil {
		s.endStall = s.notify.reportIfStuck(func() error { return fmt.Errorf("sink: %s: the reader has stalled", s.w.name) })
	}
	return nil
}

func (s *Stream) await(ctx context.Context, e *entry) error {
	select {
	case <-e.done:
	case <-ctx.Done():
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if e.finished {
		return e.err
	}
	e.awaited = false
	return fmt.Errorf("sink: %s: gave up waiting for the reader: %w", s.w.name, context.Cause(ctx))
}
