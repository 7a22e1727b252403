package predicate

import (
	"cmp"
	"go/ast"
	"go/token"
	"go/types"
	"slices"

	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/source/load"
	"github.com/syncscope/syncscope/trace"
)

// A Wait describes the code around a wait for a change to what a lock guards:
// a condition's Wait, or a receive or sleep between two critical sections.
type Wait struct {
	// Known says that the source was found. Otherwise nothing else is set.
	Known bool
	// Tested says that a predicate is tested between the Lock and the wait.
	// TestedEarlier says that one is tested only before that Lock.
	Tested, TestedEarlier bool
	// Retests says that the wait is in a loop that tests again before it acts.
	// KeepsLock adds that the loop gives the lock up only to wait.
	Retests, KeepsLock bool
	// Unguarded says that the predicate reads what needs no lock to change: an
	// atomic, a context, a channel or the time.
	Unguarded bool
	// PerWaiter says that the predicate differs between waiters, and Keyed that
	// each looks at its own element of a collection.
	PerWaiter, Keyed bool
	// Registers says that the goroutine writes something just before it waits, as
	// others would need in order to know that it does.
	Registers bool
	// OnlyWaits says that it does nothing under the lock once it goes on.
	OnlyWaits bool
	// MayGiveUp says that it may leave, on a context or the like, without using
	// what it was woken for and without notifying.
	MayGiveUp bool
	// InOuterLoop says that the whole wait is a step of another loop, and
	// InEndlessLoop that this loop has no count of its own, like a worker's.
	InOuterLoop, InEndlessLoop bool
	// Writes is what the goroutine changes under the lock once it goes on.
	Writes Effects

	*predicate
	// untested are the writes between the waking and any new test, and
	// usesUntested says that it takes what it waited for by then.
	untested     Effects
	usesUntested bool
	// loop has the lines of the wait loop, in one recorded frame.
	loop struct {
		frame       *trace.Stack
		first, last int
	}
}

// Wait describes the wait at the given stack, in or after the critical section
// that began at lock. op is trace.OpWait, trace.OpRecv or trace.OpSleep.
func (r *Reader) Wait(op trace.Op, wait, lock *trace.Stack) *Wait {
	return memo(r, question{"wait", wait, lock}, func() *Wait {
		w := r.beginSearch(op, wait, lock)
		if w == nil {
			return &Wait{predicate: new(predicate)}
		}
		if !w.holds && (w.followsLockByChance() || !r.beginSearch(op, wait, lock).isConditional()) {
			return &Wait{Known: true, predicate: new(predicate)}
		}
		w.findPredicate()
		if w.findLoop(); !w.holds && (w.isEventLoop() || w.settlesOwnTest()) {
			return &Wait{Known: true, predicate: new(predicate)}
		}
		w.findWrites()
		w.Unguarded, w.PerWaiter, w.Keyed = w.unguarded, w.perCall, w.keyed
		return w.Wait
	})
}

// beginSearch finds a wait and its Lock in the source, or returns nil.
func (r *Reader) beginSearch(op trace.Op, wait, lock *trace.Stack) *waitSearch {
	wanted := receives
	if op != trace.OpRecv {
		wanted = calls(idioms.CondWait, idioms.Sleep)
	}
	g, at := r.locate(wait, wanted)
	if g == nil {
		return nil
	}
	w := &waitSearch{Wait: &Wait{Known: true}, graph: g, at: at, holds: op == trace.OpWait}
	w.findLock(r.frames(lock, acquires))
	return w
}

// A waitSearch works a Wait out.
type waitSearch struct {
	*Wait
	*graph
	at    *step
	holds bool // the wait returns with the lock

	// taken is the Lock, if it was found, and owner the innermost call that both
	// it and the wait are in.
	taken *step
	owner *activation
	// before leads from the Lock, or from an earlier test, to the wait.
	before approach
	// registered is what the goroutine writes once it is bound to wait.
	registered Effects
	// cycle leads from the wait round to it again, if it Retests.
	cycle  *region
	within activeLoop
}

func (w *waitSearch) findLock(frames []frame) {
	if w.holds {
		w.lock.roots = append(w.lock.roots, w.at.in.path(w.at.expr).Root)
	}
	for w.owner = w.at.in; ; w.owner = w.owner.caller {
		own := w.owner.stack
		shared := slices.IndexFunc(frames, func(f frame) bool { return f.stack.Caller == own.Caller && f.fn == w.owner.fn })
		if shared >= 0 {
			w.taken = w.descend(w.owner, frames[:shared+1])
			w.setLock(w.taken)
			return
		}
		if w.owner.caller == nil {
			return
		}
	}
}

