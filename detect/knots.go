package detect

import (
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/analysis/graph"
	"github.com/syncscope/syncscope/trace"
)

// A knot is a set of goroutines that are proved to wait for one another.
type knot struct {
	members []*party
	// cycle is a shortest one, and needs[i] leads from cycle[i] to the next.
	cycle []*party
	needs []need
	// held says that the cycle goes through a lock or a token.
	held bool
}

// How long goroutines must have stood before a wait that the collector cannot
// prove endless is taken to be so. The more it rests on inference, the longer.
const (
	lockStanding     = 2 * time.Second  // on a lock that nobody else could release
	evidenceStanding = 5 * time.Second  // on goroutines known to serve such waits
	doubtStanding    = 15 * time.Second // where only goroutines that tick away could help
)

// investigate finds the knots, and the goroutines that are stuck for ever
// behind them or behind an abandoned lock.
func (s *standstill) investigate(t *trace.Trace) (err error) {
	if s.history, err = s.readHistory(t); err != nil {
		return err
	}
	s.history.link()
	tied := make([]bool, len(s.parties))
	for _, limit := range []strength{byLock, byEvidence, byGuess} {
		d := make(graph.Directed, len(s.parties))
		for _, p := range s.parties {
			for _, n := range p.needs {
				if n.on != nil && n.on.blocked && n.strength <= limit && !tied[p.number] && !tied[n.on.number] {
					d[p.number] = append(d[p.number], n.on.number)
				}
			}
		}
		for _, component := range d.Components() {
			k := s.tie(d, component, limit)
			// Goroutines that talk in a circle may all be waiting for someone else.
			if !k.held && k.leadsOut(limit) || !s.prove(k) {
				continue
			}
			for _, p := range k.members {
				p.doomed, tied[p.number] = true, true
			}
			s.knots = append(s.knots, k)
		}
	}
	s.doomLockWaiters()
	// Guesses that tied no knot matter only for tests, and a crowd has many of them.
	for _, p := range s.parties {
		if !p.Testing && !p.Main {
			p.needs = append([]need(nil), slices.DeleteFunc(p.needs, func(n need) bool { return n.strength == byGuess && !n.hold.Valid() })...)
		}
	}
	s.history.family = nil
	return nil
}

// tie makes a knot of a component, with a cycle through a hold if there is one.
func (s *standstill) tie(d graph.Directed, component []int32, limit strength) *knot {
	k := new(knot)
	for _, v := range component {
		k.members = append(k.members, s.parties[v])
	}
	part := d.Within(component)
	tries := 0
	for i, p := range k.members {
		if i > 0 && !slices.ContainsFunc(p.needs, func(n need) bool { return n.hold.Valid() }) {
			continue
		}
		part.ShortestCycles(int32(i), func(cycle []int32) bool {
			other := &knot{members: k.members}
			for j, v := range cycle {
				from, to := k.members[v], k.members[cycle[(j+1)%len(cycle)]]
				n := from.needs[slices.IndexFunc(from.needs, func(n need) bool { return n.on == to && n.strength <= limit })]
				other.cycle, other.needs, other.held = append(other.cycle, from), append(other.needs, n), other.held || n.hold.Valid()
			}
			if k.cycle == nil || other.held && !k.held || other.held == k.held && len(other.cycle) < len(k.cycle) {
				k = other
			}
			return !other.held
		})
		if tries++; tries == maxNeeds {
			break
		}
	}
	return k
}

func (k *knot) has(p *party) bool {
	_, ok := slices.BinarySearchFunc(k.members, p.number, func(m *party, number int32) int { return int(m.number - number) })
	return ok
}

// leadsOut reports whether a member waits for a blocked goroutine outside the
// knot that is not, in turn, only waiting for tests.
func (k *knot) leadsOut(limit strength) bool {
	return slices.ContainsFunc(k.members, func(p *party) bool {
		return slices.ContainsFunc(p.needs, func(n need) bool {
			return n.on != nil && n.strength <= min(limit, byEvidence) && !k.has(n.on) && !n.on.inTesting()
		})
	})
}

// prove reports whether the knot can never come undone.
func (s *standstill) prove(k *knot) bool {
	if slices.ContainsFunc(k.cycle, (*party).inTesting) && !k.held {
		return false
	}
	if !slices.ContainsFunc(k.cycle, func(p *party) bool { return !p.doomed }) {
		return true
	}
	if !k.held || slices.ContainsFunc(k.cycle, func(p *party) bool { return p.at.Flags.Has(trace.Cancellable) }) {
		return false
	}
	since := time.Duration(0)
	for _, p := range k.cycle {
		if p.recorded {
			since = max(since, p.at.Time)
		}
	}
	for i, p := range k.cycle {
		if n := k.needs[i]; !p.doomed && (n.strength == byLock && !s.holdLasts(n, p, k, since) || n.strength != byLock && !s.waitLasts(n, p, k, since)) {
			return false
		}
	}
	return true
}

// stood reports whether nothing has moved for long enough. A program that has
// ended leaves no more time for anything to.
func (s *standstill) stood(since, enough time.Duration) bool {
	return s.over || !s.counted || s.now-since >= enough
}

// periodic reports whether p has gone round a loop a few times since then.
func (p *party) periodic(since time.Duration) bool { return p.beats[len(p.beats)-1] > since }

// idle reports whether nobody can act, unless it is by an unrecorded timer.
func (s *standstill) idle() bool { return s.counted && len(s.active) == 0 && len(s.timers) == 0 }

