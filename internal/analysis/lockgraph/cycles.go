package lockgraph

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis/graph"
	"github.com/syncscope/syncscope/trace"
)

// A Cycle is a cycle of the graph: each edge wants what the next one holds.
type Cycle struct {
	Edges []*Edge
	// nestings identifies its set of places.
	nestings string
}

// NeedsWriter reports whether edge i wants to read what the next edge holds for
// reading, and so blocks only behind a waiting writer.
func (c *Cycle) NeedsWriter(i int) bool {
	return c.Edges[i].Nesting.WantRead && c.Edges[(i+1)%len(c.Edges)].Nesting.HoldRead
}

// Has reports whether c has an edge at the same place as e.
func (c *Cycle) Has(e *Edge) bool {
	return slices.ContainsFunc(c.Edges, func(own *Edge) bool { return own.Nesting == e.Nesting })
}

// Includes reports whether c has all the places of other, and so is cured with it.
func (c *Cycle) Includes(other *Cycle) bool {
	return c.nestings == other.nestings || !slices.ContainsFunc(other.Edges, func(e *Edge) bool { return !c.Has(e) })
}

// A graph can have exponentially many cycles. These bounds keep the search to about
// a second, and spend it on the short cycles and on distinct places.
const (
	searchBudget   = 60_000_000 // edges looked at
	smallComponent = 12         // locks, up to which every cycle is listed
	maxCycles      = 4096
	maxAlike       = 128 // cycles on other instances, with the same places
	maxVariants    = 64  // choices of places for one cycle of instances
)

// A cycleSearch picks the cycles that are worth a closer look.
type cycleSearch struct {
	vertices []*vertex
	budget   int
	cycles   []*Cycle
	seen     map[string]bool
	alike    map[string]int
	cut      bool
}

// Cycles returns the cycles that have an edge of the user's, shortest first, and whether it had to stop early.
func (g *Graph) Cycles() (cycles []*Cycle, cut bool) {
	s := &cycleSearch{budget: searchBudget, seen: map[string]bool{}, alike: map[string]int{}}
	whole := s.number(g)
	components := whole.Components()
	slices.SortStableFunc(components, func(a, b []int32) int { return cmp.Compare(len(a), len(b)) })
	for _, component := range components {
		s.search(whole.Within(component), component)
	}
	slices.SortStableFunc(s.cycles, func(a, b *Cycle) int { return cmp.Compare(len(a.Edges), len(b.Edges)) })
	return s.cycles, s.cut || g.full
}

func (e *Edge) usable() bool {
	return !e.gone && e.from.number != 0 && e.to.number != 0
}

// number lists the locks that could be on a cycle, and returns their graph.
func (s *cycleSearch) number(g *Graph) graph.Directed {
	for key := range g.edges {
		if v := key.from; v.number == 0 && v.ins > 0 && v.lock.Exclusive && v.lock.Valid() {
			v.number, s.vertices = 1, append(s.vertices, v)
		}
	}
	slices.SortFunc(s.vertices, func(a, b *vertex) int { return cmp.Compare(a.lock.ID, b.lock.ID) })
	for i, v := range s.vertices {
		v.number = int32(i + 1)
	}
	d := make(graph.Directed, len(s.vertices))
	for i, v := range s.vertices {
		v.out = slices.DeleteFunc(v.out, func(e *Edge) bool { return !e.usable() })
		slices.SortStableFunc(v.out, func(a, b *Edge) int { return cmp.Compare(a.to.number, b.to.number) })
		for _, e := range v.out {
			d[i] = append(d[i], e.to.number-1)
		}
		d[i] = slices.Compact(d[i])
	}
	return d
}

// between returns the edges from one lock to another.
func between(from, to *vertex) []*Edge {
	first, _ := slices.BinarySearchFunc(from.out, to.number, func(e *Edge, n int32) int { return cmp.Compare(e.to.number, n) })
	end := first
	for end < len(from.out) && from.out[end].to == to {
		end++
	}
	return from.out[first:end]
}

