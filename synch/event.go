package synch

import (
	"context"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/wire"
)

// A ManualResetEvent is a flag that goroutines wait for. It stays set until it
// is reset. Set releases everyone who waits at that moment, even if Reset follows
// before they have run.
type ManualResetEvent struct {
	flag flag
}

// NewManualResetEvent returns an event that is not set.
func NewManualResetEvent(options ...Option) *ManualResetEvent {
	e := new(ManualResetEvent)
	e.flag.init("synch.ManualResetEvent", options)
	return e
}

// Set sets e and releases every waiter.
func (e *ManualResetEvent) Set() { e.flag.raise() }

// Reset clears e.
func (e *ManualResetEvent) Reset() { e.flag.lower() }

// Wait blocks until e is set. If ctx ends first it returns ctx.Err().
func (e *ManualResetEvent) Wait(ctx context.Context) error { return e.flag.wait(ctx) }

// TryWait reports whether e is set.
func (e *ManualResetEvent) TryWait() bool { return e.flag.try() }

// Waiting returns the number of waiters.
func (e *ManualResetEvent) Waiting() int { return e.flag.kernel.waiting() }

// An AutoResetEvent is a flag that lets one waiter through each time it is set.
// Waiters are released oldest first.
type AutoResetEvent struct {
	flag flag
}

// NewAutoResetEvent returns an event that is not set.
func NewAutoResetEvent(options ...Option) *AutoResetEvent {
	e := &AutoResetEvent{flag: flag{autoReset: true}}
	e.flag.init("synch.AutoResetEvent", options)
	return e
}

// Set releases exactly one waiter or, if there is none, leaves e set for the
// next. Setting an event that is set changes nothing.
func (e *AutoResetEvent) Set() { e.flag.raise() }

// Reset clears e. It cannot take back a release.
func (e *AutoResetEvent) Reset() { e.flag.lower() }

// Wait blocks until e is set, and clears it. If ctx ends first it returns
// ctx.Err() and uses up no Set.
func (e *AutoResetEvent) Wait(ctx context.Context) error { return e.flag.wait(ctx) }

// TryWait clears e if it is set, and reports whether it was.
func (e *AutoResetEvent) TryWait() bool { return e.flag.try() }

// Waiting returns the number of waiters.
func (e *AutoResetEvent) Waiting() int { return e.flag.kernel.waiting() }

// A flag is a kernel whose state is one bit.
type flag struct {
	core           core
	kernel         kernel[struct{}, struct{}]
	set, autoReset bool
}

func (f *flag) init(typ string, options []Option) {
	f.core.object = recorder.Object{Type: typ, Kind: wire.KindEvent, Order: wire.OrderFIFO}
	describe(&f.core.object, options)
	f.kernel.init(&f.core, f)
}

func (f *flag) canGrant(struct{}) bool { return f.set }

func (f *flag) grant(struct{}) struct{} {
	f.set = !f.autoReset
	return struct{}{}
}

func (f *flag) raise() {
	c := f.core.beginNow(wire.OpNotify)
	defer f.core.unlock()
	if !f.autoReset {
		c.flags = wire.FlagAll
	}
	c.record(&f.core.object, wire.OpNotify)
	f.set = true
	f.kernel.serve()
}

func (f *flag) lower() {
	f.core.lock()
	defer f.core.unlock()
	f.set = false
}

func (f *flag) wait(ctx context.Context) error {
	_, err := f.kernel.acquire(ctx, struct{}{}, 0)
	return err
}

func (f *flag) try() bool {
	_, ok := f.kernel.try(struct{}{}, 0)
	return ok
}
