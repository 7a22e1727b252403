// Package deadlock reports goroutines that wait for one another.
//
//  1. Each proved cycle of the final wait-for graph is a deadlock. One through a lock
//     is reported first. One of messages only is reported after the analyses that may
//     know why a message never came.
//  2. A testing/synctest bubble whose clock is frozen is a deadlock with that clock.
//  3. Loops that send to each other are suspected from a run that passed (loops.go).
package deadlock

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/lockset"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/analysis/waitfor"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/trace"
)

// Analyzer reports findings of the kind deadlock.
var Analyzer = &analysis.Analyzer{
	Name:     "deadlock",
	Doc:      "reports goroutines that wait for one another",
	Requires: []*analysis.Analyzer{waitfor.Analyzer, hb.Analyzer, lockset.Analyzer},
	Start:    start,
}

func start(pass *analysis.Pass) any {
	history := waitfor.Of(pass)
	pass.AtEnd(analysis.HeldCycles, func() {
		g := history.Final()
		report(pass, g, func(c *waitfor.Cycle) bool { return c.Held && !c.Guessed() })
		reportFrozenClock(pass, g)
		report(pass, g, func(c *waitfor.Cycle) bool { return c.Held })
	})
	pass.AtEnd(analysis.MessageCycles, func() {
		report(pass, history.Final(), func(c *waitfor.Cycle) bool { return !c.Held && !joinsSleeper(c) })
	})
	watchLoops(pass)
	return nil
}

// joinsSleeper reports whether the cycle is only a test waiting for a goroutine
// that sleeps on a condition. That the test once notified it makes no deadlock.
func joinsSleeper(c *waitfor.Cycle) bool {
	if len(c.Path) != 2 {
		return false
	}
	sleeper, joiner := c.Path[0], c.Path[1]
	if joiner.WaitsOn(trace.KindCond) {
		sleeper, joiner = joiner, sleeper
	}
	return sleeper.WaitsOn(trace.KindCond) && !joiner.WaitsOn(trace.KindCond) && (joiner.Testing || joiner.Main)
}

func report(pass *analysis.Pass, g *waitfor.Graph, chosen func(*waitfor.Cycle) bool) {
	seen := g.Explained(pass)
	cycles := slices.DeleteFunc(slices.Clone(g.Cycles), func(c *waitfor.Cycle) bool { return seen[c.Path[0]] || c.Path[0].Expected || !chosen(c) })
	for _, c := range cycles {
		for _, n := range c.Members {
			seen[n] = true // a cycle behind another is a bug of its own
		}
	}
	for _, c := range cycles {
		stuck := slices.Concat(c.Members, g.Behind(c.Members, seen))
		for _, n := range stuck {
			pass.Explain(n.ID)
		}
		if !pass.Recur(idOf(c), finding.Error) {
			pass.Report(Describe(pass.Run, c, stuck))
		}
	}
}

func idOf(c *waitfor.Cycle) string { return finding.ID(finding.Deadlock, idParts(c)...) }

// predictionID returns the ID that the deadlock has when it is only predicted, or "".
func predictionID(c *waitfor.Cycle) string {
	unheld := slices.IndexFunc(c.Edges, func(e waitfor.Edge) bool { return !e.Hold.Valid() && e.Basis != waitfor.ByLock })
	switch {
	case !c.Held:
		return ""
	case unheld < 0:
		// A prediction does not name the writer that comes between readers.
		parts := idParts(c)
		for i, e := range c.Edges {
			if !e.Hold.Valid() {
				parts[(i+1)%len(parts)] = ""
			}
		}
		return finding.ID(finding.LockOrder, slices.DeleteFunc(parts, func(part string) bool { return part == "" })...)
	case len(c.Path) == 2:
		return finding.ID(finding.WaitHolding, idParts(c)[unheld], stacks.Function(c.Path[1-unheld].At.Stack.Site()))
	}
	return ""
}

func idParts(c *waitfor.Cycle) (parts []string) {
	for i, n := range c.Path {
		if hold := c.Edges[(i+len(c.Edges)-1)%len(c.Edges)].Hold; hold.Valid() {
			parts = append(parts, stacks.NestedID(hold.Stack, n.At.Stack))
		} else {
			parts = append(parts, n.WaitID())
		}
	}
	return parts
}

