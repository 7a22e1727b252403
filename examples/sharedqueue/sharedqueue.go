// Package sharedqueue builds two semaphores on one mutex. A Signal wakes the
// oldest waiter of its condition, whatever that one waits for.
package sharedqueue

import (
	"github.com/syncscope/syncscope/examples/internal/harness"
	"github.com/syncscope/syncscope/synch"
)

type semaphore struct {
	mu      *synch.Mutex
	queue   *synch.Cond
	permits int
}

func (s *semaphore) acquire() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.permits == 0 {
		s.queue.Wait()
	}
	s.permits--
}

func (s *semaphore) release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.permits++
	s.queue.Signal()
}

// OneQueue has a release of one semaphore wake the other's waiter.
func OneQueue() {
	var mu synch.Mutex
	queue := synch.NewCond(&mu)
	scanThenPrint(&semaphore{mu: &mu, queue: queue}, &semaphore{mu: &mu, queue: queue})
}

// QueueEach gives each semaphore its own condition.
func QueueEach() {
	var mu synch.Mutex
	scanThenPrint(&semaphore{mu: &mu, queue: synch.NewCond(&mu)}, &semaphore{mu: &mu, queue: synch.NewCond(&mu)})
}

func scanThenPrint(original, scan *semaphore) {
	harness.Start(func() {
		scan.acquire()
		harness.Say("printed")
	})
	harness.Start(func() {
		original.acquire()
		harness.Say("scanned")
		scan.release()
	})
	original.release()
}
