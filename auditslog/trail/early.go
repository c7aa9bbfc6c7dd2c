package trail

import (
	"bytes"
	"context"
	"io"
	"runtime"
	"sync"
	"sync/atomic"

	"auditslog.example/auditslog/internal/logline"
)

// One gzip stream can use only one core, so the files that a question will read next are scanned early, each on
// a goroutine of its own. What they find is held until their turn, and so comes in the usual order and place.

const (
	maxEarly = 3 // scans, besides the one whose turn it is
	// maxUndelivered is how far an early scan may read past its mark. A record that is longer waits for its turn.
	maxUndelivered = 7 * 256 << 10 // one chunk more than two cores can have in hand
)

var (
	// earlyMemory is how many bytes of records one early scan holds before it waits for its turn.
	earlyMemory = 1 << 20
	// leastEarlySize is the size below which a file is not worth an early scan.
	leastEarlySize int64 = 16 << 10
)

// earlyScans belong to one snapshot.
type earlyScans struct {
	planned []*file
	started map[*file]*earlyScan
	running sync.WaitGroup
}

// A call is one use of a scan's callbacks.
type call func(*logline.Scan) error

// An earlyScan reads one file in the background.
type earlyScan struct {
	selection
	cancel context.CancelFunc

	held []call // read by others only after they have received from live
	size int
	due  chan struct{} // closed when the file's turn has come
	live chan call     // the calls after the held ones; closed at the end
	made chan error    // the result of each of those

	// The results.
	opened bool // if not, the file must be read in the usual way
	err    error
}

// plan says which files will be read next, in order and each from its start. It ends the plan before it.
func (e *earlyScans) plan(files []*file) {
	for _, scan := range e.started {
		scan.cancel()
	}
	e.running.Wait()
	e.planned, e.started = nil, nil
	for _, f := range files {
		if !f.stream && f.compressed() && f.info.Size() >= leastEarlySize && runtime.GOMAXPROCS(0) > 1 {
			e.planned = append(e.planned, f)
		}
	}
}

// takeEarly returns the early scan that does r's work, or nil. If f is next in the plan, it starts scans
// like r for the files after it.
func (s *snapshot) takeEarly(ctx context.Context, f *file, r *reading) *earlyScan {
	e := &s.early
	if len(e.planned) == 0 || e.planned[0] != f || r.quiet || r.taps != nil || r.from.Offset != 0 || r.to != 0 {
		return nil
	}
	e.planned = e.planned[1:]
	if e.started == nil {
		e.started = map[*file]*earlyScan{}
	}
	for _, next := range e.planned[:min(len(e.planned), runtime.GOMAXPROCS(0), maxEarly)] {
		if e.started[next] == nil {
			e.started[next] = s.startEarly(ctx, next, r.selection)
		}
	}
	scan := e.started[f]
	delete(e.started, f)
	if scan != nil && scan.selection != r.selection {
		scan.cancel()
		return nil
	}
	return scan
}

func (s *snapshot) startEarly(ctx context.Context, f *file, sel selection) *earlyScan {
	ctx, cancel := context.WithCancel(ctx)
	e := &earlyScan{selection: sel, cancel: cancel, due: make(chan struct{}), live: make(chan call), made: make(chan error)}
	scan := s.selectingScan(f, sel)
	s.early.running.Go(func() {
		defer close(e.live)
		in, handle, err := s.open(f, new(reading))
		if handle != nil && handle != f.handle {
			defer handle.Close()
		}
		// Other formats may need much memory, or a temporary file.
		section, _ := in.(*io.SectionReader)
		if err != nil || section == nil || !logline.IsGzippedText(io.NewSectionReader(section.Outer())) {
			return
		}
		if text, _, err := logline.Open(&countingReader{in, &s.bytesRead}); err == nil {
			e.opened, e.err = true, e.run(ctx, scan, text)
		}
	})
	return e
}

