// Package condvartest builds traces whose stacks point into real source, for the
// tests of the passes that read it.
package condvartest

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// A Scene is one test with three goroutines, in the monitor of testdata/monitors.go.
type Scene struct {
	*tracetest.Builder
	Test, X, Y, Z   *tracetest.G
	Mu, Cond, Other *trace.Object
	File            string
	// Callers are the frames below a goroutine's next operations.
	Callers map[*tracetest.G][]trace.Frame

	lines []string
}

// New returns a scene in which nothing has happened yet.
func New(t testing.TB) *Scene {
	_, here, _, _ := runtime.Caller(0)
	file := filepath.Join(filepath.Dir(new(source.Files).Locate(here)), "testdata", "monitors.go")
	text, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	s := &Scene{Builder: tracetest.New(), File: file, lines: strings.Split(string(text), "\n"), Callers: map[*tracetest.G][]trace.Frame{}}
	s.Test = s.Main.Test("TestIt")
	s.X, s.Y, s.Z = s.Test.Go("x"), s.Test.Go("y"), s.Test.Go("z")
	s.Mu, s.Cond, s.Other = s.Object(trace.KindMutex, "mu"), s.Object(trace.KindCond, "changed"), s.Object(trace.KindMutex, "other")
	return s
}

// Tell makes what from has done happen before what to does next.
func (s *Scene) Tell(from, to *tracetest.G) {
	c := s.Chan("told", 0)
	from.Do(trace.OpClose, c)
	to.Do(trace.OpRecv, c, trace.Closed)
}

// Repeat repeats a step, with a pause after each.
func (s *Scene) Repeat(n int, pause time.Duration, step func()) {
	for range n {
		step()
		s.Advance(pause)
	}
}

// CensusOf finds the given goroutines in one state, and the others, if any, in theirs.
func (s *Scene) CensusOf(flags trace.Flags, state trace.State, gs []*tracetest.G, others ...tracetest.Status) {
	for _, g := range gs {
		others = append(others, tracetest.Status{G: g, State: state})
	}
	s.Census(flags, others...)
}

// Exit ends the program with the given goroutines still there.
func (s *Scene) Exit(state trace.State, gs ...*tracetest.G) {
	s.CensusOf(trace.Final, state, gs, tracetest.Status{G: s.Main, State: trace.StateRunning})
}

// Frame returns the first line of a function that has the given text.
func (s *Scene) Frame(function, text string) trace.Frame {
	start := slices.IndexFunc(s.lines, func(l string) bool { return strings.HasPrefix(l, "func ") && strings.Contains(l, " "+function+"(") })
	at := slices.IndexFunc(s.lines[start+1:], func(l string) bool { return strings.Contains(l, text) })
	return trace.Frame{Function: "example.com/app." + function, File: s.File, Line: start + at + 2}
}

// In puts g at the first line of a function that has the given text.
func (s *Scene) In(g *tracetest.G, function, text string) *tracetest.G {
	return g.In(append([]trace.Frame{s.Frame(function, text)}, s.Callers[g]...)...)
}

// Lock takes Mu in a function.
func (s *Scene) Lock(g *tracetest.G, function string) *tracetest.G {
	return s.In(g, function, "Lock()").Lock(s.Mu)
}

// Through goes through a function's critical section without waiting.
func (s *Scene) Through(g *tracetest.G, function string) { s.Lock(g, function).Unlock(s.Mu) }

// Signal goes through a function's critical section, and signals in it.
func (s *Scene) Signal(g *tracetest.G, function string) {
	s.In(s.Lock(g, function), function, "Signal").Do(trace.OpNotify, s.Cond).Unlock(s.Mu)
}

// Broadcast is Signal with a Broadcast.
func (s *Scene) Broadcast(g *tracetest.G, function string) {
	s.In(s.Lock(g, function), function, "Broadcast").Do(trace.OpNotify, s.Cond, trace.All).Unlock(s.Mu)
}

// Wait takes Mu in a function, and waits there.
func (s *Scene) Wait(g *tracetest.G, function string) {
	s.In(s.Lock(g, function), function, "Wait()").Wait(s.Cond, s.Mu)
}

// Proceed wakes g, which then unlocks.
func (s *Scene) Proceed(g *tracetest.G) { g.Wake(s.Cond, s.Mu).Unlock(s.Mu) }

// WaitAgain wakes g, which then waits again.
func (s *Scene) WaitAgain(g *tracetest.G) { g.Wake(s.Cond, s.Mu).Wait(s.Cond, s.Mu) }

// Leave ends the program with the given goroutines blocked.
func (s *Scene) Leave(gs ...*tracetest.G) { s.Exit(trace.StateBlocked, gs...) }

// Hang ends the program as hung, with the test and the given goroutines blocked.
func (s *Scene) Hang(gs ...*tracetest.G) {
	s.CensusOf(trace.Final|trace.Hung, trace.StateBlocked, append(gs, s.Test))
}

// ProbeProceeds has the probe wake g, which then unlocks.
func (s *Scene) ProbeProceeds(g *tracetest.G) { s.Proceed(g.Do(trace.OpProbe, s.Cond)) }

// ProbeWaits has the probe wake g, which then waits again.
func (s *Scene) ProbeWaits(g *tracetest.G) { s.WaitAgain(g.Do(trace.OpProbe, s.Cond)) }

// verdicts gives a line for each finding and suspicion of the kinds that concern monitors.
func verdicts(t *testing.T, tr *trace.Trace, options detect.Options) []string {
	t.Helper()
	result, err := detect.Analyze(tr, options)
	if err != nil {
		t.Fatal(err)
	}
	var lines []string
	for i, f := range slices.Concat(result.Findings, result.Suspicions) {
		if !slices.Contains([]detect.Kind{detect.LostNotification, detect.Barging, detect.Starvation, detect.Misuse}, f.Kind) {
			continue
		}
		how := fmt.Sprint(f.Evidence, " ", f.Severity)
		if i >= len(result.Findings) {
			how = "suspected"
		}
		if f.Message == "" || f.Fix == "" || (f.Evidence == detect.Predicted) != (len(finding.Plans(f)) > 0) || len(finding.Plans(f)) > 4 {
			t.Errorf("incomplete finding: %+v", f)
		}
		harmed := f.Kind == detect.Misuse || len(f.Sites) < 2 || slices.ContainsFunc(f.Edges, func(e finding.Edge) bool { return e.Relation != finding.WaitsFor })
		if !harmed {
			t.Errorf("no edge leads from the victim: %+v", f)
		}
		var functions []string
		for _, site := range f.Sites {
			functions = append(functions, strings.TrimPrefix(site.Function, "app."))
		}
		lines = append(lines, fmt.Sprintf("%s %s: %s", how, f.Kind, strings.Join(slices.Compact(functions), " ")))
	}
	return lines
}

// A Case is a trace, and a line for each finding that it must draw.
type Case = struct {
	Build func(*Scene)
	Want  string
}

// Run checks the findings of each case.
func Run(t *testing.T, cases map[string]Case) {
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			s := New(t)
			c.Build(s)
			if diff := cmp.Diff(c.Want, strings.Join(verdicts(t, s.Trace(), detect.Options{}), "\n")); diff != "" {
				t.Errorf("findings (-want +got):\n%s", diff)
			}
		})
	}
}
