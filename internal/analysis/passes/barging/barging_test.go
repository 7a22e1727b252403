package barging_test

import (
	"testing"

	"github.com/syncscope/syncscope/internal/analysis/condvar/condvartest"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

type (
	scene    = condvartest.Scene
	testCase = condvartest.Case
)

// steal lets y into the monitor between a Signal and the return of x.
func steal(waiter, third string) func(*scene) {
	return func(s *scene) {
		s.Wait(s.X, waiter)
		s.Signal(s.Test, "put")
		s.Through(s.Y, third)
		s.Proceed(s.X)
	}
}

func TestBarging(t *testing.T) {
	inTurn := func(s *scene) {
		s.Wait(s.X, "getOnce")
		s.Signal(s.Test, "put")
		s.Proceed(s.X)
		s.Through(s.Y, "getOnce")
	}
	overtakes := func(s *scene) {
		s.Y.At(1).Lock(s.Other)
		s.X.At(2).Block(s.Other)
		for range 10 {
			s.Y.Unlock(s.Other).Lock(s.Other)
		}
	}
	condvartest.Run(t, map[string]testCase{
		"under an if":                {steal("getOnce", "getOnce"), "observed error barging: getOnce put getOnce"},
		"by another sort of taker":   {steal("getOnce", "get"), "observed error barging: getOnce put get getOnce"},
		"in a loop":                  {steal("get", "get"), ""},
		"by one that only looks":     {steal("getOnce", "size"), ""},
		"by one that only adds more": {steal("getOnce", "put"), ""},
		"a rival that came late":     {inTurn, "predicted error barging: getOnce put getOnce"},
		"a condition that hands off": {func(s *scene) {
			s.Cond.Traits = trace.Handoff
			inTurn(s)
		}, ""},
		"by channel": {func(s *scene) {
			c := s.Chan("nudge", 1)
			s.Through(s.X, "getByChannel")
			s.In(s.X, "getByChannel", "<-").Block(c)
			s.Through(s.Test, "submit")
			s.In(s.Test, "submit", "<-").Do(trace.OpSend, c)
			s.X.Do(trace.OpRecv, c)
			s.Through(s.Y, "getByChannel")
			s.In(s.X, "getByChannel", "again").Lock(s.Mu).Unlock(s.Mu)
		}, "observed error barging: getByChannel submit getByChannel"},
		"harmless": {overtakes, "observed note barging: x y"},
		"steered": {func(s *scene) {
			s.Z.Do(trace.OpSteer, nil)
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
			s.X.Emit(trace.Event{Op: trace.OpRequest, Object: o, Flags: flags, Rank: 2})
			s.Y.Emit(trace.Event{Op: trace.OpRequest, Object: o, Flags: flags, Rank: 1})
			pick(s).Emit(trace.Event{Op: trace.OpAcquire, Object: o, Flags: flags})
		}
	}
	x, y, z := func(s *scene) *tracetest.G { return s.X }, func(s *scene) *tracetest.G { return s.Y }, func(s *scene) *tracetest.G { return s.Z }
	fairLock := func(s *scene) {
		s.Mu.Order, s.Cond.Order, s.Cond.Traits = trace.OrderFIFO, trace.OrderFIFO, trace.Handoff
	}
	queue := func(op trace.Op, side trace.Flags, ref uint64) func(*scene) {
		return func(s *scene) {
			o := s.Declare(trace.Object{Kind: trace.KindQueue, Order: trace.OrderFIFO})
			s.X.Block(o, side)
			s.Y.Block(o, side).Emit(trace.Event{Op: op, Object: o, Ref: ref})
		}
	}
	condvartest.Run(t, map[string]testCase{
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
			s.X.Block(o)
			s.Y.Block(o)
			s.X.Do(trace.OpCancel, o)
			s.Y.Lock(o)
		}, ""},
		"asynchronous": {func(s *scene) {
			o := s.Declare(trace.Object{Kind: trace.KindSemaphore, Order: trace.OrderFIFO})
			for _, e := range []trace.Event{{Op: trace.OpRequest, Ref: 1}, {Op: trace.OpRequest, Ref: 2}, {Op: trace.OpAcquire, Ref: 2}} {
				e.Object, e.Flags = o, trace.Async
				s.X.Emit(e)
			}
		}, broken + "x"},
		"a signalled waiter and an urgent signaller go first": {func(s *scene) {
			fairLock(s)
			s.Wait(s.X, "getOnce")
			s.Lock(s.Y, "put")
			s.Z.Block(s.Mu)
			s.In(s.Y, "put", "Signal").Do(trace.OpNotify, s.Cond).Unlock(s.Mu)
			s.Proceed(s.X)
			s.Y.Lock(s.Mu).Unlock(s.Mu)
			s.Z.Lock(s.Mu)
		}, ""},
		"a condition wakes out of turn": {func(s *scene) {
			fairLock(s)
			s.Wait(s.X, "get")
			s.Wait(s.Y, "get")
			s.Signal(s.Test, "put")
			s.Proceed(s.Y)
		}, broken + "get"},
	})
}
