package sink

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"slices"
	"sync"
	"time"

	"auditslog.example/auditslog/actions"
	"auditslog.example/sink/seal"
)

// retention deletes the backups that have expired. The janitor runs it. So
// does a write, if the disk is full or the janitor has fallen too far behind MaxTotalSize.
type retention struct {
	*activeFile
	unmarked sync.Map // has the base of each archived backup whose mark could not be written

	// filesMu keeps compression from changing the backups while they are
	// listed, read or deleted. It is taken after File.diskMu.
	filesMu sync.Mutex
	ages    ages

	// The rest is guarded by File.diskMu.
	recorded       time.Time // the newest backup that a cleanup event has counted
	recordedFaults uint64    // the count of faults when that event was made
	allowance      int64     // bytes that may be written before the total is looked at again
	nextTry        time.Time // a pass on a full disk has freed nothing, and the next waits until then
}

// A pass is what differs between the janitor's runs of retention and those of a write.
type pass struct {
	sync.Locker                    // File.diskMu, unless the caller holds it
	syncSince   func(uint64) error // as File.syncSince
	maxTotal    int64
}

type noLock struct{}

func (noLock) Lock()   {}
func (noLock) Unlock() {}

// makeRoom is called, with File.diskMu held, before size bytes are written. It
// holds the files to 1.5 times MaxTotalSize, which leaves room for a compression.
func (r *retention) makeRoom(size int64) {
	if r.opts.MaxTotalSize == 0 || size <= r.allowance {
		return
	}
	limit := min(r.opts.MaxTotalSize, math.MaxInt64/2)
	room := func() int64 {
		r.filesMu.Lock()
		defer r.filesMu.Unlock()
		backups, _ := r.listLocked() // the janitor reports it
		return limit + limit/2 - r.totalSize(backups)
	}
	r.allowance = room()
	if size <= r.allowance {
		return
	}
	r.applyLocked(limit)
	// Files that cannot be deleted must not slow every write.
	r.allowance = max(room(), limit/8)
}

// freeSpace is called, with File.diskMu held, when a write has found the disk
// full. It runs a pass, unless one has just been in vain, and reports whether it did.
// The write is then worth trying again, as the janitor may also have deleted files.
func (r *retention) freeSpace() bool {
	if time.Now().Before(r.nextTry) {
		return false
	}
	// Here the reserve counts too, or it could fill a disk that has room for MaxTotalSize.
	limit := r.opts.MaxTotalSize
	if !r.applyLocked(max(limit-r.opts.reserve(), limit/2)) {
		r.nextTry = time.Now().Add(watchInterval)
		r.wakeJanitor.raise() // to try Archive again, if files wait for it
	}
	return true
}

// applyLocked is apply for a caller that holds File.diskMu.
func (r *retention) applyLocked(maxTotal int64) bool {
	return r.apply(pass{noLock{}, func(faults uint64) error {
		r.syncNow()
		return r.faultSince(faults)
	}, maxTotal})
}

// listLocked returns the backups, and removes the helper files of those that are gone.
func (r *retention) listLocked() ([]*backup, error) {
	backups, err := r.backups()
	return slices.DeleteFunc(backups, func(b *backup) bool {
		_, unmarked := r.unmarked.Load(b.base)
		b.archived = b.archived || unmarked
		gone := !b.plain && !b.zipped
		if gone {
			r.forgetLocked(b)
		}
		return gone
	}), err
}

func (r *retention) forgetLocked(b *backup) {
	os.Remove(hidden(b.base, archivedSuffix))
	os.Remove(hidden(b.base, partialSuffix))
	r.unmarked.Delete(b.base)
}

func (r *retention) totalSize(backups []*backup) (total int64) {
	if info, err := os.Lstat(r.path); err == nil {
		total = info.Size()
	}
	return total + sizeOf(backups)
}

// apply runs one pass. It reports whether backups had expired and are now gone.
//
// The compliance.cleanup event is written and synced first. A crash in between
// then leaves files that were to go, never a hole that nothing accounts for.
func (r *retention) apply(p pass) bool {
	if !r.opts.retains() {
		return false
	}
	expired, err := r.announce(p)
	if err != nil {
		err = fmt.Errorf("retention deletes nothing until it can record that: %w", cause(err))
	} else {
		err = r.remove(expired)
	}
	r.report(err)
	p.Lock()
	defer p.Unlock()
	if outOfSpace(err) {
		r.state.release() // for the next pass, where only the sync finds the disk full
	} else {
		r.state.hold(r.opts.reserve())
	}
	return len(expired) > 0 && err == nil
}

