package detect

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// waitHolding predicts that a goroutine will wait with a lock held while the one
// that could end the wait is stopped at that lock. The first reading only notes
// the objects that were waited on under a lock; a survey finds their counterparts.
type waitHolding struct {
	*pass
	tracker gripTracker
	// waitedOn holds those objects, and locks the locks.
	waitedOn, locks map[trace.ObjectID]bool
	instances       map[[2]*trace.Stack]int
}

// maxWaitInstances bounds the objects surveyed for one pair of stacks.
const maxWaitInstances = 32

func newWaitHolding(p *pass) analyzer {
	return &waitHolding{
		pass: p, waitedOn: map[trace.ObjectID]bool{}, locks: map[trace.ObjectID]bool{}, instances: map[[2]*trace.Stack]int{},
	}
}

func (a *waitHolding) ops() []trace.Op {
	return []trace.Op{trace.OpWait, trace.OpRequest, trace.OpCase, trace.OpSend, trace.OpRecv, trace.OpAcquire}
}

func (a *waitHolding) step(step *state.Step) {
	if step.Target == nil || step.Target.Kind.IsLock() || !holdsAny(step.Goroutine) {
		return
	}
	at, ok := waitOf(step)
	if !ok {
		return
	}
	for _, h := range heldAcross(&a.tracker, step, at) {
		key := [2]*trace.Stack{h.since.Stack, at.Stack}
		if (!a.waitedOn[step.Target.ID] || !a.locks[h.res.ID]) && a.instances[key] < maxWaitInstances {
			a.instances[key]++
			a.waitedOn[step.Target.ID], a.locks[h.res.ID] = true, true
		}
	}
}

// waitOf returns where the step's goroutine began an operation that takes
// another goroutine to complete, or would have under another schedule.
func waitOf(step *state.Step) (at state.Mark, ok bool) {
	switch o := step.Target; {
	case o == nil || o.Kind.IsLock() || step.Flags.Has(trace.Try|trace.Timer|trace.Async):
		return at, false
	case step.Op == trace.OpCase && step.Goroutine.Wait != nil:
		at = step.Goroutine.Wait.Since
		at.Flags |= step.Flags
		return at, true
	case step.Op == trace.OpSend:
		at = step.Mark
		at.Flags |= trace.Send
		return at, step.Ended == nil
	case step.Op == trace.OpRecv, step.Op == trace.OpAcquire:
		return step.Mark, step.Ended == nil
	}
	return step.Mark, step.Op == trace.OpWait || step.Op == trace.OpRequest
}

// heldAcross returns the holds that last through a wait, where the user's code is involved.
func heldAcross(t *gripTracker, step *state.Step, at state.Mark) []grip {
	held := t.grips(step)
	if len(held) == 0 || byTesting(at.Stack) {
		return nil
	}
	// Which lock a condition gives up shows only at the next event: a lone one must be it.
	if step.Target.Kind == trace.KindCond && len(held) == 1 {
		return nil
	}
	return slices.DeleteFunc(held, func(h grip) bool {
		return h.res.Object == step.Object || !h.res.valid() || h.res.size > 1 || !byUser(h.since.Stack) && !byUser(at.Stack)
	})
}

// maxLockoutSuspicions bounds the weak predictions for one test.
const maxLockoutSuspicions = 3

func (a *waitHolding) finish() error {
	if len(a.waitedOn) == 0 {
		return nil
	}
	s, err := a.survey()
	if err != nil {
		return err
	}
	lockouts := s.lockouts()
	var pairs [][2]state.Mark
	for _, l := range lockouts {
		at := cmp.Or(l.wait.again, l.wait.at)
		pairs = append(pairs, [2]state.Mark{at, l.errand.lock}, [2]state.Mark{at, l.stop()})
	}
	concurrent, err := a.concurrent(pairs)
	if err != nil {
		return err
	}
	told, suspected := map[string]bool{}, map[string]int{}
	for _, solid := range []bool{true, false} {
		for i, l := range lockouts {
			if l.solid != solid || !concurrent[2*i] || !concurrent[2*i+1] {
				continue
			}
			id := finding.ID(WaitHolding, nestedID(l.wait.hold.since.Stack, l.wait.at.Stack), functionOfFrame(l.errand.lock.Stack.Site()))
			if told[id] || a.happened(l.wait.hold.since.Stack, l.wait.at.Stack) {
				continue
			}
			told[id] = true
			if f := a.describe(id, l, s); solid {
				a.report(f)
			} else if suspected[f.Test]++; suspected[f.Test] <= maxLockoutSuspicions {
				a.suspect(f)
			}
		}
	}
	return nil
}

