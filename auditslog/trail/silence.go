package trail

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"time"

	"auditslog.example/auditslog/actions"
)

const (
	maxSlots    = 1 << 19
	maxSilences = 10_000
)

var errTooMany = &ParamError{"max-silence", errors.New("it is too short for so long a period: give a longer one, or a later since")}

// Silences returns the times in which a replica wrote no line for more than longest, the earliest first.
//
// The time from a replica's last line to the end of the period counts too. That end is f.Until or now, whichever
// is earlier. A replica is not silent after an audit.stop, but its service is once all its replicas have stopped.
// If there is no event at all, or none from a service or replica that f names, the whole period is a silence.
// Any other replica is unknown unless it has a line in the period. If its first one there is late, the
// silence counts from its last line before the period.
//
// Of f, only the period, the services and the replicas count, since other filters would hide heartbeats. A filter
// with a Scope is refused, since the answer is about all tenants. Silences reads every event in the period, and
// may ask source further questions: for a pipe, set [Options.KeepPipes].
func Silences(ctx context.Context, source Source, f Filter, longest time.Duration) ([]Silence, error) {
	switch {
	case f.Scope != "":
		return nil, &ParamError{"max-silence", errors.New("it needs access to all workspaces")}
	case longest <= 0:
		return nil, &ParamError{"max-silence", errors.New("it must be more than 0")}
	}
	if now := time.Now(); f.Until.IsZero() || f.Until.After(now) {
		f.Until = now
	}
	x := &silenceSearch{source: source, filter: onlyWriters(f), longest: longest, lines: map[writer]timeline{}}
	if _, err := tallyEach(ctx, source, x.filter, x.add); err != nil {
		return nil, err
	}

	if err := x.lookBack(ctx); err != nil {
		return nil, fmt.Errorf("looking for lines from before the period: %w", err)
	}

	found := x.absent()
	// Replicas come before their service, whose silence is left out if one of theirs covers it.
	for _, w := range slices.SortedFunc(maps.Keys(x.lines), compareWriters) {
		for _, s := range x.silencesOf(w) {
			if !w.isService || !slices.ContainsFunc(found, func(other Silence) bool { return covers(other, s) }) {
				found = append(found, s)
			}
			if len(found) > maxSilences {
				return nil, errTooMany
			}
		}
	}
	slices.SortStableFunc(found, func(a, b Silence) int { return a.From.Compare(b.From) })
	return found, nil
}

// onlyWriters returns the part of f that is about the period, services and replicas. It also leaves out
// checkpoints, of which one follows a sealed sink's audit.stop.
func onlyWriters(f Filter) Filter {
	isAboutMore := func(inner Filter) bool {
		return !reflect.DeepEqual(inner, Filter{Services: inner.Services, ReplicaIDs: inner.ReplicaIDs})
	}
	return Filter{
		Since: f.Since.UTC(), Until: f.Until.UTC(), Services: f.Services, ReplicaIDs: f.ReplicaIDs,
		And: slices.DeleteFunc(slices.Clone(f.And), isAboutMore),
		Not: append(slices.DeleteFunc(slices.Clone(f.Not), isAboutMore), Filter{Actions: []string{actions.AuditCheckpoint.String()}}),
	}
}

// A writer is one replica, or all the replicas of a service together.
type writer struct {
	isService        bool
	service, replica string
}

func compareWriters(a, b writer) int {
	return cmp.Or(compareBools(a.isService, b.isService), cmp.Compare(a.service, b.service), cmp.Compare(a.replica, b.replica))
}

func compareBools(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return 1
	}
	return -1
}

// A timeline has the times of a writer's lines. Events come in any order and can be very many, so time is cut
// into slots that are as long as the longest silence allowed. No longer one fits within a slot, so it is enough
// to keep the first and last line of each. The key is the slot's number.
type timeline map[int64]slot

type slot struct {
	first, last time.Time
	stops       bool // the last line is a replica's audit.stop
}

func (t timeline) inOrder() []slot {
	return slices.SortedFunc(maps.Values(t), func(a, b slot) int { return a.first.Compare(b.first) })
}

// with returns the slot with one more line. Of lines with one time, a stop counts as the last.
func (s slot) with(at time.Time, stops bool) slot {
	if s.first.IsZero() || at.Before(s.first) {
		s.first = at
	}
	if at.After(s.last) {
		s.last, s.stops = at, false
	}
	if stops && at.Equal(s.last) {
		s.stops = true
	}
	return s
}

