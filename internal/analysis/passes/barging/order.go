package barging

import (
	"fmt"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/pending"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// outOfTurn is part of an ID, and must not be reworded.
const outOfTurn = "out of turn"

var promises = map[trace.Order]string{
	trace.OrderFIFO: "first come, first served", trace.OrderLIFO: "last come, first served", trace.OrderRank: "the lowest rank first",
}

// checkService takes a request's being served while others may be waiting.
func (c *checker) checkService(step *state.Step) {
	o := step.Target
	if o == nil || o.Waiters.Len() == 0 || o.Kind == trace.KindChan || o.Kind == trace.KindOnce || o.Kind == trace.KindWaitGroup {
		return
	}
	arrival := step.Mark
	if step.Ended != nil && step.Ended.Object == o {
		arrival = step.Ended.Since
	} else if step.Op == trace.OpWake || step.Ended == nil && c.monitors.Goroutine(step.G).Retook == step.Index {
		return // a monitor's own goroutines come back ahead of those that enter
	}
	if o.Order == trace.OrderNone {
		c.countService(step, arrival)
		return
	}
	// Without the trace's start, a request may be older than it looks.
	due := dueNext(o)
	if !isPassedOver(due, step, arrival) || step.Ended == nil && c.Info.MissingStart {
		return
	}
	waiter, served := due.Since, step.Mark
	if served.Stack == nil {
		served.Stack = arrival.Stack
	}
	c.found.Observe(pending.Key{Form: outOfTurn, A: waiter.Stack, B: step.Stack}, 0, func() finding.Finding {
		f := c.Describe(finding.Barging, finding.Observed, finding.ID(finding.Barging, outOfTurn, o.Type, stacks.Declaration(o.Stack)),
			analysis.Blocks("is due next at", waiter, o.Object), analysis.Does("is served first at", served, o.Object).Harms(finding.OvertakenBy))
		f.Message = fmt.Sprintf("%s promises %s, but served %s out of turn", c.Name(o.Object, waiter.Stack), promises[o.Order], stacks.Who(served.Stack))
		f.Detail = "The synchronizer declared the order in which it serves its waiters, and the trace shows another."
		f.Fix = "serve waiters only from the head of the queue, and queue newcomers behind them, as a strong synch.Semaphore and synch.FairLock do"
		return f
	})
}

// maxRanked bounds the waiters whose ranks are compared at each service. Any one
// of a lower rank proves a broken promise, so the oldest are as good as the rest.
const maxRanked = 64

// dueNext returns the waiter that the object's order puts first.
func dueNext(o *state.Object) *state.Wait {
	due, seen := o.Waiters.First(), 0
	switch o.Order {
	case trace.OrderLIFO:
		due = o.Waiters.Last()
	case trace.OrderRank:
		for w := range o.Waiters.All() {
			if w.Rank < due.Rank {
				due = w
			}
			if seen++; seen == maxRanked {
				break
			}
		}
	}
	return due
}

// isPassedOver reports whether due should have been served before the request
// that came at arrival, and is served at step.
func isPassedOver(due *state.Wait, step *state.Step, arrival state.Mark) bool {
	o, own := step.Target, step.Ended
	switch {
	case step.Op == trace.OpWake:
		// Those who are notified may wake in any order, but must be the ones to wake.
		return !own.Notified.Valid() && due.Notified.Index > arrival.Index && !due.Notified.Flags.Has(trace.All)
	case !competes(due, step):
		return false
	case own == nil:
		return true
	case o.Order == trace.OrderLIFO:
		return due.Since.Index > arrival.Index
	case o.Order == trace.OrderRank && due.Rank != own.Rank:
		return due.Rank < own.Rank
	}
	return due.Since.Index < arrival.Index
}

// competes reports whether a waiter could have had what step is given.
func competes(waiter *state.Wait, step *state.Step) bool {
	switch o := step.Target; {
	case o.Kind == trace.KindQueue:
		mayHaveRefused := step.Op == trace.OpRecv && step.Ref != 0 // the queue filters
		return waiter.Since.Flags.Has(trace.Send) == (step.Op == trace.OpSend) && !mayHaveRefused
	case step.Flags.Has(trace.Read):
		return !waiter.Since.Flags.Has(trace.Read) && o.Traits&trace.ReadersFirst == 0
	}
	return true
}
