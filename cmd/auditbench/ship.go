package main

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

func init() {
	register(suite{name: "ship", title: "Shipping to a two-node cluster on the same machine", order: 60, run: shipSuite})
}

func shipSuite(b *bench) error {
	cli, err := b.buildCLI()
	if err != nil {
		return err
	}
	build := exec.Command("go", "tool", "-n", "victoria-logs")
	build.Dir, build.Stderr = filepath.Join("..", "auditslog", "e2e", "cluster", "engine"), os.Stderr
	engine, err := build.Output()
	if err != nil {
		return fmt.Errorf("building VictoriaLogs: %w", err)
	}
	s := &shipBench{bench: b, cli: cli, cluster: benchCluster{engine: strings.TrimSpace(string(engine))}}
	key := filepath.Join(b.dir, "audit")
	if _, _, err := s.run("keygen", key); err != nil {
		return err
	}
	err = s.measure(shipCase{
		kind: "sealed", events: b.size(300_000), recordFlags: []string{"--key", key + ".key"}, rounds: 5,
		questions: []string{"summary", "summary --by action,subject", "search --count", "search --subject u-1234", "search --newest --limit 100", "search"},
	})
	if err != nil || b.quick {
		return err
	}
	return s.measure(shipCase{kind: "unsealed", events: 3_000_000, rounds: 1, questions: []string{"summary"}})
}

type shipBench struct {
	*bench
	cli     string
	cluster benchCluster
}

// A shipCase is a trail, and what the cluster and the files are asked about it.
type shipCase struct {
	kind        string
	events      int
	recordFlags []string
	rounds      int // of a summary
	questions   []string
}

// run returns the command's output and the processor time that it took.
func (s *shipBench) run(args ...string) ([]byte, time.Duration, error) {
	var stderr strings.Builder
	cmd := exec.Command(s.cli, args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, 0, fmt.Errorf("%s: %w: %s", args[0], err, &stderr)
	}
	return out, cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime(), nil
}

// measure records a trail, ships it to a new cluster, and reads it back, first without copies and then with some.
func (s *shipBench) measure(c shipCase) error {
	log, data := filepath.Join(s.dir, c.kind, "audit.log"), filepath.Join(s.dir, c.kind+"-data")
	if err := s.record(c, log); err != nil {
		return err
	}
	defer s.cluster.stop()
	if err := s.cluster.start(data); err != nil {
		return err
	}
	var wire atomic.Int64
	meter := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		wire.Add(r.In.ContentLength)
		r.SetURL(&url.URL{Scheme: "http", Host: s.cluster.front})
	}})
	defer meter.Close()

	var took, cpu time.Duration
	position := filepath.Join(s.dir, c.kind+".position")
	ship := func() error { // The wait of --settle is a constant, and overlaps with shipping.
		start := time.Now()
		_, used, err := s.run("ship", "--to", meter.URL, "--settle", "0s", "--position", position, log)
		took, cpu = took+time.Since(start), cpu+used
		return err
	}
	var earlier []byte // the position before the end was shipped
	err := withoutEnd(log, func() (err error) {
		if err = ship(); err == nil {
			earlier, err = os.ReadFile(position)
		}
		return err
	})
	if err != nil {
		return err
	}
	if err := ship(); err != nil {
		return err
	}
	s.figure(fmt.Sprintf("`ship`, %d %s events, until all are found in the cluster", c.events, c.kind),
		fmt.Sprintf("%.0f events/s; %s of the shipper's CPU an event", float64(c.events)/took.Seconds(), duration(float64(cpu)/float64(c.events))), "")

	s.cluster.stop() // which puts everything on disk, and frees the memory that shipping took
	if err := errors.Join(s.reportBytes(c, log, data, wire.Load()), s.cluster.start(data)); err != nil {
		return err
	}
	for _, question := range c.questions {
		if err := s.ask(c, log, question, ""); err != nil {
			return err
		}
	}

	// This is what a shipper does that was killed before it had saved its position.
	sent := wire.Load()
	if err := errors.Join(os.WriteFile(position, earlier, 0o600), ship()); err != nil {
		return err
	}
	if wire.Load()-sent < sent/(2*endShare) {
		return errors.New("ship made no copies")
	}
	return s.ask(c, log, "summary", fmt.Sprintf(", 1 in %d stored twice", endShare))
}

