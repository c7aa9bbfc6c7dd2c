package trail

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"math"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"auditslog.example/auditslog/internal/cursor"
	"auditslog.example/auditslog/internal/logline"
)

// This file finds out what a file holds, whatever the question, and remembers it.

var errBroken = errors.New("the file is damaged before its first event")

// A head is what a file's first event says about it.
type head struct {
	examined bool // it is known whether there is an event
	hasEvent bool
	first    int64  // the event's time
	hash     uint64 // of its bytes
}

func headOf(first *logline.Record) head {
	sum := sha256.Sum256(first.Raw)
	return head{true, true, first.Time, binary.BigEndian.Uint64(sum[:])}
}

// A span holds the times of all of a file's events. Only reading the whole file gives one: a clock can step
// either way at any line, so no name, modification time or sample of lines is a bound.
type span struct{ earliest, latest int64 }

var unknownSpan = span{0, math.MaxInt64}

func (s span) overlaps(p period) bool { return s.latest >= p.since && s.earliest < p.until }
func (s span) within(p period) bool   { return s.earliest >= p.since && s.latest < p.until }

// A version identifies a file's content without reading it. Where the system keeps the time of a file's last
// change, no edit can restore a version. The fields are exported for encoding/binary.
type version struct {
	Name                    uint64 // a hash
	Inode                   uint64
	Size, Modified, Changed int64
}

func (f *file) version() version {
	name := sha256.Sum256([]byte(filepath.Base(f.path)))
	inode, changed := inodeOf(f.info)
	return version{binary.BigEndian.Uint64(name[:]), inode, f.info.Size(), f.info.ModTime().UnixNano(), changed}
}

type contents struct {
	head
	span span
}

// A contentIndex remembers the contents of files, by version.
type contentIndex struct {
	mu     sync.Mutex
	known  map[version]contents
	loaded map[string]bool // the trails whose entries have been read from the cache directory
}

// recall gives the snapshot's files what is known of them, and forgets files that are gone.
func (s *snapshot) recall() {
	x := &s.index
	x.mu.Lock()
	defer x.mu.Unlock()
	count := 0
	for _, files := range s.trails {
		if name := files[0].trail; s.worthSaving(files) && !x.loaded[name] {
			x.loaded[name] = true
			s.loadContents(name, x.known)
		}
		count += len(files)
	}
	known := x.known
	if len(known) > 2*count {
		x.known = map[version]contents{}
	}
	for _, f := range s.files() {
		if f.stream || len(known) == 0 {
			continue
		}
		v := f.version()
		if c, ok := known[v]; ok {
			f.contents, x.known[v] = c, c
		}
	}
}

func (s *snapshot) remember(f *file) {
	s.index.mu.Lock()
	defer s.index.mu.Unlock()
	v := f.version()
	if _, known := s.index.known[v]; !known || f.span != unknownSpan {
		s.index.known[v] = f.contents
	}
}

// measure makes sure that the span of each rotated file is known, so that a question can skip those that
// cannot matter to it.
func (s *snapshot) measure(ctx context.Context) error {
	defer s.saveContents()
	unknown := slices.DeleteFunc(s.files(), func(f *file) bool { return f.scheme == notRotated || f.span != unknownSpan })
	s.early.plan(unknown)
	for _, f := range unknown {
		r := &reading{selection: selection{timesOnly: true}, batch: func([]logline.Record, logline.Mark) error { return nil }}
		if err := s.scan(ctx, f, r); err != nil {
			return err
		}
	}
	return nil
}

// setSpan records the times that a reading of every event in the file has found.
func (s *snapshot) setSpan(f *file, found span, broken bool) {
	if !f.hasEvent {
		found.earliest = 0
	}
	if broken || !f.hasEvent {
		// Nothing more can be found here, but a question about the time that is lost must still be told so.
		found.latest = max(found.latest, f.rotatedBy())
	}
	f.span, f.unsaved = found, true
	s.remember(f)
}

// rotatedBy guesses the latest time at which the file was rotated.
func (f *file) rotatedBy() int64 {
	if stamp, err := time.Parse(stampLayout, f.order); err == nil {
		return logline.Nanos(stamp.Add(time.Minute))
	}
	if f.info.ModTime().Year() <= 1980 { // archives and image builders reset times
		return math.MaxInt64 - 1
	}
	return logline.Nanos(f.info.ModTime().Add(time.Minute))
}

// peek reads a file up to its first event.
func (s *snapshot) peek(ctx context.Context, f *file) error {
	if f.examined {
		return nil
	}
	r := &reading{quiet: true, batch: func([]logline.Record, logline.Mark) error {
		if f.hasEvent {
			return errStop
		}
		return nil
	}}
	if err := s.scan(ctx, f, r); err != nil && !errors.Is(err, errStop) {
		return err
	}
	if r.broken != nil {
		return errBroken
	}
	s.remember(f)
	return nil
}

// peekAll is peek for several files. One that is damaged before its first event has none, and is reported
// when it comes to be read.
func (s *snapshot) peekAll(ctx context.Context, files []*file) error {
	for _, f := range files {
		if err := s.peek(ctx, f); err != nil && !errors.Is(err, errBroken) {
			return err
		}
	}
	return nil
}

// id identifies a file that has an event. Files of one trail that begin at the same time, as under a
// coarse clock, are told apart by how many such come directly before, so that they sort as written.
func (s *snapshot) id(ctx context.Context, f *file) cursor.FileID {
	if !f.placed {
		f.placed = true
		for p := f.previous; p != nil && s.peek(ctx, p) == nil; p = p.previous {
			if p.hasEvent {
				if p.first == f.first {
					f.ties = s.id(ctx, p).Start - p.first + 1
				}
				break
			}
		}
	}
	return cursor.FileID{Start: f.first + f.ties, Hash: f.hash}
}
