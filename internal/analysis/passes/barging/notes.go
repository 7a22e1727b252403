package barging

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/condvar"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// Nearly every contended lock has some overtakes, so notes are kept to the few
// places where it is a habit. syncscope stats has the rest.
const (
	maxNotes          = 3
	minNotedOvertakes = 10
)

// An overtaking counts how often arrivals at one stack passed waiters at another.
type overtaking struct {
	on            *trace.Object
	waiter, later state.Mark
	count         int
}

func (c *checker) countService(step *state.Step, arrival state.Mark) {
	o, first := step.Target, step.Target.Waiters.First().Since
	bothRead := (step.Flags & first.Flags).Has(trace.Read)
	// The readers that a sync.RWMutex lets in together are recorded as they get to run.
	recordedLate := o.Kind == trace.KindRWMutex && o.Type == ""
	if step.Op == trace.OpAcquire && first.Index < arrival.Index && !bothRead && !recordedLate {
		c.count(o.Object, first, step.Mark)
	}
}

func (c *checker) countFutileWaking(w *condvar.Waiter) {
	if w.Cond != nil && w.WasPassed(w.Passed) && w.Code.Consumes() {
		c.count(w.Object, w.Wait, w.Passed)
	}
}

func (c *checker) count(on *trace.Object, waiter, later state.Mark) {
	key := [2]*trace.Stack{waiter.Stack, later.Stack}
	if o := c.overtakes[key]; o != nil {
		o.count++
	} else if stacks.ByUser(waiter.Stack) && stacks.ByUser(later.Stack) {
		c.overtakes[key] = &overtaking{on, waiter, later, 1}
	}
}

func (c *checker) reportOvertakes() {
	byArrival := func(a, b *overtaking) int { return cmp.Compare(a.later.Index, b.later.Index) }
	id := func(o *overtaking) string {
		return finding.ID(finding.Barging, "overtaken "+stacks.Declaration(o.waiter.Stack), "by "+stacks.Declaration(o.later.Stack))
	}
	merged := map[string]*overtaking{}
	for _, o := range slices.SortedFunc(maps.Values(c.overtakes), byArrival) {
		if known := merged[id(o)]; known != nil {
			known.count += o.count
		} else {
			merged[id(o)] = o
		}
	}
	worst := slices.SortedFunc(maps.Values(merged), func(a, b *overtaking) int { return cmp.Or(cmp.Compare(b.count, a.count), byArrival(a, b)) })
	for _, o := range worst[:min(len(worst), maxNotes)] {
		if o.count < minNotedOvertakes {
			break
		}
		f := c.Describe(finding.Barging, finding.Observed, id(o),
			analysis.Blocks("waits for", o.waiter, o.on), analysis.Does("comes later, and is served first at", o.later, o.on).Harms(finding.OvertakenBy))
		f.Severity, f.Count = finding.Note, o.count
		f.Message = fmt.Sprintf("%s overtook %s %s times at %s", stacks.Who(o.later.Stack), stacks.Who(o.waiter.Stack), c.Tally(int64(o.count)), c.Name(o.on, o.waiter.Stack))
		f.Detail = "This synchronizer lets a newcomer pass those who wait. That is faster, and harmless unless the order matters."
		f.Fix = "if the order matters, use " + analysis.FairAlternative(o.on)
		c.Report(f)
	}
}
