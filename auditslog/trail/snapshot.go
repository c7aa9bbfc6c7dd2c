package trail

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"auditslog.example/auditslog/internal/listing"
)

// A snapshot is the files as they were at one moment. Active files are held open, and read only up to the
// size that they had, so that a rotation meanwhile neither hides events nor repeats them.
type snapshot struct {
	*Files
	facts  *cache // nil if nothing that was found earlier is relied on
	listed time.Time
	trails [][]*file

	bytesRead atomic.Int64
	total     int64 // 0 if it is unknown
	seals     sealSamples
}

func newSnapshot(f *Files) *snapshot {
	return &snapshot{Files: f, listed: time.Now(), seals: sealSamples{files: map[[16]byte]*file{}}}
}

// A purpose is what a snapshot is taken for.
type purpose uint8

const (
	toAsk    purpose = iota
	toCheck          // it relies on nothing that was found earlier
	toFollow         // each directory's trails stay apart, as a saved position has them
)

const (
	maxListings = 1000 // for one snapshot, if the files keep moving
	maxHeld     = 2000 // active files that a snapshot keeps open; it opens the others when it reads them
)

// snapshot returns the files that are there now. It starts over if they are rotated meanwhile.
func (f *Files) snapshot(ctx context.Context, p purpose) (*snapshot, error) {
	for range maxListings {
		s := newSnapshot(f)
		if p != toCheck {
			s.facts = f.facts
		}
		err := s.take(ctx, p)
		if err == nil {
			return s, nil
		}
		s.close()
		if !errors.Is(err, errMoved) {
			return nil, err
		}
	}
	return nil, errors.New("the files are being rotated faster than they can be listed")
}

func (s *snapshot) take(ctx context.Context, p purpose) error {
	before, err := listing.OfPaths(s.paths, false)
	if err := errors.Join(err, ctx.Err()); err != nil {
		return err
	}
	paths := plainPaths(before)
	if p != toFollow {
		before.Join()
	}
	if err := s.hold(before.Trails); errors.Is(err, fs.ErrNotExist) {
		return errMoved
	} else if err != nil {
		return err
	}
	after, err := listing.OfPaths(s.paths, false)
	if err != nil {
		return err
	}
	if !slices.Equal(paths, plainPaths(after)) || slices.ContainsFunc(s.trails, isRenumbered) {
		return errMoved
	}
	s.warnOfOmitted("", before)
	for i, files := range s.trails {
		s.trails[i], err = s.arrange(ctx, files)
		if err != nil {
			s.trails[i] = files
			return err
		}
	}
	files := s.files()
	for _, f := range files {
		s.recall(f)
		s.total += f.version().Size
	}
	if slices.ContainsFunc(files, func(f *file) bool { return f.Stream }) {
		s.total = 0
	}
	return nil
}

// plainPaths changes if a file is rotated or removed, but not if it is compressed.
func plainPaths(l *listing.Listing) (paths []string) {
	for _, t := range l.Trails {
		for _, f := range t.Files {
			paths = append(paths, strings.TrimSuffix(f.Path, ".gz"))
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}

// hold opens each trail's active file, and then looks at the others.
func (s *snapshot) hold(trails []*listing.Trail) (err error) {
	for _, t := range trails {
		var files []*file
		for _, name := range t.Files {
			files = append(files, newFile(name, t.Name))
		}
		s.trails = append(s.trails, files)
		for _, f := range slices.Backward(files) {
			switch {
			case f.Stream:
			case f.Scheme == listing.Active && len(s.trails) <= maxHeld:
				err = f.hold()
			default:
				f.info, err = os.Stat(f.Path)
				if errors.Is(err, fs.ErrNotExist) && !f.isGzip() { // it has just been compressed
					f.Path += ".gz"
					f.info, err = os.Stat(f.Path)
				}
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// hold opens the file if need be, and notes how it is now.
func (f *file) hold() (err error) {
	if f.handle == nil {
		f.handle, err = openShared(f.Path)
	}
	if err == nil {
		f.info, err = f.handle.Stat()
	}
	if err == nil {
		f.edgeSum = edgeSum(f.handle, f.info.Size())
	}
	return err
}

// isRenumbered reports whether numbered rotation, which can leave the same names, has moved any file since hold.
func isRenumbered(files []*file) bool {
	return files[0].Scheme == listing.Numbered && slices.ContainsFunc(files, func(f *file) bool {
		now, err := os.Stat(f.Path)
		return err != nil || !os.SameFile(now, f.info)
	})
}

func (s *snapshot) files() []*file { return slices.Concat(s.trails...) }

func (s *snapshot) close() {
	for _, f := range s.files() {
		f.handle.Close() // it may be nil
	}
}
