package victorialogs

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"auditslog.example/auditslog/internal/pushdown"
	"auditslog.example/auditslog/internal/summary"
	"auditslog.example/auditslog/trail"
)

func init() {
	pushdown.Register(func(source any) pushdown.Counter[trail.Filter, trail.Event] {
		if c, ok := source.(*Client); ok {
			return c.countBy
		}
		return nil
	})
}

// A breakdown is how the engine counts for [trail.CountBy].
type breakdown struct {
	grouping
	// except is true of the rows that the grouping leaves out, whose lines must be read. It has the same answer
	// for all copies of an event, whichever release shipped them.
	except string
	// needsLines says that rows do not have one of the fields.
	needsLines bool
	newGroups  func() pushdown.Groups[trail.Event]
}

// A column is where rows have one of the fields of [trail.CountBy].
type column struct {
	fields  []string // the first that is not empty has the value
	prepare string   // as in a [grouping]
	except  string   // as in a [breakdown]
}

var columns = map[string]column{
	"action":        {fields: []string{"action"}},
	"outcome":       {fields: []string{"outcome"}},
	"severity":      {fields: []string{"severity"}},
	"subject":       {fields: []string{"subjectId", "subjectLabel"}},
	"subject-label": {fields: []string{"subjectLabel"}},
	"subject-type":  {fields: []string{"subjectType"}},
	"workspace":     {fields: []string{"workspace"}},
	"request-id":    {fields: []string{"requestId"}},
	"ip":            {fields: []string{"ip"}},
	"impersonator":  {fields: []string{"impersonatorId", "impersonatorLabel"}, except: mentions("impersonator")},
	"target":        {fields: []string{"target", "targetId"}, except: mentions("ids", "others")},
}

func (col column) value(r *row) (value string) {
	if col.fields[0] == "target" {
		return targetName(r)
	}
	for _, field := range col.fields {
		value = cmp.Or(value, fromExact(*r.text(field)))
	}
	return value
}

func targetName(r *row) string {
	if r.TargetID == "" {
		return ""
	}
	return cmp.Or(strings.TrimPrefix(fromExact(r.Target), ":"), fromExact(r.TargetID))
}

// detailColumn takes a detail's value from a row's list. It leaves out the rows that have several values, or may
// have one as a hash, and free-form lines, whose details depend on the release.
func detailColumn(key string) column {
	item := "|" + escape(key) + "="
	quoted := regexp.QuoteMeta(item)
	return column{
		fields: []string{"details"}, prepare: fmt.Sprintf(" | extract %q from details", item+"<details>|"),
		except: or("!action:*", mentions("others"), contains("details", "|#"), matches("details", quoted+`[^|]*`+quoted)),
	}
}

func (c *Client) countBy(ctx context.Context, f trail.Filter, names []string, newGroups func() pushdown.Groups[trail.Event]) (*summary.Tally, error) {
	b := &breakdown{newGroups: newGroups}
	var chosen []column
	fields := []string{"events"}
	for _, name := range names {
		col, found := columns[name]
		if _, key, isDetail := strings.Cut(name, "."); isDetail && b.prepare == "" { // a row has room for one
			col, found = detailColumn(key), true
		}
		chosen, fields = append(chosen, col), append(fields, col.fields...)
		b.prepare, b.except, b.needsLines = b.prepare+col.prepare, or(b.except, col.except), b.needsLines || !found
	}
	slices.Sort(fields)
	b.by, b.stats = strings.Join(slices.Compact(fields), ", "), ", min(_time) first, max(_time) last"
	if b.except != "" {
		b.where = not(b.except)
	}
	b.add = func(p *part, r *row, g summary.Group) error {
		values := make([]string, len(chosen))
		for i, col := range chosen {
			values[i] = col.value(r)
		}
		return p.groups.Add(values, g.Events, r.First.time(), r.Last.time())
	}
	return c.count(ctx, f, summary.ForSummary, b)
}
