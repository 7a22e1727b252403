package detect

import (
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/replay"
	"github.com/syncscope/syncscope/internal/source/logic"
	"github.com/syncscope/syncscope/trace"
)

// A monitor is a lock of the user's whose holders wait for the state that it
// guards to change: on a condition, on a channel, or by sleeping and looking again.
type monitor struct {
	lock     *replay.Object
	doors    []*door
	stations []*station
	// staying counts the goroutines that are waiting or were sent back to wait.
	staying int
	// passed is the latest Lock whose critical section ended without a wait.
	passed replay.Mark
	// admitted is the woken goroutine that last went on.
	admitted struct {
		retake, woken replay.Mark
		door          *door
	}
}

// These bound the work for each event.
const (
	maxVisits   = 4
	maxDoors    = 32
	maxStations = 16
)

// A door is one stack at which a monitor is entered.
type door struct {
	section *logic.Section
	// first and other are its first entry and the latest by another goroutine.
	first, other replay.Mark
	entries      int
	// passed is the latest entry that went through without waiting, of passes.
	passed replay.Mark
	passes int
	// told is the latest entry that was followed by a notification, of tellings.
	told     int64
	tellings int
	// helps and hinders have a bit for each of the monitor's first rated stations.
	helps, hinders uint32
	rated          int
}

// A station is one stack at which goroutines wait in a monitor.
type station struct {
	monitor   *monitor
	condition *condition // nil for a channel or a sleep
	on        *replay.Object
	shape     *logic.Wait
	door      *door
	// first and last are copies of stays as they began and were last woken.
	first, last turn
	waits       int
	staying     int
	// relays says that a goroutine woken here went on to notify in its turn.
	relays bool
	// behind says that the wait is for another object, which the monitor's
	// visitors hold between them.
	behind bool
	rivalry
}

// A turn is one wait, with what led to it and what ended it.
type turn struct {
	entered, wait replay.Mark
	// entry and round count the earlier arrivals at the Lock and at the wait.
	entry, round int
	// woken is the notification, and retake the return into the monitor.
	woken, retake replay.Mark
	waker         *door
}

// A visit is a goroutine's latest critical section on one lock.
type visit struct {
	lock    *replay.Object
	entered replay.Mark
	door    *door
	entry   int
	// looked is when it last got the lock, and earlier when it did before that.
	looked, earlier int64
	left            int64 // 0 while it lasts
	// told is the latest notification that followed it.
	told *trace.Stack
}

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
	began replay.Mark
	// looked is when it got the lock for its latest test, and earlier is when it
	// had it before that.
	looked, earlier int64
	// slipped is a notification between its test and its wait, and unlocked says
	// that its maker had not just had the lock.
	slipped  replay.Mark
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
	thief  replay.Mark
	// due is when it should have run again.
	due time.Duration
	hunger
}

func (u *subject) asMonitor() *monitor {
	if u.monitor == nil {
		u.monitor = &monitor{lock: u.object}
	}
	return u.monitor
}

func (a *actor) visitOf(lock *replay.Object) *visit {
	for i := range a.visits {
		if a.visits[i].lock == lock {
			return &a.visits[i]
		}
	}
	return nil
}

// lastVisit returns the critical section that it began last, or nil.
func (a *actor) lastVisit() (last *visit) {
	for i := range a.visits {
		if last == nil || a.visits[i].looked > last.looked {
			last = &a.visits[i]
		}
	}
	return last
}

func (a *actor) newVisit(lock *replay.Object) *visit {
	if len(a.visits) < maxVisits {
		a.visits = append(a.visits, visit{lock: lock})
		return &a.visits[len(a.visits)-1]
	}
	oldest := &a.visits[0]
	for i := range a.visits {
		// Keep open sections, and those of monitors, for longest.
		v := &a.visits[i]
		if worth, least := v.worth(), oldest.worth(); worth < least || worth == least && v.looked < oldest.looked {
			oldest = v
		}
	}
	*oldest = visit{lock: lock}
	return oldest
}

func (v *visit) worth() int {
	switch {
	case v.left == 0:
		return 2
	case v.door != nil:
		return 1
	}
	return 0
}

// enter takes the acquisition of a lock.
func (s *signals) enter(step *replay.Step, a *actor, u *subject) {
	if u.user = u.user || byUser(step.Stack); !u.user {
		return
	}
	u.entered, a.locked, a.drained = step.Mark, step.Index, nil
	v := a.visitOf(step.Target)
	if v == nil {
		v = a.newVisit(step.Target)
	}
	v.looked, v.earlier, v.left = step.Index, v.looked, 0
	st := a.stay
	if st != nil && (st.monitor.lock != step.Target || st.behind) {
		st = nil
	}
	if st != nil && st.phase <= roused {
		s.retake(step, st)
		if st.condition != nil {
			return
		}
	} else if st != nil {
		if st.fresh++; st.fresh > 1 {
			s.endStay(a)
		}
	}
	v.entered, v.told, v.door = step.Mark, nil, nil
	if u.monitor != nil {
		s.arrive(u.monitor, v)
	}
}

