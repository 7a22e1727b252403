package synch

import (
	"context"
	"errors"
	"sync"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/wire"
)

var (
	// ErrWouldBlock is returned by a Try method that would have had to wait. A Try
	// method that can fail in no other way returns a bool instead.
	ErrWouldBlock = errors.New("synch: the call would block")
	// ErrClosed is returned by a queue or subscription that has been closed.
	ErrClosed = errors.New("synch: closed")
)

const notMade = "synch: use of a synchronizer that was not made by its New function"

// An Option configures a synchronizer when it is made.
type Option struct {
	name string
}

// Named gives a synchronizer the name that reports and timelines show. Without
// it they name it as the source does.
func Named(name string) Option { return Option{name: name} }

// A core is what every synchronizer has: its internal lock, and the object that
// stands for it in a trace. The lock covers every event, so that they are
// recorded in their true order.
type core struct {
	mu     sync.Mutex
	object recorder.Object
	// server is told when a waiter has left, or has woken to compete.
	server server
	// woken is the channel of the latest waiter to be completed, and due lists
	// futures to announce. Both wait until the lock is free, to keep its holds short.
	woken   chan struct{}
	due     []func()
	lastRef uint64
}

// A server completes the queued requests that have become possible.
type server interface {
	serve()
}

// describe finishes the description of a new object with its options and the
// place where it was made.
func describe(o *recorder.Object, options []Option) {
	for _, option := range options {
		if option.name != "" {
			o.Name = option.name
		}
	}
	o.Made()
}

// Only the lock's own operations are muted, so the user's filters and rules,
// which run under it, are recorded like any other code.
func (c *core) lock() {
	recorder.Mute()
	c.mu.Lock()
	recorder.Unmute()
}

func (c *core) unlock() {
	woken, due := c.woken, c.due
	if woken != nil || due != nil {
		c.woken, c.due = nil, nil
	}
	recorder.Mute()
	c.mu.Unlock()
	if woken != nil {
		close(woken)
	}
	recorder.Unmute()
	for _, f := range due {
		f()
	}
}

// A call is one call of a method, as the trace knows it.
type call struct {
	at    recorder.Caller
	flags uint32
	arg   int64
	ref   uint64
	rank  int64
	// done is the context's channel, if the call is recorded. A context may lock,
	// and any event between a request and its end would read as the end.
	done <-chan struct{}
}

func (c *call) recorded() bool { return c.at != recorder.Caller{} }

// record records an event of the call, whichever goroutine brings it about.
func (c *call) record(o *recorder.Object, op byte) {
	if c.recorded() {
		c.emit(o, op)
	}
}

//go:noinline
func (c *call) emit(o *recorder.Object, op byte) {
	o.Record(c.at, op, wire.Extra{Flags: c.flags, Arg: c.arg, Ref: c.ref, Rank: c.rank})
}

// expiry returns the channel that is closed when the call's context ends.
func (c *call) expiry(ctx context.Context) <-chan struct{} {
	if c.recorded() {
		return c.done
	}
	return ctx.Done()
}

// with returns the call with more flags.
func (c *call) with(flags uint32) *call {
	more := *c
	more.flags |= flags
	return &more
}

// open takes the internal lock for a call that is about to do op.
func (c *core) open(ctx context.Context, op byte) (this call) {
	if !c.lockUnrecorded() {
		c.lockRecorded(ctx, op, &this)
	}
	return this
}

// lockUnrecorded takes the internal lock unless there is a recording. It looks
// again once it has the lock, since a recording's counts need every call.
func (c *core) lockUnrecorded() bool {
	if recorder.Active() {
		return false
	}
	if c.lock(); recorder.Active() {
		c.unlock()
		return false
	}
	return true
}

func (c *core) lockRecorded(ctx context.Context, op byte, this *call) {
	if this.done, this.at = ctx.Done(), recorder.Here(op); this.done != nil {
		this.flags = wire.FlagCancellable
	}
	c.lock()
}

// begin is open for a synchronizer whose zero value is of no use.
func (c *core) begin(ctx context.Context, op byte) call {
	if c.object.Type == "" {
		panic(notMade)
	}
	return c.open(ctx, op)
}

// beginNow is begin for a call that no context can end.
func (c *core) beginNow(op byte) call { return c.begin(context.Background(), op) }

// nextRef numbers an asynchronous request or a message.
func (c *core) nextRef() uint64 {
	c.lastRef++
	return c.lastRef
}

// misuse records that a call broke a rule of o, and panics. The caller's
// deferred unlock frees the internal lock.
func (c *call) misuse(o *recorder.Object, rule string) {
	o.Record(c.at, wire.OpMisuse, wire.Extra{Text: rule})
	panic(o.Type + ": " + rule)
}
