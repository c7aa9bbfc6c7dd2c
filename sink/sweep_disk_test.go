//go:build linux && (amd64 || arm64)

package sink_test

import (
	"bytes"
	"fmt"
	"hash/fnv"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// A disk follows what has been synced in one directory, and so can say what a
// power cut would leave of it.
type disk struct {
	t       *testing.T
	dir     string
	inodes  map[uint64]*inode
	entries map[string]*inode // as of the directory's last sync
	rooted  bool              // the directory's own entry has been synced

	// unsynced has each set of names that the directory has had since its last sync, oldest first.
	unsynced []map[string]*inode
}

type inode struct {
	file    *os.File // kept open, so that its number is not used again
	synced  []byte
	dropped [][2]int // the ranges that a failed sync has taken with it
}

// newDisk takes what is in dir as synced.
func newDisk(t *testing.T, dir string) *disk {
	d := &disk{t: t, dir: dir, inodes: map[uint64]*inode{}, rooted: exists(dir)}
	d.entries = d.list()
	for _, in := range d.entries {
		in.synced = in.latest()
	}
	return d
}

func (d *disk) close() {
	for _, in := range d.inodes {
		in.file.Close()
	}
}

// inodeAt returns nil if nothing is at path.
func (d *disk) inodeAt(path string) *inode {
	f, err := os.Open(path)
	if err != nil {
		return nil
	}
	info, err := f.Stat()
	require.NoError(d.t, err)
	number := info.Sys().(*syscall.Stat_t).Ino
	if d.inodes[number] == nil {
		d.inodes[number] = &inode{file: f}
	} else {
		f.Close()
	}
	return d.inodes[number]
}

func (in *inode) latest() []byte {
	size, _ := in.file.Seek(0, io.SeekEnd) // the checks would notice an error
	data := make([]byte, size)
	n, _ := in.file.ReadAt(data, 0)
	return data[:n]
}

// list returns the files now in the directory and the ones beneath it.
func (d *disk) list() map[string]*inode {
	files := map[string]*inode{}
	_ = filepath.WalkDir(d.dir, func(path string, e os.DirEntry, err error) error { // the child may be changing it
		if err == nil && !e.IsDir() {
			if in := d.inodeAt(path); in != nil {
				files[path[len(d.dir)+1:]] = in
			}
		}
		return nil
	})
	return files
}

// noteNames is called before each call that changes a name.
func (d *disk) noteNames() { d.unsynced = append(d.unsynced, d.list()) }

// sync takes note of an fsync. One that fails forgets the file's new bytes, as
// Linux does: they can still be read, but no later sync stores them.
func (d *disk) sync(c *call, failed bool) {
	switch c.path {
	case filepath.Dir(d.dir):
		d.rooted = d.rooted || !failed
	case d.dir:
		if !failed {
			d.entries, d.unsynced = d.list(), nil
		}
	default:
		in := d.inodeAt(c.descriptor())
		data := in.latest()
		if failed {
			in.dropped = append(in.dropped, [2]int{len(in.synced), len(data)})
			return
		}
		for _, r := range in.dropped {
			copy(data[r[0]:], bytes.Repeat([]byte{'\n'}, r[1]-r[0]))
		}
		in.synced = data
	}
}

// A cut says what a power cut leaves beyond what was synced. A kernel may
// write anything back early, and need not keep the order.
//
// In particular it may store a file's data and lose the last few renames. The
// names are then those of an earlier moment, and the data of a later one.
type cut struct {
	names, data string
	moment      int // for earlier names, the index in disk.unsynced
}

var (
	onlySynced = cut{names: "synced", data: "synced"}
	killed     = cut{names: "latest", data: "latest"} // the kernel loses nothing
)

// cuts returns all that a power cut could do now.
func (d *disk) cuts() (cuts []cut) {
	for _, data := range []string{"synced", "latest", "latest in the active file", "torn"} {
		for _, names := range []string{"synced", "latest", "synced, less what was deleted"} {
			cuts = append(cuts, cut{names: names, data: data})
		}
		for moment := range d.unsynced {
			cuts = append(cuts, cut{"earlier", data, moment})
		}
	}
	return cuts
}

// An image is a directory's files, by name.
type image map[string][]byte

func (d *disk) image(c cut, random *rand.Rand) image {
	now, names := d.list(), maps.Clone(d.entries)
	switch {
	case c.names == "latest":
		names = now
	case c.names == "earlier":
		names = d.unsynced[c.moment]
	case !d.rooted:
		names = nil
	case c.names != "synced":
		linked := slices.Collect(maps.Values(now))
		maps.DeleteFunc(names, func(_ string, in *inode) bool { return !slices.Contains(linked, in) })
	}
	img := image{}
	for _, name := range slices.Sorted(maps.Keys(names)) {
		data := names[name].synced
		if c.data == "latest" || c.data == "latest in the active file" && name == "audit.log" {
			data = names[name].latest()
		} else if c.data == "torn" {
			all := names[name].latest()
			data = all[:min(len(data), len(all))+random.IntN(max(len(all)-len(data), 1))]
		}
		img[name] = data
	}
	return img
}

func (img image) hash(steps int, killed bool) uint64 {
	h := fnv.New64a()
	fmt.Fprint(h, steps, killed)
	for _, name := range slices.Sorted(maps.Keys(img)) {
		fmt.Fprint(h, name, len(img[name])) // files only grow
	}
	return h.Sum64()
}

func (img image) writeTo(t *testing.T, dir string) {
	require.NoError(t, os.RemoveAll(dir))
	for name, data := range img {
		path := filepath.Join(dir, name)
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
		require.NoError(t, os.WriteFile(path, data, 0o600))
	}
}
