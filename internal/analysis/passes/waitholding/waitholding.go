// Package waitholding predicts that a goroutine will wait with a lock held, while
// the goroutine that could end the wait is stopped at that lock.
//
//  1. Sample the waits that are made under a lock, also those that did not block.
//  2. For each operation that can end a wait, sample the locks that its goroutine
//     took on the way there (record.go).
//  3. Pair a wait with such a dependency on the same lock, if the two are concurrent,
//     no gate lock keeps them apart, and the wait needs that operation.
//  4. A pair that rests on no assumption is a prediction. The others are suspicions,
//     and those with the fewest assumptions are tried first.
//
// A pool that never ran dry shows no wait at all; see pool.go.
package waitholding

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/lockgraph"
	"github.com/syncscope/syncscope/internal/analysis/lockset"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// Analyzer reports findings of the kind wait-holding.
var Analyzer = &analysis.Analyzer{
	Name:     "waitholding",
	Doc:      "reports a lock that is held across a wait whose counterpart needs it",
	Requires: []*analysis.Analyzer{lockset.Analyzer, lockgraph.Analyzer, hb.Analyzer},
	Start: func(pass *analysis.Pass) any {
		pass.AtEnd(analysis.Predictions, record(pass).report)
		watchPools(pass)
		return nil
	},
}

// These bound the suspicions, since each costs re-runs. A wait in a helper that every test
// uses would otherwise be tried under each of its callers.
const (
	suspicionsPerTest = 3
	suspicionsPerWait = 6
)

// A candidate is a wait under a lock, and a counterpart that needed the lock first.
type candidate struct {
	wait *heldWait
	need *dependency
	// via, if set, is a third goroutine. It holds what the counterpart needs, and wants the waiter's lock.
	via         *lockgraph.Witness
	assumptions int
}

// stop returns the event at which a goroutine would be stopped by the waiter's lock.
func (c candidate) stop() state.Mark {
	if c.via != nil {
		return c.via.Want
	}
	return c.need.at
}

func (r *recorder) report() {
	var candidates []candidate
	for _, o := range r.waited {
		for i := range o.sides {
			side := &o.sides[i]
			for _, wait := range side.waits {
				for j := range side.needs {
					if c, ok := r.pair(side, wait, &side.needs[j]); ok && !r.locks.IsLock(o.state) {
						candidates = append(candidates, c)
					}
				}
			}
		}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(a.assumptions, b.assumptions) })
	done, ofTest, ofWait := map[string]bool{}, map[string]int{}, map[stacks.Line]int{}
	for _, c := range candidates {
		hold, wait := c.wait.hold.Since.Stack, c.wait.at.Stack
		id := finding.ID(finding.WaitHolding, stacks.NestedID(hold, wait), stacks.Function(c.need.at.Stack.Site()))
		test := analysis.TestOf(c.wait.at, c.need.at)
		if done[id] || r.Happened(id, hold, wait) {
			continue
		}
		if done[id] = true; c.assumptions == 0 {
			r.Report(r.describe(id, test, c))
		} else if line := stacks.LineOf(wait.Site()); ofTest[test] < suspicionsPerTest && ofWait[line] < suspicionsPerWait {
			ofTest[test]++
			ofWait[line]++
			r.Suspect(r.describe(id, test, c))
		}
	}
}

// pair reports whether the wait's lock could keep the dependency's goroutine from ending the wait.
func (r *recorder) pair(side *side, w *heldWait, need *dependency) (c candidate, ok bool) {
	c, lock := candidate{wait: w, need: need}, w.hold.Lock
	if w.timed || !lock.Valid() || need.at.G == w.at.G || need.service.G == w.at.G || w.again.Valid() != need.afterwards {
		return c, false
	}
	if need.lock.Object != lock.Object {
		if c.via = w.guard.via(need); c.via == nil || need.afterwards || c.via.Want.G == w.at.G {
			return c, false
		}
	}
	at, readers := cmp.Or(w.again, w.at), w.hold.Read() && c.stop().Flags.Has(trace.Read)
	if readers && !lock.BlocksReaders || !hb.Concurrent(at, need.at) || !hb.Concurrent(at, c.stop()) || lockset.Exclude(need.held, w.held) {
		return c, false
	}
	alone, possible := w.dependsOn(side, need)
	for _, assumes := range []bool{
		!alone,                            // that nobody else ends the wait
		w.escapes,                         // that no other case or context does
		need.service.Flags.Has(trace.Try), // that the waiter counts on an operation that may be skipped
		need.relayed,                      // that the counterpart needed what it had heard
		readers,                           // that a writer comes between the readers
		c.via != nil,                      // that the third goroutine is there at that moment
		need.lock.Kind == trace.KindOnce,  // that the Once is not done yet
		lock.HandedOver,                   // that nobody unlocks for the waiter
		need.kept && !w.blocked && need.service.Op == trace.OpClose, // that the waiter has not seen, under the lock, that it need not wait
		r.Code.TestsLength(w.at.Stack),                              // that another goroutine comes between the test and the wait
		idioms.Network.OnStack(need.at.Stack),                       // that the network does not order the two
		r.Info.MissingStart,                                         // that nothing before the trace does
	} {
		if assumes {
			c.assumptions++
		}
	}
	// A lock of the standard library's is not the user's to move, so it is not worth a re-run.
	return c, possible && (c.assumptions == 0 || stacks.ByUser(w.hold.Since.Stack))
}

