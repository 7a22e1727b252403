package synch

import (
	"context"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/wire"
)

// Rules define a synchronizer for [NewKernel]. A is the argument of an acquire,
// R is its result, and U is the argument of a release.
//
// The functions run one at a time under the kernel's lock, so the state that
// they share needs no other. They may run on any goroutine that calls the
// kernel, and must not block or call it again.
type Rules[A, R, U any] struct {
	// CanGrant reports whether the state allows the request. It changes nothing.
	CanGrant func(A) bool
	// Grant changes the state for a request that it allows, and returns the result.
	Grant func(A) R
	// Release changes the state.
	Release func(U)
	// LIFO serves the newest queued request first, instead of the oldest.
	LIFO bool
}

// A Kernel is a synchronizer in kernel style, made from the user's [Rules] and
// traced like any other.
//
// With a mutex and a condition, a third goroutine can get in between a
// notification and the woken waiter. A Kernel leaves no such gap: the releaser,
// still inside the lock, grants each queued request that has become possible,
// and its goroutine wakes with the result in hand.
//
//   - Requests are granted in queue order, up to the first that is not possible.
//     A newcomer never passes a queued request, even if the state would allow it.
//   - A grant wins over cancellation. An acquire that was granted, or that need
//     not wait, succeeds even if its context has ended.
//   - When a request gives up, those behind it that are possible are granted.
type Kernel[A, R, U any] struct {
	core   core
	kernel kernel[A, R]
	rules  userRules[A, R, U]
}

// NewKernel returns a synchronizer that follows the rules. It panics if one of
// their functions is nil.
func NewKernel[A, R, U any](rules Rules[A, R, U], options ...Option) *Kernel[A, R, U] {
	if rules.CanGrant == nil || rules.Grant == nil || rules.Release == nil {
		panic("synch.NewKernel: the rules need CanGrant, Grant and Release")
	}
	k := &Kernel[A, R, U]{rules: userRules[A, R, U](rules)}
	k.core.object = recorder.Object{Type: "synch.Kernel", Kind: wire.KindCustom, Order: wire.OrderFIFO}
	if rules.LIFO {
		k.core.object.Order = wire.OrderLIFO
	}
	describe(&k.core.object, options)
	k.kernel.init(&k.core, &k.rules)
	return k
}

// Acquire blocks until the request is granted, and returns what Grant returned.
// If ctx ends first it returns ctx.Err(), and Grant is not called.
func (k *Kernel[A, R, U]) Acquire(ctx context.Context, request A) (R, error) {
	return k.kernel.acquire(ctx, request, 0)
}

// TryAcquire grants the request if it need not wait, and reports whether it did.
func (k *Kernel[A, R, U]) TryAcquire(request A) (R, bool) { return k.kernel.try(request, 0) }

// AcquireAsync is Acquire that returns at once. The request waits in the same
// queue, with no goroutine, until it is granted or cancelled or ctx ends.
func (k *Kernel[A, R, U]) AcquireAsync(ctx context.Context, request A) *Future[R] {
	return k.kernel.acquireAsync(ctx, request, 0)
}

// Release changes the state, then grants the queued requests that it allows.
func (k *Kernel[A, R, U]) Release(change U) {
	c := k.core.beginNow(0)
	defer k.core.unlock()
	c.record(&k.core.object, wire.OpRelease)
	k.rules.Release(change)
	k.kernel.serve()
}

// Waiting returns the number of queued requests.
func (k *Kernel[A, R, U]) Waiting() int { return k.kernel.waiting() }

type userRules[A, R, U any] Rules[A, R, U]

func (r *userRules[A, R, U]) canGrant(request A) bool { return r.CanGrant(request) }
func (r *userRules[A, R, U]) grant(request A) R       { return r.Grant(request) }

// A granter holds the state of a kernel.
type granter[A, R any] interface {
	canGrant(A) bool
	grant(A) R
}

