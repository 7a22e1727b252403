// Package spanstest holds the traces that the exporters' tests share.
package spanstest

import (
	"math/rand/v2"
	"time"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// Contended returns a trace of TestStore, in which:
//
//   - compact (goroutine 3) holds Store.mu for 50 ms from line 10;
//   - get (4) and put (5) wait for it all that time at lines 20 and 30, then hold it briefly;
//   - put then waits 20 ms on Store.ready, until get signals at line 22;
//   - get then waits 10 ms to send on results, until the test (2) receives at line 5;
//   - put is left waiting on results for the last 5 ms.
func Contended() *tracetest.Builder {
	b := tracetest.New()
	mu, ready, results := b.Object(trace.KindMutex, "Store.mu"), b.Object(trace.KindCond, "Store.ready"), b.Chan("results", 0)
	test := b.Main.At(1).Test("TestStore").At(2)
	compact, get, put := test.Go("compact"), test.Go("get"), test.Go("put")
	compact.At(10).Lock(mu)
	get.At(20).Block(mu)
	put.At(30).Block(mu)
	b.Advance(50 * time.Millisecond)
	compact.Unlock(mu).End()
	get.Lock(mu).Unlock(mu)
	put.Lock(mu).At(31).Wait(ready, mu)
	b.Advance(20 * time.Millisecond)
	get.At(22).Do(trace.OpNotify, ready)
	put.Wake(ready, mu).Unlock(mu)
	get.At(23).Block(results, trace.Send)
	b.Advance(10 * time.Millisecond)
	get.Do(trace.OpSend, results)
	test.At(5).Do(trace.OpRecv, results)
	get.End()
	put.At(33).Block(results)
	b.Advance(5 * time.Millisecond)
	b.Main.Do(trace.OpExit, nil)
	return b
}

// Random returns a trace of goroutines that read-lock and write-lock a few locks,
// release them in any order, give up waits, and are left wherever they are.
func Random(seed uint64, events int) *tracetest.Builder {
	r := rand.New(rand.NewPCG(seed, 0))
	b := tracetest.New()
	type lock struct {
		*trace.Object
		holders map[int]trace.Flags
	}
	type worker struct {
		*tracetest.G
		wants *lock
		flags trace.Flags
	}
	var locks []*lock
	for _, name := range []string{"a", "b", "c"} {
		locks = append(locks, &lock{b.Object(trace.KindRWMutex, name), map[int]trace.Flags{}})
	}
	var workers []*worker
	for _, name := range []string{"u", "v", "w", "x", "y"} {
		workers = append(workers, &worker{G: b.Main.Go(name)})
	}
	for len(b.Events) < events {
		b.Advance(time.Duration(r.IntN(300_000)))
		i := r.IntN(len(workers))
		w := workers[i]
		l := w.wants
		if l == nil {
			l, w.flags = locks[r.IntN(len(locks))], trace.Read*trace.Flags(r.IntN(2))
			w.At(r.IntN(4) + 1)
		}
		free := true
		for _, flags := range l.holders {
			free = free && flags&w.flags == trace.Read
		}
		switch flags, held := l.holders[i]; {
		case held:
			delete(l.holders, i)
			w.Unlock(l.Object, flags)
		case free:
			l.holders[i], w.wants = w.flags, nil
			w.Lock(l.Object, w.flags)
		case w.wants == nil:
			w.wants = l
			w.Block(l.Object, w.flags)
		case r.IntN(4) == 0:
			w.wants = nil
			w.Do(trace.OpCancel, l.Object)
		}
	}
	return b
}
