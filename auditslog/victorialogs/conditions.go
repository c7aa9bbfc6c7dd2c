package victorialogs

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"auditslog.example/auditslog/trail"
)

// This file writes conditions in LogsQL. A space between two conditions is "and", which binds more tightly
// than "or". Values pass through escape.go, so none can act as syntax.

// stream is the filter for the rows whose kind matches a regular expression.
func stream(kind string) string { return fmt.Sprintf(`{auditslog=%q,kind=~%q}`, layout, kind) }

// eventsIn is the filter for the rows of events, with or without a time, whose _time is within times.
func eventsIn(times span) string { return eventStreams + " " + times.String() }

var eventStreams = stream(kindEvent + "|" + kindUntimed)

func anyOf[T any](values []T, condition func(T) string) string {
	var conditions []string
	for _, v := range values {
		conditions = append(conditions, condition(v))
	}
	return or(conditions...)
}

// or joins the conditions that are not empty.
func or(conditions ...string) string {
	return strings.Join(slices.DeleteFunc(conditions, func(c string) bool { return c == "" }), " or ")
}

// not negates conditions. If there are none, it is true of no row.
func not(conditions string) string { return "!(" + cmp.Or(conditions, everyRow) + ")" }

func equals(field, value string) string { return field + ":=" + strconv.Quote(exact(value)) }

func equalsAny(field string, values []string) string {
	return anyOf(values, func(value string) string { return equals(field, value) })
}

func contains(field, escaped string) string {
	if escaped == "" {
		return field + ":*"
	}
	return field + ":*" + strconv.Quote(escaped) + "*"
}

// lists is true of a field that is a list with the item.
func lists(field, item string) string { return contains(field, list(item)) }

func matches(field, expression string) string { return field + ":~" + strconv.Quote(expression) }

// keysBeyond is true of the keys that follow, in the given direction, all that begin with prefix. A key has
// the letters from a to p, and the engine's range includes its start and not its end.
func keysBeyond(prefix string, newest bool) string {
	start, end := prefix+"z", "z"
	if newest {
		start, end = "a", prefix
	}
	return fmt.Sprintf("key:string_range(%q, %q)", start, end)
}

func inScope(scope string) string {
	if scope == "" {
		return ""
	}
	return or(equals("workspace", scope), workspaceIs(scope+"/*"))
}

func workspaceIs(name string) string {
	switch {
	case name == "*":
		return "workspace:*"
	case strings.HasSuffix(name, "/*"):
		return equals("workspace", strings.TrimSuffix(name, "*")) + "*"
	}
	return equals("workspace", name)
}

var subjectFields = []string{"subjectId", "subjectLabel", "impersonatorId", "impersonatorLabel"}

func subjectIs(name string) string {
	fields := subjectFields
	if name == "" { // which every event without an impersonator would match
		fields = fields[:2]
	}
	return anyOf(fields, func(field string) string { return equals(field, name) })
}

func targetIs(target string) string {
	conditions := []string{equals("targetId", target), lists("targetIds", exact(target))}
	if strings.Contains(target, ":") {
		conditions = append(conditions, equals("target", target))
	}
	// Any colon may be the one after the type.
	for i, c := range target {
		if c == ':' && i > 0 {
			conditions = append(conditions, equals("targetType", target[:i])+" "+lists("targetIds", exact(target[i+1:])))
		}
	}
	return or(conditions...)
}

func detailIs(d trail.Detail) string {
	stored := pair(d.Key, d.Value)
	return or(lists("details", stored), lists("otherDetails", stored))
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
