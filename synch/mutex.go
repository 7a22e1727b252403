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
	if recorder.On() {
		m.lockRecorded()
		return
	}
	m.t.V.Lock()
}

func (m *Mutex) lockRecorded() {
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
	if recorder.On() {
		m.recordUnlock()
	}
	m.t.V.Unlock()
}

func (m *Mutex) recordUnlock() {
	call := m.t.BeginBare(wire.KindMutex)
	// On a locked mutex this is only a load.
	if m.t.V.TryLock() {
		m.t.V.Unlock()
		call.Misuse(wire.RuleUnlocked)
		return
	}
	call.Emit(wire.OpRelease)
}
