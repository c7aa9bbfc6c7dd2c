package victorialogs

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"auditslog.example/auditslog/internal/logline"
	"auditslog.example/auditslog/internal/pushdown"
	"auditslog.example/auditslog/internal/summary"
	"auditslog.example/auditslog/trail"
)

const (
	// parallelQueries keeps the storage nodes busy while the front node and the client work on an answer.
	parallelQueries = 4
	// arrivalTime is how long after its time an event may well be on its way.
	arrivalTime = 30 * time.Second
)

// Count implements [trail.Source].
func (c *Client) Count(ctx context.Context, f trail.Filter) (*trail.Totals, error) {
	t, err := c.count(ctx, f, summary.ForTotals, nil)
	if err != nil {
		return nil, err
	}
	return t.Totals(), nil
}

// Facets implements [trail.Source].
func (c *Client) Facets(ctx context.Context, f trail.Filter) (*trail.Facets, error) {
	t, err := c.count(ctx, f, summary.ForFacets, nil)
	if err != nil {
		return nil, err
	}
	return t.Facets(), nil
}

// Summary implements [trail.Source].
func (c *Client) Summary(ctx context.Context, f trail.Filter) (*trail.Summary, error) {
	t, err := c.count(ctx, f, summary.ForSummary, nil)
	if err != nil {
		return nil, err
	}
	return t.Summary(), nil
}

// A counter answers one question, a window after another. It has the engine count rows, which is quick,
// where it has found no copies, and count keys elsewhere.
type counter struct {
	*Client
	filter trail.Filter
	result summary.Grouping
	by     *breakdown // nil but for [trail.CountBy]

	sel   selection // what the engine counts: no row is in doubt
	total *summary.Tally
}

// A part is the count of one window. It is thrown away if rows that arrived meanwhile may have made it wrong.
type part struct {
	sync.Mutex
	summary.Tally
	groups pushdown.Groups[trail.Event] // nil without a breakdown
}

// A task adds to a part, beside other tasks.
type task func(context.Context, *part) error

// count counts what a result needs of the events that f passes. The breakdown may be nil.
func (c *Client) count(ctx context.Context, f trail.Filter, result summary.Grouping, by *breakdown) (*summary.Tally, error) {
	if err := c.check(ctx, trail.Query{Filter: f}); err != nil {
		return nil, err
	}
	sel, err := c.narrow(ctx, timesOf(f), f)
	if err != nil {
		return nil, err
	}
	if by != nil && by.needsLines {
		sel.doubt = everyRow
	}
	counter := &counter{Client: c, filter: f, result: result, by: by, sel: sel.certain()}
	if sel.doubt != "" {
		err = counter.keep(counter.runTasks(ctx, counter.readWhole(sel.and(sel.doubt))))
	}
	if err == nil && sel.doubt != everyRow {
		err = counter.addWindows(ctx)
	}
	return cmp.Or(counter.total, new(summary.Tally)), err
}

func (c *counter) addWindows(ctx context.Context) error {
	recent := clamp(time.Now().Add(-arrivalTime))
	return c.eachWindow(ctx, c.sel, false, func(w window) error {
		// A window costs more if rows arrive in it, so the latest events get one of their own.
		if !w.untimed && w.first < recent && recent <= w.last {
			if err := c.addWindow(ctx, window{span: span{w.first, recent - 1}}); err != nil {
				return err
			}
			w = window{span: span{recent, w.last}}
		}
		return c.addWindow(ctx, w)
	})
}

func (c *counter) addWindow(ctx context.Context, w window) (err error) {
	if !w.tight {
		if w, err = c.measure(ctx, c.sel, w); err != nil || w.rows == 0 {
			return err
		}
	}
	return c.keep(c.countWindow(ctx, w))
}

// keep adds a part to the answer, unless counting it failed.
func (c *counter) keep(p *part, err error) error {
	if err != nil {
		return err
	}
	if c.total == nil {
		c.total = &p.Tally
	} else {
		c.total.Merge(&p.Tally)
	}
	if p.groups != nil {
		return p.groups.Keep()
	}
	return nil
}

