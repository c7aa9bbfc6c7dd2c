// Package pushdown lets trail.CountBy leave its grouping to the store that holds the events. Package
// victorialogs implements it. Filter and Event are the types of package trail, which this package cannot import.
package pushdown

import (
	"context"
	"time"

	"auditslog.example/auditslog/internal/summary"
)

// Groups holds a part of the result, which counts only once it is kept. It is for one goroutine at a time.
// Each method fails if there are too many groups.
type Groups[Event any] interface {
	// Add counts events that have one value for each field.
	Add(values []string, count int64, first, last time.Time) error
	AddEvent(*Event) error
	// Keep adds the part to the result.
	Keep() error
}

// A Counter groups the events that match by fields, whose names are valid, and summarises the same events.
type Counter[Filter, Event any] func(ctx context.Context, f Filter, fields []string, newGroups func() Groups[Event]) (*summary.Tally, error)

// finder is what [Register] was given.
var finder any

// Register is called by package victorialogs as it is initialised.
func Register[Filter, Event any](find func(source any) Counter[Filter, Event]) { finder = find }

// Find returns the source's Counter, or nil.
func Find[Filter, Event any](source any) Counter[Filter, Event] {
	if finder == nil {
		return nil
	}
	return finder.(func(any) Counter[Filter, Event])(source)
}
