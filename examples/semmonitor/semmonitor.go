// Package semmonitor builds a monitor with one condition from semaphores: one for
// entry, and one for each waiter to sleep on.
package semmonitor

import (
	"github.com/syncscope/syncscope/examples/internal/harness"
	"github.com/syncscope/syncscope/synch"
)

type monitor struct {
	entry   synch.Locker
	waiters []synch.Locker
	// passes says that a signal passes the entry permit to the waiter.
	passes bool
}

func (m *monitor) wait() {
	// A semaphore remembers a release, so one that comes before the sleep is not lost.
	own := synch.NewSemaphore(0, 1, synch.Named("waiter")).Locker()
	m.waiters = append(m.waiters, own)
	m.entry.Unlock()
	own.Lock()
	if !m.passes {
		m.entry.Lock()
	}
}

func (m *monitor) signal() {
	if len(m.waiters) == 0 {
		return
	}
	first := m.waiters[0]
	m.waiters = m.waiters[1:]
	first.Unlock()
	if m.passes {
		m.entry.Lock()
	}
}

// SignalAndContinue has the waiter enter again, after the signaller has left.
func SignalAndContinue() { waitAndSignal(false) }

// SignalAndWait has the waiter go on at once, and the signaller enter again.
func SignalAndWait() { waitAndSignal(true) }

func waitAndSignal(passes bool) {
	m := &monitor{entry: synch.NewSemaphore(1, 1, synch.Named("entry")).Locker(), passes: passes}
	harness.Start(func() {
		m.entry.Lock()
		m.wait()
		harness.Say("the waiter goes on")
		m.entry.Unlock()
	})
	harness.Start(func() {
		m.entry.Lock()
		m.signal()
		harness.Say("the signaller goes on")
		m.entry.Unlock()
	})
}
