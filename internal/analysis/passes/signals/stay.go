package signals

import (
	"time"

	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

type phase uint8

const (
	asleep  phase = iota // waiting
	roused               // woken, and not yet back in the monitor
	back                 // in the monitor again
	outside              // it has left, perhaps to come round and wait again
)

// A stay is a goroutine's waiting at one station, through any number of wakings
// after which it was sent back.
type stay struct {
	*station
	turn
	phase phase
	began state.Mark
	// looked is when it got the lock for its latest test, and earlier is when it
	// had it before that.
	looked, earlier int64
	// slipped is a notification between its test and its wait, and unlocked says
	// that its maker had not just had the lock.
	slipped  state.Mark
	unlocked bool
	// from is the event after which others could take what it was woken for.
	from int64
	// fresh counts its critical sections since it was last back.
	fresh int
	// bounce is the latest waking that it was sent back from, of bounces.
	bounce  turn
	bounces int
	// robbed says that someone passed between that notification and its return,
	// and thief is the last who had passed by then.
	robbed bool
	thief  state.Mark
	// due is when it should have run again.
	due time.Duration
	hunger
}

// blocks takes a receive, select or sleep, which may be a wait for the state
// that the goroutine has just looked at.
func (s *signals) blocks(step *state.Step, a *actor, op trace.Op) {
	v := a.lastVisit()
	// A receive that did not block has already counted as a pause.
	fresh := v != nil && v.left != 0 && (a.paused < v.left || a.paused == step.Index) && step.Index-v.left < 1<<16
	a.paused = step.Index
	if !fresh || step.Flags.Has(trace.Fake) || !stacks.ByUser(step.Stack) {
		return
	}
	shape := s.source.Wait(op, step.Stack, v.entered.Stack)
	if !shape.Tested && !shape.TestedEarlier || !shape.Retests && (op == trace.OpSleep || !shape.ActsUntested() && !shape.DisabledBy(s.source.Section(v.entered.Stack).Writes)) {
		return
	}
	if u := s.subjects.Get(v.lock.ID); u != nil {
		if u.monitor != nil && v.door != nil {
			u.monitor.retract(v)
		}
		s.await(a, u, v, step.Mark, step.Target, op)
		if op == trace.OpSleep {
			a.stay.due = step.Time + time.Duration(step.Arg)
		}
	}
}

// await takes the beginning of a wait in a monitor.
func (s *signals) await(a *actor, lock *subject, v *visit, wait state.Mark, on *state.Object, op trace.Op) {
	m := lock.asMonitor()
	if v.door == nil {
		s.arrive(m, v)
	}
	var c *condition
	if op == trace.OpWait {
		c = s.conditionOf(s.subject(on))
		c.monitor, c.shared = m, v.entered.Flags.Has(trace.Read)
		c.ranked = c.ranked || wait.G.Wait.Rank != 0
	}
	st := a.stay
	if st != nil && st.monitor == m && st.condition == c && st.wait.Stack == wait.Stack && (st.phase == back || st.phase == outside && st.shape.Retests) {
		s.sentBack(st)
	} else {
		st = s.beginStay(a, s.stationOf(m, c, v, wait.Stack, op), wait)
	}
	st.turn = turn{entered: v.entered, wait: wait, entry: v.entry, round: st.waits}
	st.phase, st.fresh, st.due, st.looked, st.earlier, st.slipped = asleep, 0, 0, v.looked, v.earlier, state.Mark{}
	st.base, st.on = st.tally, on
	if st.waits++; st.waits == 1 {
		st.first = st.turn
	}
	if c != nil {
		c.joined(st)
	}
}

func (s *signals) stationOf(m *monitor, c *condition, v *visit, wait *trace.Stack, op trace.Op) *station {
	for _, known := range m.stations {
		if known.condition == c && known.first.wait.Stack == wait && known.door == v.door {
			return known
		}
	}
	made := &station{monitor: m, condition: c, door: v.door, shape: s.source.Wait(op, wait, v.entered.Stack)}
	if !made.shape.Known {
		s.lacksSource()
	}
	return m.add(made)
}

func (m *monitor) add(st *station) *station {
	if len(m.stations) < maxStations {
		m.stations = append(m.stations, st)
	}
	return st
}

// roused takes the end of a stay's sleep.
func (s *signals) roused(step *state.Step, st *stay) {
	st.phase, st.due = roused, step.Time
	if step.Op == trace.OpCancel || !step.Cause.Valid() {
		st.woken = state.Mark{}
		return
	}
	if !st.woken.Valid() {
		st.woken, st.from = step.Cause, step.Cause.Index
	}
	st.due = st.woken.Time
	if st.condition == nil {
		st.on = step.Target
	}
}

// retake takes a waiter's return into its monitor.
func (s *signals) retake(step *state.Step, st *stay) {
	st.phase, st.retake = back, step.Mark
	s.tallyHunger(st)
	if !st.woken.Valid() {
		return
	}
	st.last = st.turn
	if st.shape.ActsUntested() {
		s.checkBarged(st)
	}
}

// sentBack takes a woken goroutine's waiting again.
func (s *signals) sentBack(st *stay) {
	if !st.woken.Valid() {
		return
	}
	m := st.monitor
	st.bounce, st.robbed = st.turn, m.passed.Index > st.from && m.passed.G != st.wait.G || m.admitted.retake.Index > st.from && m.admitted.retake.G != st.wait.G
	st.thief = m.passed
	st.bounces++
	if st.condition == nil {
		return
	}
	st.condition.outcome(st, false)
	if m.passed.Index > st.from && m.passed.G != st.wait.G && st.shape.Consumes() {
		s.overtook(st.on, st.wait, m.passed)
	}
}

// wentOn takes a woken goroutine's leaving the monitor.
func (s *signals) wentOn(st *stay, v *visit) {
	m := st.monitor
	m.admitted.retake, m.admitted.woken, m.admitted.door = st.retake, st.woken, v.door
	if st.condition == nil {
		return
	}
	st.condition.outcome(st, true)
	if m.staying > 1 && (st.shape.KeepsLock || !st.shape.Retests) {
		s.compete(m, nil, v.door, v.entered)
	}
}

func (s *signals) beginStay(a *actor, at *station, wait state.Mark) *stay {
	s.endStay(a)
	m := at.monitor
	if a.room == nil {
		a.room = new(stay)
	}
	a.stay = a.room
	*a.stay = stay{station: at, began: wait, hunger: hunger{base: at.tally, ahead: m.staying + m.lock.Waiters.Len()}}
	at.staying++
	if m.staying++; m.staying == 1 || m.staying > m.crowd {
		m.crowd = m.staying
	}
	return a.stay
}

func (s *signals) endStay(a *actor) {
	if st := a.stay; st != nil {
		st.staying--
		st.monitor.staying--
		a.stay = nil
	}
}
