package synch_test

import (
	"context"
	"testing"
	"time"

	"github.com/syncscope/syncscope/internal/waithook"
	"github.com/syncscope/syncscope/synch"
)

// newTill returns a kernel that pays out amounts, and numbers its grants.
func newTill(lifo bool, options ...synch.Option) *synch.Kernel[int, int, int] {
	var cash, grants int
	return synch.NewKernel(synch.Rules[int, int, int]{
		CanGrant: func(amount int) bool { return amount <= cash },
		Grant:    func(amount int) int { cash -= amount; grants++; return grants },
		Release:  func(amount int) { cash += amount },
		LIFO:     lifo,
	}, options...)
}

func withdraw(s *scene, till *synch.Kernel[int, int, int], name string, amount int) (giveUp func()) {
	return s.ask(name, func(ctx context.Context) (any, error) { return till.Acquire(ctx, amount) })
}

func TestKernelOrder(t *testing.T) {
	for lifo, want := range map[bool][]string{false: {"a=1", "b=2", "c=3"}, true: {"a=3", "b=2", "c=1"}} {
		play(t, func(s *scene) {
			till := newTill(lifo)
			for _, name := range []string{"a", "b", "c"} {
				withdraw(s, till, name, 1)
			}
			same(s, "Waiting", till.Waiting(), 3)
			till.Release(3)
			s.expectAll(want...)
		})
	}
}

func TestKernelNewcomerNeverPasses(t *testing.T) {
	for _, lifo := range []bool{false, true} {
		play(t, func(s *scene) {
			till := newTill(lifo)
			till.Release(2)
			withdraw(s, till, "large", 3)
			_, ok := till.TryAcquire(1)
			same(s, "TryAcquire", ok, false)
			withdraw(s, till, "small", 1)
			s.expect()
			till.Release(2)
			same(s, "granted", len(s.takeNotes()), 2)
		})
	}
}

func TestKernelServesThoseBehindALeaver(t *testing.T) {
	play(t, func(s *scene) {
		till := newTill(false)
		till.Release(2)
		giveUp := withdraw(s, till, "large", 3)
		withdraw(s, till, "a", 1)
		withdraw(s, till, "b", 1)
		giveUp()
		s.expectAll("large: context canceled", "a=1", "b=2")
	})
}

func TestKernelGrantWinsOverCancellation(t *testing.T) {
	play(t, func(s *scene) {
		// The context ends inside the releaser's critical section, before the grant.
		ctx, cancel := context.WithCancel(forever)
		open := false
		k := synch.NewKernel(synch.Rules[int, string, int]{
			CanGrant: func(int) bool { return open },
			Grant:    func(int) string { return "granted" },
			Release:  func(int) { cancel(); open = true },
		})
		s.ask("waiter", func(context.Context) (any, error) { return k.Acquire(ctx, 0) })
		k.Release(0)
		s.expect("waiter=granted")
		_, err := k.Acquire(ctx, 0)
		succeeds(s, err)
	})
}

func TestKernelSurvivesAPanickingRule(t *testing.T) {
	k := synch.NewKernel(synch.Rules[int, int, int]{
		CanGrant: func(n int) bool { return 1/n > 0 },
		Grant:    func(n int) int { return n },
		Release:  func(int) { panic("bad release") },
	})
	panicsWith(t, "divide by zero", func() { _, _ = k.Acquire(forever, 0) })
	panicsWith(t, "divide by zero", func() { k.AcquireAsync(forever, 0) })
	panicsWith(t, "bad release", func() { k.Release(0) })
	_, ok := k.TryAcquire(1)
	same(t, "TryAcquire", ok, true)
}

func TestBadConstruction(t *testing.T) {
	for want, makers := range map[string][]func(){
		"the rules need": {func() { synch.NewKernel(synch.Rules[int, int, int]{}) }},
		"synch.Semaphore: ": {
			func() { synch.NewSemaphore(2, 1) }, func() { synch.NewWeakSemaphore(-1, 1) }, func() { synch.NewSemaphore(0, 0) },
		},
		"negative count":     {func() { synch.NewCountdown(-1) }},
		"0 parties":          {func() { synch.NewBarrier(0) }, func() { synch.NewRendezvous[int](0) }},
		"need at least 1":    {func() { synch.NewBuffer[int](0) }, func() { synch.NewMessageBox[int](-2) }},
		"unknown policy":     {func() { synch.NewRWLock(3) }},
		"unknown discipline": {func() { synch.NewMonitor(-1) }},
		"not made by its New function": {
			func() { _ = new(synch.Semaphore).Acquire(forever, 1) },
			func() { _ = new(synch.Semaphore).Release(1) },
			func() { new(synch.Kernel[int, int, int]).TryAcquire(1) },
			func() { _ = new(synch.Latch).Wait(forever) },
			func() { new(synch.AutoResetEvent).Set() },
			func() { new(synch.Countdown).Done() },
			func() { _, _ = new(synch.Barrier).Wait(forever) },
			func() { new(synch.BroadcastBox[int]).Send(1) },
			func() { _ = new(synch.Buffer[int]).TryPut(1) },
			func() { new(synch.EventService[int]).Subscribe(nil) },
			func() { new(synch.Monitor).Lock() },
			func() { new(synch.Condition).Signal() },
		},
	} {
		for _, f := range makers {
			panicsWith(t, want, f)
		}
	}
}

func TestWaitHook(t *testing.T) {
	type key struct{}
	play(t, func(s *scene) {
		sem := synch.NewSemaphore(1, 1, synch.Named("seats"))
		waithook.Set(func(ctx context.Context, w waithook.Wait) {
			// Waiting would hang if the internal lock were held.
			s.note("%v %s %s %v %v %d", ctx.Value(key{}), w.Type, w.Name, time.Since(w.Start), w.Err, sem.Waiting())
		})
		defer waithook.Set(nil)
		ctx, cancel := context.WithTimeout(context.WithValue(forever, key{}, "mine"), time.Second)
		defer cancel()
		succeeds(s, sem.Acquire(ctx, 1))
		s.expect()
		failsWith(s, sem.Acquire(ctx, 1), context.DeadlineExceeded)
		s.expect("mine synch.Semaphore seats 1s context deadline exceeded 0")
	})
}
