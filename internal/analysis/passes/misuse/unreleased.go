package misuse

import (
	"fmt"
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/pending"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// ended takes the end of a goroutine, whose locks another may yet release.
func (c *checker) ended(g *state.Goroutine) {
	for _, hold := range g.Held {
		if hold.Object.Kind != trace.KindOnce && stacks.ByUser(hold.Since.Stack) {
			*c.unreleased.Get(hold.Object.ID) = hold
		}
	}
}

// endedUnseen reports whether g is missing from the final census. A drop-in
// recording has no other sign of a goroutine's end.
func (c *checker) endedUnseen(g *state.Goroutine) bool {
	missing := c.State.Over && g.State == 0 && g.Wait == nil
	return c.Info.Mode == trace.DropIn && missing && !g.Main && !g.Testing
}

// checkUnreleased reports a lock that an ended goroutine still holds, if another
// waits for it in vain or the source shows a path that forgets it.
func (c *checker) checkUnreleased(held *state.Hold) {
	o, since := held.Object, held.Since
	if !slices.Contains(o.Holders, since.G) || o.Waiters.Len() > 0 && c.mayBeHandedOn(*held) {
		return
	}
	forgot := !o.HandedOver && c.Code.SkipsUnlock(since.Stack)
	var victim state.Mark
	for w := range o.Waiters.All() {
		g := w.Since.G
		if c.outcome.LeftBlocked(g) && !c.Explained(g.ID) && (forgot || g.State == trace.StateForever || c.outcome.Hung(g)) {
			if c.Explain(g.ID); !victim.Valid() {
				victim = w.Since
			}
		}
	}
	if !forgot && !victim.Valid() {
		return
	}
	c.found.Observe(pending.Key{Form: neverReleased, A: since.Stack}, harm(victim.Valid()), func() finding.Finding {
		holds := analysis.Holds(since, o.Object)
		holds.Role = "ends holding"
		f := c.describe(neverReleased, finding.Observed, since.Stack, holds, analysis.Blocks("waits for ever for", victim, o.Object))
		f.Message = fmt.Sprintf("%s locked %s, and its goroutine ended without unlocking it", stacks.Who(since.Stack), c.Name(o.Object, since.Stack))
		f.Detail = "Nobody else released the lock, so whoever asks for it next blocks for ever."
		if f.Fix = "unlock on every path out, best with defer"; c.Code.DefersUnlock(since.Stack) {
			f.Fix = "defer the Unlock straight after the Lock, before anything that can return"
		}
		return f
	})
}

// mayBeHandedOn reports whether a goroutine that the holder started after
// locking is still there, and so may be the one that was to unlock.
func (c *checker) mayBeHandedOn(hold state.Hold) bool {
	return hold.Object.HandedOver && slices.ContainsFunc(c.State.Goroutines(), func(g *state.Goroutine) bool {
		birth := c.monitors.Goroutine(g.ID).Birth
		return birth.G == hold.Since.G && birth.Index > hold.Since.Index && (g.Wait == nil || g.Wait.Object != hold.Object)
	})
}
