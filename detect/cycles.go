package detect

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis/graph"
	"github.com/syncscope/syncscope/trace"
)

// A lockCycle is a cycle of the lock graph. Whether goroutines could be at all
// its edges at once is for the second reading to tell.
type lockCycle struct {
	edges []*edge
	// sites identifies its set of nestings.
	sites string
	// parts are its edges, and then the writers that its readers need.
	parts []*part
	// concurrent and apart hold an occurrence of each part, such that no gate
	// keeps them from each other. Nothing at all does in the first.
	concurrent, apart []*occurrence
}

// Bounds on the search for cycles.
const (
	searchBudget   = 60_000_000 // edges looked at
	smallComponent = 12         // resources, up to which every cycle is listed
	maxCycles      = 4096
	maxAlike       = 128 // cycles on other instances, with the same sites
	maxVariants    = 64  // choices of sites for one cycle of instances
)

// A cycleSearch picks the cycles that are worth a closer look.
type cycleSearch struct {
	resources []*resource
	budget    int
	cycles    []*lockCycle
	seen      map[string]bool
	alike     map[string]int
	cut       bool
}

// findCycles returns cycles, shortest first, and whether it had to stop early.
func (lg *lockGraph) findCycles() (cycles []*lockCycle, cut bool) {
	s := &cycleSearch{budget: searchBudget, seen: map[string]bool{}, alike: map[string]int{}}
	whole := s.number(lg)
	components := whole.Components()
	slices.SortStableFunc(components, func(a, b []int32) int { return cmp.Compare(len(a), len(b)) })
	for _, component := range components {
		s.search(whole.Within(component), component)
	}
	slices.SortStableFunc(s.cycles, func(a, b *lockCycle) int { return cmp.Compare(len(a.edges), len(b.edges)) })
	return s.cycles, s.cut || lg.full
}

func (e *edge) usable() bool {
	return !e.gone && e.from.number != 0 && e.to.number != 0
}

// number lists the resources that could be on a cycle, and returns their graph.
func (s *cycleSearch) number(lg *lockGraph) graph.Directed {
	for key := range lg.edges {
		if r := key.from; r.number == 0 && r.ins > 0 && r.exclusive && r.valid() {
			r.number, s.resources = 1, append(s.resources, r)
		}
	}
	slices.SortFunc(s.resources, func(a, b *resource) int { return cmp.Compare(a.ID, b.ID) })
	for i, r := range s.resources {
		r.number = int32(i + 1)
	}
	d := make(graph.Directed, len(s.resources))
	for i, r := range s.resources {
		r.out = slices.DeleteFunc(r.out, func(e *edge) bool { return !e.usable() })
		slices.SortStableFunc(r.out, func(a, b *edge) int { return cmp.Compare(a.to.number, b.to.number) })
		for _, e := range r.out {
			d[i] = append(d[i], e.to.number-1)
		}
		d[i] = slices.Compact(d[i])
	}
	return d
}

// between returns the edges from one resource to another.
func between(from, to *resource) []*edge {
	first, _ := slices.BinarySearchFunc(from.out, to.number, func(e *edge, n int32) int { return cmp.Compare(e.to.number, n) })
	end := first
	for end < len(from.out) && from.out[end].to == to {
		end++
	}
	return from.out[first:end]
}

func (s *cycleSearch) search(d graph.Directed, component []int32) {
	if !slices.ContainsFunc(component, func(v int32) bool {
		return slices.ContainsFunc(s.resources[v].out, func(e *edge) bool { return e.nest.own })
	}) {
		return
	}
	offer := func(cycle []int32) {
		ring := make([]*resource, len(cycle))
		for i, v := range cycle {
			ring[i] = s.resources[component[v]]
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

// offer considers a ring of resources under each choice of sites, or, where
// there are too many choices, with each site at least once.
func (s *cycleSearch) offer(ring []*resource) {
	choices := make([][]*edge, len(ring))
	product, widest := 1, 0
	for i, r := range ring {
		choices[i] = between(r, ring[(i+1)%len(ring)])
		product, widest = min(product*len(choices[i]), maxVariants+1), max(widest, len(choices[i]))
	}
	every := product <= maxVariants
	if !every {
		product = widest
	}
	for n := range product {
		edges := make([]*edge, len(ring))
		for i, rest := 0, n; i < len(ring); i++ {
			if edges[i] = choices[i][rest%len(choices[i])]; every {
				rest /= len(choices[i])
			}
		}
		s.keep(edges)
	}
}

func (s *cycleSearch) keep(edges []*edge) {
	numbers, sole, own := make([]int, len(edges)), map[trace.GoID]bool{}, false
	sequential := false
	for i, e := range edges {
		if needsWriter(edges, i) && !e.to.written {
			return
		}
		numbers[i], own = e.nest.number, own || e.nest.own
		sequential = sequential || e.only != 0 && sole[e.only]
		sole[e.only] = true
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
	first := slices.Index(edges, slices.MinFunc(edges, func(a, b *edge) int { return cmp.Compare(a.from.number, b.from.number) }))
	edges = slices.Concat(edges[first:], edges[:first])
	for _, e := range edges {
		instance = binary.AppendUvarint(binary.AppendUvarint(instance, uint64(e.from.number)), uint64(e.nest.number))
	}
	if !s.seen[string(instance)] {
		s.seen[string(instance)] = true
		s.alike[sort]++
		s.cycles = append(s.cycles, &lockCycle{edges: edges, sites: string(sites)})
	}
}

// needsWriter reports whether edge i of a cycle wants to read what the next
// edge holds for reading, and so blocks only behind a waiting writer.
func needsWriter(edges []*edge, i int) bool {
	return edges[i].nest.wantRead && edges[(i+1)%len(edges)].nest.holdRead
}
