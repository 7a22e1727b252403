package detect

import (
	"strings"
	"testing"
	"time"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// rounds repeats a step, with a pause after each.
func (s *scene) rounds(n int, pause time.Duration, step func()) {
	for range n {
		step()
		s.Advance(pause)
	}
}

// passedBy has x wait for a lock of the given type while y takes it again and again.
func passedBy(typ string, n int, pause time.Duration) func(*scene) {
	return func(s *scene) {
		o := s.Declare(trace.Object{Kind: trace.KindMutex, Name: "lock", Type: typ})
		s.y.Lock(o)
		s.x.Block(o)
		s.rounds(n, pause, func() { s.y.Unlock(o).Lock(o) })
		s.y.Unlock(o)
		s.x.Lock(o).Unlock(o)
	}
}

func TestStarvation(t *testing.T) {
	const starved, passed, weak = "observed error starvation: ", "observed note barging: x y", "synch.ReentrantLock"
	const often, pause = 100, 5 * time.Millisecond
	readers := func(writer string) func(*scene) {
		return func(s *scene) {
			s.wait(s.x, writer)
			s.rounds(often, pause, func() {
				s.through(s.y, "read")
				s.through(s.y, "unread")
			})
		}
	}
	tries := func(function string, holder func(*scene)) func(*scene) {
		return func(s *scene) {
			s.lock(s.y, "put")
			s.rounds(often, pause, func() {
				s.in(s.x, function, "TryLock").Do(trace.OpTryFail, s.mu)
				holder(s)
			})
		}
	}
	again := func(s *scene) { s.y.Unlock(s.mu).Lock(s.mu) }
	// robbed has y take each item that x is woken for.
	robbed := func(s *scene, producer *tracetest.G) {
		s.wait(s.x, "get")
		s.rounds(often, pause, func() {
			s.signal(producer, "put")
			s.through(s.y, "get")
			s.goBack(s.x)
		})
	}
	inPool := func(s *scene) { s.callers[s.x] = []trace.Frame{s.frame("work", "get")} }
	const sentBack = "\nobserved note barging: get"
	runActs(t, map[string]act{
		"at a barging lock": {passedBy(weak, often, pause), starved + "x y\n" + passed},
		"too briefly":       {passedBy(weak, often, time.Millisecond), passed},
		"too seldom":        {passedBy(weak, 20, 10*pause), passed},
		"a sync.Mutex whose waiter did not get to run": {passedBy("", often, pause), passed},
		"one long hold, then a rush": {func(s *scene) {
			o := s.Declare(trace.Object{Kind: trace.KindMutex, Type: weak})
			s.y.Lock(o)
			s.x.Block(o)
			s.Advance(time.Minute)
			s.rounds(often, 0, func() { s.y.Unlock(o).Lock(o) })
		}, passed},
		"a long queue, served in order": {func(s *scene) {
			o := s.Declare(trace.Object{Kind: trace.KindMutex, Type: weak})
			var queue []*tracetest.G
			for range often {
				queue = append(queue, s.test.Go("client").Block(o))
			}
			for _, g := range queue {
				s.Advance(pause)
				g.Lock(o).Unlock(o)
			}
		}, ""},
		"a crowd that came together, served in any order": {func(s *scene) {
			s.wait(s.x, "get")
			var crowd []*tracetest.G
			for range often {
				crowd = append(crowd, s.test.Go("client"))
				s.wait(crowd[len(crowd)-1], "get")
			}
			for _, g := range crowd {
				s.Advance(pause)
				s.through(s.test, "put")
				s.goOn(g)
			}
		}, ""},
		"a queue from before the recording": {func(s *scene) {
			s.Info.MissingStart = true
			o := s.Declare(trace.Object{Kind: trace.KindMutex, Type: weak})
			s.x.Block(o)
			for i := range trace.GoID(often) {
				s.Advance(pause)
				s.Emit(trace.Event{G: 100 + i, Op: trace.OpAcquire, Object: o})
				s.Emit(trace.Event{G: 100 + i, Op: trace.OpRelease, Object: o})
			}
		}, ""},
		"held by steering": {func(s *scene) {
			s.z.Do(trace.OpSteer, nil)
			passedBy(weak, often, pause)(s)
		}, ""},
		"a TryLock loop":            {tries("poll", again), starved + "poll put"},
		"a TryLock that skips work": {tries("tidy", again), ""},
		"a TryLock and a long hold": {tries("poll", func(*scene) {}), ""},
		"a writer behind readers":   {readers("write"), starved + "write read"},
		"a wait for them to drain":  {readers("drain"), ""},
		"a writer behind the lock that the first reader took": {func(s *scene) {
			s.in(s.lock(s.y, "read"), "read", "room").Lock(s.a).Unlock(s.mu)
			s.in(s.x, "writeInRoom", "Lock").Block(s.a)
			s.rounds(often, pause, func() {
				s.through(s.z, "read")
				s.through(s.z, "unread")
			})
		}, starved + "writeInRoom read"},
		"sleeping and looking again": {func(s *scene) {
			s.rounds(often, 0, func() {
				s.through(s.x, "pollForItem")
				s.in(s.x, "pollForItem", "Sleep").Emit(trace.Event{Op: trace.OpSleep, Arg: int64(pause)})
				s.through(s.y, "put")
				s.through(s.y, "get")
				s.Advance(pause)
			})
		}, starved + "pollForItem get"},
		"woken and sent back": {func(s *scene) { robbed(s, s.test) }, starved + "get" + sentBack},
		"an idle worker": {func(s *scene) {
			inPool(s)
			robbed(s, s.test)
		}, sentBack[1:]},
		"a worker whose rival makes its own work": {func(s *scene) {
			inPool(s)
			robbed(s, s.y)
		}, sentBack[1:]},
		"a client whose rival returns what it takes": {func(s *scene) {
			s.callers[s.x] = []trace.Frame{s.frame("use", "get")}
			robbed(s, s.y)
		}, starved + "get" + sentBack},
		"woken, but not run": {func(s *scene) {
			s.wait(s.x, "get")
			s.rounds(often, pause, func() {
				s.signal(s.y, "put")
				s.through(s.y, "get")
			})
			s.goBack(s.x)
		}, ""},
		"a high rank": {func(s *scene) {
			s.cond.Order, s.cond.Traits = trace.OrderRank, trace.Handoff
			waitAt := func(g *tracetest.G, rank int64) {
				s.in(s.lock(g, "getOnce"), "getOnce", "Wait").Emit(trace.Event{Op: trace.OpWait, Object: s.cond, Rank: rank}).Unlock(s.mu)
			}
			waitAt(s.x, 9)
			s.rounds(often, pause, func() {
				waitAt(s.y, 1)
				s.signal(s.test, "put")
				s.goOn(s.y)
			})
		}, starved + "getOnce"},
	})
}

func TestStarvationThresholds(t *testing.T) {
	s := newScene(t)
	passedBy("synch.ReentrantLock", 8, 4*time.Millisecond)(s)
	result, err := Analyze(s.Trace(), Options{StarvationWait: 20 * time.Millisecond, StarvationOvertakes: 8})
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
