//go:build linux && (amd64 || arm64)

package sink_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/stretchr/testify/require"

	"auditslog.example/sink"
)

// A history is what the parent has seen of a run.
type history struct {
	steps       []step
	failed      []*call
	mended      bool
	diskWasFull bool
	deleted     map[string][]byte // the rotated files that the sink has deleted, by name without .gz
}

func (r *run) keepCopy(path string) {
	name := strings.TrimSuffix(filepath.Base(path), ".gz")
	if _, known := r.deleted[name]; !known && exists(path) {
		r.deleted[name] = contents(r.t, path)
	}
}

// syncFailed reports whether a file's sync has failed. A power cut then leaves a real hole in a chain.
func (h *history) syncFailed() bool {
	return slices.ContainsFunc(h.failed, func(c *call) bool { return c.name == "fsync" && strings.Contains(c.path, ".log") })
}

// check starts a sink on what a run has left, and holds the trail to every promise.
func (r *run) check(img image, c cut) {
	path := filepath.Join(r.root+"-restart", "audit.log")
	defer os.RemoveAll(filepath.Dir(path))
	img.writeTo(r.t, filepath.Dir(path))
	const last = 1000
	f, err := sink.OpenFile(path, &sink.FileOptions{Key: r.opts.Key})
	if err == nil {
		_, err = f.Write(numbered(last))
		err = errors.Join(err, f.Close())
	}
	var tr trail
	if err == nil {
		tr, err = r.withDeletedFiles(path)
	}
	if err == nil {
		err = errors.Join(r.checkEvents(tr, c), r.checkStops(tr), r.checkSeals(path, c), checkRecovery(img, tr))
	}
	for name, data := range img {
		if c == killed && strings.HasPrefix(name, "audit-") && len(data) == 0 {
			err = errors.Join(err, fmt.Errorf("%s is empty", name))
		}
	}
	if err != nil {
		var files strings.Builder
		for _, name := range append(rotated(r.t, path), path) {
			fmt.Fprintln(&files, filepath.Base(name))
			for _, e := range readFiles(r.t, name).events {
				_, details, _ := strings.Cut(string(e.Raw), `"details":`)
				details, _, _ = strings.Cut(details, `,"msg"`)
				fmt.Fprintln(&files, "  ", e.Action, details)
			}
		}
		r.t.Fatalf("%v\nleft: %+v, %q\n%s%s", err, c, slices.Sorted(maps.Keys(img)), r, &files)
	}
}

// withDeletedFiles returns the trail, beginning with the files that its cleanup events account for.
func (r *run) withDeletedFiles(path string) (all trail, err error) {
	tr, newest := readTrail(r.t, path), ""
	for _, e := range tr.only("compliance.cleanup") {
		at, err := time.Parse(time.RFC3339, e.Details.Newest)
		require.NoError(r.t, err)
		newest = max(newest, filepath.Base(backupName(path, at)))
	}
	// On a full disk an unsealed sink deletes first, and may never get to say so.
	excused := r.opts.Key == nil && r.diskWasFull && slices.ContainsFunc(tr.events, showsUnknownLoss)
	for _, name := range slices.Sorted(maps.Keys(r.deleted)) {
		there, gone := filepath.Join(filepath.Dir(path), name), parse(r.deleted[name]).events
		// If its rename was never synced, it is still there as the active file.
		isActive := len(gone) > 0 && slices.ContainsFunc(tr.events, func(e event) bool { return bytes.Equal(e.Raw, gone[0].Raw) })
		// If older lines are back, the power cut has undone both its making and its deletion.
		neverSynced := slices.ContainsFunc(gone, func(e event) bool { return e.Details.N > tr.numbers()[0] })
		accountedFor := name <= newest || excused && !isActive && !neverSynced
		if !exists(there) && !exists(there+".gz") && accountedFor {
			all.events = append(all.events, gone...)
		}
	}
	all.events = append(all.events, tr.events...)
	if ns := all.numbers(); !slices.IsSorted(ns) || len(slices.Compact(slices.Clone(ns))) < len(ns) {
		err = fmt.Errorf("lines stand twice or out of order: %v", ns)
	}
	return all, err
}

