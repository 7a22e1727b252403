package deadlock

import "sync"

// An identity is a field whose address stands for its lock. All that is known of
// a lock is kept elsewhere, so that using one changes no reflect.DeepEqual result.
type identity struct{ _ byte }

func checking() bool { return compiledIn && !Opts.Disable }

// A Mutex is a [sync.Mutex] that is checked. Its zero value is unlocked, and it
// must not be copied after first use.
type Mutex struct {
	id identity
	mu StandardMutex
}

// Lock blocks until it has locked m. It first reports what it finds wrong with doing so.
func (m *Mutex) Lock() {
	if checking() {
		acquire(&m.id, exclusive, m.mu.TryLock, m.mu.Lock)
		return
	}
	m.mu.Lock()
}

// TryLock locks m if it can do so at once, and reports whether it did.
func (m *Mutex) TryLock() bool { return tried(&m.id, exclusive, m.mu.TryLock()) }

// Unlock unlocks m. Any goroutine may do so.
func (m *Mutex) Unlock() {
	if checking() {
		release(&m.id)
	}
	m.mu.Unlock()
}

// An RWMutex is a [sync.RWMutex] that is checked. Its zero value is unlocked, and
// it must not be copied after first use.
type RWMutex struct {
	id identity
	mu StandardRWMutex
}

// Lock blocks until it has locked rw for writing. It first reports what it finds
// wrong with doing so.
func (rw *RWMutex) Lock() {
	if checking() {
		acquire(&rw.id, writing, rw.mu.TryLock, rw.mu.Lock)
		return
	}
	rw.mu.Lock()
}

// TryLock locks rw for writing if it can do so at once, and reports whether it did.
func (rw *RWMutex) TryLock() bool { return tried(&rw.id, writing, rw.mu.TryLock()) }

// Unlock ends a write lock. Any goroutine may do so.
func (rw *RWMutex) Unlock() {
	if checking() {
		release(&rw.id)
	}
	rw.mu.Unlock()
}

// RLock blocks until it has locked rw for reading. It first reports what it finds
// wrong with doing so, such as that the goroutine is a reader already.
func (rw *RWMutex) RLock() {
	if checking() {
		acquire(&rw.id, reading, rw.mu.TryRLock, rw.mu.RLock)
		return
	}
	rw.mu.RLock()
}

// TryRLock locks rw for reading if it can do so at once, and reports whether it did.
func (rw *RWMutex) TryRLock() bool { return tried(&rw.id, reading, rw.mu.TryRLock()) }

// RUnlock ends one read lock. Any goroutine may do so.
func (rw *RWMutex) RUnlock() {
	if checking() {
		release(&rw.id)
	}
	rw.mu.RUnlock()
}

// RLocker returns a Locker whose Lock and Unlock are rw's RLock and RUnlock.
func (rw *RWMutex) RLocker() sync.Locker { return readSide{rw} }

type readSide struct{ rw RWMutexImpl }

func (r readSide) Lock()   { r.rw.RLock() }
func (r readSide) Unlock() { r.rw.RUnlock() }
