package waitfor

import (
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// The collector cannot prove a wait endless if its object is a global, shares its
// memory with others, or can be reached by a ticker's goroutine. Then the trace must
// show that nobody is left who would end it, and the goroutines must have stood for a
// while, in case of a link that no trace shows, such as an atomic flag. The less the
// trace shows, the longer.
const (
	// LockPatience is for a lock that nobody else could have been handed. It is long
	// against any stall of a busy machine, and short for someone who waits for a test.
	LockPatience = 2 * time.Second
	// HistoryPatience is for a wait whose known servers are all stuck. It outlasts the
	// usual periods of retries and heartbeats.
	HistoryPatience = 5 * time.Second
	// GuessPatience is for a wait that only a goroutine which ticks away could end.
	GuessPatience = 15 * time.Second
)

// lasts reports whether the cycle can never come undone.
func (g *Graph) lasts(c *Cycle) bool {
	switch {
	case !c.Held && slices.ContainsFunc(c.Path, (*Node).InTesting):
		return false
	case g.Moment == Serving:
		return g.stands(c)
	case !slices.ContainsFunc(c.Path, func(n *Node) bool { return !n.Stuck }):
		return true
	case slices.ContainsFunc(c.Path, (*Node).Cancellable):
		return false
	case (g.Moment == Stopped || g.Moment == TimedOut) && g.standsStill(c):
		return true
	case !c.Held && (len(c.Path) > 1 || !c.Path[0].WaitsOn(trace.KindWaitGroup)):
		return false // anyone who can reach a channel may send on it
	}
	var since time.Duration
	for _, n := range c.Path {
		if n.Recorded {
			since = max(since, n.At.Time)
		}
	}
	for i, n := range c.Path {
		lasts := g.waitLasts
		if c.Edges[i].Basis == ByLock {
			lasts = g.holdLasts
		}
		if !n.Stuck && !lasts(c.Edges[i], n, c, since) {
			return false
		}
	}
	return true
}

// standsStill reports whether each goroutine of a cycle has long been in a wait with no
// other way out. In a program that is known to hang, that is the likeliest cause.
func (g *Graph) standsStill(c *Cycle) bool {
	return !c.Guessed() && !slices.ContainsFunc(c.Path, func(n *Node) bool {
		return len(n.Awaits) != 1 || n.WaitsOn(trace.KindCond) || g.Waited(n) < LockPatience
	})
}

// stood reports whether nothing has moved for long enough. A program that has
// ended leaves no more time for anything to.
func (g *Graph) stood(since, enough time.Duration) bool {
	return g.ended() || g.Moment == Cut || g.Now-since >= enough
}

func (g *Graph) ended() bool { return g.Moment == Exited || g.Moment == TimedOut }

// idle reports whether nobody can act, unless it is by an unrecorded timer.
func (g *Graph) idle() bool {
	return g.Moment != Cut && len(g.Active) == 0 && len(g.timers) == 0 && !g.outside
}

// onlyTicking reports whether all who can act have only been ticking away since then.
func (g *Graph) onlyTicking(since time.Duration) bool {
	return g.Moment != Cut && len(g.timers) == 0 && !g.outside && !slices.ContainsFunc(g.Active, func(n *Node) bool {
		neverFires := g.ended() && !g.DropIn && n.State == trace.StateTimed
		return !n.Ticks(since) && !neverFires
	})
}

// holdLasts reports whether a hold, whose holder is gone or stuck, will never be
// released. Any goroutine may unlock a mutex, so it must not have been handed on.
func (g *Graph) holdLasts(e Edge, waiter *Node, c *Cycle, since time.Duration) bool {
	lock := e.Object
	switch {
	case !e.Hold.Valid() || lock.Traits&trace.Owned != 0 || lock.Kind == trace.KindOnce:
		return g.stood(since, LockPatience)
	case g.idle() && !g.DropIn:
		return true
	case lock.HandedOver:
		return false
	}
	free := func(n *Node) bool {
		wantsItToo := n.WantsLock() && n.Awaits[0].Object == lock
		return !n.Stuck && n != waiter && !c.has(n) && !wantsItToo && !n.InTesting()
	}
	heirs, underWay := g.heirs(e.Hold, free)
	locksTwice := c != nil && len(c.Path) == 1
	// A drop-in trace misses go statements and channels. A cycle of several
	// goroutines is no way to hand a lock on, but locking twice or leaving is.
	unseenHeir := g.DropIn && (c == nil || locksTwice) && slices.ContainsFunc(g.Active, func(n *Node) bool {
		return free(n) && (n.Parent == 0 && !n.Main || n.Parent == e.Hold.G.ID)
	})
	busy := func(n *Node) bool { return !n.Ticks(since) }
	switch {
	case len(heirs) == 0 && !underWay && !unseenHeir:
		// A child that was started earlier may be sleeping its way to the lock's first unlock.
		sleeper := func(n *Node) bool { return waiter.started(n) && n.State != trace.StateExternal && busy(n) }
		if locksTwice && !lock.Last.Valid() && slices.ContainsFunc(g.Active, sleeper) {
			return g.stood(since, GuessPatience)
		}
		return g.stood(since, LockPatience)
	case g.idle():
		return g.stood(since, HistoryPatience)
	case g.Moment == Exited || g.Moment == Cut || !g.stood(since, GuessPatience):
		return false
	}
	return g.onlyTicking(since) || !underWay && !slices.ContainsFunc(heirs, busy)
}

// heirs returns the goroutines, of those that are free, to which a hold may have been
// handed: those whose next step happens after it. With underWay it could be anyone,
// since a message or a timer that comes after it has yet to arrive.
func (g *Graph) heirs(hold state.Mark, free func(*Node) bool) (heirs []*Node, underWay bool) {
	holder := hold.G
	if !holder.Ended && g.history.order.LastTold(holder) < hold.Index && !g.DropIn {
		return nil, false
	}
	// Package testing orders one test after another, and hands nothing on by that.
	related := func(other *state.Goroutine) bool {
		return other.Test == holder.Test || holder.Test == "" && !other.Testing
	}
	for _, n := range g.Nodes {
		unrecordedStart := g.DropIn && n.Parent == holder.ID && n.Birth.Index > hold.Index
		if n.Goroutine != holder && (hb.Knows(n.Goroutine, hold) && related(n.Goroutine) || unrecordedStart) && free(n) {
			heirs = append(heirs, n)
		}
	}
	return heirs, slices.ContainsFunc(g.underWay(), func(m state.Mark) bool { return hb.Before(hold, m) && related(m.G) })
}

// underWay returns the settings of pending timers, and the latest send on each
// channel that still has a message.
func (g *Graph) underWay() []state.Mark {
	if g.mail == nil {
		g.mail = append([]state.Mark{}, g.timers...)
		for past := range g.history.objects.Values() {
			for _, s := range past.servers[0] {
				if s.Op == trace.OpSend && past.object != nil && past.object.Count > 0 && !stacks.By(idioms.Testing, s.Stack) {
					g.mail = append(g.mail, s.Mark)
				}
			}
		}
	}
	return g.mail
}

// waitLasts reports whether a wait that is not for a lock has nobody left to end it.
func (g *Graph) waitLasts(e Edge, waiter *Node, c *Cycle, since time.Duration) bool {
	serverRuns := slices.ContainsFunc(waiter.Edges, func(other Edge) bool { return other.To != nil && !other.To.Blocked })
	if g.Moment == Cut || serverRuns && !g.ended() {
		return false
	}
	// In a drop-in trace, a wait on a channel may have a time-out.
	unseenTimer := g.DropIn && slices.ContainsFunc(g.Nodes, func(n *Node) bool { return n.Blocked && !n.Recorded && !n.InTesting() })
	known := e.Basis == ByHistory
	switch {
	case !waiter.Recorded && !g.ended():
		return g.idle() && g.stood(since, GuessPatience)
	case known && e.Object.Kind == trace.KindWaitGroup && !g.ended():
		return g.stood(since, HistoryPatience) && (g.onlyTicking(since) || !slices.ContainsFunc(g.Active, waiter.started))
	case g.idle() && !unseenTimer:
		return g.stood(since, HistoryPatience)
	case known && e.Hold.Valid() && e.Object.Capacity == 1 && c.has(e.To) && len(waiter.Awaits) == 1:
		return g.stood(since, HistoryPatience) // a binary semaphore
	case known && !unseenTimer:
		return g.onlyTicking(since) && g.stood(since, HistoryPatience)
	}
	return g.onlyTicking(since) && g.stood(since, GuessPatience)
}

// markStuckBehindLocks marks those who want a lock whose holder is gone or stuck.
func (g *Graph) markStuckBehindLocks() {
	behind := map[*Node][]*Node{}
	var queue []*Node
	for _, n := range g.Nodes {
		if n.WantsLock() && !n.Stuck && !n.Cancellable() {
			queue = append(queue, n)
			for _, e := range n.Edges {
				behind[e.To] = append(behind[e.To], n)
			}
		}
	}
	for ; len(queue) > 0; queue = queue[1:] {
		n := queue[0]
		forGood := func(e Edge) bool {
			holderDone := e.To == nil || e.To.Stuck || e.To.Parked && e.To.Blocked
			return holderDone && g.holdLasts(e, n, nil, n.At.Time)
		}
		if !n.Stuck && slices.ContainsFunc(n.Edges, forGood) {
			n.Stuck, queue = true, append(queue, behind[n]...)
		}
	}
}
