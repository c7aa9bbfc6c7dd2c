package trail

import (
	"bytes"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/internal/jsonscan"
	"auditslog.example/auditslog/internal/logline"
	"auditslog.example/auditslog/internal/pattern"
)

// A Filter chooses events. An event must pass every field that is set, and passes a list by matching any
// entry. Matches are exact unless a field says otherwise. The zero Filter passes everything.
type Filter struct {
	// Scope is a tenant's workspace: only its events and those of the scopes below it pass. It is never
	// a pattern, and [ParseFilter] never sets it.
	Scope string

	// Actions are patterns, in which * stands for any text. An event matches if it has an action, and
	// that matches the pattern, or the pattern followed by ".*", ignoring case.
	Actions    []string
	Outcomes   []string
	Severities []string
	// Subjects match the id or the label of the subject or of the impersonator.
	Subjects []string
	// Workspaces are names. "acme/*" is every name that begins "acme/", "*" is any workspace, and "" is none.
	Workspaces []string
	// Targets match the id of any of [Event.Targets], or its type and id joined by a colon.
	Targets    []string
	RequestIDs []string
	// IPs match any spelling of the same address, whatever its zone. Other text matches exactly.
	IPs []string
	// Details match any of the pairs of [Event.Details].
	Details []Detail
	// Text matches if it is part of one of [Event.Values], ignoring case.
	Text []string
	// Since is the earliest time that passes and Until the earliest after it that does not. If either is
	// set, an event without a time does not pass.
	Since, Until time.Time

	// SubjectPatterns and TargetPatterns are further entries of Subjects and Targets, in which * stands
	// for any text and [*] for a star. They never match a value that is empty.
	SubjectPatterns, TargetPatterns []string
	// Networks are further entries of IPs.
	Networks []netip.Prefix
	// SessionHashes are as in [Event.SessionHash]. To find a session by its id, use [ParseFilter], which hashes it.
	SessionHashes        []string
	Services, ReplicaIDs []string
	// An event must also pass every filter in And, and none in Not.
	And, Not []Filter
}

// A Detail is a key and a value to look for.
type Detail struct{ Key, Value string }

// WithPseudonyms returns a filter that also matches the pseudonyms that key makes of its subjects,
// addresses, targets, detail values and text. See [auditslog.Pseudonym].
func (f Filter) WithPseudonyms(key []byte) Filter {
	for _, list := range [...]*[]Filter{&f.And, &f.Not} {
		*list = slices.Clone(*list)
		for i, inner := range *list {
			(*list)[i] = inner.WithPseudonyms(key)
		}
	}
	for _, ip := range f.IPs { // a service makes the pseudonym of the usual spelling
		if addr, ok := pattern.Address(ip); ok && !slices.Contains(f.IPs, addr.String()) {
			f.IPs = append(slices.Clip(f.IPs), addr.String())
		}
	}
	for _, list := range [...]*[]string{&f.Subjects, &f.IPs, &f.Targets, &f.Text} {
		values := *list
		*list = slices.Clip(values)
		for _, v := range values {
			*list = append(*list, auditslog.Pseudonym(key, v))
		}
	}
	details := f.Details
	f.Details = slices.Clip(details)
	for _, d := range details {
		f.Details = append(f.Details, Detail{d.Key, auditslog.Pseudonym(key, d.Value)})
	}
	return f
}

// Match reports whether e passes the filter. It reads e.Raw, and e.Time if that has no time.
func (f Filter) Match(e *Event) bool {
	r := e.record()
	return r.Raw != nil && f.period().holds(r.Time) && f.matcher().match(r)
}

// A period is the times from since up to, but not including, until.
type period struct{ since, until int64 }

var allTime = period{0, math.MaxInt64}

func (f Filter) period() period {
	p := allTime
	if !f.Since.IsZero() || !f.Until.IsZero() {
		p.since = max(logline.Nanos(f.Since), 1)
	}
	if !f.Until.IsZero() {
		p.until = logline.Nanos(f.Until)
	}
	return p
}

func (p period) holds(t int64) bool { return t >= p.since && t < p.until }

// A matcher is a filter, less its times, ready for use.
type matcher struct {
	Filter
	actions, subjects, targets []pattern.Glob
	networks                   pattern.Networks
	text                       [][]byte
	and, not                   []innerMatcher
}

// An innerMatcher is a filter of And or Not, with its times.
type innerMatcher struct {
	*matcher
	period period
}

func (m innerMatcher) passes(r *logline.Record) bool { return m.period.holds(r.Time) && m.match(r) }

func innerMatchers(filters []Filter) (all []innerMatcher) {
	for _, f := range filters {
		all = append(all, innerMatcher{f.matcher(), f.period()})
	}
	return all
}

func parseGlobs(patterns []string) (globs []pattern.Glob) {
	for _, p := range patterns {
		globs = append(globs, pattern.ParseGlob(p))
	}
	return globs
}

func (f Filter) matcher() *matcher {
	f.Since, f.Until = time.Time{}, time.Time{}
	m := &matcher{
		Filter: f, subjects: parseGlobs(f.SubjectPatterns), targets: parseGlobs(f.TargetPatterns),
		networks: pattern.NewNetworks(f.IPs, f.Networks), and: innerMatchers(f.And), not: innerMatchers(f.Not),
	}
	for _, a := range f.Actions {
		for _, name := range [...]string{a, a + ".*"} {
			m.actions = append(m.actions, bytes.Split([]byte(logline.Fold(name)), []byte("*")))
		}
	}
	for _, t := range f.Text {
		m.text = append(m.text, []byte(logline.Fold(t)))
	}
	return m
}

