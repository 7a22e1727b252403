package predicate

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/trace"
)

// SkipsUnlock reports whether the function that locks at s unlocks on its main
// path, but has an earlier return that does not.
func (r *Reader) SkipsUnlock(s *trace.Stack) bool {
	calls := r.calls(s, aCall, "Lock", "RLock")
	if len(calls) == 0 || !is[*ast.ExprStmt](calls[0].path[1]) {
		return false
	}
	c := calls[0]
	lock := calledOn(c.node().(*ast.CallExpr))
	if lock == nil {
		return false
	}
	// Any other mention of the lock may hand it on.
	mentionsLock := func(n ast.Node) (found bool) {
		ast.Inspect(n, func(n ast.Node) bool {
			selector, ok := n.(*ast.SelectorExpr)
			found = found || is[*ast.GoStmt](n) || ok && unlocking[selector.Sel.Name] && types.ExprString(selector.X) == types.ExprString(lock)
			return !found
		})
		return found
	}
	skips := false
	_, after := around(c.path[2], c.path[1])
	for _, statement := range after {
		if mentionsLock(statement) && (is[*ast.ExprStmt](statement) || is[*ast.DeferStmt](statement)) {
			return skips
		}
		skips = skips || contains(statement, func(n ast.Node) bool { return leaves(n) && contains(n, is[*ast.ReturnStmt]) && !mentionsLock(n) })
	}
	return false
}

// UsesCopy returns the name of the receiver or parameter, passed by value,
// that holds the lock or WaitGroup used at s. It returns "" if there is none,
// or if the function may share its copy with other goroutines.
func (r *Reader) UsesCopy(s *trace.Stack) string {
	calls := r.calls(s, aCall, "Lock", "RLock", "Add", "Done")
	if len(calls) == 0 {
		return ""
	}
	c := calls[0]
	used := calledOn(c.node().(*ast.CallExpr))
	name := root(used)
	typ := parameter(c.signature, name)
	if receiver, receiverType := c.receiver(); typ == nil && name == receiver && is[*ast.FuncDecl](c.outermost) && c.outermost.(*ast.FuncDecl).Body == c.body {
		typ = receiverType
	}
	if typ == nil || is[*ast.StarExpr](typ) || c.definition(name, c.node().Pos()) != nil || c.reaches(c.body, is[*ast.GoStmt], maxDepth) || c.reaches(c.body, callOf(names("Go")), maxDepth) {
		return ""
	}
	if d := r.declarations(c.file); d.holdsByValue(d.typeOf(used, typ)) {
		return name
	}
	return ""
}

// typeOf returns the type of a chain of fields that starts at a variable of the
// given type, or nil if the chain leads through a pointer.
func (d *declarations) typeOf(e, rootType ast.Expr) ast.Expr {
	selector, ok := e.(*ast.SelectorExpr)
	if !ok {
		if is[*ast.Ident](e) {
			return rootType
		}
		return nil
	}
	for _, field := range d.fields(d.typeOf(selector.X, rootType)) {
		if slices.ContainsFunc(field.Names, func(id *ast.Ident) bool { return id.Name == selector.Sel.Name }) ||
			field.Names == nil && typeName(field.Type) == selector.Sel.Name {
			return field.Type
		}
	}
	return nil
}

func (d *declarations) fields(typ ast.Expr) []*ast.Field {
	switch typ.(type) {
	case *ast.Ident, *ast.IndexExpr, *ast.IndexListExpr:
		if !is[*ast.SelectorExpr](operand(typ)) {
			typ = d.types[typeName(typ)]
		}
	}
	if structure, ok := typ.(*ast.StructType); ok {
		return structure.Fields.List
	}
	return nil
}

// holdsByValue reports whether typ is, or embeds, a lock or WaitGroup itself.
func (d *declarations) holdsByValue(typ ast.Expr) bool {
	direct := func(typ ast.Expr) bool {
		selector, ok := typ.(*ast.SelectorExpr)
		return ok && names("Mutex", "RWMutex", "WaitGroup")[selector.Sel.Name]
	}
	return direct(typ) || slices.ContainsFunc(d.fields(typ), func(f *ast.Field) bool { return f.Names == nil && direct(f.Type) })
}

