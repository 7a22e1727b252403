package synch

import (
	"context"

	"github.com/syncscope/syncscope/internal/wire"
)

// A ReentrantLock is a mutex that its holder may lock again. It is free once each
// Lock has had its Unlock; unlocking it from another goroutine panics.
//
// The zero value is an unlocked lock that allows barging, like one from
// [NewReentrantLock]. It must not be copied after first use.
type ReentrantLock struct {
	lock ownedLock
}

// NewReentrantLock returns an unlocked lock that allows barging: Unlock wakes the
// oldest waiter, but a newcomer may take the lock first.
func NewReentrantLock(options ...Option) *ReentrantLock { return newReentrantLock(true, options) }

// NewFairReentrantLock returns an unlocked lock that is granted strictly in order
// of arrival.
func NewFairReentrantLock(options ...Option) *ReentrantLock { return newReentrantLock(false, options) }

func newReentrantLock(barging bool, options []Option) *ReentrantLock {
	l := new(ReentrantLock)
	l.prepare(barging)
	describe(&l.lock.core.object, options)
	return l
}

func (l *ReentrantLock) prepare(barging bool) {
	if l.lock.core.server == nil {
		l.lock.reentrant, l.lock.barging = true, barging
		l.lock.prepare("synch.ReentrantLock")
	}
}

func (l *ReentrantLock) begin(ctx context.Context, op byte) call {
	c := l.lock.core.open(ctx, op)
	l.prepare(true)
	return c
}

// Lock blocks until the caller holds l, and counts one more hold.
func (l *ReentrantLock) Lock() { _ = l.LockContext(context.Background()) }

// LockContext is Lock, but returns ctx.Err() if ctx ends first.
func (l *ReentrantLock) LockContext(ctx context.Context) error {
	return l.lock.acquire(ctx, l.begin(ctx, wire.OpAcquire))
}

// TryLock locks l if Lock would not wait, and reports whether it did.
func (l *ReentrantLock) TryLock() bool {
	return l.lock.try(l.begin(context.Background(), wire.OpAcquire))
}

// Unlock gives up one hold.
func (l *ReentrantLock) Unlock() { l.lock.release(l.begin(context.Background(), 0)) }

// Holds returns the number of the calling goroutine's holds on l.
func (l *ReentrantLock) Holds() int { return l.lock.holds() }

// Waiting returns the number of goroutines that wait for l, which leaves out
// those that wait on its conditions.
func (l *ReentrantLock) Waiting() int { return l.lock.waiting() }

// NewCondition returns a new condition of l, under [SignalAndContinueBarging].
// Its Wait gives up every hold, and restores them.
func (l *ReentrantLock) NewCondition(options ...Option) *Condition {
	l.begin(context.Background(), 0)
	l.lock.core.unlock()
	return l.lock.newCondition(options)
}
