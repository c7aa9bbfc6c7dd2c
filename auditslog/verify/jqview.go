package verify

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"hash/maphash"
	"io"
	"slices"
	"strings"
	"sync"

	"auditslog.example/auditslog/internal/unpack"
	"auditslog.example/auditslog/trail"
)

// A verified trail must read the same in jq as in search. So the bytes that search reads also go through a rough
// model of jq, and the two lists of events are compared: what only jq finds is inserted, and what only search finds
// is hidden.
//
// No rule about single lines can do that. The torn line {"audit":true,"subject": is honest, and the line
// "intruder"} is harmless, but together they are an event. Nor can the odd bytes be forbidden: an ordinary line may
// quote a body with NULs, record separators and brackets, and UTF-16 and compressed layers are full of them. So the
// model follows strings and brackets across lines and files, and has only as much grammar as honest text needs.

// A framing says how a line's event stands in its file. More tools see a later one.
type framing uint8

const (
	anyFraming framing = iota // not compared
	wrapped                   // only search sees it
	inline                    // jq sees it too, but it is not a line of its own
	bare
)

// A jqEvent is an event that jq finds or, if afterTear is set, a line whose
// beginning looks torn.
type jqEvent struct {
	file                 *jqFile
	line                 int
	sum                  uint64
	framing              framing
	afterTear, afterNULs bool
}

// A jqFile is what is known of one file's bytes.
type jqFile struct {
	name      string
	archive   string // the outermost one that holds it
	outermost *jqScanner
	layers    int
	// readByZcat says that "zcat -f" gives the text that search reads.
	readByZcat   bool
	unterminated bool   // the last line has no newline
	joinedTo     string // the file before, if that is unterminated
}

// otherZcatMagic begins the files of compress, pack, SCO compress and the first gzip.
var otherZcatMagic = []string{"\x1f\x9d", "\x1f\x1e", "\x1f\xa0", "\x1f\x9e"}

// maxAhead is far more events than a scan reads ahead of the lines that it yields.
const maxAhead = 1 << 19

// A jqView gathers what jq would find in the files.
//
// The scanners run on the goroutine that reads, so they are always ahead of the verifier. They put their events in
// a queue. For each line that search finds, the verifier takes the same event off the queue. An event that it passes
// over on the way is one that only jq shows.
type jqView struct {
	mu       sync.Mutex
	file     *jqFile // being read
	names    []string
	events   []jqEvent // that search has not come to
	problems []*Problem
	// By ending: the files that stop within a value, and those that would finish one.
	unfinished, finishing [endings]twoNames

	outerEvent Place // of an event in bytes that search does not read as they are
	extract    extractScanner
}

// twoNames keeps the first two names. That is enough to find one that differs from any other.
type twoNames []string

func (t *twoNames) add(name string) {
	if len(*t) < 2 && !slices.Contains(*t, name) {
		*t = append(*t, name)
	}
}

// passesForPlain reports whether the archive that is being read, or the one that holds it, is a file without an archive's name.
func (j *jqView) passesForPlain(archive string) bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	outermost := cmp.Or(j.file.archive, archive)
	return !namedPacked(outermost) && !isPipe(outermost)
}

// layer is given the layers of each file, outermost first.
func (j *jqView) layer(name string, isText bool) io.WriteCloser {
	j.mu.Lock()
	defer j.mu.Unlock()
	s := &jqScanner{view: j, isText: isText, dropping: tracker{dropsNULs: true}}
	if before := j.file; before == nil || before.name != name {
		j.file, j.names = &jqFile{name: name, outermost: s}, append(j.names, name)
		if before != nil && strings.HasPrefix(name, cmp.Or(before.archive, before.name)+"/") {
			j.file.archive = cmp.Or(before.archive, before.name)
		}
		if before != nil && before.unterminated {
			j.file.joinedTo = before.name
		}
	}
	f := j.file
	s.file = f
	f.layers++
	if isText {
		f.readByZcat = f.layers == 1 || f.layers == 2 && string(f.outermost.magic) == unpack.GzipMagic
		j.extract.beginFile(name)
	}
	return s
}

const onlyInJQ = "jq takes this for an audit event, and it is not part of the sealed trail"

func (j *jqView) add(s *jqScanner, seen framing, events ...jqEvent) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, e := range events {
		if !s.isText {
			j.outerEvent = Place{s.file.name, e.line}
		}
		if !s.isText || len(j.events) == maxAhead {
			j.findLocked(Inserted, Place{s.file.name, e.line}, onlyInJQ)
			continue
		}
		e.file, e.framing = s.file, seen
		j.events = append(j.events, e)
	}
}

func (j *jqView) find(kind Kind, at Place, detail string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.findLocked(kind, at, detail)
}

func (j *jqView) findLocked(kind Kind, at Place, detail string) {
	if len(j.problems) < maxListed {
		j.problems = append(j.problems, &Problem{Kind: kind, Place: at, Detail: detail})
	}
}

// A sighting is how jq sees a line that search has found.
type sighting struct {
	framing              framing
	afterTear, afterNULs bool
	file                 *jqFile
}

// match takes jq's event for line off the list. Search has passed the ones
// before it, so they are reported.
func (j *jqView) match(line *trail.Line) sighting {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.passLocked(line.File, line.Number)
	seen := sighting{framing: wrapped, file: j.file}
	events := j.events
	for len(events) > 0 && events[0].afterTear && events[0].line == line.Number {
		seen.afterTear, seen.afterNULs, events = true, events[0].afterNULs, events[1:]
	}
	if len(events) > 0 && events[0].line == line.Number && events[0].is(line.Bytes) {
		if j.file.readByZcat {
			seen.framing = events[0].framing
		}
		j.events = events[1:]
	}
	return seen
}

// forget drops what jq finds on a line that has been reported already.
func (j *jqView) forget(line *trail.Line) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.passLocked(line.File, line.Number)
	for len(j.events) > 0 && j.events[0].line == line.Number {
		j.events = j.events[1:]
	}
}

func (j *jqView) passLocked(file string, line int) {
	for len(j.events) > 0 && (j.events[0].file.name != file || j.events[0].line < line) {
		if e := j.events[0]; !e.afterTear {
			j.findLocked(Inserted, Place{e.file.name, e.line}, onlyInJQ)
		}
		j.events = j.events[1:]
	}
}

func (e *jqEvent) is(object []byte) bool {
	if e.sum == maphash.Bytes(hashSeed, object) {
		return true
	}
	var compact bytes.Buffer
	return json.Compact(&compact, object) == nil && e.sum == maphash.Bytes(hashSeed, compact.Bytes())
}

// addBorders takes over how the one file of another view begins and ends.
func (j *jqView) addBorders(other *jqView, name string) {
	for kind := range endings {
		if len(other.unfinished[kind]) > 0 {
			j.unfinished[kind].add(name)
		}
		if len(other.finishing[kind]) > 0 {
			j.finishing[kind].add(name)
		}
	}
}

// finish returns the problems, once every file has been read.
func (j *jqView) finish() []*Problem {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.passLocked("", 0)
	for kind, names := range j.finishing {
		for _, name := range names {
			if i := slices.IndexFunc(j.unfinished[kind], func(other string) bool { return other != name }); i >= 0 {
				j.findLocked(Inserted, Place{name, 1}, fmt.Sprintf("jq can join this text to the unfinished end of %s, which can make an event or hide one", j.unfinished[kind][i]))
			}
		}
	}
	return j.problems
}
