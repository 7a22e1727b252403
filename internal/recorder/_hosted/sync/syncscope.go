package sync

import (
	"unsafe"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/wire"
)

// Package shadow inserts calls of these functions into sync's own. Those go on
// to do all the blocking, so tracebacks and profiles look as they always do.

type syncscopeCall = recorder.Call

var syncscopeRead = wire.Extra{Flags: wire.FlagRead}

// syncscopeLock takes m if it is free. Otherwise it records the request, and
// the caller blocks and then records the acquire.
func syncscopeLock(m *Mutex) (call syncscopeCall, locked bool) {
	call = recorder.Begin(unsafe.Pointer(m), wire.KindMutex, wire.OpAcquire)
	if !m.mu.TryLock() {
		call.Emit(wire.OpRequest)
		return call, false
	}
	call.Emit(wire.OpAcquire)
	return call, true
}

func syncscopeTryLock(m *Mutex) bool {
	return syncscopeTried(recorder.Begin(unsafe.Pointer(m), wire.KindMutex, wire.OpTryFail), m.mu.TryLock(), 0)
}

func syncscopeTried(call syncscopeCall, ok bool, flags uint32) bool {
	if ok {
		call.CountLock()
	}
	return call.Tried(ok, flags)
}

func syncscopeUnlock(m *Mutex) {
	call := recorder.BeginRelease(unsafe.Pointer(m), wire.KindMutex)
	if call.Recorded() && m.mu.TryLock() { // on a locked mutex, only a load
		m.mu.Unlock()
		call.Misuse(wire.RuleUnlocked)
		return
	}
	call.Emit(wire.OpRelease)
}

func syncscopeRW(rw *RWMutex, op byte) syncscopeCall {
	if !recorder.On() {
		return syncscopeCall{}
	}
	return recorder.Begin(unsafe.Pointer(rw), wire.KindRWMutex, op)
}

// syncscopeLockWriters takes the lock that writers compete for, if it is free,
// and reports whether it did. If not, it has recorded the request.
func syncscopeLockWriters(rw *RWMutex, call syncscopeCall) bool {
	if call.Recorded() && rw.w.mu.TryLock() {
		return true
	}
	call.Emit(wire.OpRequest)
	return false
}

func syncscopeUnlockRW(rw *RWMutex, flags uint32) {
	call := recorder.BeginRelease(unsafe.Pointer(rw), wire.KindRWMutex)
	readers := *(*int32)(unsafe.Pointer(&rw.readerCount)) // a plain load orders nothing for -race
	if flags == 0 && readers >= 0 || flags != 0 && (readers == 0 || readers == -rwmutexMaxReaders) {
		call.Misuse(wire.RuleUnlocked)
		return
	}
	call.EmitWith(wire.OpRelease, wire.Extra{Flags: flags})
}

func syncscopeBegin[T any](object *T, kind uint8, op byte) syncscopeCall {
	if !recorder.On() {
		return syncscopeCall{}
	}
	return recorder.Begin(unsafe.Pointer(object), kind, op)
}

// syncscopeEnterOnce records that a call of Do has the Once's mutex.
func syncscopeEnterOnce(o *Once, call syncscopeCall) {
	if o.done.Load() {
		call.Emit(wire.OpPass)
		return
	}
	call.CountLock()
	call.Emit(wire.OpAcquire)
}

func syncscopeLeaveOnce(o *Once) {
	if recorder.On() {
		recorder.BeginRelease(unsafe.Pointer(o), wire.KindOnce).Emit(wire.OpRelease)
	}
}
