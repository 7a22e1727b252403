package browser

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
	"github.com/syncscope/syncscope/viewer"
)

// A script builds a trace together with its findings.
type script struct{ *tracetest.Builder }

// now returns the time of the latest event.
func (s script) now() time.Duration { return s.Events[len(s.Events)-1].Time }

// site describes the latest event.
func (s script) site(role string, status detect.Status) detect.Site {
	e := s.Events[len(s.Events)-1]
	return detect.Site{
		Role: role, Status: status, Goroutine: e.G, Function: e.Stack.ShortFunction(), File: e.Stack.File, Line: e.Stack.Line,
		Stack:  []detect.Frame{{Function: e.Stack.ShortFunction(), File: e.Stack.File, Line: e.Stack.Line}},
		Object: e.Object.Name, ObjectID: e.Object.ID, Event: e.Index, Time: e.Time,
	}
}

// deadlock makes g and h take two new locks in opposite orders.
func (s script) deadlock(g, h *tracetest.G) detect.Finding {
	ledger, audit := s.Object(trace.KindMutex, "Ledger.mu"), s.Object(trace.KindMutex, "Audit.mu")
	f := detect.Finding{
		ID: "dead10c", Kind: detect.Deadlock, Evidence: detect.Observed, Severity: detect.Error,
		Message: "two goroutines wait for each other", Fix: "take the locks in one order",
		Edges: []detect.Edge{{From: 2, To: 1, Relation: detect.WaitsFor}, {From: 3, To: 0, Relation: detect.WaitsFor}},
	}
	g.At(41).Lock(ledger)
	f.Sites = append(f.Sites, s.site("holds", detect.StatusHolding))
	h.At(18).Lock(audit)
	f.Sites = append(f.Sites, s.site("holds", detect.StatusHolding))
	g.At(30).Block(audit)
	f.Sites = append(f.Sites, s.site("wants", detect.StatusBlocked))
	h.At(57).Block(ledger)
	f.Sites = append(f.Sites, s.site("wants", detect.StatusBlocked))
	return f
}

// A bank is a small trace with some of everything. Its goroutines are 1 main,
// 2 TestCache, 3 fill, 4 lookup, 5 flush, 6 TestTransfer, 7 transfer and 8 verify.
type bank struct {
	viewer.Input
	// filling is when goroutine 3 takes Cache.mu, and waiting when 4 asks for it.
	filling, waiting time.Duration
}

func newBank() bank {
	s := script{tracetest.New()}
	cache := s.Object(trace.KindMutex, "Cache.mu")
	test := s.Main.At(5).Test("TestCache")
	fill, lookup, flush := test.Go("fill"), test.Go("lookup"), test.Go("flush")
	var b bank
	fill.At(10).Lock(cache)
	b.filling = s.now()
	lookup.At(20).Block(cache)
	b.waiting = s.now()
	note := detect.Finding{
		ID: "ba49e", Kind: detect.Barging, Evidence: detect.Observed, Severity: detect.Note,
		Message: "Cache.mu goes to a later arrival", Sites: []detect.Site{s.site("waits for", detect.StatusBlocked)},
		Edges: []detect.Edge{{From: 0, To: 1, Relation: detect.OvertakenBy}},
	}
	s.Advance(20 * time.Microsecond)
	fill.Unlock(cache).At(12).Lock(cache)
	note.Sites = append(note.Sites, s.site("takes", ""))
	s.Advance(10 * time.Microsecond)
	fill.Unlock(cache).End()
	lookup.Lock(cache).Unlock(cache).End()

	inLog := trace.Frame{Function: "log.(*Logger).output", File: "/go/src/log/log.go", Line: 9, Origin: trace.OriginStd}
	logger := s.Declare(trace.Object{Kind: trace.KindMutex, Stack: s.Stack(inLog)})
	flush.In(inLog).Lock(logger).Unlock(logger).End()

	s.Main.Emit(trace.Event{Op: trace.OpSleep, Arg: int64(time.Second)})
	s.Advance(time.Second)
	test = s.Main.Test("TestTransfer")
	stuck := s.deadlock(test.Go("transfer"), test.Go("verify"))
	b.Input = viewer.Input{Name: "bank.synctrace", Trace: s.Trace(), Findings: []detect.Finding{note, stuck}}
	return b
}

// crowd returns a trace of at least the given size, in which goroutines contend
// for a hundred locks from start to end, and two of them deadlock half-way.
func crowd(events, goroutines int) viewer.Input {
	s := script{tracetest.New()}
	random := rand.New(rand.NewPCG(1, 2))
	var locks []*trace.Object
	var workers []*tracetest.G
	for i := range 100 {
		locks = append(locks, s.Object(trace.KindMutex, fmt.Sprintf("Shard%d.mu", i)))
	}
	for i := range goroutines {
		workers = append(workers, s.Main.At(5).Go(fmt.Sprintf("worker%d", i%20)).At(10+i%50))
	}
	work := func(until int) {
		for len(s.Events) < until {
			a, b := random.IntN(goroutines-1), random.IntN(len(locks)-1)
			g, h, outer, inner := workers[a], workers[a+1], locks[b], locks[b+1]
			g.Lock(outer).Lock(inner)
			h.Block(outer)
			g.Unlock(inner).Unlock(outer)
			h.Lock(outer).Unlock(outer)
		}
	}
	work(events / 2)
	stuck := s.deadlock(s.Main.Go("transfer"), s.Main.Go("verify"))
	work(events)
	return viewer.Input{Name: "crowd.synctrace", Trace: s.Trace(), Findings: []detect.Finding{stuck}}
}
