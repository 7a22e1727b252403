package lockorder

import (
	"fmt"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/lockgraph"
	"github.com/syncscope/syncscope/internal/analysis/lockset"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A classifier turns the nestings of one trace into orders of classes.
type classifier struct {
	*checker
	// writes has one writer's lock for each place where a readers-writer lock is written.
	writes map[*trace.Stack]*trace.Object
	// chains holds pairs of nestings that have led from one lock, through a second, to a third.
	chains map[[2]*lockgraph.Nesting]bool
	// examples has the edge of each order, by the event of its want.
	examples map[int64]*lockgraph.Edge
}

func (c *checker) classify() *classifier {
	k := &classifier{checker: c, writes: map[*trace.Stack]*trace.Object{}, chains: map[[2]*lockgraph.Nesting]bool{}, examples: map[int64]*lockgraph.Edge{}}
	c.On(func(step *state.Step) {
		if o := step.Target; o != nil && o.Kind == trace.KindRWMutex && !step.Flags.Has(trace.Read|trace.Try) && o.Traits&trace.ReadersFirst == 0 {
			k.writes[stacks.Operator(step.Stack)] = o.Object
		}
	}, trace.OpAcquire)
	c.graph.OnEdge(func(e *lockgraph.Edge) {
		for before, after := range c.graph.Paths(e) {
			if before.From != after.To {
				k.chains[[2]*lockgraph.Nesting{before.Nesting, after.Nesting}] = true
			}
		}
	})
	return k
}

func isMutex(l *lockset.Lock) bool { return l.Kind == trace.KindMutex || l.Kind == trace.KindRWMutex }

// class returns the class of a lock, or "" if it has none.
func (k *classifier) class(o *trace.Object, use *trace.Stack) string {
	if o.Name != "" {
		return o.Name
	}
	return k.Names.Class(o, use)
}

// classes returns the orders of the trace. Those within one class are left out, since
// which instance comes first cannot be compared: a parent and its child may share a type.
func (k *classifier) classes() (all Classes) {
	id := fmt.Sprintf("%s %d %d %p", k.Info.Package, k.Info.PID, k.Info.Start.UnixNano(), k)
	orders := map[*lockgraph.Nesting]*Order{}
	for _, n := range k.graph.Nestings {
		e := n.First
		if e == nil || !n.Own || n.Escapes || !isMutex(e.From) || !isMutex(e.To) {
			continue
		}
		w := e.Witnesses[0]
		o := &Order{
			From: k.class(e.From.Object.Object, w.Hold.Stack), To: k.class(e.To.Object.Object, w.Want.Stack),
			ID: n.ID, Package: k.Info.Package, Test: w.Want.G.Test, Traces: []string{id},
		}
		if k.handedOver[w.Hold.Stack] || o.From == "" || o.To == "" || o.From == o.To && e.From != e.To {
			continue
		}
		// Nobody else can hold, or want, the lock of an object that is still being constructed.
		if k.Code.Unshared(w.Hold.Stack) || k.Code.Unshared(w.Want.Stack) {
			continue
		}
		o.Hold, o.Want = analysis.Site(k.Names, analysis.Holds(w.Hold, e.From.Object.Object)), analysis.Site(k.Names, analysis.Wants(w.Want, e.To.Object.Object))
		for _, h := range w.Held {
			if h.Lock != e.From && !h.Read() && h.Lock.Valid() {
				o.Gates = append(o.Gates, k.class(h.Lock.Object.Object, h.Since.Stack))
			}
		}
		o.Gates = slices.DeleteFunc(analysis.Distinct(o.Gates), func(gate string) bool { return gate == "" })
		orders[n], k.examples[o.Want.Event] = o, e
	}
	for chain := range k.chains {
		if first, second := orders[chain[0]], orders[chain[1]]; first != nil && second != nil && first.From == second.To && first.From != first.To {
			first.Layered, second.Layered = true, true
		}
	}
	for _, n := range k.graph.Nestings {
		if o := orders[n]; o != nil {
			all.addOrder(*o)
		}
	}
	for use, lock := range k.writes {
		if stacks.ByUser(use) && slices.ContainsFunc(all.Orders, func(o Order) bool { return o.From == o.To }) {
			all.Written = append(all.Written, k.class(lock, use))
		}
	}
	all.Written = slices.Compact(slices.Sorted(slices.Values(all.Written)))
	return all
}

// report warns of the conflicts between classes that no finding about instances covers.
func (k *classifier) report(classes *Classes) {
	*classes = k.classes()
	for _, f := range k.newConflicts(*classes) {
		k.Report(f)
		k.suspect(f)
	}
	// Two children of one parent look like layers too. Only a re-run tells them apart.
	flat := Classes{Orders: slices.Clone(classes.Orders)}
	for i := range flat.Orders {
		flat.Orders[i].Layered = false
	}
	for _, f := range k.newConflicts(flat) {
		k.suspect(f)
	}
}

func (k *classifier) newConflicts(classes Classes) []finding.Finding {
	return slices.DeleteFunc(classes.conflicts(func([]Order) bool { return true }), func(f finding.Finding) bool {
		covered := func(known finding.Finding) bool { return slices.Equal(heldNames(known), heldNames(f)) }
		return slices.ContainsFunc(k.Findings, covered) || k.Info.MissingStart || k.judged[f.ID]
	})
}

// suspect asks for a re-run that holds whoever is between the two locks of any of the
// orders. That gives the other orders time to come to the same instances.
func (k *classifier) suspect(f finding.Finding) {
	var wants []state.Mark
	var pauses []schedule.Pause
	var names []string
	for _, site := range f.Sites {
		if e := k.examples[site.Event]; e != nil && site.Status == finding.StatusBlocked {
			wants = append(wants, e.Witnesses[0].Want)
			pauses = append(pauses, schedule.Pause{At: analysis.Before(e.Nesting.Op, e.Witnesses[0].Want), Holding: true, Times: analysis.Crowd})
		} else if site.Status == finding.StatusHolding {
			names = append(names, site.Object)
		}
	}
	if len(pauses) < 2 {
		return // a nested RLock needs a writer, and no pause gives an instance one
	}
	for i := range pauses {
		pauses[i].For = analysis.Span(wants...)
	}
	f.Evidence, f.Severity, f.Message = finding.Predicted, finding.Error, takenInCycle(names)
	f.Detail = "The first run took the orders on different instances. Under another schedule they meet on the same ones."
	finding.SetPlans(&f, analysis.Plan(pauses...))
	k.Suspect(f)
}