// followsLockByChance reports whether a receive or sleep has nothing to do with the
// critical section before it.
func (w *waitSearch) followsLockByChance() bool {
	return w.taken == nil || w.isInCallback() || w.sectionTellsNothing()
}

// isInCallback reports whether the wait is in a function that the monitor was given
// to run. It is then the caller's own work, and no wait for the monitor's state.
func (w *waitSearch) isInCallback() bool {
	for a := w.at.in; a != w.owner && a.caller != nil; a = a.caller {
		if v := a.caller.fn.Var(a.site.syntax.(*ast.CallExpr).Fun); v != nil && v.Kind() == types.ParamVar {
			binder, _ := a.caller.argument(v)
			return binder == nil || binder.isOutside(w.owner)
		}
	}
	return false
}

// sectionTellsNothing reports whether the whole critical section is inside a call
// whose results are not used, as with a logger's. No test can depend on what it saw.
func (w *waitSearch) sectionTellsNothing() bool {
	for a := w.taken.in; a != w.owner; a = a.caller {
		if _, unused := a.caller.fn.Parent(a.site.syntax).(*ast.ExprStmt); !unused {
			continue
		}
		if !w.reach(w.acquired(w.taken), func(s *step) bool { return w.releases(s) || a.isLeftBy(s) }).any(a.isLeftBy) {
			return true
		}
	}
	return false
}

// isConditional reports whether any test can avoid the wait. Most receives have none,
// and that shows without reading the functions that are called on the way. The search
// is of no use afterwards.
func (w *waitSearch) isConditional() bool {
	w.flat = true
	outer := cmp.Or(w.owner.caller, w.owner)
	return slices.ContainsFunc(w.approach(w.entry(outer), w.at, outer.isLeftBy).guards, func(g guard) bool { return g.kind == test })
}

func (w *waitSearch) findPredicate() {
	// A test after the wait, in the round before, is not one that leads to it.
	startsRound := func(s *step) bool {
		l, ok := w.repeatedBy(s)
		return ok && (w.taken == nil || !l.contains(w.taken))
	}
	from := w.entry(w.owner)
	if w.taken != nil {
		from = w.acquired(w.taken)
	}
	leaves := func(s *step) bool { return startsRound(s) || w.owner.isLeftBy(s) }
	w.before = w.approach(from, w.at, func(s *step) bool {
		return leaves(s) || w.taken != nil && (w.holds && w.releases(s) || !w.holds && w.retakes(s))
	})
	if w.holds && len(w.before.steps) == 0 {
		// The run got here with the lock, so an Unlock on the way is one that it skipped.
		w.before = w.approach(from, w.at, leaves)
	}
	w.registered = w.effects(w.before.filter(w.before.isCertain)...)
	w.Registers = len(w.registered) > 0
	w.read(func(*step) bool { return true })
	if w.Tested = w.isPredicate(); w.Tested || w.taken == nil {
		return
	}
	for _, a := range []*activation{w.owner, w.owner.caller} {
		if a == nil || w.TestedEarlier {
			break
		}
		w.before = w.approach(w.entry(a), w.at, func(s *step) bool {
			_, repeats := w.repeatedBy(s)
			return repeats || a.isLeftBy(s)
		})
		w.read(func(*step) bool { return true })
		// A caller has other reasons than the predicate for not calling.
		w.TestedEarlier = w.isPredicate() && (a == w.owner || len(w.terms) > 0)
	}
	if !w.TestedEarlier {
		w.before.guards, w.predicate = nil, new(predicate)
	}
}

// repeatedBy returns the loop around the wait whose next round s starts, if it starts one.
func (w *waitSearch) repeatedBy(s *step) (activeLoop, bool) {
	if s.kind == backEdge {
		for _, l := range w.at.loops() {
			if l.in == s.in && l.statement == s.syntax {
				return l, true
			}
		}
	}
	return activeLoop{}, false
}

// isPredicate reports whether the tests that were found are what the goroutine
// waits for. A receive or a sleep has many other reasons, so there they must
// concern a variable that it has read under the lock.
func (w *waitSearch) isPredicate() bool {
	if w.holds {
		return w.readsState()
	}
	held := w.reach(append(w.before.filter(w.retakes), w.taken), w.releases)
	return held.any(func(s *step) bool {
		if s.kind != test && s.kind != assign {
			return false
		}
		for n := range load.Walk(s.syntax) {
			if e, ok := n.(ast.Expr); ok {
				if v, shared := w.variable(s.in, e); shared && w.has(func(t term) bool { return v.mayAlias(t.variable) }) {
					return true
				}
			}
		}
		return false
	})
}

