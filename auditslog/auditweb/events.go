package auditweb

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"math"
	"time"

	"auditslog.example/auditslog/trail"
)

// A page is the answer of GET api/events.
type page struct {
	Entries []json.RawMessage `json:"entries"`
	Total   int64             `json:"total"`
	Limit   int               `json:"limit"`
	Offset  int               `json:"offset"`
	Next    trail.Cursor      `json:"next,omitempty"`
	Meta    []meta            `json:"meta"`
	Totals  *trail.Totals     `json:"totals"`
	Hints   []string          `json:"hints,omitempty"`
}

// A meta has what the reader derives from an entry, which is itself given as it was written.
type meta struct {
	Cursor   trail.Cursor `json:"cursor"`
	Time     time.Time    `json:"time,omitzero"`
	Severity string       `json:"severity"`

	Impersonator subject `json:"impersonator,omitzero"`
	SessionID    string  `json:"sessionId,omitempty"`
}

// A subject is a subject or an impersonator in an answer.
type subject struct {
	Type  string `json:"type"`
	ID    string `json:"id"`
	Label string `json:"label"`
}

func metaOf(e *trail.Event) meta {
	return meta{e.Cursor, e.Time, e.Severity, subject(e.Impersonator), e.SessionHash}
}

// entryOf replaces invalid UTF-8, for which a strict client would refuse the whole page.
func entryOf(e *trail.Event) json.RawMessage { return bytes.ToValidUTF8(e.Raw, []byte("\uFFFD")) }

func (h *Handler) events(x *exchange) error {
	p, filter, err := h.parseQuery(x, "format", "order", "limit", "offset", "cursor")
	if err != nil {
		return err
	}
	format, formatErr := p.choice("format", "json", "csv", "jsonl", "ecs", "ocsf")
	most := math.MaxInt32
	if format == "json" {
		most = maxPage
	}
	order, orderErr := p.choice("order", "newest", "oldest")
	limit, limitErr := p.number("limit", 1, most)
	offset, offsetErr := p.number("offset", 0, math.MaxInt32)
	after, cursorErr := parseCursor("cursor", p["cursor"])
	if err := cmp.Or(formatErr, orderErr, limitErr, offsetErr, cursorErr); err != nil {
		return err
	}
	q := trail.Query{Filter: filter, Newest: order == "newest", After: after, Offset: offset, Limit: limit}
	if format != "json" {
		q.Copies = format == "jsonl" // or a sealed trail's export would not verify
		return h.export(x, q, format)
	}
	return answer(h, x, func(ctx context.Context) (*page, error) { return h.readPage(ctx, q) })
}

func (h *Handler) readPage(ctx context.Context, q trail.Query) (p *page, err error) {
	p = &page{Entries: []json.RawMessage{}, Meta: []meta{}, Limit: cmp.Or(q.Limit, defaultPage), Offset: q.Offset}
	q.Limit = p.Limit + 1 // the one more shows whether there is a next page
	size := 0
	for e, err := range h.source.Search(ctx, q) {
		if err != nil {
			return nil, err
		}
		size += len(e.Raw)
		if n := len(p.Entries); n == p.Limit || n > 0 && size > maxPageBytes {
			p.Limit, p.Next = n, p.Meta[n-1].Cursor
			break
		}
		p.Entries, p.Meta = append(p.Entries, entryOf(e)), append(p.Meta, metaOf(e))
	}
	// Counting comes second so that, while events arrive, the total covers the entries.
	p.Totals, err = h.source.Count(ctx, q.Filter)
	if err != nil {
		return nil, err
	}
	p.Total = p.Totals.Lines
	p.Hints = trail.Hints(ctx, h.source, q.Filter, p.Total)
	return p, nil
}
