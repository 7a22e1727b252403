package lockgraph

import (
	"slices"

	"github.com/syncscope/syncscope/internal/state"
)

func (g *Graph) onFree(step *state.Step) {
	if step.Target == nil {
		return
	}
	if both := g.vertices.Find(step.Target.ID); both != nil {
		for _, v := range both {
			if v != nil {
				g.free(v)
			}
		}
	}
}

// free drops a collected lock, unless a cycle could still run through it. Of
// those that one could, a few of each shape are enough.
func (g *Graph) free(v *vertex) {
	v.freed = true
	if v.ins > 0 && v.outs > 0 && v.lock.Valid() {
		if shape := v.shapeOfEdges(); g.kept[shape] < maxKept {
			g.kept[shape]++
			v.shape = shape
			return
		}
	}
	// Dropping it may leave other freed locks on no cycle.
	for drop := []*vertex{v}; len(drop) > 0; {
		v, drop = drop[len(drop)-1], drop[:len(drop)-1]
		if v.shape != 0 {
			g.kept[v.shape]--
		}
		edges := slices.Concat(v.in, v.out)
		*v = vertex{lock: v.lock, freed: true}
		for _, e := range edges {
			if other := g.remove(e, v); other != nil && other.shape != 0 && (other.ins == 0 || other.outs == 0) {
				drop = append(drop, other)
			}
		}
	}
}

// remove deletes an edge of v, and returns the vertex at its other end.
func (g *Graph) remove(e *Edge, v *vertex) *vertex {
	if e.gone {
		return nil
	}
	e.gone = true
	g.witnesses -= len(e.Witnesses)
	delete(g.edges, edgeKey{e.from, e.to, e.Nesting})
	other, edges, count := e.to, &e.to.in, &e.to.ins
	if e.to == v {
		other, edges, count = e.from, &e.from.out, &e.from.outs
	}
	if other == v {
		return nil
	}
	if *count--; len(*edges) > 2*int(*count)+8 {
		*edges = slices.DeleteFunc(*edges, func(e *Edge) bool { return e.gone })
	}
	return other
}

// shapeOfEdges hashes the places where v is nested, whatever the instances. Only a
// few bits are kept, which bounds the number of shapes.
func (v *vertex) shapeOfEdges() uint64 {
	var in, out uint64
	for _, e := range v.in {
		in |= 1 << (e.Nesting.number % 61)
	}
	for _, e := range v.out {
		out |= 1 << (e.Nesting.number % 59)
	}
	return (in*0x9e3779b97f4a7c15^out*0xc2b2ae3d27d4eb4f)>>53 + 1
}
