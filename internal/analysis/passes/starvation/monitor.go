package starvation

import (
	"fmt"
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/analysis/condvar"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/source/predicate"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A contest is the waiting in one monitor.
type contest struct {
	lock *state.Object
	// demands are those that somebody is waiting for now.
	demands []*demand
	spare   *demand // saves an allocation for each wait
	// crowd is the most that have waited at once since there were last none.
	waiting, crowd int
}

// A demand is what the waiters at one stack want, with the service of their rivals.
type demand struct {
	service
	code *predicate.Wait
	// entry is where they lock. It is nil if they wait for an object that a group holds.
	entry   *condvar.LockSite
	waiting int
	// recycled says that a rival has been seen to give back what it took.
	recycled bool
	// opened is the event with which the waiting began.
	opened int64
	// undo has the times as they were before the section that began at event latest.
	undo   struct{ busy, at time.Duration }
	latest int64
}

// A waiter is one goroutine's wait for a demand, over all its rounds.
type waiter struct {
	contest *contest
	demand  *demand // nil if it is not waiting
	since   state.Mark
	on      *trace.Object
	ahead   int
	// The current round began at asleep, with the tally base. due is when the
	// goroutine could have run again, or 0.
	base        tally
	asleep, due time.Duration
	// all is the service during its rounds. certain leaves out the share that fell
	// while it was only waiting for a processor.
	all, certain tally
}

func (c *checker) watchMonitors() {
	on := func(t condvar.Transition, observe func(*condvar.Waiter, *waiter)) {
		c.monitors.On(t, func(w *condvar.Waiter) { observe(w, &c.goroutines.Get(w.Wait.G.ID).waiter) })
	}
	on(condvar.Begins, func(w *condvar.Waiter, own *waiter) { c.begin(own, w.Monitor, w.Code, w.Entry, w.Wait) })
	on(condvar.Waits, c.beginRound)
	on(condvar.Wakes, c.wake)
	on(condvar.Retakes, func(w *condvar.Waiter, own *waiter) { c.endRound(own, w) })
	on(condvar.Proceeds, func(w *condvar.Waiter, own *waiter) {
		if w.IsFinished() {
			c.stop(own)
			c.count(w.Monitor.Lock, w.Monitor.ProceededAt, w.Entered, false)
		}
	})
	on(condvar.Stops, func(_ *condvar.Waiter, own *waiter) { c.stop(own) })
	c.monitors.OnPass(func(m *condvar.Monitor, s *condvar.Section) {
		if !c.monitors.MayHaveQueued(c.monitors.Goroutine(s.Entered.G.ID), s.Entered.Index) {
			c.count(m.Lock, s.Site, s.Entered, true)
		}
	})
	c.On(c.take, trace.OpAcquire, trace.OpSend, trace.OpRecv)
	c.On(c.waitForGroup, trace.OpRequest)
	c.On(func(step *state.Step) {
		if step.Op == trace.OpSleep {
			if w := c.monitors.Goroutine(step.G).Waiter; w != nil && w.Wait.Index == step.Index {
				c.goroutines.Get(step.G).waiter.due = step.Time + time.Duration(step.Arg)
			}
		} else if g := c.goroutines.Find(step.G); g != nil {
			c.stop(&g.waiter)
		}
	}, trace.OpSleep, trace.OpEnd)
}

func (c *checker) begin(w *waiter, m *condvar.Monitor, code *predicate.Wait, entry *condvar.LockSite, since state.Mark) {
	c.stop(w)
	k := c.contests.Get(m.Lock.ID)
	at := slices.IndexFunc(k.demands, func(d *demand) bool { return d.code == code })
	if at < 0 {
		d := k.spare
		if k.spare = nil; d == nil {
			d = new(demand)
		}
		*d = demand{code: code, entry: entry, opened: since.Index, service: service{at: since.Time}}
		at, k.demands = len(k.demands), append(k.demands, d)
	}
	d := k.demands[at]
	*w = waiter{contest: k, demand: d, since: since, ahead: k.waiting + m.Lock.Waiters.Len(), base: d.tally, asleep: since.Time}
	d.waiting++
	if k.lock, k.waiting = m.Lock, k.waiting+1; k.waiting == 1 || k.waiting > k.crowd {
		k.crowd = k.waiting
	}
}

func (c *checker) stop(w *waiter) {
	if d, k := w.demand, w.contest; d != nil {
		w.demand, k.waiting = nil, k.waiting-1
		if d.waiting--; d.waiting == 0 {
			k.demands, k.spare = slices.DeleteFunc(k.demands, func(other *demand) bool { return other == d }), d
		}
	}
}

func (c *checker) beginRound(w *condvar.Waiter, own *waiter) {
	if own.demand == nil {
		return
	}
	if w.Cond != nil {
		own.on = w.Object
	} else {
		// The section before a receive or a sleep was counted as it ended, but took nothing.
		for _, d := range own.contest.demands {
			if d.opened < w.Entered.Index && c.relation(d, w.Entry).takes {
				if d.served--; d.latest == w.Entered.Index {
					d.busy, d.at = d.undo.busy, d.undo.at
				}
			}
		}
	}
	own.base, own.asleep, own.due = own.demand.tally, w.Wait.Time, 0
}

func (c *checker) wake(w *condvar.Waiter, own *waiter) {
	if own.due = c.State.Now; w.Notified.Valid() {
		own.due = w.Notified.Time
	}
	if w.IsHandedOver() {
		c.endRound(own, w)
		c.stop(own)
		c.count(w.Monitor.Lock, w.Entry, w.Entered, false)
	}
}

// A relation is what the sections of one site mean for one demand.
type relation struct{ takes, returns bool }

type relationKey struct {
	wait    *predicate.Wait
	section *predicate.Section
}

func (c *checker) relation(d *demand, site *condvar.LockSite) relation {
	key := relationKey{d.code, site.Section}
	r, known := c.relations[key]
	if !known {
		var own *predicate.Section
		if d.entry != nil {
			own = d.entry.Section
		}
		peer := own != nil && stacks.SameLine(site.First.Stack, d.entry.First.Stack)
		r = relation{takes: d.code.CompetesWith(site.Section, own, peer), returns: d.code.EnabledBy(site.Writes)}
		c.relations[key] = r
	}
	return r
}

// count takes a critical section that went through while others may be waiting.
// direct says that it did not have to wait itself.
func (c *checker) count(lock *state.Object, site *condvar.LockSite, entered state.Mark, direct bool) {
	k := c.contests.Find(lock.ID)
	if k == nil {
		return
	}
	for _, d := range k.demands {
		r := c.relation(d, site)
		if r.returns {
			d.returned++
			wasServed := slices.ContainsFunc(d.recent[:], func(served state.Mark) bool { return served.G == entered.G })
			d.recycled = d.recycled || direct && !r.takes && wasServed
		}
		if r.takes {
			d.undo.busy, d.undo.at, d.latest = d.busy, d.at, entered.Index
			c.serve(&d.service, entered)
		}
	}
}

func (c *checker) checkStillWaiting(wait *state.Wait, own *waiter) {
	if w := c.monitors.WaiterIn(wait); !wait.Notified.Valid() && (w != nil || own.since.Index == wait.Since.Index) {
		c.endRound(own, w)
	}
}

// endRound adds up a round that is over, or has lasted until now. rounds is nil for a group wait.
func (c *checker) endRound(w *waiter, rounds *condvar.Waiter) {
	d := w.demand
	if d == nil || d.tally == w.base {
		return
	}
	passed, whole := d.since(w.base), max(c.State.Now-w.asleep, 1)
	slept := whole
	if w.due != 0 {
		slept = max(w.due-w.asleep, 0)
	}
	w.base, w.all.served, w.all.returned = d.tally, w.all.served+passed.served, w.all.returned+passed.returned
	w.certain.served += min(passed.served, 1+int64(float64(passed.served)*float64(slept)/float64(whole)))
	w.certain.busy += min(passed.busy, slept+c.maxGap)

	// An overtake needs something given back to be taken, and someone must be last
	// of a crowd that came together.
	overtakes := tally{served: min(w.certain.served, w.all.returned) - int64(max(w.ahead, w.contest.crowd-1)), busy: w.certain.busy}
	// The trace does not show which key a rival takes, and ranks are their queue's concern.
	if !c.isStarved(overtakes) || d.isIdleWorker() || d.code.Keyed || rounds != nil && rounds.Ranked {
		return
	}
	v := victim{
		since: w.since, role: "waits on", on: w.on, servedAt: w.contest.lock.Object, overtakers: d.recent,
		overtakes: min(w.all.served, w.all.returned) - int64(w.ahead),
		detail:    "Newcomers may take what it waits for, however long it has waited.",
		fix: "make newcomers wait while an earlier goroutine does; a strong synch.Semaphore, a synch.FairLock " +
			"and a synch.RWLock with the fair policy all serve in order of arrival",
	}
	if rounds != nil && rounds.FutileRounds > 0 {
		times := fmt.Sprint(rounds.FutileRounds, " times")
		if rounds.FutileRounds == 1 {
			times = "once"
		}
		v.detail += " It was woken and sent back to wait " + times + "."
	}
	c.report(v)
}

// isIdleWorker reports whether the waiters are there for work that any of them
// may do, so that it harms nobody if another gets it all. A client's loop ends,
// and what it asks for is given back.
func (d *demand) isIdleWorker() bool {
	serves := d.code.InEndlessLoop || d.code.InOuterLoop && !d.recycled
	return serves && d.code.WaitsForWork() && !d.code.PerWaiter
}

// take notes the critical section in which an object is taken. The first reader
// of a home-made readers-writer lock takes one so, on behalf of all.
func (c *checker) take(step *state.Step) {
	o, held := step.Target, step.Goroutine.Held
	if o == nil || step.Op != trace.OpAcquire && (o.Kind != trace.KindChan || o.Capacity != 1) {
		return
	}
	if step.Ended != nil {
		if g := c.goroutines.Find(step.G); g != nil && g.waiter.demand != nil && g.waiter.demand.entry == nil {
			c.endRound(&g.waiter, nil)
			c.stop(&g.waiter)
		}
	}
	if o.Kind.IsLock() && len(held) > 0 {
		held = held[:len(held)-1]
	}
	if len(held) > 0 {
		*c.takenIn.Get(o.ID) = held[len(held)-1]
	} else if hold := c.takenIn.Find(o.ID); hold != nil {
		*hold = state.Hold{}
	}
}

// waitForGroup takes a wait for an object that has outlasted the section in which it was taken.
func (c *checker) waitForGroup(step *state.Step) {
	if step.Target == nil || step.Flags.Has(trace.Async) {
		return
	}
	hold := c.takenIn.Find(step.Target.ID)
	if hold == nil || hold.Object == nil || !stacks.ByUser(step.Stack) {
		return
	}
	lock, g := c.monitors.Lock(hold.Object), c.monitors.Goroutine(step.G)
	if lock == nil || g.Waiter != nil && !g.Waiter.HasProceeded() {
		return
	}
	stillInside := lock.Entered.Index == hold.Since.Index && len(hold.Object.Holders) > 0
	if code := c.Code.GroupWait(hold.Since.Stack); !stillInside && code.Tested {
		c.monitors.Stop(g)
		w := &c.goroutines.Get(step.G).waiter
		c.begin(w, c.monitors.Follow(hold.Object), code, nil, step.Mark)
		w.on = step.Target.Object
	}
}
