package auditvet

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"golang.org/x/tools/go/ast/inspector"
)

// An origin is all that a context may be derived from.
type origin struct {
	// empty is "context.Background" or "context.TODO".
	empty  string
	params []*types.Var
	other  bool
	// filled is set if audit fields have been put in it.
	filled bool
}

func (c *checker) contextOrigin(ctx ast.Expr) (from origin) {
	seen := map[*types.Var]bool{}
	for todo := []ast.Expr{ctx}; len(todo) > 0; todo = todo[1:] {
		v, k := c.variableOf(todo[0]), c.callOf(ast.Unparen(todo[0]))
		switch {
		case seen[v]:
		case v != nil:
			seen[v] = true
			assigned, complete := c.assignments(v)
			todo = append(todo, assigned...)
			if v.Kind() == types.ParamVar {
				from.params = append(from.params, v)
			} else if len(assigned) == 0 || v.Exported() && v.Kind() == types.PackageVar {
				from.other = true
			}
			from.other = from.other || !complete
		case k.name == "context.Background" || k.name == "context.TODO":
			from.empty = k.name
		case k.name == "auditslog.WithRequestID": // the caller carries the request's fields over itself
			from.other = true
		case strings.HasPrefix(k.name, "context.With") || strings.HasPrefix(k.name, "auditslog.With") || k.name == "auditslog.Detach":
			todo, from.filled = append(todo, k.args[0]), from.filled || strings.HasPrefix(k.name, "auditslog.With")
		default:
			from.other = true
		}
	}
	return from
}

// contextProblems reports a context that is made from nothing although there is a better one at cur.
func (c *checker) contextProblems(cur inspector.Cursor, ctx ast.Expr) []problem {
	from := c.contextOrigin(ctx)
	if from.empty == "" || from.other || len(from.params) > 0 {
		return nil
	}
	better := c.givenContext(cur)
	if better == "" && !from.filled {
		better = c.filledContext(cur.Node().Pos())
	}
	if better == "" {
		return nil
	}
	return []problem{{ctx.Pos(), fmt.Sprintf("%s() loses the request id and subject: use %s, with context.WithoutCancel if it may have ended", from.empty, better)}}
}

// omittedContext reports an action's event from a slog call that takes no context, although there is one at cur.
func (c *checker) omittedContext(cur inspector.Cursor, k call, e emission) []problem {
	if e.context != nil || !strings.HasPrefix(k.name, "slog.") {
		return nil
	}
	isAttr := func(arg ast.Expr) bool { return c.callOf(c.follow(arg)).name == "auditslog.AuditAction.Attr" }
	hasAction := len(e.Event.Actions) > 0 || slices.ContainsFunc(k.args, isAttr)
	ctx := cmp.Or(c.givenContext(cur), c.filledContext(k.Pos()))
	if !hasAction || ctx == "" {
		return nil
	}
	const format = "%[1]s takes no context, so it loses the request id and subject: use %[1]sContext with %[2]s"
	return []problem{{text: fmt.Sprintf(format, k.fn.Name(), ctx)}}
}

// filledContext returns the name of a local variable at pos in which audit fields have been put, or "".
func (c *checker) filledContext(pos token.Pos) string {
	for scope := c.pass.Pkg.Scope().Innermost(pos); scope != nil; scope = scope.Parent() {
		for _, name := range scope.Names() {
			if v, ok := scope.Lookup(name).(*types.Var); ok && v.Kind() == types.LocalVar {
				assigned, _ := c.assignments(v)
				if slices.ContainsFunc(assigned, func(e ast.Expr) bool { return e.End() < pos && c.contextOrigin(e).filled }) {
					return name
				}
			}
		}
	}
	return ""
}

// givenContext returns the expression for the context that a function around cur is given, or "".
func (c *checker) givenContext(cur inspector.Cursor) string {
	for function := range cur.Enclosing((*ast.FuncDecl)(nil), (*ast.FuncLit)(nil)) {
		var sig types.Type
		switch f := function.Node().(type) {
		case *ast.FuncDecl:
			sig = c.info.TypeOf(f.Name)
		case *ast.FuncLit:
			sig = c.info.TypeOf(f)
		}
		for p := range sig.(*types.Signature).Params().Variables() {
			if given := contextIn(p); given != "" && !c.isNilAt(cur, p) {
				return given
			}
		}
	}
	return ""
}

// contextIn returns the expression that gets a request's context from a parameter, or "".
func contextIn(p *types.Var) string {
	t, method := p.Type(), ""
	switch name := typeName(t); {
	case strings.HasPrefix(name, "/testing."):
		return ""
	case resultOf(t, "Deadline") == "time.Time" && resultOf(t, "Err") == "error":
	case name == "/net/http.Request" || types.IsInterface(t) && resultOf(t, "Context") == "context.Context": // or a gRPC stream
		method = ".Context()"
	case resultOf(t, "Request") == "/net/http.Request": // as in echo
		method = ".Request().Context()"
	default:
		return ""
	}
	if cmp.Or(p.Name(), "_") == "_" {
		return "the context from the function's " + types.TypeString(t, (*types.Package).Name)
	}
	return p.Name() + method
}

// resultOf returns the type name of the first result of t's method, or "".
func resultOf(t types.Type, method string) string {
	obj, _, _ := types.LookupFieldOrMethod(t, true, nil, method)
	if fn, ok := obj.(*types.Func); ok && fn.Signature().Params().Len() == 0 && fn.Signature().Results().Len() > 0 {
		return typeName(fn.Signature().Results().At(0).Type())
	}
	return ""
}

// isNilAt reports whether cur is in the branch of an if statement that has found p to be nil.
func (c *checker) isNilAt(cur inspector.Cursor, p *types.Var) bool {
	return slices.ContainsFunc(slices.Collect(cur.Enclosing((*ast.IfStmt)(nil))), func(around inspector.Cursor) bool {
		s := around.Node().(*ast.IfStmt)
		operator := " != "
		if contains(s.Body, cur.Node().Pos()) {
			operator = " == "
		}
		return types.ExprString(s.Cond) == p.Name()+operator+"nil"
	})
}
