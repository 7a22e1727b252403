package signals

import (
	"fmt"
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/source/predicate"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A rivalry is the service of those who take what a station's waiters wait for.
type rivalry struct {
	service
	// cycled says that such a rival has also been seen to give it back.
	cycled bool
	// undo is the service as it was before the section that began at event latest.
	undo struct {
		busy, at time.Duration
	}
	latest int64
}

// hunger is what a stay has seen of its station's rivalry.
type hunger struct {
	base  tally
	ahead int
	// sure leaves out most of what happened while it was only waiting to run.
	all, sure tally
}

// compete takes a critical section that went through while others were waiting.
func (s *signals) compete(m *monitor, a *actor, d *door, entered state.Mark) {
	for ; d.rated < len(m.stations); d.rated++ {
		st := m.stations[d.rated]
		var own *predicate.Section
		if st.door != nil {
			own = st.door.section
		}
		if st.shape.EnabledBy(d.section.Writes) {
			d.helps |= 1 << d.rated
		}
		if st.shape.CompetesWith(d.section, own, st.peer(d)) {
			d.hinders |= 1 << d.rated
		}
	}
	entered.Time = s.State.Now
	for i, st := range m.stations {
		if st.staying == 0 {
			continue
		}
		if d.helps&(1<<i) != 0 {
			st.freed++
			st.cycled = st.cycled || a != nil && d.hinders&(1<<i) == 0 && slices.ContainsFunc(st.recent[:], func(r state.Mark) bool { return r.G == entered.G })
		}
		if d.hinders&(1<<i) != 0 {
			st.undo.busy, st.undo.at, st.latest = st.busy, st.at, entered.Index
			st.serve(entered, s.limits)
		}
	}
}

// retract takes back the service counted for a section whose goroutine then waits.
func (m *monitor) retract(v *visit) {
	for i, st := range m.stations {
		if st.staying == 0 || v.door.hinders&(1<<i) == 0 {
			continue
		}
		if st.served--; st.latest == v.entered.Index {
			st.busy, st.at = st.undo.busy, st.undo.at
		}
	}
}

// handedOver takes the waking of a goroutine that has been given what it waited
// for, and so does not return to the monitor.
func (s *signals) handedOver(a *actor, st *stay) {
	s.tallyHunger(st)
	s.endStay(a)
	if st.monitor.staying > 0 {
		s.compete(st.monitor, nil, st.door, st.entered)
	}
}

// tallyHunger adds up one sleep of a stay, which is over or has lasted until now.
func (s *signals) tallyHunger(st *stay) {
	passed := st.since(st.base)
	st.base = st.tally
	if passed == (tally{}) {
		return
	}
	st.all.served += passed.served
	st.all.freed += passed.freed
	slept, whole := max(st.due-st.wait.Time, 0), max(s.State.Now-st.wait.Time, 1)
	if st.due == 0 {
		slept = whole
	}
	st.sure.served += min(passed.served, 1+int64(float64(passed.served)*float64(slept)/float64(whole)))
	st.sure.busy += min(passed.busy, slept+s.limits.stride)

	sure := st.sure
	// Someone must be last of a crowd that came together.
	sure.served = min(sure.served, st.all.freed) - int64(max(st.ahead, st.monitor.crowd-1))
	if !s.limits.passedBy(sure) {
		return
	}
	shape := st.shape
	idle := shape.WaitsForWork() && !shape.PerWaiter && (shape.InEndlessLoop || shape.InOuterLoop && !st.cycled)
	if idle || shape.Keyed || st.condition != nil && st.condition.ranked {
		return
	}
	f := famine{
		since: st.began, until: state.Mark{Time: s.State.Now}, role: "waits on", at: st.monitor.lock, others: st.recent,
		overtakes: min(st.all.served, st.all.freed) - int64(st.ahead),
		detail:    "Newcomers may take what it waits for, however long it has waited.",
		fix: "make newcomers wait while an earlier goroutine does; a strong synch.Semaphore, a synch.FairLock " +
			"and a synch.RWLock with the fair policy all serve in order of arrival",
	}
	if st.condition != nil || st.behind {
		f.on = st.on
	}
	if st.bounces > 0 {
		f.detail += fmt.Sprintf(" It was woken and sent back to wait %d times.", st.bounces)
	}
	s.starve(f)
}

// takenInside notes the critical section in which an object is taken. The first
// reader of a home-made readers-writer lock takes one so, on behalf of all.
func (s *signals) takenInside(step *state.Step, a *actor, u *subject) {
	if st := a.stay; st != nil && st.behind {
		s.tallyHunger(st)
		s.endStay(a)
	}
	held := step.Goroutine.Held
	if step.Target.Kind.IsLock() && len(held) > 0 {
		held = held[:len(held)-1]
	}
	if len(held) > 0 {
		u.inside = held[len(held)-1]
	} else if u.inside.Object != nil {
		u.inside = state.Hold{}
	}
}

// queuedBehind takes a wait for an object that has outlasted the critical
// section in which it was taken.
func (s *signals) queuedBehind(step *state.Step, a *actor, u *subject) {
	if u == nil || u.inside.Object == nil || step.Flags.Has(trace.Async) || a.stay != nil && a.stay.phase != outside {
		return
	}
	hold := u.inside
	lock := s.subjects.Get(hold.Object.ID)
	if lock == nil || !lock.user || lock.entered.Index == hold.Since.Index && len(hold.Object.Holders) > 0 || !stacks.ByUser(step.Stack) {
		return
	}
	shape := s.source.GroupWait(hold.Since.Stack)
	if !shape.Tested {
		return
	}
	m := lock.asMonitor()
	var at *station
	if known := slices.IndexFunc(m.stations, func(st *station) bool { return st.shape == shape }); known >= 0 {
		at = m.stations[known]
	} else {
		at = m.add(&station{monitor: m, shape: shape, behind: true})
	}
	at.on = step.Target
	s.beginStay(a, at, step.Mark).wait = step.Mark
}
