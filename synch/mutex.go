package synch

import (
	"sync"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/wire"
)

// A Mutex is a [sync.Mutex] whose use is recorded. Its zero value is unlocked,
// and it must not be copied after first use. Newcomers may pass its waiters.
type Mutex struct {
	t recorder.Tagged[sync.Mutex]
}

// Lock blocks until it has locked m.
func (m *Mutex) Lock() {
	if !recorder.Flip(&m.t.V, 0, 1) {
		m.lockSlow()
	}
}

func (m *Mutex) lockSlow() {
	if !recorder.On() {
		m.t.V.Lock()
		return
	}
	call := m.t.Begin(wire.KindMutex)
	if !m.t.V.TryLock() {
		call.Emit(wire.OpRequest)
		m.t.V.Lock()
	}
	call.Emit(wire.OpAcquire)
}

// TryLock locks m if it can do so at once, and reports whether it did.
func (m *Mutex) TryLock() bool {
	if recorder.On() {
		return m.t.Begin(wire.KindMutex).Tried(m.t.V.TryLock(), 0)
	}
	return m.t.V.TryLock()
}

// Unlock unlocks m. Any goroutine may do so; if m is not locked, it is a fatal error.
func (m *Mutex) Unlock() {
	if !recorder.Flip(&m.t.V, 1, 0) {
		m.unlockSlow()
	}
}

func (m *Mutex) unlockSlow() {
	if recorder.On() {
		call := m.t.BeginBare(wire.KindMutex)
		if m.t.V.TryLock() { // on a locked mutex, only a load
			m.t.V.Unlock()
			call.Misuse(wire.RuleUnlocked)
		} else {
			call.Emit(wire.OpRelease)
		}
	}
	m.t.V.Unlock()
}
