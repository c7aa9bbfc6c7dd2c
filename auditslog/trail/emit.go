package trail

import (
	"bytes"
	"context"
	"slices"
)

// An instant tells copies among events that come in order of time. It remembers only those of the latest time.
type instant struct {
	time int64
	seen map[uint64]bool
}

func (i *instant) isCopy(e sighting) bool {
	if e.fingerprint == 0 {
		return false
	}
	const most = 1 << 20 // for events that all lack a time
	if i.time != e.time || i.seen == nil || len(i.seen) == most {
		i.time, i.seen = e.time, map[uint64]bool{}
	}
	isCopy := i.seen[e.fingerprint]
	i.seen[e.fingerprint] = true
	return isCopy
}

// maxWaiting bounds the bytes of emitter.waiting. Past that, an unsealed copy can be shown for a sealed original.
const maxWaiting = 4 << 20

// An emitter takes a search's events out of the sorter, and yields those that the query asks for.
type emitter struct {
	*searcher
	ctx   context.Context
	yield func(*match) error
	again rereader
	seen  instant
	count int

	// An unsealed event with an id may be a copy of a sealed one that follows. So it waits, with all after it, until
	// the events of its time have ended.
	waiting     []match
	waitingSize int
}

// upTo takes out the events before a key, or all if that is nil.
func (e *emitter) upTo(key []byte) error {
	var m match
	err := e.sorter.Drain(key, func(record []byte) error {
		m = e.decode(record)
		if len(e.waiting) > 0 && (m.key.Time != e.waiting[0].key.Time || e.waitingSize > maxWaiting) {
			if err := e.emitWaiting(); err != nil {
				return err
			}
		}
		mayBeCopy := m.fingerprint != 0 && !m.sealed
		if !mayBeCopy && len(e.waiting) == 0 {
			return e.emit(&m)
		}
		m.raw = bytes.Clone(m.raw)
		e.waiting, e.waitingSize = append(e.waiting, m), e.waitingSize+len(record)
		return nil
	})
	if err != nil {
		return err
	}
	return e.emitWaiting()
}

func (e *emitter) emitWaiting() error {
	var sealed instant
	for i := range e.waiting {
		if m := &e.waiting[i]; m.sealed {
			sealed.isCopy(m.sighting())
		}
	}
	originals := slices.DeleteFunc(e.waiting, func(m match) bool { return !m.sealed && sealed.seen[m.fingerprint] })
	e.waiting, e.waitingSize = originals[:0], 0
	for i := range originals {
		if err := e.emit(&originals[i]); err != nil {
			return err
		}
	}
	return nil
}

func (e *emitter) emit(m *match) error {
	if e.seen.isCopy(m.sighting()) || !e.isPastCursor(m) {
		return nil
	}
	e.count++
	err := e.ctx.Err()
	if err == nil && len(m.raw) == 0 {
		m.raw, err = e.again.read(e.files[m.file], &m.key, int64(m.size))
	}
	if err == nil && e.count > e.Offset {
		err = e.yield(m)
	}
	if err == nil && e.count == e.needed {
		return errEnough
	}
	return err
}
