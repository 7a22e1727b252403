package synch

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync/atomic"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/waithook"
	"github.com/syncscope/syncscope/internal/wire"
)

var (
	// ErrPermits is wrapped by the error for a number of permits that is under 1
	// or over the semaphore's maximum.
	ErrPermits = errors.New("synch: number of permits out of range")
	// ErrOverflow is wrapped by the error for a release that would take a
	// semaphore past its maximum.
	ErrOverflow = errors.New("synch: release past the semaphore's maximum")
)

// A Semaphore is a count of permits, which stays between 0 and a maximum. With a
// maximum of 1 it is the binary semaphore. Any goroutine may release permits,
// whether or not it acquired them. A release happens before the acquires that it
// makes possible.
//
// The order in which it serves waiters depends on the function that made it:
// [NewSemaphore], [NewWeakSemaphore] or [NewBusyWaitSemaphore].
type Semaphore struct {
	// fast holds the permits while nobody waits and nothing is recorded, so that
	// an acquire or a release is one compare-and-swap. Otherwise it is seized,
	// and they are in count, under the internal lock.
	fast     atomic.Int64
	maximum  int64
	busyWait bool

	core     core
	kernel   kernel[int64, int64]
	count    int64
	spinners int
}

const seized = -1

// NewSemaphore returns a strong semaphore: it grants requests strictly in order
// of arrival, so none starves, and a large one holds back the small ones behind
// it. It panics unless 0 ≤ initial ≤ maximum and 1 ≤ maximum.
func NewSemaphore(initial, maximum int64, options ...Option) *Semaphore {
	return newSemaphore(initial, maximum, wire.OrderFIFO, options)
}

// NewWeakSemaphore returns a semaphore that promises no order. A release only
// wakes waiters, which then compete with newcomers. That saves a context switch
// when the releaser acquires again, but a waiter can starve.
func NewWeakSemaphore(initial, maximum int64, options ...Option) *Semaphore {
	s := newSemaphore(initial, maximum, wire.OrderNone, options)
	s.kernel.barging, s.core.server = true, (*weakServer)(s)
	return s
}

// NewBusyWaitSemaphore returns a weak semaphore whose waiters neither queue nor
// sleep: they yield the processor and try again. It suits only the shortest waits.
func NewBusyWaitSemaphore(initial, maximum int64, options ...Option) *Semaphore {
	s := NewWeakSemaphore(initial, maximum, options...)
	s.busyWait = true
	return s
}

func newSemaphore(initial, maximum int64, order uint8, options []Option) *Semaphore {
	if maximum < 1 || initial < 0 || initial > maximum {
		panic(fmt.Sprintf("synch.Semaphore: %d permits of at most %d; need 0 ≤ initial ≤ maximum and 1 ≤ maximum", initial, maximum))
	}
	s := &Semaphore{maximum: maximum}
	s.fast.Store(initial)
	s.core.object = recorder.Object{Type: "synch.Semaphore", Kind: wire.KindSemaphore, Order: order, Capacity: maximum}
	describe(&s.core.object, options)
	s.kernel.init(&s.core, s)
	return s
}

// Acquire blocks until it has taken n permits, all in one step. If ctx ends first
// it returns ctx.Err() and takes none. A call that was granted, or that need not
// wait, succeeds even if ctx has ended.
func (s *Semaphore) Acquire(ctx context.Context, n int64) error {
	if s.takeFast(n) {
		return nil
	}
	if err := s.check(n); err != nil {
		return err
	}
	if s.busyWait {
		return s.spin(ctx, n)
	}
	_, w := s.kernel.submit(ctx, n, n)
	if w == nil {
		return nil
	}
	_, err := s.kernel.waitTimed(ctx, w, waithook.Begin())
	return err
}

// TryAcquire takes n permits if Acquire would not have to wait for them, and
// otherwise returns [ErrWouldBlock].
func (s *Semaphore) TryAcquire(n int64) error {
	if s.takeFast(n) {
		return nil
	}
	if err := s.check(n); err != nil {
		return err
	}
	if _, ok := s.kernel.try(n, n); !ok {
		return ErrWouldBlock
	}
	return nil
}

// AcquireAsync is Acquire that returns at once. The request waits in the same
// queue, with no goroutine, until it is granted or cancelled or ctx ends. The
// future's result is the number of permits granted.
func (s *Semaphore) AcquireAsync(ctx context.Context, n int64) *Future[int64] {
	if err := s.check(n); err != nil {
		f := &Future[int64]{core: &s.core, done: make(chan struct{}), settled: true, err: err}
		close(f.done)
		return f
	}
	return s.kernel.acquireAsync(ctx, n, n)
}

// Release adds n permits and serves the waiters. If that would pass the maximum
// it returns an error and changes nothing.
func (s *Semaphore) Release(n int64) error {
	for !recorder.Active() {
		free := s.fast.Load()
		if free == seized || n < 1 || n > s.maximum-free {
			break
		}
		if s.fast.CompareAndSwap(free, free+n) {
			return nil
		}
	}
	return s.releaseSlow(n)
}

