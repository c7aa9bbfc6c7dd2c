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
	maxStretches = 1 << 19
	maxSilences  = 10_000
)

var errTooMany = &ParamError{"max-silence", errors.New("it is too short for so long a period: give a longer one, or a later since")}

// Silences returns the times in which a replica wrote no line for more than longest, the earliest first.
//
// The time from a replica's last line to the end of the period counts too. That end is f.Until or now, whichever
// is earlier. A replica is not silent after an audit.stop, but its service is once all its replicas have stopped.
// If there is no event at all, or none from a service or replica that f names, the whole period is a silence.
// Any other replica is unknown unless it has a line in the period.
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
	x := &silenceSearch{source: source, filter: writersOf(f), longest: longest, lives: map[writer]life{}}
	if _, err := tallyEach(ctx, source, x.filter, x.add); err != nil {
		return nil, err
	}

	found := x.absent()
	// Replicas come before their service, whose silence is left out if one of theirs covers it.
	for _, w := range slices.SortedFunc(maps.Keys(x.lives), compareWriters) {
		silences, err := x.silencesOf(ctx, w)
		if err != nil {
			return nil, err
		}
		for _, s := range silences {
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

// writersOf returns the part of f that is about the period, services and replicas. It also leaves out
// checkpoints, of which one follows a sealed sink's audit.stop.
func writersOf(f Filter) Filter {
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

// A life has the times of a writer's lines. Events come in any order and can be very many, so time is cut into
// stretches that are as long as the longest silence allowed. No longer one fits within a stretch, so it is enough
// to keep the first and last line of each. The key is the stretch's number.
type life map[int64]stretch

type stretch struct {
	first, last time.Time
	starts      bool // the first line begins a run, and the run before did not crash
	stops       bool // the last line ends a run
}

// stretchOf returns the stretch that has only e. A service goes on when one of its replicas starts or stops.
func stretchOf(w writer, e *Event) stretch {
	s := stretch{first: e.Time, last: e.Time}
	if !w.isService {
		s.starts = e.Action == actions.AuditStart.String() && e.Detail("previous") != "unclean"
		s.stops = e.Action == actions.AuditStop.String()
	}
	return s
}

// with joins two stretches. Of lines with one time, a start counts as the first and a stop as the last.
func (s stretch) with(other stretch) stretch {
	if other.first.Before(s.first) {
		s.first, s.starts = other.first, false
	}
	if other.last.After(s.last) {
		s.last, s.stops = other.last, false
	}
	if other.starts && other.first.Equal(s.first) {
		s.starts = true
	}
	if other.stops && other.last.Equal(s.last) {
		s.stops = true
	}
	return s
}

type silenceSearch struct {
	source    Source
	filter    Filter
	longest   time.Duration
	lives     map[writer]life
	stretches int
}

func (x *silenceSearch) add(e *Event) error {
	number := e.Time.UnixNano() / int64(x.longest)
	for _, w := range [...]writer{{service: e.Service, replica: e.ReplicaID}, {service: e.Service, isService: true}} {
		l, s := x.lives[w], stretchOf(w, e)
		if l == nil {
			l = life{}
			x.lives[w] = l
		}
		if earlier, ok := l[number]; ok {
			s = s.with(earlier)
		} else {
			x.stretches++
		}
		l[number] = s
	}
	if x.stretches > maxStretches {
		return errTooMany
	}
	return nil
}

// absent returns a silence for each writer that the filter names and that has no line, or else one if nobody has a line.
func (x *silenceSearch) absent() (found []Silence) {
	services, replicas := map[string]bool{}, map[string]bool{}
	for w := range x.lives {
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
	if len(x.lives) == 0 && len(found) == 0 {
		add("", "")
	}
	return found
}

func (x *silenceSearch) silencesOf(ctx context.Context, w writer) (found []Silence, err error) {
	stretches := slices.SortedFunc(maps.Values(x.lives[w]), func(a, b stretch) int { return a.first.Compare(b.first) })
	first, since := stretches[0], x.filter.Since
	if !since.IsZero() && first.first.Sub(since) > x.longest && !first.starts {
		// Either the writer was silent as the period began, or the trail does not go back so far.
		if stretches, err = x.withLineBefore(ctx, w, stretches); err != nil {
			return nil, fmt.Errorf("looking for a line from before the period: %w", err)
		}
	}
	for i, s := range stretches {
		silence := Silence{Service: w.service, ReplicaID: w.replica, From: s.last, To: x.filter.Until, Ongoing: true}
		if i+1 < len(stretches) {
			silence.To, silence.Ongoing = stretches[i+1].first, false
		}
		if !s.stops && silence.To.Sub(silence.From) > x.longest {
			found = append(found, silence)
		}
	}
	return found, nil
}

// withLineBefore puts the writer's last line from before the period, if it has one, in front of its stretches.
func (x *silenceSearch) withLineBefore(ctx context.Context, w writer, stretches []stretch) ([]stretch, error) {
	before := x.filter
	before.Since, before.Until, before.Services = time.Time{}, x.filter.Since, []string{w.service}
	if !w.isService {
		before.ReplicaIDs = []string{w.replica}
	}
	for e, err := range x.source.Search(ctx, Query{Filter: before, Newest: true, Limit: 1}) {
		if err != nil {
			return nil, err
		}
		stretches = slices.Insert(stretches, 0, stretchOf(w, e))
	}
	return stretches, nil
}

func covers(outer, inner Silence) bool {
	return outer.Service == inner.Service && !outer.From.After(inner.From) && !outer.To.Before(inner.To)
}
