package signals

import (
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A verdict is what the probe showed of a goroutine left waiting on a condition.
type verdict uint8

const (
	untold      verdict = iota
	wouldGoOn           // what it waited for had happened
	wouldWait           // it waited again
	wouldReturn         // it left the monitor, as it would whatever the state
)

// A trial follows one probed goroutine.
type trial struct {
	stay *stay
	// spoilt says that another goroutine changed the state before it looked.
	spoilt             bool
	retook, unlocked   bool
	waited, left, over bool
}

// probeResults is what happened after the final census.
type probeResults struct {
	trials map[trace.GoID]*trial
	// touched are the locks that someone has passed through since, and notified
	// the conditions that the program itself has notified.
	touched, notified map[trace.ObjectID]bool
	waiting           map[trace.GoID]bool
	tests             map[string]bool
}

func (s *signals) probe(e *trace.Event) {
	p := &s.probed
	if p.trials == nil {
		p.trials, p.waiting = map[trace.GoID]*trial{}, map[trace.GoID]bool{}
		p.touched, p.notified = map[trace.ObjectID]bool{}, map[trace.ObjectID]bool{}
	}
	t := p.trials[e.G]
	switch {
	case e.Op == trace.OpProbe:
		if a := s.actors.Get(e.G); a != nil && a.stay != nil && a.stay.condition != nil {
			p.trials[e.G] = &trial{stay: a.stay}
		}
		return
	case e.Op == trace.OpWait:
		p.waiting[e.G] = true
	case e.Object == nil:
	case e.Op == trace.OpRelease:
		// One that only goes round its loop to wait again changes nothing, but
		// that cannot be known yet.
		p.touched[e.Object.ID] = p.touched[e.Object.ID] || !p.waiting[e.G]
		delete(p.waiting, e.G)
	case e.Op == trace.OpNotify && t == nil:
		p.notified[e.Object.ID] = true
	}
	if t != nil && !t.over {
		t.follow(e, p)
	}
}

func (t *trial) follow(e *trace.Event, p *probeResults) {
	lock := t.stay.monitor.lock.ID
	onLock := e.Object != nil && e.Object.ID == lock
	switch {
	case !t.retook:
		if e.Op == trace.OpAcquire && onLock {
			t.retook, t.spoilt = true, p.touched[lock]
		}
	case e.Op == trace.OpWait && stacks.SameLine(e.Stack, t.stay.wait.Stack):
		t.waited, t.over = true, true
	case e.Op == trace.OpEnd:
		t.left, t.over = true, true
	default:
		t.left = t.left || e.Op != trace.OpNew && t.stay.shape.LeftLoop(e.Stack)
		t.unlocked = t.unlocked || e.Op == trace.OpRelease && onLock
	}
}

func (p *probeResults) verdict(g *state.Goroutine) verdict {
	t := p.trials[g.ID]
	if t == nil || !t.retook || t.spoilt {
		return untold
	}
	shape := t.stay.shape
	switch {
	case shape.Retests && (t.left || t.unlocked && shape.KeepsLock):
		return wouldGoOn
	case t.waited && (!t.unlocked || shape.Retests || !shape.Tested):
		return wouldWait
	case !t.left && !t.unlocked:
		return untold
	case !shape.Known && !t.waited && t.stay.bounces > 0:
		return wouldGoOn // it has been seen to test again
	}
	return wouldReturn
}

// unfinished returns the tests that were still running at the end.
func (p *probeResults) unfinished(state *state.State) map[string]bool {
	if p.tests == nil {
		p.tests = map[string]bool{}
		for _, g := range state.Goroutines() {
			p.tests[g.Test] = p.tests[g.Test] || g.Testing
		}
	}
	return p.tests
}
