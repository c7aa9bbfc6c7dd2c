package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"auditslog.example/auditslog/trail"
)

// An alarm is something that --fail-on can name.
type alarm struct {
	name  string
	count func(*trail.Summary) int64
	line  string // like the one that reports it, if a sink writes that
}

var alarms = []alarm{
	{"burst", func(s *trail.Summary) int64 { return s.BurstCount }, ""},
	{"gap", func(s *trail.Summary) int64 { return s.GapCount }, `{"audit":true,"action":"audit.gap","outcome":"failure"}`},
	{"unclean", func(s *trail.Summary) int64 { return s.UncleanStopCount }, `{"audit":true,"action":"audit.start","outcome":"success","details":{"previous":"unclean"}}`},
	{"critical", func(s *trail.Summary) int64 { return s.Severities.Critical }, ""},
	{"silent", func(s *trail.Summary) int64 { return int64(len(s.Silences)) }, ""},
}

func alarmNames() (names []string) {
	for _, a := range alarms {
		names = append(names, a.name)
	}
	return names
}

// parseAlarms reads the values of --fail-on.
func parseAlarms(lists []string) (chosen []alarm, err error) {
	var names []string
	for _, list := range lists {
		for name := range strings.SplitSeq(list, ",") {
			name = strings.ToLower(strings.TrimSpace(name))
			if !slices.Contains(alarmNames(), name) {
				return nil, usagef("--fail-on: %q is not accepted: use %s", name, strings.Join(alarmNames(), ", "))
			}
			names = append(names, name)
		}
	}
	return slices.DeleteFunc(slices.Clone(alarms), func(a alarm) bool { return !slices.Contains(names, a.name) }), nil
}

// checkAlarms returns a [checkFailed] if the summary has any of them.
func checkAlarms(chosen []alarm, s *trail.Summary, filter trail.Filter) error {
	filter.Since, filter.Until = time.Time{}, time.Time{}
	var raised []string
	for _, a := range chosen {
		if n := a.count(s); n > 0 {
			raised = append(raised, fmt.Sprintf("%s (%d)", a.name, n))
		} else if report, err := trail.Parse([]byte(a.line)); err == nil && !filter.Match(report) {
			warnf("--fail-on %s sees only what passes the filters, and they leave out the sinks' reports", a.name)
		}
	}
	if len(raised) > 0 {
		return checkFailed{fmt.Errorf("--fail-on: found %s", strings.Join(raised, ", "))}
	}
	return nil
}
