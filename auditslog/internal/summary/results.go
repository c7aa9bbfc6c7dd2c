package summary

import (
	"time"

	"auditslog.example/auditslog/internal/logline"
)

const (
	maxTop    = 10
	maxListed = 1000
)

// Totals says how many events there are, and when they happened. Every figure but Lines counts a
// coalesced line as the events that it stands for.
type Totals struct {
	Total      int64      `json:"total"`
	Lines      int64      `json:"lines"` // what a search for the same filter yields
	First      time.Time  `json:"first,omitzero"`
	Last       time.Time  `json:"last,omitzero"`
	Outcomes   Outcomes   `json:"outcomes"`
	Severities Severities `json:"severities"`
	Histogram  Histogram  `json:"histogram"`

	// Copies counts the lines that repeat an event with an id. They are in no other figure.
	Copies int64 `json:"copies,omitempty"`
	// MayHaveCopies says that there were too many ids to remember, so a copy that lies far from its
	// original may have been counted as an event. A narrower filter is exact.
	MayHaveCopies bool `json:"mayHaveCopies,omitempty"`
}

// Outcomes counts events by outcome. Total includes those that have none of the three.
type Outcomes struct {
	Total   int64 `json:"total"`
	Success int64 `json:"success"`
	Failure int64 `json:"failure"`
	Denied  int64 `json:"denied"`
}

func outcomesOf(outcome []byte, n int64) Outcomes {
	o := Outcomes{Total: n}
	switch string(outcome) {
	case logline.Success:
		o.Success = n
	case logline.Failure:
		o.Failure = n
	case logline.Denied:
		o.Denied = n
	}
	return o
}

func (o *Outcomes) add(other Outcomes) {
	o.Total += other.Total
	o.Success += other.Success
	o.Failure += other.Failure
	o.Denied += other.Denied
}

// Severities counts events by severity.
type Severities struct {
	Info     int64 `json:"info"`
	Warning  int64 `json:"warning"`
	Critical int64 `json:"critical"`
}

// A Histogram has at most 120 buckets of one width, from the first event's to the last's, empty ones too.
type Histogram struct {
	WidthMs int64    `json:"widthMs"`
	Buckets []Bucket `json:"buckets"`
}

// A Bucket counts the events from Time up to the next bucket's.
type Bucket struct {
	Time time.Time `json:"time"`
	Outcomes
}

// A Summary describes a set of events. Its rankings have the most events first, and ties in order of name.
// Only Impersonators, Critical and Silences may be nil.
type Summary struct {
	Totals
	// Score is the percentage of events that are not critical, rounded down to two decimals. Heartbeats
	// do not count. It says nothing else about a system.
	Score float64 `json:"score"`

	Actions   []Rank      `json:"actions"`   // the top 1,000; free-form lines have the name ""
	Subjects  []Rank      `json:"subjects"`  // the top 10
	Addresses []Rank      `json:"addresses"` // the top 10
	Tools     []ToolUse   `json:"tools"`     // the top 1,000
	Policies  []PolicyUse `json:"policies"`  // the top 10

	Impersonators []Rank `json:"impersonators,omitempty"` // the top 10; their events also count under Subjects

	// Critical has the top 10 actions of the critical events, and counts only those. It is nil if there are none.
	Critical []Rank `json:"critical,omitempty"`
	// More says how many names each ranking leaves out.
	More More `json:"more"`

	Bursts     []Burst `json:"bursts"` // the largest 20
	BurstCount int64   `json:"burstCount"`

	Gaps        []Incident `json:"gaps"` // the latest 100, oldest first
	GapCount    int64      `json:"gapCount"`
	Lost        int64      `json:"lost"`                  // in the gaps whose size is known
	UnknownGaps int64      `json:"unknownGaps,omitempty"` // those whose size is not

	UncleanStops     []Incident `json:"uncleanStops"` // the latest 100, oldest first
	UncleanStopCount int64      `json:"uncleanStopCount"`

	// Silences is nil unless the caller has set it, from trail.Silences.
	Silences []Silence `json:"silences,omitempty"`

	// Approximate says that there were too many different values to keep, so rankings and bursts may
	// undercount and durations may be rounded. It does not affect [Totals].
	Approximate bool `json:"approximate"`
}

// More counts the names that are not in the rankings of a [Summary]. If that is approximate, there are at least so many.
type More struct {
	Actions       int `json:"actions"`
	Subjects      int `json:"subjects"`
	Impersonators int `json:"impersonators"`
	Addresses     int `json:"addresses"`
	Tools         int `json:"tools"`
	Policies      int `json:"policies"`
	Critical      int `json:"critical"`
}

// A Rank counts the events of one action, subject, impersonator or address. Where a subject has had several
// types or labels, it shows the last in byte order.
type Rank struct {
	Name  string `json:"name"`
	Type  string `json:"type,omitempty"`
	Label string `json:"label,omitempty"`
	Outcomes
}

// ToolUse counts the calls of one tool or model.
type ToolUse struct {
	Name string `json:"name"`
	Outcomes
	FailureRate float64      `json:"failureRate"` // failed and denied calls, from 0 to 1
	DurationMs  *Percentiles `json:"durationMs"`  // nil if no call has a duration
}

// Percentiles are by nearest rank, so each is a value that occurred.
type Percentiles struct {
	P50 float64 `json:"p50"`
	P95 float64 `json:"p95"`
	P99 float64 `json:"p99"`
	Max float64 `json:"max"`
}

// PolicyUse counts the events in which a policy triggered, and those of them that were blocked.
type PolicyUse struct {
	Name      string `json:"name"`
	Triggered int64  `json:"triggered"`
	Blocked   int64  `json:"blocked"`
}

// A Burst is 10 or more failed or denied events from one subject or address within 5 clock minutes. It
// lasts as long as such windows overlap.
type Burst struct {
	By    string    `json:"by"` // the filter that finds Name: "subject" or "ip"
	Name  string    `json:"name"`
	Since time.Time `json:"since"` // the start of its first minute
	Until time.Time `json:"until"` // the end of its last
	Count int64     `json:"count"`
}

// An Incident is a sink's report of a gap, or of finding at its start that the last run did not stop cleanly.
type Incident struct {
	Time      time.Time `json:"time,omitzero"` // of the report
	Service   string    `json:"service,omitempty"`
	ReplicaID string    `json:"replicaId,omitempty"`
	Lost      int64     `json:"lost,omitempty"` // lines, which may include ordinary ones; 0 if the number is unknown
	From      time.Time `json:"from,omitzero"`
	To        time.Time `json:"to,omitzero"`
}

// A Silence is a time without any line from a replica or, if ReplicaID is empty, from a whole service.
type Silence struct {
	Service   string    `json:"service,omitempty"`
	ReplicaID string    `json:"replicaId,omitempty"`
	From      time.Time `json:"from,omitzero"` // of the last line; if there is none, the period's start, if it has one
	To        time.Time `json:"to"`            // of the next line, or the period's end
	Ongoing   bool      `json:"ongoing"`       // it lasts to the period's end
}

// Facets are the distinct values of a set of events, sorted: at most the 1,000 commonest of each kind.
type Facets struct {
	Actions    []string `json:"actions"`
	Workspaces []string `json:"workspaces"`
	Tools      []string `json:"tools"`
}
