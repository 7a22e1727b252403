package misuse_test

import (
	"testing"

	"github.com/syncscope/syncscope/internal/analysis/condvar/condvartest"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

type (
	scene    = condvartest.Scene
	testCase = condvartest.Case
)

func breakRule(g *tracetest.G, o *trace.Object, rule string) {
	g.Emit(trace.Event{Op: trace.OpMisuse, Object: o, Text: rule})
}

func TestMisuse(t *testing.T) {
	const seen, warned = "observed error misuse: ", "observed warning misuse: "
	negative := func(function string, then func(*scene)) func(*scene) {
		return func(s *scene) {
			wg := s.Object(trace.KindWaitGroup, "wg")
			breakRule(s.In(s.Test, function, "Done").Add(wg, -1), wg, wire.RuleNegativeCounter)
			then(s)
		}
	}
	byValue := func(s *scene, g *tracetest.G) {
		copied := &trace.Object{ID: trace.ObjectID(100 + g.ID), Kind: trace.KindMutex}
		s.In(g, "byValue", "Lock").Do(trace.OpNew, copied).Lock(copied).Unlock(copied)
	}
	condvartest.Run(t, map[string]testCase{
		"unlock of an unlocked lock": {func(s *scene) {
			s.Through(s.X, "put")
			breakRule(s.In(s.X, "size", "Unlock"), s.Mu, wire.RuleUnlocked)
		}, seen + "put size"},
		"unlock by another goroutine": {func(s *scene) {
			s.Lock(s.X, "put").End()
			s.Y.Unlock(s.Mu)
			s.Leave()
		}, ""},
		"Wait with the lock free": {func(s *scene) {
			breakRule(s.In(s.X, "park", "Wait").Do(trace.OpWait, s.Cond), s.Mu, wire.RuleUnlocked)
		}, seen + "park"},
		"Wait with the lock another's": {func(s *scene) {
			s.Lock(s.Y, "put")
			s.In(s.X, "get", "Wait").Wait(s.Cond, s.Mu)
		}, seen + "put get"},
		"Wait with a lock that was handed over": {func(s *scene) {
			s.In(s.Lock(s.Y, "put").Go("heir"), "get", "Wait").Wait(s.Cond, s.Mu)
		}, ""},
		"a panic that ends the program": {negative("provoke", func(*scene) {}), seen + "provoke"},
		"a panic that a test asks for":  {negative("provoke", func(s *scene) { s.Leave() }), warned + "provoke"},
		"a panic that is swallowed":     {negative("handle", func(s *scene) { s.Leave() }), seen + "handle"},
		"a panic in a test that fails": {negative("provoke", func(s *scene) {
			s.Test.Emit(trace.Event{Op: trace.OpTestEnd, Flags: trace.Failed, Text: "TestIt"})
			s.Leave()
		}), seen + "provoke"},
		"a close that its function recovers from, in a test that fails": {func(s *scene) {
			nudge := s.Chan("nudge", 0)
			breakRule(s.In(s.Test, "closeOnce", "close(b").Do(trace.OpClose, nudge), nudge, wire.RuleCloseOfClosed)
			s.Test.Emit(trace.Event{Op: trace.OpTestEnd, Flags: trace.Failed, Text: "TestIt"})
			s.Leave()
		}, warned + "closeOnce"},
		"never released, and wanted": {func(s *scene) {
			s.Lock(s.X, "put").End()
			s.In(s.Y, "size", "Lock").Block(s.Mu)
			s.Exit(trace.StateForever, s.Y)
		}, seen + "put size"},
		"never released, on an early return": {func(s *scene) {
			s.Lock(s.X, "forget").End()
			s.Leave()
		}, seen + "forget"},
		"left locked, with no harm": {func(s *scene) {
			s.Lock(s.X, "put").End()
			s.Leave()
		}, ""},
		"left locked as the recording ends": {func(s *scene) {
			s.Info.MissingEnd = true
			s.Lock(s.X, "forget").End()
		}, ""},
		"copied while held": {func(s *scene) {
			s.In(s.X, "size", "Lock").Block(s.Mu)
			s.Leave(s.X)
		}, seen + "size"},
		"held from before the recording": {func(s *scene) {
			s.Info.MissingStart = true
			s.In(s.X, "size", "Lock").Block(s.Mu)
			s.Leave(s.X)
		}, ""},
		"copied after use": {func(s *scene) { breakRule(s.In(s.X, "size", "Lock"), s.Mu, wire.RuleCopied) }, warned + "size"},
		"a value receiver": {func(s *scene) { byValue(s, s.X) }, warned + "byValue"},
		"a value receiver, in two goroutines": {func(s *scene) {
			byValue(s, s.X)
			byValue(s, s.Y)
		}, seen + "byValue"},
	})
}

func TestWaitGroupRaces(t *testing.T) {
	// race runs the steps with a WaitGroup and a goroutine that the test has started.
	race := func(steps func(s *scene, add, done, wait func(), child *tracetest.G)) func(*scene) {
		return func(s *scene) {
			wg, child := s.Object(trace.KindWaitGroup, "wg"), s.In(s.Test, "join", "go").Go("count")
			steps(s,
				func() { s.In(child, "count", "Add").Add(wg, 1) },
				func() { s.In(child, "count", "Done").Add(wg, -1) },
				func() { s.In(s.Test, "join", "Wait").Do(trace.OpWait, wg).Do(trace.OpWake, wg) }, child)
		}
	}
	condvartest.Run(t, map[string]testCase{
		"Add in time by luck": {race(func(_ *scene, add, done, wait func(), _ *tracetest.G) {
			add()
			done()
			wait()
		}), "predicted error misuse: join count"},
		"Add too late": {race(func(_ *scene, add, done, wait func(), _ *tracetest.G) {
			wait()
			add()
			done()
		}), "observed error misuse: join count"},
		"Add, and then a message": {race(func(s *scene, add, done, wait func(), child *tracetest.G) {
			add()
			s.Tell(child, s.Test)
			done()
			wait()
		}), ""},
		"a second round": {race(func(s *scene, add, done, wait func(), child *tracetest.G) {
			s.In(s.Test, "join", "Wait")
			wait()
			s.Tell(s.Test, child)
			add()
			done()
		}), ""},
		"Add under a lock that the waiter takes": {race(func(s *scene, add, done, wait func(), child *tracetest.G) {
			s.Lock(child, "put")
			add()
			child.Unlock(s.Mu)
			done()
			s.Through(s.Test, "close")
			wait()
		}), ""},
		"Add held until the Wait is over": {race(func(s *scene, add, done, wait func(), child *tracetest.G) {
			s.Tell(s.Test, child)
			s.In(child, "count", "Add").Do(trace.OpSteer, nil)
			wait()
			child.Do(trace.OpSteer, nil, trace.Final)
			add()
			done()
		}), "observed error misuse: join count"},
		"go before Add": {func(s *scene) {
			wg, child := s.Object(trace.KindWaitGroup, "wg"), s.In(s.Test, "join", "go").Go("count")
			s.In(s.Test, "join", "Wait").Add(wg, 1)
			s.In(child, "count", "Done").Add(wg, -1)
		}, "suspected misuse: count join"},
	})
}

func TestSemaphoreInvariant(t *testing.T) {
	apply := func(missingStart bool, ops ...trace.Op) func(*scene) {
		return func(s *scene) {
			s.Info.MissingStart = missingStart
			o := s.Declare(trace.Object{Kind: trace.KindSemaphore, Name: "slots", Initial: 1, Capacity: 1})
			for _, op := range ops {
				s.X.Emit(trace.Event{Op: op, Object: o, Arg: 1})
			}
		}
	}
	condvartest.Run(t, map[string]testCase{
		"kept":             {apply(false, trace.OpAcquire, trace.OpRelease), ""},
		"below zero":       {apply(false, trace.OpAcquire, trace.OpAcquire), "observed error misuse: x"},
		"past the maximum": {apply(false, trace.OpRelease), "observed error misuse: x"},
		"the start is cut": {apply(true, trace.OpRelease), ""},
	})
}
