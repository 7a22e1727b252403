// Package lockgraph keeps the lock-order graph. Its vertices are locks, and an
// edge says that some goroutine wanted one while it held the other.
//
//  1. Each want under a hold adds an edge, labelled with its [Nesting]: the place
//     in the source.
//  2. Each edge keeps a bounded [Sample] of the times that it was taken, with their
//     locksets and clocks.
//  3. When a lock is collected its edges go, unless a cycle could run through it.
//  4. [Graph.Cycles] lists the cycles, and [Cycle.Witnesses] looks in the samples
//     for goroutines that could be at all the edges of one at once.
package lockgraph

import (
	"iter"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/lockset"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// Analyzer keeps the graph.
var Analyzer = &analysis.Analyzer{
	Name:     "lockgraph",
	Doc:      "keeps the order in which locks were taken, with witnesses",
	Requires: []*analysis.Analyzer{lockset.Analyzer, hb.Analyzer},
	Start:    start,
}

// Of returns the fact for a pass that requires [Analyzer].
func Of(pass *analysis.Pass) *Graph { return pass.ResultOf(Analyzer).(*Graph) }

// A Nesting is a place in the source where one lock is wanted under another, on
// whichever instances.
type Nesting struct {
	Mode
	// ID is its part of a finding's ID.
	ID string
	// Own says that the user's code takes at least one of the two.
	Own bool
	// First is its first edge, which stays valid after its locks are collected.
	First  *Edge
	number int
}

// A Mode is the manner of a nesting.
type Mode struct {
	HoldRead, WantRead bool
	// Escapes and Op are as for a [lockset.Want].
	Escapes bool
	Op      trace.Op
}

type stackPair struct {
	hold, want *trace.Stack
	mode       Mode
}

// A linePair is the same for all pairs of stacks that are one nesting.
type linePair struct {
	lines  [4]stacks.Line
	common string
	mode   Mode
}

// An Edge says that To was wanted while From was held.
type Edge struct {
	From, To *lockset.Lock
	Nesting  *Nesting
	// Count is how often.
	Count int64
	Sample
	from, to *vertex
	gone     bool
}

type edgeKey struct {
	from, to *vertex
	nesting  *Nesting
}

type vertex struct {
	lock      *lockset.Lock
	in, out   []*Edge // some may be gone
	ins, outs int32
	// writers are the wants to write a readers-writer lock.
	writers *Sample
	freed   bool
	shape   uint64 // not 0 if it is kept though freed
	number  int32  // during the search for cycles, from 1
}

// A Graph is the lock-order graph.
type Graph struct {
	// Nestings lists the places, in the order of their first use.
	Nestings []*Nesting

	locks    *lockset.Sets
	order    *hb.Order
	vertices *analysis.Table[trace.ObjectID, [2]*vertex]
	byStacks map[stackPair]*Nesting
	byLines  map[linePair]*Nesting
	edges    map[edgeKey]*Edge
	// recent saves looking up the edges that a loop takes again and again.
	recent [256]struct {
		pair stackPair
		edge *Edge
	}
	// kept counts the freed locks that are kept, by shape.
	kept map[uint64]int
	full bool

	onEdge           []func(*Edge)
	arrivals, writes analysis.Arrivals
	// arrival counts the latest want once, although it comes with each hold.
	arrival struct {
		index int64
		count int
	}
	witnesses int
}

const (
	maxEdges = 1 << 20 // about 500 MB
	// maxKept bounds the freed locks of one shape. It is the longest ring of alike
	// locks that can be found once they are all collected.
	maxKept = 64
)

func start(pass *analysis.Pass) any {
	g := &Graph{
		locks: lockset.Of(pass), order: hb.Of(pass), vertices: analysis.PerObject[[2]*vertex](pass),
		byStacks: map[stackPair]*Nesting{}, byLines: map[linePair]*Nesting{}, edges: map[edgeKey]*Edge{}, kept: map[uint64]int{},
	}
	g.locks.OnNested(g.onNested)
	pass.On(g.onWrite, trace.OpRequest, trace.OpAcquire)
	pass.On(g.onFree, trace.OpFree)
	return g
}

// OnEdge has visit called for each new edge, once it has its first witness.
func (g *Graph) OnEdge(visit func(*Edge)) { g.onEdge = append(g.onEdge, visit) }

// Into returns the edges that lead to a mutex that has not been collected.
func (g *Graph) Into(l *lockset.Lock) []*Edge {
	if both := g.vertices.Find(l.ID); both != nil && both[0] != nil {
		return slices.DeleteFunc(slices.Clone(both[0].in), func(e *Edge) bool { return e.gone })
	}
	return nil
}

// Paths yields a few of the paths of two edges that e is part of.
func (g *Graph) Paths(e *Edge) iter.Seq2[*Edge, *Edge] {
	return func(yield func(first, second *Edge) bool) {
		for _, before := range e.from.in[:min(len(e.from.in), maxOpposites)] {
			if !yield(before, e) {
				return
			}
		}
		for _, after := range e.to.out[:min(len(e.to.out), maxOpposites)] {
			if !yield(e, after) {
				return
			}
		}
	}
}

func (g *Graph) vertex(l *lockset.Lock) *vertex {
	both := g.vertices.Get(l.ID)
	v := &both[0]
	if l.ByRecv {
		v = &both[1]
	}
	if *v == nil {
		*v = &vertex{lock: l}
	}
	return *v
}

func (g *Graph) onNested(want *lockset.Want, under *lockset.Hold, held []lockset.Hold) {
	read := want.At.Flags.Has(trace.Read)
	if under.Lock.Object == want.Lock.Object {
		// Asking again for what is held is an edge only where it works while others keep out.
		shares := under.Read() && read || under.Lock.Token && under.Lock.Size > 1
		if under.Lock != want.Lock || !shares {
			return
		}
	} else if read && slices.ContainsFunc(held, func(h lockset.Hold) bool { return h.Lock == want.Lock && h.Read() }) {
		return // any cycle through a second RLock has the one through the first inside it
	}
	e := g.edge(under.Lock, want.Lock, stackPair{under.Since.Stack, want.At.Stack, Mode{under.Read(), read, want.Escapes, want.Op}})
	if e == nil {
		return
	}
	if g.arrival.index != want.At.Index {
		g.arrival.index, g.arrival.count = want.At.Index, g.arrivals.Count(want.At)
	}
	if w := g.record(&e.Sample, under.Since, want.At, held); w != nil {
		w.Arrival = g.arrival.count
		e.pairWithOpposites(w)
	}
	if e.Count++; e.Count == 1 {
		for _, visit := range g.onEdge {
			visit(e)
		}
	}
}

func (g *Graph) onWrite(step *state.Step) {
	o := step.Target
	if o == nil || o.Kind != trace.KindRWMutex || step.Flags.Has(trace.Read) || !lockset.IsWant(step) {
		return
	}
	v, arrival := g.vertex(g.locks.LockOf(o)), g.writes.Count(step.Mark)
	if v.writers == nil {
		v.writers = new(Sample)
	}
	if w := g.record(v.writers, state.Mark{}, step.Mark, g.locks.Held(step)); w != nil {
		w.Arrival = arrival
		for _, e := range v.in[:min(len(v.in), maxOpposites)] {
			if e.from == v {
				v.writers.pair(w, &e.Sample)
			}
		}
	}
}

// edge returns the edge, which it adds if need be, or nil if the graph is full.
func (g *Graph) edge(from, to *lockset.Lock, pair stackPair) *Edge {
	hash := uint64(from.ID)*31 + uint64(to.ID)
	if site := pair.want.Site(); site != nil {
		hash += uint64(site.Line) * 97
	}
	slot := &g.recent[hash%uint64(len(g.recent))]
	if e := slot.edge; e != nil && e.From == from && e.To == to && slot.pair == pair && !e.gone {
		return e
	}
	key := edgeKey{g.vertex(from), g.vertex(to), g.nesting(pair)}
	e := g.edges[key]
	if e == nil {
		if len(g.edges) >= maxEdges {
			g.full = true
			return nil
		}
		e = &Edge{From: from, To: to, Nesting: key.nesting, from: key.from, to: key.to}
		g.edges[key] = e
		e.from.out, e.to.in = append(e.from.out, e), append(e.to.in, e)
		e.from.outs++
		e.to.ins++
		if key.nesting.First == nil {
			key.nesting.First = e
		}
	}
	slot.pair, slot.edge = pair, e
	return e
}

func (g *Graph) nesting(pair stackPair) *Nesting {
	if n := g.byStacks[pair]; n != nil {
		return n
	}
	key := linePair{
		[4]stacks.Line{
			stacks.LineOf(pair.hold.Site()), stacks.LineOf(stacks.Operator(pair.hold)),
			stacks.LineOf(pair.want.Site()), stacks.LineOf(stacks.Operator(pair.want)),
		},
		stacks.CommonFunction(pair.hold, pair.want), pair.mode,
	}
	n := g.byLines[key]
	if n == nil {
		n = &Nesting{ID: stacks.NestedID(pair.hold, pair.want), Mode: pair.mode, Own: stacks.ByUser(pair.hold) || stacks.ByUser(pair.want), number: len(g.Nestings)}
		g.byLines[key], g.Nestings = n, append(g.Nestings, n)
	}
	g.byStacks[pair] = n
	return n
}
