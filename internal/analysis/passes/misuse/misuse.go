// Package misuse reports broken rules of synchronizers.
//
// The recorder sees some for certain, just before the program panics, and this
// package adds the steps that led up to them (rules.go). Others need the model
// of the run, or the source:
//
//   - a Wait on a condition whose lock is another goroutine's, and a semaphore
//     outside its range (rules.go);
//   - a lock whose goroutine ended without unlocking it (unreleased.go);
//   - a lock or WaitGroup that is a copy (copies.go);
//   - a WaitGroup's Add that happens-before does not order with its Wait or its
//     Done (waitgroup.go);
//   - a send or a close that can come after a close (closes.go).
package misuse

import (
	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/condvar"
	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/lockset"
	"github.com/syncscope/syncscope/internal/analysis/outcome"
	"github.com/syncscope/syncscope/internal/analysis/pending"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// Analyzer reports misuse.
var Analyzer = &analysis.Analyzer{
	Name:     "misuse",
	Doc:      "reports broken rules of synchronizers",
	Requires: []*analysis.Analyzer{condvar.Analyzer, hb.Analyzer, lockset.Analyzer, outcome.Analyzer},
	Start:    start,
}

// The forms of misuse that the recorder has no rule for. They are parts of IDs,
// and must not be reworded.
const (
	waitUnlocked  = "Wait without the lock"
	neverReleased = "never released"
	copied        = "copied"
	outOfRange    = "permits out of range"
	addRaces      = "Add races with Wait"
	doneRaces     = "Done races with Add"
)

type checker struct {
	*analysis.Pass
	monitors *condvar.Monitors
	outcome  *outcome.Outcome
	found    pending.List

	groups *analysis.Table[trace.ObjectID, group]
	// steered has where steering last began to hold each goroutine.
	steered *analysis.Table[trace.GoID, state.Mark]
	// unreleased has the holds of goroutines that have ended.
	unreleased *analysis.Table[trace.ObjectID, state.Hold]
	// copies has the objects that the recorder knows for copies, and copyUses the
	// places that use a parameter's.
	copies   *analysis.Table[trace.ObjectID, struct{}]
	copyUses map[*trace.Stack]copyUse
}

func start(pass *analysis.Pass) any {
	c := &checker{
		Pass: pass, monitors: condvar.Of(pass), outcome: outcome.Of(pass), copyUses: map[*trace.Stack]copyUse{},
		groups: analysis.PerObject[group](pass), steered: analysis.PerGoroutine[state.Mark](pass),
		unreleased: analysis.PerObject[state.Hold](pass), copies: analysis.PerObject[struct{}](pass),
	}
	watchCloses(pass)
	pass.On(c.brokeRule, trace.OpMisuse)
	pass.On(c.checkHolder, trace.OpRelease)
	pass.On(c.checkPermits, trace.OpAcquire, trace.OpRelease)
	pass.On(c.firstUse, trace.OpNew)
	pass.On(c.followGroup, trace.OpAdd, trace.OpWait, trace.OpWake)
	pass.On(func(step *state.Step) { c.ended(step.Goroutine) }, trace.OpEnd)
	pass.On(func(step *state.Step) {
		if !step.Flags.Has(trace.Final) {
			*c.steered.Get(step.G) = step.Mark
		}
	}, trace.OpSteer)
	checkUnreleased := pending.Conclude(pass, c.unreleased, func(h *state.Hold) trace.ObjectID { return h.Object.ID }, c.checkUnreleased)
	pass.AtEnd(analysis.Causes, func() {
		if c.outcome.Complete() {
			for _, g := range pass.State.Goroutines() {
				if c.endedUnseen(g) {
					c.ended(g)
				}
				c.checkCopiedHeld(g)
			}
			checkUnreleased()
		}
		c.found.Report(pass)
	})
	return nil
}

// describe starts a finding whose ID is that of a form in the function of a stack.
func (c *checker) describe(form string, evidence finding.Evidence, at *trace.Stack, steps ...analysis.Step) finding.Finding {
	return c.Describe(finding.Misuse, evidence, finding.ID(finding.Misuse, form, stacks.Declaration(at)), steps...)
}

// harm is the weight of an occurrence that did harm, or of one that did not.
func harm(did bool) int64 {
	if did {
		return 1
	}
	return 0
}
