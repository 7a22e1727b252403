package predicate

import "slices"

// A stepTable has a value for each step of one graph, at first the zero value.
type stepTable[V any] []V

func (t stepTable[V]) get(s *step) (v V) {
	if s.number < len(t) {
		v = t[s.number]
	}
	return v
}

func (t *stepTable[V]) set(s *step, v V) {
	if missing := s.number + 1 - len(*t); missing > 0 {
		*t = append(*t, make([]V, missing)...)
	}
	(*t)[s.number] = v
}

// A region is a part of a graph, in the order in which a search found it.
type region struct {
	steps []*step
	found stepTable[bool]
	// successors has those that the search followed from each of steps.
	successors [][]*step
	reversed   stepTable[[]*step]
}

func search(from []*step, next func(*step) []*step) *region {
	r := new(region)
	r.add(from)
	for i := 0; i < len(r.steps); i++ {
		r.successors = append(r.successors, next(r.steps[i]))
		r.add(r.successors[i])
	}
	return r
}

func (r *region) add(steps []*step) {
	for _, s := range steps {
		if !r.has(s) {
			r.found.set(s, true)
			r.steps = append(r.steps, s)
		}
	}
}

func (r *region) has(s *step) bool { return r.found.get(s) }

// predecessors returns the steps from which the search came to s. Few regions are
// asked, so the edges are reversed only then.
func (r *region) predecessors(s *step) []*step {
	if r.reversed == nil {
		r.reversed = make([][]*step, len(r.found))
		for i, successors := range r.successors {
			for _, to := range successors {
				if known := r.reversed.get(to); known != nil {
					r.reversed.set(to, append(known, r.steps[i]))
				} else {
					r.reversed.set(to, r.steps[i:i+1:i+1]) // most have one, which so needs no memory
				}
			}
		}
	}
	return r.reversed.get(s)
}

// reach returns what can run from the given steps, up to and with those where it stops.
func (g *graph) reach(from []*step, stop func(*step) bool) *region {
	return search(from, func(s *step) []*step {
		if stop(s) {
			return nil
		}
		return g.next(s)
	})
}

// leadingTo returns the part of r from which target can be reached.
func (r *region) leadingTo(target *step) *region {
	return search(r.filter(func(s *step) bool { return s == target }), r.predecessors)
}

func (r *region) filter(keep func(*step) bool) []*step {
	return slices.DeleteFunc(slices.Clone(r.steps), func(s *step) bool { return !keep(s) })
}

func (r *region) any(match func(*step) bool) bool { return slices.ContainsFunc(r.steps, match) }

// distinct returns one step for each of the steps' places.
func distinct(steps []*step) []*step {
	seen := map[place]bool{}
	return slices.DeleteFunc(slices.Clone(steps), func(s *step) bool {
		repeated := seen[s.place]
		seen[s.place] = true
		return repeated
	})
}

// after returns the successors of all the steps.
func (g *graph) after(steps ...*step) (next []*step) {
	for _, s := range steps {
		next = append(next, g.next(s)...)
	}
	return next
}
