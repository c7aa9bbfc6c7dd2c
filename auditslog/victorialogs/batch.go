package victorialogs

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/klauspost/compress/gzip"

	"auditslog.example/auditslog/trail"
)

// maxBatchIDs keeps a query that lists batches twice well within the engine's 16 KiB.
const maxBatchIDs = 100

// A batch is events that are sent, and looked for, together.
type batch struct {
	id, origin string
	path       string // of the latest event's trail
	place      string // for that path
	times      span
	events     int // less those that were abandoned
	// The times of its rows and of its receipts, for [Client.queryParts].
	moments, sendings []instant

	// Until the first sending has been accepted:
	rows rowWriter
	keys map[string]bool
	// From then on:
	packed    []byte          // that sending's body
	abandoned map[string]bool // the keys of the events that the engine will not take
}

// newBatch begins a batch of the events of one host, which origin names.
func newBatch(origin string) *batch {
	return &batch{id: letters(hash([]byte(rand.Text()), 8)), origin: origin, keys: map[string]bool{}, abandoned: map[string]bool{}}
}

// add appends an event, with its cursor, from the trail at path. It must not be called after [Client.send].
func (b *batch) add(e *trail.Event, path string) {
	if path != b.path || b.place == "" {
		b.path, b.place = path, placeOf(b.origin, path)
	}
	key := keyOf(e, b.place)
	if b.keys[key] {
		return // a copy of a sealed file
	}
	b.keys[key] = true
	b.events++
	kind, t := kindEvent, instant(e.Time.UnixNano())
	if e.Time.IsZero() {
		kind, t = kindUntimed, clamp(time.Now())
	}
	moment := min(t, endOfTime)
	b.times.cover(span{moment, moment})
	b.moments = append(b.moments, moment)
	b.rows.begin(kind, b.origin, path, t)
	b.rows.event(key, e)
	b.rows.end()
}

var compressors = sync.Pool{New: func() any {
	w, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is valid
	return w
}}

// pack returns the body of one sending: a receipt that describes the whole batch, and rows.
func (b *batch) pack(rows []byte) []byte {
	now := time.Now()
	b.sendings = append(b.sendings, clamp(now))
	opening := fmt.Appendf(nil, `{"batch":%q,"sent":"%d",`, b.id, now.UnixMilli())
	var receipt rowWriter
	receipt.begin(kindReceipt, b.origin, "", clamp(now))
	fmt.Fprintf(&receipt, `,"rows":"%d","first":"%v","last":"%v","_msg":"auditslog ship sent a batch"`, b.events, b.times.first, b.times.last)
	receipt.end()

	var body bytes.Buffer
	w := compressors.Get().(*gzip.Writer)
	defer compressors.Put(w)
	w.Reset(&body)
	// Writes to a bytes.Buffer do not fail.
	for _, part := range [][]byte{receipt.Bytes(), rows} {
		for line := range bytes.Lines(part) {
			_, _ = w.Write(opening)
			_, _ = w.Write(line)
		}
	}
	_ = w.Close()
	return bytes.Clone(body.Bytes())
}

// send hands b to the engine, and is called until it succeeds. That does not mean that any of b is stored.
func (c *Client) send(ctx context.Context, b *batch) error {
	body := b.pack(b.rows.Bytes())
	if err := c.insert(ctx, body); err != nil {
		return err
	}
	b.packed, b.rows, b.keys = body, rowWriter{}, nil
	return nil
}

func inBatches(ids ...string) string { return "(" + equalsAny("batch", ids) + ")" }

// countStored returns how many events of each batch the engine can find. It may have them only in memory.
func (c *Client) countStored(ctx context.Context, times span, ids []string, moments ...instant) (map[string]int64, error) {
	stored := map[string]int64{}
	query := eventsIn(times) + " " + inBatches(ids...) + " | stats by (batch) count_uniq(key) rows"
	return stored, c.queryParts(ctx, times, query, func(r *row) error {
		stored[r.Batch] += r.Rows
		return nil
	}, moments...)
}

// countReceipts returns how many sendings of b have demonstrably reached the engine's storage.
func (c *Client) countReceipts(ctx context.Context, b *batch) (receipts int64, err error) {
	sent := span{slices.Min(b.sendings), slices.Max(b.sendings)}
	query := fmt.Sprintf("%s %v %s | stats count_uniq(sent) rows", stream(kindReceipt), sent, inBatches(b.id))
	err = c.queryParts(ctx, sent, query, func(r *row) error {
		receipts += r.Rows
		return nil
	}, b.sendings...)
	return receipts, err
}

// A missingEvent is an event that was sent and cannot be found.
type missingEvent struct {
	row
	line []byte // the row as it was sent
}

// findMissing returns the events that the engine lacks of a batch that has been sent.
func (c *Client) findMissing(ctx context.Context, b *batch) (missing []missingEvent, err error) {
	settled := maps.Clone(b.abandoned)
	err = c.queryParts(ctx, b.times, eventsIn(b.times)+" "+inBatches(b.id)+" | uniq by (key)", func(r *row) error {
		settled[r.Key] = true
		return nil
	}, b.moments...)
	if err != nil {
		return nil, err
	}
	unpacked, err := gzip.NewReader(bytes.NewReader(b.packed))
	if err != nil {
		return nil, err
	}
	body, err := io.ReadAll(unpacked)
	for line := range bytes.Lines(body) {
		sent := missingEvent{line: line}
		err = cmp.Or(err, sent.parse(line))
		if sent.Key != "" && !settled[sent.Key] { // the receipt has no key
			missing = append(missing, sent)
		}
	}
	return missing, err
}

// resend sends some of b's events again. The largest go last, because in skipping a line that is too long
// the engine can drop the lines after it too.
func (c *Client) resend(ctx context.Context, b *batch, events []missingEvent) error {
	slices.SortStableFunc(events, func(a, b missingEvent) int { return len(a.line) - len(b.line) })
	var rows []byte
	for _, m := range events {
		afterOpening := bytes.Index(m.line, []byte(`"auditslog":`))
		rows = append(rows, m.line[afterOpening:]...)
	}
	return c.insert(ctx, b.pack(rows))
}
