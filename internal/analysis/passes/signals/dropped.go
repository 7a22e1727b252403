package signals

import (
	"fmt"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

const dropped form = "dropped"

// offers are the non-blocking sends that the user's code makes on one channel.
type offers struct {
	first, last attempt
	count       int
	// lost is the latest that reached no waiter, unless one was received since.
	lost attempt
	// receiver is the first wait on the channel, of waits, and latest the last.
	receiver, latest state.Mark
	waits            int
	// guard is the lock that the receiver had just left, and timed says that a
	// timer could end its wait.
	guard   *state.Object
	timed   bool
	several bool
}

// An attempt is a non-blocking send, with the critical section before it.
type attempt struct {
	state.Mark
	lock    *state.Object
	entered state.Mark
}

// offer takes a non-blocking send, whether or not it succeeded.
func (s *signals) offer(step *state.Step, a *actor) {
	if !stacks.ByUser(step.Stack) {
		return
	}
	u := s.subject(step.Target)
	at := attempt{Mark: step.Mark}
	if v := a.lastVisit(); v != nil && (v.left == 0 || a.paused < v.left) {
		at.lock, at.entered = v.lock, v.entered
	}
	if u.offers == nil {
		u.offers, s.offered = &offers{first: at}, true
	}
	o := u.offers
	o.last, o.lost = at, attempt{}
	o.count++
	if step.Op == trace.OpTryFail {
		o.lost = at
	}
}

// received takes a receive, in a trace that has non-blocking sends.
func (s *signals) received(step *state.Step, a *actor) {
	if u := s.subjects.Get(step.Target.ID); u != nil && u.offers != nil && step.Flags.Has(trace.Try) && step.Cause.Index == u.offers.last.Index {
		a.drained = u
	}
	if step.Ended == nil {
		return
	}
	s.eachOffered(step.Ended, func(u *subject) {
		o, w := u.offers, step.Ended
		if u.object != step.Target && step.Time-w.Since.Time >= overslept/2 {
			s.gaveUp(u, step, a)
		}
		if !o.receiver.Valid() {
			o.receiver = w.Since
			o.timed = slices.ContainsFunc(w.Cases, func(c state.Case) bool { return c.Flags.Has(trace.Timer) })
		}
		if v := a.lastVisit(); v != nil && v.left != 0 {
			o.guard = v.lock
		}
		o.latest, o.several = w.Since, o.several || w.Since.G.ID != o.receiver.G.ID
		o.waits++
	})
}

// eachOffered visits the channels with non-blocking sends that w receives from.
func (s *signals) eachOffered(w *state.Wait, visit func(*subject)) {
	try := func(o *state.Object, flags trace.Flags) {
		if o == nil || flags.Has(trace.Send) {
			return
		}
		if u := s.subjects.Get(o.ID); u != nil && u.offers != nil {
			visit(u)
		}
	}
	try(w.Object, w.Since.Flags)
	for _, c := range w.Cases {
		try(c.Object, c.Flags)
	}
}

// explainReceiver reports g if the wake-up that it is blocked for was dropped.
func (s *signals) explainReceiver(g *state.Goroutine, a *actor) {
	if !s.offered || !stacks.ByUser(g.Wait.Since.Stack) {
		return
	}
	s.eachOffered(g.Wait, func(u *subject) {
		o, wait := u.offers, g.Wait.Since
		lost := o.lost
		if a.drained == u {
			lost = o.last
		}
		if lost.Valid() && lost.G != g && !s.Explained(g.ID) && s.mattered(u, lost, g, a, s.inHang(g)) {
			s.Report(s.droppedWakeUp(u.object, lost, wait))
			s.Explain(g.ID)
		}
	})
}

// gaveUp takes a long wait on u that something else has ended, such as a time-out.
func (s *signals) gaveUp(u *subject, step *state.Step, a *actor) {
	lost, wait := u.offers.lost, step.Ended.Since
	if !lost.Valid() || lost.G == wait.G || u.object.Capacity > 0 || wait.G.Test == "" || !stacks.ByUser(wait.Stack) ||
		step.Flags.Has(trace.Timer) && !s.source.TimesOut(wait.Stack) || !s.guesses.wants(formKey{"rescued", wait.Stack, lost.Stack}) {
		return
	}
	if s.mattered(u, lost, wait.G, a, true) {
		s.ifFailed = append(s.ifFailed, s.droppedWakeUp(u.object, lost, wait))
	}
}

func (s *signals) droppedWakeUp(channel *state.Object, lost attempt, wait state.Mark) finding.Finding {
	role, why, fix := "drops a send on", "before it was receiving", droppedFix(channel)
	if lost.Op == trace.OpSend {
		role, why, fix = "sends on", "before it emptied the channel", "empty the channel before looking for work, not after"
	}
	f := s.lost(dropped, finding.Observed, wait, inTraceOrder(
		move{"changes the state under", lost.entered, lost.lock}, move{role, lost.Mark, channel}, move{leftWaiting, wait, channel})...)
	f.Message = fmt.Sprintf("a wake-up on %s was dropped, and left %s asleep", s.nameOf(channel, lost.Stack), stacks.Who(wait.Stack))
	f.Detail, f.Fix = "The send does not block, and came after the receiver had last looked for work but "+why+".", fix
	return f
}

// mattered reports whether the lost send had news that g has not seen.
func (s *signals) mattered(u *subject, lost attempt, g *state.Goroutine, a *actor, hang bool) bool {
	offer := s.source.TrySend(lost.Stack)
	if !offer.Known {
		s.lacksSource()
	}
	var looked int64
	if v := a.visitOf(lost.lock); v != nil {
		if looked = v.looked; looked > lost.entered.Index && (!hang || !u.offers.several) {
			return false
		}
	}
	switch {
	case !hang && atWork(lost.G):
		return false // it may send again
	case u.object.Capacity > 0 && a.drained != u:
		// A full buffer wakes one receiver, which is too few only if there are more.
		return hang && offer.Empty && !offer.Handled && looked != 0
	case offer.Handled:
		return hang && g.Testing && u.offers.count == 1
	case offer.Empty:
		return hang || looked != 0 || u.offers.count == 1 && u.offers.waits == 0 && a.heard == 0
	}
	// A message with content may be dropped on purpose, unless it is the only one.
	return hang && (u.offers.count == 1 || looked != 0)
}

func droppedFix(channel *state.Object) string {
	if channel.Capacity > 0 {
		return "have a receiver that leaves work behind send again, or use a sync.Cond or a synch.Semaphore"
	}
	return "give the channel a buffer of 1, so that a wake-up is kept until the receiver is ready"
}

// predictDropped is for a wake-up that is lost if its receiver is a little late.
func (s *signals) predictDropped(u *subject) {
	o := u.offers
	if !o.receiver.Valid() || o.receiver.G == o.last.G || !stacks.ByUser(o.receiver.Stack) || u.object.Capacity > 0 && !o.several {
		return
	}
	offer := s.source.TrySend(o.last.Stack)
	guarded := o.guard != nil && o.guard == o.last.lock
	switch {
	case offer.Handled, o.timed && !s.source.TimesOut(o.receiver.Stack):
		return
	case u.object.Capacity > 0 && (!offer.Empty || !guarded):
		return
	case !offer.Empty && o.count > 1 && offer.Known, !offer.Known && !guarded:
		return
	}
	if !s.guesses.wants(formKey{dropped, o.receiver.Stack, o.last.Stack}) {
		return
	}
	solid := offer.Empty && guarded && !o.timed && u.object.Capacity == 0
	s.guesses.add(guess{weak: !solid, word: func() finding.Finding {
		f := s.lost(dropped, finding.Predicted, o.receiver,
			move{"changes the state under", o.last.entered, o.last.lock}, move{"drops a send on", o.last.Mark, u.object}, move{leftWaiting, o.receiver, u.object})
		f.Message = fmt.Sprintf("a wake-up on %s is dropped if %s is not yet receiving", s.nameOf(u.object, o.last.Stack), stacks.Who(o.receiver.Stack))
		f.Detail = "The send does not block. If it comes after the receiver has looked for work and before it receives, nothing wakes the receiver."
		f.Fix = droppedFix(u.object)
		at, until := pointOf(trace.OpRecv, o.receiver), pointOf(trace.OpSend, o.last.Mark)
		first := schedule.Pause{At: at, Times: 1, Until: until, For: holdFor(o.receiver, o.first.Mark)}
		whole := schedule.Pause{At: at, Times: 1, For: holdFor(o.receiver, o.last.Mark)}
		if o.several {
			first.Times, whole.Times = 0, 0
		}
		finding.SetPlans(&f, []schedule.Plan{planOf(first), planOf(whole)}...)
		if o.waits > 2 {
			finding.SetPlans(&f, append(finding.Plans(f), planOf(schedule.Pause{At: at, Skip: o.waits - 2, Times: 2, Until: until, For: holdFor(o.receiver, o.last.Mark)}))...)
		}
		return f
	}})
}

// predictLateFetch is for a channel that is closed and replaced at each change,
// and that a waiter fetches in another critical section than its test.
func (s *signals) predictLateFetch(m *monitor) {
	for _, st := range m.stations {
		t, on := st.last, st.on
		if t.woken.Op != trace.OpClose || !st.shape.TestedEarlier || len(st.door.section.Writes) > 0 ||
			!s.guesses.wants(formKey{separate, t.wait.Stack, t.woken.Stack}) {
			continue
		}
		s.guesses.add(guess{weak: true, word: func() finding.Finding {
			f := s.lost(separate, finding.Predicted, t.wait,
				move{"closes", t.woken, on}, move{"fetches the channel under", t.entered, m.lock}, move{leftWaiting, t.wait, on})
			f.Message = fmt.Sprintf("%s tests its state, and only then fetches the channel to wait on", stacks.Who(t.wait.Stack))
			f.Detail = "The state can change between the two. The goroutine then waits on the next channel for something that has already happened."
			f.Fix = "fetch the channel before the test, or in the same critical section"
			finding.SetPlans(&f, []schedule.Plan{planOf(schedule.Pause{
				At: pointOf(trace.OpAcquire, t.entered), Skip: t.entry, Times: 1, Until: pointOf(trace.OpClose, t.woken), For: holdFor(t.entered, t.woken),
			})}...)
			return f
		}})
	}
}
