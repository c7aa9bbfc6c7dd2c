package trail

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"time"

	"auditslog.example/auditslog/internal/cursor"
	"auditslog.example/auditslog/internal/listing"
	"auditslog.example/auditslog/internal/logline"
)

// contents is what a file holds, whatever the question. The fields are exported for the cache directory.
type contents struct {
	Examined bool // it is known whether there is an event
	HasEvent bool
	First    int64  // the first event's time
	Hash     uint64 // of the first event's bytes
	EndsOpen bool   // it ends within a line that a container runtime has split
	Span     span
}

// A span holds the times of all of a file's events. Only reading the whole file gives one: a clock can step
// either way at any line, so no name, modification time or sample of lines is a bound.
type span struct{ Earliest, Latest int64 }

var (
	unknownSpan = span{0, math.MaxInt64}
	emptySpan   = span{math.MaxInt64, -1}
)

func (s span) holds(t int64) bool     { return s.Earliest <= t && t <= s.Latest }
func (s span) with(o span) span       { return span{min(s.Earliest, o.Earliest), max(s.Latest, o.Latest)} }
func (s span) overlaps(p period) bool { return s.Latest >= p.since && s.Earliest < p.until }
func (s span) within(p period) bool   { return s.Earliest >= p.since && s.Latest < p.until }

// noteFirst takes the first event of a file, which is also that of an archive that has had none.
func (f *file) noteFirst(first *logline.Record) {
	sum := sha256.Sum256(first.Raw)
	for ; f != nil && !f.HasEvent; f = f.archive {
		f.Examined, f.HasEvent, f.First, f.Hash = true, true, first.Time, binary.BigEndian.Uint64(sum[:])
	}
}

func (s *snapshot) recall(f *file) {
	if known, ok := s.facts.get(cacheKey{version: f.version()}).(contents); ok {
		f.contents = known
	}
}

func (s *snapshot) remember(f *file) {
	s.facts.put(cacheKey{version: f.version()}, s.listed, f.contents, 0)
}

// filesIn returns the files that may have events from a period. To that end, it makes sure that the span of each
// rotated file is known. A question that needs every event anyway should not call it.
func (s *snapshot) filesIn(ctx context.Context, p period) ([]*file, error) {
	for _, files := range s.trails {
		rotated := slices.DeleteFunc(slices.Clone(files), func(f *file) bool { return f.Scheme == listing.Active })
		if err := s.measureAll(ctx, rotated); err != nil {
			return nil, err
		}
	}
	return slices.DeleteFunc(s.files(), func(f *file) bool { return !f.Span.overlaps(p) }), nil
}

func (s *snapshot) measureAll(ctx context.Context, files []*file) error {
	unknown := slices.DeleteFunc(slices.Clone(files), func(f *file) bool { return f.Span != unknownSpan })
	if len(unknown) == 0 {
		return nil
	}
	path, measuredAny := s.cachePath(files), false
	saved := loadContents(path)
	for _, f := range unknown {
		if c, ok := saved[f.version()]; ok {
			f.contents = c
		} else if err := s.measure(ctx, f); err != nil {
			return err
		} else {
			measuredAny = true
		}
		s.remember(f)
	}
	if measuredAny {
		s.saveContents(path, files)
	}
	return nil
}

func (s *snapshot) measure(ctx context.Context, f *file) error {
	found := emptySpan
	r := &reading{prefiltered: true, each: func(_ *file, r *logline.Record) error {
		if r.Damage == nil {
			found = found.with(span{r.Time, r.Time})
		}
		return nil
	}}
	if err := s.read(ctx, f, r); err != nil {
		return err
	}
	if !f.HasEvent {
		found.Earliest = 0
	}
	if r.broken != nil || !f.HasEvent {
		// Nothing more can be found here, but a question about the time that is lost must still be told so.
		found.Latest = max(found.Latest, f.rotatedBy())
	}
	f.Span = found
	return nil
}

// rotatedBy guesses the latest time at which the file was rotated.
func (f *file) rotatedBy() int64 {
	if stamp, err := time.Parse(listing.StampLayout, f.Order); err == nil {
		return logline.Nanos(stamp.Add(time.Minute))
	}
	if f.info.ModTime().Year() <= 1980 { // archives and image builders reset times
		return math.MaxInt64 - 1
	}
	return logline.Nanos(f.info.ModTime().Add(time.Minute))
}

// peek reads files up to their first events. One that is damaged before that has none, and is reported when
// it comes to be read.
func (s *snapshot) peek(ctx context.Context, files ...*file) error {
	for _, f := range files {
		if !f.Examined {
			s.recall(f)
		}
		if f.Examined {
			continue
		}
		err := s.read(ctx, f, &reading{quiet: true, each: func(*file, *logline.Record) error {
			if f.HasEvent {
				return errStop
			}
			return nil
		}})
		if err != nil && !errors.Is(err, errStop) {
			return err
		}
		s.remember(f)
	}
	return nil
}

// id identifies a file that has an event. Files of one trail that begin at the same time, as under a
// coarse clock, are told apart by how many such come directly before, so that they sort as written.
func (s *snapshot) id(ctx context.Context, f *file) cursor.FileID {
	if f.id == nil {
		f.id = &cursor.FileID{Start: f.First, Hash: f.Hash}
		p := f.previous
		for p != nil && s.peek(ctx, p) == nil && p.Examined && !p.HasEvent {
			p = p.previous
		}
		if p != nil && p.HasEvent && p.First == f.First {
			f.id.Start = s.id(ctx, p).Start + 1
		}
	}
	return *f.id
}

// fileRange is more than any position within a file.
const fileRange = 1 << 40

// key returns an event's place in the order of all events. One that began in the file before counts as the
// last of that file, so that this one's id stays the same when that one is deleted.
func (s *snapshot) key(ctx context.Context, f *file, r *logline.Record) cursor.Key {
	if !r.Continued {
		return cursor.Of(r, s.id(ctx, f))
	}
	k := cursor.Of(r, s.id(ctx, f.previous))
	k.Pos += fileRange
	return k
}
