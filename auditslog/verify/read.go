package verify

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"auditslog.example/auditslog/internal/logline"
	"auditslog.example/auditslog/internal/unpack"
	"auditslog.example/auditslog/trail"
	"auditslog.example/sink/seal"
)

// read makes one pass over source.
func (v *verifier) read(ctx context.Context, source trail.Source) (*Report, error) {
	files, isFiles := source.(*trail.Files)
	sorted := func() error { return nil }
	v.takeSealed = v.sealed
	switch {
	case v.opts.Unordered:
		sorter := newFullSorter()
		defer sorter.Close()
		v.takeSealed, sorted = sorter.add, func() error {
			copies, err := sorter.drain(ctx, v.sealed)
			if copies > 0 {
				v.note(Place{}, fmt.Sprintf("left out %s, each an identical copy of another; search shows copies too", count(copies, "line")))
			}
			return err
		}
	case !isFiles:
		sorter := &windowSorter{take: v.sealed, room: sortWindow, queues: map[seal.ID]*queue{}}
		v.takeSealed, sorted = sorter.add, sorter.drain
	}

	var err error
	if isFiles {
		err = v.readFiles(ctx, files)
	} else {
		err = v.readEvents(ctx, source)
	}
	if err != nil {
		return nil, err
	}
	if v.jq.extract.at.Line > 0 {
		return v.checkExtract()
	}
	v.stray, v.strayPlace = nil, Place{}
	if err := sorted(); err != nil {
		return nil, err
	}
	if err := v.checkNeighbours(ctx); err != nil {
		return nil, err
	}
	for _, p := range v.jq.finish() {
		v.problem(p)
	}
	return v.finish(), nil
}

func (v *verifier) readEvents(ctx context.Context, source trail.Source) error {
	for e, err := range source.Search(ctx, trail.Query{Copies: true}) {
		if err != nil {
			return err
		}
		s, sealed := seal.Parse(e.Raw)
		if !sealed {
			v.unsealed(Place{}, e.Raw)
		} else if err := v.takeSealed(&sealedLine{Seal: s, bytes: e.Raw}); err != nil {
			return err
		}
	}
	return nil
}

// readFiles finds files and events by the code that search uses.
func (v *verifier) readFiles(ctx context.Context, files *trail.Files) error {
	for line, err := range files.Lines(unpack.WithTap(ctx, tap{ctx, v})) {
		if err != nil {
			return err
		}
		v.trails[line.Trail] = true
		at := Place{File: line.File, Line: line.Number}
		switch {
		case line.Err == nil:
			err = v.event(at, line)
		case !line.Incomplete:
			before := v.findings
			err = v.damaged(at, line.Bytes, line.Err)
			if v.findings > before {
				v.jq.forget(line)
			}
		case errors.As(line.Err, new(*fs.PathError)):
			err = line.Err
		case vanished(line):
			err = fmt.Errorf("%s: %w", line.File, errVanished)
		default:
			v.unreadableErr = line.Err
			v.unreadable = v.problem(&Problem{Kind: Unreadable, Place: at, Detail: "the rest of the file cannot be read: " + line.Err.Error()})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func isPipe(path string) bool {
	info, err := os.Stat(path)
	return err != nil || !info.Mode().IsRegular()
}

// Retention may delete a file of a live trail after it was listed. The event
// that accounts for it is then later than what is being read, so the check
// begins again.
var errVanished = errors.New("deleted while the trail was being read; verify a copy of the files")

func vanished(line *trail.Line) bool {
	_, err := os.Lstat(line.File)
	return filepath.IsAbs(line.Trail) && errors.Is(err, fs.ErrNotExist)
}

// event takes a line that search accepts as an audit event.
func (v *verifier) event(at Place, line *trail.Line) error {
	seen := v.jq.match(line)
	s, sealed := seal.Parse(line.Bytes)
	if line.ParsedBy != "" && (sealed || hasRemainsOfSeal(line.Bytes)) {
		v.parsedBy[line.File] = line.ParsedBy
	}
	if !sealed {
		v.unsealed(at, line.Bytes)
		return nil
	}
	l := &sealedLine{Seal: s, at: at, bytes: line.Bytes}
	v.lastChain = s.Chain.ID
	v.frame(l, line, seen)
	return v.takeFromFile(l)
}

// takeFromFile takes a sealed line, after which no earlier stray line can stand for a missing one.
func (v *verifier) takeFromFile(l *sealedLine) error {
	err := v.takeSealed(l)
	v.sawSeal, v.stray, v.strayPlace = true, nil, Place{}
	return err
}

func (v *verifier) unsealed(at Place, line []byte) {
	p := v.stray
	continuesRun := p != nil && (p.Kind == NotSealed || p.Kind == Inserted) && p.File == at.File
	switch {
	case hasRemainsOfSeal(line):
		v.strayProblem(at, Edited, "the line's seal is not as a sink writes it: it was changed, re-encoded (as by jq), or is of a later format")
	case !v.sawSeal && v.opts.Excerpt && at.File != "":
		v.beforeSeals++
		if v.extraction != nil {
			v.extraction.add(line, false)
		}
	case continuesRun:
		p.more++
	case !v.sawSeal:
		v.strayProblem(at, NotSealed, "an audit line with no seal")
	default:
		v.strayProblem(at, Inserted, "an audit line with no seal")
	}
}

func (v *verifier) strayProblem(at Place, kind Kind, detail string) {
	v.stray = v.problem(&Problem{Kind: kind, Place: at, Detail: detail})
	v.strayPlace = at
}

// damaged takes a line that search skips. A crash or a full disk leaves only one kind of those: the
// beginning of a line.
//
// An ordinary line may quote whatever a client sent, so the mere look of an event or a seal proves nothing. A damaged
// line is a problem only if it begins as an event or names a chain. Any other that was a sealed line leaves a hole.
func (v *verifier) damaged(at Place, line []byte, why error) error {
	s, sealed := seal.Parse(line)
	wasSealed := logline.BeginsAsEvent(line) || v.namesChain(line)
	switch {
	case wasSealed && sealed && line[0] == '{':
		before := v.findings
		l := &sealedLine{Seal: s, at: at, bytes: line}
		if err := v.takeFromFile(l); err != nil {
			return err
		}
		if v.findings == before {
			v.fault(l, Unreadable, "%v", why)
		}
	case errors.Is(why, logline.ErrMisplaced):
		v.strayProblem(at, Inserted, why.Error())
	case isTorn(line):
		v.note(at, "a torn line, as a crash or a failed write leaves; it is no event")
		v.stray, v.strayPlace = nil, at
	case wasSealed:
		v.strayProblem(at, Edited, why.Error())
	default:
		v.note(at, fmt.Sprintf("%v; skipped", why))
	}
	return nil
}

// namesChain reports whether a line has the chain id of the last sealed one.
func (v *verifier) namesChain(line []byte) bool {
	return v.sawSeal && bytes.Contains(line, []byte(v.lastChain.String()))
}

// isTorn reports whether line is the beginning of a JSON value. A power cut
// can leave NULs in place of the rest.
func isTorn(line []byte) bool {
	err := json.NewDecoder(bytes.NewReader(bytes.TrimRight(line, "\x00\r"))).Decode(new(json.RawMessage))
	return errors.Is(err, io.ErrUnexpectedEOF)
}

func hasRemainsOfSeal(line []byte) bool {
	return bytes.Contains(line, []byte(`"seal":{"`)) || bytes.Contains(line, []byte(`"chain":"`)) && bytes.Contains(line, []byte(`","seq":`))
}
