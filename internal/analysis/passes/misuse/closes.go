package misuse

import (
	"fmt"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/lockset"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

// An operation is an event with the locks that were held at it.
type operation struct {
	state.Mark
	held    []lockset.Hold
	arrival int
}

type channel struct {
	// sends are the latest send of each of a few goroutines and places.
	sends  []operation
	closed operation
	// selectedBy is the latest goroutine that received from it in a select with other ways out.
	selectedBy *state.Goroutine
}

// A race is an operation that may come after a close.
type race struct {
	channel      *trace.Object
	late, closed operation
	rule         string
}

const (
	maxSends = 4
	// maxRaces bounds the suspicions, each of which costs a re-run.
	maxRaces = 16
)

// A closeChecker suspects, from a run that passed, a misuse that would panic: a
// send on a channel that has just been closed, or a second close.
//
//  1. For each channel, sample the user's sends, and the polls that ask whether it is closed.
//  2. When the user's code closes it, take each send that does not happen before the
//     close, and that shares no lock with it. If the closer had only happened to receive
//     from the channel, in a select, then what it learnt there does not count.
//  3. If the closer had polled first, as "close it unless it is closed" does, take each
//     other goroutine that comes to the same poll.
//
// A trace shows no flag that may guard the operation, so all are left to a re-run.
type closeChecker struct {
	*analysis.Pass
	locks    *lockset.Sets
	channels *analysis.Table[trace.ObjectID, channel]
	// causes holds what each goroutine last received, and the same from another channel than that.
	causes   *analysis.Table[trace.GoID, [2]cause]
	arrivals analysis.Arrivals
	races    []race
}

type cause struct {
	state.Mark
	channel trace.ObjectID
}

func watchCloses(pass *analysis.Pass) {
	c := &closeChecker{Pass: pass, locks: lockset.Of(pass), channels: analysis.PerObject[channel](pass), causes: analysis.PerGoroutine[[2]cause](pass)}
	pass.On(c.step, trace.OpSend, trace.OpRecv, trace.OpClose)
	pass.AtEnd(analysis.Guesses, c.suspect)
}

func (c *closeChecker) step(step *state.Step) {
	o := step.Target
	if o == nil || o.Kind != trace.KindChan || !stacks.ByUser(step.Stack) {
		return
	}
	switch ch := c.channels.Get(o.ID); step.Op {
	case trace.OpSend:
		c.onSend(ch, step)
	case trace.OpClose:
		c.onClose(ch, step)
	default:
		c.onReceive(ch, step)
	}
}

func (c *closeChecker) onSend(ch *channel, step *state.Step) {
	at := slices.IndexFunc(ch.sends, func(s operation) bool { return s.G == step.Goroutine && s.Stack == step.Stack })
	if at < 0 && len(ch.sends) < maxSends {
		at, ch.sends = len(ch.sends), append(ch.sends, operation{})
	}
	if at < 0 {
		at = int(step.Index % maxSends)
	}
	send := &ch.sends[at]
	send.Mark, send.held, send.arrival = step.Mark, append(send.held[:0], c.locks.Held(step)...), c.arrivals.Count(step.Mark)
}

func (c *closeChecker) onReceive(ch *channel, step *state.Step) {
	causes := c.causes.Get(step.G)
	if causes[0].channel != step.Target.ID {
		causes[1] = causes[0]
	}
	if causes[0] = (cause{step.Cause, step.Target.ID}); step.Flags.Has(trace.Select | trace.Try) {
		ch.selectedBy = step.Goroutine
	}
	// Polls of an open channel are not recorded, so the closer's own is known only by its function.
	polls := step.Flags.Has(trace.Try) && step.Flags.Has(trace.Closed) && ch.closed.Valid()
	if polls && (stacks.Function(step.Stack.Site()) == stacks.Function(ch.closed.Stack.Site()) || stacks.Inside(step.Stack, ch.closed.Stack)) {
		if poll := (operation{Mark: step.Mark, held: c.locks.Held(step)}); hb.Concurrent(ch.closed.Mark, poll.Mark) {
			c.add(race{step.Object, poll, ch.closed, wire.RuleCloseOfClosed})
		}
	}
}

func (c *closeChecker) onClose(ch *channel, step *state.Step) {
	ch.closed = operation{Mark: step.Mark, held: slices.Clone(c.locks.Held(step))}
	// why is what made the goroutine close the channel.
	why := step.Mark
	if causes := c.causes.Find(step.G); ch.selectedBy == step.Goroutine && causes[0].channel != step.Target.ID {
		why = causes[0].Mark
	}
	for _, send := range ch.sends {
		if send.G != step.Goroutine && send.Index != why.Index && !hb.Before(send.Mark, why) {
			c.add(race{step.Object, send, ch.closed, wire.RuleSendOnClosed})
		}
	}
	ch.sends = nil
}

func (c *closeChecker) add(r race) {
	known := func(other race) bool { return other.rule == r.rule && stacks.SameLine(other.late.Stack, r.late.Stack) }
	if len(c.races) < maxRaces && !lockset.Exclude(r.late.held, r.closed.held) && !slices.ContainsFunc(c.races, known) {
		c.races = append(c.races, r)
	}
}

func (c *closeChecker) suspect() {
	for _, r := range c.races {
		if r.rule == wire.RuleSendOnClosed {
			c.Suspect(c.describeSend(r))
		} else {
			c.Suspect(c.describeClose(r))
		}
	}
}

// describe starts a prediction, with the ID that the panic itself would have.
func (c *closeChecker) describe(r race, panicsAt *trace.Stack, steps ...analysis.Step) finding.Finding {
	f := c.Describe(finding.Misuse, finding.Predicted, finding.ID(finding.Misuse, r.rule, stacks.Declaration(panicsAt)), steps...)
	f.Test = analysis.TestOf(r.late.Mark, r.closed.Mark)
	return f
}

func (c *closeChecker) describeSend(r race) finding.Finding {
	f := c.describe(r, r.late.Stack, analysis.Does("closes", r.closed.Mark, r.channel), analysis.Does("then sends on", r.late.Mark, r.channel))
	f.Message = fmt.Sprintf("%s can send on %s after %s has closed it", stacks.Who(r.late.Stack), f.Sites[1].Object, stacks.Who(r.closed.Stack))
	f.Detail = "Nothing orders the send before the close. A test of a flag just before the send does not, since the close can come between the two. The send then panics."
	f.Fix = "close only after every sender has finished, or hold one lock around both; or leave the channel open, and stop its receiver in another way"
	last := schedule.Pause{
		At: analysis.PointBefore(r.late.Mark, r.channel), Until: analysis.PointBefore(r.closed.Mark, r.channel),
		For: analysis.Span(r.late.Mark, r.closed.Mark), Skip: r.late.arrival, Times: 1,
	}
	every := last
	every.Skip, every.Times, every.For = max(last.Skip-1, 0), analysis.Crowd, 2*last.For
	finding.SetPlans(&f, schedule.Plan{Pauses: []schedule.Pause{last}}, schedule.Plan{Pauses: []schedule.Pause{every}})
	return f
}

func (c *closeChecker) describeClose(r race) finding.Finding {
	again := r.closed.Mark
	again.G = r.late.G
	f := c.describe(r, r.closed.Stack,
		analysis.Does("finds open", r.late.Mark, r.channel), analysis.Does("closes", r.closed.Mark, r.channel), analysis.Does("closes again", again, r.channel))
	f.Message = fmt.Sprintf("two goroutines in %s can both find %s open, and both close it", stacks.Who(r.closed.Stack), f.Sites[1].Object)
	f.Detail = "The test and the close are two steps, and nothing keeps another goroutine from coming between them. The second close panics."
	f.Fix = "close under a sync.Once"
	hold := schedule.Pause{At: analysis.PointBefore(r.closed.Mark, r.channel), For: analysis.Span(r.late.Mark, r.closed.Mark)}
	finding.SetPlans(&f, schedule.Plan{Pauses: []schedule.Pause{hold}})
	return f
}
