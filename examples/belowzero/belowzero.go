// Package belowzero builds a semaphore from a mutex and a condition. Two
// goroutines wait, and one release should let one of them go.
package belowzero

import (
	"github.com/syncscope/syncscope/examples/internal/harness"
	"github.com/syncscope/syncscope/synch"
)

// An overdraft is a semaphore whose count goes below zero for each waiter.
type overdraft struct {
	mu       synch.Mutex
	released synch.Cond
	count    int
}

// acquire tests a count that the other waiters have lowered too.
func (s *overdraft) acquire() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.count--
	for s.count < 0 {
		s.released.Wait()
	}
}

func (s *overdraft) release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.count++
	s.released.Signal()
}

// DecrementThenWait leaves the count at -1 after the release, so nobody moves.
func DecrementThenWait() {
	s := new(overdraft)
	s.released.L = &s.mu
	twoWaitersOneRelease(s.acquire, s.release)
}

// A queued semaphore tests once. A release passes its permit to the oldest waiter.
type queued struct {
	mu      synch.Mutex
	permits int
	waiters []chan struct{}
}

func (s *queued) lineUp() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	turn := make(chan struct{})
	if s.permits > 0 {
		s.permits--
		close(turn)
	} else {
		s.waiters = append(s.waiters, turn)
	}
	return turn
}

func (s *queued) pass() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.waiters) == 0 {
		s.permits++
		return
	}
	close(s.waiters[0])
	s.waiters = s.waiters[1:]
}

// CheckAndQueue lets one waiter go for each release.
func CheckAndQueue() {
	s := new(queued)
	twoWaitersOneRelease(func() { <-s.lineUp() }, s.pass)
}

// twoWaitersOneRelease has each waiter give the permit back for the other.
func twoWaitersOneRelease(acquire, release func()) {
	for _, name := range []string{"first", "second"} {
		harness.Start(func() {
			acquire()
			harness.Say("the %s waiter went on", name)
			release()
		})
	}
	release()
}
