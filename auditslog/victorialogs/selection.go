package victorialogs

import (
	"context"
	"fmt"
	"slices"
	"time"

	"auditslog.example/auditslog/trail"
)

// endOfTime is later than any event that the engine takes, and earlier than the last time that it can parse.
var endOfTime = instant(time.Date(2262, 1, 1, 0, 0, 0, 0, time.UTC).UnixNano())

// A span is the times from first to last, both included.
type span struct{ first, last instant }

var allTime, noTime = span{1, endOfTime}, span{1, 0}

func (s span) String() string { return fmt.Sprintf("_time:[%v, %v]", s.first, s.last) }

func (s span) isEmpty() bool { return s.first > s.last }

// within returns the times that both spans have.
func (s span) within(other span) span {
	return span{max(s.first, other.first), min(s.last, other.last)}
}

// cover widens s, which may be zero, to hold other.
func (s *span) cover(other span) {
	if *s == (span{}) {
		*s = other
	}
	s.first, s.last = min(s.first, other.first), max(s.last, other.last)
}

// A selection is a set of stored events.
//
// Usually its conditions say exactly which events a filter passes, and the engine does all the work. They
// cannot when a part of the filter is too long for a query (see [selection.fit]), or needs fields that some
// or all rows lack (see unindexed.go). Then the conditions pass too many rows, never too few, and doubt says which
// of them may be wrong. A search reads all the rows and checks each event. A count leaves the rows that are not
// in doubt to the engine, and reads and checks the others.
type selection struct {
	conditions string // in LogsQL, each after a space
	// doubt is a condition, or empty. It has the same answer for all copies of an event, or the event would
	// be counted both by the engine and by reading.
	doubt   string
	timed   span // may be empty
	untimed bool // events without a time belong
	// fresh asks with the stream filter of [Client.countStored], and so finds all that it has found. The engine
	// caches each filter's streams, and for a second another filter may not know of a new one.
	fresh bool
}

const (
	// maxConditions is the most bytes that a filter may take of a query. The engine's default -search.maxQueryLen
	// is 16 KiB, which leaves 2 KiB for the streams, the times, the pipes and conditions of our own.
	maxConditions = 14 << 10

	everyRow = "key:*"
)

// timesOf selects all events within the times of f.
func timesOf(f trail.Filter) selection {
	s := selection{timed: allTime, untimed: f.Since.IsZero() && f.Until.IsZero()}
	if !f.Since.IsZero() {
		s.timed.first = clamp(f.Since)
	}
	if !f.Until.IsZero() {
		s.timed.last = clamp(f.Until) - 1
	}
	return s
}

// narrow returns the events of s that f passes. The times of s must be within those of f.
func (c *Client) narrow(ctx context.Context, s selection, f trail.Filter) (selection, error) {
	narrowed, err := c.withUnindexed(ctx, s, f)
	if err != nil {
		return s, err
	}
	narrowed = narrowed.withLineFields(f)
	for i, filter := range slices.Concat(f.And, f.Not) {
		inner := selection{timed: s.timed}
		if times := timesOf(filter); !times.untimed {
			inner = inner.and(equals("kind", kindEvent) + " " + times.timed.String())
		}
		if inner, err = c.narrow(ctx, inner, filter); err != nil {
			return s, err
		}
		condition := inner.conditions
		if isNot := i >= len(f.And); isNot {
			condition = not(inner.certain().conditions)
		}
		narrowed = narrowed.doubting(inner.doubt).fit(condition)
	}
	return narrowed, nil
}

// withLists narrows s by the lists of f that rows have fields for. The scope comes first, so that it has room.
func (s selection) withLists(f trail.Filter) selection {
	return s.fit(
		inScope(f.Scope),
		equalsAny("requestId", f.RequestIDs),
		or(anyOf(f.Subjects, subjectIs), anyOf(f.SubjectPatterns, subjectMatches)),
		addressIn(f.IPs, f.Networks),
		or(anyOf(f.Targets, targetIs), anyOf(f.TargetPatterns, targetMatches)),
		anyOf(f.Workspaces, workspaceIs),
		equalsAny("outcome", f.Outcomes),
		equalsAny("severity", f.Severities),
		anyOf(f.Actions, actionIs),
		anyOf(f.Details, detailIs),
		anyOf(f.Text, hasText),
	)
}

// fit adds each condition for which a query has room. If one is left out, every row is in doubt.
func (s selection) fit(conditions ...string) selection {
	for _, condition := range conditions {
		if longer := s.and(condition); len(longer.conditions)+len(s.doubt) <= maxConditions {
			s = longer
		} else {
			s.doubt = everyRow
		}
	}
	return s
}

// doubting puts more rows in doubt. Call [selection.fit] next, which keeps the doubt within the room of a query too.
func (s selection) doubting(rows string) selection {
	s.doubt = or(s.doubt, rows)
	return s
}

// certain returns the part of s that is not in doubt.
func (s selection) certain() selection {
	if s.doubt != "" {
		s = s.and(not(s.doubt))
		s.doubt = ""
	}
	return s
}

func clamp(t time.Time) instant {
	switch {
	case t.Before(allTime.first.time()):
		return allTime.first
	case t.After(endOfTime.time()):
		return endOfTime
	}
	return instant(t.UnixNano())
}

func (s selection) and(condition string) selection {
	if condition != "" {
		s.conditions += " (" + condition + ")"
	}
	return s
}

// from leaves out the times before a valid cursor's, in the given direction.
func (s selection) from(c trail.Cursor, newest bool) selection {
	switch t := min(cursorTime(c), endOfTime); {
	case c == "":
	case newest:
		s.timed.last = min(s.timed.last, t)
	default:
		s.timed.first, s.untimed = max(s.timed.first, t), s.untimed && t == 0
	}
	return s
}
