package victorialogs

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"auditslog.example/auditslog/internal/jsonscan"
	"auditslog.example/auditslog/internal/logline"
	"auditslog.example/auditslog/internal/summary"
)

// A grouping is one way in which the engine counts the rows of a window.
type grouping struct {
	where   string
	prepare string // pipes that make fields
	// by has "events", unless no line that it counts is coalesced. Then it is enough to count lines.
	by string
	// listed are more fields to group by, in which few rows agree. The engine lists the rows' values much faster
	// than it makes a group of each.
	listed []string
	// mostListed, if set, is how many rows may be listed. More of them would take too much memory.
	mostListed int64
	stats      string // to compute besides the count, after a comma
	// add counts a row of the answer. The group has its outcome and its numbers of lines and events.
	add func(p *part, r *row, g summary.Group) error
}

// usual is true of most rows. Leaving the others to [byUnusual] spares the largest groupings two fields.
const usual = `outcome:="success" !events:*`

var (
	// severalCalls is true of each row whose line may stand for different calls, which its fields cannot tell apart.
	severalCalls = "events:* (" + mentions("others") + ") (" + mentions("toolName", "model", "policies") + ")"
	// otherBlock is true of a decision to block that is not spelled "block". Earlier releases store no "blocked" for it.
	otherBlock = "policies:* " + matches("details", `(?i)\|decision=block(ed)?\|`) + " " + not(lists("details", "decision=block"))
	// callsToRead is true of the rows whose calls are counted from their lines.
	callsToRead = or(severalCalls, otherBlock)
	isIncident  = `action:="audit.gap" or action:="audit.start"`
)

// groupingsFor returns what a result needs of w, which must be tight.
func groupingsFor(result summary.Grouping, w window) []grouping {
	switch result {
	case summary.ForTotals:
		return []grouping{byAction(w)}
	case summary.ForFacets:
		return []grouping{byAction(w), byWorkspace, byToolName}
	}
	// The longest answers come first, so that the engine has work while they are read.
	return []grouping{byAddress, byUnusual(w), byTool, bySubject, byAction(w), byPolicy, byImpersonator}
}

