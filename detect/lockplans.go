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
	// Goroutines that run the same code share a pause.
	var pauses, late []schedule.Pause
	for i, e := range c.edges {
		at := schedule.Point{Op: e.nest.op, Stack: cast[i].want.Stack}
		same := slices.IndexFunc(pauses, func(p schedule.Pause) bool { return samePoint(p.At, at) })
		if same < 0 {
			pause := schedule.Pause{At: at, Holding: !e.from.token, For: span}
			pauses = append(pauses, pause)
			pause.Skip = cast[i].arrival
			late = append(late, pause)
			continue
		}
		pauses[same].Times, late[same].Times = 2*len(c.edges)+2, 2*len(c.edges)+2
		late[same].Skip = min(late[same].Skip, cast[i].arrival)
	}
	plans := [][]schedule.Pause{pauses}
	if !slices.Equal(pauses, late) {
		plans = append(plans, late)
	}
	if writers := cast[len(c.edges):]; len(writers) > 0 {
		return readerPlans(plans, writers, span)
	}
	// A pause that is shared cannot tell when all its goroutines are there.
	together := len(pauses) == len(c.edges) && !slices.ContainsFunc(c.edges, func(e *edge) bool { return e.to.size > 1 })
	var all []schedule.Plan
	for _, pauses := range plans {
		all = append(all, schedule.Plan{Pauses: pauses, Together: together})
	}
	// Last, for loops over many instances: hold a great many arrivals, briefly.
	often := slices.Clone(pauses)
	for i := range often {
		often[i].Times, often[i].For = 40, min(span, 2*headStart)
	}
	return append(all, schedule.Plan{Pauses: often})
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
			if len(writers) == 1 && len(readers) == 1 && readers[0].Times == 0 {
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
