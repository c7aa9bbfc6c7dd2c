package victorialogs

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"auditslog.example/auditslog/trail"
)

type noEvents struct{ where *Client }

func (e noEvents) Error() string {
	return fmt.Sprintf(`no audit events in %s: only those sent by "auditslog ship" count`, e.where)
}

func (noEvents) Unwrap() error { return trail.ErrNoEvents }

// check refuses a bad cursor, and a cluster with rows that this release would leave out of its answers. An
// engine that limits a query's range is asked only about the times of q.
func (c *Client) check(ctx context.Context, q trail.Query) error {
	if _, err := trail.ParseCursor(string(q.After)); err != nil {
		return err
	}
	s := timesOf(q.Filter).from(q.After, q.Newest)
	times := s.timed
	if s.untimed {
		times = allTime
	}
	other, err := c.anyValue(ctx, times, `{auditslog!="",auditslog!="`+layout+`"}`, "auditslog")
	if other != "" {
		return fmt.Errorf("%s holds events in layout %.20q, which needs a later release of auditslog", c, other)
	}
	seesOnlySomeTimes := c.limits.seen.Load() && times != allTime
	if err != nil || c.opts.OnWarning == nil || seesOnlySomeTimes {
		return err
	}
	ours, err := c.anyValue(ctx, times, eventStreams, "auditslog")
	if err == nil && ours == "" {
		c.warn(trail.Warning{Err: noEvents{c}})
	}
	return err
}

// errStop ends a reading early. It is no failure.
var errStop = errors.New("stop")

// sequence makes an iterator of a function that yields events until it returns.
func sequence(run func(yield func(*trail.Event) error) error) iter.Seq2[*trail.Event, error] {
	return func(yield func(*trail.Event, error) bool) {
		err := run(func(e *trail.Event) error {
			if !yield(e, nil) {
				return errStop
			}
			return nil
		})
		if err != nil && !errors.Is(err, errStop) {
			yield(nil, err)
		}
	}
}
