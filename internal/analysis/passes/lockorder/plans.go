package lockorder

import (
	"cmp"
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/lockgraph"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// cyclePlans holds each goroutine of a cycle between its hold and its want.
func cyclePlans(c *lockgraph.Cycle, witnesses []*lockgraph.Witness) []schedule.Plan {
	var marks []state.Mark
	for _, w := range witnesses {
		marks = append(marks, w.Want)
	}
	span := analysis.Span(marks...)
	// There is a pause for each goroutine. Those at one point share out the arrivals.
	var pauses, late []schedule.Pause
	for i, e := range c.Edges {
		pause := schedule.Pause{At: schedule.Point{Op: e.Nesting.Op, Stack: witnesses[i].Want.Stack}, Holding: !e.From.Token, For: span}
		pauses = append(pauses, pause)
		pause.Skip = witnesses[i].Arrival
		late = append(late, pause)
	}
	variants := [][]schedule.Pause{pauses}
	if !slices.Equal(pauses, late) {
		variants = append(variants, late)
	}
	if writers := witnesses[len(c.Edges):]; len(writers) > 0 {
		return readerPlans(variants, writers, span)
	}
	// Where there are several tokens, all who come must be held until they run out.
	counted := slices.ContainsFunc(c.Edges, func(e *lockgraph.Edge) bool { return e.To.Size > 1 })
	var plans []schedule.Plan
	if !counted {
		plans = append(plans, schedule.Plan{Pauses: pauses, Together: true})
	}
	if !counted && len(variants) > 1 {
		// The last to come needs no pause, and its place in line will have changed.
		last := slices.Index(marks, slices.MaxFunc(marks, func(a, b state.Mark) int { return cmp.Compare(a.Index, b.Index) }))
		early := slices.Delete(slices.Clone(late), last, last+1)
		for i := range early {
			early[i].Times = 1
		}
		plans = append(plans, schedule.Plan{Pauses: early}, schedule.Plan{Pauses: late, Together: true})
	}
	// For those, and for loops over many instances: hold a great many arrivals.
	crowd := slices.Clone(pauses)
	for i := range crowd {
		crowd[i].Times = analysis.Crowd
	}
	if plans = append(plans, schedule.Plan{Pauses: crowd}); counted {
		// The goroutine that wants a token comes last.
		crowd = slices.Clone(crowd)
		for i, e := range c.Edges {
			if e.To.Size > 1 {
				crowd[i].For, crowd[i].Times = span/2, 1
			} else {
				crowd[i].For = 2 * span
			}
		}
		plans = append(plans, schedule.Plan{Pauses: crowd})
	}
	return plans
}

// readerPlans adds the writers, who must arrive after the holds and before the wants.
func readerPlans(variants [][]schedule.Pause, writers []*lockgraph.Witness, span time.Duration) []schedule.Plan {
	plan := func(readers []schedule.Pause, skip bool) schedule.Plan {
		pauses := slices.Clone(readers)
		for i := range pauses {
			pauses[i].For = 2*span + 4*analysis.HeadStart
		}
		for _, w := range writers {
			pause := schedule.Pause{At: schedule.Point{Op: trace.OpAcquire, Stack: w.Want.Stack}, For: span}
			if len(readers) == 1 {
				pause.Until = readers[0].At
			}
			if skip {
				pause.Skip = w.Arrival
			}
			pauses = append(pauses, pause)
		}
		return schedule.Plan{Pauses: pauses}
	}
	plans := []schedule.Plan{plan(variants[0], false)}
	if len(variants) > 1 || slices.ContainsFunc(writers, func(w *lockgraph.Witness) bool { return w.Arrival > 0 }) {
		plans = append(plans, plan(variants[len(variants)-1], true))
	}
	// Writers that come again and again need no holding.
	return append(plans, schedule.Plan{Pauses: plans[0].Pauses[:len(variants[0])]})
}