// CountsItself reports whether the WaitGroup.Add at s is followed at once by a
// deferred Done, in a function that has not looped or branched so far.
func (r *Reader) CountsItself(s *trace.Stack) bool {
	calls := r.calls(s, aCall, "Add")
	if len(calls) == 0 || len(calls[0].path) != 3 {
		return false
	}
	before, after := around(calls[0].path[2], calls[0].path[1])
	return len(after) > 0 && is[*ast.DeferStmt](after[0]) && calls[0].reaches(after[0], callOf(names("Done")), maxDepth) &&
		!slices.ContainsFunc(before, func(s ast.Stmt) bool { return len(conditionsOf(s)) > 0 })
}

// Swallows reports whether a panic at s is recovered by the program's own code,
// rather than by a test that may have asked for it.
func (r *Reader) Swallows(s *trace.Stack) bool {
	s, callee := caller(s)
	for ; s != nil; s, callee = s.Caller, lastName(s.Function) {
		if s.Origin != trace.OriginUser {
			continue
		}
		p := r.locate(s.Frame, aCall, callee)
		if p == nil {
			continue // a deferred call is on no call's line
		}
		if p.isTest() {
			return false
		}
		if contains(p.body, func(n ast.Node) bool {
			return is[*ast.DeferStmt](n) && p.reaches(n, callOf(names("recover")), maxDepth-1)
		}) {
			return true
		}
	}
	return false
}

// isTest reports whether the function, or the one around it, takes a value of
// package testing.
func (s scope) isTest() bool {
	decl, ok := s.outermost.(*ast.FuncDecl)
	return ok && slices.ContainsFunc(decl.Type.Params.List, func(f *ast.Field) bool { return root(f.Type) == "testing" })
}

// ChangesUnlocked reports whether the function that notifies at s changes,
// with no Lock in between, something that w tests or that needs no lock.
func (r *Reader) ChangesUnlocked(s *trace.Stack, w *Wait) bool {
	calls := r.calls(s, aCall, "Signal", "Broadcast")
	if len(calls) == 0 {
		return false
	}
	c := calls[0]
	for at := 1; at < len(c.path); at++ {
		before, _ := around(c.path[at], c.path[at-1])
		for _, statement := range slices.Backward(before) {
			if c.reaches(statement, callOf(unlocking), 0) {
				return false
			}
			writes := Effects{}
			writes.collect(c.scope, statement, 0)
			cancels := contains(statement, func(n ast.Node) bool {
				c, ok := n.(*ast.CallExpr)
				return ok && (calleeName(c) == "close" || strings.Contains(strings.ToLower(calleeName(c)), "cancel"))
			})
			if w.HelpedBy(writes) || w.Outside && cancels {
				return true
			}
		}
	}
	return false
}

// Prompt reports whether the goroutine comes to the WaitGroup.Add at s without
// a loop before it, in which it could have waited for something unseen.
func (r *Reader) Prompt(s *trace.Stack) bool {
	calls := r.calls(s, aCall, "Add", "Go")
	return len(calls) > 0 && !slices.ContainsFunc(calls, func(c call) bool {
		return contains(c.body, func(n ast.Node) bool {
			loop, ok := n.(*ast.ForStmt)
			return ok && loop.Pos() < c.node().Pos() && loop.Init == nil
		})
	})
}

// Receives reports whether a function on the stack s receives from a channel,
// or may, before it makes its call.
func (r *Reader) Receives(s *trace.Stack) bool {
	calls := r.calls(s, aCall, "Wait")
	return len(calls) == 0 || slices.ContainsFunc(calls, func(c call) bool {
		return contains(c.body, func(n ast.Node) bool {
			receive, ok := n.(*ast.UnaryExpr)
			return ok && receive.Op == token.ARROW && n.Pos() < c.node().Pos()
		})
	})
}

// SignalsSometimes reports whether the notification at s is made only for some
// values of what w tests, as when a queue has just stopped being empty.
func (r *Reader) SignalsSometimes(s *trace.Stack, w *Wait) bool {
	calls := r.calls(s, aCall, "Signal")
	if len(calls) == 0 {
		return false
	}
	c, test := calls[0], newPredicate()
	for _, n := range c.path {
		if branch, ok := n.(*ast.IfStmt); ok {
			test.add(c.scope, branch.Cond, true, 0)
		}
	}
	for name := range test.needs {
		if w.test.needs[name] != 0 {
			return true
		}
	}
	return false
}
