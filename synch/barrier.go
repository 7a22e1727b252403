package synch

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/syncscope/syncscope/internal/recorder"
	"github.com/syncscope/syncscope/internal/wire"
)

// ErrBroken is returned by a barrier or rendezvous that one of its parties has
// given up on, or that was reset during the wait.
var ErrBroken = errors.New("synch: the barrier is broken")

// A Barrier holds goroutines back until a fixed number of them have arrived, and
// then is ready for the next round. Every arrival of a round happens before any
// of its departures.
//
// A party that gives up breaks the barrier, so that the others are not stranded:
// those who wait, and those who come later, get [ErrBroken] until Reset.
type Barrier struct {
	meeting meeting[struct{}]
}

// NewBarrier returns a barrier for the given number of parties. It panics if
// that is under 1.
func NewBarrier(parties int, options ...Option) *Barrier {
	b := new(Barrier)
	b.meeting.init("synch.Barrier", parties, options)
	return b
}

// Wait blocks until all parties have arrived, and returns the caller's place in
// the order of arrival, from 0. If ctx ends first it breaks the barrier and
// returns ctx.Err().
func (b *Barrier) Wait(ctx context.Context) (arrival int, err error) {
	_, arrival, err = b.meeting.attend(ctx, struct{}{})
	return arrival, err
}

// Reset mends the barrier and starts a new round. Any waiters get [ErrBroken].
func (b *Barrier) Reset() { b.meeting.reset() }

// Waiting returns the number of parties that wait.
func (b *Barrier) Waiting() int { return b.meeting.present.waiting() }

// A Rendezvous is a [Barrier] at which each party brings a value and gets the
// values of the others. It breaks as a barrier does.
type Rendezvous[T any] struct {
	meeting meeting[T]
}

// NewRendezvous returns a rendezvous for the given number of parties. It panics
// if that is under 1.
func NewRendezvous[T any](parties int, options ...Option) *Rendezvous[T] {
	r := new(Rendezvous[T])
	r.meeting.init("synch.Rendezvous", parties, options)
	return r
}

// Meet blocks until all parties have arrived, and returns the others' values in
// order of arrival, in a slice of the caller's own. If ctx ends first it breaks
// the rendezvous and returns ctx.Err().
func (r *Rendezvous[T]) Meet(ctx context.Context, value T) (others []T, err error) {
	all, own, err := r.meeting.attend(ctx, value)
	if err != nil {
		return nil, err
	}
	return slices.Concat(all[:own], all[own+1:]), nil
}

// Reset mends the rendezvous and starts a new round. Any waiters get [ErrBroken].
func (r *Rendezvous[T]) Reset() { r.meeting.reset() }

// Waiting returns the number of parties that wait.
func (r *Rendezvous[T]) Waiting() int { return r.meeting.present.waiting() }

// A meeting gathers parties in rounds. The last to arrive completes the others'
// requests, so the next round can begin before they have run.
type meeting[T any] struct {
	core    core
	present queue[T, []T]
	parties int
	broken  bool
}

func (m *meeting[T]) init(typ string, parties int, options []Option) {
	if parties < 1 {
		panic(fmt.Sprintf("%s: %d parties; need at least 1", typ, parties))
	}
	m.core.object = recorder.Object{Type: typ, Kind: wire.KindEvent, Order: wire.OrderFIFO, Capacity: int64(parties)}
	describe(&m.core.object, options)
	m.present.attach(&m.core)
	m.parties, m.core.server = parties, m
}

// attend returns the values of the round, which the parties share, and the
// caller's place among them.
func (m *meeting[T]) attend(ctx context.Context, value T) (all []T, own int, err error) {
	c := m.core.begin(ctx, wire.OpWait)
	own = m.present.length
	switch {
	case m.broken:
		m.core.unlock()
		return nil, 0, ErrBroken
	case own == m.parties-1:
		all = m.conclude(&c, value)
		m.core.unlock()
		return all, own, nil
	}
	w := m.present.join(&c, value)
	m.core.unlock()
	if all, err = m.present.wait(ctx, w); err != nil {
		return nil, 0, err
	}
	return all, own, nil
}

// conclude ends the round for its last party.
func (m *meeting[T]) conclude(c *call, value T) []T {
	all := make([]T, 0, m.parties)
	for w := m.present.first; w != nil; w = w.next {
		all = append(all, w.request)
	}
	all = append(all, value)
	c.record(&m.core.object, wire.OpWait)
	m.present.wakeAll(c, all)
	c.record(&m.core.object, wire.OpWake)
	return all
}

// serve is called only when a party has given up.
func (m *meeting[T]) serve() {
	m.broken = true
	m.present.failAll(ErrBroken)
}

func (m *meeting[T]) reset() {
	m.core.lock()
	defer m.core.unlock()
	m.present.failAll(ErrBroken)
	m.broken = false
}
