// Package signals reports lost notifications, barging, starvation and misuse.
package signals

import (
	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/idmap"
	"github.com/syncscope/syncscope/internal/source/predicate"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// signals finds lost notifications, barging, starvation and misuse. They are
// one analyzer because they share a model of monitors, the answers of the
// source, and one question about happens-before.
type signals struct {
	*analysis.Pass
	source   *predicate.Reader
	limits   starvationLimits
	actors   idmap.Map[trace.GoID, actor]
	subjects idmap.Map[trace.ObjectID, subject]

	// held counts the goroutines that steering holds; steered is its last event.
	held    int
	steered int64
	// offered says that some channel has had a non-blocking send.
	offered bool

	guesses   guesses
	sightings map[formKey]*sighting
	seen      []*sighting
	overtakes map[[2]*trace.Stack]*overtaking
	// ifFailed are findings only if their tests turn out to have failed.
	ifFailed []finding.Finding
	failed   map[string]bool
	misuses  misuses
	probed   probeResults
}

// An actor is what signals knows of a goroutine.
type actor struct {
	birth state.Mark
	// visits are its latest critical sections, on a few of the user's locks.
	visits []visit
	// These are the indexes of its latest events of some sorts, or 0.
	locked int64 // took one of the user's locks
	paused int64 // blocked, slept or received
	heard  int64 // received, or was woken
	// heldAt is where steering last began to hold it.
	heldAt state.Mark
	// returning says that it will retake a lock with no new request.
	returning bool
	// known says that it has acquired something. Until then, in a trace without
	// its start, it may have been waiting all along.
	known bool

	// stay is nil or room, which each new stay reuses.
	stay, room *stay
	ticket     ticket
	streak     *streak
	// drained is a channel that it has just emptied without blocking.
	drained *subject
}

// A subject is what signals knows of an object. Most parts are mostly nil.
type subject struct {
	object *state.Object
	// user says that the user's code has locked it.
	user bool
	// entered is the latest acquisition of such a lock.
	entered state.Mark
	// inside is the critical section in which it was last taken, if any.
	inside state.Hold

	monitor   *monitor
	condition *condition
	line      *waitingLine
	offers    *offers
	group     *group
}

// Analyzer reports lost notifications, barging, starvation and misuse.
var Analyzer = &analysis.Analyzer{
	Name:     "signals",
	Doc:      "reports lost notifications, barging, starvation and misuse",
	Requires: []*analysis.Analyzer{hb.Analyzer},
	Start:    start,
}

func start(pass *analysis.Pass) any {
	s := &signals{source: predicate.NewReader(pass.Source), Pass: pass, limits: limitsOf(pass.Options), failed: map[string]bool{}}
	pass.On(s.step, trace.OpNew, trace.OpFree, trace.OpRequest, trace.OpAcquire, trace.OpRelease, trace.OpTryFail, trace.OpCancel,
		trace.OpWait, trace.OpNotify, trace.OpWake, trace.OpAdd, trace.OpSend, trace.OpRecv,
		trace.OpStart, trace.OpEnd, trace.OpSleep, trace.OpTestEnd, trace.OpMisuse, trace.OpSteer)
	pass.OnProbe(s.probe)
	pass.AtEnd(analysis.Causes, s.finish)
	return nil
}

func (s *signals) actor(id trace.GoID) *actor {
	a := s.actors.Get(id)
	if a == nil {
		a = new(actor)
		s.actors.Put(id, a)
	}
	return a
}

func (s *signals) subject(o *state.Object) *subject {
	u := s.subjects.Get(o.ID)
	if u == nil || u.object != o {
		u = &subject{object: o}
		s.subjects.Put(o.ID, u)
	}
	return u
}

func (s *signals) step(step *state.Step) {
	switch {
	case step.Op == trace.OpMisuse:
		s.misused(step)
	case step.Target == nil:
		s.stepAlone(step)
	case step.Op == trace.OpNew:
		s.firstUse(step)
	case step.Op == trace.OpFree:
		if u := s.subjects.Get(step.Target.ID); u != nil {
			s.conclude(u)
			s.subjects.Delete(step.Target.ID)
		}
	case step.Target.Kind == trace.KindChan:
		s.stepChannel(step, s.actor(step.G))
	default:
		s.stepObject(step, s.actor(step.G), s.subject(step.Target))
	}
}

// stepAlone takes an event with no object.
func (s *signals) stepAlone(step *state.Step) {
	switch step.Op {
	case trace.OpStart:
		if step.Cause.Valid() {
			s.actor(step.G).birth = step.Cause
		}
	case trace.OpEnd:
		s.ended(step.Goroutine)
	case trace.OpRequest:
		s.blocks(step, s.actor(step.G), trace.OpRecv)
	case trace.OpSleep:
		s.blocks(step, s.actor(step.G), trace.OpSleep)
	case trace.OpTestEnd:
		if step.Flags.Has(trace.Failed) {
			s.failed[step.Text] = true
		}
	case trace.OpSteer:
		s.steered = step.Index
		if step.Flags.Has(trace.Final) {
			s.held = max(s.held-1, 0)
		} else {
			s.held++
			s.actor(step.G).heldAt = step.Mark
		}
	}
}

// steeredSince reports whether steering has held anyone since the given event.
func (s *signals) steeredSince(index int64) bool { return s.held > 0 || s.steered > index }

func (s *signals) stepChannel(step *state.Step, a *actor) {
	if step.Target.Capacity == 1 && (step.Op == trace.OpSend || step.Op == trace.OpRecv) {
		s.takenInside(step, a, s.subject(step.Target))
	}
	switch step.Op {
	case trace.OpRequest:
		if !step.Flags.Has(trace.Send) {
			s.blocks(step, a, trace.OpRecv)
		}
		s.queuedBehind(step, a, s.subjects.Get(step.Target.ID))
	case trace.OpTryFail:
		s.offer(step, a)
		s.tryFailed(step, a, s.subject(step.Target))
	case trace.OpSend:
		if step.Flags.Has(trace.Try) {
			s.offer(step, a)
		}
		if !s.offered {
			return
		}
		if u := s.subjects.Get(step.Target.ID); u != nil && u.line != nil {
			s.granted(step, a, u)
		}
	case trace.OpRecv:
		a.paused, a.heard = step.Index, step.Index
		if step.Ended == nil && step.Cause.Valid() && !step.Flags.Has(trace.Try) {
			s.blocks(step, a, trace.OpRecv)
		}
		if st := a.stay; st != nil && st.phase == asleep && st.condition == nil && !st.behind {
			if s.roused(step, st); !st.shape.Retests && !st.shape.ActsUntested() {
				s.handedOver(a, st)
			}
		}
		if s.offered {
			s.received(step, a)
		}
	}
}

func (s *signals) stepObject(step *state.Step, a *actor, u *subject) {
	switch step.Op {
	case trace.OpAcquire:
		if u.line != nil {
			s.granted(step, a, u)
		}
		a.returning = false
		s.takenInside(step, a, u)
		if step.Target.Kind == trace.KindSemaphore {
			s.checkPermits(step)
		} else if step.Target.Kind != trace.KindOnce && step.Target.Kind.IsLock() {
			s.enter(step, a, u)
		}
		a.known = true
	case trace.OpRelease:
		if step.Target.Kind == trace.KindSemaphore {
			s.checkPermits(step)
		} else if u.user {
			s.leave(step, a, u)
		}
	case trace.OpRequest:
		s.queued(step, a, u)
		s.queuedBehind(step, a, u)
	case trace.OpSend, trace.OpRecv:
		if u.line != nil {
			s.granted(step, a, u)
		}
	case trace.OpTryFail:
		s.tryFailed(step, a, u)
	case trace.OpWait:
		a.paused = step.Index
		if step.Target.Kind == trace.KindWaitGroup {
			s.awaitGroup(step, a, u)
		} else if step.Target.Order != trace.OrderNone {
			s.queued(step, a, u)
		}
	case trace.OpNotify:
		if step.Target.Kind == trace.KindCond {
			a.returning = a.returning || step.Target.Traits&trace.Handoff != 0 && len(step.Woken) > 0
			s.notified(step, a, u)
		}
	case trace.OpWake, trace.OpCancel:
		s.waitEnded(step, a, u)
	case trace.OpAdd:
		s.added(step, a, u)
	}
}

func (s *signals) waitEnded(step *state.Step, a *actor, u *subject) {
	switch {
	case u.line == nil || step.Ended == nil:
	case step.Op == trace.OpCancel:
		s.withdrawn(step, a, u)
	default:
		s.granted(step, a, u)
	}
	a.heard = step.Index
	switch step.Target.Kind {
	case trace.KindCond:
		a.returning = true
		if a.stay != nil && a.stay.phase == asleep {
			s.roused(step, a.stay)
		}
	case trace.KindWaitGroup:
		if u.group != nil && step.Op == trace.OpWake && step.Ended != nil {
			u.group.wait, u.group.returned = step.Ended.Since, step.Mark
		}
	}
}

func (s *signals) ended(g *state.Goroutine) {
	s.endedHolding(g)
	if a := s.actors.Get(g.ID); a != nil {
		s.endStay(a)
		s.actors.Delete(g.ID)
	}
}

// conclude makes the predictions about an object whose story is over.
func (s *signals) conclude(u *subject) {
	if u.condition != nil && u.condition.monitor != nil {
		s.predictLost(u.condition)
	}
	if u.monitor != nil {
		s.predictBarging(u.monitor)
		s.predictLateFetch(u.monitor)
	}
	if u.offers != nil {
		s.predictDropped(u)
	}
	s.freedHeld(u.object)
}

func (s *signals) finish() {
	goroutines := s.State.Goroutines()
	s.finishMisuse(goroutines)
	for _, g := range goroutines {
		if a := s.actors.Get(g.ID); a != nil {
			s.stillWaiting(g, a)
			if s.asleepForGood(g) && !s.Explained(g.ID) {
				s.explainSleeper(g, a)
				s.explainReceiver(g, a)
			} else if s.abandoned(g, a) {
				s.explainSleeper(g, a)
			}
		}
	}
	for _, u := range s.subjectsInOrder() {
		s.conclude(u)
	}
	for _, f := range s.ifFailed {
		if s.failed[f.Test] {
			s.Report(f)
		}
	}
	s.reportSightings()
	s.reportOvertakes()
	s.reportGuesses()
}

// asleepForGood reports whether g was still blocked when the program was over.
func (s *signals) asleepForGood(g *state.Goroutine) bool {
	if g.Wait == nil || g.Wait.Notified.Valid() || s.Info.MissingEnd {
		return false
	}
	return s.Info.AllAsleep || s.State.Over && (g.State == trace.StateBlocked || g.State == trace.StateForever)
}

// atWork reports whether g could have done more, had the program not ended.
func atWork(g *state.Goroutine) bool {
	if g == nil || g.Ended || g.Main || g.Testing || g.Tested {
		return false
	}
	return g.State != 0 && g.State != trace.StateBlocked && g.State != trace.StateForever
}

// inHang reports whether g is part of a test or program that could not finish.
func (s *signals) inHang(g *state.Goroutine) bool {
	if !s.Info.AllAsleep && !s.State.Census.Flags.Has(trace.Hung) {
		return false
	}
	return g.Test == "" || s.probed.unfinished(s.State)[g.Test]
}
