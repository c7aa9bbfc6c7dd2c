package victorialogs

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"auditslog.example/auditslog/trail"
)

// endOfTime is later than any event that the engine takes, and earlier than the last time that it can parse.
var endOfTime = instant(time.Date(2262, 1, 1, 0, 0, 0, 0, time.UTC).UnixNano())

// A span is the times from first to last, both included.
type span struct{ first, last instant }

var allTime, noTime = span{1, endOfTime}, span{1, 0}

func (s span) String() string { return fmt.Sprintf("_time:[%v, %v]", s.first, s.last) }

// cover widens s, which may be zero, to hold other.
func (s *span) cover(other span) {
	if *s == (span{}) {
		*s = other
	}
	s.first, s.last = min(s.first, other.first), max(s.last, other.last)
}

// A selection is a set of stored events.
type selection struct {
	conditions string // in LogsQL, each after a space
	timed      span   // empty if first is after last
	untimed    bool   // events without a time belong
	// fresh asks with the stream filter of [Client.countStored], and so finds all that it has found. The engine
	// caches each filter's streams, and for a second another filter may not know of a new one.
	fresh bool
}

// selectionOf gives the events that [trail.Filter.Match] passes, but for what [Client.complete] changes.
func selectionOf(f trail.Filter) selection {
	s := selection{timed: allTime, untimed: f.Since.IsZero() && f.Until.IsZero()}
	if !f.Since.IsZero() {
		s.timed.first = clamp(f.Since)
	}
	if !f.Until.IsZero() {
		s.timed.last = clamp(f.Until) - 1
	}
	if f.Scope != "" {
		s = s.and(equals("workspace", f.Scope) + " or " + equals("workspace", f.Scope+"/") + "*")
	}
	return s.
		and(anyOf(f.RequestIDs, either("requestId"))).
		and(or(anyOf(f.Subjects, subjectIs), anyOf(f.SubjectPatterns, subjectMatches))).
		and(addressIn(f.IPs, f.Networks)).
		and(or(anyOf(f.Targets, targetIs), anyOf(f.TargetPatterns, targetMatches))).
		and(anyOf(f.Workspaces, workspaceIs)).
		and(anyOf(f.Outcomes, either("outcome"))).
		and(anyOf(f.Severities, either("severity"))).
		and(anyOf(f.Actions, actionIs)).
		and(anyOf(f.Details, detailIs)).
		and(anyOf(f.Text, hasText))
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

// after leaves out a valid cursor and what comes before it in the given direction.
func (s selection) after(c trail.Cursor, newest bool) selection {
	if c == "" {
		return s
	}
	t, key := min(cursorTime(c), endOfTime), letters(string(c))
	if newest {
		s.timed.last = min(s.timed.last, t)
		return s.and(keysFrom("a", key))
	}
	s.timed.first, s.untimed = max(s.timed.first, t), s.untimed && t == 0
	return s.and(keysFrom(key+"z", "z"))
}

// keysFrom includes low and not high.
func keysFrom(low, high string) string { return fmt.Sprintf("key:string_range(%q, %q)", low, high) }

// keysBeyond is the keys that follow one in the given direction.
func keysBeyond(key string, newest bool) string {
	if newest {
		return keysFrom("a", key)
	}
	return keysFrom(key+"a", "z")
}

func stream(kinds ...string) string {
	return fmt.Sprintf(`{auditslog=%q,kind=~%q}`, layout, strings.Join(kinds, "|"))
}

func anyOf[T any](values []T, condition func(T) string) string {
	conditions := make([]string, len(values))
	for i, v := range values {
		conditions[i] = condition(v)
	}
	return strings.Join(conditions, " or ")
}

// or joins the conditions that are not empty.
func or(conditions ...string) string {
	return strings.Join(slices.DeleteFunc(conditions, func(c string) bool { return c == "" }), " or ")
}

func equals(field, value string) string { return field + ":=" + strconv.Quote(exact(value)) }

func contains(field, escaped string) string {
	if escaped == "" {
		return field + ":*"
	}
	return field + ":*" + strconv.Quote(escaped) + "*"
}

func either(fields ...string) func(string) string {
	return func(value string) string {
		return anyOf(fields, func(field string) string { return equals(field, value) })
	}
}

func subjectIs(name string) string {
	if name == "" { // which every event without an impersonator would match
		return either("subjectId", "subjectLabel")(name)
	}
	return either("subjectId", "subjectLabel", "impersonatorId", "impersonatorLabel")(name)
}

func targetIs(target string) string {
	condition := equals("targetId", target) + " or " + lists("targetIds", exact(target))
	if strings.Contains(target, ":") {
		condition += " or " + equals("target", target)
	}
	// Any colon may be the one after the type.
	for i, c := range target {
		if c == ':' && i > 0 {
			condition += " or " + equals("targetType", target[:i]) + " " + lists("targetIds", exact(target[i+1:]))
		}
	}
	return condition
}

func detailIs(d trail.Detail) string {
	return lists("details", pair(d.Key, d.Value)) + " or " + lists("otherDetails", pair(d.Key, d.Value))
}

func lists(field, item string) string { return contains(field, "|"+item+"|") }

func workspaceIs(name string) string {
	switch {
	case name == "*":
		return "workspace:*"
	case strings.HasSuffix(name, "/*"):
		return equals("workspace", strings.TrimSuffix(name, "*")) + "*"
	}
	return equals("workspace", name)
}

func hasText(text string) string {
	if hasOneLowerCase(text) {
		return contains("text", lowered(text))
	}
	return matches("text", anyCase(text))
}

func actionIs(pattern string) string {
	parts := strings.Split(pattern, "*")
	if len(parts) == 1 && hasOneLowerCase(pattern) {
		name := "=" + lowered(pattern)
		return fmt.Sprintf("actionKey:=%q or actionKey:=%q*", name, name+".")
	}
	for i, part := range parts {
		parts[i] = anyCase(part)
	}
	return matches("actionKey", "^="+strings.Join(parts, ".*")+`(\..*)?$`)
}
