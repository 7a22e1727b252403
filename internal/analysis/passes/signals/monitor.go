package signals

import (
	"slices"

	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/source/predicate"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A monitor is a lock of the user's whose holders wait for the state that it
// guards to change: on a condition, on a channel, or by sleeping and looking again.
type monitor struct {
	lock     *state.Object
	doors    []*door
	stations []*station
	// staying counts the goroutines that are waiting or were sent back to wait.
	staying int
	// crowd is the most that have stayed at once since there were last none.
	crowd int
	// passed is the latest Lock whose critical section ended without a wait.
	passed state.Mark
	// admitted is the woken goroutine that last went on.
	admitted struct {
		retake, woken state.Mark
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
	section *predicate.Section
	// first and other are its first entry and the latest by another goroutine.
	first, other state.Mark
	entries      int
	// passed is the latest entry that went through without waiting, of passes.
	passed state.Mark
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
	on        *state.Object
	shape     *predicate.Wait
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
	entered, wait state.Mark
	// entry and round count the earlier arrivals at the Lock and at the wait.
	entry, round int
	// woken is the notification, and retake the return into the monitor.
	woken, retake state.Mark
	waker         *door
}

// A visit is a goroutine's latest critical section on one lock.
type visit struct {
	lock    *state.Object
	entered state.Mark
	door    *door
	entry   int
	// looked is when it last got the lock, and earlier when it did before that.
	looked, earlier int64
	left            int64 // 0 while it lasts
	// early says that it may have been asked for before the trace began.
	early bool
	// told is the latest notification that followed it.
	told *trace.Stack
}

func (u *subject) asMonitor() *monitor {
	if u.monitor == nil {
		u.monitor = &monitor{lock: u.object}
	}
	return u.monitor
}

func (a *actor) visitOf(lock *state.Object) *visit {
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

func (a *actor) newVisit(lock *state.Object) *visit {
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
func (s *signals) enter(step *state.Step, a *actor, u *subject) {
	if u.user = u.user || stacks.ByUser(step.Stack); !u.user {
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
	v.entered, v.told, v.door, v.early = step.Mark, nil, nil, s.mayHaveWaited(a)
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
func (s *signals) leave(step *state.Step, a *actor, u *subject) {
	v := a.visitOf(step.Target)
	if w := step.Goroutine.Wait; w != nil && w.Lock == step.Target {
		s.checkHolder(step, w)
		if v != nil && v.left == 0 && stacks.ByUser(w.Since.Stack) {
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
			if !st.shape.Retests || st.shape.KeepsLock {
				s.endStay(a)
			}
			return
		}
	}
	m.passed, v.door.passed = v.entered, v.entered
	v.door.passes++
	if m.staying > 0 && !v.early {
		s.compete(m, a, v.door, v.entered)
	}
}
