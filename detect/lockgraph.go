package detect

import (
	"slices"

	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A nesting is a place in the source where one resource is wanted under
// another, on whichever instances.
type nesting struct {
	number     int
	hold, want *trace.Stack // of its first occurrence
	nestingMode
	// own says that the user's code takes at least one of the two.
	own bool
	// example is its first occurrence, for comparing traces.
	example *orderExample
}

type nestingMode struct {
	holdRead, wantRead, weak bool
	op                       trace.Op
}

// nestings makes one nesting of all pairs of stacks with the same sites.
type nestings struct {
	byStacks map[stackPair]*nesting
	byLines  map[linePair]*nesting
	all      []*nesting
}

type stackPair struct {
	hold, want *trace.Stack
	mode       nestingMode
}

type linePair struct {
	lines  [4]sourceLine
	common string
	mode   nestingMode
}

func stackPairOf(step *state.Step, w want, h *grip) stackPair {
	return stackPair{h.since.Stack, step.Stack, nestingMode{h.read(), step.Flags.Has(trace.Read), w.weak, w.op}}
}

func (all *nestings) of(pair stackPair) *nesting {
	if n := all.byStacks[pair]; n != nil {
		return n
	}
	if all.byStacks == nil {
		all.byStacks, all.byLines = map[stackPair]*nesting{}, map[linePair]*nesting{}
	}
	key := linePair{
		[4]sourceLine{
			lineOfFrame(pair.hold.Site()), lineOfFrame(operator(pair.hold)),
			lineOfFrame(pair.want.Site()), lineOfFrame(operator(pair.want)),
		},
		commonFunction(pair.hold, pair.want), pair.mode,
	}
	n := all.byLines[key]
	if n == nil {
		n = &nesting{
			number: len(all.all), hold: pair.hold, want: pair.want, nestingMode: pair.mode,
			own: byUser(pair.hold) || byUser(pair.want),
		}
		all.byLines[key], all.all = n, append(all.all, n)
	}
	all.byStacks[pair] = n
	return n
}

// An edge says that some goroutine wanted to while it held from.
type edge struct {
	edgeKey
	// only is that goroutine, or 0 if there were several.
	only trace.GoID
	gone bool
}

type edgeKey struct {
	from, to *resource
	nest     *nesting
}

// A pendingEdge waits for a token to prove itself a lock.
type pendingEdge struct {
	to   *resource
	pair stackPair
}

const maxPendingEdges = 16

func (t *heldToken) awaits(r *resource) bool {
	for i := range t.pending {
		if t.pending[i].to == r {
			return true
		}
	}
	return false
}

// A vertex is a resource's part of the lock graph.
type vertex struct {
	in, out   []*edge // some may be gone
	ins, outs int32
	freed     bool
	ghost     uint64 // its shape, if it is kept though freed
	number    int32  // during the search for cycles, from 1
}

// A lockGraph holds the order in which resources were taken.
type lockGraph struct {
	nestings nestings
	edges    map[edgeKey]*edge
	// recent saves looking up the edges that a loop takes again and again.
	recent [1024]struct {
		pair stackPair
		edge *edge
	}
	// ghosts counts the freed resources that are kept, by shape.
	ghosts map[uint64]int
	full   bool
}

const (
	maxEdges  = 2 << 20
	maxGhosts = 64 // of one shape
)

func newLockGraph() *lockGraph {
	return &lockGraph{edges: map[edgeKey]*edge{}, ghosts: map[uint64]int{}}
}

func (lg *lockGraph) want(step *state.Step, w want, held []grip) {
	// Any cycle through a second RLock has the one through the first inside it.
	again := step.Flags.Has(trace.Read) && slices.ContainsFunc(held, func(h grip) bool { return h.res == w.res && h.read() })
	for i := range held {
		h := &held[i]
		switch {
		case again && h.res != w.res:
		case h.res.Object == w.res.Object && !reenters(h, step, w):
		case h.res.token && !h.res.proved:
			if token := gripperOf(step.Goroutine).token(h.res); len(token.pending) < maxPendingEdges && !token.awaits(w.res) {
				token.pending = append(token.pending, pendingEdge{w.res, stackPairOf(step, w, h)})
			}
		default:
			if n := lg.add(h.res, w.res, stackPairOf(step, w, h), step.G); n != nil && n.example == nil {
				n.example = exampleOf(step, h, held)
			}
		}
	}
}

// reenters reports whether a goroutine asks again for what it holds in a way
// that works only so long as others keep out.
func reenters(h *grip, step *state.Step, w want) bool {
	return h.res == w.res && (h.read() && step.Flags.Has(trace.Read) || h.res.token && h.res.size > 1)
}

func (lg *lockGraph) returned(token *heldToken) {
	for _, e := range token.pending {
		if !e.to.freed && !e.to.refuted {
			lg.add(token.res, e.to, e.pair, token.since.G.ID)
		}
	}
}

// add records an edge, and returns its nesting if the edge is new.
func (lg *lockGraph) add(from, to *resource, pair stackPair, g trace.GoID) *nesting {
	hash := uint64(from.ID)*31 + uint64(to.ID)
	if site := pair.want.Site(); site != nil {
		hash += uint64(site.Line) * 97
	}
	slot := &lg.recent[hash%uint64(len(lg.recent))]
	e := slot.edge
	var fresh *nesting
	if e == nil || e.from != from || e.to != to || slot.pair != pair {
		key := edgeKey{from, to, lg.nestings.of(pair)}
		if e = lg.edges[key]; e == nil {
			if from.freed {
				return nil
			}
			if len(lg.edges) >= maxEdges {
				lg.full = true
				return nil
			}
			e, fresh = &edge{edgeKey: key, only: g}, key.nest
			lg.edges[key] = e
			from.out, to.in = append(from.out, e), append(to.in, e)
			from.outs++
			to.ins++
		}
		slot.pair, slot.edge = pair, e
	}
	if e.only != g {
		e.only = 0
	}
	return fresh
}

// free drops a collected resource, unless a cycle could still run through it.
// Of those that one could, a few of each shape are enough.
func (lg *lockGraph) free(r *resource) {
	r.freed = true
	if r.ins > 0 && r.outs > 0 && r.valid() {
		if shape := r.shape(); lg.ghosts[shape] < maxGhosts {
			lg.ghosts[shape]++
			r.ghost = shape
			return
		}
	}
	for doomed := []*resource{r}; len(doomed) > 0; {
		r, doomed = doomed[len(doomed)-1], doomed[:len(doomed)-1]
		if r.ghost != 0 {
			lg.ghosts[r.ghost]--
		}
		in, out := r.in, r.out
		r.vertex = vertex{freed: true}
		for _, edges := range [][]*edge{in, out} {
			for _, e := range edges {
				if other := lg.remove(e, r); other != nil && other.ghost != 0 && (other.ins == 0 || other.outs == 0) {
					doomed = append(doomed, other)
				}
			}
		}
	}
}

// remove deletes an edge of r, and returns the resource at its other end.
func (lg *lockGraph) remove(e *edge, r *resource) *resource {
	if e.gone {
		return nil
	}
	e.gone = true
	delete(lg.edges, e.edgeKey)
	other, edges, count := e.to, &e.to.in, &e.to.ins
	if e.to == r {
		other, edges, count = e.from, &e.from.out, &e.from.outs
	}
	if other == r {
		return nil
	}
	if *count--; len(*edges) > 2*int(*count)+8 {
		*edges = slices.DeleteFunc(*edges, func(e *edge) bool { return e.gone })
	}
	return other
}

// shape sums up the places where r is nested, whatever the instances. Only a
// few bits are kept, which bounds the number of shapes.
func (r *resource) shape() uint64 {
	var in, out uint64
	for _, e := range r.in {
		in |= 1 << (e.nest.number % 61)
	}
	for _, e := range r.out {
		out |= 1 << (e.nest.number % 59)
	}
	return (in*0x9e3779b97f4a7c15^out*0xc2b2ae3d27d4eb4f)>>53 + 1
}
