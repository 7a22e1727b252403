package lostnotify_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/analysis/condvar/condvartest"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

type (
	scene    = condvartest.Scene
	testCase = condvartest.Case
)

// slip broadcasts between x's test and its Wait.
func slip(s *scene) {
	s.Lock(s.X, "untilQuit")
	s.In(s.Y, "stop", "Broadcast").Do(trace.OpNotify, s.Cond, trace.All).End()
	s.In(s.X, "untilQuit", "Wait").Wait(s.Cond, s.Mu)
}

func wrongWaiter(s *scene) {
	s.Wait(s.X, "book")
	s.Wait(s.Y, "book")
	s.Signal(s.Test, "vacate")
	s.WaitAgain(s.X)
}

func closeWithSignal(s *scene) {
	s.Wait(s.X, "get")
	s.Wait(s.Y, "get")
	s.Signal(s.Test, "close")
	s.Proceed(s.X)
}

func closeQuietly(s *scene) {
	s.Wait(s.X, "get")
	s.Through(s.Test, "closeQuietly")
}

func TestLostNotificationObserved(t *testing.T) {
	const lost = "observed error lost-notification: "
	rescue := func(outcome trace.Flags) func(*scene) {
		return func(s *scene) {
			slip(s)
			s.Advance(time.Second)
			s.Broadcast(s.Test, "raise")
			s.Proceed(s.X)
			s.Test.Emit(trace.Event{Op: trace.OpTestEnd, Flags: outcome, Text: "TestIt"})
		}
	}
	condvartest.Run(t, map[string]testCase{
		"before a bare Wait": {func(s *scene) {
			s.Broadcast(s.Y, "raise")
			s.Wait(s.X, "park")
			s.Leave(s.X)
		}, lost + "raise park"},
		"a bare Wait that nobody ever notified": {func(s *scene) {
			s.Wait(s.X, "park")
			s.Leave(s.X)
			s.ProbeProceeds(s.X)
		}, ""},
		"a Signal with no waiter, then an idle worker": {func(s *scene) {
			s.Signal(s.Y, "put")
			s.Through(s.X, "get")
			s.Wait(s.X, "get")
			s.Leave(s.X)
			s.ProbeWaits(s.X)
		}, ""},
		"between test and Wait": {func(s *scene) {
			slip(s)
			s.Leave(s.X)
			s.ProbeProceeds(s.X)
		}, lost + "untilQuit stop untilQuit"},
		"between test and Wait, with nothing to tell": {func(s *scene) {
			slip(s)
			s.Leave(s.X)
			s.ProbeWaits(s.X)
		}, ""},
		"woken by a time-out, in a test that fails": {rescue(trace.Failed), lost + "untilQuit stop untilQuit"},
		"woken later, in a test that passes":        {rescue(0), ""},
		"between two sections": {func(s *scene) {
			s.Through(s.X, "size")
			s.Signal(s.Y, "put")
			s.Wait(s.X, "getLate")
			s.Hang(s.X)
		}, lost + "put getLate"},
		"Signal for several": {func(s *scene) {
			closeWithSignal(s)
			s.Leave(s.Y)
			s.ProbeProceeds(s.Y)
		}, lost + "get close get"},
		"Signal for several, with no probe": {func(s *scene) {
			closeWithSignal(s)
			s.Leave(s.Y)
		}, lost + "get close get"},
		"one item for one of two workers": {func(s *scene) {
			s.Wait(s.X, "get")
			s.Wait(s.Y, "get")
			s.Signal(s.Test, "put")
			s.Proceed(s.X)
			s.Leave(s.Y)
		}, ""},
		"the wrong waiter": {func(s *scene) {
			wrongWaiter(s)
			s.Leave(s.X, s.Y)
			s.ProbeWaits(s.X)
			s.ProbeProceeds(s.Y)
		}, lost + "book vacate book"},
		"the wrong waiter, with no probe": {func(s *scene) {
			wrongWaiter(s)
			s.Leave(s.X, s.Y)
		}, lost + "book vacate book"},
		"set, then reset": {func(s *scene) {
			s.Wait(s.X, "pass")
			s.Broadcast(s.Y, "raise")
			s.Through(s.Y, "lower")
			s.WaitAgain(s.X)
			s.Leave(s.X)
			s.ProbeWaits(s.X)
		}, lost + "pass raise lower pass"},
		"another worker took the item": {func(s *scene) {
			s.Wait(s.X, "get")
			s.Signal(s.Test, "put")
			s.Through(s.Y, "get")
			s.WaitAgain(s.X)
			s.Hang(s.X)
		}, ""},
		"no notification": {func(s *scene) {
			closeQuietly(s)
			s.Leave(s.X)
			s.ProbeProceeds(s.X)
		}, lost + "get closeQuietly"},
		"no notification, with no probe": {func(s *scene) {
			closeQuietly(s)
			s.Leave(s.X)
		}, lost + "get closeQuietly"},
		"no notification, and then a crash": {func(s *scene) {
			s.Wait(s.X, "get")
			s.Through(s.Y, "closeQuietly")
			s.Y.End()
		}, lost + "get closeQuietly"},
		"a crash just before the notification": {func(s *scene) {
			s.Wait(s.X, "get")
			s.Through(s.Y, "close")
		}, ""},
		"a recording that ends early proves nothing": {func(s *scene) {
			s.Info.MissingEnd = true
			slip(s)
			s.Leave(s.X)
		}, ""},
		"a notifier that is still at work": {func(s *scene) {
			s.Wait(s.X, "get")
			s.Lock(s.Y, "put").Unlock(s.Mu)
			s.CensusOf(trace.Final, trace.StateBlocked, []*tracetest.G{s.X}, tracetest.Status{G: s.Y, State: trace.StateRunning})
			s.ProbeProceeds(s.X)
		}, ""},
		"counted below zero": {func(s *scene) {
			s.Wait(s.X, "borrow")
			s.Wait(s.Y, "borrow")
			s.Signal(s.Test, "repay")
			s.WaitAgain(s.X)
			s.Leave(s.X, s.Y)
		}, lost + "borrow repay borrow"},
		"the standard library's own condition": {func(s *scene) {
			std := trace.Frame{Function: "net/http.(*pipe).Read", File: "/go/src/net/http/pipe.go", Line: 1, Origin: trace.OriginStd}
			s.Y.In(std).Do(trace.OpNotify, s.Cond)
			s.X.In(std, s.Frame("work", "get")).Lock(s.Mu).Wait(s.Cond, s.Mu)
			s.Leave(s.X)
			s.ProbeProceeds(s.X)
		}, ""},
	})
}