func (s *cycleSearch) search(d graph.Directed, component []int32) {
	if !slices.ContainsFunc(component, func(v int32) bool {
		return slices.ContainsFunc(s.vertices[v].out, func(e *Edge) bool { return e.Nesting.Own })
	}) {
		return
	}
	offer := func(cycle []int32) {
		ring := make([]*vertex, len(cycle))
		for i, v := range cycle {
			ring[i] = s.vertices[component[v]]
		}
		s.offer(ring)
	}
	// Cycles of one and two are listed in full: they cost no more than the edges.
	unexplained := make([]int, len(d)) // edges into each vertex that are on no cycle yet
	for v, next := range d {
		for _, w := range next {
			unexplained[w]++
			if _, back := slices.BinarySearch(d[w], int32(v)); back && int32(v) <= w {
				offer(slices.Compact([]int32{int32(v), w}))
			}
		}
	}
	if len(d) <= smallComponent {
		share := min(s.budget, searchBudget/1000)
		left := share
		for length := 3; length <= len(d); length++ {
			d.AllCycles(length, &left, offer)
		}
		if s.budget -= share - left; left >= 0 {
			return
		}
	}
	onCycle := map[[2]int32]bool{}
	for v := range d {
		if unexplained[v] == 0 {
			continue
		}
		if s.budget <= 0 || len(s.cycles) >= maxCycles {
			s.cut = true
			return
		}
		work := d.ShortestCycles(int32(v), func(cycle []int32) bool {
			for i, from := range cycle {
				if arc := [2]int32{from, cycle[(i+1)%len(cycle)]}; !onCycle[arc] {
					onCycle[arc] = true
					unexplained[arc[1]]--
				}
			}
			if s.budget -= 100 * len(cycle); len(cycle) > 2 {
				offer(cycle)
			}
			return unexplained[v] > 0
		})
		s.budget -= work
	}
}

// offer considers a ring of locks under each choice of places, or, where
// there are too many choices, with each place at least once.
func (s *cycleSearch) offer(ring []*vertex) {
	choices := make([][]*Edge, len(ring))
	product, widest := 1, 0
	for i, v := range ring {
		choices[i] = between(v, ring[(i+1)%len(ring)])
		product, widest = min(product*len(choices[i]), maxVariants+1), max(widest, len(choices[i]))
	}
	every := product <= maxVariants
	if !every {
		product = widest
	}
	for n := range product {
		edges := make([]*Edge, len(ring))
		for i, rest := 0, n; i < len(ring); i++ {
			if edges[i] = choices[i][rest%len(choices[i])]; every {
				rest /= len(choices[i])
			}
		}
		s.keep(edges)
	}
}

func (s *cycleSearch) keep(edges []*Edge) {
	numbers, sole, own := make([]int, len(edges)), map[trace.GoID]bool{}, false
	sequential := false
	for i, e := range edges {
		if (&Cycle{Edges: edges}).NeedsWriter(i) && !e.To.BlocksReaders {
			return
		}
		numbers[i], own = e.Nesting.number, own || e.Nesting.Own
		only := e.onlyGoroutine()
		sequential = sequential || only != 0 && sole[only]
		sole[only] = true
	}
	if !own {
		return
	}
	var sites, instance []byte
	for _, n := range slices.Compact(slices.Sorted(slices.Values(numbers))) {
		sites = binary.AppendUvarint(sites, uint64(n))
	}
	// Cycles that one goroutine made alone must not crowd out those that several did.
	sort, quota := "several "+string(sites), maxAlike
	if len(s.cycles) > maxCycles/4 {
		quota = 2
	}
	if sequential {
		sort, quota = "one "+string(sites), min(quota, 8)
	}
	if s.alike[sort] >= quota {
		return
	}
	if len(s.cycles) >= maxCycles {
		s.cut = true
		return
	}
	first := slices.Index(edges, slices.MinFunc(edges, func(a, b *Edge) int { return cmp.Compare(a.from.number, b.from.number) }))
	edges = slices.Concat(edges[first:], edges[:first])
	for _, e := range edges {
		instance = binary.AppendUvarint(binary.AppendUvarint(instance, uint64(e.from.number)), uint64(e.Nesting.number))
	}
	if !s.seen[string(instance)] {
		s.seen[string(instance)] = true
		s.alike[sort]++
		if len(edges) == 1 && edges[0].To.Token {
			edges = append(edges, edges[0]) // it takes two goroutines at least to use up the tokens
		}
		s.cycles = append(s.cycles, &Cycle{Edges: edges, nestings: string(sites)})
	}
}

// onlyGoroutine returns the goroutine of all the edge's witnesses, or 0 if they have several.
func (e *Edge) onlyGoroutine() trace.GoID {
	g := e.Witnesses[0].Want.G
	if slices.ContainsFunc(e.Witnesses, func(w *Witness) bool { return w.Want.G != g }) {
		return 0
	}
	return g.ID
}
