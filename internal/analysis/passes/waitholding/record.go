package waitholding

import (
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/hb"
	"github.com/syncscope/syncscope/internal/analysis/lockgraph"
	"github.com/syncscope/syncscope/internal/analysis/lockset"
	"github.com/syncscope/syncscope/internal/analysis/stacks"
	"github.com/syncscope/syncscope/internal/idioms"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A recorder samples the waits under locks, and what their counterparts depend on.
type recorder struct {
	*analysis.Pass
	locks      *lockset.Sets
	graph      *lockgraph.Graph
	goroutines *analysis.Table[trace.GoID, goroutine]
	objects    *analysis.Table[trace.ObjectID, object]
	guards     *analysis.Table[trace.ObjectID, guard]
	// waited are the objects with a wait under a lock.
	waited    []*object
	instances map[[2]*trace.Stack]int
	// ended keeps the goroutines that ended last, whose messages may be under way.
	ended    [64]*goroutine
	arrivals analysis.Arrivals
	testEnds map[string]time.Duration
}

// An object is a channel, condition, WaitGroup or semaphore.
type object struct {
	state *state.Object
	// sides[0] is for waits to receive and all the rest, sides[1] for waits to send.
	sides [2]side
	// opened is when a WaitGroup's counter last rose from zero.
	opened int64
	// made is the making of a channel. Nobody can wait on it during what came before.
	made state.Mark
	kept bool
}

func (o *object) side(senders bool) *side {
	if senders {
		return &o.sides[1]
	}
	return &o.sides[0]
}

type side struct {
	// demand and supply count the operations of the waiters and of their counterparts.
	demand, supply int64
	// server is the counterpart, unless there are several.
	server  trace.GoID
	several bool
	waits   []*heldWait
	needs   []dependency
}

// An acquisition is the latest taking of a lock at one place by one goroutine.
type acquisition struct {
	lock    *lockset.Lock
	at      state.Mark
	held    []lockset.Hold
	arrival int
	// shared says that a dependency or another goroutine points to it, so it must not change.
	shared bool
}

// A dependency says that a goroutine took a lock on its way to ending waits.
type dependency struct {
	*acquisition
	// service is the operation that ends waits, and supply counts those before it.
	service state.Mark
	supply  int64
	// kept says that the lock was still held at the service, and relayed that
	// another goroutine performed that, after hearing from this one.
	kept, relayed bool
	// afterwards says that the lock was taken after the service instead.
	afterwards bool
	// place repeats the acquisition's, so that a search of many follows no pointer.
	place lockPlace
}

type lockPlace struct {
	lock  *lockset.Lock
	stack *trace.Stack
}

type goroutine struct {
	state *state.Goroutine
	// acquisitions are its latest, and a few that it has heard of, oldest first.
	acquisitions []*acquisition
	// served has its latest services, on different objects, newest first.
	served [4]service
	// beforeAdd is served as it was before its latest Add, until a go statement or a Done.
	beforeAdd *[4]service
	signal    state.Mark
	// lastTransfer is its latest send or receive, which served lastSide.
	lastTransfer state.Mark
	lastSide     *side
	waits        []*heldWait // those of its latest wait
}

type service struct {
	object *object
	index  int64
}

// Bounds on what is kept. A loop repeats itself, so its first and last rounds stand for all.
const (
	sampleEnds      = 3
	maxSampled      = 48 // of one side of an object
	maxAcquisitions = 12 // of one goroutine
)

// sample adds v to a list that keeps the first few and the last few of those that are alike.
func sample[T any](list []T, v T, alike func(*T) bool) []T {
	count, middle := 0, 0
	for i := range list {
		if alike(&list[i]) {
			if count++; count == sampleEnds+1 {
				middle = i
			}
		}
	}
	if count == 2*sampleEnds {
		list = append(list[:middle], list[middle+1:]...)
	}
	if len(list) < maxSampled {
		list = append(list, v)
	}
	return list
}

func record(pass *analysis.Pass) *recorder {
	r := &recorder{
		Pass: pass, locks: lockset.Of(pass), graph: lockgraph.Of(pass),
		instances: map[[2]*trace.Stack]int{}, testEnds: map[string]time.Duration{},
		goroutines: analysis.PerGoroutine[goroutine](pass), objects: analysis.PerObject[object](pass), guards: analysis.PerObject[guard](pass),
	}
	r.graph.OnEdge(r.onEdge)
	pass.On(r.onRelease, trace.OpRelease)
	pass.On(r.onNew, trace.OpNew)
	pass.On(r.onLifecycle, trace.OpGo, trace.OpEnd, trace.OpTestEnd)
	pass.On(r.onOperation, trace.OpRequest, trace.OpCase, trace.OpAcquire, trace.OpPass, trace.OpRelease, trace.OpCancel,
		trace.OpSend, trace.OpRecv, trace.OpClose, trace.OpWait, trace.OpWake, trace.OpNotify, trace.OpAdd)
	return r
}

func (r *recorder) onLifecycle(step *state.Step) {
	switch g := r.goroutines.Find(step.G); {
	case step.Op == trace.OpTestEnd:
		r.testEnds[step.Text] = step.Time
	case g == nil:
	case step.Op == trace.OpEnd:
		r.ended[step.G%trace.GoID(len(r.ended))] = g
	case g.beforeAdd != nil:
		g.served, g.beforeAdd = *g.beforeAdd, nil // the Add was for the child
	}
}

// onNew notes the making of a channel, if its maker has taken a lock that this could matter for.
func (r *recorder) onNew(step *state.Step) {
	if g := r.goroutines.Find(step.G); g != nil && len(g.acquisitions) > 0 && step.Target != nil && step.Target.Kind == trace.KindChan {
		r.objects.Get(step.Target.ID).made = step.Mark
	}
}

func (r *recorder) onOperation(step *state.Step) {
	o := step.Target
	if o == nil || o.Kind.IsLock() && step.Op != trace.OpAcquire && step.Op != trace.OpPass {
		return
	}
	g := r.goroutines.Get(step.G)
	g.state = step.Goroutine
	for _, w := range g.current(step.Ended) {
		w.ended = step.Index
	}
	switch {
	case o.Kind.IsLock():
		r.noteAcquisition(g, step, r.locks.LockOf(o))
	case step.Flags.Has(trace.Timer):
		for _, w := range g.current(step.Goroutine.Wait) {
			w.timed = true
		}
	case r.locks.MayBeLock(o) && r.locks.IsLock(o):
		r.noteToken(g, step)
	case !stacks.By(idioms.Testing, step.Stack):
		if step.Op != trace.OpAcquire && step.Cause.Valid() {
			r.relay(g, step.Cause)
		}
		r.noteToken(g, step)
		r.operate(g, step)
	}
}

// noteToken notes the step if it takes a token that may be a lock.
func (r *recorder) noteToken(g *goroutine, step *state.Step) {
	if step.Op == trace.OpAcquire || step.Op == trace.OpSend || step.Op == trace.OpRecv {
		if l := r.locks.AwaitedBy(step.Target, step.Op == trace.OpSend); l != nil && l.Size == 1 && !step.Flags.Has(trace.Closed) {
			r.noteAcquisition(g, step, l)
		}
	}
}

func (r *recorder) noteAcquisition(g *goroutine, step *state.Step, lock *lockset.Lock) {
	guard := r.guards.Find(lock.ID)
	if step.Flags.Has(trace.Try) || guard == nil && !stacks.ByUser(step.Stack) {
		return
	}
	at := step.Mark
	if step.Ended != nil {
		at = step.Ended.Since
	}
	a := r.forget(g, lock, at.Stack)
	if a == nil || a.shared {
		a = new(acquisition)
	}
	a.lock, a.at, a.arrival, a.held = lock, at, r.arrivals.Count(at), append(a.held[:0], r.locks.Held(step)...)
	if g.acquisitions = append(g.acquisitions, a); guard != nil && guard.latest != nil && !r.locks.MayBeLock(guard.channel) {
		noteComeback(g, guard, a)
	}
}

// forget makes room for an acquisition, and returns the one that it takes out. One of a
// lock that is held across waits outlasts the others.
func (r *recorder) forget(g *goroutine, lock *lockset.Lock, stack *trace.Stack) *acquisition {
	at := len(g.acquisitions) - 1
	for at >= 0 && (g.acquisitions[at].lock != lock || g.acquisitions[at].at.Stack != stack) {
		at--
	}
	if at < 0 && len(g.acquisitions) == maxAcquisitions {
		at = max(0, slices.IndexFunc(g.acquisitions, func(a *acquisition) bool { return r.guards.Find(a.lock.ID) == nil }))
	}
	if at < 0 {
		return nil
	}
	old := g.acquisitions[at]
	g.acquisitions = append(g.acquisitions[:at], g.acquisitions[at+1:]...)
	return old
}

// noteComeback looks for a wait that did not recur only because its counterpart
// got the lock first, as when a subscriber leaves between two publications.
func noteComeback(g *goroutine, guard *guard, a *acquisition) {
	w := guard.latest
	if g.lastSide == guard.side {
		g.lastSide.addNeed(dependency{acquisition: a, service: g.lastTransfer, afterwards: true})
	}
	if w.hold.Since.Stack == a.at.Stack && w.at.Index < a.at.Index {
		again := *w
		again.again, again.hold.Since = a.at, a.at
		guard.side.addWait(&again)
	}
}

// relay takes over the locks that another goroutine took before it let this one go on:
// its latest, and any that is held across waits.
func (r *recorder) relay(g *goroutine, cause state.Mark) {
	other := r.goroutines.Find(cause.G.ID)
	if other == nil {
		other = r.ended[cause.G.ID%trace.GoID(len(r.ended))]
	}
	if other == nil || other == g || other.state != cause.G {
		return
	}
	for i, a := range other.acquisitions {
		if a.at.Index > cause.Index || a.at.G == g.state || i < len(other.acquisitions)-1 && r.guards.Find(a.lock.ID) == nil {
			continue
		}
		if !slices.ContainsFunc(g.acquisitions, func(own *acquisition) bool {
			return own == a || own.lock == a.lock && own.at.Stack == a.at.Stack && own.at.G == g.state
		}) {
			r.forget(g, a.lock, a.at.Stack)
			a.shared, g.acquisitions = true, append(g.acquisitions, a)
		}
	}
}

// operate takes an operation on an object that goroutines wait on.
func (r *recorder) operate(g *goroutine, step *state.Step) {
	o := r.objects.Get(step.Target.ID)
	o.state = step.Target
	r.noteWait(g, o, step)
	switch amount := max(step.Arg, 1); step.Op {
	case trace.OpRequest, trace.OpCase:
		if o.state.Kind == trace.KindChan || o.state.Kind == trace.KindQueue {
			g.serve(o, step, !step.Flags.Has(trace.Send), 0)
		}
	case trace.OpSend, trace.OpRecv:
		o.side(step.Op == trace.OpSend).demand++
		if g.serve(o, step, step.Op == trace.OpRecv, 1); o.state.Kind == trace.KindChan {
			g.lastTransfer, g.lastSide = step.Mark, o.side(step.Op == trace.OpRecv)
		}
	case trace.OpAcquire:
		o.side(false).demand += amount
	case trace.OpRelease:
		g.serve(o, step, false, amount)
	case trace.OpClose, trace.OpNotify:
		g.serve(o, step, false, 0)
	case trace.OpAdd:
		if g.beforeAdd = nil; step.Arg < 0 {
			g.serve(o, step, false, 0)
			break
		}
		// A goroutine that adds itself owes nothing for what it did before.
		g.beforeAdd = new(g.served)
		if g.previousService(o, step.Index); o.state.Count == step.Arg {
			o.opened = step.Index
		}
	}
	signals := step.Op == trace.OpClose || step.Op == trace.OpSend || step.Op == trace.OpNotify
	if held := step.Goroutine.Held; signals && len(held) > 0 && g.signal.Index < held[0].Since.Index {
		g.signal = step.Mark
	}
}

// previousService returns the index of g's previous operation on o, or 0, and notes this one.
func (g *goroutine) previousService(o *object, index int64) (previous int64) {
	at := len(g.served) - 1
	for i, s := range g.served {
		if s.object == o {
			at, previous = i, s.index
			break
		}
	}
	copy(g.served[1:at+1], g.served[:at])
	g.served[0] = service{o, index}
	return previous
}

// serve samples the locks that a goroutine has taken since it last served the object.
func (g *goroutine) serve(o *object, step *state.Step, senders bool, amount int64) {
	side := o.side(senders)
	side.several = side.several || side.server != 0 && side.server != step.G
	side.server = step.G
	from, service := max(g.previousService(o, step.Index), o.opened), step.Mark
	if step.Op == trace.OpCase && step.Goroutine.Wait != nil {
		service.Stack = step.Goroutine.Wait.Since.Stack
	}
	for _, a := range g.acquisitions {
		if a.at.Index > from && a.lock.Object != o.state && !hb.Before(a.at, o.made) {
			relayed := a.at.G != step.Goroutine
			kept := !relayed && slices.ContainsFunc(step.Goroutine.Held, func(h state.Hold) bool { return h.Object == a.lock.Object })
			side.addNeed(dependency{acquisition: a, service: service, supply: side.supply, kept: kept, relayed: relayed})
		}
	}
	side.supply += amount
}

func (s *side) addNeed(d dependency) {
	d.shared, d.place = true, lockPlace{d.lock, d.at.Stack}
	s.needs = sample(s.needs, d, func(other *dependency) bool { return other.place == d.place && other.afterwards == d.afterwards })
}
