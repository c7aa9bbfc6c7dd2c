package trail

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"sync/atomic"

	"auditslog.example/auditslog/internal/logline"
	"auditslog.example/auditslog/internal/unpack"
)

var errStop = errors.New("the reading has what it wanted")

// A reading is one pass over a file. Every question reads files in this way.
type reading struct {
	matcher *matcher // nil keeps every event
	// prefiltered lets lines that cannot be wanted go unparsed, and so their damage unreported. A matcher implies it.
	prefiltered bool
	from        logline.Mark // of an earlier reading of the same plain file
	tapped      bool         // the context's tap, if any, is shown the file
	quiet       bool         // no progress is reported
	// each is given the events and the damaged lines, with their file: the one being read, or one in that archive.
	each func(*file, *logline.Record) error

	// Results.
	mark    logline.Mark // from which a later reading of a plain file can start
	broken  *Warning     // why the file could not be read to its end
	members int64        // that have been begun
}

// readEvents gives each the events that match. It reports damage as the options ask, and whether the
// file could be read to its end.
func (s *snapshot) readEvents(ctx context.Context, f *file, m *matcher, each func(*file, *logline.Record) error) (whole bool, err error) {
	r := &reading{matcher: m, each: func(f *file, record *logline.Record) error {
		if record.Damage != nil {
			s.warn(Warning{File: f.label(), Line: record.Line, Err: record.Damage})
			return nil
		}
		s.warnOfCopy(f, record)
		return each(f, record)
	}}
	if records, ok := f.takeEarly(); ok {
		s.bytesRead.Add(f.info.Size())
		return true, s.deliver(f, r, records)
	}
	if err := s.read(ctx, f, r); err != nil || r.broken == nil {
		return true, err
	}
	return false, s.incomplete(*r.broken)
}

// read returns what must stop the question. Damage to the file's content does not: it sets r.broken.
func (s *snapshot) read(ctx context.Context, f *file, r *reading) error {
	r.mark = r.from
	var taps *unpack.Taps
	if r.tapped {
		taps = unpack.TapsFor(ctx, f.label())
	}
	content, release, err := s.open(ctx, f, r, taps)
	defer release()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = &logline.ReadError{Line: -1, Err: errors.New("the file was removed before it could be read")}
	case errors.Is(err, errMoved), errors.Is(err, errStdinUsed):
	case err != nil:
		err = &logline.ReadError{Line: -1, Err: err}
	case content.Archive != nil:
		err = s.readArchive(ctx, f, r, content.Archive)
	default:
		f.plain = content.Plain && f.info != nil
		err = s.scan(ctx, f, r, content.Text)
	}
	tapErr := taps.Close()
	readErr, inputFailed := errors.AsType[*logline.ReadError](err)
	switch {
	case !inputFailed:
		f.Examined = f.Examined || err == nil && r.broken == nil
		return cmp.Or(err, tapErr)
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.As(err, new(*fs.PathError)):
		return readErr.Err
	case errors.Is(err, io.ErrUnexpectedEOF):
		readErr.Err = errors.New("the compressed data is cut short")
	}
	r.broken = cmp.Or(r.broken, &Warning{File: f.label(), Line: readErr.Line + 1, Err: readErr.Err, Incomplete: true})
	return tapErr
}

// scan splits a file's text into records, and filters them.
func (s *snapshot) scan(ctx context.Context, f *file, r *reading, text io.Reader) (err error) {
	scan := logline.Scan{From: r.from, Growing: f.growing, HasNext: f.hasNext, Unwrap: s.opts.Unwrap}
	scan.Unknown = func(u *logline.UnknownShape) { s.warnOnce(f.label(), "unknown", u) }
	if !f.HasEvent {
		scan.First = f.noteFirst
	}
	m := r.matcher
	if m != nil {
		scan.Needles, scan.Severities = m.needles(), m.Severities
		// An event that is not UTF-8 is warned of even if it does not match, since its encoding may be why.
		scan.Keep = func(record *logline.Record) bool { return record.NotUTF8 || m.match(record) }
	} else if r.prefiltered {
		scan.Needles = [][]string{}
	}
	scan.Batch = func(records []logline.Record, mark logline.Mark) error {
		err := s.deliver(f, r, records)
		if err == nil {
			r.mark = mark
		}
		return err
	}
	if r.from.Offset == 0 {
		scan.Split, err = s.splitLinesOf(ctx, f.previous)
	}
	if err == nil {
		err = scan.Run(ctx, text)
	}
	if err == nil {
		f.split, f.EndsOpen = scan.Split, len(scan.Split) > 0
	}
	return err
}

func (s *snapshot) deliver(f *file, r *reading, records []logline.Record) error {
	if !r.quiet {
		s.reportProgress()
	}
	for i := range records {
		record := &records[i]
		if r.matcher != nil && record.NotUTF8 {
			s.warnOfEncoding(f, record)
			if !r.matcher.match(record) {
				continue
			}
		}
		if err := r.each(f, record); err != nil {
			return err
		}
	}
	return nil
}

// splitLinesOf takes the lines that a file leaves open, as when the kubelet rotates between the parts of one.
// Files are measured, or else read in order, so it is known by now whether there are any.
func (s *snapshot) splitLinesOf(ctx context.Context, f *file) (split logline.SplitLines, err error) {
	if f == nil || !f.EndsOpen {
		return nil, nil
	}
	if f.split == nil {
		err = s.read(ctx, f, &reading{prefiltered: true, quiet: true, each: func(*file, *logline.Record) error { return nil }})
	}
	split, f.split = f.split, nil
	return split, err
}

// open unpacks a file from an offset on, which is 0 unless the file is plain. Release must be called even after an error.
func (s *snapshot) open(ctx context.Context, f *file, r *reading, taps *unpack.Taps) (content unpack.Content, release func(), err error) {
	if f.unpack != nil {
		content, err = f.unpack(taps)
		return content, content.Close, err
	}
	in, closeInput, err := s.openBytes(ctx, f, r.from.Offset)
	if !r.quiet {
		in = &countingReader{in, &s.bytesRead}
	}
	content = unpack.Content{Text: in, Plain: true}
	if err == nil && r.from.Offset == 0 {
		content, err = unpack.Open(in, taps)
	}
	return content, func() {
		content.Close()
		closeInput()
	}, err
}

// openBytes returns a file's own bytes from an offset on.
func (s *snapshot) openBytes(ctx context.Context, f *file, offset int64) (in io.Reader, release func(), err error) {
	if f.Stream {
		return s.openKeptStream(ctx, f.Path)
	}
	handle, release, err := f.open()
	switch {
	case err == nil:
		return io.NewSectionReader(listedReader{f, handle, handle == f.handle}, offset, f.info.Size()-offset), release, nil
	case !errors.Is(err, fs.ErrNotExist) || f.isGzip():
		return nil, release, err
	case offset > 0:
		return nil, release, errMoved
	}
	handle, err = openShared(f.Path + ".gz") // it has been compressed since the snapshot
	return handle, func() { handle.Close() }, err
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

func (s *snapshot) reportProgress() {
	read := s.bytesRead.Load()
	if s.total > 0 { // a file may be read twice
		read = min(read, s.total)
	}
	if s.opts.OnProgress != nil {
		s.opts.OnProgress(read, s.total)
	}
}
