package producers

import (
	"github.com/syncscope/syncscope/examples/internal/harness"
	"github.com/syncscope/syncscope/synch"
)

// A monitorBuffer has a condition for each role, which may be one and the same.
type monitorBuffer struct {
	mu                *synch.Monitor
	notFull, notEmpty *synch.Condition
	item, count       int
}

func newMonitorBuffer(discipline synch.Discipline) *monitorBuffer {
	mu := synch.NewMonitor(discipline, synch.Named("buffer"))
	return &monitorBuffer{mu: mu, notFull: mu.NewCondition(synch.Named("not full")), notEmpty: mu.NewCondition(synch.Named("not empty"))}
}

func (b *monitorBuffer) put(item int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for b.count > 0 {
		b.notFull.Wait()
	}
	b.item = item
	b.count++
	b.notEmpty.Signal()
}

func (b *monitorBuffer) take() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for b.count == 0 {
		b.notEmpty.Wait()
	}
	b.count--
	harness.Say("took %d, leaving %d", b.item, b.count)
	b.notFull.Signal()
}

// takeTrusting believes the signal, and does not look again.
func (b *monitorBuffer) takeTrusting() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.count == 0 {
		b.notEmpty.Wait()
	}
	b.count--
	harness.Say("took %d, leaving %d", b.item, b.count)
	b.notFull.Signal()
}

// OneCondition has both roles wait on one condition, so a consumer's Signal can
// wake another consumer instead of the producer.
func OneCondition() {
	b := newMonitorBuffer(synch.SignalAndContinueBarging)
	b.notFull = b.mu.NewCondition(synch.Named("changed"))
	b.notEmpty = b.notFull
	b.twoOfEach()
}

// TwoConditions gives each role its own.
func TwoConditions() { newMonitorBuffer(synch.SignalAndContinueBarging).twoOfEach() }

// twoOfEach has two consumers wait, and two producers arrive together.
func (b *monitorBuffer) twoOfEach() {
	harness.Start(func() { b.take() })
	harness.Start(func() { b.take() })
	b.mu.Lock()
	harness.Start(func() { b.put(1) })
	harness.Start(func() { b.put(2) })
	b.mu.Unlock()
}

// IfAroundWait lets a second consumer take the item that the first was woken for.
func IfAroundWait() { newMonitorBuffer(synch.SignalAndContinueBarging).rivalConsumers() }

// HoareMonitor is the same code under a discipline that lets nobody in between.
func HoareMonitor() { newMonitorBuffer(synch.SignalAndUrgentWait).rivalConsumers() }

// rivalConsumers has one consumer wait, and another arrive just behind the producer.
func (b *monitorBuffer) rivalConsumers() {
	harness.Start(func() { b.takeTrusting() })
	b.mu.Lock()
	harness.Start(func() { b.put(1) })
	harness.Start(func() { b.takeTrusting() })
	b.mu.Unlock()
	harness.Settle()
	harness.Start(func() { b.put(2) })
}
