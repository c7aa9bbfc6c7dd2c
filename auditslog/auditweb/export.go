package auditweb

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"time"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/trail"
)

// incompleteMark ends a download that failed midway, for clients that cannot see a broken connection,
// as behind a proxy that speaks HTTP/1.0. Its lone quote makes it neither JSON nor CSV.
const incompleteMark = "\n\"THIS EXPORT IS INCOMPLETE: the server could not finish it\n"

// A download is an export under way. It begins only once the source has answered, so that an early
// failure is an ordinary error response, and the export does not hold its own record.
type download struct {
	*exchange
	format  string
	begun   bool
	sendErr error
}

func (d *download) Write(p []byte) (n int, err error) {
	n, d.sendErr = d.exchange.Write(p)
	return n, d.sendErr
}

func (h *Handler) export(x *exchange, q trail.Query, format string) error {
	ctx, release, err := h.exports.acquire(x, h.limits.queue, h.limits.export)
	if err != nil {
		return err
	}
	defer release()
	d := &download{exchange: x, format: format}
	err = h.stream(ctx, d, q)
	if err == nil || !d.begun {
		return err
	}
	reason := "client_gone"
	if d.sendErr == nil && x.r.Context().Err() == nil {
		reason = "source_error"
		if errors.Is(err, context.DeadlineExceeded) {
			reason = "timeout"
		}
		h.opts.OnError(fmt.Errorf("%s: the export broke off: %w", x.route, err))
	}
	h.log(x, auditExport, auditslog.Failure, append(h.describe(d), actions.Reason.Is(reason))...)
	if d.sendErr == nil {
		_, _ = io.WriteString(x, incompleteMark) // the connection is about to be broken anyway
		_ = x.flush()
	}
	x.abort()
	return nil
}

func (h *Handler) stream(ctx context.Context, d *download, q trail.Query) error {
	out, err := trail.NewWriter(d, d.format)
	if err != nil {
		return err
	}
	for e, err := range h.source.Search(ctx, q) {
		if err != nil {
			return err
		}
		if err := h.begin(d); err != nil {
			return err
		}
		if err := out.Write(e); err != nil {
			return err
		}
	}
	if err := h.begin(d); err != nil {
		return err
	}
	return out.Flush()
}

// begin records the export and sets its headers, unless that is done.
func (h *Handler) begin(d *download) error {
	if d.begun {
		return nil
	}
	if err := h.commit(d.r.Context(), auditExport, auditslog.Success, h.describe(d)...); err != nil {
		return err
	}
	d.begun = true
	contentType, extension := "application/x-ndjson", d.format
	switch d.format {
	case "csv":
		contentType = "text/csv; charset=utf-8"
	case "ecs", "ocsf":
		extension += ".jsonl"
	}
	d.w.Header().Set("Content-Type", contentType)
	d.w.Header().Set("Content-Disposition",
		fmt.Sprintf(`attachment; filename="audit-%s.%s"`, time.Now().UTC().Format("20060102-150405"), extension))
	return nil
}

// describe returns an export's details.
func (h *Handler) describe(d *download) []slog.Attr {
	details := []slog.Attr{exportFormat.Is(d.format)}
	values, _ := splitQuery(d.r.URL.RawQuery) // it has been checked
	values.Del("format")
	if len(values) > 0 {
		details = append(details, exportFilter.Is(strings.Join(h.describeFilter(values), "&")))
	}
	return details
}