func (e *earlyScan) run(ctx context.Context, scan logline.Scan, text io.Reader) error {
	scan.Cores = 2 // one to inflate, and one to parse
	scan.First = func(first *logline.Record) {
		kept := cloneRecords([]logline.Record{*first})
		_ = e.pass(ctx, sizeOfRecords(kept), func(to *logline.Scan) error { // a failure ends the next batch too
			if to.First != nil {
				to.First(&kept[0])
			}
			return nil
		})
	}
	scan.Unknown = func(u *logline.UnknownShape) {
		_ = e.pass(ctx, 0, func(to *logline.Scan) error { // as above
			to.Unknown(u)
			return nil
		})
	}
	in := &gatedReader{Reader: text, ctx: ctx, due: e.due}
	scan.Batch = func(records []logline.Record, mark logline.Mark) error {
		in.mark.Store(mark.Offset)
		if e.timesOnly {
			records = earliestAndLatest(records)
		}
		size := sizeOfRecords(records)
		if e.canHold(size) {
			records = cloneRecords(records)
		}
		return e.pass(ctx, size, func(to *logline.Scan) error { return to.Batch(records, mark) })
	}
	return scan.Run(ctx, in)
}

// A gatedReader holds an early scan to maxUndelivered.
type gatedReader struct {
	io.Reader
	ctx  context.Context
	due  <-chan struct{}
	read int64
	mark atomic.Int64
}

func (g *gatedReader) Read(p []byte) (int, error) {
	if g.read-g.mark.Load() >= maxUndelivered {
		select {
		case <-g.due:
		case <-g.ctx.Done():
			return 0, g.ctx.Err()
		}
	}
	n, err := g.Reader.Read(p)
	g.read += int64(n)
	return n, err
}

// canHold reports whether a call may be held for later. Once it is false it stays so.
func (e *earlyScan) canHold(size int) bool {
	select {
	case <-e.due:
		e.size = earlyMemory
	default:
	}
	if e.size+size >= earlyMemory {
		e.size = earlyMemory
	}
	return e.size < earlyMemory
}

// pass holds a call if it can, and otherwise waits until the call has been made.
func (e *earlyScan) pass(ctx context.Context, size int, c call) error {
	if e.canHold(size) {
		e.held, e.size = append(e.held, c), e.size+size
		return nil
	}
	select {
	case e.live <- c:
		return <-e.made
	case <-ctx.Done():
		return ctx.Err()
	}
}

// deliver makes the scan's calls to another's callbacks, and returns what running that one would. If opened is
// false, it has made none.
func (e *earlyScan) deliver(to *logline.Scan) (opened bool, err error) {
	var waiting bool
	defer func() { // also if a callback panics
		e.cancel()
		if waiting {
			e.made <- errStop
		}
	}()
	close(e.due)
	next, waiting := <-e.live
	for _, c := range e.held {
		if err := c(to); err != nil {
			return true, err
		}
	}
	for ; waiting; next, waiting = <-e.live {
		if err := next(to); err != nil {
			return true, err
		}
		e.made <- nil
	}
	return e.opened, e.err
}

func sizeOfRecords(records []logline.Record) int {
	const perBatch, perRecord = 128, 512
	size := perBatch
	for i := range records {
		size += perRecord + len(records[i].Raw)
	}
	return size
}

func cloneRecords(records []logline.Record) []logline.Record {
	records = append([]logline.Record(nil), records...) // even an empty slice would keep the original alive
	for i := range records {
		records[i].Raw = bytes.Clone(records[i].Raw)
	}
	return records
}

// earliestAndLatest returns those two of the events, if there is any.
func earliestAndLatest(records []logline.Record) []logline.Record {
	var earliest, latest *logline.Record
	for i := range records {
		r := &records[i]
		if r.Damage == nil && (earliest == nil || r.Time < earliest.Time) {
			earliest = r
		}
		if r.Damage == nil && (latest == nil || r.Time > latest.Time) {
			latest = r
		}
	}
	if earliest == nil {
		return nil
	}
	return []logline.Record{*earliest, *latest}
}
