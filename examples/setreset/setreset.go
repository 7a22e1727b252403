// Package setreset sets an event and resets it at once. Those who were waiting
// should all go on.
package setreset

import (
	"context"

	"github.com/syncscope/syncscope/examples/internal/harness"
	"github.com/syncscope/syncscope/synch"
)

// An event in monitor style leaves it to each woken waiter to look at the flag.
type event struct {
	mu      *synch.Monitor
	changed *synch.Condition
	isSet   bool
}

func (e *event) wait() {
	e.mu.Lock()
	defer e.mu.Unlock()
	for !e.isSet {
		e.changed.Wait()
	}
}

func (e *event) set() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.isSet = true
	e.changed.Broadcast()
}

func (e *event) reset() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.isSet = false
}

// MonitorStyle has the reset get in ahead of the woken waiters.
func MonitorStyle() {
	mu := synch.NewMonitor(synch.SignalAndContinueBarging, synch.Named("event"))
	e := &event{mu: mu, changed: mu.NewCondition(synch.Named("changed"))}
	for range 2 {
		harness.Start(func() {
			e.wait()
			harness.Say("a waiter went on")
		})
	}
	e.mu.Lock()
	harness.Start(e.set)
	harness.Start(e.reset)
	e.mu.Unlock()
}

// KernelStyle has Set itself complete the waits, so there is nothing to take back.
func KernelStyle() {
	e := synch.NewManualResetEvent(synch.Named("event"))
	for range 2 {
		harness.Start(func() {
			if e.Wait(context.Background()) == nil {
				harness.Say("a waiter went on")
			}
		})
	}
	e.Set()
	e.Reset()
}
