// Package barber is a shop in which the barber sleeps until a customer comes, and
// customers wait until the barber is free.
package barber

import (
	"github.com/syncscope/syncscope/examples/internal/harness"
	"github.com/syncscope/syncscope/synch"
)

// A shop is a monitor with a condition for each step of a haircut.
type shop struct {
	mu                                       *synch.Monitor
	barberFree, seated, doorOpened, departed *synch.Condition
	ready, inChair, open                     bool
}

func (s *shop) getHaircut(customer int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for !s.ready {
		s.barberFree.Wait()
	}
	s.ready, s.inChair = false, true
	s.seated.Signal()
	for !s.open {
		s.doorOpened.Wait()
	}
	harness.Say("customer %d leaves", customer)
	s.open = false
	s.departed.Signal()
}

func (s *shop) callNext() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ready = true
	s.barberFree.Signal()
	for !s.inChair {
		s.seated.Wait()
	}
	s.inChair = false
}

func (s *shop) showOut() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.open = true
	s.doorOpened.Signal()
	for s.open {
		s.departed.Wait()
	}
}

// FourConditions has two customers wait for the barber, who then sleeps until a third comes.
func FourConditions() {
	mu := synch.NewMonitor(synch.SignalAndContinue, synch.Named("shop"))
	condition := func(name string) *synch.Condition { return mu.NewCondition(synch.Named(name)) }
	s := &shop{
		mu: mu, barberFree: condition("barber free"), seated: condition("seated"),
		doorOpened: condition("door opened"), departed: condition("departed"),
	}
	harness.Start(func() { s.getHaircut(1) })
	harness.Start(func() { s.getHaircut(2) })
	harness.Start(func() {
		for range 3 {
			s.callNext()
			harness.Say("the barber cuts")
			s.showOut()
		}
	})
	harness.Start(func() { s.getHaircut(3) })
}
