package trail

import "auditslog.example/auditslog/internal/summary"

// Totals is the result of [Source.Count]: Total, Lines, First, Last, Outcomes, Severities and Histogram.
// Every figure but Lines counts a coalesced line as the events that it stands for.
type Totals = summary.Totals

// A Summary is the result of [Source.Summary]: the [Totals]; the top Actions, Subjects, Impersonators,
// Addresses, Tools, Policies and Critical actions, with how many More there are of each; and the Bursts,
// Gaps and UncleanStops. Only Impersonators, Critical and Silences may be nil. For every field and its limit, see
//
//	go doc -all auditslog.example/auditslog/internal/summary
type Summary = summary.Summary

// Facets is the result of [Source.Facets]: the distinct Actions, Workspaces and Tools, sorted.
type Facets = summary.Facets

type (
	// Outcomes counts events by outcome.
	Outcomes = summary.Outcomes
	// Severities counts events by severity.
	Severities = summary.Severities
	// A Histogram counts events over time.
	Histogram = summary.Histogram
	// A Bucket is one bar of a [Histogram].
	Bucket = summary.Bucket
	// A Rank counts the events of one action, subject or address.
	Rank = summary.Rank
	// More counts the names that the rankings leave out.
	More = summary.More
	// ToolUse counts the calls of one tool or model.
	ToolUse = summary.ToolUse
	// Percentiles describe a tool's durations.
	Percentiles = summary.Percentiles
	// PolicyUse counts how often a policy triggered and blocked.
	PolicyUse = summary.PolicyUse
	// A Burst is many failures from one subject or address within minutes.
	Burst = summary.Burst
	// An Incident is a sink's report of a gap or an unclean stop.
	Incident = summary.Incident
	// A Silence is a time without any line from a replica or a service. See [Silences].
	Silence = summary.Silence
)
