package sink

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"
)

const (
	// firstArchiveTimeout bounds a call of the Archive hook. The bound doubles
	// whenever a call runs out of time, so an upload that is only slow succeeds in the end.
	firstArchiveTimeout = 5 * time.Minute
	// archiveGrace is how long Close lets the hook run.
	archiveGrace = 10 * time.Second
)

// archive calls the hook for each backup, and returns the first error. It runs
// beside the janitor, so that a hook which hangs holds up nothing else.
func (f *File) archive(ctx context.Context, backups []*backup) (first error) {
	for _, b := range backups {
		if ctx.Err() != nil { // Close has given up, and has said so
			break
		}
		if err := f.archiveOne(ctx, b); err != nil && first == nil {
			first = f.cannotArchive(b, err)
		}
	}
	return first
}

// archiveOne leaves an empty file to say that the hook has succeeded.
func (f *File) archiveOne(ctx context.Context, b *backup) error {
	defer f.notify.reportIfStuck(func() error { return f.cannotArchive(b, errors.New("the hook has not returned")) })()
	ctx, cancel := context.WithTimeout(ctx, f.archiveTimeout)
	defer cancel()
	if err := recovered(func() error { return f.opts.Archive(ctx, b.path()) }); err != nil {
		if ctx.Err() != nil {
			f.archiveTimeout *= 2
		}
		return err
	}
	// A full disk may refuse the mark, and must still be cleared.
	if os.WriteFile(hidden(b.base, archivedSuffix), nil, f.opts.Mode) != nil {
		f.disk.retention.unmarked.Store(b.base, true)
	}
	return nil
}

// cannotArchive describes a failure, with the backlog that it causes.
func (f *File) cannotArchive(b *backup, err error) error {
	backups, _ := f.disk.retention.backlog() // the janitor reports it
	waiting := unarchived(backups)
	return fmt.Errorf("sink: cannot archive %s, so it is kept: %w; files that wait for Archive: %d, with %d bytes",
		b.path(), err, len(waiting), sizeOf(waiting))
}
