// Package graph finds cycles in directed graphs, for the wait-for graph and the
// lock-order graph. Components uses Tarjan's algorithm, without recursion;
// ShortestCycles is a breadth-first search; AllCycles a bounded depth-first one.
package graph

import "slices"

// A Directed graph lists the successors of each of its vertices, which are numbered from 0.
type Directed [][]int32

// Components returns the strongly connected components that hold a cycle, each
// sorted, and each before those that lead to it.
func (d Directed) Components() [][]int32 {
	type visit struct{ v, next int32 }
	var (
		found   [][]int32
		open    []int32
		path    []visit
		count   int32
		reached = make([]int32, len(d)) // from 1; -1 once its component is complete
		low     = make([]int32, len(d))
	)
	enter := func(v int32) {
		count++
		reached[v], low[v] = count, count
		open, path = append(open, v), append(path, visit{v: v})
	}
	for root := range d {
		if reached[root] == 0 {
			enter(int32(root))
		}
		for len(path) > 0 {
			top := &path[len(path)-1]
			v := top.v
			if int(top.next) < len(d[v]) {
				w := d[v][top.next]
				if top.next++; reached[w] == 0 {
					enter(w)
				} else if reached[w] > 0 {
					low[v] = min(low[v], reached[w])
				}
				continue
			}
			if path = path[:len(path)-1]; len(path) > 0 {
				parent := path[len(path)-1].v
				low[parent] = min(low[parent], low[v])
			}
			if low[v] < reached[v] {
				continue
			}
			from := len(open) - 1
			for open[from] != v {
				from--
			}
			if from < len(open)-1 || slices.Contains(d[v], v) {
				found = append(found, slices.Sorted(slices.Values(open[from:])))
			}
			for _, w := range open[from:] {
				reached[w] = -1
			}
			open = open[:from]
		}
	}
	return found
}

// Within returns the part of d on the given vertices, which are sorted and are
// numbered anew by their positions.
func (d Directed) Within(vertices []int32) Directed {
	part := make(Directed, len(vertices))
	for i, v := range vertices {
		for _, w := range d[v] {
			if j, ok := slices.BinarySearch(vertices, w); ok {
				part[i] = append(part[i], int32(j))
			}
		}
	}
	return part
}

// ShortestCycles calls visit with the shortest cycle that begins at start and
// returns to it from each other vertex, shortest first, until visit returns
// false. It returns the number of edges that it looked at.
func (d Directed) ShortestCycles(start int32, visit func(cycle []int32) bool) (work int) {
	from := make([]int32, len(d)) // the predecessor plus one
	from[start] = start + 1
	work = len(d) / 8
	for queue := []int32{start}; len(queue) > 0; queue = queue[1:] {
		v := queue[0]
		work += len(d[v])
		for _, w := range d[v] {
			if from[w] == 0 {
				from[w], queue = v+1, append(queue, w)
			}
			if w != start {
				continue
			}
			cycle := []int32{v}
			for at := v; at != start; cycle = append(cycle, at) {
				at = from[at] - 1
			}
			if slices.Reverse(cycle); !visit(cycle) {
				return work
			}
		}
	}
	return work
}

// AllCycles calls visit with each simple cycle of the given length, from its
// lowest vertex, while the budget of edges to look at lasts.
func (d Directed) AllCycles(length int, budget *int, visit func(cycle []int32)) {
	var extend func(path []int32)
	extend = func(path []int32) {
		for _, w := range d[path[len(path)-1]] {
			switch *budget--; {
			case *budget < 0:
				return
			case len(path) == length && w == path[0]:
				visit(path)
			case len(path) < length && w > path[0] && !slices.Contains(path, w):
				extend(append(path, w))
			}
		}
	}
	for v := range d {
		extend(append(make([]int32, 0, length), int32(v)))
	}
}
