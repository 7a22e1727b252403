package starvation_test

import (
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

// passedBy has x wait for a lock of the given type while y takes it again and again.
func passedBy(typ string, n int, pause time.Duration) func(*scene) {
	return func(s *scene) {
		o := s.Declare(trace.Object{Kind: trace.KindMutex, Name: "lock", Type: typ})
		s.Y.Lock(o)
		s.X.Block(o)
		s.Repeat(n, pause, func() { s.Y.Unlock(o).Lock(o) })
		s.Y.Unlock(o)
		s.X.Lock(o).Unlock(o)
	}
}

func TestStarvation(t *testing.T) {
	const starved, passed, weak = "observed error starvation: ", "observed note barging: x y", "synch.ReentrantLock"
	const often, pause = 100, 5 * time.Millisecond
	readers := func(writer string) func(*scene) {
		return func(s *scene) {
			s.Wait(s.X, writer)
			s.Repeat(often, pause, func() {
				s.Through(s.Y, "read")
				s.Through(s.Y, "unread")
			})
		}
	}
	tries := func(function string, holder func(*scene)) func(*scene) {
		return func(s *scene) {
			s.Lock(s.Y, "put")
			s.Repeat(often, pause, func() {
				s.In(s.X, function, "TryLock").Do(trace.OpTryFail, s.Mu)
				holder(s)
			})
		}
	}
	again := func(s *scene) { s.Y.Unlock(s.Mu).Lock(s.Mu) }
	// robbed has y take each item that x is woken for.
	robbed := func(s *scene, producer *tracetest.G) {
		s.Wait(s.X, "get")
		s.Repeat(often, pause, func() {
			s.Signal(producer, "put")
			s.Through(s.Y, "get")
			s.WaitAgain(s.X)
		})
	}
	inPool := func(s *scene) { s.Callers[s.X] = []trace.Frame{s.Frame("work", "get")} }
	const sentBack = "\nobserved note barging: get"
	condvartest.Run(t, map[string]testCase{
		"at a barging lock": {passedBy(weak, often, pause), starved + "x y\n" + passed},
		"too briefly":       {passedBy(weak, often, time.Millisecond), passed},
		"too seldom":        {passedBy(weak, 20, 10*pause), passed},
		"a sync.Mutex whose waiter did not get to run": {passedBy("", often, pause), passed},
		"one long hold, then a rush": {func(s *scene) {
			o := s.Declare(trace.Object{Kind: trace.KindMutex, Type: weak})
			s.Y.Lock(o)
			s.X.Block(o)
			s.Advance(time.Minute)
			s.Repeat(often, 0, func() { s.Y.Unlock(o).Lock(o) })
		}, passed},
		"a long queue, served in order": {func(s *scene) {
			o := s.Declare(trace.Object{Kind: trace.KindMutex, Type: weak})
			var queue []*tracetest.G
			for range often {
				queue = append(queue, s.Test.Go("client").Block(o))
			}
			for _, g := range queue {
				s.Advance(pause)
				g.Lock(o).Unlock(o)
			}
		}, ""},
		"a crowd that came together, served in any order": {func(s *scene) {
			s.Wait(s.X, "get")
			var crowd []*tracetest.G
			for range often {
				crowd = append(crowd, s.Test.Go("client"))
				s.Wait(crowd[len(crowd)-1], "get")
			}
			for _, g := range crowd {
				s.Advance(pause)
				s.Through(s.Test, "put")
				s.Proceed(g)
			}
		}, ""},
		"a queue from before the recording": {func(s *scene) {
			s.Info.MissingStart = true
			o := s.Declare(trace.Object{Kind: trace.KindMutex, Type: weak})
			s.X.Block(o)
			for i := range trace.GoID(often) {
				s.Advance(pause)
				s.Emit(trace.Event{G: 100 + i, Op: trace.OpAcquire, Object: o})
				s.Emit(trace.Event{G: 100 + i, Op: trace.OpRelease, Object: o})
			}
		}, ""},
		"held by steering": {func(s *scene) {
			s.Z.Do(trace.OpSteer, nil)
			passedBy(weak, often, pause)(s)
		}, ""},
		"a TryLock loop":            {tries("poll", again), starved + "poll put"},
		"a TryLock that skips work": {tries("tidy", again), ""},
		"a TryLock and a long hold": {tries("poll", func(*scene) {}), ""},
		"a writer behind readers":   {readers("write"), starved + "write read"},
		"a wait for them to drain":  {readers("drain"), ""},
		"a writer behind the lock that the first reader took": {func(s *scene) {
			s.In(s.Lock(s.Y, "read"), "read", "room").Lock(s.Other).Unlock(s.Mu)
			s.In(s.X, "writeInRoom", "Lock").Block(s.Other)
			s.Repeat(often, pause, func() {
				s.Through(s.Z, "read")
				s.Through(s.Z, "unread")
			})
		}, starved + "writeInRoom read"},
		"sleeping and looking again": {func(s *scene) {
			s.Repeat(often, 0, func() {
				s.Through(s.X, "pollForItem")
				s.In(s.X, "pollForItem", "Sleep").Emit(trace.Event{Op: trace.OpSleep, Arg: int64(pause)})
				s.Through(s.Y, "put")
				s.Through(s.Y, "get")
				s.Advance(pause)
			})
		}, starved + "pollForItem get"},
		"woken and sent back": {func(s *scene) { robbed(s, s.Test) }, starved + "get" + sentBack},
		"an idle worker": {func(s *scene) {
			inPool(s)
			robbed(s, s.Test)
		}, sentBack[1:]},
		"a worker whose rival makes its own work": {func(s *scene) {
			inPool(s)
			robbed(s, s.Y)
		}, sentBack[1:]},
		"a client whose rival returns what it takes": {func(s *scene) {
			s.Callers[s.X] = []trace.Frame{s.Frame("use", "get")}
			robbed(s, s.Y)
		}, starved + "get" + sentBack},
		"woken, but not run": {func(s *scene) {
			s.Wait(s.X, "get")
			s.Repeat(often, pause, func() {
				s.Signal(s.Y, "put")
				s.Through(s.Y, "get")
			})
			s.WaitAgain(s.X)
		}, ""},
		"a high rank": {func(s *scene) {
			s.Cond.Order, s.Cond.Traits = trace.OrderRank, trace.Handoff
			waitAt := func(g *tracetest.G, rank int64) {
				s.In(s.Lock(g, "getOnce"), "getOnce", "Wait").Emit(trace.Event{Op: trace.OpWait, Object: s.Cond, Rank: rank}).Unlock(s.Mu)
			}
			waitAt(s.X, 9)
			s.Repeat(often, pause, func() {
				waitAt(s.Y, 1)
				s.Signal(s.Test, "put")
				s.Proceed(s.Y)
			})
		}, starved + "getOnce"},
	})
}

func TestStarvationThresholds(t *testing.T) {
	s := condvartest.New(t)
	passedBy("synch.ReentrantLock", 8, 4*time.Millisecond)(s)
	result, err := detect.Analyze(s.Trace(), detect.Options{StarvationWait: 20 * time.Millisecond, StarvationOvertakes: 8})
	if err != nil || len(result.Findings) != 1 {
		t.Fatalf("got %+v, %v", result, err)
	}
	f := result.Findings[0]
	if want := "app.x waited 32ms for lock while 8 later arrivals were served"; f.Message != want {
		t.Errorf("got %q, want %q", f.Message, want)
	}
	if !strings.Contains(f.Detail, "app.y") || !strings.Contains(f.Fix, "synch.FairLock") {
		t.Errorf("the overtaker or the cure is missing: %+v", f)
	}
}
