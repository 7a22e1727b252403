package synch

import (
	"context"

	"github.com/syncscope/syncscope/internal/wire"
)

// A MessageBox is a bounded queue with many senders and one owner, who may pick
// messages out of order with a filter. Waiting senders are served oldest first.
//
// The owner may change, but a fetch while another goroutine waits in Fetch panics.
// A filter runs under the box's lock, on the owner's or a sender's goroutine; it
// must not block or call the box. A nil filter matches every message.
type MessageBox[T any] struct {
	core core
	box  mailbox[T]
}

// NewMessageBox returns an empty box. It panics unless capacity is at least 1, or
// [Unbounded].
func NewMessageBox[T any](capacity int, options ...Option) *MessageBox[T] {
	b := &MessageBox[T]{box: mailbox[T]{exclusive: true}}
	describeQueue(&b.core, "synch.MessageBox", wire.OrderFIFO, capacity, options)
	b.box.attach(&b.core)
	return b
}

// Send blocks until there is room, and adds the message. On an error, which is
// ctx.Err() or [ErrClosed], the message was not added.
func (b *MessageBox[T]) Send(ctx context.Context, message T) error { return b.box.send(ctx, message) }

// TrySend is Send, but returns [ErrWouldBlock] if the box is full.
func (b *MessageBox[T]) TrySend(message T) error { return b.box.trySend(message) }

// Fetch blocks until the box holds a message that matches, and removes the
// oldest such. It returns ctx.Err() if ctx ends first, and [ErrClosed] once b is
// closed and has no match. A box that is full of other messages admits no match.
func (b *MessageBox[T]) Fetch(ctx context.Context, filter func(T) bool) (T, error) {
	return b.box.receive(ctx, wish[T]{filter: filter})
}

// TryFetch is Fetch, but returns [ErrWouldBlock] instead of waiting.
func (b *MessageBox[T]) TryFetch(filter func(T) bool) (T, error) {
	return b.box.tryReceive(wish[T]{filter: filter})
}

// Close refuses further messages, those of waiting senders included. Those in
// the box can still be fetched. Later calls do nothing.
func (b *MessageBox[T]) Close() { b.box.close() }

// Len returns the number of messages in the box.
func (b *MessageBox[T]) Len() int { return b.box.length() }

// Waiting returns the number of goroutines that wait, the owner included.
func (b *MessageBox[T]) Waiting() int { return b.box.waiting() }
