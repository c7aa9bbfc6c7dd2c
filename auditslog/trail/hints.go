package trail

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"auditslog.example/auditslog/internal/logline"
	"auditslog.example/auditslog/internal/pattern"
)

const (
	fewLines      = 50
	maxNearMisses = 1000
	maxHints      = 5
)

// Hints says why f may have found no more than it did, which is found lines: a value is spelled in another
// case, is a list with commas, or is a workspace with others below it. Past 50 lines there are no hints.
//
// It searches source for such events, for 5 seconds at most, or 1 if something was found. If that search
// fails, or source is nil because it cannot be read twice, it only says what might explain an empty result.
func Hints(ctx context.Context, source Source, f Filter, found int64) []string {
	if found > fewLines {
		return nil
	}
	var hints []string
	if !f.Since.IsZero() && f.Since.Equal(f.Until) {
		hints = append(hints, "since and until are the same instant: for a whole day, give the next day as until")
	}
	hasStar := func(value string) bool { return strings.Contains(value, "*") }
	if slices.ContainsFunc(f.IPs, hasStar) {
		hints = append(hints, "ip takes no *: give a network, such as 198.51.100.0/24")
	}
	if slices.ContainsFunc(slices.Concat(f.Services, f.ReplicaIDs), hasStar) {
		hints = append(hints, "service and replica take no *: repeat the filter for each")
	}
	if found == 0 && len(f.SessionHashes) > 0 { // a hash cannot show what was nearly right
		hints = append(hints, "session takes one whole hash, or the id exactly as the service gave it to WithSessionID")
	}
	wide, demands := loosen(f)
	limit := 5 * time.Second
	if found > 0 {
		limit = time.Second
	}
	if !slices.ContainsFunc(demands, func(d demand) bool { return d.worthAsking(found) }) {
		return hints
	}
	if source != nil {
		ctx, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		if seen, err := nearMisses(ctx, source, wide, demands); err == nil {
			return append(hints, seen...)
		}
	}
	for _, d := range demands {
		if found == 0 && d.worthAsking(found) {
			hints = append(hints, d.guess())
		}
	}
	return hints
}

// A demand is the values of one filter, of which an event must have one.
type demand struct {
	name   string
	values []string
	only   Filter // with nothing else set
}

// loosen takes from f the demands that an event may nearly meet. The filter that it returns passes such
// events, and none that f passes.
func loosen(f Filter) (wide Filter, demands []demand) {
	wide = f
	wide.Subjects, wide.SubjectPatterns, wide.Targets, wide.TargetPatterns = nil, nil, nil, nil
	wide.Workspaces, wide.RequestIDs, wide.IPs, wide.Networks, wide.Details, wide.And = nil, nil, nil, nil, nil, nil
	wide.Services, wide.ReplicaIDs = nil, nil
	wide.Not = append(slices.Clip(f.Not), f)
	all := []demand{
		{"subject", f.Subjects, Filter{Subjects: f.Subjects, SubjectPatterns: f.SubjectPatterns}},
		{"target", f.Targets, Filter{Targets: f.Targets, TargetPatterns: f.TargetPatterns}},
		{"workspace", f.Workspaces, Filter{Workspaces: f.Workspaces}},
		{"request-id", f.RequestIDs, Filter{RequestIDs: f.RequestIDs}},
		{"service", f.Services, Filter{Services: f.Services}},
		{"replica", f.ReplicaIDs, Filter{ReplicaIDs: f.ReplicaIDs}},
		{"ip", f.IPs, Filter{IPs: f.IPs, Networks: f.Networks}},
	}
	for _, inner := range append([]Filter{{Details: f.Details}}, f.And...) {
		d := demand{name: "detail", only: inner}
		for _, pair := range inner.Details {
			d.values = append(d.values, pair.Key+"="+pair.Value)
		}
		all = append(all, d)
	}
	for _, d := range all {
		if len(d.values) == 0 {
			wide.And = append(wide.And, d.only)
			continue
		}
		demands, wide.And = append(demands, d), append(wide.And, d.widened())
	}
	return wide, demands
}

// worthAsking reports whether d may be why no more than so many lines were found.
func (d demand) worthAsking(found int64) bool {
	return d.hasList() || d.name != "ip" && (found == 0 || d.name != "request-id")
}

func (d demand) hasList() bool {
	return slices.ContainsFunc(d.values, func(v string) bool { return strings.Contains(v, ",") })
}

// items returns a value and, if it has commas, what it would mean as a list.
func (d demand) items(value string) []string {
	items := []string{value}
	for item := range strings.SplitSeq(value, ",") {
		item = strings.TrimSpace(item)
		if d.name == "detail" && !strings.Contains(item, "=") {
			item = value[:strings.IndexByte(value, '=')+1] + item
		}
		if item != "" && item != value {
			items = append(items, item)
		}
	}
	return items
}

