// Package smokers has an agent put two of three ingredients on the table. The
// smoker who owns the third should take both, smoke, and tell the agent.
package smokers

import (
	"github.com/syncscope/syncscope/examples/internal/harness"
	"github.com/syncscope/syncscope/synch"
)

const ingredients = 3

var names = [ingredients]string{"tobacco", "paper", "matches"}

// A signal is a semaphore that starts with no permit.
type signal struct{ permit synch.Locker }

func newSignal(name string) signal {
	return signal{synch.NewSemaphore(0, 1, synch.Named(name)).Locker()}
}

func (s signal) give() { s.permit.Unlock() }
func (s signal) take() { s.permit.Lock() }

// others returns the two ingredients that a smoker lacks.
func others(own int) (int, int) { return (own + 1) % ingredients, (own + 2) % ingredients }

type table struct {
	offered [ingredients]signal
	smoked  signal
}

func newTable() *table {
	t := &table{smoked: newSignal("smoked")}
	for i, name := range names {
		t.offered[i] = newSignal(name)
	}
	return t
}

// agent serves each smoker once.
func (t *table) agent() {
	for own := range ingredients {
		first, second := others(own)
		t.offered[first].give()
		t.offered[second].give()
		t.smoked.take()
	}
}

func (t *table) smoke(own int) {
	harness.Say("the smoker with %s smokes", names[own])
	t.smoked.give()
}

// InTurn has each smoker take one ingredient and then the other, so two smokers
// get one each.
func InTurn() {
	t := newTable()
	for own := range ingredients {
		harness.Start(func() {
			first, second := others(own)
			t.offered[first].take()
			t.offered[second].take()
			t.smoke(own)
		})
	}
	harness.Start(t.agent)
}

// Helpers has a helper for each ingredient. The one that completes a pair calls
// the smoker who needs it.
func Helpers() {
	t := newTable()
	var called [ingredients]signal
	for own := range ingredients {
		called[own] = newSignal("smoker with " + names[own])
		harness.Start(func() {
			called[own].take()
			t.smoke(own)
		})
	}
	var mu synch.Mutex
	var onTable []int
	for ingredient := range ingredients {
		harness.Start(func() {
			for range 2 {
				t.offered[ingredient].take()
				mu.Lock()
				if onTable = append(onTable, ingredient); len(onTable) == 2 {
					missing := 0 + 1 + 2 - onTable[0] - onTable[1]
					onTable = nil
					called[missing].give()
				}
				mu.Unlock()
			}
		})
	}
	harness.Start(t.agent)
}