// A kernel is a queue that is served from its head. Its methods' arg is the
// request as the trace shows it.
type kernel[A, R any] struct {
	queue[A, R]
	state granter[A, R]
	// barging lets a newcomer pass the queue.
	barging bool
	// unseen sums the grants that a recording has missed, because their requests
	// are older than it.
	unseen int64
}

func (k *kernel[A, R]) init(c *core, state granter[A, R]) {
	k.attach(c)
	k.state, c.server = state, k
}

// begin takes the internal lock for c, a call that asks for a grant.
func (k *kernel[A, R]) begin(ctx context.Context, c *call) {
	switch {
	case k.core == nil:
		panic(notMade)
	case k.core.lockUnrecorded():
	case waitsAndWakes(k.object):
		k.core.lockRecorded(ctx, wire.OpWait, c)
	default:
		k.core.lockRecorded(ctx, wire.OpAcquire, c)
	}
}

// admit grants a newcomer's request if it need not wait.
func (k *kernel[A, R]) admit(c *call, request A) (result R, ok bool) {
	if k.first != nil && !k.barging || !k.state.canGrant(request) {
		return result, false
	}
	if waitsAndWakes(k.object) {
		c.record(k.object, wire.OpWait)
	}
	return k.grant(c, request), true
}

func (k *kernel[A, R]) grant(c *call, request A) R {
	switch {
	case !c.recorded():
		if recorder.Active() {
			k.unseen += c.arg
		}
	case waitsAndWakes(k.object):
		c.record(k.object, wire.OpWake)
	default:
		c.record(k.object, wire.OpAcquire)
	}
	return k.state.grant(request)
}

func (k *kernel[A, R]) grantQueued(w *waiter[A, R]) {
	w.result = k.grant(&w.call, w.request)
	k.complete(w)
}

func (k *kernel[A, R]) serve() {
	for k.first != nil && k.state.canGrant(k.first.request) {
		k.grantQueued(k.first)
	}
}

func (k *kernel[A, R]) acquire(ctx context.Context, request A, arg int64) (R, error) {
	result, w := k.submit(ctx, request, arg)
	if w == nil {
		return result, nil
	}
	return k.wait(ctx, w)
}

// submit grants a request, or else queues it.
func (k *kernel[A, R]) submit(ctx context.Context, request A, arg int64) (R, *waiter[A, R]) {
	c := call{arg: arg}
	k.begin(ctx, &c)
	defer k.core.unlock()
	result, ok := k.admit(&c, request)
	if ok {
		return result, nil
	}
	return result, k.join(&c, request)
}

func (k *kernel[A, R]) try(request A, arg int64) (R, bool) {
	c := call{arg: arg}
	k.begin(context.Background(), &c)
	defer k.core.unlock()
	c.flags = wire.FlagTry
	result, ok := k.admit(&c, request)
	if !ok {
		c.record(k.object, wire.OpTryFail)
	}
	return result, ok
}

func (k *kernel[A, R]) acquireAsync(ctx context.Context, request A, arg int64) *Future[R] {
	f := &Future[R]{core: k.core}
	if k.submitAsync(f, request, arg) {
		f.watch(ctx)
	}
	return f
}

// submitAsync grants the request of f, or else queues it and reports so.
func (k *kernel[A, R]) submitAsync(f *Future[R], request A, arg int64) (queued bool) {
	f.done = make(chan struct{})
	c := call{arg: arg}
	k.begin(context.Background(), &c)
	defer k.core.unlock()
	c.flags, c.ref = wire.FlagAsync|wire.FlagCancellable, k.core.nextRef()
	if result, ok := k.admit(&c, request); ok {
		f.result = result
		k.core.due = append(k.core.due, f.settle())
		return false
	}
	w := &waiter[A, R]{call: c, request: request, future: f}
	f.withdraw = func(err error) bool { return k.withdraw(w, err) }
	k.add(w)
	return true
}
