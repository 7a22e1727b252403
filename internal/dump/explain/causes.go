package explain

import (
	"cmp"
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/analysis/graph"
	"github.com/syncscope/syncscope/internal/dump"
	"github.com/syncscope/syncscope/internal/finding"
)

// A cause is a place in the wait-for graph where waiting starts.
type cause struct {
	sort causeSort
	// links lead round the cycle, or else along the chain to its head.
	links []link
	// head is the goroutine that the finding is about.
	head *goroutine
	// certain says that every link is beyond doubt, and closed that no goroutine
	// outside the cycle may hold one of its locks or end one of its waits.
	certain, closed bool
	// stuck has the goroutines of the cause, and then those behind them, nearest first.
	stuck []*goroutine

	severity finding.Severity
	// test is a running test among the stuck, or nil.
	test   *goroutine
	weight int
	waited time.Duration
	// rank is that of its finding.
	rank int
}

// The sorts of cause, in the order in which they are likely to be the bug.
type causeSort uint8

const (
	lockCycle    causeSort = iota // a cycle with a lock in it
	unheldLock                    // a lock that nobody is seen to hold
	heldLock                      // a lock whose holder waits for something else
	channelCycle                  // a cycle with no lock in it
	deadEnd                       // a wait that nobody is seen to be able to end
	slowTest                      // a test that waits for none of those
)

// A link says that one goroutine waits for another.
type link struct {
	waiter *goroutine
	blocker
	certain bool
}

// isOwnHold reports whether the source shows that the waiter wants the very lock that it holds.
func (l link) isOwnHold() bool {
	wanted := l.waiter.wanted()
	return l.goroutine == l.waiter && l.hold != nil && l.hold.Object != nil && wanted != nil && l.hold.Same(wanted)
}

// A causeFinder gives each blocked goroutine to at most one cause.
type causeFinder struct {
	*analysis
	causes []*cause
	// hopeful marks the vertices from which a goroutine that can act is reached.
	hopeful []bool
	claimed []bool
}

func (a *analysis) findCauses() []*cause {
	f := &causeFinder{analysis: a, claimed: make([]bool, len(a.graph.edges))}
	f.markHopeful()
	var cycles []*cause
	for _, component := range a.graph.certain.Components() {
		cycles = append(cycles, f.cycleIn(a.graph.certain, component))
	}
	f.claim(cycles...)

	var closed, open, lockless []*cause
	for _, component := range a.graph.edges.Components() {
		if slices.ContainsFunc(component, func(v int32) bool { return a.graph.set(v) == nil && a.goroutines[v].cause != nil }) {
			continue
		}
		switch c := f.cycleIn(a.graph.edges, component); {
		case c.sort == channelCycle && c.closed:
			lockless = append(lockless, c)
		case c.sort == lockCycle && c.closed:
			closed = append(closed, c)
		case c.sort == lockCycle && f.isHung(c.stuck) || c.sort == lockCycle && !f.hopeful[c.head.vertex]:
			open = append(open, c)
		}
	}
	f.claim(closed...)
	f.claimEach(unheldLock, func(g *goroutine) bool { return g.wantsLock() && len(a.graph.edges[g.vertex]) == 0 })
	f.claim(open...)
	f.claimHolders(func(g *goroutine) bool { return !f.hopeful[g.vertex] && len(a.graph.edges[g.vertex]) == 0 })
	f.claimHolders(func(g *goroutine) bool { return !f.hopeful[g.vertex] })
	f.claim(lockless...)
	f.claimEach(deadEnd, func(g *goroutine) bool { return f.isDeadEnd(g) && g.isOneOff() })
	f.claimEach(deadEnd, f.isDeadEnd)
	f.claimHolders(func(g *goroutine) bool { return g.kind != running })
	f.claimHolders(func(*goroutine) bool { return true })
	if a.dump.Trigger == dump.TestTimeout {
		f.claimEach(slowTest, func(g *goroutine) bool { return g.isTest() })
	}
	return f.causes
}

func (f *causeFinder) markHopeful() {
	f.hopeful = make([]bool, len(f.graph.edges))
	var queue []int32
	for _, g := range f.goroutines {
		// A sleeper has edges only if the clock of its bubble is stopped.
		if f.canAct(g) && (g.kind != sleeping || len(f.graph.edges[g.vertex]) == 0) {
			f.hopeful[g.vertex], queue = true, append(queue, g.vertex)
		}
	}
	for ; len(queue) > 0; queue = queue[1:] {
		for _, waiter := range f.graph.waiters[queue[0]] {
			if !f.hopeful[waiter] && (f.graph.set(waiter) != nil || !f.isLeaked(f.goroutines[waiter])) {
				f.hopeful[waiter], queue = true, append(queue, waiter)
			}
		}
	}
}

