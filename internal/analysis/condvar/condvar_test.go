package condvar_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/analysis/condvar/condvartest"
	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// TestSenselessTraces feeds the analyzers events that no program could produce.
func TestSenselessTraces(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		s := condvartest.New(t)
		gs := []*tracetest.G{s.Test, s.X, s.Y, s.Z}
		objects := []*trace.Object{nil, s.Mu, s.Mu, s.Mu, s.Cond, s.Cond}
		for kind := trace.KindUnknown; kind <= trace.KindCustom; kind++ {
			if random.IntN(3) == 0 {
				objects = append(objects, s.Declare(trace.Object{Kind: kind, Order: trace.Order(random.IntN(4)), Capacity: random.Int64N(2)}))
			}
		}
		places := [][2]string{
			{"get", "Lock"}, {"get", "Wait"}, {"getOnce", "Lock"}, {"getOnce", "Wait"}, {"put", "Lock"}, {"put", "Signal"}, {"read", "Lock"},
			{"park", "Wait"}, {"getByChannel", "Lock"}, {"getByChannel", "<-"}, {"submit", "<-"}, {"count", "Add"},
		}
		ops := []trace.Op{trace.OpAcquire, trace.OpRelease, trace.OpWait, trace.OpWake, trace.OpNotify}
		for i := range 400 {
			place := places[random.IntN(len(places))]
			g := s.In(gs[random.IntN(len(gs))], place[0], place[1])
			e := trace.Event{Op: ops[random.IntN(len(ops))], Object: objects[random.IntN(len(objects))], Arg: random.Int64N(3) - 1, Rank: random.Int64N(2)}
			switch random.IntN(6) {
			case 0, 1:
				e.Op, e.Flags = trace.Op(1+random.IntN(int(trace.OpMisuse))), 1<<random.IntN(14)
			case 2:
				g.Wait(s.Cond, s.Mu)
			}
			if random.IntN(20) == 0 {
				g.In()
			}
			g.Emit(e)
			if s.Advance(time.Duration(random.IntN(20)) * time.Millisecond); i == 380 {
				s.Hang(s.X, s.Y, s.Z)
				g.Do(trace.OpProbe, s.Cond)
			}
		}
		if _, err := detect.Analyze(s.Trace(), detect.Options{StarvationOvertakes: 1, StarvationWait: time.Millisecond}); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
	}
}
