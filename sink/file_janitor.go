package sink

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// janitorInterval is the longest between two passes.
const janitorInterval = time.Minute

// janitorLoop compresses and deletes rotated files: at open, after each
// rotation, on a timer, and at close. It starts a round of archiving whenever
// files wait and none is under way, and never waits for one before Close.
func (f *File) janitorLoop() {
	ctx, giveUp := context.WithCancel(context.Background())
	defer giveUp()
	interval := janitorInterval
	if f.opts.MaxAge > 0 {
		interval = min(interval, max(f.opts.MaxAge/2, watchInterval))
	}
	tick, closing := time.Tick(interval), f.closing
	archived, archiving := make(chan error, 1), false
	for {
		var archiveErr error // no round starts straight after one that has failed
		select {
		case <-f.disk.wakeJanitor:
		case <-tick:
		case <-closing:
			closing = nil
			defer time.AfterFunc(archiveGrace, giveUp).Stop()
		case archiveErr = <-archived:
			archiving = false
		case <-ctx.Done():
			closing, archiving = nil, false
			archiveErr = errors.New("sink: closing without waiting any longer; any file that Archive has not taken is left for the next run")
		}
		f.notify.report(archiveErr)
		waiting := unarchived(f.tidy())
		if f.opts.Archive != nil && len(waiting) > 0 && !archiving && archiveErr == nil {
			archiving = true
			go func() { archived <- f.archive(ctx, waiting) }()
		}
		// After closing, only a cleanup event can cause another rotation.
		if closing == nil && !archiving && len(f.disk.wakeJanitor) == 0 {
			return
		}
	}
}

// tidy is one pass. A step that fails does not keep the others from running.
// It returns the backups that compression is done with, or has failed on.
//
// Retention comes last, so that it counts files at their compressed size. A
// write that cannot wait for that runs retention by itself.
func (f *File) tidy() []*backup {
	backups, err := f.disk.retention.backlog()
	for _, b := range backups {
		if !f.opts.Compress || !b.plain {
			continue
		}
		if failure := f.compress(b); failure != nil && !errors.Is(failure, fs.ErrNotExist) {
			err = cmp.Or(err, fmt.Errorf("cannot compress %s: %w", filepath.Base(b.base), failure))
		}
	}
	f.disk.report(err)
	f.disk.retention.apply(pass{&f.diskMu, f.syncSince, f.opts.MaxTotalSize})
	return backups
}

// backlog lists the backups, less those that will be deleted whatever their size.
func (r *retention) backlog() ([]*backup, error) {
	r.filesMu.Lock()
	defer r.filesMu.Unlock()
	backups, err := r.listLocked()
	return backups[len(r.expired(backups, 0)):], err
}

// compress replaces b's plain file with a zipped one. At every moment a whole
// copy is on disk under a name that readers look for, and no part of one is.
func (f *File) compress(b *backup) error {
	partial := hidden(b.base, partialSuffix)
	os.Remove(partial) // left by a crash
	err := zip(partial, b.base, f.opts.Mode)
	f.disk.retention.filesMu.Lock()
	defer f.disk.retention.filesMu.Unlock()
	if err == nil {
		_, err = os.Lstat(b.base) // retention may have deleted it meanwhile
	}
	if err == nil {
		err = os.Rename(partial, b.base+gzipSuffix)
	}
	if err != nil {
		os.Remove(partial)
		return err
	}
	if err := syncDir(f.disk.dir); err != nil {
		return err
	}
	if err := os.Remove(b.base); err != nil {
		return err
	}
	b.plain = false
	return nil
}

func zip(to, from string, mode fs.FileMode) error {
	src, err := os.Open(from)
	if err != nil {
		return err
	}
	defer src.Close()
	info, err := src.Stat()
	if err != nil {
		return err
	}
	dst, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	defer dst.Close()
	// Not every file system has owners, modes and times, and the copy is good without.
	copyOwner(dst, info)
	_ = dst.Chmod(mode)
	out := bufio.NewWriterSize(dst, 64<<10)
	zipper := gzip.NewWriter(out)
	_, err = io.Copy(zipper, src)
	if err := cmp.Or(err, zipper.Close(), out.Flush()); err != nil {
		return err
	}
	_ = os.Chtimes(to, time.Time{}, info.ModTime())
	return fsync(dst)
}
