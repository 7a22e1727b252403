package starvation

import (
	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A queue is the service at an object that goroutines have waited for or tried.
type queue struct {
	service
	// async has the tickets of asynchronous requests, by Ref.
	async map[uint64]ticket
	// crowd is the most that have waited at once since there were last none.
	crowd int
}

// A ticket is the state of a queue when a request joined it.
type ticket struct {
	tally
	ahead int
}

// isQueued reports whether the object itself decides when a wait that began so ends.
// A channel is fair, and a plain condition's waiters are its monitor's concern.
func isQueued(o *state.Object, began trace.Op) bool {
	if o == nil || o.Kind == trace.KindChan || o.Kind == trace.KindWaitGroup {
		return false
	}
	return began == trace.OpRequest || o.Order != trace.OrderNone
}

func (c *checker) enqueue(step *state.Step) {
	if !isQueued(step.Target, step.Op) {
		return
	}
	q := c.queues.Get(step.Target.ID)
	t := ticket{q.tally, step.Target.Waiters.Len() - 1}
	if t.ahead == 0 {
		q.at, q.crowd = step.Time, 0
	}
	q.crowd = max(q.crowd, t.ahead+1)
	if !step.Flags.Has(trace.Async) {
		c.goroutines.Get(step.G).ticket = t
		return
	}
	if q.async == nil {
		q.async = map[uint64]ticket{}
	}
	q.async[step.Ref] = t
}

// dequeue takes a request's being served or withdrawn, whether or not it had to wait.
func (c *checker) dequeue(step *state.Step) {
	o, wait := step.Target, step.Ended
	if o == nil || o.Kind == trace.KindChan && step.Op == trace.OpRecv {
		return
	}
	q := c.queues.Find(o.ID)
	if q == nil {
		return
	}
	g := c.goroutines.Get(step.G)
	if wait != nil && wait.Object == o && isQueued(o, wait.Since.Op) {
		t := g.ticket
		if step.Flags.Has(trace.Async) {
			t = q.async[step.Ref]
			delete(q.async, step.Ref)
		}
		c.checkQueued(q, wait, t)
	}
	if step.Op == trace.OpCancel {
		return
	}
	if g.tries != nil && g.tries.queue == q {
		g.tries = nil
	}
	if wait != nil || c.isArrival(step) {
		c.serve(&q.service, step.Mark)
	}
}

// isArrival reports whether a service with no wait is that of a new request.
func (c *checker) isArrival(step *state.Step) bool {
	g := c.monitors.Goroutine(step.G)
	return step.Op != trace.OpWake && g.Retook != step.Index && !c.monitors.MayHaveQueued(g, step.Index)
}

func (c *checker) checkStillQueued(wait *state.Wait, g *goroutine) {
	if isQueued(wait.Object, wait.Since.Op) {
		c.checkQueued(c.queues.Get(wait.Object.ID), wait, g.ticket)
	}
}

func (c *checker) checkQueued(q *queue, wait *state.Wait, t ticket) {
	o, passed := wait.Object.Object, q.since(t.tally)
	if passed.served -= int64(t.ahead); !c.isStarved(passed) || !canStarve(wait) {
		return
	}
	if wait.Notified.Valid() && wait.Notified.Time-wait.Since.Time < c.wait {
		return // it was chosen in time, and then waited for a processor
	}
	if behind := int64(q.crowd - 1 - t.ahead); o.Order == trace.OrderNone && passed.served-behind < c.overtakes {
		return // someone must be last of a crowd that came together
	}
	v := victim{since: wait.Since, role: "waits for", on: o, servedAt: o, overtakes: passed.served, overtakers: q.recent}
	v.detail, v.fix = "Nothing limits how often later arrivals may pass a waiter here.", "use "+analysis.FairAlternative(o)+", which serves in order of arrival"
	if o.Order == trace.OrderRank {
		v.detail = "The lowest rank is served first, and lower ranks kept coming."
		v.fix = "let ranks age, so that a long wait counts, or serve in order of arrival with " + analysis.FairAlternative(o)
	}
	c.report(v)
}

// canStarve reports whether the object's policy can be to blame for a long wait.
func canStarve(wait *state.Wait) bool {
	switch o := wait.Object; {
	case o.Order == trace.OrderFIFO:
		return false
	case o.Kind == trace.KindEvent, o.Kind == trace.KindQueue && !wait.Since.Flags.Has(trace.Send):
		return false // an idle receiver, or one that filters
	case o.Kind.IsLock() && o.Type == "" && o.Order == trace.OrderNone:
		// The locks of package sync hand over to a waiter that has been passed for 1 ms, as soon as it runs.
		return o.Traits&trace.ReadersFirst != 0
	}
	return true
}
