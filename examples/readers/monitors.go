package readers

import (
	"github.com/syncscope/syncscope/examples/internal/harness"
	"github.com/syncscope/syncscope/synch"
)

// WakesOne has a writer's release wake one of the two readers that could go on.
func WakesOne() {
	d := newDatabase(synch.SignalAndContinue)
	d.queueBehindWriter(d.startRead)
}

// Cascade is Hoare's monitor, in which each reader wakes the next.
func Cascade() {
	d := newDatabase(synch.SignalAndUrgentWait)
	d.queueBehindWriter(d.startReadAndWakeNext)
}

type database struct {
	mu                *synch.Monitor
	mayRead, mayWrite *synch.Condition
	readers           int
	writing           bool
}

func newDatabase(discipline synch.Discipline) *database {
	mu := synch.NewMonitor(discipline, synch.Named("database"))
	return &database{mu: mu, mayRead: mu.NewCondition(synch.Named("may read")), mayWrite: mu.NewCondition(synch.Named("may write"))}
}

func (d *database) startRead() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for d.writing {
		d.mayRead.Wait()
	}
	d.readers++
}

func (d *database) startReadAndWakeNext() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.writing || !d.mayWrite.Empty() {
		d.mayRead.Wait()
	}
	d.readers++
	d.mayRead.Signal()
}

func (d *database) endRead() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.readers--
	if d.readers == 0 {
		d.mayWrite.Signal()
	}
}

func (d *database) startWrite() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for d.writing || d.readers > 0 {
		d.mayWrite.Wait()
	}
	d.writing = true
}

func (d *database) endWrite() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.writing = false
	if d.mayRead.Empty() {
		d.mayWrite.Signal()
	} else {
		d.mayRead.Signal()
	}
}

func (d *database) queueBehindWriter(startRead func()) {
	d.startWrite()
	for range 2 {
		harness.Start(func() {
			startRead()
			harness.Say("a reader has read")
			d.endRead()
		})
	}
	d.endWrite()
}
