// Package units reads lengths of time and sizes as people write them.
package units

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	durationTerm  = regexp.MustCompile(`(\d+(?:\.\d+)?)(ms|[smhdwy])`)
	durationUnits = map[string]time.Duration{
		"ms": time.Millisecond, "s": time.Second, "m": time.Minute, "h": time.Hour,
		"d": 24 * time.Hour, "w": 7 * 24 * time.Hour, "y": 366 * 24 * time.Hour,
	}
)

// Duration reads a length of time such as "90d" or "1h30m". trail.ParseDuration has the details.
func Duration(text string) (time.Duration, error) {
	if text == "" || durationTerm.ReplaceAllString(text, "") != "" {
		return 0, errors.New("use a number with a unit: 30s, 15m (minutes), 12h, 90d, 4w, 7y")
	}
	var total float64
	for _, term := range durationTerm.FindAllStringSubmatch(text, -1) {
		n, _ := strconv.ParseFloat(term[1], 64) // at worst infinite
		total += n * float64(durationUnits[term[2]])
	}
	return time.Duration(clamp(total)), nil
}

var (
	sizePattern = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?(?:b|([kmgt])(b|ib|i|))?$`)
	errSize     = errors.New("use a positive number of bytes, or a number with a unit: 500KB, 100MB, 1.5GiB")
)

// Size reads a positive number of bytes. KB and MB are powers of 1000. KiB and MiB are
// powers of 1024, and so are a bare K and M, as in logrotate.
func Size(text string) (int64, error) {
	m := sizePattern.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text)))
	if m == nil {
		return 0, errSize
	}
	n, _ := strconv.ParseFloat(m[1], 64) // at worst infinite
	if prefix := m[2]; prefix != "" {
		base := 1024.0
		if m[3] == "b" {
			base = 1000
		}
		n *= math.Pow(base, float64(1+strings.Index("kmgt", prefix)))
	}
	if n < 1 {
		return 0, errSize
	}
	return clamp(math.Round(n)), nil
}

func clamp(n float64) int64 {
	if n >= math.MaxInt64 {
		return math.MaxInt64
	}
	return int64(n)
}
