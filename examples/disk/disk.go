// Package disk schedules the head of a disk among requests for cylinders.
package disk

import (
	"github.com/syncscope/syncscope/examples/internal/harness"
	"github.com/syncscope/syncscope/synch"
)

type scheduler interface {
	request(cylinder int64)
	release()
}

// A head is what both schedulers keep.
type head struct {
	mu       *synch.Monitor
	position int64
	busy     bool
}

func newHead() head {
	return head{mu: synch.NewMonitor(synch.SignalAndUrgentWait, synch.Named("disk"))}
}

// ShortestSeek serves the nearest request, so the head stays where the work is.
func ShortestSeek() {
	h := newHead()
	readAmidOthers(&nearest{h, h.mu.NewCondition(synch.Named("above")), h.mu.NewCondition(synch.Named("below"))})
}

type nearest struct {
	head
	above, below *synch.Condition // each with the nearest first
}

func (d *nearest) request(cylinder int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.busy && cylinder > d.position {
		d.above.WaitRank(cylinder)
	} else if d.busy {
		d.below.WaitRank(-cylinder)
	}
	d.busy, d.position = true, cylinder
}

func (d *nearest) release() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.busy = false
	up, anyAbove := d.above.MinRank()
	down, anyBelow := d.below.MinRank()
	if anyAbove && (!anyBelow || up-d.position < d.position+down) {
		d.above.Signal()
	} else {
		d.below.Signal()
	}
}

// CircularScan sweeps upwards and starts again, so nobody waits beyond the next sweep.
func CircularScan() {
	h := newHead()
	readAmidOthers(&circular{h, h.mu.NewCondition(synch.Named("even sweeps")), h.mu.NewCondition(synch.Named("odd sweeps"))})
}

type circular struct {
	head
	thisSweep, nextSweep *synch.Condition
}

func (d *circular) request(cylinder int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.busy && cylinder > d.position {
		d.thisSweep.WaitRank(cylinder)
	} else if d.busy {
		d.nextSweep.WaitRank(cylinder)
	}
	d.busy, d.position = true, cylinder
}

func (d *circular) release() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.busy = false
	if d.thisSweep.Empty() {
		d.thisSweep, d.nextSweep = d.nextSweep, d.thisSweep
	}
	d.thisSweep.Signal()
}

// readAmidOthers asks for cylinder 5 while others keep asking for 50 and 51.
func readAmidOthers(d scheduler) {
	overtakes := harness.Crowd(func(number int, read func()) {
		d.request(50 + int64(number%2))
		read()
		d.release()
	}, func(read func()) {
		d.request(5)
		read()
		d.release()
	})
	harness.Say("%d later requests went before the far one", overtakes)
}
