// Package auditvet has the [Analyzer] behind the auditvet command, for use in
// another checker:
//
//	multichecker.Main(auditvet.Analyzer, printf.Analyzer)
//
// It reads calls of auditslog.Log and Commit, slog calls with an action's Attr,
// auditsql's Outbox.Add, audittool.Run, and helpers that pass their arguments
// on to one of those. The Analyzer's Doc lists what it reports.
package auditvet

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"reflect"
	"slices"
	"strings"

	"golang.org/x/tools/go/analysis"
	"golang.org/x/tools/go/analysis/passes/inspect"
	"golang.org/x/tools/go/ast/inspector"
)

// Analyzer checks audit events against the definitions of their actions.
var Analyzer = &analysis.Analyzer{
	Name: "auditvet",
	Doc: `check audit events against the definitions of their actions

To pin its version, and to fail where it is missing, make it a tool of your module:

	go mod edit -tool auditslog.example/cmd/auditvet && go mod tidy
	go tool auditvet ./...

It reports:
  - a detail that is undeclared, of the wrong type, or given twice in a call;
  - a required detail or target that is missing;
  - an Outcome that is a zero value;
  - an ignored error of Commit or Outbox.Add;
  - a pool, such as a *sql.DB, given to Outbox.Add;
  - in a function that has a context or request: context.Background or TODO,
    and an action's Attr in a slog call that takes no context;
  - an audit line at debug level, which Options.MinLevel may hide;
  - in a main package: actions in the program's catalogue that nothing emits,
    and emitted ones that the catalogue lacks.

It is silent on what it cannot know, such as an action in a variable or spread
details. A comment "//auditvet:ignore reason" silences the statement or
declaration that it follows or stands above.`,
	Requires: []*analysis.Analyzer{finder},
	Run: func(pass *analysis.Pass) (any, error) {
		for _, d := range pass.ResultOf[finder].([]analysis.Diagnostic) {
			pass.Report(d)
		}
		return nil, nil
	},
}

// finder does the work. It is separate so that its facts stay private:
// analysistest would have each test of Analyzer list them.
var finder = &analysis.Analyzer{
	Name:       "auditvetfacts",
	Doc:        "follow audit definitions across packages",
	Requires:   []*analysis.Analyzer{inspect.Analyzer},
	FactTypes:  []analysis.Fact{new(value), new(helper), new(program)},
	ResultType: reflect.TypeFor[[]analysis.Diagnostic](),
	Run:        run,
}

// A checker is the state of one package's analysis.
type checker struct {
	pass *analysis.Pass
	info *types.Info
	root inspector.Cursor

	variables map[*types.Var]*variable
	functions map[*types.Func]*ast.FuncDecl
	// helpers has the functions that have been examined, by body.
	helpers map[*ast.BlockStmt]*helper
	// evaluating has the variables and functions whose values are being worked out, to end cycles.
	evaluating map[types.Object]bool
	values     map[*types.Var]value

	imported program
	usage    usage
	// boundInTests is usage.Bound for the package's test files.
	boundInTests []string

	ignored  []ast.Node
	findings []analysis.Diagnostic
}

func run(pass *analysis.Pass) (any, error) {
	c := &checker{
		pass: pass, info: pass.TypesInfo, root: pass.ResultOf[inspect.Analyzer].(*inspector.Inspector).Root(),
		variables: map[*types.Var]*variable{}, functions: map[*types.Func]*ast.FuncDecl{},
		helpers: map[*ast.BlockStmt]*helper{}, evaluating: map[types.Object]bool{}, values: map[*types.Var]value{},
	}
	c.importUsage()
	if !c.mayLog() {
		return c.findings, nil
	}
	c.indexDeclarations()
	c.findIgnored()
	c.findBoundDetails()
	for cur := range c.root.Preorder((*ast.CallExpr)(nil)) {
		c.checkCall(cur)
	}
	c.findUsage()
	c.checkProgram()
	c.exportFacts()

	slices.SortStableFunc(c.findings, func(a, b analysis.Diagnostic) int { return cmp.Compare(a.Pos, b.Pos) })
	return c.findings, nil
}

// mayLog reports whether the package depends on log/slog. One that does has a [program] fact, even an empty one.
func (c *checker) mayLog() bool {
	return slices.ContainsFunc(c.pass.Pkg.Imports(), func(p *types.Package) bool {
		return p.Path() == "log/slog" || c.pass.ImportPackageFact(p, new(program))
	})
}

func (c *checker) exportFacts() {
	for v := range c.variables {
		if v.Exported() && v.Parent() == c.pass.Pkg.Scope() {
			c.exportValue(v, c.variableValue(v, nil))
		}
	}
	for fn, decl := range c.functions {
		if !fn.Exported() {
			continue
		}
		if h := c.inferHelper(fn.Signature(), decl.Body); h != nil {
			c.pass.ExportObjectFact(fn, h)
		}
		if result := c.returned(fn); result != nil && !c.isDefinition(result) {
			c.exportValue(fn, c.eval(result, nil))
		}
	}
	c.exportToolRun()
	packages := c.imported.Packages
	if !c.usage.isEmpty() {
		packages = append(packages, c.usage)
	}
	c.pass.ExportPackageFact(&program{packages})
}

func (c *checker) exportValue(obj types.Object, v value) {
	if len(v.Keys)+len(v.Actions)+len(v.Catalogs)+len(v.Details) > 0 || v.Marked {
		c.pass.ExportObjectFact(obj, &v)
	}
}

func (c *checker) reportf(pos token.Pos, format string, args ...any) {
	if !c.isIgnored(pos) {
		c.findings = append(c.findings, analysis.Diagnostic{Pos: pos, Message: fmt.Sprintf(format, args...)})
	}
}

func (c *checker) inTest(pos token.Pos) bool {
	return strings.HasSuffix(c.pass.Fset.File(pos).Name(), "_test.go")
}
