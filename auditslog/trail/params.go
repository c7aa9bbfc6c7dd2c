package trail

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"auditslog.example/auditslog/internal/logline"
	"auditslog.example/auditslog/internal/pattern"
	"auditslog.example/auditslog/internal/scope"
)

// A ParamError says which filter has a bad value, and what it accepts.
type ParamError struct {
	Name string // as a flag or query parameter: "since"
	Err  error
}

func (e *ParamError) Error() string { return e.Name + ": " + e.Err.Error() }
func (e *ParamError) Unwrap() error { return e.Err }

// ParseFilter reads a filter from flags or query parameters, which have the same names: action, outcome,
// severity, subject, workspace, no-workspace, target, request-id, session, service, replica, ip, detail, text,
// and-detail, since, until and tz. Each from action to text, but no-workspace, also has a form that excludes,
// such as not-action. A session is given by its id or its hash, and only the hash is kept.
// Relative times count back from now, and others are in UTC unless they or tz name a zone. Any error is a [*ParamError].
//
// An unknown name or an empty value is an error, since ignoring it would widen the search unseen. A caller
// first takes out the parameters that are its own.
func ParseFilter(params url.Values, now time.Time) (Filter, error) {
	var f Filter
	now = now.UTC()
	for i, value := range params["tz"] {
		zone, err := ParseZone(value)
		if i > 0 {
			err = errors.New("it is given more than once")
		}
		if err != nil {
			return Filter{}, &ParamError{"tz", err}
		}
		now = now.In(zone)
	}
	for _, name := range slices.Sorted(maps.Keys(params)) {
		for _, value := range params[name] {
			if err := f.holderOf(name).set(baseName(name), value, now); err != nil {
				return Filter{}, &ParamError{name, err}
			}
		}
	}
	if !f.Since.IsZero() && !f.Until.IsZero() && f.Since.After(f.Until) {
		return Filter{}, &ParamError{"since", fmt.Errorf("%s is after until, %s: give the earlier time as since",
			f.Since.Format(time.RFC3339Nano), f.Until.Format(time.RFC3339Nano))}
	}
	return f, nil
}

var negatable = []string{
	"action", "outcome", "severity", "subject", "workspace", "target",
	"request-id", "session", "service", "replica", "ip", "detail", "text",
}

// baseName returns a parameter's name without its not- or and-.
func baseName(name string) string {
	if base, ok := strings.CutPrefix(name, "not-"); ok && slices.Contains(negatable, base) {
		return base
	}
	if name == "and-detail" {
		return "detail"
	}
	return name
}

// holderOf returns the filter that takes a parameter's value: f, or a new one within it.
func (f *Filter) holderOf(name string) *Filter {
	if baseName(name) == name {
		return f
	}
	list := &f.Not
	if name == "and-detail" {
		list = &f.And
	}
	*list = append(*list, Filter{})
	return &(*list)[len(*list)-1]
}

func (f *Filter) set(name, value string, now time.Time) (err error) {
	switch name {
	case "tz": // now is in that zone
	case "action":
		err = addList(&f.Actions, value)
	case "outcome":
		err = addList(&f.Outcomes, value, logline.Success, logline.Failure, logline.Denied)
	case "severity":
		err = addList(&f.Severities, value, logline.Info, logline.Warning, logline.Critical)
	case "subject":
		err = addPattern(&f.Subjects, &f.SubjectPatterns, value)
	case "workspace":
		err = addValue(&f.Workspaces, value)
		if value == "" {
			err = errors.New("the value is empty: no-workspace asks for events that have none")
		}
	case "no-workspace":
		none, parseErr := strconv.ParseBool(value)
		if parseErr != nil && value != "" {
			return fmt.Errorf("%q is not accepted: use true or false", value)
		}
		if none || value == "" {
			f.Workspaces = append(f.Workspaces, "")
		}
	case "target":
		err = addPattern(&f.Targets, &f.TargetPatterns, value)
	case "request-id":
		err = addValue(&f.RequestIDs, value)
	case "session":
		err = addValue(&f.SessionHashes, scope.SessionToFind(value))
	case "service":
		err = addValue(&f.Services, value)
	case "replica":
		err = addValue(&f.ReplicaIDs, value)
	case "ip":
		err = f.addIP(value)
	case "text":
		err = addValue(&f.Text, value)
	case "detail":
		k, v, ok := strings.Cut(value, "=")
		if !ok || k == "" || !utf8.ValidString(value) {
			return fmt.Errorf("%q is not accepted: use KEY=VALUE, such as keyId=k-9", value)
		}
		f.Details = append(f.Details, Detail{k, v})
	case "since", "until":
		var notBefore time.Time
		if name == "until" {
			notBefore = f.Since // which sorts first, and so is set
		}
		t, err := parseTime(value, now, notBefore)
		// Repeating a bound is an OR like any other, so the widest holds.
		if name == "since" && (f.Since.IsZero() || t.Before(f.Since)) {
			f.Since = t
		} else if name == "until" && t.After(f.Until) {
			f.Until = t
		}
		return err
	default:
		return errors.New("there is no such filter: use action, outcome, severity, subject, workspace, " +
			"no-workspace, target, request-id, session, service, replica, ip, detail, text, and-detail, " +
			"since, until or tz, or a form such as not-action")
	}
	return err
}

func addValue(list *[]string, value string) error {
	if value == "" {
		return errors.New("the value is empty")
	}
	if !utf8.ValidString(value) {
		return fmt.Errorf("%q is not UTF-8", value)
	}
	*list = append(*list, value)
	return nil
}

// addPattern adds a value with a star to both lists, so that it always finds itself.
func addPattern(exact, patterns *[]string, value string) error {
	if strings.Contains(value, "*") {
		*patterns = append(*patterns, value)
	}
	return addValue(exact, value)
}

func (f *Filter) addIP(value string) error {
	before, bits, hasSlash := strings.Cut(value, "/")
	if _, isAddress := pattern.Address(before); isAddress && hasSlash && !strings.Contains(bits, ",") {
		network, err := netip.ParsePrefix(strings.Trim(before, "[]") + "/" + bits)
		if err != nil {
			return fmt.Errorf("%q is not a network: use one such as 198.51.100.0/24 or 2001:db8::/32", value)
		}
		f.Networks = append(f.Networks, network.Masked())
	}
	return addValue(&f.IPs, value)
}

// addList adds values that are separated by commas and whose case does not matter.
func addList(list *[]string, values string, accepted ...string) error {
	for value := range strings.SplitSeq(values, ",") {
		folded := logline.Fold(strings.TrimSpace(value))
		if n := len(accepted); n > 0 && !slices.Contains(accepted, folded) {
			return fmt.Errorf("%q is not accepted: use %s or %s", value, strings.Join(accepted[:n-1], ", "), accepted[n-1])
		}
		if err := addValue(list, folded); err != nil {
			return err
		}
	}
	return nil
}
