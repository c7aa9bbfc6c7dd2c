package sink

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"os"
	"strings"

	"auditslog.example/auditslog/actions"
	"auditslog.example/sink/seal"
)

const (
	// endWindow is how much of a file's end is read first.
	endWindow = 64 << 10
	// maxEndLine bounds memory. Of a longer line only the end, with any seal, is kept.
	maxEndLine = 1 << 20
	// maxResumeSeq leaves a chain room to grow, whatever a damaged file says.
	maxResumeSeq = 1 << 52
)

// How the previous run ended, as audit.start says it.
const (
	previousNone    = "none"
	previousClean   = "clean"
	previousUnclean = "unclean"
)

// A fileEnd is what the end of a file says about the run that wrote it.
type fileEnd struct {
	previous  string
	lines     int        // the whole lines that were read
	torn      bool       // the last line lacks its newline
	head      seal.Chain // after the last sealed line; Seq is 0 if there is none
	signedSeq uint64     // of the last signed line in head's chain
	bare      bool       // it has a whole audit line with no seal
}

// readEnd reads as much of path's end as it takes to find the last line and,
// if sealed, the last signature. After an error, it returns what it had found.
func readEnd(path string, sealed bool) (fileEnd, error) {
	f, err := os.Open(path)
	if err != nil {
		return fileEnd{}, err
	}
	defer f.Close()
	if strings.HasSuffix(path, gzipSuffix) {
		z, err := gzip.NewReader(f)
		if err != nil {
			return fileEnd{}, err
		}
		return scanEnd(z)
	}
	size, err := f.Seek(0, io.SeekEnd)
	if err != nil {
		return fileEnd{}, err
	}
	for window := int64(endWindow); ; window *= 16 {
		start := max(size-window, 0)
		t, err := scanEnd(io.NewSectionReader(f, start, size-start))
		if err != nil || start == 0 || !sealed || t.signedSeq > 0 {
			return t, err
		}
	}
}

func scanEnd(r io.Reader) (fileEnd, error) {
	t := fileEnd{previous: previousNone}
	in := bufio.NewReaderSize(r, endWindow)
	var line, last []byte
	for {
		part, err := in.ReadSlice('\n')
		if len(line) > maxEndLine {
			line = append(line[:0], line[len(line)-signedSealSize:]...)
		}
		line = append(line, part...)
		if errors.Is(err, bufio.ErrBufferFull) {
			continue
		}
		if len(line) > 0 {
			t.note(line)
			line, last = last[:0], line
		}
		if err == nil {
			continue
		}
		if len(last) > 0 {
			t.previous = endingOf(last)
		}
		if errors.Is(err, io.EOF) {
			err = nil
		}
		return t, err
	}
}

func (t *fileEnd) note(line []byte) {
	t.torn = !bytes.HasSuffix(line, newline)
	if !t.torn || json.Valid(line) {
		t.lines++
	}
	s, ok := seal.Parse(line)
	if !ok || s.Chain.Seq > maxResumeSeq {
		t.bare = t.bare || auditObject(line) != nil && json.Valid(line)
		return
	}
	if s.Chain.ID != t.head.ID {
		t.signedSeq = 0
	}
	if t.head = s.Chain; s.Signed {
		t.signedSeq = s.Chain.Seq
	}
}

// endingOf tells from a file's last line how the run ended.
func endingOf(line []byte) string {
	var event struct {
		Audit   bool
		Action  string
		Details struct{ Reason string }
	}
	if json.Unmarshal(line, &event) != nil || !event.Audit || !bytes.HasSuffix(line, newline) {
		return previousUnclean
	}
	if event.Action == actions.AuditStop.String() || event.Action == actions.AuditCheckpoint.String() && event.Details.Reason == atClose {
		return previousClean
	}
	return previousUnclean
}

// resume opens the file, and takes over from the previous run.
func (a *activeFile) resume() error {
	backups, err := a.retention.listLocked() // no other goroutine runs yet
	if err != nil {
		return err
	}
	if len(backups) > 0 {
		a.lastStamp = backups[len(backups)-1].stamp
	}
	if a.lost, err = a.state.load(); err != nil {
		return err
	}
	if err := a.finishRotation(backups); err != nil {
		return err
	}
	if err := a.ensureOpen(); err != nil {
		return err
	}
	found, err := a.readPreviousRun(backups)
	if err != nil {
		return err
	}
	a.start = []slog.Attr{actions.Previous.Is(found.previous)}
	if a.out.torn {
		a.start = append(a.start, actions.Torn.Is(true))
	}
	switch {
	case !a.out.sealed():
		a.lacksKey = found.head.Seq > 0 && !found.bare
		a.needsOwnFile = a.lacksKey && a.used
	case found.head.Seq == 0:
		a.out.chain, a.needsOwnFile = seal.NewChain(), found.bare
	default:
		a.out.chain = found.head
		if found.head.Seq > found.signedSeq {
			a.start = append(a.start, actions.Unsigned.Is(int64(found.head.Seq-found.signedSeq)))
		}
	}
	if found.previous == previousUnclean && !a.lost.pending() {
		a.start = append(a.start, actions.Reason.Is("how many lines the last run lost is unknown"))
	}
	return nil
}

// readPreviousRun finds how the previous run ended, and whether it sealed. A chain's end
// is known only if it is in the active file.
func (a *activeFile) readPreviousRun(backups []*backup) (fileEnd, error) {
	state, sealed := a.state.state, a.out.sealed()
	found, err := readEnd(a.path, sealed)
	if err != nil {
		return found, err
	}
	for i := len(backups) - 1; i >= 0 && found.previous == previousNone; i-- {
		end, err := readEnd(backups[i].path(), false)
		if err != nil {
			end.previous = previousUnclean
		}
		if end.previous != previousNone && state == stateClosed {
			end.previous = previousClean // its last file has been taken away
		}
		if sealed {
			end = fileEnd{previous: end.previous}
		}
		found = end
	}
	if state != "" && state != stateClosed {
		found.previous = previousUnclean
	}
	return found, nil
}