// read sets the predicate to that of the guards among some of the steps before the wait.
func (w *waitSearch) read(among func(*step) bool) {
	r := reading{predicate: new(predicate), g: w.graph}
	r.isFresh = func(a *activation, set load.Assignment) bool {
		return w.before.any(func(s *step) bool { return s.in == a && s.syntax == set.Node && among(s) })
	}
	for _, guard := range w.before.guards {
		if among(guard.step) {
			r.add(guard)
		}
	}
	w.predicate = r.predicate
}

// woken returns the steps that follow the wait when a notification ends it.
func (w *waitSearch) woken() (next []*step) {
	for i, s := range w.next(w.at) {
		var channel ast.Expr
		if w.at.kind == choice {
			channel = receivedFrom(w.at.cases[i])
		}
		if !isTimer(w.at.in.fn, channel) && !isDone(w.at.in.fn, channel) {
			next = append(next, s)
		}
	}
	return next
}

// resumed returns the first steps that the woken goroutine takes with the lock.
func (w *waitSearch) resumed() []*step {
	if w.holds {
		return w.woken()
	}
	return w.after(w.reach(w.woken(), func(s *step) bool { return s == w.at || w.retakes(s) || w.owner.isLeftBy(s) }).filter(w.retakes)...)
}

func (w *waitSearch) endsSection(s *step) bool { return s == w.at || w.releases(s) }

// untestedSteps returns what the woken goroutine does before it looks at the
// state again. A look at a closed flag does not vouch for the item that it takes.
func (w *waitSearch) untestedSteps() *region {
	writes := w.ownWrites(w.reach(w.resumed(), w.endsSection).steps)
	takes := w.isChangedBy(writes)
	return w.reach(w.resumed(), func(s *step) bool {
		if w.endsSection(s) || slices.ContainsFunc(w.before.guards, func(g guard) bool { return g.place == s.place }) {
			return true
		}
		test := w.tests(s)
		return test.isChangedBy(writes) || !takes && test.has(func(t term) bool { return w.reads(t.variable) })
	})
}

// ownWrites returns the writes of the steps, less the keeping of a count of waiters.
func (w *waitSearch) ownWrites(steps []*step) Effects {
	steps = slices.DeleteFunc(slices.Clone(steps), func(s *step) bool { return w.Registers && w.before.isCertain(s) })
	return slices.DeleteFunc(w.effects(steps...), func(e write) bool {
		return w.registered.on(e.variable).direction() == e.change.reversed().direction()
	})
}

// uses reports whether s relies on there being what was waited for.
func (w *waitSearch) uses(s *step) bool {
	if s.kind == index {
		v, shared := w.variable(s.in, s.expr)
		return shared && w.has(func(t term) bool { return t.length && v.mayAlias(t.variable) })
	}
	writes := w.ownWrites([]*step{s})
	return w.has(func(t term) bool {
		// Taking all that there is does no harm when there is nothing.
		return t.isDisabledBy(writes) && (writes.on(t.variable)&absolute == 0 || !t.length)
	})
}

// isEventLoop reports whether the wait is repeated with no return to the Lock or to a
// test. Then it is for one message after another, and not for what was tested before.
func (w *waitSearch) isEventLoop() bool {
	return !w.Retests && slices.ContainsFunc(w.at.loops(), func(l activeLoop) bool { return !l.contains(w.taken) })
}

// settlesOwnTest reports whether the goroutine itself changes what it has tested, before it
// waits, so that the test would now pass. It has made something that was missing, and waits
// for that to be ready.
func (w *waitSearch) settlesOwnTest() bool { return !w.Retests && w.EnabledBy(w.registered) }

// findLoop looks for the wait loop: the innermost one in which the woken
// goroutine can test the state and wait again, and uses nothing untested.
func (w *waitSearch) findLoop() {
	untested := w.untestedSteps()
	for _, l := range w.at.loops() {
		if !w.Retests && w.isWaitLoop(l, untested) {
			w.Retests, w.within = true, l
			continue
		}
		if statement, ok := l.statement.(*ast.ForStmt); ok {
			w.InEndlessLoop = w.InEndlessLoop || statement.Cond == nil || !load.ContainsPos(statement.Body, w.at.positionIn(l.in))
		}
		w.InOuterLoop = true
	}
	if !w.Retests {
		w.untested, w.usesUntested = w.ownWrites(untested.steps), untested.any(w.uses)
		return
	}
	w.KeepsLock = w.holds && !w.cycle.any(w.releases)
	file := w.within.in.fn.File
	w.loop.frame, w.loop.first, w.loop.last = w.within.in.stack, file.Line(w.within.start), file.Line(w.within.end)
	// What is tested or read only before the loop cannot end it.
	whole := w.predicate
	if w.read(w.within.contains); !w.readsState() {
		w.predicate = whole
	}
}