// announce returns the backups that may go, once the trail accounts for them.
func (r *retention) announce(p pass) ([]*backup, error) {
	p.Lock()
	if r.recordedFaults != r.faults && len(r.cleanups) == 0 {
		r.recorded = time.Time{} // the last event may be lost
	}
	recorded := r.recorded
	p.Unlock()

	expired, events, err := r.plan(p.maxTotal, recorded)
	if err != nil || len(expired) == 0 {
		return nil, err
	}

	p.Lock()
	if !r.recorded.Equal(recorded) { // a write has run a pass meanwhile
		p.Unlock()
		return nil, nil
	}
	if len(events) > 0 {
		r.cleanups = append(r.cleanups, events...)
		r.recorded, r.recordedFaults = expired[len(expired)-1].stamp, r.faults
	}
	err = r.writePending()
	if outOfSpace(err) && r.state.release() { // the reserve is for this
		err = r.writePending()
	}
	faults := r.recordedFaults
	// Without a chain to break, the events can follow once the deletion has made room. If they never do, the
	// next run must at least find from the state file that this one did not close.
	canRecordLater := !r.out.sealed() && r.state.state != stateClosed
	p.Unlock()

	switch {
	case err == nil:
		return expired, p.syncSince(faults)
	case outOfSpace(err) && canRecordLater:
		return expired, nil
	}
	return nil, err
}

// plan returns the expired backups, and cleanup events for those that were
// rotated after recorded: a file that could not be deleted is not counted again.
func (r *retention) plan(maxTotal int64, recorded time.Time) (expired []*backup, events [][]slog.Attr, err error) {
	r.filesMu.Lock()
	defer r.filesMu.Unlock()
	backups, err := r.listLocked()
	if err != nil {
		return nil, nil, err
	}
	expired = r.expired(backups, maxTotal)
	if i := slices.IndexFunc(expired, func(b *backup) bool { return b.stamp.After(recorded) }); i >= 0 {
		events, err = r.cleanupEvents(expired[i:])
	}
	return expired, events, err
}

// expired returns the backups to delete. They are always the oldest ones, so
// that what is left of the trail has no hole. A maxTotal of zero is no limit.
func (r *retention) expired(backups []*backup, maxTotal int64) []*backup {
	var total int64
	if maxTotal > 0 {
		total = r.totalSize(backups)
	}
	if r.opts.MaxAge > 0 {
		r.ages.update(backups, r.report)
	}
	for i, b := range backups {
		tooOld := r.opts.MaxAge > 0 && time.Since(r.ages.rotated[b.base]) > r.opts.MaxAge
		tooMany := r.opts.MaxFiles > 0 && len(backups)-i > r.opts.MaxFiles
		tooBig := maxTotal > 0 && total > maxTotal
		expired := tooOld || tooMany || tooBig
		awaitsArchive := r.opts.Archive != nil && !b.archived
		if !expired || awaitsArchive {
			return backups[:i]
		}
		if tooBig {
			total -= sizeOf(backups[i : i+1])
		}
	}
	return backups
}

// cleanupEvents returns the details of one event for each chain in the backups.
//
// An event accounts for its chain up to the last line that goes, not up to the
// first that stays: files that somebody else deleted remain missing.
func (r *retention) cleanupEvents(backups []*backup) (events [][]slog.Attr, err error) {
	var last seal.Chain // of backups[first:i]
	first := 0
	for i := 0; r.opts.Key != nil && i < len(backups); i++ {
		end, err := r.chainEnd(backups[i])
		if err != nil {
			return nil, err
		}
		if last.Seq > 0 && end.Seq > 0 && end.ID != last.ID {
			events, first = append(events, cleanupDetails(backups[first:i], last)), i
		}
		if end.Seq > 0 {
			last = end
		}
		// Nearly always one chain fills them all, and those in between need not be read.
		if i == 0 && end.Seq > 0 && len(backups) > 1 {
			if end, err := r.chainEnd(backups[len(backups)-1]); err == nil && end.ID == last.ID {
				last = end
				break
			}
		}
	}
	return append(events, cleanupDetails(backups[first:], last)), nil
}

// chainEnd returns b's last seal. A damaged file must not stop retention for
// good, so it fails only if a system call does.
func (r *retention) chainEnd(b *backup) (seal.Chain, error) {
	end, err := readEnd(b.path(), true)
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		return end.head, nil
	}
	if isSystemError(err) {
		return seal.Chain{}, err
	}
	r.report(fmt.Errorf("retention cannot account for all of %s: %w", b.path(), err))
	return end.head, nil
}

func cleanupDetails(backups []*backup, last seal.Chain) []slog.Attr {
	details := []slog.Attr{
		actions.Files.Is(int64(len(backups))),
		actions.Bytes.Is(sizeOf(backups)),
		actions.Oldest.Is(timestamp(backups[0].stamp)),
		actions.Newest.Is(timestamp(backups[len(backups)-1].stamp)),
	}
	if last.Seq > 0 {
		details = append(details, actions.Chain.Is(last.ID.String()), actions.ThroughSeq.Is(int64(last.Seq)))
	}
	return details
}

// remove deletes backups, oldest first, and stops at one that it cannot.
func (r *retention) remove(backups []*backup) error {
	r.filesMu.Lock()
	defer r.filesMu.Unlock()
	for _, b := range backups {
		for _, path := range b.files() {
			if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return fmt.Errorf("retention: %w", err)
			}
		}
		r.forgetLocked(b)
	}
	return nil
}
