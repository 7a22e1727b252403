package synch_test

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/syncscope/syncscope/synch"
)

type contextLock interface {
	synch.Locker
	LockContext(context.Context) error
	TryLock() bool
	Waiting() int
}

var lockKinds = map[string]func() contextLock{
	"FairLock":           func() contextLock { return new(synch.FairLock) },
	"ReentrantLock":      func() contextLock { return new(synch.ReentrantLock) },
	"fair ReentrantLock": func() contextLock { return synch.NewFairReentrantLock() },
	"Monitor":            func() contextLock { return synch.NewMonitor(synch.SignalAndContinue) },
	"RWLock":             func() contextLock { return new(synch.RWLock) },
}

type anyCondition interface {
	WaitContext(context.Context) error
	Signal()
	Empty() bool
}

func monitorOf(d synch.Discipline) func() (contextLock, anyCondition) {
	return func() (contextLock, anyCondition) {
		m := synch.NewMonitor(d)
		return m, m.NewCondition()
	}
}

var monitorKinds = map[string]func() (contextLock, anyCondition){
	"barging":  monitorOf(synch.SignalAndContinueBarging),
	"continue": monitorOf(synch.SignalAndContinue),
	"wait":     monitorOf(synch.SignalAndWait),
	"urgent":   monitorOf(synch.SignalAndUrgentWait),
	"FairLock": func() (contextLock, anyCondition) {
		l := synch.NewFairLock()
		return l, l.NewCondition()
	},
	"ReentrantLock": func() (contextLock, anyCondition) {
		l := synch.NewReentrantLock()
		return l, l.NewCondition()
	},
}

// inside starts a goroutine that runs f under l, then notes its name.
func inside(s *scene, l contextLock, name string, f func()) {
	s.start(func() {
		l.Lock()
		defer l.Unlock()
		f()
		s.note("%s", name)
	})
}

func TestLocksServeWaitersInOrder(t *testing.T) {
	for kind, newLock := range lockKinds {
		t.Run(kind, func(t *testing.T) {
			play(t, func(s *scene) {
				l := newLock()
				l.Lock()
				inside(s, l, "a", func() {})
				giveUp := s.call("leaves", l.LockContext)
				inside(s, l, "b", func() {})
				s.start(func() { same(s, "TryLock", l.TryLock(), false) })
				giveUp()
				inside(s, l, "c", func() {})
				l.Unlock()
				s.expect("leaves: context canceled", "a", "b", "c")
				same(s, "TryLock", l.TryLock(), true)
			})
		})
	}
}

func TestFairLockIsNeverFreeInBetween(t *testing.T) {
	play(t, func(s *scene) {
		var l synch.FairLock
		l.Lock()
		same(s, "Held", l.Held(), true)
		s.call("next", l.LockContext)
		l.Unlock()
		same(s, "TryLock", l.TryLock(), false)
		same(s, "Held", l.Held(), false)
		s.expect("next")
	})
}

// The signaller wakes W1, which wakes W2, while E is entering.
func TestDisciplines(t *testing.T) {
	for kind, want := range map[string][]string{
		"barging":       {"S", "E", "W1", "W2"},
		"ReentrantLock": {"S", "E", "W1", "W2"},
		"continue":      {"S", "W1", "W2", "E"},
		"wait":          {"W2", "E", "S", "W1"},
		"urgent":        {"W2", "W1", "S", "E"},
		"FairLock":      {"W2", "W1", "S", "E"},
	} {
		t.Run(kind, func(t *testing.T) {
			play(t, func(s *scene) {
				l, c := monitorKinds[kind]()
				inside(s, l, "lost signal", c.Signal)
				inside(s, l, "W1", func() { _ = c.WaitContext(forever); c.Signal() })
				inside(s, l, "W2", func() { _ = c.WaitContext(forever) })
				s.expect("lost signal")
				l.Lock()
				inside(s, l, "E", func() {})
				c.Signal()
				s.note("S")
				l.Unlock()
				s.expect(want...)
			})
		})
	}
}

func TestCancelledWaitReturnsHoldingTheLock(t *testing.T) {
	for kind, newMonitor := range monitorKinds {
		t.Run(kind, func(t *testing.T) {
			play(t, func(s *scene) {
				l, c := newMonitor()
				wait := func(ctx context.Context) error {
					l.Lock()
					defer l.Unlock() // would panic without the lock
					return c.WaitContext(ctx)
				}
				giveUp := s.call("leaves", wait)
				s.call("stays", wait)
				l.Lock()
				giveUp()
				s.expect()
				c.Signal()
				same(s, "Empty", c.Empty(), true)
				l.Unlock()
				s.expectAll("leaves: context canceled", "stays")
			})
		})
	}
}

func TestSignalWinsOverCancellation(t *testing.T) {
	play(t, func(s *scene) {
		l, c := monitorKinds["barging"]()
		giveUp := s.call("waiter", func(ctx context.Context) error {
			l.Lock()
			defer l.Unlock()
			return c.WaitContext(ctx)
		})
		l.Lock()
		c.Signal()
		giveUp()
		l.Unlock()
		s.expect("waiter")
	})
}

func TestRanks(t *testing.T) {
	play(t, func(s *scene) {
		m := synch.NewMonitor(synch.SignalAndContinue)
		c := m.NewCondition()
		for i, rank := range []int64{5, -2, 5, 0, 9, -2} {
			inside(s, m, string(rune('a'+i)), func() { c.WaitRank(rank) })
		}
		inside(s, m, "plain", c.Wait)
		m.Lock()
		rank, _ := c.MinRank()
		same(s, "MinRank", rank, -2)
		c.Signal()
		c.Signal()
		rank, _ = c.MinRank()
		same(s, "MinRank", rank, 0)
		c.Broadcast()
		_, ok := c.MinRank()
		same(s, "a waiter is left", ok, false)
		m.Unlock()
		s.expect("b", "f", "d", "plain", "a", "c", "e")
	})
}

func TestReentrantWaitRestoresHolds(t *testing.T) {
	play(t, func(s *scene) {
		var l synch.ReentrantLock
		c := l.NewCondition()
		l.Lock()
		l.Lock()
		same(s, "TryLock", l.TryLock(), true)
		inside(s, &l, "other", func() { same(s, "other's Holds", l.Holds(), 1); c.Signal() })
		c.Wait()
		s.expect("other")
		inside(s, &l, "next", func() {})
		for holds := 3; holds > 0; holds-- {
			same(s, "Holds", l.Holds(), holds)
			s.expect()
			l.Unlock()
		}
		s.expect("next")
	})
}

func TestOwnedLockMisuse(t *testing.T) {
	for kind, newMonitor := range monitorKinds {
		t.Run(kind, func(t *testing.T) {
			play(t, func(s *scene) {
				l, c := newMonitor()
				panicsWith(s, "unlock of an unlocked lock", l.Unlock)
				l.Lock()
				if kind != "ReentrantLock" {
					panicsWith(s, "locked again", l.Lock)
				}
				if kind == "wait" || kind == "urgent" {
					panicsWith(s, "synch.Condition: Broadcast under", c.(*synch.Condition).Broadcast)
				}
				go func() {
					panicsWith(s, "does not hold it", l.Unlock)
					panicsWith(s, "without holding its lock", c.Signal)
					panicsWith(s, "without holding its lock", func() { c.Empty() })
					panicsWith(s, "without holding its lock", func() { _ = c.WaitContext(forever) })
				}()
				synctest.Wait()
				l.Unlock()
			})
		})
	}
}
