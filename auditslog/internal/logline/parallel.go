package logline

import (
	"context"
	"runtime"
)

// Chunks are decoded on all cores, and delivered in order.
//
// One goroutine reads the input and cuts it into chunks. Workers decode each chunk
// on the assumption that it stands alone, which nearly always holds. The caller
// takes the chunks in order. If a record is open at either end of one, such as a
// pretty-printed object, the caller decodes that chunk again by itself.

const maxWorkers = 8

// A job is a chunk on its way through a worker.
type job struct {
	*chunk
	decoded     chan struct{} // closed when the worker is done
	standsAlone bool          // the chunk has all its records, and leaves none open
	unknown     *UnknownShape
}

// inParallel decodes the rest of the input.
func (r *run) inParallel(ctx context.Context, k *chunker) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	workers := min(runtime.GOMAXPROCS(0), maxWorkers)
	work, inOrder := make(chan *job, 2*workers), make(chan *job, 2*workers)
	largeDelivered := make(chan struct{}, 1)
	for range workers {
		go r.work(work, r.decoder.prefilter)
	}
	go func() {
		defer close(work)
		defer close(inOrder)
		for c := k.next(); c != nil; c = k.next() {
			j, large := &job{chunk: c, decoded: make(chan struct{})}, c.isLarge()
			work <- j
			select {
			case inOrder <- j:
			case <-ctx.Done():
				return
			}
			if large { // only one is held at a time
				select {
				case <-largeDelivered:
				case <-ctx.Done():
					return
				}
			}
		}
	}()
	for j := range inOrder {
		<-j.decoded
		if j.standsAlone && r.decoder.idle() {
			for i := range j.records {
				j.records[i].Line += r.lines
			}
			if u := j.unknown; u != nil {
				r.decoder.noteUnknown(u, u.Line+r.lines)
			}
		} else {
			r.decode(j.chunk)
		}
		large := j.isLarge()
		if err := r.deliver(ctx, j.chunk); err != nil {
			return err
		}
		if large {
			largeDelivered <- struct{}{}
		}
	}
	return ctx.Err()
}

func (s *Scan) work(jobs <-chan *job, filter prefilter) {
	var known prefixes
	for j := range jobs {
		if !j.isLarge() {
			overflowed := false
			d := decoder{prefilter: filter, keep: s.Keep, unwrapPaths: s.Unwrap, prefixes: known, overflow: func([]Record) { overflowed = true }}
			d.decode(j.chunk, 0)
			j.standsAlone, j.unknown, known = d.idle() && !overflowed, d.unknown, d.prefixes
		}
		close(j.decoded)
	}
}
