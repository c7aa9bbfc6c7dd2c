package summary

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

const (
	burstEvents  = 10
	burstMinutes = 5
	maxBursts    = 20
)

// A minute counts one row's failed and denied events in a clock minute.
type minute struct{ index, count int64 }

// addFailures counts n failed or denied events at a time in Unix nanoseconds, unless that is 0.
func (t *table) addFailures(r *row, at, n int64) {
	if n > 0 && at != 0 {
		t.addMinute(r, minute{at / int64(time.Minute), n})
	}
}

func (t *table) addMinute(r *row, m minute) {
	t.entries -= len(r.failures)
	r.failures = appendMinute(r.failures, m)
	t.entries += len(r.failures)
	if t.entries > maxMinutes {
		t.forgetQuietMinutes()
	}
}

// appendMinute joins m to the last of minutes if they are the same.
func appendMinute(minutes []minute, m minute) []minute {
	if last := len(minutes) - 1; last >= 0 && minutes[last].index == m.index {
		minutes[last].count += m.count
		return minutes
	}
	return append(minutes, m)
}

// busyRuns returns the runs of the row's minutes that are covered by overlapping windows, each of which is
// burstMinutes long and has at least so many failures.
func (r *row) busyRuns(least int64) (runs [][]minute) {
	slices.SortFunc(r.failures, func(a, b minute) int { return cmp.Compare(a.index, b.index) })
	var minutes []minute
	for _, m := range r.failures {
		minutes = appendMinute(minutes, m)
	}
	var sum int64
	first, start, end := 0, 0, 0 // the window's first minute, and the latest run
	for i, m := range minutes {
		for sum += m.count; m.index-minutes[first].index >= burstMinutes; first++ {
			sum -= minutes[first].count
		}
		if sum < least {
			continue
		}
		if first >= end {
			start, runs = first, append(runs, nil)
		}
		end = i + 1
		runs[len(runs)-1] = minutes[start:end]
	}
	return runs
}

// forgetQuietMinutes keeps only the minutes that are in a burst. If those are too many, it keeps ever denser bursts.
func (t *table) forgetQuietMinutes() {
	for least := int64(burstEvents); t.entries > maxMinutes/2; least *= 2 {
		t.entries, t.lossy = 0, true
		for _, r := range t.rows {
			r.failures = slices.Concat(r.busyRuns(least)...)
			t.entries += len(r.failures)
		}
	}
}

// reportBursts counts the table's bursts in s, and lists the largest. By names the filter that finds a row.
func (t *table) reportBursts(s *Summary, by string) {
	for _, r := range t.rows {
		for _, run := range r.busyRuns(burstEvents) {
			b := Burst{By: by, Name: r.name, Since: run[0].start(), Until: run[len(run)-1].start().Add(time.Minute)}
			for _, m := range run {
				b.Count += m.count
			}
			s.Bursts = insertTop(s.Bursts, b, maxBursts, largestFirst)
			s.BurstCount++
		}
	}
}

func (m minute) start() time.Time { return time.Unix(m.index*60, 0).UTC() }

func largestFirst(a, b Burst) int {
	return cmp.Or(cmp.Compare(b.Count, a.Count), a.Since.Compare(b.Since), strings.Compare(b.By, a.By), strings.Compare(a.Name, b.Name))
}
