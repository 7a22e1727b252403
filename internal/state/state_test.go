package state_test

import (
	"slices"
	"testing"

	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// play replays what has been built, and returns the state and the last step.
func play(t *testing.T, b *tracetest.Builder) (s *state.State, last *state.Step) {
	t.Helper()
	s, err := state.Run(b.Trace(), func(_ *state.State, step *state.Step) bool {
		last = step
		return true
	})
	if err != nil {
		t.Fatal(err)
	}
	return s, last
}

func TestHolds(t *testing.T) {
	b := tracetest.New()
	rw, mu, other := b.Object(trace.KindRWMutex, "rw"), b.Object(trace.KindMutex, "mu"), b.Main.Go("other")
	b.Main.At(1).Lock(rw, trace.Read).At(2).Lock(mu)
	other.At(3).Lock(rw, trace.Read)
	b.Main.Unlock(rw, trace.Read)
	s, step := play(t, b)
	if held := s.Goroutine(b.Main.ID).Held; len(held) != 1 || held[0].Object.Object != mu || step.Released.Since.Stack.Line != 1 {
		t.Errorf("after an unlock out of order: held %+v, released %+v", held, step.Released)
	}
	if o := s.Object(rw.ID); len(o.Holders) != 1 || o.Holders[0].ID != other.ID || o.HandedOver {
		t.Errorf("the other reader should be left: %+v", o)
	}

	other.Unlock(mu)
	s, step = play(t, b)
	if !s.Object(mu.ID).HandedOver || len(s.Goroutine(b.Main.ID).Held) != 0 || step.Released.Since.G.ID != b.Main.ID {
		t.Errorf("an unlock by another goroutine should end the holder's hold: %+v", step.Released)
	}

	other.Do(trace.OpSleep, nil)
	if _, step = play(t, b); step.Released.Object != nil {
		t.Error("a step keeps the hold of the one before")
	}
}

// In each case the event on line 1 is the cause of the last.
func TestCause(t *testing.T) {
	type (
		B = *tracetest.Builder
		G = *tracetest.G
	)
	for name, build := range map[string]func(b B, x, y G){
		"contended lock": func(b B, x, y G) {
			mu := b.Object(trace.KindMutex, "mu")
			x.Lock(mu)
			y.Block(mu)
			x.At(1).Unlock(mu)
			y.Lock(mu)
		},
		"oldest message": func(b B, x, y G) {
			c := b.Chan("c", 2)
			x.At(1).Do(trace.OpSend, c).At(2).Do(trace.OpSend, c)
			y.Do(trace.OpRecv, c)
		},
		"filtered message": func(b B, x, y G) {
			q := b.Object(trace.KindQueue, "q")
			x.Emit(trace.Event{Op: trace.OpSend, Object: q, Ref: 1}).At(1).Emit(trace.Event{Op: trace.OpSend, Object: q, Ref: 2})
			y.Emit(trace.Event{Op: trace.OpRecv, Object: q, Ref: 2})
		},
		"room": func(b B, x, y G) {
			c := b.Chan("c", 1)
			y.Do(trace.OpSend, c).Block(c, trace.Send)
			x.At(1).Do(trace.OpRecv, c)
			y.Do(trace.OpSend, c)
		},
		"close": func(b B, x, y G) {
			c := b.Chan("c", 0)
			x.At(1).Do(trace.OpClose, c)
			y.Do(trace.OpRecv, c, trace.Closed)
		},
		"the signal that chose it": func(b B, x, y G) {
			cond := b.Object(trace.KindCond, "cond")
			y.Do(trace.OpWait, cond)
			x.At(1).Do(trace.OpNotify, cond).At(2).Do(trace.OpNotify, cond)
			y.Do(trace.OpWake, cond)
		},
		"last Done": func(b B, x, y G) {
			wg := b.Object(trace.KindWaitGroup, "wg")
			y.Add(wg, 2).Do(trace.OpWait, wg)
			x.Add(wg, -1).At(1).Add(wg, -1)
			y.Do(trace.OpWake, wg)
		},
		"timer": func(b B, x, y G) {
			timer := b.Object(trace.KindTimer, "timer")
			x.At(1).Do(trace.OpArm, timer)
			b.Emit(trace.Event{Op: trace.OpGo, Object: timer, Arg: 99})
			b.Emit(trace.Event{Op: trace.OpStart, G: 99})
		},
	} {
		b := tracetest.New()
		x, y := b.Main.Go("x").At(9), b.Main.Go("y").At(9)
		build(b, x, y)
		if _, step := play(t, b); !step.Cause.Valid() || step.Cause.G.ID != x.ID || step.Cause.Stack.Line != 1 {
			t.Errorf("%s: the cause is %+v", name, step.Cause)
		}
	}
}

func TestNotifyFollowsTheOrder(t *testing.T) {
	for order, want := range map[trace.Order][]int64{trace.OrderFIFO: {5, 1, 3}, trace.OrderLIFO: {3, 1, 5}, trace.OrderRank: {1, 3, 5}} {
		b := tracetest.New()
		cond := b.Declare(trace.Object{Kind: trace.KindCond, Order: order})
		for _, rank := range []int64{5, 1, 3} {
			b.Main.Go("waiter").Emit(trace.Event{Op: trace.OpWait, Object: cond, Rank: rank})
		}
		var got []int64
		for range 4 {
			b.Main.Do(trace.OpNotify, cond)
			_, step := play(t, b)
			for _, w := range step.Woken {
				got = append(got, w.Rank)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%v: woke %v, want %v", order, got, want)
		}
	}
}

func TestSelectLeavesEveryQueue(t *testing.T) {
	b := tracetest.New()
	p, q := b.Chan("p", 0), b.Chan("q", 0)
	b.Main.Emit(trace.Event{Op: trace.OpRequest, Flags: trace.Select, Arg: 2}).Do(trace.OpCase, p).Do(trace.OpCase, q, trace.Send)
	if s, _ := play(t, b); s.Object(p.ID).Waiters.Len() != 1 || s.Object(q.ID).Waiters.First().Choices != 2 {
		t.Error("a select should wait on both channels")
	}
	b.Main.Go("sender").Do(trace.OpSend, p)
	b.Main.Do(trace.OpRecv, p, trace.Select)
	if s, step := play(t, b); s.Object(p.ID).Waiters.Len()+s.Object(q.ID).Waiters.Len() != 0 || !step.Handshake {
		t.Error("a select that is over should wait on neither")
	}
}

func TestTestsAndCensuses(t *testing.T) {
	b := tracetest.New()
	test := b.Main.Test("TestIt")
	child, gone := test.Go("child"), test.Go("gone").End()
	b.Census(0, tracetest.Status{G: child, State: trace.StateBlocked}, tracetest.Status{G: test, State: trace.StateRunning})
	test.Emit(trace.Event{Op: trace.OpTestEnd, Text: "TestIt"})
	s, _ := play(t, b)
	if g := s.Goroutine(child.ID); g.Test != "TestIt" || g.Testing || g.Parent != test.ID || g.State != trace.StateBlocked {
		t.Errorf("child: %+v", g)
	}
	if g := s.Goroutine(test.ID); g.Testing || !g.Tested || g.State != 0 || s.Goroutine(gone.ID) != nil || s.Over {
		t.Errorf("test: %+v", g)
	}

	b.Census(trace.Final, tracetest.Status{G: child, State: trace.StateForever})
	child.End()
	if s, _ := play(t, b); !s.Over || s.Goroutine(child.ID) == nil {
		t.Error("the replay should stop at the final census")
	}
}
