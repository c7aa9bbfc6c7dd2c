//go:build linux && (amd64 || arm64)

package sink_test

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"auditslog.example/sink"
)

var (
	sweepAll  = flag.Bool("sweep.all", false, "fail each call with every error that it can have, not with a seeded choice of them")
	sweepSeed = flag.String("sweep.seed", "", "repeat only the run with this seed, as a failing sweep prints it")
)

// replays is how often a seed is run. It fixes every choice that the sweep
// makes, but not the order in which the sink's goroutines make their calls.
const replays = 30

// TestSweep runs each script again and again. First it cuts the power before
// each of the script's system calls. Then it makes each call fail, once and for
// good. sweep_check_test.go has what must hold afterwards.
func TestSweep(t *testing.T) {
	if os.Getenv("SINK_CHILD") == "traced" {
		runScriptsForEver(t)
	}
	sink.SetFsync(t, func(*os.File) error { return nil }) // for the parent's own restarts
	for _, name := range []string{"sealed", "plain", "buffered"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSweep(t, name)
			if *sweepSeed != "" {
				s.replay(*sweepSeed)
				return
			}
			points, faults := 0, 0
			random := rand.New(rand.NewPCG(12, 12))
			for s.script = range sweepModes[name].scripts {
				sound := s.run(nil)
				points += len(sound.calls)
				for i, f := range faultsFor(sound.calls, random) {
					if i%sweepStride == 0 {
						s.run(&f)
						faults++
					}
				}
				s.before, s.files = sound.history, sound.left
			}
			t.Logf("%d fault points, %d faults, %d power cuts", points, faults, s.cuts)
		})
	}
}

// seedFormat has the script, and then the fault's fields. They are zero for a run without a fault.
const seedFormat = "%d-%d-%d-%t-%d"

// seed names the run. All its random choices follow from that.
func (r *run) seed() string {
	f := cmp.Or(r.fault, &fault{})
	return fmt.Sprintf(seedFormat, r.script, f.at, f.errno, f.short, f.mends)
}

// replay repeats one run, after the scripts that leave its files.
func (s *sweep) replay(seed string) {
	script, f := 0, &fault{}
	_, err := fmt.Sscanf(seed, seedFormat, &script, &f.at, &f.errno, &f.short, &f.mends)
	require.NoError(s.t, err, "-sweep.seed")
	if f.errno == 0 {
		f = nil
	}
	for s.script = 0; s.script < script; s.script++ {
		sound := s.run(nil)
		s.before, s.files = sound.history, sound.left
	}
	for range replays {
		s.run(f)
	}
}

// A fault makes calls fail.
type fault struct {
	at    int // the first one's place in the run
	errno unix.Errno
	short bool // the first, a write, gets part of the way
	// mends is 0 if one call fails, 1 if calls fail until just before Close, and 2 if until after it.
	mends int
}

func (f *fault) String() string {
	return fmt.Sprintf("%v at call %d (short: %t, mends: %d)", f.errno, f.at, f.short, f.mends)
}

func faultsFor(calls []*call, random *rand.Rand) (faults []fault) {
	for at, c := range calls {
		for _, mends := range []int{0, 1 + random.IntN(2)} {
			var ways []fault
			for _, errno := range c.errors {
				ways = append(ways, fault{at, errno, false, mends})
			}
			if !*sweepAll {
				ways = []fault{ways[random.IntN(len(ways))]}
			}
			if c.name == "write" {
				ways = append(ways, fault{at, unix.ENOSPC, true, mends})
			}
			faults = append(faults, ways...)
		}
	}
	return faults
}

type sweep struct {
	t      *testing.T
	opts   sink.FileOptions
	tracer *tracer
	root   string
	cuts   int

	script int
	before history // of the earlier scripts
	files  image   // what they have left
}

func newSweep(t *testing.T, mode string) *sweep {
	root, err := os.MkdirTemp("/dev/shm", "sweep") // several times as fast as a disk
	if err != nil {
		root = t.TempDir()
	}
	t.Cleanup(func() { os.RemoveAll(root) })
	root, err = filepath.EvalSymlinks(root)
	require.NoError(t, err)
	s := &sweep{t: t, opts: sweepModes[mode].opts, root: root}
	s.tracer = trace(t, "TestSweep", "SWEEP_MODE="+mode, "SWEEP_PATH="+filepath.Join(s.dir(), "audit.log"), "GOMAXPROCS=1", "GOGC=400")
	return s
}

func (s *sweep) dir() string { return filepath.Join(s.root, "logs") }

// A run is one pass through a script.
type run struct {
	*sweep
	history
	random  *rand.Rand
	disk    *disk
	calls   []*call
	changed bool            // by the last call or step
	checked map[uint64]bool // the power cuts so far
	left    image

	fault   *fault // nil for none
	failing bool
	faulty  bool // a call has failed since the last step
	mends   int
	cutAt   int // the call before which the power is cut as well
}

