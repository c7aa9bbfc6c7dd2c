package trail

import (
	"context"
	"errors"
	"iter"
	"maps"
	"path/filepath"
	"slices"
	"time"
)

const pollInterval = 100 * time.Millisecond

var errPlaceGone = errors.New("the file that was being read is gone or was truncated, so its last events may have been missed")

// Tail yields what [Files.Lines] would, from a position on, but leaves an active file's unfinished last
// line for later. If follow is set it then waits for more, across rotation and compression, until ctx is
// done. If the position's file is gone, it makes a [Warning] and goes on with the later ones.
func (f *Files) Tail(ctx context.Context, from Position, follow bool) iter.Seq2[*Line, error] {
	return sequence(func(yield func(*Line) error) error {
		t := &follower{Files: f, trails: map[string]*followedTrail{}, yield: yield}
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
		piped := slices.ContainsFunc(s.files(), func(f *file) bool { return f.stream })
		if !piped {
			// Following starts exactly where this snapshot ends, and the search covers the rest.
			err = t.skip(ctx, s)
			if err == nil {
				err = s.search(ctx, Query{Filter: filter, After: after}, func(it item) error {
					shown.isCopy(it.key.Time, it.fingerprint)
					return yield(it.event())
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
			case period.holds(l.record.Time) && !shown.isCopy(l.record.Time, l.record.Fingerprint()):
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
}

func (t *follower) snapshot(ctx context.Context) (*snapshot, error) {
	s, err := t.Files.snapshot(ctx, false)
	if err != nil {
		return nil, err
	}
	for _, files := range s.trails {
		last := files[len(files)-1]
		last.growing = !last.stream
		if t.trails[last.trail] == nil {
			state := new(followedTrail)
			t.trails[last.trail] = state
			// A position may have been saved while the active file was taken for a rotated one.
			if other := t.trails[filepath.Join(filepath.Dir(last.trail), parseName(last.active).active)]; other != nil {
				state.inherited = other.place
			}
		}
	}
	return s, nil
}

// release closes a snapshot, but for the active files that have events.
func (t *follower) release(s *snapshot) {
	for _, files := range s.trails {
		if last := files[len(files)-1]; last.handle != nil && last.hasEvent {
			state, held := t.trails[last.trail], *last
			if n := len(state.progress); n == 0 || state.progress[n-1].hash != last.hash {
				continue
			}
			state.heldProgress = state.progress[len(state.progress)-1]
			if state.held != nil {
				state.held.handle.Close()
			}
			held.previous, last.handle, state.held = nil, nil, &held
		}
	}
	s.close()
}

func (t *follower) close() {
	for _, state := range t.trails {
		if state.held != nil {
			state.held.handle.Close()
		}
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
		case <-time.After(pollInterval):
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
		if f := files[0]; f.stream && follow && len(s.trails) > 1 {
			return true, errors.New("a pipe cannot be followed together with other paths")
		} else if f.stream {
			piped, err = true, s.lines(ctx, f, &reading{selection: selection{matcher: t.matcher}, quiet: true}, new(int64), t.yield)
			if err == nil && t.matcher != nil {
				s.hintIfEmpty()
			}
		} else {
			err = t.advance(ctx, s, withoutCopy(files))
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
