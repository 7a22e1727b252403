package live

import (
	"fmt"
	"slices"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/report"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// Patience is the number of polls for which a cycle of waits must stand. A
// mutex has no owner, so a goroutine outside the cycle may yet unlock it.
const Patience = 10

// A judge finds cycles of waits cheaply, and asks the detector about those that last.
type judge struct {
	// polls counts, by the index of a wait's event, the polls that found it on a cycle.
	polls map[int64]int
	// handedOver holds the places where a lock was taken that another goroutine released.
	handedOver map[*trace.Stack]bool
	// told holds the places of the cycles reported, and the IDs of their findings.
	told map[string]bool
}

func newJudge() judge { return judge{handedOver: map[*trace.Stack]bool{}, told: map[string]bool{}} }

func (j *judge) look(s *state.State, info trace.Info, tell func(detect.Finding, *trace.Trace)) error {
	before := j.polls
	j.polls = map[int64]int{}
	var due [][]*state.Goroutine
	for _, cycle := range j.cycles(s) {
		youngest := Patience + 1
		for _, g := range cycle {
			wait := g.Wait.Since.Index
			j.polls[wait] = before[wait] + 1
			youngest = min(youngest, j.polls[wait])
		}
		if youngest == Patience {
			due = append(due, cycle)
		}
	}
	var whole *analysis
	for _, cycle := range due {
		if j.told[places(cycle)] {
			continue
		}
		if whole == nil {
			t, err := trace.Snapshot()
			if err != nil {
				return err
			}
			if whole, err = analyze(t); err != nil {
				return err
			}
		}
		a := whole
		if !whole.covers(cycle) {
			var err error
			if a, err = analyze(excerpt(info, cycle)); err != nil {
				return err
			}
		}
		j.verdict(a, cycle, tell)
	}
	return nil
}

func (j *judge) verdict(a *analysis, cycle []*state.Goroutine, tell func(detect.Finding, *trace.Trace)) {
	// A finding stands for all its occurrences, so it is matched by place.
	waitsHere := func(s detect.Site) bool {
		return slices.ContainsFunc(cycle, func(g *state.Goroutine) bool {
			at := g.Wait.Since.Stack.Site()
			return at == nil && s.Goroutine == g.ID || at != nil && s.File == at.File && s.Line == at.Line
		})
	}
	for _, f := range a.deadlocks {
		if slices.ContainsFunc(f.Sites, waitsHere) {
			j.told[places(cycle)] = true
		}
		if !j.told[f.ID] && slices.ContainsFunc(f.Sites, waitsHere) {
			j.told[f.ID] = true
			tell(f, a.trace)
		}
	}
}

// places is the same for each occurrence of one bug.
func places(cycle []*state.Goroutine) string {
	var stacks []string
	for _, g := range cycle {
		stacks = append(stacks, fmt.Sprintf("%p", g.Wait.Since.Stack))
	}
	slices.Sort(stacks)
	return fmt.Sprint(stacks)
}

type analysis struct {
	trace     *trace.Trace
	first     time.Duration // of its events
	deadlocks []detect.Finding
}

func analyze(t *trace.Trace) (*analysis, error) {
	var policy report.Policy
	result, err := policy.Analyze(t)
	if err != nil {
		return nil, err
	}
	t.Info.Names = result.Names
	r := report.Report{Findings: slices.DeleteFunc(result.Findings, func(f detect.Finding) bool { return f.Kind != detect.Deadlock })}
	policy.Apply(&r)
	a := &analysis{trace: t, deadlocks: r.Findings}
	return a, t.Each(func(e *trace.Event) bool {
		a.first = e.Time
		return false
	})
}

// covers reports whether the trace reaches back to every hold and wait of the cycle.
func (a *analysis) covers(cycle []*state.Goroutine) bool {
	// The clock's rate is refined as it runs, so two readings of one time can differ.
	const slack = time.Millisecond
	return !a.trace.Info.MissingStart || !slices.ContainsFunc(standingEvents(cycle), func(e trace.Event) bool { return e.Time < a.first+slack })
}

// cycles returns cycles of goroutines that each wait for a lock because of the
// next. Every knot of them yields at least one.
func (j *judge) cycles(s *state.State) (found [][]*state.Goroutine) {
	const finished = -1
	depth := map[*state.Goroutine]int{}
	var path []*state.Goroutine
	var visit func(g *state.Goroutine)
	visit = func(g *state.Goroutine) {
		if at, seen := depth[g]; seen {
			if at != finished {
				found = append(found, slices.Clone(path[at:]))
			}
			return
		}
		depth[g], path = len(path), append(path, g)
		for _, next := range j.blockers(g) {
			if stuck(next) {
				visit(next)
			}
		}
		depth[g], path = finished, path[:len(path)-1]
	}
	for _, g := range s.Goroutines() {
		// Every cycle has a holder in it, and most waiters are not.
		if len(g.Held) > 0 && stuck(g) {
			visit(g)
		}
	}
	return found
}

// stuck reports whether only a lock's release can end the wait of g.
func stuck(g *state.Goroutine) bool {
	w := g.Wait
	return w != nil && w.Object != nil && w.Object.Kind.IsLock() && !w.Since.Flags.Has(trace.Cancellable)
}

// blockers returns the goroutines that must all move before the stuck g can.
func (j *judge) blockers(g *state.Goroutine) (all []*state.Goroutine) {
	lock, read := g.Wait.Object, g.Wait.Since.Flags.Has(trace.Read)
	for _, holder := range lock.Holders {
		at := slices.IndexFunc(holder.Held, func(h state.Hold) bool { return h.Object == lock })
		switch {
		case at < 0 || j.handedOver[holder.Held[at].Since.Stack]:
		case read && holder.Held[at].Read():
			return writerAhead(lock)
		default:
			all = append(all, holder)
		}
	}
	return all
}

// writerAhead returns the waiting writer that keeps readers from joining readers.
func writerAhead(lock *state.Object) []*state.Goroutine {
	for w := range lock.Waiters.All() {
		if g := w.Since.G; g.Wait == w && !w.Since.Flags.Has(trace.Read) && lock.Traits&trace.ReadersFirst == 0 {
			return []*state.Goroutine{g}
		}
	}
	return nil
}
