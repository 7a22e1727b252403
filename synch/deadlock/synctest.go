//go:build !deadlock_disable && (deadlock_synctest || goexperiment.synctest)

package deadlock

import "sync"

const compiledIn = true

type (
	// A StandardMutex is the unchecked lock inside a Mutex.
	StandardMutex = ChannelMutex
	// A StandardRWMutex is the unchecked lock inside an RWMutex.
	StandardRWMutex = ChannelRWMutex
)

// A ChannelMutex is a mutex whose waiters are durably blocked, as testing/synctest
// means it. Its zero value is unlocked.
type ChannelMutex struct{ rw ChannelRWMutex }

// Lock blocks until it has locked m.
func (m *ChannelMutex) Lock() { m.rw.Lock() }

// TryLock locks m if it can do so at once, and reports whether it did.
func (m *ChannelMutex) TryLock() bool { return m.rw.TryLock() }

// Unlock unlocks m, and panics if it is not locked.
func (m *ChannelMutex) Unlock() { m.rw.Unlock() }

// A ChannelRWMutex is a readers-writers lock whose waiters are durably blocked, as
// testing/synctest means it. Its zero value is unlocked. A waiting writer holds
// back new readers.
//
// Despite its name it waits on a condition. A channel would tie it to one bubble,
// and a global lock outlives many.
type ChannelRWMutex struct {
	mu      sync.Mutex
	changed sync.Cond
	readers int
	writers int // waiting or writing
	writing bool
}

func (rw *ChannelRWMutex) await() {
	if rw.changed.L == nil {
		rw.changed.L = &rw.mu
	}
	rw.changed.Wait()
}

// Lock blocks until it has locked rw for writing.
func (rw *ChannelRWMutex) Lock() {
	rw.mu.Lock()
	defer rw.mu.Unlock()
	for rw.writers++; rw.writing || rw.readers > 0; {
		rw.await()
	}
	rw.writing = true
}

// TryLock locks rw for writing if it can do so at once, and reports whether it did.
func (rw *ChannelRWMutex) TryLock() bool {
	rw.mu.Lock()
	defer rw.mu.Unlock()
	if rw.writers+rw.readers > 0 {
		return false
	}
	rw.writers, rw.writing = 1, true
	return true
}

// Unlock ends a write lock, and panics if there is none.
func (rw *ChannelRWMutex) Unlock() {
	rw.mu.Lock()
	defer rw.mu.Unlock()
	if !rw.writing {
		panic("deadlock: Unlock of a lock that is not locked")
	}
	rw.writers, rw.writing = rw.writers-1, false
	rw.changed.Broadcast()
}

// RLock blocks until it has locked rw for reading.
func (rw *ChannelRWMutex) RLock() {
	rw.mu.Lock()
	defer rw.mu.Unlock()
	for rw.writers > 0 {
		rw.await()
	}
	rw.readers++
}

// TryRLock locks rw for reading if it can do so at once, and reports whether it did.
func (rw *ChannelRWMutex) TryRLock() bool {
	rw.mu.Lock()
	defer rw.mu.Unlock()
	if rw.writers > 0 {
		return false
	}
	rw.readers++
	return true
}

// RUnlock ends one read lock, and panics if there is none.
func (rw *ChannelRWMutex) RUnlock() {
	rw.mu.Lock()
	defer rw.mu.Unlock()
	if rw.readers == 0 {
		panic("deadlock: RUnlock of a lock that is not read-locked")
	}
	if rw.readers--; rw.readers == 0 {
		rw.changed.Broadcast()
	}
}

// RLocker returns a Locker whose Lock and Unlock are rw's RLock and RUnlock.
func (rw *ChannelRWMutex) RLocker() sync.Locker { return readSide{rw} }
