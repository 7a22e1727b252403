package synch

import (
	"context"
	"sync/atomic"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/waithook"
	"github.com/syncscope/syncscope/internal/wire"
)

// A waiter is a queued request for A, whose result is R. Whoever takes it out of
// its queue, under the internal lock, decides its outcome; that alone settles
// the race between a grant and a cancellation.
type waiter[A, R any] struct {
	call
	in         *queue[A, R]
	prev, next *waiter[A, R]

	request A
	result  R
	err     error

	// wake is closed on completion, and carries nudges until then. It is never
	// reused, since a channel belongs to the testing/synctest bubble that made it.
	wake chan struct{}
	// awake says that the waiter's own goroutine, nudged, holds the internal lock.
	awake bool
	// future is set instead of wake if no goroutine waits.
	future *Future[R]
}

// A queue is a list of waiters, which any of them can leave in constant time.
type queue[A, R any] struct {
	core        *core
	object      *recorder.Object
	first, last *waiter[A, R]
	length      int
	// spare is a waiter whose wait is over, kept to save an allocation.
	spare atomic.Pointer[waiter[A, R]]
}

// attach makes q a queue of the synchronizer c.
func (q *queue[A, R]) attach(c *core) { q.core, q.object = c, &c.object }

// insert puts w after prev, or first if prev is nil.
func (q *queue[A, R]) insert(w, prev *waiter[A, R]) {
	w.in, w.prev = q, prev
	if prev == nil {
		w.next, q.first = q.first, w
	} else {
		w.next, prev.next = prev.next, w
	}
	if w.next == nil {
		q.last = w
	} else {
		w.next.prev = w
	}
	q.length++
}

func (q *queue[A, R]) remove(w *waiter[A, R]) {
	if w.prev == nil {
		q.first = w.next
	} else {
		w.prev.next = w.next
	}
	if w.next == nil {
		q.last = w.prev
	} else {
		w.next.prev = w.prev
	}
	w.in, w.prev, w.next = nil, nil, nil
	q.length--
}

// add queues w in the order that the object promises, and records that it waits.
func (q *queue[A, R]) add(w *waiter[A, R]) {
	prev := q.last
	switch q.object.Order {
	case wire.OrderLIFO:
		prev = nil
	case wire.OrderRank:
		for prev != nil && prev.rank > w.rank {
			prev = prev.prev
		}
	}
	q.insert(w, prev)
	if waitsAndWakes(q.object) {
		w.record(q.object, wire.OpWait)
	} else {
		w.record(q.object, wire.OpRequest)
	}
}

// waitsAndWakes reports whether o is waited on, rather than requested.
func waitsAndWakes(o *recorder.Object) bool {
	return o.Kind == wire.KindEvent || o.Kind == wire.KindWaitGroup || o.Kind == wire.KindCond
}

// join queues a request of the calling goroutine, which must then call wait.
func (q *queue[A, R]) join(c *call, request A) *waiter[A, R] {
	w := q.newWaiter(c, request)
	q.add(w)
	return w
}

func (q *queue[A, R]) newWaiter(c *call, request A) *waiter[A, R] {
	w := q.spare.Swap(nil)
	if w == nil {
		w = new(waiter[A, R])
	}
	recorder.Mute()
	w.call, w.request, w.wake = *c, request, make(chan struct{}, 1)
	recorder.Unmute()
	return w
}

// waiting returns the length of q to a caller without the internal lock.
func (q *queue[A, R]) waiting() int {
	if q.core == nil {
		return 0
	}
	q.core.lock()
	defer q.core.unlock()
	return q.length
}

// complete ends the wait of w, whose outcome is recorded and filled in. From then
// on w belongs to its own goroutine.
func (q *queue[A, R]) complete(w *waiter[A, R]) {
	q.remove(w)
	if f := w.future; f != nil {
		f.result, f.err = w.result, w.err
		q.core.due = append(q.core.due, f.settle())
		return
	}
	earlier := q.core.woken
	if q.core.woken = w.wake; earlier != nil {
		recorder.Mute()
		close(earlier)
		recorder.Unmute()
	}
}

// fail ends the wait of w with nothing granted.
func (q *queue[A, R]) fail(w *waiter[A, R], err error) {
	w.record(q.object, wire.OpCancel)
	w.err = err
	q.complete(w)
}

func (q *queue[A, R]) failAll(err error) {
	for q.first != nil {
		q.fail(q.first, err)
	}
}

// wakeAll records a notification of every waiter, and gives each the result.
func (q *queue[A, R]) wakeAll(by *call, result R) {
	q.object.Record(by.at, wire.OpNotify, wire.Extra{Flags: wire.FlagAll})
	for w := q.first; w != nil; w = q.first {
		w.record(q.object, wire.OpWake)
		w.result = result
		q.complete(w)
	}
}

// withdraw fails w, unless it has already left q, and serves those behind it.
// It takes the internal lock.
func (q *queue[A, R]) withdraw(w *waiter[A, R], err error) bool {
	q.core.lock()
	defer q.core.unlock()
	if w.in != q {
		return false
	}
	q.fail(w, err)
	if s := q.core.server; s != nil {
		s.serve()
	}
	return true
}

// nudge wakes w to compete with newcomers, leaving it in its place.
func (w *waiter[A, R]) nudge() {
	recorder.Mute()
	select {
	case w.wake <- struct{}{}:
	default:
	}
	recorder.Unmute()
}

// compete lets the server grant a nudged waiter, if no newcomer was quicker.
func (q *queue[A, R]) compete(w *waiter[A, R]) {
	q.core.lock()
	defer q.core.unlock()
	w.awake = true
	q.core.server.serve()
	w.awake = false
}

// wait sleeps until w is complete, and uses it up. The caller does not hold the
// internal lock.
func (q *queue[A, R]) wait(ctx context.Context, w *waiter[A, R]) (R, error) {
	return q.waitTimed(ctx, w, waithook.Begin())
}

// waitTimed is in one piece, since each return after a sleep is mispredicted.
func (q *queue[A, R]) waitTimed(ctx context.Context, w *waiter[A, R], timer waithook.Timer) (R, error) {
	for done := w.expiry(ctx); ; {
		var nudged, expired bool
		recorder.Mute()
		if done == nil {
			_, nudged = <-w.wake
		} else {
			select {
			case _, nudged = <-w.wake:
			case <-done:
				expired = true
			}
		}
		recorder.Unmute()
		if nudged {
			q.compete(w)
			continue
		}
		if !expired {
			break
		}
		if q.withdraw(w, nil) {
			w.err = ctx.Err()
			break
		}
		done = nil // it is too late to leave: the outcome is on its way
	}
	result, err := w.result, w.err
	*w = waiter[A, R]{}
	q.spare.Store(w)
	timer.End(ctx, q.object.Type, q.object.Name, err)
	return result, err
}
