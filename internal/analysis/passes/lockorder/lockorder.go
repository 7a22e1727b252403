// Package lockorder reports locks that are taken in orders that another schedule
// could close into a deadlock.
//
// It is the Goodlock algorithm with gate locks and happens-before:
//
//  1. List the cycles of the lock-order graph.
//  2. Drop a cycle if a gate lock keeps its sides apart.
//  3. If different goroutines could be at all its edges at once, predict a deadlock.
//     If that also takes something that the trace does not show, only suspect it.
//  4. If happens-before kept the sides apart, warn, once for each set of classes.
//
// Orders that conflict only by class, on different instances, are found as in
// Linux's lockdep; see [Classes].
package lockorder

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/lockgraph"
	"github.com/syncscope/syncscope/internal/analysis/lockset"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// Analyzer reports findings of the kind lock-order.
var Analyzer = &analysis.Analyzer{
	Name:     "lockorder",
	Doc:      "reports cycles of acquisitions that another schedule could close",
	Requires: []*analysis.Analyzer{lockgraph.Analyzer},
	Start:    start,
}

// maxReported bounds the cycles that are described. Whoever mends so many changes the rest.
const maxReported = 100

type checker struct {
	*analysis.Pass
	graph *lockgraph.Graph
	// handedOver holds the places where a lock was taken that another goroutine released.
	handedOver map[*trace.Stack]bool
	// judged holds the IDs of the cycles of instances. What is known of them is surer
	// than anything that their classes say.
	judged map[string]bool
}

func start(pass *analysis.Pass) any {
	c := &checker{Pass: pass, graph: lockgraph.Of(pass), handedOver: map[*trace.Stack]bool{}, judged: map[string]bool{}}
	pass.On(func(step *state.Step) {
		if hold := step.Released; hold.Object != nil && hold.Since.G != step.Goroutine {
			c.handedOver[hold.Since.Stack] = true
		}
	}, trace.OpRelease)
	classes, classifier := new(Classes), c.classify()
	pass.AtEnd(analysis.Predictions, func() {
		c.report()
		classifier.report(classes)
	})
	return classes
}

// ClassesOf returns the orders of classes in a finished run that has [Analyzer].
func ClassesOf(run *analysis.Run) Classes { return *run.ResultOf(Analyzer).(*Classes) }

// A candidate is a cycle that no gate lock guards.
type candidate struct {
	*lockgraph.Cycle
	witnesses []*lockgraph.Witness
	strength  strength
}

type strength int

const (
	solid   strength = iota // another schedule of the same events closes it
	assumed                 // it also needs something that the trace does not show
	ordered                 // happens-before kept the sides apart
)

func (c *checker) report() {
	cycles, cut := c.graph.Cycles()
	var candidates []candidate
	for _, cycle := range cycles {
		c.judged[idOf(cycle)] = true
		next := candidate{cycle, cycle.Witnesses(true), solid}
		if next.witnesses == nil {
			next.witnesses, next.strength = cycle.Witnesses(false), ordered
		} else if c.assumes(next) {
			next.strength = assumed
		}
		if next.witnesses != nil {
			candidates = append(candidates, next)
		}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(a.strength, b.strength) })
	var done []candidate
	for _, next := range candidates {
		if slices.ContainsFunc(done, next.coveredBy) {
			continue
		}
		if len(done) == maxReported {
			cut = true
			break
		}
		if c.reportCycle(next) {
			done = append(done, next)
		}
	}
	if cut {
		c.Notice("the lock graph has too many cycles to check them all; the shortest were checked first")
	}
}

// coveredBy reports whether c adds nothing to the finding about other. A warning
// adds little to an error that has one of its edges.
func (c candidate) coveredBy(other candidate) bool {
	return c.Includes(other.Cycle) || c.strength == ordered && other.strength == solid && slices.ContainsFunc(other.Edges, c.Has)
}

// assumes reports whether the cycle needs more than the trace shows: that a wait is
// not cancelled, that all tokens are out, or that a lock is not handed on first.
func (c *checker) assumes(cycle candidate) bool {
	for i, e := range cycle.Edges {
		holder := cycle.witnesses[(i+1)%len(cycle.Edges)]
		tokensLeft := e.To.Size > countOf(holder.Held, e.To)
		if e.Nesting.Escapes || tokensLeft || e.From.PassedOn || c.handedOver[cycle.witnesses[i].Hold.Stack] {
			return true
		}
	}
	return false
}

func countOf(held []lockset.Hold, l *lockset.Lock) (count int64) {
	for _, h := range held {
		if h.Lock == l {
			count += h.Count
		}
	}
	return count
}

func (c candidate) has(kind trace.Kind) bool {
	return slices.ContainsFunc(c.Edges, func(e *lockgraph.Edge) bool { return e.To.Kind == kind })
}

func idOf(cycle *lockgraph.Cycle) string {
	var parts []string
	for _, e := range cycle.Edges {
		parts = append(parts, e.Nesting.ID)
	}
	return finding.ID(finding.LockOrder, parts...)
}

