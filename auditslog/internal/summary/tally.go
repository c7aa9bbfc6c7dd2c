// Package summary counts events in bounded memory. Files and other stores all count through a [Tally], so
// that they give the same results. Package trail exports the result types under the same names.
package summary

import (
	"bytes"
	"math"
	"time"

	"auditslog.example/auditslog/internal/logline"
)

// A Grouping is a way of counting events. Each constant says which events it covers and which fields of
// a [Group] it reads, besides Events.
type Grouping uint16

const (
	// ByAction covers all events: Name (the action), Outcome and Severity, with Lines, Time and Last.
	ByAction Grouping = 1 << iota
	// ByTime covers events with a time: Outcome, and Time rounded down to a multiple of [Tally.Width]
	// since 1970, or of anything that divides it. Add it after ByAction.
	ByTime
	// ByWorkspace covers events with a workspace: Name.
	ByWorkspace
	// ByTool covers events with a tool or model: Name, Outcome and DurationMs.
	ByTool
	// BySubject covers events with a subject id or label: Name, Type, Label and Outcome.
	BySubject
	// ByAddress covers events with an IP: Name and Outcome.
	ByAddress
	// ByPolicy covers each of an event's policies: Name, and Outcome "denied" if it was blocked.
	ByPolicy
	// BySubjectFailure covers failed and denied events with a time and a subject id or label: Name, and Time
	// to the minute.
	BySubjectFailure
	// ByAddressFailure is the same for an IP.
	ByAddressFailure
	// ByIncident covers audit.gap and audit.start events, which go to [Tally.AddIncident] one at a time.
	ByIncident
	// ByImpersonator is [BySubject] for the impersonator.
	ByImpersonator
)

// The groupings that each result needs.
const (
	ForTotals  = ByAction | ByTime
	ForFacets  = ByAction | ByWorkspace | ByTool
	ForSummary = (ByImpersonator<<1 - 1) &^ ByWorkspace
)

// A Group is a number of events that agree in the fields that a [Grouping] names.
type Group struct {
	Name, Outcome, Severity string
	Type, Label             string
	// Time and Last are, for ByAction, the earliest and latest time of the events that have one.
	Time, Last time.Time
	DurationMs float64 // negative if unknown

	Events int64 // the sum of the events' counts
	Lines  int64
}

// A Tally turns grouped counts into the results of a query, so that every store gives the same ones.
// They depend neither on the order in which groups are added nor on how they are split. The zero value is
// ready for use, by one goroutine at a time.
//
// Memory is bounded: past 100,000 different names in one grouping, the rarest are forgotten and
// [Summary.Approximate] is set.
type Tally struct {
	// Copies and MayHaveCopies are for a store that can tell copies. See [Totals].
	Copies        int64
	MayHaveCopies bool

	lines      int64
	outcomes   Outcomes
	severities Severities
	histogram  histogram
	incidents  incidents

	actions, workspaces, tools, subjects, impersonators, addresses, policies, critical table
}

// Add counts a group.
func (t *Tally) Add(by Grouping, g Group) {
	name, o := []byte(g.Name), outcomesOf([]byte(g.Outcome), g.Events)
	if g.Events <= 0 || g.Name == "" && by != ByAction && by != ByTime {
		return
	}
	switch by {
	case ByAction:
		t.addAction(name, o, g.Severity, g.Lines)
		t.histogram.cover(logline.Nanos(g.Time))
		t.histogram.cover(logline.Nanos(g.Last))
	case ByTime:
		if !g.Time.IsZero() {
			t.histogram.add(logline.Nanos(g.Time), o)
		}
	case ByWorkspace:
		t.workspaces.add(name, o)
	case ByTool:
		t.tools.addDuration(t.tools.add(name, o), g.DurationMs, g.Events)
	case BySubject:
		t.subjects.addPerson([]byte(g.Type), name, []byte(g.Label), o)
	case ByImpersonator:
		t.impersonators.addPerson([]byte(g.Type), name, []byte(g.Label), o)
	case ByAddress:
		t.addresses.add(name, o)
	case ByPolicy:
		t.policies.add(name, o)
	case BySubjectFailure:
		t.subjects.addFailures(t.subjects.add(name, Outcomes{}), logline.Nanos(g.Time), g.Events)
	case ByAddressFailure:
		t.addresses.addFailures(t.addresses.add(name, Outcomes{}), logline.Nanos(g.Time), g.Events)
	}
}

