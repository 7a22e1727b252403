// Package detector puts the analyses together. It takes a trace's events one at a
// time, so that a trace can be analysed while it is being recorded.
package detector

import (
	"slices"
	"strings"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/passes/barging"
	"github.com/syncscope/syncscope/internal/analysis/passes/deadlock"
	"github.com/syncscope/syncscope/internal/analysis/passes/leak"
	"github.com/syncscope/syncscope/internal/analysis/passes/lockorder"
	"github.com/syncscope/syncscope/internal/analysis/passes/lostnotify"
	"github.com/syncscope/syncscope/internal/analysis/passes/misuse"
	"github.com/syncscope/syncscope/internal/analysis/passes/starvation"
	"github.com/syncscope/syncscope/internal/analysis/passes/waitholding"
	"github.com/syncscope/syncscope/internal/analysis/repeats"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// Passes are the searches for bugs. Their order has no effect.
var Passes = []*analysis.Analyzer{
	barging.Analyzer,
	deadlock.Analyzer,
	leak.Analyzer,
	lockorder.Analyzer,
	lostnotify.Analyzer,
	misuse.Analyzer,
	starvation.Analyzer,
	waitholding.Analyzer,
}

// A Result is the outcome of analysing one trace.
type Result struct {
	// Findings come errors first.
	Findings []finding.Finding
	// Suspicions are predictions too weak to report unless a re-run confirms them.
	Suspicions []finding.Finding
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

	classes lockorder.Classes
}

// Classes returns the trace's orders of lock classes, to be compared with other
// traces'. It is no method, so that it stays out of package detect's API.
func Classes(r *Result) lockorder.Classes { return r.classes }

// A Detector is the analysis of one trace.
type Detector struct {
	*analysis.Run
	repeats repeats.Filter
	result  Result
	running map[string]int
}

// New returns a detector for a trace whose events are yet to come. It also runs
// the caller's own analyzers.
func New(info *trace.Info, files *source.Files, options analysis.Options, own ...*analysis.Analyzer) *Detector {
	d := &Detector{running: map[string]int{}}
	counter := &analysis.Analyzer{Name: "count", Doc: "counts tests and goroutines", Start: func(pass *analysis.Pass) any {
		pass.On(d.count, trace.OpStart, trace.OpTestStart, trace.OpTestEnd)
		return nil
	}}
	d.Run = analysis.Start(info, files, options, append(slices.Concat(Passes, own), counter)...)
	d.repeats.Next, d.repeats.MaxGap = d.stepKept, starvation.Resolution(options)
	return d
}

// Step takes in the next event. The analyzers may see it later, or not at all if it
// only repeats a loop.
func (d *Detector) Step(e *trace.Event) { d.repeats.Add(e) }

func (d *Detector) stepKept(e *trace.Event) {
	d.Events, d.Skipped = d.Events+d.repeats.Dropped-d.Skipped, d.repeats.Dropped
	d.Run.Step(e)
}

// CaughtUp returns the run with its state as of the latest event.
func (d *Detector) CaughtUp() *analysis.Run {
	d.repeats.Flush()
	return d.Run
}

func (d *Detector) count(step *state.Step) {
	switch test := step.Text; {
	case step.Op == trace.OpStart:
		d.result.Goroutines++
	case strings.Contains(test, "/"):
	case step.Op == trace.OpTestStart:
		// A test starts again inside a testing/synctest bubble, and a benchmark for each round.
		if depth, seen := d.running[test]; depth == 0 && (!seen || !strings.HasPrefix(test, "Benchmark")) {
			d.result.Tests++
		}
		d.running[test]++
	default:
		d.running[test] = max(d.running[test]-1, 0)
	}
}

// Finish returns the result, after the last event.
func (d *Detector) Finish() *Result {
	d.CaughtUp().Finish()
	d.Source.MarkChanged(slices.Concat(d.Findings, d.Suspicions))
	r := d.result
	r.Findings, r.Suspicions, r.Events = d.Findings, d.Suspicions, d.Events
	r.Notices, r.Names, r.classes = slices.Concat(d.Info.Notices, d.Notices, d.Source.Notices()), d.Names.Known(), lockorder.ClassesOf(d.Run)
	return &r
}