type silenceSearch struct {
	source  Source
	filter  Filter
	longest time.Duration
	lines   map[writer]timeline
	slots   int // in all timelines
}

func (x *silenceSearch) add(e *Event) error {
	x.addTo(writer{service: e.Service, replica: e.ReplicaID}, e)
	x.addTo(writer{service: e.Service, isService: true}, e)
	if x.slots > maxSlots {
		return errTooMany
	}
	return nil
}

func (x *silenceSearch) addTo(w writer, e *Event) {
	if x.lines[w] == nil {
		x.lines[w] = timeline{}
	}
	number := e.Time.UnixNano() / int64(x.longest)
	s, exists := x.lines[w][number]
	if !exists {
		x.slots++
	}
	// A service goes on when one of its replicas stops.
	x.lines[w][number] = s.with(e.Time, !w.isService && e.Action == actions.AuditStop.String())
}

// lookBack adds the last line from before the period, for each writer whose first one in it is late. Such a
// writer was silent as the period began, unless it is new or the trail does not go back so far.
func (x *silenceSearch) lookBack(ctx context.Context) error {
	since := x.filter.Since
	lateReplicas := map[string][]string{} // by their service
	for w, lines := range x.lines {
		switch {
		case since.IsZero() || lines.inOrder()[0].first.Sub(since) <= x.longest:
		case w.isService:
			e, err := x.lastBefore(ctx, w.service, x.filter.ReplicaIDs)
			if err != nil {
				return err
			}
			if e != nil {
				x.addTo(w, e)
			}
		default:
			lateReplicas[w.service] = append(lateReplicas[w.service], w.replica)
		}
	}
	// Most late replicas are new, and to find no line takes a search of the whole trail. So those of
	// a service are looked for together, and then again without the one that was found.
	for service, replicas := range lateReplicas {
		for len(replicas) > 0 {
			e, err := x.lastBefore(ctx, service, replicas)
			if err != nil {
				return err
			}
			if e == nil || !slices.Contains(replicas, e.ReplicaID) { // the second would repeat for ever
				break
			}
			x.addTo(writer{service: service, replica: e.ReplicaID}, e)
			replicas = slices.DeleteFunc(replicas, func(id string) bool { return id == e.ReplicaID })
		}
	}
	return nil
}

// lastBefore returns the last line that any of the replicas wrote before the period, or nil.
func (x *silenceSearch) lastBefore(ctx context.Context, service string, replicas []string) (last *Event, err error) {
	q := Query{Filter: x.filter, Newest: true, Limit: 1}
	q.Since, q.Until, q.Services, q.ReplicaIDs = time.Time{}, x.filter.Since, []string{service}, replicas
	for e, searchErr := range x.source.Search(ctx, q) {
		last, err = e, searchErr
	}
	return last, err
}

// absent returns a silence for each writer that the filter names and that has no line, or else one if nobody has a line.
func (x *silenceSearch) absent() (found []Silence) {
	services, replicas := map[string]bool{}, map[string]bool{}
	for w := range x.lines {
		services[w.service], replicas[w.replica] = true, true
	}
	add := func(service, replica string) {
		found = append(found, Silence{Service: service, ReplicaID: replica, From: x.filter.Since, To: x.filter.Until, Ongoing: true})
	}
	for _, service := range x.filter.Services {
		if !services[service] {
			add(service, "")
		}
	}
	for _, replica := range x.filter.ReplicaIDs {
		if !replicas[replica] {
			add("", replica)
		}
	}
	if len(x.lines) == 0 && len(found) == 0 {
		add("", "")
	}
	return found
}

func (x *silenceSearch) silencesOf(w writer) (found []Silence) {
	slots := x.lines[w].inOrder()
	for i, s := range slots {
		silence := Silence{Service: w.service, ReplicaID: w.replica, From: s.last, To: x.filter.Until, Ongoing: true}
		if i+1 < len(slots) {
			silence.To, silence.Ongoing = slots[i+1].first, false
		}
		if !s.stops && silence.To.Sub(silence.From) > x.longest {
			found = append(found, silence)
		}
	}
	return found
}

func covers(outer, inner Silence) bool {
	return outer.Service == inner.Service && !outer.From.After(inner.From) && !outer.To.Before(inner.To)
}
