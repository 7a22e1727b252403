package detect

import (
	"testing"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// steal lets y into the monitor between a Signal and the return of x.
func steal(waiter, third string) func(*scene) {
	return func(s *scene) {
		s.wait(s.x, waiter)
		s.signal(s.test, "put")
		s.through(s.y, third)
		s.goOn(s.x)
	}
}

func TestBarging(t *testing.T) {
	inTurn := func(s *scene) {
		s.wait(s.x, "getOnce")
		s.signal(s.test, "put")
		s.goOn(s.x)
		s.through(s.y, "getOnce")
	}
	overtakes := func(s *scene) {
		s.y.At(1).Lock(s.a)
		s.x.At(2).Block(s.a)
		for range 10 {
			s.y.Unlock(s.a).Lock(s.a)
		}
	}
	runActs(t, map[string]act{
		"under an if":                {steal("getOnce", "getOnce"), "observed error barging: getOnce put getOnce"},
		"by another sort of taker":   {steal("getOnce", "get"), "observed error barging: getOnce put get getOnce"},
		"in a loop":                  {steal("get", "get"), ""},
		"by one that only looks":     {steal("getOnce", "size"), ""},
		"by one that only adds more": {steal("getOnce", "put"), ""},
		"a rival that came late":     {inTurn, "predicted error barging: getOnce put getOnce"},
		"a condition that hands off": {func(s *scene) {
			s.cond.Traits = trace.Handoff
			inTurn(s)
		}, ""},
		"by channel": {func(s *scene) {
			c := s.Chan("nudge", 1)
			s.through(s.x, "getByChannel")
			s.in(s.x, "getByChannel", "<-").Block(c)
			s.through(s.test, "submit")
			s.in(s.test, "submit", "<-").Do(trace.OpSend, c)
			s.x.Do(trace.OpRecv, c)
			s.through(s.y, "getByChannel")
			s.in(s.x, "getByChannel", "again").Lock(s.mu).Unlock(s.mu)
		}, "observed error barging: getByChannel submit getByChannel"},
		"harmless": {overtakes, "observed note barging: x y"},
		"steered": {func(s *scene) {
			s.z.Do(trace.OpSteer, nil)
			overtakes(s)
		}, ""},
	})
}

func TestPromisedOrder(t *testing.T) {
	const broken = "observed error barging: "
	// serve queues x and y, with ranks 2 and 1, and then serves one of the three.
	serve := func(order trace.Order, pick func(*scene) *tracetest.G, flags trace.Flags, kind trace.Kind) func(*scene) {
		return func(s *scene) {
			o := s.Declare(trace.Object{Kind: kind, Order: order, Initial: 1, Type: "synch.Test"})
			s.x.Emit(trace.Event{Op: trace.OpRequest, Object: o, Flags: flags, Rank: 2})
			s.y.Emit(trace.Event{Op: trace.OpRequest, Object: o, Flags: flags, Rank: 1})
			pick(s).Emit(trace.Event{Op: trace.OpAcquire, Object: o, Flags: flags})
		}
	}
	x, y, z := func(s *scene) *tracetest.G { return s.x }, func(s *scene) *tracetest.G { return s.y }, func(s *scene) *tracetest.G { return s.z }
	fairLock := func(s *scene) {
		s.mu.Order, s.cond.Order, s.cond.Traits = trace.OrderFIFO, trace.OrderFIFO, trace.Handoff
	}
	queue := func(op trace.Op, side trace.Flags, ref uint64) func(*scene) {
		return func(s *scene) {
			o := s.Declare(trace.Object{Kind: trace.KindQueue, Order: trace.OrderFIFO})
			s.x.Block(o, side)
			s.y.Block(o, side).Emit(trace.Event{Op: op, Object: o, Ref: ref})
		}
	}
	runActs(t, map[string]act{
		"FIFO kept":            {serve(trace.OrderFIFO, x, 0, trace.KindSemaphore), ""},
		"FIFO broken":          {serve(trace.OrderFIFO, y, 0, trace.KindSemaphore), broken + "x y"},
		"a newcomer":           {serve(trace.OrderFIFO, z, 0, trace.KindMutex), broken + "x z"},
		"LIFO kept":            {serve(trace.OrderLIFO, y, 0, trace.KindSemaphore), ""},
		"LIFO broken":          {serve(trace.OrderLIFO, x, 0, trace.KindSemaphore), broken + "y x"},
		"rank kept":            {serve(trace.OrderRank, y, 0, trace.KindSemaphore), ""},
		"rank broken":          {serve(trace.OrderRank, x, 0, trace.KindSemaphore), broken + "y x"},
		"no promise":           {serve(trace.OrderNone, y, 0, trace.KindSemaphore), ""},
		"readers together":     {serve(trace.OrderFIFO, y, trace.Read, trace.KindRWMutex), ""},
		"senders":              {queue(trace.OpSend, trace.Send, 1), broken + "x y"},
		"a filtering receiver": {queue(trace.OpRecv, 0, 1), ""},
		"a request from before the recording": {func(s *scene) {
			s.Info.MissingStart = true
			serve(trace.OrderFIFO, z, 0, trace.KindMutex)(s)
		}, ""},
		"cancelled": {func(s *scene) {
			o := s.Declare(trace.Object{Kind: trace.KindSemaphore, Order: trace.OrderFIFO})
			s.x.Block(o)
			s.y.Block(o)
			s.x.Do(trace.OpCancel, o)
			s.y.Lock(o)
		}, ""},
		"asynchronous": {func(s *scene) {
			o := s.Declare(trace.Object{Kind: trace.KindSemaphore, Order: trace.OrderFIFO})
			for _, e := range []trace.Event{{Op: trace.OpRequest, Ref: 1}, {Op: trace.OpRequest, Ref: 2}, {Op: trace.OpAcquire, Ref: 2}} {
				e.Object, e.Flags = o, trace.Async
				s.x.Emit(e)
			}
		}, broken + "x"},
		"a signalled waiter and an urgent signaller go first": {func(s *scene) {
			fairLock(s)
			s.wait(s.x, "getOnce")
			s.lock(s.y, "put")
			s.z.Block(s.mu)
			s.in(s.y, "put", "Signal").Do(trace.OpNotify, s.cond).Unlock(s.mu)
			s.goOn(s.x)
			s.y.Lock(s.mu).Unlock(s.mu)
			s.z.Lock(s.mu)
		}, ""},
		"a condition wakes out of turn": {func(s *scene) {
			fairLock(s)
			s.wait(s.x, "get")
			s.wait(s.y, "get")
			s.signal(s.test, "put")
			s.goOn(s.y)
		}, broken + "get"},
	})
}

func TestSemaphoreInvariant(t *testing.T) {
	apply := func(missingStart bool, ops ...trace.Op) func(*scene) {
		return func(s *scene) {
			s.Info.MissingStart = missingStart
			o := s.semaphore("slots", 1)
			for _, op := range ops {
				permit(s.x, op, o)
			}
		}
	}
	runActs(t, map[string]act{
		"kept":             {apply(false, trace.OpAcquire, trace.OpRelease), ""},
		"below zero":       {apply(false, trace.OpAcquire, trace.OpAcquire), "observed error misuse: x"},
		"past the maximum": {apply(false, trace.OpRelease), "observed error misuse: x"},
		"the start is cut": {apply(true, trace.OpRelease), ""},
	})
}
