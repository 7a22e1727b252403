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

// A firstCall runs a function once, and gives every caller its panic. Wrapping
// sync's helpers in a Once would double their allocations.
type firstCall struct {
	once     Once
	returned bool
	failure  any
}

func (c *firstCall) do(f func()) {
	c.once.Do(func() {
		defer func() {
			if !c.returned {
				// Panicking here keeps f's frames in the first caller's traceback.
				c.failure = recover()
				panic(c.failure)
			}
		}()
		f()
		c.returned = true
	})
	if !c.returned {
		panic(c.failure)
	}
}

// OnceFunc is [sync.OnceFunc], on a recorded Once.
func OnceFunc(f func()) func() {
	state := &struct {
		firstCall
		f func()
	}{f: f}
	return func() { state.do(func() { take(&state.f)() }) }
}

// OnceValue is [sync.OnceValue], on a recorded Once.
func OnceValue[T any](f func() T) func() T {
	state := &struct {
		firstCall
		f     func() T
		value T
	}{f: f}
	return func() T {
		state.do(func() { state.value = take(&state.f)() })
		return state.value
	}
}

// OnceValues is [sync.OnceValues], on a recorded Once.
func OnceValues[T1, T2 any](f func() (T1, T2)) func() (T1, T2) {
	state := &struct {
		firstCall
		f      func() (T1, T2)
		first  T1
		second T2
	}{f: f}
	return func() (T1, T2) {
		state.do(func() { state.first, state.second = take(&state.f)() })
		return state.first, state.second
	}
}

// take clears a function's variable, so that what it refers to can be collected.
func take[F any](variable *F) (f F) {
	f, *variable = *variable, f
	return f
}
