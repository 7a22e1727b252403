// Package leak reports the goroutines that are left when a program ends, and that
// no other finding accounts for.
//
//  1. Split the blocked goroutines of the final wait-for graph into chains. A chain is
//     one finding, about the goroutine at its head, which waits for no other.
//  2. Rate each chain by the harm that it does (severity.go), and say from what
//     happened why its head waits (describe.go).
//  3. If a test hung and no error says why, report where it stood.
//  4. Report the goroutines that run on (running.go).
//  5. Suspect the sends that could come too late for their receiver (late.go).
package leak

import (
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/analysis/waitfor"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/trace"
)

// Analyzer reports findings of the kind leak.
var Analyzer = &analysis.Analyzer{
	Name:     "leak",
	Doc:      "reports goroutines that are blocked for ever with no cycle, or that will not stop",
	Requires: []*analysis.Analyzer{waitfor.Analyzer, hb.Analyzer},
	Start:    start,
}

type checker struct {
	*analysis.Pass
	describer
	// seen holds the goroutines that are in a chain.
	seen  map[*waitfor.Node]bool
	stops map[*trace.Stack]stop
	// idleTests holds the tests that have left a worker idle, once that has been asked.
	idleTests map[string]bool
}

func start(pass *analysis.Pass) any {
	history, signals := waitfor.Of(pass), watchStops(pass)
	watchLateSends(pass)
	pass.AtEnd(analysis.Leftovers, func() {
		g := history.Final()
		c := &checker{Pass: pass, describer: describer{pass.Run, g}, seen: g.Explained(pass), stops: map[*trace.Stack]stop{}}
		c.reportChains()
		c.reportUnexplainedHangs()
		c.reportRunning(signals)
	})
	return nil
}

func (c *checker) reportChains() {
	// In a cycle that is no deadlock, the sleeper on a condition is the cause.
	for _, cycle := range c.graph.Cycles {
		at := slices.IndexFunc(cycle.Path, func(n *waitfor.Node) bool { return n.WaitsOn(trace.KindCond) })
		if at >= 0 && !c.seen[cycle.Path[at]] {
			c.reportChain(cycle.Path[at])
		}
	}
	// Heads go first, proved ones before the others. What is left is in unproved cycles.
	for _, goesFirst := range []func(*waitfor.Node) bool{
		func(n *waitfor.Node) bool { return n.Stuck && isHead(n) },
		isHead,
		func(n *waitfor.Node) bool { return n.Stuck },
		func(n *waitfor.Node) bool { return !n.Testing && !n.Main },
		func(*waitfor.Node) bool { return true },
	} {
		for _, n := range c.graph.Nodes {
			if n.Blocked && !c.seen[n] && !n.InTesting() && goesFirst(n) {
				c.reportChain(n)
			}
		}
	}
}

// isHead reports whether n is not waiting for another blocked goroutine.
func isHead(n *waitfor.Node) bool {
	return !slices.ContainsFunc(n.Edges, func(e waitfor.Edge) bool {
		return e.To != nil && e.To != n && e.To.Blocked && !e.To.InTesting() && n.Follows(e)
	})
}

func (c *checker) reportChain(head *waitfor.Node) {
	chain := append([]*waitfor.Node{head}, c.graph.Behind([]*waitfor.Node{head}, c.seen)...)
	r, worst := c.rate(chain)
	if r.severity == "" {
		return
	}
	// The head is the cause, but one with none of the user's code explains little.
	if !stacks.ForUser(head.At.Stack) {
		chain[0], chain[worst] = chain[worst], chain[0]
	}
	if !c.Recur(id(chain[0]), r.severity) {
		c.Report(c.describe(chain, r))
	}
}

func id(n *waitfor.Node) string {
	cause := ""
	switch hold := heldAgainst(n); {
	case hold.Hold.Valid() && (hold.To != nil || hold.Object.Kind.IsLock()):
		return finding.ID(finding.Leak, "behind "+stacks.Function(hold.Hold.Stack.Site())) // whoever it stops
	case !stacks.ForUser(n.At.Stack):
		cause = stacks.Function(n.Created.Site())
	case !n.Testing:
		cause = stacks.Function(n.Entry)
	}
	return idOfWait(n.WaitID(), cause)
}

func idOfWait(wait, cause string) string { return finding.ID(finding.Leak, wait+" after "+cause) }

// heldAgainst returns an edge of n that leads to a hold, an abandoned one if there is any.
func heldAgainst(n *waitfor.Node) (edge waitfor.Edge) {
	for _, e := range n.Edges {
		if e.Hold.Valid() && (!edge.Hold.Valid() || e.To == nil) {
			edge = e
		}
	}
	return edge
}

// reportUnexplainedHangs reports where the tests stood, if the program could not
// finish and no error says why.
func (c *checker) reportUnexplainedHangs() {
	g := c.graph
	explained := func(test string) bool {
		return slices.ContainsFunc(c.Findings, func(f finding.Finding) bool {
			sameTest := test == "" || analysis.TopTest(f.Test) == analysis.TopTest(test)
			return f.Severity == finding.Error && f.Evidence == finding.Observed && sameTest
		})
	}
	if g.Moment == waitfor.TimedOut {
		for _, n := range g.Nodes {
			if n.Testing && !n.InTesting() && !explained(n.Test) {
				c.reportHang(n)
			}
		}
	}
	allAsleep := c.Info.AllAsleep && slices.ContainsFunc(g.Nodes, func(n *waitfor.Node) bool { return n.Blocked })
	if g.Moment != waitfor.Stopped && !allAsleep || explained("") {
		return
	}
	for _, likeliest := range []func(*waitfor.Node) bool{
		func(n *waitfor.Node) bool { return n.Blocked && !n.InTesting() && (n.Testing || n.Main) },
		func(n *waitfor.Node) bool { return n.Stuck && !n.InTesting() },
		func(n *waitfor.Node) bool { return n.Testing && !n.InTesting() },
		func(n *waitfor.Node) bool { return n.Testing || n.Main },
		func(*waitfor.Node) bool { return true },
	} {
		if at := slices.IndexFunc(g.Nodes, likeliest); at >= 0 {
			c.reportHang(g.Nodes[at])
			return
		}
	}
}

func (c *checker) reportHang(n *waitfor.Node) {
	c.Report(c.describe([]*waitfor.Node{n}, rating{severity: finding.Error, hung: true}))
}

// DescribeWait says, of a program that is still running, what n is waiting for: the
// chain of goroutines from n to one that waits for no other.
func DescribeWait(run *analysis.Run, g *waitfor.Graph, n *waitfor.Node) finding.Finding {
	chain := []*waitfor.Node{n}
	for {
		at := slices.IndexFunc(n.Edges, func(e waitfor.Edge) bool {
			return e.To != nil && e.To.Blocked && !e.To.InTesting() && n.Follows(e) && stacks.ForUser(e.To.At.Stack) && !slices.Contains(chain, e.To)
		})
		if at < 0 {
			break
		}
		n = n.Edges[at].To
		chain = append(chain, n)
	}
	slices.Reverse(chain)
	return describer{run, g}.describe(chain, rating{severity: finding.Warning, hung: true})
}
