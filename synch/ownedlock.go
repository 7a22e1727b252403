package synch

import (
	"context"

	"github.com/petermattis/goid"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/wire"
)

// The rules of an owned lock.
const (
	ruleRelocked = "locked again by the goroutine that holds it"
	ruleNotOwner = "unlocked by a goroutine that does not hold it"
	ruleNoLock   = "condition used without holding its lock"
	ruleNoAll    = "Broadcast under a discipline that hands the lock to one waiter"
)

// An ownedLock is the lock of a FairLock, a ReentrantLock or a Monitor.
type ownedLock struct {
	core       core
	discipline Discipline
	reentrant  bool
	// barging frees the lock between holders, so that a newcomer may take it.
	barging bool

	holder claim
	// favoured holds the signalled waiters or the urgent signallers, if the
	// discipline puts either ahead of entry.
	entry, favoured claimQueue
}

// A claim is a goroutine's holds on an owned lock, or those that it will have.
type claim struct {
	goroutine int64
	holds     int
}

type (
	claimQueue  = queue[claim, struct{}]
	claimWaiter = waiter[claim, struct{}]
)

// prepare sets the lock up, unless that is done. Its other fields are set.
func (l *ownedLock) prepare(typ string) {
	if l.core.server != nil {
		return
	}
	l.core.object = recorder.Object{Type: typ, Kind: wire.KindMutex, Order: wire.OrderFIFO, Traits: wire.TraitOwned}
	if l.barging {
		l.core.object.Order = wire.OrderNone
	}
	l.core.server = l
	l.entry.attach(&l.core)
	l.favoured.attach(&l.core)
}

// admit gives the caller a hold if it need not wait.
func (l *ownedLock) admit(c *call, want claim) bool {
	switch {
	case l.holder.holds == 0:
		// Unless it is barging, the lock is free only while nobody waits.
		l.take(c, want)
	case l.reentrant && l.holder.goroutine == want.goroutine:
		l.holder.holds++
	default:
		return false
	}
	return true
}

func (l *ownedLock) take(c *call, want claim) {
	c.record(&l.core.object, wire.OpAcquire)
	l.holder = want
}

// acquire and the like take over the internal lock from the caller, who began c.
func (l *ownedLock) acquire(ctx context.Context, c call) error {
	w := l.submit(&c, claim{goid.Get(), 1})
	if w == nil {
		return nil
	}
	_, err := l.entry.wait(ctx, w)
	return err
}

// submit grants a claim, or else queues it.
func (l *ownedLock) submit(c *call, want claim) *claimWaiter {
	defer l.core.unlock()
	if l.admit(c, want) {
		return nil
	}
	if l.holder.goroutine == want.goroutine {
		c.misuse(&l.core.object, ruleRelocked)
	}
	return l.entry.join(c, want)
}

func (l *ownedLock) try(c call) bool {
	defer l.core.unlock()
	c.flags = wire.FlagTry
	ok := l.admit(&c, claim{goid.Get(), 1})
	if !ok {
		c.record(&l.core.object, wire.OpTryFail)
	}
	return ok
}

func (l *ownedLock) release(c call) {
	defer l.core.unlock()
	switch {
	case l.holder.holds == 0:
		c.misuse(&l.core.object, wire.RuleUnlocked)
	case l.holder.goroutine != goid.Get():
		c.misuse(&l.core.object, ruleNotOwner)
	case l.holder.holds > 1:
		l.holder.holds--
	default:
		l.vacate(c.at)
		l.serve()
	}
}

// vacate gives up every hold.
func (l *ownedLock) vacate(at recorder.Caller) {
	l.core.object.Record(at, wire.OpRelease, wire.Extra{})
	l.holder = claim{}
}

// serve passes a free lock on.
func (l *ownedLock) serve() {
	switch w := l.entry.first; {
	case l.holder.holds > 0:
	case l.favoured.first != nil:
		l.handTo(l.favoured.first)
	case w == nil:
	case l.barging && !w.awake:
		w.nudge()
	default:
		l.handTo(w)
	}
}

func (l *ownedLock) handTo(w *claimWaiter) {
	l.take(&w.call, w.request)
	w.in.complete(w)
}

func (l *ownedLock) waiting() int {
	l.core.lock()
	defer l.core.unlock()
	return l.entry.length + l.favoured.length
}

// holds returns the number of the calling goroutine's holds.
func (l *ownedLock) holds() int {
	l.core.lock()
	defer l.core.unlock()
	if l.holder.goroutine != goid.Get() {
		return 0
	}
	return l.holder.holds
}