func (s *sweep) run(f *fault) *run {
	s.files.writeTo(s.t, s.dir())
	r := &run{sweep: s, fault: f, disk: newDisk(s.t, s.dir()), checked: map[uint64]bool{}}
	r.steps, r.deleted = slices.Clone(s.before.steps), map[string][]byte{}
	maps.Copy(r.deleted, s.before.deleted)
	defer r.disk.close()
	defer func() {
		if s.t.Failed() {
			s.t.Logf("to repeat this: go test ./sink -run '%s$' -sweep.seed=%s", s.t.Name(), r.seed())
		}
	}()
	r.random = rand.New(rand.NewChaCha8(sha256.Sum256([]byte(r.seed()))))
	if f != nil {
		r.cutAt = f.at + 1 + r.random.IntN(100)
	}
	for {
		c := s.tracer.next()
		switch {
		case c.name == "write" && c.args[0] == parentSocket:
			if r.hear(c) == "end" {
				r.cutPower(len(r.calls) <= r.cutAt)
				r.left = r.disk.image(killed, nil)
				r.check(r.left, killed)
				return r
			}
		case strings.HasPrefix(c.path, s.root) && (c.name != "flock" || c.args[1] != unix.LOCK_UN):
			r.cutPower(len(r.calls) == r.cutAt)
			r.answer(c)
		case c.name == "fsync":
			c.succeed(0) // a directory further up
		default:
			c.allow()
		}
	}
}

// hear takes in a step of the script, and returns its name.
func (r *run) hear(c *call) string {
	var s step
	require.NoError(r.t, json.Unmarshal(c.data(), &s))
	s.Faulty, r.faulty = r.faulty, false
	r.steps = append(r.steps, s)
	r.changed = true
	answer := 0
	switch {
	case s.Name == "begin":
		answer = r.script
	case s.Name == "move": // as logrotate would
		active := filepath.Join(r.dir(), "audit.log")
		if info, err := os.Stat(active); err == nil && info.Size() > 0 {
			require.NoError(r.t, os.Rename(active, backupName(active, s.Time)))
		}
	case s.Name == "mend" && r.fault != nil && r.fault.at < len(r.calls) && !r.mended:
		r.mends++
		if r.mends >= r.fault.mends {
			r.failing, r.mended, answer = false, true, 1
		}
	case s.Name == "commit when mended" || s.Name == "open" && r.mended || r.fault == nil:
		require.Empty(r.t, s.Err, "%s must work\n%s", s.Name, r)
	}
	c.succeed(answer)
	return s.Name
}

func (r *run) answer(c *call) {
	at := len(r.calls)
	r.calls = append(r.calls, c)
	r.changed = slices.Contains([]string{"create", "write", "fsync", "rename", "unlink", "truncate"}, c.name)
	f := r.fault
	if f != nil && f.at == at {
		r.failing = true
		if f.short && c.name == "write" && c.args[2] > 0 {
			size := int(c.args[2])
			c.writeOnly(max(1, []int{size - 1, r.random.IntN(size)}[r.random.IntN(2)]))
			return
		}
	}
	// A directory that may not be read cannot be synced, and the sink does not insist.
	fails := r.failing && slices.Contains(c.errors, f.errno) && (f.errno != unix.EACCES || c.path != r.root)
	if c.name == "fsync" {
		r.disk.sync(c, fails)
	}
	switch {
	case fails:
		r.failing, r.faulty = f.mends > 0, true
		r.failed = append(r.failed, c)
		r.diskWasFull = f.errno == unix.ENOSPC
		c.fail(f.errno)
	case c.name == "fsync":
		c.succeed(0)
	default:
		if name := filepath.Base(c.path); c.name == "unlink" && filepath.Dir(c.path) == r.dir() && strings.HasPrefix(name, "audit-") {
			r.keepCopy(c.path)
		}
		if slices.Contains([]string{"create", "rename", "unlink"}, c.name) {
			r.disk.noteNames()
		}
		c.allow()
	}
}

// cutPower checks what a power cut would leave now, and lets the run go on. A
// run with a fault has just one, when it is due.
func (r *run) cutPower(due bool) {
	var cuts []cut
	if r.fault == nil && r.changed {
		cuts = r.disk.cuts()
	} else if r.fault != nil && due {
		cuts = []cut{onlySynced}
	}
	for _, c := range cuts {
		img := r.disk.image(c, r.random)
		if key := img.hash(len(r.steps), c == killed); !r.checked[key] {
			r.checked[key] = true
			r.cuts++
			r.check(img, c)
		}
	}
}

// String describes the run, for a failure's message.
func (r *run) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "fault: %v, now at call %d\n", r.fault, len(r.calls))
	for _, c := range r.failed[:min(len(r.failed), 5)] {
		fmt.Fprintln(&b, "failed:", c.name, c.path)
	}
	for _, s := range r.steps {
		fmt.Fprintln(&b, s.Name, s.N, cmp.Or(s.Err, "ok"))
	}
	fmt.Fprintln(&b, "deleted:", slices.Sorted(maps.Keys(r.deleted)))
	return b.String()
}
