package leak

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/analysis/waitfor"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A describer words the findings about one graph.
type describer struct {
	run   *analysis.Run
	graph *waitfor.Graph
}

// A cause is why a goroutine waits, as far as the trace shows.
type cause struct {
	detail, fix string
	steps       []analysis.Step
}

// describe returns the finding for a chain, whose head comes first.
func (d describer) describe(chain []*waitfor.Node, r rating) finding.Finding {
	head, behind := chain[0], chain[1:]
	why, wait := d.causeOf(head), head.Step(nil)
	steps := analysis.InTraceOrder(append(slices.Concat(startOf(head), why.steps), wait)...)
	if r.hung && (head.Testing || head.Main) && len(why.steps) == 0 {
		// No chain leads on from here, so the cause may be among the test's other goroutines.
		behind = slices.DeleteFunc(slices.Clone(d.graph.Nodes), func(n *waitfor.Node) bool { return n == head || !n.Blocked || n.Test != head.Test })
	}
	f := d.run.Describe(finding.Leak, finding.Observed, id(head), waitfor.WithBystanders(steps, behind)...)
	f.Severity, f.Test = r.severity, waitfor.TestOf(chain)
	if at := slices.IndexFunc(chain, func(n *waitfor.Node) bool { return n.Testing }); at >= 0 && r.hung {
		f.Test = chain[at].Test
	}

	what := who(head) + " " + d.activity(head, wait)
	switch {
	case r.idle:
		waiting := "for work"
		if slices.ContainsFunc(head.Awaits, func(side waitfor.Side) bool { return side.Send }) {
			waiting = "to send"
		}
		f.Message = fmt.Sprintf("%s is still waiting %s, since %s never stopped it", stacks.Who(head.At.Stack), waiting, cmp.Or(head.Test, "the program"))
		why.detail, why.fix = "It is idle, and has a way out that nobody used.", "give it a context that is cancelled, or send it the message that stops it"
		if slices.ContainsFunc(head.Awaits, func(side waitfor.Side) bool { return stacks.By(idioms.Context, side.Object.Stack) }) {
			why.fix = "cancel its context"
		}
		if r.how != "" {
			why.fix = "call " + r.how
		}
	case head.Stuck || head.Parked || r.severity != finding.Note && !r.hung:
		f.Message, why.detail = what+" for ever", cmp.Or(why.detail, "Nothing that is left can end the wait.")
		if known, ok := head.KnownWait(); ok {
			f.Message = who(head) + " waits for ever for " + known.For
		}
	case r.hung && head.Recorded && d.graph.Waited(head) >= time.Second:
		f.Message = fmt.Sprintf("%s, and has waited for %v", what, d.graph.Waited(head).Round(100*time.Millisecond))
		why.detail = cmp.Or(why.detail, "Nothing has ended the wait, although other goroutines or timers are still active.")
	case r.hung:
		f.Message, why.detail = what+", and does not finish", cmp.Or(why.detail, "It waits for no other goroutine that the trace shows.")
	default:
		f.Message, why.detail = what+" when the program ends", cmp.Or(why.detail, "It may only be idle, or it may never go on.")
	}
	f.Detail, f.Fix = why.detail, why.fix
	return f
}

func who(n *waitfor.Node) string {
	switch {
	case n.Testing && !n.Expected:
		return "the test"
	case n.Main:
		return "the main goroutine"
	}
	return "a goroutine"
}

// startOf returns the step of the user's code that started n. Where that only led to
// the standard library's starting it, it is shown for want of any other line of the user's.
func startOf(n *waitfor.Node) []analysis.Step {
	if n.Testing || n.Main || !n.Origin.Valid() || n.Origin.G.ID == 0 || stacks.By(idioms.Testing, n.Origin.Stack) {
		return nil
	}
	if n.Origin.Index != n.Birth.Index && stacks.ForUser(n.At.Stack) {
		return nil
	}
	start := n.Origin
	start.Op = trace.OpGo
	return []analysis.Step{analysis.Does("starts it", start, nil)}
}

// activity says what n is doing, for a headline.
func (d describer) activity(n *waitfor.Node, wait analysis.Step) string {
	switch {
	case wait.On != nil:
		return wait.Role + " " + d.run.Name(wait.On, n.At.Stack)
	case wait.Object != "":
		return wait.Role + " " + wait.Object
	}
	return wait.Role + " in " + calledByUser(n.At.Stack)
}

// calledByUser names the standard library's function that the user's code is in a
// call of, or else the user's own.
func calledByUser(s *trace.Stack) string {
	for at := s; at != nil && at.Origin != trace.OriginUser; at = at.Caller {
		if at.Caller == s.Site() && at.Origin == trace.OriginStd {
			return at.ShortFunction()
		}
	}
	return stacks.Who(s)
}

func (d describer) causeOf(n *waitfor.Node) cause {
	if known, ok := n.KnownWait(); ok {
		return d.inLibrary(n, known)
	}
	switch {
	case n.Expected:
		return cause{detail: "Its testing/synctest bubble ended in a deadlock, which the test recovered from."}
	case n.Parked:
		return cause{detail: "It rests in an empty select.", fix: "release what others wait for before the empty select"}
	case n.State == trace.StateExternal:
		return cause{fix: "close what it reads from, or give the operation a deadline"}
	case !n.Blocked:
		return cause{fix: "give its loop a way to stop, such as a context"}
	case !n.Recorded:
		return cause{fix: "give the wait a way out, such as a select with a context"}
	case n.OnNilChannel():
		return cause{detail: "An operation on a nil channel blocks for ever.", fix: "make the channel before it is used"}
	case heldAgainst(n).Hold.Valid():
		return d.behindHolds(n)
	}
	side := n.MainSide()
	why := d.onObject(n, side)
	if last := d.graph.LastServer(side, true); stacks.ForUser(last.Stack) && len(why.steps) == 0 && !last.Flags.Has(trace.Timer) {
		why.steps = []analysis.Step{analysis.Does("last uses", last, side.Object.Object)}
		why.detail = cmp.Or(why.detail, "The goroutine that was last at the other end has finished.")
	}
	return why
}

