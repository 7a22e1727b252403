package predicate

import (
	"go/ast"
	"go/token"
	"go/types"
	"maps"
	"slices"
)

// A course follows a goroutine from its waking.
type course struct {
	*waitReading
	locked   bool
	released bool // the critical section that it woke into is over
	tested   bool // it has looked at the state again
	looped   bool // it is past the loop that waits
}

// lookAhead finds what follows the wait.
func (w *waitReading) lookAhead() {
	w.Passive = true
	k := course{waitReading: w, locked: w.holding}
	for i, c := range w.calls {
		if i > w.locker && k.locked && contains(w.calls[i-1].body, callOf(unlocking)) {
			k.locked, k.released = false, true
		}
		// A helper's result that a loop looks at tells the loop whether to go on.
		if i > 0 && c.loop() != nil && !is[*ast.ExprStmt](c.path[c.statement()]) && !k.released && !w.acted() {
			k.tested = true
		}
		k.follow(i, c)
	}
	if !k.released && !contains(w.calls[w.locker].body, callOf(unlocking)) {
		w.Passive = false // it returns with the lock, to do who knows what
	}
}

func (k *course) follow(i int, c call) {
	if choice, ok := c.node().(*ast.SelectStmt); ok {
		k.run(c, wakingClause(choice))
	}
	var jump ast.Stmt
	for at := 1; at < len(c.path); at++ {
		parent := c.path[at]
		if jump == nil {
			_, after := around(parent, c.path[at-1])
			jump = k.run(c, after)
		}
		branch, _ := jump.(*ast.BranchStmt)
		switch {
		case branch != nil && branch.Tok == token.GOTO:
			k.tested, k.Loops, k.looped = true, true, true
			jump = nil
		case branch != nil && branch.Tok == token.BREAK:
			if isLoop(parent) || is[*ast.SwitchStmt](parent) || is[*ast.SelectStmt](parent) {
				jump = nil
			}
		case isLoop(parent) && !is[*ast.ReturnStmt](jump):
			k.repeat(i, c, parent)
			jump = nil
		case isLoop(parent):
			k.repeated(c, parent)
		}
	}
}

// wakingClause returns the statements of the case that a notification runs.
func wakingClause(choice *ast.SelectStmt) []ast.Stmt {
	for _, clause := range choice.Body.List {
		if clause := clause.(*ast.CommClause); clause.Comm != nil && !contains(clause.Comm, callOf(unguarded)) && !isTimeout(clause) {
			return clause.Body
		}
	}
	return nil
}

// run follows a list of statements, and returns the one that jumps out, if any.
func (k *course) run(c call, list []ast.Stmt) ast.Stmt {
	for _, statement := range list {
		switch {
		case isCallStatement(statement, unlocking):
			k.locked, k.released = false, k.released || k.locked
		case isCallStatement(statement, locking):
			k.locked = true
		case k.released, is[*ast.DeferStmt](statement):
		default:
			k.take(c, statement)
		}
		if isJump(statement) {
			return statement
		}
	}
	return nil
}

// take notes what one statement does.
func (k *course) take(c call, statement ast.Stmt) {
	writes := Effects{}
	writes.collect(c.scope, statement, 0)
	maps.DeleteFunc(writes, func(name string, how change) bool { return k.tally[name]&either == how.reversed()&either })
	if !k.tested && !k.acted() {
		c.conditions(statement, 0, func(name string) { k.retested[name] = true })
		k.tested = k.sufficient(writes)
	}
	if len(k.Then) == 0 && len(writes) == 0 && contains(statement, is[*ast.ReturnStmt]) && !contains(statement, callOf(notifying)) && !k.skipped(statement) {
		reason := newPredicate()
		reason.outside = contains(statement, is[*ast.SelectStmt])
		for _, e := range conditionsOf(statement) {
			reason.add(c.scope, e, true, 0)
		}
		k.Escapes = k.Escapes || reason.outside || reason.own && len(reason.needs) > 0
	}
	if len(writes) > 0 || contains(statement, is[*ast.CallExpr]) && (k.looped || c.loop() == nil) {
		k.Passive = false
	}
	for name, how := range writes {
		k.Then.add(name, how)
		if !k.tested && k.locked {
			k.unchecked.add(name, how)
		}
	}
	k.indexes = k.indexes || !k.tested && k.locked && contains(statement, func(n ast.Node) bool {
		index, ok := n.(*ast.IndexExpr)
		return ok && k.test.lengths[variable(index.X)]
	})
}

