package trail

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"iter"
	"math"
	"slices"

	"auditslog.example/auditslog/internal/cursor"
	"auditslog.example/auditslog/internal/logline"
	"auditslog.example/auditslog/internal/sorter"
)

// Search implements [Source]. Files whose times are known are read only when their turn comes. A large result
// is sorted in a temporary file.
func (f *Files) Search(ctx context.Context, q Query) iter.Seq2[*Event, error] {
	return sequence(func(yield func(*Event) error) error {
		return f.search(ctx, q, func(m *match) error { return yield(m.event()) })
	})
}

func (f *Files) search(ctx context.Context, q Query, yield func(*match) error) error {
	s, err := f.snapshot(ctx, toAsk)
	if err != nil {
		return err
	}
	defer s.close()
	err = s.search(ctx, q, yield)
	if err == nil {
		s.warnIfEmpty()
	}
	return err
}

// A match is an event that a search has found. Its bytes are the sorter's.
type match struct {
	key         cursor.Key
	fingerprint uint64 // 0 if the event has none, or the search wants copies
	sealed      bool
	size, file  uint32 // of raw, and the index of its file
	raw         []byte // empty in the sorter if it is to be read again
}

// headSize is the length of a match in the sorter, without its raw bytes.
const headSize = cursor.Size + 8 + 1 + 4 + 4

func (m *match) sighting() sighting { return sighting{m.key.Time, m.fingerprint} }

// event returns the match as an event that the caller owns.
func (m *match) event() *Event {
	var r logline.Record
	r.Parse(bytes.Clone(m.raw))
	r.Time = m.key.Time
	return newEvent(&r, Cursor(m.key.String()))
}

// sequence makes an iterator of a function whose yield returns errStop once the loop has ended.
func sequence[T any](produce func(yield func(*T) error) error) iter.Seq2[*T, error] {
	return func(yield func(*T, error) bool) {
		err := produce(func(v *T) error {
			if !yield(v, nil) {
				return errStop
			}
			return nil
		})
		if err != nil && !errors.Is(err, errStop) {
			yield(nil, err)
		}
	}
}

// A searcher answers one query. It puts each matching event into a sorter. It reads the files in the order of
// their spans, and before each one takes out the events that are sure to come before all of that file's. So a
// page reads only the files that it needs.
type searcher struct {
	*snapshot
	Query
	period period
	after  *cursor.Key // from Query.After
	needed int         // the offset and the limit together
	files  []*file

	sorter      sorter.Sorter
	sortedBytes int
	head        []byte // of the record being made
	reopened    int    // files
}

var errEnough = errors.New("the limit is reached")

