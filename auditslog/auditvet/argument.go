package auditvet

import (
	"go/ast"
	"go/types"
	"strings"
)

// checkArguments reports an outcome or a transaction that the library refuses.
// It leaves the arguments of a helper alone, since the helper may replace them.
func (c *checker) checkArguments(k call) {
	switch k.name {
	case "auditslog.AuditAction.Attr":
		c.checkOutcome(k.args[0])
	case "auditslog.Log", "auditslog.Commit":
		c.checkOutcome(k.args[3])
	case "auditsql.Outbox.Add":
		c.checkOutcome(k.args[3])
		if tx := k.args[1]; c.isPool(tx) {
			c.reportf(tx.Pos(), "%s is a pool, not a transaction: "+
				"give Add the transaction that makes the change, or use auditslog.Commit", types.ExprString(tx))
		}
	}
}

func (c *checker) checkOutcome(outcome ast.Expr) {
	if c.isZeroOutcome(outcome) {
		c.reportf(outcome.Pos(), "the outcome is a zero value, so the event is not written: "+
			"use auditslog.Success, Failure or Denied")
	}
}

// isZeroOutcome reports whether e is Outcome{}, or a local variable that is never given another value.
func (c *checker) isZeroOutcome(e ast.Expr) bool {
	v := c.variableOf(e)
	if v == nil {
		literal, ok := ast.Unparen(e).(*ast.CompositeLit)
		return ok && len(literal.Elts) == 0
	}
	assigned, complete := c.assignments(v)
	if v.Kind() != types.LocalVar || !complete || len(assigned) > 1 {
		return false
	}
	if len(assigned) == 1 {
		return c.variableOf(assigned[0]) == nil && c.isZeroOutcome(assigned[0])
	}
	// The variable of a type switch has no assignment either, but it has a value.
	name, _ := c.root.FindByPos(v.Pos(), v.Pos()+1)
	_, isDeclared := name.Parent().Node().(*ast.ValueSpec)
	return isDeclared
}

// isPool reports whether tx is a *sql.DB or embeds one, or is auditsql.Exec of a pool's own method.
func (c *checker) isPool(tx ast.Expr) bool {
	if k := c.callOf(c.follow(tx)); k.name == "auditsql.Exec" {
		method, ok := c.objectOf(k.args[0]).(*types.Func)
		if !ok || method.Signature().Recv() == nil {
			return false
		}
		receiver := typeName(method.Signature().Recv().Type())
		return receiver == "/database/sql.DB" || strings.HasSuffix(receiver, "/pgxpool.Pool")
	}
	// Add knows a pool by this method too.
	method, _, _ := types.LookupFieldOrMethod(c.info.TypeOf(tx), false, nil, "SetMaxOpenConns")
	return method != nil
}
