package main

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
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
	s := &shipBench{bench: b, cli: cli, engine: strings.TrimSpace(string(engine)), events: b.size(300_000)}
	mixed, key := filepath.Join(b.dir, "mixed.log"), filepath.Join(b.dir, "audit")
	if err := writeMixedLog(mixed, 2*s.events); err != nil {
		return err
	}
	if _, _, err := s.run(nil, "keygen", key); err != nil {
		return err
	}
	if err := s.measure("sealed", mixed, "--key", key+".key"); err != nil || b.quick {
		return err
	}
	return s.measure("unsealed", mixed)
}

type shipBench struct {
	*bench
	cli, engine string
	events      int
}

// run returns the command's output and the processor time that it took.
func (s *shipBench) run(stdin io.Reader, args ...string) ([]byte, time.Duration, error) {
	var stderr strings.Builder
	cmd := exec.Command(s.cli, args...)
	cmd.Stdin, cmd.Stderr = stdin, &stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, 0, fmt.Errorf("%s: %w: %s", args[0], err, &stderr)
	}
	return out, cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime(), nil
}

// measure records the mixed log's events as a trail, ships that to a new cluster, and reads it back.
func (s *shipBench) measure(kind, mixed string, recordFlags ...string) error {
	in, err := os.Open(mixed)
	if err != nil {
		return err
	}
	defer in.Close()
	log, data := filepath.Join(s.dir, kind, "audit.log"), filepath.Join(s.dir, kind+"-data")
	if _, _, err := s.run(in, append([]string{"record", "--file", log, "--max-size", "10GB"}, recordFlags...)...); err != nil {
		return err
	}
	lines, _, err := s.run(nil, "search", log)
	if err != nil {
		return err
	}
	events := float64(bytes.Count(lines, []byte("\n")))

	cluster := &benchCluster{engine: s.engine}
	defer cluster.stop()
	if err := cluster.start(data); err != nil {
		return err
	}
	var wire atomic.Int64
	forward := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: cluster.front})
	meter := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		wire.Add(r.ContentLength)
		forward.ServeHTTP(w, r)
	}))
	defer meter.Close()

	// The wait of --settle is a constant, and overlaps with shipping.
	start := time.Now()
	_, cpu, err := s.run(nil, "ship", "--to", meter.URL, "--settle", "0s", log)
	if err != nil {
		return err
	}
	s.figure(fmt.Sprintf("`ship`, %d %s events, until all are found in the cluster", s.events, kind),
		fmt.Sprintf("%.0f events/s; %s of the shipper's CPU an event", events/time.Since(start).Seconds(), duration(float64(cpu)/events)), "")
	if kind == "sealed" {
		if err := s.readBack("http://"+cluster.front, log); err != nil {
			return err
		}
	}

	cluster.stop() // which puts everything on disk
	stored, err := directorySize(data)
	if err != nil {
		return err
	}
	var packed bytes.Buffer
	zip := gzip.NewWriter(&packed)
	if _, err := zip.Write(lines); err != nil || zip.Close() != nil {
		return errors.New("compressing the trail failed")
	}
	s.figure("bytes an event, "+kind, fmt.Sprintf("%.0f in a file, %.0f gzipped, %.0f sent, %.0f in the engine",
		float64(len(lines))/events, float64(packed.Len())/events, float64(wire.Load())/events, float64(stored)/events), "")
	return nil
}

func (s *shipBench) readBack(from, log string) error {
	for _, question := range []string{"search --subject u-1234", "search --newest --limit 100", "search", "summary"} {
		var fromCluster, fromFiles []byte
		ask := func(name string, output *[]byte, source ...string) contender {
			return contender{name, func(int) (err error) {
				*output, _, err = s.run(nil, append(strings.Fields(question), source...)...)
				return err
			}}
		}
		r, err := s.compare(1, 1, ask("the cluster", &fromCluster, "--from", from), ask("the files", &fromFiles, log))
		if err != nil {
			return err
		}
		if !bytes.Equal(fromCluster, fromFiles) {
			return fmt.Errorf("%s: the cluster's answer differs from that of the files", question)
		}
		s.row("`"+question+" --from`, time", r[0].String(), r[1].named(), r[0].ns/r[1].ns, noTarget)
	}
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

// A benchCluster is two storage nodes and a front node on loopback.
type benchCluster struct {
	engine string
	front  string // its address
	stops  []func()
}

func (c *benchCluster) start(dir string) (err error) {
	var storage [2]string
	for i := range storage {
		if storage[i], err = c.startNode(fmt.Sprintf("-storageDataPath=%s/%d", dir, i), "-retentionPeriod=100y"); err != nil {
			return err
		}
	}
	c.front, err = c.startNode("-storageNode=" + strings.Join(storage[:], ","))
	return err
}

func (c *benchCluster) startNode(flags ...string) (addr string, err error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	addr = l.Addr().String()
	l.Close()
	log := &engineLog{started: make(chan struct{})}
	cmd := exec.Command(c.engine, append(flags, "-httpListenAddr="+addr)...)
	cmd.Stderr = log
	if err := cmd.Start(); err != nil {
		return "", err
	}
	ended := make(chan struct{})
	go func() {
		_ = cmd.Wait() // its log says more than its status
		close(ended)
	}()
	select {
	case <-ended:
		return "", fmt.Errorf("VictoriaLogs did not start: %s", &log.text)
	case <-log.started:
	}
	c.stops = append(c.stops, func() {
		if cmd.Process.Signal(os.Interrupt) != nil {
			_ = cmd.Process.Kill() // it has ended, or the system has no such signal
		}
		<-ended
	})
	return addr, nil
}

func (c *benchCluster) stop() {
	for ; len(c.stops) > 0; c.stops = c.stops[:len(c.stops)-1] {
		c.stops[len(c.stops)-1]()
	}
}

// An engineLog keeps what a node says until it listens.
type engineLog struct {
	text      bytes.Buffer
	started   chan struct{}
	listening bool
}

func (l *engineLog) Write(p []byte) (int, error) {
	if !l.listening {
		l.text.Write(p)
		if l.listening = bytes.Contains(l.text.Bytes(), []byte("started server at")); l.listening {
			close(l.started)
		}
	}
	return len(p), nil
}
