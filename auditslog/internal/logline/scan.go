package logline

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"slices"
)

// A Mark is a place in an input, between lines and with no record open, from which a scan can start.
type Mark struct {
	Offset int64
	Lines  int // before Offset
}

// A Scan reads the records of one input.
type Scan struct {
	// From says where in the input the reader stands.
	From Mark
	// Split has the split lines that the file before left open. After Run, it has those that this one does.
	Split SplitLines
	// HasNext says that another file follows, in which a split line may go on.
	HasNext bool
	// Keep, if set, chooses among the events. It is called from several goroutines.
	Keep func(*Record) bool
	// Needles are groups of values, such that any event that Keep wants holds a value from each group.
	// A line that lacks a group may go unparsed, and so unreported if it is damaged. If Needles is nil, every
	// line is parsed.
	Needles [][]string
	// Severities, if set beside Needles, says that any event that Keep wants has one of these.
	Severities []string
	// First, if set, is given the input's first event, even if Keep rejects it, before any batch that
	// holds an event. One that is [Record.Continued] does not count.
	First func(*Record)
	// Unwrap has paths, from [CleanPath], at which an object that is no event may hold a line.
	Unwrap []string
	// Unknown, if set, is told of the first line that has something like an event where none is read.
	Unknown func(*UnknownShape)
	// Growing says that more may be appended, so a record that is unfinished at the end is not damaged.
	Growing bool
	// Batch is given the records in order, valid until it returns, and the latest mark at or before their end.
	Batch func(records []Record, mark Mark) error
}

// A ReadError says that the input itself failed, after every line before the failure had been delivered.
type ReadError struct {
	Line int
	Err  error
}

func (e *ReadError) Error() string { return e.Err.Error() }
func (e *ReadError) Unwrap() error { return e.Err }

// A run is the state of one call of [Scan.Run].
type run struct {
	*Scan
	decoder decoder // its state after every line so far
	lines   int
	mark    Mark
	end     int64
	unended bool  // the current chunk is a last line without its newline
	halted  bool  // the rest of that line is left for a later scan
	err     error // from Batch

	opening         []byte // the first lines, if they may have a header of CSV
	reportedUnknown bool
}

// Run reads in to its end, and returns the first error from a callback or ctx, or a [*ReadError]. If it
// returns early, one Read of in may still be under way. It cannot interrupt a Read that waits.
func (s *Scan) Run(ctx context.Context, in io.Reader) error {
	r := &run{Scan: s, lines: s.From.Lines, mark: s.From, end: s.From.Offset}
	k := &chunker{in: in, offset: s.From.Offset, readSize: firstChunkSize}
	r.decoder = decoder{first: s.First, keep: s.Keep, overflow: r.batch, unwrapPaths: s.Unwrap, pieces: s.Split}
	// The opening is parsed in full and on this goroutine: it holds the first event and shows which
	// needle is rarest, and a small input has nothing else.
	for opening := true; opening; {
		c := k.next()
		if c == nil {
			return r.finish(k)
		}
		if c.offset == s.From.Offset && !startsJSON(c.text) {
			r.opening = bytes.Clone(c.text[:min(len(c.text), maxHeader)])
		}
		r.decode(c)
		opening = r.decoder.first != nil || c.end-s.From.Offset < firstChunkSize/2
		if !opening && s.Needles != nil {
			r.decoder.prefilter = newPrefilter(s, c.text)
		}
		if err := r.deliver(ctx, c); err != nil {
			return err
		}
	}
	k.readSize = chunkSize
	if err := r.inParallel(ctx, k); err != nil {
		return err
	}
	return r.finish(k)
}

func (r *run) decode(c *chunk) {
	r.unended = c.unended
	r.decoder.decode(c, r.lines)
}

// batch passes records on, unless an earlier batch has failed.
func (r *run) batch(records []Record) {
	if r.err != nil || r.halted {
		return
	}
	if u := r.decoder.unknown; u != nil && r.Unknown != nil && !r.reportedUnknown {
		r.reportedUnknown = true
		if u.row != nil {
			u.Path = columnWithEvent(r.opening, u.row)
		}
		r.Unknown(u)
	}
	if r.unended && r.Growing {
		if i := slices.IndexFunc(records, func(r Record) bool { return r.Damage != nil }); i >= 0 {
			records, r.halted = records[:i], true
		}
	}
	r.err = r.Batch(records, r.mark)
}

func (r *run) deliver(ctx context.Context, c *chunk) error {
	defer c.release()
	r.lines, r.end, r.unended = r.lines+c.lines, c.end, c.unended
	if !c.unended && r.decoder.idle() {
		r.mark = Mark{Offset: c.end, Lines: r.lines}
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	r.batch(c.records)
	return r.err
}

func (r *run) finish(k *chunker) error {
	r.Split = slices.Clone(r.decoder.pieces)
	for i := range r.Split {
		r.Split[i].line = lineOfEarlierFile
	}
	if r.HasNext {
		r.decoder.pieces = nil
	}
	if !r.Growing && !r.decoder.idle() {
		r.decoder.flush(r.end)
		r.batch(r.decoder.out)
	}
	if r.err == nil && !errors.Is(k.err, io.EOF) {
		return &ReadError{Line: r.lines, Err: k.err}
	}
	return r.err
}

// ParseLine returns the events and the damage in one line, which may be wrapped or prefixed. An ordinary
// line has neither. The records may share line's memory.
func ParseLine(line []byte) []Record {
	if len(line) > MaxLine+len("\r\n") {
		return []Record{{Damage: errTooLong, Line: 1}}
	}
	var r Record
	if r.Parse(line) {
		return []Record{r}
	}
	line = bytes.TrimRight(line, "\n")
	d := decoder{line: 1, end: math.MaxInt64, isolated: isolated(line) || wholeDockerLine(line)}
	d.text(line, 1)
	d.flush(d.pos)
	return d.out
}
