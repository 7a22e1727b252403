package detect

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// lockOrder finds cycles of acquisitions that another schedule could close.
// The first reading only builds the lock graph. Gates and happens-before are
// worked out in a second one, for the cycles that the graph turns out to have.
type lockOrder struct {
	*pass
	graph   *lockGraph
	tracker gripTracker
	// handedOver holds the places where a lock was taken that another goroutine released.
	handedOver map[*trace.Stack]bool
}

// maxCycleFindings bounds the findings, and apart from them the suspicions, of one trace.
const maxCycleFindings = 100

func newLockOrder(p *pass) analyzer {
	a := &lockOrder{pass: p, graph: newLockGraph(), handedOver: map[*trace.Stack]bool{}}
	a.tracker = gripTracker{onWant: a.graph.want, onReturn: a.graph.returned}
	return a
}

func (a *lockOrder) ops() []trace.Op { return append(slices.Clone(gripOps), trace.OpFree) }

func (a *lockOrder) step(step *state.Step) {
	switch {
	case step.Target == nil:
	case step.Op == trace.OpFree:
		if r, ok := step.Target.Notes.(*resource); ok {
			if r.twin != nil {
				a.graph.free(r.twin)
			}
			a.graph.free(r)
		}
	case step.Released.Object == nil:
		a.tracker.step(step)
	case step.Released.Since.G != step.Goroutine:
		a.handedOver[step.Released.Since.Stack] = true
	}
}

func (a *lockOrder) finish() error {
	a.result.orders = ordersOf(a.pass, &a.graph.nestings)
	cycles, cut := a.graph.findCycles()
	if len(cycles) > 0 {
		if err := a.findWitnesses(cycles, &a.graph.nestings); err != nil {
			return err
		}
	}
	cycles = slices.DeleteFunc(cycles, func(c *lockCycle) bool { return c.apart == nil })
	slices.SortStableFunc(cycles, func(x, y *lockCycle) int { return cmp.Compare(a.doubt(x), a.doubt(y)) })
	var told []*lockCycle
	for _, c := range cycles {
		// A warning adds little to an error that has one of its edges.
		if slices.ContainsFunc(told, func(other *lockCycle) bool {
			return c.includes(other) || c.concurrent == nil && a.doubt(other) == solidCycle && slices.ContainsFunc(other.edges, c.has)
		}) {
			continue
		}
		if len(told) == maxCycleFindings {
			cut = true
			break
		}
		if a.tell(c) {
			told = append(told, c)
		}
	}
	if cut {
		a.notice("the lock graph has too many cycles to check them all; the shortest were checked first")
	}
	return nil
}

// How far a cycle is from being a solid prediction.
const (
	solidCycle = iota
	weakCycle
	orderedCycle
)

func (a *lockOrder) doubt(c *lockCycle) int {
	switch {
	case c.concurrent == nil:
		return orderedCycle
	case a.weak(c):
		return weakCycle
	}
	return solidCycle
}

// weak reports whether the cycle needs more than the trace shows: that a wait is
// not cancelled, that all tokens are out, or that a lock is not handed on first.
func (a *lockOrder) weak(c *lockCycle) bool {
	for i, e := range c.edges {
		if e.nest.weak || e.to.size > c.apart[(i+1)%len(c.edges)].weightOn(e.to) || a.handedOver[c.apart[i].hold.Stack] {
			return true
		}
	}
	return false
}

func (o *occurrence) weightOn(r *resource) (weight int64) {
	for _, h := range o.held {
		if h.res.ID == r.ID && h.res.byRecv == r.byRecv {
			weight += h.weight
		}
	}
	return weight
}

// includes reports whether c has all the sites of other, and so is cured with it.
func (c *lockCycle) includes(other *lockCycle) bool {
	if c.sites == other.sites {
		return true
	}
	return !slices.ContainsFunc(other.edges, func(theirs *edge) bool { return !c.has(theirs) })
}

// has reports whether c has an edge at the same place as other.
func (c *lockCycle) has(other *edge) bool {
	return slices.ContainsFunc(c.edges, func(e *edge) bool { return e.nest == other.nest })
}