// checkRecovery demands every line that reached the disk, under whatever name.
// An unclean stop excuses the lines that a power cut took, and no others.
func checkRecovery(img image, tr trail) error {
	present := tr.numbers()
	for name, data := range img {
		if strings.Contains(name, ".gz") {
			continue // the restart does not compress, and so leaves these alone
		}
		for _, n := range parse(data).numbers() {
			if !slices.Contains(present, n) {
				return fmt.Errorf("line %d was in %s, and the restart has lost it", n, name)
			}
		}
	}
	return nil
}

func showsUnknownLoss(e event) bool {
	return e.Details.Previous == "unclean" || e.Action == "audit.gap" && e.Details.Lost == 0
}

// checkEvents demands each acknowledged line, and an account of every other.
func (r *run) checkEvents(tr trail, c cut) error {
	present := tr.numbers()
	missing, unexplained := 0, 0
	for i, s := range r.steps {
		if s.Name != "write" && !strings.HasPrefix(s.Name, "commit") {
			continue
		}
		if slices.Contains(present, s.N) {
			if s.NotWritten {
				return fmt.Errorf("line %d is there, but Commit said that it was not written", s.N)
			}
			continue
		}
		if s.Err == "" && (s.Name != "write" || c == killed && r.opts.FlushInterval == 0) {
			return fmt.Errorf("line %d was acknowledged, and is gone", s.N)
		}
		missing++
		after := 0
		for j, e := range tr.events {
			if e.Action == "job.claim" && e.Details.N < s.N {
				after = j
			}
		}
		if !slices.ContainsFunc(tr.events[after:], showsUnknownLoss) && !r.couldStoreNothing(i) {
			unexplained++
		}
	}
	// A count may stand twice if its run did not end cleanly.
	if lost := tr.lost(); lost < unexplained || lost > missing && !slices.ContainsFunc(tr.events, showsUnknownLoss) {
		return fmt.Errorf("audit.gap counts %d lines, but %d are missing, %d of them with no unclean stop", lost, missing, unexplained)
	}
	return nil
}

// couldStoreNothing reports whether the fault kept the sink from making any
// lasting mark as it opened, before step i. Only its errors can tell of such a run.
func (r *run) couldStoreNothing(i int) bool {
	for r.steps[i].Name != "open" {
		i--
	}
	return r.steps[i].Faulty
}

// checkStops demands that a Close which returned nil is known as clean, whatever comes after it.
func (r *run) checkStops(tr trail) error {
	end := len(r.steps) - 1
	if end < 0 || r.steps[end].Name != "end" {
		return nil
	}
	for r.steps[end].Name != "close" && r.steps[end].Name != "open" {
		end--
	}
	if s := r.steps[end]; s.Name != "close" || s.Err != "" {
		return nil
	}
	starts := tr.only("audit.start")
	if previous := starts[len(starts)-1].Details.Previous; previous != "clean" {
		return fmt.Errorf("Close returned nil, but the next run says %q", previous)
	}
	return nil
}

func (r *run) checkSeals(path string, c cut) error {
	if r.opts.Key == nil || c != killed && r.syncFailed() {
		return nil
	}
	report := verified(r.t, path)
	if !report.OK {
		return fmt.Errorf("verify raises a false alarm: %v", report.Problems)
	}
	// A sink that finds the active file gone cannot know the chain's end.
	moved, noticed := false, true
	for _, s := range r.steps {
		if s.Name == "open" && moved {
			break
		}
		noticed = noticed && (!moved || !s.Faulty)
		moved = s.Name == "move" || moved && (!strings.HasPrefix(s.Name, "commit") || s.Err != "" || !noticed)
	}
	if len(report.Chains) > 1 && !moved {
		return errors.New("the chain began anew")
	}
	return nil
}
