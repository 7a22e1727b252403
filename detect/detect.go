// Package detect finds blocking bugs in a trace: deadlocks, lock-order cycles,
// waits under a lock, lost notifications, barging, starvation, leaks and misuse.
//
// It reads a trace once. Its memory follows live objects, goroutines and distinct
// stacks, not the number of events.
package detect

import (
	"time"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/passes/lockorder"
	"github.com/syncscope/syncscope/internal/analysis/passes/starvation"
	"github.com/syncscope/syncscope/internal/analysis/waitfor"
	"github.com/syncscope/syncscope/internal/detector"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/hang"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/trace"
)

type (
	// Options tune the analysis. The zero value is the default.
	Options = analysis.Options
	// A Result is the outcome of analysing one trace.
	Result = detector.Result
	// A Hang says that a program which is still running will never finish.
	Hang = hang.Hang
)

// The defaults of [Options].
const (
	DefaultStarvationWait      time.Duration = starvation.DefaultWait
	DefaultStarvationOvertakes               = starvation.DefaultOvertakes
)

// Analyze returns the bugs that t shows or predicts.
func Analyze(t *trace.Trace, options Options) (*Result, error) {
	d := detector.New(&t.Info, source.Of(t), options)
	if err := t.Each(func(e *trace.Event) bool { d.Step(e); return true }); err != nil {
		return nil, err
	}
	return d.Finish(), nil
}

// Sort puts findings in the order of a report: errors first, then by kind and ID.
func Sort(findings []Finding) { finding.Sort(findings) }

// Hung judges the trace of a running program by its latest census. It returns
// nil unless a test or the main goroutine can never go on.
func Hung(t *trace.Trace) (*Hang, error) {
	if t.Info.MissingEnd && t.Info.Mode == trace.Instrumented {
		return nil, nil // the recording has stopped, and its census may be long past
	}
	var verdict *Hang
	_, err := analysis.Read(t, waitfor.AtEachCensus(func(g *waitfor.Graph) { verdict = hang.Judge(g) }))
	if err != nil {
		return nil, err
	}
	return verdict, nil
}

// LockOrders compares the orders in which several traces took their locks.
// Traces share no instances, so it goes by what the source calls a lock. The
// zero value is ready to use.
type LockOrders struct{ classes lockorder.Classes }

// Add takes in the orders of one trace.
func (o *LockOrders) Add(r *Result) { o.classes.Add(detector.Classes(r)) }

// Conflicts returns a warning for each cycle of orders that no one trace has all of.
func (o *LockOrders) Conflicts() []Finding { return o.classes.Conflicts() }
