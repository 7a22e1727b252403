package predicate

import (
	"go/ast"

	"github.com/syncscope/syncscope/trace"
)

// A Section is what happens between a Lock and its Unlock.
type Section struct {
	// Known says that the source was found. Otherwise nothing else is set.
	Known bool
	// Writes is what it may change, and Always what it changes on its main path.
	Writes, Always Effects
	// Notifies says that its function has a Signal or Broadcast after the Lock.
	Notifies bool
	// Waits says that it has a Wait of its own.
	Waits bool

	tests, mentions map[string]bool
}

// Section describes the critical section that begins at lock.
func (r *Reader) Section(lock *trace.Stack) *Section {
	if s := r.sections[lock]; s != nil {
		return s
	}
	s := &Section{Writes: Effects{}, Always: Effects{}, tests: map[string]bool{}, mentions: map[string]bool{}}
	for _, c := range r.calls(lock, aCall, "Lock", "RLock", "Try", "Enter") {
		s.Known = true
		s.Notifies = s.Notifies || c.reaches(c.body, callOf(notifying), 0)
		if s.read(c) || contains(c.body, callOf(unlocking)) {
			break
		}
	}
	return remember(&r.sections, lock, s)
}

// Behind describes a wait for something that the section at lock takes when a
// count of its own leaves zero, and that is given back only when it returns there.
// The result is Checked if the section has such a count.
func (r *Reader) Behind(lock *trace.Stack) *Wait {
	key := [2]*trace.Stack{nil, lock}
	if w := r.waits[key]; w != nil {
		return w
	}
	s := r.Section(lock)
	w := &Wait{Known: s.Known, test: newPredicate()}
	for name, how := range s.Always {
		if how == up && s.tests[name] {
			w.test.needs[name], w.Checked = down, true
		}
	}
	return remember(&r.waits, key, w)
}

// read takes in what follows the call c, and reports whether it met the Unlock.
func (s *Section) read(c call) (unlocked bool) {
	for i := 1; i < len(c.path); i++ {
		_, after := around(c.path[i], c.path[i-1])
		if branch, ok := c.path[i].(*ast.IfStmt); ok && within(c.node(), branch.Cond) {
			after = []ast.Stmt{branch.Body}
		}
		for _, statement := range after {
			if isCallStatement(statement, unlocking) {
				return true
			}
			s.Writes.collect(c.scope, statement, 0)
			c.reaches(statement, func(n ast.Node) bool {
				if id, ok := n.(*ast.Ident); ok {
					s.mentions[id.Name] = true
				}
				return false
			}, 0)
			s.Waits = s.Waits || c.reaches(statement, callOf(waiting), 0)
			c.conditions(statement, 0, func(name string) { s.tests[name] = true })
			if is[*ast.AssignStmt](statement) || is[*ast.IncDecStmt](statement) || is[*ast.ExprStmt](statement) {
				s.Always.collect(c.scope, statement, maxDepth)
			}
		}
	}
	return false
}

// reaches reports whether n, or a function that it calls, has a matching node.
func (s scope) reaches(n ast.Node, match func(ast.Node) bool, depth int) (found bool) {
	ast.Inspect(n, func(n ast.Node) bool {
		found = found || n != nil && match(n)
		if c, ok := n.(*ast.CallExpr); ok && !found && depth < maxDepth {
			for _, callee := range s.callees(c) {
				found = found || callee.reaches(callee.body, match, depth+1)
			}
		}
		return !found
	})
	return found
}

// conditions yields the variables that the branches and loops in n depend on.
func (s scope) conditions(n ast.Node, depth int, yield func(string)) {
	inspect(n, func(n ast.Node) {
		tested := newPredicate()
		for _, e := range conditionsOf(n) {
			tested.add(s, e, true, depth)
		}
		for name := range tested.needs {
			yield(name)
		}
		if c, ok := n.(*ast.CallExpr); ok && depth < maxDepth {
			for _, callee := range s.callees(c) {
				callee.conditions(callee.body, depth+1, yield)
			}
		}
	})
}

// conditionsOf returns the expressions that n itself branches on.
func conditionsOf(n ast.Node) []ast.Expr {
	switch n := n.(type) {
	case *ast.IfStmt:
		return []ast.Expr{n.Cond}
	case *ast.ForStmt:
		if n.Cond != nil {
			return []ast.Expr{n.Cond}
		}
	case *ast.RangeStmt:
		return []ast.Expr{n.X}
	case *ast.SwitchStmt:
		if n.Tag != nil {
			return []ast.Expr{n.Tag}
		}
		var all []ast.Expr
		for _, clause := range n.Body.List {
			all = append(all, clause.(*ast.CaseClause).List...)
		}
		return all
	}
	return nil
}