// stop returns the event at which a goroutine would be stopped by the waiter's lock.
func (l lockout) stop() state.Mark {
	if l.via != nil {
		return l.via.want
	}
	return l.errand.lock
}

func (a *waitHolding) describe(id string, l lockout, s *waitSurvey) Finding {
	w, e := l.wait, l.errand
	verb := "waits on"
	if w.at.Op != trace.OpWait && w.object.Kind != trace.KindSemaphore && w.object.Kind != trace.KindCustom {
		verb = [2]string{"receives from", "sends on"}[sideOf(w.at.Flags.Has(trace.Send))]
	}
	hold, wait := a.placed(holdRole(w.hold.since), w.hold.since, w.hold.res.Object), a.placed(verb, w.at, w.object)
	f := Finding{
		ID: id, Kind: WaitHolding, Evidence: Predicted, Severity: Error, Test: testOfMarks(w.at, e.lock), Sites: []Site{hold, wait},
		Message: fmt.Sprintf("%s is held across a wait on %s, and the goroutine that ends the wait needs it first", hold.Object, wait.Object),
		Detail:  "This run got through because the other goroutine came to the lock at another time. If it comes while the lock is held, neither can go on.",
		Fix:     "release the lock before waiting",
	}
	if l.via != nil {
		f.Sites = append(f.Sites,
			a.placed(holdRole(l.via.hold.since), l.via.hold.since, e.res.Object), a.placed(wantRole(l.via.want), l.via.want, w.hold.res.Object))
	}
	f.Sites = append(f.Sites, a.placed(wantRole(e.lock), e.lock, e.res.Object), a.placed("would then "+serviceVerb(e.service), e.service, w.object))
	switch w.object.Kind {
	case trace.KindCond:
		f.Detail += " Wait gives up only the condition's own lock."
		f.Fix = "wait outside the outer lock, or guard both with one synch.Monitor"
	case trace.KindChan:
		f.Fix = "release the lock before the channel operation; for a send that must not block, use an unbounded synch.Buffer"
	}
	finding.SetPlans(&f, l.plans(s)...)
	return f
}

func serviceVerb(m state.Mark) string {
	switch {
	case m.Op == trace.OpNotify:
		return "signal"
	case m.Op == trace.OpAdd:
		return "call Done on"
	case m.Op == trace.OpClose:
		return "close"
	case m.Op == trace.OpRelease:
		return "release"
	case m.Op == trace.OpSend, m.Flags.Has(trace.Send):
		return "send on"
	}
	return "receive from"
}

// pointBefore returns the point just before the event of a mark.
func pointBefore(m state.Mark, o *trace.Object) schedule.Point {
	if m.Op == trace.OpRequest && o != nil && o.Kind != trace.KindChan && o.Kind != trace.KindQueue || m.Op == trace.OpPass {
		m.Op = trace.OpAcquire
	}
	return schedule.Point{Op: m.Op, Stack: m.Stack}
}

// plans keeps the counterpart from the lock until the waiter has it.
func (l lockout) plans(s *waitSurvey) []schedule.Plan {
	w, e := l.wait, l.errand
	span := spanOf(cmp.Or(w.again, w.at), e.lock, l.stop())
	// The waiter may be back for another wait at any time until its test is over.
	rest := max(span, min(s.lastSeen[w.at.G.Test]-e.lock.Time, maxPause/5)+headStart)
	wait, lock := pointBefore(w.at, w.object), pointBefore(e.lock, e.res.Object)
	// What the waiter does first under the lock may be to call the counterpart off.
	first := cmp.Or(w.first, w.at)
	linger := schedule.Pause{At: pointBefore(first, w.object), Holding: !w.hold.res.token, For: span + headStart}
	if l.via != nil {
		via := schedule.Pause{At: pointBefore(l.via.want, w.hold.res.Object), Holding: true, For: span, Until: wait}
		return []schedule.Plan{
			{Pauses: []schedule.Pause{via, {At: lock, For: 2*span + headStart}}},
			{Pauses: []schedule.Pause{via, {At: lock, For: 2*span + headStart}, linger}},
		}
	}
	plans := []schedule.Plan{{Pauses: []schedule.Pause{{At: lock, For: rest, Until: wait, Skip: e.arrival}}}}
	if e.afterwards {
		return plans
	}
	if e.lock.Index > w.at.Index || w.first.Valid() {
		plans = append(plans, schedule.Plan{Pauses: []schedule.Pause{linger}})
	}
	if e.arrival > 0 {
		plans = append(plans, schedule.Plan{Pauses: []schedule.Pause{{At: lock, For: rest, Until: wait}}})
	}
	return append(plans, schedule.Plan{Pauses: []schedule.Pause{{At: lock, For: rest, Skip: e.arrival, Times: 1}}})
}