// Describe returns the finding for a cycle. stuck are its members and those behind them.
func Describe(run *analysis.Run, c *waitfor.Cycle, stuck []*waitfor.Node) finding.Finding {
	var holds, waits []analysis.Step
	for i, n := range c.Path {
		e := c.Edges[i]
		wait := n.Step(e.Object)
		wait.WaitsFor = e.To.ID
		if waits = append(waits, wait); e.Hold.Valid() {
			holds = append(holds, analysis.Holds(e.Hold, e.Object.Object))
		}
	}
	steps := waitfor.WithBystanders(analysis.InTraceOrder(slices.Concat(holds, waits)...), stuck)
	f := run.Describe(finding.Deadlock, finding.Observed, idOf(c), steps...)
	f.Test = waitfor.TestOf(c.Path, stuck)
	if id := predictionID(c); id != "" {
		f.Aliases = []string{id}
	}
	explain(&f, run, c, holds, waits)
	involved := countInvolved(c)
	if involved > len(c.Path) {
		f.Detail += fmt.Sprintf(" The schedule shows %d of the %d.", len(c.Path), involved)
	}
	if more := len(stuck) - involved; more == 1 {
		f.Detail += " One more goroutine is stuck behind it."
	} else if more > 1 {
		f.Detail += fmt.Sprintf(" %d more goroutines are stuck behind it.", more)
	}
	return f
}

// countInvolved counts the goroutines that make up the deadlock: those on the path,
// and the others who hold what those want, as a semaphore's several holders do.
func countInvolved(c *waitfor.Cycle) int {
	involved := map[*waitfor.Node]bool{}
	for _, n := range c.Path {
		involved[n] = true
		for _, e := range n.Edges {
			if e.Hold.Valid() && len(c.Path) > 1 && slices.Contains(c.Members, e.To) {
				involved[e.To] = true
			}
		}
	}
	return len(involved)
}

func explain(f *finding.Finding, run *analysis.Run, c *waitfor.Cycle, holds, waits []analysis.Step) {
	var names []string
	var lines []stacks.Line
	for _, wait := range waits {
		if lines = append(lines, stacks.LineOf(wait.At.Stack.Site())); wait.On != nil {
			names = append(names, run.Name(wait.On, wait.At.Stack))
		}
	}
	f.Message = fmt.Sprintf("%d goroutines wait for one another on %s", countInvolved(c), analysis.List(names))
	// unheld is a member that waits for something that nobody holds.
	unheld := slices.IndexFunc(c.Edges, func(e waitfor.Edge) bool { return e.Basis != waitfor.ByLock && !e.Hold.Valid() })
	switch {
	case len(c.Path) == 1:
		explainSelf(f, c, names[0])
	case !c.Held:
		f.Detail = "Each is blocked until another of them acts, and nobody else can."
		f.Fix = "break the circle: close or drain the channel before waiting, or give one side a way out, such as a select with a context"
		if !slices.ContainsFunc(c.Path, func(n *waitfor.Node) bool { return !n.At.Flags.Has(trace.Send) }) {
			f.Fix = sendInSelectFix
		} else if len(analysis.Distinct(lines)) == 1 && !c.Guessed() {
			f.Message = fmt.Sprintf("%d workers all wait on %s, for work that only they could do", len(c.Members), names[0])
			f.Fix = "do not wait in a task for another task of the same pool: run it in place, or use a second pool"
		}
	case unheld >= 0:
		wait, on := waits[unheld], "a channel"
		lock := holds[max(0, slices.IndexFunc(holds, func(s analysis.Step) bool { return s.At.G.ID == wait.At.G.ID }))]
		if wait.On != nil {
			on = run.Name(wait.On, wait.At.Stack)
		}
		f.Message = fmt.Sprintf("%s is held across a wait on %s, and those who could end the wait need it", run.Name(lock.On, lock.At.Stack), on)
		f.Detail = "The wait does not give up the lock, so the goroutines that it depends on never get past that lock."
		f.Fix = "release the lock before waiting"
	case len(c.Path) == 2 && len(holds) == 1:
		f.Message = names[0] + " is read-locked twice by one goroutine, and a writer came between"
		f.Detail = "A waiting writer holds back new readers. It waits for the first RLock, and the second waits for it."
		f.Fix = "take the read lock once, and have the inner function assume that it is held"
	case len(analysis.Distinct(names)) == 1 && !c.Edges[0].Object.Kind.IsLock():
		f.Message = fmt.Sprintf("%d goroutines each hold a token of %s, and wait for another", len(c.Members), names[0])
		f.Detail, f.Fix = "Between them they hold all the tokens, so none is given back.", "give the first token back before taking another"
	default:
		f.Detail, f.Fix = "Each holds what the next one wants.", "take the locks in one order everywhere, or release one before taking the next"
	}
}

