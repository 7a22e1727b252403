package synch

import (
	"context"
	"fmt"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/wire"
)

// A Latch opens once, for ever. Open happens before every Wait that succeeds.
type Latch struct {
	flag flag
}

// NewLatch returns a latch that is shut.
func NewLatch(options ...Option) *Latch {
	l := new(Latch)
	l.flag.init("synch.Latch", options)
	return l
}

// Open releases all waiters, present and to come. Later calls change nothing.
func (l *Latch) Open() { l.flag.raise() }

// Wait blocks until l is open. If ctx ends first it returns ctx.Err().
func (l *Latch) Wait(ctx context.Context) error { return l.flag.wait(ctx) }

// TryWait reports whether l is open.
func (l *Latch) TryWait() bool { return l.flag.try() }

// Waiting returns the number of waiters.
func (l *Latch) Waiting() int { return l.flag.kernel.waiting() }

// A Countdown is a latch that opens after a fixed number of calls of Done. Each
// of those happens before every Wait that succeeds.
type Countdown struct {
	core   core
	kernel kernel[struct{}, struct{}]
	left   int
}

// NewCountdown returns a countdown from n. It panics if n is negative.
func NewCountdown(n int, options ...Option) *Countdown {
	if n < 0 {
		panic(fmt.Sprintf("synch.Countdown: negative count %d", n))
	}
	d := &Countdown{left: n}
	d.core.object = recorder.Object{Type: "synch.Countdown", Kind: wire.KindWaitGroup, Order: wire.OrderFIFO, Initial: int64(n)}
	describe(&d.core.object, options)
	d.kernel.init(&d.core, d)
	return d
}

// Done counts down by one. Once d is open it changes nothing, so a countdown can
// wait for the first n of many.
func (d *Countdown) Done() {
	c := d.core.beginNow(wire.OpAdd)
	defer d.core.unlock()
	if d.left == 0 {
		return
	}
	c.arg = -1
	c.record(&d.core.object, wire.OpAdd)
	d.left--
	d.core.object.Initial = int64(d.left)
	d.kernel.serve()
}

// Wait blocks until the count is 0. If ctx ends first it returns ctx.Err().
func (d *Countdown) Wait(ctx context.Context) error {
	_, err := d.kernel.acquire(ctx, struct{}{}, 0)
	return err
}

// TryWait reports whether the count is 0.
func (d *Countdown) TryWait() bool {
	_, ok := d.kernel.try(struct{}{}, 0)
	return ok
}

// Count returns the number of calls of Done that are still needed.
func (d *Countdown) Count() int {
	d.core.lock()
	defer d.core.unlock()
	return d.left
}

// Waiting returns the number of waiters.
func (d *Countdown) Waiting() int { return d.kernel.waiting() }

func (d *Countdown) canGrant(struct{}) bool  { return d.left == 0 }
func (d *Countdown) grant(struct{}) struct{} { return struct{}{} }
