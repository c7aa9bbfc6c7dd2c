package sink

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"gopkg.in/natefinch/lumberjack.v2"
)

const (
	// maxLumberjackAge is the most days that fit in a [time.Duration]. With more,
	// lumberjack's product overflows, and it deletes every backup.
	maxLumberjackAge = 106_751
	// maxForeignWrites is how many bytes, written straight to the logger, may get in ahead of a line that is to be synced.
	maxForeignWrites = 64 << 10
)

// NewLumberjack returns a [Stream] over l, for a service that already has a
// lumberjack logger. lumberjack writes, rotates, compresses and deletes, by its
// own settings. Nil options are good defaults.
//
// Give the Stream to every handler that wrote to l, and go on calling l.Rotate
// if you do. Commit syncs the file that holds the line, or fails. Close closes l.
//
// It fails if l.Filename is empty, cannot be written or is anything but a regular
// file, or if another sink has it open. [OpenFile] guarantees more: docs/sinks.md
// compares the two.
func NewLumberjack(l *lumberjack.Logger, opts *StreamOptions) (*Stream, error) {
	if l == nil || l.Filename == "" {
		return nil, errors.New("sink: the lumberjack.Logger has no Filename")
	}
	if l.MaxAge > maxLumberjackAge {
		return nil, errors.New("sink: lumberjack would delete every backup with so high a MaxAge; it is in days, and 0 keeps all")
	}
	w := &lumberjackWriter{logger: l, pathLock: pathLock{layout: layoutOf(l.Filename, defaultMode)}}
	s, err := newCheckedStream(w, opts)
	if err != nil {
		return nil, err
	}
	s.w.name = l.Filename
	if s.out.torn, err = w.open(); err != nil {
		w.release()
		return nil, fmt.Errorf("sink: open %q: %w", l.Filename, err)
	}
	s.startHeartbeats()
	return s, nil
}

// A lumberjackWriter is a lumberjack.Logger that can be synced. lumberjack
// rotates only before a write, so it never splits one across files.
type lumberjackWriter struct {
	pathLock
	logger *lumberjack.Logger

	before fs.FileInfo // the file at the path before the last write; nil if there was none
	last   []byte      // that write, until it is synced
}

// open takes the lock, has lumberjack open the file, and reports whether its last line is torn.
func (w *lumberjackWriter) open() (torn bool, err error) {
	if err := w.check(); err != nil {
		return false, err
	}
	if _, err := w.logger.Write(nil); err != nil {
		return false, err
	}
	end, err := readEnd(w.path, false)
	return end.torn, err
}

func (w *lumberjackWriter) Write(p []byte) (int, error) {
	now, _ := os.Lstat(w.path) // lumberjack meets any error again
	if !os.SameFile(now, w.before) {
		// The file has been rotated, moved or deleted. Once closed, lumberjack
		// opens the path again, and this time for appending.
		w.logger.Close()
		// A second rotation within a millisecond would overwrite the first one's backup.
		time.Sleep(time.Millisecond)
	}
	w.before, w.last = now, append(w.last[:0], p...)
	return w.logger.Write(p)
}

// Sync syncs the file at the path, as lumberjack's descriptor is out of reach.
// The service may have rotated since the write, so it looks for the line first.
func (w *lumberjackWriter) Sync() error {
	last := w.last
	w.last = last[:0]
	f, err := os.OpenFile(w.path, os.O_RDWR, 0) // Windows syncs no other
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	var from int64
	if os.SameFile(info, w.before) {
		from = w.before.Size()
	}
	added := make([]byte, len(last)+maxForeignWrites)
	if n, _ := f.ReadAt(added, from); !bytes.Contains(added[:n], last) {
		return errors.New("the file was rotated or changed before the line could be synced")
	}
	return cmp.Or(fsync(f), syncDir(w.dir))
}

// MaxBatch keeps a batch, with its seals, below lumberjack's smallest MaxSize.
func (*lumberjackWriter) MaxBatch() int { return 64 << 10 }

// close syncs the file at the path, even if the last line is in a backup by now, and closes the logger.
func (w *lumberjackWriter) close() error {
	defer w.release()
	w.last = nil
	return cmp.Or(w.Sync(), w.logger.Close())
}