func (f *causeFinder) isDeadEnd(g *goroutine) bool {
	if !g.kind.blocked() || g.wantsLock() {
		return false
	}
	if f.isLeaked(g) && !slices.ContainsFunc(f.graph.edges[g.vertex], func(set int32) bool { return !f.hopeful[set] }) {
		return true
	}
	// An idle ticker is no finding, but a wait for one timer may be for one that has fired.
	polls := g.kind == selecting && g.cases != nil && f.canAct(g)
	return len(f.graph.edges[g.vertex]) == 0 && g.byUser() && !polls
}

// isOneOff reports whether the shape is in a wait that idle goroutines are seldom in.
func (s *shape) isOneOff() bool { return s.kind == sending || s.kind == groupWaiting }

// maxCycleStarts bounds the searches for the shortest cycle of a component.
const maxCycleStarts = 8

// cycleIn returns a cause for a strongly connected component of edges.
func (f *causeFinder) cycleIn(edges graph.Directed, component []int32) *cause {
	c := &cause{sort: channelCycle, closed: true}
	within := edges.Within(component)
	var starts []int32 // places in component, one for each shape
	var shapes []*shape
	for i, vertex := range component {
		c.closed = c.closed && len(within[i]) == len(f.graph.edges[vertex])
		if f.graph.set(vertex) != nil {
			continue
		}
		g := f.goroutines[vertex]
		c.stuck, c.closed = append(c.stuck, g), c.closed && (!f.canAct(g) || g.kind == sleeping)
		if g.wantsLock() && c.sort != lockCycle {
			c.sort, starts, shapes = lockCycle, nil, nil
		}
		if g.wantsLock() == (c.sort == lockCycle) && len(starts) < maxCycleStarts && !slices.Contains(shapes, g.shape) {
			starts, shapes = append(starts, int32(i)), append(shapes, g.shape)
		}
	}
	for _, start := range starts {
		within.ShortestCycles(start, func(cycle []int32) bool {
			if links := f.linksOf(cycle, component); c.links == nil || isBetterCycle(links, c.links) {
				c.links = links
			}
			return false
		})
	}
	c.head = c.links[0].waiter
	c.certain = !slices.ContainsFunc(c.links, func(l link) bool { return !l.certain })
	return c
}

// isBetterCycle prefers a short cycle, but not one that rests on a goroutine
// holding the very lock that it wants, when only the class says so.
func isBetterCycle(a, b []link) bool {
	cost := func(links []link) int {
		if len(links) == 1 && !links[0].certain {
			return 1 << 20
		}
		return len(links)
	}
	return cost(a) < cost(b)
}

// linksOf takes a cycle in which goroutines and sets alternate.
func (f *causeFinder) linksOf(cycle, component []int32) (links []link) {
	for i := 0; i < len(cycle); i += 2 {
		waiter, set := f.goroutines[component[cycle[i]]], f.graph.set(component[cycle[i+1]])
		next := component[cycle[(i+2)%len(cycle)]]
		at := slices.IndexFunc(set.blockers, func(b blocker) bool { return b.vertex == next })
		links = append(links, link{waiter, set.blockers[at], set.certain})
	}
	if len(links) > 1 || links[0].certain || links[0].hold == nil {
		return links
	}
	// Two goroutines that each hold one lock of a class and want another more
	// likely wait for each other than each for itself.
	own, set := links[0], f.graph.set(component[cycle[1]])
	if wanted := own.waiter.wanted(); wanted != nil && own.hold.Object != nil && wanted.Differs(own.hold.Object) {
		for _, other := range set.blockers {
			if other.goroutine != own.waiter && slices.Contains(f.graph.edges[other.vertex], set.vertex) {
				return []link{{waiter: own.waiter, blocker: other}, {waiter: other.goroutine, blocker: own.blocker}}
			}
		}
	}
	return links
}

