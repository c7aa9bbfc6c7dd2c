package sink

import (
	"cmp"
	"errors"
	"fmt"
	"time"
)

// retryInterval is how long a failed rotation is left alone.
const retryInterval = time.Second

var (
	errDeleted   = errors.New("the file was deleted")
	errTruncated = errors.New("the file was truncated")
	errMoved     = errors.New("the file was moved")
)

// schedule sets the next rotation by interval, for a file last written at t.
func (a *active) schedule(t time.Time) {
	if every := a.opts.RotateEvery; every > 0 {
		a.rotateAt = t.Truncate(every).Add(every)
	}
}

// due reports whether the file's interval is over. One with no lines stays.
func (a *active) due() bool {
	if a.rotateAt.IsZero() {
		return false
	}
	now := clock()
	if !a.used {
		a.schedule(now)
	}
	return !now.Before(a.rotateAt)
}

// tryRotate rotates if it can. If not, lines go on into the same file.
func (a *active) tryRotate() {
	if time.Now().Before(a.retryAt) {
		return
	}
	if err := a.rotate(); err != nil {
		a.retryAt = time.Now().Add(retryInterval)
		a.report(fmt.Errorf("cannot rotate: %w", err))
	}
}

// rotate finishes the file and renames it. The next catchUp begins a new one.
func (a *active) rotate() error {
	if a.inspect(); a.file == nil {
		return nil // somebody else has taken it away
	}
	// Until audit.start is written, the unsigned lines are another run's. If
	// this fails, the next file's first signature covers the same lines.
	if a.ledger.sealed() && a.start == nil && !a.needsHead && (a.retryAt.IsZero() || a.ledger.unsigned) {
		_ = a.ledger.putOwn(a.voice.checkpoint(atRotation))
	}
	a.ledger.endTornLine()
	// A chain's next file must not outlast the end of this one in a power cut.
	a.retire(a.ledger.sealed() || !renamesOpenFiles)
	if err := a.rotator.rename(a.info); err != nil {
		return errors.Join(err, a.reopenSame())
	}
	a.retryAt = time.Time{}
	a.leaveTainted()
	a.wakeJanitor.raise()
	return nil
}

// reopenSame goes back to a file that could not be renamed.
func (a *active) reopenSame() error {
	opened, lines, needsHead := a.opened, a.lines, a.needsHead
	if err := a.open(); err != nil {
		return err
	}
	a.opened, a.lines, a.needsHead = opened, lines, needsHead
	return nil
}

// inspect looks for what others have done to the file, and reports it.
func (a *active) inspect() {
	if a.leaveIfMoved() {
		a.report(fmt.Errorf("%w; writing to a new one", errMoved))
	}
}

// leaveIfMoved lets go of a file that is no longer at the path, and reports
// whether it lives on under another name. Lines that were destroyed are lost.
func (a *active) leaveIfMoved() (moved bool) {
	if a.file == nil {
		return false
	}
	there := isAt(a.rotator.path, a.info)
	now, err := a.file.Stat()
	switch {
	case !there && (err != nil || unlinked(now)):
		a.destroyed(errDeleted)
	case err == nil && now.Size() < a.size():
		a.destroyed(errTruncated)
	case !there:
		moved = true
	default:
		if err == nil && now.Size() > a.size() {
			a.adopt(now.Size())
		}
		return false
	}
	a.retire(a.ledger.sealed())
	if !there {
		a.leaveTainted()
	}
	return moved
}

func (a *active) destroyed(how error) {
	a.fault(how)
	a.lost.add(loss{lines: a.lines, unsorted: true, from: a.opened, to: clock(), reason: how.Error()})
	a.report(fmt.Errorf("%w after %d lines were written to it; reopening", how, a.lines))
}

// tend is the work that must not wait for the next line.
func (a *active) tend() error {
	a.inspect()
	// A lock file that was deleted would let a second writer in.
	claimErr := a.rotator.claim()
	if a.start != nil {
		return cmp.Or(claimErr, a.ensureOpen()) // nothing is written until the line style is known
	}
	a.escapeTaint()
	if a.file != nil && a.due() {
		a.tryRotate()
	}
	return cmp.Or(claimErr, a.catchUp())
}

// escapeTaint moves on from a file whose sync has failed, but not so often
// that a dead disk fills up with files.
func (a *active) escapeTaint() {
	if a.tainted && time.Since(a.leftTaintedAt) > retryInterval {
		a.tryRotate()
	}
}
