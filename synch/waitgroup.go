package synch

import (
	"sync"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/wire"
)

// A WaitGroup is a [sync.WaitGroup] whose use is recorded. Its zero value has a
// counter of 0, and it must not be copied after first use.
type WaitGroup struct {
	t recorder.Tagged[sync.WaitGroup]
}

// Add adds delta to the counter, and releases the waiters if that makes it 0.
// It panics if the counter becomes negative.
func (wg *WaitGroup) Add(delta int) {
	if !recorder.On() {
		wg.t.V.Add(delta)
		return
	}
	call := wg.t.Begin(wire.KindWaitGroup)
	call.EmitWith(wire.OpAdd, wire.Extra{Arg: int64(delta)})
	rule := wire.RuleNegativeCounter
	if delta > 0 {
		rule = wire.RuleAddDuringWait
	}
	defer recordPanic(call, &rule)
	wg.t.V.Add(delta)
	rule = ""
}

// Done takes 1 from the counter.
func (wg *WaitGroup) Done() { wg.Add(-1) }

// Wait blocks until the counter is 0.
func (wg *WaitGroup) Wait() {
	if !recorder.On() {
		wg.t.V.Wait()
		return
	}
	call := wg.t.Begin(wire.KindWaitGroup)
	call.Emit(wire.OpWait)
	rule := wire.RuleReused
	defer recordPanic(call, &rule)
	defer call.Emit(wire.OpWake)
	wg.t.V.Wait()
	rule = ""
}

// recordPanic records the rule, unless the call came through and cleared it.
func recordPanic(call recorder.Call, rule *string) {
	if *rule != "" {
		call.Misuse(*rule)
	}
}

// Go runs f in a new goroutine, which the counter includes until f returns.
// If f panics the program ends, and the waiters are not released first.
func (wg *WaitGroup) Go(f func()) {
	if !recorder.On() {
		wg.t.V.Go(f)
		return
	}
	call := wg.t.Begin(wire.KindWaitGroup)
	call.EmitWith(wire.OpAdd, wire.Extra{Arg: 1})
	spawn := recorder.Go()
	wg.t.V.Go(func() {
		spawn.Started()
		// The real Done follows when this function returns.
		defer spawn.Ended()
		defer wg.recordDone()
		f()
	})
}

func (wg *WaitGroup) recordDone() {
	if recorder.On() {
		wg.t.Begin(wire.KindWaitGroup).EmitWith(wire.OpAdd, wire.Extra{Arg: -1})
	}
}
