package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"
)

func init() { register(suite{name: "read", title: "Reading", order: 40, run: readSuite}) }

const (
	readMemoryLimit = 100e6
	auditMarker     = `"audit":true`
)

// A readCase compares whole runs of the CLI and of another program.
type readCase struct {
	name   string
	ours   []string // the CLI's arguments
	theirs []string // a program and its arguments
	// agree checks that the two found the same events.
	agree func(ours, theirs []byte) error
	goal  target
}

func readSuite(b *bench) error {
	for _, tool := range [][2]string{{"rg", "ripgrep"}, {"jq", "jq"}, {"gzip", "gzip"}} { // rg -z runs gzip
		if _, err := exec.LookPath(tool[0]); err != nil {
			return fmt.Errorf("%s is needed for the comparisons: install the package %s", tool[0], tool[1])
		}
	}
	cli, err := b.buildCLI()
	if err != nil {
		return err
	}
	log, trail := filepath.Join(b.dir, "mixed.log"), filepath.Join(b.dir, "trail")
	if err := writeMixedLog(log, max(b.size(1_000_000), 20_000)); err != nil { // enough for every case to find events
		return err
	}
	if err := writeRotatedTrail(trail, log); err != nil {
		return err
	}
	for _, c := range readCases(log, trail) {
		if err := c.run(b, cli); err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
	}
	return readMemory(b, cli, log, trail)
}

func readCases(log, trail string) []readCase {
	rgEvents := []string{"rg", "--no-config", "-F", auditMarker, log}
	jqSelect := func(condition string) []string {
		return []string{"jq", "-c", "select(.audit == true and " + condition + ")", log}
	}
	return []readCase{
		{
			"`search --subject`, 500,000 sealed events in rotated, gzipped files", []string{"search", "--subject", "u-1234", trail},
			[]string{"rg", "--no-config", "-z", "--no-filename", "-F", `"id":"u-1234"`, trail}, sameLinesInAnyOrder, atMost(0.8),
		},
		{
			"`search --severity warning`, 1 million lines, against finding every event", []string{"search", "--severity", "warning", log},
			rgEvents, sameWarnings, atMost(1),
		},
		{"`search` of every event", []string{"search", log}, rgEvents, sameLines, atMost(2.5)},
		{
			"`search --action --outcome denied`, the action being 1 event in 6 (ratio of speeds)",
			[]string{"search", "--action", "api_key.create", "--outcome", "denied", log},
			jqSelect(`.action == "api_key.create" and .outcome == "denied"`), sameLines, atLeast(50),
		},
		{
			"`search --subject --outcome` (ratio of speeds)", []string{"search", "--subject", "u-1234", "--outcome", "success", log},
			jqSelect(`.subject.id == "u-1234" and .outcome == "success"`), sameLines, atLeast(50),
		},
		{
			"`summary`, against counting by action alone (ratio of speeds)", []string{"summary", "--format", "json", log},
			[]string{"jq", "-n", `reduce (inputs | select(.audit == true)) as $e ({}; .[$e.action] += 1)`, log}, sameCounts, atLeast(15),
		},
	}
}

func (c readCase) run(b *bench, cli string) error {
	ourOutput, theirOutput := filepath.Join(b.dir, "ours.out"), filepath.Join(b.dir, "theirs.out")
	rival, rounds := c.theirs[0], 9
	if rival == "jq" { // which takes many seconds
		rounds = 3
	}
	r, err := b.compare(rounds, 1, writingTo(ourOutput, "auditslog", cli, c.ours), writingTo(theirOutput, rival, rival, c.theirs[1:]))
	if err != nil {
		return err
	}
	ours, ourErr := os.ReadFile(ourOutput)
	theirs, theirErr := os.ReadFile(theirOutput)
	if err := errors.Join(ourErr, theirErr); err != nil {
		return err
	}
	if err := c.agree(ours, theirs); err != nil {
		return err
	}
	ratio := r[0].ns / r[1].ns
	if rival == "jq" {
		ratio = 1 / ratio
	}
	b.row(c.name, r[0].String(), r[1].named(), ratio, c.goal)
	return nil
}

// writingTo runs a program with its output in a file, since a pipe's reader would take a core from it. Each run
// writes over the last one's output, so that none pays for freeing that.
func writingTo(output, name, program string, args []string) contender {
	return contender{name, func(int) error {
		out, err := os.OpenFile(output, os.O_CREATE|os.O_WRONLY, 0o600)
		if err != nil {
			return err
		}
		defer out.Close()
		cmd := exec.Command(program, args...)
		cmd.Stdout, cmd.Stderr = out, os.Stderr
		if err := cmd.Run(); err != nil {
			return err
		}
		written, err := out.Seek(0, io.SeekCurrent)
		return errors.Join(err, out.Truncate(written))
	}}
}

func sameLines(ours, theirs []byte) error {
	if len(ours) == 0 || !bytes.Equal(ours, theirs) {
		return fmt.Errorf("auditslog found %d lines and its rival %d: they must be the same ones, and at least one",
			bytes.Count(ours, []byte("\n")), bytes.Count(theirs, []byte("\n")))
	}
	return nil
}

func sameLinesInAnyOrder(ours, theirs []byte) error {
	sorted := func(text []byte) []byte { return bytes.Join(slices.SortedFunc(bytes.Lines(text), bytes.Compare), nil) }
	return sameLines(sorted(ours), sorted(theirs))
}

// sameWarnings checks ours against all the events. In this log, those that did not succeed are the warnings.
func sameWarnings(ours, events []byte) error {
	succeeded := func(line []byte) bool { return bytes.Contains(line, []byte(`"outcome":"success"`)) }
	return sameLines(ours, bytes.Join(slices.DeleteFunc(slices.Collect(bytes.Lines(events)), succeeded), nil))
}

func sameCounts(summary, counts []byte) error {
	var report struct {
		Actions []struct {
			Name  string
			Total int64
		}
	}
	ours, theirs := map[string]int64{}, map[string]int64{}
	if err := errors.Join(json.Unmarshal(summary, &report), json.Unmarshal(counts, &theirs)); err != nil {
		return err
	}
	for _, action := range report.Actions {
		ours[action.Name] = action.Total
	}
	if len(ours) == 0 || !maps.Equal(ours, theirs) {
		return fmt.Errorf("auditslog counted %v and jq %v", ours, theirs)
	}
	return nil
}

// readMemory shows that memory does not grow with the input.
func readMemory(b *bench, cli, log, trail string) error {
	large := filepath.Join(b.dir, "large.log")
	if err := writeMixedLog(large, b.size(10_000_000)); err != nil {
		return err
	}
	for _, input := range [][2]string{{"1 million lines", log}, {"10 million lines", large}, {"the gzipped files", trail}} {
		for _, c := range []struct {
			name string
			args []string
		}{
			{"`search` of every event", []string{"search"}},
			{"`search --newest` of every event", []string{"search", "--newest"}},
			{"`summary`", []string{"summary"}},
		} {
			start := time.Now()
			peak, err := peakMemory(cli, append(c.args, input[1])...)
			if errors.Is(err, errors.ErrUnsupported) {
				return nil
			} else if err != nil {
				return err
			}
			b.figure(fmt.Sprintf("peak memory, %s, %s", c.name, input[0]),
				fmt.Sprintf("%.0f MB, in %s", peak/1e6, duration(float64(time.Since(start)))), verdict("under 100 MB", peak < readMemoryLimit))
		}
	}
	return nil
}
