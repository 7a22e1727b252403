package synch

import (
	"sync"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/wire"
)

// An RWMutex is a [sync.RWMutex] whose use is recorded. Its zero value is
// unlocked, and it must not be copied after first use. A waiting writer holds
// back new readers, so a reader must not read-lock it again.
type RWMutex struct {
	t recorder.Tagged[sync.RWMutex]
}

var asReader = wire.Extra{Flags: wire.FlagRead}

// Lock blocks until it has locked rw for writing.
func (rw *RWMutex) Lock() {
	if recorder.On() {
		rw.lockRecorded()
		return
	}
	rw.t.V.Lock()
}

func (rw *RWMutex) lockRecorded() {
	call := rw.t.Begin(wire.KindRWMutex)
	if !rw.t.V.TryLock() {
		call.Emit(wire.OpRequest)
		rw.t.V.Lock()
	}
	call.Emit(wire.OpAcquire)
}

// TryLock locks rw for writing if it can do so at once, and reports whether it did.
func (rw *RWMutex) TryLock() bool {
	if recorder.On() {
		return rw.t.Begin(wire.KindRWMutex).Tried(rw.t.V.TryLock(), 0)
	}
	return rw.t.V.TryLock()
}

// Unlock ends a write lock. If there is none, it is a fatal error.
func (rw *RWMutex) Unlock() {
	if recorder.On() {
		rw.recordUnlock()
	}
	rw.t.V.Unlock()
}

func (rw *RWMutex) recordUnlock() {
	call := rw.t.BeginBare(wire.KindRWMutex)
	// Under a write lock this is only a load.
	if rw.t.V.TryRLock() {
		rw.t.V.RUnlock()
		call.Misuse(wire.RuleUnlocked)
		return
	}
	call.Emit(wire.OpRelease)
}

// RLock blocks until it has locked rw for reading.
func (rw *RWMutex) RLock() {
	if recorder.On() {
		rw.rLockRecorded()
		return
	}
	rw.t.V.RLock()
}

func (rw *RWMutex) rLockRecorded() {
	call := rw.t.Begin(wire.KindRWMutex)
	if !rw.t.V.TryRLock() {
		call.EmitWith(wire.OpRequest, asReader)
		rw.t.V.RLock()
	}
	call.EmitWith(wire.OpAcquire, asReader)
}

// TryRLock locks rw for reading if it can do so at once, and reports whether it did.
func (rw *RWMutex) TryRLock() bool {
	if recorder.On() {
		return rw.t.Begin(wire.KindRWMutex).Tried(rw.t.V.TryRLock(), wire.FlagRead)
	}
	return rw.t.V.TryRLock()
}

// RUnlock ends one read lock. If there is none, it is a fatal error.
func (rw *RWMutex) RUnlock() {
	if recorder.On() {
		rw.recordRUnlock()
	}
	rw.t.V.RUnlock()
}

func (rw *RWMutex) recordRUnlock() {
	call := rw.t.BeginBare(wire.KindRWMutex)
	if !recorder.HasReaders(&rw.t.V) {
		call.Misuse(wire.RuleUnlocked)
		return
	}
	call.EmitWith(wire.OpRelease, asReader)
}

// RLocker returns a Locker whose Lock and Unlock are rw's RLock and RUnlock.
func (rw *RWMutex) RLocker() Locker { return readSide{rw} }

type readSide struct{ rw *RWMutex }

func (r readSide) Lock()   { r.rw.RLock() }
func (r readSide) Unlock() { r.rw.RUnlock() }
