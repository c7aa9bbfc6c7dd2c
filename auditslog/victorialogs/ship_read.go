package victorialogs

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"time"

	"auditslog.example/auditslog/trail"
)

// batchBytes is a batch's size before compression.
const batchBytes = 2 << 20

// A batcher turns lines into batches.
type batcher struct {
	client *Client
	opts   *ShipOptions
	origin string
	out    chan<- *pendingBatch

	mu       sync.Mutex // held while a batch waits to be taken, which keeps them in order
	batch    *batch
	position trail.Position
	files    []string // that have moved the position since the last batch
	trails   []string // that this run has read from
}

// run reads from the position on: to the end or, when following, until Finish and then to the end.
func (b *batcher) run(ctx context.Context, files *trail.Files) error {
	b.batch = newBatch(b.origin)
	if b.opts.Follow {
		if err := b.follow(ctx, files); err != nil {
			return err
		}
	}
	if err := b.read(ctx, ctx, files, false); err != nil {
		return err
	}
	for _, path := range b.trails {
		if endsInHalfAnEvent(path) {
			b.client.warn(trail.Warning{File: path, Err: errUnfinished})
		}
	}
	return nil
}

var errUnfinished = errors.New("the last audit line is unfinished; a later run ships it if its writer ends it")

// endsInHalfAnEvent looks for what [trail.Files.Tail] leaves for later without a warning. It is best effort.
func endsInHalfAnEvent(path string) bool {
	f, err := os.OpenInRoot(filepath.Split(path)) // unlike os.Open, this lets a writer on Windows rename it
	if err != nil {
		return false
	}
	defer f.Close()
	_, _ = f.Seek(-64<<10, io.SeekEnd) // a shorter file is read from its start
	end, _ := io.ReadAll(io.LimitReader(f, 64<<10))
	for _, err := range trail.ParseAll(end[bytes.LastIndexByte(end, '\n')+1:]) {
		if err != nil {
			return true
		}
	}
	return false
}

func (b *batcher) follow(ctx context.Context, files *trail.Files) error {
	following, stop := context.WithCancel(ctx)
	var timer sync.WaitGroup
	defer timer.Wait()
	defer stop()
	timer.Go(func() {
		for tick := time.Tick(b.client.interval); ; {
			select {
			case <-tick:
				b.flush(ctx)
			case <-b.opts.Finish:
				stop()
				return
			case <-following.Done():
				return
			}
		}
	})
	if err := b.read(ctx, following, files, true); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}

// read stops when reading is done, but gives up a batch only when ctx is.
func (b *batcher) read(ctx, reading context.Context, files *trail.Files, follow bool) error {
	defer b.flush(ctx)
	b.mu.Lock()
	from := b.position.Clone()
	b.mu.Unlock()
	for line, err := range files.Tail(reading, from, follow) {
		switch {
		case err != nil:
			return err
		case errors.As(line.Err, new(*fs.PathError)):
			return line.Err // the file may be readable later, so the position must not pass it
		case line.Err != nil:
			b.client.warn(trail.Warning{File: line.File, Line: line.Number, Err: line.Err, Incomplete: line.Incomplete})
		}
		if b.add(line) {
			b.flush(ctx)
		}
	}
	return nil
}

func (b *batcher) add(line *trail.Line) (full bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if e := line.Event(); e != nil {
		b.batch.add(e, line.Trail)
	}
	b.position.Advance(line)
	if len(b.files) == 0 || b.files[len(b.files)-1] != line.File {
		b.files = append(b.files, line.File)
		if !slices.Contains(b.trails, line.Trail) {
			b.trails = append(b.trails, line.Trail)
		}
	}
	return b.batch.rows.Len() >= batchBytes
}

func (b *batcher) flush(ctx context.Context) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.files) == 0 {
		return
	}
	for _, path := range b.files {
		syncFile(path)
	}
	select {
	case b.out <- &pendingBatch{batch: b.batch, end: b.position.Clone()}:
		b.batch, b.files = newBatch(b.origin), nil
	case <-ctx.Done():
	}
}

// syncFile puts lines on disk before they are sent. If a power cut took them back afterwards, the writer would
// use their offsets and sequence numbers again: the position would pass over new events, and the chain in the
// cluster would fork. It is best effort. A sink syncs a file that it rotates, and Windows lets no reader sync.
func syncFile(path string) {
	if runtime.GOOS == "windows" {
		return // opening the file could also keep its writer from renaming it
	}
	if f, err := os.Open(path); err == nil {
		_ = f.Sync()
		f.Close()
	}
}
