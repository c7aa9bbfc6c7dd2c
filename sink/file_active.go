package sink

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"syscall"
	"time"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
)

const appendFlags = os.O_RDWR | os.O_APPEND | os.O_CREATE

var errLacksKey = errors.New("the trail was sealed, but this run has no key: its lines go unsealed, in a new file, and verify will report them")

// An activeFile is the state of the file that a File is writing. All of it is
// guarded by File.diskMu.
type activeFile struct {
	rotator
	opts      *FileOptions
	lock      pathLock
	state     stateFile
	retention retention
	notify    *notifier
	out       lineWriter
	pulse     pulse

	wakeSyncer, wakeJanitor signal

	file           *os.File // nil while the path cannot be opened
	info           fs.FileInfo
	opened         time.Time
	base           int64 // the file's size when out.written was 0
	lines          int64 // that this sink has put in the file
	used           bool  // it has more than this run's own events
	needsSignature bool  // it is sealed and has no signed line yet
	headSize       int64 // its size with only its opening checkpoint
	stranded       bool  // it is still under its hidden name, as its rename has failed
	stopRoom       int64 // room kept for the events that end it
	rotateAt       time.Time
	retryAt        time.Time // rotation failed, and is left alone until then

	start        []slog.Attr // the details of audit.start until it is written
	needsOwnFile bool        // sealing begins or ends with this run, which then needs a file of its own
	lacksKey     bool        // the last run sealed, and this one does not
	lost         loss
	maybeLost    loss          // to a failed sync, and so not counted
	cleanups     [][]slog.Attr // the details of each compliance.cleanup until it is written

	durability
}

func newActiveFile(l layout, opts *FileOptions, notify *notifier) (*activeFile, error) {
	a := &activeFile{
		opts: opts, notify: notify, out: lineWriter{key: opts.Key}, wakeSyncer: newSignal(), wakeJanitor: newSignal(),
		lock: pathLock{layout: l}, rotator: rotator{layout: l}, state: stateFile{layout: l},
	}
	a.retention.activeFile, a.pulse.every = a, opts.Heartbeat
	err := a.lock.acquire(opts.LockWait)
	if err == nil {
		err = a.resume()
	}
	if err != nil {
		a.close()
		return nil, err
	}
	// From here on, even a power cut leaves a sign of this run.
	a.saveState()
	a.state.hold(opts.reserve())
	a.syncNow()
	return a, nil
}

// saveState is tried again at each check, so its error can wait for Close.
func (a *activeFile) saveState() {
	before := a.state.state
	if a.state.setOpen(&a.lost) == nil && a.state.state != before {
		a.dirDirty = true
	}
}

func (a *activeFile) close() {
	a.file.Close() // it may be nil
	a.lock.release()
}

func (a *activeFile) size() int64 { return a.base + a.out.written }

func (a *activeFile) room() int64 { return a.opts.MaxSize - a.stopRoom - a.size() }

// ensureOpen opens the path, unless a file is open already.
func (a *activeFile) ensureOpen() error {
	if a.file != nil {
		return nil
	}
	if err := a.lock.check(); err != nil {
		return err
	}
	if a.stranded {
		if err := a.install(a.next); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		a.stranded = false
	}
	f, err := os.OpenFile(a.path, appendFlags, a.mode)
	if err != nil {
		return err
	}
	info, err := f.Stat()
	if err != nil {
		f.Close()
		return err
	}
	a.use(f, info)
	a.adopt(info.Size())
	a.parentsDirty, a.used, a.needsSignature = true, info.Size() > 0, a.out.sealed()
	if a.used {
		a.schedule(info.ModTime())
	}
	return nil
}

// use makes f the active file.
func (a *activeFile) use(f *os.File, info fs.FileInfo) {
	if info.Mode().Perm() != a.mode {
		a.report(f.Chmod(a.mode))
	}
	a.file, a.info, a.out.w, a.dirDirty = f, info, f, true
	a.opened, a.base, a.lines, a.headSize, a.used = clock(), 0, 0, 0, false
	a.schedule(a.opened)
}

// adopt takes the file as it is, when this sink did not write its last byte.
func (a *activeFile) adopt(size int64) {
	// A file that cannot be read counts as torn: a blank line does no harm, and a fused one does.
	var last [1]byte
	_, _ = a.file.ReadAt(last[:], size-1)
	a.base, a.out.written = size, 0
	a.out.torn = size > 0 && last[0] != '\n'
}

// write puts whole lines in the file, rotating between them as needed. It
// returns how many bytes of them got there, and counts the rest as lost.
func (a *activeFile) write(lines []byte) (kept int, err error) {
	for retried := false; kept < len(lines) && err == nil; {
		a.retention.makeRoom(min(2*int64(len(lines)-kept), a.opts.MaxSize)) // seals may double the size
		var n int
		n, err = a.writeSome(lines[kept:])
		kept += n
		if outOfSpace(err) && (n > 0 || !retried) && a.retention.freeSpace() {
			err, retried = nil, true
		}
	}
	if err != nil {
		a.lost.add(lossOf(lines[kept:], cause(err)))
	}
	a.pulse.note(lines[:kept])
	return kept, err
}

