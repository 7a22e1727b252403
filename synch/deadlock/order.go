package deadlock

import (
	"hash/maphash"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"weak"

	"github.com/syncscope/syncscope/trace"
)

// A chain is one way in which locks have been nested: the holds of a goroutine,
// then the lock that it wanted. A chain of one link only shows that a lock has a writer.
type chain struct {
	links []link
	g     trace.GoID
	hash  uint64
	told  bool // guarded by the graph's mutex
}

type link struct {
	// lock is weak so that it keeps nothing alive, and is not taken for a later
	// lock at the same address.
	lock weak.Pointer[identity]
	node *node
	at   *place
	mode mode
}

func newChain(nest []hold) *chain {
	c := &chain{g: nest[0].g, hash: hashOf(nest), links: make([]link, len(nest))}
	for i, h := range nest {
		c.links[i] = link{lock: weak.Make(h.lock), at: h.at, mode: h.mode}
	}
	return c
}

func (c *chain) held() []link { return c.links[:len(c.links)-1] }
func (c *chain) wants() *node { return c.links[len(c.links)-1].node }

func (c *chain) holds(n *node) bool {
	return slices.ContainsFunc(c.held(), func(l link) bool { return l.node == n })
}

func (c *chain) is(nest []hold) bool {
	if c == nil || len(c.links) != len(nest) {
		return false
	}
	for i := range nest {
		if l, h := &c.links[i], &nest[i]; l.mode != h.mode || l.at.line != h.at.line || l.lock.Value() != h.lock {
			return false
		}
	}
	return true
}

var seed = maphash.MakeSeed()

func hashOf(nest []hold) (hash uint64) {
	for i := range nest {
		hash = hash*31 + maphash.Comparable(seed, nest[i].lock) + uint64(nest[i].at.line)
	}
	return hash
}

// lately is a cache of the graph's chains that is read without its mutex.
var lately [1 << 12]atomic.Pointer[chain]

func seenLately(nest []hold) bool { return lately[hashOf(nest)%uint64(len(lately))].Load().is(nest) }

func rememberLately(c *chain) { lately[c.hash%uint64(len(lately))].Store(c) }

// A node is a lock. Each chain leads from the nodes that it holds to the one that it wants.
type node struct {
	holding []*chain
	writer  *chain
	// level rises along every edge, so an edge that goes up closes no cycle and
	// needs no search. It means nothing once the node is tangled.
	level  int
	wanted bool
	// tangled says that a cycle leads to it.
	tangled bool
}

// graph is the lock order seen so far.
var graph lockGraph

type lockGraph struct {
	mu     sync.Mutex
	chains map[uint64]*chain
	nodes  map[weak.Pointer[identity]]*node
	pairs  int
}

// learn adds a nesting. It reports whether that is new, and returns the sets of
// chains, likeliest first, that may now deadlock.
func (g *lockGraph) learn(nest []hold, limit int) (isNew bool, suspects [][]*chain) {
	hash := hashOf(nest)
	g.mu.Lock()
	defer g.mu.Unlock()
	c := g.chains[hash]
	if isNew = !c.is(nest); isNew {
		if g.chains == nil || limit > 0 && g.pairs >= limit {
			g.prune(limit)
		}
		c = newChain(nest)
		for _, closer := range g.add(c) {
			suspects = append(suspects, cyclesThrough(closer)...)
		}
	}
	rememberLately(c)
	return isNew, suspects
}

// prune keeps the nestings of live locks, if that leaves room to grow.
func (g *lockGraph) prune(limit int) {
	var live []*chain
	pairs := 0
	for _, c := range g.chains {
		if len(c.links) > 1 && !slices.ContainsFunc(c.links, func(l link) bool { return l.lock.Value() == nil }) {
			live, pairs = append(live, c), pairs+len(c.held())
		}
	}
	g.chains, g.nodes, g.pairs = map[uint64]*chain{}, map[weak.Pointer[identity]]*node{}, 0
	for i := range lately {
		lately[i].Store(nil)
	}
	if pairs > limit-limit/4-1 {
		return
	}
	for _, c := range live {
		// A copy, since a report may be reading the original.
		g.add(&chain{links: slices.Clone(c.links), g: c.g, hash: c.hash, told: c.told})
	}
}

