package trail

import (
	"context"
	"errors"
	"iter"
	"maps"
	"slices"
	"time"

	"auditslog.example/auditslog/internal/listing"
)

const pollInterval = 100 * time.Millisecond

var errPlaceGone = errors.New("the file that was being read is gone or was truncated, so its last events may have been missed")

// Tail yields what [Files.Lines] would, from a position on, but leaves an active file's unfinished last
// line for later. If follow is set it then waits for more, across rotation and compression, until ctx is
// done. If the position's file is gone, it makes a [Warning] and goes on with the later ones.
func (f *Files) Tail(ctx context.Context, from Position, follow bool) iter.Seq2[*Line, error] {
	return sequence(func(yield func(*Line) error) error {
		t := &follower{Files: f, trails: map[string]*followedTrail{}, saved: from.places, yield: yield}
		defer t.close()
		for name, place := range from.places {
			t.trails[name] = &followedTrail{place: &place}
		}
		return t.run(ctx, follow)
	})
}

// Follow implements [Source]. A pipe is followed in the order of its lines, and cannot be one of several paths.
// It leaves out the copies of the events that it has lately yielded; see [Query.Copies].
func (f *Files) Follow(ctx context.Context, filter Filter, after Cursor) iter.Seq2[*Event, error] {
	return sequence(func(yield func(*Event) error) error {
		if _, err := ParseCursor(string(after)); err != nil {
			return err
		}
		t := &follower{Files: f, trails: map[string]*followedTrail{}, matcher: filter.matcher()}
		defer t.close()
		s, err := t.snapshot(ctx)
		if err != nil {
			return err
		}
		var shown seenEvents
		piped := slices.ContainsFunc(s.files(), func(f *file) bool { return f.Stream })
		if !piped {
			// Following starts exactly where this snapshot ends, and the search covers the rest.
			err = t.skip(ctx, s)
			if err == nil {
				err = s.search(ctx, Query{Filter: filter, After: after}, func(m *match) error {
					shown.isCopy(m.sighting())
					return yield(m.event())
				})
			}
		}
		t.release(s)
		if err != nil {
			return err
		}
		period := filter.period()
		t.yield = func(l *Line) error {
			switch w := (Warning{l.File, l.Number, l.Err, l.Incomplete}); {
			case l.Incomplete:
				return f.incomplete(w)
			case l.Err != nil:
				f.warn(w)
			case period.holds(l.record.Time) && !shown.isCopy(sighting{l.record.Time, l.record.Fingerprint()}):
				if e := l.Event(); !piped || e.Cursor > after {
					return yield(e)
				}
			}
			return nil
		}
		return t.run(ctx, true)
	})
}

// A follower reads what is new in each trail. It knows files by their first event, since names change and
// compression makes a new file of an old one.
type follower struct {
	*Files
	matcher *matcher
	yield   func(*Line) error
	trails  map[string]*followedTrail
	saved   map[string]place // where it was told to begin
	listing time.Duration    // how long the last snapshot took
}

func (t *follower) snapshot(ctx context.Context) (*snapshot, error) {
	s, err := t.Files.snapshot(ctx, toFollow)
	if err != nil {
		return nil, err
	}
	t.listing = time.Since(s.listed)
	for _, files := range s.trails {
		last := files[len(files)-1]
		last.growing = !last.Stream
		if t.trails[last.trail] == nil {
			t.trails[last.trail] = new(followedTrail)
		}
	}
	return s, nil
}

// release closes a snapshot, but for each active file in which a trail's place is.
func (t *follower) release(s *snapshot) {
	for _, files := range s.trails {
		last := files[len(files)-1]
		state := t.trails[last.trail]
		if n := len(state.progress); n > 0 && last.handle != nil && last.HasEvent && state.progress[n-1].Hash == last.Hash {
			state.held.handle.Close() // it may be nil
			state.held, state.heldProgress = *last, state.progress[n-1]
			state.held.previous, last.handle = nil, nil
		}
	}
	s.close()
}

func (t *follower) close() {
	for _, state := range t.trails {
		state.held.handle.Close() // it may be nil
	}
}

func (t *follower) run(ctx context.Context, follow bool) error {
	for {
		piped, err := t.poll(ctx, follow)
		if errors.Is(err, errMoved) {
			continue
		}
		if err != nil || piped || !follow {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(max(pollInterval, 5*t.listing)): // thousands of files must not keep a core busy
		}
	}
}

// poll reads whatever is new. If that was a pipe, there will be no more.
func (t *follower) poll(ctx context.Context, follow bool) (piped bool, err error) {
	s, err := t.snapshot(ctx)
	if err != nil {
		return false, err
	}
	defer t.release(s)
	for _, files := range s.trails {
		switch f := files[0]; {
		case !f.Stream:
			err = t.advance(ctx, s, withoutCopy(files))
		case follow && len(s.trails) > 1:
			err = errors.New("a pipe cannot be followed together with other paths")
		default:
			piped, err = true, s.lines(ctx, f, &reading{matcher: t.matcher, quiet: true}, new(place), t.yield)
			if err == nil && t.matcher != nil {
				s.warnIfEmpty()
			}
		}
		if err != nil {
			return piped, err
		}
	}
	unlisted := maps.Clone(t.trails)
	for _, files := range s.trails {
		delete(unlisted, files[0].trail)
	}
	for _, state := range unlisted {
		if _, err := t.readHeld(ctx, s, state); err != nil {
			return piped, err
		}
	}
	return piped, nil
}

// withoutCopy leaves out a trail's latest rotated file if it repeats the beginning of the active one, as
// it does between the two steps of logrotate's copytruncate.
func withoutCopy(files []*file) []*file {
	active := files[len(files)-1]
	c := active.previous
	if c == nil || active.handle == nil || c.Scheme == listing.Stamped || c.isGzip() || c.info.Size() > active.info.Size() {
		return files
	}
	if sum, ok := c.sumAt(c.info.Size()); !ok || sum != edgeSum(active.handle, c.info.Size()) {
		return files
	}
	active.previous = c.previous
	return append(files[:len(files)-2:len(files)-2], active)
}
