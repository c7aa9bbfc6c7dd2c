package trail

import (
	"context"
	"time"

	"auditslog.example/auditslog/internal/pushdown"
	"auditslog.example/auditslog/internal/summary"
)

// read groups and summarises the events that match. A source that can group them itself is left to.
func (g *grouper) read(ctx context.Context, source Source, f Filter, fields []string) (*summary.Tally, error) {
	count := pushdown.Find[Filter, Event](source)
	if count == nil {
		return tallyEach(ctx, source, f, g.AddEvent)
	}
	return count(ctx, f, fields, func() pushdown.Groups[Event] { return partialGroups{newGrouper(g.fields, g.limit), g} })
}

// partialGroups implements [pushdown.Groups].
type partialGroups struct {
	*grouper
	whole *grouper
}

func (p partialGroups) Add(values []string, count int64, first, last time.Time) error {
	return p.count(values, count, first, last)
}

func (p partialGroups) Keep() error {
	for _, g := range p.groups {
		if err := p.whole.count(g.Values, g.Count, g.First, g.Last); err != nil {
			return err
		}
	}
	return nil
}
