package lostnotify

import (
	"fmt"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/condvar"
	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/pending"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// manyArrivals is how many arrivals a pause holds when it is not known which one matters.
const manyArrivals = 8

// predictOnCond looks for notifications that another schedule would lose.
func (c *checker) predictOnCond(h *history) {
	if h.monitor == nil {
		return
	}
	for _, n := range h.sites {
		c.predictGap(n)
	}
	for _, site := range h.monitor.WaitSites {
		if site.Cond != h.cond || !site.Code.Known {
			continue
		}
		if !site.Code.Tested {
			c.predictEarly(h, site)
			continue
		}
		for _, n := range h.sites {
			c.predictChoice(h, site, n)
		}
		// Setting the very flag that ends the wait is the likelier slip, so it comes first.
		for _, setsFlag := range []bool{true, false} {
			for _, entry := range h.monitor.LockSites {
				if !site.IsPeer(entry) && site.Code.EndedBy(entry.Section) == setsFlag {
					c.predictReset(site, entry)
					c.predictSilence(h, site, entry)
				}
			}
		}
	}
}

// predictGap is for a notifier that the lock does not keep out of the gap between
// a waiter's test and its Wait.
func (c *checker) predictGap(n *notifySite) {
	u := n.unprotected
	if u.site == nil || u.site.Code.Known && !u.site.Code.Tested {
		return
	}
	code := u.site.Code
	changes := c.Code.ChangesWithoutLock(u.Notified.Stack, code)
	if mayChange := u.proceeded && (code.Unguarded || u.neverLocked); !changes && !mayChange {
		return
	}
	// A notifier that comes again and again makes up for one that is lost.
	periodic := n.count > 1 && n.futile
	surelyUnlocked := changes || u.neverLocked && !c.Info.MissingStart && (code.Unguarded || !code.Known)
	c.found.Predict(pending.Key{Form: unlocked, A: u.Wait.Stack, B: u.Notified.Stack}, u.proceeded && surelyUnlocked && !periodic, func() finding.Finding {
		f := c.describe(unlocked, finding.Predicted, u.Wait,
			analysis.Does("tests its state under", u.Entered, u.site.Monitor.Lock.Object), notifies(u.Notified, u.Object), leftWaiting(u.Wait, u.Object))
		f.Message = fmt.Sprintf("%s notifies %s without its lock, and can fall between the test and the Wait in %s",
			stacks.Who(u.Notified.Stack), c.Name(u.Object, u.Wait.Stack), stacks.Who(u.Wait.Stack))
		f.Detail = "The waiter's state changes, and the notification is made, with no hold of the condition's lock in between. " +
			"Both can happen after the waiter has tested the state and before it has begun to wait."
		at, until, pause := analysis.Before(trace.OpWait, u.Wait), analysis.Before(trace.OpNotify, u.Notified), analysis.Outlast(u.Wait, u.Notified)
		if stacks.Operator(u.Notified.Stack) == nil {
			until = schedule.Point{}
		}
		// Hold the very round, or those around it, or the first one until all is over.
		finding.SetPlans(&f,
			analysis.Plan(schedule.Pause{At: at, Skip: u.Number, Times: 2, Until: until, For: pause}),
			analysis.Plan(schedule.Pause{At: at, Skip: max(u.Number-2, 0), Times: 5, Until: until, For: pause}),
			analysis.Plan(schedule.Pause{At: at, Times: 1, For: analysis.Outlast(u.site.First.Wait, n.last)}))
		return f
	})
}

// predictEarly is for a Wait with no test in its critical section.
func (c *checker) predictEarly(h *history, site *condvar.WaitSite) {
	round, code, last := site.Last, site.Code, h.last.Mark
	if !round.Notified.Valid() || hb.Before(round.Entered, round.Notified) {
		return
	}
	// A notifier may wait for a waiter that registers.
	form, sure := tooEarly, !code.Registers && round.Notifier != nil
	if code.TestedEarlier {
		form, sure = separate, sure && code.EnabledBy(round.Notifier.Writes)
	} else {
		// A loop gets another chance, and only an instrumented trace shows all that orders the two.
		sure = sure && !code.Retests && !code.InOuterLoop && c.Info.Mode == trace.Instrumented
	}
	c.found.Predict(pending.Key{Form: form, A: round.Wait.Stack, B: round.Notified.Stack}, sure, func() finding.Finding {
		f := c.describe(form, finding.Predicted, round.Wait,
			notifies(round.Notified, round.Object), analysis.Does("locks", round.Entered, site.Monitor.Lock.Object), leftWaiting(round.Wait, round.Object))
		who, name := stacks.Who(round.Wait.Stack), c.Name(round.Object, round.Wait.Stack)
		f.Message = fmt.Sprintf("%s waits on %s with no test, and misses a %s that comes first", who, name, callName(round.Notified))
		f.Detail = "A condition forgets a notification that finds no waiter. Nothing makes the notifier wait for this waiter, which does not look at whether it still needs to wait."
		if form == separate {
			f.Message = fmt.Sprintf("%s tests its state and waits on %s in separate critical sections", who, name)
			f.Detail = "The state can change, and the notification be made, after the test and before the Lock. The goroutine then waits for something that has already happened."
		}
		at, until, pause := analysis.Before(trace.OpAcquire, round.Entered), analysis.Before(trace.OpNotify, round.Notified), analysis.Outlast(round.Entered, round.Notified)
		finding.SetPlans(&f,
			analysis.Plan(schedule.Pause{At: at, Skip: round.Arrival, Times: 1, Until: until, For: pause}),
			analysis.Plan(schedule.Pause{At: at, Times: 1, For: analysis.Outlast(site.First.Entered, last)}),
			analysis.Plan(schedule.Pause{At: at, Times: manyArrivals, Until: until, For: pause}))
		return f
	})
}

// whySignalFails says why a Signal at n may leave a waiter at site asleep, or returns "".
// One Signal is enough only if all waiters are alike, it provides one unit, and
// the waiter that it wakes either uses that or passes the Signal on.
func (c *checker) whySignalFails(h *history, site *condvar.WaitSite, n *notifySite) string {
	const differ = "The waiters on this condition wait for different things. Signal wakes the oldest; if that one cannot go on, the one that could is never told."
	code, notifier := site.Code, n.section.Site
	unlike := func(other *condvar.WaitSite) bool {
		return other.Cond == site.Cond && other != site && mayDiffer(site, other)
	}
	switch {
	case n.choseFrom(site):
		return differ
	case notifier == nil || !code.EnabledBy(notifier.Writes):
		return ""
	case len(h.waiters) == crowd && slices.ContainsFunc(site.Monitor.WaitSites, unlike):
		return differ
	case !secondWaiter(site).Valid():
		return ""
	case code.PerWaiter:
		return differ
	case site.PassesOn && notifier.Waits && !site.IsPeer(notifier):
		return "Those who provide and those who take wait on one condition. A taker's Signal can wake another taker, and the provider that could go on is never told."
	case code.MayGiveUp && !h.broadcasts:
		return "A woken waiter may give up instead of using what it was woken for, and it does not pass the Signal on."
	case site.PassesOn || n.repeats:
		return ""
	case code.SeveralEnabledBy(notifier.Writes), c.Code.SignalsConditionally(n.first.Stack, code):
		return "What the signaller changes can let several waiters go on, but Signal wakes one, and that one does not pass it on."
	}
	return ""
}

// choseFrom reports whether a Signal here woke a waiter at site, and not an unlike one.
func (n *notifySite) choseFrom(site *condvar.WaitSite) bool {
	return n.chosen.Wait.Valid() && n.chosen.Wait.Stack == site.First.Wait.Stack
}

// secondWaiter returns an entry to the waiters' code by another goroutine than the first.
func secondWaiter(site *condvar.WaitSite) state.Mark {
	for _, entry := range site.Monitor.LockSites {
		if other := entry.EntryNotBy(site.First.Wait.G); other.Valid() && site.IsPeer(entry) {
			return other
		}
	}
	return state.Mark{}
}

// predictChoice is for a Signal that may wake the wrong waiter, or too few.
func (c *checker) predictChoice(h *history, site *condvar.WaitSite, n *notifySite) {
	if n.first.Flags.Has(trace.All) || site.Ranked {
		return
	}
	why := c.whySignalFails(h, site, n)
	if why == "" {
		return
	}
	c.found.Predict(pending.Key{Form: oneOfMany, A: site.First.Wait.Stack, B: n.first.Stack}, false, func() finding.Finding {
		first, second, on := site.First, condvar.Round{}, h.cond.Object
		var plans []schedule.Plan
		if n.choseFrom(site) { // swap the two
			first, second = n.chosen, n.passedOver
			plans = append(plans, analysis.Plan(schedule.Pause{
				At: analysis.Before(trace.OpAcquire, first.Entered), Skip: first.Arrival, Times: 1,
				Until: analysis.Before(trace.OpWait, second.Wait), For: analysis.Outlast(first.Entered, second.Wait),
			}))
		}
		f := c.describe(oneOfMany, finding.Predicted, first.Wait, analysis.Does("waits on", second.Wait, on), leftWaiting(first.Wait, on), notifies(n.last, on))
		f.Message = fmt.Sprintf("a Signal on %s can leave %s asleep although it could go on", c.Name(on, first.Wait.Stack), stacks.Who(first.Wait.Stack))
		f.Detail = why
		finding.SetPlans(&f, append(plans, gatheringPlans(site, n)...)...)
		return f
	})
}

// gatheringPlans let waiters pile up before a Signal, and keep the woken one from running at once.
func gatheringPlans(site *condvar.WaitSite, n *notifySite) []schedule.Plan {
	gather := schedule.Pause{At: analysis.Before(trace.OpNotify, n.last), Times: 1, For: analysis.Outlast(n.first, secondWaiter(site))}
	if n.section.Site != nil {
		gather.At = analysis.Before(trace.OpAcquire, n.section.Entered)
	}
	// Each of many wakings is held, so each hold is kept short.
	linger := schedule.Pause{At: analysis.Before(trace.OpWake, site.First.Wait), Times: manyArrivals, For: min(analysis.Outlast(n.first, n.last), 4*analysis.HeadStart)}
	plans := []schedule.Plan{analysis.Plan(gather), analysis.Plan(gather, linger)}
	if gather.Skip = n.section.Arrival; gather.Skip > 0 {
		plans = append(plans, analysis.Plan(gather))
	}
	return plans
}

// predictReset is for a flag that is set, and reset with no regard for whether
// those who were woken have run.
func (c *checker) predictReset(site *condvar.WaitSite, entry *condvar.LockSite) {
	round, reset := site.Last, entry.Passed
	if round.Notifier == nil || round.Notifier == entry || reset.Index < round.Notified.Index || hb.Before(round.Retake, reset) {
		return
	}
	if _, isFlag := site.Code.UndoneBy(round.Notifier.Section, entry.Section); !isFlag || !site.Code.Retests {
		return
	}
	c.found.Predict(pending.Key{Form: takenBack, A: round.Wait.Stack, B: reset.Stack}, false, func() finding.Finding {
		f := c.describe(takenBack, finding.Predicted, round.Wait,
			notifies(round.Notified, round.Object), analysis.Does("resets the state under", reset, site.Monitor.Lock.Object), leftWaiting(round.Wait, round.Object))
		f.Message = fmt.Sprintf("the state that %s waits for on %s can be set, and reset before it runs", stacks.Who(round.Wait.Stack), c.Name(round.Object, round.Wait.Stack))
		f.Detail = "A woken waiter must retake the lock before it can look. If the state has been reset by then, it goes back to sleep."
		pause := schedule.Pause{At: analysis.Before(trace.OpWake, round.Wait), Until: analysis.Before(trace.OpAcquire, reset), For: analysis.Outlast(round.Notified, reset)}
		plans := []schedule.Plan{analysis.Plan(pause)}
		if pause.Skip = round.Number; pause.Skip > 0 {
			plans = append(plans, analysis.Plan(pause))
		}
		finding.SetPlans(&f, plans...)
		return f
	})
}

// predictSilence is for a critical section that enables waiters and never notifies.
func (c *checker) predictSilence(h *history, site *condvar.WaitSite, entry *condvar.LockSite) {
	if entry.Notified != 0 || entry.Notifies || !entry.Passed.Valid() || !site.Code.SurelyEnabledBy(entry.Section) {
		return
	}
	wait, change, on := site.First.Wait, entry.Passed, h.cond.Object
	// The change comes after the last notification, and after the waiter that this woke has waited again.
	pause := schedule.Pause{At: analysis.Before(trace.OpAcquire, change), Skip: entry.Entries - 1, Times: 1, For: analysis.Outlast(change, h.last.Mark) + analysis.HeadStart}
	c.found.Predict(pending.Key{Form: neverMade, A: wait.Stack, B: change.Stack}, false, func() finding.Finding {
		f := c.describe(neverMade, finding.Predicted, wait,
			leftWaiting(wait, on), analysis.Does("changes the state under", change, site.Monitor.Lock.Object).Harms(finding.Misses))
		f.Message = fmt.Sprintf("%s changes what %s waits for, without notifying %s", stacks.Who(change.Stack), stacks.Who(wait.Stack), c.Name(on, wait.Stack))
		f.Detail = "A waiter looks at its state only when it is woken. One that is already asleep when the change is made stays asleep."
		finding.SetPlans(&f, analysis.Plan(pause))
		return f
	})
}

// predictLateFetch is for a channel that is closed and replaced at each change,
// and that a waiter fetches in another critical section than its test.
func (c *checker) predictLateFetch(m *condvar.Monitor) {
	for _, site := range m.WaitSites {
		round := site.Last
		if round.Notified.Op != trace.OpClose || !site.Code.TestedEarlier || len(site.Entry.Writes) > 0 {
			continue
		}
		c.found.Predict(pending.Key{Form: separate, A: round.Wait.Stack, B: round.Notified.Stack}, false, func() finding.Finding {
			f := c.describe(separate, finding.Predicted, round.Wait, analysis.Does("closes", round.Notified, round.Object).Harms(finding.Misses),
				analysis.Does("fetches the channel under", round.Entered, m.Lock.Object), leftWaiting(round.Wait, round.Object))
			f.Message = fmt.Sprintf("%s tests its state, and only then fetches the channel to wait on", stacks.Who(round.Wait.Stack))
			f.Detail = "The state can change between the two. The goroutine then waits on the next channel for something that has already happened."
			f.Fix = "fetch the channel before the test, or in the same critical section"
			finding.SetPlans(&f, analysis.Plan(schedule.Pause{
				At: analysis.Before(trace.OpAcquire, round.Entered), Skip: round.Arrival, Times: 1,
				Until: analysis.Before(trace.OpClose, round.Notified), For: analysis.Outlast(round.Entered, round.Notified),
			}))
			return f
		})
	}
}
