package trail

import (
	"encoding/binary"
	"io"
	"slices"

	"auditslog.example/auditslog/internal/cursor"
	"auditslog.example/auditslog/internal/logline"
)

// A large result from a plain file is read twice: once to learn its times, and then section by section, in order.
// This file spares the second reading from parsing.

// maxIndexedSection bounds the bytes of events that are read in one piece.
const maxIndexedSection = 3 << 20

// A sectionIndex says where a section's matching events are, in about ten bytes for each.
type sectionIndex struct {
	// entries has varints for each event: the gap before it, its length, the change in time, and by how much
	// its identity is shorter, or 0 if it has no fingerprint.
	entries []byte
	file    cursor.FileID
	end     int64 // of the last event
	time    int64 // of the last event
	sum     uint32
}

func addSum(sum, of uint32) uint32 { return sum*0x9e3779b1 + of }

// add takes the next event, whose record is [logline.Record.Verbatim].
func (x *sectionIndex) add(it *item, r *logline.Record) {
	shorter := 0
	if it.fingerprint != 0 {
		shorter = len(r.Raw) - len(r.Identity())
	}
	for _, n := range [...]int64{r.Pos - x.end, int64(len(r.Raw)), r.Time - x.time, int64(shorter)} {
		x.entries = binary.AppendVarint(x.entries, n)
	}
	x.file, x.end, x.time, x.sum = it.key.File, r.Pos+int64(len(r.Raw)), r.Time, addSum(x.sum, it.key.Sum)
}

// A sectionReader reads the events of one indexed section after another, in the background and into the same memory.
type sectionReader struct {
	index *sectionIndex // of the section that it has been given
	done  chan bool     // whether the events were there, unchanged

	items  []item // sorted
	places []eventPlace
	text   []byte
}

type eventPlace struct{ length, shorter int }

func (s *sectionReader) start(f *file, index *sectionIndex, d direction) {
	s.wait()
	done := make(chan bool, 1)
	s.index, s.done = index, done
	go func() {
		ok := s.readFile(f)
		if ok {
			d.sort(s.items)
		}
		done <- ok
	}()
}

// wait reports whether the reader has the events of its section. If not, a scan must find out what has happened.
func (s *sectionReader) wait() (ok bool) {
	if s.done != nil {
		ok = <-s.done
	}
	s.index, s.done = nil, nil
	return ok
}

func (s *sectionReader) readFile(f *file) bool {
	if f.handle != nil {
		return s.read(listedReader{f, f.handle})
	}
	handle, err := f.reopen()
	if err != nil {
		return false
	}
	defer handle.Close()
	return s.read(handle)
}

func (s *sectionReader) read(in io.ReaderAt) bool {
	// Events with little between them are read at once, and then moved together.
	const maxGap, maxRead = 8 << 10, 128 << 10
	size := s.decode()
	s.text = slices.Grow(s.text[:0], size+maxRead)[:size+maxRead]
	free, sum := s.text, uint32(0)
	end := func(i int) int64 { return s.items[i].key.Pos + int64(s.places[i].length) }
	for i := 0; i < len(s.items); {
		from, last := s.items[i].key.Pos, i
		for last+1 < len(s.items) && s.items[last+1].key.Pos-end(last) <= maxGap && end(last+1)-from <= maxRead {
			last++
		}
		read := free[:end(last)-from]
		if n, _ := in.ReadAt(read, from); n < len(read) { // a scan meets the error again
			return false
		}
		for ; i <= last; i++ {
			it, place := &s.items[i], s.places[i]
			it.raw, free = free[:place.length:place.length], free[place.length:]
			copy(it.raw, read[it.key.Pos-from:])
			it.key.Sum = cursor.Sum(it.raw)
			sum = addSum(sum, it.key.Sum)
			if place.shorter > 0 {
				it.fingerprint = logline.Fingerprint(it.raw[:place.length-place.shorter])
			}
		}
	}
	return sum == s.index.sum
}

// decode makes an item, as yet without bytes, of each entry. It returns the sum of their lengths.
func (s *sectionReader) decode() (size int) {
	entries := s.index.entries
	next := func() int64 {
		value, n := binary.Varint(entries)
		entries = entries[n:]
		return value
	}
	s.items, s.places = s.items[:0], s.places[:0]
	for end, time := int64(0), int64(0); len(entries) > 0; {
		pos, length := end+next(), next()
		end, time, size = pos+length, time+next(), size+int(length)
		s.items = append(s.items, item{key: cursor.Key{Time: time, File: s.index.file, Pos: pos}, borrowed: true})
		s.places = append(s.places, eventPlace{int(length), int(next())})
	}
	return size
}

// loadIndexed lends the sorter a section's events, if it can, and starts to read the next section's.
func (x *searcher) loadIndexed(p part) bool {
	reader, spare := x.readers[0], x.readers[1]
	x.readers = [2]*sectionReader{spare, reader}
	if reader.index != p.index {
		reader.start(p.file, p.index, x.direction)
	}
	if n := len(x.parts); n > 0 && x.parts[n-1].index != nil {
		spare.start(x.parts[n-1].file, x.parts[n-1].index, x.direction)
	}
	if !reader.wait() {
		return false
	}
	x.borrow(reader.items)
	return true
}
