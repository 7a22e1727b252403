// Package hang holds the one policy on when a running program counts as hung. The
// watcher of syncscope test and run, package synchtest and package watch all use it.
//
// It judges a wait-for graph that was built at a census. Package waitfor has proved
// which goroutines are stuck; the rules here say what that means for a test, or for
// the main goroutine.
package hang

import (
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/waitfor"
	"github.com/syncscope/syncscope/trace"
)

// A Hang says that a program which is still running will never finish.
type Hang struct {
	// Tests are the tests that are stuck; none if it is the main goroutine.
	Tests []string
}

// A test whose goroutines have deadlocked has failed, whatever it does next. These
// leave it time to say so itself, with a time-out of the usual length.
const (
	blockedTestPatience = 3 * time.Second
	pollingTestPatience = 10 * time.Second
)

// A rule gives one reason for which a goroutine can never finish.
type rule struct {
	// test and main say which goroutines it is for.
	test, main bool
	holds      func(*judge, *waitfor.Node) bool
}

var rules = []rule{
	// It is proved stuck.
	{test: true, holds: func(_ *judge, n *waitfor.Node) bool { return n.Stuck }},
	{main: true, holds: func(j *judge, n *waitfor.Node) bool { return n.Stuck && !j.keepsProcessAlive(n) }},
	// It waits for nothing at all: a nil channel, or an empty select.
	{test: true, holds: func(_ *judge, n *waitfor.Node) bool { return n.Blocked && n.Recorded && len(n.Awaits) == 0 }},
	// Only goroutines that are deadlocked could end its wait.
	{test: true, main: true, holds: (*judge).waitsOnlyForDeadlocked},
	// Its goroutines are deadlocked, and it has not noticed. In a drop-in trace a
	// blocked test may have a time-out that cannot be seen.
	{test: true, holds: func(j *judge, n *waitfor.Node) bool {
		return n.Blocked && !j.DropIn && j.deadlockedFor[n.Test] >= blockedTestPatience
	}},
	{test: true, holds: func(j *judge, n *waitfor.Node) bool { return j.deadlockedFor[n.Test] >= pollingTestPatience }},
}

type judge struct {
	*waitfor.Graph
	// deadlockedFor says for how long each test has had deadlocked goroutines: those in
	// a cycle, and those that want a lock which will never be released.
	deadlockedFor map[string]time.Duration
	// affected holds those goroutines, and all that wait behind them.
	affected map[*waitfor.Node]bool
}

// Judge returns nil unless a test or the main goroutine can never go on.
func Judge(g *waitfor.Graph) *Hang {
	if g.Moment == waitfor.Exited || g.Moment == waitfor.TimedOut {
		return nil
	}
	j := &judge{Graph: g, deadlockedFor: map[string]time.Duration{}, affected: map[*waitfor.Node]bool{}}
	deadlocked := slices.DeleteFunc(slices.Clone(g.Nodes), func(n *waitfor.Node) bool { return !n.Stuck || !n.WantsLock() })
	for _, c := range g.Cycles {
		deadlocked = append(deadlocked, c.Members...)
	}
	for _, n := range deadlocked {
		j.deadlockedFor[n.Test] = max(j.deadlockedFor[n.Test], g.Waited(n))
	}
	g.Behind(deadlocked, j.affected)

	hung, tests := g.Stalled && len(g.Nodes) > 0, []string(nil)
	for _, n := range g.Nodes {
		// A test that waits for its subtests is judged through them.
		isTest, isMain := n.Testing && (!n.Blocked || !n.InTesting()), n.Main && !n.Testing
		if slices.ContainsFunc(rules, func(r rule) bool { return (r.test && isTest || r.main && isMain) && r.holds(j, n) }) {
			if hung = true; isTest {
				tests = append(tests, n.Test)
			}
		}
	}
	if !hung {
		return nil
	}
	return &Hang{Tests: analysis.Distinct(tests)}
}

// waitsOnlyForDeadlocked reports whether n waits on a WaitGroup that a stuck goroutine
// owes a Done, or for something that only such goroutines have ever given.
func (j *judge) waitsOnlyForDeadlocked(n *waitfor.Node) bool {
	if !n.Blocked || !j.affected[n] || n.InTesting() || len(n.Awaits) != 1 || n.Cancellable() {
		return false
	}
	if n.WaitsOn(trace.KindWaitGroup) {
		return slices.ContainsFunc(n.Edges, func(e waitfor.Edge) bool { return e.Basis == waitfor.ByHistory && e.To.Stuck })
	}
	unaffected := func(e waitfor.Edge) bool { return e.To != nil && !j.affected[e.To] }
	return j.Waited(n) >= pollingTestPatience && !slices.ContainsFunc(n.Edges, unaffected)
}

// keepsProcessAlive reports whether the main goroutine only rests so that others can
// work: in an empty select, or on a channel that nobody has used.
func (j *judge) keepsProcessAlive(n *waitfor.Node) bool {
	unused := len(n.Awaits) == 0 || n.WaitsOn(trace.KindChan) && !n.Awaits[0].Send && n.Awaits[0].Object.Sent == 0
	return unused && !j.Stalled && !n.InTesting() && !j.affected[n]
}

// Suspects returns the tests that look hung, although it is not proved: they have been
// blocked for a while, and nobody whom they wait for does more than tick.
func Suspects(g *waitfor.Graph) []*waitfor.Node {
	return slices.DeleteFunc(Waiting(g, blockedTestPatience), func(test *waitfor.Node) bool {
		chain := []*waitfor.Node{test}
		for i := 0; i < len(chain); i++ {
			n := chain[i]
			if works := n.State != trace.StateExternal && !n.Ticks(test.At.Time); !n.Blocked && works {
				return true
			}
			for _, e := range n.Edges {
				if e.To != nil && n.Follows(e) && !slices.Contains(chain, e.To) {
					chain = append(chain, e.To)
				}
			}
		}
		return !test.Blocked || !test.Recorded
	})
}

// Waiting returns the tests that have been in one wait for at least the given time.
// They may be hung, or only slow.
func Waiting(g *waitfor.Graph, least time.Duration) []*waitfor.Node {
	return slices.DeleteFunc(slices.Clone(g.Nodes), func(n *waitfor.Node) bool {
		waits := n.Blocked || n.State == trace.StateExternal
		return !n.Testing || !waits || n.InTesting() || g.Now-n.Active < least
	})
}
