package synch

import (
	"sync"
	"sync/atomic"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/wire"
)

// A Once is a [sync.Once] whose use is recorded. Its zero value has not run,
// and it must not be copied after first use.
type Once struct {
	t recorder.Tagged[sync.Once]
	// phase tells whether a call will have to wait, which sync.Once keeps to itself.
	phase atomic.Uint32
}

const (
	onceFresh = iota
	onceRunning
	onceDone
)

// Do calls f if this is the first call of Do on o. Every call blocks until that
// first f has returned or panicked, so f must not call Do.
func (o *Once) Do(f func()) {
	if o.phase.Load() == onceDone && !recorder.Active() {
		return
	}
	var call recorder.Call
	if recorder.On() {
		call = o.t.Begin(wire.KindOnce)
	}
	if o.phase.Load() != onceDone && !o.phase.CompareAndSwap(onceFresh, onceRunning) {
		call.Emit(wire.OpRequest)
	}
	ran := false
	o.t.V.Do(func() {
		ran = true
		call.Emit(wire.OpAcquire)
		defer o.phase.Store(onceDone)
		defer call.Emit(wire.OpRelease)
		f()
	})
	if !ran {
		call.Emit(wire.OpPass)
	}
}

// The helpers below leave results and panics to sync's own, and put a Once in
// front of them only to be recorded.

// OnceFunc is [sync.OnceFunc], on a recorded Once.
func OnceFunc(f func()) func() {
	var gate Once
	call := sync.OnceFunc(f)
	return func() {
		if recorder.On() {
			gate.Do(call)
		}
		call()
	}
}

// OnceValue is [sync.OnceValue], on a recorded Once.
func OnceValue[T any](f func() T) func() T {
	var gate Once
	call := sync.OnceValue(f)
	return func() T {
		if recorder.On() {
			gate.Do(func() { call() })
		}
		return call()
	}
}

// OnceValues is [sync.OnceValues], on a recorded Once.
func OnceValues[T1, T2 any](f func() (T1, T2)) func() (T1, T2) {
	var gate Once
	call := sync.OnceValues(f)
	return func() (T1, T2) {
		if recorder.On() {
			gate.Do(func() { call() })
		}
		return call()
	}
}
