package trail

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"maps"

	"auditslog.example/auditslog/internal/cursor"
	"auditslog.example/auditslog/internal/logline"
)

// A Line is an audit line, or a damaged one, where it stands in its file. It and its Bytes are valid only
// until the loop that received it goes on.
type Line struct {
	// Bytes is what [Event.Raw] would be. For a damaged line it is what there is of it, perhaps nothing.
	Bytes []byte
	// Err says why the line, or the rest of the file, cannot be read. It is nil for an event.
	Err error
	// Incomplete says that Err is about the rest of the file, and not one line.
	Incomplete bool
	File       string
	Number     int // from 1: the line on which it begins; 0 if Err is about the whole file
	// Trail is the absolute path of the active file to which File belongs.
	Trail string
	// ParsedBy names the log store that held the event as a parsed object, and so may have changed its bytes.
	ParsedBy string

	record *logline.Record
	key    cursor.Key
	place  *place // just past the line; nil until its file has had an event
}

// Event returns the line as an event that the caller owns, with its cursor, or nil if it is damaged.
func (l *Line) Event() *Event {
	if l.Err != nil {
		return nil
	}
	r := *l.record
	r.Raw = bytes.Clone(r.Raw)
	return newEvent(&r, Cursor(l.key.String()))
}

// Lines yields every audit line and every damaged one, with no sorting: trail by trail in the order of the
// paths, each from its oldest file to its active one. Its only warnings are for files that are left out,
// and for something like an event in an unknown shape. The File of an archive's member is ARCHIVE/MEMBER.
func (f *Files) Lines(ctx context.Context) iter.Seq2[*Line, error] {
	return sequence(func(yield func(*Line) error) error {
		s, err := f.snapshot(ctx, toCheck)
		if err != nil {
			return err
		}
		defer s.close()
		for _, file := range s.files() {
			if err := s.lines(ctx, file, &reading{tapped: true}, new(place), yield); err != nil {
				return err
			}
		}
		return nil
	})
}

// lines yields a file's lines from at.Next on, and moves at past them.
func (s *snapshot) lines(ctx context.Context, f *file, r *reading, at *place, yield func(*Line) error) error {
	var line Line
	from := at.Next
	r.each = func(in *file, record *logline.Record) error {
		if in.base+record.Pos < from {
			return nil
		}
		at.Next = in.base + record.Next()
		line = Line{
			Bytes: record.Raw, Err: record.Damage, File: in.label(), Number: record.Line, Trail: f.trail, ParsedBy: record.ParsedBy, record: record,
		}
		if record.Damage == nil {
			line.key = s.key(ctx, in, record)
		}
		if f.HasEvent {
			id := s.id(ctx, f)
			at.Start, at.Hash, line.place = id.Start, id.Hash, at
		}
		return yield(&line)
	}
	err := s.read(ctx, f, r)
	at.Next = max(at.Next, r.mark.Offset)
	if err != nil || r.broken == nil {
		return err
	}
	return yield(&Line{Err: r.broken.Err, Incomplete: true, File: r.broken.File, Number: r.broken.Line, Trail: f.trail})
}

// A Position says how far [Files.Tail] has come in each trail. The zero value is the beginning. It is
// saved and loaded as JSON, and stays good across rotation and compression.
type Position struct {
	places map[string]place
}

// A place is where one trail goes on.
type place struct {
	Start int64  `json:"start,string"`
	Hash  uint64 `json:"hash,string"`
	Next  int64  `json:"next"`
	// Passed has the hashes of the trail's files that were read before this one, eight bytes each. It tells
	// a new file from an old one even if the names are out of order. It is only ever appended to.
	Passed []byte `json:"passed,omitempty"`
}

// Advance moves p past a line, which must come after those of its trail that p has passed.
func (p *Position) Advance(l *Line) {
	if l.place == nil {
		return
	}
	if p.places == nil {
		p.places = map[string]place{}
	}
	p.places[l.Trail] = *l.place
}

// Clone returns a copy that later calls of Advance leave alone.
func (p Position) Clone() Position { return Position{maps.Clone(p.places)} }

type savedPosition struct {
	Version int              `json:"version"`
	Trails  map[string]place `json:"trails"`
}

// MarshalJSON implements [json.Marshaler].
func (p Position) MarshalJSON() ([]byte, error) { return json.Marshal(savedPosition{1, p.places}) }

// UnmarshalJSON implements [json.Unmarshaler].
func (p *Position) UnmarshalJSON(data []byte) error {
	var saved savedPosition
	switch err := json.Unmarshal(data, &saved); {
	case err != nil:
		return fmt.Errorf("reading a position: %w", err)
	case saved.Version == 0:
		return errors.New("reading a position: it has no version")
	case saved.Version != 1:
		return fmt.Errorf("reading a position: version %d needs a later release", saved.Version)
	}
	p.places = saved.Trails
	return nil
}
