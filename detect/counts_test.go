package detect

import (
	"strings"
	"testing"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

func onlyFinding(t *testing.T, s *stage) Finding {
	t.Helper()
	result, err := Analyze(s.Trace(), Options{})
	if err != nil || len(result.Findings) != 1 {
		t.Fatalf("want one finding, got %+v, %v", result, err)
	}
	return result.Findings[0]
}

func TestEveryHolderOfASemaphoreIsInItsDeadlock(t *testing.T) {
	s := newStage()
	pools := []*trace.Object{s.semaphore("db", 2), s.semaphore("net", 2)}
	var workers []*tracetest.G
	for i := range 4 {
		workers = append(workers, permit(s.test.Go("worker").At(10+i%2), trace.OpAcquire, pools[i%2]))
	}
	for i, g := range workers {
		permit(g.At(20+i%2), trace.OpRequest, pools[1-i%2])
	}
	s.exit(forever, workers...)
	if f := onlyFinding(t, s); !strings.HasPrefix(f.Message, "4 goroutines") || strings.Contains(f.Detail, "behind") {
		t.Errorf("%s: %s", f.Message, f.Detail)
	}
}

func TestDeclaringASynchronizerMakesNoSecondLeak(t *testing.T) {
	s := newStage()
	s.Info.Mode = trace.DropIn
	barrier := &trace.Object{ID: 99, Kind: trace.KindEvent, Type: "synch.Barrier", Capacity: 3}
	barrier.Stack = s.Stack(trace.Frame{Function: "app.TestIt", File: tracetest.File, Line: 3})
	var parties []*tracetest.G
	for i := range 2 {
		party := s.test.Go("party")
		s.Events[len(s.Events)-1].Stack = nil // as after WaitGroup.Go
		if i == 0 {
			s.Emit(trace.Event{G: party.ID, Op: trace.OpNew, Object: barrier, Stack: barrier.Stack})
		}
		parties = append(parties, party.At(10).Do(trace.OpWait, barrier))
	}
	s.exit(forever, parties...)
	if f := onlyFinding(t, s); f.Count != 2 {
		t.Errorf("the leak counts %d goroutines, want 2", f.Count)
	}
}
