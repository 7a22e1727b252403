package hang

import (
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/passes/deadlock"
	"github.com/syncscope/syncscope/internal/analysis/passes/leak"
	"github.com/syncscope/syncscope/internal/analysis/waitfor"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// How many looks, usually a tenth of a second apart, a wait must have stood for.
// They are counted and not timed, so that a process which was paused is not judged early.
const (
	// LockLooks is for a lock. A mutex has no owner, so another goroutine may yet unlock it.
	LockLooks = 10
	// OtherLooks is for a channel, a condition or a WaitGroup, which anyone may serve.
	OtherLooks = 50
)

// A Service finds the deadlocks of a program that runs on, each once. The zero
// value is ready to use.
type Service struct {
	// Doubts, if not nil, can hold a cycle back for what the trace does not show.
	Doubts func(*waitfor.Graph, *waitfor.Cycle) bool

	// reached has the number of events at each of the latest looks, oldest first.
	reached []int64
	looks   int
	told    map[string]bool
}

// A Deadlock is a cycle of waits, or the waits for a lock whose holder has ended.
type Deadlock struct {
	Finding finding.Finding
	Graph   *waitfor.Graph
	// Members are its goroutines, and Behind those that wait for them.
	Members, Behind []*waitfor.Node
}

// Look returns the deadlocks that are new. run has [waitfor.Analyzer], and has taken
// in the events whose indexes are below reached.
func (s *Service) Look(run *analysis.Run, reached int64) (found []Deadlock) {
	s.reached, s.looks = append(s.reached[max(len(s.reached)-OtherLooks, 0):], reached), s.looks+1
	horizon := waitfor.Horizon{Lock: s.ago(LockLooks - 1), Other: s.ago(OtherLooks - 1)}
	if !s.isDue(run.State, horizon) {
		return nil
	}
	g := run.ResultOf(waitfor.Analyzer).(*waitfor.History).Standing(horizon)
	seen := map[*waitfor.Node]bool{}
	tell := func(members []*waitfor.Node, describe func(stuck []*waitfor.Node) finding.Finding) {
		behind := g.Behind(members, seen)
		if f := describe(slices.Concat(members, behind)); !s.told[f.ID] {
			if s.told == nil {
				s.told = map[string]bool{}
			}
			f.Package, s.told[f.ID] = run.Info.Package, true
			found = append(found, Deadlock{f, g, members, behind})
		}
	}
	for _, c := range g.Cycles {
		if s.Doubts == nil || !s.Doubts(g, c) {
			tell(c.Members, func(stuck []*waitfor.Node) finding.Finding { return deadlock.Describe(run, c, stuck) })
		}
	}
	abandoned := map[*trace.Stack]bool{} // by where the lock was taken
	for _, n := range g.Nodes {
		if at := slices.IndexFunc(n.Edges, func(e waitfor.Edge) bool { return e.To == nil }); n.Stuck && at >= 0 && !abandoned[n.Edges[at].Hold.Stack] {
			abandoned[n.Edges[at].Hold.Stack] = true
			tell([]*waitfor.Node{n}, func([]*waitfor.Node) finding.Finding {
				f := leak.DescribeWait(run, g, n)
				f.Severity = finding.Error
				return f
			})
		}
	}
	return found
}

// ago returns the number of events at an earlier look, or 0 before the first.
func (s *Service) ago(looks int) int64 {
	if looks >= len(s.reached) {
		return 0
	}
	return s.reached[len(s.reached)-1-looks]
}

// isDue reports whether a graph is worth building: a wait that idle goroutines are
// not in has just become long or, now and then, there is such a long wait at all.
func (s *Service) isDue(now *state.State, horizon waitfor.Horizon) bool {
	again := s.looks%OtherLooks == 0
	return slices.ContainsFunc(now.Goroutines(), func(g *state.Goroutine) bool {
		w := g.Wait
		if w == nil {
			return false
		}
		since := w.Since.Index
		crossed := since < horizon.Other && (again || since >= s.ago(OtherLooks))
		if w.Object != nil && w.Object.Kind.IsLock() {
			return crossed || since < horizon.Lock && (again || since >= s.ago(LockLooks))
		}
		mayBeIdle := w.Object == nil || w.Object.Kind == trace.KindCond || w.Object.Kind == trace.KindChan && !w.Since.Flags.Has(trace.Send)
		return crossed && (len(g.Held) > 0 || !mayBeIdle)
	})
}
