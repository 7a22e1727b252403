package detect

import (
	"fmt"
	"strings"
	"testing"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

func TestLockOrder(t *testing.T) {
	const inversion = "lock-order predicted error 10 20 11 21"
	runPlays(t, map[string]play{
		"two orders": {func(s *stage) { nest(s.x, 10, 0, s.a, s.b); nest(s.y, 20, 0, s.b, s.a) }, inversion},
		"one order":  {func(s *stage) { nest(s.x, 10, 0, s.a, s.b); nest(s.y, 20, 0, s.a, s.b) }, ""},
		"three locks": {func(s *stage) {
			nest(s.x, 10, 0, s.a, s.b)
			nest(s.y, 20, 0, s.b, s.c)
			nest(s.z, 30, 0, s.c, s.a)
		}, "lock-order predicted error 10 20 30 11 21 31"},
		"many instances": {func(s *stage) {
			for range 500 {
				a, b := s.Object(trace.KindMutex, "a"), s.Object(trace.KindMutex, "b")
				nest(s.x, 10, 0, a, b)
				nest(s.y, 20, 0, b, a).Do(trace.OpFree, a).Do(trace.OpFree, b)
			}
		}, inversion},
		"classes cross but instances do not": {func(s *stage) {
			nest(s.x, 10, 0, s.a, s.Object(trace.KindMutex, "b"))
			nest(s.y, 20, 0, s.Object(trace.KindMutex, "b"), s.a)
		}, "lock-order suspected 10 20 11 21"},
		"through a lock that is gone": {func(s *stage) {
			nest(s.x, 10, 0, s.a, s.b)
			nest(s.y, 20, 0, s.b, s.c).Do(trace.OpFree, s.b)
			nest(s.z, 30, 0, s.c, s.a)
		}, "lock-order predicted error 10 20 30 11 21 31"},
		"gate": {func(s *stage) { nest(s.x, 9, 0, s.c, s.a, s.b); nest(s.y, 19, 0, s.c, s.b, s.a) }, ""},
		"gate left out once": {func(s *stage) {
			nest(s.x, 9, 0, s.c, s.a, s.b)
			nest(s.y, 19, 0, s.c, s.b, s.a)
			nest(s.y, 20, 0, s.b, s.a)
		}, inversion},
		"gate held for reading": {func(s *stage) {
			nest(s.x.Lock(s.r, trace.Read), 10, 0, s.a, s.b).Unlock(s.r, trace.Read)
			nest(s.y.Lock(s.r, trace.Read), 20, 0, s.b, s.a).Unlock(s.r, trace.Read)
		}, inversion},
		"channel as gate": {func(s *stage) {
			gate := s.Chan("gate", 1)
			nest(s.x.Do(trace.OpSend, gate), 10, 0, s.a, s.b).Do(trace.OpRecv, gate)
			nest(s.y.Do(trace.OpSend, gate), 20, 0, s.b, s.a).Do(trace.OpRecv, gate)
		}, ""},
		"try": {func(s *stage) {
			nest(s.x, 10, 0, s.a, s.b)
			s.y.Lock(s.b).Lock(s.a, trace.Try).Unlock(s.a).Unlock(s.b)
		}, ""},
		"one goroutine": {func(s *stage) {
			nest(s.test, 10, 0, s.a, s.b)
			nest(s.test, 20, 0, s.b, s.a)
		}, "lock-order ordered warning 10 20 11 21"},
		"before the start": {func(s *stage) {
			nest(nest(s.test, 10, 0, s.a, s.b).Go("later"), 20, 0, s.b, s.a)
		}, "lock-order ordered warning 10 20 11 21"},
		"ordered, perhaps by chance": {func(s *stage) {
			s.tell(nest(s.x, 10, 0, s.a, s.b), s.y)
			nest(s.y, 20, 0, s.b, s.a)
		}, "lock-order ordered warning 10 20 11 21; lock-order suspected 10 20 11 21"},
		"started under a lock that it needs": {func(s *stage) {
			child := s.test.Lock(s.c).Go("child")
			nest(s.test, 10, 0, s.a, s.b).Unlock(s.c)
			nest(child.Lock(s.c).Unlock(s.c), 20, 0, s.b, s.a)
		}, "lock-order ordered warning 10 20 11 21"},
		"one concurrent occurrence among ordered ones": {func(s *stage) {
			for i := range 200 {
				if nest(s.x, 10, 0, s.a, s.b); i != 100 {
					s.tell(s.x, s.y)
				}
				s.tell(nest(s.y, 20, 0, s.b, s.a), s.x)
			}
		}, inversion},
		"readers only": {func(s *stage) { nest(s.x, 10, trace.Read, s.r, s.s); nest(s.y, 20, trace.Read, s.s, s.r) }, ""},
		"readers and one writer": {func(s *stage) {
			nest(s.x, 10, trace.Read, s.r, s.s)
			nest(s.y, 20, trace.Read, s.s, s.r)
			nest(s.z, 30, 0, s.r)
		}, ""},
		"readers and two writers": {func(s *stage) {
			nest(s.x, 10, trace.Read, s.r, s.s)
			nest(s.y, 20, trace.Read, s.s, s.r)
			nest(s.z, 30, 0, s.r)
			nest(s.test, 40, 0, s.s)
		}, "lock-order predicted error 10 20 40 30 11 21"},
		"nested read": {func(s *stage) { nest(s.x, 10, trace.Read, s.r, s.r); nest(s.y, 20, 0, s.r) }, "lock-order predicted error 10 20 11"},
		"nested read, readers first": {func(s *stage) {
			r := s.Declare(trace.Object{Kind: trace.KindRWMutex, Traits: trace.ReadersFirst})
			nest(s.x, 10, trace.Read, r, r)
			nest(s.y, 20, 0, r)
		}, ""},
		"nested read, writer only tries": {func(s *stage) { nest(s.x, 10, trace.Read, s.r, s.r); nest(s.y, 20, trace.Try, s.r) }, ""},
		"once": {func(s *stage) {
			once := s.Object(trace.KindOnce, "once")
			nest(s.x, 10, 0, once, s.a)
			s.y.At(20).Lock(s.a).At(21).Do(trace.OpPass, once).Unlock(s.a)
		}, "lock-order predicted error 20 10 21 11"},
		"once known to be done": {func(s *stage) {
			once := s.Object(trace.KindOnce, "once")
			nest(s.x, 10, 0, once, s.a)
			s.y.Do(trace.OpPass, once).Lock(s.a).Do(trace.OpPass, once).Unlock(s.a)
		}, ""},
		"lock handed over": {func(s *stage) {
			nest(s.x.At(10).Lock(s.a), 11, 0, s.b)
			s.z.Unlock(s.a)
			nest(s.y, 20, 0, s.b, s.a)
		}, "lock-order suspected 10 20 11 21"},
		"channel taken by sending": {func(s *stage) {
			sem := s.Chan("sem", 1)
			nest(s.x.At(20).Do(trace.OpSend, sem), 21, 0, s.a).Do(trace.OpRecv, sem)
			s.y.At(10).Lock(s.a).At(11).Do(trace.OpSend, sem).Do(trace.OpRecv, sem).Unlock(s.a)
		}, inversion},
		"channel taken by receiving": {func(s *stage) {
			pool := s.Chan("pool", 1)
			s.test.Do(trace.OpSend, pool)
			s.y.At(10).Lock(s.a).At(11).Do(trace.OpRecv, pool).Do(trace.OpSend, pool).Unlock(s.a)
			nest(s.x.At(20).Do(trace.OpRecv, pool), 21, 0, s.a).Do(trace.OpSend, pool)
		}, inversion},
		"channel with tokens to spare": {func(s *stage) {
			sem := s.Chan("sem", 3)
			nest(s.x.At(20).Do(trace.OpSend, sem), 21, 0, s.a).Do(trace.OpRecv, sem)
			s.y.At(10).Lock(s.a).At(11).Do(trace.OpSend, sem).Do(trace.OpRecv, sem).Unlock(s.a)
		}, "lock-order suspected 10 20 11 21"},
		"philosophers":                {dine(3, 0), "lock-order predicted error 10 10 10 11 11 11"},
		"philosophers with a room":    {dine(5, 4), ""},
		"philosophers in a wide room": {dine(3, 3), "lock-order predicted error 10 10 10 11 11 11"},
		"standard library only": {func(s *stage) {
			std := trace.Frame{Function: "net/http.f", File: "/go/src/net/http/f.go", Line: 1, Origin: trace.OriginStd}
			s.x.In(std).Lock(s.a).Lock(s.b).Unlock(s.b).Unlock(s.a)
			s.y.In(std).Lock(s.b).Lock(s.a).Unlock(s.a).Unlock(s.b)
		}, ""},
		"gate taken before the trace began": {func(s *stage) {
			s.Info.MissingStart = true
			nest(s.x, 10, 0, s.a, s.b).Unlock(s.c)
			nest(s.y, 19, 0, s.c, s.b, s.a)
		}, ""},
	})
}

func dine(n int, tickets int64) func(*stage) {
	return func(s *stage) {
		s.Info.Mode = trace.DropIn
		room := s.semaphore("room", tickets)
		var forks []*trace.Object
		for range n {
			forks = append(forks, s.semaphore("fork", 1))
		}
		for i := range n {
			g, left, right := s.test.Go("dine"), forks[i], forks[(i+1)%n]
			if tickets > 0 {
				permit(g.At(9), trace.OpAcquire, room)
			}
			permit(permit(g.At(10), trace.OpAcquire, left).At(11), trace.OpAcquire, right)
			if permit(permit(g, trace.OpRelease, right), trace.OpRelease, left); tickets > 0 {
				permit(g, trace.OpRelease, room)
			}
		}
	}
}

func TestLongCycle(t *testing.T) {
	s := newStage()
	dine(300, 0)(s)
	result, err := Analyze(s.Trace(), Options{})
	if err != nil || len(result.Findings) != 1 || len(result.Findings[0].Sites) != 600 {
		t.Fatalf("got %d findings, %v; want one through all 300 forks", len(result.Findings), err)
	}
}

func TestLockOrderID(t *testing.T) {
	id := func(line int, second string) string {
		s := newStage()
		for range line {
			s.test.Go("other")
		}
		nest(s.test.Go("first"), line, 0, s.a, s.b)
		nest(s.test.Go(second), 2*line, 0, s.b, s.a)
		result, err := Analyze(s.Trace(), Options{})
		if err != nil || len(result.Findings) != 1 {
			t.Fatalf("got %+v, %v", result, err)
		}
		return result.Findings[0].ID
	}
	if id(10, "second") != id(17, "second") {
		t.Error("the ID changed with lines and goroutine numbers")
	}
	if id(10, "second") == id(10, "third") {
		t.Error("two bugs have one ID")
	}
}

func TestTooManyCycles(t *testing.T) {
	const most = 100
	b := tracetest.New()
	for i := range most + 1 {
		x, y := b.Object(trace.KindMutex, "x"), b.Object(trace.KindMutex, "y")
		nest(b.Main.Go(fmt.Sprint("f", i)), 10*i, 0, x, y)
		nest(b.Main.Go("g"), 10*i+5, 0, y, x)
	}
	result, err := Analyze(b.Trace(), Options{})
	if err != nil || len(result.Findings) != most || !strings.Contains(fmt.Sprint(result.Notices), "too many cycles") {
		t.Errorf("got %d findings, notices %q, %v", len(result.Findings), result.Notices, err)
	}
}
