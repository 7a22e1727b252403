// Package hb keeps the happens-before relation: which events must come before
// which others in every schedule of the same program.
//
// It uses vector clocks. Each goroutine has one, and each [state.Mark] carries its
// goroutine's, so any two marks can be compared later with [Before]. A goroutine
// takes in the clock of:
//
//  1. the go statement or the timer that starts it;
//  2. the send or close that it receives, the receiver of its unbuffered send, and
//     the receive that made room for its buffered send;
//  3. the notification that wakes it, every Done before its Wait returns, and the
//     call that completed a Once;
//  4. the unlock of a lock that was handed over, or that its parent held when it
//     was started.
//
// An ordinary unlock orders nothing, since another schedule could give the lock
// away in another order. Nor does a channel or semaphore that is used as a lock.
package hb

import (
	"cmp"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/lockset"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/vclock"
	"github.com/syncscope/syncscope/trace"
)

// Analyzer keeps the clocks. [Before] and [Concurrent] work only in a run that has it.
var Analyzer = &analysis.Analyzer{
	Name:     "hb",
	Doc:      "keeps the vector clocks of happens-before",
	Requires: []*analysis.Analyzer{lockset.Analyzer},
	Start:    start,
}

// Of returns the fact for a pass that requires [Analyzer].
func Of(pass *analysis.Pass) *Order { return pass.ResultOf(Analyzer).(*Order) }

// Before reports whether a happens before its goroutine or another comes to b.
// What b itself waits for does not count.
func Before(a, b state.Mark) bool {
	if !a.Valid() || !b.Valid() || a.Index >= b.Index {
		return false
	}
	return a.G.ID == b.G.ID || b.Clock.Get(uint64(a.G.ID)) > a.Index
}

// Concurrent reports whether two goroutines could be about to do a and b at once.
func Concurrent(a, b state.Mark) bool {
	return a.G.ID != b.G.ID && !Before(a, b) && !Before(b, a)
}

// Knows reports whether a, an event of another goroutine, happens before g's next.
func Knows(g *state.Goroutine, a state.Mark) bool { return g.Clock.Get(uint64(a.G.ID)) > a.Index }

// An Order holds the clocks that are on their way between goroutines.
type Order struct {
	locks      *lockset.Sets
	goroutines *analysis.Table[trace.GoID, goroutine]
	objects    *analysis.Table[trace.ObjectID, object]
	// A drop-in trace has no go statements. There a goroutine starts from its
	// parent's clock at the parent's latest Add, and a test from the earlier tests'.
	dropIn     bool
	forks      map[trace.GoID]*vclock.Clock
	testsEnded *vclock.Clock
}

type goroutine struct {
	told int64
	// parentHolds are the holds that its parent had when it was started. It cannot
	// take those locks before they end.
	parentHolds []*holdAcrossGo
}

type holdAcrossGo struct {
	lock     trace.ObjectID
	since    int64
	read     bool
	released *vclock.Clock
}

type object struct {
	// passed is what every later waiter or holder takes in.
	passed *vclock.Clock
	// rooms are the receives that have made room in a buffer for a send to come.
	rooms []room
	holds []*holdAcrossGo
}

type room struct {
	receiver trace.GoID
	index    int64
	clock    *vclock.Clock
}

func start(pass *analysis.Pass) any {
	o := &Order{
		locks: lockset.Of(pass), goroutines: analysis.PerGoroutine[goroutine](pass), objects: analysis.PerObject[object](pass),
		dropIn: pass.Info.Mode == trace.DropIn, forks: map[trace.GoID]*vclock.Clock{},
	}
	pass.On(o.onLifecycle, trace.OpGo, trace.OpStart, trace.OpTestStart, trace.OpTestEnd)
	pass.On(o.onTransfer, trace.OpSend, trace.OpRecv)
	pass.On(o.onAcquire, trace.OpAcquire)
	pass.On(o.onRelease, trace.OpRelease)
	pass.On(o.onSignal, trace.OpAdd, trace.OpWait, trace.OpNotify, trace.OpWake, trace.OpPass, trace.OpClose, trace.OpArm)
	return o
}

// LastTold returns the index of the latest event by which g could have passed on
// what it knows. Nothing that it has done since happens before another's event.
func (o *Order) LastTold(g *state.Goroutine) int64 {
	if data := o.goroutines.Find(g.ID); data != nil {
		return data.told
	}
	return 0
}

func (o *Order) tell(step *state.Step) { o.goroutines.Get(step.G).told = step.Index }

// learn puts the event m, and all before it, before the next event of g.
func learn(g *state.Goroutine, m state.Mark) {
	if m.Valid() && m.G.ID != 0 && m.G != g {
		g.Clock = vclock.Join(g.Clock, m.Clock).Raise(uint64(m.G.ID), m.Index+1)
	}
}

// after returns the clock just after the step.
func after(step *state.Step) *vclock.Clock {
	return step.Goroutine.Clock.Raise(uint64(step.G), step.Index+1)
}

// pass puts the step before every later wake from its object, or acquisition of it.
func (o *Order) pass(step *state.Step) {
	o.tell(step)
	data := o.objects.Get(step.Target.ID)
	data.passed = vclock.Join(data.passed, step.Goroutine.Clock).Raise(uint64(step.G), step.Index+1)
}

