package waitholding

import (
	"slices"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/finding"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/schedule"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// pools suspects deadlocks between a lock and a resource that is handed out under a
// mutex of its own, as database/sql hands out connections. Unless the pool runs dry,
// a trace shows only that inner mutex being taken. So it looks for two patterns:
//
//  1. A borrower calls one function of the pool, takes the outer lock, and calls another.
//  2. A second goroutine calls the first function with the outer lock held.
//
// A monitor whose waiter never had to wait looks much the same. There the borrower
// is the goroutine that takes the outer lock and then notifies.
type pools struct {
	*analysis.Pass
	mutexes *analysis.Table[trace.ObjectID, poolMutex]
	// recent holds the latest two locks that each goroutine took in the user's code, newest first.
	recent *analysis.Table[trace.GoID, [2]recentLock]
	lends  map[[2]*trace.Stack]bool
	found  []poolInversion
	seen   map[[2]*trace.Stack]bool
}

// A poolMutex is a lock that may guard a pool.
type poolMutex struct {
	object *trace.Object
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
	mutex          *poolMutex
	borrow, nested poolUse
}

type recentLock struct {
	mutex *poolMutex
	at    state.Mark
}

// Bounds on the work for each acquisition, and on the candidates that are kept.
const (
	maxPoolUses       = 6
	maxOuterLocks     = 3
	maxPoolInversions = 64
)

func watchPools(pass *analysis.Pass) {
	p := &pools{
		Pass: pass, mutexes: analysis.PerObject[poolMutex](pass), recent: analysis.PerGoroutine[[2]recentLock](pass),
		lends: map[[2]*trace.Stack]bool{}, seen: map[[2]*trace.Stack]bool{},
	}
	pass.On(p.onAcquire, trace.OpAcquire)
	pass.On(p.onNotify, trace.OpNotify)
	pass.AtEnd(analysis.Guesses, p.suspect)
}

func (p *pools) onAcquire(step *state.Step) {
	o, g := step.Target, step.Goroutine
	if o == nil || o.Kind != trace.KindMutex && o.Kind != trace.KindRWMutex || step.Flags.Has(trace.Try) || !stacks.ForUser(step.Stack) {
		return
	}
	m, recent := p.mutexes.Get(o.ID), p.recent.Get(g.ID)
	if m.object = o.Object; m.latest[0].G != g {
		m.latest[0], m.latest[1] = m.latest[1], m.latest[0]
	}
	if first := &m.latest[0]; first.G == g && first.Stack != step.Stack {
		for i := range recent {
			if outer := &recent[i]; outer.mutex != m && outer.at.Index > first.Index && p.mayLend(first.Stack, step.Stack) {
				p.note(m, &m.borrows, poolUse{outer.mutex.object, outer.at, *first, step.Mark})
			}
		}
	}
	m.latest[0] = step.Mark
	for i := max(0, len(g.Held)-1-maxOuterLocks); i < len(g.Held)-1 && len(m.nested) < maxPoolUses; i++ {
		if h := &g.Held[i]; h.Object != o && h.Object.Kind != trace.KindOnce && stacks.ByUser(h.Since.Stack) {
			p.note(m, &m.nested, poolUse{outer: h.Object.Object, lock: h.Since, pool: step.Mark})
		}
	}
	if stacks.ByUser(step.Stack) {
		if recent[0].mutex != m {
			recent[1] = recent[0]
		}
		recent[0] = recentLock{m, step.Mark}
	}
}

// mayLend reports whether two uses of a mutex could be the taking and the return of
// something: they are two methods of one type, or of one of the standard library's pools.
func (p *pools) mayLend(first, second *trace.Stack) bool {
	key := [2]*trace.Stack{first, second}
	lends, known := p.lends[key]
	if !known {
		inPool := stacks.By(idioms.Pool, first) && stacks.By(idioms.Pool, second)
		lends = operator(first) != operator(second) && (inPool || stacks.ByUser(first) && owner(first) == owner(second))
		p.lends[key] = lends
	}
	return lends
}

func operator(s *trace.Stack) string { return stacks.Function(stacks.Operator(s)) }

// owner returns the type whose method performs an operation, or else its package.
func owner(s *trace.Stack) string {
	path, parts := idioms.Split(operator(s))
	if len(parts) > 1 {
		return path + "." + parts[0]
	}
	return path
}

func (p *pools) onNotify(step *state.Step) {
	recent := p.recent.Get(step.G)
	inner, outer := &recent[0], &recent[1]
	if step.Target == nil || step.Target.Kind != trace.KindCond || inner.mutex == nil || operator(step.Stack) != operator(inner.at.Stack) {
		return
	}
	if inner.mutex.notifies = true; outer.mutex != nil {
		p.note(inner.mutex, &inner.mutex.borrows, poolUse{outer: outer.mutex.object, lock: outer.at, back: inner.at})
	}
}

// note keeps a use, unless it is much like one that is kept, and pairs it with those of the other pattern.
func (p *pools) note(m *poolMutex, kept *[]poolUse, use poolUse) {
	if len(*kept) == maxPoolUses {
		return
	}
	alike := 0
	for i := range *kept {
		if k := &(*kept)[i]; k.outer == use.outer && k.lock.Stack == use.lock.Stack && stacks.Operator(k.pool.Stack) == stacks.Operator(use.pool.Stack) {
			if alike++; alike == 2 || k.lock.G == use.lock.G {
				return
			}
		}
	}
	if *kept = append(*kept, use); use.back.Valid() {
		for _, nested := range m.nested {
			p.pair(poolInversion{m, use, nested})
		}
		return
	}
	for _, borrow := range m.borrows {
		p.pair(poolInversion{m, borrow, use})
	}
}

func (p *pools) pair(c poolInversion) {
	borrow, nested := c.borrow, c.nested
	asked, key := operator(nested.pool.Stack), [2]*trace.Stack{borrow.lock.Stack, nested.lock.Stack}
	switch {
	case borrow.outer != nested.outer, !hb.Concurrent(borrow.lock, nested.pool), p.seen[key], len(p.found) == maxPoolInversions:
	case borrow.lock.Flags.Has(trace.Read) && nested.lock.Flags.Has(trace.Read):
	case borrow.pool.Valid() && asked != operator(borrow.pool.Stack):
	case !borrow.pool.Valid() && (asked == operator(borrow.back.Stack) || nested.lock.Index < borrow.lock.Index):
	default:
		p.seen[key], p.found = true, append(p.found, c)
	}
}

func (p *pools) suspect() {
	suspected := map[string]int{}
	for _, c := range p.found {
		// A mutex of the type that has the outer lock is taken for a pool's only if it is seen to wake waiters.
		if !c.mutex.notifies && owner(c.nested.pool.Stack) == owner(c.nested.lock.Stack) {
			continue
		}
		known := func(f finding.Finding) bool {
			return f.Severity == finding.Error && analysis.PointsAt(f, c.borrow.lock.Stack, c.nested.lock.Stack)
		}
		test := analysis.TestOf(c.borrow.lock, c.nested.lock)
		if !slices.ContainsFunc(p.Findings, known) && !slices.ContainsFunc(p.Suspicions, known) && suspected[test] < suspicionsPerTest {
			suspected[test]++
			p.Suspect(p.describe(test, c))
		}
	}
}

func (p *pools) describe(test string, c poolInversion) finding.Finding {
	borrow, nested := c.borrow, c.nested
	id := finding.ID(finding.WaitHolding, stacks.NestedID(nested.lock.Stack, nested.pool.Stack), stacks.Function(borrow.lock.Stack.Site()))
	wait := analysis.Blocks("waits under", nested.pool, c.mutex.object)
	wait.WaitsFor = borrow.lock.G.ID
	f := p.Describe(finding.WaitHolding, finding.Predicted, id, analysis.Does("borrows under", borrow.pool, c.mutex.object),
		analysis.Holds(nested.lock, nested.outer), wait, analysis.Wants(borrow.lock, borrow.outer))
	f.Test = test
	f.Message = p.Name(nested.outer, nested.lock.Stack) + " is held across a wait for something that is given only after taking it"
	f.Detail = "One goroutine asks for a pooled or guarded resource with the lock held. If none is free it waits for another goroutine, which needs the lock first."
	f.Fix = "get the resource before taking the lock, everywhere, or release the lock before asking for it"

	span := analysis.Span(borrow.lock, nested.pool)
	lock := schedule.Point{Op: trace.OpAcquire, Stack: borrow.lock.Stack}
	ask := schedule.Point{Op: trace.OpAcquire, Stack: nested.pool.Stack}
	// The borrower waits before the lock, and the other must not ask until it does.
	pauses := []schedule.Pause{{At: lock, For: span + 2*analysis.HeadStart, Until: ask}}
	if borrow.pool.Valid() {
		pauses = append(pauses, schedule.Pause{At: ask, Holding: true, For: span, Until: lock})
	}
	finding.SetPlans(&f, schedule.Plan{Pauses: pauses})
	return f
}
