package starvation

import (
	"fmt"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// tries are a goroutine's failures in a row, at one stack and one object.
type tries struct {
	queue *queue
	first state.Mark
	count int64
	// last is the queue's tally at the latest try, and witnessed the service between its tries.
	last, witnessed tally
}

// overtakesPerTry is the most overtakes that one try can witness. A goroutine
// that tries more seldom is losing by its own choice.
const overtakesPerTry = 5

func (c *checker) failedTry(step *state.Step) {
	if step.Target == nil || !stacks.ByUser(step.Stack) {
		return
	}
	g, q, o := c.goroutines.Get(step.G), c.queues.Get(step.Target.ID), step.Target.Object
	if g.tries == nil || g.tries.queue != q || g.tries.first.Stack != step.Stack {
		g.tries = &tries{queue: q, first: step.Mark, last: q.tally, witnessed: tally{served: -int64(step.Target.Waiters.Len())}}
	}
	t, passed := g.tries, q.since(g.tries.last)
	t.count, t.last = t.count+1, q.tally
	t.witnessed.served += passed.served
	t.witnessed.busy += min(passed.busy, c.maxGap)
	if !c.isStarved(t.witnessed) || t.count < c.overtakes/overtakesPerTry || !c.retries(step, t) {
		return
	}
	c.report(victim{
		since: t.first, role: "keeps trying", on: o, servedAt: o, overtakes: t.witnessed.served, overtakers: q.recent,
		detail: fmt.Sprintf("It tried %s times. A try never joins the queue, so it succeeds only at a moment when nobody holds or awaits the object.", c.Tally(t.count)),
		fix:    "block instead of polling; if the wait must be able to time out, use " + analysis.FairAlternative(o) + " with a context",
	})
}

// retries reports whether the tries are one wait, and not so many pieces of work skipped.
func (c *checker) retries(step *state.Step, t *tries) bool {
	if retries, known := c.Code.Retries(step.Stack); known {
		return retries
	}
	// Without the source, only a goroutine that does nothing else is retrying.
	g := c.monitors.Goroutine(step.G)
	return max(g.Heard, g.Locked) < t.first.Index && !step.Flags.Has(trace.Send)
}
