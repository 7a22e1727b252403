package synch

import (
	"context"

	"github.com/syncscope/syncscope/internal/wire"
)

// A FairLock is a mutex that is granted strictly in order of arrival. Unlock
// hands it straight to the next waiter, so it is never free in between; that
// costs a context switch which [Mutex] often saves.
//
// It knows its holder: locking it twice, or unlocking it from another goroutine,
// panics. The zero value is unlocked. It must not be copied after first use.
type FairLock struct {
	lock ownedLock
}

// NewFairLock returns an unlocked lock.
func NewFairLock(options ...Option) *FairLock {
	l := new(FairLock)
	l.prepare()
	describe(&l.lock.core.object, options)
	return l
}

func (l *FairLock) prepare() {
	if l.lock.core.server == nil {
		l.lock.discipline = SignalAndUrgentWait
		l.lock.prepare("synch.FairLock")
	}
}

func (l *FairLock) begin(ctx context.Context, op byte) call {
	c := l.lock.core.open(ctx, op)
	l.prepare()
	return c
}

// Lock blocks until the caller holds l.
func (l *FairLock) Lock() { _ = l.LockContext(context.Background()) }

// LockContext is Lock, but returns ctx.Err() if ctx ends first.
func (l *FairLock) LockContext(ctx context.Context) error {
	return l.lock.acquire(ctx, l.begin(ctx, wire.OpAcquire))
}

// TryLock locks l if it is free, and reports whether it did. It passes no waiter.
func (l *FairLock) TryLock() bool { return l.lock.try(l.begin(context.Background(), wire.OpAcquire)) }

// Unlock hands l to the latest signaller that waits to return, or else to the
// oldest waiter.
func (l *FairLock) Unlock() { l.lock.release(l.begin(context.Background(), 0)) }

// Held reports whether the calling goroutine holds l.
func (l *FairLock) Held() bool { return l.lock.holds() > 0 }

// Waiting returns the number of goroutines that wait for l, which leaves out
// those that wait on its conditions.
func (l *FairLock) Waiting() int { return l.lock.waiting() }

// NewCondition returns a new condition of l.
func (l *FairLock) NewCondition(options ...Option) *FairCondition {
	l.begin(context.Background(), 0)
	l.lock.core.unlock()
	c := new(FairCondition)
	c.condition.init(&l.lock, "synch.FairCondition", wire.OrderFIFO, options)
	return c
}

// A FairCondition is a FIFO condition of a [FairLock], under
// [SignalAndUrgentWait]. A signalled waiter finds the state as the signaller left
// it, so an if around Wait is enough. There is no Broadcast: each waiter signals
// the next.
//
// Every method but Waiting panics unless the caller holds the lock.
type FairCondition struct {
	condition Condition
}

// Wait gives up the lock, sleeps until it is signalled, and returns holding it.
func (c *FairCondition) Wait() { c.condition.Wait() }

// WaitContext is Wait, but returns ctx.Err() if ctx ends before the signal; then
// it has used up no signal. It returns holding the lock either way.
func (c *FairCondition) WaitContext(ctx context.Context) error { return c.condition.WaitContext(ctx) }

// Signal passes the lock to the oldest waiter, and blocks until it comes back,
// which it does before any goroutine that is entering gets it. With no waiter it
// does nothing.
func (c *FairCondition) Signal() { c.condition.Signal() }

// Empty reports whether nobody waits.
func (c *FairCondition) Empty() bool { return c.condition.Empty() }

// Waiting returns the number of waiters. The caller need not hold the lock.
func (c *FairCondition) Waiting() int { return c.condition.Waiting() }