// add returns the chains that c may have put on a cycle that can deadlock.
func (g *lockGraph) add(c *chain) (closers []*chain) {
	g.chains[c.hash] = c
	g.pairs += max(len(c.held()), 1)
	for i := range c.links {
		l := &c.links[i]
		if l.node = g.nodes[l.lock]; l.node == nil {
			l.node = new(node)
			g.nodes[l.lock] = l.node
		}
	}
	to := c.wants()
	if c.holds(to) {
		return nil // reported as recursive locking
	}
	if len(c.links) > 1 && connect(c) {
		closers = append(closers, c)
	}
	if to.writer == nil && c.links[len(c.links)-1].mode == writing {
		// Readers on a cycle could pass one another until now.
		if to.writer = c; to.tangled {
			closers = append(closers, to.holding[:min(len(to.holding), maxSuspects)]...)
		}
	}
	return closers
}

// connect adds the edges of c, and reports whether they may close a cycle.
func connect(c *chain) bool {
	to, top, tangled := c.wants(), math.MinInt, false
	for _, l := range c.held() {
		from := l.node
		from.holding = append(from.holding, c)
		if !from.wanted {
			from.level = min(from.level, to.level-1)
		}
		top, tangled = max(top, from.level), tangled || from.tangled
	}
	to.wanted = true
	if !tangled && raise(c, top+1) {
		return false
	}
	for todo := []*node{to}; len(todo) > 0; todo = todo[1:] {
		if n := todo[0]; !n.tangled {
			n.tangled = true
			for _, next := range n.holding {
				todo = append(todo, next.wants())
			}
		}
	}
	return true
}

// raise lifts what c wants to level, and all that follows it. It fails if that
// comes round to a lock that c holds.
func raise(c *chain, level int) bool {
	var todo []*node
	lift := func(n *node, level int) {
		if !n.tangled && n.level < level {
			n.level, todo = level, append(todo, n)
		}
	}
	for lift(c.wants(), level); len(todo) > 0; todo = todo[1:] {
		if c.holds(todo[0]) {
			return false
		}
		for _, next := range todo[0].holding {
			lift(next.wants(), todo[0].level+1)
		}
	}
	return true
}

// maxSuspects bounds the cycles through one chain that the detector is asked about.
const maxSuspects = 8

// cyclesThrough returns the shortest cycles through c, each ending with c, and
// preceded by a writer of each lock that it reads.
func cyclesThrough(c *chain) (cycles [][]*chain) {
	if c.told {
		return nil
	}
	// A lock is reached once by a reader and once by a writer, who can go further.
	type arrival struct {
		node *node
		read bool
	}
	type visit struct {
		by   *chain
		from *visit
	}
	arrive := func(by *chain) arrival { return arrival{by.wants(), by.links[len(by.links)-1].mode == reading} }
	seen := map[arrival]bool{arrive(c): true}
	for todo := []*visit{{by: c}}; len(todo) > 0; todo = todo[1:] {
		for _, next := range todo[0].by.wants().holding {
			switch {
			case !blocks(next, todo[0].by) || gated(next, c):
			case blocks(c, next):
				cycle := []*chain{next}
				for v := todo[0]; v != nil; v = v.from {
					cycle = append(cycle, v.by)
				}
				if cycles = append(cycles, withWriters(cycle)); len(cycles) == maxSuspects {
					return cycles
				}
			case !seen[arrive(next)]:
				seen[arrive(next)] = true
				todo = append(todo, &visit{next, todo[0]})
			}
		}
	}
	return cycles
}

// blocks reports whether a hold of holder could keep waiter from the lock that it wants.
func blocks(holder, waiter *chain) bool {
	want := waiter.links[len(waiter.links)-1]
	return slices.ContainsFunc(holder.held(), func(l link) bool {
		return l.node == want.node && (l.mode != reading || want.mode != reading || l.node.writer != nil)
	})
}

// gated reports whether a lock that both hold keeps two chains apart.
func gated(a, b *chain) bool {
	for _, x := range a.held() {
		for _, y := range b.held() {
			if x.node == y.node && (x.mode != reading || y.mode != reading) {
				return true
			}
		}
	}
	return false
}

func withWriters(cycle []*chain) (all []*chain) {
	for _, c := range cycle {
		if w := c.wants().writer; w != nil && c.links[len(c.links)-1].mode == reading && !slices.Contains(cycle, w) {
			all = append(all, w)
		}
	}
	return append(all, cycle...)
}

// claim reports whether c has yet to be reported, and notes that now it is.
func (g *lockGraph) claim(c *chain) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	first := !c.told
	c.told = true
	return first
}
