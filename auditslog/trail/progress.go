package trail

import (
	"context"
	"encoding/binary"
	"math"
	"slices"
	"time"
)

// A followedTrail is the state of one trail.
type followedTrail struct {
	place     *place      // in the latest file that has had an event
	progress  []*progress // of that file and later ones
	passed    []byte      // the next place's Passed
	inherited *place      // another trail's, which may lie in one of this trail's files
	lost      bool        // the place's file is gone, and that has been said

	// The active file is kept open in case it is moved out of sight.
	held         *file
	heldProgress *progress
}

// A progress is how far one file has been read.
type progress struct {
	readState
	head
	next    int64 // the least position not yet dealt with
	growing bool
}

// skip moves every trail to the snapshot's end.
func (t *follower) skip(ctx context.Context, s *snapshot) error {
	for _, files := range s.trails {
		state := t.trails[files[0].trail]
		if err := s.peekAll(ctx, files); err != nil {
			return err
		}
		for i := len(files) - 1; i >= 0 && state.place == nil; i-- {
			f, p := files[i], new(progress)
			if f.hasEvent {
				state.passed = appendHashes([]byte{}, files[:i]...)
			}
			if f.compressed() && f.examined { // it cannot grow, so where it ends does not matter
				p = &progress{readState{info: f.info}, f.head, math.MaxInt64, f.growing}
			}
			if err := t.read(ctx, s, f, p, func(*Line) error { return nil }); err != nil {
				return err
			}
			state.progress = slices.Insert(state.progress, 0, p)
		}
	}
	return nil
}

// advance reads a trail from its place on.
func (t *follower) advance(ctx context.Context, s *snapshot, files []*file) error {
	state := t.trails[files[0].trail]
	known := map[*file]*progress{}
	for _, f := range files {
		for _, p := range state.progress {
			if p.info != nil && (p.unchanged(f) || p.appendedTo(f)) {
				known[f], f.head = p, p.head
			}
		}
	}
	if err := s.peekAll(ctx, files); err != nil {
		return err
	}
	from := state.place
	current, unread := state.plan(ctx, s, files)
	if from != nil && current == nil {
		if held, err := t.readHeld(ctx, s, state); err != nil {
			return err
		} else if !held && !state.lost {
			state.lost = true
			t.warn(Warning{File: files[0].trail, Err: errPlaceGone, Incomplete: true})
		}
	}
	var kept []*progress
	for _, f := range unread {
		p := known[f]
		if p == nil {
			p = new(progress)
			if f == current {
				p.next = from.Next
			} else if state.inherited != nil && f.hash == state.inherited.Hash {
				p.next = state.inherited.Next
			}
		}
		if err := t.read(ctx, s, f, p, t.yield); err != nil {
			return err
		}
		if f.hasEvent {
			kept = kept[:0]
		}
		kept, state.passed = append(kept, p), appendHashes(state.passed, f)
	}
	state.progress, state.inherited = kept, nil
	return nil
}

func appendHashes(passed []byte, files ...*file) []byte {
	for _, f := range files {
		if f.hasEvent {
			passed = binary.BigEndian.AppendUint64(passed, f.hash)
		}
	}
	return passed
}

// plan returns the place's file, if it is still there, and the files to read, among them that one. It sets
// passed to the others.
func (t *followedTrail) plan(ctx context.Context, s *snapshot, files []*file) (current *file, unread []*file) {
	t.passed = []byte{}
	if t.place == nil {
		return nil, files
	}
	times := map[uint64]int{} // files may begin alike
	for i := 0; i+8 <= len(t.place.Passed); i += 8 {
		times[binary.BigEndian.Uint64(t.place.Passed[i:])]++
	}
	start, found := t.locate(ctx, s, files)
	for i, f := range files {
		done := i < start
		switch {
		case found && i == start:
			current = f
			continue
		case !f.hasEvent || f.hash == t.place.Hash:
		case t.place.Passed == nil:
			done = done && f.first <= t.place.Start
		default:
			times[f.hash]--
			done = times[f.hash] >= 0 && (i < len(files)-1 || f.scheme != notRotated)
		}
		if done {
			t.passed = appendHashes(t.passed, f)
		} else {
			unread = append(unread, f)
		}
	}
	switch {
	case !found:
		return nil, unread
	case current.scheme == notRotated && start == len(files)-1: // the place must end up in the file that grows
		return current, append(unread, current)
	}
	return current, slices.Insert(unread, 0, current)
}

// locate returns the index of the place's file or, if that is gone, of the first file that came after it.
func (t *followedTrail) locate(ctx context.Context, s *snapshot, files []*file) (start int, found bool) {
	for i, f := range slices.Backward(files) {
		if f.hasEvent && f.hash == t.place.Hash {
			// Deleting old files can lower the id of one that ties with them, but never raise it.
			start, found = i, true
			if s.id(ctx, f).Start <= t.place.Start {
				break
			}
		}
	}
	if found {
		return start, true
	}
	start = len(files)
	for start > 0 {
		f := files[start-1]
		// Place.Start may exceed its file's first time by the number of ties, which is far below a millisecond.
		if f.scheme != notRotated && f.hasEvent && f.first <= t.place.Start-int64(time.Millisecond) {
			break
		}
		start--
	}
	return start, false
}

// readHeld reads on in the place's file, which has left the trail, and reports whether that was possible.
func (t *follower) readHeld(ctx context.Context, s *snapshot, state *followedTrail) (ok bool, err error) {
	f, p := state.held, state.heldProgress
	if f == nil || f.hash != state.place.Hash {
		return false, nil
	}
	f.info, err = f.handle.Stat()
	if err != nil || !p.unchanged(f) && !p.appendedTo(f) {
		return false, err
	}
	return true, t.read(ctx, s, f, p, t.yield)
}

// read yields a file's new lines and moves the trail's place.
func (t *follower) read(ctx context.Context, s *snapshot, f *file, p *progress, yield func(*Line) error) (err error) {
	state := t.trails[f.trail]
	if p.info == nil || !p.unchanged(f) || p.growing != f.growing {
		r := &reading{selection: selection{matcher: t.matcher}, quiet: true}
		if p.plain {
			r.from = p.mark
		}
		err = s.lines(ctx, f, r, &p.next, func(l *Line) error {
			l.passed = state.passed
			return yield(l)
		})
		if err == nil {
			p.readState, p.head, p.growing = r.readState(f), f.head, f.growing
		}
	}
	if f.hasEvent { // even after an error, so that another attempt repeats nothing
		id := s.id(ctx, f)
		state.place, state.lost = &place{id.Start, id.Hash, p.next, state.passed}, false
	}
	return err
}
