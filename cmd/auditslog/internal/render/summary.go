package render

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"auditslog.example/auditslog/trail"
)

// SummaryJSON writes a summary as indented JSON.
func SummaryJSON(w io.Writer, s *trail.Summary) error {
	var b strings.Builder
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(s); err != nil {
		return err
	}
	lines := strings.Split(b.String(), "\n")
	for i, line := range lines {
		lines[i] = Escape(line)
	}
	_, err := io.WriteString(w, strings.Join(lines, "\n"))
	return err
}

// Summary writes a summary as a report. Sections with nothing to say are left out.
func Summary(w io.Writer, s *trail.Summary, screen Screen) error {
	r := &report{screen: screen}
	r.totals(s)
	r.alarms(s)
	r.silences(s.Silences)
	r.ranks("CRITICAL", s.Critical)
	r.unlisted(s.More.Critical, "action --severity critical")
	r.ranks("ACTION", s.Actions)
	r.unlisted(s.More.Actions, "action")
	r.ranks("TOP SUBJECTS", s.Subjects)
	r.unlisted(s.More.Subjects, "subject")
	r.ranks("TOP IMPERSONATORS", s.Impersonators)
	r.unlisted(s.More.Impersonators, "impersonator")
	r.ranks("TOP ADDRESSES", s.Addresses)
	r.unlisted(s.More.Addresses, "ip")
	r.tools(s)
	r.histogram(s.Histogram)
	_, err := io.WriteString(w, r.String())
	return err
}

type report struct {
	strings.Builder
	screen Screen
}

// MayHaveCopies explains the field of that name in [trail.Totals].
const MayHaveCopies = "too many ids to remember: a copy of an event may have been counted too; a shorter period is exact"

const secondsLayout = time.DateTime

func (r *report) totals(s *trail.Summary) {
	row := func(name, format string, args ...any) {
		fmt.Fprintf(r, "%s %s\n", r.screen.paint(fmt.Sprintf("%-10s", name), bold), fmt.Sprintf(format, args...))
	}
	if s.Lines == s.Total {
		row("Events", "%s", grouped(s.Total))
	} else {
		row("Events", "%s, in %s lines", grouped(s.Total), grouped(s.Lines))
	}
	if s.Total == 0 {
		return
	}
	if !s.First.IsZero() {
		row("Period", "%s to %s %s", r.screen.timeCell(s.First, plain).text, r.screen.timeCell(s.Last, plain).text, r.screen.zoneName())
	}
	o, rest := s.Outcomes, ""
	if n := o.Total - o.Success - o.Failure - o.Denied; n > 0 {
		rest = ", " + grouped(n) + " other"
	}
	row("Outcomes", "%s success, %s failure, %s denied%s", grouped(o.Success), grouped(o.Failure), grouped(o.Denied), rest)
	row("Severity", "%s info, %s warning, %s critical", grouped(s.Severities.Info), grouped(s.Severities.Warning), grouped(s.Severities.Critical))
	row("Score", "%v%% of events are not critical", s.Score)
	row("Alarms", "%s, %s, %s", plural(s.BurstCount, "burst"), plural(s.GapCount, "gap"), plural(s.UncleanStopCount, "unclean stop"))
	if s.Copies > 0 {
		row("Copies", "%s not counted: each repeats an event with the same id", plural(s.Copies, "line"))
	}
	if s.MayHaveCopies {
		row("Note", MayHaveCopies)
	}
	if s.Approximate {
		row("Note", "too many different values to keep: rankings, bursts and durations are approximate")
	}
}

func (r *report) alarms(s *trail.Summary) {
	var bursts, gaps, stops [][]cell
	for _, b := range s.Bursts {
		bursts = append(bursts, []cell{
			newCell(b.By+" "+b.Name, red), number(b.Count), r.screen.timeCell(b.Since, plain), r.screen.timeCell(b.Until, plain),
		})
	}
	r.section(bursts, "BURSTS OF FAILED OR DENIED", "EVENTS", "SINCE", "UNTIL")
	r.more(s.BurstCount-int64(len(bursts)), "smaller")
	writer := func(i trail.Incident) cell { return newCell(strings.TrimSpace(i.Service+" "+i.ReplicaID), plain) }
	for _, g := range s.Gaps {
		lost := number(g.Lost)
		if g.Lost == 0 { // a gap that gives no size
			lost = newCell("unknown", plain)
			lost.right = true
		}
		gaps = append(gaps, []cell{r.screen.timeCell(g.Time, red), lost, r.screen.timeCell(g.From, plain), r.screen.timeCell(g.To, plain), writer(g)})
	}
	r.section(gaps, "GAPS", "LOST", "FROM", "TO", "WRITER")
	r.more(s.GapCount-int64(len(gaps)), "earlier")
	for _, stop := range s.UncleanStops {
		stops = append(stops, []cell{r.screen.timeCell(stop.Time, red), writer(stop)})
	}
	r.section(stops, "STARTS AFTER AN UNCLEAN STOP", "WRITER")
	r.more(s.UncleanStopCount-int64(len(stops)), "earlier")
}

func (r *report) silences(silences []trail.Silence) {
	var rows [][]cell
	for _, s := range silences {
		writer, length := strings.TrimSpace(s.Service+" "+s.ReplicaID), "no event"
		if !s.From.IsZero() {
			length = s.To.Sub(s.From).Round(time.Millisecond).String()
		}
		if s.Ongoing {
			length += ", to the end"
		}
		rows = append(rows, []cell{
			newCell(cmp.Or(writer, "(no name)"), red), r.screen.timeCell(s.From, plain), r.screen.timeCell(s.To, plain), newCell(length, plain),
		})
	}
	r.section(rows, "SILENT", "FROM", "TO", "FOR")
}

