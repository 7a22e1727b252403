package pprof

import (
	"time"

	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// blame charges every moment waited for a lock to those who held it then, in
// equal shares. A moment between holders goes to the last one, whose unlock the
// waiters are still waking from. So the charges add up to the time waited.
type blame struct {
	sums  *samples
	locks map[trace.ObjectID]*lockBlame
}

// A lockBlame takes constant time for an event, however many readers there are.
type lockBlame struct {
	now              time.Duration
	waiters, holders int64
	// share is the charge for a holder that had been there all along, and joined is
	// its value when each later one came, by the index of the acquire.
	share      int64
	joined     map[int64]int64
	remainder  int64 // of dividing into shares
	lastHolder *sum
}

// step takes in an event, before any hold that it ends goes to endHold.
func (b blame) step(step *state.Step) {
	o := step.Target
	if w := step.Ended; w != nil && w.Object != o {
		b.update(w.Object, step)
	}
	switch l := b.update(o, step); {
	case l == nil:
	case step.Op == trace.OpAcquire && l.share != 0:
		if l.joined == nil {
			l.joined = map[int64]int64{}
		}
		l.joined[step.Index] = l.share
	case step.Op == trace.OpFree && l.holders == 0 && l.waiters == 0:
		delete(b.locks, o.ID)
	}
}

// update returns nil unless o is a lock.
func (b blame) update(o *state.Object, step *state.Step) *lockBlame {
	if o == nil || !o.Kind.IsLock() {
		return nil
	}
	l := b.locks[o.ID]
	if l == nil {
		l = new(lockBlame)
		b.locks[o.ID] = l
	}
	l.advance(step.Time)
	l.waiters, l.holders = int64(o.Waiters.Len()), int64(len(o.Holders))
	if l.lastHolder == nil && l.holders == 0 && l.waiters > 0 { // it was locked before the trace began
		l.lastHolder = b.sums.at(key{object: b.sums.names.Row(o.Object, nil).Name, kind: o.Kind})
	}
	return l
}

func (b blame) advanceAll(now time.Duration) {
	for _, l := range b.locks {
		l.advance(now)
	}
}

func (l *lockBlame) advance(now time.Duration) {
	waited := l.waiters * int64(now-l.now)
	l.now = now
	switch {
	case waited == 0:
	case l.holders == 0:
		l.lastHolder.values[causedTime] += waited
	default:
		l.share += waited / l.holders
		l.remainder += waited % l.holders
	}
}

// endHold charges a hold to its sample.
func (b blame) endHold(hold *state.Span, holder *sum) {
	l := b.locks[hold.Object.ID]
	if l == nil {
		return
	}
	holder.values[causedTime] += l.share - l.joined[hold.Since.Index] + l.remainder
	delete(l.joined, hold.Since.Index)
	l.remainder, l.lastHolder = 0, holder
	if l.holders == 0 {
		l.share = 0
	}
}
