// Package nestedmonitor wraps one monitor in another. A Wait gives up only the
// inner one's lock.
package nestedmonitor

import (
	"github.com/syncscope/syncscope/examples/internal/harness"
	"github.com/syncscope/syncscope/synch"
)

// A mailbox is the inner monitor.
type mailbox struct {
	mu      *synch.Monitor
	arrived *synch.Condition
	letters int
}

func (m *mailbox) put() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.letters++
	m.arrived.Signal()
}

func (m *mailbox) take() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for m.letters == 0 {
		m.arrived.Wait()
	}
	m.letters--
}

// An office is the outer monitor, which counts the letters.
type office struct {
	mu      *synch.Monitor
	box     mailbox
	in, out int
}

func newOffice() *office {
	inner := synch.NewMonitor(synch.SignalAndContinue, synch.Named("mailbox"))
	return &office{
		mu:  synch.NewMonitor(synch.SignalAndContinue, synch.Named("office")),
		box: mailbox{mu: inner, arrived: inner.NewCondition(synch.Named("arrived"))},
	}
}

func (o *office) deliver() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.in++
	o.box.put()
}

// collectInside keeps the office locked while it waits, so nobody can deliver.
func (o *office) collectInside() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.box.take()
	o.out++
	harness.Say("%d in, %d out", o.in, o.out)
}

func (o *office) collect() {
	o.box.take()
	o.mu.Lock()
	defer o.mu.Unlock()
	o.out++
	harness.Say("%d in, %d out", o.in, o.out)
}

// Lockout waits on the inner monitor while it holds the outer.
func Lockout() {
	o := newOffice()
	harness.Start(o.collectInside)
	harness.Start(o.deliver)
}

// WaitOutside waits before it takes the outer lock.
func WaitOutside() {
	o := newOffice()
	harness.Start(o.collect)
	harness.Start(o.deliver)
}
