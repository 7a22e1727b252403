package detect

import (
	"strings"
	"testing"
	"time"

	"github.com/syncscope/syncscope/trace"
)

// longLoop is enough rounds for the detector to skip most of them.
const longLoop = 20_000

func TestLongLoopsHideAndInventNothing(t *testing.T) {
	// relay has x tell y, through z, again and again.
	relay := func(s *stage, first, second *trace.Object) {
		for range longLoop {
			s.x.At(30).Do(trace.OpSend, first)
			s.z.At(31).Do(trace.OpRecv, first).At(32).Do(trace.OpSend, second, trace.Select)
			s.y.At(33).Do(trace.OpRecv, second)
		}
	}
	runPlays(t, map[string]play{
		"orders kept apart by the loop's messages": {func(s *stage) {
			first, second := s.Chan("first", 0), s.Chan("second", 0)
			relay(s, first, second)
			nest(s.x, 10, 0, s.a, s.b)
			relay(s, first, second)
			nest(s.y, 20, 0, s.b, s.a)
		}, "lock-order ordered warning 10 20 11 21; lock-order suspected 10 20 11 21"},
		"the other order comes once, in the middle": {func(s *stage) {
			for round := range longLoop {
				if nest(s.x, 10, 0, s.a, s.b); round == longLoop/2 {
					nest(s.y, 20, 0, s.b, s.a)
				}
			}
		}, "lock-order predicted error 10 20 11 21"},
		"a large buffer could fill": {orders(longLoop/4, longLoop, 0), "wait-holding predicted error 10 11 21 20"},
	})
}

func TestALongLoopIsSeenToStarveAWaiter(t *testing.T) {
	s := newStage()
	s.a = s.Declare(trace.Object{Kind: trace.KindMutex, Type: "SpinLock", Name: "a"})
	s.x.At(10).Lock(s.a)
	s.y.At(20).Block(s.a)
	for range 10 * longLoop {
		s.x.Unlock(s.a).Lock(s.a)
	}
	s.x.Unlock(s.a)
	s.y.Lock(s.a).Unlock(s.a)
	result, err := Analyze(s.Trace(), Options{StarvationWait: 300 * time.Millisecond})
	if err != nil {
		t.Fatal(err)
	}
	if result.Events != int64(len(s.Events)) {
		t.Errorf("%d events were counted, of %d", result.Events, len(s.Events))
	}
	if f := result.Findings; len(f) == 0 || f[0].Kind != Starvation || !strings.Contains(f[0].Message, "waited 400ms for a while at least ") {
		t.Errorf("want starvation with its whole wait and a lower bound of overtakes, got %+v", f)
	}
}