// arrive counts a visit at its door.
func (s *signals) arrive(m *monitor, v *visit) {
	at := slices.IndexFunc(m.doors, func(d *door) bool { return d.first.Stack == v.entered.Stack })
	if at < 0 {
		if len(m.doors) == maxDoors {
			idlest := slices.MinFunc(m.doors, func(a, b *door) int { return int(a.passed.Index - b.passed.Index) })
			m.doors = slices.DeleteFunc(m.doors, func(d *door) bool { return d == idlest })
		}
		at, m.doors = len(m.doors), append(m.doors, &door{first: v.entered, section: s.source.Section(v.entered.Stack)})
	}
	d := m.doors[at]
	if v.entered.G.ID != d.first.G.ID {
		d.other = v.entered
	}
	v.door, v.entry = d, d.entries
	d.entries++
}

// leave takes the release of one of the user's locks.
func (s *signals) leave(step *replay.Step, a *actor, u *subject) {
	v := a.visitOf(step.Target)
	if w := step.Goroutine.Wait; w != nil && w.Lock == step.Target {
		s.checkHolder(step, w)
		if v != nil && v.left == 0 && byUser(w.Since.Stack) {
			s.await(a, u, v, w.Since, w.Object, trace.OpWait)
		}
		return
	}
	if v == nil || v.left != 0 {
		return
	}
	v.left = step.Index
	m := u.monitor
	if m == nil {
		return
	}
	if v.door == nil {
		s.arrive(m, v)
	}
	if st := a.stay; st != nil && st.monitor == m && st.phase == back {
		st.phase = outside
		s.wentOn(st, v)
		if st.condition != nil {
			if !st.shape.Loops || st.shape.Tight {
				s.endStay(a)
			}
			return
		}
	}
	m.passed, v.door.passed = v.entered, v.entered
	v.door.passes++
	if m.staying > 0 {
		s.compete(m, a, v.door, v.entered)
	}
}

// blocks takes a receive, select or sleep, which may be a wait for the state
// that the goroutine has just looked at.
func (s *signals) blocks(step *replay.Step, a *actor, op trace.Op) {
	v := a.lastVisit()
	// A receive that did not block has already counted as a pause.
	fresh := v != nil && v.left != 0 && (a.paused < v.left || a.paused == step.Index) && step.Index-v.left < 1<<16
	a.paused = step.Index
	if !fresh || step.Flags.Has(trace.Fake) || !byUser(step.Stack) {
		return
	}
	shape := s.source.Wait(op, step.Stack, v.entered.Stack)
	if !shape.Checked || !shape.Loops && (op == trace.OpSleep || !shape.Trusts() && !shape.HinderedBy(s.source.Section(v.entered.Stack).Writes)) {
		return
	}
	if u := s.subjects.Get(v.lock.ID); u != nil {
		if u.monitor != nil && v.door != nil {
			u.monitor.retract(v.door)
		}
		s.await(a, u, v, step.Mark, step.Target, op)
		if op == trace.OpSleep {
			a.stay.due = step.Time + time.Duration(step.Arg)
		}
	}
}

// await takes the beginning of a wait in a monitor.
func (s *signals) await(a *actor, lock *subject, v *visit, wait replay.Mark, on *replay.Object, op trace.Op) {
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
	if st != nil && st.monitor == m && st.condition == c && st.wait.Stack == wait.Stack && (st.phase == back || st.phase == outside && st.shape.Loops) {
		s.sentBack(st)
	} else {
		st = s.beginStay(a, s.stationOf(m, c, v, wait.Stack, op), wait)
	}
	st.turn = turn{entered: v.entered, wait: wait, entry: v.entry, round: st.waits}
	st.phase, st.fresh, st.due, st.looked, st.earlier, st.slipped = asleep, 0, 0, v.looked, v.earlier, replay.Mark{}
	st.base, st.on = st.rivalry.tally, on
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
func (s *signals) roused(step *replay.Step, st *stay) {
	st.phase, st.due = roused, step.Time
	if step.Op == trace.OpCancel || !step.Cause.Valid() {
		st.woken = replay.Mark{}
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
func (s *signals) retake(step *replay.Step, st *stay) {
	st.phase, st.retake = back, step.Mark
	s.tallyHunger(st)
	if !st.woken.Valid() {
		return
	}
	st.last = st.turn
	if st.shape.Trusts() {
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
	if m.staying > 1 && (st.shape.Tight || !st.shape.Loops) {
		s.compete(m, nil, v.door, v.entered)
	}
}

func (s *signals) beginStay(a *actor, at *station, wait replay.Mark) *stay {
	s.endStay(a)
	m := at.monitor
	a.stay = &stay{station: at, began: wait, hunger: hunger{base: at.tally, ahead: m.staying + m.lock.Waiters.Len()}}
	at.staying++
	m.staying++
	return a.stay
}

func (s *signals) endStay(a *actor) {
	if st := a.stay; st != nil {
		st.staying--
		st.monitor.staying--
		a.stay = nil
	}
}
