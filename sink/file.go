package sink

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"auditslog.example/auditslog"
)

const (
	// watchInterval is how often the path is looked at.
	watchInterval = 250 * time.Millisecond
	// attachGrace is how long audit.start waits for a handler or a line.
	attachGrace = 5 * time.Second
)

// fsync and clock are variables so that tests can fail the one and step the other.
var (
	fsync = (*os.File).Sync
	clock = time.Now
)

// A File is a sink that writes to a file and rotates it. Rotated files lie
// beside it, named as lumberjack names its own: audit.log becomes
// audit-2026-12-20T09-20-00.123.log, with .gz added by compression.
type File struct {
	opts   FileOptions
	notify notifier

	// diskMu is held across system calls. It is taken before mu.
	diskMu sync.Mutex
	disk   *activeFile
	spare  []byte // the next batch's buffer

	// mu is never held across a system call.
	mu     sync.Mutex
	batch  *batch
	round  *round      // nil while no commit waits
	closed atomic.Bool // set under mu

	archiveTimeout time.Duration // belongs to the one goroutine that calls Archive

	wakeFlusher signal
	closing     chan struct{}
	stopSyncer  chan struct{}
	workers     sync.WaitGroup // the watcher and the janitor
	closeOnce   sync.Once
}

var _ auditslog.Sink = (*File)(nil)

// OpenFile opens the file at path for appending, and makes it and its
// directory if need be. Nil options are good defaults.
//
// It fails if an option makes no sense, if path cannot be written or is
// anything but a regular file, or if another File in any process has it open
// and does not close it within the LockWait option.
func OpenFile(path string, opts *FileOptions) (*File, error) {
	f, err := openFile(path, *cmp.Or(opts, &FileOptions{}))
	if err != nil {
		return nil, fmt.Errorf("sink: open %q: %w", path, err)
	}
	go f.syncLoop()
	f.workers.Go(f.watchLoop)
	if f.opts.Compress || f.opts.retains() || f.opts.Archive != nil {
		f.workers.Go(f.janitorLoop)
	}
	return f, nil
}

func openFile(path string, opts FileOptions) (*File, error) {
	switch {
	case path == "":
		return nil, errors.New("the path is empty")
	case os.IsPathSeparator(path[len(path)-1]):
		return nil, errors.New("the path names a directory; add a file name, like audit.log")
	case strings.HasSuffix(path, gzipSuffix):
		return nil, optionErrorf("the active file is never compressed; drop .gz from the path and set %s", option("Compress"))
	}
	opts, err := opts.withDefaults()
	if err != nil {
		return nil, err
	}
	// The program may change its directory later.
	if path, err = filepath.Abs(path); err != nil {
		return nil, err
	}
	f := &File{
		opts: opts, batch: &batch{}, wakeFlusher: newSignal(), archiveTimeout: firstArchiveTimeout,
		closing: make(chan struct{}), stopSyncer: make(chan struct{}),
	}
	if f.disk, err = newActiveFile(layoutOf(path, opts.Mode), &f.opts, &f.notify); err != nil {
		return nil, err
	}
	return f, nil
}

// Attach implements [auditslog.Sink]. It writes audit.start, which otherwise
// waits for the first line, for Close, or for 5 s.
func (f *File) Attach(r auditslog.Reporter) {
	f.notify.attach(r)
	f.inBackground(func() error {
		f.disk.measureStop()
		return f.disk.writePending()
	})
}

// Write writes whole lines. When it returns nil the kernel has them, unless
// the FlushInterval option is set. Lines that fail are counted in audit.gap.
func (f *File) Write(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	if f.opts.FlushInterval > 0 {
		return f.buffer(p)
	}
	f.diskMu.Lock()
	defer f.diskMu.Unlock()
	if f.closed.Load() {
		return 0, errClosed
	}
	n, err := f.disk.write(terminated(p))
	return min(n, len(p)), f.disk.wrap(err)
}

// Rotate finishes the active file now and begins a new one. An empty file stays.
func (f *File) Rotate() error {
	return f.withDisk(func() error {
		f.flushLocked()
		if err := f.disk.begin(); err != nil && f.disk.file == nil {
			return err
		}
		if err := f.disk.rotate(); err != nil {
			return err
		}
		return f.disk.writePending()
	})
}

