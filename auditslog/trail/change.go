package trail

import (
	"bytes"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"os"

	"auditslog.example/auditslog/internal/logline"
)

// This file tells a file that has grown from one that has been replaced, truncated or copied.

var errMoved = errors.New("rotated or truncated while it was being read: try again")

const edgeBytes = 1024

// edgeSum sums a file's first bytes and those before an offset, to notice a file that was rewritten
// rather than appended to.
func edgeSum(handle *os.File, offset int64) (sum uint32) {
	buf := make([]byte, min(offset, edgeBytes))
	for _, at := range [...]int64{0, offset - int64(len(buf))} {
		n, _ := handle.ReadAt(buf, at) // a short read gives another sum
		sum = crc32.Update(sum, crc32.IEEETable, buf[:n])
	}
	return sum
}

// A readState is how far a file had been read, and what it was like then.
type readState struct {
	info    fs.FileInfo
	plain   bool
	mark    logline.Mark
	edgeSum uint32
}

func (r *reading) readState(f *file) readState { return readState{f.info, r.plain, r.mark, r.edgeSum} }

func (b *readState) unchanged(f *file) bool {
	return os.SameFile(b.info, f.info) && b.info.Size() == f.info.Size() && b.info.ModTime().Equal(f.info.ModTime())
}

// untouched is unchanged, and also rules out an edit that restored the modification time, or a rename.
func (b *readState) untouched(f *file) bool {
	_, then := inodeOf(b.info)
	_, now := inodeOf(f.info)
	return b.unchanged(f) && then == now
}

// appendedTo reports whether f is the same file, perhaps renamed, with more at its end.
func (b *readState) appendedTo(f *file) bool {
	if !b.plain || !os.SameFile(b.info, f.info) || f.info.Size() <= b.info.Size() {
		return false
	}
	handle := f.handle
	if handle == nil {
		var err error
		handle, err = f.reopen()
		if err != nil {
			return false
		}
		defer handle.Close()
	}
	return edgeSum(handle, b.mark.Offset) == b.edgeSum
}

// A listedReader reads a file as it was listed. It fails once the file has been truncated, rather than
// pass off the rest as the whole, or what replaced the content as the content.
type listedReader struct {
	*file
	in *os.File
}

func (r listedReader) ReadAt(p []byte, offset int64) (int, error) {
	n, err := r.in.ReadAt(p, offset)
	if errors.Is(err, io.EOF) && offset+int64(n) < r.info.Size() || r.in == r.handle && !r.hasSameOpening() {
		return 0, &fs.PathError{Op: "read", Path: r.path, Err: errMoved}
	}
	return n, err
}

// hasSameOpening is for an active file, whose first bytes were kept when it was listed.
func (f *file) hasSameOpening() bool {
	var buf [edgeBytes]byte
	n, _ := f.handle.ReadAt(buf[:len(f.opening)], 0) // a short read is a difference
	return bytes.Equal(buf[:n], f.opening)
}

// withoutCopy leaves out a trail's latest rotated file if it repeats the beginning of the active one, as
// it does between the two steps of logrotate's copytruncate.
func withoutCopy(files []*file) []*file {
	active := files[len(files)-1]
	c := active.previous
	if c == nil || active.handle == nil || c.scheme == stamped || c.compressed() || c.info.Size() > active.info.Size() {
		return files
	}
	handle, err := c.reopen()
	if err != nil {
		return files
	}
	defer handle.Close()
	if edgeSum(handle, c.info.Size()) != edgeSum(active.handle, c.info.Size()) {
		return files
	}
	active.previous = c.previous
	return append(files[:len(files)-2:len(files)-2], active)
}
