package synch

import (
	"context"
	"fmt"

	"github.com/syncscope/syncscope/internal/wire"
)

// A Discipline says who runs next in a [Monitor] after a signal. E, W and S are
// the precedence of goroutines that are entering, that were signalled, and that
// signalled.
type Discipline int

// The disciplines.
const (
	// SignalAndContinueBarging (E = W < S) is that of Java and of sync.Cond. The
	// signaller goes on, and the waiter queues behind those already entering, who
	// may undo what it waited for. Wait belongs in a loop.
	SignalAndContinueBarging Discipline = iota
	// SignalAndContinue (E < W < S) lets signalled waiters in first. The signaller
	// and other waiters still run before this one, so Wait belongs in a loop.
	SignalAndContinue
	// SignalAndWait (E = S < W) hands the monitor to the waiter, which finds it as
	// the signaller left it, so an if is enough. The signaller enters again.
	SignalAndWait
	// SignalAndUrgentWait (E < S < W) is Hoare's. It is SignalAndWait, but
	// signallers return, latest first, before anyone enters.
	SignalAndUrgentWait
)

func (d Discipline) handsOver() bool { return d >= SignalAndWait }

// A Monitor is a lock with any number of conditions, under a [Discipline].
// Goroutines enter in order of arrival. It knows its holder: locking it twice, or
// unlocking it from another goroutine, panics.
type Monitor struct {
	lock ownedLock
}

// NewMonitor returns an unlocked monitor. It panics if the discipline is unknown.
func NewMonitor(discipline Discipline, options ...Option) *Monitor {
	if discipline < SignalAndContinueBarging || discipline > SignalAndUrgentWait {
		panic(fmt.Sprintf("synch.Monitor: unknown discipline %d", discipline))
	}
	m := &Monitor{lock: ownedLock{discipline: discipline}}
	m.lock.prepare("synch.Monitor")
	describe(&m.lock.core.object, options)
	return m
}

// Lock blocks until the caller is inside the monitor.
func (m *Monitor) Lock() { _ = m.LockContext(context.Background()) }

// LockContext is Lock, but returns ctx.Err() if ctx ends first.
func (m *Monitor) LockContext(ctx context.Context) error {
	return m.lock.acquire(ctx, m.lock.core.begin(ctx, wire.OpAcquire))
}

// TryLock enters the monitor if it is free, and reports whether it did.
func (m *Monitor) TryLock() bool { return m.lock.try(m.lock.core.beginNow(wire.OpAcquire)) }

// Unlock leaves the monitor, and hands it to whoever is next.
func (m *Monitor) Unlock() { m.lock.release(m.lock.core.beginNow(0)) }

// NewCondition returns a new condition of the monitor.
func (m *Monitor) NewCondition(options ...Option) *Condition { return m.lock.newCondition(options) }

// Waiting returns the number of goroutines that wait to enter or to return, which
// leaves out those that wait on conditions.
func (m *Monitor) Waiting() int { return m.lock.waiting() }
