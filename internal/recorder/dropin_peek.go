package recorder

import (
	"sync"
	"sync/atomic"
	"unsafe"
)

// These functions reach into package sync's types, whose layout is checked at
// start-up. If it is not as expected, they leave everything to sync's methods.

// detour says that every Lock and Unlock must take the long way.
var detour = mustDetour

var (
	peekWorks  = tryPeek()
	mustDetour = !peekWorks || raceEnabled || Hosted()
)

//go:norace
func switched() { detour = on || mustDetour }

// Flip does the uncontended part of Lock (from 0 to 1) or Unlock (from 1 to 0)
// when nothing is recorded, and reports whether that was all there was to do.
// It is small enough for its callers to inline, as sync's methods do.
//
//go:norace
func Flip(m *sync.Mutex, from, to int32) bool {
	return !detour && atomic.CompareAndSwapInt32((*int32)(unsafe.Pointer(m)), from, to)
}

// HasReaders reports whether rw may be read-locked. A TryLock would tell too,
// but would disturb other goroutines.
//
//go:norace
func HasReaders(rw *sync.RWMutex) bool {
	const writerBias = -1 << 30
	if !peekWorks {
		return true
	}
	count := readers(rw)
	return count != 0 && count != writerBias
}

// rwLayout is a sync.RWMutex, as far as it is looked at.
type rwLayout struct {
	_       [4]int32
	readers int32
	_       int32
}

// FlipReaders is Flip for the RLock and RUnlock of a sole reader.
//
//go:norace
func FlipReaders(rw *sync.RWMutex, from, to int32) bool {
	return !detour && atomic.CompareAndSwapInt32(&(*rwLayout)(unsafe.Pointer(rw)).readers, from, to)
}

//go:norace
func readers(rw *sync.RWMutex) int32 { return (*rwLayout)(unsafe.Pointer(rw)).readers }

//go:norace
func tryPeek() bool {
	Mute()
	defer Unmute()
	var m sync.Mutex
	var rw sync.RWMutex
	if unsafe.Sizeof(m) != 8 || unsafe.Sizeof(rw) != unsafe.Sizeof(rwLayout{}) {
		return false
	}
	words := (*[2]int32)(unsafe.Pointer(&m))
	m.Lock()
	rw.RLock()
	held := *words == [2]int32{1, 0} && readers(&rw) == 1
	rw.RUnlock()
	m.Unlock()
	return held && *words == [2]int32{} && readers(&rw) == 0
}
