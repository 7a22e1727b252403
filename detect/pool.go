package detect

import (
	"slices"

	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// pools suspects deadlocks between a lock and a resource that is handed out
// under a mutex of its own, as database/sql hands out connections. Unless the
// pool runs dry, a trace shows only that inner mutex being taken. So it looks
// for a borrower, who calls one function of the pool, takes the outer lock and
// then calls another, and for a second goroutine that calls the first function
// with the outer lock held.
//
// A monitor whose waiter never had to wait looks much the same. There the
// borrower is the goroutine that takes the outer lock and then notifies.
type pools struct {
	*pass
	found []poolInversion
	seen  map[[2]*trace.Stack]int
}

// lockUses is what is noted of a lock that may guard a pool.
type lockUses struct {
	latest [2]state.Mark // by different goroutines, newest first
	// borrows and nested hold a few of each pattern.
	borrows, nested []poolUse
	// notifies says that it guards a condition.
	notifies bool
}

// A poolUse pairs the taking of an outer lock with a use of the pool's mutex.
type poolUse struct {
	outer      *trace.Object
	lock, pool state.Mark
	// back is a borrower's second use. Where it notifies, there is no first.
	back state.Mark
}

type poolInversion struct {
	mutex          *resource
	borrow, nested poolUse
}

// recentLocks are the latest locks that a goroutine took in the user's code, newest first.
type recentLocks [2]struct {
	res  *resource
	mark state.Mark
}

const (
	maxPoolUses       = 6
	maxPoolInversions = 64
	maxPoolSuspicions = 3
)

func newPools(p *pass) analyzer { return &pools{pass: p, seen: map[[2]*trace.Stack]int{}} }

func (a *pools) ops() []trace.Op { return []trace.Op{trace.OpAcquire, trace.OpNotify} }

func (a *pools) step(step *state.Step) {
	switch o := step.Target; {
	case o == nil:
	case step.Op == trace.OpNotify:
		a.notify(step)
	case (o.Kind == trace.KindMutex || o.Kind == trace.KindRWMutex) && !step.Flags.Has(trace.Try):
		a.acquire(step)
	}
}

func (a *pools) acquire(step *state.Step) {
	g, r := step.Goroutine, resourceOf(step.Target)
	recent := &gripperOf(g).recent
	if r.uses == nil {
		r.uses = new(lockUses)
	}
	uses := r.uses
	if uses.latest[0].G != g {
		uses.latest[0], uses.latest[1] = uses.latest[1], uses.latest[0]
	}
	if first := &uses.latest[0]; first.G == g && first.Stack != step.Stack {
		for i := range recent {
			if outer := &recent[i]; outer.res != nil && outer.res != r && outer.mark.Index > first.Index && lendsOut(first.Stack, step.Stack) {
				a.note(r, &uses.borrows, poolUse{outer.res.Object, outer.mark, *first, step.Mark})
			}
		}
	}
	uses.latest[0] = step.Mark
	if n := len(g.Held); n > 1 {
		for i := max(0, n-4); i < n-1; i++ {
			if h := &g.Held[i]; h.Object != step.Target && h.Object.Kind != trace.KindOnce && byUser(h.Since.Stack) {
				a.note(r, &uses.nested, poolUse{outer: h.Object.Object, lock: h.Since, pool: step.Mark})
			}
		}
	}
	if byUser(step.Stack) {
		if recent[0].res != r {
			recent[1] = recent[0]
		}
		recent[0].res, recent[0].mark = r, step.Mark
	}
}

// lendsOut reports whether two uses of a mutex could be the taking and the
// return of something. In the standard library, few packages lend anything.
func lendsOut(first, second *trace.Stack) bool {
	first, second = operator(first), operator(second)
	if first == nil || second == nil || first.Function == second.Function {
		return false
	}
	if first.Origin == trace.OriginUser {
		return first.File == second.File
	}
	return inPackage(first, "database/sql") && inPackage(second, "database/sql")
}

func (a *pools) notify(step *state.Step) {
	recent := &gripperOf(step.Goroutine).recent
	inner, outer := &recent[0], &recent[1]
	if step.Target.Kind != trace.KindCond || inner.res == nil || functionOfFrame(operator(step.Stack)) != operator(inner.mark.Stack).Function {
		return
	}
	if inner.res.uses.notifies = true; outer.res != nil {
		a.note(inner.res, &inner.res.uses.borrows, poolUse{outer: outer.res.Object, lock: outer.mark, back: inner.mark})
	}
}

// note keeps a use, unless it is much like one that is kept, and pairs it with those of the other pattern.
func (a *pools) note(mutex *resource, kept *[]poolUse, use poolUse) {
	if len(*kept) == maxPoolUses {
		return
	}
	alike := 0
	for i := range *kept {
		if k := &(*kept)[i]; k.outer == use.outer && k.lock.Stack == use.lock.Stack && operator(k.pool.Stack) == operator(use.pool.Stack) {
			if alike++; alike == 2 || k.lock.G == use.lock.G {
				return
			}
		}
	}
	*kept = append(*kept, use)
	if use.back.Valid() {
		for _, nested := range mutex.uses.nested {
			a.pair(poolInversion{mutex, use, nested})
		}
		return
	}
	for _, borrow := range mutex.uses.borrows {
		a.pair(poolInversion{mutex, borrow, use})
	}
}

func (a *pools) pair(c poolInversion) {
	borrow, nested := c.borrow, c.nested
	asked := functionOfFrame(operator(nested.pool.Stack))
	switch {
	case asked == "", borrow.outer != nested.outer, borrow.lock.G == nested.lock.G, len(a.found) == maxPoolInversions:
	case borrow.lock.Flags.Has(trace.Read) && nested.lock.Flags.Has(trace.Read):
	case borrow.pool.Valid() && asked != operator(borrow.pool.Stack).Function:
	case !borrow.pool.Valid() && (asked == operator(borrow.back.Stack).Function || nested.lock.Index < borrow.lock.Index):
	default:
		key := [2]*trace.Stack{borrow.lock.Stack, nested.lock.Stack}
		if a.seen[key]++; a.seen[key] <= 4 {
			a.found = append(a.found, c)
		}
	}
}

func (a *pools) finish() error {
	// Code beside the outer lock's own is taken for a pool only if it is seen to wake waiters.
	a.found = slices.DeleteFunc(a.found, func(c poolInversion) bool {
		return !c.mutex.uses.notifies && operator(c.nested.pool.Stack).File == operator(c.nested.lock.Stack).File
	})
	var pairs [][2]state.Mark
	for _, c := range a.found {
		pairs = append(pairs, [2]state.Mark{c.borrow.lock, c.nested.pool})
	}
	concurrent, err := a.concurrent(pairs)
	if err != nil {
		return err
	}
	perTest := map[string]int{}
	for i, c := range a.found {
		stacks := []*trace.Stack{c.borrow.lock.Stack, c.nested.lock.Stack}
		known := func(f Finding) bool { return f.Severity == Error && pointsAt(f, stacks) }
		if !concurrent[i] || slices.ContainsFunc(a.result.Findings, known) || slices.ContainsFunc(a.result.Suspicions, known) {
			continue
		}
		if f := a.describe(c); perTest[f.Test] < maxPoolSuspicions {
			perTest[f.Test]++
			a.suspect(f)
		}
	}
	return nil
}

func (a *pools) describe(c poolInversion) Finding {
	borrow, nested := c.borrow, c.nested
	hold := a.placed(holdRole(nested.lock), nested.lock, nested.outer)
	f := Finding{
		ID:   finding.ID(WaitHolding, nestedID(nested.lock.Stack, nested.pool.Stack), functionOfFrame(borrow.lock.Stack.Site())),
		Kind: WaitHolding, Evidence: Predicted, Severity: Error, Test: testOfMarks(borrow.lock, nested.lock),
		Message: hold.Object + " is held across a wait for something that is given only after taking it",
		Detail:  "One goroutine asks for a pooled or guarded resource with the lock held. If none is free it waits for another goroutine, which needs the lock first.",
		Fix:     "get the resource before taking the lock, everywhere, or release the lock before asking for it",
	}
	if borrow.pool.Valid() {
		f.Sites = append(f.Sites, a.placed("borrows under", borrow.pool, c.mutex.Object))
	}
	f.Sites = append(f.Sites, hold, a.placed("waits under", nested.pool, c.mutex.Object), a.placed(wantRole(borrow.lock), borrow.lock, borrow.outer))

	span := spanOf(borrow.lock, nested.pool)
	lock := schedule.Point{Op: trace.OpAcquire, Stack: borrow.lock.Stack}
	ask := schedule.Point{Op: trace.OpAcquire, Stack: nested.pool.Stack}
	// The borrower waits before the lock, and the other must not ask until it does.
	pauses := []schedule.Pause{{At: lock, For: span + 2*headStart, Until: ask}}
	if borrow.pool.Valid() {
		pauses = append(pauses, schedule.Pause{At: ask, Holding: true, For: span, Until: lock})
	}
	finding.SetPlans(&f, []schedule.Plan{{Pauses: pauses}}...)
	return f
}
