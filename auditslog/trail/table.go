package trail

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	maxRows      = 100_000
	rowBytes     = 192 // about; a row with long text weighs as several
	maxMinutes   = 500_000
	maxDurations = 200_000
)

// A table counts events by name, in bounded memory.
type table struct {
	rows    map[string]*row
	weight  int
	entries int // minutes and durations in all rows
	digits  int // if not 0, durations are rounded to this many
	lossy   bool
}

type row struct {
	Outcomes
	// These are parts of one string, which saves a row several cache misses.
	name, kind, label string
	failures          []minute
	durations         map[float64]int64
}

func (r *row) weight() int { return 1 + (len(r.name)+len(r.kind)+len(r.label))/rowBytes }

func (t *table) add(name []byte, o Outcomes) *row { return t.addDescribed(name, nil, nil, o) }

// addDescribed keeps the greatest type and label, a choice that does not depend on the order of events.
func (t *table) addDescribed(name, kind, label []byte, o Outcomes) *row {
	const most = 1024
	kind, label = kind[:min(len(kind), most)], label[:min(len(label), most)]
	r := t.rows[string(name)]
	if r == nil {
		if t.rows == nil {
			t.rows = map[string]*row{}
		} else if t.weight >= maxRows {
			t.forgetRarest()
		}
		text, labelAt := string(name)+string(kind)+string(label), len(name)+len(kind)
		r = &row{name: text[:len(name)], kind: text[len(name):labelAt], label: text[labelAt:]}
		t.rows[r.name] = r
		t.weight += r.weight()
	}
	if string(kind) != r.kind && string(kind) > r.kind {
		r.kind = string(kind)
	}
	if string(label) != r.label && string(label) > r.label {
		r.label = string(label)
	}
	r.add(o)
	return r
}

func (t *table) forgetRarest() {
	rows := t.top(len(t.rows))
	clear(t.rows)
	t.weight, t.entries, t.lossy = 0, 0, true
	for _, r := range rows {
		if t.weight+r.weight() <= maxRows/2 {
			t.rows[r.name] = r
			t.weight += r.weight()
			t.entries += len(r.failures) + len(r.durations)
		}
	}
}

func (t *table) addFailures(r *row, at, n int64) {
	if n == 0 || at == 0 {
		return
	}
	m := minute{uint32(at / int64(time.Minute)), uint32(min(n, math.MaxUint32))}
	if last := len(r.failures) - 1; last >= 0 && r.failures[last].index == m.index {
		r.failures[last].add(m)
		return
	}
	r.failures = append(r.failures, m)
	if t.entries++; t.entries > maxMinutes {
		t.forgetQuietMinutes(m.index)
	}
}

func (t *table) addDuration(r *row, ms float64, n int64) {
	if !(ms >= 0) {
		return
	}
	if r.durations == nil {
		r.durations = map[float64]int64{}
	}
	if t.digits > 0 {
		ms, _ = strconv.ParseFloat(strconv.FormatFloat(min(ms, 1e300), 'e', t.digits-1, 64), 64)
	}
	before := len(r.durations)
	r.durations[ms] += n
	if t.entries += len(r.durations) - before; t.entries > maxDurations && t.digits != 1 {
		t.roundDurations()
	}
}

func (t *table) roundDurations() {
	t.digits, t.entries, t.lossy = cmp.Or(t.digits, 4)-1, 0, true
	for _, r := range t.rows {
		exact := r.durations
		r.durations = nil
		for ms, n := range exact {
			t.addDuration(r, ms, n)
		}
	}
}

func (t *table) merge(other *table) {
	t.lossy = t.lossy || other.lossy
	for name, theirs := range other.rows {
		r := t.addDescribed([]byte(name), []byte(theirs.kind), []byte(theirs.label), theirs.Outcomes)
		for _, m := range theirs.failures {
			t.addFailures(r, int64(m.index)*int64(time.Minute)+1, int64(m.count))
		}
		for ms, n := range theirs.durations {
			t.addDuration(r, ms, n)
		}
	}
}

// top returns the n rows with the most events.
func (t *table) top(n int) []*row {
	order := func(a, b *row) int {
		if a.Total != b.Total {
			return cmp.Compare(b.Total, a.Total)
		}
		return strings.Compare(a.name, b.name)
	}
	var best []*row
	var bar *row // rows after this one are out
	for _, r := range t.rows {
		if bar != nil && order(r, bar) > 0 {
			continue
		}
		if best = append(best, r); len(best) > 2*n {
			slices.SortFunc(best, order)
			best, bar = best[:n], best[n-1]
		}
	}
	slices.SortFunc(best, order)
	return best[:min(n, len(best))]
}

func (t *table) ranks(n int) []Rank {
	ranks := []Rank{}
	for _, r := range t.top(n) {
		ranks = append(ranks, Rank{Name: r.name, Type: r.kind, Label: r.label, Outcomes: r.Outcomes})
	}
	return ranks
}

func (t *table) names() []string {
	names := []string{}
	for _, r := range t.top(maxListed + 1) {
		if r.name != "" && len(names) < maxListed {
			names = append(names, r.name)
		}
	}
	slices.Sort(names)
	return names
}

func percentiles(counts map[float64]int64) *Percentiles {
	if len(counts) == 0 {
		return nil
	}
	var total int64
	for _, n := range counts {
		total += n
	}
	values := slices.Sorted(maps.Keys(counts))
	at := func(percent int64) float64 {
		rank, i := (total*percent+99)/100, 0
		for ; rank > counts[values[i]]; i++ {
			rank -= counts[values[i]]
		}
		return values[i]
	}
	return &Percentiles{P50: at(50), P95: at(95), P99: at(99), Max: values[len(values)-1]}
}
