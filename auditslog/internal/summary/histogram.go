package summary

import (
	"cmp"
	"time"
)

const (
	maxBuckets = 120
	day        = 24 * time.Hour
)

// Each width divides the next, so a histogram can be widened, and two merged, without the events.
var widths = [...]time.Duration{
	time.Second, 5 * time.Second, 15 * time.Second, time.Minute, 5 * time.Minute, 15 * time.Minute,
	time.Hour, 3 * time.Hour, 6 * time.Hour, day, 7 * day, 28 * day, 364 * day, 3640 * day,
}

// A histogram has the narrowest width at which its span fits in maxBuckets.
type histogram struct {
	first, last int64              // 0 until there is a time
	step        int                // the index of its width
	buckets     map[int64]Outcomes // by start
}

func (h *histogram) width() int64 { return int64(widths[h.step]) }

// cover extends the span to a time, unless that is 0.
func (h *histogram) cover(t int64) {
	if t == 0 {
		return
	}
	h.first, h.last = min(cmp.Or(h.first, t), t), max(h.last, t)
	for h.last/h.width()-h.first/h.width() >= maxBuckets {
		narrow := h.buckets
		h.step, h.buckets = h.step+1, nil
		h.addBuckets(narrow)
	}
}

func (h *histogram) addBuckets(buckets map[int64]Outcomes) {
	for start, o := range buckets {
		h.add(start, o)
	}
}

func (h *histogram) add(t int64, o Outcomes) {
	if h.buckets == nil {
		h.buckets = map[int64]Outcomes{}
	}
	start := t - t%h.width()
	o.add(h.buckets[start])
	h.buckets[start] = o
}

func (h *histogram) merge(other *histogram) {
	h.cover(other.first)
	h.cover(other.last)
	h.addBuckets(other.buckets)
}

func (h *histogram) result() Histogram {
	width := h.width()
	result := Histogram{WidthMs: widths[h.step].Milliseconds(), Buckets: []Bucket{}}
	for i := h.first / width; h.first != 0 && i <= h.last/width; i++ {
		result.Buckets = append(result.Buckets, Bucket{time.Unix(0, i*width).UTC(), h.buckets[i*width]})
	}
	return result
}
