package live

import (
	"cmp"
	"slices"

	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// standingEvents returns the events that began the present holds and waits of goroutines.
func standingEvents(goroutines []*state.Goroutine) []trace.Event {
	var events []trace.Event
	for _, g := range goroutines {
		for _, h := range g.Held {
			events = append(events, eventOf(h.Since, h.Object))
		}
		if g.Wait != nil {
			events = append(events, waitEvent(g.Wait))
		}
	}
	return events
}

func requestEvents(state *state.State) []trace.Event {
	var events []trace.Event
	for _, w := range state.Requests() {
		events = append(events, waitEvent(w))
	}
	return events
}

func waitEvent(w *state.Wait) trace.Event {
	e := eventOf(w.Since, w.Object)
	e.Arg, e.Ref, e.Rank = w.Permits, w.Ref, w.Rank
	return e
}

func eventOf(m state.Mark, o *state.Object) trace.Event {
	e := trace.Event{Index: m.Index, Time: m.Time, G: m.G.ID, Op: m.Op, Flags: m.Flags, Stack: m.Stack}
	if o != nil {
		e.Object = o.Object
	}
	return e
}

func sortEvents(events []trace.Event) []trace.Event {
	slices.SortFunc(events, func(a, b trace.Event) int { return cmp.Compare(a.Index, b.Index) })
	return events
}

// excerpt returns a trace of nothing but the holds and waits of goroutines that are
// stuck, and the holds that others left behind. It ends with a census that says so.
func excerpt(info trace.Info, stuck []*state.Goroutine, left []state.Hold) *trace.Trace {
	standing := standingEvents(stuck)
	for _, h := range left {
		standing = append(standing, eventOf(h.Since, h.Object))
	}
	var events []trace.Event
	declared := map[trace.ObjectID]bool{}
	for _, e := range sortEvents(standing) {
		if o := e.Object; o != nil && !declared[o.ID] {
			declared[o.ID] = true
			events = append(events, trace.Event{Time: e.Time, G: e.G, Op: trace.OpNew, Object: o, Stack: o.Stack})
		}
		events = append(events, e)
	}
	end := events[len(events)-1].Time
	events = append(events, trace.Event{Time: end, Op: trace.OpCensus, Flags: trace.Final | trace.Hung, Arg: int64(len(stuck))})
	for _, g := range stuck {
		events = append(events, trace.Event{Time: end, G: g.ID, Op: trace.OpStatus, Arg: int64(trace.StateForever)})
	}
	info.MissingStart = true
	info.Notices = []string{"the flight recording no longer reached back to the deadlock, so this trace holds only its locks and waits"}
	return trace.New(info, events)
}
