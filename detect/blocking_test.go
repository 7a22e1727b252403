package detect

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// A stage builds the trace of one test with a few goroutines and objects.
type stage struct {
	*tracetest.Builder
	test, x, y, z *tracetest.G
	a, b, c       *trace.Object // mutexes
	r, s          *trace.Object // readers-writers locks
}

func newStage() *stage {
	s := &stage{Builder: tracetest.New()}
	s.test = s.Main.Test("TestIt")
	s.x, s.y, s.z = s.test.Go("x"), s.test.Go("y"), s.test.Go("z")
	s.a, s.b, s.c = s.Object(trace.KindMutex, "a"), s.Object(trace.KindMutex, "b"), s.Object(trace.KindMutex, "c")
	s.r, s.s = s.Object(trace.KindRWMutex, "r"), s.Object(trace.KindRWMutex, "s")
	return s
}

// nest takes the locks on consecutive lines, and releases them.
func nest(g *tracetest.G, line int, flags trace.Flags, locks ...*trace.Object) *tracetest.G {
	for i, l := range locks {
		g.At(line+i).Lock(l, flags)
	}
	for _, l := range slices.Backward(locks) {
		g.Unlock(l, flags)
	}
	return g
}

// tell makes what from has done happen before what to does next.
func (s *stage) tell(from, to *tracetest.G) {
	c := s.Chan("told", 0)
	from.Do(trace.OpClose, c)
	to.Do(trace.OpRecv, c, trace.Closed)
}

func (s *stage) semaphore(name string, permits int64) *trace.Object {
	return s.Declare(trace.Object{Kind: trace.KindSemaphore, Name: name, Initial: permits, Capacity: max(permits, 1)})
}

func permit(g *tracetest.G, op trace.Op, o *trace.Object) *tracetest.G {
	return g.Emit(trace.Event{Op: op, Object: o, Arg: 1})
}

// census finds the given goroutines in one state, and the others, if any, in theirs.
func (s *stage) census(flags trace.Flags, state trace.State, gs []*tracetest.G, others ...tracetest.Status) {
	for _, g := range gs {
		others = append(others, tracetest.Status{G: g, State: state})
	}
	s.Census(flags, others...)
}

// exit ends the program with the given goroutines still there.
func (s *stage) exit(state trace.State, gs ...*tracetest.G) {
	s.census(trace.Final, state, gs, tracetest.Status{G: s.Main, State: trace.StateRunning})
}

// summarize gives a line for each finding and suspicion of the kinds that block.
func summarize(t *testing.T, tr *trace.Trace) []string {
	t.Helper()
	result, err := Analyze(tr, Options{})
	if err != nil {
		t.Fatal(err)
	}
	var lines []string
	for i, f := range slices.Concat(result.Findings, result.Suspicions) {
		if !slices.Contains([]Kind{Deadlock, LockOrder, WaitHolding, Leak}, f.Kind) {
			continue
		}
		words := []string{string(f.Kind), string(f.Evidence), string(f.Severity)}
		if i >= len(result.Findings) {
			words = []string{string(f.Kind), "suspected"}
		}
		for _, s := range f.Sites {
			words = append(words, fmt.Sprint(s.Line))
		}
		lines = append(lines, strings.Join(words, " "))
		if f.Message == "" || f.Detail == "" || f.Fix == "" || (f.Evidence == Predicted) != (len(finding.Plans(f)) > 0) {
			t.Errorf("incomplete finding: %+v", f)
		}
	}
	return lines
}

// A play is a trace, with all that must be found in it.
type play struct {
	build func(s *stage)
	want  string
}

func runPlays(t *testing.T, plays map[string]play) {
	for name, p := range plays {
		t.Run(name, func(t *testing.T) {
			s := newStage()
			p.build(s)
			if diff := cmp.Diff(p.want, strings.Join(summarize(t, s.Trace()), "; ")); diff != "" {
				t.Errorf("findings (-want +got):\n%s", diff)
			}
		})
	}
}