func (s *Semaphore) releaseSlow(n int64) error {
	if n < 1 {
		return s.check(n)
	}
	var c call
	if s.maximum == 0 {
		panic(notMade)
	}
	if !s.core.lockUnrecorded() {
		s.core.lockRecorded(context.Background(), 0, &c)
	}
	defer s.core.unlock()
	s.seize()
	if n > s.maximum-s.count {
		return fmt.Errorf("%w: %d added to %d of at most %d", ErrOverflow, n, s.count, s.maximum)
	}
	if c.recorded() {
		// Permits that the trace still counts as free must not be added twice.
		known := min(n, s.kernel.unseen)
		if c.arg, s.kernel.unseen = n-known, s.kernel.unseen-known; c.arg > 0 {
			c.record(&s.core.object, wire.OpRelease)
		}
	} else {
		s.kernel.unseen = 0
	}
	s.setCount(s.count + n)
	s.core.server.serve()
	if s.kernel.first == nil && s.spinners == 0 && !c.recorded() {
		s.fast.Store(s.count)
	}
	return nil
}

// Available returns the number of permits that are free.
func (s *Semaphore) Available() int64 {
	s.core.lock()
	defer s.core.unlock()
	if free := s.fast.Load(); free != seized {
		return free
	}
	return s.count
}

// Waiting returns the number of requests that wait, asynchronous ones included.
func (s *Semaphore) Waiting() int {
	s.core.lock()
	defer s.core.unlock()
	return s.kernel.length + s.spinners
}

// Locker returns a Locker whose Lock acquires one permit and whose Unlock
// releases one. Unlock panics if that would pass the maximum.
func (s *Semaphore) Locker() Locker { return (*onePermit)(s) }

type onePermit Semaphore

func (p *onePermit) Lock() {
	_ = (*Semaphore)(p).Acquire(context.Background(), 1) // one permit is always in range
}

func (p *onePermit) Unlock() {
	if (*Semaphore)(p).Release(1) != nil {
		c := p.core.beginNow(0)
		defer p.core.unlock()
		c.misuse(&p.core.object, wire.RuleUnlocked)
	}
}

func (s *Semaphore) check(n int64) error {
	switch {
	case s.maximum == 0:
		panic(notMade)
	case n < 1 || n > s.maximum:
		return fmt.Errorf("%w: %d is not from 1 to %d", ErrPermits, n, s.maximum)
	}
	return nil
}

func (s *Semaphore) takeFast(n int64) bool {
	for !recorder.Active() {
		free := s.fast.Load()
		if free < n || n < 1 {
			break
		}
		if s.fast.CompareAndSwap(free, free-n) {
			return true
		}
	}
	return false
}

// seize closes the fast path. The next release that leaves no waiter opens it.
func (s *Semaphore) seize() {
	if s.fast.Load() != seized {
		s.setCount(s.fast.Swap(seized))
	}
}

func (s *Semaphore) setCount(count int64) {
	s.count, s.core.object.Initial = count, count+s.kernel.unseen
}

func (s *Semaphore) canGrant(n int64) bool {
	s.seize()
	return n <= s.count
}

func (s *Semaphore) grant(n int64) int64 {
	s.setCount(s.count - n)
	return n
}

// A weakServer wakes as many waiters as the free permits would satisfy. They
// take the permits themselves, if those are still there.
type weakServer Semaphore

func (s *weakServer) serve() {
	if s.kernel.first == nil {
		return
	}
	free := s.count
	for w := s.kernel.first; w != nil && free > 0; {
		next := w.next
		if w.request <= free {
			free -= w.request
			if w.awake || w.future != nil {
				s.kernel.grantQueued(w)
			} else {
				w.nudge()
			}
		}
		w = next
	}
}

// spin is the acquire of a busy-wait semaphore.
func (s *Semaphore) spin(ctx context.Context, n int64) error {
	c := call{arg: n}
	s.kernel.begin(ctx, &c)
	if _, ok := s.kernel.admit(&c, n); ok {
		s.core.unlock()
		return nil
	}
	c.record(&s.core.object, wire.OpRequest)
	s.spinners++
	s.core.unlock()

	timer := waithook.Begin()
	var err error
	if !s.poll(&c, c.expiry(ctx)) {
		err = ctx.Err()
	}
	timer.End(ctx, s.core.object.Type, s.core.object.Name, err)
	return err
}

// poll tries until it has the permits or done is closed.
func (s *Semaphore) poll(c *call, done <-chan struct{}) (granted bool) {
	for over := false; !over; {
		runtime.Gosched()
		expired := isClosed(done)
		s.core.lock()
		if _, granted = s.kernel.admit(c, c.arg); !granted && expired {
			c.record(&s.core.object, wire.OpCancel)
		}
		if over = granted || expired; over {
			s.spinners--
		}
		s.core.unlock()
	}
	return granted
}

func isClosed(done <-chan struct{}) bool {
	recorder.Mute()
	defer recorder.Unmute()
	select {
	case <-done:
		return true
	default:
		return false
	}
}