func (o *Order) onLifecycle(step *state.Step) {
	g := step.Goroutine
	switch {
	case step.Op == trace.OpGo:
		if o.tell(step); step.Child != nil {
			learn(step.Child, cmp.Or(step.Cause, step.Mark))
			o.noteParentHolds(step)
		}
	case step.Op == trace.OpStart && step.Cause.Valid():
		learn(g, step.Cause)
	case !o.dropIn:
	case step.Op == trace.OpTestEnd:
		o.tell(step)
		o.testsEnded = vclock.Join(o.testsEnded, after(step))
	default:
		fork, known := o.forks[trace.GoID(step.Arg)]
		if !known || step.Op == trace.OpTestStart {
			fork = o.testsEnded
		}
		g.Clock = vclock.Join(g.Clock, fork)
	}
	if o.dropIn && g.Clock != nil && (step.Op == trace.OpStart || step.Op == trace.OpTestStart) {
		o.forks[g.ID] = g.Clock
	}
}

func (o *Order) noteParentHolds(step *state.Step) {
	const innermost = 4 // bounds the work for a goroutine that holds a lock for each of many items
	held := step.Goroutine.Held
	for _, h := range held[max(0, len(held)-innermost):] {
		lock, child := o.objects.Get(h.Object.ID), o.goroutines.Get(step.Child.ID)
		if n := len(lock.holds); n == 0 || lock.holds[n-1].since != h.Since.Index {
			lock.holds = append(lock.holds, &holdAcrossGo{lock: h.Object.ID, since: h.Since.Index, read: h.Read()})
		}
		child.parentHolds = append(child.parentHolds, lock.holds[len(lock.holds)-1])
	}
}

func (o *Order) onTransfer(step *state.Step) {
	channel, g := step.Target, step.Goroutine
	switch {
	case channel == nil || step.Flags.Has(trace.Timer):
	case step.Flags.Has(trace.Closed):
		learn(g, step.Cause)
	case channel.Capacity > 0:
		o.onBufferedTransfer(step)
	case step.Op == trace.OpSend:
		o.tell(step)
	default:
		if learn(g, step.Cause); step.Handshake {
			o.tell(step)
			learn(step.Cause.G, step.Mark)
		}
	}
}

func (o *Order) onBufferedTransfer(step *state.Step) {
	channel, g := step.Target, step.Goroutine
	data, orders := o.objects.Get(channel.ID), !o.locks.MayBeLock(channel)
	if orders {
		o.tell(step)
	}
	switch {
	case step.Op == trace.OpRecv:
		if orders {
			learn(g, step.Cause)
		}
		if !step.Flags.Has(trace.Read) {
			data.rooms = append(data.rooms, room{step.G, step.Index, g.Clock})
		}
	case channel.Sent > channel.Capacity && len(data.rooms) > 0:
		if r := data.rooms[0]; orders && r.receiver != g.ID {
			g.Clock = vclock.Join(g.Clock, r.clock).Raise(uint64(r.receiver), r.index+1)
		}
		if len(data.rooms) == 1 {
			data.rooms = data.rooms[:0] // keeps the array, for a channel that is filled and emptied by turns
		} else {
			data.rooms = data.rooms[1:]
		}
	}
}

func (o *Order) onAcquire(step *state.Step) {
	if step.Target == nil {
		return
	}
	lock, g := o.objects.Find(step.Target.ID), step.Goroutine
	if lock == nil {
		return
	}
	g.Clock = vclock.Join(g.Clock, lock.passed)
	if data := o.goroutines.Find(g.ID); data != nil {
		for _, h := range data.parentHolds {
			if h.lock == step.Target.ID && (!h.read || !step.Flags.Has(trace.Read)) {
				g.Clock = vclock.Join(g.Clock, h.released)
			}
		}
	}
}

func (o *Order) onRelease(step *state.Step) {
	lock, hold := step.Target, step.Released
	switch {
	case lock == nil:
		return
	case lock.Kind == trace.KindOnce:
		o.tell(step)
	case hold.Since.G != step.Goroutine && !o.locks.MayBeLock(lock):
		o.pass(step)
	}
	if data := o.objects.Find(lock.ID); data != nil && hold.Object != nil {
		if at := slices.IndexFunc(data.holds, func(h *holdAcrossGo) bool { return h.since == hold.Since.Index }); at >= 0 {
			o.tell(step)
			data.holds[at].released = after(step)
			data.holds = slices.Delete(data.holds, at, at+1)
		}
	}
}

func (o *Order) onSignal(step *state.Step) {
	target, g := step.Target, step.Goroutine
	if target == nil {
		return
	}
	// A waiter at a WaitGroup or an event hears from all who came, not only from the last.
	gathers := target.Kind == trace.KindWaitGroup || target.Kind == trace.KindEvent
	switch step.Op {
	case trace.OpWake, trace.OpPass:
		if data := o.objects.Find(target.ID); data != nil && gathers {
			g.Clock = vclock.Join(g.Clock, data.passed)
		} else {
			learn(g, step.Cause)
		}
	case trace.OpWait:
		if target.Kind == trace.KindEvent && target.Capacity > 1 {
			o.pass(step) // at a barrier, all parties arrive before any leaves
		}
	case trace.OpAdd:
		if step.Arg < 0 {
			o.pass(step)
		} else if o.dropIn {
			o.tell(step)
			o.forks[g.ID] = after(step)
		}
	default:
		if o.tell(step); gathers {
			o.pass(step)
		}
	}
}
