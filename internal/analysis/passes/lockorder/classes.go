package lockorder

import (
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/graph"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/trace"
)

// Classes is a lock-order graph over classes of locks, as in Linux's lockdep. A class
// is a field of a type, or a package variable. Tests run each order on fresh objects,
// often in different packages, so only classes can show that the orders conflict.
//
// The zero value is empty. It survives a trip through encoding/json.
type Classes struct {
	Orders []Order `json:",omitempty"`
	// Written lists the classes of readers-writer locks that have had a writer.
	Written []string `json:",omitempty"`
}

// An Order says that a lock of one class was wanted under one of another or, for a
// nested RLock, under itself.
type Order struct {
	From, To string
	// Hold and Want are an example. ID is its part of a finding's ID.
	Hold, Want finding.Site
	ID         string
	// Gates are the other classes that were held for writing each time.
	Gates []string `json:",omitempty"`
	// Layered says that a To was wanted under one From, and itself held over another.
	// Such instances are a hierarchy, as of wrappers, and no cycle.
	Layered bool `json:",omitempty"`
	// Package and Test are where the example was seen, and Traces tell the traces that have the order.
	Package, Test string
	Traces        []string
}

// Add takes in the orders of another trace.
func (c *Classes) Add(other Classes) {
	for _, o := range other.Orders {
		c.addOrder(o)
	}
	c.Written = analysis.Distinct(append(c.Written, other.Written...))
}

func (c *Classes) addOrder(o Order) {
	at := slices.IndexFunc(c.Orders, func(known Order) bool {
		return known.From == o.From && known.To == o.To && known.Hold.Shared == o.Hold.Shared && known.Want.Shared == o.Want.Shared
	})
	if at < 0 {
		c.Orders = append(c.Orders, o)
		return
	}
	known := &c.Orders[at]
	gates := slices.DeleteFunc(slices.Clone(known.Gates), func(gate string) bool { return !slices.Contains(o.Gates, gate) })
	layered, traces := known.Layered || o.Layered, analysis.Distinct(slices.Concat(known.Traces, o.Traces))
	// The example decides the finding's ID, so it must not depend on which ran first.
	if len(o.Gates) < len(known.Gates) || len(o.Gates) == len(known.Gates) && o.ID < known.ID {
		*known = o
	}
	known.Gates, known.Layered, known.Traces = gates, layered, traces
}

// Conflicts returns a warning for each cycle of classes that no one trace has all of.
func (c *Classes) Conflicts() []finding.Finding {
	return c.conflicts(func(cycle []Order) bool { return !inOneTrace(cycle) })
}

func inOneTrace(cycle []Order) bool {
	return slices.ContainsFunc(cycle[0].Traces, func(t string) bool {
		return !slices.ContainsFunc(cycle, func(o Order) bool { return !slices.Contains(o.Traces, t) })
	})
}

// conflicts returns a warning for each of the shortest cycles that is wanted.
func (c *Classes) conflicts(wanted func([]Order) bool) (findings []finding.Finding) {
	var d graph.Directed
	numbers, between := map[string]int32{}, map[[2]int32][]Order{}
	number := func(class string) int32 {
		if _, ok := numbers[class]; !ok {
			numbers[class], d = int32(len(d)), append(d, nil)
		}
		return numbers[class]
	}
	for _, o := range c.Orders {
		if edge := [2]int32{number(o.From), number(o.To)}; !o.Layered {
			if between[edge] = append(between[edge], o); len(between[edge]) == 1 {
				d[edge[0]] = append(d[edge[0]], edge[1])
			}
		}
	}
	// A longer cycle of classes is mostly a mix of unrelated instances.
	const longest = 3
	covered, budget := map[[2]int32]bool{}, 1_000_000
	for length := 1; length <= longest; length++ {
		d.AllCycles(length, &budget, func(path []int32) {
			var edges [][2]int32
			var choices [][]Order
			for i, from := range path {
				edge := [2]int32{from, path[(i+1)%len(path)]}
				edges, choices = append(edges, edge), append(choices, between[edge])
			}
			cycle := c.blocking(choices, nil)
			if cycle == nil || slices.ContainsFunc(edges, func(edge [2]int32) bool { return covered[edge] }) {
				return
			}
			for _, edge := range edges {
				covered[edge] = true
			}
			if wanted(cycle) && len(findings) < maxReported {
				findings = append(findings, describeConflict(cycle))
			}
		})
	}
	return findings
}

// blocking picks an order from each choice such that each blocks the one before it,
// and no two share a gate. It returns nil if there are none such.
func (c *Classes) blocking(choices [][]Order, chosen []Order) []Order {
	if len(chosen) < len(choices) {
		for _, o := range choices[len(chosen)] {
			if cycle := c.blocking(choices, append(slices.Clip(chosen), o)); cycle != nil {
				return cycle
			}
		}
		return nil
	}
	var gates []string
	for i, o := range chosen {
		readersOnly := o.Want.Shared && chosen[(i+1)%len(chosen)].Hold.Shared
		// Between readers of different classes a writer would have to arrive at each.
		if readersOnly && (len(chosen) > 1 || !slices.Contains(c.Written, o.To)) {
			return nil
		}
		gates = append(gates, o.Gates...)
	}
	if len(analysis.Distinct(gates)) < len(gates) || len(chosen) == 1 && len(gates) > 0 {
		return nil
	}
	return chosen
}

func describeConflict(cycle []Order) finding.Finding {
	f := finding.Finding{Kind: finding.LockOrder, Evidence: finding.Ordered, Severity: finding.Warning, Package: cycle[0].Package, Test: cycle[0].Test}
	var ids, names []string
	var wants []finding.Site
	for i, o := range cycle {
		// The examples are from different goroutines, or from one at different times.
		o.Hold.Goroutine, o.Want.Goroutine = trace.GoID(i+1), trace.GoID(i+1)
		ids, names, f.Sites, wants = append(ids, o.ID), append(names, o.Hold.Object), append(f.Sites, o.Hold), append(wants, o.Want)
		f.Edges = append(f.Edges, finding.Edge{From: len(cycle) + i, To: (i + 1) % len(cycle), Relation: finding.WaitsFor})
	}
	f.ID, f.Sites = finding.ID(finding.LockOrder, ids...), append(f.Sites, wants...)
	if len(cycle) == 1 {
		f.Message, f.Fix = names[0]+" is read-locked twice by one goroutine, and other instances have writers", nestedReadFix
		f.Detail = "No writer used this instance in this run. " + nestedReadCause
		return f
	}
	where := ", on different instances"
	if !inOneTrace(cycle) {
		where = ", in different traces"
	}
	f.Message, f.Fix = takenInCycle(names)+where, oneOrderFix
	f.Detail = "No one set of locks was taken in all of these orders. They can deadlock if a program ever uses them at once on the same instances."
	return f
}
