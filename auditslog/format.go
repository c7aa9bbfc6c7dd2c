package auditslog

import (
	"encoding/binary"
	"log/slog"
	"strconv"
	"sync/atomic"
	"time"

	"auditslog.example/auditslog/internal/encode"
	"auditslog.example/auditslog/internal/redact"
	"auditslog.example/auditslog/internal/scope"
)

const (
	leastLine = 2 << 10
	mostDepth = 64
	// sealRoom is kept free in every line, as a handler cannot know whether its lines will be sealed.
	sealRoom = 160
	// envelopeRoom bounds the envelope's keys, numbers and catalogue names, and sealRoom.
	envelopeRoom = 1200
	// envelopeStrings counts its other strings, with a free-form message and the dropped names as one each.
	envelopeStrings = 14
)

// A format is the part of the Options that decides a line's bytes.
type format struct {
	*encode.Config
	// id marks a context's cached encoding as this format's.
	id        uint64
	now       func() time.Time
	slogStyle bool
	ids       bool

	maxLine int
	// share bounds each envelope string once escaped, so that the envelope always fits.
	share int

	pseudonymousLabels, pseudonymousIPs bool
	service, replicaID                  string
	// unscoped serves all contexts without fields.
	unscoped *scope.Encoded
}

var formats atomic.Uint64

func newFormat(opts *Options) *format {
	f := &format{
		Config:             encode.NewConfig(redact.New(opts.SecretPrefixes)),
		id:                 formats.Add(1),
		now:                opts.Now,
		slogStyle:          opts.SlogStyle,
		ids:                opts.IDs,
		maxLine:            encode.DefaultLine,
		pseudonymousLabels: opts.PseudonymousLabels,
		pseudonymousIPs:    opts.PseudonymousIPs,
		service:            opts.Service,
		replicaID:          opts.ReplicaID,
	}
	if opts.MaxLine > 0 {
		f.maxLine = min(max(opts.MaxLine, leastLine), 1<<24)
	}
	if opts.MaxString > 0 {
		f.String = encode.Bytes(min(opts.MaxString, f.maxLine))
	}
	if opts.MaxDepth > 0 {
		f.Depth = min(opts.MaxDepth, mostDepth)
	}
	if len(opts.PseudonymKey) > 0 {
		key := []byte(string(opts.PseudonymKey))
		f.Pseudonym = func(value string) string { return Pseudonym(key, value) }
	}
	f.share = (f.maxLine - envelopeRoom) / envelopeStrings
	f.unscoped = f.encodeFields(&encode.Encoder{Config: f.Config}, &scope.Fields{})
	return f
}

// appendStart opens a line with its level and time, and returns that time in Unix milliseconds.
// A zero t is the present.
func (f *format) appendStart(b []byte, level slog.Level, t time.Time) ([]byte, int64) {
	if f.slogStyle {
		if t.IsZero() {
			t = time.Now()
		}
		b = append(append(append(b, `{"level":"`...), level.String()...), `","time":"`...)
		return append(t.AppendFormat(b, time.RFC3339Nano), '"'), t.UnixMilli()
	}
	var ms int64
	if t.IsZero() {
		ms = nowMillis()
	} else {
		ms = t.UnixMilli()
	}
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
	return appendMillis(b, ms), ms
}

// appendMillis is strconv.AppendInt, but faster for the 13 digits of the years 2001 to 2286.
func appendMillis(b []byte, ms int64) []byte {
	if ms < 1e12 || ms >= 1e13 {
		return strconv.AppendInt(b, ms, 10)
	}
	b = binary.LittleEndian.AppendUint64(b, eightDigits(uint64(ms)/1e8)>>24)
	return binary.LittleEndian.AppendUint64(b[:len(b)-3], eightDigits(uint64(ms)%1e8))
}

// eightDigits returns n, which is below 1e8, as eight ASCII digits with the first in the low byte.
// It halves each lane at once: into two of four digits, then four of two, then eight of one.
func eightDigits(n uint64) uint64 {
	fours := n/1e4 | n%1e4<<32
	hundreds := fours * 10486 >> 20 & 0x7f_0000007f
	twos := hundreds | (fours-100*hundreds)<<16
	tens := twos * 103 >> 10 & 0x000f_000f_000f_000f
	return tens | (twos-10*tens)<<8 | 0x30303030_30303030
}

// timeOf prefers the service's clock to a record's time. A zero result is for appendStart to fill in.
func (f *format) timeOf(recorded time.Time) time.Time {
	if f.now != nil {
		return f.now()
	}
	return recorded
}

// encoded returns the JSON of a context's fields, using the end of e's buffer as scratch space.
func (f *format) encoded(e *encode.Encoder, s *scope.Scope) *scope.Encoded {
	if s == scope.None {
		return f.unscoped
	}
	cached := s.Cache.Load()
	if cached == nil || cached.Owner != f.id {
		cached = f.encodeFields(e, &s.Fields)
		s.Cache.Store(cached)
	}
	return cached
}

func (f *format) encodeFields(e *encode.Encoder, s *scope.Fields) *scope.Encoded {
	start := len(e.Buf)
	f.nullable(e, `,"requestId":`, s.RequestID)
	who := len(e.Buf) - start
	if !s.HasSubject() {
		e.Raw(noSubject)
	} else {
		e.Raw(`,"subject":{"type":`)
		f.envelopeText(e, s.SubjectType)
		f.nullable(e, `,"id":`, s.SubjectID)
		f.nullable(e, `,"label":`, f.hideIf(f.pseudonymousLabels, s.SubjectLabel))
		e.Raw("}")
	}
	f.optional(e, `,"workspaceId":`, s.Workspace)
	tail := len(e.Buf) - start
	f.optional(e, `,"ip":`, f.hideIf(f.pseudonymousIPs, s.IP))
	afterIP := len(e.Buf) - start
	f.optional(e, `,"userAgent":`, s.UserAgent)
	f.optional(e, `,"deviceId":`, s.DeviceID)
	f.optional(e, `,"traceId":`, s.TraceID)
	f.optional(e, `,"service":`, f.service)
	f.optional(e, `,"replicaId":`, f.replicaID)

	all := string(e.Buf[start:])
	e.Buf = e.Buf[:start]
	return &scope.Encoded{Owner: f.id, JSON: all, WhoAt: int32(who), TailAt: int32(tail), IPEnd: int32(afterIP), Truncated: e.Truncated}
}

const (
	noRequestID   = `,"requestId":null`
	noSubject     = `,"subject":null`
	untypedTarget = `,"target":{"type":null,"id":`
)

func (f *format) hideIf(pseudonymous bool, value string) string {
	if pseudonymous && value != "" {
		return f.Pseudonym(value)
	}
	return value
}

func (f *format) envelopeText(e *encode.Encoder, s string) {
	e.End = len(e.Buf) + f.share
	e.Text(s, f.String)
}

func (f *format) nullable(e *encode.Encoder, label, s string) {
	if e.Raw(label); s == "" {
		e.Raw("null")
	} else {
		f.envelopeText(e, s)
	}
}

func (f *format) optional(e *encode.Encoder, label, s string) {
	if s != "" {
		e.Raw(label)
		f.envelopeText(e, s)
	}
}
