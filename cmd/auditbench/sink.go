package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"gopkg.in/natefinch/lumberjack.v2"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/trail"
	"auditslog.example/sink"
)

func init() {
	register(suite{name: "sink", title: "Writing to files and pipes", order: 20, run: sinkSuite})
}

const rival = "zerolog + lumberjack"

// An opener opens a file to log to.
type opener func(path string) (io.WriteCloser, error)

func ourFile(opts sink.FileOptions) opener {
	return func(path string) (io.WriteCloser, error) { return sink.OpenFile(path, &opts) }
}

func lumberjackFile(megabytes int, compress bool) opener {
	return func(path string) (io.WriteCloser, error) {
		return &lumberjack.Logger{Filename: path, MaxSize: megabytes, Compress: compress}, nil
	}
}

// A fileContender writes n events to w.
type fileContender struct {
	name  string
	open  opener
	write func(w io.Writer, n int) error
}

func logging(e emitter) func(io.Writer, int) error {
	return func(w io.Writer, n int) error { return repeat("", e(w)).run(n) }
}

// compareFiles is like compare, with a new file for each round. The time is
// until the kernel has every line; opening and closing are left out.
func (b *bench) compareFiles(rounds, n int, contenders ...fileContender) ([]result, error) {
	if b.quick {
		rounds = 1
	}
	times := make([][]time.Duration, len(contenders))
	for range rounds {
		for i, c := range contenders {
			took, err := b.fileRound(c, n)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", c.name, err)
			}
			times[i] = append(times[i], took)
		}
	}
	results := make([]result, len(contenders))
	for i, c := range contenders {
		results[i] = result{name: c.name, ns: float64(percentile(times[i], 50)) / float64(n)}
	}
	return results, nil
}

func (b *bench) fileRound(c fileContender, n int) (time.Duration, error) {
	dir, err := os.MkdirTemp(b.dir, "")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(dir)
	w, err := c.open(filepath.Join(dir, "audit.log"))
	if err != nil {
		return 0, err
	}
	start := time.Now()
	err = c.write(w, n)
	took := time.Since(start)
	if err := errors.Join(err, w.Close(), awaitCompression(w, dir)); err != nil {
		return 0, err
	}
	events, err := countEvents(dir)
	if err == nil && events != n {
		err = fmt.Errorf("the files hold %d events, not %d", events, n)
	}
	return took, err
}

// awaitCompression waits for what lumberjack's Close does not.
func awaitCompression(w io.Writer, dir string) error {
	if l, ok := w.(*lumberjack.Logger); !ok || !l.Compress {
		return nil
	}
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if plain, err := filepath.Glob(filepath.Join(dir, "audit-*.log")); err != nil || len(plain) == 0 {
			return err
		}
	}
	return errors.New("compression has not finished")
}

func countEvents(dir string) (int, error) {
	files, err := trail.Open([]string{dir}, &trail.Options{NoCache: true})
	if err != nil {
		return 0, err
	}
	n := 0
	for line, err := range files.Lines(context.Background()) {
		if err != nil {
			return 0, err
		}
		if line.Err == nil && bytes.Contains(line.Bytes, []byte(keyID)) {
			n++
		}
	}
	return n, nil
}

func percentile(times []time.Duration, p float64) time.Duration {
	slices.Sort(times)
	return times[int(float64(len(times)-1)*p/100)]
}

func sinkSuite(b *bench) error {
	// Rotate has the buffer written, and waits for no sync.
	buffered := func(w io.Writer, n int) error {
		return errors.Join(logging(ourLog)(w, n), w.(*sink.File).Rotate())
	}
	theirs := fileContender{rival, lumberjackFile(100, false), logging(zerologEvent)}
	r, err := b.compareFiles(101, b.size(10_000), fileContender{"default mode", ourFile(sink.FileOptions{}), logging(ourLog)}, theirs)
	if err != nil {
		return err
	}
	b.row("file sink, default mode, one goroutine", r[0].String(), r[1].named(), r[0].ns/r[1].ns, atMost(1))
	adapter := func(path string) (io.WriteCloser, error) {
		return sink.NewLumberjack(&lumberjack.Logger{Filename: path}, nil)
	}
	r, err = b.compareFiles(15, b.size(10_000), fileContender{"NewLumberjack", adapter, logging(ourLog)}, theirs)
	if err != nil {
		return err
	}
	b.row("`NewLumberjack`, one goroutine", r[0].String(), r[1].named(), r[0].ns/r[1].ns, noTarget)
	r, err = b.compareFiles(15, b.size(100_000), fileContender{"buffered", ourFile(sink.FileOptions{FlushInterval: 100 * time.Millisecond}), buffered}, theirs)
	if err != nil {
		return err
	}
	b.row("file sink, buffered (ratio of throughputs)", r[0].String(), r[1].named(), r[1].ns/r[0].ns, atLeast(8))
	if err := commits(b); err != nil {
		return err
	}
	if err := latencies(b); err != nil {
		return err
	}
	return pipes(b)
}