// byAction also gives the histogram, so that the two agree while events arrive. Its buckets are as wide as w
// alone would need, which divides what all windows need, and at most a day: the engine's weeks begin on Monday.
func byAction(w window) grouping {
	var t summary.Tally
	t.Add(summary.ByAction, summary.Group{Time: w.first.time(), Last: w.last.time(), Events: 1})
	return grouping{by: "action, outcome, severity, events" + w.buckets(min(t.Width(), day)), add: func(p *part, r *row, g summary.Group) error {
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

// byUnusual gives the bursts, and what [bySubject] and [byAddress] leave out.
func byUnusual(w window) grouping {
	return grouping{
		where: not(usual), by: "outcome, events" + w.buckets(time.Minute),
		listed: []string{"ip", "subjectId", "subjectLabel", "subjectType"}, mostListed: 100_000,
		add: func(p *part, r *row, g summary.Group) error {
			g.Time = w.timeOf(r)
			subject, address := r.withSubject(g), g
			address.Name = fromExact(r.IP)
			p.Add(summary.BySubject, subject)
			p.Add(summary.ByAddress, address)
			if g.Outcome == logline.Failure || g.Outcome == logline.Denied {
				p.Add(summary.BySubjectFailure, subject)
				p.Add(summary.ByAddressFailure, address)
			}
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
	byAddress = grouping{where: "ip:* " + usual, by: "ip", add: func(p *part, r *row, g summary.Group) error {
		g.Name, g.Outcome = fromExact(r.IP), logline.Success
		p.Add(summary.ByAddress, g)
		return nil
	}}
	bySubject = grouping{
		where: "(subjectId:* or subjectLabel:*) " + usual, by: "subjectId, subjectLabel, subjectType",
		add: func(p *part, r *row, g summary.Group) error {
			g.Outcome = logline.Success
			p.Add(summary.BySubject, r.withSubject(g))
			return nil
		},
	}
	byImpersonator = grouping{
		where: "impersonatorId:* or impersonatorLabel:*", by: "impersonatorId, impersonatorLabel, impersonatorType, outcome, events",
		add: func(p *part, r *row, g summary.Group) error {
			g.Type, g.Label = fromExact(r.ImpersonatorType), fromExact(r.ImpersonatorLabel)
			g.Name = cmp.Or(fromExact(r.ImpersonatorID), g.Label)
			p.Add(summary.ByImpersonator, g)
			return nil
		},
	}
	byWorkspace = grouping{where: "workspace:*", by: "workspace, events", add: func(p *part, r *row, g summary.Group) error {
		g.Name = fromExact(r.Workspace)
		p.Add(summary.ByWorkspace, g)
		return nil
	}}
	byToolName = grouping{where: "tool:* " + not(callsToRead), by: "tool, events", add: addCall}
	byTool     = grouping{where: byToolName.where, by: "tool, outcome, events", listed: []string{"durationMs"}, add: addCall}
	byPolicy   = grouping{where: "policies:* " + not(callsToRead), by: "policies, blocked, events", add: addPolicies}
)

func (r *row) withSubject(g summary.Group) summary.Group {
	g.Type, g.Label = fromExact(r.SubjectType), fromExact(r.SubjectLabel)
	g.Name = cmp.Or(fromExact(r.SubjectID), g.Label)
	return g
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

func (g *grouping) allFields() string { return strings.Join(append([]string{g.by}, g.listed...), ", ") }

// countKeys counts the rows of s in w that have one key as one line.
func (c *Client) countKeys(ctx context.Context, s selection, w window, g grouping, p *part) error {
	query := fmt.Sprintf("%s%s | stats by (%s) count_uniq(key) hits%s", s.and(g.where).in(w), g.prepare, g.allFields(), g.stats)
	return c.query(ctx, query, func(r *row) error { return g.countRow(p, r) })
}

// countRows is [Client.countKeys] for rows that all differ in their keys.
func (c *Client) countRows(ctx context.Context, s selection, w window, g grouping, p *part) error {
	query := s.and(g.where).in(w)
	if g.mostListed > 0 && w.rows > g.mostListed {
		all, err := c.queryOne(ctx, query+" | stats count() rows")
		if err != nil {
			return err
		}
		if all.Rows > g.mostListed {
			g.by, g.listed = g.allFields(), nil
		}
	}
	query += g.prepare
	switch {
	case len(g.listed) > 0: // no stored value has a bar
		query += fmt.Sprintf(` | format "<%s>" as list | stats by (%s) values(list) list`, strings.Join(g.listed, ">|<"), g.by)
	case g.stats != "" || strings.Contains(g.by, "_time:"):
		query += fmt.Sprintf(" | stats by (%s) count() hits%s", g.by, g.stats)
	default: // quicker than stats
		query += fmt.Sprintf(" | uniq by (%s) with hits", g.by)
	}
	return c.query(ctx, query, func(r *row) error { return g.countRow(p, r) })
}

// countRow counts a row of an answer, which has a number of lines or a list of them.
func (g *grouping) countRow(p *part, r *row) error {
	p.Lock()
	defer p.Unlock()
	if r.Hits > 0 {
		return g.count(p, r, r.Hits)
	}
	listed := []byte(r.List)
	if isArray := bytes.HasPrefix(listed, []byte("[")) && jsonscan.Value(listed, 0, 0) == len(listed); !isArray {
		return foreignRow(errors.New("it has no key, or the engine did not list its values"))
	}
	for item := range jsonscan.Elements(listed) {
		values := string(jsonscan.Text(item))
		for _, field := range g.listed {
			*r.text(field), values, _ = strings.Cut(values, "|")
		}
		if err := g.count(p, r, 1); err != nil {
			return err
		}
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
