// Package waitfor builds the wait-for graph: which goroutine waits for which, at
// one instant. That is a census, or the end of the trace.
//
//  1. While the trace is read, keep a bounded history of who has served each
//     channel, condition and WaitGroup (history.go).
//  2. Make a node of each live goroutine. It is stuck if the collector proved so, or
//     if nobody at all is left who could act.
//  3. Add edges (edges.go). A lock has holders. Other objects have none, so there an
//     edge leads to those who served such waits before, or failing that to a guess.
//  4. Find the strongly connected components, with the surest edges first, and keep
//     those that are proved to last (proof.go). Their members are stuck, and so is
//     whoever wants a lock that a stuck or ended goroutine holds.
package waitfor

import (
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/lockset"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// Analyzer keeps the history from which graphs are built.
var Analyzer = &analysis.Analyzer{
	Name:     "waitfor",
	Doc:      "works out who waits for whom, and who can never go on",
	Requires: []*analysis.Analyzer{lockset.Analyzer, hb.Analyzer},
	Start:    start,
}

// Of returns the fact for a pass that requires [Analyzer].
func Of(pass *analysis.Pass) *History { return pass.ResultOf(Analyzer).(*History) }

// A Moment says at which point of a program's life a graph was built.
type Moment int

// The moments.
const (
	Running  Moment = iota // a census of a program that goes on
	Exited                 // it ended of its own accord
	Stopped                // it was ended because it hung
	TimedOut               // go test's time was up
	Cut                    // the trace ends with no census
	Serving                // the program runs on, and no census is taken
)

// A Graph is every live goroutine at one instant. One of a running program is valid
// only until the next event.
type Graph struct {
	Moment Moment
	Now    time.Duration
	Nodes  []*Node
	// Cycles are the deadlocks.
	Cycles []*Cycle
	// Active are the goroutines that can go on without another's help.
	Active []*Node
	// Stalled says that nobody is left who could act.
	Stalled bool
	// DropIn says that the trace shows only the types of package synch.
	DropIn bool

	history *History
	byID    map[trace.GoID]*Node
	// timers are the settings of the pending timers, but for go test's own.
	timers []state.Mark
	// outside says that code which the census cannot see may call into the program.
	outside bool
	waiters map[*Node][]*Node
	mail    []state.Mark
}

// A Node is one goroutine.
type Node struct {
	*state.Goroutine
	// Blocked says that it cannot go on until another goroutine acts, and Stuck that
	// it is proved never to go on.
	Blocked, Stuck bool
	// At is where it is. Unless Recorded, only the census knows of that wait.
	At       state.Mark
	Recorded bool
	Awaits   []Side
	// Parked says that it is in an empty select.
	Parked bool
	// Frozen says that it waits for the clock of a testing/synctest bubble, which
	// stands still because another goroutine there waits for a lock.
	Frozen bool
	// Expected says that it was left in a bubble, and that the program went on to its
	// end. So a test has recovered from the bubble's deadlock, and asked for it.
	Expected bool
	Edges    []Edge
	// Birth is the go statement or the timer that started it, if known. Origin is
	// the nearest such event, among its ancestors too, that the user's code caused.
	Birth, Origin state.Mark

	number int32
	past   *goroutine
}

// A Side is one end of an object: that of its senders, or that of all other waiters.
type Side struct {
	Object *state.Object
	Send   bool
}

// An Edge says that one goroutine waits for another.
type Edge struct {
	To     *Node // nil if it has ended
	Basis  Basis
	Object *state.Object
	// Hold is the other's hold on Object, if it has one.
	Hold state.Mark
}

// A Basis says how an edge is known. Surer ones are less.
type Basis int8

// The bases.
const (
	ByLock    Basis = iota // the other holds the lock, or is the writer ahead
	ByHistory              // the other has served such waits, holds a token, or owes a Done
	ByGuess                // the other can reach the object, or is kept from it by the waiter's lock
)

// Final returns the graph at the end of the trace.
func (h *History) Final() *Graph {
	if h.final == nil {
		h.final = h.build(h.pass.State.Over && !h.pass.Info.MissingEnd, h.pass.Info.MissingEnd)
	}
	return h.final
}

// AtEachCensus returns an analyzer that has visit called with the graph at each census.
func AtEachCensus(visit func(*Graph)) *analysis.Analyzer {
	return &analysis.Analyzer{
		Name: "census", Doc: "builds the wait-for graph at each census", Requires: []*analysis.Analyzer{Analyzer},
		Start: func(pass *analysis.Pass) any {
			h := Of(pass)
			pass.On(func(*state.Step) {
				if pass.State.Counted {
					visit(h.build(true, false))
				}
			}, trace.OpCensus, trace.OpStatus)
			return nil
		},
	}
}

// build makes the graph. Only with counted may a goroutine's census state, or its
// absence from the census, be relied on. With wentOn, no wait is known to last.
func (h *History) build(counted, wentOn bool) *Graph {
	s, info := h.pass.State, h.pass.Info
	g := &Graph{Moment: momentOf(s, counted), Now: s.Now, DropIn: info.Mode == trace.DropIn, history: h, byID: map[trace.GoID]*Node{}}
	g.outside = counted && s.Census.Flags.Has(trace.Async)
	for _, goroutine := range s.Goroutines() {
		// A goroutine that the census missed has ended unrecorded.
		if (!counted || goroutine.State != 0) && !isTestDeadline(goroutine.Created) {
			g.addNode(goroutine, wentOn)
		}
	}
	for _, timer := range s.Timers {
		if counted && !isTestDeadline(timer.Last.Stack) && !isTestDeadline(timer.Stack) {
			g.timers = append(g.timers, timer.Last)
		}
	}
	g.findActive()
	g.Stalled = info.AllAsleep || g.idle() && g.Moment != Exited && !g.DropIn
	for _, n := range g.Nodes {
		n.Stuck = n.Blocked && (g.Stalled || n.State == trace.StateForever)
	}
	if !wentOn {
		g.addEdges()
	}
	g.findCycles()
	g.markStuckBehindLocks()
	g.dropGuesses()
	return g
}

func momentOf(s *state.State, counted bool) Moment {
	switch {
	case !counted:
		return Cut
	case s.Census.Flags.Has(trace.Hung):
		return Stopped
	case !s.Over:
		return Running
	case slices.ContainsFunc(s.Goroutines(), func(g *state.Goroutine) bool { return isTestDeadline(g.Created) }):
		return TimedOut
	}
	return Exited
}

// isTestDeadline reports whether package testing set a timer: it has only go test's time-out.
func isTestDeadline(set *trace.Stack) bool {
	for f := range set.Frames() {
		if f.Function == idioms.TestDeadline {
			return true
		}
	}
	return false
}

func (g *Graph) addNode(goroutine *state.Goroutine, wentOn bool) {
	n := &Node{Goroutine: goroutine, number: int32(len(g.Nodes)), past: g.history.goroutines.Get(goroutine.ID)}
	n.Birth, n.Origin = n.past.birth, n.past.origin
	n.At = state.Mark{Index: g.history.pass.Events - 1, Time: g.Now, G: goroutine, Stack: goroutine.Stack, Op: trace.OpStatus}
	if w := goroutine.Wait; w != nil {
		n.At, n.Recorded = w.Since, true
		if n.At.Stack == nil {
			n.At.Stack = goroutine.Stack
		}
		n.Parked = w.Object == nil && w.Since.Flags.Has(trace.Select) && w.Choices == 0
		if w.Object != nil {
			n.Awaits = []Side{{w.Object, w.Since.Flags.Has(trace.Send)}}
		}
		for _, c := range w.Cases {
			n.Awaits = append(n.Awaits, Side{c.Object, c.Flags.Has(trace.Send)})
		}
	} else {
		for f := range goroutine.Stack.Frames() {
			n.Parked = n.Parked || f.Function == idioms.EmptySelect
		}
	}
	switch {
	case goroutine.State == trace.StateForever:
		n.Blocked = true
	case wentOn:
	case g.Moment != Cut:
		n.Blocked = goroutine.State == trace.StateBlocked && !goroutine.Steered
	case g.history.pass.Info.AllAsleep:
		n.Blocked = n.Recorded
	default:
		n.Blocked = n.awaitsLock() && !n.Cancellable()
	}
	n.Expected = n.Blocked && n.InBubble && g.Moment == Exited && g.history.pass.State.Exited
	g.Nodes, g.byID[goroutine.ID] = append(g.Nodes, n), n
}

func (g *Graph) findActive() {
	lockWaits := map[string]bool{} // by test, which stands for its bubble
	for _, n := range g.Nodes {
		lockWaits[n.Test] = lockWaits[n.Test] || n.WantsLock()
	}
	for _, n := range g.Nodes {
		n.Frozen = n.InBubble && lockWaits[n.Test] && (n.State == trace.StateSleeping || n.State == trace.StateTimed)
		exiting := g.Moment == Exited && n.State == trace.StateRunning && (n.Main || n.Testing || n.Tested)
		if !n.Blocked && !n.Frozen && !exiting {
			g.Active = append(g.Active, n)
		}
	}
}

// Node returns a live goroutine's node, or nil.
func (g *Graph) Node(id trace.GoID) *Node { return g.byID[id] }

// Waited returns for how long n has been blocked, as far as is known.
func (g *Graph) Waited(n *Node) time.Duration { return g.Now - n.At.Time }

// AwaitsFakeClock reports whether n, in a test, waits for the time on a channel that
// is no timer's. Only the test moves such a clock.
func (g *Graph) AwaitsFakeClock(n *Node) bool {
	if n.Test == "" || !n.Recorded || !stacks.ByUser(n.At.Stack) {
		return false
	}
	realTimer := n.At.Flags.Has(trace.Timer) || slices.ContainsFunc(n.Wait.Cases, func(c state.Case) bool { return c.Flags.Has(trace.Timer) })
	return !realTimer && g.history.pass.Code.AwaitsTime(n.At.Stack, len(n.Wait.Cases))
}

// TimersPending reports whether a time.AfterFunc has yet to run.
func (g *Graph) TimersPending() bool { return len(g.timers) > 0 }

// Behind returns the blocked goroutines that wait, however indirectly, for one of
// the leaders. It skips those in seen, and adds the leaders and the result to it.
func (g *Graph) Behind(leaders []*Node, seen map[*Node]bool) []*Node {
	if g.waiters == nil {
		g.waiters = map[*Node][]*Node{}
		for _, n := range g.Nodes {
			for _, e := range n.Edges {
				if e.To != nil && n.Follows(e) {
					g.waiters[e.To] = append(g.waiters[e.To], n)
				}
			}
		}
	}
	all := slices.Clone(leaders)
	for _, n := range leaders {
		seen[n] = true
	}
	for i := 0; i < len(all); i++ {
		for _, n := range g.waiters[all[i]] {
			if !seen[n] {
				seen[n], all = true, append(all, n)
			}
		}
	}
	return all[len(leaders):]
}

// Follows reports whether an edge of n is sure enough to put n in the other's chain.
// A guess is, for a test or the main goroutine, whose hang must be explained somehow,
// and across the network, where there is nothing surer.
func (n *Node) Follows(e Edge) bool {
	return e.Basis != ByGuess || n.Testing || n.Main || n.awaitsPeer()
}

// awaitsPeer reports whether n waits in the network packages, on the user's behalf.
func (n *Node) awaitsPeer() bool {
	if !n.Blocked && n.State != trace.StateExternal || !stacks.ForUser(n.At.Stack) {
		return false
	}
	for s := n.At.Stack; s.Origin != trace.OriginUser; s = s.Caller {
		if idioms.RoleOf(s.Frame) == idioms.Network {
			return true
		}
	}
	return false
}

func (n *Node) awaitsLock() bool { return len(n.Awaits) == 1 && n.Awaits[0].Object.Kind.IsLock() }

// WantsLock reports whether n is blocked on a mutex or a Once.
func (n *Node) WantsLock() bool { return n.Blocked && n.awaitsLock() }

// WaitsOn reports whether n waits on one object alone, of the given kind.
func (n *Node) WaitsOn(kind trace.Kind) bool {
	return len(n.Awaits) == 1 && n.Awaits[0].Object.Kind == kind
}

// OnNilChannel reports whether n is blocked on nothing but nil channels.
func (n *Node) OnNilChannel() bool { return n.Recorded && len(n.Awaits) == 0 && !n.Parked }

// Cancellable reports whether a context or a time-out can end the wait of n.
func (n *Node) Cancellable() bool { return n.At.Flags.Has(trace.Cancellable) }

// InTesting reports whether n is only waiting for other tests.
func (n *Node) InTesting() bool { return stacks.By(idioms.Testing, n.At.Stack) }

// Ticks reports whether n has gone round a timed loop a few times since then.
func (n *Node) Ticks(since time.Duration) bool { return n.past.ticks[len(n.past.ticks)-1] > since }

// started reports whether other is a near descendant of n.
func (n *Node) started(other *Node) bool {
	return slices.ContainsFunc(other.past.ancestors[:], func(a ancestor) bool { return a.id == n.ID })
}
