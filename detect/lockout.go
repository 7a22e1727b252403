package detect

import (
	"maps"
	"slices"

	"github.com/syncscope/syncscope/trace"
)

// A lockout is a wait under a lock, and a counterpart that needed the lock first.
type lockout struct {
	wait   *heldWait
	errand *errand
	// via, unless it is nil, holds what the counterpart needs while it wants the waiter's lock.
	via   *feeder
	solid bool
}

// lockouts pairs the waits with the errands that their locks would stop.
func (s *waitSurvey) lockouts() []lockout {
	var all []lockout
	alike := map[[3]*trace.Stack]int{}
	for _, id := range slices.Sorted(maps.Keys(s.channels)) {
		c := s.channels[id]
		for i := range c.sides {
			side := &c.sides[i]
			errands := flatten(side.errands, func(e *errand) int64 { return e.lock.Index })
			for _, w := range flatten(side.waits, func(w *heldWait) int64 { return w.at.Index }) {
				for _, e := range errands {
					key := [3]*trace.Stack{w.hold.since.Stack, w.at.Stack, e.lock.Stack}
					if l, ok := s.pair(c, side, w, e); ok && alike[key] < maxLockouts {
						alike[key]++
						all = append(all, l)
					}
				}
			}
		}
	}
	return all
}

func (s *waitSurvey) pair(c *waitedObject, side *waitedSide, w *heldWait, e *errand) (l lockout, ok bool) {
	l = lockout{wait: w, errand: e}
	if w.again.Valid() != e.afterwards || e.afterwards && (e.res != w.hold.res || e.lock.Index > w.again.Index) {
		return l, false
	}
	if e.res.Object != w.hold.res.Object {
		if l.via = s.feeders[[2]trace.ObjectID{e.res.ID, w.hold.res.ID}]; l.via == nil ||
			l.via.want.G == w.at.G || l.via.want.G == e.lock.G || l.via.hold.read() && e.lock.Flags.Has(trace.Read) {
			return l, false
		}
	}
	gated := (&occurrence{held: e.held}).gated([]*occurrence{{held: w.held}})
	readers := w.hold.read() && l.stop().Flags.Has(trace.Read)
	if w.void || e.lock.G == w.at.G || e.service.G == w.at.G || gated || readers && !w.hold.res.written || !w.hold.res.valid() || servesAsLock(c.state) {
		return l, false
	}
	independent, possible := w.dependsOn(side, e)
	doubts := 0
	for _, doubt := range []bool{
		independent, w.escapes, e.relayed, readers, l.via != nil, e.res.Kind == trace.KindOnce, w.hold.res.handedOver,
		servesNetwork(e.lock.Stack), s.trace.Info.MissingStart,
	} {
		if doubt {
			doubts++
		}
	}
	// A re-run is not worth a guess upon a guess, least of all about a lock that is not the user's.
	allowed := 2
	if e.relayed || l.via != nil {
		allowed = 1
	}
	if !byUser(w.hold.since.Stack) {
		allowed = 0
	}
	l.solid = doubts == 0
	return l, possible && doubts <= allowed
}

// dependsOn reports whether the wait might end even with the errand's goroutine
// stopped, and whether it could fail to end at all.
func (w *heldWait) dependsOn(side *waitedSide, e *errand) (doubt, possible bool) {
	switch o := w.object; {
	case e.afterwards:
		return true, w.slack() == 0 && e.lock.G != w.again.G && e.service.Index >= w.at.Index
	case o.Kind == trace.KindWaitGroup:
		doubt = e.service.Index > w.ended
	case o.Kind == trace.KindCond || o.Kind == trace.KindEvent || o.Kind == trace.KindCustom:
		doubt = side.several && !e.kept
	case w.slack() < 0, max(side.demand, w.ordinal) <= w.slack()+e.supply:
		return false, false
	default:
		doubt = side.several || w.ordinal <= w.slack()+e.supply
	}
	return doubt, true
}
