package trail

import "slices"

// This file tells copies, such as an outbox's relay writes after a crash. A copy can lie anywhere after its
// original, even in another replica's trail, but it has its original's time. So events are remembered in
// blocks, and only the blocks that cover a time are searched. Lines without an id cost nothing here.

var (
	blockSlots = 64 << 10 // a power of two; they are filled to three quarters
	maxBlocks  = 32       // which hold 1.5 million events in 16 MiB
)

// A sighting is what tells an event with an id from all others.
type sighting struct {
	time        int64
	fingerprint uint64 // see [logline.Record.Fingerprint]
}

// A block is a hash table of fingerprints. A map would take three times the memory.
type block struct {
	span  span
	slots []uint64 // 0 is free
	count int
}

// slot returns the place where a fingerprint is or belongs.
func (b *block) slot(fingerprint uint64) *uint64 {
	for i := fingerprint; ; i++ {
		if s := &b.slots[i&uint64(len(b.slots)-1)]; *s == 0 || *s == fingerprint {
			return s
		}
	}
}

// seenEvents are the latest events that were added. The zero value is empty.
type seenEvents struct {
	blocks    []*block
	forgotten *span // covers the events that there was no room for
	unsure    bool  // an event has been added whose original may have been forgotten
}

func (s *seenEvents) has(e sighting) bool {
	for _, b := range s.blocks {
		if b.span.holds(e.time) && *b.slot(e.fingerprint) != 0 {
			return true
		}
	}
	return false
}

// isCopy adds an event unless it has been seen. One without a fingerprint is never a copy.
func (s *seenEvents) isCopy(e sighting) bool {
	if e.fingerprint == 0 || s.has(e) {
		return e.fingerprint != 0
	}
	s.unsure = s.unsure || s.forgotten != nil && s.forgotten.holds(e.time)
	if n := len(s.blocks); n == 0 || s.blocks[n-1].count == blockSlots/4*3 {
		s.addBlock()
	}
	b := s.blocks[len(s.blocks)-1]
	*b.slot(e.fingerprint), b.span = e.fingerprint, b.span.with(span{e.time, e.time})
	b.count++
	return false
}

func (s *seenEvents) addBlock() {
	if len(s.blocks) == maxBlocks {
		oldest := s.blocks[0].span
		if s.forgotten != nil {
			oldest = oldest.with(*s.forgotten)
		}
		s.forgotten, s.blocks = &oldest, slices.Delete(s.blocks, 0, 1)
	}
	s.blocks = append(s.blocks, &block{span: emptySpan, slots: make([]uint64, blockSlots)})
}