// reportCycle reports or suspects a cycle, and says whether that deals with its places.
func (c *checker) reportCycle(cycle candidate) bool {
	var places []*trace.Stack
	for _, w := range cycle.witnesses[:len(cycle.Edges)] {
		places = append(places, w.Hold.Stack, w.Want.Stack)
	}
	switch id := idOf(cycle.Cycle); {
	case c.Happened(id, places...):
	case cycle.strength == solid:
		c.Report(c.describe(id, cycle))
	case cycle.strength == assumed:
		c.Suspect(c.describe(id, cycle))
	case c.assumes(cycle) || c.Info.MissingStart || cycle.has(trace.KindOnce):
		// A Once that is done blocks nobody again, and a gate may predate the trace.
		return false
	case !slices.ContainsFunc(cycle.Edges, func(e *lockgraph.Edge) bool { return e.To.Kind != trace.KindChan }):
		// Channels that pass a turn along look like locks, and order their users by doing so.
		return false
	default:
		f := c.describe(id, cycle)
		if orderedByChance(cycle.witnesses) {
			finding.SetPlans(&f, finding.Plans(f)[0])
			c.Suspect(f)
		}
		f.Evidence, f.Severity = finding.Ordered, finding.Warning
		f.Detail = "This run kept the sides apart, so it could not deadlock. It can if they are ever called concurrently."
		finding.SetPlans(&f)
		c.warnOnce(f)
	}
	return true
}

// warnOnce reports a warning, unless a finding is about the same locks already.
// That one takes its ID as an alias.
func (c *checker) warnOnce(f finding.Finding) {
	for i := range c.Findings {
		known := &c.Findings[i]
		if known.Kind == finding.LockOrder && known.ID != f.ID && slices.Equal(heldNames(*known), heldNames(f)) {
			known.Aliases, known.Count = append(known.Aliases, f.ID), max(known.Count, 1)+1
			return
		}
	}
	c.Report(f)
}

func heldNames(f finding.Finding) (names []string) {
	for _, s := range f.Sites {
		if s.Status == finding.StatusHolding {
			names = append(names, s.Object)
		}
	}
	slices.Sort(names)
	return names
}

// orderedByChance reports whether what ordered the witnesses may have been luck, such
// as which worker of a pool took a job. A test's own steps are not.
func orderedByChance(witnesses []*lockgraph.Witness) bool {
	test := analysis.TopTest(witnesses[0].Want.G.Test)
	return !slices.ContainsFunc(witnesses, func(w *lockgraph.Witness) bool {
		g := w.Want.G
		return g.Main || g.Testing || g.Tested || analysis.TopTest(g.Test) != test
	})
}

// describe makes the prediction that the witnesses will meet.
func (c *checker) describe(id string, cycle candidate) finding.Finding {
	var holds, writes, wants []analysis.Step
	var marks []state.Mark
	for i, e := range cycle.Edges {
		w := cycle.witnesses[i]
		holds, wants = append(holds, analysis.Holds(w.Hold, e.From.Object.Object)), append(wants, analysis.Wants(w.Want, e.To.Object.Object))
		if marks = append(marks, w.Want); cycle.NeedsWriter(i) {
			writer := cycle.witnesses[len(cycle.Edges)+len(writes)].Want
			writes, marks = append(writes, analysis.Blocks("wants to write", writer, e.To.Object.Object)), append(marks, writer)
		}
	}
	f := c.Describe(finding.LockOrder, finding.Predicted, id, slices.Concat(holds, writes, wants)...)
	f.Test = analysis.TestOf(marks...)
	finding.SetPlans(&f, cyclePlans(cycle.Cycle, cycle.witnesses)...)
	var names []string
	for _, s := range f.Sites[:len(holds)] {
		names = append(names, s.Object)
	}
	explain(&f, cycle, names)
	return f
}

const (
	oneOrderFix     = "take the locks in one order everywhere, or release one before taking the next"
	nestedReadFix   = "take the read lock once, and have the inner function assume that it is held"
	nestedReadCause = "A waiting writer holds back new readers. If it arrives between the two RLock calls, it waits for the first and the second waits for it."
)

func explain(f *finding.Finding, cycle candidate, names []string) {
	oneClass := len(analysis.Distinct(names)) == 1
	f.Detail, f.Fix = "If each goroutine takes its first lock before any takes its second, none can go on.", oneOrderFix
	switch {
	case len(cycle.Edges) == 1:
		f.Message, f.Detail, f.Fix = names[0]+" is read-locked twice by one goroutine while another writes it", nestedReadCause, nestedReadFix
		return
	case cycle.Edges[0] == cycle.Edges[1] && cycle.Edges[0].From.PassedOn:
		f.Message = "tasks that hold a slot of " + names[0] + " wait for another, to start a task of their own"
		f.Detail = "If every slot is held by such a task, none is free and none is given back."
		f.Fix = "start the inner task without a slot, run it in place, or give the slot back first"
		return
	case cycle.Edges[0] == cycle.Edges[1]:
		f.Message = "goroutines that hold a token of " + names[0] + " wait for another"
		f.Detail = "If enough goroutines hold one token each, none is left and none is given back."
		f.Fix = "take all the tokens in one step, as synch.Semaphore can, or give one back before taking the next"
		return
	case oneClass && len(names) == 2:
		f.Message = "two instances of " + names[0] + " are taken in both orders"
		f.Fix = "order the instances, by an ID for example, and always take the lower first"
	case oneClass:
		f.Message = fmt.Sprintf("%d instances of %s are taken in a cycle", len(names), names[0])
		f.Fix = "always take the lower-numbered instance first, or let one goroutine fewer in at a time with a synch.Semaphore"
	default:
		f.Message = takenInCycle(names)
	}
	if len(cycle.witnesses) > len(cycle.Edges) {
		f.Detail += " Readers block one another here because a waiting writer holds back new readers."
	}
	if cycle.has(trace.KindOnce) {
		f.Detail += " A Once is a lock that is held while its function runs."
		f.Fix = "call Do without the lock held, or do not take the lock inside Do"
	}
	if cycle.has(trace.KindChan) {
		f.Detail += " The buffered channel serves as a lock."
	}
}

func takenInCycle(names []string) string {
	if len(names) == 2 {
		return analysis.List(names) + " are taken in both orders"
	}
	return analysis.List(names) + " are taken in a cycle"
}