// claim gives each cause its own goroutines, and then those that wait for them.
func (f *causeFinder) claim(causes ...*cause) {
	causes = slices.DeleteFunc(causes, func(c *cause) bool { return c.head.cause != nil })
	for _, c := range causes {
		c.stuck = slices.DeleteFunc(c.stuck, func(g *goroutine) bool { return g.cause != nil })
		for _, g := range c.stuck {
			g.cause = c
		}
	}
	for _, c := range causes {
		for i := 0; i < len(c.stuck); i++ {
			f.claimWaiters(c, c.stuck[i])
		}
	}
	f.causes = append(f.causes, causes...)
}

func (f *causeFinder) claimWaiters(c *cause, blocker *goroutine) {
	for _, set := range f.graph.waiters[blocker.vertex] {
		// Whoever has a better hope than this blocker is not stuck behind it.
		if f.claimed[set] || f.hopeful[set] && !f.hopeful[blocker.vertex] && !f.graph.set(set).certain && c.sort >= channelCycle {
			continue
		}
		f.claimed[set] = true
		for _, vertex := range f.graph.waiters[set] {
			if g := f.goroutines[vertex]; g.cause == nil && (!f.canAct(g) || g.wantsLock() || g.isTest()) {
				g.cause, c.stuck = c, append(c.stuck, g)
			}
		}
	}
}

// claimEach makes a cause of each chosen goroutine that has none. Those that want
// one lock share a cause.
func (f *causeFinder) claimEach(sort causeSort, chosen func(*goroutine) bool) {
	var causes []*cause
	byLock := map[lockKey]*cause{}
	for _, g := range f.goroutines {
		if g.cause != nil || !chosen(g) {
			continue
		}
		key := lockKey{address: g.address}
		if g.address == 0 {
			key.class = classOf(g.wanted())
		}
		if c := byLock[key]; c != nil && sort == unheldLock && key != (lockKey{}) {
			c.stuck = append(c.stuck, g)
			continue
		}
		c := &cause{sort: sort, head: g, stuck: []*goroutine{g}}
		if sort == slowTest {
			c.links = f.chainFrom(g)
		}
		byLock[key], causes = c, append(causes, c)
	}
	f.claim(causes...)
}

// claimHolders makes a cause of each chosen goroutine that wants no lock itself,
// and holds one that is wanted by a goroutine with no cause yet.
func (f *causeFinder) claimHolders(chosen func(*goroutine) bool) {
	for _, set := range f.graph.sets {
		if f.claimed[set.vertex] || set.blockers[0].hold == nil {
			continue
		}
		at := slices.IndexFunc(f.graph.waiters[set.vertex], func(vertex int32) bool { return f.goroutines[vertex].cause == nil })
		holders := slices.DeleteFunc(slices.Clone(set.blockers), func(b blocker) bool { return b.cause != nil || b.wantsLock() || !chosen(b.goroutine) })
		if at < 0 || len(holders) == 0 {
			continue
		}
		holder := slices.MaxFunc(holders, func(a, b blocker) int {
			return cmp.Or(compareBools(a.hold.Certain, b.hold.Certain), cmp.Compare(a.Waited, b.Waited))
		})
		first := link{f.goroutines[f.graph.waiters[set.vertex][at]], holder, set.certain}
		c := &cause{sort: heldLock, head: holder.goroutine, stuck: []*goroutine{holder.goroutine}, certain: set.certain}
		// By class alone, each holder with this stack has waiters of its own.
		for _, b := range holders {
			if b.shape == holder.shape && b.goroutine != c.stuck[len(c.stuck)-1] && b.goroutine != holder.goroutine {
				c.stuck = append(c.stuck, b.goroutine)
			}
		}
		c.closed = len(c.stuck) == len(set.blockers)
		c.links = append([]link{first}, f.chainFrom(holder.goroutine)...)
		f.claim(c)
	}
}

// maxChain bounds the links that are shown beyond the head of a chain.
const maxChain = 3

// chainFrom follows the first blocker of g, of that one, and so on.
func (f *causeFinder) chainFrom(g *goroutine) (links []link) {
	for start := g; len(links) < maxChain && len(f.graph.edges[g.vertex]) > 0; {
		set := f.graph.set(f.graph.edges[g.vertex][0])
		next := set.blockers[0]
		if next.goroutine == start || slices.ContainsFunc(links, func(l link) bool { return l.goroutine == next.goroutine }) {
			break
		}
		links, g = append(links, link{g, next, set.certain}), next.goroutine
	}
	return links
}

func compareBools(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return 1
	}
	return -1
}
