package lostnotify

import (
	"fmt"
	"path"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/outcome"
	"github.com/syncscope/syncscope/internal/analysis/pending"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A channel is one on which the user's code makes non-blocking sends.
type channel struct {
	*trace.Object
	first, last trySend
	sends       int
	// receiver is the first of the waits on it.
	receiver state.Mark
	waits    int
	// tested is the lock that a receiver had just left.
	tested *state.Object
	// timed says that a timer could end the first wait, and shared that several goroutines wait.
	timed, shared bool
}

// A trySend is a non-blocking send, with the critical section just before it, if any.
type trySend struct {
	state.Mark
	lock    *state.Object
	entered state.Mark
}

func (t trySend) failed() bool { return t.Op == trace.OpTryFail }

func (c *checker) triedSend(step *state.Step) {
	isTry := step.Op == trace.OpTryFail || step.Flags.Has(trace.Try)
	if !isTry || step.Target == nil || step.Target.Kind != trace.KindChan || !stacks.ByUser(step.Stack) {
		return
	}
	ch, g := c.channels.Get(step.Target.ID), c.monitors.Goroutine(step.G)
	ch.Object, ch.last, c.hasTrySends = step.Target.Object, trySend{Mark: step.Mark}, true
	if s := g.LastSection(); g.IsFresh(s) {
		ch.last.lock, ch.last.entered = s.Lock, s.Entered
	}
	if ch.sends++; ch.sends == 1 {
		ch.first = ch.last
	}
}

func (c *checker) received(step *state.Step) {
	if !c.hasTrySends || step.Target == nil {
		return
	}
	if ch := c.channels.Find(step.Target.ID); ch != nil && step.Flags.Has(trace.Try) && step.Cause.Index == ch.last.Index {
		g := c.goroutines.Get(step.G)
		g.drained, g.drainedAt = ch, step.Index
	}
	wait := step.Ended
	if wait == nil {
		return
	}
	c.eachChannel(wait, func(ch *channel) {
		if ch.Object != step.Target.Object {
			c.examineGivingUp(ch, step)
		}
		if ch.waits++; ch.waits == 1 {
			ch.receiver, ch.timed = wait.Since, slices.ContainsFunc(wait.Cases, func(c state.Case) bool { return c.Flags.Has(trace.Timer) })
		}
		if s := c.monitors.Goroutine(step.G).LastSection(); s != nil && s.Left != 0 {
			ch.tested = s.Lock
		}
		ch.shared = ch.shared || wait.Since.G.ID != ch.receiver.G.ID
	})
}

// eachChannel visits the channels with non-blocking sends that wait receives from.
func (c *checker) eachChannel(wait *state.Wait, visit func(*channel)) {
	try := func(o *state.Object, flags trace.Flags) {
		if o != nil && !flags.Has(trace.Send) && c.channels.Find(o.ID) != nil {
			visit(c.channels.Find(o.ID))
		}
	}
	try(wait.Object, wait.Since.Flags)
	for _, choice := range wait.Cases {
		try(choice.Object, choice.Flags)
	}
}

// hasDrained reports whether g has thrown a message of ch away since it last took a lock.
func (c *checker) hasDrained(g *state.Goroutine, ch *channel) bool {
	own := c.goroutines.Find(g.ID)
	return own != nil && own.drained == ch && own.drainedAt > c.monitors.Goroutine(g.ID).Locked
}

// explainReceiver reports g if the wake-up that it is blocked for was dropped.
func (c *checker) explainReceiver(g *state.Goroutine) {
	if !c.hasTrySends || !c.outcome.LeftBlocked(g) || !stacks.ByUser(g.Wait.Since.Stack) {
		return
	}
	c.eachChannel(g.Wait, func(ch *channel) {
		if (ch.last.failed() || c.hasDrained(g, ch)) && !c.Explained(g.ID) && c.hadNews(ch, g, c.outcome.Hung(g)) {
			c.Report(c.describeDropped(ch, g.Wait.Since))
			c.Explain(g.ID)
		}
	})
}

// examineGivingUp takes a wait on ch that something else has ended, such as a time-out.
func (c *checker) examineGivingUp(ch *channel, step *state.Step) {
	wait := step.Ended.Since
	if !ch.last.failed() || ch.Capacity > 0 || !stacks.ByUser(wait.Stack) || !c.mayBeRescued(wait) {
		return
	}
	if (!step.Flags.Has(trace.Timer) || c.Code.TimesOut(wait.Stack)) && c.hadNews(ch, wait.G, true) {
		c.rescued = append(c.rescued, c.describeDropped(ch, wait))
	}
}

// hadNews reports whether the latest send, which was lost, had news for g that it has not seen.
func (c *checker) hadNews(ch *channel, g *state.Goroutine, hung bool) bool {
	receiver := c.monitors.Goroutine(g.ID)
	tested := receiver.SectionOn(ch.last.lock)
	// Where receivers share the work, one's look does not speak for the others.
	speaksForAll := !hung || !ch.shared
	sawIt := speaksForAll && tested != nil && tested.Acquired > ch.last.entered.Index
	if ch.last.G == g || sawIt || !hung && outcome.CutShort(ch.last.G) {
		return false
	}
	switch send, only := c.Code.TrySend(ch.last.Stack), ch.sends == 1; {
	case ch.Capacity > 0 && !c.hasDrained(g, ch):
		// A full buffer wakes one receiver, which is too few only if there are more.
		return hung && send.Empty && !send.Handled && tested != nil
	case send.Handled:
		return hung && g.Testing && only
	case send.Empty:
		return hung || tested != nil || only && ch.waits == 0 && receiver.Heard == 0
	default:
		// A message with content may be dropped on purpose, unless it is the only one.
		return hung && (only || tested != nil)
	}
}

func (ch *channel) describeSend(role string) []analysis.Step {
	steps := []analysis.Step{analysis.Does(role, ch.last.Mark, ch.Object).Harms(finding.Misses)}
	// The lock of another package, such as a test framework's, does not guard the sender's state.
	folder := func(m state.Mark) string { return path.Dir(stacks.LineOf(m.Stack.Site()).File) }
	if ch.last.lock != nil && folder(ch.last.entered) == folder(ch.last.Mark) {
		steps = slices.Insert(steps, 0, analysis.Does("changes the state under", ch.last.entered, ch.last.lock.Object))
	}
	return steps
}

func (c *checker) describeDropped(ch *channel, wait state.Mark) finding.Finding {
	role, when, fix := "drops a send on", "before it was receiving", ch.fix()
	if !ch.last.failed() {
		role, when, fix = "sends on", "before it emptied the channel", "empty the channel before looking for work, not after"
	}
	f := c.describe(dropped, finding.Observed, wait, append(ch.describeSend(role), leftWaiting(wait, ch.Object))...)
	f.Message = fmt.Sprintf("a wake-up on %s was dropped, and left %s asleep", c.Name(ch.Object, ch.last.Stack), stacks.Who(wait.Stack))
	f.Detail, f.Fix = "The send does not block, and came after the receiver had last looked for work but "+when+".", fix
	return f
}

func (ch *channel) fix() string {
	if ch.Capacity > 0 {
		return "have a receiver that leaves work behind send again, or use a sync.Cond or a synch.Semaphore"
	}
	return "give the channel a buffer of 1, so that a wake-up is kept until the receiver is ready"
}

// isWakeUp reports whether the sends on ch are notifications that a receiver
// relies on, and whether that is sure.
func (c *checker) isWakeUp(ch *channel) (is, sure bool) {
	send := c.Code.TrySend(ch.last.Stack)
	// The sender changed, and the receiver tested, the state of one lock.
	guarded := ch.tested != nil && ch.tested == ch.last.lock
	switch {
	case send.Handled, ch.timed && !c.Code.TimesOut(ch.receiver.Stack):
		return false, false
	case ch.Capacity > 0:
		return send.Empty && guarded, false
	case !send.Known:
		return guarded, false
	}
	return send.Empty || ch.sends == 1, send.Empty && guarded && !ch.timed
}

// predictDropped is for a wake-up that is lost if its receiver is a little late.
func (c *checker) predictDropped(ch *channel) {
	// A buffer keeps a wake-up for one receiver.
	if ch.waits == 0 || ch.receiver.G == ch.last.G || !stacks.ByUser(ch.receiver.Stack) || ch.Capacity > 0 && !ch.shared {
		return
	}
	is, sure := c.isWakeUp(ch)
	if !is {
		return
	}
	c.found.Predict(pending.Key{Form: dropped, A: ch.receiver.Stack, B: ch.last.Stack}, sure, func() finding.Finding {
		f := c.describe(dropped, finding.Predicted, ch.receiver, append(ch.describeSend("drops a send on"), leftWaiting(ch.receiver, ch.Object))...)
		f.Message = fmt.Sprintf("a wake-up on %s is dropped if %s is not yet receiving", c.Name(ch.Object, ch.last.Stack), stacks.Who(ch.receiver.Stack))
		f.Detail = "The send does not block. If it comes after the receiver has looked for work and before it receives, nothing wakes the receiver."
		f.Fix = ch.fix()
		at, until, times := analysis.Before(trace.OpRecv, ch.receiver), analysis.Before(trace.OpSend, ch.last.Mark), 1
		if ch.shared {
			times = 0
		}
		// Miss the first send, or all of them, or the last.
		plans := []schedule.Plan{
			analysis.Plan(schedule.Pause{At: at, Times: times, Until: until, For: analysis.Outlast(ch.receiver, ch.first.Mark)}),
			analysis.Plan(schedule.Pause{At: at, Times: times, For: analysis.Outlast(ch.receiver, ch.last.Mark)}),
		}
		if ch.waits > 2 {
			plans = append(plans, analysis.Plan(schedule.Pause{At: at, Skip: ch.waits - 2, Times: 2, Until: until, For: analysis.Outlast(ch.receiver, ch.last.Mark)}))
		}
		finding.SetPlans(&f, plans...)
		return f
	})
}
