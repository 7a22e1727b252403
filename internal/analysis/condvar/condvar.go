// Package condvar follows monitors: locks of the user's whose holders wait for
// the state that the lock guards to change. They may wait on a condition
// variable, on a channel, or by sleeping and looking again.
//
// A trace has no memory accesses, so the model joins its events to what package
// predicate reads from the source:
//
//  1. Keep each goroutine's latest critical sections.
//  2. Make a lock a [Monitor] when a wait follows one of its sections: a Wait on
//     a condition, or a receive or sleep after a test of the guarded state.
//  3. Group its sections by the stack of their Lock ([LockSite]), and its waits
//     by theirs ([WaitSite]). The source tells what each changes or waits for.
//  4. Follow each [Waiter] through its rounds: it waits, is woken, retakes the
//     lock, and then either waits again or proceeds.
//  5. Credit each notification to the section that it speaks for.
//
// Passes subscribe to the steps of 4 and 5.
package condvar

import (
	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/pending"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// Analyzer keeps the [Monitors].
var Analyzer = &analysis.Analyzer{Name: "condvar", Doc: "follows critical sections, and the waits between them", Start: start}

// Of returns the fact for a pass that requires [Analyzer].
func Of(pass *analysis.Pass) *Monitors { return pass.ResultOf(Analyzer).(*Monitors) }

// Monitors is the state of a run's monitors.
type Monitors struct {
	pass       *analysis.Pass
	goroutines *analysis.Table[trace.GoID, Goroutine]
	locks      *analysis.Table[trace.ObjectID, Lock]
	monitors   *analysis.Table[trace.ObjectID, Monitor]
	conds      *analysis.Table[trace.ObjectID, cond]

	onWaiter [transitionCount][]func(*Waiter)
	onPass   []func(*Monitor, *Section)
	onNotify []func(Notification)
}

// A Goroutine is what is known of one goroutine.
type Goroutine struct {
	// Birth is the go statement or the timer that started it, if known.
	Birth state.Mark
	// These are the indexes of its latest events of some sorts, or 0.
	Locked int64 // took a lock of the user's
	Paused int64 // blocked, slept or received
	Heard  int64 // received, or was woken
	Retook int64 // got a lock back after a wait or a hand-off, with no request
	// Waiter is nil unless it is waiting in a monitor, or may be about to again.
	Waiter *Waiter

	sections     []Section
	spare        *Waiter // saves an allocation for each wait
	willRetake   bool
	firstAcquire int64
}

// A Lock is a lock that the user's code has taken.
type Lock struct {
	// Entered is its latest acquisition.
	Entered state.Mark
	monitor *Monitor
}

// A cond is a condition variable that the user's code has waited on.
type cond struct {
	monitor *Monitor
	// shared says that its waiters hold only a read lock.
	shared bool
}

func start(pass *analysis.Pass) any {
	ms := &Monitors{
		pass: pass, goroutines: analysis.PerGoroutine[Goroutine](pass),
		locks: analysis.PerObject[Lock](pass), monitors: analysis.PerObject[Monitor](pass), conds: analysis.PerObject[cond](pass),
	}
	on := func(handle func(*state.Step, *Goroutine), ops ...trace.Op) {
		pass.On(func(step *state.Step) { handle(step, ms.goroutines.Get(step.G)) }, ops...)
	}
	on(func(step *state.Step, g *Goroutine) { g.Birth = step.Cause }, trace.OpStart)
	on(func(_ *state.Step, g *Goroutine) { ms.Stop(g) }, trace.OpEnd)
	on(func(step *state.Step, g *Goroutine) { g.Paused = step.Index }, trace.OpWait)
	on(ms.acquire, trace.OpAcquire)
	on(ms.release, trace.OpRelease)
	on(ms.block, trace.OpRequest, trace.OpSleep)
	on(ms.receive, trace.OpRecv)
	on(ms.wake, trace.OpWake, trace.OpCancel)
	on(ms.notify, trace.OpNotify)
	return ms
}

// Goroutine returns what is known of a live goroutine.
func (ms *Monitors) Goroutine(id trace.GoID) *Goroutine { return ms.goroutines.Get(id) }

// Lock returns nil unless the user's code has locked o.
func (ms *Monitors) Lock(o *state.Object) *Lock { return ms.locks.Find(o.ID) }

// MayHaveQueued reports whether g may have asked for what it acquires at the
// event index before the trace began. It is then no later arrival.
func (ms *Monitors) MayHaveQueued(g *Goroutine, index int64) bool {
	return ms.pass.Info.MissingStart && !g.Birth.Valid() && (g.firstAcquire == 0 || g.firstAcquire == index)
}

// On has observe called whenever a waiter makes the transition.
func (ms *Monitors) On(t Transition, observe func(*Waiter)) {
	ms.onWaiter[t] = append(ms.onWaiter[t], observe)
}

// OnPass has observe called when a section of a monitor ends without a Wait.
func (ms *Monitors) OnPass(observe func(*Monitor, *Section)) { ms.onPass = append(ms.onPass, observe) }

// OnNotify has observe called for each Signal and Broadcast.
func (ms *Monitors) OnNotify(observe func(Notification)) { ms.onNotify = append(ms.onNotify, observe) }

// Conclude has conclude called for each monitor as its lock is freed. The
// function that it returns concludes the rest.
func (ms *Monitors) Conclude(conclude func(*Monitor)) (rest func()) {
	return pending.Conclude(ms.pass, ms.monitors, func(m *Monitor) trace.ObjectID { return m.Lock.ID }, conclude)
}
