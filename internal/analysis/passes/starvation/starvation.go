// Package starvation reports goroutines that wait long while later arrivals are
// served again and again.
//
// It counts overtakes in constant time for each event, however many wait:
//
//  1. Keep a running tally of the service at each thing that is waited for: how
//     many were served, and for how long that went on.
//  2. Give each waiter the tally that it finds on arrival, and the number ahead of it.
//  3. When its wait ends, or the trace does, subtract. Report it if both the count
//     and the time pass their thresholds.
//
// What is waited for may be an object with a queue of its own (queue.go), an
// object that is tried again and again (tries.go), or state in a monitor
// (monitor.go). There a service is a critical section that takes what the waiter
// wants, which the source tells.
package starvation

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/condvar"
	"github.com/syncscope/syncscope/internal/analysis/outcome"
	"github.com/syncscope/syncscope/internal/analysis/pending"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// The default thresholds. The wait is well above the delays of a busy machine's
// scheduler, and a fair coin does not lose so many times in a row.
const (
	DefaultWait      = 250 * time.Millisecond
	DefaultOvertakes = 50
)

// Analyzer reports starvation.
var Analyzer = &analysis.Analyzer{
	Name:     "starvation",
	Doc:      "reports goroutines that later arrivals keep overtaking",
	Requires: []*analysis.Analyzer{condvar.Analyzer, outcome.Analyzer},
	Start:    start,
}

type checker struct {
	*analysis.Pass
	monitors *condvar.Monitors
	outcome  *outcome.Outcome
	found    pending.List

	wait      time.Duration
	overtakes int64
	// maxGap is the most that the time between two services counts for, so that
	// one long hold, or a stalled process, does not add up to starvation.
	maxGap time.Duration

	goroutines *analysis.Table[trace.GoID, goroutine]
	queues     *analysis.Table[trace.ObjectID, queue]
	contests   *analysis.Table[trace.ObjectID, contest] // by a monitor's lock
	takenIn    *analysis.Table[trace.ObjectID, state.Hold]
	relations  map[relationKey]relation
}

type goroutine struct {
	ticket ticket
	tries  *tries
	waiter waiter
}

func thresholds(options analysis.Options) (wait time.Duration, overtakes int64) {
	return cmp.Or(max(options.StarvationWait, 0), DefaultWait), int64(cmp.Or(max(options.StarvationOvertakes, 0), DefaultOvertakes))
}

// Resolution returns how often this pass must see a round of a loop, so as to find a
// goroutine that the loop starves.
func Resolution(options analysis.Options) time.Duration {
	wait, overtakes := thresholds(options)
	return wait / time.Duration(overtakes)
}

func start(pass *analysis.Pass) any {
	c := &checker{
		Pass: pass, monitors: condvar.Of(pass), outcome: outcome.Of(pass),
		goroutines: analysis.PerGoroutine[goroutine](pass), queues: analysis.PerObject[queue](pass),
		contests: analysis.PerObject[contest](pass), takenIn: analysis.PerObject[state.Hold](pass), relations: map[relationKey]relation{},
	}
	c.wait, c.overtakes = thresholds(pass.Options)
	// It takes five gaps to reach the threshold, or half the overtakes if those are fewer.
	c.maxGap = max(c.wait/5, 2*c.wait/time.Duration(c.overtakes))
	pass.On(c.enqueue, trace.OpRequest, trace.OpWait)
	pass.On(c.dequeue, trace.OpAcquire, trace.OpSend, trace.OpRecv, trace.OpWake, trace.OpCancel)
	pass.On(c.failedTry, trace.OpTryFail)
	c.watchMonitors()
	pass.AtEnd(analysis.Causes, func() {
		for _, g := range pass.State.Goroutines() {
			if own := c.goroutines.Find(g.ID); own != nil && g.Wait != nil {
				c.checkStillQueued(g.Wait, own)
				c.checkStillWaiting(g.Wait, &own.waiter)
			}
		}
		c.found.Report(pass)
	})
	return nil
}

// A tally is how many were served, and for how long that went on.
type tally struct {
	served int64
	busy   time.Duration
	// returned counts what was given back, in a monitor.
	returned int64
}

func (t tally) since(base tally) tally {
	return tally{t.served - base.served, t.busy - base.busy, t.returned - base.returned}
}

func (c *checker) isStarved(t tally) bool { return t.served >= c.overtakes && t.busy >= c.wait }

// A service is a running tally.
type service struct {
	tally
	at time.Duration
	// recent are the latest served, of different goroutines, for the report.
	recent [3]state.Mark
}

func (c *checker) serve(s *service, who state.Mark) {
	s.served++
	s.busy += min(max(c.State.Now-s.at, 0), c.maxGap)
	s.at = c.State.Now
	oldest := &s.recent[0]
	for i := range s.recent {
		if s.recent[i].G == who.G {
			oldest = &s.recent[i]
			break
		}
		if s.recent[i].Index < oldest.Index {
			oldest = &s.recent[i]
		}
	}
	*oldest = who
}

// A victim is a starved goroutine, as far as its wait has gone.
type victim struct {
	since        state.Mark
	role         string
	on, servedAt *trace.Object
	overtakes    int64
	overtakers   [3]state.Mark
	detail, fix  string
}

func (c *checker) report(v victim) {
	if c.outcome.SteeredSince(v.since.Index) || !stacks.ByUser(v.since.Stack) {
		return
	}
	waited := c.State.Now - v.since.Time
	c.found.Extend(pending.Key{A: v.since.Stack}, int64(waited), func() finding.Finding { return c.describe(v, waited) })
}

func (c *checker) describe(v victim, waited time.Duration) finding.Finding {
	steps := []analysis.Step{analysis.Blocks(v.role, v.since, v.on)}
	var overtakers []string
	for _, other := range v.overtakers {
		if other.Index <= v.since.Index || other.G == v.since.G {
			continue
		}
		steps = append(steps, analysis.Does("comes later, and is served at", other, v.servedAt).Harms(finding.OvertakenBy))
		// Those who run the waiter's own function are told apart by their callers.
		at := other.Stack.Site()
		if at != nil && at.Function == v.since.Stack.Site().Function && stacks.ForUser(at.Caller) {
			at = at.Caller
		}
		overtakers = append(overtakers, stacks.Who(at))
	}
	f := c.Describe(finding.Starvation, finding.Observed, finding.ID(finding.Starvation, stacks.Declaration(v.since.Stack)), analysis.InTraceOrder(steps...)...)
	f.Message = fmt.Sprintf("%s waited %v for %s while %s later arrivals were served",
		stacks.Who(v.since.Stack), waited.Round(time.Millisecond), c.Name(cmp.Or(v.on, v.servedAt), v.since.Stack), c.Tally(v.overtakes))
	if f.Detail, f.Fix = v.detail, v.fix; len(overtakers) > 0 {
		f.Detail += " It was overtaken by " + analysis.List(slices.Sorted(slices.Values(overtakers))) + "."
	}
	return f
}
