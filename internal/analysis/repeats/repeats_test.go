package repeats

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// keep returns the events that a filter passes on.
func keep(t *testing.T, events []trace.Event, maxGap time.Duration) (kept []trace.Event) {
	t.Helper()
	f := &Filter{Next: func(e *trace.Event) { kept = append(kept, *e) }, MaxGap: maxGap}
	for i := range events {
		f.Add(&events[i])
	}
	if f.Flush(); int(f.Dropped)+len(kept) != len(events) {
		t.Fatalf("%d events were kept and %d dropped, of %d", len(kept), f.Dropped, len(events))
	}
	return kept
}

// randomLoops runs goroutines that each pass a message or take a token, under locks,
// again and again. A random scheduler runs them, and they wait for what is not free.
func randomLoops(random *rand.Rand, events int) (*tracetest.Builder, []*trace.Object) {
	b := tracetest.New()
	objects := []*trace.Object{b.Object(trace.KindMutex, "a"), b.Object(trace.KindMutex, "b"), b.Chan("c", 1+random.Int64N(3))}
	type statement struct {
		op     trace.Op
		object int
	}
	type thread struct {
		*tracetest.G
		code    []statement
		next    int
		waiting bool
	}
	var threads []*thread
	for i := range 2 + random.IntN(2) {
		code := []statement{{trace.OpAcquire, 0}, {trace.OpAcquire, 1}, {trace.OpRelease, 1}, {trace.OpRelease, 0}}
		if random.IntN(2) == 0 {
			code = code[1:3]
		}
		threads = append(threads, &thread{G: b.Main.Go(fmt.Sprint("loop", i)), code: append(code, statement{[]trace.Op{trace.OpSend, trace.OpRecv}[i%2], 2})})
	}
	used := make([]int64, len(objects))
	for running := threads[0]; len(b.Events) < events; {
		if running.waiting || random.IntN(8) == 0 {
			running = threads[random.IntN(len(threads))]
		}
		s := running.code[running.next]
		o, after := objects[s.object], used[s.object]+1
		if s.op == trace.OpRelease || s.op == trace.OpRecv {
			after -= 2
		}
		switch running.At(10 + running.next); {
		case 0 <= after && after <= max(o.Capacity, 1):
			running.Do(s.op, o)
			used[s.object], running.waiting, running.next = after, false, (running.next+1)%len(running.code)
		case !running.waiting:
			running.Block(o)
			running.waiting = true
		}
	}
	return b, objects
}

// describe says who holds and awaits each object, in order, and how full it is.
func describe(s *state.State, objects []*trace.Object) (text string) {
	for _, declared := range objects {
		o := s.Object(declared.ID)
		text += fmt.Sprint(" ", o.Name, o.Count)
		for _, g := range o.Holders {
			text += fmt.Sprint(" held by ", g.ID)
		}
		for w := range o.Waiters.All() {
			text += fmt.Sprint(" awaited by ", w.Since.G.ID, " on line ", w.Since.Stack.Line)
		}
	}
	return text
}

func TestEachGapEndsInTheStateInWhichItBegan(t *testing.T) {
	gaps := 0
	for seed := range uint64(8) {
		b, objects := randomLoops(rand.New(rand.NewPCG(seed, 0)), 200_000)
		var whole, shortened state.State
		next := int64(0)
		for _, e := range keep(t, b.Events, time.Second) {
			if e.Index > next {
				for ; next < e.Index; next++ {
					whole.Apply(&b.Events[next])
				}
				if got, want := describe(&shortened, objects), describe(&whole, objects); got != want {
					t.Fatalf("seed %d: before event %d the state is%s, want%s", seed, e.Index, got, want)
				}
				gaps++
			}
			whole.Apply(&b.Events[next])
			shortened.Apply(&e)
			next++
		}
		if next != int64(len(b.Events)) {
			t.Errorf("seed %d: the kept events end at %d of %d", seed, next, len(b.Events))
		}
	}
	if gaps < 50 {
		t.Errorf("there were only %d gaps to check", gaps)
	}
}

func lockLoop(g *tracetest.G, lock *trace.Object, rounds int) {
	for range rounds {
		g.At(10).Lock(lock).Unlock(lock)
	}
}

func TestOnlyTheMiddleOfALongLoopIsLeftOut(t *testing.T) {
	for rounds, most := range map[int]int{familiarAfter: 2*familiarAfter + 2, 50_000: 2*familiarAfter + 5*minRound} {
		b := tracetest.New()
		lockLoop(b.Main, b.Object(trace.KindMutex, "mu"), rounds)
		kept := keep(t, b.Events, time.Hour)
		same := func(a, b trace.Event) bool { return a.Index == b.Index }
		if len(kept) > most || !slices.EqualFunc(kept[:2*familiarAfter], b.Events[:2*familiarAfter], same) ||
			!slices.EqualFunc(kept[len(kept)-minRound:], b.Events[len(b.Events)-minRound:], same) {
			t.Errorf("of %d rounds, %d events were kept; want both ends, and at most %d", rounds, len(kept), most)
		}
	}
}

func TestGapsAreShort(t *testing.T) {
	const maxGap = 2 * time.Millisecond
	b := tracetest.New()
	lockLoop(b.Main, b.Object(trace.KindMutex, "mu"), 50_000)
	kept, longest := keep(t, b.Events, maxGap), time.Duration(0)
	for i := 1; i < len(kept); i++ {
		longest = max(longest, kept[i].Time-kept[i-1].Time)
	}
	if longest > maxGap || longest < maxGap/2 {
		t.Errorf("the longest gap is %v, want nearly %v", longest, maxGap)
	}
}

// A goroutine whose turns were all left out would seem to starve.
func TestAGoroutineThatSeldomMovesIsSeenToMove(t *testing.T) {
	b := tracetest.New()
	mu, seldom := b.Object(trace.KindMutex, "mu"), b.Main.Go("seldom")
	lockLoop(seldom, mu, familiarAfter+minRound)
	lockLoop(b.Main, mu, familiarAfter+1)
	for range 100 {
		lockLoop(seldom, mu, 1)
		lockLoop(b.Main, mu, 2*minRound)
	}
	moves := func(events []trace.Event) int {
		return len(slices.DeleteFunc(slices.Clone(events), func(e trace.Event) bool { return e.G != seldom.ID }))
	}
	if kept := keep(t, b.Events, time.Hour); moves(kept) != moves(b.Events) || len(kept) > len(b.Events)*3/4 {
		t.Errorf("kept %d of its %d events, and %d of all %d", moves(kept), moves(b.Events), len(kept), len(b.Events))
	}
}
