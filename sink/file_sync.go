package sink

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

const (
	// maxRetired bounds the descriptors that wait for the syncer.
	maxRetired = 16
	// syncAhead is how much of a sealed file may be unsynced, so that little is
	// left for the sync that rotation makes writers wait for.
	syncAhead = 4 << 20
)

// durability tracks which of an activeFile's lines are known to be on disk.
//
// After a failed fsync the kernel forgets the pages and lets the next one
// succeed. So success alone proves nothing: a line is durable only if a sync
// began after it was written, and there was no fault from then to the sync's end.
type durability struct {
	faults        uint64
	lastFault     error
	tainted       error // a sync of this file has failed so, and none counts any more
	leftTaintedAt time.Time

	retired      []*os.File // finished files that are not yet synced
	dirDirty     bool
	parentsDirty bool // the directory, or one above it, may be new
	unsynced     int64
	running      *syncJob
}

func (d *durability) fault(err error) {
	d.faults++
	d.lastFault = err
}

// faultSince returns the last fault, unless the count is still as given and the file is sound.
func (d *durability) faultSince(faults uint64) error {
	if d.faults != faults || d.tainted != nil {
		return d.lastFault
	}
	return nil
}

// clearTaint is called when lines stop going to a file. If a sync of it has
// failed, the pending commits fail, and an audit.gap will say so.
func (a *activeFile) clearTaint() {
	if a.tainted == nil {
		return
	}
	a.faults++
	a.suspectLoss("a sync failed", a.tainted)
	a.tainted, a.leftTaintedAt = nil, time.Now()
}

// suspectLoss has an audit.gap without a count written for the active file.
func (a *activeFile) suspectLoss(why string, err error) {
	a.maybeLost.add(loss{uncounted: true, eventsUnknown: true, from: a.opened, to: clock(), reason: why + ", so lines may be lost: " + cause(err).Error()})
}

// retire lets go of the file, and has the syncer sync and close it. A sealed file
// must have been synced just before. To wake the syncer for that one would only
// make writers wait for the lock.
func (a *activeFile) retire() {
	if a.out.sealed() {
		a.file.Close()
	} else {
		a.retired = append(a.retired, a.file)
		a.wakeSyncer.raise()
	}
	a.file = nil
	if len(a.retired) > maxRetired || !renamesOpenFiles {
		a.syncNow()
	}
}

// syncNow syncs everything, and makes writers wait for it. A failure counts as a fault.
func (a *activeFile) syncNow() {
	a.startSync().run()
	a.finishSync()
}

// A syncJob is everything that was unsynced at one moment. It can run without
// the lock, so that writes go on meanwhile.
type syncJob struct {
	retired []*os.File
	file    *os.File
	dir     string // empty if it is not dirty
	parents bool

	done            chan struct{}
	fileErr, dirErr error
}

// startSync waits for any job that is running, as the kernel would tell only one of two of an error.
func (a *activeFile) startSync() *syncJob {
	a.finishSync()
	a.running = &syncJob{retired: a.retired, file: a.file, parents: a.parentsDirty, done: make(chan struct{})}
	if a.dirDirty {
		a.running.dir = a.dir
	}
	a.retired, a.dirDirty, a.parentsDirty = nil, false, false
	return a.running
}

func (j *syncJob) run() {
	defer close(j.done)
	for _, f := range j.retired {
		j.fileErr = cmp.Or(j.fileErr, fsync(f))
		f.Close()
	}
	if j.file != nil {
		j.fileErr = cmp.Or(j.fileErr, fsync(j.file))
	}
	if j.dir != "" {
		j.dirErr = syncDir(j.dir)
	}
	for dir := j.dir; j.parents && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		// One that may not be read cannot be synced by this process.
		if err := syncDir(filepath.Dir(dir)); !errors.Is(err, fs.ErrPermission) {
			j.dirErr = cmp.Or(j.dirErr, err)
		}
	}
}

// finishSync waits for the running job, if there is one, and takes in its result.
func (a *activeFile) finishSync() {
	job := a.running
	if job == nil {
		return
	}
	<-job.done
	a.running = nil
	if err := cmp.Or(job.fileErr, job.dirErr); err != nil {
		err = fmt.Errorf("lines may not have reached the disk: %w", cause(err))
		a.report(err)
		a.fault(err)
	}
	a.tainted = cmp.Or(a.tainted, job.fileErr)
	if job.dirErr != nil {
		a.dirDirty, a.parentsDirty = true, a.parentsDirty || job.parents
	}
}
