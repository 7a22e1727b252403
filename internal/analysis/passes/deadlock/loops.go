package deadlock

import (
	"fmt"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/graph"
	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/lockset"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// While an event loop is in a plain send, it does not read its own inbox. So the
// inbox is like a lock that the loop holds, and loops that send to each other's
// inboxes, or one that sends to its own, form a lock-order cycle:
//
//  1. A loop is the goroutines of one go statement in one test. It owns the channels
//     that nobody else receives from.
//  2. A send that cannot give up is an edge from the sender's loop to the channel's
//     owner, unless the buffer has room for all that was ever sent.
//  3. A cycle is suspected if none of its sends was caused by another. The cause of a
//     send is the message that its loop had last received, so a request and its
//     reply make no cycle.

type loop struct {
	created *trace.Stack
	test    string
}

type inbox struct {
	object *state.Object
	owner  loop
	// owned says that it has been received from, and shared that it was by several loops.
	owned, shared bool
	sends         []loopSend
}

// A loopSend is a plain send by a goroutine that has received something before.
type loopSend struct {
	state.Mark
	// cause is the send or close that its loop was handling; a tick has none.
	cause state.Mark
	to    *inbox
}

type loops struct {
	*analysis.Pass
	locks   *lockset.Sets
	inboxes *analysis.Table[trace.ObjectID, inbox]
	// causes holds the cause of each goroutine's latest receive.
	causes *analysis.Table[trace.GoID, state.Mark]
	// sends are those on the inboxes that have been collected.
	sends []loopSend
}

const (
	// sendsPerLine samples both the first rounds of a loop and a later one.
	sendsPerLine  = 4
	sendsPerInbox = 16
	maxLoopSends  = 4096
	// maxLoopCycles bounds the suspicions, each of which costs a re-run.
	maxLoopCycles = 8
)

func watchLoops(pass *analysis.Pass) {
	l := &loops{Pass: pass, locks: lockset.Of(pass), inboxes: analysis.PerObject[inbox](pass), causes: analysis.PerGoroutine[state.Mark](pass)}
	pass.On(l.onTransfer, trace.OpSend, trace.OpRecv)
	pass.On(func(step *state.Step) {
		if step.Target != nil {
			l.collect(l.inboxes.Find(step.Target.ID))
		}
	}, trace.OpFree)
	pass.AtEnd(analysis.Guesses, l.suspect)
}

func loopOf(g *state.Goroutine) loop { return loop{g.Created, g.Test} }

func (l *loops) onTransfer(step *state.Step) {
	o := step.Target
	if o == nil || o.Kind != trace.KindChan || step.Goroutine.Created == nil || !stacks.ByUser(step.Stack) {
		return
	}
	if step.Op == trace.OpRecv {
		in := l.inboxes.Get(o.ID)
		in.shared = in.shared || in.owned && in.owner != loopOf(step.Goroutine)
		in.object, in.owner, in.owned = o, loopOf(step.Goroutine), true
		*l.causes.Get(step.G) = step.Cause
		return
	}
	cause := l.causes.Find(step.G)
	if cause == nil || step.Flags.Has(trace.Try|trace.Select) || step.Goroutine.Testing || l.locks.MayBeLock(o) && step.Target.Capacity == 1 {
		return
	}
	in, send := l.inboxes.Get(o.ID), loopSend{Mark: step.Mark, cause: *cause}
	if step.Ended != nil {
		send.Mark = step.Ended.Since
	}
	send.to = in
	alike, last := 0, 0
	for i := range in.sends {
		if in.sends[i].Stack == send.Stack {
			alike, last = alike+1, i
		}
	}
	if alike == sendsPerLine {
		in.sends[last] = send
	} else if len(in.sends) < sendsPerInbox {
		in.sends = append(in.sends, send)
	}
}

// collect keeps the sends on an inbox that could have blocked until its owner received.
func (l *loops) collect(in *inbox) {
	if in != nil && in.owned && !in.shared && in.object.Sent > in.object.Capacity && !l.locks.IsLock(in.object) && len(l.sends) < maxLoopSends {
		l.sends = append(l.sends, in.sends...)
	}
}

func (l *loops) suspect() {
	for in := range l.inboxes.Values() {
		l.collect(in)
	}
	slices.SortFunc(l.sends, func(a, b loopSend) int { return int(a.Index - b.Index) })
	var d graph.Directed
	numbers, between := map[loop]int32{}, map[[2]int32][]loopSend{}
	number := func(of loop) int32 {
		if _, ok := numbers[of]; !ok {
			numbers[of], d = int32(len(d)), append(d, nil)
		}
		return numbers[of]
	}
	for _, send := range l.sends {
		edge := [2]int32{number(loopOf(send.G)), number(send.to.owner)}
		if between[edge] = append(between[edge], send); len(between[edge]) == 1 {
			d[edge[0]] = append(d[edge[0]], edge[1])
		}
	}
	suspected, budget := map[string]bool{}, 100_000
	for length := 1; length <= 3; length++ {
		d.AllCycles(length, &budget, func(cycle []int32) {
			var choices [][]loopSend
			for i, from := range cycle {
				choices = append(choices, between[[2]int32{from, cycle[(i+1)%len(cycle)]}])
			}
			if sends := independent(choices, nil, &budget); sends != nil && len(suspected) < maxLoopCycles {
				l.suspectCycle(sends, suspected)
			}
		})
	}
}

// independent picks a send from each choice such that none led to another.
func independent(choices [][]loopSend, chosen []loopSend, budget *int) []loopSend {
	if len(chosen) == len(choices) {
		return chosen
	}
	ledTo := func(a, b loopSend) bool {
		// A send that blocked is marked at its request, so its message is its goroutine's next event.
		return b.cause.G == a.G && b.cause.Index >= a.Index || hb.Before(a.Mark, b.cause)
	}
	for _, send := range choices[len(chosen)] {
		if *budget--; *budget < 0 {
			break
		}
		if !slices.ContainsFunc(chosen, func(other loopSend) bool { return ledTo(send, other) || ledTo(other, send) || answers(send, other) }) {
			if found := independent(choices, append(chosen, send), budget); found != nil {
				return found
			}
		}
	}
	return nil
}

// answers reports whether either send is a reply to some message of the other's
// goroutine. Goroutines that take turns do not send at once.
func answers(a, b loopSend) bool { return a.cause.G == b.G && b.cause.G == a.G }

const sendInSelectFix = "send in a select that also receives from the loop's own channels, or queue the message and send it from the loop's select"

func (l *loops) suspectCycle(sends []loopSend, suspected map[string]bool) {
	var parts, names []string
	var marks []state.Mark
	var places []*trace.Stack
	var steps []analysis.Step
	for i, send := range sends {
		step := analysis.Blocks("sends on", send.Mark, send.to.object.Object)
		step.WaitsFor = sends[(i+1)%len(sends)].G.ID
		parts = append(parts, step.Role+" "+stacks.Function(send.Stack.Site())) // as for the deadlock itself
		steps, marks, places = append(steps, step), append(marks, send.Mark), append(places, send.Stack)
	}
	id := finding.ID(finding.Deadlock, parts...)
	if suspected[id] || slices.ContainsFunc(l.Findings, func(f finding.Finding) bool { return f.Severity == finding.Error && analysis.PointsAt(f, places...) }) {
		return
	}
	suspected[id] = true
	f := l.Describe(finding.Deadlock, finding.Predicted, id, steps...)
	var meet, fill schedule.Plan
	for i, send := range sends {
		pause := schedule.Pause{At: analysis.PointBefore(send.Mark, nil), For: analysis.Span(marks...)}
		meet.Pauses = append(meet.Pauses, pause)
		// Where there is a buffer, others need time to fill it.
		pause.For, pause.Times = analysis.MaxPause/5, analysis.Crowd
		fill.Pauses, names = append(fill.Pauses, pause), append(names, f.Sites[i].Object)
	}
	f.Test, f.Fix, meet.Together = analysis.TestOf(marks...), sendInSelectFix, true
	if len(sends) == 1 {
		f.Message = fmt.Sprintf("%s sends on %s, which only its own loop receives from", stacks.Who(sends[0].Stack), names[0])
		f.Detail = "If the channel is full while every receiver is in that send, nobody is left to make room."
		finding.SetPlans(&f, fill)
	} else {
		f.Message = fmt.Sprintf("%d loops send to one another on %s", len(sends), analysis.List(names))
		f.Detail = "A loop that is in a plain send does not receive. If they all send at once, none can go on."
		finding.SetPlans(&f, meet, fill)
	}
	l.Suspect(f)
}
