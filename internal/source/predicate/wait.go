package predicate

import (
	"go/ast"
	"go/token"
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
	// Repeated says that the whole wait is a step of some outer loop, and Serves
	// that this loop has no end of its own, like a worker's.
	Repeated, Serves bool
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
	retested  map[string]bool
	indexes   bool // an element of what was tested is used meanwhile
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
	w := &Wait{test: newPredicate(), Then: Effects{}, unchecked: Effects{}, retested: map[string]bool{}}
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
