package detect

import (
	"slices"

	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A part is what one goroutine must do for a cycle to close: be at one of its
// edges, or wait to write a lock that the cycle only reads.
type part struct {
	cycles []*lockCycle // those with no concurrent occurrences yet
	recent []*occurrence
}

type partKey struct {
	from, to trace.ObjectID // from is 0 for a writer
	nest     *nesting
}

// An occurrence is one time that a goroutine played a part.
type occurrence struct {
	hold, want state.Mark // a writer has no hold
	held       []grip
	// arrival counts the earlier wants at the same point in the same test.
	arrival int
	epoch   int64
	known   clock
	chain   int // -1 if later events cannot tell whether they follow it
}

// Bounds on the second reading.
const (
	maxRecent   = 12   // occurrences kept of a part
	maxChains   = 4096 // words in a clock
	matchBudget = 512  // occurrences tried beyond one for each part
)

// A witnessSearch reads the trace again to find, for each cycle, goroutines that
// could play all its parts at once.
//
// Its clocks have a word for each chain of occurrences that are ordered among
// themselves, so their size follows the concurrency of the cycles' own edges.
type witnessSearch struct {
	nestings         *nestings
	flow             *flow
	tracker          gripTracker
	parts            map[partKey]*part
	wanted           map[trace.ObjectID]bool
	arrivals, writes arrivals
	functions        map[string]bool // that have a want of a cycle
	chains           []chain
	unsettled        int
}

type chain struct {
	last  uint64 // the latest occurrence's index plus one
	users int
}

func (p *pass) findWitnesses(cycles []*lockCycle, all *nestings) error {
	s := &witnessSearch{
		nestings: all, flow: newFlow(p.trace, func(a, b uint64) uint64 { return max(a, b) }), unsettled: len(cycles),
		parts: map[partKey]*part{}, wanted: map[trace.ObjectID]bool{}, functions: map[string]bool{},
	}
	s.flow.isLock, s.tracker.onWant = servesAsLock, s.want
	for _, c := range cycles {
		s.cast(c)
	}
	_, err := state.Run(p.trace, func(_ *state.State, step *state.Step) bool {
		if slices.Contains(gripOps, step.Op) {
			s.tracker.step(step)
			s.write(step)
		}
		strand := s.flow.strand(step.G)
		s.flow.arrive(strand, step)
		s.flow.depart(strand, step)
		return s.unsettled > 0
	})
	return err
}

func (s *witnessSearch) cast(c *lockCycle) {
	add := func(key partKey) {
		p := s.parts[key]
		if p == nil {
			p = new(part)
			s.parts[key] = p
		}
		if c.parts = append(c.parts, p); len(p.cycles) == 0 || p.cycles[len(p.cycles)-1] != c {
			p.cycles = append(p.cycles, c)
		}
		s.wanted[key.to] = true
	}
	if e := c.edges[0]; len(c.edges) == 1 && e.to.token {
		c.edges = append(c.edges, e) // it takes two goroutines at least to use up the tokens
	}
	for _, e := range c.edges {
		add(partKey{e.from.ID, e.to.ID, e.nest})
		s.functions[functionOfFrame(operator(e.nest.want))] = true
	}
	for i, e := range c.edges {
		if needsWriter(c.edges, i) {
			add(partKey{to: e.to.ID})
		}
	}
}

func (s *witnessSearch) want(step *state.Step, w want, held []grip) {
	arrival := 0
	if s.functions[functionOfFrame(operator(step.Stack))] {
		arrival = s.arrivals.count(step.Mark)
	}
	if !s.wanted[w.res.ID] {
		return
	}
	for i := range held {
		h := &held[i]
		if p := s.parts[partKey{h.res.ID, w.res.ID, s.nestings.byStacks[stackPairOf(step, w, h)]}]; p != nil {
			s.occur(p, step, h.since, held, arrival)
		}
	}
}

func (s *witnessSearch) write(step *state.Step) {
	o := step.Target
	if o == nil || o.Kind != trace.KindRWMutex || step.Op == trace.OpRelease || step.Flags.Has(trace.Read|trace.Try) || step.Ended != nil {
		return
	}
	if p, arrival := s.parts[partKey{to: o.ID}], s.writes.count(step.Mark); p != nil {
		s.occur(p, step, state.Mark{}, s.tracker.grips(step), arrival)
	}
}

func (s *witnessSearch) occur(p *part, step *state.Step, hold state.Mark, held []grip, arrival int) {
	strand := s.flow.strand(step.G)
	if len(p.cycles) == 0 || slices.ContainsFunc(p.recent, func(o *occurrence) bool {
		return o.want.G == step.Goroutine && o.epoch == strand.epoch && sameGrips(o.held, held)
	}) {
		return
	}
	o := &occurrence{hold: hold, want: step.Mark, held: slices.Clone(held), arrival: arrival, epoch: strand.epoch, known: strand.now}
	p.cycles = slices.DeleteFunc(p.cycles, func(c *lockCycle) bool {
		if c.concurrent != nil {
			return true
		}
		if c.apart == nil {
			c.apart = c.match(p, o, false)
		}
		if c.apart != nil {
			if c.concurrent = c.match(p, o, true); c.concurrent != nil {
				s.unsettled--
			}
		}
		return c.concurrent != nil
	})
	if len(p.recent) == maxRecent {
		s.evict(p)
	}
	if o.chain = s.extendChain(strand, step.Index); o.chain >= 0 {
		p.recent = append(p.recent, o)
	}
}

func sameGrips(a, b []grip) bool {
	return slices.EqualFunc(a, b, func(a, b grip) bool { return a.res == b.res && a.read() == b.read() })
}

// evict forgets the oldest occurrence that its goroutine has repeated since, or else the oldest.
func (s *witnessSearch) evict(p *part) {
	at := 0
	for i, old := range p.recent {
		if slices.ContainsFunc(p.recent[i+1:], func(o *occurrence) bool { return o.want.G == old.want.G && sameGrips(o.held, old.held) }) {
			at = i
			break
		}
	}
	s.chains[p.recent[at].chain].users--
	p.recent = slices.Delete(p.recent, at, at+1)
}

// extendChain adds an event to a chain that is unused or whose end precedes it.
func (s *witnessSearch) extendChain(strand *strand, index int64) int {
	at := 0
	for at < len(s.chains) && s.chains[at].users > 0 && (at >= len(strand.now) || strand.now[at] != s.chains[at].last) {
		at++
	}
	if at == maxChains {
		return -1
	}
	if at == len(s.chains) {
		s.chains = append(s.chains, chain{})
	}
	s.chains[at].last = uint64(index) + 1
	s.chains[at].users++
	s.flow.learn(strand, at, s.chains[at].last)
	return at
}

// match looks for an occurrence of each part to go with the newest one.
func (c *lockCycle) match(p *part, newest *occurrence, concurrent bool) []*occurrence {
	fixed := slices.Index(c.parts, p)
	for i := len(c.parts) - 1; i >= 0; i-- {
		if i != fixed && len(c.parts[i].recent) == 0 {
			return nil
		}
	}
	chosen := []*occurrence{newest}
	budget := matchBudget + len(c.parts)
	var fill func(i int) bool
	fill = func(i int) bool {
		if i == fixed {
			i++
		}
		if i == len(c.parts) {
			return true
		}
		for _, o := range slices.Backward(c.parts[i].recent) {
			if budget--; budget < 0 {
				return false
			}
			if concurrent && slices.ContainsFunc(chosen, o.orderedWith) || o.gated(chosen) {
				continue
			}
			if chosen = append(chosen, o); fill(i + 1) {
				return true
			}
			chosen = chosen[:len(chosen)-1]
		}
		return false
	}
	if !fill(0) {
		return nil
	}
	return slices.Insert(chosen[1:], fixed, newest)
}

func (o *occurrence) orderedWith(other *occurrence) bool {
	if o.want.Index > other.want.Index {
		o, other = other, o
	}
	return o.want.G.ID == other.want.G.ID || o.chain < len(other.known) && other.known[o.chain] > uint64(o.want.Index)
}

// gated reports whether o holds something that it cannot hold along with the others.
func (o *occurrence) gated(others []*occurrence) bool {
	for i := range o.held {
		h := &o.held[i]
		if !h.res.valid() {
			continue
		}
		taken := h.weight
		for _, other := range others {
			for j := range other.held {
				if theirs := &other.held[j]; theirs.res == h.res && (!h.read() || !theirs.read()) {
					taken += theirs.weight
				}
			}
		}
		if taken > h.res.size {
			return true
		}
	}
	return false
}
