package victorialogs

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"auditslog.example/auditslog/internal/pattern"
	"auditslog.example/auditslog/trail"
)

// A ship from the first release stores a line's impersonator, further targets and others only in _msg and
// text, where the engine cannot match them exactly. It may be shipping the lines of a newer service. A row
// does not say which release wrote it, so such a row is known by what it lacks: its line names one of those
// members, and it has none of the fields that later releases make of them.

const hasLaterFields = "impersonatorType:* or impersonatorId:* or impersonatorLabel:* or targetIds:* or otherDetails:*"

// mentions is true of a row whose line may have one of these names or strings. It has the same answer for
// all copies of an event, whichever release shipped them. A line that is not UTF-8 could have any.
func mentions(names ...string) string {
	return or("base64:*", anyOf(names, func(name string) string { return contains("_msg", `"`+name+`"`) }))
}

// withUnindexed is [selection.withLists], unless the engine has such a row that those conditions may miss.
// Then it adds the rows that may pass, and puts the lines with those members in doubt.
func (c *Client) withUnindexed(ctx context.Context, s selection, f trail.Filter) (selection, error) {
	indexed, members := s.withLists(f), laterMembers(f)
	if len(members) == 0 || s.timed.isEmpty() {
		return indexed, nil
	}
	mayPass := s.withValuesAnywhere(f, mentions(members...))
	missed := mayPass.and(not(hasLaterFields)).fit(not(indexed.conditions))
	key, err := c.anyValue(ctx, s.timed, eventsIn(s.timed)+missed.conditions, "key")
	if err != nil || key == "" {
		return indexed, err
	}
	either := or(cmp.Or(indexed.conditions, everyRow), mayPass.conditions)
	return s.doubting(indexed.doubt).doubting(mentions(members...)).fit(inScope(f.Scope), either), nil
}

// laterMembers returns the members of a line that f looks at, and that the first release did not index.
func laterMembers(f trail.Filter) (names []string) {
	if len(f.Subjects)+len(f.SubjectPatterns) > 0 {
		names = append(names, "impersonator")
	}
	if len(f.Targets)+len(f.TargetPatterns) > 0 {
		names = append(names, "ids", "others")
	} else if len(f.Details) > 0 {
		names = append(names, "others")
	}
	return names
}

// withValuesAnywhere is [selection.withLists], but takes the subjects, targets and details of f in any member
// of a line that mentions the later ones. That is asked first, because the engine's index of words can answer it.
func (s selection) withValuesAnywhere(f trail.Filter, mentionsMembers string) selection {
	hasPart := func(glob string) string { return contains("text", lowered(pattern.ParseGlob(glob).Longest())) }
	hasID := func(target string) string { // a line does not have the type and the id joined
		return contains("text", lowered(target[strings.LastIndexByte(target, ':')+1:])+"|")
	}
	rest := f
	rest.Subjects, rest.SubjectPatterns, rest.Targets, rest.TargetPatterns, rest.Details = nil, nil, nil, nil, nil
	return s.withLists(rest).and(mentionsMembers).fit(
		or(anyOf(f.Subjects, hasValue), anyOf(f.SubjectPatterns, hasPart)),
		anyOf(f.Details, func(d trail.Detail) string { return hasValue(d.Value) }),
		or(anyOf(f.Targets, hasID), anyOf(f.TargetPatterns, hasPart)),
	)
}

// hasValue is true of each row whose line has the value in some member, and of a few others. Any line may lack
// a member, which is what an empty value asks for.
func hasValue(value string) string {
	if value == "" {
		return everyRow
	}
	return lists("text", lowered(value))
}

// withLineFields narrows s by the sessions, services and replicas of f. No row has a field for those, but every
// release has stored each value of a line in text. So the rows that have such a value pass, and are in doubt.
func (s selection) withLineFields(f trail.Filter) selection {
	// Earlier releases list a free-form line's session among its details, which it is not.
	if slices.ContainsFunc(f.Details, func(d trail.Detail) bool { return d.Key == "sessionId" }) {
		s = s.doubting("!action:*")
	}
	for _, values := range [...][]string{f.SessionHashes, f.Services, f.ReplicaIDs} {
		mayMatch := anyOf(values, hasValue)
		s = s.doubting(mayMatch).fit(mayMatch)
	}
	return s
}

// unindexedImpersonations is true of the events in w that may have an impersonator which no row of theirs
// names. That leaves out an event which a later release has shipped again.
func unindexedImpersonations(w window) string {
	unindexed := "(" + mentions("impersonator") + ") " + not(hasLaterFields)
	return fmt.Sprintf("%s !key:in(%s (%s) key:in(%[2]s %[1]s | fields key) | fields key)", unindexed, eventsIn(w.span), hasLaterFields)
}
