package auditvet

import (
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strings"
)

// targetName is the name of the attribute that auditslog.Target returns.
const targetName = "audit.target"

// A detail is an attribute of an event.
type detail struct {
	Name string
	// Type is a key's type if the value has one, or else its Go type, or "" if that is not known.
	Type string
	// Empty is set for the constant "", which does not meet a requirement.
	Empty bool
	pos   token.Pos
}

// evalAttr evaluates a call that makes a slog.Attr.
func (c *checker) evalAttr(k call, args arguments) (_ value, ok bool) {
	switch k.name {
	case "auditslog.AuditAction.Attr":
		return merge(c.eval(k.receiver, args), value{Marked: true}), true
	case "auditslog.Target":
		return c.attr(value{Text: targetName, IsText: true}, k.args[0]), true
	case "auditslog.Changes":
		return value{Details: []detail{{Name: "before"}, {Name: "after"}}}, true
	case "auditslog.Key.Is":
		keys := c.eval(k.receiver, args).Keys
		if len(keys) != 1 {
			return unknown, true
		}
		v := c.attr(value{Text: keys[0].Name, IsText: true}, k.args[0])
		if keys[0].Type != "object" && !v.Marked {
			v.Details[0].Type = keys[0].Type
		}
		return v, true
	case "slog.String", "slog.Int", "slog.Int64", "slog.Uint64", "slog.Float64", "slog.Bool", "slog.Time", "slog.Duration", "slog.Any":
		return c.attr(c.eval(k.args[0], args), k.args[1]), true
	case "slog.Group", "slog.GroupAttrs":
		switch name := c.eval(k.args[0], args); {
		case !name.IsText:
			return unknown, true
		case name.Text != "":
			return value{Details: []detail{{Name: name.Text, Type: "group"}}}, true
		}
		return c.argument(k, 1, args), true
	}
	return value{}, false
}

func (c *checker) attrLiteral(lit *ast.CompositeLit, args arguments) value {
	if len(lit.Elts) == 0 {
		return value{}
	}
	fields, _ := c.fieldsOf(lit)
	v := fields["Value"]
	if k := c.callOf(v); strings.HasPrefix(k.name, "slog.") && strings.HasSuffix(k.name, "Value") && k.name != "slog.GroupValue" && len(k.args) == 1 {
		v = k.args[0]
	}
	if v == nil {
		return unknown
	}
	return c.attr(c.eval(fields["Key"], args), v)
}

// attr returns the attribute with this name and the value of e.
func (c *checker) attr(name value, e ast.Expr) value {
	switch {
	case name.Text == "":
		return unknown // an unnamed group's members count as details
	case name.Text == "audit" && c.isTrue(e):
		return value{Marked: true}
	case name.Text == "audit" && c.info.Types[e].Value == nil:
		return unknown
	}
	text := c.eval(e, nil)
	return value{Details: []detail{{Name: name.Text, Type: detailType(c.info.TypeOf(e)), Empty: text.IsText && text.Text == ""}}}
}

// detailType returns the type that slog.Any gives a value of type t. As there, a defined type is not its underlying type.
func detailType(t types.Type) string {
	if logValue, _, _ := types.LookupFieldOrMethod(t, false, nil, "LogValue"); logValue != nil || types.IsInterface(t) || typeName(t) == "slog.Value" {
		return ""
	}
	if basic, ok := types.Unalias(t).(*types.Basic); ok {
		switch info := basic.Info(); {
		case info&types.IsString != 0:
			return "string"
		case info&types.IsInteger != 0:
			return "int"
		case info&types.IsFloat != 0:
			return "float"
		case info&types.IsBoolean != 0:
			return "bool"
		}
	}
	if list, ok := types.Unalias(t).(*types.Slice); ok {
		if _, generic := list.Elem().(*types.TypeParam); generic {
			return ""
		}
		if types.Identical(list.Elem(), types.Typ[types.String]) {
			return "strings"
		}
	}
	return types.TypeString(t, (*types.Package).Name)
}

func (k key) accepts(d detail) bool {
	return d.Type == "" || d.Type == k.Type || k.Type == "object" || k.Type == "float" && d.Type == "int"
}

// A problem is a finding. One without a position is about the whole call.
type problem struct {
	pos  token.Pos
	text string
}

// detailProblems compares an event with its action. Bound has the names that its logger may add.
func detailProblems(event value, bound []string) (problems []problem) {
	if len(event.Actions) != 1 {
		return nil
	}
	a := event.Actions[0]
	for _, d := range event.Details {
		i := slices.IndexFunc(a.Keys, func(k key) bool { return k.Name == d.Name })
		switch {
		case i >= 0 && !a.Keys[i].accepts(d):
			problems = append(problems, problem{d.pos, fmt.Sprintf("detail %q of %s has type %s, not %s, so it is dropped", d.Name, a.Name, a.Keys[i].Type, d.Type)})
		case i < 0 && !a.MoreKeys && d.Name != targetName:
			problems = append(problems, problem{d.pos, fmt.Sprintf("%s does not declare the detail %q, so it is dropped", a.Name, d.Name)})
		}
	}
	for _, name := range a.Required {
		switch {
		case event.Partial || slices.Contains(bound, name):
		case slices.ContainsFunc(event.Details, func(d detail) bool { return d.Name == name && !d.Empty }):
		case name == targetName:
			problems = append(problems, problem{text: a.Name + " requires a target: pass auditslog.Target(id)"})
		default:
			problems = append(problems, problem{text: fmt.Sprintf("%s requires the detail %q", a.Name, name)})
		}
	}
	return problems
}

// repeatedDetails reports a detail that two arguments of k give. It passes over one that
// first comes from a helper or from a group, since that may be a default that the call replaces.
func repeatedDetails(k call, event value) (problems []problem) {
	detailsAt := map[token.Pos]int{}
	for _, d := range event.Details {
		detailsAt[d.pos]++
	}
	given := map[string]bool{}
	for _, d := range event.Details {
		if d.Name == targetName || !contains(k, d.pos) {
			continue
		}
		if given[d.Name] {
			text := fmt.Sprintf("the detail %q is given twice, so one value is lost", d.Name)
			problems = append(problems, problem{d.pos, text})
		}
		given[d.Name] = detailsAt[d.pos] == 1
	}
	return problems
}

func detailNames(v value) (names []string) {
	for _, d := range v.Details {
		names = append(names, d.Name)
	}
	return names
}
