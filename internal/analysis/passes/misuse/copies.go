package misuse

import (
	"fmt"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/pending"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

// A copyUse is a place that uses a lock or WaitGroup for the first time.
type copyUse struct {
	// parameter is the one, passed by value, that holds it, or "".
	parameter string
	first     *state.Goroutine
}

func isMutex(o *trace.Object) bool { return o.Kind == trace.KindMutex || o.Kind == trace.KindRWMutex }

// firstUse looks for a lock or WaitGroup that is a function's private copy.
func (c *checker) firstUse(step *state.Step) {
	o, at := step.Object, step.Mark
	if o == nil || !isMutex(o) && o.Kind != trace.KindWaitGroup || o.Type != "" || !stacks.ByUser(at.Stack) {
		return
	}
	use, known := c.copyUses[at.Stack]
	if !known {
		use = copyUse{c.Code.CopiedParameter(at.Stack), at.G}
		c.copyUses[at.Stack] = use
	}
	if use.parameter == "" {
		return
	}
	// It does harm once goroutines that were meant to share one have a copy each.
	harmful := at.G != use.first || o.Kind == trace.KindWaitGroup
	c.found.Observe(pending.Key{Form: copied, A: at.Stack}, harm(harmful), func() finding.Finding {
		f := c.describe(copied, finding.Observed, at.Stack, analysis.Does("uses a copy of", at, o))
		f.Message = fmt.Sprintf("%s uses a copy of %s, since %s is passed by value", stacks.Who(at.Stack), c.Name(o, at.Stack), use.parameter)
		f.Detail, f.Fix = "Each call has a copy of its own, so it does nothing to the one that other goroutines use.", fixes[wire.RuleCopied]
		if !harmful {
			f.Severity = finding.Warning
		}
		return f
	})
}

// wasBornTaken reports whether o blocks although nobody has taken it or added to it.
func (c *checker) wasBornTaken(o *state.Object) bool {
	isCopy := c.copies.Find(o.ID) != nil
	if o.Kind == trace.KindWaitGroup {
		return isCopy && o.Count == 0
	}
	return isMutex(o.Object) && len(o.Holders) == 0 && !o.Last.Valid() && (isCopy || c.seesAll())
}

// checkCopiedHeld reports a goroutine that is left blocked on the copy of a held lock.
func (c *checker) checkCopiedHeld(g *state.Goroutine) {
	if !c.outcome.LeftBlocked(g) || c.Explained(g.ID) || g.Wait.Object == nil {
		return
	}
	o, wait := g.Wait.Object, g.Wait.Since
	if !stacks.ByUser(wait.Stack) || !c.wasBornTaken(o) {
		return
	}
	f := c.describe(copied, finding.Observed, wait.Stack, analysis.Blocks("waits for ever for", wait, o.Object))
	f.Message = fmt.Sprintf("%s was copied while it was held, and %s waits for the copy", c.Name(o.Object, wait.Stack), stacks.Who(wait.Stack))
	f.Detail = "Nobody has ever acquired this one, so it was born taken, as a copy. Releasing the original does not release it."
	f.Fix = fixes[wire.RuleCopied]
	c.Report(f)
	c.Explain(g.ID)
}