// AddIncident notes an event's line if it reports a gap or an unclean stop.
func (t *Tally) AddIncident(line []byte) {
	var r logline.Record
	if r.Parse(line) {
		t.incidents.add(&r)
	}
}

// Width is the width of the histogram's buckets, given the [ByAction] groups so far.
func (t *Tally) Width() time.Duration { return widths[t.histogram.step] }

func (t *Tally) addAction(action []byte, o Outcomes, severity string, lines int64) {
	t.lines += lines
	t.outcomes.add(o)
	t.actions.add(action, o)
	switch severity {
	case logline.Critical:
		t.severities.Critical += o.Total
		t.critical.add(action, o)
	case logline.Warning:
		t.severities.Warning += o.Total
	default:
		t.severities.Info += o.Total
	}
}

// AddRecord counts one line under ByAction, ByTime and the other given groupings.
func (t *Tally) AddRecord(r *logline.Record, by Grouping) {
	action, o := r.Text(logline.Action), outcomesOf(r.Outcome(), r.Count())
	t.addAction(action, o, r.Severity(), 1)
	if r.Time != 0 {
		t.histogram.cover(r.Time)
		t.histogram.add(r.Time, o)
	}
	if workspace := r.Text(logline.Workspace); by&ByWorkspace != 0 && len(workspace) > 0 {
		t.workspaces.add(workspace, o)
	}
	if by&ByTool != 0 {
		t.AddCalls(r, by)
	}
	if by != ForSummary {
		return
	}
	t.AddImpersonator(r)
	subject := t.subjects.addPerson(r.Text(logline.SubjectType), r.Text(logline.SubjectID), r.Text(logline.SubjectLabel), o)
	if subject != nil {
		t.subjects.addFailures(subject, r.Time, o.Failure+o.Denied)
	}
	if ip := r.Text(logline.IP); len(ip) > 0 {
		t.addresses.addFailures(t.addresses.add(ip, o), r.Time, o.Failure+o.Denied)
	}
	if bytes.HasPrefix(action, []byte("audit.")) {
		t.incidents.add(r)
	}
}

// AddImpersonator counts a line under ByImpersonator.
func (t *Tally) AddImpersonator(r *logline.Record) {
	if r.HasImpersonator() {
		kind, id, label := r.Impersonator()
		t.impersonators.addPerson(kind, id, label, outcomesOf(r.Outcome(), r.Count()))
	}
}

// AddCalls counts a line under ByTool, and under ByPolicy if by has it. Unlike a [Group], it can
// tell apart the calls that one coalesced line stands for.
func (t *Tally) AddCalls(r *logline.Record, by Grouping) {
	for c, events := range r.Calls() {
		if by&ByPolicy == 0 { // facets need only the tools' names
			c.DurationMs, c.Policies = -1, nil
		}
		if len(c.Tool) > 0 {
			t.tools.addDuration(t.tools.add(c.Tool, outcomesOf(r.Outcome(), events)), c.DurationMs, events)
		}
		triggered := Outcomes{Total: events}
		if c.Blocked {
			triggered.Denied = events
		}
		for _, policy := range c.Policies {
			t.policies.add(policy, triggered)
		}
	}
}

func (t *Tally) tables() [8]*table {
	return [...]*table{&t.actions, &t.workspaces, &t.tools, &t.subjects, &t.impersonators, &t.addresses, &t.policies, &t.critical}
}

