package logline

import (
	"math"
	"strconv"
	"strings"
	"time"

	"auditslog.example/auditslog/internal/jsonscan"
)

func (r *Record) readTime() int64 {
	f := Time
	if !r.has(Time) {
		f = otherTime
	}
	t, _ := ParseTime(r.Text(f))
	return max(t, 0)
}

var (
	// wrapperTimes are the paths at which container runtimes, the journal and log stores keep a line's time.
	wrapperTimes = words("time timestamp @timestamp date __REALTIME_TIMESTAMP TimeGenerated timeUnixNano _time result._time _source.@timestamp")
	// prefixTime finds a date and time or, failing that, Unix time in seconds or milliseconds as a word of its own.
	prefixTime = lazyPattern(`^.*?(\d{4}-\d\d-\d\d[T ][\d:.,]{8,}(?:Z| ?[+-]\d\d:?\d\d)?)|^(?:.*?[\s\[])?(1\d{9}(?:\d{3}|\.\d+)?)[\s,]`)
)

// wrapperTime returns the time in a prefix or in a record that holds a line, or 0.
func wrapperTime(wrapper []byte) int64 {
	if !startsJSON(wrapper) {
		t, _ := ParseTime(prefixTime().Expand(nil, []byte("$1$2"), wrapper, prefixTime().FindSubmatchIndex(wrapper)))
		return max(t, 0)
	}
	for _, path := range wrapperTimes {
		for _, value := range appendAt(nil, wrapper, path) {
			if t, _ := ParseTime(jsonscan.Text(value)); t > 0 {
				return t
			}
		}
	}
	return 0
}

// timeLayouts are tried once a space after the date has become a T. Each also takes a fraction of a second.
var timeLayouts = [...]string{
	time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05Z07",
	"2006-01-02T15:04:05 Z07:00", "2006-01-02T15:04:05 Z0700", "2006-01-02T15:04:05 UTC",
	"2006-01-02T15:04", "2006-01-02T15:04Z07:00", "2006-01-02T15:04 Z07:00", "2006-01-02T15:04 UTC", time.DateOnly,
}

// ParseTime reads a date, a date and time (in UTC unless it has a zone), or Unix time, whose size shows
// whether it counts seconds, milliseconds, microseconds or nanoseconds. It returns Unix nanoseconds.
func ParseTime(text []byte) (int64, bool) {
	if n, ok := whole(text); ok {
		return unixTime(n, 0)
	}
	s := string(text)
	if len(s) < len(time.DateOnly) || s[4] != '-' {
		return fractionalTime(s)
	}
	if len(s) > 10 && s[10] != 'T' || s[len(s)-1] == 'z' {
		s = strings.ToUpper(s)
		if len(s) > 10 && s[10] == ' ' {
			s = s[:10] + "T" + s[11:]
		}
	}
	for _, layout := range timeLayouts {
		if t, err := time.Parse(layout, s); err == nil {
			return clampedNanos(t), true
		}
	}
	return 0, false
}

// clampedNanos is t.UnixNano, limited to the years that an int64 can hold.
func clampedNanos(t time.Time) int64 {
	const limit = math.MaxInt64/int64(time.Second) - 24*60*60
	if s := t.Unix(); s > limit || s < -limit {
		return min(max(s, -limit), limit) * int64(time.Second)
	}
	return t.UnixNano()
}

func fractionalTime(s string) (int64, bool) {
	if strings.ContainsAny(s, "eE") {
		f, err := strconv.ParseFloat(s, 64)
		if err != nil {
			return 0, false
		}
		s = strconv.FormatFloat(f, 'f', -1, 64)
	}
	units, fraction, _ := strings.Cut(s, ".")
	n, ok := whole([]byte(units))
	billionths, fractionOK := whole([]byte((fraction + "000000000")[:9]))
	if !ok || !fractionOK {
		return 0, false
	}
	return unixTime(n, billionths)
}

func unixTime(n, billionths int64) (int64, bool) {
	unit := int64(1)
	switch {
	case n < 1e11:
		unit = 1e9
	case n < 1e14:
		unit = 1e6
	case n < 1e17:
		unit = 1e3
	}
	if n >= 9e18/unit {
		return 0, false
	}
	return n*unit + billionths*unit/1e9, true
}

// TimeOf converts a [Record.Time]. It returns the zero time for 0.
func TimeOf(nanos int64) time.Time {
	if nanos == 0 {
		return time.Time{}
	}
	return time.Unix(0, nanos).UTC()
}

// Nanos converts a time to a [Record.Time]. It returns 0 for the zero time and for any before 1970.
func Nanos(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return max(clampedNanos(t), 0)
}