func (r *report) more(n int64, kind string) {
	if n > 0 {
		fmt.Fprintf(r, "and %s %s\n", grouped(n), kind)
	}
}

func (r *report) unlisted(n int, by string) { r.more(int64(n), "more: --by "+by+" lists all") }

func (r *report) ranks(title string, ranks []trail.Rank) {
	var rows [][]cell
	for _, rank := range ranks {
		name := cmp.Or(rank.Name, "(free-form)")
		if rank.Label != "" && rank.Label != rank.Name {
			name += " (" + rank.Label + ")"
		}
		rows = append(rows, []cell{newCell(name, plain), number(rank.Total), number(rank.Success), number(rank.Failure), number(rank.Denied)})
	}
	r.section(rows, title, "EVENTS", "SUCCESS", "FAILURE", "DENIED")
}

func (r *report) tools(s *trail.Summary) {
	var tools, policies [][]cell
	for _, t := range s.Tools {
		row := []cell{newCell(t.Name, plain), number(t.Total), figure(fmt.Sprintf("%.1f%%", 100*t.FailureRate)), figure("-"), figure("-"), figure("-"), figure("-")}
		if d := t.DurationMs; d != nil {
			for i, ms := range [...]float64{d.P50, d.P95, d.P99, d.Max} {
				row[3+i] = figure(strconv.FormatFloat(math.Round(ms*100)/100, 'f', -1, 64))
			}
		}
		tools = append(tools, row)
	}
	r.section(tools, "TOOL", "CALLS", "FAILED OR DENIED", "P50 MS", "P95 MS", "P99 MS", "MAX MS")
	r.unlisted(s.More.Tools, "detail.toolName")
	for _, p := range s.Policies {
		policies = append(policies, []cell{newCell(p.Name, plain), number(p.Triggered), number(p.Blocked)})
	}
	r.section(policies, "TOP POLICIES", "TRIGGERED", "BLOCKED")
	r.unlisted(s.More.Policies, "detail.policies")
}

const (
	maxBars  = 24
	barWidth = 24
)

func (r *report) histogram(h trail.Histogram) {
	// Buckets are joined by the least factor that leaves few enough rows and a width that reads well.
	width, join := time.Duration(h.WidthMs)*time.Millisecond, 1
	for (len(h.Buckets)+join-1)/join > maxBars || width < 24*time.Hour && 24*time.Hour%(width*time.Duration(join)) != 0 && join < 8 {
		join++
	}
	width *= time.Duration(join)
	var bars []trail.Bucket
	var most int64
	for _, b := range h.Buckets {
		start := time.Unix(b.Time.Unix()-b.Time.Unix()%int64(width.Seconds()), 0).UTC()
		if len(bars) == 0 || !bars[len(bars)-1].Time.Equal(start) {
			bars = append(bars, trail.Bucket{Time: start})
		}
		bar := &bars[len(bars)-1]
		bar.Total, bar.Failure, bar.Denied = bar.Total+b.Total, bar.Failure+b.Failure, bar.Denied+b.Denied
		most = max(most, bar.Total)
	}
	var rows [][]cell
	for _, b := range bars {
		length := int(math.Ceil(float64(b.Total) * barWidth / float64(max(most, 1))))
		rows = append(rows, []cell{r.screen.timeCell(b.Time, plain), number(b.Total), number(b.Failure), number(b.Denied), newCell(strings.Repeat("█", length), dim)})
	}
	r.section(rows, "OVER TIME, PER "+strings.ToUpper(span(width)), "EVENTS", "FAILURE", "DENIED", "")
}

// section writes rows under headings, leaving out columns that are empty.
func (r *report) section(rows [][]cell, headings ...string) {
	if len(rows) == 0 {
		return
	}
	header, widths := make([]cell, len(headings)), make([]int, len(headings))
	for i, h := range headings {
		header[i] = newCell(h, bold)
		header[i].right = rows[0][i].right
		for _, row := range rows {
			row[i] = row[i].cut(2 * maxColumnWidth)
			if row[i].width > 0 {
				widths[i] = max(widths[i], row[i].width, len(h))
			}
		}
	}
	if excess := totalWidth(widths) - r.screen.Width; r.screen.Width > 0 && excess > 0 {
		widths[0] = max(widths[0]-excess, len(headings[0]), min(widths[0], len(secondsLayout)))
		for _, row := range rows {
			row[0] = row[0].cut(widths[0])
		}
	}
	r.WriteString("\n" + r.screen.line(header, widths))
	for _, row := range rows {
		r.WriteString(r.screen.line(row, widths))
	}
}

func figure(text string) cell { return cell{text: text, width: len(text), right: true} }

func number(n int64) cell { return figure(grouped(n)) }

// grouped writes a count with commas between thousands.
func grouped(n int64) string {
	if n < 1000 {
		return strconv.FormatInt(n, 10)
	}
	return fmt.Sprintf("%s,%03d", grouped(n/1000), n%1000)
}

func plural(n int64, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return grouped(n) + " " + noun + "s"
}

func span(d time.Duration) string {
	switch {
	case d%(24*time.Hour) == 0:
		return plural(int64(d/(24*time.Hour)), "day")
	case d%time.Hour == 0:
		return plural(int64(d/time.Hour), "hour")
	case d%time.Minute == 0:
		return plural(int64(d/time.Minute), "minute")
	}
	return plural(int64(d/time.Second), "second")
}
