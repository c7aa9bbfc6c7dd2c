package logline

import (
	"cmp"
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxWorkers = 8
	// spinTime is how long a worker spins for its turn to read. Sleeping and waking take longer.
	spinTime = 50 * time.Microsecond
)

// A job is a chunk that a worker decodes on the assumption that no record is open at its start.
type job struct {
	*chunk
	done    chan struct{} // closed once it is decoded
	redo    bool          // it has been read, but has too many records to hold or was not decoded
	skipped bool          // it is left to be decoded in order
	open    *decoder      // the state at its end, if a record is open there
}

// A pipeline has workers take turns at cutting the input. Each decodes what it read while that is in its core's cache.
type pipeline struct {
	reading sync.Mutex // guards chunker and ended, and keeps the queue in order
	chunker *chunker
	ended   bool

	queue chan *job
	slots chan struct{} // one is taken for each chunk until it is delivered
	stop  chan struct{}

	// large is closed once the latest oversized chunk is delivered. Until then no more is read.
	large chan struct{}
	// inOrder says that a long record or a table is open, so that a worker's decoding would be wasted.
	inOrder atomic.Bool
}

// inParallel decodes the rest of the input. The calling goroutine delivers the chunks in order, and is a
// worker itself whenever the next is not ready, so that no core waits to be woken.
func (r *run) inParallel(ctx context.Context, k *chunker) error {
	cores := min(runtime.GOMAXPROCS(0), cmp.Or(r.Cores, maxWorkers))
	p := &pipeline{
		chunker: k, queue: make(chan *job, 3*cores), slots: make(chan struct{}, 3*cores), stop: make(chan struct{}),
	}
	defer close(p.stop)
	newDecoder := func() *decoder {
		return &decoder{prefilter: r.decoder.prefilter, keep: r.decoder.keep, unwrapPaths: r.Unwrap}
	}
	workers := cores - 1
	if r.Waits || workers == 0 { // the caller must not wait for input while there are lines to deliver
		workers++
	}
	for range workers {
		go p.work(newDecoder())
	}
	own := newDecoder()
	for {
		var j *job
		for more := true; j == nil; {
			select {
			case j, more = <-p.queue:
			default:
				if r.Waits || !p.tryWork(own) {
					select {
					case j, more = <-p.queue:
					case <-ctx.Done():
						return ctx.Err()
					}
				}
			}
			if !more {
				return nil
			}
		}
		for !isClosed(j.done) && !r.Waits && p.tryWork(own) {
			continue
		}
		<-j.done
		if j.err != nil {
			return &ReadError{Line: r.lines, Err: j.err}
		}
		r.reconcile(j)
		p.inOrder.Store(r.decoder.table != nil || r.decoder.pretty.doc != nil && r.decoder.pretty.doc.known)
		if err := r.deliver(ctx, j.chunk); err != nil {
			return err
		}
		if j.skipped {
			close(p.large)
		}
		<-p.slots
	}
}

func isClosed(c chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func (p *pipeline) work(d *decoder) {
	for {
		select {
		case p.slots <- struct{}{}:
		case <-p.stop:
			return
		}
		if !p.lockSoon() {
			p.reading.Lock()
		}
		if p.large != nil {
			select {
			case <-p.large:
			case <-p.stop:
			}
		}
		if !p.workLocked(d) {
			return
		}
	}
}

// tryWork decodes one more chunk, unless that would mean waiting.
func (p *pipeline) tryWork(d *decoder) bool {
	select {
	case p.slots <- struct{}{}:
	default:
		return false
	}
	if p.lockSoon() {
		if p.large == nil || isClosed(p.large) {
			return p.workLocked(d)
		}
		p.reading.Unlock()
	}
	<-p.slots
	return false
}

func (p *pipeline) lockSoon() bool {
	for start := time.Now(); !p.reading.TryLock(); {
		if time.Since(start) > spinTime {
			return false
		}
	}
	return true
}

// workLocked reads a chunk, unlocks, and decodes it. The caller has taken a slot. It reports whether
// there was a chunk.
func (p *pipeline) workLocked(d *decoder) bool {
	var c *chunk
	if !p.ended && !isClosed(p.stop) {
		c = p.chunker.reserve()
		if c == nil {
			p.ended = true
			close(p.queue)
		}
	}
	if c == nil {
		p.reading.Unlock()
		<-p.slots
		return false
	}
	j := &job{chunk: c, done: make(chan struct{}), skipped: c.oversized() || c.fragment}
	defer close(j.done)
	if j.skipped {
		p.large = make(chan struct{})
	}
	p.queue <- j
	p.reading.Unlock()
	if j.skipped {
		return true
	}
	c.fill(p.chunker.at)
	if p.inOrder.Load() {
		j.redo = true
		return true
	}
	d.overflow = func([]Record) { j.redo = true }
	d.decode(c, 0)
	if !d.idle() {
		j.open = &decoder{pieces: d.pieces, pretty: d.pretty, table: d.table}
		d.pieces, d.pretty, d.table = nil, pretty{}, nil
	}
	return true
}

// reconcile decodes a job again if its worker's assumption was wrong, and otherwise takes over its state.
func (r *run) reconcile(j *job) {
	if j.skipped || j.redo || !r.decoder.idle() {
		r.decode(j.chunk)
		return
	}
	for i := range j.records {
		j.records[i].Line += r.lines
	}
	if d := j.open; d != nil {
		r.decoder.pieces, r.decoder.pretty, r.decoder.table = d.pieces, d.pretty, d.table
		r.decoder.pretty.line += r.lines
		if d.pretty.doc != nil {
			d.pretty.doc.line += r.lines
		}
		if d.table != nil {
			d.table.line += r.lines
		}
		for i := range d.pieces {
			d.pieces[i].line += r.lines
		}
	}
}
