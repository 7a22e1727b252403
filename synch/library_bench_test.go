package synch_test

import (
	"context"
	"fmt"
	"runtime"
	"sync"
	"testing"

	"golang.org/x/sync/semaphore"

	"github.com/syncscope/syncscope/synch"
)

// BenchmarkSemaphore compares an acquire and release with x/sync's. With a yield
// the permit is held across a context switch, so nearly every acquire queues.
func BenchmarkSemaphore(b *testing.B) {
	for _, load := range []struct {
		name       string
		goroutines int
		permits    int64
		yield      bool
	}{
		{"uncontended", 1, 1, false}, {"shared", 8, 8, false}, {"contended", 8, 1, false}, {"queued", 64, 4, true},
	} {
		run := func(b *testing.B, acquire func(context.Context, int64) error, release func()) {
			b.ReportAllocs()
			var wg sync.WaitGroup
			for range load.goroutines {
				wg.Go(func() {
					ctx, cancel := context.WithCancel(forever)
					defer cancel()
					for range b.N / load.goroutines {
						_ = acquire(ctx, 1)
						if load.yield {
							runtime.Gosched()
						}
						release()
					}
				})
			}
			wg.Wait()
		}
		b.Run("load="+load.name+"/impl=xsync", func(b *testing.B) {
			sem := semaphore.NewWeighted(load.permits)
			run(b, sem.Acquire, func() { sem.Release(1) })
		})
		b.Run("load="+load.name+"/impl=synch", func(b *testing.B) {
			sem := synch.NewSemaphore(load.permits, load.permits)
			run(b, sem.Acquire, func() { _ = sem.Release(1) })
		})
	}
}

func BenchmarkUncontendedLibraryLock(b *testing.B) {
	for kind, newLock := range lockKinds {
		b.Run(kind, func(b *testing.B) {
			b.ReportAllocs()
			l := newLock()
			for b.Loop() {
				l.Lock()
				l.Unlock() //nolint:staticcheck // the locking is what is measured
			}
		})
	}
}

// BenchmarkAsyncCancel cancels the request in the middle of a queue, where a search
// from either end would take longest, and adds another.
func BenchmarkAsyncCancel(b *testing.B) {
	for _, pending := range []int{100, 10_000, 100_000} {
		b.Run(fmt.Sprint("pending=", pending), func(b *testing.B) {
			b.ReportAllocs()
			sem := synch.NewSemaphore(0, 1)
			before := runtime.NumGoroutine()
			futures := make([]*synch.Future[int64], pending)
			for i := range futures {
				futures[i] = sem.AcquireAsync(forever, 1)
			}
			for round := 0; b.Loop(); round++ {
				i := pending/2 + round%(pending/2)
				futures[i].Cancel()
				futures[i] = sem.AcquireAsync(forever, 1)
			}
			b.ReportMetric(float64(runtime.NumGoroutine()-before), "goroutines")
		})
	}
}
