package signals

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

const trusted form = "not tested again"

// handsOff reports whether nobody can come between a notification and st's waiter.
func (st *station) handsOff() bool {
	return st.condition != nil && st.condition.object.Traits&trace.Handoff != 0
}

// peer reports whether those who enter by d run the same code as st's waiters.
func (st *station) peer(d *door) bool {
	return st.door != nil && stacks.SameLine(d.first.Stack, st.door.first.Stack)
}

func (st *station) spoiltBy(d *door) bool { return st.shape.InvalidatedBy(d.section, st.peer(d)) }

// checkBarged takes the return of a waiter that will not test its state again.
func (s *signals) checkBarged(st *stay) {
	m := st.monitor
	var third state.Mark
	for _, d := range m.doors {
		if d.passed.Index > st.from && d.passed.Index > third.Index && d.passed.G != st.wait.G && st.spoiltBy(d) {
			third = d.passed
		}
	}
	// Of those woken together, the first takes what all were woken for.
	if fellow := m.admitted; !third.Valid() && fellow.woken.Index == st.woken.Index && fellow.door != nil && !st.handsOff() && st.spoiltBy(fellow.door) {
		if st.waker != nil && !st.shape.SeveralEnabledBy(st.waker.section.Writes) {
			third = fellow.retake
		}
	}
	if !third.Valid() {
		return
	}
	if seen := s.sight(formKey{trusted, st.wait.Stack, third.Stack}, 0); seen != nil {
		station, t, on := st.station, st.turn, st.on
		seen.word = func() finding.Finding { return s.barged(finding.Observed, station, on, t, third) }
	}
}

func (s *signals) barged(evidence finding.Evidence, st *station, on *state.Object, t turn, third state.Mark) finding.Finding {
	role, fix := notifyRole(t.woken), "test the state in a loop around Wait: for, not if. A synch.Monitor that signals and waits, or a synch.FairLock, lets nobody in between"
	if st.condition == nil {
		role, fix = "wakes it through", "test the state again after retaking the lock, or have the notifier hand over what was waited for, as a synch.Semaphore does"
	}
	moves := []move{{"waits on", t.wait, on}, {role, t.woken, on}, {"gets in first at", third, st.monitor.lock}, {"goes on untested under", t.retake, st.monitor.lock}}
	verb := "can get"
	if evidence == finding.Observed {
		moves, verb = inTraceOrder(moves...), "got"
	}
	f := s.draft(finding.Barging, evidence, finding.ID(finding.Barging, string(trusted), siteFunction(t.wait.Stack)), moves...)
	f.Message = fmt.Sprintf("%s %s in between a notification on %s and the waiter in %s, which does not test its state again",
		stacks.Who(third.Stack), verb, s.nameOf(on, t.wait.Stack), stacks.Who(t.wait.Stack))
	f.Detail = "A notification says only that the state was right when it was made. The woken goroutine must compete for the lock, " +
		"and one that wins it first can take what the waiter was woken for."
	f.Fix = fix
	return f
}

// predictBarging is for waiters that do not test again, and have rivals.
func (s *signals) predictBarging(m *monitor) {
	for _, st := range m.stations {
		t := st.last
		if !t.woken.Valid() || !st.shape.ActsUntested() || st.handsOff() {
			continue
		}
		for _, d := range m.doors {
			rival := d.first
			if rival.G.ID == t.wait.G.ID || d.other.Valid() && d.other.G.ID != t.wait.G.ID {
				rival = d.other
			}
			if rival.Valid() && rival.G.ID != t.wait.G.ID && st.spoiltBy(d) && s.guesses.wants(formKey{trusted, t.wait.Stack, rival.Stack}) {
				s.guessBarging(st, rival)
			}
		}
	}
}

