package lockgraph

import (
	"slices"

	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/lockset"
	"github.com/syncscope/syncscope/internal/state"
)

// A Witness is one time that a goroutine took an edge, or wanted to write a lock.
type Witness struct {
	Hold, Want state.Mark // a writer has no Hold
	Held       []lockset.Hold
	// Arrival counts the earlier wants at the same point in the same test.
	Arrival int
	// pinned keeps it in its sample.
	pinned bool
}

// A Sample is a bounded choice of witnesses, oldest first. It keeps the first, the
// latest few, and any that could meet a witness of the opposite order.
type Sample struct {
	Witnesses []*Witness
	// paired are the samples with which it has pinned a pair.
	paired []*Sample
}

const (
	// sampleSize is enough for each of a test's workers to have a witness.
	sampleSize = 12
	// After plentyOfWitnesses in the whole graph, a sample keeps its first and its latest.
	plentyOfWitnesses = 1 << 18
	maxPinned         = 4
	// maxOpposites bounds the edges looked at for each new witness.
	maxOpposites = 32
	// matchBudget bounds the witnesses tried for one cycle, beyond one for each edge.
	matchBudget = 4096
)

// record adds a witness to a sample. It returns nil if one that is there is as good.
func (g *Graph) record(s *Sample, hold, want state.Mark, held []lockset.Hold) *Witness {
	var w *Witness
	for i, old := range slices.Backward(s.Witnesses) {
		if old.Want.G != want.G || !sameLocks(old.Held, held) {
			continue
		}
		if g.order.LastTold(want.G) < old.Want.Index {
			return nil // whatever could meet the new one could meet the old one
		}
		if old.Want.Clock == want.Clock && i > 0 && !old.pinned {
			w, s.Witnesses = old, slices.Delete(s.Witnesses, i, i+1) // and here the other way round
		}
		break
	}
	if w == nil && (len(s.Witnesses) >= sampleSize || len(s.Witnesses) > 1 && g.witnesses > plentyOfWitnesses) {
		w = s.evict()
	}
	if w == nil {
		w = new(Witness)
		g.witnesses++
	}
	w.Hold, w.Want, w.Held = hold, want, append(w.Held[:0], held...)
	s.Witnesses = append(s.Witnesses, w)
	return w
}

func sameLocks(a, b []lockset.Hold) bool {
	return slices.EqualFunc(a, b, func(a, b lockset.Hold) bool { return a.Lock == b.Lock && a.Read() == b.Read() })
}

// evict takes out the oldest witness that its goroutine has repeated since, or else
// the oldest. It returns nil if all must stay.
func (s *Sample) evict() *Witness {
	at := 0
	for i, old := range s.Witnesses {
		if i == 0 || old.pinned {
			continue
		}
		if slices.ContainsFunc(s.Witnesses[i+1:], func(w *Witness) bool { return w.Want.G == old.Want.G && sameLocks(w.Held, old.Held) }) {
			at = i
			break
		}
		if at == 0 {
			at = i
		}
	}
	if at == 0 {
		return nil
	}
	w := s.Witnesses[at]
	s.Witnesses = slices.Delete(s.Witnesses, at, at+1)
	return w
}

// pairWithOpposites looks at once for the other side of a cycle of one or two edges,
// since the one moment at which the sides could meet may not last in the samples.
func (e *Edge) pairWithOpposites(w *Witness) {
	if e.from == e.to && e.to.writers != nil {
		e.pair(w, e.to.writers)
	}
	edges := e.to.out
	if len(e.from.in) < len(edges) {
		edges = e.from.in
	}
	for _, other := range edges[:min(len(edges), maxOpposites)] {
		if other.from == e.to && other.to == e.from {
			e.pair(w, &other.Sample)
		}
	}
}

func (s *Sample) pair(w *Witness, other *Sample) {
	if len(s.paired) >= maxPinned || len(other.paired) >= maxPinned || slices.Contains(s.paired, other) {
		return
	}
	for _, theirs := range other.Witnesses {
		if hb.Concurrent(w.Want, theirs.Want) && !lockset.Exclude(w.Held, theirs.Held) {
			w.pinned, theirs.pinned = true, true
			s.paired, other.paired = append(s.paired, other), append(other.paired, s)
			return
		}
	}
}

// Witnesses returns one witness for each edge, and then one for each writer that
// the cycle needs, such that no gate lock keeps them apart. With concurrent,
// happens-before does not either. It returns nil if the samples have none such.
func (c *Cycle) Witnesses(concurrent bool) []*Witness {
	var samples []*Sample
	for _, e := range c.Edges {
		samples = append(samples, &e.Sample)
	}
	for i, e := range c.Edges {
		if c.NeedsWriter(i) {
			samples = append(samples, e.to.writers)
		}
	}
	var chosen []*Witness
	var held [][]lockset.Hold
	budget := matchBudget + len(samples)
	var extend func() bool
	extend = func() bool {
		if len(chosen) == len(samples) {
			return true
		}
		for _, w := range samples[len(chosen)].Witnesses {
			if budget--; budget < 0 {
				return false
			}
			ordered := func(other *Witness) bool { return !hb.Concurrent(w.Want, other.Want) }
			if concurrent && slices.ContainsFunc(chosen, ordered) || lockset.Exclude(w.Held, held...) {
				continue
			}
			if chosen, held = append(chosen, w), append(held, w.Held); extend() {
				return true
			}
			chosen, held = chosen[:len(chosen)-1], held[:len(held)-1]
		}
		return false
	}
	if !extend() {
		return nil
	}
	return chosen
}
