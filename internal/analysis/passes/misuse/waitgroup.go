package misuse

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
	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

// A group is a WaitGroup that the user's code adds to or waits for.
type group struct {
	*trace.Object
	// raises are the latest Adds, one for each stack, that a Wait could miss.
	raises []raise
	// opened is the latest Add that found the counter at zero.
	opened state.Mark
	// add and done are the latest of each. wait is the latest that has returned, at returned.
	add, done, earlierDone, wait, returned state.Mark
}

// A raise is an Add of a positive number.
type raise struct {
	state.Mark
	// opens says that the counter was zero, and isolated that its goroutine had
	// synchronized with nobody since the user's go statement.
	opens, isolated bool
	// under is a lock that it held.
	under *state.Object
}

// maxRaises allows for each kind of goroutine that one function starts.
const maxRaises = 4

func (c *checker) followGroup(step *state.Step) {
	o := step.Target
	if o == nil || o.Kind != trace.KindWaitGroup || o.Type != "" || c.groups.Find(o.ID) == nil && !stacks.ByUser(step.Stack) {
		return
	}
	wg, g := c.groups.Get(o.ID), c.monitors.Goroutine(step.G)
	switch wg.Object = o.Object; {
	case step.Op == trace.OpWait:
		c.checkWait(wg, g, step.Mark)
	case step.Op == trace.OpWake && step.Ended != nil:
		wg.wait, wg.returned = step.Ended.Since, step.Mark
	case step.Op == trace.OpAdd && step.Arg < 0:
		wg.done, wg.earlierDone = step.Mark, wg.done
		c.checkDone(wg, g, step.Mark)
	case step.Op == trace.OpAdd && step.Arg > 0:
		if wg.add = step.Mark; !c.Info.MissingStart {
			c.raised(wg, g, step)
		}
	}
}

func (c *checker) raised(wg *group, g *condvar.Goroutine, step *state.Step) {
	r := raise{Mark: step.Mark, opens: step.Target.Count == step.Arg}
	r.isolated = g.Locked == 0 && g.Heard == 0 && stacks.ByUser(step.Goroutine.Created) && g.Birth.Op != trace.OpArm
	// An Add while the counter is up is safe if the adder is itself counted. One
	// that counts its own goroutine is not, and found the counter up by luck.
	if !r.opens && (!r.isolated || !c.Code.CountsOwnGoroutine(step.Stack)) {
		return
	}
	if held := step.Goroutine.Held; len(held) > 0 {
		r.under = held[len(held)-1].Object
	}
	if r.opens {
		if wg.opened = r.Mark; c.cameTooLate(wg, g, r) {
			o, wait := wg.Object, wg.wait
			c.found.Extend(pending.Key{Form: addRaces, A: r.Stack}, 0, func() finding.Finding { return c.describeAdd(finding.Observed, o, r, wait) })
		}
	}
	switch at := slices.IndexFunc(wg.raises, func(known raise) bool { return known.Stack == r.Stack }); {
	case at >= 0 && (r.opens || !wg.raises[at].opens):
		wg.raises[at] = r
	case at < 0 && len(wg.raises) < maxRaises:
		wg.raises = append(wg.raises, r)
	}
}

// cameTooLate reports whether the latest Wait returned just because this Add was late.
func (c *checker) cameTooLate(wg *group, g *condvar.Goroutine, r raise) bool {
	if !c.seesAll() || !stacks.ByUser(wg.wait.Stack) || hb.Before(wg.wait, r.Mark) {
		return false
	}
	// Steering held the goroutine at this very Add, before the Wait returned.
	if held := c.steered.Find(r.G.ID); held != nil && stacks.SameLine(held.Stack, r.Stack) {
		if max(g.Locked, g.Heard) < held.Index && held.Index < wg.returned.Index {
			return true
		}
	}
	// Or it was started before the Wait, and has waited for nothing since.
	return r.isolated && hb.Before(g.Birth, wg.wait) && !c.Code.MayPollBefore(r.Stack)
}

