package condvar

import (
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/source/predicate"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A WaitSite is one stack at which goroutines wait in a monitor.
type WaitSite struct {
	// Code is what the source says of the wait.
	Code    *predicate.Wait
	Monitor *Monitor
	// Cond is nil for a channel or a sleep.
	Cond *state.Object
	// Entry is where its waiters take the lock.
	Entry *LockSite
	// First is its first round, and Last the latest that was notified and got the lock back.
	First, Last Round
	// Ranked says that its waiters give ranks, and PassesOn that one of them has
	// notified the same condition after it was woken.
	Ranked, PassesOn bool

	rounds int
}

// IsPeer reports whether those who enter at site run the same code as the waiters.
func (s *WaitSite) IsPeer(site *LockSite) bool {
	return stacks.SameLine(site.First.Stack, s.Entry.First.Stack)
}

// A Round is one wait, with what led to it and what ended it.
type Round struct {
	Entered, Wait state.Mark
	// Object is what it waits on. For a select it is nil until one of the cases ends it.
	Object *trace.Object
	// Arrival and Number count the earlier arrivals at its Lock and at its wait.
	Arrival, Number int
	// Notified is what woke it, and Notifier the site of the section that this spoke for, if any.
	Notified state.Mark
	Notifier *LockSite
	// Retake is its getting the lock back.
	Retake state.Mark
}

// A Waiter is a goroutine at one wait site, through any number of rounds. It is
// valid until the goroutine's next wait elsewhere.
type Waiter struct {
	*WaitSite
	Round
	// Tested is when it got the lock for its latest test, and TestedBefore when it had it before that.
	Tested, TestedBefore int64
	// Exposed is the event after which others could take what it was woken for.
	Exposed int64
	// Futile is the latest round that was notified and had to wait again, of FutileRounds.
	Futile       Round
	FutileRounds int
	// Passed is the monitor's Passed at the end of that round. Overtaken says that
	// another goroutine went on between that round's notification and its end.
	Passed    state.Mark
	Overtaken bool

	phase    phase
	sections int // since it proceeded
}

type phase uint8

const (
	asleep    phase = iota
	woken           // and not yet back in the monitor
	retaken         // it holds the lock again
	proceeded       // it has unlocked, perhaps to come round and wait again
)

// IsAsleepIn reports whether the waiter, which may be nil, is blocked in wait.
func (w *Waiter) IsAsleepIn(wait *state.Wait) bool {
	return w != nil && w.phase == asleep && w.Wait.Index == wait.Since.Index
}

// HasProceeded reports whether it has left the monitor since it last waited.
func (w *Waiter) HasProceeded() bool { return w.phase == proceeded }

// WasPassed reports whether a section of another goroutine's has gone through since the notification.
func (w *Waiter) WasPassed(entered state.Mark) bool {
	return entered.Index > w.Exposed && entered.G != w.Wait.G
}

// A Transition is a step in a waiter's life.
type Transition uint8

// The transitions.
const (
	Begins     Transition = iota // before its first Waits
	Waits                        // a round begins
	Wakes                        // its sleep is over
	Retakes                      // it has the lock again
	WaitsAgain                   // a notified round was futile; Waits follows
	Proceeds                     // it unlocks after a round
	Stops                        // it is no longer a waiter
	transitionCount
)

func (ms *Monitors) announce(t Transition, w *Waiter) {
	for _, observe := range ms.onWaiter[t] {
		observe(w)
	}
}

// Stop ends a goroutine's being a waiter, if it is one.
func (ms *Monitors) Stop(g *Goroutine) {
	if g.Waiter != nil {
		ms.announce(Stops, g.Waiter)
		g.Waiter = nil
	}
}

func (ms *Monitors) waitOnCond(g *Goroutine, s *Section, wait *state.Wait) {
	*ms.conds.Get(wait.Object.ID) = cond{ms.Follow(s.Lock), s.Entered.Flags.Has(trace.Read)}
	ms.beginRound(g, s, wait.Since, wait.Object, wait.Object, ms.pass.Code.Wait(trace.OpWait, wait.Since.Stack, s.Entered.Stack))
}

// block takes a request or a sleep.
func (ms *Monitors) block(step *state.Step, g *Goroutine) {
	if step.Target == nil || step.Target.Kind == trace.KindChan && !step.Flags.Has(trace.Send) {
		ms.pause(step, g)
	}
}

// pause takes a receive, select or sleep, which may be a wait for the state that
// the goroutine has just looked at.
func (ms *Monitors) pause(step *state.Step, g *Goroutine) {
	s := g.LastSection()
	follows := g.IsFresh(s) && s.Left != 0
	g.Paused = step.Index
	// Fake time passes only when nobody can act, so a sleep in it misses nothing.
	if !follows || step.Flags.Has(trace.Fake) || !stacks.ByUser(step.Stack) || ms.locks.Find(s.Lock.ID) == nil {
		return
	}
	op := trace.OpRecv
	if step.Op == trace.OpSleep {
		op = trace.OpSleep
	}
	code := ms.pass.Code.Wait(op, step.Stack, s.Entered.Stack)
	if !code.Tested && !code.TestedEarlier {
		return
	}
	// One sleep is a delay. One receive is a wait if the goroutine goes on to take
	// what it tested for, or is handed what its own section would have taken.
	if code.Retests || op == trace.OpRecv && (code.ActsUntested() || code.DisabledBy(ms.pass.Code.Section(s.Entered.Stack).Writes)) {
		ms.beginRound(g, s, step.Mark, nil, step.Target, code)
	}
}

func (ms *Monitors) beginRound(g *Goroutine, s *Section, wait state.Mark, cond, on *state.Object, code *predicate.Wait) {
	m := ms.Follow(s.Lock)
	ms.assignSite(m, s)
	round := Round{Entered: s.Entered, Wait: wait, Arrival: s.Arrival}
	if on != nil {
		round.Object = on.Object
	}
	w := g.Waiter
	if w != nil && w.Monitor == m && w.Cond == cond && w.Wait.Stack == wait.Stack && w.mayWaitAgain() {
		ms.waitAgain(w)
	} else {
		if ms.Stop(g); g.spare == nil {
			g.spare = new(Waiter)
		}
		w, g.Waiter = g.spare, g.spare
		*w = Waiter{WaitSite: m.waitSite(cond, s.Site, wait.Stack, code), Round: round}
		ms.announce(Begins, w)
	}
	round.Number = w.rounds
	if w.rounds++; round.Number == 0 {
		w.First = round
	}
	w.Round, w.phase, w.sections, w.Tested, w.TestedBefore = round, asleep, 0, s.Acquired, s.previous
	w.Ranked = w.Ranked || cond != nil && wait.G.Wait.Rank != 0
	ms.announce(Waits, w)
}

func (w *Waiter) mayWaitAgain() bool {
	return w.phase == retaken || w.phase == proceeded && w.Code.Retests
}

func (m *Monitor) waitSite(cond *state.Object, entry *LockSite, stack *trace.Stack, code *predicate.Wait) *WaitSite {
	for _, site := range m.WaitSites {
		if site.Cond == cond && site.Entry == entry && site.First.Wait.Stack == stack {
			return site
		}
	}
	site := &WaitSite{Code: code, Monitor: m, Cond: cond, Entry: entry}
	if len(m.WaitSites) < maxWaitSites {
		m.WaitSites = append(m.WaitSites, site)
	}
	return site
}

func (ms *Monitors) receive(step *state.Step, g *Goroutine) {
	if step.Target == nil || step.Target.Kind != trace.KindChan {
		return
	}
	// A message that was there already ends a wait as soon as it begins.
	if step.Ended == nil && step.Cause.Valid() && !step.Flags.Has(trace.Try) {
		ms.pause(step, g)
	}
	g.Paused, g.Heard = step.Index, step.Index
	if w := g.Waiter; w != nil && w.phase == asleep && w.Cond == nil {
		if step.Cause.Valid() {
			w.Object = step.Target.Object
		}
		if ms.endSleep(step, w); w.IsHandedOver() {
			ms.Stop(g)
		}
	}
}

// IsHandedOver reports whether waking gives a waiter what it waited for, so that
// it need not return to the monitor.
func (s *WaitSite) IsHandedOver() bool {
	return s.Cond == nil && !s.Code.Retests && !s.Code.ActsUntested()
}

func (ms *Monitors) wake(step *state.Step, g *Goroutine) {
	if step.Target == nil || step.Target.Kind == trace.KindChan {
		return
	}
	if g.Heard = step.Index; step.Target.Kind == trace.KindCond {
		if g.willRetake = true; g.Waiter != nil && g.Waiter.phase == asleep {
			ms.endSleep(step, g.Waiter)
		}
	}
}

func (ms *Monitors) endSleep(step *state.Step, w *Waiter) {
	switch w.phase = woken; {
	case step.Op == trace.OpCancel || !step.Cause.Valid():
		w.Notified = state.Mark{}
	case !w.Notified.Valid():
		w.Notified, w.Exposed = step.Cause, step.Cause.Index
	}
	ms.announce(Wakes, w)
}

// reenter takes a waiter's acquiring its monitor's lock, and reports whether that
// continues the section in which it waited.
func (ms *Monitors) reenter(step *state.Step, g *Goroutine, w *Waiter) bool {
	if w.phase > woken {
		// A loop that unlocks takes the lock once more to test. A second time, it has moved on.
		if w.sections++; w.sections > 1 {
			ms.Stop(g)
		}
		return false
	}
	if w.phase, w.Retake = retaken, step.Mark; w.Notified.Valid() {
		w.Last = w.Round
	}
	ms.announce(Retakes, w)
	return w.Cond != nil
}

func (ms *Monitors) waitAgain(w *Waiter) {
	if m := w.Monitor; w.Notified.Valid() {
		w.Futile, w.Passed, w.Overtaken = w.Round, m.Passed, w.WasPassed(m.Passed) || w.WasPassed(m.Proceeded.Retake)
		w.FutileRounds++
		ms.announce(WaitsAgain, w)
	}
}

func (ms *Monitors) proceed(g *Goroutine, w *Waiter, s *Section) {
	w.phase, w.Monitor.Proceeded, w.Monitor.ProceededAt = proceeded, w.Round, s.Site
	if ms.announce(Proceeds, w); w.IsFinished() {
		ms.Stop(g)
	}
}

// IsFinished reports whether a waiter that proceeds has left its wait for good.
// Otherwise its unlocking may be a part of its loop.
func (w *Waiter) IsFinished() bool { return w.Cond != nil && (!w.Code.Retests || w.Code.KeepsLock) }
