package detect

import (
	"testing"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/internal/wire"
	"github.com/syncscope/syncscope/trace"
)

func breakRule(g *tracetest.G, o *trace.Object, rule string) {
	g.Emit(trace.Event{Op: trace.OpMisuse, Object: o, Text: rule})
}

func TestMisuse(t *testing.T) {
	const seen, warned = "observed error misuse: ", "observed warning misuse: "
	negative := func(function string, then func(*scene)) func(*scene) {
		return func(s *scene) {
			wg := s.Object(trace.KindWaitGroup, "wg")
			breakRule(s.in(s.test, function, "Done").Add(wg, -1), wg, wire.RuleNegativeCounter)
			then(s)
		}
	}
	byValue := func(s *scene, g *tracetest.G) {
		copied := &trace.Object{ID: trace.ObjectID(100 + g.ID), Kind: trace.KindMutex}
		s.in(g, "byValue", "Lock").Do(trace.OpNew, copied).Lock(copied).Unlock(copied)
	}
	runActs(t, map[string]act{
		"unlock of an unlocked lock": {func(s *scene) {
			s.through(s.x, "put")
			breakRule(s.in(s.x, "size", "Unlock"), s.mu, wire.RuleUnlocked)
		}, seen + "put size"},
		"unlock by another goroutine": {func(s *scene) {
			s.lock(s.x, "put").End()
			s.y.Unlock(s.mu)
			s.leave()
		}, ""},
		"Wait with the lock free": {func(s *scene) {
			breakRule(s.in(s.x, "park", "Wait").Do(trace.OpWait, s.cond), s.mu, wire.RuleUnlocked)
		}, seen + "park"},
		"Wait with the lock another's": {func(s *scene) {
			s.lock(s.y, "put")
			s.in(s.x, "get", "Wait").Wait(s.cond, s.mu)
		}, seen + "put get"},
		"Wait with a lock that was handed over": {func(s *scene) {
			s.in(s.lock(s.y, "put").Go("heir"), "get", "Wait").Wait(s.cond, s.mu)
		}, ""},
		"a panic that ends the program": {negative("provoke", func(*scene) {}), seen + "provoke"},
		"a panic that a test asks for":  {negative("provoke", func(s *scene) { s.leave() }), warned + "provoke"},
		"a panic that is swallowed":     {negative("handle", func(s *scene) { s.leave() }), seen + "handle"},
		"a panic in a test that fails": {negative("provoke", func(s *scene) {
			s.test.Emit(trace.Event{Op: trace.OpTestEnd, Flags: trace.Failed, Text: "TestIt"})
			s.leave()
		}), seen + "provoke"},
		"never released, and wanted": {func(s *scene) {
			s.lock(s.x, "put").End()
			s.in(s.y, "size", "Lock").Block(s.mu)
			s.exit(trace.StateForever, s.y)
		}, seen + "put size"},
		"never released, on an early return": {func(s *scene) {
			s.lock(s.x, "forget").End()
			s.leave()
		}, seen + "forget"},
		"left locked, with no harm": {func(s *scene) {
			s.lock(s.x, "put").End()
			s.leave()
		}, ""},
		"left locked as the recording ends": {func(s *scene) {
			s.Info.MissingEnd = true
			s.lock(s.x, "forget").End()
		}, ""},
		"copied while held": {func(s *scene) {
			s.in(s.x, "size", "Lock").Block(s.mu)
			s.leave(s.x)
		}, seen + "size"},
		"held from before the recording": {func(s *scene) {
			s.Info.MissingStart = true
			s.in(s.x, "size", "Lock").Block(s.mu)
			s.leave(s.x)
		}, ""},
		"copied after use": {func(s *scene) { breakRule(s.in(s.x, "size", "Lock"), s.mu, wire.RuleCopied) }, warned + "size"},
		"a value receiver": {func(s *scene) { byValue(s, s.x) }, warned + "byValue"},
		"a value receiver, in two goroutines": {func(s *scene) {
			byValue(s, s.x)
			byValue(s, s.y)
		}, seen + "byValue"},
	})
}

func TestWaitGroupRaces(t *testing.T) {
	// race runs the steps with a WaitGroup and a goroutine that the test has started.
	race := func(steps func(s *scene, add, done, wait func(), child *tracetest.G)) func(*scene) {
		return func(s *scene) {
			wg, child := s.Object(trace.KindWaitGroup, "wg"), s.in(s.test, "join", "go").Go("count")
			steps(s,
				func() { s.in(child, "count", "Add").Add(wg, 1) },
				func() { s.in(child, "count", "Done").Add(wg, -1) },
				func() { s.in(s.test, "join", "Wait").Do(trace.OpWait, wg).Do(trace.OpWake, wg) }, child)
		}
	}
	runActs(t, map[string]act{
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
			s.tell(child, s.test)
			done()
			wait()
		}), ""},
		"a second round": {race(func(s *scene, add, done, wait func(), child *tracetest.G) {
			s.in(s.test, "join", "Wait")
			wait()
			s.tell(s.test, child)
			add()
			done()
		}), ""},
		"Add under a lock that the waiter takes": {race(func(s *scene, add, done, wait func(), child *tracetest.G) {
			s.lock(child, "put")
			add()
			child.Unlock(s.mu)
			done()
			s.through(s.test, "close")
			wait()
		}), ""},
		"Add held until the Wait is over": {race(func(s *scene, add, done, wait func(), child *tracetest.G) {
			s.tell(s.test, child)
			s.in(child, "count", "Add").Do(trace.OpSteer, nil)
			wait()
			child.Do(trace.OpSteer, nil, trace.Final)
			add()
			done()
		}), "observed error misuse: join count"},
		"go before Add": {func(s *scene) {
			wg, child := s.Object(trace.KindWaitGroup, "wg"), s.in(s.test, "join", "go").Go("count")
			s.in(s.test, "join", "Wait").Add(wg, 1)
			s.in(child, "count", "Done").Add(wg, -1)
		}, "suspected misuse: count join"},
	})
}