func TestLostNotificationForeseen(t *testing.T) {
	const predicted, suspected = "predicted error lost-notification: ", "suspected lost-notification: "
	condvartest.Run(t, map[string]testCase{
		"a bare Wait": {func(s *scene) {
			s.Wait(s.X, "park")
			s.Broadcast(s.Y, "raise")
			s.Proceed(s.X)
		}, predicted + "raise park"},
		"a bare Wait whose notifier starts under its lock": {func(s *scene) {
			notifier := s.Lock(s.X, "park").Go("notifier")
			s.In(s.X, "park", "Wait").Wait(s.Cond, s.Mu)
			s.Broadcast(notifier, "raise")
			s.Proceed(s.X)
		}, ""},
		"a notifier without the lock": {func(s *scene) {
			s.Wait(s.X, "untilQuit")
			s.In(s.Y, "stop", "Broadcast").Do(trace.OpNotify, s.Cond, trace.All)
			s.Proceed(s.X)
		}, predicted + "untilQuit stop untilQuit"},
		"a notifier that had the lock only before its change": {func(s *scene) {
			s.Wait(s.X, "untilQuit")
			s.Through(s.Y, "size")
			s.In(s.Y, "stop", "Broadcast").Do(trace.OpNotify, s.Cond, trace.All)
			s.Proceed(s.X)
		}, predicted + "untilQuit stop untilQuit"},
		"a notification after Unlock": {func(s *scene) {
			s.Wait(s.X, "untilQuit")
			s.Through(s.Y, "stopSafely")
			s.In(s.Y, "stopSafely", "Broadcast").Do(trace.OpNotify, s.Cond, trace.All)
			s.Proceed(s.X)
		}, ""},
		"separate sections": {func(s *scene) {
			s.Through(s.X, "size")
			s.Wait(s.X, "getLate")
			s.Signal(s.Y, "put")
			s.Proceed(s.X)
		}, predicted + "put getLate"},
		"waiters for different keys": {func(s *scene) {
			s.Wait(s.X, "book")
			s.Wait(s.Y, "book")
			for _, g := range []*tracetest.G{s.X, s.Y} {
				s.Signal(s.Test, "vacate")
				s.Proceed(g)
			}
		}, suspected + "book vacate"},
		"a flag and a second waiter that came late": {func(s *scene) {
			s.Wait(s.X, "get")
			s.Signal(s.Test, "close")
			s.Proceed(s.X)
			s.Through(s.Y, "get")
		}, suspected + "get close"},
		"a reset that nothing holds back": {func(s *scene) {
			s.Wait(s.X, "pass")
			s.Broadcast(s.Y, "raise")
			s.Proceed(s.X)
			s.Through(s.Y, "lower")
		}, suspected + "raise lower pass"},
		"a reset that waits for the waiter": {func(s *scene) {
			s.Wait(s.X, "pass")
			s.Broadcast(s.Y, "raise")
			s.Proceed(s.X)
			s.Tell(s.X, s.Y)
			s.Through(s.Y, "lower")
		}, ""},
		"a quiet change that the waiter happened to see": {func(s *scene) {
			s.Wait(s.X, "get")
			s.Signal(s.Test, "put")
			s.Proceed(s.X)
			s.Through(s.Test, "closeQuietly")
		}, suspected + "get closeQuietly"},
	})
}

