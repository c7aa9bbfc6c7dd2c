package auditslog

import (
	"bytes"

	"auditslog.example/auditslog/internal/encode"
	"auditslog.example/auditslog/internal/scope"
)

const (
	noRequestID   = `,"requestId":null`
	noSubject     = `,"subject":null`
	untypedTarget = `,"target":{"type":null,"id":`
)

// encoded returns the JSON of a context's fields. Most contexts have only one event,
// so the first goes to scratch, and only the second is cached.
func (f *format) encoded(s *scope.Scope, scratch *scope.Encoded) *scope.Encoded {
	if s == scope.None {
		return f.unscoped
	}
	cached := s.Cache.Load()
	if cached != nil && cached.Owner == f.id {
		return cached
	}
	f.encodeFields(scratch, &s.Fields)
	if cached != f.usedOnce {
		s.Cache.Store(f.usedOnce)
		return scratch
	}
	cached = new(*scratch)
	cached.JSON = bytes.Clone(scratch.JSON)
	s.Cache.Store(cached)
	return cached
}

// encodeFields puts the JSON of s in into, whose buffer it reuses.
func (f *format) encodeFields(into *scope.Encoded, s *scope.Fields) {
	w := fieldWriter{format: f, share: f.share}
	w.write(into, s)
	// An impersonator has no share of its own: if the others leave too little, all get less.
	if s.Impersonator != nil && len(into.JSON) > contextStrings*f.share {
		w.share = f.share * contextStrings / (contextStrings + subjectMembers)
		w.write(into, s)
	}
}

// A fieldWriter appends envelope fields, and cuts each string to share bytes.
type fieldWriter struct {
	*format
	share     int
	truncated bool
}

func (w *fieldWriter) write(into *scope.Encoded, s *scope.Fields) {
	b := w.nullable(append(into.JSON[:0], `,"requestId":`...), s.RequestID)
	into.WhoAt = int32(len(b))
	if s.HasSubject() {
		b = w.subject(append(b, `,"subject":`...), s.Subject)
	} else {
		b = append(b, noSubject...)
	}
	b = w.optional(b, `,"workspaceId":`, s.Workspace)
	into.TailAt = int32(len(b))
	if by := s.Impersonator; by != nil {
		b = w.subject(append(b, `,"impersonator":`...), *by)
	}
	client := s.Client()
	b = w.optional(b, `,"ip":`, w.pseudonymIf(w.pseudonymousIPs, client.IP))
	beforeSession := len(b)
	if client.SessionHash != "" { // never cut or redacted, or no search would find it
		b = encode.AppendQuoted(append(b, `,"sessionId":`...), client.SessionHash)
	}
	// Events are coalesced only if they agree up to OriginEnd. A stranger's session is left
	// out of that, or a new cookie in each request would be enough to flood the trail.
	into.OriginEnd = int32(len(b))
	if s.Subject.ID == "" {
		into.OriginEnd = int32(beforeSession)
	}
	if client.UserAgent != "" {
		b = w.userAgent(append(b, `,"userAgent":`...), client.UserAgent)
	}
	b = w.optional(b, `,"deviceId":`, client.DeviceID)
	b = w.optional(b, `,"traceId":`, client.TraceID)
	b = w.optional(b, `,"service":`, w.service)
	b = w.optional(b, `,"replicaId":`, w.replicaID)
	into.Owner, into.JSON, into.Truncated = w.id, b, w.truncated
}

func (f *format) pseudonymIf(pseudonymous bool, value string) string {
	if pseudonymous && value != "" {
		return f.Pseudonym(value)
	}
	return value
}

func (w *fieldWriter) subject(b []byte, s scope.Subject) []byte {
	b = w.text(append(b, `{"type":`...), s.Type)
	b = w.nullable(append(b, `,"id":`...), s.ID)
	b = w.nullable(append(b, `,"label":`...), w.pseudonymIf(w.pseudonymousLabels, s.Label))
	return append(b, '}')
}

func (w *fieldWriter) nullable(b []byte, s string) []byte {
	if s == "" {
		return append(b, "null"...)
	}
	return w.text(b, s)
}

func (w *fieldWriter) optional(b []byte, label, s string) []byte {
	if s == "" {
		return b
	}
	return w.text(append(b, label...), s)
}

func (w *fieldWriter) text(b []byte, s string) []byte {
	if len(s)+len(`""`) <= w.share && w.Plain(s, w.String) {
		return encode.AppendQuoted(b, s)
	}
	e := encode.Encoder{Config: w.Config, Buf: b, End: len(b) + w.share}
	e.Text(s, w.idLimit)
	w.truncated = w.truncated || e.Truncated
	return e.Buf
}
