package summary

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"auditslog.example/auditslog/internal/jsonscan"
	"auditslog.example/auditslog/internal/logline"
)

const maxIncidents = 100

// incidents gathers what sinks have reported about themselves.
type incidents struct {
	gaps, stops       incidentList
	lost, unknownGaps int64
}

// An incidentList counts incidents, and keeps the latest.
type incidentList struct {
	latest []Incident // newest first
	count  int64
}

// add takes count incidents, of which the latest are given.
func (l *incidentList) add(count int64, latest ...Incident) {
	l.count += count
	for _, incident := range latest {
		l.latest = insertTop(l.latest, incident, maxIncidents, newestFirst)
	}
}

func (l *incidentList) report() (oldestFirst []Incident, count int64) {
	oldestFirst = append([]Incident{}, l.latest...)
	slices.Reverse(oldestFirst)
	return oldestFirst, l.count
}

func newestFirst(a, b Incident) int {
	return -cmp.Or(a.Time.Compare(b.Time), strings.Compare(a.Service, b.Service), strings.Compare(a.ReplicaID, b.ReplicaID),
		cmp.Compare(a.Lost, b.Lost), a.From.Compare(b.From), a.To.Compare(b.To))
}

func (in *incidents) add(r *logline.Record) {
	detail := func(name string) []byte { return jsonscan.Text(jsonscan.Member(r.Value(logline.Details), name)) }
	incident := Incident{Time: logline.TimeOf(r.Time), Service: string(r.Text(logline.Service)), ReplicaID: string(r.Text(logline.ReplicaID))}
	switch string(r.Text(logline.Action)) {
	case "audit.gap":
		lost, _ := strconv.ParseInt(string(detail("lost")), 10, 64) // a gap is reported even if its size is not
		from, _ := logline.ParseTime(detail("from"))
		to, _ := logline.ParseTime(detail("to"))
		incident.Lost, incident.From, incident.To = min(max(lost, 0), math.MaxInt64>>20), logline.TimeOf(from), logline.TimeOf(to)
		if incident.Lost == 0 {
			in.unknownGaps++
		}
		in.lost += incident.Lost
		in.gaps.add(1, incident)
	case "audit.start":
		if string(detail("previous")) == "unclean" {
			in.stops.add(1, incident)
		}
	}
}

func (in *incidents) merge(other *incidents) {
	in.gaps.add(other.gaps.count, other.gaps.latest...)
	in.stops.add(other.stops.count, other.stops.latest...)
	in.lost += other.lost
	in.unknownGaps += other.unknownGaps
}
