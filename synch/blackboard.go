package synch

import (
	"context"

	"github.com/syncscope/syncscope/internal/wire"
)

// A Blackboard is an unbounded set of messages that any goroutine can post to,
// read or remove from. A message is removed once only. A new one is shown to the
// waiters whose filters match, oldest first, until one of them removes it.
//
// A filter runs under the board's lock, on the caller's or a poster's goroutine;
// it must not block or call the board. A nil filter matches every message.
type Blackboard[T any] struct {
	core core
	box  mailbox[T]
}

// NewBlackboard returns an empty board.
func NewBlackboard[T any](options ...Option) *Blackboard[T] {
	b := new(Blackboard[T])
	// Filters let any waiter pass the others, so the trace can hold it to no order.
	describeQueue(&b.core, "synch.Blackboard", wire.OrderNone, Unbounded, options)
	b.box.attach(&b.core)
	return b
}

// Post adds the message. It does not block.
func (b *Blackboard[T]) Post(message T) {
	_ = b.box.send(context.Background(), message) // never full, never closed
}

// Read blocks until a message matches, and returns the oldest such, leaving it
// on the board. If ctx ends first it returns ctx.Err().
func (b *Blackboard[T]) Read(ctx context.Context, filter func(T) bool) (T, error) {
	return b.box.receive(ctx, wish[T]{filter: filter, leave: true})
}

// TryRead is Read that does not wait. It reports whether a message matched.
func (b *Blackboard[T]) TryRead(filter func(T) bool) (T, bool) {
	message, err := b.box.tryReceive(wish[T]{filter: filter, leave: true})
	return message, err == nil
}

// Remove is Read, but takes the message off the board.
func (b *Blackboard[T]) Remove(ctx context.Context, filter func(T) bool) (T, error) {
	return b.box.receive(ctx, wish[T]{filter: filter})
}

// TryRemove is Remove that does not wait. It reports whether a message matched.
func (b *Blackboard[T]) TryRemove(filter func(T) bool) (T, bool) {
	message, err := b.box.tryReceive(wish[T]{filter: filter})
	return message, err == nil
}

// Len returns the number of messages on the board.
func (b *Blackboard[T]) Len() int { return b.box.length() }

// Waiting returns the number of goroutines that wait for a match.
func (b *Blackboard[T]) Waiting() int { return b.box.waiting() }
