// Package outcome keeps how a run went: which tests failed, who was left
// blocked, and when steering interfered.
package outcome

import (
	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// Analyzer keeps the [Outcome].
var Analyzer = &analysis.Analyzer{Name: "outcome", Doc: "keeps failed tests, and when steering held a goroutine", Start: start}

// Of returns the fact for a pass that requires [Analyzer].
func Of(pass *analysis.Pass) *Outcome { return pass.ResultOf(Analyzer).(*Outcome) }

// An Outcome is how a run has gone so far.
type Outcome struct {
	pass   *analysis.Pass
	failed map[string]bool
	// unfinished has the tests that were running at the end. It is filled at first need.
	unfinished map[string]bool
	// held counts the goroutines that steering holds, and steered is its latest event.
	held    int
	steered int64
}

func start(pass *analysis.Pass) any {
	o := &Outcome{pass: pass, failed: map[string]bool{}}
	pass.On(func(step *state.Step) {
		if step.Flags.Has(trace.Failed) {
			o.failed[step.Text] = true
		}
	}, trace.OpTestEnd)
	pass.On(func(step *state.Step) {
		if o.steered = step.Index; step.Flags.Has(trace.Final) {
			o.held = max(o.held-1, 0)
		} else {
			o.held++
		}
	}, trace.OpSteer)
	return o
}

// Failed reports whether a test has ended in failure.
func (o *Outcome) Failed(test string) bool { return o.failed[test] }

// SteeredSince reports whether steering has held any goroutine since an event.
func (o *Outcome) SteeredSince(index int64) bool { return o.held > 0 || o.steered > index }

// Complete reports whether the trace shows the state in which the program ended.
func (o *Outcome) Complete() bool {
	return !o.pass.Info.MissingEnd && (o.pass.State.Over || o.pass.Info.AllAsleep)
}

// LeftBlocked reports whether g was still blocked when the program was over.
func (o *Outcome) LeftBlocked(g *state.Goroutine) bool {
	if g.Wait == nil || g.Wait.Notified.Valid() || !o.Complete() {
		return false
	}
	return o.pass.Info.AllAsleep || isBlocked(g)
}

func isBlocked(g *state.Goroutine) bool {
	return g.State == trace.StateBlocked || g.State == trace.StateForever
}

// CutShort reports whether g, which may be nil, could have done more had the program not ended.
func CutShort(g *state.Goroutine) bool {
	if g == nil || g.Ended || g.Main || g.Testing || g.Tested {
		return false
	}
	return g.State != 0 && !isBlocked(g)
}

// Hung reports, at the end, whether g is part of a test or program that could not finish.
func (o *Outcome) Hung(g *state.Goroutine) bool {
	if !o.pass.Info.AllAsleep && !o.pass.State.Census.Flags.Has(trace.Hung) {
		return false
	}
	if o.unfinished == nil {
		o.unfinished = map[string]bool{}
		for _, g := range o.pass.State.Goroutines() {
			o.unfinished[g.Test] = o.unfinished[g.Test] || g.Testing
		}
	}
	return g.Test == "" || o.unfinished[g.Test]
}
