package synch

import (
	"sync"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/wire"
)

// A Cond is a [sync.Cond] whose use is recorded. It must not be copied after
// first use. Waiters are woken oldest first, but others may take L before a
// woken waiter does, so Wait belongs in a loop.
type Cond struct {
	// L is held while the condition is tested or changed.
	L Locker

	t recorder.Tagged[sync.Cond]
}

// NewCond returns a condition on l.
func NewCond(l Locker) *Cond { return &Cond{L: l} }

// Wait unlocks c.L, sleeps until it is woken by Signal or Broadcast, and locks
// c.L again.
func (c *Cond) Wait() {
	c.connect()
	c.t.V.Wait()
}

// connect points the inner condition at c. Waiters that share a read lock may do
// so at once, but all store the same value.
//
//go:norace
func (c *Cond) connect() {
	if l, ok := c.t.V.L.(*condLocker); !ok || l == nil {
		c.t.V.L = (*condLocker)(c)
	}
}

// Signal wakes the oldest waiter, if there is one. The caller need not hold c.L.
func (c *Cond) Signal() {
	if recorder.On() {
		c.t.Begin(wire.KindCond).Emit(wire.OpNotify)
	}
	c.t.V.Signal()
}

// Broadcast wakes every waiter. The caller need not hold c.L.
func (c *Cond) Broadcast() {
	if recorder.On() {
		c.t.Begin(wire.KindCond).EmitWith(wire.OpNotify, wire.Extra{Flags: wire.FlagAll})
	}
	c.t.V.Broadcast()
}

// A condLocker is the inner condition's lock. It is called at the two moments
// to record: just after a goroutine has joined the waiters, and just after it
// has been woken.
type condLocker Cond

func (l *condLocker) Unlock() {
	if recorder.On() {
		l.t.Begin(wire.KindCond).Emit(wire.OpWait)
	}
	l.L.Unlock()
}

func (l *condLocker) Lock() {
	if recorder.On() {
		l.t.Begin(wire.KindCond).Emit(wire.OpWake)
	}
	l.L.Lock()
}