func (a *activeFile) writeSome(lines []byte) (int, error) {
	if err := a.writePending(); err != nil {
		return 0, err
	}
	n := a.out.fit(lines, a.room())
	if n == 0 && a.size() > a.headSize || a.due() {
		a.tryRotate()
		if err := a.writePending(); err != nil {
			return 0, err
		}
		n = a.out.fit(lines, a.room())
	}
	if n == 0 {
		n = bytes.IndexByte(lines, '\n') + 1
	}
	before := a.out.written
	n, err := a.out.put(lines[:n])
	a.used = a.used || n > 0
	a.lines += int64(bytes.Count(lines[:n], newline))
	size := a.out.written - before
	a.retention.allowance -= size
	a.unsynced += size
	if a.out.sealed() && a.unsynced >= syncAhead {
		a.unsynced = 0
		a.wakeSyncer.raise()
	}
	return n, err
}

// writePending opens the file if need be, and writes the events that must come
// before any more lines. Each stays owed until it is written.
func (a *activeFile) writePending() error {
	if err := a.begin(); err != nil {
		return err
	}
	for _, l := range []*loss{&a.maybeLost, &a.lost} {
		if !l.pending() {
			continue
		}
		// Writing may rotate, and so find more that is lost.
		recorded := *l
		*l = loss{}
		if err := a.writeOwn(a.notify.gap(&recorded)); err != nil {
			recorded.add(*l)
			*l = recorded
			return err
		}
		a.saveState()
	}
	for len(a.cleanups) > 0 {
		if err := a.writeOwn(a.notify.line(actions.ComplianceCleanup, auditslog.Success, a.cleanups[0]...)); err != nil {
			return err
		}
		a.cleanups = a.cleanups[1:]
	}
	return nil
}

// begin gives the run its audit.start, and a sealed file its first signature.
func (a *activeFile) begin() error {
	if err := a.ensureOpen(); err != nil {
		return err
	}
	if a.start != nil {
		a.measureStop()
		if a.needsOwnFile || a.used && (a.out.ownSize(a.firstLine()) > a.room() || a.due()) {
			a.needsOwnFile = false
			a.tryRotate()
			if err := a.ensureOpen(); err != nil {
				return err
			}
		}
	}
	if a.start == nil && !a.needsSignature {
		return nil
	}
	if err := a.out.putOwn(a.firstLine()); err != nil {
		return err
	}
	a.wroteFirstLine()
	return nil
}

// firstLine returns the event that begins the run, or else the one that begins a sealed file.
func (a *activeFile) firstLine() []byte {
	if a.start != nil {
		return a.notify.line(actions.AuditStart, auditslog.Success, a.start...)
	}
	return a.notify.checkpoint(atOpen)
}

func (a *activeFile) wroteFirstLine() {
	if a.start != nil {
		a.wakeJanitor.raise()
		if a.lacksKey {
			a.report(errLacksKey)
		}
	} else if !a.used {
		a.headSize = a.size()
	}
	a.start, a.needsSignature = nil, false
}

// measureStop sizes stopRoom, which depends on the line style.
func (a *activeFile) measureStop() {
	a.stopRoom = a.out.ownSize(a.stopLine())
	if a.out.sealed() {
		a.stopRoom += a.out.ownSize(a.notify.checkpoint(atRotation))
	}
}

func (a *activeFile) stopLine() []byte { return a.notify.line(actions.AuditStop, auditslog.Success) }

// writeOwn writes one of the sink's own events. A file that holds nothing else
// is not rotated for it, or a cleanup could cause the next one without end.
func (a *activeFile) writeOwn(line []byte) error {
	if a.used && a.out.ownSize(line) > a.room() {
		a.tryRotate()
		if err := a.begin(); err != nil {
			return err
		}
	}
	return a.out.putOwn(line)
}

// checkpoint signs the lines that wait for a signature.
func (a *activeFile) checkpoint() error {
	if !a.out.unsigned {
		return nil
	}
	if err := a.writePending(); err != nil || !a.out.unsigned {
		return err
	}
	return a.writeOwn(a.notify.checkpoint(atInterval))
}

func (a *activeFile) heartbeat() error {
	if err := a.writePending(); err != nil {
		return err
	}
	return a.writeOwn(a.notify.line(actions.AuditHeartbeat, auditslog.Success))
}

// stop writes the run's last events, into the room that was kept for them.
func (a *activeFile) stop() error {
	if err := a.writePending(); err != nil {
		if a.lost.pending() {
			return fmt.Errorf("%d lines lost, and no audit.gap could be written: %w", a.lost.lines, cause(err))
		}
		return err
	}
	if err := a.out.putOwn(a.stopLine()); err != nil || !a.out.sealed() {
		return err
	}
	return a.out.putOwn(a.notify.checkpoint(atClose))
}

// wrap names the sink in err. A file that came from a rotation knows itself by its hidden name.
func (a *activeFile) wrap(err error) error {
	if err == nil {
		return nil
	}
	if e, ok := err.(*fs.PathError); ok && (e.Path == a.path || e.Path == a.next) { //nolint:errorlint // only an outermost one names the path first
		return fmt.Errorf("sink: %s %s: %w", e.Op, a.path, e.Err)
	}
	return fmt.Errorf("sink: %s: %w", a.path, err)
}

func (a *activeFile) report(err error) { a.notify.report(a.wrap(err)) }

// cause strips the paths from the error of a system call.
func cause(err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno
	}
	return err
}

// isSystemError tells a failed system call from a file with damaged contents.
func isSystemError(err error) bool {
	return errors.As(err, new(syscall.Errno))
}
