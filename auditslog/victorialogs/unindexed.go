package victorialogs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"auditslog.example/auditslog/internal/pattern"
	"auditslog.example/auditslog/trail"
)

// A ship from the first release stores a line's impersonator, further targets and others only in _msg and
// text, where the engine cannot match them exactly. It may be shipping the lines of a newer service.

const (
	hasLaterFields = "impersonatorType:* or impersonatorId:* or impersonatorLabel:* or targetIds:* or otherDetails:*"
	// maxUnindexed keeps a query that lists their keys within the engine's 16 KiB.
	maxUnindexed = 100
)

// mentions is true of a row whose line has one of these names or strings.
func mentions(names ...string) string {
	return anyOf(names, func(name string) string { return contains("_msg", `"`+name+`"`) })
}

// rows is the filter for all rows within the times of s.
func (s selection) rows() string { return stream(kindEvent, kindUntimed) + " " + s.timed.String() }

// notShippedAgain is false of a row that meets the conditions and has a copy with the later fields.
func notShippedAgain(s selection, conditions string) string {
	return fmt.Sprintf("!key:in(%s (%s) key:in(%[1]s%[3]s | fields key) | fields key)", s.rows(), hasLaterFields, conditions)
}

// unindexedImpersonations narrows s to the events that may have an impersonator which no row of theirs names.
func (s selection) unindexedImpersonations() selection {
	unindexed := selection{}.and(mentions("impersonator")).and("!(" + hasLaterFields + ")").conditions
	return s.and(unindexed + " " + notShippedAgain(s, unindexed))
}

// selectAll gives the events that f passes.
func (c *Client) selectAll(ctx context.Context, f trail.Filter) (selection, error) {
	return c.complete(ctx, selectionOf(f), f, false)
}

// complete adds f's And and Not to sel, which must be [selectionOf] f, and corrects it for such rows.
// The caller sets negated if it will ask for the rows that are not selected.
func (c *Client) complete(ctx context.Context, sel selection, f trail.Filter, negated bool) (selection, error) {
	inner, ands := slices.Concat(f.And, f.Not), len(f.And)
	f.And, f.Not = nil, nil
	sel, err := c.addUnindexed(ctx, sel, f, negated)
	if err != nil {
		return sel, err
	}
	for i, filter := range inner {
		part, not := selectionOf(filter), i >= ands
		if !part.untimed {
			part = part.and(equals("kind", kindEvent) + " " + part.timed.String())
		}
		part.timed = sel.timed
		part, err = c.complete(ctx, part, filter, negated != not)
		if err != nil {
			return sel, err
		}
		condition := cmp.Or(part.conditions, "key:*") // every row has a key
		if not {
			condition = "!(" + condition + ")"
		}
		sel = sel.and(condition)
	}
	return sel, nil
}

// addUnindexed adds to sel, which must have f's conditions and no more, the events in such rows that pass f.
func (c *Client) addUnindexed(ctx context.Context, sel selection, f trail.Filter, negated bool) (selection, error) {
	if len(laterNames(f)) == 0 || sel.timed.first > sel.timed.last {
		return sel, nil
	}
	mayPass := mayPassUnindexed(f)
	candidates := sel.rows() + mayPass.conditions
	first, err := c.anyRow(ctx, sel.timed, candidates+" | fields key")
	if err != nil || first.Key == "" {
		return sel, err
	}

	keys := map[string]bool{}
	query := fmt.Sprintf("%s !(%s) %s | fields key, base64, _msg", candidates, sel.conditions, notShippedAgain(sel, mayPass.conditions))
	err = c.queryParts(ctx, sel.timed, query, func(r *row) error {
		e, err := r.event()
		if err == nil && f.Match(e) {
			keys[r.Key] = true
		}
		if len(keys) > maxUnindexed {
			return errStop
		}
		return err
	})
	if errors.Is(err, errStop) {
		err = fmt.Errorf("%s holds over %d matching events whose impersonator, targets or coalesced details an older ship did not index: "+
			"upgrade ship and delete its position file, so that it sends them again, or ask for a shorter time, or search by text", c, maxUnindexed)
	}
	byKey := anyOf(slices.Sorted(maps.Keys(keys)), func(key string) string { return "key:=" + strconv.Quote(key) })
	if negated { // an event that was shipped again must be left out with its older row too
		byKey = or(byKey, fmt.Sprintf("key:in(%s (%s)%s | fields key)", sel.rows(), hasLaterFields, sel.conditions))
	}
	if byKey != "" {
		sel.conditions = " (" + sel.conditions + " or " + byKey + ")"
	}
	return sel, err
}

// laterNames returns the members of a line that f looks at, and that the first release did not index.
func laterNames(f trail.Filter) (names []string) {
	targets := len(f.Targets) + len(f.TargetPatterns)
	if len(f.Subjects)+len(f.SubjectPatterns) > 0 {
		names = append(names, "impersonator")
	}
	if targets > 0 {
		names = append(names, "ids")
	}
	if targets+len(f.Details) > 0 {
		names = append(names, "others")
	}
	return names
}

// mayPassUnindexed gives the rows without the later fields that have f's values somewhere, and may need those fields.
func mayPassUnindexed(f trail.Filter) selection {
	rest := f
	rest.Subjects, rest.SubjectPatterns, rest.Targets, rest.TargetPatterns, rest.Details = nil, nil, nil, nil, nil
	hasPart := func(glob string) string { return contains("text", lowered(pattern.ParseGlob(glob).Longest())) }
	hasValue := func(value string) string { return lists("text", lowered(value)) }
	return selectionOf(rest).
		and(or(anyOf(f.Subjects, hasValue), anyOf(f.SubjectPatterns, hasPart))).
		and(anyOf(f.Details, func(d trail.Detail) string { return hasValue(d.Value) })).
		and(or(anyOf(f.TargetPatterns, hasPart), anyOf(f.Targets, func(t string) string {
			if i := strings.LastIndexByte(t, ':'); i >= 0 {
				return contains("text", lowered(t[i+1:])+"|")
			}
			return hasValue(t)
		}))).
		and(mentions(laterNames(f)...)).
		and("!(" + hasLaterFields + ")")
}