func (m *matcher) match(r *logline.Record) bool {
	return (m.Scope == "" || inScope(r.Text(logline.Workspace), m.Scope)) &&
		(len(m.Outcomes) == 0 || oneOf(r.Outcome(), m.Outcomes)) &&
		(len(m.Subjects)+len(m.subjects) == 0 || m.matchSubject(r)) &&
		(len(m.RequestIDs) == 0 || oneOf(r.Text(logline.RequestID), m.RequestIDs)) &&
		(len(m.SessionHashes) == 0 || oneOf(r.SessionHash(), m.SessionHashes)) &&
		(len(m.Services) == 0 || oneOf(r.Text(logline.Service), m.Services)) &&
		(len(m.ReplicaIDs) == 0 || oneOf(r.Text(logline.ReplicaID), m.ReplicaIDs)) &&
		(len(m.IPs)+len(m.Networks) == 0 || m.matchIP(r.Text(logline.IP))) &&
		(len(m.Severities) == 0 || slices.Contains(m.Severities, r.Severity())) &&
		(len(m.Workspaces) == 0 || m.matchWorkspace(r.Text(logline.Workspace))) &&
		(len(m.actions) == 0 || m.matchAction(r.Text(logline.Action))) &&
		(len(m.Targets)+len(m.targets) == 0 || m.matchTarget(r)) &&
		(len(m.Details) == 0 || m.matchDetail(r)) &&
		(len(m.text) == 0 || m.matchText(r)) &&
		m.matchInner(r)
}

func (m *matcher) matchInner(r *logline.Record) bool {
	for _, inner := range m.and {
		if !inner.passes(r) {
			return false
		}
	}
	for _, inner := range m.not {
		if inner.passes(r) {
			return false
		}
	}
	return true
}

func (m *matcher) matchIP(ip []byte) bool { return oneOf(ip, m.IPs) || m.networks.Contain(ip) }

func matchesAny(text []byte, globs []pattern.Glob) bool {
	for _, g := range globs {
		if g.Match(text) {
			return true
		}
	}
	return false
}

func oneOf(text []byte, values []string) bool {
	for _, v := range values {
		if string(text) == v {
			return true
		}
	}
	return false
}

func hasPrefix(text []byte, prefix string) bool {
	return len(text) >= len(prefix) && string(text[:len(prefix)]) == prefix
}

func inScope(workspace []byte, scope string) bool {
	return hasPrefix(workspace, scope) && (len(workspace) == len(scope) || workspace[len(scope)] == '/')
}

func (m *matcher) matchWorkspace(workspace []byte) bool {
	for _, w := range m.Workspaces {
		if w == "*" || strings.HasSuffix(w, "/*") {
			if len(workspace) > 0 && hasPrefix(workspace, w[:len(w)-1]) {
				return true
			}
		} else if string(workspace) == w {
			return true
		}
	}
	return false
}

func (m *matcher) matchAction(action []byte) bool {
	var buf [64]byte
	return matchesAny(logline.AppendFolded(buf[:0], action), m.actions)
}

func (m *matcher) matchSubject(r *logline.Record) bool {
	if m.isSubject(r.Text(logline.SubjectID)) || m.isSubject(r.Text(logline.SubjectLabel)) {
		return true
	}
	_, id, label := r.Impersonator()
	return len(id) > 0 && m.isSubject(id) || len(label) > 0 && m.isSubject(label)
}

func (m *matcher) isSubject(name []byte) bool {
	return oneOf(name, m.Subjects) || matchesAny(name, m.subjects)
}

func (m *matcher) matchTarget(r *logline.Record) bool {
	if m.isTarget(r.Text(logline.TargetType), r.Text(logline.TargetID)) {
		return true
	}
	kind := r.TargetType()
	for id := range r.EachTarget {
		if m.isTarget(kind, id) {
			return true
		}
	}
	return false
}

func (m *matcher) isTarget(kind, id []byte) bool {
	var buf [128]byte
	if oneOf(id, m.Targets) || matchesAny(id, m.targets) {
		return true
	}
	joined := append(append(append(buf[:0], kind...), ':'), id...)
	return len(kind) > 0 && (oneOf(joined, m.Targets) || matchesAny(joined, m.targets))
}

func (m *matcher) matchDetail(r *logline.Record) (found bool) {
	r.EachDetail(func(key, value []byte) bool {
		for _, d := range m.Details {
			found = found || string(key) == d.Key && string(value) == d.Value
		}
		return !found
	})
	return found
}

func (m *matcher) matchText(r *logline.Record) bool {
	var buf [256]byte
	for value := range jsonscan.Scalars(r.Raw) {
		folded := logline.AppendFolded(buf[:0], value)
		for _, t := range m.text {
			if bytes.Contains(folded, t) {
				return true
			}
		}
	}
	return false
}

// needles returns groups of text such that a matching line holds one from each group.
func (m *matcher) needles() [][]string {
	var details, targets []string
	for _, d := range m.Details {
		details = append(details, d.Value)
	}
	for _, t := range m.Targets {
		targets = append(targets, t[strings.LastIndexByte(t, ':')+1:])
	}
	subjects, ips := slices.Clone(m.Subjects), append(m.networks.Needles(), m.IPs...)
	for _, g := range m.subjects {
		subjects = append(subjects, g.Longest())
	}
	for _, g := range m.targets {
		targets = append(targets, g.Longest())
	}
	slices.Sort(ips)
	groups := [][]string{
		m.RequestIDs, m.SessionHashes, subjects, slices.Compact(ips), targets, details, m.Text,
		m.Workspaces, m.ReplicaIDs, m.Services, m.Actions, m.Outcomes, {m.Scope},
	}
	for _, inner := range m.and {
		groups = append(groups, inner.needles()...)
	}
	return groups
}
