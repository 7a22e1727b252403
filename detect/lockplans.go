package detect

import (
	"cmp"
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

const (
	// headStart is long enough for a goroutine that was let go to reach its next wait.
	headStart = 25 * time.Millisecond
	// maxPause bounds a pause, however far apart the first run had the sides.
	maxPause = 5 * time.Second
)

// spanOf returns a pause long enough for the last of the events to catch up with the first.
func spanOf(marks ...state.Mark) time.Duration {
	first, last := marks[0].Time, marks[0].Time
	for _, m := range marks {
		first, last = min(first, m.Time), max(last, m.Time)
	}
	return min(last-first, maxPause) + headStart
}

// cyclePlans holds each goroutine of a cycle between its hold and its want.
func cyclePlans(c *lockCycle, cast []*occurrence) []schedule.Plan {
	var marks []state.Mark
	for _, o := range cast {
		marks = append(marks, o.want)
	}
	span := spanOf(marks...)
	// There is a pause for each goroutine. Those at one point share out the arrivals.
	var pauses, late []schedule.Pause
	for i, e := range c.edges {
		pause := schedule.Pause{At: schedule.Point{Op: e.nest.op, Stack: cast[i].want.Stack}, Holding: !e.from.token, For: span}
		pauses = append(pauses, pause)
		pause.Skip = cast[i].arrival
		late = append(late, pause)
	}
	variants := [][]schedule.Pause{pauses}
	if !slices.Equal(pauses, late) {
		variants = append(variants, late)
	}
	if writers := cast[len(c.edges):]; len(writers) > 0 {
		return readerPlans(variants, writers, span)
	}
	// Where there are several tokens, all who come must be held until they run out.
	counted := slices.ContainsFunc(c.edges, func(e *edge) bool { return e.to.size > 1 })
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
		crowd[i].Times = 24
	}
	if plans = append(plans, schedule.Plan{Pauses: crowd}); counted {
		// The goroutine that wants a token comes last.
		crowd = slices.Clone(crowd)
		for i, e := range c.edges {
			if e.to.size > 1 {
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
func readerPlans(variants [][]schedule.Pause, writers []*occurrence, span time.Duration) []schedule.Plan {
	plan := func(readers []schedule.Pause, skip bool) schedule.Plan {
		pauses := slices.Clone(readers)
		for i := range pauses {
			pauses[i].For = 2*span + 4*headStart
		}
		for _, w := range writers {
			pause := schedule.Pause{At: schedule.Point{Op: trace.OpAcquire, Stack: w.want.Stack}, For: span}
			if len(readers) == 1 {
				pause.Until = readers[0].At
			}
			if skip {
				pause.Skip = w.arrival
			}
			pauses = append(pauses, pause)
		}
		return schedule.Plan{Pauses: pauses}
	}
	plans := []schedule.Plan{plan(variants[0], false)}
	if len(variants) > 1 || slices.ContainsFunc(writers, func(w *occurrence) bool { return w.arrival > 0 }) {
		plans = append(plans, plan(variants[len(variants)-1], true))
	}
	// Writers that come again and again need no holding.
	return append(plans, schedule.Plan{Pauses: plans[0].Pauses[:len(variants[0])]})
}

// arrivals counts how often each test has come to each point, for a pause to skip.
type arrivals struct {
	byStack map[arrivalKey[*trace.Stack]]*int
	byPoint map[arrivalKey[[schedule.FramesMatched]sourceLine]]*int
}

type arrivalKey[T comparable] struct {
	at   T
	test string
}

// count returns the number of arrivals before this one.
func (a *arrivals) count(m state.Mark) int {
	key := arrivalKey[*trace.Stack]{m.Stack, m.G.Test}
	n := a.byStack[key]
	if n == nil {
		if a.byStack == nil {
			a.byStack, a.byPoint = map[arrivalKey[*trace.Stack]]*int{}, map[arrivalKey[[schedule.FramesMatched]sourceLine]]*int{}
		}
		point := arrivalKey[[schedule.FramesMatched]sourceLine]{test: m.G.Test}
		for i, f := range (schedule.Point{Stack: m.Stack}).Frames() {
			point.at[i] = sourceLine{f.File, f.Line}
		}
		if n = a.byPoint[point]; n == nil {
			n = new(int)
			a.byPoint[point] = n
		}
		a.byStack[key] = n
	}
	*n++
	return *n - 1
}
