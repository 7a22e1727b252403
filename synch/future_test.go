package synch_test

import (
	"context"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/syncscope/syncscope/synch"
)

func TestFutureOutcomes(t *testing.T) {
	play(t, func(s *scene) {
		sem := synch.NewSemaphore(0, 5)
		brief, cancel := context.WithTimeout(forever, time.Second)
		defer cancel()
		watch := func(name string, ctx context.Context) *synch.Future[int64] {
			f := sem.AcquireAsync(ctx, 2)
			f.Then(func(n int64, err error) { s.note("%s %d %v", name, n, err) })
			return f
		}
		watch("dead", endedContext())
		s.expect("dead 0 context canceled")
		late, cancelled, abandoned, granted := watch("late", brief), watch("cancelled", forever), watch("abandoned", forever), watch("granted", forever)
		s.expect()

		<-late.Done()
		s.expect("late 0 context deadline exceeded")
		same(s, "first Cancel", cancelled.Cancel(), true)
		same(s, "second Cancel", cancelled.Cancel(), false)
		s.expect("cancelled 0 context canceled")
		_, err := abandoned.Wait(brief)
		failsWith(s, err, context.DeadlineExceeded)
		s.expect("abandoned 0 context deadline exceeded")

		succeeds(s, sem.Release(2))
		s.expect("granted 2 <nil>")
		same(s, "Cancel after the grant", granted.Cancel(), false)
		n, err := granted.Wait(brief)
		succeeds(s, err)
		same(s, "permits", n, 2)
		granted.Then(func(n int64, _ error) { s.note("again %d", n) })
		s.expect("again 2")
	})
}

func TestContinuationsMayCallTheSemaphore(t *testing.T) {
	const chain = 1000
	sem := synch.NewSemaphore(0, 1)
	order := make(chan int, chain)
	for i := range chain {
		sem.AcquireAsync(forever, 1).Then(func(int64, error) {
			order <- i
			_ = sem.Release(1)
		})
	}
	succeeds(t, sem.Release(1))
	for i := range chain {
		same(t, "turn", <-order, i)
	}
}

// A countingContext counts the functions that context.AfterFunc has registered.
type countingContext struct {
	context.Context
	done       chan struct{}
	registered atomic.Int64
}

func (c *countingContext) Done() <-chan struct{} { return c.done }

func (c *countingContext) AfterFunc(func()) func() bool {
	c.registered.Add(1)
	return func() bool { c.registered.Add(-1); return true }
}

func TestPendingFuturesHaveNoGoroutineAndFreeTheirRegistrations(t *testing.T) {
	const pending = 100_000
	ctx := &countingContext{Context: forever, done: make(chan struct{})}
	sem := synch.NewSemaphore(0, pending)
	before := runtime.NumGoroutine()
	futures := make([]*synch.Future[int64], pending)
	for i := range futures {
		futures[i] = sem.AcquireAsync(ctx, 1)
	}
	if more := runtime.NumGoroutine() - before; more > 10 {
		t.Errorf("%d more goroutines", more)
	}
	same(t, "registered", ctx.registered.Load(), pending)
	for i := 0; i < pending; i += 2 {
		futures[i].Cancel()
	}
	succeeds(t, sem.Release(pending/2))
	same(t, "Waiting", sem.Waiting(), 0)
	same(t, "registered", ctx.registered.Load(), 0)
}
