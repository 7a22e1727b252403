package pprof

import (
	"time"

	"github.com/syncscope/syncscope/internal/spans"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A ledger charges every moment waited for a lock to those who held it then, in
// equal shares. A moment between holders goes to the last one, whose unlock the
// waiters are still waking from. So the charges add up to the time waited.
type ledger map[trace.ObjectID]*account

// An account takes constant time for an event, however many readers there are.
type account struct {
	settled          time.Duration
	waiters, holders int64
	// share is what a holder who had been there all along would owe, and joined is
	// what it stood at when each later one came, by the ID of its span.
	share     int64
	joined    map[uint64]int64
	remainder int64 // of dividing into shares
	last      *sum
}

// step takes in an event. holder is the sample of the hold that it ends, if any,
// and unknown gives the sample for holders from before the trace.
func (l ledger) step(step *state.Step, holder *sum, unknown func(*trace.Object) *sum) {
	o := step.Target
	if step.Ended != nil && step.Ended.Object != nil && step.Ended.Object != o {
		l.update(step.Ended.Object, step.Time, unknown)
	}
	if o == nil || !o.Kind.IsLock() {
		return
	}
	a := l.update(o, step.Time, unknown)
	switch {
	case holder != nil:
		a.charge(spans.StretchID(step.Released.Since), holder)
		if a.holders == 0 {
			a.share = 0
		}
	case step.Op == trace.OpAcquire && a.share != 0:
		if a.joined == nil {
			a.joined = map[uint64]int64{}
		}
		a.joined[spans.StretchID(step.Mark)] = a.share
	case step.Op == trace.OpFree && a.holders == 0 && a.waiters == 0:
		delete(l, o.ID)
	}
}

func (l ledger) update(o *state.Object, now time.Duration, unknown func(*trace.Object) *sum) *account {
	if !o.Kind.IsLock() {
		return nil
	}
	a := l[o.ID]
	if a == nil {
		a = new(account)
		l[o.ID] = a
	}
	a.settle(now)
	a.waiters, a.holders = int64(o.Waiters.Len()), int64(len(o.Holders))
	if a.last == nil && a.holders == 0 && a.waiters > 0 {
		a.last = unknown(o.Object)
	}
	return a
}

func (l ledger) settleAll(now time.Duration) {
	for _, a := range l {
		a.settle(now)
	}
}

func (a *account) settle(now time.Duration) {
	waited := a.waiters * int64(now-a.settled)
	a.settled = now
	switch {
	case waited == 0:
	case a.holders == 0:
		a.last.values[causedTime] += waited
	default:
		a.share += waited / a.holders
		a.remainder += waited % a.holders
	}
}

// charge closes the hold whose span has the given ID.
func (a *account) charge(id uint64, holder *sum) {
	if a == nil {
		return
	}
	holder.values[causedTime] += a.share - a.joined[id] + a.remainder
	delete(a.joined, id)
	a.remainder, a.last = 0, holder
}
