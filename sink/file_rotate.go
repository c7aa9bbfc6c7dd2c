package sink

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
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
func (a *activeFile) schedule(t time.Time) {
	if every := a.opts.RotateEvery; every > 0 {
		a.rotateAt = t.Truncate(every).Add(every)
	}
}

// due reports whether the file's interval is over. One with no lines stays.
func (a *activeFile) due() bool {
	if a.rotateAt.IsZero() {
		return false
	}
	now := clock()
	clockSteppedBack := a.rotateAt.Sub(now) > a.opts.RotateEvery
	if !a.used || clockSteppedBack {
		a.schedule(now)
	}
	return !now.Before(a.rotateAt)
}

// tryRotate rotates if it can. If not, lines go on into the same file.
func (a *activeFile) tryRotate() {
	if time.Now().Before(a.retryAt) {
		return
	}
	if err := a.rotate(); err != nil {
		a.retryAt = time.Now().Add(retryInterval)
		a.report(fmt.Errorf("cannot rotate: %w", cause(err)))
		if outOfSpace(err) {
			a.wakeJanitor.raise()
		}
	}
}

// rotate finishes the file and begins the next. That one is ready before this
// one is given up, so if anything fails, lines can go on into this one.
func (a *activeFile) rotate() error {
	a.inspect()
	if a.file == nil { // somebody else has taken it away
		return nil
	}
	if a.size() == 0 {
		a.clearTaint()
		return nil
	}
	next, err := a.prepare(a.info)
	if err != nil {
		return err
	}
	a.finishFile()
	out, info, err := a.beginNext(next)
	if !renamesOpenFiles {
		next.Close()
		a.retire()
	}
	if err == nil {
		err = a.backUp()
	}
	if err != nil {
		next.Close()
		os.Remove(a.next)
		return err
	}
	if a.file != nil {
		a.retire()
	}
	a.out, a.retryAt = out, time.Time{}
	a.clearTaint()
	a.wakeJanitor.raise()
	a.moveTo(next, info)
	return nil
}

// finishFile ends the active file's last line and, if it is sealed, signs and syncs it.
func (a *activeFile) finishFile() {
	// Until audit.start is written, the unsigned lines are another run's. If
	// this fails, the next file's first signature covers the same lines.
	if a.out.sealed() && a.start == nil && !a.needsSignature && (a.retryAt.IsZero() || a.out.unsigned) {
		_ = a.out.putOwn(a.notify.checkpoint(atRotation))
	}
	// A torn last line would fuse with the next file's first when they are read as one.
	if a.out.torn {
		_, _ = a.out.emit(newline, 0) // on a full disk it has to stay as it is
	}
	if a.out.sealed() {
		a.syncNow() // the next file must not outlast the end of this one in a power cut
	}
}

// beginNext returns the writer for next. A sealed file gets its first line on
// disk before it gets its name, so that no crash leaves an active file from
// which the chain cannot go on.
func (a *activeFile) beginNext(next *os.File) (out lineWriter, info fs.FileInfo, err error) {
	out = a.out
	out.w, out.written, out.torn = next, 0, false
	if out.sealed() {
		err = out.putOwn(a.firstLine())
	}
	// A disk on which no sync works must not fill up with files.
	if err == nil && (out.sealed() || a.tainted != nil) {
		err = fsync(next)
	}
	if err == nil {
		info, err = next.Stat()
	}
	return out, info, err
}

// moveTo gives next the active file's name. If that fails, ensureOpen tries again.
func (a *activeFile) moveTo(next *os.File, info fs.FileInfo) {
	a.stranded = a.install(a.next) != nil
	if a.stranded || !renamesOpenFiles {
		next.Close()
	} else {
		a.use(next, info)
	}
	if a.out.sealed() {
		a.wroteFirstLine()
	}
}

// inspect looks for what others have done to the file, and reports it.
func (a *activeFile) inspect() {
	if a.leaveIfMoved() {
		a.report(fmt.Errorf("%w; writing to a new one", errMoved))
	}
}

// leaveIfMoved lets go of a file that is no longer at the path, and reports
// whether it lives on under another name. Lines that were destroyed are lost.
func (a *activeFile) leaveIfMoved() (moved bool) {
	if a.file == nil {
		return false
	}
	left := hasLeft(a.path, a.info)
	now, err := a.file.Stat()
	switch {
	case left && err != nil: // as on a network file system, after a deletion
		a.fault(err)
		a.suspectLoss("the file is gone", err)
		a.report(fmt.Errorf("%w or moved: %w; reopening", errDeleted, cause(err)))
	case left && unlinked(now):
		a.destroyed(errDeleted)
	case err == nil && now.Size() < a.size():
		a.destroyed(errTruncated)
	case left:
		moved = true
	default:
		if err == nil && now.Size() > a.size() {
			a.adopt(now.Size())
		}
		return false
	}
	if a.out.sealed() {
		a.syncNow() // as at a rotation
	}
	a.retire()
	if left {
		a.clearTaint()
	}
	return moved
}

func (a *activeFile) destroyed(how error) {
	a.fault(how)
	a.lost.add(loss{lines: a.lines, eventsUnknown: true, from: a.opened, to: clock(), reason: how.Error()})
	a.report(fmt.Errorf("%w after %d lines were written to it; reopening", how, a.lines))
}

// check is the work that must not wait for the next line.
func (a *activeFile) check() error {
	a.inspect()
	// A lock file that was deleted would let a second writer in.
	lockErr := a.lock.check()
	defer a.saveState()
	if a.start != nil {
		return cmp.Or(lockErr, a.ensureOpen()) // nothing is written until the line style is known
	}
	a.rotateIfTainted()
	if a.file != nil && a.due() {
		a.tryRotate()
	}
	return cmp.Or(lockErr, a.writePending())
}

// rotateIfTainted moves on from a file whose sync has failed, but not so often
// that a dead disk fills up with files.
func (a *activeFile) rotateIfTainted() {
	if a.tainted != nil && time.Since(a.leftTaintedAt) > retryInterval {
		a.tryRotate()
	}
}
