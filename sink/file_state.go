package sink

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// The states, beside one that describes a loss.
const (
	stateOpen   = "open"
	stateClosed = "closed"
)

var (
	// lostState has the lines, the events among them or x, the first and last time in Unix milliseconds, and the cause.
	lostState = regexp.MustCompile(`^lost-(\d{1,18})-(\d{1,18}|x)-(\d{1,18})-(\d{1,18})-(\w+)$`)
	notInName = regexp.MustCompile(`\W+`)
)

// A stateFile tells the next run what the trail itself may not: that a run had
// begun and did not close, and what it had lost without writing an audit.gap.
// The state is in the file's name, because a rename works on a full disk.
//
// Its content is only space, which is held for a compliance.cleanup event.
type stateFile struct {
	layout
	state string // empty while there is no such file
	held  int64  // bytes that it is known to hold
}

func (s *stateFile) pathFor(state string) string { return hidden(s.path, stateSuffix+state) }

// load finds the file, and returns the loss that it describes.
func (s *stateFile) load() (lost loss, err error) {
	entries, err := os.ReadDir(s.dir)
	for _, e := range entries {
		state, ok := strings.CutPrefix(e.Name(), filepath.Base(s.pathFor("")))
		if !ok || state != stateOpen && state != stateClosed && !lostState.MatchString(state) {
			continue
		}
		if s.state != "" { // two directories were merged
			os.Remove(s.pathFor(s.state))
		}
		s.state = state
		lost.add(lossIn(state))
	}
	return lost, err
}

func lossIn(state string) loss {
	m := lostState.FindStringSubmatch(state)
	if m == nil {
		return loss{}
	}
	number := func(digits string) int64 {
		n, _ := strconv.ParseInt(digits, 10, 64) // x is 0
		return n
	}
	return loss{
		lines: number(m[1]), events: number(m[2]), eventsUnknown: m[2] == "x",
		from: time.UnixMilli(number(m[3])), to: time.UnixMilli(number(m[4])), reason: strings.ReplaceAll(m[5], "_", " "),
	}
}

// setOpen says that a run is under way, and has yet to record lost.
func (s *stateFile) setOpen(lost *loss) error {
	if !lost.pending() {
		return s.set(stateOpen)
	}
	events := strconv.FormatInt(lost.events, 10)
	if lost.eventsUnknown {
		events = "x"
	}
	return s.set(fmt.Sprintf("lost-%d-%s-%d-%d-%.40s", lost.lines, events, lost.from.UnixMilli(), lost.to.UnixMilli(),
		notInName.ReplaceAllString(lost.reason, "_")))
}

func (s *stateFile) set(state string) error {
	if state == s.state {
		return nil
	}
	err := fs.ErrNotExist
	if s.state != "" {
		err = os.Rename(s.pathFor(s.state), s.pathFor(state))
	}
	if errors.Is(err, fs.ErrNotExist) {
		s.held = 0
		err = os.WriteFile(s.pathFor(state), nil, s.mode)
	}
	if err == nil {
		s.state = state
	}
	return err
}

// hold takes up to size bytes of the disk, as far as it can.
func (s *stateFile) hold(size int64) {
	if s.held >= size {
		return
	}
	f, err := os.OpenFile(s.pathFor(s.state), os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return
	}
	defer f.Close()
	if info, err := f.Stat(); err == nil {
		// A file system that compresses would give zeros no space.
		n, _ := io.CopyN(f, rand.Reader, max(size-info.Size(), 0)) // the next call adds the rest
		s.held = info.Size() + n
	}
}

// release gives that space back, and reports whether there was any.
func (s *stateFile) release() bool {
	if s.held == 0 || os.Truncate(s.pathFor(s.state), 0) != nil {
		return false
	}
	s.held = 0
	return true
}
