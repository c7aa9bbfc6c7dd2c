package trail

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync/atomic"

	"auditslog.example/auditslog/internal/listing"
	"auditslog.example/auditslog/internal/logline"
)

// ErrNoEvents is the cause in the [Warning] that the input was read in full and held no audit event.
var ErrNoEvents = errors.New(`no audit events in the input: an event is a JSON line with a top-level "audit":true`)

// Options adjust [Open]. The callbacks run on the goroutine that asked the question.
type Options struct {
	// Stdin is what the path "-" reads. The default is [os.Stdin].
	Stdin io.Reader
	// KeepPipes lets standard input and other pipes answer more than one question. Each is read to its
	// end, and set aside in memory or a temporary file. It cannot then be followed.
	KeepPipes bool
	// OnWarning is told of input that is skipped. A question that is answered from memory does not repeat
	// the warnings about lines.
	OnWarning func(Warning)
	// OnProgress is called often during a search or count, with the bytes read and the bytes in all
	// files. The total is 0 if it is unknown.
	OnProgress func(read, total int64)
	// Strict makes a file that cannot be read to its end an error of the [Source] methods, in place of a
	// warning and a smaller result. It is implied when there is no OnWarning.
	Strict bool
	// NoCache saves memory when only one question will be asked. Otherwise up to 64 MiB of counts are
	// kept, file by file, so that a file that has not changed is not counted again.
	NoCache bool
	// CacheDir, if set, is where the time spans of rotated files are kept between runs of the program. Without
	// it, the first question about a time range or a page reads every file. It is created when needed, and
	// should be writable by no one else.
	CacheDir string
	// Unwrap has paths at which a record that is no event holds a line, as a string or parsed, for the export of a
	// store that is not recognised. A path is names joined by dots, such as "hits.hits._source", and passes through
	// arrays. It may also name a column of CSV, or be "." for bare JSON strings. Whatever stands there is trusted.
	Unwrap []string
}

// A Warning is about input that could not be used, or not as it should be.
type Warning struct {
	File string // empty for [ErrNoEvents]
	Line int    // from 1; 0 if it is about the whole file
	Err  error
	// Incomplete says that the rest of the file was lost, and not one line.
	Incomplete bool
}

// String is "file:line: cause".
func (w Warning) String() string {
	switch {
	case w.File == "":
		return w.Err.Error()
	case w.Line == 0:
		return fmt.Sprintf("%s: %v", w.File, w.Err)
	}
	return fmt.Sprintf("%s:%d: %v", w.File, w.Line, w.Err)
}

// Files is a [Source] over log files. Each call sees the files as they are at its start. Between calls it
// holds nothing open.
type Files struct {
	paths     []string
	opts      Options
	stdinUsed atomic.Bool
	kept      keptPipes
	warned    warnedFiles

	// Tallies are large, and must not push out the small facts that every question needs.
	facts, tallies *cache
}

var _ Source = (*Files)(nil)

// Open returns the events in the given paths, or an error if one does not exist. Nil options are good defaults.
//
// A path is a file, a directory, or "-" for standard input, which is also what no path means and which can
// be read once. A file brings along those rotated from it, by lumberjack's names (audit-2026-01-02T15-04-05.000.log),
// logrotate's (audit.log.1, audit.log-20260102, audit.1.log) or the kubelet's, with or without .gz. Any other file
// that looks as if it belongs gets a [Warning]. A directory stands for the files in and below it, except hidden,
// lock, temporary and key files. No file is read twice. A .gz
// beside a plain file of the same name is read too, unless one of them is a copy of the other, whole or cut short.
// A tar or zip file is read as the directory that it holds.
//
// A rotated file is skipped only if it has been read before, is unchanged, and has no event from the time in question.
func Open(paths []string, opts *Options) (*Files, error) {
	f := &Files{paths: slices.Clone(paths), facts: newCache(32 << 20)}
	f.kept.byPath = map[string]*keptPipe{}
	if opts != nil {
		f.opts = *opts
	}
	f.opts.Unwrap = slices.Clone(f.opts.Unwrap)
	for i, path := range f.opts.Unwrap {
		clean, err := logline.CleanPath(path)
		if err != nil {
			return nil, err
		}
		f.opts.Unwrap[i] = clean
	}
	if len(paths) == 0 {
		f.paths = []string{"-"}
	}
	if f.opts.Stdin == nil {
		f.opts.Stdin = os.Stdin
	}
	if !f.opts.NoCache {
		f.tallies = newCache(64 << 20)
	}
	if _, err := listing.OfPaths(f.paths, true); err != nil {
		return nil, err
	}
	return f, nil
}

// incomplete reports that the rest of a file is lost: as the error that it returns, or else as a warning.
func (f *Files) incomplete(w Warning) error {
	if f.opts.Strict || f.opts.OnWarning == nil {
		return errors.New(w.String())
	}
	f.warn(w)
	return nil
}

func (f *Files) warn(w Warning) {
	if f.opts.OnWarning != nil {
		f.opts.OnWarning(w)
	}
}