// Merge adds other, with which it shares no memory afterwards.
func (t *Tally) Merge(other *Tally) {
	t.lines += other.lines
	t.Copies += other.Copies
	t.MayHaveCopies = t.MayHaveCopies || other.MayHaveCopies
	t.outcomes.add(other.outcomes)
	t.severities.Info += other.severities.Info
	t.severities.Warning += other.severities.Warning
	t.severities.Critical += other.severities.Critical
	t.histogram.merge(&other.histogram)
	t.incidents.merge(&other.incidents)
	theirs := other.tables()
	for i, table := range t.tables() {
		table.merge(theirs[i])
	}
}

// Size estimates the tally's memory in bytes.
func (t *Tally) Size() int {
	n := 1024 + 64*len(t.histogram.buckets) + 160*(len(t.incidents.gaps.latest)+len(t.incidents.stops.latest))
	for _, table := range t.tables() {
		n += table.weight*rowBytes + table.entries*16
	}
	return n
}

// Totals needs the groupings in [ForTotals].
func (t *Tally) Totals() *Totals {
	return &Totals{
		Total: t.outcomes.Total, Lines: t.lines, Copies: t.Copies, MayHaveCopies: t.MayHaveCopies,
		First: logline.TimeOf(t.histogram.first), Last: logline.TimeOf(t.histogram.last),
		Outcomes: t.outcomes, Severities: t.severities, Histogram: t.histogram.result(),
	}
}

// Facets needs the groupings in [ForFacets].
func (t *Tally) Facets() *Facets {
	return &Facets{Actions: t.actions.names(), Workspaces: t.workspaces.names(), Tools: t.tools.names()}
}

// Summary needs the groupings in [ForSummary].
func (t *Tally) Summary() *Summary {
	s := &Summary{
		Totals: *t.Totals(), Score: 100,
		Actions: t.actions.ranks(maxListed), Subjects: t.subjects.ranks(maxTop), Addresses: t.addresses.ranks(maxTop),
		Tools: []ToolUse{}, Policies: []PolicyUse{}, Bursts: []Burst{},
		Lost: t.incidents.lost, UnknownGaps: t.incidents.unknownGaps,
	}
	if len(t.impersonators.rows) > 0 {
		s.Impersonators = t.impersonators.ranks(maxTop)
	}
	if len(t.critical.rows) > 0 {
		s.Critical = t.critical.ranks(maxTop)
	}
	s.More = More{
		Actions: t.actions.beyond(maxListed), Subjects: t.subjects.beyond(maxTop), Impersonators: t.impersonators.beyond(maxTop),
		Addresses: t.addresses.beyond(maxTop), Tools: t.tools.beyond(maxListed), Policies: t.policies.beyond(maxTop), Critical: t.critical.beyond(maxTop),
	}
	const heartbeat = "audit.heartbeat"
	events, critical := s.Total-t.actions.total(heartbeat), s.Severities.Critical-t.critical.total(heartbeat)
	if events > 0 {
		// Rounded down, so that 100 always means that nothing was critical.
		s.Score = math.Floor(float64(events-critical)*1e4/float64(events)) / 100
	}
	for _, r := range t.tools.top(maxListed) {
		s.Tools = append(s.Tools, ToolUse{
			Name: r.name, Outcomes: r.Outcomes, DurationMs: percentiles(r.durations),
			FailureRate: float64(r.Failure+r.Denied) / float64(r.Total),
		})
	}
	for _, r := range t.policies.top(maxTop) {
		s.Policies = append(s.Policies, PolicyUse{Name: r.name, Triggered: r.Total, Blocked: r.Denied})
	}
	t.subjects.reportBursts(s, "subject")
	t.addresses.reportBursts(s, "ip")
	s.Gaps, s.GapCount = t.incidents.gaps.report()
	s.UncleanStops, s.UncleanStopCount = t.incidents.stops.report()
	for _, table := range t.tables() {
		s.Approximate = s.Approximate || table.lossy
	}
	return s
}
