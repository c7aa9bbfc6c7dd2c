package victorialogs

import (
	"bytes"
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"auditslog.example/auditslog/internal/jsonscan"
	"auditslog.example/auditslog/internal/logline"
	"auditslog.example/auditslog/internal/summary"
	"auditslog.example/auditslog/trail"
)

// A grouping is one way in which the engine counts the rows of a window.
type grouping struct {
	where   string
	prepare string // pipes that make fields
	by      string
	// lists are more fields to group by. Few rows agree in them, and the engine lists values much faster than it
	// makes groups. So add may get a row once for each of these fields, with the others empty.
	lists []list
	stats string // to compute besides the count, after a comma
	// add counts a row of the answer. The group has its outcome and its numbers of lines and events.
	add func(p *part, r *row, g summary.Group) error
}

// A list is the values of a field, in the rows that meet a condition, if there is one.
type list struct{ field, when string }

const (
	hasSubject = "subjectId:* or subjectLabel:*"
	failed     = `outcome:in("failure", "denied")`
)

var (
	// severalCalls is true of each row whose line may stand for different calls, which its fields cannot tell apart.
	severalCalls = "events:* (base64:* or (" + mentions("others") + ") (" + mentions("toolName", "model", "policies") + "))"
	isIncident   = anyOf([]string{"audit.gap", "audit.start"}, either("action"))
)

// groupingsFor returns what a result needs of w, which must begin and end with a row.
func groupingsFor(result summary.Grouping, w window) []grouping {
	switch result {
	case summary.ForTotals:
		return []grouping{byAction(w)}
	case summary.ForFacets:
		return []grouping{byAction(w), byWorkspace, byToolName}
	}
	return []grouping{bySubject, byAddress, byFailure(w), byAction(w), byTool, byPolicy, byImpersonator}
}

// byAction also gives the histogram, so that the two agree while events arrive. Its buckets are as wide as w
// alone would need, which divides what all windows need, and at most a day: the engine's weeks begin on Monday.
func byAction(w window) grouping {
	var t summary.Tally
	t.Add(summary.ByAction, summary.Group{Time: w.first.time(), Last: w.last.time(), Events: 1})
	return grouping{by: "action, outcome, severity" + w.buckets(min(t.Width(), day)), add: func(p *part, r *row, g summary.Group) error {
		g.Name, g.Severity = fromExact(r.Action), fromExact(r.Severity)
		if !w.untimed {
			g.Time, g.Last = w.first.time(), w.last.time()
		}
		p.Add(summary.ByAction, g)
		g.Time = w.timeOf(r)
		p.Add(summary.ByTime, g)
		return nil
	}}
}

// byFailure gives the bursts, and the failures that [byAddress] leaves out.
func byFailure(w window) grouping {
	return grouping{
		where: failed, by: "outcome" + w.buckets(time.Minute),
		lists: []list{{field: "ip"}, {field: "subjectId"}, {field: "subjectLabel", when: "!subjectId:*"}},
		add: func(p *part, r *row, g summary.Group) error {
			g.Name, g.Time = r.subject().Name(), w.timeOf(r)
			p.Add(summary.BySubjectFailure, g)
			g.Name = fromExact(r.IP)
			p.Add(summary.ByAddress, g)
			p.Add(summary.ByAddressFailure, g)
			return nil
		},
	}
}

// buckets adds time to a grouping's fields, unless that would part the copies of an event.
func (w window) buckets(width time.Duration) string {
	if w.untimed {
		return ""
	}
	return fmt.Sprintf(", _time:%ds", width/time.Second)
}

// timeOf returns a time in the bucket of r.
func (w window) timeOf(r *row) time.Time {
	if w.untimed {
		return time.Time{}
	}
	return max(r.Time, w.first).time()
}

var (
	byWorkspace = grouping{where: "workspace:*", by: "workspace", add: named(summary.ByWorkspace, "workspace")}
	byAddress   = grouping{where: "ip:* !" + failed, by: "ip, outcome", add: named(summary.ByAddress, "ip")}
	byToolName  = grouping{where: "tool:* !(" + severalCalls + ")", by: "tool", add: addCall}
	byTool      = grouping{
		where: byToolName.where, by: "tool, outcome", add: addCall,
		lists: []list{{field: "durationMs"}},
	}
	byPolicy  = grouping{where: "policies:* !(" + severalCalls + ")", by: "policies, blocked", add: addPolicies}
	bySubject = grouping{
		where: hasSubject, by: "subjectId, subjectLabel, subjectType, outcome", add: described(summary.BySubject, (*row).subject),
	}
	byImpersonator = grouping{
		where: "impersonatorId:* or impersonatorLabel:*", by: "impersonatorId, impersonatorLabel, impersonatorType, outcome",
		add: described(summary.ByImpersonator, (*row).impersonator),
	}
)

