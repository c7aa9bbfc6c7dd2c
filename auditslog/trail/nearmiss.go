package trail

import (
	"reflect"
	"slices"
	"sync/atomic"

	"auditslog.example/auditslog/internal/logline"
)

// A nearMissWatch looks at the events that a question rejects. Most often it can tell that none is a near miss,
// which spares [Hints] a second search.
type nearMissWatch struct {
	filter  Filter
	period  period
	wide    *matcher
	demands []demand

	found, work atomic.Int64
	over        atomic.Bool // it has seen a near miss, or has given up
}

// watchedMatcher returns the filter's matcher. It has a watch if hints may follow, and no answer can come from memory.
func (f *Files) watchedMatcher(filter Filter) *matcher {
	f.withoutNearMiss.Store(nil)
	m := filter.matcher()
	wide, demands := loosen(filter)
	if f.opts.NoCache && slices.ContainsFunc(demands, func(d demand) bool { return d.worthAsking(0) }) && !slices.ContainsFunc(demands, demand.hasList) {
		m.watch = &nearMissWatch{filter: filter, period: filter.period(), wide: wide.matcher(), demands: demands}
	}
	return m
}

// needles returns groups that hold both for the events that have these and for the near misses.
func (w *nearMissWatch) needles(groups [][]string) [][]string {
	both := [][]string{}
	for _, wide := range w.wide.needles() {
		for _, own := range groups {
			if len(wide) > 0 && len(own) > 0 {
				both = append(both, slices.Concat(own, wide))
			}
		}
	}
	return both
}

// see is safe for concurrent use.
func (w *nearMissWatch) see(r *logline.Record, matches bool) {
	const maxWork, toExplain = 50_000, 20 // in events looked at, which comes to about a tenth of a second
	var over bool
	switch {
	case w.over.Load() || !w.period.holds(r.Time):
	case matches:
		over = w.found.Add(1) > fewLines
	case w.wide.match(r):
		over = w.work.Add(toExplain) > maxWork || len(explain(newEvent(r, ""), w.demands)) > 0
	default:
		over = w.work.Add(1) > maxWork
	}
	if over {
		w.over.Store(true)
	}
}

// sawAll notes that m has been given every event of its question.
func (f *Files) sawAll(m *matcher) {
	if m.watch != nil && !m.watch.over.Load() {
		f.withoutNearMiss.Store(&m.watch.filter)
	}
}

// hadNoNearMiss reports whether the latest question was about this filter, and met no near miss.
func (f *Files) hadNoNearMiss(filter Filter) bool {
	return reflect.DeepEqual(f.withoutNearMiss.Swap(nil), &filter)
}
