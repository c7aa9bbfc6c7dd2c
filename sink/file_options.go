package sink

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"io/fs"
	"math"
	"time"
)

const (
	defaultMaxSize = 100 << 20
	defaultMode    = 0o600
)

// FileOptions configure a [File]. The zero value gives good defaults: files of
// 100 MiB that only their owner can read, all kept.
type FileOptions struct {
	// MaxSize is the size in bytes that the active file is rotated to stay
	// within. A line that fits in no file is still written, in one of its own.
	// Zero means 100 MiB, or a quarter of MaxTotalSize if that is less. To leave
	// rotation to another program, use [math.MaxInt64].
	MaxSize int64

	// RotateEvery also rotates at each multiple of this interval, counted in
	// UTC: 24 hours is midnight. An interval with no lines makes no file.
	// Zero means never.
	RotateEvery time.Duration

	// Compress gzips rotated files, in the background.
	Compress bool

	// MaxAge deletes files that were rotated longer ago than this. A step of
	// the clock while the File is open changes no file's age. Zero means no limit.
	MaxAge time.Duration

	// MaxFiles deletes the oldest rotated files beyond this many.
	// Zero means no limit.
	MaxFiles int

	// MaxTotalSize deletes the oldest rotated files while they and the active
	// file together hold more bytes than this. It is applied in the
	// background at rotation. If that falls behind, or the disk is full, a write
	// applies it, so the total stays within twice this, unless Archive holds files
	// back. Zero means no limit.
	MaxTotalSize int64

	// Archive, if set, is called in the background with the path of each
	// rotated file, after compression, until it returns nil for that file.
	// Until then retention deletes neither the file nor any newer one. Archive
	// should copy the file and leave it in place. After a crash it may be called
	// again for the same file.
	//
	// There is one call at a time. Its context ends after 5 minutes, and that time
	// doubles whenever a call runs out of it. It also ends 10 s after Close is
	// called. OnError hears of a call that fails or takes over 30 s, and of how many files wait.
	Archive func(ctx context.Context, path string) error

	// Mode is the files' permission bits, whatever the umask. Zero means 0600.
	Mode fs.FileMode

	// FlushInterval, if set, turns on buffering: Write copies lines to memory,
	// and they go to the kernel in batches. A killed process then loses the
	// lines of at most this interval, and at most 2 MiB of them. Commit is as
	// safe as without. Zero means that each Write goes to the kernel.
	FlushInterval time.Duration

	// LockWait is how long OpenFile waits for another sink to close the path,
	// as in a rolling restart. Zero means that it fails at once.
	LockWait time.Duration

	// Key, if set, seals the audit lines. The chain goes on from the one in
	// the active file. If that file is gone, a new chain begins.
	Key ed25519.PrivateKey

	// CheckpointInterval is the longest that a sealed line waits for a
	// signature. Zero means 5 s.
	CheckpointInterval time.Duration

	// Heartbeat, if set, has the File write audit.heartbeat whenever it has written
	// no event for this long. A file that holds only the sink's own events is not rotated.
	Heartbeat time.Duration
}

// withDefaults checks o and fills in its zero values.
func (o FileOptions) withDefaults() (FileOptions, error) {
	err := cmp.Or(
		notNegative("MaxSize", o.MaxSize),
		checkDuration("RotateEvery", o.RotateEvery),
		checkDuration("MaxAge", o.MaxAge),
		notNegative("MaxFiles", o.MaxFiles),
		notNegative("MaxTotalSize", o.MaxTotalSize),
		checkDuration("FlushInterval", o.FlushInterval),
		checkDuration("LockWait", o.LockWait),
		checkDuration("Heartbeat", o.Heartbeat),
		checkSealing(o.Key, o.CheckpointInterval),
	)
	if err != nil {
		return o, err
	}
	if o.MaxSize == 0 && o.MaxTotalSize > 0 {
		// Leave room for some history beside the active file.
		o.MaxSize = max(1, min(defaultMaxSize, o.MaxTotalSize/4))
	}
	o.MaxSize = cmp.Or(o.MaxSize, defaultMaxSize)
	o.Mode = cmp.Or(o.Mode, defaultMode)
	if o.Key != nil {
		o.CheckpointInterval = cmp.Or(o.CheckpointInterval, defaultCheckpointInterval)
	}
	switch {
	case o.Mode&^0o666 != 0 || o.Mode&0o600 != 0o600:
		return o, optionErrorf("%s is %#o; it must let the owner read and write, and have only read and write bits, like 0640", option("Mode"), uint32(o.Mode))
	case o.MaxTotalSize > 0 && o.MaxTotalSize < o.MaxSize && o.MaxSize != math.MaxInt64:
		return o, optionErrorf("%s (%d bytes) is below %s (%d bytes), so no rotated file could be kept",
			option("MaxTotalSize"), o.MaxTotalSize, option("MaxSize"), o.MaxSize)
	}
	return o, nil
}

func (o *FileOptions) retains() bool { return o.MaxAge > 0 || o.MaxFiles > 0 || o.MaxTotalSize > 0 }

// reserve returns the bytes to hold for a cleanup event on a full disk.
func (o *FileOptions) reserve() int64 {
	if !o.retains() {
		return 0
	}
	return min(max(o.MaxSize/4, 16<<10), 64<<10)
}
