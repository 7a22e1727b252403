package waitfor

import (
	"slices"

	"github.com/syncscope/syncscope/internal/analysis/graph"
)

// A Cycle is a set of goroutines that are proved to wait for one another.
type Cycle struct {
	// Members is a strongly connected component.
	Members []*Node
	// Path is a shortest cycle in it, and Edges[i] leads from Path[i] to the next.
	Path  []*Node
	Edges []Edge
	// Held says that the path goes through a lock or a token.
	Held bool
}

func (g *Graph) findCycles() {
	inCycle := make([]bool, len(g.Nodes))
	for _, limit := range []Basis{ByLock, ByHistory, ByGuess} {
		d := make(graph.Directed, len(g.Nodes))
		for _, n := range g.Nodes {
			for _, e := range n.Edges {
				if e.To != nil && e.To.Blocked && e.Basis <= limit && !inCycle[n.number] && !inCycle[e.To.number] {
					d[n.number] = append(d[n.number], e.To.number)
				}
			}
		}
		for _, component := range d.Components() {
			c := g.cycleIn(d, component, limit)
			// Goroutines that talk in a circle may all be waiting for someone else.
			if !c.Held && c.leadsOut(limit) || !g.lasts(c) {
				continue
			}
			for _, n := range c.Members {
				n.Stuck, inCycle[n.number] = true, true
			}
			g.Cycles = append(g.Cycles, c)
		}
	}
}

// cycleIn picks a short cycle of a component, through a hold if there is one.
func (g *Graph) cycleIn(d graph.Directed, component []int32, limit Basis) *Cycle {
	best := new(Cycle)
	for _, v := range component {
		best.Members = append(best.Members, g.Nodes[v])
	}
	part, starts := d.Within(component), 0
	for i, n := range best.Members {
		if i > 0 && !slices.ContainsFunc(n.Edges, func(e Edge) bool { return e.Hold.Valid() }) {
			continue
		}
		part.ShortestCycles(int32(i), func(path []int32) bool {
			c := &Cycle{Members: best.Members}
			for j, v := range path {
				from, to := c.Members[v], c.Members[path[(j+1)%len(path)]]
				e := from.Edges[slices.IndexFunc(from.Edges, func(e Edge) bool { return e.To == to && e.Basis <= limit })]
				c.Path, c.Edges, c.Held = append(c.Path, from), append(c.Edges, e), c.Held || e.Hold.Valid()
			}
			if best.Path == nil || c.Held && !best.Held || c.Held == best.Held && len(c.Path) < len(best.Path) {
				best = c
			}
			return !c.Held
		})
		if starts++; starts == maxEdges {
			break
		}
	}
	return best
}

// Guessed reports whether an edge of the path is a guess.
func (c *Cycle) Guessed() bool {
	return slices.ContainsFunc(c.Edges, func(e Edge) bool { return e.Basis == ByGuess })
}

// has reports whether n is a member. The nil Cycle has none.
func (c *Cycle) has(n *Node) bool {
	if c == nil {
		return false
	}
	_, found := slices.BinarySearchFunc(c.Members, n.number, func(m *Node, number int32) int { return int(m.number - number) })
	return found
}

// leadsOut reports whether a member waits for a goroutine outside the cycle that is
// not, in turn, only waiting for tests.
func (c *Cycle) leadsOut(limit Basis) bool {
	return slices.ContainsFunc(c.Members, func(n *Node) bool {
		return slices.ContainsFunc(n.Edges, func(e Edge) bool {
			return e.To != nil && e.Basis <= min(limit, ByHistory) && !c.has(e.To) && !e.To.InTesting()
		})
	})
}
