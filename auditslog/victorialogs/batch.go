package victorialogs

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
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
	len        int
	// The times of its rows and of its receipts, for [Client.queryParts].
	moments, sendings []instant

	// Until the first sending has been accepted:
	rows []byte // each without its opening brace, before which a sending puts its own members
	keys map[string]bool
	// From then on:
	packed    []byte // that sending's body
	abandoned map[string]bool
}

// newBatch begins a batch of the events of one host, which origin names.
func newBatch(origin string) *batch {
	var id [8]byte
	rand.Read(id[:])
	return &batch{id: letters(hex.EncodeToString(id[:])), origin: origin, keys: map[string]bool{}}
}

// Add appends an event, with its cursor, from the trail at path. It must not be called after [Client.send].
func (b *batch) Add(e *trail.Event, path string) {
	if path != b.path || b.place == "" {
		b.path, b.place = path, placeOf(b.origin, path)
	}
	key := keyOf(e, b.place)
	if b.keys[key] {
		return // a copy of a sealed file
	}
	b.keys[key] = true
	b.len++
	kind, t := kindEvent, instant(e.Time.UnixNano())
	if e.Time.IsZero() {
		kind, t = kindUntimed, instant(time.Now().UnixNano())
	}
	b.times.cover(span{min(t, endOfTime), min(t, endOfTime)})
	b.moments = append(b.moments, min(t, endOfTime))
	b.rows = append(appendEvent(appendStream(b.rows, kind, b.origin, path, t), key, e), "}\n"...)
}

// Len is the number of events, less those abandoned.
func (b *batch) Len() int { return b.len }

// Size is the bytes that the batch holds, which are compressed once it has been sent.
func (b *batch) Size() int { return len(b.rows) + len(b.packed) }

var compressors = sync.Pool{New: func() any {
	w, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is valid
	return w
}}

// pack returns the body of one sending: a receipt that describes the whole batch, and rows.
func (b *batch) pack(rows []byte) []byte {
	now := time.Now()
	b.sendings = append(b.sendings, instant(now.UnixNano()))
	opening := fmt.Appendf(nil, `{"batch":%q,"sent":"%d",`, b.id, now.UnixMilli())
	receipt := appendStream(nil, kindReceipt, b.origin, "", instant(now.UnixNano()))
	receipt = fmt.Appendf(receipt, `,"rows":"%d","first":"%v","last":"%v","_msg":"auditslog ship sent a batch"}`+"\n", b.len, b.times.first, b.times.last)

	var body bytes.Buffer
	w := compressors.Get().(*gzip.Writer)
	defer compressors.Put(w)
	w.Reset(&body)
	// Writes to a bytes.Buffer do not fail.
	for _, part := range [][]byte{receipt, rows} {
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
	body := b.pack(b.rows)
	if err := c.insert(ctx, body); err != nil {
		return err
	}
	b.packed, b.rows, b.keys = body, nil, nil
	return nil
}

// stored returns how many of each batch's events the engine can find. It may have them only in memory.
func (c *Client) stored(ctx context.Context, batches []*batch) ([]int, error) {
	var counts []int
	for some := range slices.Chunk(batches, maxBatchIDs) {
		var times span
		var ids []string
		var moments []instant
		for _, b := range some {
			times.cover(b.times)
			ids, moments = append(ids, b.id), append(moments, b.moments...)
		}
		stored, err := c.countStored(ctx, times, ids, moments...)
		if err != nil {
			return nil, err
		}
		for _, id := range ids {
			counts = append(counts, int(stored[id]))
		}
	}
	return counts, nil
}

func inBatches(ids []string) string {
	return "(" + equalsAny("batch", ids) + ")"
}

func (c *Client) countStored(ctx context.Context, times span, ids []string, moments ...instant) (map[string]int64, error) {
	stored := map[string]int64{}
	query := fmt.Sprintf("%s %v %s | stats by (batch) count_uniq(key) rows", eventStreams, times, inBatches(ids))
	return stored, c.queryParts(ctx, times, query, func(r *row) error {
		stored[r.Batch] += r.Rows
		return nil
	}, moments...)
}

// A shortfall is what the engine lacks of a batch.
type shortfall struct {
	Missing []missingEvent
	// Receipts is how many sendings of the batch have demonstrably reached the engine's storage.
	Receipts int
}

// A missingEvent is an event that was sent and cannot be found.
type missingEvent struct {
	Time  time.Time
	Trail string
	Size  int // of its row

	key string
	row []byte
}

// inspect finds out what is missing of a batch that has been sent.
func (c *Client) inspect(ctx context.Context, b *batch) (*shortfall, error) {
	// Receipts are counted first, so that the events which came with them have had as long to show.
	s, sent := new(shortfall), span{slices.Min(b.sendings), slices.Max(b.sendings)}
	query := fmt.Sprintf("%s %v %s | stats count_uniq(sent) rows", stream(kindReceipt), sent, inBatches([]string{b.id}))
	err := c.queryParts(ctx, sent, query, func(r *row) error {
		s.Receipts += int(r.Rows)
		return nil
	}, b.sendings...)
	if err != nil {
		return nil, err
	}
	stored := map[string]bool{}
	query = fmt.Sprintf("%s %v %s | uniq by (key)", eventStreams, b.times, inBatches([]string{b.id}))
	err = c.queryParts(ctx, b.times, query, func(r *row) error {
		stored[r.Key] = true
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
	if err != nil {
		return nil, err
	}
	for line := range bytes.Lines(body) {
		var sent struct {
			Key, Trail string
			Time       time.Time `json:"_time"`
		}
		if err := json.Unmarshal(line, &sent); err != nil {
			return nil, err
		}
		if sent.Key != "" && !stored[sent.Key] && !b.abandoned[sent.Key] {
			row := line[bytes.Index(line, []byte(`"auditslog":`)):]
			s.Missing = append(s.Missing, missingEvent{sent.Time, fromExact(sent.Trail), len(line), sent.Key, row})
		}
	}
	return s, nil
}

// resend sends some of b's events again. The largest go last, because in skipping a line that is too long
// the engine can drop the lines after it too.
func (c *Client) resend(ctx context.Context, b *batch, events []missingEvent) error {
	var rows []byte
	for _, m := range slices.SortedStableFunc(slices.Values(events), func(a, b missingEvent) int { return a.Size - b.Size }) {
		rows = append(rows, m.row...)
	}
	return c.insert(ctx, b.pack(rows))
}

// abandon stops counting events that the engine will not take.
func (b *batch) abandon(events []missingEvent) {
	if b.abandoned == nil {
		b.abandoned = map[string]bool{}
	}
	for _, m := range events {
		b.abandoned[m.key] = true
	}
	b.len -= len(events)
}
