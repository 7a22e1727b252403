package synch

import (
	"context"

	"github.com/syncscope/syncscope/internal/wire"
)

// A Buffer is a FIFO queue of messages for many producers and consumers, whose
// waiters are served oldest first. Unlike a channel it may be unbounded, and
// closing it is safe while producers are at work.
type Buffer[T any] struct {
	core core
	box  mailbox[T]
}

// NewBuffer returns an empty buffer. It panics unless capacity is at least 1, or
// [Unbounded].
func NewBuffer[T any](capacity int, options ...Option) *Buffer[T] {
	b := new(Buffer[T])
	describeQueue(&b.core, "synch.Buffer", wire.OrderFIFO, capacity, options)
	b.box.attach(&b.core)
	return b
}

// Put blocks until there is room, and adds the message. On an error, which is
// ctx.Err() or [ErrClosed], the message was not added.
func (b *Buffer[T]) Put(ctx context.Context, message T) error { return b.box.send(ctx, message) }

// TryPut is Put, but returns [ErrWouldBlock] if the buffer is full.
func (b *Buffer[T]) TryPut(message T) error { return b.box.trySend(message) }

// Take blocks until there is a message, and removes the oldest. It returns
// ctx.Err() if ctx ends first, and [ErrClosed] once b is closed and empty.
func (b *Buffer[T]) Take(ctx context.Context) (T, error) { return b.box.receive(ctx, wish[T]{}) }

// TryTake is Take, but returns [ErrWouldBlock] instead of waiting.
func (b *Buffer[T]) TryTake() (T, error) { return b.box.tryReceive(wish[T]{}) }

// Close refuses further messages, those of waiting producers included. Those
// in the buffer can still be taken. Later calls do nothing.
func (b *Buffer[T]) Close() { b.box.close() }

// Len returns the number of messages in the buffer.
func (b *Buffer[T]) Len() int { return b.box.length() }

// Waiting returns the number of producers or consumers that wait.
func (b *Buffer[T]) Waiting() int { return b.box.waiting() }
