// Package sorter sorts any number of records in bounded memory.
//
// Records gather in a buffer. When that is full, they are sorted and go to a
// temporary file as one run. Taking records out merges the runs and the buffer.
package sorter

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"auditslog.example/auditslog/internal/spool"
)

// Memory is how many bytes of records a sorter holds before it turns to a temporary file.
var Memory = 16 << 20

const (
	lengthSize = 4        // before each record in a run
	sliceSize  = 24       // what a record in memory takes besides its bytes
	fewRecords = 4096     // are sorted in no time
	readSize   = 32 << 10 // from a run at a time
)

// A Sorter orders records by their keys, as [bytes.Compare] does.
type Sorter struct {
	// KeySize is how many bytes at the start of each record are its key.
	KeySize int
	// Enough, if set, returns how many of these sorted records can ever be asked for. The others are dropped.
	Enough func(sorted [][]byte) int

	buffer  []byte
	records [][]byte // within buffer
	sorted  int      // how many of those were in order after the last sort
	runs    []*run   // the one with the first key is last
	spool   spool.Spool
}

// A run is sorted records in the spool.
type run struct {
	in   *bufio.Reader
	key  []byte // of the next record, which is still in the reader
	size int
}

// Add takes the record that is head and tail joined.
func (s *Sorter) Add(head, tail []byte) error {
	if len(s.buffer) > Memory/8 { // it grows no further step by step, since its records keep each old one alive
		s.buffer = slices.Grow(s.buffer, max(Memory-len(s.buffer), 0))
	}
	isFull := len(s.buffer)+sliceSize*len(s.records)+len(head)+len(tail) > Memory
	mayDropMany := s.Enough != nil && len(s.records) > 2*s.sorted+fewRecords
	if isFull || mayDropMany {
		if err := s.makeRoom(); err != nil {
			return err
		}
	}
	start := len(s.buffer)
	s.buffer = append(append(s.buffer, head...), tail...)
	s.records = append(s.records, s.buffer[start:])
	return nil
}

func (s *Sorter) sort() {
	if s.sorted < len(s.records) {
		slices.SortFunc(s.records, func(a, b []byte) int { return bytes.Compare(a[:s.KeySize], b[:s.KeySize]) })
	}
	s.sorted = len(s.records)
}

// makeRoom drops the records that will not be asked for. If the rest are many, it makes a run of them.
func (s *Sorter) makeRoom() error {
	s.sort()
	kept, size := s.records, 0
	if s.Enough != nil {
		kept = kept[:s.Enough(kept)]
	}
	for _, record := range kept {
		size += sliceSize + len(record)
	}
	s.buffer, s.records, s.sorted = s.buffer[:0], s.records[:0], 0
	if size > Memory/2 {
		return s.addRun(kept)
	}
	s.buffer = append(s.buffer, bytes.Join(kept, nil)...)
	rest := s.buffer
	for _, record := range kept {
		s.records, rest = append(s.records, rest[:len(record)]), rest[len(record):]
	}
	s.sorted = len(kept)
	return nil
}

func (s *Sorter) addRun(records [][]byte) error {
	if len(s.runs) == 0 { // the earlier ones have all been taken
		s.spool.Close()
		s.spool = spool.Spool{}
	}
	start, length := s.spool.Size(), make([]byte, lengthSize)
	for _, record := range records {
		binary.BigEndian.PutUint32(length, uint32(len(record)))
		_, _ = s.spool.Write(length) // reading reports a failure
		_, _ = s.spool.Write(record)
	}
	return s.insert(&run{in: bufio.NewReaderSize(io.NewSectionReader(&s.spool, start, s.spool.Size()-start), readSize)})
}

// insert puts a run among the others by its next key, unless it has ended.
func (s *Sorter) insert(r *run) error {
	head, err := r.in.Peek(lengthSize + s.KeySize)
	if errors.Is(err, io.EOF) && len(head) == 0 {
		return nil
	} else if err != nil {
		return err
	}
	r.size, r.key = int(binary.BigEndian.Uint32(head)), head[lengthSize:]
	i, _ := slices.BinarySearchFunc(s.runs, r, func(a, b *run) int { return bytes.Compare(b.key, a.key) })
	s.runs = slices.Insert(s.runs, i, r)
	return nil
}

// Drain takes out the records in order, up to the first whose key is not less than before. If before is
// nil, it takes them all. A record is valid until each returns.
//
// Unless before is nil, it may leave all for a later call, rather than sort many records again for the sake of a few new ones.
func (s *Sorter) Drain(before []byte, each func(record []byte) error) error {
	if added := len(s.records) - s.sorted; before != nil && added > 0 && s.sorted > fewRecords+2*added {
		return nil
	}
	s.sort()
	isDue := func(key []byte) bool { return before == nil || bytes.Compare(key, before) < 0 }
	var scratch []byte
	for {
		var record []byte
		last := len(s.runs) - 1
		runIsNext := last >= 0 && (len(s.records) == 0 || bytes.Compare(s.runs[last].key, s.records[0]) < 0)
		switch {
		case runIsNext && isDue(s.runs[last].key):
			r := s.runs[last]
			s.runs, scratch = s.runs[:last], slices.Grow(scratch[:0], lengthSize+r.size)[:lengthSize+r.size]
			_, err := io.ReadFull(r.in, scratch)
			if err := errors.Join(err, s.insert(r)); err != nil {
				return err
			}
			record = scratch[lengthSize:]
		case !runIsNext && len(s.records) > 0 && isDue(s.records[0]):
			record, s.records, s.sorted = s.records[0], s.records[1:], s.sorted-1
		default:
			return nil
		}
		if err := each(record); err != nil {
			return err
		}
	}
}

// Close removes the temporary file.
func (s *Sorter) Close() { s.spool.Close() }
