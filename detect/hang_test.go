package detect

import (
	"slices"
	"testing"
	"time"

	"github.com/syncscope/syncscope/internal/tracetest"
	"github.com/syncscope/syncscope/trace"
)

// tick lets time pass while g goes round a loop.
func (s *stage) tick(g *tracetest.G, d time.Duration) tracetest.Status {
	for range 10 {
		s.Advance(d / 10)
		g.Do(trace.OpSleep, nil)
	}
	return tracetest.Status{G: g, State: trace.StateSleeping}
}

func TestHung(t *testing.T) {
	type statuses = []tracetest.Status
	is := func(g *tracetest.G, state trace.State) tracetest.Status { return tracetest.Status{G: g, State: state} }
	selfLock := func(s *stage) tracetest.Status { return is(s.test.Lock(s.a).Block(s.a), blocked) }
	receive := func(s *stage, state trace.State) tracetest.Status { return is(s.test.Block(s.Chan("c", 0)), state) }
	for name, c := range map[string]struct {
		build func(s *stage) statuses
		hung  bool
	}{
		"proved by the collector": {func(s *stage) statuses { return statuses{receive(s, forever), s.tick(s.z, time.Second)} }, true},
		"nobody left":             {func(s *stage) statuses { return statuses{receive(s, blocked)} }, true},
		"nobody left, drop-in": {func(s *stage) statuses {
			s.Info.Mode = trace.DropIn
			defer s.Advance(time.Hour)
			return statuses{receive(s, blocked)}
		}, false},
		"honest wait": {func(s *stage) statuses { return statuses{receive(s, blocked), s.tick(s.z, time.Hour)} }, false},
		"honest wait for a lock": {func(s *stage) statuses {
			s.z.Lock(s.a)
			return statuses{is(s.test.Block(s.a), blocked), s.tick(s.z, time.Hour)}
		}, false},
		"honest wait under a lock": {func(s *stage) statuses {
			wg, workers := s.join("worker")
			return statuses{is(s.test.Lock(s.a).Do(trace.OpWait, wg), blocked), is(s.x.Block(s.a), blocked), s.tick(workers[0], time.Hour)}
		}, false},
		"self-lock beside a ticker":  {func(s *stage) statuses { return statuses{selfLock(s), s.tick(s.z, 3*time.Second)} }, true},
		"self-lock for just a while": {func(s *stage) statuses { return statuses{selfLock(s), s.tick(s.z, time.Second)} }, false},
		"a child will unlock": {func(s *stage) statuses {
			child := s.test.Lock(s.a).Go("child")
			s.test.Block(s.a)
			s.Advance(time.Hour)
			return statuses{is(s.test, blocked), is(child, trace.StateSleeping)}
		}, false},
		"an older child may unlock": {func(s *stage) statuses {
			defer s.Advance(5 * time.Second)
			return statuses{selfLock(s), is(s.z, trace.StateSleeping)}
		}, false},
		"a lock that is handed over": {func(s *stage) statuses {
			s.test.Lock(s.a)
			s.z.Unlock(s.a)
			return statuses{selfLock(s), s.tick(s.z, time.Hour)}
		}, false},
		"abandoned lock": {func(s *stage) statuses {
			s.x.Lock(s.a).End()
			return statuses{is(s.test.Block(s.a), blocked), s.tick(s.z, 3*time.Second)}
		}, true},
		"wait under a global lock": {func(s *stage) statuses {
			wg, workers := s.join("worker")
			return statuses{is(s.test.Lock(s.a).Do(trace.OpWait, wg), blocked), is(workers[0].Block(s.a), blocked), s.tick(s.z, 6*time.Second)}
		}, true},
		"blocked beside a deadlock": {func(s *stage) statuses {
			s.crossLocks()
			return statuses{receive(s, blocked), is(s.x, blocked), is(s.y, blocked), s.tick(s.z, 4*time.Second)}
		}, true},
		"polls a deadlock": {func(s *stage) statuses {
			s.crossLocks()
			return statuses{is(s.x, blocked), is(s.y, blocked), s.tick(s.test, 11*time.Second)}
		}, true},
		"polls beside a leak": {func(s *stage) statuses {
			return statuses{is(s.x.Block(s.Chan("c", 0)), forever), s.tick(s.test, time.Hour)}
		}, false},
		"main rests while a server runs": {func(s *stage) statuses {
			return statuses{is(s.Main.Block(s.Chan("c", 0)), forever), s.tick(s.z, time.Hour)}
		}, false},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStage()
			all := c.build(s)
			s.Census(0, all...)
			hang, err := Hung(s.Trace())
			if err != nil || (hang != nil) != c.hung || c.hung && !slices.Equal(hang.Tests, []string{"TestIt"}) {
				t.Fatalf("got %+v, %v; want hung = %v", hang, err, c.hung)
			}
			// Whoever stops a program as hung is owed an error.
			s.Census(trace.Final|trace.Hung, all...)
			result, err := Analyze(s.Trace(), Options{})
			if err != nil || len(result.Findings) == 0 || result.Findings[0].Severity != Error {
				t.Errorf("got %+v, %v; want an error finding", result, err)
			}
		})
	}
}

func TestPendingTimers(t *testing.T) {
	for setter, hung := range map[string]bool{"testing.(*M).startAlarm": true, "context.WithTimeout": false} {
		s := newStage()
		timer := s.Object(trace.KindTimer, "timer")
		s.Main.In(trace.Frame{Function: setter, Origin: trace.OriginStd}).Do(trace.OpArm, timer)
		s.test.Block(s.Chan("c", 0))
		s.Emit(trace.Event{Op: trace.OpCensus, Arg: 2})
		s.Emit(trace.Event{Op: trace.OpStatus, Object: timer})
		s.test.Emit(trace.Event{Op: trace.OpStatus, Arg: int64(blocked)})
		if hang, err := Hung(s.Trace()); err != nil || (hang != nil) != hung {
			t.Errorf("with a timer of %s: got %+v, %v", setter, hang, err)
		}
	}
}