// quiet reports whether all who can act have only been ticking away since then.
func (s *standstill) quiet(since time.Duration) bool {
	return s.counted && len(s.timers) == 0 &&
		!slices.ContainsFunc(s.active, func(p *party) bool { return !p.periodic(since) && (!s.over || s.dropIn || p.State != trace.StateTimed) })
}

// holdLasts reports whether a hold, whose holder is gone or stuck, will never be
// released. Any goroutine may unlock a lock, so it must not have been passed on.
func (s *standstill) holdLasts(n need, waiter *party, k *knot, since time.Duration) bool {
	if !n.hold.Valid() || n.object.Traits&trace.Owned != 0 || n.object.Kind == trace.KindOnce {
		return s.stood(since, lockStanding)
	}
	if s.idle() && !s.dropIn {
		return true
	}
	if n.object.HandedOver {
		return false
	}
	stuck := func(p *party) bool {
		return p.doomed || p == waiter || k != nil && k.has(p) || p.wantsLock() && p.awaits[0].object == n.object || p.inTesting()
	}
	heirs := slices.DeleteFunc(slices.Clone(n.heirs), stuck)
	// A drop-in trace misses go statements and channels. A cycle of several
	// goroutines is no way to hand a lock on, but locking twice or leaving is.
	unseen := s.dropIn && (k == nil || len(k.cycle) == 1) && slices.ContainsFunc(s.active, func(p *party) bool {
		return !stuck(p) && (p.Parent == 0 && !p.Main || p.Parent == n.hold.G.ID)
	})
	switch {
	case len(heirs) == 0 && !n.mailed && !unseen:
		// One that was started earlier may be sleeping its way to the lock's first unlock.
		if k != nil && len(k.cycle) == 1 && !n.object.Last.Valid() && slices.ContainsFunc(s.active, func(p *party) bool {
			return waiter.started(p) && p.State != trace.StateExternal && !p.periodic(since)
		}) {
			return s.stood(since, doubtStanding)
		}
		return s.stood(since, lockStanding)
	case s.idle():
		return s.stood(since, evidenceStanding)
	case s.over || !s.counted || s.now-since < doubtStanding:
		return false
	}
	return s.quiet(since) || !n.mailed && !slices.ContainsFunc(heirs, func(p *party) bool { return !p.periodic(since) })
}

// waitLasts reports whether a wait that is not for a lock has nobody left to end it.
func (s *standstill) waitLasts(n need, waiter *party, k *knot, since time.Duration) bool {
	if !s.counted || slices.ContainsFunc(waiter.needs, func(other need) bool { return other.on != nil && !other.on.blocked && !s.over }) {
		return false
	}
	// In a drop-in trace, a wait on a channel may have a time-out.
	unsure := s.dropIn && slices.ContainsFunc(s.parties, func(p *party) bool { return p.blocked && !p.recorded && !p.inTesting() })
	switch {
	case !waiter.recorded && !s.over:
		return s.idle() && s.stood(since, doubtStanding)
	case n.strength == byEvidence && n.object.Kind == trace.KindWaitGroup && !s.over:
		return s.stood(since, evidenceStanding) && (s.quiet(since) || !slices.ContainsFunc(s.active, waiter.started))
	case s.idle() && !unsure:
		return s.stood(since, evidenceStanding)
	case n.strength == byEvidence && n.hold.Valid() && n.object.Capacity == 1 && k.has(n.on):
		return s.stood(since, evidenceStanding) // a binary semaphore
	case n.strength == byEvidence && !unsure:
		return s.quiet(since) && s.stood(since, evidenceStanding)
	}
	return s.quiet(since) && s.stood(since, doubtStanding)
}

// started reports whether other is a near descendant of p.
func (p *party) started(other *party) bool {
	for _, a := range other.birth {
		if a.id == p.ID {
			return true
		}
	}
	return false
}

// doomLockWaiters marks those who want a lock whose holder is gone or doomed.
func (s *standstill) doomLockWaiters() {
	behind := map[*party][]*party{}
	var open []*party
	for _, p := range s.parties {
		if p.wantsLock() && !p.doomed && !p.at.Flags.Has(trace.Cancellable) {
			open = append(open, p)
			for _, n := range p.needs {
				behind[n.on] = append(behind[n.on], p)
			}
		}
	}
	for ; len(open) > 0; open = open[1:] {
		p := open[0]
		if !p.doomed && slices.ContainsFunc(p.needs, func(n need) bool {
			return (n.on == nil || n.on.doomed || n.on.parked && n.on.blocked) && s.holdLasts(n, p, nil, p.at.Time)
		}) {
			p.doomed, open = true, append(open, behind[p]...)
		}
	}
}

// followers returns a function that lists the blocked goroutines which wait,
// however indirectly, for one of the given ones, and marks them as told.
func (s *standstill) followers() func(leaders []*party) []*party {
	waiters := map[*party][]*party{}
	for _, p := range s.parties {
		for _, n := range p.needs {
			if n.on != nil && (n.strength != byGuess || p.Testing || p.Main) {
				waiters[n.on] = append(waiters[n.on], p)
			}
		}
	}
	return func(leaders []*party) []*party {
		all := slices.Clone(leaders)
		for _, p := range leaders {
			p.told = true
		}
		for i := 0; i < len(all); i++ {
			for _, p := range waiters[all[i]] {
				if !p.told {
					p.told, all = true, append(all, p)
				}
			}
		}
		return all[len(leaders):]
	}
}
