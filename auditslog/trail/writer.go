package trail

import (
	"bufio"
	"context"
	"fmt"
	"io"

	"auditslog.example/auditslog/internal/export"
)

// A Writer streams events in an export format. It buffers, so call Flush at the end.
type Writer struct {
	out    *bufio.Writer
	encode func(*Event) ([]byte, error) // nil for the original bytes
}

// NewWriter returns a writer for one of these formats:
//
//   - "jsonl": each event's original bytes, one a line.
//   - "csv": a table for a spreadsheet, in UTF-8 with a byte-order mark. No cell is a live formula.
//   - "ecs": Elastic Common Schema documents, one a line.
//   - "ocsf": OCSF 1.8 events, one a line.
//
// All but jsonl are safe to show on a terminal.
func NewWriter(w io.Writer, format string) (*Writer, error) {
	out := &Writer{out: bufio.NewWriterSize(w, 64<<10)}
	switch format {
	case "jsonl":
	case "csv":
		_, _ = out.out.WriteString(export.CSVHeader()) // it only fills the buffer
		out.encode = encodeWith(export.CSV)
	case "ecs":
		out.encode = encodeWith(export.ECS)
	case "ocsf":
		out.encode = encodeWith(export.OCSF)
	default:
		return nil, fmt.Errorf("%q is not accepted: use jsonl, csv, ecs or ocsf", format)
	}
	return out, nil
}

func encodeWith(format func(*export.Event) ([]byte, error)) func(*Event) ([]byte, error) {
	return func(e *Event) ([]byte, error) {
		return format(&export.Event{
			Raw: e.Raw, Record: e.record(), Time: e.Time, Level: e.Level, Count: e.Count, Subject: e.Subject, Target: e.Target,
			Impersonator: e.Impersonator, SessionHash: e.SessionHash,
			Action: e.Action, Outcome: e.Outcome, Severity: e.Severity, Message: e.Message, Reason: e.Detail("reason"),
			ID: e.ID, RequestID: e.RequestID, TraceID: e.TraceID, Workspace: e.Workspace,
			IP: e.IP, UserAgent: e.UserAgent, DeviceID: e.DeviceID, Service: e.Service, ReplicaID: e.ReplicaID,
		})
	}
}

// Write adds one event.
func (w *Writer) Write(e *Event) error {
	if w.encode == nil {
		return w.writeLine(e.Raw)
	}
	line, err := w.encode(e)
	if err != nil {
		return err
	}
	return w.writeLine(line)
}

// WriteSearch adds the events that source finds for q, and returns how many it added, even after an error.
// From [Files] to jsonl it is several times as fast as a loop over Search, since it builds no [Event].
func (w *Writer) WriteSearch(ctx context.Context, source Source, q Query) (n int64, err error) {
	counted := func(err error) error {
		if err == nil {
			n++
		}
		return err
	}
	if files, ok := source.(*Files); ok && w.encode == nil {
		err = files.search(ctx, q, func(m *match) error { return counted(w.writeLine(m.raw)) })
		return n, err
	}
	for e, err := range source.Search(ctx, q) {
		if err == nil {
			err = counted(w.Write(e))
		}
		if err != nil {
			return n, err
		}
	}
	return n, nil
}

func (w *Writer) writeLine(line []byte) error {
	if _, err := w.out.Write(line); err != nil {
		return err
	}
	return w.out.WriteByte('\n')
}

// Flush writes out what is buffered.
func (w *Writer) Flush() error { return w.out.Flush() }
