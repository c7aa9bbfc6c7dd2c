package trail

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"auditslog.example/auditslog/internal/logline"
	"auditslog.example/auditslog/internal/units"
)

var (
	// A year or a date without dashes would pass for Unix time in 1970.
	shortNumber = regexp.MustCompile(`^[1-9]\d{0,7}$|^20\d{12}$`)
	// An unescaped + in a URL arrives as a space.
	lostPlus    = regexp.MustCompile(`(:\d\d(?:\.\d+)?) (\d\d:\d\d)$`)
	withoutZone = regexp.MustCompile(`^\d{4}-\d\d-\d\d([Tt ][\d:.,]+)?$`)
	namedDay    = regexp.MustCompile(`^(last +)?([a-z]+)(?: +([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?)?$`)
	zoneOffset  = regexp.MustCompile(`^([-+ ])(0\d|1[0-4])(?::?([0-5]\d))?$`)
)

// ParseDuration reads a length of time as [ParseFilter] does: numbers with the units ms, s, m, h, d, w and y,
// such as "90d" or "1h30m". A year is 366 days, so that it is never less than a calendar's. Case matters,
// since "6M" could mean months. A length beyond [time.Duration] becomes the longest one.
func ParseDuration(text string) (time.Duration, error) { return units.Duration(text) }

// ParseZone reads a time zone as [ParseFilter] does: a name such as "Europe/Paris", "UTC", "local", or an
// offset such as "+05:30". Names need the system's zone database, or an import of time/tzdata.
func ParseZone(text string) (*time.Location, error) {
	if m := zoneOffset.FindStringSubmatch(text); m != nil {
		seconds, sign := number(m[2])*3600+number(m[3])*60, "+"
		if m[1] == "-" {
			seconds, sign = -seconds, "-"
		}
		return time.FixedZone(sign+text[1:], seconds), nil
	}
	switch strings.ToLower(text) {
	case "utc", "z":
		return time.UTC, nil
	case "local":
		return time.Local, nil
	}
	zone, err := time.LoadLocation(text)
	if err != nil || text == "" {
		return nil, fmt.Errorf("%q is not a time zone: use a name (America/Los_Angeles), an offset (+05:30), local or UTC", text)
	}
	return zone, nil
}

// number reads digits. It returns 0 for none.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

// parseTime reads a time in now's zone. A weekday is moved on by a week if it would be before notBefore.
func parseTime(value string, now, notBefore time.Time) (time.Time, error) {
	s := strings.TrimSpace(value)
	if s == "now" {
		return now.UTC(), nil
	}
	if ago, err := ParseDuration(strings.TrimPrefix(strings.TrimSuffix(s, " ago"), "-")); err == nil {
		return now.Add(-min(ago, 9e9*time.Second).Round(time.Microsecond)).UTC(), nil
	}
	if t, ok := parseDay(s, now, notBefore); ok {
		return t, nil
	}
	if nanos, ok := logline.ParseTime([]byte(lostPlus.ReplaceAllString(s, "$1+$2"))); ok && !shortNumber.MatchString(s) {
		t := time.Unix(0, nanos).UTC()
		if withoutZone.MatchString(s) {
			t = whenClocksShow(t, now.Location())
		}
		return t, nil
	}
	return time.Time{}, fmt.Errorf(`%q is not a time: use RFC 3339 (2026-01-02T15:04:05Z), a date (2026-01-02), `+
		`a date and time ("2026-01-02 15:04"), Unix time (1767366245), how long ago (30m, 24h, 7d, 1y), `+
		`or a day (today, yesterday, tuesday, "last tue 15:04")`, value)
}

// parseDay reads the name of a day, with or without a time of day.
func parseDay(text string, now, notBefore time.Time) (time.Time, bool) {
	m := namedDay.FindStringSubmatch(strings.ToLower(text))
	if m == nil {
		return time.Time{}, false
	}
	last, name := m[1] != "", m[2]
	daysAgo := func(n int) time.Time {
		year, month, day := now.Date()
		return whenClocksShow(time.Date(year, month, day-n, number(m[3]), number(m[4]), number(m[5]), 0, time.UTC), now.Location())
	}
	if n, ok := map[string]int{"today": 0, "yesterday": 1}[name]; ok {
		return daysAgo(n), !last
	}
	for day := time.Sunday; day <= time.Saturday; day++ {
		if len(name) < 3 || !strings.HasPrefix(strings.ToLower(day.String()), name) {
			continue
		}
		n := int(now.Weekday()-day+7) % 7
		if last && n == 0 {
			n = 7
		}
		if !last && daysAgo(n).Before(notBefore) {
			n -= 7
		}
		return daysAgo(n), true
	}
	return time.Time{}, false
}

// whenClocksShow returns the first instant at which the zone's clocks show wall, which is given as UTC. If
// summer time skips wall, it returns the instant of the skip.
func whenClocksShow(wall time.Time, zone *time.Location) time.Time {
	before := wall.Add(-24 * time.Hour).In(zone)
	_, offset := before.Zone()
	t := wall.Add(-time.Duration(offset) * time.Second)
	if _, change := before.ZoneBounds(); !change.IsZero() && !t.Before(change) {
		_, offset = change.Zone()
		t = wall.Add(-time.Duration(offset) * time.Second)
		if t.Before(change) {
			t = change
		}
	}
	return t.UTC()
}
