package auditslog

import (
	"context"
	"encoding/json"
	"log/slog"
	"reflect"
	"slices"

	"auditslog.example/auditslog/internal/encode"
)

const (
	auditKey   = "audit"
	actionKey  = "action"
	outcomeKey = "outcome"

	// maxInlining bounds the nesting of unnamed groups among an event's details.
	maxInlining = 4
	// maxGroups bounds the groups that are searched in one attribute, which can hold a cycle.
	maxGroups = 1000
)

// IsEvent reports whether a [Handler] takes r for an audit event. It is the
// predicate to give a handler that routes records. One that looks for a
// top-level "audit" attribute misses [AuditAction.Attr], which is an unnamed group.
func IsEvent(_ context.Context, r slog.Record) bool { return isEvent(&r) }

func isEvent(r *slog.Record) (found bool) {
	r.Attrs(func(a slog.Attr) bool {
		found = (a.Key == "" || a.Key == auditKey || a.Value.Kind() == slog.KindGroup) && makesEvent(a)
		return !found
	})
	return found
}

// makesEvent reports whether a makes its record an audit event.
func makesEvent(a slog.Attr) bool {
	budget := maxGroups
	return holdsMark(a, &budget) || actionIn(a) != nil
}

// holdsMark reports whether a JSON handler would print a as "audit":true at the top level of a line.
func holdsMark(a slog.Attr, budget *int) bool {
	if a.Key != "" {
		return isMark(a)
	}
	*budget--
	v := encode.Resolve(a.Value)
	if v.Kind() == slog.KindGroup {
		for _, member := range v.Group() {
			if *budget > 0 && holdsMark(member, budget) {
				return true
			}
		}
	}
	return false
}

// isMark reports whether a is "audit" with a value that is true in JSON.
func isMark(a slog.Attr) bool {
	if a.Key != auditKey {
		return false
	}
	v := encode.Resolve(a.Value)
	return v.Kind() == slog.KindBool && v.Bool() || v.Kind() == slog.KindAny && marshalsToTrue(v.Any())
}

// marshalsToTrue covers pointers, named bools and MarshalJSON methods, and marshals nothing else.
func marshalsToTrue(value any) (yes bool) {
	v := reflect.ValueOf(value)
	for hops := 0; v.IsValid() && hops < maxGroups; hops++ {
		if v.Kind() == reflect.Bool || v.Type().Implements(reflect.TypeFor[json.Marshaler]()) {
			ignorePanic(func() {
				text, _ := json.Marshal(value) // an error leaves it empty
				yes = string(text) == "true"
			})
			break
		}
		if v.Kind() != reflect.Pointer && v.Kind() != reflect.Interface {
			break
		}
		v = v.Elem()
	}
	return yes
}

// actionOf returns the *eventKind if a is from [AuditAction.Attr], the
// *forwardedEvent if it is from [Log] or a probe, and otherwise nil.
func actionOf(a slog.Attr) any {
	if a.Key == "" && a.Value.Kind() == slog.KindGroup {
		if group := a.Value.Group(); len(group) == 3 && group[0].Key == auditKey && group[2].Key == outcomeKey {
			a = group[1]
		}
	}
	if a.Key == actionKey && a.Value.Kind() == slog.KindAny || a.Value.Kind() == slog.KindLogValuer {
		switch action := a.Value.Any().(type) {
		case *eventKind:
			return action
		case forwardedAction:
			return action.event
		case blankAction:
			return action.event
		}
	}
	return nil
}

// actionIn is actionOf, but also searches groups: a handler in front may nest attributes itself.
func actionIn(a slog.Attr) any {
	budget := maxGroups
	return searchAction(a, &budget)
}

func searchAction(a slog.Attr, budget *int) any {
	action := actionOf(a)
	if action != nil || a.Value.Kind() != slog.KindGroup {
		return action
	}
	*budget--
	for _, member := range a.Value.Group() {
		if action == nil && *budget > 0 {
			action = searchAction(member, budget)
		}
	}
	return action
}

// splitAction takes the action out of a record's attributes, which it overwrites. The
// details are the attributes beside the action. If that is in a group, outer has those outside it.
func splitAction(attrs []slog.Attr) (action any, details, outer []slog.Attr) {
	for range maxGroups {
		details = attrs[:0]
		for _, a := range attrs {
			kind, _ := action.(*eventKind)
			if found := actionOf(a); found != nil {
				action = found
			} else if kind == nil || a.Key != outcomeKey || !a.Equal(slog.String(outcomeKey, kind.outcome.String())) {
				details = append(details, a) // not the outcome from an Attr that a handler has flattened
			}
		}
		if action != nil {
			break
		}
		i := slices.IndexFunc(details, func(a slog.Attr) bool { return actionIn(a) != nil })
		if i < 0 {
			break
		}
		attrs = nil
		for _, a := range details {
			if a.Key == details[i].Key && a.Value.Kind() == slog.KindGroup { // some handlers repeat the group for each attribute
				attrs = append(attrs, a.Value.Group()...)
			} else {
				outer = append(outer, a)
			}
		}
	}
	return action, details, outer
}