// inLibrary explains a wait in the standard library, with the open resources that cause it.
func (d describer) inLibrary(n *waitfor.Node, known idioms.Wait) cause {
	why := cause{detail: known.Cause, fix: known.Fix}
	if known.Keeps != "" || known.Pool == "" {
		return why
	}
	for _, keeper := range d.graph.Nodes {
		kept, ok := keeper.KnownWait()
		if ok && kept.Keeps != "" && kept.Pool == known.Pool && keeper.Test == n.Test && len(why.steps) < maxHolders {
			opened := analysis.Does("opens, and has not closed,", keeper.Origin, nil)
			opened.Object = kept.Keeps
			why.steps = append(why.steps, opened)
		}
	}
	return why
}

// maxHolders bounds the holders that a finding shows, so that it fits a screen.
const maxHolders = 4

// behindHolds explains a wait for a lock or a token by what its holders are doing.
func (d describer) behindHolds(n *waitfor.Node) (why cause) {
	main := heldAgainst(n)
	lines := map[stacks.Line]bool{}
	for _, e := range append([]waitfor.Edge{main}, n.Edges...) {
		if line := stacks.LineOf(e.Hold.Stack.Site()); e.Hold.Valid() && !lines[line] && len(lines) < maxHolders {
			lines[line], why.steps = true, append(why.steps, analysis.Holds(e.Hold, e.Object.Object))
		}
	}
	thing, release := "the lock", "unlock"
	if !main.Object.Kind.IsLock() {
		thing, release = "a token", "give the token back"
	}
	switch holder := main.To; {
	case holder == nil:
		why.detail, why.fix = "The goroutine that holds "+thing+" has finished without releasing it.", release+" on every path"
		if !d.run.Code.DefersUnlock(main.Hold.Stack) {
			why.fix += ", best with defer"
		}
	case holder == n:
		why.detail, why.fix = "It took "+thing+" earlier, and never gave it back.", release+" on every path"
	case !holder.Blocked:
		doing := holder.Step(nil)
		why.steps = append(why.steps, doing)
		why.detail = fmt.Sprintf("The goroutine that holds %s %s.", thing, d.activity(holder, doing))
		why.fix = release + " before anything that may take long, such as I/O, or interrupt that without asking for " + thing
	default:
		why.steps = append(why.steps, holder.Step(nil))
		why.detail, why.fix = "The goroutine that holds "+thing+" is blocked too.", release+" before waiting"
	}
	return why
}

// onObject explains a wait on something that nobody holds.
func (d describer) onObject(n *waitfor.Node, side waitfor.Side) cause {
	o := side.Object
	switch {
	case n.At.Flags.Has(trace.Timer):
		return d.onTimer(o)
	case d.graph.AwaitsFakeClock(n):
		return cause{detail: "It waits for a fake clock, which the test did not move far enough.", fix: "advance the clock after the wait has begun"}
	case len(n.Awaits) > 1:
		return cause{
			detail: fmt.Sprintf("None of the select's %d cases became ready.", len(n.Awaits)),
			fix:    "use the way out that it has: cancel its context, or close its channel, on every path that gives up on it",
		}
	case o.Kind.IsLock():
		return cause{fix: "unlock on every path"}
	case o.Kind == trace.KindWaitGroup:
		why := cause{fix: "call Done on every path, once for each Add; WaitGroup.Go does both"}
		if start := d.graph.Past(o).NoDone; stacks.ForUser(start.Stack) {
			why.detail = fmt.Sprintf("The counter is %d. A goroutine that it counted has finished without calling Done.", o.Count)
			why.steps = []analysis.Step{analysis.Does("starts a goroutine that never calls Done on", start, o.Object)}
		}
		return why
	case o.Kind == trace.KindCond:
		return cause{fix: "on shutdown set a flag that the waiter checks, and call Broadcast"}
	case o.Kind == trace.KindEvent && o.Capacity > 1:
		return cause{
			detail: fmt.Sprintf("Only %d of its %d parties have arrived.", o.Waiters.Len(), o.Capacity),
			fix:    "have every party arrive on every path, or wait with a context",
		}
	case o.Kind != trace.KindChan:
		return cause{fix: "release it on every path, or wait with a context that is cancelled on shutdown"}
	case side.Send:
		return cause{fix: "give the channel room for every send, or send in a select with a way out, such as a context"}
	case stacks.By(idioms.Context, o.Stack):
		return cause{detail: "The context was never cancelled.", fix: "call the context's cancel function on every path"}
	}
	return cause{fix: "close the channel when there is no more to send, or receive in a select with a way out, such as a context"}
}

// onTimer explains a receive from a timer that is not running.
func (d describer) onTimer(timer *state.Object) cause {
	if earlier := d.graph.Past(timer).LastTick; earlier.Valid() {
		return cause{
			detail: "The timer is not running: it has already fired and been received, or it was stopped. So there is nothing to drain.",
			fix:    "do not drain a timer after receiving from it; Stop and Reset need no drain since Go 1.23. A stopped Ticker does not close its channel, so loop in a select with a way out",
			steps:  []analysis.Step{analysis.Does("last receives from", earlier, timer.Object)},
		}
	}
	return cause{
		detail: "The timer was stopped before it fired, and stopping does not close its channel.",
		fix:    "do not drain a timer that was stopped, and wait for one in a select with a way out",
	}
}
