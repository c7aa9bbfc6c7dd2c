package trail

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"auditslog.example/auditslog/internal/listing"
	"auditslog.example/auditslog/internal/unpack"
)

// arrange settles by content what names cannot: which of a trail's files are copies, and how those that
// were rotated in different ways follow one another.
func (s *snapshot) arrange(ctx context.Context, listed []*file) ([]*file, error) {
	files, err := s.withoutCopies(ctx, listed)
	if err == nil {
		err = s.interleave(ctx, files)
	}
	for i := 1; i < len(files); i++ {
		files[i].previous, files[i-1].hasNext = files[i-1], true
	}
	return files, err
}

// A lineage is the files of a trail that lie in one directory and are named in one way.
type lineage struct {
	dir    string
	scheme listing.Scheme
}

func (f *file) lineage() lineage { return lineage{f.Dir, f.Scheme} }

// withoutCopies compares each plain file with those of the same name that come just before it: compressed ones,
// or earlier versions in a tar. If one holds all that the other does, the other is a copy. Two compressors'
// files are never copies: logrotate stops renumbering the ones that it used to make.
func (s *snapshot) withoutCopies(ctx context.Context, files []*file) ([]*file, error) {
	isCopy := map[*file]bool{}
	for i, plain := range files {
		for _, other := range slices.Backward(files[:i]) {
			if plain.Compression != "" || other.Order != plain.Order || other.lineage() != plain.lineage() {
				break
			}
			result, err := s.compareOnce(ctx, plain, other)
			if err != nil {
				return nil, err
			}
			isCopy[other] = isCopy[other] || result == plainHasAll
			isCopy[plain] = isCopy[plain] || result == otherHasMore
		}
	}
	return slices.DeleteFunc(slices.Clone(files), func(f *file) bool {
		if isCopy[f] {
			f.handle.Close() // it may be nil
		}
		return isCopy[f]
	}), nil
}

type comparison int

const (
	different comparison = iota
	plainHasAll
	otherHasMore
)

// compareOnce spares a follower from comparing the same two files at every poll.
func (s *snapshot) compareOnce(ctx context.Context, plain, other *file) (comparison, error) {
	key := cacheKey{plain.version(), fmt.Sprint("copy", other.version())}
	if result, known := s.facts.get(key).(comparison); known {
		return result, nil
	}
	result, err := s.compare(ctx, plain, other)
	if err == nil && other.version().isSettled(s.listed) {
		s.facts.put(key, s.listed, result, 0)
	}
	return result, err
}

// compare reads the text of both files. One that fails in any way but by being cut short counts as different,
// so that it is read and reported.
func (s *snapshot) compare(ctx context.Context, plain, other *file) (comparison, error) {
	var texts [2]io.Reader
	for i, f := range [...]*file{plain, other} {
		content, release, err := s.open(ctx, f, &reading{quiet: true}, nil)
		defer release()
		if archive := content.Archive; archive != nil && len(archive.Members) == 1 && archive.Err == nil {
			content, err = archive.Unpack(archive.Members[0], nil)
			content.Close() // an archive within it is no copy
		}
		isUnfinished := errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, fs.ErrNotExist)
		wasUnpacked := errors.Is(err, unpack.ErrFormat) && !f.isGzip() // by the user, as the error for such a file asks
		switch {
		case errors.Is(err, errMoved):
			return different, err
		case f == other && (isUnfinished || wasUnpacked):
			return plainHasAll, nil
		case err != nil || content.Text == nil:
			return different, nil
		}
		texts[i] = content.Text
	}
	a, b := make([]byte, 32<<10), make([]byte, 32<<10)
	for begun := false; ctx.Err() == nil; begun = true {
		n, plainErr := io.ReadFull(texts[0], a)
		m, otherErr := io.ReadFull(texts[1], b)
		switch common := min(n, m); {
		case errors.Is(plainErr, errMoved):
			return different, plainErr
		case !bytes.Equal(a[:common], b[:common]), !endsCleanly(plainErr), !endsCleanly(otherErr):
			return different, nil
		case m > n && n == 0 && !begun: // an empty file is a new one, not a copy
			return different, nil
		case m > n:
			return otherHasMore, nil
		case otherErr != nil:
			return plainHasAll, nil
		}
	}
	return different, ctx.Err()
}

func endsCleanly(err error) bool {
	return err == nil || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
}

// interleave merges the lineages of rotated files by their first events. Within one the names decide,
// since rotation keeps them in order even when the clock steps back.
func (s *snapshot) interleave(ctx context.Context, files []*file) error {
	if active := slices.IndexFunc(files, func(f *file) bool { return f.Scheme == listing.Active }); active >= 0 {
		files = files[:active]
	}
	if !slices.ContainsFunc(files, func(f *file) bool { return f.lineage() != files[0].lineage() }) {
		return nil
	}
	if err := s.peek(ctx, files...); err != nil {
		return err
	}
	merge(files, (*file).lineage, func(f *file) int64 { return f.First })
	return nil
}

// merge sorts files by a time, but keeps the order of those in one group.
func merge[G comparable](files []*file, groupOf func(*file) G, timeOf func(*file) int64) {
	latest, rank := map[G]int64{}, map[*file]int64{}
	for _, f := range files {
		rank[f] = max(latest[groupOf(f)], timeOf(f))
		latest[groupOf(f)] = rank[f]
	}
	slices.SortStableFunc(files, func(a, b *file) int { return cmp.Compare(rank[a], rank[b]) })
}