const committers = 64

func commits(b *bench) error {
	plainFile := func(path string) (io.WriteCloser, error) {
		return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	}
	// Each event of the rival's is much slower, so its rounds are shorter, and
	// the two are taken in turn here.
	var ours, theirs []time.Duration
	each := b.size(300)
	for range b.size(21) {
		took, err := b.fileRound(fileContender{"Commit", ourFile(sink.FileOptions{}), commitConcurrently}, each*committers)
		if err != nil {
			return err
		}
		ours = append(ours, took/time.Duration(each*committers))
		if took, err = b.fileRound(fileContender{"write + fsync", plainFile, writeAndSync}, each); err != nil {
			return err
		}
		theirs = append(theirs, took/time.Duration(each))
	}
	us, them := result{ns: float64(percentile(ours, 50))}, result{name: "write + fsync for each event", ns: float64(percentile(theirs, 50))}
	b.row("`Commit` from 64 goroutines (ratio of throughputs)", us.String(), them.named(), them.ns/us.ns, atLeast(20))
	return nil
}

func commitConcurrently(w io.Writer, n int) error {
	logger, ctx := auditLogger(w), requestContext()
	errs := make([]error, committers)
	var wg sync.WaitGroup
	for g := range committers {
		wg.Go(func() {
			for i := 0; i < n/committers && errs[g] == nil; i++ {
				errs[g] = auditslog.Commit(ctx, logger, actions.APIKeyCreate, auditslog.Success, actions.KeyID.Is(keyID), actions.Label.Is(keyLabel))
			}
		})
	}
	wg.Wait()
	return errors.Join(errs...)
}

// eventLine returns the event as we write it.
func eventLine() []byte {
	var line bytes.Buffer
	ourLog(&line)()
	return line.Bytes()
}

func writeAndSync(w io.Writer, n int) error {
	line := eventLine()
	for range n {
		if _, err := w.Write(line); err != nil {
			return err
		}
		if err := w.(*os.File).Sync(); err != nil {
			return err
		}
	}
	return nil
}

// latencies times each call, while files of 1 MiB are rotated and compressed.
func latencies(b *bench) error {
	samples := make([][]time.Duration, 3)
	timed := func(i int, e emitter) func(io.Writer, int) error {
		return func(w io.Writer, n int) error {
			once := e(w)
			samples[i] = slices.Grow(samples[i], n)
			for range n {
				start := time.Now()
				once()
				samples[i] = append(samples[i], time.Since(start))
			}
			return nil
		}
	}
	_, err := b.compareFiles(5, b.size(100_000),
		fileContender{"default mode", ourFile(sink.FileOptions{MaxSize: 1 << 20, Compress: true}), timed(0, ourLog)},
		fileContender{rival, lumberjackFile(1, true), timed(1, zerologEvent)},
		fileContender{"sealed", ourFile(sink.FileOptions{MaxSize: 1 << 20, Compress: true, Key: sealKey}), timed(2, ourLog)})
	if err != nil {
		return err
	}
	for _, p := range []float64{99, 99.9} {
		at := func(i int) result { return result{name: rival, ns: float64(percentile(samples[i], p))} }
		b.row(fmt.Sprintf("p%g of `Log`, rotating at 1 MiB with compression", p), at(0).String(), at(1).named(), at(0).ns/at(1).ns, noTarget)
		b.row("the same, sealed", at(2).String(), at(1).named(), at(2).ns/at(1).ns, noTarget)
	}
	return nil
}
