package lockgraph

import (
	"testing"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

func graphOf(t *testing.T, b *tracetest.Builder) *Graph {
	t.Helper()
	run, err := analysis.Read(b.Trace(), Analyzer)
	if err != nil {
		t.Fatal(err)
	}
	return run.ResultOf(Analyzer).(*Graph)
}

func TestFreedLocksLeaveTheGraph(t *testing.T) {
	b := tracetest.New()
	first, last := b.Object(trace.KindMutex, "first"), b.Object(trace.KindMutex, "last")
	for range 5000 {
		outer, middle := b.Object(trace.KindMutex, "outer"), b.Object(trace.KindMutex, "middle")
		b.Main.At(1).Lock(outer).At(2).Lock(first).At(3).Lock(middle).At(4).Lock(last)
		b.Main.Unlock(last).Unlock(middle).Unlock(first).Unlock(outer).Do(trace.OpFree, middle).Do(trace.OpFree, outer)
	}
	if n := len(graphOf(t, b).edges); n > 2*maxKept+1 {
		t.Errorf("%d edges are left", n)
	}
}

// Two goroutines take turns, with opposite orders. They overlap once, in the middle
// of many more rounds than a sample holds.
func TestOneOverlapOutlastsTheSample(t *testing.T) {
	for _, overlap := range []bool{false, true} {
		b := tracetest.New()
		x, y := b.Main.Go("x"), b.Main.Go("y")
		p, q := b.Object(trace.KindMutex, "p"), b.Object(trace.KindMutex, "q")
		tell := func(from, to *tracetest.G) {
			c := b.Chan("turn", 0)
			from.Do(trace.OpClose, c)
			to.Do(trace.OpRecv, c, trace.Closed)
		}
		for round := range 10 * sampleSize {
			x.At(1).Lock(p).At(2).Lock(q).Unlock(q).Unlock(p)
			if !overlap || round != 5*sampleSize {
				tell(x, y)
			}
			y.At(3).Lock(q).At(4).Lock(p).Unlock(p).Unlock(q)
			tell(y, x)
		}
		cycles, _ := graphOf(t, b).Cycles()
		if len(cycles) != 1 || len(cycles[0].Edges[0].Witnesses) > sampleSize {
			t.Fatalf("got %d cycles, or too many witnesses", len(cycles))
		}
		if found := cycles[0].Witnesses(true) != nil; found != overlap {
			t.Errorf("with overlap %v, concurrent witnesses: %v", overlap, found)
		}
	}
}