// tell reports or suspects a cycle, and says whether that deals with its sites.
func (a *lockOrder) tell(c *lockCycle) bool {
	cast := c.concurrent
	if cast == nil {
		cast = c.apart
	}
	var stacks []*trace.Stack
	for _, o := range cast[:len(c.edges)] {
		stacks = append(stacks, o.hold.Stack, o.want.Stack)
	}
	if a.happened(stacks...) {
		return true
	}
	switch doubt := a.doubt(c); {
	case doubt == solidCycle:
		a.report(a.describe(c, cast))
	case doubt == weakCycle:
		a.suspect(a.describe(c, cast))
	case a.weak(c) || a.trace.Info.MissingStart || slices.ContainsFunc(c.edges, func(e *edge) bool { return e.to.Kind == trace.KindOnce }):
		// A Once that is done blocks nobody again, and a gate may predate the trace.
		return false
	default:
		f := a.describe(c, cast)
		if byChance(cast) {
			finding.SetPlans(&f, finding.Plans(f)[:1]...)
			a.suspect(f)
		}
		f.Evidence, f.Severity = Ordered, Warning
		finding.SetPlans(&f)
		f.Detail = "This run kept the sides apart, so it could not deadlock. It can if they are ever called concurrently."
		a.report(f)
	}
	return true
}

// byChance reports whether what ordered the occurrences may have been luck, such
// as which worker of a pool took a job. A test's own steps are not.
func byChance(cast []*occurrence) bool {
	scripted := func(o *occurrence) bool { return o.want.G.Main || o.want.G.Testing || o.want.G.Tested }
	return !slices.ContainsFunc(cast, func(o *occurrence) bool { return topTest(o.want.G.Test) != topTest(cast[0].want.G.Test) }) &&
		!slices.ContainsFunc(cast, scripted)
}

// describe makes the prediction that the occurrences in cast will collide.
func (a *lockOrder) describe(c *lockCycle, cast []*occurrence) Finding {
	f := Finding{Kind: LockOrder, Evidence: Predicted, Severity: Error}
	finding.SetPlans(&f, cyclePlans(c, cast)...)
	var parts, names []string
	var marks []state.Mark
	var holds, writes, wants []Site
	for i, e := range c.edges {
		o := cast[i]
		holds = append(holds, a.placed(holdRole(o.hold), o.hold, e.from.Object))
		wants = append(wants, a.placed(wantRole(o.want), o.want, e.to.Object))
		parts, marks = append(parts, nestedID(o.hold.Stack, o.want.Stack)), append(marks, o.want)
		names = append(names, holds[i].Object)
		if needsWriter(c.edges, i) {
			writer := cast[len(c.edges)+len(writes)]
			writes, marks = append(writes, a.placed("wants to write", writer.want, e.to.Object)), append(marks, writer.want)
		}
	}
	f.ID, f.Test, f.Sites = finding.ID(LockOrder, parts...), testOfMarks(marks...), slices.Concat(holds, writes, wants)
	f.Message, f.Detail, f.Fix = explainCycle(c, names, len(writes) > 0)
	return f
}

func holdRole(hold state.Mark) string {
	if hold.Flags.Has(trace.Read) {
		return "read-holds"
	}
	return "holds"
}

func wantRole(want state.Mark) string {
	if want.Flags.Has(trace.Read) {
		return "wants to read"
	}
	return "wants"
}

func explainCycle(c *lockCycle, names []string, writers bool) (message, detail, fix string) {
	kinds := distinct(names)
	detail = "If each goroutine takes its first lock before any takes its second, none can go on."
	fix = "take the locks in one order everywhere, or release one before taking the next"
	switch {
	case len(c.edges) == 1:
		return names[0] + " is read-locked twice by one goroutine while another writes it",
			"A waiting writer holds back new readers. If it arrives between the two RLock calls, it waits for the first and the second waits for it.",
			"take the read lock once, and have the inner function assume that it is held"
	case c.edges[0] == c.edges[1]:
		return "goroutines that hold a token of " + names[0] + " wait for another",
			"If enough goroutines hold one token each, none is left and none is given back.",
			"take all the tokens in one step, as synch.Semaphore can, or give one back before taking the next"
	case len(kinds) == 1 && len(names) == 2:
		message = "two instances of " + names[0] + " are taken in both orders"
		fix = "order the instances, by an ID for example, and always take the lower first"
	case len(kinds) == 1:
		message = fmt.Sprintf("%d instances of %s are taken in a cycle", len(names), names[0])
		fix = "always take the lower-numbered instance first, or let one goroutine fewer in at a time with a synch.Semaphore"
	case len(names) == 2:
		message = listOf(names) + " are taken in both orders"
	default:
		message = listOf(kinds) + " are taken in a cycle"
	}
	if writers {
		detail += " Readers block one another here because a waiting writer holds back new readers."
	}
	if slices.ContainsFunc(c.edges, func(e *edge) bool { return e.to.Kind == trace.KindOnce }) {
		detail += " A Once is a lock that is held while its function runs."
		fix = "call Do without the lock held, or do not take the lock inside Do"
	}
	if slices.ContainsFunc(c.edges, func(e *edge) bool { return e.to.Kind == trace.KindChan }) {
		detail += " The buffered channel serves as a lock."
	}
	return message, detail, fix
}
