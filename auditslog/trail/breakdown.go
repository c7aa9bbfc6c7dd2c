package trail

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"auditslog.example/auditslog/internal/charset"
	"auditslog.example/auditslog/internal/export"
	"auditslog.example/auditslog/internal/logline"
	"auditslog.example/auditslog/internal/summary"
)

// A Breakdown has every group of events that agree in some fields, the largest first.
type Breakdown struct {
	By     []string
	Groups []*GroupCount
	// Summary describes the same events, from the same reading.
	Summary *Summary
}

// A GroupCount counts a coalesced line as the events that it stands for.
type GroupCount struct {
	Values      []string // one for each field; "" if the events lack it
	Count       int64
	First, Last time.Time // zero if no event has a time
}

// A groupField returns an event's distinct values for one field.
type groupField func(*Event) []string

var groupFields = map[string]groupField{
	"action":        func(e *Event) []string { return []string{e.Action} },
	"outcome":       func(e *Event) []string { return []string{e.Outcome} },
	"severity":      func(e *Event) []string { return []string{e.Severity} },
	"subject":       func(e *Event) []string { return []string{e.Subject.Name()} },
	"subject-label": func(e *Event) []string { return []string{e.Subject.Label} },
	"subject-type":  func(e *Event) []string { return []string{e.Subject.Type} },
	"impersonator":  func(e *Event) []string { return []string{e.Impersonator.Name()} },
	"workspace":     func(e *Event) []string { return []string{e.Workspace} },
	"request-id":    func(e *Event) []string { return []string{e.RequestID} },
	"session":       func(e *Event) []string { return []string{e.SessionHash} },
	"ip":            func(e *Event) []string { return []string{e.IP} },
	"user-agent":    func(e *Event) []string { return []string{e.UserAgent} },
	"device-id":     func(e *Event) []string { return []string{e.DeviceID} },
	"service":       func(e *Event) []string { return []string{e.Service} },
	"replica-id":    func(e *Event) []string { return []string{e.ReplicaID} },
	"target": func(e *Event) (values []string) {
		for _, t := range e.Targets() {
			values = append(values, strings.TrimPrefix(t.Type+":", ":")+t.ID)
		}
		return values
	},
}

func groupFieldNamed(name string) (groupField, error) {
	if name == "replica" { // as the filter is named
		name = "replica-id"
	}
	if field := groupFields[name]; field != nil {
		return field, nil
	}
	prefix, key, _ := strings.Cut(name, ".")
	if key == "" || prefix != "detail" && prefix != "details" {
		return nil, fmt.Errorf("%q is not accepted: use %s or detail.KEY", name, strings.Join(slices.Sorted(maps.Keys(groupFields)), ", "))
	}
	return func(e *Event) (values []string) {
		for k, v := range e.Details() {
			if k == key {
				values = append(values, v)
			}
		}
		slices.Sort(values)
		return slices.Compact(values)
	}, nil
}

// groupBytes is how much of a group's text counts as one group against the limit.
const groupBytes = 256

// CountBy groups the events that match by fields: action, outcome, severity, subject, subject-label,
// subject-type, impersonator, workspace, target, request-id, session, ip, user-agent, device-id, service,
// replica-id or detail.KEY. A line with several targets, or several values of a detail, counts whole under each.
//
// A bad field is a [*ParamError], and so are more than limit groups.
func CountBy(ctx context.Context, source Source, f Filter, fields []string, limit int) (*Breakdown, error) {
	g := newGrouper(nil, limit)
	b := new(Breakdown)
	for _, name := range fields {
		name = strings.TrimSpace(name)
		field, err := groupFieldNamed(name)
		if slices.Contains(b.By, name) {
			err = fmt.Errorf("%q is given twice", name)
		}
		if err != nil {
			return nil, &ParamError{"by", err}
		}
		b.By, g.fields = append(b.By, name), append(g.fields, field)
	}
	if len(fields) == 0 {
		return nil, &ParamError{"by", errors.New("give at least one field")}
	}
	tally, err := g.read(ctx, source, f, b.By)
	if err != nil {
		return nil, err
	}
	b.Summary = tally.Summary()
	b.Groups = slices.SortedFunc(maps.Values(g.groups), func(a, b *GroupCount) int {
		return cmp.Or(cmp.Compare(b.Count, a.Count), slices.Compare(a.Values, b.Values))
	})
	return b, nil
}

