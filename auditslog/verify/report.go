package verify

import (
	"fmt"
	"time"
)

// A Report is the result of a check. Its JSON form is what "verify --format json" prints.
type Report struct {
	// OK says that there is no problem, which implies that a signature was verified.
	OK bool `json:"ok"`
	// Events counts the sealed lines, the sinks' own included. Signed of them
	// are vouched for by the run that wrote them, and Unsigned are not.
	Events   uint64 `json:"events"`
	Signed   uint64 `json:"signed"`
	Unsigned uint64 `json:"unsigned"`
	// From and To span the chains' first and last lines.
	From time.Time `json:"from,omitzero"`
	To   time.Time `json:"to,omitzero"`

	Chains   []*Chain   `json:"chains"`
	Problems []*Problem `json:"problems"`
	// Notes are what an auditor should know, though it is no sign of tampering.
	Notes []Note `json:"notes"`
	// Omitted counts the problems and notes beyond the first 1,000 of each.
	Omitted int `json:"omitted,omitempty"`

	// Extract is the statement of an extract that was made, or that was checked and is intact.
	Extract *Statement `json:"extract,omitempty"`

	ofExtract bool // the problems are those of an extract
}

// newReport returns a report whose lists are empty in JSON, and not null.
func newReport() Report {
	return Report{Chains: []*Chain{}, Problems: []*Problem{}, Notes: []Note{}}
}

// A Chain describes one writer's lines.
type Chain struct {
	ID       string    `json:"id"`
	Events   uint64    `json:"events"`
	FirstSeq uint64    `json:"firstSeq"`
	LastSeq  uint64    `json:"lastSeq"`
	From     time.Time `json:"from,omitzero"`
	To       time.Time `json:"to,omitzero"`
	// Beginning says what became of the lines before FirstSeq.
	Beginning Beginning `json:"beginning"`
	// Closed says that the last line is the one that a sink writes as it closes.
	Closed bool `json:"closed"`

	// Keys are the ids of the keys whose signatures were verified.
	Keys []string `json:"keys"`
	// SignedSeq and SignedAt belong to the last such signature, and Checkpoint is its line.
	SignedSeq  uint64    `json:"signedSeq"`
	SignedAt   time.Time `json:"signedAt,omitzero"`
	Checkpoint string    `json:"checkpoint,omitempty"`
	// UnsignedTail counts the lines after it.
	UnsignedTail uint64 `json:"unsignedTail"`
	// UnsignedSpans are lines that a restart found with no signature over them.
	// They have not changed since that restart, but may have before it.
	UnsignedSpans []Span `json:"unsignedSpans"`

	// SavedSeq is the latest saved checkpoint that the chain was found to hold.
	SavedSeq uint64 `json:"savedSeq,omitempty"`
	// Lost adds up the chain's audit.gap events. UnknownGaps counts those that give no size.
	Lost        int64 `json:"lost"`
	UnknownGaps int64 `json:"unknownGaps,omitempty"`

	// Previous is the chain that had ended last when this one began, preferably of the same service and
	// replica. PauseMs is the time between the two. A whole run could be missing there.
	Previous string `json:"previous,omitempty"`
	PauseMs  int64  `json:"pauseMs,omitempty"`
}

// A Beginning says how a chain begins.
type Beginning string

// The ways in which a chain can begin.
const (
	Whole    Beginning = "whole"     // with its first line
	Retained Beginning = "retention" // after lines that a signed cleanup accounts for
	Unknown  Beginning = "unknown"   // after lines that nothing accounts for
)

// A Span is a run of lines in a chain, and where it begins.
type Span struct {
	FirstSeq uint64 `json:"firstSeq"`
	LastSeq  uint64 `json:"lastSeq"`
	Place
}

// A Place is where a line stands. It is zero if the source has no files.
type Place struct {
	File string `json:"file,omitempty"`
	Line int    `json:"line,omitempty"`
}

func (p Place) String() string {
	if p.Line == 0 {
		return p.File
	}
	return fmt.Sprintf("%s:%d", p.File, p.Line)
}

// A Kind is a class of [Problem].
type Kind string

// The kinds of problem.
const (
	Edited           Kind = "edited"
	Removed          Kind = "removed"
	Repeated         Kind = "repeated"
	Reordered        Kind = "reordered"
	Inserted         Kind = "inserted"
	Hidden           Kind = "hidden"
	Reencoded        Kind = "re-encoded"
	MissingFile      Kind = "missing file"
	MissingBeginning Kind = "missing beginning"
	WrongKey         Kind = "wrong key"
	NotSealed        Kind = "not sealed"
	NotSigned        Kind = "not signed"
	Truncated        Kind = "truncated"
	RolledBack       Kind = "rolled back"
	Unreadable       Kind = "unreadable"
)

// A Problem is a reason not to trust the trail.
type Problem struct {
	Kind Kind `json:"kind"`
	Place
	Chain  string `json:"chain,omitempty"`
	Seq    uint64 `json:"seq,omitempty"`
	Detail string `json:"detail"`

	more int // the lines that follow it with the same problem
}

// String is "file:line: kind: detail". It may hold text from the input.
func (p *Problem) String() string {
	where := p.Place.String()
	if where == "" && p.Chain != "" {
		where = fmt.Sprintf("chain %s, seq %d", p.Chain, p.Seq)
	}
	return located(where, fmt.Sprintf("%s: %s", p.Kind, p.Detail))
}

// A Note is a remark about the trail.
type Note struct {
	Place
	Detail string `json:"detail"`
}

func (n Note) String() string { return located(n.Place.String(), "note: "+n.Detail) }

func located(where, text string) string {
	if where == "" {
		return text
	}
	return where + ": " + text
}

// count is "1 line" or "2 lines".
func count[N int | int64 | uint64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// seqs is "seq 4" or "seq 4 to 9".
func seqs(first, last uint64) string {
	if first == last {
		return fmt.Sprintf("seq %d", first)
	}
	return fmt.Sprintf("seq %d to %d", first, last)
}
