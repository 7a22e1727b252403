package signals

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A form is one way in which a kind of bug comes about. It is part of an ID.
type form string

// A formKey tells occurrences apart cheaply, before their findings are worded.
type formKey struct {
	form form
	a, b *trace.Stack
}

// A sighting is something observed, worded once the trace has been read.
type sighting struct {
	count int
	// weight picks the occurrence to show: the heaviest, or else the first.
	weight int64
	word   func() finding.Finding
}

// sight counts an occurrence. It returns the sighting if the caller is to set
// its word, and nil if an earlier occurrence serves.
func (s *signals) sight(key formKey, weight int64) *sighting {
	known := s.sightings[key]
	if known == nil {
		if s.sightings == nil {
			s.sightings = map[formKey]*sighting{}
		}
		known = &sighting{weight: weight - 1}
		s.sightings[key], s.seen = known, append(s.seen, known)
	}
	if known.count++; weight <= known.weight {
		return nil
	}
	known.weight = weight
	return known
}

func (s *signals) reportSightings() {
	slices.SortStableFunc(s.seen, func(a, b *sighting) int { return cmp.Compare(b.weight, a.weight) })
	for _, seen := range s.seen {
		f := seen.word()
		if seen.count > 1 {
			f.Count = seen.count
		}
		s.Report(f)
	}
}

// A guess is a finding that stands unless happens-before rules it out.
type guess struct {
	// unless is a pair of events whose being ordered makes the guess void, and
	// given is one that must be ordered. Either may be left out.
	unless, given [2]state.Mark
	// weak makes it a suspicion.
	weak bool
	word func() finding.Finding
}

// guesses keeps the first few occurrences of each key.
type guesses struct {
	count map[formKey]int
	list  []guess
}

const guessesPerKey = 3

// wants reports whether another occurrence of key is worth keeping.
func (g *guesses) wants(key formKey) bool {
	if g.count[key] == guessesPerKey {
		return false
	}
	if g.count == nil {
		g.count = map[formKey]int{}
	}
	g.count[key]++
	return true
}

func (g *guesses) add(one guess) { g.list = append(g.list, one) }

// addFirst is add for what was observed, which outranks a prediction of it.
func (g *guesses) addFirst(one guess) { g.list = slices.Insert(g.list, 0, one) }

func (s *signals) reportGuesses() {
	// A waiter that was seen to be left asleep needs no prediction that it could be.
	known, asleep := map[string]bool{}, map[stacks.Line]bool{}
	for _, f := range s.Findings {
		known[f.ID], asleep[sleeperOf(f)] = true, true
	}
	delete(asleep, stacks.Line{})
	for _, weak := range []bool{false, true} {
		for _, g := range s.guesses.list {
			if g.weak != weak || hb.Before(g.unless[0], g.unless[1]) || g.given[0].Valid() && !hb.Before(g.given[0], g.given[1]) {
				continue
			}
			f := g.word()
			if known[f.ID] || asleep[sleeperOf(f)] {
				s.addPlans(f)
				continue
			}
			known[f.ID] = true
			if weak {
				s.Suspect(f)
			} else {
				s.Report(f)
			}
		}
	}
}

func sleeperOf(f finding.Finding) stacks.Line {
	if at := slices.IndexFunc(f.Sites, func(s finding.Site) bool { return s.Role == leftWaiting }); at >= 0 {
		return stacks.Line{File: f.Sites[at].File, Line: f.Sites[at].Line}
	}
	return stacks.Line{}
}

const maxSignalPlans = 4

// addPlans gives a suspicion the best plan of another way to bring it about.
func (s *signals) addPlans(other finding.Finding) {
	at := slices.IndexFunc(s.Suspicions, func(f finding.Finding) bool { return f.ID == other.ID })
	if at < 0 || len(finding.Plans(other)) == 0 {
		return
	}
	f, best := &s.Suspicions[at], finding.Plans(other)[0]
	if !slices.ContainsFunc(finding.Plans(*f), func(p schedule.Plan) bool { return stacks.SameLine(p.Pauses[0].At.Stack, best.Pauses[0].At.Stack) }) {
		finding.SetPlans(f, append(finding.Plans(*f)[:min(len(finding.Plans(*f)), maxSignalPlans-1)], best)...)
	}
}

func (s *signals) subjectsInOrder() []*subject {
	var all []*subject
	for u := range s.subjects.Values() {
		if u.monitor != nil || u.condition != nil || u.offers != nil {
			all = append(all, u)
		}
	}
	slices.SortFunc(all, func(a, b *subject) int { return cmp.Compare(a.object.ID, b.object.ID) })
	return all
}

// A move is a site that has yet to be worded.
type move struct {
	role string
	at   state.Mark
	on   *state.Object
}

// draft starts an error whose sites are the valid moves, in the order given.
// Its test is that of the first move that has one.
func (s *signals) draft(kind finding.Kind, evidence finding.Evidence, id string, moves ...move) finding.Finding {
	var steps []analysis.Step
	for _, m := range moves {
		step := analysis.Does(m.role, m.at, nil)
		if m.on != nil {
			step.On = m.on.Object
		}
		steps = append(steps, step)
	}
	return s.Describe(kind, evidence, id, steps...)
}

// inTraceOrder sorts the moves of something that was observed.
func inTraceOrder(moves ...move) []move {
	slices.SortStableFunc(moves, func(a, b move) int { return cmp.Compare(a.at.Index, b.at.Index) })
	return moves
}

func (s *signals) nameOf(o *state.Object, uses ...*trace.Stack) string {
	if o == nil {
		return "an object"
	}
	return s.Names.Name(o.Object, uses...)
}

// siteFunction identifies the function of a stack's site. Closures count as the
// function around them, whose numbering of them changes with edits and inlining.
func siteFunction(stack *trace.Stack) string {
	site := stack.Site()
	if site == nil {
		return ""
	}
	name, _, _ := strings.Cut(site.Function, ".func")
	name, _, _ = strings.Cut(name, "-range")
	return name
}

// The bounds of a planned hold.
const (
	briefHold   = 30 * time.Millisecond
	longestHold = 3 * time.Second
)

// holdFor returns how long a goroutine at from must be held to outlast to.
func holdFor(from, to state.Mark) time.Duration {
	return min(max(to.Time-from.Time, 0), longestHold) + briefHold
}

func pointOf(op trace.Op, at state.Mark) schedule.Point {
	return schedule.Point{Op: op, Stack: at.Stack}
}

func planOf(pauses ...schedule.Pause) schedule.Plan { return schedule.Plan{Pauses: pauses} }

// lacksSource tells the user that a question went unanswered.
func (s *signals) lacksSource() {
	s.Notice("some source files are missing or have changed since the recording; with them, " +
		"more could be told about lost notifications, barging and starvation")
}