func (s *snapshot) search(ctx context.Context, q Query, yield func(*match) error) error {
	ctx, stopAhead := context.WithCancel(ctx)
	defer stopAhead()
	x := &searcher{snapshot: s, Query: q, period: q.period(), needed: math.MaxInt, files: s.files()}
	x.sorter.KeySize = cursor.Size
	if q.Limit > 0 {
		x.sorter.Enough = x.enough
	}
	defer x.sorter.Close()
	err := x.plan(ctx)
	matcher, emit := q.matcher(), &emitter{searcher: x, ctx: ctx, yield: yield, again: rereader{backward: q.Newest}}
	for i := 0; i < len(x.files) && err == nil; i++ {
		if x.files[i].Span != unknownSpan {
			err = emit.upTo(x.bound(x.files[i]))
		}
		if err == nil && q.Limit == 0 {
			s.searchAhead(ctx, x.files[i:], matcher)
		}
		if err == nil {
			_, err = s.readEvents(ctx, x.files[i], matcher, func(f *file, r *logline.Record) error { return x.add(ctx, i, f, r) })
		}
	}
	if err == nil {
		err = emit.upTo(nil)
	}
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

// plan checks the query, and chooses the files and their order.
func (x *searcher) plan(ctx context.Context) (err error) {
	if x.Offset < 0 || x.Limit < 0 {
		return errors.New("a query's offset and limit cannot be negative")
	}
	if x.Limit > 0 && x.Limit < math.MaxInt-x.Offset {
		x.needed = x.Offset + x.Limit
	}
	if x.After != "" {
		after, err := cursor.Parse(string(x.After))
		if err != nil {
			return err
		}
		x.after = &after
		if x.Newest {
			x.period.until = min(x.period.until-1, after.Time) + 1
		} else {
			x.period.since = max(x.period.since, after.Time)
		}
	}
	if x.period != allTime || x.Limit > 0 {
		x.files, err = x.filesIn(ctx, x.period)
	}
	slices.SortStableFunc(x.files, func(a, b *file) int { return bytes.Compare(x.bound(a), x.bound(b)) })
	return err
}

// add gives the sorter an event of f, which is the file at that index or is within it.
func (x *searcher) add(ctx context.Context, index int, f *file, r *logline.Record) error {
	if !x.period.holds(r.Time) {
		return nil
	}
	m := match{key: x.key(ctx, f, r), sealed: r.EndsWithSeal(), size: uint32(len(r.Raw)), file: uint32(index), raw: r.Raw}
	if !x.Copies {
		m.fingerprint = r.Fingerprint()
	}
	if !x.isPastCursor(&m) && !x.mayHaveCopyAcrossCursor(&m) {
		return nil
	}
	x.sortedBytes += len(r.Raw)
	if x.Limit == 0 && x.sortedBytes > mostSortedBytes && r.Verbatim && x.canReread(f) {
		m.raw = nil
	}
	x.head = x.appendHead(x.head[:0], &m)
	return x.sorter.Add(x.head, m.raw)
}

// canReread reports whether f is plain, and keeps it open in case it is compressed or deleted meanwhile.
func (x *searcher) canReread(f *file) bool {
	if f.plain && f.handle == nil && x.reopened < maxWindows {
		x.reopened++
		f.handle, _ = f.reopen() // if it is gone, its events' bytes are sorted
		f.edgeSum = edgeSum(f.handle, f.info.Size())
	}
	return f.plain && f.handle != nil
}

// directed turns a key's bytes into ones that sort in the query's direction, or back.
func (x *searcher) directed(key []byte) []byte {
	for i := 0; x.Newest && i < len(key); i++ {
		key[i] = ^key[i]
	}
	return key
}

// bound returns the beginning of a key that none of a file's events comes before.
func (x *searcher) bound(f *file) []byte {
	k := cursor.Key{Time: f.Span.Earliest}
	if x.Newest {
		k.Time = f.Span.Latest
	}
	return x.directed(k.Append(nil))[:cursor.TimeSize]
}

func (x *searcher) appendHead(b []byte, m *match) []byte {
	be, sealed := binary.BigEndian, byte(0)
	if m.sealed {
		sealed = 1
	}
	b = append(be.AppendUint64(x.directed(m.key.Append(b)), m.fingerprint), sealed)
	return be.AppendUint32(be.AppendUint32(b, m.size), m.file)
}

func (x *searcher) decode(record []byte) match {
	be, key, rest := binary.BigEndian, [cursor.Size]byte(record), record[cursor.Size:]
	return match{cursor.Decode(x.directed(key[:])), be.Uint64(rest), rest[8] == 1, be.Uint32(rest[9:]), be.Uint32(rest[13:]), record[headSize:]}
}

func (x *searcher) isPastCursor(m *match) bool {
	if x.after == nil {
		return true
	}
	order := m.key.Compare(x.after)
	return order != 0 && (order < 0) == x.Newest
}

// mayHaveCopyAcrossCursor is true of an event with an id at the cursor's own time. One before the cursor is
// still needed, to tell that its copy after the cursor is a copy.
func (x *searcher) mayHaveCopyAcrossCursor(m *match) bool {
	return m.fingerprint != 0 && x.after != nil && m.key.Time == x.after.Time
}

// enough returns how many of these sorted records are sure to give the search the events that it needs. It
// never parts records of one time, since any of them may be the copy that is chosen.
func (x *searcher) enough(records [][]byte) int {
	var seen instant
	found := 0
	for i := 0; i < len(records) && len(records) > x.needed; i++ {
		if found >= x.needed && !bytes.HasPrefix(records[i], records[i-1][:cursor.TimeSize]) {
			return i
		}
		if m := x.decode(records[i]); !x.mayHaveCopyAcrossCursor(&m) && !seen.isCopy(m.sighting()) {
			found++
		}
	}
	return len(records)
}
