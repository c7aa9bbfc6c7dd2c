package auditslog

import (
	"cmp"
	"errors"
	"log/slog"
	"sync"
	"time"
)

const (
	defaultWindow = 10 * time.Second
	// maxWindows bounds the windows open at once. One more ends the oldest early.
	maxWindows = 4096
)

// A coalescer holds back repeats of an event, and writes one line for them later.
type coalescer struct {
	emitter *emitter
	length  time.Duration

	mu     sync.Mutex
	open   map[windowKey]*window
	queue  []*window // oldest first, which is also the order in which they end
	timer  *time.Timer
	closed bool
	// pending counts the batches taken and not yet written; idle signals a drop in it.
	pending int
	idle    sync.Cond
}

type windowKey struct {
	kind        *eventKind
	who, origin string
}

type window struct {
	key windowKey
	out *destination
	// The window ends at endMillis by the events' clock (see Options.Now), or at end by the system's.
	endMillis int64
	end       time.Time

	repeats repeats
}

func (c *coalescer) init(e *emitter, length time.Duration) {
	c.emitter, c.length = e, cmp.Or(length, defaultWindow)
	c.open = make(map[windowKey]*window)
	c.closed = length < 0
	c.idle.L = &c.mu
}

// absorb counts l and returns true if it is a repeat. Otherwise the caller must write it.
func (c *coalescer) absorb(kind *eventKind, l *line, out *destination) bool {
	who, origin := l.fields.Who(), l.fields.Origin()
	members, room := l.thing(), c.emitter.format.maxLine-laterRoom-len(l.Buf)
	c.mu.Lock()
	if c.closed {
		c.mu.Unlock()
		return false
	}
	var ended []*window
	w := c.open[windowKey{kind, string(who), string(origin)}] // written out, so that the strings are not copied
	if w != nil && l.ms < w.endMillis {
		if !w.repeats.add(l, members, room) { // the full line goes out now, and the window begins another
			ended, w.repeats = []*window{new(*w)}, repeats{}
			c.pending++
			w.repeats.add(l, members, room)
		}
		c.mu.Unlock()
		_ = c.write(ended) // already counted and reported
		return true
	}

	key := windowKey{kind, string(who), string(origin)}
	if w != nil {
		ended = c.takeLocked(func(*window) bool { return c.open[key] == w })
	} else if len(c.queue) >= maxWindows {
		ended = c.takeLocked(func(*window) bool { return len(c.queue) >= maxWindows })
	}
	w = &window{key: key, out: out, endMillis: l.ms + max(c.length.Milliseconds(), 1), end: time.Now().Add(c.length)}
	c.open[key], c.queue = w, append(c.queue, w)
	c.startTimerLocked()
	c.mu.Unlock()
	_ = c.write(ended) // already counted and reported
	return false
}

// takeLocked ends the oldest window for as long as due holds, and returns those with repeats.
// The caller must pass them to write.
func (c *coalescer) takeLocked(due func(oldest *window) bool) (ended []*window) {
	for len(c.queue) > 0 && due(c.queue[0]) {
		w := c.queue[0]
		c.queue[0], c.queue = nil, c.queue[1:]
		delete(c.open, w.key)
		if w.repeats.count > 0 {
			ended = append(ended, w)
		}
	}
	if len(ended) > 0 {
		c.pending++
	}
	return ended
}

func (c *coalescer) startTimerLocked() {
	if c.timer != nil || len(c.queue) == 0 {
		return
	}
	c.timer = time.AfterFunc(time.Until(c.queue[0].end), func() {
		c.mu.Lock()
		now := time.Now()
		ended := c.takeLocked(func(oldest *window) bool { return !oldest.end.After(now) })
		c.timer = nil
		c.startTimerLocked()
		c.mu.Unlock()
		_ = c.write(ended) // already counted and reported
	})
}

// flush ends every window, and waits for the lines that others are writing.
func (c *coalescer) flush(closing bool) error {
	c.mu.Lock()
	c.closed = c.closed || closing
	for c.pending > 0 {
		c.idle.Wait()
	}
	ended := c.takeLocked(func(*window) bool { return true })
	if c.timer != nil && c.timer.Stop() {
		c.timer = nil
	}
	c.mu.Unlock()
	return c.write(ended)
}

func (c *coalescer) write(ended []*window) error {
	if len(ended) == 0 {
		return nil
	}
	errs := make([]error, len(ended))
	for i, w := range ended {
		errs[i] = c.writeCount(w)
	}
	c.mu.Lock()
	c.pending--
	c.idle.Broadcast()
	c.mu.Unlock()

	// OnError comes last, as it may close the handler or the sink.
	for i, w := range ended {
		if errs[i] == nil {
			c.emitter.counters.written.Add(w.repeats.count)
		} else {
			errs[i] = c.emitter.fail(w.key.kind.Name, w.repeats.count, errs[i])
		}
	}
	return errors.Join(errs...)
}

// writeCount gives the line the present time, which keeps a trail in order of time.
func (c *coalescer) writeCount(w *window) (err error) {
	defer recoverInto(&err)
	f := c.emitter.format
	b, _ := f.appendStart(nil, slog.LevelInfo, f.timeOf(time.Time{}))
	return w.out.write(w.repeats.appendLine(b))
}