// checkWait looks for Adds that the Wait has seen only by luck.
func (c *checker) checkWait(wg *group, g *condvar.Goroutine, wait state.Mark) {
	for _, r := range wg.raises {
		sharesLock := r.under != nil && g.SectionOn(r.under) != nil
		waitedAlready := r.Index < wg.returned.Index && wg.wait.G == wait.G
		if sharesLock || waitedAlready || hb.Before(r.Mark, wait) || !stacks.ByUser(wait.Stack) {
			continue
		}
		sure := r.opens && r.isolated && g.Locked < r.Index
		if o := wg.Object; c.seesAll() || sure && c.surelyUnordered(r, wait) {
			c.found.Predict(pending.Key{Form: addRaces, A: r.Stack, B: wait.Stack}, sure, func() finding.Finding { return c.describeAdd(finding.Predicted, o, r, wait) })
		}
	}
}

// surelyUnordered reports whether the source rules out a channel's ordering an
// Add before a Wait. A drop-in trace would not show one.
func (c *checker) surelyUnordered(r raise, wait state.Mark) bool {
	return r.G.Parent == wait.G.ID && c.Code.CountsOwnGoroutine(r.Stack) && !c.Code.MayReceiveBefore(wait.Stack)
}

func (c *checker) describeAdd(evidence finding.Evidence, o *trace.Object, r raise, wait state.Mark) finding.Finding {
	f := c.describe(addRaces, evidence, r.Stack, analysis.Does("finds nothing to wait for in", wait, o), analysis.Does("adds too late to", r.Mark, o))
	verb := "returned"
	if evidence == finding.Predicted {
		pause := schedule.Pause{At: analysis.Before(trace.OpAdd, r.Mark), Until: analysis.Before(trace.OpWait, wait), For: analysis.Outlast(r.Mark, wait)}
		plans := []schedule.Plan{analysis.Plan(pause)}
		if pause.Times = maxAdders; r.isolated {
			plans = append(plans, analysis.Plan(pause))
		}
		finding.SetPlans(&f, plans...)
		verb = "can return"
	}
	f.Message = fmt.Sprintf("Wait on %s %s before the Add in %s", c.Names.Name(o, r.Stack, wait.Stack), verb, stacks.Who(r.Stack))
	f.Detail = "An Add that finds the counter at zero must happen before the Wait. Nothing orders these two, so Wait does not wait for the work that the Add stands for."
	if f.Fix = fixes[wire.RuleAddDuringWait]; !r.isolated {
		f.Fix = "count the goroutine that adds as well, or check under a lock, before adding, that waiting has not begun"
	}
	return f
}

// maxAdders is how many goroutines a plan holds, so that none of them raises the counter.
const maxAdders = 64

// checkDone looks for a Done by a goroutine that was started before its Add.
func (c *checker) checkDone(wg *group, g *condvar.Goroutine, done state.Mark) {
	add, o := wg.opened, wg.Object
	startedFirst := add.Valid() && g.Birth.G == add.G && g.Birth.Index < add.Index && stacks.Function(g.Birth.Stack.Site()) == stacks.Function(add.Stack.Site())
	// One that listens to others, and has synchronized since, may have been told of the Add.
	mayKnow := g.Heard != 0 && max(g.Locked, g.Heard) > add.Index
	if !startedFirst || mayKnow || hb.Before(add, done) {
		return
	}
	c.found.Predict(pending.Key{Form: doneRaces, A: add.Stack, B: done.Stack}, false, func() finding.Finding {
		f := c.describe(doneRaces, finding.Predicted, add.Stack, analysis.Does("calls Done on", done, o), analysis.Does("adds too late to", add, o))
		f.Message = fmt.Sprintf("Done on %s can come before the Add in %s, and make the counter negative", c.Name(o, add.Stack), stacks.Who(add.Stack))
		f.Detail = "The goroutine is started before it is counted, and nothing keeps it from finishing first."
		f.Fix = fixes[wire.RuleAddDuringWait]
		finding.SetPlans(&f, analysis.Plan(schedule.Pause{
			At: analysis.Before(trace.OpAdd, add), Times: 1, Until: analysis.Before(trace.OpAdd, done), For: analysis.Outlast(add, done),
		}))
		return f
	})
}
