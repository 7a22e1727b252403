package detect

import (
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/replay"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/trace"
)

const (
	// headStart is long enough for a goroutine that was let go to reach its next wait.
	headStart = 25 * time.Millisecond
	// maxPause bounds a pause, however far apart the first run had the sides.
	maxPause = 5 * time.Second
)

// spanOf returns a pause long enough for the last of the events to catch up with the first.
func spanOf(marks ...replay.Mark) time.Duration {
	first, last := marks[0].Time, marks[0].Time
	for _, m := range marks {
		first, last = min(first, m.Time), max(last, m.Time)
	}
	return min(last-first, maxPause) + headStart
}

// cyclePlans holds each goroutine of a cycle between its hold and its want.
func cyclePlans(c *lockCycle, cast []*occurrence) []schedule.Plan {
	var marks []replay.Mark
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
		for _, pauses := range variants {
			plans = append(plans, schedule.Plan{Pauses: pauses, Together: true})
		}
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
func readerPlans(plans [][]schedule.Pause, writers []*occurrence, span time.Duration) []schedule.Plan {
	var all []schedule.Plan
	for _, readers := range plans {
		pauses := slices.Clone(readers)
		for i := range pauses {
			pauses[i].For = 2*span + 4*headStart
		}
		for _, w := range writers {
			pause := schedule.Pause{At: schedule.Point{Op: trace.OpAcquire, Stack: w.want.Stack}, For: span}
			if len(writers) == 1 && len(readers) == 1 {
				pause.Until = readers[0].At
			}
			if !slices.ContainsFunc(pauses, func(p schedule.Pause) bool { return samePoint(p.At, pause.At) }) {
				pauses = append(pauses, pause)
			}
		}
		all = append(all, schedule.Plan{Pauses: pauses})
	}
	// The writers' line may also be one that the test passes while it sets up.
	return append(all, schedule.Plan{Pauses: all[0].Pauses[:len(plans[0])]})
}

func samePoint(a, b schedule.Point) bool {
	return a.Op == b.Op && lineOfFrame(a.Stack.Site()) == lineOfFrame(b.Stack.Site()) &&
		lineOfFrame(callerOfSite(a.Stack)) == lineOfFrame(callerOfSite(b.Stack))
}

func callerOfSite(s *trace.Stack) *trace.Stack {
	if s = s.Site(); s != nil {
		return s.Caller
	}
	return nil
}
