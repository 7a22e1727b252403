package synch_test

import (
	"context"
	"testing"

	"github.com/syncscope/syncscope/synch"
)

func TestManualResetEvent(t *testing.T) {
	play(t, func(s *scene) {
		e := synch.NewManualResetEvent()
		s.call("a", e.Wait)
		s.call("b", e.Wait)
		e.Set()
		e.Reset()
		s.expectAll("a", "b")
		s.call("late", e.Wait)()
		s.expect("late: context canceled")
		e.Set()
		succeeds(s, e.Wait(forever))
		same(s, "TryWait after a Wait", e.TryWait(), true)
	})
}

func TestAutoResetEvent(t *testing.T) {
	play(t, func(s *scene) {
		e := synch.NewAutoResetEvent()
		s.call("a", e.Wait)
		s.call("b", e.Wait)
		e.Set()
		e.Reset()
		s.expect("a")
		e.Set()
		same(s, "TryWait after a release", e.TryWait(), false)
		s.expect("b")
		e.Set()
		e.Set()
		same(s, "first TryWait", e.TryWait(), true)
		same(s, "second TryWait", e.TryWait(), false)
		e.Set()
		e.Reset()
		same(s, "TryWait after Reset", e.TryWait(), false)
	})
}

func TestLatchAndCountdown(t *testing.T) {
	play(t, func(s *scene) {
		latch, countdown := synch.NewLatch(), synch.NewCountdown(2)
		s.call("latch", latch.Wait)
		s.call("countdown", countdown.Wait)
		countdown.Done()
		s.expect()
		same(s, "TryWait", latch.TryWait() || countdown.TryWait(), false)
		for range 2 {
			latch.Open()
			countdown.Done()
		}
		s.expectAll("latch", "countdown")
		same(s, "Count", countdown.Count(), 0)
		same(s, "TryWait", latch.TryWait() && countdown.TryWait() && synch.NewCountdown(0).TryWait(), true)
	})
}

func TestBarrier(t *testing.T) {
	play(t, func(s *scene) {
		b := synch.NewBarrier(3)
		arrive := func(name string) func() {
			return s.ask(name, func(ctx context.Context) (any, error) { return b.Wait(ctx) })
		}
		round := func() {
			arrive("a")
			arrive("b")
			s.expect()
			arrive("c")
			s.expectAll("a=0", "b=1", "c=2")
		}
		round()
		round()

		arrive("stays")
		arrive("leaves")()
		arrive("late")
		s.expectAll("stays: synch: the barrier is broken", "leaves: context canceled", "late: synch: the barrier is broken")
		b.Reset()
		arrive("early")
		b.Reset()
		s.expect("early: synch: the barrier is broken")
		round()
	})
}

func TestRendezvous(t *testing.T) {
	play(t, func(s *scene) {
		r := synch.NewRendezvous[string](3)
		for range 2 {
			for _, name := range []string{"a", "b", "c"} {
				s.ask(name, func(ctx context.Context) (any, error) { return r.Meet(ctx, name) })
			}
			s.expectAll("a=[b c]", "b=[a c]", "c=[a b]")
		}
		_, err := r.Meet(endedContext(), "x")
		failsWith(s, err, context.Canceled)
		_, err = r.Meet(forever, "y")
		failsWith(s, err, synch.ErrBroken)
	})
}

func TestExchanger(t *testing.T) {
	play(t, func(s *scene) {
		e := synch.NewExchanger[string]()
		bring := func(name string) func() {
			return s.ask(name, func(ctx context.Context) (any, error) { return e.Exchange(ctx, name) })
		}
		bring("leaves")()
		s.expect("leaves: context canceled")
		_, ok := e.TryExchange("alone")
		same(s, "TryExchange", ok, false)
		bring("a")
		bring("b")
		bring("c")
		s.expectAll("a=b", "b=a")
		theirs, _ := e.TryExchange("d")
		same(s, "TryExchange", theirs, "c")
		s.expect("c=d")
	})
}

func TestBroadcastBox(t *testing.T) {
	play(t, func(s *scene) {
		box := synch.NewBroadcastBox[int]()
		listen := func(name string) func() {
			return s.ask(name, func(ctx context.Context) (any, error) { return box.Receive(ctx) })
		}
		same(s, "reached", box.Send(1), 0)
		listen("a")
		listen("leaves")()
		listen("b")
		same(s, "reached", box.Send(2), 2)
		same(s, "reached", box.Send(3), 0)
		s.expectAll("a=2", "b=2", "leaves: context canceled")
	})
}