func explainSelf(f *finding.Finding, c *waitfor.Cycle, name string) {
	switch e := c.Edges[0]; {
	case !c.Held:
		f.Message = "a goroutine waits on " + name + ", which counts that goroutine itself"
		f.Detail, f.Fix = "Its own Done can only come after the wait.", "wait from a goroutine that the WaitGroup does not count, and let no call come back to its own work"
	case e.Hold.Flags.Has(trace.Read):
		f.Message = name + " is locked by a goroutine that holds it for reading"
		f.Detail = "A read lock cannot be upgraded: Lock waits for every reader, the caller included."
		f.Fix = "release the read lock first and check again, or take the write lock from the start"
	case e.Object.Kind == trace.KindOnce:
		f.Message = name + " is called from inside its own function"
		f.Detail, f.Fix = "Do waits for the first call to return, and this is that call.", "move the inner call out of the function given to Do"
	case !e.Object.Kind.IsLock():
		f.Message = "a goroutine waits on " + name + ", which it has used up itself"
		f.Detail = "Its own earlier operation took the last room or token, and nobody else gives any back."
		f.Fix = "give a token back on every path, and before taking another"
	default:
		f.Message = name + " is locked again by the goroutine that holds it"
		f.Detail = "Locks are not reentrant, so the goroutine waits for itself. Either it calls out with the lock held, or an earlier path forgot to unlock."
		f.Fix = "unlock on every path and before calling out, or have the inner function assume that the lock is held; synch.ReentrantLock allows nesting"
	}
}

// reportFrozenClock reports a lock in a bubble whose holder waits, directly or not,
// for time to pass.
func reportFrozenClock(pass *analysis.Pass, g *waitfor.Graph) {
	for _, sleeper := range g.Nodes {
		if !sleeper.Frozen || !g.Stalled && g.Moment != waitfor.TimedOut || pass.Explained(sleeper.ID) {
			continue
		}
		bubble := slices.DeleteFunc(slices.Clone(g.Nodes), func(n *waitfor.Node) bool { return n.Test != sleeper.Test || !n.Blocked && !n.Frozen })
		at := slices.IndexFunc(bubble, func(n *waitfor.Node) bool {
			return n.WantsLock() && !pass.Explained(n.ID) && len(n.Edges) > 0 && n.Edges[0].To != nil && !n.Edges[0].To.WantsLock()
		})
		if at < 0 {
			continue
		}
		waiter, edge := bubble[at], bubble[at].Edges[0]
		holder := edge.To
		if holder.Frozen {
			sleeper = holder
		}
		sleep := sleeper.Step(nil)
		sleep.WaitsFor = waiter.ID
		steps := []analysis.Step{analysis.Holds(edge.Hold, edge.Object.Object), waiter.Step(nil), sleep}
		if holder != sleeper {
			wait := holder.Step(nil)
			wait.WaitsFor = cmp.Or(wait.WaitsFor, sleeper.ID)
			steps = append(steps, wait)
		}
		id := finding.ID(finding.Deadlock, "frozen clock", stacks.NestedID(edge.Hold.Stack, holder.At.Stack))
		f := pass.Describe(finding.Deadlock, finding.Observed, id, waitfor.WithBystanders(analysis.InTraceOrder(steps...), bubble)...)
		f.Message = pass.Name(edge.Object.Object, waiter.At.Stack) + " is held while time must pass, but a wait for it freezes the bubble's fake clock"
		f.Detail = "The clock of a testing/synctest bubble moves only when every goroutine in it is durably blocked, and a wait for a mutex is not. " +
			"With a real clock this would only be a delay."
		f.Fix = "release the lock before waiting, or make the lock a channel, on which a wait is durable"
		f.Aliases = []string{finding.ID(finding.Leak, "behind "+stacks.Function(edge.Hold.Stack.Site()))}
		for _, c := range g.Cycles {
			if slices.Contains(c.Path, waiter) {
				f.Aliases = append(f.Aliases, idOf(c))
			}
		}
		pass.Report(f)
		for _, n := range bubble {
			pass.Explain(n.ID)
		}
	}
}
