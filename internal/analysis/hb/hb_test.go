package hb

import (
	"testing"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// Each case links goroutine x, which has just slept, to the one it returns, which sleeps next.
func TestBefore(t *testing.T) {
	type (
		B = *tracetest.Builder
		G = *tracetest.G
	)
	for name, c := range map[string]struct {
		link func(b B, x, y G) G
		want bool
	}{
		"nothing":       {func(_ B, _, y G) G { return y }, false},
		"program order": {func(_ B, x, _ G) G { return x }, true},
		"go":            {func(_ B, x, _ G) G { return x.Go("child").Go("grandchild") }, true},
		"unlock": {func(b B, x, y G) G {
			mu := b.Object(trace.KindMutex, "mu")
			x.Lock(mu).Unlock(mu)
			return y.Lock(mu)
		}, false},
		"lock handed over": {func(b B, x, y G) G {
			mu := b.Object(trace.KindMutex, "mu")
			y.Lock(mu).Block(mu)
			x.Unlock(mu)
			return y.Lock(mu)
		}, true},
		"done": {func(b B, x, y G) G {
			wg := b.Object(trace.KindWaitGroup, "wg")
			b.Main.Add(wg, 2)
			x.Add(wg, -1)
			b.Main.Add(wg, -1)
			return y.Do(trace.OpWait, wg).Do(trace.OpWake, wg)
		}, true},
		"send": {func(b B, x, y G) G {
			c := b.Chan("c", 1)
			x.Do(trace.OpSend, c)
			return y.Do(trace.OpRecv, c)
		}, true},
		"another's send": {func(b B, x, y G) G {
			c := b.Chan("c", 2)
			b.Main.Do(trace.OpSend, c)
			x.Do(trace.OpSend, c)
			return y.Do(trace.OpRecv, c)
		}, false},
		"handshake": {func(b B, x, y G) G {
			c := b.Chan("c", 0)
			y.Do(trace.OpSend, c)
			x.Do(trace.OpRecv, c)
			return y
		}, true},
		"room made": {func(b B, x, y G) G {
			c := b.Chan("c", 1)
			b.Main.Do(trace.OpSend, c)
			x.Do(trace.OpRecv, c)
			return y.Do(trace.OpSend, c)
		}, true},
		"room to spare": {func(b B, x, y G) G {
			c := b.Chan("c", 2)
			b.Main.Do(trace.OpSend, c)
			x.Do(trace.OpRecv, c)
			return y.Do(trace.OpSend, c)
		}, false},
		"message that another has read": {func(b B, x, y G) G {
			board := b.Object(trace.KindQueue, "board")
			x.Emit(trace.Event{Op: trace.OpSend, Object: board, Ref: 1})
			b.Main.Emit(trace.Event{Op: trace.OpRecv, Object: board, Ref: 1, Flags: trace.Read})
			return y.Emit(trace.Event{Op: trace.OpRecv, Object: board, Ref: 1})
		}, true},
		"close": {func(b B, x, y G) G {
			c := b.Chan("c", 0)
			x.Do(trace.OpClose, c)
			return y.Do(trace.OpRecv, c, trace.Closed)
		}, true},
		"once": {func(b B, x, y G) G {
			once := b.Object(trace.KindOnce, "once")
			x.Lock(once).Unlock(once)
			return y.Do(trace.OpPass, once)
		}, true},
		"signal": {func(b B, x, y G) G {
			cond, mu := b.Object(trace.KindCond, "cond"), b.Object(trace.KindMutex, "mu")
			y.Lock(mu).Wait(cond, mu)
			x.Do(trace.OpNotify, cond)
			b.Main.Do(trace.OpNotify, cond)
			return y.Wake(cond, mu)
		}, true},
		"timer": {func(b B, x, y G) G {
			timer := b.Object(trace.KindTimer, "timer")
			x.Do(trace.OpArm, timer)
			b.Emit(trace.Event{Op: trace.OpGo, Object: timer, Arg: int64(y.ID)})
			return y
		}, true},
		"drop-in child after an Add": {func(b B, x, y G) G {
			b.Info.Mode = trace.DropIn
			x.Add(b.Object(trace.KindWaitGroup, "wg"), 1)
			return y.Emit(trace.Event{Op: trace.OpStart, Arg: int64(x.ID)})
		}, true},
		"drop-in child with no Add": {func(b B, x, y G) G {
			b.Info.Mode = trace.DropIn
			return y.Emit(trace.Event{Op: trace.OpStart, Arg: int64(x.ID)})
		}, false},
		"drop-in tests in turn": {func(b B, x, y G) G {
			b.Info.Mode = trace.DropIn
			x.Emit(trace.Event{Op: trace.OpTestEnd, Text: "TestX"})
			return y.Emit(trace.Event{Op: trace.OpTestStart, Text: "TestY"})
		}, true},
	} {
		t.Run(name, func(t *testing.T) {
			b := tracetest.New()
			x, y := b.Main.Go("x"), b.Main.Go("y")
			c.link(b, x.Do(trace.OpSleep, nil), y).Do(trace.OpSleep, nil)
			var sleeps []state.Mark
			collect := &analysis.Analyzer{Name: "sleeps", Requires: []*analysis.Analyzer{Analyzer}, Start: func(pass *analysis.Pass) any {
				pass.On(func(step *state.Step) { sleeps = append(sleeps, step.Mark) }, trace.OpSleep)
				return nil
			}}
			if _, err := analysis.Read(b.Trace(), collect); err != nil {
				t.Fatal(err)
			}
			if got := Before(sleeps[0], sleeps[1]); got != c.want || Before(sleeps[1], sleeps[0]) || Concurrent(sleeps[0], sleeps[1]) == c.want {
				t.Errorf("Before = %v, want %v, and the sleeps in no other order", got, c.want)
			}
		})
	}
}
