package explain

import (
	"cmp"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis/graph"
	"github.com/syncscope/syncscope/internal/dump/program"
	"github.com/syncscope/syncscope/internal/idioms"
)

// A waitGraph is the wait-for graph. Its first vertices are the goroutines. The
// rest are sets of blockers, which all their waiters share: with an edge from each
// waiter to each blocker, a dump of n goroutines could have n² edges.
type waitGraph struct {
	edges graph.Directed
	sets  []*blockerSet
	// certain has only the edges that are beyond doubt.
	certain graph.Directed
	// waiters is edges reversed.
	waiters graph.Directed
}

// A blockerSet is the goroutines that may hold a lock, or that could end a wait.
type blockerSet struct {
	vertex   int32
	blockers []blocker
	// certain says that each of them does block every waiter.
	certain bool
}

// A blocker is a goroutine with the reason why another waits for it.
type blocker struct {
	*goroutine
	// hold is set if it holds the lock, whose address is lock, or 0 if not known.
	hold *hold
	lock uint64
	// counterpart is set if it could end the wait. With neither, the waiter started it.
	counterpart *program.Counterpart
	// bound says that it cannot finish without the counterpart.
	bound bool
}

func (a *analysis) buildGraph() {
	w := &a.graph
	w.edges, w.certain = make(graph.Directed, len(a.goroutines)), make(graph.Directed, len(a.goroutines))
	holders, counterparts := a.indexHolders(), a.indexCounterparts()
	clocks := a.indexBubbles()
	for _, g := range a.goroutines {
		switch {
		case g.wantsLock():
			w.link(g, holders.blocking(g)...)
		case g.kind.blocked():
			w.link(g, counterparts.blocking(g)...)
		case g.kind == sleeping && g.Bubble != 0:
			w.link(g, clocks[g.Bubble])
		}
	}
	w.waiters = make(graph.Directed, len(w.edges))
	for from, successors := range w.edges {
		for _, to := range successors {
			w.waiters[to] = append(w.waiters[to], int32(from))
		}
	}
}

// newSet returns nil if there is no blocker.
func (w *waitGraph) newSet(blockers []blocker, certain bool) *blockerSet {
	if len(blockers) == 0 {
		return nil
	}
	set := &blockerSet{vertex: int32(len(w.edges)), blockers: blockers, certain: certain}
	successors := make([]int32, len(blockers))
	for i, b := range blockers {
		successors[i] = b.vertex
	}
	w.sets, w.edges = append(w.sets, set), append(w.edges, successors)
	if w.certain = append(w.certain, nil); certain {
		w.certain[set.vertex] = successors
	}
	return set
}

func (w *waitGraph) link(g *goroutine, sets ...*blockerSet) {
	for _, set := range sets {
		if set == nil || slices.Contains(w.edges[g.vertex], set.vertex) {
			continue
		}
		if w.edges[g.vertex] = append(w.edges[g.vertex], set.vertex); set.certain {
			w.certain[g.vertex] = append(w.certain[g.vertex], set.vertex)
		}
	}
}

// set returns the set that a vertex is, or nil for a goroutine.
func (w *waitGraph) set(vertex int32) *blockerSet {
	if i := int(vertex) - (len(w.edges) - len(w.sets)); i >= 0 {
		return w.sets[i]
	}
	return nil
}

// indexBubbles returns, for each synctest bubble, the goroutines that keep its
// clock from advancing: a wait for a mutex is not durable.
func (a *analysis) indexBubbles() map[uint64]*blockerSet {
	stopping := map[uint64][]blocker{}
	var bubbles []uint64
	for _, g := range a.goroutines {
		if g.Bubble != 0 && g.kind >= locking && g.kind <= draining {
			if stopping[g.Bubble] = append(stopping[g.Bubble], blocker{goroutine: g}); len(stopping[g.Bubble]) == 1 {
				bubbles = append(bubbles, g.Bubble)
			}
		}
	}
	sets := map[uint64]*blockerSet{}
	for _, bubble := range bubbles {
		sets[bubble] = a.graph.newSet(stopping[bubble], true)
	}
	return sets
}

// counterpartIndex finds who could end a wait on a channel, a condition or a WaitGroup.
type counterpartIndex struct {
	*analysis
	able     map[counterpartKey]*able
	children map[uint64][]blocker
}

type counterpartKey struct {
	class *program.Class
	verb  program.Verb
}

// able is the goroutines that have a counterpart ahead of them.
type able struct {
	all []blocker
	// byOwner divides them by the goroutine whose call made the object that they use, or 0.
	byOwner map[uint64][]blocker
	// sets is by owner too, and everyone is for a waiter whose owner is not known.
	sets     map[uint64]*blockerSet
	everyone *blockerSet
	// own has what each shape that is itself in such a wait has ahead.
	own map[*shape]blocker
}

