package waitfor

import (
	"slices"

	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A service always has goroutines that wait for the network, and its state is
// reachable from them, so the proofs of proof.go seldom hold for it. Its deadlocks
// are only reported, and it is not ended for them. That allows a weaker standard,
// which needs no census and so never stops the program: a cycle counts once its
// waits have stood for a while, and no goroutine is in a position to end one.

// A Horizon says which waits have stood for long: those that began at an event
// with a lower index. It has one for waits for a lock, and one for all others.
type Horizon struct{ Lock, Other int64 }

// Standing returns the graph of a program that runs on. Only the goroutines whose
// waits began before the horizon, and have no time-out, are blocked in it.
func (h *History) Standing(horizon Horizon) *Graph {
	s := h.pass.State
	g := &Graph{Moment: Serving, Now: s.Now, DropIn: h.pass.Info.Mode == trace.DropIn, history: h, byID: map[trace.GoID]*Node{}}
	for _, goroutine := range s.Goroutines() {
		g.addNode(goroutine, true)
		n, before := g.byID[goroutine.ID], horizon.Other
		if n.awaitsLock() {
			before = horizon.Lock
		}
		if n.Blocked = n.awaitsOthers() && n.At.Index < before; !n.Blocked {
			g.Active = append(g.Active, n)
		}
	}
	g.addEdges()
	g.findCycles()
	for _, n := range g.Nodes {
		if n.WantsLock() && n.At.Index < horizon.Other && slices.ContainsFunc(n.Edges, g.isAbandoned) {
			n.Stuck = true
		}
	}
	g.dropGuesses()
	return g
}

// awaitsOthers reports whether n is in a wait that only another goroutine can end.
func (n *Node) awaitsOthers() bool {
	if !n.Recorded || n.Cancellable() || n.Wait.Notified.Valid() || n.At.Flags.Has(trace.Timer) {
		return false
	}
	return !slices.ContainsFunc(n.Wait.Cases, func(c state.Case) bool { return c.Flags.Has(trace.Timer) }) &&
		!slices.ContainsFunc(n.Awaits, func(side Side) bool { return stacks.By(idioms.Context, side.Object.Stack) })
}

// isAbandoned reports whether e leads to a hold that its goroutine took to its end.
func (g *Graph) isAbandoned(e Edge) bool {
	if e.To != nil || !e.Hold.Valid() || !e.Hold.G.Ended || e.Object.HandedOver {
		return false
	}
	return !slices.ContainsFunc(g.Active, func(n *Node) bool { return n.isAtWork() && n.Parent == e.Hold.G.ID && hb.Knows(n.Goroutine, e.Hold) })
}

// stands is lasts for a program that runs on.
func (g *Graph) stands(c *Cycle) bool {
	// Goroutines that all wait to receive, or on conditions, may only be idle.
	isIdle := func(n *Node) bool { return !n.At.Flags.Has(trace.Send) && !n.WaitsOn(trace.KindWaitGroup) }
	isGuess := func(e Edge) bool { return e.Basis == ByGuess }
	if !c.Held && (slices.ContainsFunc(c.Path, isIdle) || slices.ContainsFunc(c.Edges, isGuess)) {
		return false
	}
	for i, waiter := range c.Path {
		e := c.Edges[i]
		switch {
		case e.Basis == ByLock && e.Hold.Valid() && e.Object.HandedOver:
			return false
		case e.Basis == ByLock:
			// To lock twice is a way to wait for whoever was handed the lock.
			isHeir := func(n *Node) bool {
				return n.isAtWork() && !n.Ticks(waiter.At.Time) && waiter.started(n) && hb.Knows(n.Goroutine, e.Hold)
			}
			if len(c.Path) == 1 && slices.ContainsFunc(g.Active, isHeir) {
				return false
			}
		case e.Basis == ByHistory && waiter.WaitsOn(trace.KindWaitGroup):
			// It needs every Done, so no other goroutine can help.
		case waiter.past.alarm > g.Now, slices.ContainsFunc(g.Active, func(n *Node) bool { return mayEndWait(n, waiter, e) }):
			return false
		}
	}
	return true
}

// isAtWork reports whether n is running, sleeping, in I/O or in a timed wait, and is
// no listener that only accepts connections.
func (n *Node) isAtWork() bool { return !n.awaitsOthers() && !n.past.listens }

// mayEndWait reports whether n, which is in no long wait, may yet end that of waiter.
// e is the edge by which waiter seems to wait for another.
func mayEndWait(n, waiter *Node, e Edge) bool {
	if n.awaitsLock() {
		return false // in a deadlocked service, new requests keep arriving at its locks
	}
	served := slices.ContainsFunc(waiter.Edges, func(other Edge) bool { return other.To == n && other.Basis == ByHistory })
	ownGoroutine := stacks.ByUser(n.Created)
	switch {
	case served:
		// A connection's goroutine that has served once, and has been idle since, will not again.
		return ownGoroutine || n.Main || n.Active > waiter.At.Time
	case !n.isAtWork() || n.Ticks(waiter.At.Time):
		return false
	}
	// With no history, any goroutine of the user's that is busy may be the one that is waited for.
	return ownGoroutine && (e.Basis == ByGuess && !n.Recorded || waiter.started(n))
}
