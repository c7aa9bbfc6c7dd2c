package verify

import (
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"auditslog.example/auditslog/internal/listing"
	"auditslog.example/auditslog/internal/unpack"
	"auditslog.example/auditslog/trail"
)

const forgedNeighbour = "search never reads this file, but jq does if it is given the files of the trail by *, and finds events that do not verify"

// A tap shows a verifier the bytes of what it reads.
type tap struct {
	ctx context.Context
	*verifier
}

func (t tap) Layer(file string, isText bool) io.WriteCloser { return t.jq.layer(file, isText) }

// Skipped checks a file in an archive as it would be checked in a directory. There a hidden one is ignored, since * leaves
// it out. But if the archive passes for a plain file, jq is given all that is in it.
func (t tap) Skipped(archive string, m unpack.Member) error {
	isHidden := slices.ContainsFunc(strings.Split(m.Name, "/"), listing.Hidden)
	jqMissesIt := isHidden && !t.isAside && !t.jq.passesForPlain(archive)
	content, err := m.Open()
	if err != nil || jqMissesIt {
		return nil // a file that is no log may be unreadable
	}
	path := archive + "/" + m.Name
	if t.isAside { // archives can hold one another without end
		layer := t.Layer(path, false)
		_, _ = io.Copy(layer, content) // as above
		return layer.Close()
	}
	other, err := t.readAside(t.ctx, path, content)
	if err == nil && t.isForged(other, path) {
		t.problem(&Problem{Kind: Inserted, Place: Place{File: path}, Detail: forgedNeighbour})
	}
	return err
}

// checkNeighbours looks at the files that "zcat -f audit*" reads and search
// does not. One that may be another log gets a note. One that is never a log,
// such as a lock file, must hold no event but copies of sealed ones.
func (v *verifier) checkNeighbours(ctx context.Context) error {
	wasRead, realDirs := map[string]bool{}, map[string]string{}
	for _, path := range v.jq.names {
		dir, name := filepath.Split(path)
		if realDirs[dir] == "" {
			realDirs[dir] = listing.RealPath(dir)
		}
		wasRead[filepath.Join(realDirs[dir], name)] = true
	}
	var others []string
	for _, path := range v.neighbours(wasRead) {
		// Search passes over a twin only if it is a copy of the other, or of its beginning.
		isTwin := wasRead[path+".gz"] || wasRead[strings.TrimSuffix(path, ".gz")]
		if !isTwin && !listing.NeverLog(filepath.Base(path)) {
			others = append(others, path)
			continue
		}
		other, err := v.readNeighbour(ctx, path)
		switch {
		case err != nil:
			return fmt.Errorf("%s: %w", path, err)
		case other == nil:
		case !isTwin && v.isForged(other, path):
			v.problem(&Problem{Kind: Inserted, Place: Place{File: path}, Detail: forgedNeighbour})
		case other.sawSeal:
			others = append(others, path)
		}
	}
	if len(others) > 0 {
		v.note(Place{File: others[0]}, fmt.Sprintf("not part of the trail, though its name begins like the trail's (%s in all); keep such files out of what you give to jq", count(len(others), "file")))
	}
	return nil
}

// neighbours returns the files that were not read, and whose names begin like that of an active file that was.
func (v *verifier) neighbours(wasRead map[string]bool) []string {
	found, dirs := map[string]bool{}, map[string][]os.DirEntry{}
	for active := range v.trails {
		if !wasRead[active] && !wasRead[active+".gz"] {
			continue // a pipe, or rotated files that were named one by one
		}
		dir, prefix := filepath.Dir(active), globPrefix(active)
		entries, listed := dirs[dir]
		if !listed {
			entries, _ = os.ReadDir(dir) // where that fails, so does the shell's *
			dirs[dir] = entries
		}
		i, _ := slices.BinarySearchFunc(entries, prefix, func(e os.DirEntry, name string) int { return strings.Compare(e.Name(), name) })
		for ; prefix != "" && i < len(entries) && strings.HasPrefix(entries[i].Name(), prefix); i++ {
			if path := filepath.Join(dir, entries[i].Name()); !entries[i].IsDir() && !wasRead[path] {
				found[path] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(found))
}

// readNeighbour checks a file as an excerpt. It returns nil if there is nothing to read.
func (v *verifier) readNeighbour(ctx context.Context, path string) (*verifier, error) {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return nil, nil
	}
	f, err := os.OpenInRoot(filepath.Split(listing.RealPath(path))) // unlike os.Open, this lets a sink on Windows rename it
	if err != nil {
		return nil, nil // it is gone, or is a key that jq cannot read either
	}
	defer f.Close()
	return v.readAside(ctx, path, f)
}

// readAside checks a file that is no part of the trail, as an excerpt.
func (v *verifier) readAside(ctx context.Context, path string, content io.Reader) (*verifier, error) {
	file, err := trail.Open(nil, &trail.Options{Stdin: content, NoCache: true})
	if err != nil {
		return nil, err
	}
	other := newVerifier(Options{Keys: v.opts.Keys, Excerpt: true}, nil)
	other.isAside = true
	if _, err := other.read(ctx, file); err != nil {
		return nil, err
	}
	v.jq.addBorders(other.jq, path)
	return other, nil
}

func (v *verifier) isForged(other *verifier, path string) bool {
	// A sink also compresses the lines from before sealing began.
	mayPredateSealing := v.beforeSeals > 0 && strings.HasSuffix(path, ".gz.tmp")
	if other.beforeSeals > 0 && !mayPredateSealing {
		return true
	}
	// An unfinished gzip stops zcat too. But zcat reads zip, and passes on text that follows a whole gzip.
	zcatGoesOn := errors.Is(other.unreadableErr, gzip.ErrHeader) || errors.Is(other.unreadableErr, unpack.ErrFormat)
	return zcatGoesOn || slices.ContainsFunc(other.report.Problems, func(p *Problem) bool { return p.File != "" && p != other.unreadable })
}
