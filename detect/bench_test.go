package detect

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"runtime/metrics"
	"testing"
	"time"

	"github.com/syncscope/syncscope/internal/gcpace"
	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// busyServer is a correct program with a bit of everything: workers take requests
// from a channel, nest locks, signal a condition, and start short-lived helpers.
func busyServer(events int) *tracetest.Builder {
	s := newStage()
	jobs, cond := s.Chan("jobs", 64), s.Object(trace.KindCond, "cond")
	var workers []*tracetest.G
	var shards []*trace.Object
	for range 64 {
		workers, shards = append(workers, s.test.Go("worker")), append(shards, s.Object(trace.KindMutex, "shard"))
	}
	for i := 0; len(s.Events) < events; i++ {
		s.x.At(10).Do(trace.OpSend, jobs)
		w := workers[i%len(workers)].At(20).Do(trace.OpRecv, jobs)
		w.At(21).Lock(s.r, trace.Read)
		for j := range 4 {
			nest(w, 22+j, 0, shards[(i*7+j)%len(shards)])
		}
		nest(w.Unlock(s.r, trace.Read), 30, 0, s.a, s.b)
		w.At(40).Lock(s.c).At(41).Do(trace.OpNotify, cond).Unlock(s.c)
		if i%8 == 0 {
			mu, wg, reply := s.Object(trace.KindMutex, "request"), s.Object(trace.KindWaitGroup, "wg"), s.Chan("reply", 1)
			helper := w.At(50).Add(wg, 1).Go("helper")
			w.At(51).Do(trace.OpWait, wg)
			nest(helper, 60, 0, mu, s.a).Do(trace.OpSend, reply).Add(wg, -1).End()
			w.Do(trace.OpWake, wg).Do(trace.OpRecv, reply).Do(trace.OpFree, mu).Do(trace.OpFree, wg).Do(trace.OpFree, reply)
		}
	}
	return s.Builder
}

// crowd has n goroutines alive at once. All take two locks, one in the wrong
// order, and all are left blocked.
func crowd(n int) *tracetest.Builder {
	s := newStage()
	var all []*tracetest.G
	for range n {
		all = append(all, nest(s.test.Go("member"), 10, 0, s.a, s.b).At(15).Block(s.Chan("own", 0)))
	}
	nest(s.x, 20, 0, s.b, s.a)
	s.exit(trace.StateForever, all...)
	return s.Builder
}

// tangle nests random pairs of locks at a few dozen places.
func tangle(locks, nestings int) *tracetest.Builder {
	b := tracetest.New()
	random := rand.New(rand.NewPCG(1, 2))
	var all []*trace.Object
	var workers []*tracetest.G
	for range locks {
		all = append(all, b.Object(trace.KindMutex, "account"))
	}
	for i := range 32 {
		workers = append(workers, b.Main.Go(fmt.Sprint("worker", i)))
	}
	for range nestings {
		if i, j, w := random.IntN(locks), random.IntN(locks), random.IntN(len(workers)); i != j {
			nest(workers[w], 10*w, 0, all[i], all[j])
		}
	}
	return b
}

// BenchmarkAnalyze reads files, with every kind of finding on. The read case is
// its peer: the same file, decoded and nothing more.
func BenchmarkAnalyze(b *testing.B) {
	for _, c := range []struct {
		name  string
		build func() *tracetest.Builder
		finds bool
	}{
		{"read/2M-events", func() *tracetest.Builder { return busyServer(2_000_000) }, false},
		{"server/200k-events", func() *tracetest.Builder { return busyServer(200_000) }, false},
		{"server/2M-events", func() *tracetest.Builder { return busyServer(2_000_000) }, false},
		{"crowd/100k-goroutines", func() *tracetest.Builder { return crowd(100_000) }, true},
		{"tangle/10k-locks", func() *tracetest.Builder { return tangle(10_000, 500_000) }, true},
	} {
		b.Run(c.name, func(b *testing.B) {
			built := c.build()
			events, path := len(built.Events), filepath.Join(b.TempDir(), "bench"+trace.Ext)
			if err := built.Trace().WriteFile(path); err != nil {
				b.Fatal(err)
			}
			built.Events = nil
			t, err := trace.Open(path)
			if err != nil {
				b.Fatal(err)
			}
			defer t.Close()
			defer gcpace.Set()() // as the analyze command does
			defer watchHeap(b)()
			for b.Loop() {
				if filepath.Dir(c.name) == "read" {
					if err := t.Each(func(*trace.Event) bool { return true }); err != nil {
						b.Fatal(err)
					}
				} else if result, err := Analyze(t, Options{}); err != nil || (len(result.Findings) > 0) != c.finds {
					b.Fatalf("got %+v, %v", result, err)
				}
			}
			b.ReportMetric(float64(events*b.N)/b.Elapsed().Seconds()/1e6, "Mevents/s")
		})
	}
}

// watchHeap samples the heap until the function that it returns reports the peak.
func watchHeap(b *testing.B) func() {
	runtime.GC()
	stop, peak := make(chan struct{}), make(chan uint64)
	go func() {
		sample, most := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}, uint64(0)
		for tick := time.Tick(5 * time.Millisecond); ; {
			metrics.Read(sample)
			most = max(most, sample[0].Value.Uint64())
			select {
			case <-tick:
			case <-stop:
				peak <- most
				return
			}
		}
	}()
	return func() {
		close(stop)
		b.ReportMetric(float64(<-peak)/(1<<20), "peak-MB")
	}
}
