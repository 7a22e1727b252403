package synch

import (
	"context"
	"fmt"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/wire"
)

// Unbounded is the capacity of a [Buffer] that is never full.
const Unbounded = -1

// A mailbox is the store of messages behind a buffer, a message box, a
// blackboard or a subscription. No waiting receiver wants a stored message, and
// senders wait only while it is full.
type mailbox[T any] struct {
	core      *core
	messages  ring[message[T]]
	capacity  int
	senders   queue[T, struct{}]
	receivers queue[wish[T], T]
	closed    bool
	// exclusive says that only one goroutine at a time may receive.
	exclusive bool
}

type message[T any] struct {
	value T
	ref   uint64
}

// A wish is what a receiver asks for.
type wish[T any] struct {
	filter func(T) bool // nil matches all
	// leave keeps the message in the mailbox.
	leave bool
}

func (w wish[T]) matches(value T) bool { return w.filter == nil || w.filter(value) }

const ruleOneOwner = "fetch while another goroutine is fetching"

// describeQueue makes c the core of a queue of messages.
func describeQueue(c *core, typ string, order uint8, capacity int, options []Option) {
	if capacity < 1 && capacity != Unbounded {
		panic(fmt.Sprintf("%s: capacity %d; need at least 1, or Unbounded", typ, capacity))
	}
	c.object = recorder.Object{Type: typ, Kind: wire.KindQueue, Order: order, Capacity: int64(capacity)}
	describe(&c.object, options)
}

func (m *mailbox[T]) attach(c *core) {
	m.core, m.capacity = c, int(c.object.Capacity)
	m.senders.attach(c)
	m.receivers.attach(c)
}

// begin starts a send or a receive. One that may not wait is a try.
func (m *mailbox[T]) begin(ctx context.Context, op byte, mayWait bool) call {
	if m.core == nil {
		panic(notMade)
	}
	c := m.core.open(ctx, op)
	if op == wire.OpSend {
		c.flags |= wire.FlagSend
	}
	if !mayWait {
		c.flags |= wire.FlagTry
	}
	return c
}

func (m *mailbox[T]) send(ctx context.Context, value T) error {
	w, err := m.offer(ctx, value, true)
	if w != nil {
		_, err = m.senders.wait(ctx, w)
	}
	return err
}

func (m *mailbox[T]) trySend(value T) error {
	_, err := m.offer(context.Background(), value, false)
	return err
}

// offer sends the value, refuses it, or queues the caller.
func (m *mailbox[T]) offer(ctx context.Context, value T, mayWait bool) (*waiter[T, struct{}], error) {
	c := m.begin(ctx, wire.OpSend, mayWait)
	defer m.core.unlock()
	switch {
	case m.closed:
		return nil, ErrClosed
	case m.messages.length != m.capacity:
		m.deliver(m.store(&c, value))
		return nil, nil
	case mayWait:
		return m.senders.join(&c, value), nil
	}
	c.record(&m.core.object, wire.OpTryFail)
	return nil, ErrWouldBlock
}

// store records a send, and puts its message last.
func (m *mailbox[T]) store(c *call, value T) message[T] {
	sent := message[T]{value, m.core.nextRef()}
	m.core.object.Record(c.at, wire.OpSend, wire.Extra{Flags: c.flags &^ wire.FlagSend, Ref: sent.ref})
	m.messages.push(sent)
	return sent
}

// deliver shows the last message to the waiting receivers, oldest first, until
// one removes it.
func (m *mailbox[T]) deliver(last message[T]) {
	for w := m.receivers.first; w != nil; {
		next, want := w.next, w.request
		if want.matches(last.value) {
			w.result = m.take(&w.call, want, m.messages.length-1)
			m.receivers.complete(w)
			if !want.leave {
				return
			}
		}
		w = next
	}
}

// take records a receive of the message at a place, and returns it.
func (m *mailbox[T]) take(c *call, want wish[T], place int) T {
	found := *m.messages.at(place)
	c.ref = found.ref
	if want.leave {
		c.flags |= wire.FlagRead
	} else {
		m.messages.remove(place)
	}
	c.record(&m.core.object, wire.OpRecv)
	return found.value
}

func (m *mailbox[T]) receive(ctx context.Context, want wish[T]) (T, error) {
	value, w, err := m.ask(ctx, want, true)
	if w != nil {
		return m.receivers.wait(ctx, w)
	}
	return value, err
}

func (m *mailbox[T]) tryReceive(want wish[T]) (T, error) {
	value, _, err := m.ask(context.Background(), want, false)
	return value, err
}

// ask returns the oldest message that matches, refuses, or queues the caller.
func (m *mailbox[T]) ask(ctx context.Context, want wish[T], mayWait bool) (value T, _ *waiter[wish[T], T], _ error) {
	c := m.begin(ctx, wire.OpRecv, mayWait)
	defer m.core.unlock()
	if m.exclusive && m.receivers.first != nil {
		c.misuse(&m.core.object, ruleOneOwner)
	}
	for place := range m.messages.length {
		if want.matches(m.messages.at(place).value) {
			value = m.take(&c, want, place)
			m.admitSenders()
			return value, nil, nil
		}
	}
	switch {
	case m.closed:
		c.with(wire.FlagClosed).record(&m.core.object, wire.OpRecv)
		return value, nil, ErrClosed
	case mayWait:
		return value, m.receivers.join(&c, want), nil
	}
	return value, nil, ErrWouldBlock
}

// admitSenders fills the room that a receive has made.
func (m *mailbox[T]) admitSenders() {
	for w := m.senders.first; w != nil && m.messages.length != m.capacity; w = m.senders.first {
		sent := m.store(&w.call, w.request)
		m.senders.complete(w)
		m.deliver(sent)
	}
}

func (m *mailbox[T]) close() {
	c := m.begin(context.Background(), wire.OpClose, true)
	defer m.core.unlock()
	if m.closed {
		return
	}
	m.closed = true
	c.record(&m.core.object, wire.OpClose)
	m.senders.failAll(ErrClosed)
	for w := m.receivers.first; w != nil; w = m.receivers.first {
		w.with(wire.FlagClosed).record(&m.core.object, wire.OpRecv)
		w.err = ErrClosed
		m.receivers.complete(w)
	}
}

// counts returns the numbers of messages and of waiters.
func (m *mailbox[T]) counts() (messages, waiters int) {
	if m.core == nil {
		return 0, 0
	}
	m.core.lock()
	defer m.core.unlock()
	return m.messages.length, m.senders.length + m.receivers.length
}

func (m *mailbox[T]) length() int {
	messages, _ := m.counts()
	return messages
}

func (m *mailbox[T]) waiting() int {
	_, waiters := m.counts()
	return waiters
}
