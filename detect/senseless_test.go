package detect

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// senseless builds random events on a few goroutines and objects, as a damaged
// or home-made trace may have them.
func senseless(random *rand.Rand) *trace.Trace {
	s := newStage()
	s.Info.Mode = []trace.Mode{trace.Instrumented, trace.DropIn}[random.IntN(2)]
	s.Info.AllAsleep, s.Info.MissingStart = random.IntN(8) == 0, random.IntN(8) == 0
	objects := []*trace.Object{nil, s.a, s.r}
	for range 3 {
		objects = append(objects, s.Declare(trace.Object{
			Kind: trace.Kind(random.IntN(int(trace.KindCustom) + 1)), Capacity: random.Int64N(4) - 1, Initial: random.Int64N(3),
		}))
	}
	goroutines := []*tracetest.G{s.Main, s.test, s.x, s.y}
	common := []trace.Op{trace.OpAcquire, trace.OpAcquire, trace.OpRelease, trace.OpRequest, trace.OpSend, trace.OpRecv, trace.OpWait}
	for range random.IntN(80) {
		e := trace.Event{Op: common[random.IntN(len(common))], Object: objects[random.IntN(len(objects))], Arg: random.Int64N(5) - 1}
		if random.IntN(3) == 0 {
			e.Op = trace.Op(1 + random.IntN(int(trace.OpExit)))
		}
		if random.IntN(3) == 0 {
			e.Flags = 1 << random.IntN(10)
		}
		g := goroutines[random.IntN(len(goroutines))].At(random.IntN(6))
		if random.IntN(6) == 0 {
			g.In()
		}
		if g.Emit(e); random.IntN(20) == 0 {
			s.Events[len(s.Events)-1].G = 0
		}
	}
	s.Advance(time.Minute)
	var statuses []tracetest.Status
	for _, g := range goroutines[random.IntN(2):] {
		statuses = append(statuses, tracetest.Status{G: g, State: []trace.State{blocked, blocked, forever, trace.StateRunning}[random.IntN(4)]})
	}
	s.Census([]trace.Flags{0, trace.Final, trace.Final | trace.Hung}[random.IntN(3)], statuses...)
	return s.Trace()
}

func FuzzSenselessTraces(f *testing.F) {
	f.Add(uint64(1))
	f.Fuzz(func(t *testing.T, seed uint64) {
		random := rand.New(rand.NewPCG(seed, 0))
		for range 1000 {
			tr := senseless(random)
			if _, err := Hung(tr); err != nil {
				t.Fatal(err)
			}
			result, err := Analyze(tr, Options{})
			if err != nil {
				t.Fatal(err)
			}
			for _, f := range result.Findings {
				if f.ID == "" || f.Message == "" || len(f.Sites) == 0 {
					t.Fatalf("incomplete finding: %+v", f)
				}
			}
		}
	})
}