// widened passes every event that meets d, or that [demand.explain] can explain.
func (d demand) widened() (f Filter) {
	for _, value := range d.values {
		for _, item := range d.items(value) {
			switch d.name {
			case "ip":
				_ = f.addIP(item) // a bad one explains nothing
				continue
			case "detail":
				_, item, _ = strings.Cut(item, "=")
			case "target": // a line does not have the type and the id joined
				item = item[strings.LastIndexByte(item, ':')+1:]
			case "workspace":
				item = strings.TrimSuffix(item, "/*")
			}
			f.Text = append(f.Text, pattern.ParseGlob(item).Longest())
		}
	}
	return f
}

// valuesOf returns what d's values are compared with.
func (d demand) valuesOf(e *Event) (values []string) {
	switch d.name {
	case "subject":
		return []string{e.Subject.ID, e.Subject.Label, e.Impersonator.ID, e.Impersonator.Label}
	case "workspace":
		return []string{e.Workspace}
	case "request-id":
		return []string{e.RequestID}
	case "service":
		return []string{e.Service}
	case "replica":
		return []string{e.ReplicaID}
	case "target":
		for _, t := range e.Targets() {
			values = append(values, t.ID, t.Type+":"+t.ID)
		}
	case "detail":
		for key, value := range e.Details() {
			values = append(values, key+"="+value)
		}
	}
	return values
}

func (d demand) accepts(value string, e *Event) bool {
	var f Filter
	return f.set(d.name, value, time.Time{}) == nil && f.Match(e)
}

func (d demand) listHint(value string) string {
	return fmt.Sprintf("%s %q is one value, not a list: repeat the filter for each", d.name, value)
}

// explain says how e, which does not meet d, nearly does. If it is not near, the result is "".
func (d demand) explain(e *Event) string {
	for _, value := range d.values {
		for i, item := range d.items(value) {
			if i > 0 && d.accepts(item, e) {
				return d.listHint(value)
			}
			if d.name == "workspace" && d.accepts(item+"/*", e) {
				return fmt.Sprintf("workspace %q leaves out those below it, which have events too: add workspace %q", item, item+"/*")
			}
			if _, id, typed := strings.Cut(item, ":"); d.name == "target" && typed && slices.Contains(e.Targets(), Target{ID: id}) {
				return fmt.Sprintf("target %q leaves out events whose target has no type: target %q finds those too", item, id)
			}
			glob := pattern.Glob{[]byte(logline.Fold(item))}
			if d.name == "subject" || d.name == "target" || d.name == "workspace" && strings.HasSuffix(item, "/*") {
				glob = pattern.ParseGlob(logline.Fold(item))
			}
			for _, actual := range d.valuesOf(e) {
				if glob.Match([]byte(logline.Fold(actual))) {
					return fmt.Sprintf("%s %q does not match %.200q, which has events: case matters", d.name, item, actual)
				}
				if d.name == "workspace" && hasPrefix([]byte(logline.Fold(actual)), logline.Fold(item)+"/") {
					return fmt.Sprintf("workspace %q does not match %.200q, which has events: case matters, and NAME/* is those below NAME", item, actual)
				}
			}
		}
	}
	return ""
}

// guess is the hint for when the events cannot be looked at.
func (d demand) guess() string {
	for _, value := range d.values {
		if strings.Contains(value, ",") {
			return d.listHint(value)
		}
	}
	if name := d.values[0]; d.name == "workspace" && name != "" && !strings.HasSuffix(name, "*") {
		return fmt.Sprintf("workspace %q must match in case too, and leaves out those below it: %q has them", name, name+"/*")
	}
	return d.name + " must match whole and in case too: text finds a part, in any case"
}

// nearMisses explains the events that would meet every demand but for a slip.
func nearMisses(ctx context.Context, source Source, wide Filter, demands []demand) (hints []string, err error) {
	for e, err := range source.Search(ctx, Query{Filter: wide, Newest: true, Limit: maxNearMisses}) {
		if err != nil {
			return nil, err
		}
		for _, reason := range explain(e, demands) {
			if len(hints) < maxHints && !slices.Contains(hints, reason) {
				hints = append(hints, reason)
			}
		}
	}
	return hints, nil
}

// explain says how e nearly meets each demand that it does not. If it is far from one, the result is nil.
func explain(e *Event, demands []demand) (reasons []string) {
	for _, d := range demands {
		if !d.only.Match(e) {
			reasons = append(reasons, d.explain(e))
		}
	}
	if slices.Contains(reasons, "") {
		return nil
	}
	return reasons
}
