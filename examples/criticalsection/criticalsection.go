// Package criticalsection guards a critical section with a binary semaphore. Any
// semaphore excludes; only a strong one promises that each goroutine gets its turn.
package criticalsection

import (
	"runtime"
	"time"

	"github.com/syncscope/syncscope/examples/internal/harness"
	"github.com/syncscope/syncscope/synch"
)

// Weak lets a goroutine that leaves come straight back, before the waiter that it
// woke has run.
func Weak() { compete(synch.NewWeakSemaphore(1, 1, synch.Named("section"))) }

// BusyWait has no queue, so the waiters get in only if they look at the right moment.
func BusyWait() { compete(synch.NewBusyWaitSemaphore(1, 1, synch.Named("section"))) }

// Strong hands the permit to the oldest waiter.
func Strong() { compete(synch.NewSemaphore(1, 1, synch.Named("section"))) }

func compete(sem *synch.Semaphore) {
	// On one processor a waiter runs between an Unlock and the next Lock only if
	// the scheduler preempts just there. If it does, the scene is played again.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	most := 0
	for take := 0; take < 10 && most < harness.Visitors; take++ {
		most = max(most, hog(sem))
	}
	harness.Say("the waiters were overtaken %d times", most)
}

// hog enters again and again, and returns how often it did so ahead of two waiters.
func hog(sem *synch.Semaphore) (overtakes int) {
	section, served := sem.Locker(), false
	section.Lock()
	for range 2 {
		harness.Go(func() {
			section.Lock()
			served = true
			section.Unlock()
		})
	}
	harness.Until(func() bool { return sem.Waiting() == 2 })
	for ; overtakes < harness.Visitors; overtakes++ {
		time.Sleep(harness.VisitTime) // the work
		section.Unlock()
		section.Lock()
		if served {
			break
		}
	}
	section.Unlock()
	harness.Settle()
	return overtakes
}
