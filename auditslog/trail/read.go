package trail

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync/atomic"

	"auditslog.example/auditslog/internal/logline"
)

var errStop = errors.New("the scan has what it wanted")

// A selection says which events a reading must be given.
type selection struct {
	matcher *matcher // nil keeps every event
	period  period   // if set, events outside it need not be delivered
	// timesOnly says that, without a matcher, the earliest and the latest event are enough.
	timesOnly bool
}

// A reading is one pass over a file, or over part of a plain one.
type reading struct {
	selection
	from  logline.Mark
	to    int64 // if not 0, an offset to stop at, which is a mark's
	taps  *logline.Taps
	quiet bool // no progress is reported
	// batch is given the matching events and the damaged lines.
	batch func(records []logline.Record, mark logline.Mark) error

	// Results.
	plain   bool // a later reading can start from a mark
	mark    logline.Mark
	edgeSum uint32   // of the bytes before the mark, if plain
	broken  *Warning // why the file could not be read to its end
}

// scan reads a file. Damage to its content is not an error: it sets r.broken. A reading that sees every
// event of a rotated file also gives that file its span.
func (s *snapshot) scan(ctx context.Context, f *file, r *reading) error {
	seesAll := r.from.Offset == 0 && r.to == 0 && !f.growing && (r.period == period{} || r.period == allTime) &&
		(r.matcher == nil || reflect.ValueOf(r.matcher.Filter).IsZero())
	if !seesAll || f.scheme == notRotated || f.span != unknownSpan {
		return s.read(ctx, f, r)
	}
	found, batch := span{math.MaxInt64, -1}, r.batch
	r.batch = func(records []logline.Record, mark logline.Mark) error {
		for i := range records {
			if r := &records[i]; r.Damage == nil {
				found = span{min(found.earliest, r.Time), max(found.latest, r.Time)}
			}
		}
		return batch(records, mark)
	}
	err := s.read(ctx, f, r)
	if err == nil {
		s.setSpan(f, found, r.broken != nil)
	}
	return err
}

func (s *snapshot) read(ctx context.Context, f *file, r *reading) error {
	r.mark = r.from
	if early := s.takeEarly(ctx, f, r); early != nil {
		scan := s.newScan(f, r)
		if opened, err := early.deliver(&scan); opened {
			return r.ended(ctx, f, err)
		}
	}
	in, handle, err := s.open(f, r)
	if errors.Is(err, fs.ErrNotExist) {
		r.breakOff(f, 0, errors.New("the file was removed before it could be read"))
		return nil
	} else if err != nil {
		return err
	}
	if handle != nil && handle != f.handle {
		defer handle.Close()
	}
	section, _ := in.(*io.SectionReader)
	if f.stream {
		pipe := interruptible(ctx, in)
		defer pipe.Close()
		in = pipe
	}
	if !r.quiet {
		in = &countingReader{in, &s.bytesRead}
	}
	var pathErr *fs.PathError
	content := logline.Content{Text: in, Plain: true}
	r.plain = r.from.Offset > 0
	if !r.plain {
		content, err = r.taps.Open(in)
		if content.Archive != nil {
			return s.readArchive(ctx, f, r, content.Archive)
		}
		if ctx.Err() != nil {
			return ctx.Err()
		} else if errors.As(err, &pathErr) {
			return err
		} else if err != nil {
			r.breakOff(f, 0, err)
			return nil
		}
		r.plain = content.Plain && !f.stream
	}
	scan := s.newScan(f, r)
	if section != nil && r.plain {
		at, start, length := section.Outer()
		scan.At, scan.End = at, start+length
		if !r.quiet {
			scan.At = countingReaderAt{at, &s.bytesRead}
		}
	}
	err = scan.Run(ctx, content.Text)
	if err == nil && r.plain {
		r.edgeSum = edgeSum(handle, r.mark.Offset)
	}
	return r.ended(ctx, f, err)
}

