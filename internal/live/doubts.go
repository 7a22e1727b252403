package live

import (
	"runtime"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/analysis/waitfor"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

// doubts reports whether a cycle may come undone, for what the monitor knows beyond the graph.
func (m *Monitor) doubts(g *waitfor.Graph, c *waitfor.Cycle) bool {
	return slices.ContainsFunc(c.Edges, func(e waitfor.Edge) bool {
		return e.Hold.Valid() && m.handedOver[e.Hold.Stack] || g.DropIn && e.Basis == waitfor.ByGuess && someoneIsAtWork()
	})
}

// someoneIsAtWork reports whether a goroutine of the user's is doing something
// that a drop-in recording does not show. The goroutine profile tells, and unlike
// a traceback of all goroutines it does not keep the world stopped.
func someoneIsAtWork() bool {
	var records []runtime.StackRecord
	n, ok := runtime.GoroutineProfile(nil)
	for !ok {
		records = make([]runtime.StackRecord, n+n/8+16)
		n, ok = runtime.GoroutineProfile(records)
	}
	var set trace.StackSet
	seen := map[runtime.StackRecord]bool{}
	for _, r := range records[:n] {
		if !seen[r] && isAtWork(set.OfCallers(r.Stack())) {
			return true
		}
		seen[r] = true
	}
	return false
}

// isAtWork leaves out the main goroutine and tests, listeners and HTTP clients,
// and whoever waits in package synch.
func isAtWork(stack *trace.Stack) bool {
	if stack.Site() == nil || stack.Site().Origin != trace.OriginUser {
		return false
	}
	for f := range stack.Frames() {
		switch {
		case f.Function == "main.main", idioms.RoleOf(f) == idioms.Testing:
			return false
		case strings.HasPrefix(f.Function, wire.Module) && f.Origin == trace.OriginPlumbing:
			return false
		case idioms.RoleOf(f) == idioms.Network && (strings.HasSuffix(f.Function, ".Accept") || strings.HasSuffix(f.Function, ".RoundTrip")):
			return false
		}
	}
	return true
}
