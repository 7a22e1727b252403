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
// It is small enough for its callers to inline, as sync's methods do. The
// same for a sole reader of an RWMutex would add a failed compare-and-swap whenever
// readers overlap.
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
	count := *readerCount(rw)
	return !peekWorks || count != 0 && count != writerBias
}

//go:norace
func readerCount(rw *sync.RWMutex) *int32 {
	return (*int32)(unsafe.Add(unsafe.Pointer(rw), unsafe.Sizeof(*rw)-8))
}

//go:norace
func tryPeek() bool {
	Mute()
	defer Unmute()
	var m sync.Mutex
	var rw sync.RWMutex
	words := (*[2]int32)(unsafe.Pointer(&m))
	m.Lock()
	rw.RLock()
	held := unsafe.Sizeof(m) == unsafe.Sizeof(*words) && *words == [2]int32{1, 0} && *readerCount(&rw) == 1
	rw.RUnlock()
	m.Unlock()
	return held && *words == [2]int32{} && *readerCount(&rw) == 0
}
