// Package analysis is the frame of the detector. It is modelled on go/analysis,
// for a stream of events in place of a syntax tree.
//
// An [Analyzer] either keeps a fact that others share, such as locksets, or
// reports one kind of finding. A [Run] reads a trace once:
//
//  1. It starts each analyzer, after those that it requires. The analyzer
//     subscribes to the operations that it needs.
//  2. It applies each event to the shared [state.State], and passes it on to the
//     subscribers. A fact has taken an event in before its users see it.
//  3. At the end it lets the analyzers report, [Stage] by stage.
//
// The order in which analyzers are listed has no effect. No analyzer may keep
// more than a bounded amount for each live goroutine, live object or distinct
// stack.
package analysis

import (
	"cmp"
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/source/predicate"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// An Analyzer describes one fact, or one search for bugs.
type Analyzer struct {
	Name string
	// Doc says in one line what it works out or reports.
	Doc string
	// Requires lists the facts that it uses.
	Requires []*Analyzer
	// Start sets it up for one trace. A fact returns the value that
	// [Pass.ResultOf] gives to its users; others return nil.
	Start func(*Pass) any
}

// Options tune the analysis. The zero value is the default.
type Options struct {
	// StarvationWait and StarvationOvertakes are how long a goroutine must wait,
	// and how many later arrivals must be served meanwhile, for it to be starved.
	StarvationWait      time.Duration
	StarvationOvertakes int
}

// A Stage is a round of reporting. One stuck goroutine can often be described in
// several ways, and the most specific description must win.
type Stage int

// The stages, in order.
const (
	// HeldCycles is for deadlocks through a lock, which need no other cause.
	HeldCycles Stage = iota
	// Causes is for what left a goroutine waiting: a lost notification, a misuse.
	Causes
	// MessageCycles is for goroutines that wait for each other's messages.
	MessageCycles
	// Leftovers is for the stuck goroutines that nothing has explained.
	Leftovers
	// Predictions is for what could happen, and was not seen to.
	Predictions
	// Guesses is for predictions that matter only where no better one was made.
	Guesses
	stageCount
)

// A Run is the analysis of one trace.
type Run struct {
	// Info describes the trace. While a live trace is followed, its owner updates it.
	Info    *trace.Info
	Options Options
	State   *state.State
	// Source is the program's. Names gives its names for objects, and Code says what it does.
	Source *source.Files
	Names  *source.Namer
	Code   *predicate.Reader
	// Events counts the events so far, and Skipped those of them that the run was not given.
	Events, Skipped int64

	// Findings, Suspicions and Notices are what has been reported so far.
	Findings, Suspicions []finding.Finding
	Notices              []string

	results   map[*Analyzer]any
	observers [256][]func(*state.Step)
	probers   []func(*trace.Event)
	reporters [stageCount][]func()
	// onEnd and onFree clear the tables after the observers have run.
	onEnd     []func(trace.GoID)
	onFree    []func(trace.ObjectID)
	explained map[trace.GoID]bool
}

// Start begins a run of the analyzers, and of those that they require.
func Start(info *trace.Info, files *source.Files, options Options, analyzers ...*Analyzer) *Run {
	r := &Run{
		Info: info, Options: options, State: new(state.State), Source: files, Names: files.Namer(), Code: predicate.NewReader(files),
		results: map[*Analyzer]any{}, explained: map[trace.GoID]bool{},
	}
	r.start(analyzers)
	return r
}

// Read runs the analyzers over a whole trace, with the default options. It does not
// call [Run.Finish].
func Read(t *trace.Trace, analyzers ...*Analyzer) (*Run, error) {
	r := Start(&t.Info, source.Of(t), Options{}, analyzers...)
	return r, t.Each(func(e *trace.Event) bool { r.Step(e); return true })
}

func (r *Run) start(analyzers []*Analyzer) {
	byName := func(a, b *Analyzer) int { return cmp.Compare(a.Name, b.Name) }
	for _, a := range slices.SortedFunc(slices.Values(analyzers), byName) {
		if _, started := r.results[a]; !started {
			r.start(a.Requires)
			r.results[a] = a.Start(&Pass{Run: r, analyzer: a})
		}
	}
}

// ResultOf returns the value of a fact that is part of the run.
func (r *Run) ResultOf(a *Analyzer) any { return r.results[a] }

// Step takes in the next event.
func (r *Run) Step(e *trace.Event) {
	r.Events++
	if r.State.Over {
		for _, probe := range r.probers {
			probe(e)
		}
		return
	}
	step := r.State.Apply(e)
	for _, observe := range r.observers[e.Op] {
		observe(step)
	}
	switch {
	case e.Op == trace.OpEnd:
		for _, forget := range r.onEnd {
			forget(e.G)
		}
	case e.Op == trace.OpFree && e.Object != nil:
		for _, forget := range r.onFree {
			forget(e.Object.ID)
		}
	}
}

// Finish lets the analyzers report, after the last event.
func (r *Run) Finish() {
	for _, stage := range r.reporters {
		for _, report := range stage {
			report()
		}
	}
	finding.Sort(r.Findings)
	r.Findings = mergeRepeats(r.Findings)
}

// A Pass is one analyzer's part in a run.
type Pass struct {
	*Run
	analyzer *Analyzer
}

// ResultOf returns the value of a fact. The analyzer must require it.
func (p *Pass) ResultOf(a *Analyzer) any {
	if !slices.Contains(p.analyzer.Requires, a) {
		panic("analysis: " + p.analyzer.Name + " uses " + a.Name + " without requiring it")
	}
	return p.Run.ResultOf(a)
}

// On has observe called for each event with one of the operations, after the
// state has taken the event in.
func (p *Pass) On(observe func(*state.Step), ops ...trace.Op) {
	for _, op := range ops {
		p.observers[op] = append(p.observers[op], observe)
	}
}

// OnProbe has probe called for each event after the final census. Those are not
// the program's own doing, and do not change the state.
func (p *Pass) OnProbe(probe func(*trace.Event)) { p.probers = append(p.probers, probe) }

// AtEnd has report called once the trace is over.
func (p *Pass) AtEnd(stage Stage, report func()) {
	p.reporters[stage] = append(p.reporters[stage], report)
}
