package synch

import (
	"context"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/wire"
)

// A BroadcastBox gives each message to all who wait at that moment. It keeps
// nothing for latecomers; an [EventService] does.
type BroadcastBox[T any] struct {
	core      core
	receivers queue[struct{}, T]
}

// NewBroadcastBox returns a box at which nobody waits.
func NewBroadcastBox[T any](options ...Option) *BroadcastBox[T] {
	b := new(BroadcastBox[T])
	b.core.object = recorder.Object{Type: "synch.BroadcastBox", Kind: wire.KindEvent, Order: wire.OrderFIFO}
	describe(&b.core.object, options)
	b.receivers.attach(&b.core)
	return b
}

// Send gives the message to every waiter, and returns how many got it. It does
// not block.
func (b *BroadcastBox[T]) Send(message T) int {
	c := b.core.beginNow(wire.OpNotify)
	defer b.core.unlock()
	reached := b.receivers.length
	b.receivers.wakeAll(&c, message)
	return reached
}

// Receive blocks until the next Send, and returns its message. If ctx ends first
// it returns ctx.Err(), and no Send counts it.
func (b *BroadcastBox[T]) Receive(ctx context.Context) (T, error) {
	c := b.core.begin(ctx, wire.OpWait)
	w := b.receivers.join(&c, struct{}{})
	b.core.unlock()
	return b.receivers.wait(ctx, w)
}

// Waiting returns the number of waiters.
func (b *BroadcastBox[T]) Waiting() int { return b.receivers.waiting() }
