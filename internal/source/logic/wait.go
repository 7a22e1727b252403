package logic

import (
	"go/ast"
	"go/token"
	"go/types"
	"maps"
	"slices"

	"github.com/syncscope/syncscope/trace"
)

var waiting = names("Wait", "WaitContext", "WaitRank", "WaitRankContext")

// A Wait describes the code around a wait for a change to what a lock guards:
// a condition's Wait, or a receive or sleep between two critical sections.
type Wait struct {
	// Known says that the source was found. Otherwise nothing else is set.
	Known bool
	// Checked says that shared state is tested between the Lock and the wait.
	Checked bool
	// Stale says that it is not, but was tested before the Lock.
	Stale bool
	// Loops says that the woken goroutine tests the state again before it acts,
	// and may wait again. Tight adds that it keeps the lock meanwhile.
	Loops, Tight bool
	// Outside says that the test reads something that needs no lock to change:
	// an atomic, a context, a channel or the time.
	Outside bool
	// Own says that the test differs between waiters, and Keyed that each looks
	// at its own element of a collection.
	Own, Keyed bool
	// Passive says that the goroutine does nothing under the lock once it goes on.
	Passive bool
	// Repeated says that the whole wait is a step of some outer loop.
	Repeated bool
	// Escapes says that a woken goroutine may give up, on a context or the like,
	// without using what it was woken for and without notifying.
	Escapes bool
	// Announces says that it changes something just before it waits, as others
	// would need in order to know that it does.
	Announces bool
	// Then is what the goroutine changes under the lock once it goes on.
	Then Effects

	test      *predicate
	unchecked Effects // the writes between the waking and any new test
	indexes   bool    // an element of what was tested is used meanwhile
	loop      span
}

// A span is some lines of one call of a function.
type span struct {
	frame       *trace.Stack
	first, last int
}

// Wait describes the wait at the given stack, in the critical section that
// began at lock. op is trace.OpWait, trace.OpRecv or trace.OpSleep.
func (r *Reader) Wait(op trace.Op, wait, lock *trace.Stack) *Wait {
	key := [2]*trace.Stack{wait, lock}
	if w := r.waits[key]; w != nil {
		return w
	}
	w := &Wait{test: newPredicate(), Then: Effects{}, unchecked: Effects{}}
	var calls []call
	switch op {
	case trace.OpWait:
		calls = r.calls(wait, aCall, "Wait")
	case trace.OpSleep:
		calls = r.calls(wait, aCall, "Sleep")
	default:
		calls = r.calls(wait, aReceive)
	}
	if len(calls) > 0 {
		w.Known = true
		reading := waitReading{Wait: w, calls: calls, holding: op == trace.OpWait}
		reading.findLock(lock)
		reading.lookBack()
		reading.lookAhead()
	}
	return remember(&r.waits, key, w)
}

// A waitReading works a Wait out.
type waitReading struct {
	*Wait
	calls   []call
	holding bool // the wait returns with the lock

	locker   int // the call whose function leads to the Lock too
	lockLine int
	// tally is what changes between the test and the wait, as a count of waiters.
	tally Effects
}

func (w *waitReading) findLock(lock *trace.Stack) {
	for i, c := range w.calls {
		for at := lock; at != nil; at = at.Caller {
			if at.Caller == c.stack.Caller && at.Function == c.stack.Function {
				w.locker, w.lockLine = i, at.Line
				return
			}
		}
	}
	w.locker = len(w.calls) - 1
}

// precedesLock reports whether n, in the ith call, runs before the Lock.
func (w *waitReading) precedesLock(i int, n ast.Node) bool {
	c := w.calls[i]
	if i != w.locker {
		return i > w.locker
	}
	// A Lock below the wait is that of a loop's previous round.
	return w.lockLine <= c.stack.Line && c.reader.line(n.Pos()) < w.lockLine
}

// lookBack finds the test that led to the wait.
func (w *waitReading) lookBack() {
	w.tally = Effects{}
	first := w.calls[0]
	before, _ := around(first.path[min(first.statement()+1, len(first.path)-1)], first.path[first.statement()])
	for _, statement := range slices.Backward(before) {
		if len(conditionsOf(statement)) > 0 || isCallStatement(statement, locking) {
			break
		}
		w.tally.collect(first.scope, statement, maxDepth)
	}
	w.Announces = len(w.tally) > 0

	if w.holding {
		w.guards(w.locker, w.precedesLock)
		w.Checked = !w.test.empty()
	}
	if !w.Checked {
		w.test = newPredicate()
		w.guards(w.locker, func(int, ast.Node) bool { return false })
		w.Stale = w.holding && !w.test.empty()
		w.Checked = !w.holding && !w.test.empty()
	}
	w.Outside, w.Own, w.Keyed = w.test.outside, w.test.own, w.test.keyed
}

// guards reads the tests around the wait, out to the first loop that has any.
func (w *waitReading) guards(last int, skip func(int, ast.Node) bool) {
	for i, c := range w.calls[:last+1] {
		receiver, _ := c.receiver()
		w.test.shared = append(w.test.shared, receiver)
		if called, ok := c.node().(*ast.CallExpr); ok {
			w.test.shared = append(w.test.shared, root(called.Fun))
		}
		w.test.since = token.NoPos
		inspect(c.body, func(n ast.Node) {
			if is[*ast.AssignStmt](n) && skip(i, n) {
				w.test.since = max(w.test.since, n.End())
			}
		})
		for at := 1; at < len(c.path); at++ {
			w.test.guard(c.scope, c.path[at], c.path[at-1], func(n ast.Node) bool { return skip(i, n) })
			if isLoop(c.path[at]) && !w.test.empty() {
				return
			}
		}
	}
}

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
			k.Repeated = true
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
		c.conditions(statement, 0, func(name string) { k.tested = k.tested || k.test.needs[name] != 0 })
	}
	if len(k.Then) == 0 && len(writes) == 0 && contains(statement, is[*ast.ReturnStmt]) && !contains(statement, callOf(notifying)) && !k.skipped(statement) {
		reason := newPredicate()
		reason.anyOf(c.scope, statement, 0)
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

// skipped reports whether the statement is one that a loop's own test, once it
// lets the goroutine go on, keeps it from.
func (k *course) skipped(statement ast.Stmt) bool {
	head, ok := k.calls[0].loop().(*ast.ForStmt)
	return ok && head.Cond != nil && within(statement, head.Body) && statement.Pos() < k.calls[0].node().Pos()
}

// repeat follows the goroutine to the head of a loop.
func (k *course) repeat(i int, c call, loop ast.Node) {
	if k.looped || k.acted() || !k.waitsIn(i, c, loop) {
		k.Repeated = true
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

// acted reports whether the woken goroutine has, so far, used up what it waited
// for with no new test.
func (w *Wait) acted() bool {
	for name, how := range w.unchecked {
		// Taking all that there is does no harm when there is nothing.
		if how&w.test.needs[name].reversed()&either != 0 && (how&outset == 0 || !w.test.lengths[name]) {
			return true
		}
	}
	return w.indexes
}

// Outran reports whether an operation at s shows that the goroutine has left the
// loop that it waited in.
func (w *Wait) Outran(s *trace.Stack) bool {
	if w.loop.frame == nil || s == nil {
		return false
	}
	for ; s != nil; s = s.Caller {
		if s.Caller == w.loop.frame.Caller && s.Function == w.loop.frame.Function {
			return s.Line < w.loop.first || s.Line > w.loop.last
		}
	}
	return true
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
