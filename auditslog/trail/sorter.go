package trail

import (
	"bufio"
	"bytes"
	"container/heap"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"auditslog.example/auditslog/internal/cursor"
)

// sortMemory is how many bytes of events a search holds before it turns to a temporary file.
var sortMemory = 16 << 20

// An item is an event waiting for its turn.
type item struct {
	key cursor.Key
	raw []byte
	// fingerprint is 0 if the event has none, or the search wants copies.
	fingerprint uint64
	borrowed    bool // raw is good only until the sorter's next call of giveBack
}

func (it *item) clone() item {
	return item{key: it.key, raw: bytes.Clone(it.raw), fingerprint: it.fingerprint}
}

func (it *item) size() int { return len(it.raw) + 96 }

// A direction is 1 for oldest first and -1 for newest first.
type direction int

func (d direction) compare(a, b *cursor.Key) int { return int(d) * a.Compare(b) }

func (d direction) sort(items []item) {
	if d < 0 { // files are nearly in order, which the sort is quick to notice if it is the right way round
		slices.Reverse(items)
	}
	slices.SortFunc(items, func(a, b item) int { return d.compare(&a.key, &b.key) })
}

// A sorter takes events in any order and gives them back in order, in bounded memory.
type sorter struct {
	direction
	fresh  []item // in no run yet
	runs   []*run // a heap, by head
	memory int
	// limit returns how many of these sorted items can be asked for, or 0 if all can.
	limit func([]item) int

	spill     *os.File
	spillSize int64
}

// A run is a sorted sequence, in memory or in the spill file.
type run struct {
	head     item
	items    []item // after head
	in       *bufio.Reader
	headSize uint32 // of head.raw, which stays in the file until it is taken
}

func (s *sorter) Len() int           { return len(s.runs) }
func (s *sorter) Less(i, j int) bool { return s.compare(&s.runs[i].head.key, &s.runs[j].head.key) < 0 }
func (s *sorter) Swap(i, j int)      { s.runs[i], s.runs[j] = s.runs[j], s.runs[i] }
func (s *sorter) Push(r any)         { s.runs = append(s.runs, r.(*run)) }
func (s *sorter) Pop() any {
	last := s.runs[len(s.runs)-1]
	s.runs = slices.Delete(s.runs, len(s.runs)-1, len(s.runs))
	return last
}

func (s *sorter) add(it item) error {
	s.fresh = append(s.fresh, it)
	s.memory += it.size()
	if s.memory > sortMemory {
		if err := s.makeRoom(); err != nil {
			return fmt.Errorf("sorting this many events needs a temporary file (narrow the search, or set TMPDIR): %w", err)
		}
	}
	return nil
}

// borrow takes sorted items without copying them. Until giveBack, the sorter may only be drained.
func (s *sorter) borrow(items []item) {
	if len(items) > 0 {
		heap.Push(s, &run{head: items[0], items: items[1:]})
	}
}

// giveBack copies what is left of the borrowed items.
func (s *sorter) giveBack() error {
	i := slices.IndexFunc(s.runs, func(r *run) bool { return r.head.borrowed })
	if i < 0 {
		return nil
	}
	r := heap.Remove(s, i).(*run)
	err := s.add(r.head.clone())
	for i := 0; i < len(r.items) && err == nil; i++ {
		err = s.add(r.items[i].clone())
	}
	return err
}

// makeRoom drops the items that will not be asked for. If that is not enough, it moves the rest to disk.
func (s *sorter) makeRoom() error {
	items := s.fresh
	s.runs = slices.DeleteFunc(s.runs, func(r *run) bool {
		if r.in == nil {
			items = append(append(items, r.head), r.items...)
		}
		return r.in == nil
	})
	heap.Init(s)
	s.sort(items)
	if n := s.limit(items); n > 0 && n < len(items) {
		for _, it := range items[n:] {
			s.memory -= it.size()
		}
		items = slices.Delete(items, n, len(items))
		if s.memory <= sortMemory/2 {
			s.fresh = items
			return nil
		}
	}
	return s.spillRun(items)
}

func (s *sorter) spillRun(items []item) (err error) {
	if s.spill == nil {
		s.spill, err = os.CreateTemp("", "auditslog-sort-")
		if err != nil {
			return err
		}
		_ = os.Remove(s.spill.Name()) // where an open file can be removed, not even a kill leaves it behind
	}
	out, start := bufio.NewWriterSize(s.spill, 64<<10), s.spillSize
	var header []byte
	for i := range items {
		header = binary.BigEndian.AppendUint32(items[i].key.Append(header[:0]), uint32(len(items[i].raw)))
		header = binary.BigEndian.AppendUint64(header, items[i].fingerprint)
		_, _ = out.Write(header) // Flush reports a failure
		_, _ = out.Write(items[i].raw)
		s.spillSize += int64(len(header) + len(items[i].raw))
	}
	if err := out.Flush(); err != nil {
		return err
	}
	clear(items)
	s.fresh, s.memory = items[:0], 0
	r := &run{in: bufio.NewReaderSize(io.NewSectionReader(s.spill, start, s.spillSize-start), 16<<10)}
	if _, err := r.advance(); err != nil {
		return err
	}
	heap.Push(s, r)
	return nil
}

// advance moves to the next item and reports whether there is one.
func (r *run) advance() (bool, error) {
	if r.in == nil {
		if len(r.items) == 0 {
			return false, nil
		}
		r.head, r.items[0], r.items = r.items[0], item{}, r.items[1:]
		return true, nil
	}
	header, err := r.in.Peek(cursor.Size + 4 + 8)
	if errors.Is(err, io.EOF) && len(header) == 0 {
		return false, nil
	} else if err != nil {
		return false, err
	}
	r.head = item{key: cursor.Decode(header), fingerprint: binary.BigEndian.Uint64(header[cursor.Size+4:])}
	r.headSize = binary.BigEndian.Uint32(header[cursor.Size:])
	_, err = r.in.Discard(len(header))
	return true, err
}

// take returns the head and advances.
func (r *run) take() (it item, more bool, err error) {
	it = r.head
	if r.in != nil {
		it.raw = make([]byte, r.headSize)
		_, err = io.ReadFull(r.in, it.raw)
		if err != nil {
			return it, false, err
		}
	}
	more, err = r.advance()
	return it, more, err
}

// drain gives each the items in order, for as long as ready accepts their time.
func (s *sorter) drain(ready func(time int64) bool, each func(item) error) error {
	if len(s.fresh) > 0 {
		s.sort(s.fresh)
		heap.Push(s, &run{head: s.fresh[0], items: s.fresh[1:]})
		s.fresh[0], s.fresh = item{}, nil
	}
	for len(s.runs) > 0 && ready(s.runs[0].head.key.Time) {
		r := s.runs[0]
		it, more, err := r.take()
		if r.in == nil && !it.borrowed {
			s.memory -= it.size()
		}
		switch {
		case err != nil:
			return fmt.Errorf("reading the sort's temporary file: %w", err)
		case more:
			heap.Fix(s, 0)
		default:
			heap.Pop(s)
		}
		if err := each(it); err != nil {
			return err
		}
	}
	return nil
}

func (s *sorter) close() {
	if s.spill != nil {
		s.spill.Close()
		_ = os.Remove(s.spill.Name()) // on Windows it is still there
	}
}
