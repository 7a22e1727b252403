package detect

import (
	"testing"
	"time"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// slip broadcasts between x's test and its Wait.
func slip(s *scene) {
	s.lock(s.x, "untilQuit")
	s.in(s.y, "stop", "Broadcast").Do(trace.OpNotify, s.cond, trace.All).End()
	s.in(s.x, "untilQuit", "Wait").Wait(s.cond, s.mu)
}

func wrongWaiter(s *scene) {
	s.wait(s.x, "book")
	s.wait(s.y, "book")
	s.signal(s.test, "vacate")
	s.goBack(s.x)
}

func closeWithSignal(s *scene) {
	s.wait(s.x, "get")
	s.wait(s.y, "get")
	s.signal(s.test, "close")
	s.goOn(s.x)
}

func closeQuietly(s *scene) {
	s.wait(s.x, "get")
	s.through(s.test, "closeQuietly")
}

func TestLostNotificationObserved(t *testing.T) {
	const lost = "observed error lost-notification: "
	rescue := func(outcome trace.Flags) func(*scene) {
		return func(s *scene) {
			slip(s)
			s.Advance(time.Second)
			s.broadcast(s.test, "raise")
			s.goOn(s.x)
			s.test.Emit(trace.Event{Op: trace.OpTestEnd, Flags: outcome, Text: "TestIt"})
		}
	}
	runActs(t, map[string]act{
		"before a bare Wait": {func(s *scene) {
			s.broadcast(s.y, "raise")
			s.wait(s.x, "park")
			s.leave(s.x)
		}, lost + "raise park"},
		"a bare Wait that nobody ever notified": {func(s *scene) {
			s.wait(s.x, "park")
			s.leave(s.x)
			s.probeGoesOn(s.x)
		}, ""},
		"a Signal with no waiter, then an idle worker": {func(s *scene) {
			s.signal(s.y, "put")
			s.through(s.x, "get")
			s.wait(s.x, "get")
			s.leave(s.x)
			s.probeWaits(s.x)
		}, ""},
		"between test and Wait": {func(s *scene) {
			slip(s)
			s.leave(s.x)
			s.probeGoesOn(s.x)
		}, lost + "untilQuit stop untilQuit"},
		"between test and Wait, with nothing to tell": {func(s *scene) {
			slip(s)
			s.leave(s.x)
			s.probeWaits(s.x)
		}, ""},
		"woken by a time-out, in a test that fails": {rescue(trace.Failed), lost + "untilQuit stop untilQuit"},
		"woken later, in a test that passes":        {rescue(0), ""},
		"between two sections": {func(s *scene) {
			s.through(s.x, "size")
			s.signal(s.y, "put")
			s.wait(s.x, "getLate")
			s.hang(s.x)
		}, lost + "put getLate"},
		"Signal for several": {func(s *scene) {
			closeWithSignal(s)
			s.leave(s.y)
			s.probeGoesOn(s.y)
		}, lost + "get close get"},
		"Signal for several, with no probe": {func(s *scene) {
			closeWithSignal(s)
			s.leave(s.y)
		}, lost + "get close get"},
		"one item for one of two workers": {func(s *scene) {
			s.wait(s.x, "get")
			s.wait(s.y, "get")
			s.signal(s.test, "put")
			s.goOn(s.x)
			s.leave(s.y)
		}, ""},
		"the wrong waiter": {func(s *scene) {
			wrongWaiter(s)
			s.leave(s.x, s.y)
			s.probeWaits(s.x)
			s.probeGoesOn(s.y)
		}, lost + "book vacate book"},
		"the wrong waiter, with no probe": {func(s *scene) {
			wrongWaiter(s)
			s.leave(s.x, s.y)
		}, lost + "book vacate book"},
		"set, then reset": {func(s *scene) {
			s.wait(s.x, "pass")
			s.broadcast(s.y, "raise")
			s.through(s.y, "lower")
			s.goBack(s.x)
			s.leave(s.x)
			s.probeWaits(s.x)
		}, lost + "pass raise lower pass"},
		"another worker took the item": {func(s *scene) {
			s.wait(s.x, "get")
			s.signal(s.test, "put")
			s.through(s.y, "get")
			s.goBack(s.x)
			s.hang(s.x)
		}, ""},
		"no notification": {func(s *scene) {
			closeQuietly(s)
			s.leave(s.x)
			s.probeGoesOn(s.x)
		}, lost + "get closeQuietly"},
		"no notification, with no probe": {func(s *scene) {
			closeQuietly(s)
			s.leave(s.x)
		}, lost + "get closeQuietly"},
		"no notification, and then a crash": {func(s *scene) {
			s.wait(s.x, "get")
			s.through(s.y, "closeQuietly")
			s.y.End()
		}, lost + "get closeQuietly"},
		"a crash just before the notification": {func(s *scene) {
			s.wait(s.x, "get")
			s.through(s.y, "close")
		}, ""},
		"a recording that ends early proves nothing": {func(s *scene) {
			s.Info.MissingEnd = true
			slip(s)
			s.leave(s.x)
		}, ""},
		"a notifier that is still at work": {func(s *scene) {
			s.wait(s.x, "get")
			s.lock(s.y, "put").Unlock(s.mu)
			s.census(trace.Final, trace.StateBlocked, []*tracetest.G{s.x}, tracetest.Status{G: s.y, State: trace.StateRunning})
			s.probeGoesOn(s.x)
		}, ""},
		"counted below zero": {func(s *scene) {
			s.wait(s.x, "borrow")
			s.wait(s.y, "borrow")
			s.signal(s.test, "repay")
			s.goBack(s.x)
			s.leave(s.x, s.y)
		}, lost + "borrow repay borrow"},
		"the standard library's own condition": {func(s *scene) {
			std := trace.Frame{Function: "net/http.(*pipe).Read", File: "/go/src/net/http/pipe.go", Line: 1, Origin: trace.OriginStd}
			s.y.In(std).Do(trace.OpNotify, s.cond)
			s.x.In(std, s.frame("work", "get")).Lock(s.mu).Wait(s.cond, s.mu)
			s.leave(s.x)
			s.probeGoesOn(s.x)
		}, ""},
	})
}

func TestLostNotificationForeseen(t *testing.T) {
	const predicted, suspected = "predicted error lost-notification: ", "suspected lost-notification: "
	runActs(t, map[string]act{
		"a bare Wait": {func(s *scene) {
			s.wait(s.x, "park")
			s.broadcast(s.y, "raise")
			s.goOn(s.x)
		}, predicted + "raise park"},
		"a bare Wait whose notifier starts under its lock": {func(s *scene) {
			notifier := s.lock(s.x, "park").Go("notifier")
			s.in(s.x, "park", "Wait").Wait(s.cond, s.mu)
			s.broadcast(notifier, "raise")
			s.goOn(s.x)
		}, ""},
		"a notifier without the lock": {func(s *scene) {
			s.wait(s.x, "untilQuit")
			s.in(s.y, "stop", "Broadcast").Do(trace.OpNotify, s.cond, trace.All)
			s.goOn(s.x)
		}, predicted + "untilQuit stop untilQuit"},
		"a notifier that had the lock only before its change": {func(s *scene) {
			s.wait(s.x, "untilQuit")
			s.through(s.y, "size")
			s.in(s.y, "stop", "Broadcast").Do(trace.OpNotify, s.cond, trace.All)
			s.goOn(s.x)
		}, predicted + "untilQuit stop untilQuit"},
		"a notification after Unlock": {func(s *scene) {
			s.wait(s.x, "untilQuit")
			s.through(s.y, "stopSafely")
			s.in(s.y, "stopSafely", "Broadcast").Do(trace.OpNotify, s.cond, trace.All)
			s.goOn(s.x)
		}, ""},
		"separate sections": {func(s *scene) {
			s.through(s.x, "size")
			s.wait(s.x, "getLate")
			s.signal(s.y, "put")
			s.goOn(s.x)
		}, predicted + "put getLate"},
		"waiters for different keys": {func(s *scene) {
			s.wait(s.x, "book")
			s.wait(s.y, "book")
			for _, g := range []*tracetest.G{s.x, s.y} {
				s.signal(s.test, "vacate")
				s.goOn(g)
			}
		}, suspected + "book vacate"},
		"a flag and a second waiter that came late": {func(s *scene) {
			s.wait(s.x, "get")
			s.signal(s.test, "close")
			s.goOn(s.x)
			s.through(s.y, "get")
		}, suspected + "get close"},
		"a reset that nothing holds back": {func(s *scene) {
			s.wait(s.x, "pass")
			s.broadcast(s.y, "raise")
			s.goOn(s.x)
			s.through(s.y, "lower")
		}, suspected + "raise lower pass"},
		"a reset that waits for the waiter": {func(s *scene) {
			s.wait(s.x, "pass")
			s.broadcast(s.y, "raise")
			s.goOn(s.x)
			s.tell(s.x, s.y)
			s.through(s.y, "lower")
		}, ""},
		"a quiet change that the waiter happened to see": {func(s *scene) {
			s.wait(s.x, "get")
			s.signal(s.test, "put")
			s.goOn(s.x)
			s.through(s.test, "closeQuietly")
		}, suspected + "get closeQuietly"},
	})
}

func TestDroppedWakeUp(t *testing.T) {
	submit := func(s *scene, c *trace.Object, op trace.Op) {
		s.through(s.test, "submit")
		s.in(s.test, "submit", "<-").Do(op, c, trace.Try|trace.Send)
	}
	block := func(s *scene, c *trace.Object) { s.in(s.x, "serve", "<-").Block(c) }
	delivered := func(capacity int64) func(*scene) {
		return func(s *scene) {
			c := s.Chan("nudge", capacity)
			s.through(s.x, "serve")
			block(s, c)
			submit(s, c, trace.OpSend)
			s.x.Do(trace.OpRecv, c)
		}
	}
	runActs(t, map[string]act{
		"dropped": {func(s *scene) {
			c := s.Chan("nudge", 0)
			s.through(s.x, "serve")
			submit(s, c, trace.OpTryFail)
			block(s, c)
			s.leave(s.x)
		}, "observed error lost-notification: submit serve"},
		"dropped, but the receiver looked afterwards": {func(s *scene) {
			c := s.Chan("nudge", 0)
			submit(s, c, trace.OpTryFail)
			s.through(s.x, "serve")
			block(s, c)
			s.leave(s.x)
		}, ""},
		"could be dropped": {delivered(0), "predicted error lost-notification: submit serve"},
		"kept in a buffer": {delivered(1), ""},
		"samples dropped on purpose": {func(s *scene) {
			c := s.Chan("samples", 0)
			block(s, c)
			s.in(s.test, "sample", "<-").Do(trace.OpSend, c, trace.Try)
			s.x.Do(trace.OpRecv, c)
			s.test.Do(trace.OpTryFail, c, trace.Send)
			block(s, c)
			s.leave(s.x)
		}, ""},
	})
}
