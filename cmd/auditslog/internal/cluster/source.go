package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"auditslog.example/auditslog/trail"
)

// SourceOptions adjust [NewSource]. The zero value gives good defaults.
type SourceOptions struct {
	// OnWarning is told, with [trail.ErrNoEvents], that the cluster holds no event at all.
	OnWarning func(trail.Warning)
	// WindowRows is the most rows that one query makes the engine tell apart. Zero means 500,000.
	WindowRows int
	// PageRows is the most rows that one query fetches. Zero means 10,000.
	PageRows int
	// PollInterval is how often Follow asks what has arrived. Zero means 1 s.
	PollInterval time.Duration
}

// A Source is a [trail.Source] over the events that were shipped to a cluster.
type Source struct {
	client *Client
	opts   SourceOptions
}

var _ trail.Source = (*Source)(nil)

// NewSource makes no request.
func NewSource(client *Client, opts SourceOptions) *Source {
	opts.WindowRows = cmp.Or(opts.WindowRows, 500_000)
	opts.PageRows = cmp.Or(opts.PageRows, 10_000)
	opts.PollInterval = cmp.Or(opts.PollInterval, time.Second)
	return &Source{client, opts}
}

type noEvents struct{ where *Client }

func (e noEvents) Error() string {
	return fmt.Sprintf(`no audit events in %s: only those sent by "auditslog ship" count`, e.where)
}

func (noEvents) Unwrap() error { return trail.ErrNoEvents }

// check refuses a cluster with rows that this release would leave out of its answers.
func (s *Source) check(ctx context.Context) error {
	r, err := s.client.queryOne(ctx, fmt.Sprintf(`{auditslog!="",auditslog!=%q} | fields auditslog | limit 1`, layout))
	if err != nil {
		return err
	}
	if r.Layout != "" {
		return fmt.Errorf("%s holds events in layout %.20q, which needs a later release of auditslog", s.client, r.Layout)
	}
	if s.opts.OnWarning == nil {
		return nil
	}
	r, err = s.client.queryOne(ctx, stream(kindEvent, kindUntimed)+" | fields auditslog | limit 1")
	if err == nil && r.Layout == "" {
		s.opts.OnWarning(trail.Warning{Err: noEvents{s.client}})
	}
	return err
}

// errEnough stops a reading that has gone well.
var errEnough = errors.New("enough")

// sequence makes an iterator of a function that yields events until it returns.
func sequence(run func(yield func(*trail.Event) error) error) iter.Seq2[*trail.Event, error] {
	return func(yield func(*trail.Event, error) bool) {
		err := run(func(e *trail.Event) error {
			if !yield(e, nil) {
				return errEnough
			}
			return nil
		})
		if err != nil && !errors.Is(err, errEnough) {
			yield(nil, err)
		}
	}
}