func (s *signals) guessBarging(st *station, rival state.Mark) {
	t, on := st.last, st.on
	apart := [2]state.Mark{t.retake, rival}
	if rival.Index < t.retake.Index {
		apart = [2]state.Mark{rival, t.entered}
	}
	solid := !st.shape.Registers && s.Info.Mode == trace.Instrumented && rival.Index > t.retake.Index
	s.guesses.add(guess{unless: apart, weak: !solid, word: func() finding.Finding {
		f := s.barged(finding.Predicted, st, on, t, rival)
		woken := pointOf(trace.OpWake, t.wait)
		if st.condition == nil {
			woken = pointOf(trace.OpAcquire, t.retake)
		}
		linger := schedule.Pause{At: woken, Until: pointOf(trace.OpAcquire, rival), For: holdFor(st.first.wait, rival)}
		// A rival that came too early is kept back until the notification.
		late := schedule.Pause{At: pointOf(trace.OpAcquire, rival), Times: 1, For: holdFor(rival, t.woken)}
		if rival.Stack == t.entered.Stack {
			late.Skip = 1
		}
		wait := schedule.Pause{At: woken, Times: 2, For: late.For + briefHold}
		finding.SetPlans(&f, []schedule.Plan{planOf(linger), planOf(late, wait)}...)
		if rival.Index < t.woken.Index {
			slices.Reverse(finding.Plans(f))
		}
		return f
	}})
}

// An overtaking counts how often arrivals at one stack passed waiters at another.
type overtaking struct {
	on            *state.Object
	waiter, later state.Mark
	count         int
}

// overtook counts harmless barging.
func (s *signals) overtook(on *state.Object, waiter, later state.Mark) {
	key := [2]*trace.Stack{waiter.Stack, later.Stack}
	o := s.overtakes[key]
	if o == nil {
		if !stacks.ByUser(waiter.Stack) || !stacks.ByUser(later.Stack) {
			return
		}
		if s.overtakes == nil {
			s.overtakes = map[[2]*trace.Stack]*overtaking{}
		}
		o = &overtaking{on: on, waiter: waiter, later: later}
		s.overtakes[key] = o
	}
	o.count++
}

// Notes are kept to the few objects where barging is common.
const (
	maxBargingNotes   = 3
	fewestNotedPasses = 10
)

func (s *signals) reportOvertakes() {
	if s.steered > 0 {
		return
	}
	type pair struct{ waiter, later string }
	merged := map[pair]*overtaking{}
	for _, o := range slices.SortedFunc(maps.Values(s.overtakes), byArrival) {
		key := pair{siteFunction(o.waiter.Stack), siteFunction(o.later.Stack)}
		if known := merged[key]; known != nil {
			known.count += o.count
		} else {
			merged[key] = o
		}
	}
	worst := slices.SortedFunc(maps.Values(merged), func(a, b *overtaking) int { return cmp.Or(cmp.Compare(b.count, a.count), byArrival(a, b)) })
	for _, o := range worst[:min(len(worst), maxBargingNotes)] {
		if o.count < fewestNotedPasses {
			break
		}
		id := finding.ID(finding.Barging, "overtaken "+siteFunction(o.waiter.Stack), "by "+siteFunction(o.later.Stack))
		f := s.draft(finding.Barging, finding.Observed, id, move{"waits for", o.waiter, o.on}, move{"comes later, and is served first at", o.later, o.on})
		f.Severity, f.Count = finding.Note, o.count
		f.Message = fmt.Sprintf("%s overtook %s %d times at %s", stacks.Who(o.later.Stack), stacks.Who(o.waiter.Stack), o.count, s.nameOf(o.on, o.waiter.Stack))
		f.Detail = "This synchronizer lets a newcomer pass those who wait. That is faster, and harmless unless the order matters."
		f.Fix = "if the order matters, use " + fairCure(o.on)
		s.Report(f)
	}
}

func byArrival(a, b *overtaking) int { return cmp.Compare(a.later.Index, b.later.Index) }

// fairCure names the synchronizer that does the job of o in order of arrival.
func fairCure(o *state.Object) string {
	switch o.Kind {
	case trace.KindRWMutex:
		return "a synch.RWLock with the fair policy"
	case trace.KindMutex, trace.KindCond:
		return "a synch.FairLock"
	}
	return "a strong synch.Semaphore"
}
