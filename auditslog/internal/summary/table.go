package summary

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
)

const (
	maxRows      = 100_000
	rowBytes     = 192 // about; a row with long text weighs as several
	maxMinutes   = 500_000
	maxDurations = 200_000
)

// A table counts events by name, in bounded memory. Past one of the limits above it gives up detail: it forgets
// the rarest names or the quietest minutes, or it rounds durations.
type table struct {
	rows    []*row // unlike a map they have an order, so that the same input always loses the same detail
	byName  map[string]*row
	weight  int
	entries int // minutes and durations in all rows
	digits  int // if not 0, durations are rounded to this many
	lossy   bool
}

type row struct {
	Outcomes
	name, kind, label string
	failures          []minute
	durations         map[float64]int64
}

func (r *row) weight() int { return 1 + (len(r.name)+len(r.kind)+len(r.label))/rowBytes }

func (t *table) add(name []byte, o Outcomes) *row { return t.addDescribed(name, nil, nil, o) }

// addPerson counts under the id, or else under the label. It returns nil if there is neither.
func (t *table) addPerson(kind, id, label []byte, o Outcomes) *row {
	if len(id) == 0 {
		id = label
	}
	if len(id) == 0 {
		return nil
	}
	return t.addDescribed(id, kind, label, o)
}

// addDescribed keeps the greatest type and label, a choice that does not depend on the order of events.
func (t *table) addDescribed(name, kind, label []byte, o Outcomes) *row {
	const most = 1024
	kind, label = kind[:min(len(kind), most)], label[:min(len(label), most)]
	r := t.byName[string(name)]
	if r == nil {
		if t.weight >= maxRows {
			t.forgetRarest()
		}
		r = &row{name: string(name), kind: string(kind), label: string(label)}
		t.insert(r)
	}
	if string(kind) != r.kind && string(kind) > r.kind { // the first test is quicker, and nearly always decides
		r.kind = string(kind)
	}
	if string(label) != r.label && string(label) > r.label {
		r.label = string(label)
	}
	r.add(o)
	return r
}

func (t *table) insert(r *row) {
	if t.byName == nil {
		t.byName = map[string]*row{}
	}
	t.rows, t.byName[r.name] = append(t.rows, r), r
	t.weight += r.weight()
	t.entries += len(r.failures) + len(r.durations)
}

// forgetRarest drops the rows with no more events than the median, which is at least half of them.
func (t *table) forgetRarest() {
	rows := t.rows
	slices.SortFunc(rows, func(a, b *row) int { return cmp.Compare(a.Total, b.Total) })
	median := rows[len(rows)/2].Total
	clear(t.byName)
	t.rows, t.weight, t.entries, t.lossy = nil, 0, 0, true
	for _, r := range rows {
		if r.Total > median {
			t.insert(r)
		}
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
		var buf [32]byte
		ms, _ = strconv.ParseFloat(string(strconv.AppendFloat(buf[:0], min(ms, 1e300), 'e', t.digits-1, 64)), 64)
	}
	before := len(r.durations)
	r.durations[ms] += n
	t.entries += len(r.durations) - before
	if t.entries > maxDurations && t.digits != 1 {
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
	for _, theirs := range other.rows {
		r := t.addDescribed([]byte(theirs.name), []byte(theirs.kind), []byte(theirs.label), theirs.Outcomes)
		for _, m := range theirs.failures {
			t.addMinute(r, m)
		}
		for ms, n := range theirs.durations {
			t.addDuration(r, ms, n)
		}
	}
}

// insertTop adds an item to a list that is sorted by order, and keeps the first n.
func insertTop[T any](top []T, item T, n int, order func(a, b T) int) []T {
	if len(top) == n && order(item, top[n-1]) > 0 {
		return top
	}
	i, _ := slices.BinarySearchFunc(top, item, order)
	return slices.Insert(top[:min(len(top), n-1)], i, item)
}

func commonestFirst(a, b *row) int {
	return cmp.Or(cmp.Compare(b.Total, a.Total), strings.Compare(a.name, b.name))
}

// top returns the n rows with the most events.
func (t *table) top(n int) (top []*row) {
	for _, r := range t.rows {
		top = insertTop(top, r, n, commonestFirst)
	}
	return top
}

// beyond returns how many rows are not among the top n.
func (t *table) beyond(n int) int { return max(len(t.rows)-n, 0) }

// total returns how many events have a name.
func (t *table) total(name string) int64 {
	if r := t.byName[name]; r != nil {
		return r.Total
	}
	return 0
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
