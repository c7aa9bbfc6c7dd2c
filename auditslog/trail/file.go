package trail

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"auditslog.example/auditslog/internal/cursor"
	"auditslog.example/auditslog/internal/listing"
	"auditslog.example/auditslog/internal/logline"
	"auditslog.example/auditslog/internal/unpack"
)

var errMoved = errors.New("rotated or truncated while it was being read: try again")

// A file is one file of a snapshot, or of an archive.
type file struct {
	listing.File
	trail    string
	previous *file // in its trail
	hasNext  bool
	growing  bool // an unfinished last line is left for later

	// For a regular file on disk:
	info    fs.FileInfo
	handle  *os.File // an active file's, or that of one that is to be read again
	plain   bool     // a reading has found it neither packed nor in a wide encoding
	edgeSum uint32   // of handle, at the size in info

	// For a file in an archive:
	archive *file
	unpack  func(*unpack.Taps) (unpack.Content, error)
	base    int64 // what its positions are raised by, to be those of the archive

	contents
	id    *cursor.FileID // once it is known
	early *earlyResult
	split logline.SplitLines // that it leaves open, until the next file takes them
}

func newFile(name listing.File, trail string) *file {
	return &file{File: name, trail: trail, contents: contents{Span: unknownSpan}}
}

// label names the file for people.
func (f *file) label() string {
	if f.Path == "-" {
		return "stdin"
	}
	return f.Path
}

func (f *file) isGzip() bool { return strings.HasSuffix(f.Path, ".gz") }

// There are two ways to tell whether a file is as it was. Its version says that nothing has
// changed, without a look at its content. Its edge sum says that it has at most grown.

// A version identifies a file's content. Where the system keeps the time of a file's last change, no edit can
// restore a version. The fields are exported for the cache directory.
type version struct {
	Path                    string
	Inode                   uint64
	Size, Modified, Changed int64
	HasPrevious, HasNext    bool // a split line can cross to such a file
}

// version returns the zero value, which is never settled, for a pipe and for a file in an archive.
func (f *file) version() version {
	if f.info == nil {
		return version{}
	}
	inode, changed := inodeOf(f.info)
	return version{
		Path: filepath.Join(f.Dir, filepath.Base(f.Path)), Inode: inode, Size: f.info.Size(), Modified: f.info.ModTime().UnixNano(), Changed: changed,
		HasPrevious: f.previous != nil, HasNext: f.hasNext,
	}
}

// isSettled reports whether any change made from now on would give the file another version.
func (v version) isSettled(now time.Time) bool {
	changed, grain := time.Unix(0, cmp.Or(v.Changed, v.Modified)), 20*time.Millisecond
	if changed.Nanosecond() == 0 {
		grain = 2 * time.Second // the coarsest of any file system
	}
	return v.Path != "" && now.Sub(changed).Abs() > grain
}

// edgeSum sums a file's first bytes and those before an offset.
func edgeSum(in io.ReaderAt, offset int64) (sum uint32) {
	buf := make([]byte, min(offset, 1024))
	for _, at := range [...]int64{0, offset - int64(len(buf))} {
		n, _ := in.ReadAt(buf, at) // a short read gives another sum
		sum = crc32.Update(sum, crc32.IEEETable, buf[:n])
	}
	return sum
}

// sumAt returns the file's edge sum at an offset, and whether it could be opened.
func (f *file) sumAt(offset int64) (uint32, bool) {
	handle, release, err := f.open()
	if err != nil {
		return 0, false
	}
	defer release()
	return edgeSum(handle, offset), true
}

// open returns the handle that the snapshot holds, or else a new one.
func (f *file) open() (handle *os.File, release func(), err error) {
	if f.handle != nil {
		return f.handle, func() {}, nil
	}
	handle, err = f.reopen()
	return handle, func() { handle.Close() }, err
}

// reopen finds the file even if rotation has given its name to another.
func (f *file) reopen() (*os.File, error) {
	handle, err := openShared(f.Path)
	nameIsReused := f.Scheme == listing.Numbered || f.Scheme == listing.Active
	if !nameIsReused || err != nil && !errors.Is(err, fs.ErrNotExist) {
		return handle, err
	}
	// A file that was rotated before it was listed may grow while it keeps its name. But under another name, a
	// file with other content is more likely a new one that has been given the inode of the deleted one.
	isOurs := func(handle *os.File, mayGrow bool) bool {
		info, err := handle.Stat()
		if err == nil && os.SameFile(info, f.info) && (isUnchanged(info, f.info) || mayGrow && info.Size() >= f.info.Size()) {
			return true
		}
		handle.Close()
		return false
	}
	if err == nil && isOurs(handle, true) {
		return handle, nil
	}
	now, err := listing.OfPaths([]string{filepath.Join(f.Dir, filepath.Base(f.trail))}, true)
	for i := 0; err == nil && i < len(now.Trails); i++ {
		for _, other := range now.Trails[i].Files {
			if handle, err := openShared(other.Path); err == nil && isOurs(handle, f.Scheme == listing.Active) {
				return handle, nil
			}
		}
	}
	return nil, fmt.Errorf("%s: %w", f.Path, errMoved)
}

// isUnchanged reports whether two descriptions are of the same file, perhaps renamed, with nothing added.
func isUnchanged(a, b fs.FileInfo) bool {
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

// A listedReader reads a file as it was listed. It fails once the file has been truncated, rather than
// pass off the rest as the whole, or what replaced the content as the content.
type listedReader struct {
	*file
	in   *os.File
	held bool // in is the snapshot's own handle
}

func (r listedReader) ReadAt(p []byte, offset int64) (int, error) {
	n, err := r.in.ReadAt(p, offset)
	isShorter := errors.Is(err, io.EOF) && offset+int64(n) < r.info.Size()
	isRewritten := r.held && edgeSum(r.in, r.info.Size()) != r.edgeSum
	if isShorter || isRewritten {
		return 0, &fs.PathError{Op: "read", Path: r.Path, Err: errMoved}
	}
	return n, err
}
