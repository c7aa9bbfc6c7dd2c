package trail

import (
	"bytes"
	"context"
	"runtime"

	"auditslog.example/auditslog/internal/logline"
)

// One gzip stream keeps only one core busy, and a selective search does little but unpack. So the
// gzipped files that come next are searched ahead, as the chunks of one file are: on the assumption that
// each has few matches, and nothing to warn of. If that is wrong, the file is read again when its turn comes.

const (
	maxAhead      = 4       // files
	maxAheadBytes = 1 << 20 // of one file's matches
)

// An earlyResult is what a search ahead has found in a file.
type earlyResult struct {
	done     chan struct{}
	usable   bool
	contents contents
	records  []logline.Record
}

// searchAhead begins on the first few files, unless it has already.
func (s *snapshot) searchAhead(ctx context.Context, files []*file, m *matcher) {
	for _, f := range files[:min(len(files), runtime.GOMAXPROCS(0)+1, maxAhead)] {
		if f.early != nil || !f.isGzip() || f.Stream || len(files) == 1 {
			continue
		}
		// The goroutine has a snapshot and a file of its own, so that it shares nothing that changes.
		early, twin, size, warned := &earlyResult{done: make(chan struct{})}, *f, 0, false
		f.early, twin.previous = early, nil
		own := newSnapshot(&Files{opts: Options{Unwrap: s.opts.Unwrap, OnWarning: func(Warning) { warned = true }}})
		go func() {
			defer close(early.done)
			_, err := own.readEvents(ctx, &twin, m, func(in *file, r *logline.Record) error {
				size += len(r.Raw)
				if in != &twin || size > maxAheadBytes {
					return errStop
				}
				early.records = append(early.records, *r)
				early.records[len(early.records)-1].Raw = bytes.Clone(r.Raw)
				return nil
			})
			early.usable, early.contents = err == nil && !warned, twin.contents
		}()
	}
}

// takeEarly returns the file's matches, if a search ahead has found them all.
func (f *file) takeEarly() (records []logline.Record, ok bool) {
	early := f.early
	if early == nil {
		return nil, false
	}
	<-early.done
	f.early = nil
	if !early.usable || f.previous != nil && f.previous.EndsOpen {
		return nil, false
	}
	f.contents = early.contents
	return early.records, true
}
