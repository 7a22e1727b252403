package barging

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

// untested is part of an ID, and must not be reworded.
const untested = "not tested again"

// handsOff reports whether the lock goes straight from a notifier to the waiter.
func handsOff(site *condvar.WaitSite) bool {
	return site.Cond != nil && site.Cond.Traits&trace.Handoff != 0
}

func invalidates(rival *condvar.LockSite, site *condvar.WaitSite) bool {
	return site.Code.InvalidatedBy(rival.Section, site.IsPeer(rival))
}

// checkReturn looks for a rival that got in before a waiter that will not test again.
func (c *checker) checkReturn(w *condvar.Waiter) {
	if !w.Notified.Valid() || !w.Code.ActsUntested() {
		return
	}
	var rival state.Mark
	for _, site := range w.Monitor.LockSites {
		if w.WasPassed(site.Passed) && site.Passed.Index > rival.Index && invalidates(site, w.WaitSite) {
			rival = site.Passed
		}
	}
	if !rival.Valid() && lostToFellowWaiter(w) {
		rival = w.Monitor.Proceeded.Retake
	}
	if site, round := w.WaitSite, w.Round; rival.Valid() {
		c.found.Observe(pending.Key{Form: untested, A: round.Wait.Stack, B: rival.Stack}, 0, func() finding.Finding {
			return c.describe(finding.Observed, site, round, rival)
		})
	}
}

// lostToFellowWaiter reports whether one notification woke several waiters for
// one unit, and another of them has taken it.
func lostToFellowWaiter(w *condvar.Waiter) bool {
	m := w.Monitor
	if m.Proceeded.Notified.Index != w.Notified.Index || m.ProceededAt == nil || w.Notifier == nil || handsOff(w.WaitSite) {
		return false
	}
	return invalidates(m.ProceededAt, w.WaitSite) && !w.Code.SeveralEnabledBy(w.Notifier.Writes)
}

// predict looks for waiters that do not test again, and have rivals.
func (c *checker) predict(m *condvar.Monitor) {
	for _, site := range m.WaitSites {
		if !site.Last.Notified.Valid() || !site.Code.ActsUntested() || handsOff(site) {
			continue
		}
		for _, entry := range m.LockSites {
			if rival := entry.EntryNotBy(site.Last.Wait.G); rival.Valid() && invalidates(entry, site) {
				c.predictRival(site, site.Last, rival)
			}
		}
	}
}

func (c *checker) predictRival(site *condvar.WaitSite, round condvar.Round, rival state.Mark) {
	if hb.Before(round.Retake, rival) || hb.Before(rival, round.Entered) {
		return
	}
	// A rival may keep away from a waiter that registers, and only an instrumented
	// trace shows all that orders the two.
	sure := !site.Code.Registers && c.Info.Mode == trace.Instrumented && rival.Index > round.Retake.Index
	c.found.Predict(pending.Key{Form: untested, A: round.Wait.Stack, B: rival.Stack}, sure, func() finding.Finding {
		f := c.describe(finding.Predicted, site, round, rival)
		woken, enters := analysis.Before(trace.OpWake, round.Wait), analysis.Before(trace.OpAcquire, rival)
		if site.Cond == nil {
			woken = analysis.Before(trace.OpAcquire, round.Retake)
		}
		// A rival that came too early is kept back until the notification.
		late := schedule.Pause{At: enters, Times: 1, For: analysis.Outlast(rival, round.Notified)}
		if rival.Stack == round.Entered.Stack {
			late.Skip = 1
		}
		plans := []schedule.Plan{
			analysis.Plan(schedule.Pause{At: woken, Until: enters, For: analysis.Outlast(site.First.Wait, rival)}),
			analysis.Plan(late, schedule.Pause{At: woken, Times: 2, For: late.For + analysis.HeadStart}),
		}
		if rival.Index < round.Notified.Index {
			slices.Reverse(plans)
		}
		finding.SetPlans(&f, plans...)
		return f
	})
}

func (c *checker) describe(evidence finding.Evidence, site *condvar.WaitSite, round condvar.Round, rival state.Mark) finding.Finding {
	_, role := condvar.Call(round.Notified)
	fix := "test the state in a loop around Wait: for, not if. A synch.Monitor that signals and waits, or a synch.FairLock, lets nobody in between"
	if site.Cond == nil {
		role, fix = "wakes it through", "test the state again after retaking the lock, or have the notifier hand over what was waited for, as a synch.Semaphore does"
	}
	lock, verb := site.Monitor.Lock.Object, "can get"
	steps := []analysis.Step{
		analysis.Blocks("waits on", round.Wait, round.Object), analysis.Does(role, round.Notified, round.Object),
		analysis.Does("gets in first at", rival, lock).Harms(finding.OvertakenBy), analysis.Does("goes on untested under", round.Retake, lock),
	}
	if evidence == finding.Observed {
		steps, verb = analysis.InTraceOrder(steps...), "got"
	}
	f := c.Describe(finding.Barging, evidence, finding.ID(finding.Barging, untested, stacks.Declaration(round.Wait.Stack)), steps...)
	f.Message = fmt.Sprintf("%s %s in between a notification on %s and the waiter in %s, which does not test its state again",
		stacks.Who(rival.Stack), verb, c.Name(round.Object, round.Wait.Stack), stacks.Who(round.Wait.Stack))
	f.Detail = "A notification says only that the state was right when it was made. The woken goroutine must compete for the lock, " +
		"and one that wins it first can take what the waiter was woken for."
	f.Fix = fix
	return f
}
