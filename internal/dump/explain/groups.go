package explain

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/trace"
)

// A Group is the goroutines that have one state and one stack.
type Group struct {
	Count int
	// Goroutines numbers the first of them, and any that a finding names.
	Goroutines []trace.GoID
	State      string
	// Waited is the longest of their waits.
	Waited time.Duration
	// Object names what they wait on, and Holds the locks that they hold.
	Object string
	Holds  []string
	// WaitsFor has the indexes of the groups that keep them waiting.
	WaitsFor []int
	Stack    []finding.Frame
	Created  finding.Frame
	// Change compares them with an earlier dump, as in "grew from 3".
	Change string
}

// maxNumbers bounds Group.Goroutines.
const maxNumbers = 100

// A rankedGroup is a group with what decides its place.
type rankedGroup struct {
	Group
	shape *shape
	// finding is the rank of the first error or warning that has one of its
	// goroutines, and distance is how far from the cause that goroutine is.
	finding, distance int
	// interest is lower for what is more likely to matter.
	interest int
	// queue is the most goroutines that wait on an address that one of them waits on.
	queue int
}

func (a *analysis) groups(findings []finding.Finding) []Group {
	named := map[trace.GoID]bool{}
	for _, f := range findings {
		for _, s := range f.Sites {
			named[s.Goroutine] = true
		}
	}
	queues := map[uint64]int{}
	for _, g := range a.goroutines {
		queues[g.address] += g.weight
	}
	delete(queues, 0)
	ranked := make([]rankedGroup, len(a.shapes))
	for i, s := range a.shapes {
		ranked[i] = a.group(s, named, queues)
	}
	slices.SortStableFunc(ranked, func(x, y rankedGroup) int {
		return cmp.Or(cmp.Compare(x.finding, y.finding), cmp.Compare(x.distance, y.distance), cmp.Compare(x.interest, y.interest),
			cmp.Compare(y.Waited, x.Waited), cmp.Compare(y.queue, x.queue), cmp.Compare(y.Count, x.Count))
	})
	places := map[*shape]int{}
	for i, g := range ranked {
		places[g.shape] = i
	}
	blocking := make([][]int, len(a.graph.edges)) // by set
	for _, set := range a.graph.sets {
		for _, b := range set.blockers {
			blocking[set.vertex] = append(blocking[set.vertex], places[b.shape])
		}
		blocking[set.vertex] = slices.Compact(slices.Sorted(slices.Values(blocking[set.vertex])))
	}
	groups := make([]Group, len(ranked))
	for i, g := range ranked {
		for _, member := range g.shape.members {
			for _, set := range a.graph.edges[member.vertex] {
				g.WaitsFor = append(g.WaitsFor, blocking[set][:min(len(blocking[set]), maxFollowers)]...)
			}
		}
		g.WaitsFor = slices.Compact(slices.Sorted(slices.Values(g.WaitsFor)))
		groups[i] = g.Group
	}
	return groups
}

func (a *analysis) group(s *shape, named map[trace.GoID]bool, queues map[uint64]int) rankedGroup {
	r := rankedGroup{shape: s, finding: math.MaxInt, interest: a.interest(s)}
	r.Group = Group{Count: s.weight(), State: s.shownState(), Stack: a.stack(s.frames), Change: a.change(s)}
	if len(r.Stack) == 0 && len(s.frames) > 0 { // the runtime's own
		r.Stack = []finding.Frame{a.frame(s.frames[max(len(s.frames)-2, 0)])}
		r.Stack[0].Std = true
	}
	if s.created.Function != "" {
		r.Created = a.frame(s.created)
	}
	addresses := map[uint64]bool{}
	for _, g := range s.members {
		if len(r.Goroutines) < maxNumbers || named[g.number] {
			r.Goroutines = append(r.Goroutines, g.number)
		}
		r.Waited, r.queue, addresses[g.address] = max(r.Waited, g.Waited), max(r.queue, queues[g.address]), true
		if c := g.cause; c != nil && c.severity != finding.Note && c.rank < r.finding {
			if r.finding, r.distance = c.rank, 1; g == c.head || c.sort == lockCycle && g.holds != nil {
				r.distance = 0
			}
		}
	}
	switch {
	case s.isInLibrary():
	case len(addresses) == 1:
		r.Object = s.awaitedName(s.members[0].address)
	case s.cases == nil && !addresses[0]:
		r.Object = fmt.Sprintf("%d addresses", len(addresses))
	default:
		r.Object = s.awaitedName(0)
	}
	for _, h := range s.holds {
		if h.sort <= inOnce && h.Object != nil && h.Class.Name != "" && !slices.Contains(r.Holds, h.Class.Name) {
			r.Holds = append(r.Holds, h.Class.Name)
		}
	}
	return r
}

func (a *analysis) interest(s *shape) int {
	switch inUserCode := s.site().Origin == trace.OriginUser; {
	case s.wantsLock():
		return 0
	case a.isPilingUp(s):
		return 1
	case s.kind.blocked() && s.byUser():
		return 2
	case inUserCode && s.kind != writing && s.kind != internal:
		return 3
	case s.kind != writing && s.kind != internal:
		return 4
	}
	return 5
}