// ended takes the result of a scan, and returns what stops the question.
func (r *reading) ended(ctx context.Context, f *file, err error) error {
	readErr, inputFailed := errors.AsType[*logline.ReadError](err)
	switch {
	case err == nil:
		f.examined = true
	case inputFailed && ctx.Err() != nil:
		return ctx.Err()
	case inputFailed && !errors.As(err, new(*fs.PathError)):
		r.breakOff(f, readErr.Line+1, readErr.Err)
		return nil
	}
	return err
}

func (r *reading) breakOff(f *file, line int, why error) {
	r.broken = &Warning{File: f.label(), Line: line, Err: plainCause(why), Incomplete: true}
}

// newScan returns the scan that gives r its records.
func (s *snapshot) newScan(f *file, r *reading) logline.Scan {
	scan := s.selectingScan(f, r.selection)
	scan.From = r.from
	scan.Batch = func(records []logline.Record, mark logline.Mark) error {
		r.mark = mark
		if !r.quiet && s.opts.OnProgress != nil {
			s.progress()
		}
		if r.matcher != nil {
			records = s.checkEncoding(f, r.matcher, records)
			if !r.quiet {
				s.warnOfCopies(f, records)
			}
		}
		return r.batch(records, mark)
	}
	scan.Unknown = func(u *logline.UnknownShape) { s.warnOfUnknown(f, u) }
	if !f.hasEvent {
		scan.First = func(first *logline.Record) { f.head = headOf(first) }
	}
	return scan
}

// selectingScan returns a scan that has yet to be told where to deliver.
func (s *snapshot) selectingScan(f *file, sel selection) logline.Scan {
	scan := logline.Scan{Growing: f.growing, Waits: f.stream, Unwrap: s.opts.Unwrap}
	if sel.period != allTime {
		scan.Period = logline.Period{Since: sel.period.since, Until: sel.period.until}
	}
	if sel.timesOnly {
		scan.Needles = [][]string{}
	}
	if m := sel.matcher; m != nil {
		scan.Needles, scan.Severities = m.needles(), m.Severities
		if m.watch != nil {
			scan.Needles = m.watch.needles(scan.Needles)
		}
		scan.Keep = func(record *logline.Record) bool {
			matches := m.match(record)
			if m.watch != nil {
				m.watch.see(record, matches)
			}
			return matches || record.NotUTF8
		}
	}
	return scan
}

func plainCause(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the compressed data is cut short")
	}
	return err
}

// checkEncoding warns, once for each file, of an event that is not UTF-8. Such an event comes here even if
// it does not match, since its encoding may be why, and is then taken out.
func (s *snapshot) checkEncoding(f *file, m *matcher, records []logline.Record) []logline.Record {
	kept := 0
	for i := range records {
		r := &records[i]
		if r.NotUTF8 && !f.misencoded {
			f.misencoded = true
			s.warn(Warning{File: f.label(), Err: fmt.Errorf("line %d is not UTF-8, so some of its text reads as U+FFFD and may not match: "+
				"if the file is in a legacy code page, convert it, as with iconv -f cp1252 -t utf-8", r.Line)})
		}
		if !r.NotUTF8 || m.match(r) {
			if kept != i {
				records[kept] = *r
			}
			kept++
		}
	}
	return records[:kept]
}

// open returns the bytes that r asks for, and the file that they come from, if any.
func (s *snapshot) open(f *file, r *reading) (io.Reader, *os.File, error) {
	switch {
	case f.path == "-" && s.stdinUsed.Swap(true):
		return nil, nil, errors.New("standard input can be read only once: give a file")
	case f.path == "-":
		return s.opts.Stdin, nil, nil
	case f.stream:
		handle, err := os.Open(f.path)
		return handle, handle, err
	}
	handle := f.handle
	if handle == nil {
		var err error
		handle, err = f.reopen()
		if errors.Is(err, fs.ErrNotExist) && !f.compressed() {
			return f.openCompressed(r)
		} else if err != nil {
			return nil, nil, err
		}
	}
	end := f.info.Size()
	if r.to != 0 {
		end = r.to
	}
	return io.NewSectionReader(listedReader{f, handle}, r.from.Offset, end-r.from.Offset), handle, nil
}

