package synch

import (
	"context"

	"github.com/syncscope/syncscope/internal/wire"
)

// An Exchanger pairs goroutines, in order of arrival, to swap values. A third
// goroutine starts the next exchange, and never disturbs this one.
type Exchanger[T any] struct {
	meeting meeting[T]
}

// NewExchanger returns an exchanger at which nobody waits.
func NewExchanger[T any](options ...Option) *Exchanger[T] {
	e := new(Exchanger[T])
	e.meeting.init("synch.Exchanger", 2, options)
	e.meeting.core.server = nil // one who leaves strands nobody
	return e
}

// Exchange blocks until it has a partner, and returns the partner's value. If
// ctx ends first it returns ctx.Err(), and nobody gets the caller's value.
func (e *Exchanger[T]) Exchange(ctx context.Context, value T) (theirs T, err error) {
	pair, own, err := e.meeting.attend(ctx, value)
	if err != nil {
		return theirs, err
	}
	return pair[1-own], nil
}

// TryExchange exchanges values if a partner is waiting, and reports whether it did.
func (e *Exchanger[T]) TryExchange(value T) (theirs T, ok bool) {
	m := &e.meeting
	c := m.core.beginNow(wire.OpWait)
	defer m.core.unlock()
	c.flags = wire.FlagTry
	if m.present.first == nil {
		c.record(&m.core.object, wire.OpTryFail)
		return theirs, false
	}
	return m.conclude(&c, value)[0], true
}

// Waiting returns 1 if a goroutine waits for a partner, and otherwise 0.
func (e *Exchanger[T]) Waiting() int { return e.meeting.present.waiting() }
