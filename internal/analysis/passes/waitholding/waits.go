package waitholding

import (
	"slices"

	"github.com/syncscope/syncscope/internal/analysis/lockgraph"
	"github.com/syncscope/syncscope/internal/analysis/lockset"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A heldWait is one wait under one lock.
type heldWait struct {
	object *trace.Object
	hold   lockset.Hold
	guard  *guard
	held   []lockset.Hold
	// first is an earlier operation under the lock that others could notice.
	at, first state.Mark
	// again, if valid, is a later taking of the lock at the same place, which might have led to the wait again.
	again   state.Mark
	ordinal int64 // the side's demand once it is through
	ended   int64 // the index of the event that ended it
	blocked bool
	// escapes says that a select or a context could end it. With timed it blocks
	// nobody for long: it has a time-out, or the lock is given up.
	escapes, timed bool
}

// slack is how many operations of the waiter's side go through with no counterpart.
func (w *heldWait) slack() int64 {
	if w.at.Flags.Has(trace.Send) {
		return w.object.Capacity
	}
	return w.object.Initial
}

// A guard is a lock that has been held across a wait.
type guard struct {
	// into are a few of the lock-order graph's edges that lead to it.
	into []*lockgraph.Edge
	// latest is the latest wait on a channel under it, on this channel and side.
	latest  *heldWait
	channel *state.Object
	side    *side
}

// via returns a goroutine that wants the guard while it holds what need takes.
func (g *guard) via(need *dependency) *lockgraph.Witness {
	for _, e := range g.into {
		w := e.Witnesses[0]
		bothRead := e.Nesting.HoldRead && need.at.Flags.Has(trace.Read)
		if e.From == need.lock && !e.From.Token && w.Want.G != need.at.G && !bothRead {
			return w
		}
	}
	return nil
}

func (r *recorder) guardOf(l *lockset.Lock) *guard {
	g := r.guards.Find(l.ID)
	if g == nil {
		g = r.guards.Get(l.ID)
		into := r.graph.Into(l)
		g.into = into[:min(len(into), maxSampled)]
	}
	return g
}

func (r *recorder) onEdge(e *lockgraph.Edge) {
	if g := r.guards.Find(e.To.ID); g != nil && len(g.into) < maxSampled {
		g.into = append(g.into, e)
	}
}

// waitOf returns where the step's goroutine began an operation that takes
// another goroutine to complete, or would have under another schedule.
func waitOf(step *state.Step) (at state.Mark, ok bool) {
	switch {
	case step.Flags.Has(trace.Try | trace.Timer | trace.Async):
		return at, false
	case step.Op == trace.OpCase && step.Goroutine.Wait != nil:
		at = step.Goroutine.Wait.Since
		at.Flags |= step.Flags
		return at, true
	case step.Op == trace.OpSend:
		at = step.Mark
		at.Flags |= trace.Send
		return at, step.Ended == nil
	case step.Op == trace.OpRecv, step.Op == trace.OpAcquire:
		return step.Mark, step.Ended == nil
	}
	return step.Mark, step.Op == trace.OpWait || step.Op == trace.OpRequest
}

// maxInstances bounds the objects that are kept for one pair of a hold and a wait.
const maxInstances = 32

// noteWait samples the step if it is a wait, once for each lock that it is made under.
func (r *recorder) noteWait(g *goroutine, o *object, step *state.Step) {
	held := r.locks.Held(step)
	settled := 0
	for i := range held {
		if held[i].Settled() {
			settled++
		}
	}
	// Which lock a condition gives up shows only at the next event: a lone one must be it.
	if settled == 0 || settled == 1 && step.Target.Kind == trace.KindCond {
		return
	}
	// Package context receives only from a channel that it knows to be closed.
	at, ok := waitOf(step)
	if !ok || stacks.By(idioms.Context, at.Stack) {
		return
	}
	if len(g.waits) > 0 && g.waits[0].at.Index != at.Index {
		g.waits = nil
	}
	side, held := o.side(at.Flags.Has(trace.Send)), slices.Clone(held)
	for _, h := range held {
		usersOwn := stacks.ByUser(h.Since.Stack) || stacks.ByUser(at.Stack)
		if !usersOwn || !h.Settled() || h.Lock.Object == step.Target || h.Lock.Size > 1 || !r.keep(o, h.Since.Stack, at.Stack) {
			continue
		}
		w := &heldWait{
			object: step.Object, hold: h, guard: r.guardOf(h.Lock), held: held, at: at, ordinal: side.demand + 1,
			blocked: step.Goroutine.Wait != nil, escapes: at.Flags.Has(trace.Select | trace.Cancellable), timed: hasTimer(step),
		}
		if step.Object.Kind == trace.KindSemaphore {
			w.ordinal = side.demand + step.Arg
		}
		if g.signal.Index > h.Since.Index {
			w.first = g.signal
		}
		if g.waits = append(g.waits, w); step.Object.Kind == trace.KindChan {
			w.guard.latest, w.guard.channel, w.guard.side = w, step.Target, side
		}
		side.addWait(w)
	}
}

// hasTimer reports whether the step is part of a select with a timer among the cases
// seen so far. A select that did not block has no cases in the trace, but a flag.
func hasTimer(step *state.Step) bool {
	if step.Op != trace.OpCase {
		return step.Flags.Has(trace.Select) && step.Flags.Has(trace.Cancellable)
	}
	return slices.ContainsFunc(step.Goroutine.Wait.Cases, func(c state.Case) bool { return c.Flags.Has(trace.Timer) })
}

// keep reports whether waits on o are sampled, and keeps o until the end if so.
func (r *recorder) keep(o *object, hold, wait *trace.Stack) bool {
	if key := [2]*trace.Stack{hold, wait}; !o.kept && r.instances[key] < maxInstances {
		r.instances[key]++
		o.kept, r.waited = true, append(r.waited, o)
	}
	return o.kept
}

func (s *side) addWait(w *heldWait) {
	s.waits = sample(s.waits, w, func(other **heldWait) bool {
		o := *other
		samePlace := o.hold.Lock == w.hold.Lock && o.hold.Since.Stack == w.hold.Since.Stack && o.at.Stack == w.at.Stack
		return samePlace && o.again.Valid() == w.again.Valid() && o.ordinal > o.slack() == (w.ordinal > w.slack())
	})
}

// current returns what was noted of the wait w.
func (g *goroutine) current(w *state.Wait) []*heldWait {
	if g == nil || w == nil || len(g.waits) == 0 || g.waits[0].at.Index != w.Since.Index {
		return nil
	}
	return g.waits
}

// onRelease takes a condition's giving up of its own lock, or an unlock on behalf of a waiter.
func (r *recorder) onRelease(step *state.Step) {
	if holder := step.Released.Since.G; holder != nil && holder.Wait != nil {
		for _, w := range r.goroutines.Find(holder.ID).current(holder.Wait) {
			w.timed = w.timed || w.hold.Lock.Object == step.Target
		}
	}
}
