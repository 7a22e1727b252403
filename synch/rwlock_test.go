package synch_test

import (
	"context"
	"testing"

	"github.com/syncscope/syncscope/synch"
)

func TestRWLockPolicies(t *testing.T) {
	for policy, turns := range map[synch.RWPolicy][][]string{
		synch.RWFair:       {{"r1", "r2"}, {"w1"}, {"r3"}, {"w2"}},
		synch.ReadersFirst: {{"r1", "r2", "r3"}, {"w1"}, {"w2"}},
		synch.WritersFirst: {{"w1"}, {"w2"}, {"r1", "r2", "r3"}},
	} {
		play(t, func(s *scene) {
			l := synch.NewRWLock(policy)
			l.Lock()
			for _, name := range []string{"r1", "r2", "w1", "r3", "w2"} {
				if name[0] == 'r' {
					s.call(name, l.RLockContext)
				} else {
					s.call(name, l.LockContext)
				}
			}
			same(s, "Waiting", l.Waiting(), 5)
			l.Unlock()
			for _, turn := range turns {
				s.expectAll(turn...)
				for _, name := range turn {
					s.expect()
					if name[0] == 'r' {
						l.RUnlock()
					} else {
						l.Unlock()
					}
				}
			}
		})
	}
}

func TestRWLockWaitingWriter(t *testing.T) {
	for _, policy := range []synch.RWPolicy{synch.RWFair, synch.ReadersFirst, synch.WritersFirst} {
		play(t, func(s *scene) {
			l := synch.NewRWLock(policy)
			l.RLocker().Lock()
			same(s, "TryLock", l.TryLock(), false)
			giveUp := s.call("writer", l.LockContext)
			same(s, "TryRLock", l.TryRLock(), policy == synch.ReadersFirst)
			s.call("reader", l.RLockContext)
			giveUp()
			s.expectAll("reader", "writer: "+context.Canceled.Error())
		})
	}
}

func TestRWLockMisuse(t *testing.T) {
	const rule = "synch.RWLock: unlock of an unlocked lock"
	var l synch.RWLock
	l.RLock()
	panicsWith(t, rule, l.Unlock)
	l.RUnlock()
	l.Lock()
	panicsWith(t, rule, l.RUnlock)
	l.Unlock()
}