func (s *shipBench) record(c shipCase, log string) error {
	mixed := filepath.Join(s.dir, "mixed.log")
	if err := writeMixedLog(mixed, 2*c.events); err != nil {
		return err
	}
	in, err := os.Open(mixed)
	if err != nil {
		return err
	}
	defer in.Close()
	record := exec.Command(s.cli, append([]string{"record", "--file", log, "--max-size", "10GB"}, c.recordFlags...)...)
	record.Stdin, record.Stderr = in, os.Stderr
	return record.Run()
}

// One part in endShare of a trail, at its end, is shipped twice.
const endShare = 50

// withoutEnd runs work while the end of the file has yet to be written.
func withoutEnd(path string, work func() error) error {
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer f.Close()
	size, err := f.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	end, cut := make([]byte, size/endShare), size-size/endShare
	if _, err := f.ReadAt(end, cut); err != nil {
		return err
	}
	if err := errors.Join(f.Truncate(cut), work()); err != nil {
		return err
	}
	_, err = f.WriteAt(end, cut)
	return err
}

// ask times a question, and checks that the cluster's answer is that of the files.
func (s *shipBench) ask(c shipCase, log, question, note string) error {
	args, rounds, goal := strings.Fields(question), 1, noTarget
	if args[0] == "summary" {
		args = append(args, "--format", "json") // which has every figure
	}
	if question == "summary" {
		rounds, goal = c.rounds, atMost(2)
	}
	var fromCluster, fromFiles []byte
	reader := func(name string, output *[]byte, source ...string) contender {
		return contender{name, func(int) (err error) {
			*output, _, err = s.run(slices.Concat(args, source)...)
			return err
		}}
	}
	var r []result
	peak, err := s.cluster.peakDuring(func() (err error) {
		r, err = s.compare(rounds, 1, reader("the cluster", &fromCluster, "--from", "http://"+s.cluster.front), reader("the files", &fromFiles, log))
		return err
	})
	if err != nil {
		return err
	}
	if !bytes.Equal(fromCluster, fromFiles) {
		return fmt.Errorf("%s: the cluster's answer differs from that of the files", question)
	}
	s.row(fmt.Sprintf("`%s --from`, %d events%s", question, c.events, note), r[0].String(), r[1].named(), r[0].ns/r[1].ns, goal)
	if question == "summary" && peak > 0 {
		s.figure("the largest node's peak memory in that", fmt.Sprintf("%.0f MB", peak/1e6), verdict(fmt.Sprintf("under %.0f MB", engineMemory/1e6), peak < engineMemory))
	}
	return nil
}

// reportBytes compresses only the first 100 MB of the trail.
func (s *shipBench) reportBytes(c shipCase, log, data string, sent int64) error {
	f, err := os.Open(log)
	if err != nil {
		return err
	}
	defer f.Close()
	var packed bytes.Buffer
	zip := gzip.NewWriter(&packed)
	sample, copyErr := io.Copy(zip, io.LimitReader(f, 100e6))
	size, seekErr := f.Seek(0, io.SeekEnd)
	stored, sizeErr := directorySize(data)
	if err := errors.Join(copyErr, zip.Close(), seekErr, sizeErr); err != nil {
		return err
	}
	each := func(total int64) float64 { return float64(total) / float64(c.events) }
	s.figure("bytes an event, "+c.kind, fmt.Sprintf("%.0f in a file, %.0f gzipped, %.0f sent, %.0f in the engine",
		each(size), each(size)*float64(packed.Len())/float64(sample), each(sent), each(stored)), "")
	return nil
}

func directorySize(dir string) (size int64, err error) {
	err = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			size += info.Size()
		}
		return err
	})
	return size, err
}