func TestDroppedWakeUp(t *testing.T) {
	submit := func(s *scene, c *trace.Object, op trace.Op) {
		s.Through(s.Test, "submit")
		s.In(s.Test, "submit", "<-").Do(op, c, trace.Try|trace.Send)
	}
	block := func(s *scene, c *trace.Object) { s.In(s.X, "serve", "<-").Block(c) }
	delivered := func(capacity int64) func(*scene) {
		return func(s *scene) {
			c := s.Chan("nudge", capacity)
			s.Through(s.X, "serve")
			block(s, c)
			submit(s, c, trace.OpSend)
			s.X.Do(trace.OpRecv, c)
		}
	}
	condvartest.Run(t, map[string]testCase{
		"dropped": {func(s *scene) {
			c := s.Chan("nudge", 0)
			s.Through(s.X, "serve")
			submit(s, c, trace.OpTryFail)
			block(s, c)
			s.Leave(s.X)
		}, "observed error lost-notification: submit serve"},
		"dropped, but the receiver looked afterwards": {func(s *scene) {
			c := s.Chan("nudge", 0)
			submit(s, c, trace.OpTryFail)
			s.Through(s.X, "serve")
			block(s, c)
			s.Leave(s.X)
		}, ""},
		"could be dropped": {delivered(0), "predicted error lost-notification: submit serve"},
		"kept in a buffer": {delivered(1), ""},
		"samples dropped on purpose": {func(s *scene) {
			c := s.Chan("samples", 0)
			block(s, c)
			s.In(s.Test, "sample", "<-").Do(trace.OpSend, c, trace.Try)
			s.X.Do(trace.OpRecv, c)
			s.Test.Do(trace.OpTryFail, c, trace.Send)
			block(s, c)
			s.Leave(s.X)
		}, ""},
	})
}

func TestIDsSurviveTheLossOfTheSource(t *testing.T) {
	var ids []string
	for _, missing := range []bool{false, true} {
		s := condvartest.New(t)
		if missing {
			s.File = "/nowhere/monitors.go"
			s.Test.Go("extra")
		}
		slip(s)
		s.Hang(s.X)
		result, err := detect.Analyze(s.Trace(), detect.Options{})
		if err != nil {
			t.Fatal(err)
		}
		at := slices.IndexFunc(result.Findings, func(f detect.Finding) bool { return f.Kind == detect.LostNotification })
		if at < 0 {
			t.Fatalf("source missing: %v; findings: %+v", missing, result.Findings)
		}
		ids = append(ids, result.Findings[at].ID)
		if noticed := strings.Contains(strings.Join(result.Notices, " "), "monitors.go"); noticed != missing {
			t.Errorf("source missing: %v; notices: %q", missing, result.Notices)
		}
	}
	if ids[0] != ids[1] {
		t.Errorf("the ID changed: %q", ids)
	}
}