func (r *row) subject() trail.Subject {
	return trail.Subject{Type: fromExact(r.SubjectType), ID: fromExact(r.SubjectID), Label: fromExact(r.SubjectLabel)}
}

func (r *row) impersonator() trail.Subject {
	return trail.Subject{Type: fromExact(r.ImpersonatorType), ID: fromExact(r.ImpersonatorID), Label: fromExact(r.ImpersonatorLabel)}
}

func named(as summary.Grouping, field string) func(*part, *row, summary.Group) error {
	return func(p *part, r *row, g summary.Group) error {
		g.Name = fromExact(*r.text(field))
		p.Add(as, g)
		return nil
	}
}

func described(as summary.Grouping, who func(*row) trail.Subject) func(*part, *row, summary.Group) error {
	return func(p *part, r *row, g summary.Group) error {
		s := who(r)
		g.Name, g.Type, g.Label = s.Name(), s.Type, s.Label
		p.Add(as, g)
		return nil
	}
}

func addCall(p *part, r *row, g summary.Group) (err error) {
	g.Name, g.DurationMs = fromExact(r.Tool), -1
	if r.DurationMs != "" {
		if g.DurationMs, err = strconv.ParseFloat(fromExact(r.DurationMs), 64); err != nil {
			return foreignRow(err)
		}
	}
	p.Add(summary.ByTool, g)
	return nil
}

func addPolicies(p *part, r *row, g summary.Group) error {
	if r.Blocked != "" {
		g.Outcome = logline.Denied
	}
	for name := range strings.SplitSeq(strings.Trim(r.Policies, "|"), "|") {
		g.Name = fromExact(name)
		p.Add(summary.ByPolicy, g)
	}
	return nil
}

func foreignRow(err error) error {
	return fmt.Errorf("the cluster holds a row that was not written by ship: %w", err)
}

// Each query also groups by how many events a line stands for, so that it need only count lines.

// countKeys counts the rows of s in w that have one key as one line.
func (c *Client) countKeys(ctx context.Context, s selection, w window, g grouping, p *part) error {
	for _, l := range g.lists {
		g.by += ", " + l.field
	}
	query := fmt.Sprintf("%s%s | stats by (%s, events) count_uniq(key) hits%s", s.and(g.where).in(w), g.prepare, g.by, g.stats)
	return c.query(ctx, query, func(r *row) error { return g.count(p, r, r.Hits) })
}

// countRows is [Client.countKeys] for rows that all differ in their keys.
func (c *Client) countRows(ctx context.Context, s selection, w window, g grouping, p *part) error {
	query, each := s.and(g.where).in(w)+g.prepare, func(r *row) error { return g.count(p, r, r.Hits) }
	switch {
	case len(g.lists) > 0:
		var lists []string
		for _, l := range g.lists {
			condition := ""
			if l.when != "" {
				condition = " if (" + l.when + ")"
			}
			lists = append(lists, fmt.Sprintf("values(%s)%s %[1]s", l.field, condition))
		}
		query += fmt.Sprintf(" | stats by (%s, events) %s", g.by, strings.Join(lists, ", "))
		each = func(r *row) error { return g.countLists(p, r) }
	case g.stats != "" || strings.Contains(g.by, "_time:"):
		query += fmt.Sprintf(" | stats by (%s, events) count() hits%s", g.by, g.stats)
	default: // quicker than stats
		query += fmt.Sprintf(" | uniq by (%s, events) with hits", g.by)
	}
	return c.query(ctx, query, each)
}

// countLists counts each value in the lists of r as a line.
func (g *grouping) countLists(p *part, r *row) error {
	lists := *r
	for _, l := range g.lists {
		*r.text(l.field) = ""
	}
	for _, l := range g.lists {
		array, field := []byte(*lists.text(l.field)), r.text(l.field)
		if !bytes.HasPrefix(array, []byte("[")) || jsonscan.Value(array, 0, 0) != len(array) {
			return fmt.Errorf("the cluster did not list the values of %s as VictoriaLogs does", l.field)
		}
		for value := range jsonscan.Elements(array) {
			*field = string(jsonscan.Text(value))
			if err := g.count(p, r, 1); err != nil {
				return err
			}
		}
		*field = ""
	}
	return nil
}

func (g *grouping) count(p *part, r *row, lines int64) (err error) {
	events := int64(1)
	if r.Events != "" {
		if events, err = strconv.ParseInt(fromExact(r.Events), 10, 64); err != nil {
			return foreignRow(err)
		}
	}
	return g.add(p, r, summary.Group{Outcome: fromExact(r.Outcome), Lines: lines, Events: lines * events})
}