func (w *waitSearch) isWaitLoop(l activeLoop, untested *region) bool {
	// A loop beyond a function that tests for itself repeats a whole operation.
	if _, ranges := l.statement.(*ast.RangeStmt); l.in.isOutside(w.owner) && (w.Tested || ranges) {
		return false
	}
	if untested.any(func(s *step) bool { return l.contains(s) && w.uses(s) }) {
		return false
	}
	again := w.approach(w.woken(), w.at, func(s *step) bool { return !l.contains(s) })
	w.cycle = again.region
	r := reading{predicate: new(predicate), g: w.graph}
	for _, guard := range again.guards {
		r.add(guard)
	}
	// Where the loop is endless, the wait is still skipped while the predicate holds.
	return r.readsState() || w.Tested && slices.ContainsFunc(w.before.guards, func(g guard) bool {
		return again.any(func(s *step) bool { return s.place == g.place })
	})
}

func (w *waitSearch) findWrites() {
	held := w.reach(w.resumed(), w.endsSection)
	if w.Retests && !w.KeepsLock {
		held = w.reach(slices.Concat(w.resumed(), w.after(w.cycle.filter(w.retakes)...)), w.endsSection)
	}
	w.Writes = w.ownWrites(held.steps)
	w.OnlyWaits = len(w.Writes) == 0 && !held.any(func(s *step) bool {
		// If it returns with the lock, it may do anything.
		works := s.kind == call && !w.endsSection(s) || s.kind == send || s.kind == spawn || w.root.isLeftBy(s)
		return works && (!w.Retests || !w.cycle.has(s)) && !w.isPartOfTest(s)
	})
	w.orientEqualities()
	w.MayGiveUp = w.Consumes() && w.mayGiveUp()
}

// isPartOfTest reports whether s is a call that is read, or that only reads.
func (w *waitSearch) isPartOfTest(s *step) bool {
	switch s.op {
	case idioms.AtomicLoad, idioms.Len, idioms.ContextErr, idioms.Clock:
		return true
	}
	// A wrapper of Unlock is no work either.
	callee := s.in.callees[s.instruction]
	return callee != nil && w.reach(w.next(s), func(s *step) bool { return w.releases(s) || callee.isLeftBy(s) }).any(w.releases)
}

// orientEqualities gives a direction to a wait while x == y. A goroutine that then
// steps x up was waiting for x to be below y, as with a count and its bound.
func (w *waitSearch) orientEqualities() {
	for _, guard := range w.before.guards {
		equality, ok := guard.expr.(*ast.BinaryExpr)
		whileEqual := ok && (equality.Op == token.EQL && guard.towards || equality.Op == token.NEQ && !guard.towards)
		if !whileEqual {
			continue
		}
		operands := w.tests(guard.step)
		stepped := slices.IndexFunc(operands.terms, func(t term) bool {
			own := w.Writes.on(t.variable)
			return own.isDirected() && own&absolute == 0
		})
		if stepped < 0 {
			continue
		}
		x := operands.terms[stepped].variable
		for i, t := range w.terms {
			if t.need == either && t.mayAlias(x) {
				w.terms[i].need = w.Writes.on(x).direction().reversed()
			} else if t.need == either && operands.reads(t.variable) {
				w.terms[i].need = w.Writes.on(x).direction()
			}
		}
	}
}

// mayGiveUp reports whether a goroutine whose predicate has come true can still
// leave for a reason of its own, having neither written nor notified.
func (w *waitSearch) mayGiveUp() bool {
	acts := func(s *step) bool { return s.op.Notifies() || len(w.ownWrites([]*step{s})) > 0 }
	satisfied := search(w.resumed(), func(s *step) []*step {
		if acts(s) || w.endsSection(s) {
			return nil
		}
		for _, guard := range w.before.guards {
			if guard.place == s.place && s.isOpenTest() && w.tests(s).isChangedBy(w.Writes) {
				if guard.towards {
					return w.next(s)[1:]
				}
				return w.next(s)[:1]
			}
		}
		return w.next(s)
	})
	return satisfied.any(func(s *step) bool {
		reason := w.tests(s)
		if !reason.unguarded && (!reason.perCall || len(reason.terms) == 0) || reason.isChangedBy(w.Writes) {
			return false
		}
		return w.reach(w.next(s), func(s *step) bool { return acts(s) || w.endsSection(s) }).any(w.releases)
	})
}

// LeftLoop reports whether an operation at s shows that the goroutine has left
// the loop that it waited in.
func (w *Wait) LeftLoop(s *trace.Stack) bool {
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
