package synch_test

import (
	"context"
	"math"
	"runtime"
	"testing"

	"github.com/syncscope/syncscope/synch"
)

var semaphoreKinds = map[string]func(initial, maximum int64, options ...synch.Option) *synch.Semaphore{
	"strong": synch.NewSemaphore, "weak": synch.NewWeakSemaphore, "busy-wait": synch.NewBusyWaitSemaphore,
}

func acquire(s *scene, sem *synch.Semaphore, name string, n int64) (giveUp func()) {
	return s.call(name, func(ctx context.Context) error { return sem.Acquire(ctx, n) })
}

func TestSemaphoreErrorsChangeNothing(t *testing.T) {
	for kind, newSemaphore := range semaphoreKinds {
		t.Run(kind, func(t *testing.T) {
			sem := newSemaphore(2, 3)
			for _, n := range []int64{math.MinInt64, -1, 0, 4} {
				failsWith(t, sem.Acquire(forever, n), synch.ErrPermits)
				failsWith(t, sem.TryAcquire(n), synch.ErrPermits)
				_, err := sem.AcquireAsync(forever, n).Result()
				failsWith(t, err, synch.ErrPermits)
			}
			failsWith(t, sem.Release(0), synch.ErrPermits)
			failsWith(t, sem.Release(-1), synch.ErrPermits)
			failsWith(t, sem.Release(2), synch.ErrOverflow)
			failsWith(t, sem.Release(math.MaxInt64), synch.ErrOverflow)
			failsWith(t, sem.TryAcquire(3), synch.ErrWouldBlock)
			failsWith(t, sem.Acquire(endedContext(), 3), context.Canceled)
			same(t, "Available", sem.Available(), 2)
			same(t, "Waiting", sem.Waiting(), 0)
			succeeds(t, sem.Acquire(endedContext(), 2))
			succeeds(t, sem.Release(3))
			panicsWith(t, "synch.Semaphore: unlock of an unlocked lock", sem.Locker().Unlock)
			same(t, "Available", sem.Available(), 3)
		})
	}
}

func TestStrongSemaphoreIsFIFO(t *testing.T) {
	play(t, func(s *scene) {
		sem := synch.NewSemaphore(1, 3)
		acquire(s, sem, "a", 2)
		sem.AcquireAsync(forever, 1).Then(func(int64, error) { s.note("b") })
		acquire(s, sem, "c", 1)
		failsWith(s, sem.TryAcquire(1), synch.ErrWouldBlock)
		for _, next := range []string{"a", "b", "c"} {
			succeeds(s, sem.Release(1))
			s.expect(next)
		}
		same(s, "Available", sem.Available(), 0)
	})
}

func TestWeakSemaphoreLetsOthersPass(t *testing.T) {
	play(t, func(s *scene) {
		sem := synch.NewWeakSemaphore(1, 3)
		acquire(s, sem, "large", 3)
		succeeds(s, sem.TryAcquire(1))
		acquire(s, sem, "small", 1)
		async := sem.AcquireAsync(forever, 1)
		succeeds(s, sem.Release(2))
		s.expect("small")
		same(s, "Cancel", async.Cancel(), false)
		succeeds(s, sem.Release(3))
		s.expect("large")
	})
}

func TestBusyWaitSemaphoreWaits(t *testing.T) {
	sem := synch.NewBusyWaitSemaphore(0, 2)
	done := make(chan error)
	go func() { done <- sem.Acquire(forever, 2) }()
	for range 2 {
		for sem.Waiting() == 0 {
			runtime.Gosched()
		}
		succeeds(t, sem.Release(1))
	}
	succeeds(t, <-done)
	same(t, "Available", sem.Available(), 0)
}

func TestUncontendedUseDoesNotAllocate(t *testing.T) {
	ctx, cancel := context.WithCancel(forever)
	defer cancel()
	uses := map[string]func(){}
	for kind, newSemaphore := range semaphoreKinds {
		sem := newSemaphore(2, 2)
		uses[kind] = func() { _, _, _ = sem.Acquire(ctx, 1), sem.TryAcquire(1), sem.Release(2) }
	}
	for kind, newLock := range lockKinds {
		l := newLock()
		uses[kind] = func() { _ = l.LockContext(ctx); l.Unlock() }
	}
	var rw synch.RWLock
	uses["RLock"] = func() { rw.RLock(); defer rw.RUnlock() }
	for name, use := range uses {
		same(t, name+" allocations", testing.AllocsPerRun(100, use), 0)
	}
}