func (a *analysis) indexCounterparts() *counterpartIndex {
	x := &counterpartIndex{analysis: a, able: map[counterpartKey]*able{}, children: map[uint64][]blocker{}}
	for _, g := range a.goroutines {
		if g.Parent != 0 && (g.kind.blocked() || g.startedByGroup()) {
			x.children[g.Parent] = append(x.children[g.Parent], blocker{goroutine: g})
		}
	}
	return x
}

func (s *shape) startedByGroup() bool { return idioms.OfFunction(s.created.Function) == idioms.GroupGo }

func (x *counterpartIndex) blocking(g *goroutine) (sets []*blockerSet) {
	var own []blocker
	for _, c := range g.cases {
		able := x.find(c.Class, c.Verb)
		if owner := x.owner(g, c.Class); owner == 0 {
			sets = append(sets, able.everyone)
		} else {
			sets = append(sets, able.sets[owner], able.sets[0])
		}
		if b, ok := able.own[g.shape]; ok && len(g.cases) == 1 {
			b.goroutine = g
			own = append(own, b)
		}
	}
	if sets = slices.DeleteFunc(sets, func(set *blockerSet) bool { return set == nil }); len(sets) > 0 {
		return sets
	}
	if g.kind == groupWaiting && own == nil {
		// A WaitGroup nearly always counts goroutines that its waiter has started.
		children := slices.DeleteFunc(slices.Clone(x.children[g.ID]), func(b blocker) bool { return g.cases != nil && !b.startedByGroup() })
		return []*blockerSet{x.graph.newSet(children, false)}
	}
	return []*blockerSet{x.graph.newSet(own, false)}
}

func (x *counterpartIndex) owner(g *goroutine, c *program.Class) uint64 {
	switch g.stack.Owner(c) {
	case program.Itself:
		return g.ID
	case program.Parent:
		return g.Parent
	}
	return 0
}

func (x *counterpartIndex) find(c *program.Class, verb program.Verb) *able {
	found := x.able[counterpartKey{c, verb}]
	if found != nil {
		return found
	}
	found = &able{byOwner: map[uint64][]blocker{}, sets: map[uint64]*blockerSet{}, own: map[*shape]blocker{}}
	x.able[counterpartKey{c, verb}] = found
	reach := x.program.Reach(c, verb)
	if len(reach.Counterparts) == 0 {
		return found
	}
	var owners []uint64
	aheadOf := map[*shape][]program.Ahead{}
	shapes := slices.DeleteFunc(slices.Clone(x.shapes), func(s *shape) bool {
		aheadOf[s] = s.stack.Ahead(reach)
		return len(aheadOf[s]) == 0
	})
	// A loop that starts goroutines leads nearly everywhere, but as a rule with new
	// objects. It counts only where no goroutine is on its own way.
	spawns := func(s *shape) bool {
		return !slices.ContainsFunc(aheadOf[s], func(a program.Ahead) bool { return !a.Spawns })
	}
	if slices.ContainsFunc(shapes, func(s *shape) bool { return !spawns(s) && !s.waitsOn(c, verb) }) {
		shapes = slices.DeleteFunc(shapes, spawns)
	}
	// The fewer calls lie between, the surer it is that a goroutine gets there.
	slices.SortStableFunc(shapes, func(a, b *shape) int { return cmp.Compare(aheadOf[a][0].Calls, aheadOf[b][0].Calls) })
	for _, s := range shapes {
		ahead := aheadOf[s]
		b := blocker{counterpart: &reach.Counterparts[ahead[0].Counterpart], bound: ahead[0].Bound}
		// Those in the same wait are no help to one another. One of them waits for
		// itself if it was called from the code that was to end the wait.
		if s.waitsOn(c, verb) {
			if last := ahead[len(ahead)-1]; verb != program.CondWait && (last.Frame > s.operator || verb != program.Receive && last.Calls == 0) {
				found.own[s] = blocker{counterpart: &reach.Counterparts[last.Counterpart]}
			}
			continue
		}
		for _, b.goroutine = range s.members {
			owner := x.owner(b.goroutine, c)
			if found.byOwner[owner] == nil {
				owners = append(owners, owner)
			}
			found.all, found.byOwner[owner] = append(found.all, b), append(found.byOwner[owner], b)
		}
	}
	found.everyone = x.graph.newSet(found.all, false)
	for _, owner := range owners {
		blockers := found.byOwner[owner]
		// A WaitGroup waits for every goroutine that is bound to call Done on it.
		bound := verb == program.GroupWait && owner != 0 && !slices.ContainsFunc(blockers, func(b blocker) bool { return !b.bound })
		found.sets[owner] = x.graph.newSet(blockers, bound)
	}
	return found
}

// waitsOn reports whether the shape is blocked in that operation on the class.
func (s *shape) waitsOn(c *program.Class, verb program.Verb) bool {
	return s.kind.blocked() && slices.ContainsFunc(s.cases, func(own program.Case) bool { return own.Verb == verb && own.Class.Overlaps(c) })
}
