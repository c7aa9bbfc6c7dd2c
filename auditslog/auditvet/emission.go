package auditvet

import (
	"go/ast"
	"go/constant"
	"go/token"
	"log/slog"
	"slices"
	"strings"

	"golang.org/x/tools/go/ast/inspector"
)

// An emission is a record that a call may write.
type emission struct {
	// Event has the action and the details. It is Marked if the record is known to be an audit event.
	Event value
	// Bound has the names of further details that need not be declared.
	Bound []string
	// Debug is set if Options.MinLevel may hide the record.
	Debug bool
	// Commits is set if the call's error says whether the event was stored.
	Commits bool

	context ast.Expr
}

// emissions returns what k writes: one record, or for a helper one of several.
func (c *checker) emissions(k call, args arguments) []emission {
	switch k.name {
	case "auditslog.Log", "auditslog.Commit", "auditsql.Outbox.Add":
		e := emission{Event: merge(c.eval(k.args[2], args), c.argument(k, 4, args)), Commits: k.name != "auditslog.Log", context: k.args[0]}
		e.Event.Marked = true
		e.bind(c.boundTo(k.args[1], args))
		return []emission{e}
	case "audittool.Run":
		return []emission{c.toolEmission(k, args)}
	}
	if method, ok := strings.CutPrefix(k.name, "slog."); ok {
		return c.slogEmissions(k, strings.TrimPrefix(method, "Logger."), args)
	}
	return c.helperEmissions(k, args)
}

func (e *emission) bind(bound value) {
	e.Bound = detailNames(bound)
	e.Event.Partial = e.Event.Partial || bound.Partial || len(bound.Params) > 0
}

func (c *checker) slogEmissions(k call, method string, args arguments) []emission {
	var e emission
	switch level, hasContext := strings.CutSuffix(method, "Context"); level {
	case "Debug", "Info", "Warn", "Error":
		e.Debug = level == "Debug"
		if hasContext {
			e.context = k.args[0]
		}
	case "Log", "LogAttrs":
		e.context = k.args[0]
		if n := c.info.Types[c.follow(k.args[1])].Value; n != nil {
			e.Debug = constant.Compare(n, token.LSS, constant.MakeInt64(int64(slog.LevelInfo)))
		}
	default:
		return nil
	}
	e.Event = c.argument(k, k.fn.Signature().Params().Len()-1, args)
	bound := c.boundTo(k.receiver, args)
	if !e.Event.Marked && !e.Event.Partial {
		e.Event.Actions = bound.Actions
	}
	if bound.Marked {
		e.Event.Marked, e.Debug = true, false
	}
	e.bind(bound)
	return []emission{e}
}

// toolEmission reads a call of audittool.Run. The tool may add details, so none is known to be missing.
func (c *checker) toolEmission(k call, args arguments) emission {
	e := emission{Event: value{Marked: true, Partial: true}, context: k.args[0]}
	if fields, ok := c.fieldsOf(k.args[2]); ok {
		action := c.importValue(k.fn)
		if fields["Action"] != nil {
			action = c.eval(fields["Action"], args)
		}
		e.Event = merge(e.Event, action, c.eval(fields["Details"], args))
	}
	return e
}

// exportToolRun gives audittool.Run its default action as a fact, since its callers need not import that.
func (c *checker) exportToolRun() {
	if c.pass.Pkg.Path() != libraryPath+"/audittool" {
		return
	}
	for _, p := range c.pass.Pkg.Imports() {
		if p.Path() == libraryPath+"/actions" {
			c.exportValue(c.pass.Pkg.Scope().Lookup("Run"), c.importValue(p.Scope().Lookup("ToolInvoke")))
		}
	}
}

// checkCall reports what is wrong with a call's event. Of a helper's several
// emissions, it is not known which will run, so it reports what all have wrong.
func (c *checker) checkCall(cur inspector.Cursor) {
	k := c.callOf(cur.Node())
	c.checkArguments(k)
	emissions := slices.DeleteFunc(c.emissions(k, nil), func(e emission) bool { return !e.Event.Marked })
	if len(emissions) == 0 {
		return
	}
	c.noteEmitted(k, emissions)
	problems := c.problems(cur, k, emissions[0])
	for _, e := range emissions[1:] {
		others := c.problems(cur, k, e)
		problems = slices.DeleteFunc(problems, func(p problem) bool {
			return !slices.ContainsFunc(others, func(other problem) bool { return other.text == p.text })
		})
	}
	for _, p := range problems {
		if !contains(k, p.pos) {
			p.pos = k.Pos()
		}
		c.reportf(p.pos, "%s", p.text)
	}
}

func (c *checker) problems(cur inspector.Cursor, k call, e emission) (problems []problem) {
	if !k.isSpread() {
		bound := slices.Concat(e.Bound, c.usage.Bound, c.imported.bound())
		if c.inTest(k.Pos()) {
			bound = append(bound, c.boundInTests...)
		}
		problems = append(detailProblems(e.Event, bound), repeatedDetails(k, e.Event)...)
	}
	if e.Debug {
		problems = append(problems, problem{text: "audit line at debug level, which Options.MinLevel may hide: log it at info level, or with auditslog.Log"})
	}
	if e.Commits && isErrorIgnored(cur) {
		name := "this function"
		if k.fn != nil {
			name = k.fn.Name()
		}
		problems = append(problems, problem{text: "the error of " + name + " is ignored, so the operation may go ahead unrecorded"})
	}
	return slices.Concat(problems, c.contextProblems(cur, e.context), c.omittedContext(cur, k, e))
}

func isErrorIgnored(cur inspector.Cursor) bool {
	switch parent := parentOf(cur).Node().(type) {
	case *ast.ExprStmt, *ast.GoStmt, *ast.DeferStmt:
		return true
	default:
		return isBlank(assignedTo(parent, cur.Node()))
	}
}
