package verify

import (
	"bytes"
	"context"
	"encoding/binary"

	"auditslog.example/auditslog/internal/sorter"
	"auditslog.example/sink/seal"
)

// A fullSorter puts sealed lines in the order of their chains, however far apart they came.
type fullSorter struct {
	sorter.Sorter
	chains map[seal.ID]uint64 // numbered as first seen
	files  []string
	count  uint64
}

// A line's record in the sorter begins with these numbers. The first three are its key.
const (
	chainNumber = iota
	seqNumber
	arrivalNumber
	fileNumber
	lineNumber
	framingNumber
	numbers
)

func newFullSorter() *fullSorter {
	return &fullSorter{Sorter: sorter.Sorter{KeySize: 8 * fileNumber}, chains: map[seal.ID]uint64{}}
}

func (s *fullSorter) add(l *sealedLine) error {
	chain, known := s.chains[l.Chain.ID]
	if !known {
		if len(s.chains) == maxChains {
			return errTooManyChains
		}
		chain = uint64(len(s.chains))
		s.chains[l.Chain.ID] = chain
	}
	if len(s.files) == 0 || s.files[len(s.files)-1] != l.at.File {
		s.files = append(s.files, l.at.File)
	}
	s.count++
	head := make([]byte, 0, 8*numbers)
	for _, n := range [numbers]uint64{chain, l.Chain.Seq, s.count, uint64(len(s.files) - 1), uint64(l.at.Line), uint64(l.framing)} {
		head = binary.BigEndian.AppendUint64(head, n)
	}
	return s.Add(head, l.bytes)
}

// drain gives each line to take, in order, and returns how many identical copies it left out.
func (s *fullSorter) drain(ctx context.Context, take func(*sealedLine) error) (copies uint64, err error) {
	held := new(sealedLine) // until it is known to have no more copies
	takeHeld := func() error {
		if held.bytes == nil {
			return nil
		}
		return take(held)
	}
	err = s.Drain(nil, func(record []byte) error {
		number := func(i int) uint64 { return binary.BigEndian.Uint64(record[8*i:]) }
		line, framed := record[8*numbers:], framing(number(framingNumber))
		if bytes.Equal(held.bytes, line) {
			copies++
			copyIsBetter := framed == anyFraming || framed > held.framing
			if held.framing != anyFraming && copyIsBetter {
				held.framing = framed
			}
			return nil
		}
		if err := takeHeld(); err != nil {
			return err
		}
		held.bytes, held.framing = append(held.bytes[:0], line...), framed
		held.at = Place{s.files[number(fileNumber)], int(number(lineNumber))}
		held.Seal, _ = seal.Parse(held.bytes) // add took only sealed lines
		return ctx.Err()
	})
	if err == nil {
		err = takeHeld()
	}
	return copies, err
}
