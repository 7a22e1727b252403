package synch

import (
	"context"

	"github.com/petermattis/goid"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/waithook"
	"github.com/syncscope/syncscope/internal/wire"
)

// A Condition is a queue of goroutines that wait inside a [Monitor] or a
// [ReentrantLock]. They are signalled lowest rank first, and oldest first within
// a rank. There are no spurious wake-ups.
//
// Every method but Waiting panics unless the caller holds the lock.
type Condition struct {
	lock    *ownedLock
	object  recorder.Object
	waiters claimQueue
}

func (c *Condition) init(l *ownedLock, typ string, order uint8, options []Option) {
	c.lock, c.waiters.core, c.waiters.object = l, &l.core, &c.object
	c.object = recorder.Object{Type: typ, Kind: wire.KindCond, Order: order}
	if l.discipline.handsOver() {
		c.object.Traits = wire.TraitHandoff
	}
	describe(&c.object, options)
}

func (l *ownedLock) newCondition(options []Option) *Condition {
	c := new(Condition)
	c.init(l, "synch.Condition", wire.OrderRank, options)
	return c
}

// Wait gives up the lock, sleeps until it is signalled, and returns holding the
// lock as before. Its rank is 0. The lock's [Discipline] says whether it belongs
// in a loop.
func (c *Condition) Wait() { _ = c.WaitRankContext(context.Background(), 0) }

// WaitContext is Wait, but returns ctx.Err() if ctx ends before the signal; then
// it has used up no signal. It returns holding the lock either way.
func (c *Condition) WaitContext(ctx context.Context) error { return c.WaitRankContext(ctx, 0) }

// WaitRank is Wait with a rank.
func (c *Condition) WaitRank(rank int64) { _ = c.WaitRankContext(context.Background(), rank) }

// WaitRankContext is WaitContext with a rank.
func (c *Condition) WaitRankContext(ctx context.Context, rank int64) error {
	w := c.join(ctx, rank)
	at, holds, timer := w.at, w.request, waithook.Begin()
	_, err := c.waiters.waitTimed(ctx, w, waithook.Timer{})
	if err != nil {
		// It has left the condition, and enters like any other goroutine.
		c.lock.core.lock()
		if again := c.lock.submit(&call{at: at}, holds); again != nil {
			_, _ = c.lock.entry.waitTimed(context.Background(), again, waithook.Timer{})
		}
	}
	timer.End(ctx, c.object.Type, c.object.Name, err)
	return err
}

// join queues the caller and gives up its lock, in one step.
func (c *Condition) join(ctx context.Context, rank int64) *claimWaiter {
	this := c.begin(ctx, wire.OpWait)
	defer c.lock.core.unlock()
	c.check(&this)
	this.rank = rank
	w := c.waiters.join(&this, c.lock.holder)
	c.lock.vacate(this.at)
	c.lock.serve()
	return w
}

// Signal wakes the first waiter, and does nothing if there is none. Under
// [SignalAndWait] and [SignalAndUrgentWait] the waiter gets the lock at once, and
// Signal blocks until the caller has it back.
func (c *Condition) Signal() {
	if w := c.signal(); w != nil {
		_, _ = c.lock.entry.wait(context.Background(), w)
	}
}

// signal returns the signaller's place in a queue, if it has to wait.
func (c *Condition) signal() *claimWaiter {
	l := c.lock
	this := c.begin(context.Background(), wire.OpNotify)
	defer l.core.unlock()
	c.check(&this)
	this.record(&c.object, wire.OpNotify)
	w := c.waiters.first
	if w == nil {
		return nil
	}
	if !l.discipline.handsOver() {
		c.transfer(w)
		return nil
	}
	signaller := l.entry.newWaiter(&this, l.holder)
	l.vacate(this.at)
	c.wake(w)
	l.handTo(w)
	if l.discipline == SignalAndUrgentWait {
		l.favoured.insert(signaller, nil)
	} else {
		l.entry.add(signaller)
	}
	return signaller
}

// Broadcast wakes every waiter, in order. It panics under [SignalAndWait] and
// [SignalAndUrgentWait], where each waiter signals the next instead.
func (c *Condition) Broadcast() {
	this := c.begin(context.Background(), wire.OpNotify)
	defer c.lock.core.unlock()
	c.check(&this)
	if c.lock.discipline.handsOver() {
		this.misuse(&c.object, ruleNoAll)
	}
	this.with(wire.FlagAll).record(&c.object, wire.OpNotify)
	for c.waiters.first != nil {
		c.transfer(c.waiters.first)
	}
}

// wake records the end of w's wait. From here on it only wants the lock, and
// cannot be cancelled.
func (c *Condition) wake(w *claimWaiter) {
	w.record(&c.object, wire.OpWake)
	w.flags, w.rank = 0, 0
}

// transfer moves a signalled waiter to a queue of the lock, still asleep.
func (c *Condition) transfer(w *claimWaiter) {
	c.waiters.remove(w)
	c.wake(w)
	if l := c.lock; l.discipline == SignalAndContinue {
		l.favoured.insert(w, l.favoured.last)
	} else {
		l.entry.add(w)
	}
}

// Empty reports whether nobody waits.
func (c *Condition) Empty() bool {
	_, waits := c.MinRank()
	return !waits
}

// MinRank returns the rank of the first waiter, and whether there is one.
func (c *Condition) MinRank() (rank int64, ok bool) {
	this := c.begin(context.Background(), 0)
	defer c.lock.core.unlock()
	c.check(&this)
	if w := c.waiters.first; w != nil {
		return w.rank, true
	}
	return 0, false
}

// Waiting returns the number of waiters. The caller need not hold the lock.
func (c *Condition) Waiting() int { return c.waiters.waiting() }

func (c *Condition) begin(ctx context.Context, op byte) call {
	if c.lock == nil {
		panic(notMade)
	}
	return c.lock.core.open(ctx, op)
}

func (c *Condition) check(this *call) {
	if c.lock.holder.goroutine != goid.Get() {
		this.misuse(&c.object, ruleNoLock)
	}
}
