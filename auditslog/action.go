package auditslog

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
)

// A Severity overrides the one that readers derive from an event's outcome.
type Severity string

// The severities.
const (
	SeverityInfo     Severity = "info"
	SeverityWarning  Severity = "warning"
	SeverityCritical Severity = "critical"
)

func (s Severity) check() error {
	if !slices.Contains([]Severity{"", SeverityInfo, SeverityWarning, SeverityCritical}, s) {
		return fmt.Errorf("unknown severity %q: use SeverityInfo, SeverityWarning or SeverityCritical, or leave it out", s)
	}
	return nil
}

// A Definition describes an action to [Catalog.Define].
type Definition struct {
	// Name has two or more dot-separated snake_case parts: "invoice.void".
	Name string
	// Trigger and Notes are Markdown for the action's row in the docs.
	Trigger, Notes string
	// Details are the only keys that the action's events may have, in the order in which they are written.
	Details []Field
	// Required are those of the Details that every event must have, whatever its
	// outcome. An empty string does not count. RequireSubject and RequireTarget
	// ask the same of [WithSubject] and [Target]. See [ErrIncomplete].
	Required                      []Field
	RequireSubject, RequireTarget bool

	// Severity, if set, is written in every event.
	Severity Severity
	// Target is the type of what [Target] names, such as "user".
	Target string
	// Traffic marks use of the service, as against its administration. Only
	// traffic is subject to [Options.OptOut] and [Options.TrafficWriter].
	Traffic bool
	// Coalesce folds floods of the action into counts; see [Options.CoalesceWindow].
	Coalesce bool
	// ReplacedBy marks the action as deprecated. Stored events and saved
	// queries hold the old name, so an action is never renamed in place.
	ReplacedBy AuditAction
}

// An AuditAction is an entry of a [Catalog]. Only [Catalog.Define] makes one.
type AuditAction struct{ def *action }

// String returns the action's name.
func (a AuditAction) String() string {
	if a.def == nil {
		return ""
	}
	return a.def.Name
}

// Definition returns a copy of what the action was defined with.
func (a AuditAction) Definition() Definition {
	if a.def == nil {
		return Definition{}
	}
	d := a.def.Definition
	d.Details, d.Required = slices.Clone(d.Details), slices.Clone(d.Required)
	return d
}

// Attr makes a plain slog call into an event of this action. The call's other
// attributes are the details; its message and level are not written.
//
//	logger.InfoContext(ctx, "", actions.AuthLogin.Attr(auditslog.Success), actions.Scheme.Is("oidc"))
//
// Prefer [Log], which is faster, and redacts for any other handler that sees the
// record. A handler that routes on the "audit" attribute needs [IsEvent].
func (a AuditAction) Attr(o Outcome) slog.Attr { return a.kind(o).attr }

func (a AuditAction) kind(o Outcome) *eventKind {
	if a.def == nil {
		return undefinedKind
	}
	return &a.def.kinds[o.n]
}

// An action is a Definition with its constant JSON encoded in advance.
type action struct {
	Definition
	fields []field
	// requires is set if the definition requires anything.
	requires bool
	kinds    [len(outcomeNames)]eventKind
	// target opens the target field, up to the id.
	target string
}

type field struct {
	keySpec
	// label is `,"name":`.
	label    string
	required bool
}

// An eventKind is an action with an outcome.
type eventKind struct {
	*action
	outcome Outcome
	msg     string
	// opening has the fields from audit to outcome, and closing has msg.
	opening, closing string
	// refusal is set if the event explains a 401, 403 or 429, so that the middleware writes none.
	refusal bool
	attr    slog.Attr
}

var undefinedKind = &newAction(Definition{}).def.kinds[0]

func newAction(d Definition) AuditAction {
	a := &action{Definition: d, target: untypedTarget}
	if d.Target != "" {
		a.target = `,"target":{"type":"` + d.Target + `","id":`
	}
	for _, f := range d.Details {
		a.fields = append(a.fields, field{f.spec(), `,"` + f.Name() + `":`, hasKey(d.Required, f)})
	}
	a.requires = len(d.Required) > 0 || d.RequireSubject || d.RequireTarget
	for n, outcome := range outcomeNames {
		k := &a.kinds[n]
		k.action, k.outcome = a, Outcome{uint8(n)}
		k.msg = "audit " + d.Name + " " + outcome
		k.opening = `,"audit":true,"action":"` + d.Name + `","outcome":"` + outcome + `"`
		k.closing = `,"msg":"` + k.msg + `"`
		k.refusal = k.outcome == Denied || k.outcome == Failure && strings.HasPrefix(d.Name, "auth.")
		k.attr = slog.GroupAttrs("", slog.Bool(auditKey, true), slog.Any(actionKey, k), slog.String(outcomeKey, outcome))
	}
	return AuditAction{a}
}

func (k *eventKind) valid() bool { return k.outcome.n != 0 }

// String and MarshalText show other handlers the action's name. A LogValue
// method would not do, as a handler in front of ours might resolve it.
// The receiver is a value because some handlers follow a pointer before they print it.
func (k eventKind) String() string               { return k.Name }
func (k eventKind) MarshalText() ([]byte, error) { return []byte(k.Name), nil }
