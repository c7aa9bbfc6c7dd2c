package trail

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"
	"sync/atomic"
	"time"
)

// A snapshot is the files as they were at one moment. Active files are held open, and read only up to the
// size that they had, so that a rotation meanwhile neither hides events nor repeats them.
type snapshot struct {
	*Files
	trails    [][]*file
	bytesRead atomic.Int64
	total     int64
	began     time.Time
	fresh     bool // it relies on nothing that was found earlier
	seals     sealSamples
	early     earlyScans
}

// A file is one file of a snapshot.
type file struct {
	fileName
	trail    string
	handle   *os.File // an active file's
	opening  []byte   // an active file's first bytes
	previous *file    // in its trail
	growing  bool     // an unfinished last line is left for later
	member   string   // while an archive is read, "/" and the name of the current member

	contents
	unsaved    bool  // its span is not yet in the cache directory
	isCopy     bool  // another file holds all that it does
	misencoded bool  // it has been reported for text that is not UTF-8
	placed     bool  // ties is known
	ties       int64 // files directly before it that begin at the same time
}

// snapshot returns the files that are there now. Unless fresh is set, it may rely on a recent listing and on
// what is known of the files.
func (f *Files) snapshot(ctx context.Context, fresh bool) (*snapshot, error) {
	for attempt := 0; ; attempt++ {
		s, err := f.list(ctx, fresh)
		if err != nil {
			return nil, err
		}
		s.fresh = fresh
		if !fresh {
			s.recall()
		}
		err = s.arrange(ctx)
		if err == nil {
			return s, nil
		}
		s.close()
		if !errors.Is(err, errMoved) || attempt == 10 {
			return nil, err
		}
	}
}

// list opens the files. It lists them again afterwards, and starts over if they were rotated meanwhile.
func (f *Files) list(ctx context.Context, fresh bool) (*snapshot, error) {
	if recent := f.recent.Load(); recent != nil && !fresh && ctx.Err() == nil {
		s := &snapshot{Files: f, began: recent.made}
		if allPresent, err := s.openFiles(recent.trails); err == nil && allPresent && recent.stillValid(s) {
			return s, nil
		}
		s.close()
	}
	began := time.Now()
	before, err := listTrails(f.paths, false)
	for attempt := 0; err == nil; attempt++ {
		err = ctx.Err()
		if err != nil {
			break
		}
		s := &snapshot{Files: f, began: began}
		var after *lister
		allPresent, openErr := s.openFiles(before.trails)
		err = openErr
		if err == nil {
			after, err = listTrails(f.paths, false)
		}
		if err == nil && allPresent && sameFiles(before.trails, after.trails) && !s.renumbered() {
			f.recent.Store(newRecentListing(s, before))
			return s, nil
		}
		s.close()
		before = after
		if attempt == 1000 {
			err = errors.New("the files are being rotated faster than they can be listed")
		}
	}
	return nil, err
}

// maxHeld is how many active files a snapshot keeps open. It opens the others when it reads them.
const maxHeld = 2000

// openFiles opens the active files, and then notes the others. It reports whether they were all still there.
func (s *snapshot) openFiles(trails []*listing) (allPresent bool, err error) {
	held := 0
	for _, t := range trails {
		files, all := make([]*file, len(t.files)), make([]file, len(t.files))
		for i, name := range t.files {
			all[i].fileName, all[i].trail, all[i].span, files[i] = name, t.name, unknownSpan, &all[i]
		}
		s.trails = append(s.trails, files)
		for i := len(files) - 1; i >= 0; i-- {
			f := files[i]
			switch {
			case f.stream:
				continue
			case f.scheme == notRotated && held < maxHeld:
				held++
				f.handle, err = openShared(f.path)
				if err == nil {
					f.info, err = f.handle.Stat()
				}
				if err == nil {
					f.opening = make([]byte, min(f.info.Size(), edgeBytes))
					_, err = f.handle.ReadAt(f.opening, 0)
					if errors.Is(err, io.EOF) {
						return false, nil
					}
				}
			case f.info == nil:
				f.info, err = os.Stat(f.path)
				if errors.Is(err, fs.ErrNotExist) && f.scheme != notRotated && !f.compressed() {
					f.path += ".gz"
					f.info, err = os.Stat(f.path)
				}
			}
			if errors.Is(err, fs.ErrNotExist) {
				return false, nil
			} else if err != nil {
				return false, err
			}
		}
	}
	return true, nil
}

// renumbered reports whether numbered rotation, which can leave the same names, has moved any file since openFiles.
func (s *snapshot) renumbered() bool {
	for _, files := range s.trails {
		for _, f := range files {
			if files[0].scheme != numbered {
				break
			}
			if now, err := os.Stat(f.path); err != nil || !os.SameFile(now, f.info) {
				return true
			}
		}
	}
	return false
}

func (s *snapshot) files() []*file {
	var all []*file
	for _, files := range s.trails {
		all = append(all, files...)
	}
	return all
}

func (s *snapshot) progress() {
	read := s.bytesRead.Load()
	if s.total > 0 { // a few bytes are read twice
		read = min(read, s.total)
	}
	s.opts.OnProgress(read, s.total)
}

func (s *snapshot) close() {
	s.saveContents()
	for _, f := range s.files() {
		f.close()
	}
}

func (f *file) close() {
	if f.handle != nil {
		f.handle.Close()
	}
}

func (f *file) compressed() bool { return strings.HasSuffix(f.path, ".gz") }

// label names the file for people.
func (f *file) label() string {
	if f.path == "-" {
		return "stdin" + f.member
	}
	return f.path + f.member
}

// hintIfEmpty warns if every file is known to hold no event.
func (s *snapshot) hintIfEmpty() {
	for _, f := range s.files() {
		if f.hasEvent || !f.examined {
			return
		}
	}
	s.warn(Warning{Err: ErrNoEvents})
}
