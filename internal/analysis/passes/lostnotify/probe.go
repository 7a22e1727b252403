package lostnotify

import (
	"github.com/syncscope/syncscope/internal/analysis/condvar"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A verdict is what the probe showed of a goroutine left waiting on a condition.
type verdict uint8

const (
	unknown     verdict = iota
	satisfied           // its predicate held: it tested again, and went on
	unsatisfied         // it waited again
	returned            // it left the monitor, as it may whatever the state
)

// A probe is what happened after the final census.
type probe struct {
	trials map[trace.GoID]*trial
	// changed has the locks that someone has passed through since, and notified the
	// conditions that the program itself has notified.
	changed, notified map[trace.ObjectID]bool
	// waiting has the goroutines whose next release is that of a Wait.
	waiting map[trace.GoID]bool
}

// A trial follows one probed goroutine.
type trial struct {
	*condvar.Waiter
	// void says that another goroutine may have changed the state before it looked.
	void                     bool
	retook, unlocked         bool
	waited, leftLoop, isOver bool
}

func (c *checker) followProbe(e *trace.Event) {
	p := &c.probe
	if p.trials == nil {
		*p = probe{map[trace.GoID]*trial{}, map[trace.ObjectID]bool{}, map[trace.ObjectID]bool{}, map[trace.GoID]bool{}}
	}
	t := p.trials[e.G]
	switch {
	case e.Op == trace.OpProbe:
		if w := c.monitors.Goroutine(e.G).Waiter; w != nil && w.Cond != nil {
			p.trials[e.G] = &trial{Waiter: w}
		}
		return
	case e.Op == trace.OpWait:
		p.waiting[e.G] = true
	case e.Object == nil:
	case e.Op == trace.OpRelease:
		p.changed[e.Object.ID] = p.changed[e.Object.ID] || !p.waiting[e.G]
		delete(p.waiting, e.G)
	case e.Op == trace.OpNotify && t == nil:
		p.notified[e.Object.ID] = true
	}
	if t != nil && !t.isOver {
		t.follow(e, p)
	}
}

func (t *trial) follow(e *trace.Event, p *probe) {
	lock := t.Monitor.Lock.ID
	onLock := e.Object != nil && e.Object.ID == lock
	switch {
	case !t.retook:
		t.retook, t.void = e.Op == trace.OpAcquire && onLock, p.changed[lock]
	case e.Op == trace.OpWait && stacks.SameLine(e.Stack, t.Wait.Stack):
		t.waited, t.isOver = true, true
	case e.Op == trace.OpEnd:
		t.leftLoop, t.isOver = true, true
	default:
		t.leftLoop = t.leftLoop || e.Op != trace.OpNew && t.Code.LeftLoop(e.Stack)
		t.unlocked = t.unlocked || e.Op == trace.OpRelease && onLock
	}
}

func (p *probe) verdict(g *state.Goroutine) verdict {
	t := p.trials[g.ID]
	if t == nil || !t.retook || t.void {
		return unknown
	}
	switch code := t.Code; {
	case code.Retests && (t.leftLoop || t.unlocked && code.KeepsLock):
		return satisfied
	case t.waited && (!t.unlocked || code.Retests || !code.Tested):
		return unsatisfied
	case !t.leftLoop && !t.unlocked:
		return unknown
	case !code.Known && !t.waited && t.FutileRounds > 0:
		return satisfied // it has been seen to test again
	}
	return returned
}
