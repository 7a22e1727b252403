// Package lostnotify reports goroutines that keep waiting although the event
// that they wait for has happened, and schedules in which they would.
//
// For condition variables it works on the model of package condvar:
//
//  1. Keep a short history of each condition's notifications (history.go).
//  2. For each waiter that is left at the end, ask the probe whether its
//     predicate holds (probe.go). The probe wakes it once, after the program is over.
//  3. Try the known causes in turn, the most specific first (diagnose.go). Where
//     the probe has no answer, the source must show that the wait should have ended.
//  4. For each wait site, look for the same causes in other schedules, and plan
//     the pauses that would bring them about (predict.go).
//
// A non-blocking send is the channel's form of a notification (dropped.go).
package lostnotify

import (
	"time"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/condvar"
	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/outcome"
	"github.com/syncscope/syncscope/internal/analysis/pending"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// Analyzer reports lost notifications.
var Analyzer = &analysis.Analyzer{
	Name:     "lostnotify",
	Doc:      "reports waiters that miss the event that they wait for",
	Requires: []*analysis.Analyzer{condvar.Analyzer, hb.Analyzer, outcome.Analyzer},
	Start:    start,
}

// The forms of a lost notification. They are parts of IDs, and must not be reworded.
const (
	tooEarly  = "before the wait"
	unlocked  = "without the lock"
	separate  = "after the test"
	oneOfMany = "one of several"
	takenBack = "taken back"
	neverMade = "never made"
	overdrawn = "counted below zero"
	dropped   = "dropped"
)

var fixes = map[string]string{
	tooEarly:  "keep what has happened in a variable, set it under the lock, and Wait in a loop while it is not set; or use a channel or a synch.Latch",
	unlocked:  "take the condition's lock between changing the state and notifying",
	separate:  "test the state again after taking the lock, in a loop around Wait",
	oneOfMany: "use Broadcast, or give each thing that is waited for a condition of its own",
	takenBack: "count generations, and wait while the count is the one seen on arrival; or use a synch.ManualResetEvent, which releases those who wait at that moment",
	neverMade: "call Broadcast wherever the state that the waiter tests is changed",
	overdrawn: "test before taking, and take only after the wait; or use a synch.Semaphore",
}

// minTimeout is the shortest wait that is taken to have been ended by a time-out.
// Tests rarely set a shorter one, and an ordinary wake-up is rarely so late.
const minTimeout = 50 * time.Millisecond

type checker struct {
	*analysis.Pass
	monitors *condvar.Monitors
	outcome  *outcome.Outcome
	found    pending.List

	goroutines *analysis.Table[trace.GoID, goroutine]
	conds      *analysis.Table[trace.ObjectID, history]
	channels   *analysis.Table[trace.ObjectID, channel]
	// hasTrySends saves looking at receives in a trace with no non-blocking send.
	hasTrySends bool
	probe       probe
	// rescued are the waits that a time-out ended. They are findings if their tests fail.
	rescued      []finding.Finding
	rescuesTried map[rescueKey]int
}

type goroutine struct {
	// missed is a notification between its latest test and its Wait.
	missed notification
	// drained is a channel that it emptied without blocking, at the event drainedAt.
	drained   *channel
	drainedAt int64
}

func start(pass *analysis.Pass) any {
	c := &checker{
		Pass: pass, monitors: condvar.Of(pass), outcome: outcome.Of(pass), rescuesTried: map[rescueKey]int{},
		goroutines: analysis.PerGoroutine[goroutine](pass), conds: analysis.PerObject[history](pass), channels: analysis.PerObject[channel](pass),
	}
	c.monitors.OnNotify(c.notified)
	c.monitors.On(condvar.Waits, c.joined)
	c.monitors.On(condvar.WaitsAgain, func(w *condvar.Waiter) { c.settled(w, false) })
	c.monitors.On(condvar.Proceeds, func(w *condvar.Waiter) { c.settled(w, true) })
	pass.On(c.triedSend, trace.OpSend, trace.OpTryFail)
	pass.On(c.received, trace.OpRecv)
	pass.OnProbe(c.followProbe)
	predictions := []func(){
		pending.Conclude(pass, c.conds, func(h *history) trace.ObjectID { return h.cond.ID }, c.predictOnCond),
		pending.Conclude(pass, c.channels, func(ch *channel) trace.ObjectID { return ch.ID }, c.predictDropped),
		c.monitors.Conclude(c.predictLateFetch),
	}
	pass.AtEnd(analysis.Causes, func() {
		for _, g := range pass.State.Goroutines() {
			if g.Wait != nil && !pass.Explained(g.ID) {
				c.explainWaiter(g)
				c.explainReceiver(g)
			}
		}
		for _, f := range c.rescued {
			if c.outcome.Failed(f.Test) {
				pass.Report(f)
			}
		}
		for _, predict := range predictions {
			predict()
		}
		c.found.Report(pass)
	})
	return nil
}

type rescueKey struct {
	stack *trace.Stack
	test  string
}

// maxRescues bounds how often the long waits at one stack are examined in one test.
const maxRescues = 3

// mayBeRescued reports whether a wait that is ending may have outlasted a lost
// notification, and is worth examining.
func (c *checker) mayBeRescued(wait state.Mark) bool {
	key := rescueKey{wait.Stack, wait.G.Test}
	if c.State.Now-wait.Time < minTimeout || key.test == "" || c.rescuesTried[key] == maxRescues {
		return false
	}
	c.rescuesTried[key]++
	return true
}

// describe starts a finding. Its ID leaves out the notifier, since which one is
// missed depends on the schedule.
func (c *checker) describe(form string, evidence finding.Evidence, wait state.Mark, steps ...analysis.Step) finding.Finding {
	family := form
	if form == separate {
		family = tooEarly // only the source tells them apart
	}
	if evidence == finding.Observed {
		steps = analysis.InTraceOrder(steps...)
	}
	f := c.Describe(finding.LostNotification, evidence, finding.ID(finding.LostNotification, family, stacks.Declaration(wait.Stack)), steps...)
	if f.Fix = fixes[form]; wait.G.Test != "" {
		f.Test = wait.G.Test
	}
	return f
}

func leftWaiting(wait state.Mark, on *trace.Object) analysis.Step {
	return analysis.Blocks("is left waiting on", wait, on)
}

// notifies is the step of the notification that the waiter misses.
func notifies(notify state.Mark, on *trace.Object) analysis.Step {
	_, role := condvar.Call(notify)
	return analysis.Does(role, notify, on).Harms(finding.Misses)
}

func callName(notify state.Mark) string {
	call, _ := condvar.Call(notify)
	return call
}
