package auditslog

import (
	"log/slog"
	"strconv"
	"time"
)

// timeOf prefers the service's clock to a record's time. A zero result is for appendStart to fill in.
func (f *format) timeOf(recorded time.Time) time.Time {
	if f.now != nil {
		return f.now()
	}
	return recorded
}

// appendStart opens a line with its level and time, and returns that time in
// Unix milliseconds. A zero t is the present.
func (f *format) appendStart(b []byte, level slog.Level, t time.Time) ([]byte, int64) {
	if t.IsZero() {
		t = time.Now()
	}
	if f.slogStyle {
		b = append(append(append(b, `{"level":"`...), level.String()...), `","time":"`...)
		return append(t.AppendFormat(b, time.RFC3339Nano), '"'), t.UnixMilli()
	}
	ms := t.UnixMilli()
	switch {
	case level < slog.LevelInfo:
		b = append(b, `{"level":20,"time":`...)
	case level < slog.LevelWarn:
		b = append(b, `{"level":30,"time":`...)
	case level < slog.LevelError:
		b = append(b, `{"level":40,"time":`...)
	default:
		b = append(b, `{"level":50,"time":`...)
	}
	return strconv.AppendInt(b, ms, 10), ms
}
