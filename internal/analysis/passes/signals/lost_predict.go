package signals

import (
	"fmt"
	"time"

	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// predictLost looks for notifications on c that another schedule would lose.
func (s *signals) predictLost(c *condition) {
	for _, n := range c.notifiers {
		s.predictSlip(c, n)
	}
	for _, st := range c.monitor.stations {
		if st.condition != c || !st.shape.Known {
			continue
		}
		if !st.shape.Tested {
			s.predictEarly(st)
			continue
		}
		for _, n := range c.notifiers {
			if !n.first.Flags.Has(trace.All) && !c.ranked {
				s.predictChoice(st, n)
			}
		}
		for _, d := range c.monitor.doors {
			s.predictReset(st, d)
		}
		// Setting the very flag that ends the wait is the likelier slip.
		for _, flag := range []bool{true, false} {
			for _, d := range c.monitor.doors {
				if st.shape.EndedBy(d.section) == flag {
					s.predictSilence(st, d)
				}
			}
		}
	}
}

// predictSlip is for a notifier that the lock does not keep out of the gap
// between a waiter's test and its Wait.
func (s *signals) predictSlip(c *condition, n *notifier) {
	e := n.exposed
	if e.station == nil || e.station.shape.Known && !e.station.shape.Tested {
		return
	}
	shape := e.station.shape
	changes := s.source.ChangesWithoutLock(e.woken.Stack, shape)
	periodic := n.count > 1 && n.idle
	if !changes && !shape.Unguarded && !e.never || !e.wentOn && !changes || !s.guesses.wants(formKey{unlocked, e.wait.Stack, e.woken.Stack}) {
		return
	}
	solid := e.wentOn && !periodic && (changes || e.never && !s.Info.MissingStart && (shape.Unguarded || !shape.Known))
	s.guesses.add(guess{weak: !solid, word: func() finding.Finding {
		f := s.lost(unlocked, finding.Predicted, e.wait,
			move{"tests its state under", e.entered, c.monitor.lock}, move{notifyRole(e.woken), e.woken, c.object}, move{leftWaiting, e.wait, c.object})
		f.Message = fmt.Sprintf("%s notifies %s without its lock, and can fall between the test and the Wait in %s",
			stacks.Who(e.woken.Stack), s.nameOf(c.object, e.wait.Stack), stacks.Who(e.wait.Stack))
		f.Detail = "The waiter's state changes, and the notification is made, with no hold of the condition's lock in between. " +
			"Both can happen after the waiter has tested the state and before it has begun to wait."
		pause := schedule.Pause{At: pointOf(trace.OpWait, e.wait), Until: pointOf(trace.OpNotify, e.woken), For: holdFor(e.wait, e.woken)}
		if site := e.woken.Stack.Site(); site == nil || site.Origin == trace.OriginPlumbing {
			pause.Until = schedule.Point{}
		}
		exact, nearby, whole := pause, pause, pause
		exact.Skip, exact.Times = e.round, 2
		nearby.Skip, nearby.Times = max(e.round-2, 0), 5
		whole.Times, whole.Until, whole.For = 1, schedule.Point{}, holdFor(e.station.first.wait, n.last)
		finding.SetPlans(&f, []schedule.Plan{planOf(exact), planOf(nearby), planOf(whole)}...)
		return f
	}})
}

// predictEarly is for a Wait with no test in its critical section.
func (s *signals) predictEarly(st *station) {
	t, c, shape := st.last, st.condition, st.shape
	if !t.woken.Valid() || !s.guesses.wants(formKey{tooEarly, t.wait.Stack, t.woken.Stack}) {
		return
	}
	solid := !shape.Registers && t.waker != nil
	if shape.TestedEarlier {
		solid = solid && shape.EnabledBy(t.waker.section.Writes)
	} else {
		// Only an instrumented trace shows what may have ordered the two.
		solid = solid && !shape.Retests && !shape.InOuterLoop && s.Info.Mode == trace.Instrumented
	}
	last := c.last
	s.guesses.add(guess{unless: [2]state.Mark{t.entered, t.woken}, weak: !solid, word: func() finding.Finding {
		how := tooEarly
		if shape.TestedEarlier {
			how = separate
		}
		f := s.lost(how, finding.Predicted, t.wait,
			move{notifyRole(t.woken), t.woken, c.object}, move{"locks", t.entered, st.monitor.lock}, move{leftWaiting, t.wait, c.object})
		name := s.nameOf(c.object, t.wait.Stack)
		f.Message = fmt.Sprintf("%s waits on %s with no test, and misses a %s that comes first", stacks.Who(t.wait.Stack), name, notifyName(t.woken))
		f.Detail = "A condition forgets a notification that finds no waiter. Nothing makes the notifier wait for this waiter, which does not look at whether it still needs to wait."
		if shape.TestedEarlier {
			f.Message = fmt.Sprintf("%s tests its state and waits on %s in separate critical sections", stacks.Who(t.wait.Stack), name)
			f.Detail = "The state can change, and the notification be made, after the test and before the Lock. The goroutine then waits for something that has already happened."
		}
		at, until := pointOf(trace.OpAcquire, t.entered), pointOf(trace.OpNotify, t.woken)
		finding.SetPlans(&f, []schedule.Plan{
			planOf(schedule.Pause{At: at, Skip: t.entry, Times: 1, Until: until, For: holdFor(t.entered, t.woken)}),
			planOf(schedule.Pause{At: at, Times: 1, For: holdFor(st.first.entered, last)}),
			planOf(schedule.Pause{At: at, Times: 8, Until: until, For: holdFor(t.entered, t.woken)}),
		}...)
		return f
	}})
}

// predictChoice is for a Signal that may wake the wrong waiter, or too few.
func (s *signals) predictChoice(st *station, n *notifier) {
	c, shape := st.condition, st.shape
	other, crowded := st.crowded()
	chose := n.chosen.wait.Stack == st.first.wait.Stack && n.chosen.wait.Valid()
	helped := n.door != nil && shape.EnabledBy(n.door.section.Writes)
	var why string
	switch {
	case chose, crowded && helped && shape.PerWaiter, helped && len(c.crowd) >= maxCrowd && c.hasUnlike(st):
		why = "The waiters on this condition wait for different things. Signal wakes the oldest; if that one cannot go on, the one that could is never told."
	case !crowded || !helped:
		return
	case st.relays && n.door.section.Waits && !stacks.SameLine(n.entered.Stack, st.door.first.Stack):
		why = "Those who provide and those who take wait on one condition. A taker's Signal can wake another taker, and the provider that could go on is never told."
	case shape.MayGiveUp && !c.broadcast:
		why = "A woken waiter may give up instead of using what it was woken for, and it does not pass the Signal on."
	case st.relays || n.repeats:
		return
	case shape.SeveralEnabledBy(n.door.section.Writes), s.source.SignalsConditionally(n.first.Stack, shape):
		why = "What the signaller changes can let several waiters go on, but Signal wakes one, and that one does not pass it on."
	default:
		return
	}
	if !s.guesses.wants(formKey{oneOfMany, st.first.wait.Stack, n.first.Stack}) {
		return
	}
	first, second := st.first, turn{}
	if chose {
		first, second = n.chosen, n.passedOver
	}
	seen := *n
	s.guesses.add(guess{weak: true, word: func() finding.Finding {
		f := s.lost(oneOfMany, finding.Predicted, first.wait,
			move{"waits on", second.wait, c.object}, move{leftWaiting, first.wait, c.object}, move{"signals", seen.last, c.object})
		f.Message = fmt.Sprintf("a Signal on %s can leave %s asleep although it could go on", s.nameOf(c.object, first.wait.Stack), stacks.Who(first.wait.Stack))
		f.Detail = why
		if chose {
			finding.SetPlans(&f, append(finding.Plans(f), planOf(schedule.Pause{
				At: pointOf(trace.OpAcquire, first.entered), Skip: first.entry, Times: 1,
				Until: pointOf(trace.OpWait, second.wait), For: holdFor(first.entered, second.wait),
			}))...)
		}
		finding.SetPlans(&f, append(finding.Plans(f), gatheringPlans(st, &seen, other)...)...)
		return f
	}})
}

// gatheringPlans let waiters pile up before a Signal, and keep the woken one
// from running at once.
func gatheringPlans(st *station, n *notifier, latecomer state.Mark) []schedule.Plan {
	gather := schedule.Pause{At: pointOf(trace.OpNotify, n.last), Times: 1, For: holdFor(n.first, latecomer)}
	if n.door != nil {
		gather.At = pointOf(trace.OpAcquire, n.entered)
	}
	linger := schedule.Pause{At: pointOf(trace.OpWake, st.first.wait), Times: 8, For: min(holdFor(n.first, n.last), 4*briefHold)}
	plans := []schedule.Plan{planOf(gather), planOf(gather, linger)}
	if n.entry > 0 {
		gather.Skip = n.entry
		plans = append(plans, planOf(gather))
	}
	return plans
}

func (c *condition) hasUnlike(st *station) bool {
	for _, other := range c.monitor.stations {
		if other.condition == c && other != st && st.unlike(other) {
			return true
		}
	}
	return false
}

// predictReset is for a state that is set, and reset with no regard for whether
// those who were woken have run.
func (s *signals) predictReset(st *station, d *door) {
	t := st.last
	if t.waker == nil || d == t.waker || !st.shape.Retests || d.passed.Index < t.woken.Index || st.peer(d) {
		return
	}
	if _, plain := st.shape.UndoneBy(t.waker.section, d.section); !plain || !s.guesses.wants(formKey{takenBack, t.wait.Stack, d.first.Stack}) {
		return
	}
	reset := d.passed
	s.guesses.add(guess{unless: [2]state.Mark{t.retake, reset}, weak: true, word: func() finding.Finding {
		f := s.lost(takenBack, finding.Predicted, t.wait,
			move{notifyRole(t.woken), t.woken, st.on}, move{"resets the state under", reset, st.monitor.lock}, move{leftWaiting, t.wait, st.on})
		f.Message = fmt.Sprintf("the state that %s waits for on %s can be set, and reset before it runs", stacks.Who(t.wait.Stack), s.nameOf(st.on, t.wait.Stack))
		f.Detail = "A woken waiter must retake the lock before it can look. If the state has been reset by then, it goes back to sleep."
		pause := schedule.Pause{At: pointOf(trace.OpWake, t.wait), Until: pointOf(trace.OpAcquire, reset), For: holdFor(t.woken, reset)}
		last := pause
		last.Skip = t.round
		finding.SetPlans(&f, []schedule.Plan{planOf(pause)}...)
		if last.Skip > 0 {
			finding.SetPlans(&f, append(finding.Plans(f), planOf(last))...)
		}
		return f
	}})
}

// predictSilence is for a critical section that helps waiters and never notifies.
func (s *signals) predictSilence(st *station, d *door) {
	if d.tellings > 0 || d.passes == 0 || d.section.Notifies || st.peer(d) ||
		!st.shape.SurelyEnabledBy(d.section) || !s.guesses.wants(formKey{untoldChange, st.first.wait.Stack, d.first.Stack}) {
		return
	}
	wait, change, last := st.first.wait, d.passed, st.condition.last
	skip := d.entries - 1
	s.guesses.add(guess{weak: true, word: func() finding.Finding {
		f := s.lost(untoldChange, finding.Predicted, wait, move{leftWaiting, wait, st.on}, move{"changes the state under", change, st.monitor.lock})
		f.Message = fmt.Sprintf("%s changes what %s waits for, without notifying %s", stacks.Who(change.Stack), stacks.Who(wait.Stack), s.nameOf(st.on, wait.Stack))
		f.Detail = "A waiter looks at its state only when it is woken. One that is already asleep when the change is made stays asleep."
		finding.SetPlans(&f, []schedule.Plan{planOf(schedule.Pause{At: pointOf(trace.OpAcquire, change), Skip: skip, Times: 1, For: holdFor(change, last) + 20*time.Millisecond})}...)
		return f
	}})
}
