package auditslog

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"sync"
)

// A Catalog is the set of actions that a service emits. It is what the drift
// test holds the docs to; emitting needs only the action.
type Catalog struct {
	mu      sync.Mutex
	actions []AuditAction
}

// NewCatalog returns a catalogue that begins with actions defined elsewhere,
// such as the built-in ones that the service uses. It panics if they conflict
// in one of the ways that [Catalog.Define] lists.
func NewCatalog(include ...AuditAction) *Catalog {
	c := &Catalog{}
	for i, a := range include {
		if a.def == nil {
			panic(fmt.Sprintf("auditslog: argument %d of NewCatalog is a zero AuditAction: pass one that Define returned", i+1))
		}
		if !slices.Contains(c.actions, a) {
			c.add(a, AuditAction{})
		}
	}
	return c
}

// Define adds an action. Call it while initialising a package variable: it
// panics, saying how to put it right, on a malformed or repeated name, on a
// key other than a [BoolKey] with a secret's name, on a key name that has
// another type elsewhere in the catalogue, and on a required key that is not a detail.
func (c *Catalog) Define(d Definition) AuditAction { return c.define(d, AuditAction{}) }

// Extend returns an action that has base's name and definition, and these details
// after its own. It takes base's place in the catalogue, or is added if base is
// not there. Base does not change, so emit the result. It panics as Define does.
//
//	var PrincipalUpdate = Catalog.Extend(actions.PrincipalUpdate, actions.Before, actions.After)
func (c *Catalog) Extend(base AuditAction, details ...Field) AuditAction {
	if base.def == nil {
		panic("auditslog: the base of Extend is a zero AuditAction: pass one that Define returned")
	}
	d := base.Definition()
	for _, f := range details {
		if !hasKey(base.def.Details, f) {
			d.Details = append(d.Details, f)
		}
	}
	return c.define(d, base)
}

func (c *Catalog) define(d Definition, replaced AuditAction) AuditAction {
	d.Details, d.Required = slices.Clone(d.Details), slices.Clone(d.Required)
	mustBeValid(d.Name, checkDefinition(d))
	a := newAction(d)
	setGuards(a.def.fields)
	c.add(a, replaced)
	return a
}

// Actions returns the catalogue's actions in the order in which they were added.
func (c *Catalog) Actions() []AuditAction {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.actions)
}

// add puts a in the place of replaced, or else at the end.
func (c *Catalog) add(a, replaced AuditAction) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, other := range c.actions {
		if other != replaced {
			mustBeValid(a.def.Name, checkConflict(a.def, other.def))
		}
	}
	if i := slices.Index(c.actions, replaced); i >= 0 {
		c.actions[i] = a
	} else {
		c.actions = append(c.actions, a)
	}
}

func mustBeValid(name string, err error) {
	if err != nil {
		panic(fmt.Sprintf("auditslog: action %q: %v", name, err))
	}
}

// maxName bounds the names in a definition, so that the envelope always fits a line.
const maxName = 100

var (
	actionName = regexp.MustCompile(`^[a-z][a-z0-9]*(_[a-z0-9]+)*(\.[a-z][a-z0-9]*(_[a-z0-9]+)*)+$`)
	plainName  = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_-]*$`)
)

func checkDefinition(d Definition) error {
	switch {
	case !actionName.MatchString(d.Name) || len(d.Name) > maxName:
		return fmt.Errorf(`the name must have two or more dot-separated snake_case parts, like "api_key.create", and at most %d bytes`, maxName)
	case d.Severity.check() != nil:
		return d.Severity.check()
	case d.Target != "" && !isPlainName(d.Target):
		return fmt.Errorf(`the target type %q must be a word, like "user" or "apiKey"`, d.Target)
	}
	for i, f := range d.Details {
		if f == nil || f.Name() == "" {
			return fmt.Errorf("detail %d has no name: make the key with StringKey or the like, before the action is defined", i+1)
		}
		if slices.ContainsFunc(d.Details[:i], func(earlier Field) bool { return earlier.Name() == f.Name() }) {
			return fmt.Errorf("key %q is listed twice: remove one", f.Name())
		}
		if err := checkKey(f.spec()); err != nil {
			return fmt.Errorf("key %q %w", f.Name(), err)
		}
	}
	for i, f := range d.Required {
		if f == nil || f.Name() == "" {
			return fmt.Errorf("required key %d has no name: make the key with StringKey or the like, before the action is defined", i+1)
		}
		if !hasKey(d.Details, f) {
			return fmt.Errorf("key %q is in Required but not in Details: list the same key in both", f.Name())
		}
	}
	return nil
}

// hasKey reports whether keys has one with the name, type and options of f.
func hasKey(keys []Field, f Field) bool {
	return f != nil && slices.ContainsFunc(keys, func(k Field) bool { return k.spec() == f.spec() })
}

func isPlainName(s string) bool { return len(s) <= maxName && plainName.MatchString(s) }

func checkKey(k keySpec) error {
	switch {
	case !isPlainName(k.name):
		return fmt.Errorf(`must be a word like "invoiceId": a letter, then letters, digits, "_" or "-", at most %d in all`, maxName)
	case k.maxLen < 0 || k.maxItems < 0:
		return errors.New("has a negative MaxLen or MaxItems: give a positive one, or leave it out")
	case k.pseudonymous && k.typ == objectType:
		return errors.New("cannot be Pseudonymous: only a StringKey or a StringsKey can")
	case !k.pseudonymous && k.typ != boolType && refusedName(k.name):
		return fmt.Errorf("has a secret's name, and secrets are never written: record an identifier instead (%q), "+
			"rename the key if it holds no secret, or make it a StringKey with auditslog.Pseudonymous()", k.name+"Id")
	}
	return nil
}

func checkConflict(a, other *action) error {
	if a.Name == other.Name {
		return errors.New("it is already defined in this catalogue: use that definition, or choose another name")
	}
	for _, f := range a.fields {
		for _, g := range other.fields {
			switch {
			case f.name != g.name:
			case f.typ != g.typ:
				return fmt.Errorf("key %q has type %s here but %s in %q, and one name has one type: share that key, or rename this one",
					f.name, f.typ, g.typ, other.Name)
			case f.pseudonymous != g.pseudonymous:
				return fmt.Errorf("key %q is pseudonymous in only one of this action and %q: share one key, or rename this one", f.name, other.Name)
			}
		}
	}
	return nil
}
