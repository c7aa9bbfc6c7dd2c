package trail

import (
	"time"

	"auditslog.example/auditslog/internal/export"
	"auditslog.example/auditslog/internal/logline"
	"auditslog.example/auditslog/internal/summary"
)

// Fold folds s to lower case, as the filters that ignore case do.
//
// Deprecated: Use [Filter.Match], which folds for you.
func Fold(s string) string { return logline.Fold(s) }

// Escape turns control characters and invalid UTF-8 into escapes such as \n and \u001b.
//
// Deprecated: Use [strconv.Quote], or a [Writer].
func Escape(s string) string { return export.Escape(s) }

// A Tally turns grouped counts into the results of a [Source].
//
// Deprecated: Use [Source.Count], [Source.Summary] and [Source.Facets].
type Tally struct{ counts summary.Tally }

// Add counts a group.
func (t *Tally) Add(by Grouping, g Group) {
	if by == ByIncident {
		t.counts.AddIncident(g.Event.Raw)
	}
	t.counts.Add(summary.Grouping(by), summary.Group{
		Name: g.Name, Outcome: g.Outcome, Severity: g.Severity, Type: g.Type, Label: g.Label,
		Time: g.Time, Last: g.Last, DurationMs: g.DurationMs, Events: g.Events, Lines: g.Lines,
	})
}

// Width is the width of the histogram's buckets, given the [ByAction] groups so far.
func (t *Tally) Width() time.Duration { return t.counts.Width() }

// Totals is the result of [Source.Count].
func (t *Tally) Totals() *Totals { return t.counts.Totals() }

// Facets is the result of [Source.Facets].
func (t *Tally) Facets() *Facets { return t.counts.Facets() }

// Summary is the result of [Source.Summary].
func (t *Tally) Summary() *Summary { return t.counts.Summary() }

// A Group is a number of events that agree in the fields that a [Grouping] names.
//
// Deprecated: It serves only [Tally].
type Group struct {
	Name, Outcome, Severity, Type, Label string
	Time, Last                           time.Time
	DurationMs                           float64
	Event                                *Event // for [ByIncident]
	Events, Lines                        int64
}

// A Grouping is a way of counting events.
//
// Deprecated: It serves only [Tally].
type Grouping uint16

// The groupings.
//
// Deprecated: They serve only [Tally].
const (
	ByAction         = Grouping(summary.ByAction)
	ByTime           = Grouping(summary.ByTime)
	ByWorkspace      = Grouping(summary.ByWorkspace)
	ByTool           = Grouping(summary.ByTool)
	BySubject        = Grouping(summary.BySubject)
	ByAddress        = Grouping(summary.ByAddress)
	ByPolicy         = Grouping(summary.ByPolicy)
	BySubjectFailure = Grouping(summary.BySubjectFailure)
	ByAddressFailure = Grouping(summary.ByAddressFailure)
	ByIncident       = Grouping(summary.ByIncident)
)