// Reopen moves on to a new file if another program, such as logrotate, has
// renamed the active one. A File notices that by itself within a second, but
// reports it as an error. The package installs no signal handler: call Reopen
// from the service's own.
func (f *File) Reopen() error {
	return f.withDisk(func() error {
		f.disk.leaveIfMoved()
		return f.disk.writePending()
	})
}

func (f *File) withDisk(do func() error) error {
	f.diskMu.Lock()
	defer f.diskMu.Unlock()
	if f.closed.Load() {
		return errClosed
	}
	return f.disk.wrap(do())
}

// inBackground is withDisk for work whose error no caller waits for.
func (f *File) inBackground(do func() error) {
	defer f.notify.reportIfStuck(f.diskStalled)()
	if err := f.withDisk(do); !errors.Is(err, errClosed) {
		f.notify.report(err)
	}
}

func (f *File) diskStalled() error { return f.disk.wrap(errors.New("the disk has not answered")) }

// Close writes what is buffered, waits for compression, archiving and
// retention, writes audit.stop, and syncs. It waits 10 s at most for the Archive
// hook, and leaves the rest of its work to the next run. Later calls return nil, and later
// writes an error that wraps [os.ErrClosed].
func (f *File) Close() (err error) {
	f.notify.flushHandlers()
	first := false
	f.closeOnce.Do(func() { first, err = true, f.disk.wrap(f.shutDown()) })
	if first {
		f.notify.waitForErrors()
	}
	return err
}

func (f *File) shutDown() error {
	f.mu.Lock()
	f.closed.Store(true)
	f.mu.Unlock()

	// Any rotation happens now, while the janitor can still see to the file.
	f.diskMu.Lock()
	faults := f.disk.faults
	f.disk.inspect()
	f.disk.rotateIfTainted()
	f.flushLocked()
	_ = f.disk.writePending() // stop tries again, and tells
	f.diskMu.Unlock()

	close(f.closing)
	f.workers.Wait()

	f.diskMu.Lock()
	err := f.disk.stop()
	f.diskMu.Unlock()
	err = cmp.Or(err, f.syncSince(faults))
	f.stopSyncer <- struct{}{} // taken only between rounds

	f.diskMu.Lock()
	defer f.diskMu.Unlock()
	if err == nil && f.disk.state.state != "" {
		err = f.disk.state.set(stateClosed)
		f.disk.dirDirty = true
	} else {
		f.disk.saveState()
	}
	// This also closes a file that the last round found moved, and retired.
	f.disk.syncNow()
	f.disk.close()
	return cmp.Or(err, f.disk.faultSince(faults))
}

// watchLoop does what is due at intervals.
func (f *File) watchLoop() {
	watch := time.Tick(watchInterval)
	flush := time.Tick(f.opts.FlushInterval) // nil for zero
	grace := time.After(attachGrace)
	checkpoint := time.Tick(f.opts.CheckpointInterval) // zero without a Key
	heartbeat := time.NewTimer(f.opts.Heartbeat)
	if f.opts.Heartbeat == 0 {
		heartbeat.Stop()
	}
	flushBatch := func() error {
		f.flushLocked()
		return nil
	}
	for {
		job := flushBatch
		select {
		case <-f.closing:
			return
		case <-flush:
		case <-f.wakeFlusher:
		case <-watch:
			job = f.disk.check
		case <-grace:
			job = f.disk.writePending
		case <-checkpoint:
			job = f.checkpointLocked
		case <-heartbeat.C:
			job = func() error {
				f.flushLocked()
				return f.disk.pulse.beat(heartbeat, f.disk.heartbeat)
			}
		}
		f.inBackground(job)
	}
}

// checkpointLocked signs and then syncs, so that a checkpoint that was copied
// elsewhere is not later than what a power cut leaves.
func (f *File) checkpointLocked() error {
	f.flushLocked()
	if f.disk.out.unsigned {
		defer f.disk.wakeSyncer.raise()
	}
	return f.disk.checkpoint()
}

// A signal wakes a goroutine. Raising it again before that adds nothing.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}
