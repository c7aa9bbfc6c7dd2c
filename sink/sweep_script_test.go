//go:build linux && (amd64 || arm64)

package sink_test

import (
	"encoding/json"
	"errors"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"auditslog.example/auditslog"
	"auditslog.example/sink"
)

// Each script begins with the files that the one before has left. Rotation, by
// size or on demand, leads to compression and retention.
var sweepScripts = []string{
	"open write commit write write write write write write write commit",
	"open write idle write move reopen write commit",
	"open write rotate write",
}

var sweepModes = map[string]struct {
	scripts []string
	opts    sink.FileOptions
}{
	"plain":  {sweepScripts, sink.FileOptions{MaxSize: 1500, Compress: true, MaxFiles: 2}},
	"sealed": {sweepScripts, sink.FileOptions{MaxSize: 4200, Compress: true, MaxFiles: 2, Key: testKey, CheckpointInterval: 200 * time.Millisecond}},
	// No compression syncs a copy here. The last flush fills several files, so the write itself runs retention.
	"buffered": {
		[]string{"open commit write rotate", "open write", "open" + strings.Repeat(" write", 14) + " idle"},
		sink.FileOptions{MaxSize: 1500, MaxTotalSize: 2000, FlushInterval: 200 * time.Millisecond},
	},
}

// A step is what the child tells its parent after each word of the script.
type step struct {
	Name       string
	N          int // the line's number
	Err        string
	NotWritten bool
	Time       time.Time
	Faulty     bool `json:"-"` // the parent failed a call during it
}

// tell returns the parent's answer. The write never reaches the socket.
func tell(s step, err error) int {
	s.Time = time.Now()
	if err != nil {
		s.Err, s.NotWritten = err.Error(), errors.Is(err, auditslog.ErrNotWritten)
	}
	message, _ := json.Marshal(s) // it has nothing that cannot be marshalled
	n, err := unix.Write(parentSocket, message)
	if err != nil {
		os.Exit(1) // the parent is gone
	}
	return n
}

// runScriptsForEver is the child's side. Each run has a clock of its own, which
// moves only when all the sink's goroutines are idle.
func runScriptsForEver(t *testing.T) {
	require.NoError(t, handCallsToParent())
	mode := sweepModes[os.Getenv("SWEEP_MODE")]
	for {
		script := tell(step{Name: "begin"}, nil)
		synctest.Test(t, func(t *testing.T) {
			time.Sleep(time.Duration(script) * time.Hour)
			s := &scriptRunner{t: t, path: os.Getenv("SWEEP_PATH"), opts: mode.opts, n: 100 * script}
			for name := range strings.FieldsSeq(mode.scripts[script] + " mend close mend close") {
				s.do(name)
			}
		})
		tell(step{Name: "end"}, nil)
	}
}

type scriptRunner struct {
	t    *testing.T
	path string
	opts sink.FileOptions
	file *sink.File // nil while closed
	n    int
}

func (s *scriptRunner) do(name string) {
	var err error
	switch {
	case name == "mend":
		s.mend()
		return
	case name == "open":
		if s.file, err = sink.OpenFile(s.path, &s.opts); err == nil {
			attach(s.file)
		}
	case s.file == nil:
		return
	case name == "write":
		s.n++
		_, err = s.file.Write(numbered(s.n))
	case name == "commit" || name == "commit when mended":
		s.n++
		err = s.file.Commit(s.t.Context(), numbered(s.n))
	case name == "rotate":
		err = s.file.Rotate()
	case name == "reopen":
		err = s.file.Reopen()
	case name == "idle":
		time.Sleep(260 * time.Millisecond)
	case name == "close":
		err, s.file = s.file.Close(), nil
	}
	tell(step{Name: name, N: s.n}, err)
	time.Sleep(5 * time.Millisecond)
}

// mend shows that the sink works again, if a fault has just been lifted.
func (s *scriptRunner) mend() {
	if tell(step{Name: "mend"}, nil) == 0 {
		return
	}
	if s.file == nil {
		s.do("open")
	} else {
		time.Sleep(1300 * time.Millisecond) // a failed rotation is left alone for a second
	}
	s.do("commit when mended")
}
