package auditslog

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"auditslog.example/auditslog/internal/encode"
	"auditslog.example/auditslog/internal/redact"
	"auditslog.example/auditslog/internal/scope"
)

const (
	minLine = 2 << 10
	// sealRoom is kept free in every line, as a handler cannot know whether its lines will be sealed.
	sealRoom = 160
	// envelopeRoom bounds the envelope's keys, numbers and catalogue names, a session's hash, and sealRoom.
	envelopeRoom = 1200
	// contextStrings counts the strings that encodeFields writes, without an impersonator's.
	contextStrings = 11
	// envelopeStrings adds the first target, the dropped names, and a free-form message or the missing names.
	envelopeStrings = contextStrings + 3
	subjectMembers  = 3
)

// A format is the part of the Options that decides a line's bytes.
type format struct {
	*encode.Config
	// id marks a context's cached encoding as this format's.
	id        uint64
	now       func() time.Time
	slogStyle bool
	ids       bool
	// severities has those of the Options, by the action's name.
	severities map[string]Severity

	maxLine int
	// share bounds each envelope string once escaped, so that the envelope always fits.
	share int
	// idLimit is for the strings of the envelope and the targets.
	idLimit encode.Limit

	pseudonymousLabels, pseudonymousIPs bool
	service, replicaID                  string
	// unscoped serves all contexts without fields.
	unscoped *scope.Encoded
	// usedOnce stands in the cache of a context that has had one event. It has no Owner.
	usedOnce *scope.Encoded
	agents   *cleanAgents
}

var formats atomic.Uint64

func newFormat(opts *Options) *format {
	rules := redact.Default
	if len(opts.SecretPrefixes)+len(opts.SecretNames)+len(opts.NonSecretNames) > 0 {
		rules = redact.New(opts.SecretPrefixes, opts.SecretNames, opts.NonSecretNames)
	}
	f := &format{
		Config:             encode.NewConfig(rules),
		id:                 formats.Add(1),
		now:                opts.Now,
		slogStyle:          opts.SlogStyle,
		ids:                opts.IDs,
		maxLine:            encode.DefaultLine,
		pseudonymousLabels: opts.PseudonymousLabels,
		pseudonymousIPs:    opts.PseudonymousIPs,
		service:            opts.Service,
		replicaID:          opts.ReplicaID,
		unscoped:           new(scope.Encoded),
		usedOnce:           new(scope.Encoded),
		agents:             new(cleanAgents),
	}
	f.Replace = opts.ReplaceValue
	if opts.MaxLine > 0 {
		f.maxLine = min(max(opts.MaxLine, minLine), 1<<24)
	}
	if opts.MaxString > 0 {
		f.String = encode.Bytes(min(opts.MaxString, f.maxLine))
	}
	if opts.MaxDepth > 0 {
		f.Depth = min(opts.MaxDepth, encode.MaxDepth)
	}
	if len(opts.PseudonymKey) > 0 {
		key := []byte(string(opts.PseudonymKey))
		f.Pseudonym = func(value string) string { return Pseudonym(key, value) }
	}
	f.idLimit = f.String
	f.idLimit.Name = "id"
	f.share = (f.maxLine - envelopeRoom) / envelopeStrings
	f.encodeFields(f.unscoped, &scope.Fields{})
	return f
}

// setSeverities takes the valid ones, and reports the rest.
func (f *format) setSeverities(severities map[AuditAction]Severity) (err error) {
	f.severities = map[string]Severity{}
	for action, severity := range severities {
		if bad := severity.check(); bad != nil {
			err = errors.Join(err, fmt.Errorf("auditslog: Options.Severities of %q: %w", action, bad))
		} else {
			f.severities[action.String()] = severity
		}
	}
	return err
}
