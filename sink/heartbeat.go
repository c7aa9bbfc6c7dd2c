package sink

import (
	"bytes"
	"time"
)

// A pulse says when a sink is to write audit.heartbeat.
type pulse struct {
	every time.Duration // zero for never
	last  time.Time     // of the latest event or heartbeat
}

// note takes lines that have been written. Ordinary ones do not count, since a collector may filter them out.
func (p *pulse) note(lines []byte) {
	if p.every == 0 {
		return
	}
	for line := range bytes.Lines(lines) {
		if auditObject(line) != nil {
			p.last = time.Now()
			return
		}
	}
}

// beat calls write if a heartbeat is due, and sets the timer for when the next may be.
func (p *pulse) beat(timer *time.Timer, write func() error) (err error) {
	if time.Since(p.last) >= p.every {
		p.last = time.Now()
		err = write()
	}
	timer.Reset(p.every - time.Since(p.last))
	return err
}
