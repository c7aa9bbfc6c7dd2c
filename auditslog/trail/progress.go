package trail

import (
	"context"
	"encoding/binary"
	"io/fs"
	"math"
	"os"
	"slices"
	"time"

	"auditslog.example/auditslog/internal/listing"
	"auditslog.example/auditslog/internal/logline"
)

// A followedTrail is the state of one trail.
type followedTrail struct {
	place    *place      // in the latest file that has had an event
	progress []*progress // of that file and later ones
	passed   []byte      // the next place's Passed
	lost     bool        // the place's file is gone, and that has been said

	// The active file is kept open in case it is moved out of sight.
	held         file
	heldProgress *progress
}

// A progress is how far one file has been read, and what it was like then.
type progress struct {
	contents
	info    fs.FileInfo // nil until it has been read
	growing bool
	next    int64        // the least position not yet dealt with
	mark    logline.Mark // from which to read on; zero unless the file is plain
	edgeSum uint32       // at the mark
}

// isOf reports whether f is the same file, perhaps renamed and perhaps with more at its end.
func (p *progress) isOf(f *file) bool {
	if p.mark.Offset == 0 || !os.SameFile(p.info, f.info) || f.info.Size() <= p.info.Size() {
		return isUnchanged(p.info, f.info)
	}
	sum, ok := f.sumAt(p.mark.Offset)
	return ok && sum == p.edgeSum
}

// skip moves every trail to the snapshot's end.
func (t *follower) skip(ctx context.Context, s *snapshot) error {
	for _, files := range s.trails {
		state := t.trails[files[0].trail]
		if err := s.peek(ctx, files...); err != nil {
			return err
		}
		for i := len(files) - 1; i >= 0 && state.place == nil; i-- {
			f, p := files[i], new(progress)
			if f.HasEvent {
				state.passed = appendHashes([]byte{}, files[:i]...)
			}
			if f.isGzip() && f.Examined { // it cannot grow, so where it ends does not matter
				p = &progress{contents: f.contents, info: f.info, growing: f.growing, next: math.MaxInt64}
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
			if p.isOf(f) {
				known[f], f.contents = p, p.contents
			}
		}
	}
	if err := s.peek(ctx, files...); err != nil {
		return err
	}
	from := state.place
	current, unread := state.plan(ctx, s, files, t.inherited)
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
			p = &progress{next: t.inherited(f)}
			if f == current {
				p.next = from.Next
			}
		}
		if err := t.read(ctx, s, f, p, t.yield); err != nil {
			return err
		}
		if f.HasEvent {
			kept = kept[:0]
		}
		kept, state.passed = append(kept, p), appendHashes(state.passed, f)
	}
	state.progress = kept
	return nil
}

// inherited returns where to begin in a file if the saved position has it in another trail. Whether a name such
// as audit.log.2 is that of an active file or of a rotated one can change, with the files beside it or with a release.
func (t *follower) inherited(f *file) int64 {
	for name, saved := range t.saved {
		if saved.Hash == f.Hash && name != f.trail && (listing.ActiveOf(name) == f.trail || listing.ActiveOf(f.trail) == name) {
			return saved.Next
		}
	}
	return 0
}

func appendHashes(passed []byte, files ...*file) []byte {
	for _, f := range files {
		if f.HasEvent {
			passed = binary.BigEndian.AppendUint64(passed, f.Hash)
		}
	}
	return passed
}

// plan returns the place's file, if it is still there, and the files to read, among them that one. It sets
// passed to the others.
func (t *followedTrail) plan(ctx context.Context, s *snapshot, files []*file, inherited func(*file) int64) (current *file, unread []*file) {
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
		case !f.HasEvent || f.Hash == t.place.Hash:
		case t.place.Passed == nil:
			done = done && f.First <= t.place.Start && inherited(f) == 0
		default:
			times[f.Hash]--
			done = times[f.Hash] >= 0 && (i < len(files)-1 || f.Scheme != listing.Active)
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
	case current.Scheme == listing.Active && start == len(files)-1: // the place must end up in the file that grows
		return current, append(unread, current)
	}
	return current, slices.Insert(unread, 0, current)
}

// locate returns the index of the place's file or, if that is gone, of the first file that came after it.
func (t *followedTrail) locate(ctx context.Context, s *snapshot, files []*file) (start int, found bool) {
	for i, f := range slices.Backward(files) {
		if f.HasEvent && f.Hash == t.place.Hash {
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
		if f.Scheme != listing.Active && f.HasEvent && f.First <= t.place.Start-int64(time.Millisecond) {
			break
		}
		start--
	}
	return start, false
}

// readHeld reads on in the place's file, which has left the trail, and reports whether that was possible.
func (t *follower) readHeld(ctx context.Context, s *snapshot, state *followedTrail) (ok bool, err error) {
	f, p := &state.held, state.heldProgress
	if f.handle == nil || f.Hash != state.place.Hash {
		return false, nil
	}
	if err := f.hold(); err != nil || !p.isOf(f) {
		return false, err
	}
	return true, t.read(ctx, s, f, p, t.yield)
}

// read yields a file's new lines and moves the trail's place.
func (t *follower) read(ctx context.Context, s *snapshot, f *file, p *progress, yield func(*Line) error) (err error) {
	state := t.trails[f.trail]
	at := place{Next: p.next, Passed: state.passed}
	if !isUnchanged(p.info, f.info) || p.growing != f.growing {
		r := &reading{matcher: t.matcher, from: p.mark, quiet: true}
		err = s.lines(ctx, f, r, &at, yield)
		if err == nil {
			*p = progress{contents: f.contents, info: f.info, growing: f.growing}
		}
		if sum, ok := f.sumAt(r.mark.Offset); err == nil && ok && f.plain {
			p.mark, p.edgeSum = r.mark, sum
		}
		p.next = at.Next
	}
	if f.HasEvent { // even after an error, so that another attempt repeats nothing
		id := s.id(ctx, f)
		at.Start, at.Hash = id.Start, id.Hash
		state.place, state.lost = &at, false
	}
	return err
}
