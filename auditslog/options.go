package auditslog

import (
	"context"
	"io"
	"log/slog"
	"time"
)

// Options configure a [Handler]. The zero value of each is a good default.
type Options struct {
	// Now gives events their time. The default is the system's clock.
	Now func() time.Time

	// OnError is told of each event that was not written or lacks a detail, and of
	// a sink's own errors. It may be called from several goroutines at once,
	// and may log. The default writes a few lines at a time to standard error.
	OnError func(error)

	// SlogStyle writes level and time as [slog.JSONHandler] does ("INFO",
	// RFC 3339) and not as numbers, for an index shared with slog's lines.
	SlogStyle bool
	// IDs gives every event a unique id that sorts by time.
	IDs bool
	// Service and ReplicaID, if set, are written in every event.
	Service, ReplicaID string
	// TraceID returns the trace id of a context's active span, or "", as
	// auditotel.TraceID does. If it is set, an event has that id, or else the one
	// from [WithTraceID], and never one that only a request's header gave.
	TraceID func(context.Context) string

	// Severities gives actions another severity than their definitions do, such as
	// SeverityCritical for the built-in auth.bootstrap_use. It goes by an action's
	// name, so it also holds for the result of [Catalog.Extend].
	Severities map[AuditAction]Severity

	// MinLevel is the lowest level at which a plain slog call can be an audit
	// event although the wrapped handler is not enabled for it. The default is
	// [slog.LevelDebug]. [slog.LevelInfo] keeps disabled Debug calls as cheap as
	// they were. [Log] and [Commit] have no level.
	MinLevel slog.Leveler

	// SecretPrefixes are the beginnings of the service's own credentials, such
	// as "acme_live_". Words that begin with one are cut out of every string.
	SecretPrefixes []string
	// SecretNames are further names whose values are secret, such as "ssn". Like
	// the built-in ones they match the end of a name, whatever its case and
	// separators: "customer_ssn" too. They apply to declared details as well.
	SecretNames []string
	// NonSecretNames are whole names that look like a secret's and are none,
	// such as "designToken". Credentials are still cut out of their values.
	NonSecretNames []string
	// ReplaceValue renders types that encoding/json would write wrongly or not
	// at all, as auditgrpc.ReplaceValue does for protobuf messages. It is offered
	// each value of a defined type, or pointer to one, in an object detail, in
	// [Changes] and in a free-form line, at any depth, before the value's own
	// methods. If it returns true, its result is redacted and written in place
	// of v. It may be called more than once for a value, and from several goroutines.
	// Changes has read the whole value by then, and v is from its copy, so
	// ReplaceValue cannot keep Changes out of an object that is in use elsewhere.
	ReplaceValue func(v any) (replacement any, ok bool)

	// MaxLine bounds a line in bytes, newline and seal included. The default is
	// 16 KiB, past which Docker splits lines. Less than 2 KiB counts as 2 KiB.
	MaxLine int
	// MaxString bounds a string in bytes, unless its key has a [MaxLen]. The default is 1 KiB.
	MaxString int
	// MaxDepth bounds the nesting of a value. The default is 8, and the most is 64.
	MaxDepth int

	// PseudonymKey is the key for [Pseudonym]: 32 random bytes, kept secret.
	// Without it, whatever would be a pseudonym is written as "[redacted]".
	PseudonymKey []byte
	// PseudonymousLabels and PseudonymousIPs write the labels of subjects and
	// impersonators, and client addresses, as pseudonyms.
	PseudonymousLabels, PseudonymousIPs bool

	// OptOut reports whether a subject's traffic events are to be left out.
	// It is not asked about administrative or impersonated events. See [SubjectSet].
	OptOut func(Subject) bool
	// TrafficWriter, if set, gets traffic events in place of the audit writer.
	TrafficWriter io.Writer

	// CoalesceWindow applies to actions defined with Coalesce. The first event
	// is written at once. Its repeats within the window, with the same outcome,
	// subject, impersonator, workspace and address, become one line when the window
	// ends, or when that line is full. It has their count, and each distinct set of
	// details and targets. The default is 10 seconds; a negative one turns this off.
	CoalesceWindow time.Duration
}
