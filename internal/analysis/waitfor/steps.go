package waitfor

import (
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// Verb says what a blocked goroutine does to the object of its wait. The words are
// hashed into IDs, so they must not change.
func (n *Node) Verb() string {
	switch {
	case !n.Recorded:
		return "is blocked"
	case n.At.Flags.Has(trace.Select) && n.At.Op == trace.OpRequest:
		return "selects on"
	case n.At.Op == trace.OpWait:
		return "waits on"
	case n.At.Flags.Has(trace.Send):
		return "sends on"
	case len(n.Awaits) == 0 || n.WaitsOn(trace.KindChan) || n.WaitsOn(trace.KindQueue):
		return "receives from"
	}
	return analysis.Wants(n.At, nil).Role
}

// WaitID is the part of a finding's ID that stands for the wait of n.
func (n *Node) WaitID() string { return n.Verb() + " " + stacks.Function(n.At.Stack.Site()) }

// activities says what a goroutine that is not blocked is doing.
var activities = map[trace.State]string{
	trace.StateRunning: "is running", trace.StateSleeping: "sleeps", trace.StateExternal: "waits for I/O",
}

// KnownWait returns what the wait of n in the standard library means. A goroutine that
// keeps a resource is not waiting for it to be closed while it waits for I/O.
func (n *Node) KnownWait() (idioms.Wait, bool) {
	known, ok := idioms.WaitOf(n.At.Stack)
	return known, ok && (known.Keeps == "" || n.Blocked) && !n.WantsLock()
}

// Step describes where n is, on the given object if it has a choice.
func (n *Node) Step(o *state.Object) analysis.Step {
	step := analysis.Blocks(n.Verb(), n.At, nil)
	if o == nil {
		o = n.MainSide().Object
	}
	switch known, ok := n.KnownWait(); {
	case ok:
		step.Role, step.Object = "waits for", known.For
	case o != nil:
		step.On = o.Object
	case n.Parked:
		step.Role, step.Object = "selects on", "nothing"
	case n.Recorded:
		step.Object = "a nil channel"
	case activities[n.State] != "":
		step.Role = activities[n.State]
	}
	if at := slices.IndexFunc(n.Edges, func(e Edge) bool { return e.To != nil && (e.Object == o || e.Object == nil) }); at >= 0 {
		step.WaitsFor = n.Edges[at].To.ID
	}
	return step
}

// MainSide returns the side that says most about the wait of n, whichever case of a
// select comes first: one with a holder, or else a send, or else the busiest.
func (n *Node) MainSide() Side {
	weight := func(side Side) int64 {
		switch {
		case slices.ContainsFunc(n.Edges, func(e Edge) bool { return e.Object == side.Object && e.Hold.Valid() }):
			return 1 << 62
		case side.Send:
			return 1 << 61
		}
		return side.Object.Sent
	}
	var best Side
	for _, side := range n.Awaits {
		if best.Object == nil || weight(side) > weight(best) || weight(side) == weight(best) && side.Object.ID > best.Object.ID {
			best = side
		}
	}
	return best
}

// WithBystanders adds a step for each other line where one of the goroutines waits.
func WithBystanders(steps []analysis.Step, others []*Node) []analysis.Step {
	const most = 8 // a report should fit a screen
	lines := map[stacks.Line]bool{}
	for _, s := range steps {
		if s.Status == finding.StatusBlocked {
			lines[stacks.LineOf(s.At.Stack.Site())] = true
		}
	}
	limit := len(steps) + most
	for _, n := range others {
		if line := stacks.LineOf(n.At.Stack.Site()); !lines[line] && len(steps) < limit && stacks.ForUser(n.At.Stack) && !n.InTesting() {
			lines[line], steps = true, append(steps, n.Step(nil))
		}
	}
	return steps
}

// TestOf returns the first test that one of the goroutines belongs to.
func TestOf(groups ...[]*Node) string {
	for _, nodes := range groups {
		if at := slices.IndexFunc(nodes, func(n *Node) bool { return n.Test != "" }); at >= 0 {
			return nodes[at].Test
		}
	}
	return ""
}

// Explained returns the goroutines that findings account for, and those behind them.
func (g *Graph) Explained(pass *analysis.Pass) map[*Node]bool {
	seen := map[*Node]bool{}
	g.Behind(slices.DeleteFunc(slices.Clone(g.Nodes), func(n *Node) bool { return !pass.Explained(n.ID) }), seen)
	return seen
}
