// Package philosophers seats five philosophers between five forks, which are
// binary semaphores. Each needs both of the forks beside it to eat.
package philosophers

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/syncscope/syncscope/examples/internal/harness"
	"github.com/syncscope/syncscope/synch"
)

const seats, meals = 5, 3

// LeftFirst has everyone take the left fork first. This run passes, since they
// come to the table one by one; had they come together, each could hold one fork.
func LeftFirst() {
	dine(harness.Start, func(_ int, left, right *synch.Semaphore) { eat(left.Locker(), right.Locker()) })
}

// Room lets only four sit down at once, so one of them can always have both forks.
func Room() {
	ticket := synch.NewSemaphore(seats-1, seats-1, synch.Named("room")).Locker()
	dine(harness.Go, func(_ int, left, right *synch.Semaphore) {
		ticket.Lock()
		defer ticket.Unlock()
		eat(left.Locker(), right.Locker())
	})
}

// OneReversed has the last philosopher take the right fork first, which breaks the circle.
func OneReversed() {
	dine(harness.Go, func(seat int, first, second *synch.Semaphore) {
		if seat == seats-1 {
			first, second = second, first
		}
		eat(first.Locker(), second.Locker())
	})
}

// CoinFlip picks the first fork at random, and puts it back if the second is taken.
func CoinFlip() {
	dine(harness.Go, func(_ int, first, second *synch.Semaphore) {
		for {
			if rand.IntN(2) == 0 {
				first, second = second, first
			}
			first.Locker().Lock()
			if second.TryAcquire(1) == nil {
				break
			}
			first.Locker().Unlock()
			time.Sleep(rand.N(time.Millisecond))
		}
		chew()
		second.Locker().Unlock()
		first.Locker().Unlock()
	})
}

func eat(first, second synch.Locker) {
	first.Lock()
	second.Lock()
	chew()
	second.Unlock()
	first.Unlock()
}

func chew() { time.Sleep(200 * time.Microsecond) }

func dine(arrive func(func()), meal func(seat int, left, right *synch.Semaphore)) {
	var forks [seats]*synch.Semaphore
	for i := range forks {
		forks[i] = synch.NewSemaphore(1, 1, synch.Named(fmt.Sprint("fork ", i)))
	}
	for seat := range seats {
		arrive(func() {
			for range meals {
				meal(seat, forks[seat], forks[(seat+1)%seats])
			}
			harness.Say("a philosopher has eaten")
		})
	}
}
