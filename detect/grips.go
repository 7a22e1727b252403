package detect

import (
	"slices"

	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A resource is something that goroutines hold: a lock, or the tokens of a
// semaphore or a buffered channel. Tokens count only while every goroutine that
// gives one back had taken one; otherwise they are messages. A channel is two
// resources, since a token can be taken by sending or by receiving.
type resource struct {
	*trace.Object
	token, byRecv   bool
	proved, refuted bool
	size            int64     // how many tokens there are
	twin            *resource // the channel's other direction
	// exclusive says that it was ever held alone, and written that a writer
	// asked for it in a way that holds back readers.
	exclusive, written bool
	handedOver         bool

	vertex
	uses *lockUses
}

// valid reports whether r has behaved as a lock so far.
func (r *resource) valid() bool {
	return !r.token || r.proved && !r.refuted && (!r.byRecv || !r.twin.valid())
}

func resourceOf(o *state.Object) *resource {
	if r, ok := o.Notes.(*resource); ok {
		return r
	}
	r := &resource{Object: o.Object, size: 1}
	switch o.Kind {
	case trace.KindSemaphore:
		r.token, r.size, r.refuted = true, o.Initial, o.Initial == 0
	case trace.KindChan:
		r.token, r.size = true, o.Capacity
		r.twin = &resource{Object: o.Object, token: true, byRecv: true, twin: r}
	}
	o.Notes = r
	return r
}

// servesAsLock reports whether a channel or semaphore has been used as a lock so far.
func servesAsLock(o *state.Object) bool {
	r, ok := o.Notes.(*resource)
	return ok && r.token && (r.valid() || r.twin != nil && r.twin.valid())
}

// A grip is a hold on a resource.
type grip struct {
	res    *resource
	since  state.Mark
	weight int64
}

func (g *grip) read() bool { return g.since.Flags.Has(trace.Read) }

// A gripper is what is noted of a goroutine.
type gripper struct {
	tokens []heldToken
	woke   bool // its next acquisition ends a wait on a condition
	recent recentLocks
	trail  *trail
}

type heldToken struct {
	grip
	// pending are edges that count only if the token is given back.
	pending []pendingEdge
	// age counts the goroutine's wants since it took the token.
	age int
}

func gripperOf(g *state.Goroutine) *gripper {
	notes, ok := g.Notes.(*gripper)
	if !ok {
		notes = new(gripper)
		g.Notes = notes
	}
	return notes
}

// holdsAny reports whether g holds a lock, or a token that is known to be one.
func holdsAny(g *state.Goroutine) bool {
	if notes, ok := g.Notes.(*gripper); ok {
		for i := range notes.tokens {
			if notes.tokens[i].res.valid() {
				return true
			}
		}
	}
	return len(g.Held) > 0
}

// A want is an attempt to take a resource that could block.
type want struct {
	res *resource
	// op is the operation as a schedule.Point names it.
	op trace.Op
	// weak says that something else could end the wait.
	weak bool
}

// A gripTracker follows who holds and who wants resources.
type gripTracker struct {
	// onWant is called for each want of a goroutine that holds something, and
	// onReturn as a goroutine gives back its last token of a resource.
	onWant   func(step *state.Step, w want, held []grip)
	onReturn func(*heldToken)
	held     []grip
}

var gripOps = []trace.Op{
	trace.OpRequest, trace.OpAcquire, trace.OpRelease, trace.OpPass, trace.OpWake, trace.OpSend, trace.OpRecv,
}

// Bounds on what one goroutine is taken to hold. One that takes a thousand
// locks would otherwise make half a million edges.
const (
	outerGrips     = 4
	innerGrips     = 28
	unprovedTokens = 4
	provedTokens   = 16
	maxTokenAge    = 1000 // at which one that was never given back is taken for a message
)

func (t *gripTracker) step(step *state.Step) {
	o := step.Target
	switch {
	case o == nil || step.Flags.Has(trace.Async|trace.Timer):
	case o.Kind.IsLock():
		if step.Op != trace.OpRelease {
			t.lock(step)
		}
	case o.Kind == trace.KindCond:
		gripperOf(step.Goroutine).woke = step.Op == trace.OpWake
	case o.Kind == trace.KindSemaphore && step.Op == trace.OpRelease:
		t.give(step, resourceOf(o), step.Arg)
	case o.Kind == trace.KindSemaphore:
		t.take(step, resourceOf(o), trace.OpAcquire, step.Arg)
	case o.Kind == trace.KindChan && o.Capacity > 0:
		t.channel(step)
	}
}

func (t *gripTracker) lock(step *state.Step) {
	r, g := resourceOf(step.Target), gripperOf(step.Goroutine)
	w := want{res: r, op: trace.OpAcquire, weak: step.Flags.Has(trace.Cancellable)}
	if g.woke {
		w.op, g.woke = trace.OpWake, false
	}
	if !step.Flags.Has(trace.Read) {
		r.exclusive = true
		r.written = r.written || r.Kind == trace.KindRWMutex && !step.Flags.Has(trace.Try) && r.Traits&trace.ReadersFirst == 0
	}
	if len(g.tokens) > 0 || len(step.Goroutine.Held) > 1 || len(step.Goroutine.Held) == 1 && step.Op != trace.OpAcquire {
		t.want(step, w)
	}
}

func (t *gripTracker) want(step *state.Step, w want) {
	// A want that had to wait was seen at its request, unless that was a select's.
	if step.Flags.Has(trace.Try) || step.Ended != nil && step.Ended.Object != nil {
		return
	}
	if held := t.grips(step); len(held) > 0 {
		t.onWant(step, w, held)
	}
}

// grips returns what the step's goroutine held before the step, until the next call.
func (t *gripTracker) grips(step *state.Step) []grip {
	t.held = t.held[:0]
	locks := step.Goroutine.Held
	if step.Op == trace.OpAcquire && step.Target.Kind.IsLock() {
		locks = locks[:len(locks)-1]
	}
	for i := 0; i < len(locks); i++ {
		if i == outerGrips {
			i = max(i, len(locks)-innerGrips)
		}
		t.held = append(t.held, grip{resourceOf(locks[i].Object), locks[i].Since, 1})
	}
	if g, ok := step.Goroutine.Notes.(*gripper); ok {
		for i := 0; i < len(g.tokens); i++ {
			token := &g.tokens[i]
			if token.age++; token.res.refuted || !token.res.proved && token.age > maxTokenAge {
				g.tokens = slices.Delete(g.tokens, i, i+1)
				i--
			} else {
				t.held = append(t.held, token.grip)
			}
		}
	}
	return t.held
}

func (t *gripTracker) channel(step *state.Step) {
	o := step.Target
	bySend := resourceOf(o)
	byRecv := bySend.twin
	switch {
	case step.Flags.Has(trace.Closed):
		bySend.refuted, byRecv.refuted = bySend.refuted || !bySend.proved, byRecv.refuted || !byRecv.proved
	case step.Op == trace.OpRequest && step.Flags.Has(trace.Send):
		t.take(step, bySend, trace.OpSend, 1)
	case step.Op == trace.OpRequest:
		t.take(step, byRecv, trace.OpRecv, 1)
	case step.Op == trace.OpSend && o.Count == o.Sent: // nothing was received yet, so this may be filling a pool
		byRecv.size = o.Count
		t.take(step, bySend, trace.OpSend, 1)
	case step.Op == trace.OpSend:
		t.give(step, byRecv, 1)
		t.take(step, bySend, trace.OpSend, 1)
	case step.Op == trace.OpRecv:
		t.give(step, bySend, 1)
		t.take(step, byRecv, trace.OpRecv, 1)
	}
}

func (t *gripTracker) take(step *state.Step, r *resource, op trace.Op, weight int64) {
	if r.refuted {
		return
	}
	r.exclusive = true
	t.want(step, want{res: r, op: op, weak: step.Flags.Has(trace.Select | trace.Cancellable)})
	if step.Op == trace.OpRequest {
		return
	}
	g := gripperOf(step.Goroutine)
	if token := g.token(r); token != nil {
		token.weight += weight
		return
	}
	g.makeRoom()
	g.tokens = append(g.tokens, heldToken{grip: grip{r, step.Mark, weight}})
}

func (t *gripTracker) give(step *state.Step, r *resource, weight int64) {
	if r.refuted {
		return
	}
	g := gripperOf(step.Goroutine)
	token := g.token(r)
	if token == nil {
		r.refuted = true
		return
	}
	r.proved = true
	if token.weight -= weight; token.weight <= 0 {
		if t.onReturn != nil {
			t.onReturn(token)
		}
		g.tokens = slices.DeleteFunc(g.tokens, func(t heldToken) bool { return t.res == r })
	}
}

func (g *gripper) token(r *resource) *heldToken {
	for i := range g.tokens {
		if g.tokens[i].res == r {
			return &g.tokens[i]
		}
	}
	return nil
}

// makeRoom forgets the tokens that were messages, or most likely were.
func (g *gripper) makeRoom() {
	unproved := 0
	for i := len(g.tokens) - 1; i >= 0; i-- {
		r := g.tokens[i].res
		if !r.proved {
			unproved++
		}
		if r.refuted || !r.proved && unproved >= unprovedTokens || len(g.tokens)-i >= provedTokens {
			g.tokens = slices.Delete(g.tokens, i, i+1)
		}
	}
}
