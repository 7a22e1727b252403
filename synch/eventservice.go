package synch

import (
	"context"
	"slices"

	"github.com/syncscope/syncscope/internal/wire"
)

// An EventService passes published events to its subscribers. A subscriber loses
// none: its events are kept, without bound, until it takes them. All subscribers
// see events in the same order.
type EventService[T any] struct {
	core        core
	subscribers []*Subscription[T]
}

// NewEventService returns a service with no subscribers.
func NewEventService[T any](options ...Option) *EventService[T] {
	s := new(EventService[T])
	// Each subscription has its own queue, so there is no order over all waiters.
	describeQueue(&s.core, "synch.EventService", wire.OrderNone, Unbounded, options)
	return s
}

// Publish gives the event to each subscriber whose filter matches, and returns
// their number. It does not block.
func (s *EventService[T]) Publish(event T) (reached int) {
	c := s.core.beginNow(wire.OpSend)
	defer s.core.unlock()
	for _, sub := range s.subscribers {
		if sub.want.matches(event) {
			sub.box.deliver(sub.box.store(&c, event))
			reached++
		}
	}
	return reached
}

// Subscribe returns a subscription to the events published from now on that
// match the filter; nil matches all. The filter runs under the service's lock,
// on the publisher's goroutine; it must not block or call the service.
func (s *EventService[T]) Subscribe(filter func(T) bool) *Subscription[T] {
	s.core.beginNow(0)
	defer s.core.unlock()
	sub := &Subscription[T]{service: s, want: wish[T]{filter: filter}}
	sub.box.attach(&s.core)
	s.subscribers = append(s.subscribers, sub)
	return sub
}

// A Subscription is one subscriber's queue of events. If several goroutines share
// it, each event goes to one of them.
type Subscription[T any] struct {
	service *EventService[T]
	want    wish[T]
	box     mailbox[T]
}

// Next blocks until there is an event, and takes the oldest. It returns ctx.Err()
// if ctx ends first, and [ErrClosed] when none is left after Unsubscribe.
func (s *Subscription[T]) Next(ctx context.Context) (T, error) { return s.box.receive(ctx, wish[T]{}) }

// TryNext is Next, but returns [ErrWouldBlock] instead of waiting.
func (s *Subscription[T]) TryNext() (T, error) { return s.box.tryReceive(wish[T]{}) }

// Unsubscribe stops further events. Those already published can still be taken.
// Later calls do nothing.
func (s *Subscription[T]) Unsubscribe() {
	s.box.begin(context.Background(), 0, true)
	defer s.service.core.unlock()
	if at := slices.Index(s.service.subscribers, s); at >= 0 {
		s.service.subscribers = slices.Delete(s.service.subscribers, at, at+1)
	}
	// The service stays open, so the trace shows no close.
	s.box.closed = true
	s.box.receivers.failAll(ErrClosed)
}

// Len returns the number of events not yet taken.
func (s *Subscription[T]) Len() int { return s.box.length() }

// Waiting returns the number of goroutines that wait in Next.
func (s *Subscription[T]) Waiting() int { return s.box.waiting() }