// sufficient reports whether the new tests cover all that the wait was for, or
// something that the goroutine is about to write. A look at a closed flag is neither.
func (k *course) sufficient(writes Effects) bool {
	for name := range writes {
		if k.retested[name] {
			return true
		}
	}
	for name := range k.test.needs {
		if !k.retested[name] {
			return false
		}
	}
	return len(k.retested) > 0
}

// skipped reports whether the statement is one that a loop's own test, once it
// lets the goroutine go on, keeps it from.
func (k *course) skipped(statement ast.Stmt) bool {
	head, ok := k.calls[0].loop().(*ast.ForStmt)
	return ok && head.Cond != nil && within(statement, head.Body) && statement.Pos() < k.calls[0].node().Pos()
}

// repeat follows the goroutine to the head of a loop.
func (k *course) repeat(i int, c call, loop ast.Node) {
	if k.looped || k.acted() || !k.waitsIn(i, c, loop) {
		k.repeated(c, loop)
		return
	}
	k.tested, k.looped, k.Loops = true, true, true
	k.Tight = k.holding && !k.released && !k.precedesLock(i, loop) && k.relookedAt(c, loop) && !c.unlocksIn(loop)
	k.loop = span{c.stack, c.reader.line(loop.Pos()), c.reader.line(loop.End())}
	// The loop's ways out, and what follows it, are where the goroutine goes on.
	k.locked, k.released = true, false
	for _, statement := range loopBody(loop).List {
		if !within(c.node(), statement) && contains(statement, isExit) {
			k.take(c, statement)
		}
	}
	if head, ok := loop.(*ast.ForStmt); ok && head.Cond != nil {
		k.Then.collect(c.scope, head.Cond, 0)
		k.Passive = k.Passive && len(k.Then) == 0
	}
	// A loop that leaves the locking to what it calls ends without the lock.
	if !k.holding && !contains(loop, callOf(locking)) && !contains(loop, callOf(unlocking)) {
		k.locked, k.released = false, true
	}
}

func (k *course) repeated(c call, loop ast.Node) {
	head, ok := loop.(*ast.ForStmt)
	k.Repeated, k.Serves = true, k.Serves || ok && (head.Cond == nil || !within(c.node(), head.Body))
}

// unlocksIn reports whether the loop may unlock other than on its way out.
func (s scope) unlocksIn(loop ast.Node) bool {
	return contains(loop, func(n ast.Node) bool {
		list := statements(n)
		return len(list) > 0 && !isExit(list[len(list)-1]) && slices.ContainsFunc(list, func(statement ast.Stmt) bool {
			return is[*ast.ExprStmt](statement) && s.reaches(statement, callOf(unlocking), 0)
		})
	})
}

// waitsIn reports whether the loop can be one that waits for the state, and not
// one that calls a whole operation, wait and all, again and again.
func (k *course) waitsIn(i int, c call, loop ast.Node) bool {
	return i <= k.locker || !k.Checked && !is[*ast.RangeStmt](loop) && k.relookedAt(c, loop)
}

// relookedAt reports whether the loop has a way out that depends on shared state.
func (k *course) relookedAt(c call, loop ast.Node) bool {
	if k.Checked && contains(loop, isExit) {
		return true
	}
	test := newPredicate()
	if head, ok := loop.(*ast.ForStmt); ok && head.Cond != nil {
		test.add(c.scope, head.Cond, true, 0)
	}
	if contains(loop, isExit) {
		test.anyOf(c.scope, loopBody(loop), 0)
	}
	return !test.empty()
}

func isTimeout(clause *ast.CommClause) bool {
	return contains(clause.Comm, func(n ast.Node) bool {
		receive, ok := n.(*ast.UnaryExpr)
		if !ok || receive.Op != token.ARROW {
			return false
		}
		c, isCall := receive.X.(*ast.CallExpr)
		return variable(receive.X) == "C" || isCall && types.ExprString(c.Fun) == "time.After"
	})
}