// tallyEach summarises the events that match, and calls each with them, in any order.
func tallyEach(ctx context.Context, source Source, f Filter, each func(*Event) error) (*summary.Tally, error) {
	if files, ok := source.(*Files); ok { // which then need not sort them
		return files.tally(ctx, f, summary.ForSummary, func(r *logline.Record) error { return each(newEvent(r, "")) })
	}
	tally := new(summary.Tally)
	for e, err := range source.Search(ctx, Query{Filter: f}) {
		if err == nil {
			tally.AddRecord(e.record(), summary.ForSummary)
			err = each(e)
		}
		if err != nil {
			return nil, err
		}
	}
	return tally, nil
}

type grouper struct {
	fields      []groupField
	groups      map[string]*GroupCount
	size, limit int
	key         []byte
}

func newGrouper(fields []groupField, limit int) *grouper {
	return &grouper{fields: fields, groups: map[string]*GroupCount{}, limit: limit}
}

// AddEvent counts e under each combination of its values.
func (g *grouper) AddEvent(e *Event) error {
	choices := make([][]string, len(g.fields))
	for i, field := range g.fields {
		choices[i] = field(e)
		if len(choices[i]) == 0 {
			choices[i] = []string{""}
		}
	}
	return g.combine(e, make([]string, 0, len(choices)), choices)
}

func (g *grouper) combine(e *Event, chosen []string, choices [][]string) error {
	if len(choices) == 0 {
		return g.count(chosen, e.Count, e.Time, e.Time)
	}
	for _, value := range choices[0] {
		if err := g.combine(e, append(chosen, value), choices[1:]); err != nil {
			return err
		}
	}
	return nil
}

func (g *grouper) count(values []string, events int64, first, last time.Time) error {
	g.key = g.key[:0]
	for _, v := range values {
		g.key = append(append(strconv.AppendInt(g.key, int64(len(v)), 10), ':'), v...)
	}
	group := g.groups[string(g.key)]
	if group == nil {
		group = new(GroupCount)
		for _, v := range values {
			group.Values = append(group.Values, strings.Clone(v)) // a group must not keep its event alive
		}
		g.groups[string(g.key)] = group
		g.size += 1 + len(g.key)/groupBytes
	}
	if g.size > g.limit {
		return &ParamError{"by", fmt.Errorf("there are more than %d groups: use fewer fields, or a narrower filter", g.limit)}
	}
	group.Count += events
	if !first.IsZero() && (group.First.IsZero() || first.Before(group.First)) {
		group.First = first
	}
	if last.After(group.Last) {
		group.Last = last
	}
	return nil
}

// WriteJSON writes {"by": […], "total": N, "groups": […]}, with a line for each group. A group has a member
// for each field, then count, first and last.
func (b *Breakdown) WriteJSON(w io.Writer) error {
	quote := func(s string) string {
		text, _ := json.Marshal(s) // a string always encodes
		return export.Escape(string(text))
	}
	names := make([]string, len(b.By))
	for i, name := range b.By {
		names[i] = quote(name)
	}
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, `{"by":[%s],"total":%d,"groups":[`, strings.Join(names, ","), b.Summary.Total)
	separator := ""
	for _, g := range b.Groups {
		fmt.Fprint(out, separator, "\n{")
		for i, name := range names {
			fmt.Fprintf(out, "%s:%s,", name, quote(g.Values[i]))
		}
		fmt.Fprintf(out, `"count":%d`, g.Count)
		if !g.First.IsZero() {
			fmt.Fprintf(out, `,"first":%q,"last":%q`, g.First.Format(time.RFC3339Nano), g.Last.Format(time.RFC3339Nano))
		}
		separator = "},"
	}
	fmt.Fprint(out, strings.TrimSuffix(separator, ","), "\n]}\n")
	return out.Flush()
}

// WriteCSV writes a column for each field, then count, first and last, by the rules of a [Writer]'s CSV.
func (b *Breakdown) WriteCSV(w io.Writer) error {
	out := bufio.NewWriter(w)
	row := func(values []string, rest ...string) {
		for _, v := range values {
			fmt.Fprint(out, export.CSVCell(v), ",")
		}
		fmt.Fprint(out, strings.Join(rest, ","), "\r\n")
	}
	fmt.Fprint(out, charset.BOM)
	row(b.By, "count", "first", "last")
	for _, g := range b.Groups {
		const layout = "2006-01-02T15:04:05.000Z"
		first, last := "", ""
		if !g.First.IsZero() {
			first, last = g.First.Format(layout), g.Last.Format(layout)
		}
		row(g.Values, strconv.FormatInt(g.Count, 10), first, last)
	}
	return out.Flush()
}
