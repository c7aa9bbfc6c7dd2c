package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync"
	"time"

	"auditslog.example/sink"
)

// pipes measures the way to standard output: a blocking pipe that another process drains.
func pipes(b *bench) error {
	if _, err := exec.LookPath("cat"); err != nil {
		b.figure("stream to a pipe", "not measured: cat is not installed", "")
		return nil
	}
	r, w, err := os.Pipe()
	if err != nil {
		return err
	}
	w.Fd() // makes it blocking, as an inherited descriptor is
	reader := exec.Command("cat")
	reader.Stdin = r
	if err := errors.Join(reader.Start(), r.Close()); err != nil {
		return err
	}
	stream, err := sink.NewStream(w, nil)
	if err != nil {
		return err
	}
	for _, goroutines := range []int{1, 8} {
		results, err := b.compare(41, 8*b.size(1000), concurrently("stream", ourLog, stream, goroutines), concurrently("zerolog", zerologEvent, w, goroutines))
		if err != nil {
			return err
		}
		name := "stream to a pipe, one goroutine"
		if goroutines > 1 {
			name = fmt.Sprintf("the same, %d goroutines", goroutines)
		}
		b.row(name, results[0].String(), results[1].named(), results[0].ns/results[1].ns, noTarget)
	}
	shared, err := sink.NewStream(w, &sink.StreamOptions{Shared: true, Heartbeat: time.Hour})
	if err != nil {
		return err
	}
	results, err := b.compare(41, 8*b.size(1000), concurrently("stream", ourLog, shared, 1), concurrently("zerolog", zerologEvent, w, 1))
	if err != nil {
		return err
	}
	b.row("one goroutine, with the options of auditenv", results[0].String(), results[1].named(), results[0].ns/results[1].ns, noTarget)
	return errors.Join(shared.Close(), stream.Close(), w.Close(), reader.Wait())
}

func concurrently(name string, e emitter, w io.Writer, goroutines int) contender {
	once := e(w)
	return contender{name, func(n int) error {
		var wg sync.WaitGroup
		for range goroutines {
			wg.Go(func() {
				for range n / goroutines {
					once()
				}
			})
		}
		wg.Wait()
		return nil
	}}
}