// countWindow counts each event in w once. The engine has no snapshots, but rows are only ever added to it.
// So a time that has no copies after the counting had none during it.
func (c *counter) countWindow(ctx context.Context, w window) (*part, error) {
	if c.by != nil && w.untimed {
		return c.runTasks(ctx, c.readWhole(c.sel.during(w)))
	}
	before, err := c.findCopies(ctx, c.sel, w)
	if err != nil {
		return nil, err
	}
	p, err := c.runTasks(ctx, c.tasks(w, before)...)
	if err != nil {
		return nil, err
	}
	if now, err := c.measure(ctx, c.sel, w); err != nil || now.rows == w.rows {
		return p, err
	}
	if c.by != nil { // only one reading makes the groups add up to the total
		return c.runTasks(ctx, c.readWhole(c.sel.during(w)))
	}
	after, err := c.findCopies(ctx, c.sel, w)
	if err != nil || after.equal(before) {
		return p, err
	}
	return c.runTasks(ctx, c.tasks(w, copies{spans: []span{w.span}, repeats: after.repeats, arriving: true})...)
}

// tasks returns what counts w, given where it has copies.
func (c *counter) tasks(w window, found copies) []task {
	tasks := []task{func(_ context.Context, p *part) error {
		p.Copies = found.repeats
		return nil
	}}
	single, copied := c.sel, c.sel.and(found.times())
	if len(found.spans) > 0 {
		single = single.and(not(found.times()))
	}
	if found.repeats > 0 || found.arriving {
		if !c.sel.fitsTwice() {
			return []task{c.readWhole(c.sel.during(w))}
		}
		copied = copied.and(withoutRepeats(copied, w, false))
	}
	groupings := groupingsFor(c.result, w)
	if c.by != nil {
		groupings = append(groupings, c.by.grouping)
	}
	for _, g := range groupings {
		if !slices.Contains(found.spans, w.span) {
			tasks = append(tasks, func(ctx context.Context, p *part) error { return c.countRows(ctx, single, w, g, p) })
		}
		if len(found.spans) > 0 {
			tasks = append(tasks, func(ctx context.Context, p *part) error { return c.countKeys(ctx, copied, w, g, p) })
		}
	}

	// These lines have more to count than their rows' fields tell.
	alsoRead := func(rows string, add func(*part, *trail.Event) error) {
		tasks = append(tasks, c.readLines(c.sel.during(w).and(rows), false, add))
	}
	if c.result&summary.ByTool != 0 {
		alsoRead(callsToRead, func(p *part, e *trail.Event) error {
			p.AddCalls(recordOf(e), c.result)
			return nil
		})
	}
	if c.result == summary.ForSummary {
		alsoRead(unindexedImpersonations(w), func(p *part, e *trail.Event) error {
			p.AddImpersonator(recordOf(e))
			return nil
		})
		alsoRead(isIncident, func(p *part, e *trail.Event) error {
			p.AddIncident(e.Raw)
			return nil
		})
	}
	if c.by != nil && c.by.except != "" {
		alsoRead(c.by.except, func(p *part, e *trail.Event) error { return p.groups.AddEvent(e) })
	}
	return tasks
}

// readWhole counts s from its lines alone.
func (c *counter) readWhole(s selection) task {
	var seen originals
	return c.readLines(s, true, func(p *part, e *trail.Event) error {
		if seen.isRepeat(e) {
			p.Copies++
			return nil
		}
		p.AddRecord(recordOf(e), c.result)
		if p.groups == nil {
			return nil
		}
		return p.groups.AddEvent(e)
	})
}

// readLines passes each event of s to add.
func (c *counter) readLines(s selection, withRepeats bool, add func(*part, *trail.Event) error) task {
	return func(ctx context.Context, p *part) error {
		return c.read(ctx, s, trail.Query{Filter: c.filter, Copies: withRepeats}, func(_ *row, e *trail.Event) error {
			p.Lock()
			defer p.Unlock()
			return add(p, e)
		})
	}
}

func recordOf(e *trail.Event) *logline.Record {
	r := new(logline.Record)
	r.Parse(e.Raw)
	r.Time = logline.Nanos(e.Time)
	return r
}

// runTasks runs a few tasks at a time, until one fails.
func (c *counter) runTasks(ctx context.Context, tasks ...task) (*part, error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	p := new(part)
	if c.by != nil {
		p.groups = c.by.newGroups()
	}
	var running sync.WaitGroup
	places := make(chan struct{}, parallelQueries)
	for _, run := range tasks {
		places <- struct{}{}
		running.Go(func() {
			if err := run(ctx, p); err != nil {
				fail(err)
			}
			<-places
		})
	}
	running.Wait()
	return p, context.Cause(ctx)
}
