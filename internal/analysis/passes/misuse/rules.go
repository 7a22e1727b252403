package misuse

import (
	"fmt"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/pending"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

var fixes = map[string]string{
	wire.RuleUnlocked:        "pair each Lock with one Unlock on every path; an explicit Unlock before a deferred one is the usual slip",
	wire.RuleNegativeCounter: "call Done once for each Add, and Add first; WaitGroup.Go does both",
	wire.RuleAddDuringWait:   "call Add before the go statement, or use WaitGroup.Go",
	wire.RuleReused:          "let every Wait return before the next Add, or use a new WaitGroup for each round",
	wire.RuleCopied:          "pass and store a pointer to the value that holds it; go vet finds such copies",
	wire.RuleSendOnClosed:    "let only the sender close, after its last send",
	wire.RuleCloseOfClosed:   "close in one place only, or under a sync.Once",
	waitUnlocked:             "lock the condition's L before testing the state, and hold it until Wait is called",
}

// brokeRule takes a broken rule that the recorder saw for certain.
func (c *checker) brokeRule(step *state.Step) {
	at, o, rule := step.Mark, step.Target, step.Text
	if w := step.Goroutine.Wait; rule == wire.RuleUnlocked && w != nil && w.Object != nil && w.Object.Kind == trace.KindCond {
		at, o, rule = w.Since, w.Object, waitUnlocked
	}
	form, steps := rule, []analysis.Step(nil)
	if rule == wire.RuleCopied {
		form = copied
	}
	var on *trace.Object
	if o != nil {
		if rule == wire.RuleReused && o.Count < 0 {
			return // the Done that made the counter negative is to blame
		}
		if on, steps = o.Object, c.leadUp(o, rule); form == copied {
			c.copies.Get(o.ID)
		}
	}
	c.found.Observe(pending.Key{Form: rule, A: at.Stack}, 0, func() finding.Finding {
		f := c.describe(form, finding.Observed, at.Stack, analysis.InTraceOrder(append(steps, analysis.Does("misuses", at, on))...)...)
		f.Message, f.Fix = fmt.Sprintf("%s: %s, in %s", c.Name(on, at.Stack), rule, stacks.Who(at.Stack)), fixes[rule]
		switch {
		case form == copied && (on == nil || on.Kind != trace.KindCond): // only a copied condition panics
			f.Severity, f.Detail = finding.Warning, "A copy has the state that the original had at that moment, and excludes nobody who uses the original."
		case rule != wire.RuleUnlocked && rule != waitUnlocked && c.mayBeOnPurpose(at, on): // those two cannot be recovered from
			f.Severity, f.Detail = finding.Warning, "The panic was recovered and the program went on, so this may be on purpose."
		}
		return f
	})
}

// mayBeOnPurpose reports whether a panic did no harm, and was recovered by a test
// or by code that expects it. One that the program's outer code swallows is a bug.
func (c *checker) mayBeOnPurpose(at state.Mark, on *trace.Object) bool {
	wentOn := c.State.Over || c.Info.MissingEnd
	if !wentOn || c.outcome.Hung(at.G) {
		return false
	}
	// To send or close, and recover in the same function, is a way to ask whether a channel is closed.
	if operator := stacks.Operator(at.Stack); operator != nil && on != nil && on.Kind == trace.KindChan {
		if c.Code.Recovers(new(trace.StackSet).Push(nil, operator.Frame)) {
			return true
		}
	}
	return !c.outcome.Failed(at.G.Test) && !c.Code.Recovers(at.Stack)
}

// leadUp returns the earlier steps that make the breaking of a rule understood.
func (c *checker) leadUp(o *state.Object, rule string) []analysis.Step {
	switch g, lock := c.groups.Find(o.ID), c.monitors.Lock(o); {
	case rule == wire.RuleUnlocked && lock != nil:
		return []analysis.Step{analysis.Does("last locks", lock.Entered, o.Object)}
	case rule == wire.RuleSendOnClosed, rule == wire.RuleCloseOfClosed:
		return []analysis.Step{analysis.Does("closes", o.Last, o.Object)}
	case g == nil:
	case rule == wire.RuleNegativeCounter:
		return []analysis.Step{analysis.Does("adds to", g.add, o.Object), analysis.Does("calls Done on", g.earlierDone, o.Object)}
	case rule == wire.RuleReused:
		return []analysis.Step{analysis.Does("adds to", g.add, o.Object)}
	case o.Waiters.Len() > 0:
		return []analysis.Step{analysis.Blocks("waits for", o.Waiters.First().Since, o.Object)}
	}
	return nil
}

// seesAll reports whether the trace has every event that could order two goroutines.
func (c *checker) seesAll() bool { return c.Info.Mode == trace.Instrumented && !c.Info.MissingStart }

// checkHolder looks for a Wait that gives up a lock which another goroutine holds.
func (c *checker) checkHolder(step *state.Step) {
	w, hold := step.Goroutine.Wait, step.Released
	if w == nil || hold.Object == nil || w.Lock != hold.Object || hold.Since.G == w.Since.G {
		return
	}
	// A lock may be handed to the goroutine that then waits.
	wait, cond := w.Since, w.Object.Object
	if !c.seesAll() || !stacks.ByUser(wait.Stack) || hb.Before(hold.Since, wait) {
		return
	}
	c.found.Observe(pending.Key{Form: waitUnlocked, A: wait.Stack}, 0, func() finding.Finding {
		f := c.describe(waitUnlocked, finding.Observed, wait.Stack,
			analysis.Holds(hold.Since, hold.Object.Object), analysis.Does("waits, without the lock, on", wait, cond))
		f.Message = fmt.Sprintf("%s waits on %s without holding its lock", stacks.Who(wait.Stack), c.Name(cond, wait.Stack))
		f.Detail = "Wait unlocks the condition's lock. Another goroutine held it, and lost it in the middle of its critical section."
		f.Fix = fixes[waitUnlocked]
		return f
	})
}

// checkPermits holds a semaphore to its invariant.
func (c *checker) checkPermits(step *state.Step) {
	if step.Target == nil || step.Target.Kind != trace.KindSemaphore || c.Info.MissingStart {
		return
	}
	o, at, value := step.Target.Object, step.Mark, step.Target.Count
	var role, message string
	switch {
	case step.Op == trace.OpAcquire && value < 0:
		role, message = "acquires", fmt.Sprintf("granted permits that it did not have, leaving %d", value)
	case step.Op == trace.OpRelease && o.Capacity > 0 && value > o.Capacity:
		role, message = "releases", fmt.Sprintf("rose to %d permits, past its maximum of %d", value, o.Capacity)
	default:
		return
	}
	c.found.Observe(pending.Key{Form: outOfRange, A: o.Stack}, 0, func() finding.Finding {
		f := c.describe(outOfRange, finding.Observed, o.Stack, analysis.Does(role, at, o))
		f.Message = c.Name(o, at.Stack) + " " + message
		f.Detail = "A semaphore's value is its initial value, plus what was released, less what was acquired. It must stay between 0 and the maximum."
		f.Fix = "grant a request only when there are enough permits, and refuse a release past the maximum"
		return f
	})
}
