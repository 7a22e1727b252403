package detect

import (
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/analysis/graph"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// LockOrders compares the orders in which several traces took their locks.
// Traces share no instances, so it goes by what the source calls a lock. The
// zero value is ready to use.
type LockOrders struct {
	classes map[string]int32
	graph   graph.Directed
	arcs    map[[2]int32]*classArc
	traces  int
}

// A classArc says that one class of lock was wanted under another.
type classArc struct {
	hold, want Site
	id, pkg    string
	read       [2]bool
	// gates are the other classes that were held alone each time, and traces those that show it.
	gates  []int32
	traces []int
}

// traceOrders is what a Result keeps for LockOrders. Naming locks means reading
// source, so that is put off until it is asked for.
type traceOrders struct {
	namer    *pass
	examples []*orderExample
}

type orderExample struct {
	hold, want usedLock
	gates      []usedLock
}

type usedLock struct {
	object *trace.Object
	at     state.Mark
}

func exampleOf(step *state.Step, hold *grip, held []grip) *orderExample {
	e := &orderExample{hold: usedLock{hold.res.Object, hold.since}, want: usedLock{step.Object, step.Mark}}
	for i := range held {
		if h := &held[i]; h != hold && !h.read() && h.res.valid() {
			e.gates = append(e.gates, usedLock{h.res.Object, h.since})
		}
	}
	return e
}

func ordersOf(p *pass, all *nestings) *traceOrders {
	orders := &traceOrders{namer: &pass{trace: p.trace, names: p.names}}
	isMutex := func(l usedLock) bool { return l.object.Kind == trace.KindMutex || l.object.Kind == trace.KindRWMutex }
	for _, n := range all.all {
		if e := n.example; e != nil && n.own && !n.weak && isMutex(e.hold) && isMutex(e.want) {
			orders.examples = append(orders.examples, e)
		}
	}
	return orders
}

// Add takes in the orders of one trace.
func (o *LockOrders) Add(r *Result) {
	if r.orders == nil {
		return
	}
	if o.classes == nil {
		o.classes, o.arcs = map[string]int32{}, map[[2]int32]*classArc{}
	}
	o.traces++
	p := r.orders.namer
	for _, e := range r.orders.examples {
		key := [2]int32{o.class(p, e.hold), o.class(p, e.want)}
		if key[0] == key[1] {
			continue // which instance comes first cannot be compared
		}
		var gates []int32
		for _, gate := range e.gates {
			gates = append(gates, o.class(p, gate))
		}
		arc := o.arcs[key]
		if arc == nil {
			arc = &classArc{
				hold: p.placed(holdRole(e.hold.at), e.hold.at, e.hold.object), want: p.placed(wantRole(e.want.at), e.want.at, e.want.object),
				id: nestedID(e.hold.at.Stack, e.want.at.Stack), pkg: p.trace.Info.Package, gates: gates, read: [2]bool{true, true},
			}
			o.arcs[key], o.graph[key[0]] = arc, append(o.graph[key[0]], key[1])
		}
		arc.read = [2]bool{arc.read[0] && e.hold.at.Flags.Has(trace.Read), arc.read[1] && e.want.at.Flags.Has(trace.Read)}
		arc.gates = slices.DeleteFunc(arc.gates, func(gate int32) bool { return !slices.Contains(gates, gate) })
		if !slices.Contains(arc.traces, o.traces) {
			arc.traces = append(arc.traces, o.traces)
		}
	}
}

// class numbers a lock by its name and by the package that takes it. In a test
// file a bare name is most likely a local's, and means nothing in another function.
func (o *LockOrders) class(p *pass, l usedLock) int32 {
	key := p.names.Name(l.object, l.at.Stack)
	if l.object.Name == "" {
		taker := operator(l.at.Stack)
		scope := functionOfFrame(taker)
		if slash := strings.LastIndexByte(scope, '/') + 1; strings.Contains(key, ".") || !strings.HasSuffix(lineOfFrame(taker).file, "_test.go") {
			name, _, _ := strings.Cut(scope[slash:], ".")
			scope = scope[:slash] + name
		}
		key = scope + " " + key
	}
	n, ok := o.classes[key]
	if !ok {
		n = int32(len(o.graph))
		o.classes[key], o.graph = n, append(o.graph, nil)
	}
	return n
}

// Conflicts returns a warning for each cycle of orders that no one trace has all of.
func (o *LockOrders) Conflicts() []Finding {
	var findings []Finding
	for _, component := range o.graph.Components() {
		part := o.graph.Within(component)
		for v := range part {
			part.ShortestCycles(int32(v), func(cycle []int32) bool {
				var arcs []*classArc
				for i, from := range cycle {
					arcs = append(arcs, o.arcs[[2]int32{component[from], component[cycle[(i+1)%len(cycle)]]}])
				}
				if f, ok := conflictOf(arcs); ok && !slices.ContainsFunc(findings, func(known Finding) bool { return known.ID == f.ID }) {
					findings = append(findings, f)
				}
				return len(findings) < maxCycleFindings
			})
		}
	}
	return findings
}

func conflictOf(arcs []*classArc) (Finding, bool) {
	var ids, names []string
	var holds, wants []Site
	var gates []int32
	together := arcs[0].traces
	for i, arc := range arcs {
		if arc.read[1] && arcs[(i+1)%len(arcs)].read[0] || slices.ContainsFunc(arc.gates, func(g int32) bool { return slices.Contains(gates, g) }) {
			return Finding{}, false
		}
		gates = append(gates, arc.gates...)
		together = slices.DeleteFunc(slices.Clone(together), func(t int) bool { return !slices.Contains(arc.traces, t) })
		hold, want := arc.hold, arc.want
		// Goroutine numbers of different traces would clash.
		hold.Goroutine, want.Goroutine = trace.GoID(i+1), trace.GoID(i+1)
		ids, names, holds, wants = append(ids, arc.id), append(names, hold.Object), append(holds, hold), append(wants, want)
	}
	how := " are taken in both orders"
	if len(arcs) > 2 {
		how = " are taken in a cycle"
	}
	return Finding{
		ID: finding.ID(LockOrder, ids...), Kind: LockOrder, Evidence: Ordered, Severity: Warning, Package: arcs[0].pkg,
		Message: listOf(names) + how + ", in different traces", Sites: append(holds, wants...),
		Detail: "No one run had all of these orders. They can deadlock if one program ever uses them at once on the same instances.",
		Fix:    "take the locks in one order everywhere, or release one before taking the next",
	}, len(together) == 0
}
