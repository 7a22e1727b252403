// Package adder pairs goroutines, each with one operand. Both get the sum.
package adder

import (
	"github.com/syncscope/syncscope/examples/internal/harness"
	"github.com/syncscope/syncscope/synch"
)

type adder struct {
	mu   *synch.Monitor
	both *synch.Condition

	arrived, sum int   // for addOnce
	open         *pair // for add
}

func newAdder() *adder {
	mu := synch.NewMonitor(synch.SignalAndContinueBarging, synch.Named("adder"))
	return &adder{mu: mu, both: mu.NewCondition(synch.Named("both"))}
}

// addOnce is right for two callers. The first of them clears up, so a third can
// join their sum before it has.
func (a *adder) addOnce(operand int) int {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.arrived++
	if a.arrived == 1 {
		a.sum = operand
		a.both.Wait()
		a.arrived = 0
	} else {
		a.sum += operand
		a.both.Signal()
	}
	return a.sum
}

// A pair keeps one sum where later callers cannot reach it.
type pair struct {
	total    int
	complete bool
}

func (a *adder) add(operand int) int {
	a.mu.Lock()
	defer a.mu.Unlock()
	if p := a.open; p != nil {
		p.total += operand
		p.complete, a.open = true, nil
		a.both.Broadcast()
		return p.total
	}
	p := &pair{total: operand}
	a.open = p
	for !p.complete {
		a.both.Wait()
	}
	return p.total
}

// OneShot uses the one-shot adder for two sums.
func OneShot() {
	a := newAdder()
	a.twoSums(a.addOnce)
}

// Reusable gives each pair a record of its own.
func Reusable() {
	a := newAdder()
	a.twoSums(a.add)
}

// twoSums has the second pair arrive just as the first is complete.
func (a *adder) twoSums(add func(int) int) {
	operands := []int{1, 2, 10, 20}
	sums := make([]chan int, len(operands))
	a.mu.Lock()
	for i, operand := range operands {
		sums[i] = make(chan int, 1)
		harness.Start(func() { sums[i] <- add(operand) })
	}
	a.mu.Unlock()
	for i, operand := range operands {
		harness.Say("%d got %d", operand, <-sums[i])
	}
}
