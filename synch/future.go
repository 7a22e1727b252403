package synch

import (
	"context"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/waithook"
)

// A Future is the outcome of an asynchronous acquire. While it is pending it
// costs memory, but no goroutine.
//
// It is settled exactly once: by the grant, by the end of the acquire's context,
// or by Cancel. If it is settled without an error, the request was granted, and
// the owner of the Future must release what it got.
type Future[R any] struct {
	core *core
	done chan struct{}
	// withdraw takes the request out of its queue. It is nil if it never waited.
	withdraw func(error) bool

	// The rest is guarded by the core, and is fixed once done is closed.
	settled       bool
	result        R
	err           error
	unwatch       func() bool
	continuations []func(R, error)
}

// Done returns a channel that is closed once f is settled.
func (f *Future[R]) Done() <-chan struct{} { return f.done }

// Result blocks until f is settled, and returns its outcome.
func (f *Future[R]) Result() (R, error) { return f.Wait(context.Background()) }

// Wait is Result, but if ctx ends first it cancels the request with ctx.Err().
// So an error always means that nothing was granted.
func (f *Future[R]) Wait(ctx context.Context) (R, error) {
	select {
	case <-f.done:
		return f.result, f.err
	default:
	}
	timer := waithook.Begin()
	select {
	case <-f.done:
	case <-ctx.Done():
		f.cancel(ctx.Err())
		<-f.done
	}
	timer.End(ctx, f.core.object.Type, f.core.object.Name, f.err)
	return f.result, f.err
}

// Cancel settles a pending f with [context.Canceled], in constant time, and
// reports whether it did. If it did not, the request may have been granted.
func (f *Future[R]) Cancel() bool { return f.cancel(context.Canceled) }

func (f *Future[R]) cancel(err error) bool { return f.withdraw != nil && f.withdraw(err) }

// Then arranges for next to be called with the outcome once f is settled, or at
// once if it is. As with [context.AfterFunc], next runs in a goroutine of its
// own, so it may block and may call the synchronizer again.
func (f *Future[R]) Then(next func(R, error)) {
	if next == nil {
		panic("synch.Future: Then of a nil function")
	}
	f.core.lock()
	settled := f.settled
	if !settled {
		f.continuations = append(f.continuations, next)
	}
	f.core.unlock()
	if settled {
		f.start(next)
	}
}

func (f *Future[R]) start(next func(R, error)) {
	spawn := recorder.Go()
	go func() {
		spawn.Started()
		defer spawn.Ended()
		next(f.result, f.err)
	}()
}

// watch has the end of ctx cancel the request.
func (f *Future[R]) watch(ctx context.Context) {
	if ctx.Done() == nil {
		return
	}
	if err := ctx.Err(); err != nil {
		f.cancel(err)
		return
	}
	unwatch := context.AfterFunc(ctx, func() { f.cancel(ctx.Err()) })
	f.core.lock()
	settled := f.settled
	if !settled {
		f.unwatch = unwatch
	}
	f.core.unlock()
	if settled {
		unwatch()
	}
}

// settle fixes the outcome, under the internal lock. It returns the function
// that announces it, to be called without.
func (f *Future[R]) settle() func() {
	unwatch, continuations := f.unwatch, f.continuations
	f.settled, f.unwatch, f.continuations = true, nil, nil
	return func() {
		if unwatch != nil {
			unwatch()
		}
		close(f.done)
		for _, next := range continuations {
			f.start(next)
		}
	}
}