// reopen opens a file that the snapshot does not hold. Rotation may have given its name to another since.
func (f *file) reopen() (*os.File, error) {
	handle, err := openShared(f.path)
	if f.scheme == stamped || f.scheme == dated || err != nil && !errors.Is(err, fs.ErrNotExist) {
		return handle, err
	}
	isOurs := func(handle *os.File) bool {
		info, err := handle.Stat()
		if err == nil && os.SameFile(info, f.info) && info.Size() >= f.info.Size() {
			return true
		}
		handle.Close()
		return false
	}
	if err == nil && isOurs(handle) {
		return handle, nil
	}
	entries, _ := os.ReadDir(filepath.Dir(f.path)) // without them the file is not found, which is reported
	for _, e := range entries {
		if strings.HasPrefix(e.Name(), stemOf(f.active)) && e.Type().IsRegular() {
			if handle, err := openShared(filepath.Join(filepath.Dir(f.path), e.Name())); err == nil && isOurs(handle) {
				return handle, nil
			}
		}
	}
	return nil, fmt.Errorf("%s: %w", f.path, errMoved)
}

// openCompressed reads a file that has been compressed since the snapshot.
func (f *file) openCompressed(r *reading) (io.Reader, *os.File, error) {
	handle, err := openShared(f.path + ".gz")
	if err != nil || r.from.Offset == 0 && r.to == 0 {
		return handle, handle, err
	}
	in, _, err := logline.Open(handle)
	if err == nil {
		_, err = io.CopyN(io.Discard, in, r.from.Offset)
	}
	if err != nil {
		handle.Close()
		return nil, nil, fmt.Errorf("%s.gz: %w", f.path, err)
	}
	if r.to != 0 {
		in = io.LimitReader(in, r.to-r.from.Offset)
	}
	return in, handle, nil
}

// events makes a reading's batch function from one that takes events alone. Damage becomes warnings.
func (s *snapshot) events(f *file, each func(*logline.Record) error) func([]logline.Record, logline.Mark) error {
	return func(records []logline.Record, _ logline.Mark) error {
		for i := range records {
			if r := &records[i]; r.Damage != nil {
				s.warn(Warning{File: f.label(), Line: r.Line, Err: r.Damage})
			} else if err := each(r); err != nil {
				return err
			}
		}
		return nil
	}
}

// scanAndReport is scan, with a broken file reported as the options ask.
func (s *snapshot) scanAndReport(ctx context.Context, f *file, r *reading) error {
	if err := s.scan(ctx, f, r); err != nil || r.broken == nil {
		return err
	}
	return s.incomplete(*r.broken)
}

type countingReader struct {
	io.Reader
	n *atomic.Int64
}

func (c *countingReader) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.n.Add(int64(n))
	return n, err
}

type countingReaderAt struct {
	io.ReaderAt
	n *atomic.Int64
}

func (c countingReaderAt) ReadAt(p []byte, offset int64) (int, error) {
	n, err := c.ReaderAt.ReadAt(p, offset)
	c.n.Add(int64(n))
	return n, err
}

// interruptible reads in until ctx is done, even if in is then waiting for its writer.
func interruptible(ctx context.Context, in io.Reader) io.ReadCloser {
	r, w := io.Pipe()
	stop := context.AfterFunc(ctx, func() { w.CloseWithError(ctx.Err()) })
	go func() {
		defer stop()
		_, err := io.CopyBuffer(w, struct{ io.Reader }{in}, make([]byte, 128<<10))
		w.CloseWithError(err)
	}()
	return r
}
