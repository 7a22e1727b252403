// Package detect finds blocking bugs in a trace: deadlocks, lock-order cycles,
// waits under a lock, lost notifications, barging, starvation, leaks and misuse.
//
// It streams. Its memory follows live objects, goroutines and distinct stacks,
// not the number of events.
package detect

import (
	"slices"
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// Options tune the analysis. The zero value is the default.
type Options struct {
	// StarvationWait and StarvationOvertakes are how long a goroutine must wait,
	// and how many later arrivals must be served meanwhile, for it to be starved.
	StarvationWait      time.Duration
	StarvationOvertakes int
}

// A Result is the outcome of analysing one trace.
type Result struct {
	// Findings come errors first.
	Findings []Finding
	// Suspicions are predictions too weak to report unless a re-run confirms them.
	Suspicions []Finding
	// Notices say what the analysis could not see or did not finish.
	Notices []string
	// Names holds the source's names for the findings' objects. Stored in a
	// trace's Info, they serve on machines that lack the source.
	Names map[string]string
	// Events is the number of events read.
	Events int64
	// Tests counts the tests that began, without subtests, and Goroutines the
	// goroutines that did.
	Tests, Goroutines int

	orders *traceOrders
}

// An analyzer looks for some kinds of bug.
type analyzer interface {
	// ops lists the operations that step is called for.
	ops() []trace.Op
	// step is called after the shared state has taken the event in.
	step(*state.Step)
	// finish reports, from the state at the end of the program.
	finish() error
}

// A prober is an analyzer that also follows the events after the final census.
type prober interface {
	probe(*trace.Event)
}

// analyzers finish in this order, so that one that knows why a goroutine is
// stuck can explain it before a later one calls it a leak.
var analyzers = []func(*pass) analyzer{
	newDeadlocks,
	newSignals,
	newLockOrder,
	newWaitHolding,
	newPools,
	newLeaks,
}

// Analyze returns the bugs that t shows or predicts.
func Analyze(t *trace.Trace, options Options) (*Result, error) {
	p := &pass{
		trace: t, options: options, state: new(state.State), names: source.NewNamer(&t.Info),
		explained: map[trace.GoID]bool{},
	}
	p.result.Notices = slices.Clone(t.Info.Notices)
	var all []analyzer
	var probers []prober
	var byOp [256][]analyzer
	for _, start := range analyzers {
		a := start(p)
		all = append(all, a)
		for _, op := range a.ops() {
			byOp[op] = append(byOp[op], a)
		}
		if a, ok := a.(prober); ok {
			probers = append(probers, a)
		}
	}
	err := t.Each(func(e *trace.Event) bool {
		p.result.Events++
		switch {
		case e.Op == trace.OpStart:
			p.result.Goroutines++
		case e.Op == trace.OpTestStart && !strings.Contains(e.Text, "/"):
			p.result.Tests++
		}
		if p.state.Over {
			for _, a := range probers {
				a.probe(e)
			}
			return true
		}
		step := p.state.Apply(e)
		for _, a := range byOp[e.Op] {
			a.step(step)
		}
		return true
	})
	if err != nil {
		return nil, err
	}
	for _, a := range all {
		if err := a.finish(); err != nil {
			return nil, err
		}
	}
	Sort(p.result.Findings)
	p.result.Names = p.names.Known()
	return &p.result, nil
}

// Sort puts findings in the order of a report: errors first, then by kind and ID.
func Sort(findings []Finding) { finding.Sort(findings) }
