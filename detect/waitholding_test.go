package detect

import (
	"testing"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// orders sends n messages under a lock to a consumer that takes the lock after each.
func orders(capacity int64, n int, flags trace.Flags) func(*stage) {
	return func(s *stage) {
		c := s.Chan("c", capacity)
		for range n {
			s.x.At(10).Lock(s.a).At(11).Do(trace.OpSend, c, flags)
			s.y.At(20).Do(trace.OpRecv, c)
			s.x.Unlock(s.a)
			nest(s.y, 21, 0, s.a)
		}
		s.y.At(20).Block(c)
	}
}

func (s *stage) waitUnder(lock, wg *trace.Object) {
	s.test.At(10).Lock(lock).At(11).Do(trace.OpWait, wg).Do(trace.OpWake, wg).Unlock(lock)
}

func TestWaitHolding(t *testing.T) {
	const predicted, suspected = "wait-holding predicted error 10 11 21 20", "wait-holding suspected 10 11 21 20"
	runPlays(t, map[string]play{
		"unbuffered":         {orders(0, 2, 0), predicted},
		"only one message":   {orders(0, 1, 0), ""},
		"buffer never fills": {orders(4, 5, 0), ""},
		"buffer could fill":  {orders(4, 30, 0), predicted},
		"send never blocks":  {orders(0, 3, trace.Try), ""},
		"select has an exit": {orders(0, 3, trace.Select), suspected},
		"subscriber leaves between two sends": {func(s *stage) {
			orders(0, 1, 0)(s)
			s.y.Do(trace.OpCancel, nil)
			nest(s.x, 10, 0, s.a)
		}, suspected},
		"member takes the lock": {func(s *stage) {
			wg, workers := s.join("worker")
			nest(workers[0], 21, 0, s.a).At(20).Add(wg, -1)
			s.waitUnder(s.a, wg)
		}, predicted},
		"member takes the lock after Done": {func(s *stage) {
			wg, workers := s.join("worker")
			nest(workers[0].Add(wg, -1), 21, 0, s.a)
			s.waitUnder(s.a, wg)
		}, ""},
		"member joins under the lock": {func(s *stage) {
			wg := s.Object(trace.KindWaitGroup, "wg")
			s.x.Lock(s.a).Add(wg, 1).Unlock(s.a).Add(wg, -1)
			s.waitUnder(s.a, wg)
		}, ""},
		"member adds another under the lock": {func(s *stage) {
			wg, workers := s.join("worker")
			workers[0].At(21).Lock(s.a).Add(wg, 1).Go("second").Add(wg, -1)
			workers[0].Unlock(s.a).At(20).Add(wg, -1)
			s.waitUnder(s.a, wg)
		}, predicted},
		"member answers over the network": {func(s *stage) {
			wg, workers := s.join("worker")
			workers[0].In(
				trace.Frame{Function: "example.com/app.handle", File: tracetest.File, Line: 21},
				trace.Frame{Function: "net/http.(*conn).serve", Origin: trace.OriginStd},
			).Lock(s.a).Unlock(s.a).At(20).Add(wg, -1)
			s.waitUnder(s.a, wg)
		}, suspected},
		"member is known to be past the lock": {func(s *stage) {
			wg, workers := s.join("worker")
			s.tell(nest(workers[0], 21, 0, s.a), s.test)
			workers[0].Add(wg, -1)
			s.waitUnder(s.a, wg)
		}, ""},
		"through another lock": {func(s *stage) {
			wg, workers := s.join("worker")
			nest(workers[0], 21, 0, s.b).At(20).Add(wg, -1)
			nest(s.z, 30, 0, s.b, s.a)
			s.waitUnder(s.a, wg)
		}, "wait-holding suspected 10 11 30 31 21 20"},
		"through another goroutine": {func(s *stage) {
			wg, workers := s.join("worker")
			s.tell(nest(s.z, 21, 0, s.a), workers[0])
			workers[0].At(20).Add(wg, -1)
			s.waitUnder(s.a, wg)
		}, suspected},
		"nested monitor": {func(s *stage) {
			cond := s.Object(trace.KindCond, "cond")
			s.x.At(10).Lock(s.a).Lock(s.b).At(11).Wait(cond, s.b)
			s.z.Lock(s.b).Do(trace.OpNotify, cond).Unlock(s.b)
			s.x.Wake(cond, s.b).Unlock(s.b).Unlock(s.a)
			s.y.At(21).Lock(s.a).Lock(s.b).At(20).Do(trace.OpNotify, cond).Unlock(s.b).Unlock(s.a)
		}, predicted},
		"outer lock that no notifier needs": {func(s *stage) {
			cond := s.Object(trace.KindCond, "cond")
			s.x.Lock(s.a).Lock(s.b).Wait(cond, s.b)
			s.y.Lock(s.b).Do(trace.OpNotify, cond).Unlock(s.b)
			s.x.Wake(cond, s.b).Unlock(s.b).Unlock(s.a)
		}, ""},
		"pool":    {func(s *stage) { usePool(s, "database/sql") }, "wait-holding suspected 20 10 11 21"},
		"no pool": {func(s *stage) { usePool(s, "log") }, ""},
	})
}

func usePool(s *stage, pkg string) {
	call := func(g *tracetest.G, function string, line int) *tracetest.G {
		return g.In(
			trace.Frame{Function: pkg + "." + function, File: "/go/src/pool.go", Line: len(function), Origin: trace.OriginStd},
			trace.Frame{Function: "example.com/app.f", File: tracetest.File, Line: line},
		).Lock(s.b).Unlock(s.b)
	}
	call(call(s.x.At(10).Lock(s.a), "take", 11), "giveBack", 11).Unlock(s.a)
	call(call(s.y, "take", 20).At(21).Lock(s.a), "giveBack", 22).Unlock(s.a)
}
