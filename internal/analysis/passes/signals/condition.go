package signals

import (
	"slices"

	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A condition is what signals knows of a condition variable.
type condition struct {
	object *state.Object
	// monitor is nil until the user's code has waited on it.
	monitor *monitor
	// shared says that waiters hold only a read lock.
	shared bool
	// ranked says that its waiters have given ranks.
	ranked bool

	// last is the latest notification, and unheard the latest that woke nobody.
	last, unheard state.Mark
	// after is the lock that the latest notifier had just had, if any.
	after     *state.Object
	broadcast bool
	notifiers []*notifier
	// signal is the latest Signal that woke one waiter and left others asleep.
	signal choice
	// crowd has the first few goroutines that waited.
	crowd []trace.GoID
}

// A choice is a Signal's picking one of several waiters.
type choice struct {
	turn
	station *station
	// settled says that the chosen waiter has run, and left that it went on.
	settled, left, robbed bool
}

// A notifier is one stack at which a condition is notified.
type notifier struct {
	first, last state.Mark
	count       int
	// door led to the latest notification, as its arrival number entry.
	door    *door
	entered state.Mark
	entry   int
	// repeats says that it has notified twice for one critical section.
	repeats bool
	// idle says that a goroutine that it woke had to wait again.
	idle bool

	// exposed is a waiter that it woke without the lock's protection.
	exposed struct {
		turn
		station *station
		// never says that the notifier had not taken the lock at all.
		never, wentOn bool
	}
	// chosen and passedOver are unlike waiters between which a Signal chose.
	chosen, passedOver turn
}

const (
	maxNotifiers = 16
	maxCrowd     = 3
)

func (s *signals) conditionOf(u *subject) *condition {
	if u.condition == nil {
		u.condition = &condition{object: u.object}
	}
	return u.condition
}

// joined takes a goroutine's beginning to wait.
func (c *condition) joined(st *stay) {
	if c.last.Index > st.looked && c.last.Index < st.wait.Index && c.last.G != st.wait.G {
		st.slipped, st.unlocked = c.last, c.after != c.monitor.lock
	}
	if len(c.crowd) < maxCrowd && !slices.Contains(c.crowd, st.wait.G.ID) {
		c.crowd = append(c.crowd, st.wait.G.ID)
	}
}

func (c *condition) notifierAt(stack *trace.Stack) *notifier {
	for _, n := range c.notifiers {
		if n.first.Stack == stack {
			return n
		}
	}
	return nil
}

// outcome takes what a woken waiter did.
func (c *condition) outcome(st *stay, left bool) {
	if !st.woken.Valid() {
		return
	}
	if c.signal.woken.Index == st.woken.Index {
		c.signal.turn, c.signal.settled, c.signal.left, c.signal.robbed = st.turn, true, left, st.robbed
	}
	if n := c.notifierAt(st.woken.Stack); n != nil {
		n.idle = n.idle || !left
		if n.exposed.woken.Index == st.woken.Index && left {
			n.exposed.wentOn = true
		}
	}
}

// notified takes a Signal or Broadcast.
func (s *signals) notified(step *state.Step, a *actor, u *subject) {
	c := s.conditionOf(u)
	for _, w := range step.Woken {
		if st := s.stayOf(w); st != nil {
			s.rescued(st)
		}
	}
	c.last, c.broadcast = step.Mark, c.broadcast || step.Flags.Has(trace.All)
	c.after = nil
	if v := a.lastVisit(); v != nil && a.paused < v.looked {
		c.after = v.lock
	}
	if len(step.Woken) == 0 {
		c.unheard = step.Mark
	}
	if c.monitor == nil {
		return
	}
	n := c.notifierAt(step.Stack)
	if n == nil {
		n = &notifier{first: step.Mark}
		if len(c.notifiers) < maxNotifiers {
			c.notifiers = append(c.notifiers, n)
		}
	}
	n.last = step.Mark
	n.count++

	v := a.visitOf(c.monitor.lock)
	if v != nil && c.shared && v.entered.Flags.Has(trace.Read) {
		v = nil // one reader does not keep another out
	}
	// A section speaks for the notifications that follow it at once.
	covered := v != nil && (v.left == 0 || a.paused < v.left && (v.told == nil || step.Stack != nil && v.told.Site().Caller == step.Stack.Site().Caller))
	from := step.Index
	n.door = nil
	if v != nil && (covered || v.told == nil) {
		from = v.looked
		n.credit(step, v)
	}
	if st := a.stay; st != nil && st.condition == c {
		st.relays = true
	} else if v != nil && v.looked > v.entered.Index {
		for _, st := range c.monitor.stations {
			st.relays = st.relays || st.condition == c && st.door == v.door
		}
	}

	var chosen *stay
	for _, w := range step.Woken {
		if st := s.stayOf(w); st != nil {
			st.woken, st.waker, st.from = step.Mark, n.door, max(from, st.wait.Index)
			chosen = st
		}
	}
	if chosen == nil {
		return
	}
	if v == nil || v.left != 0 && (!covered || n.count == 1 && s.source.ChangesWithoutLock(step.Stack, chosen.shape)) {
		n.expose(chosen, v == nil)
	}
	if !step.Flags.Has(trace.All) {
		s.chose(c, n, chosen)
	}
}

// credit notes that the visit was followed by a notification.
func (n *notifier) credit(step *state.Step, v *visit) {
	n.door, n.entered, n.entry = v.door, v.entered, v.entry
	n.repeats = n.repeats || v.told == step.Stack
	if v.door != nil && v.told == nil {
		v.door.told = v.entered.Index
		v.door.tellings++
	}
	v.told = step.Stack
}

// expose notes that st was woken by a notifier that could have missed it,
// unless another's critical section accounts for the notification.
func (n *notifier) expose(st *stay, never bool) {
	for _, d := range st.monitor.doors {
		if d.passed.Index > st.wait.Index && d.told != d.passed.Index && (!d.section.Known || st.shape.EnabledBy(d.section.Writes)) {
			return
		}
	}
	if !n.exposed.wentOn {
		n.exposed.turn, n.exposed.station, n.exposed.never = st.turn, st.station, never
	}
}

// chose notes whom a Signal preferred st to.
func (s *signals) chose(c *condition, n *notifier, st *stay) {
	last := c.object.Waiters.Last()
	if last == nil || last.Notified.Valid() {
		return
	}
	c.signal = choice{turn: st.turn, station: st.station}
	if other := s.stayOf(last); other != nil && !n.chosen.wait.Valid() && st.unlike(other.station) {
		n.chosen, n.passedOver = st.turn, other.turn
	}
}

func (s *signals) stayOf(w *state.Wait) *stay {
	if a := s.actors.Get(w.Since.G.ID); a != nil && a.stay != nil && a.stay.wait.Index == w.Since.Index {
		return a.stay
	}
	return nil
}

// unlike reports whether goroutines at two stations may wait for different things.
func (st *station) unlike(other *station) bool {
	if !st.shape.Known || !other.shape.Known {
		return !stacks.SameLine(st.first.wait.Stack, other.first.wait.Stack)
	}
	return st.shape.PerWaiter || other.shape.PerWaiter || st != other && !st.shape.SamePredicate(other.shape)
}

// crowded reports whether more than one goroutine has come in where st waits.
func (st *station) crowded() (other state.Mark, ok bool) {
	for _, d := range st.monitor.doors {
		if !st.peer(d) {
			continue
		}
		for _, entry := range []state.Mark{d.other, d.first} {
			if entry.Valid() && entry.G.ID != st.first.wait.G.ID {
				return entry, true
			}
		}
	}
	return other, false
}