// dependsOn reports whether only the dependency's goroutine could have ended the
// wait, and whether stopping it could block the wait at all.
func (w *heldWait) dependsOn(side *side, need *dependency) (alone, possible bool) {
	switch kind := w.object.Kind; {
	case need.afterwards:
		return false, w.slack() == 0 && need.at.G != w.again.G && need.at.Index <= w.again.Index && need.service.Index >= w.at.Index
	case kind == trace.KindWaitGroup:
		return need.service.Index <= w.ended, true
	case kind == trace.KindCond || kind == trace.KindEvent || kind == trace.KindCustom:
		return !side.several || need.kept, true
	case w.slack() < 0, max(side.demand, w.ordinal) <= w.slack()+need.supply:
		return false, false
	}
	return !side.several && w.ordinal > w.slack()+need.supply, true
}

func (r *recorder) describe(id, test string, c candidate) finding.Finding {
	w, need, lock := c.wait, c.need, c.wait.hold.Lock.Object.Object
	steps := []analysis.Step{analysis.Holds(w.hold.Since, lock), analysis.Blocks(w.verb(), w.at, w.object)}
	if c.via != nil {
		steps = append(steps, analysis.Holds(c.via.Hold, need.lock.Object.Object), analysis.Wants(c.via.Want, lock))
	}
	service := analysis.Step{Role: "would then " + serviceVerb(need.service), At: need.service, On: w.object, Status: finding.StatusUnreached}
	f := r.Describe(finding.WaitHolding, finding.Predicted, id, append(steps, analysis.Wants(need.at, need.lock.Object.Object), service)...)
	f.Test = test
	f.Message = fmt.Sprintf("%s is held across a wait on %s, and the goroutine that ends the wait needs it first", f.Sites[0].Object, f.Sites[1].Object)
	f.Detail = "A run gets through if the other goroutine comes to the lock at another time. If it comes while the lock is held, neither can go on."
	f.Fix = "release the lock before waiting"
	switch w.object.Kind {
	case trace.KindCond:
		f.Detail += " Wait gives up only the condition's own lock."
		f.Fix = "wait outside the outer lock, or guard both with one synch.Monitor"
	case trace.KindChan:
		f.Fix = "release the lock before the channel operation; for a send that must not block, use an unbounded synch.Buffer"
	}
	finding.SetPlans(&f, r.plans(c)...)
	return f
}

func (w *heldWait) verb() string {
	switch {
	case w.at.Op == trace.OpWait || w.object.Kind == trace.KindSemaphore || w.object.Kind == trace.KindCustom:
		return "waits on"
	case w.at.Flags.Has(trace.Send):
		return "sends on"
	}
	return "receives from"
}

func serviceVerb(m state.Mark) string {
	switch {
	case m.Op == trace.OpNotify:
		return "signal"
	case m.Op == trace.OpAdd:
		return "call Done on"
	case m.Op == trace.OpClose:
		return "close"
	case m.Op == trace.OpRelease:
		return "release"
	case m.Op == trace.OpSend, m.Flags.Has(trace.Send):
		return "send on"
	}
	return "receive from"
}

// plans keep the counterpart from the lock until the waiter has it.
func (r *recorder) plans(c candidate) []schedule.Plan {
	w, need := c.wait, c.need
	span := analysis.Span(cmp.Or(w.again, w.at), need.at, c.stop())
	// The waiter may be back for another wait at any time until its test is over.
	rest := max(span, min(r.testEnds[w.at.G.Test]-need.at.Time, analysis.MaxPause/5)+analysis.HeadStart)
	wait, lock := analysis.PointBefore(w.at, w.object), analysis.PointBefore(need.at, need.lock.Object.Object)
	// What the waiter does first under the lock may be to call the counterpart off.
	linger := schedule.Pause{At: analysis.PointBefore(cmp.Or(w.first, w.at), w.object), Holding: !w.hold.Lock.Token, For: span + analysis.HeadStart}
	if c.via != nil {
		via := schedule.Pause{At: analysis.PointBefore(c.via.Want, w.hold.Lock.Object.Object), Holding: true, For: span, Until: wait}
		late := schedule.Pause{At: lock, For: 2*span + analysis.HeadStart}
		return []schedule.Plan{{Pauses: []schedule.Pause{via, late}}, {Pauses: []schedule.Pause{via, late, linger}}}
	}
	plans := []schedule.Plan{{Pauses: []schedule.Pause{{At: lock, For: rest, Until: wait, Skip: need.arrival}}}}
	if need.afterwards {
		return plans
	}
	if need.at.Index > w.at.Index || w.first.Valid() {
		plans = append(plans, schedule.Plan{Pauses: []schedule.Pause{linger}})
	}
	if need.arrival > 0 {
		plans = append(plans, schedule.Plan{Pauses: []schedule.Pause{{At: lock, For: rest, Until: wait}}})
	}
	return append(plans, schedule.Plan{Pauses: []schedule.Pause{{At: lock, For: rest, Skip: need.arrival, Times: 1}}})
}
