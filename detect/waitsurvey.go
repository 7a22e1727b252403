package detect

import (
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A waitSurvey reads the trace again for the objects that were waited on under a
// lock, and samples the waits and the locks that their counterparts took on the way.
type waitSurvey struct {
	*waitHolding
	tracker  gripTracker
	channels map[trace.ObjectID]*waitedObject
	// feeders holds, for each pair of locks, a place where the second is wanted under the first.
	feeders map[[2]trace.ObjectID]*feeder
	// waitsUnder holds the latest wait on a channel under each taking of a lock.
	waitsUnder map[errandKey]*heldWait
	// departed keeps the trails of the goroutines that ended last, whose messages may be under way.
	departed [64]struct {
		g     *state.Goroutine
		trail *trail
	}
	arrivals arrivals
	lastSeen map[string]time.Duration // by test
}

// A waitedObject is a channel, condition, WaitGroup or semaphore.
type waitedObject struct {
	state *state.Object
	// sides[0] is for waits to receive and all the rest, sides[1] for waits to send.
	sides [2]waitedSide
	// opened is when a WaitGroup's counter last rose from zero.
	opened int64
}

type waitedSide struct {
	// demand and supply count the operations of the waiters and of their counterparts.
	demand, supply int64
	// server is the counterpart, unless there are several.
	server  trace.GoID
	several bool
	waits   map[waitKey]*sample[*heldWait]
	errands map[errandKey]*sample[*errand]
}

type waitKey struct {
	lock       trace.ObjectID
	hold, wait *trace.Stack
	full       bool
}

type errandKey struct {
	lock       trace.ObjectID
	stack      *trace.Stack
	afterwards bool
}

// A heldWait is one wait under one lock.
type heldWait struct {
	object *trace.Object
	hold   grip
	held   []grip
	// first is an earlier operation under the lock that others could notice.
	at, first state.Mark
	// again, if valid, is a later taking of the lock at the same place, which might have led to the wait again.
	again   state.Mark
	ordinal int64 // the side's demand once it is through
	ended   int64 // the index of its OpWake
	// escapes says that a select or a context could end it. With void it blocks
	// nobody for long: it has a time-out, or the lock is given up.
	escapes, void bool
}

// An errand is the taking of a lock by a goroutine on its way to ending waits.
type errand struct {
	res     *resource
	lock    state.Mark
	held    []grip
	arrival int
	// service is the operation that ends waits, and supply counts those before the lock.
	service state.Mark
	supply  int64
	// kept says that the lock was still held at the service, and relayed that
	// another goroutine performed that, after hearing from this one.
	kept, relayed bool
	// afterwards says that the lock was taken after the service instead.
	afterwards bool
}

type feeder struct {
	hold grip
	want state.Mark
}

// A trail is the recent past of one goroutine.
type trail struct {
	errands []errand // one for each stack, oldest first
	// served is the index of its latest operation on each surveyed object.
	served map[trace.ObjectID]int64
	// added is the WaitGroup of its latest Add, which replaced beforeAdd in served.
	added     trace.ObjectID
	beforeAdd int64
	signal    state.Mark
	// lastService is its latest operation on a surveyed channel, which served lastSide.
	lastService state.Mark
	lastSide    *waitedSide
	wait        []*heldWait // those of its latest wait
}

// Bounds on the survey.
const (
	sampleEnds  = 4
	maxErrands  = 12  // of one goroutine
	maxSampled  = 64  // samples of one side of an object
	maxLockouts = 128 // pairs with the same sites
)

func (a *waitHolding) survey() (*waitSurvey, error) {
	s := &waitSurvey{
		waitHolding: a, channels: map[trace.ObjectID]*waitedObject{}, feeders: map[[2]trace.ObjectID]*feeder{},
		waitsUnder: map[errandKey]*heldWait{}, lastSeen: map[string]time.Duration{},
	}
	s.tracker.onWant = s.feed
	_, err := state.Run(a.trace, func(_ *state.State, step *state.Step) bool {
		s.step(step)
		return true
	})
	return s, err
}

func (s *waitSurvey) trail(g *state.Goroutine) *trail {
	notes := gripperOf(g)
	if notes.trail == nil {
		notes.trail = new(trail)
	}
	return notes.trail
}

// current returns what was noted of the wait w.
func (t *trail) current(w *state.Wait) []*heldWait {
	if w == nil || len(t.wait) == 0 || t.wait[0].at.Index != w.Since.Index {
		return nil
	}
	return t.wait
}

func (s *waitSurvey) feed(step *state.Step, w want, held []grip) {
	if !s.locks[w.res.ID] {
		return
	}
	for _, h := range held {
		if key := [2]trace.ObjectID{h.res.ID, w.res.ID}; !h.res.token && s.feeders[key] == nil && len(s.feeders) < maxCycles {
			s.feeders[key] = &feeder{h, step.Mark}
		}
	}
}

func (s *waitSurvey) step(step *state.Step) {
	if slices.Contains(gripOps, step.Op) {
		s.tracker.step(step)
	}
	o := step.Target
	if step.Op == trace.OpTestEnd {
		s.lastSeen[step.Text] = step.Time
	}
	if step.Op == trace.OpGo {
		if t := s.trail(step.Goroutine); t.added != 0 {
			t.served[t.added], t.added = t.beforeAdd, 0 // the Add was for the child
		}
	}
	if step.Op == trace.OpEnd {
		slot := &s.departed[step.G%trace.GoID(len(s.departed))]
		slot.g, slot.trail = step.Goroutine, s.trail(step.Goroutine)
	}
	if o == nil {
		return
	}
	t := s.trail(step.Goroutine)
	switch step.Op {
	case trace.OpAcquire, trace.OpPass:
		if o.Kind.IsLock() || s.locks[o.ID] {
			s.noteErrand(t, step)
		}
	case trace.OpSend, trace.OpRecv, trace.OpWake:
		if r, ok := o.Notes.(*resource); ok && s.locks[o.ID] && gripperOf(step.Goroutine).token(r) != nil {
			s.noteErrand(t, step)
		} else if step.Cause.Valid() && !byTesting(step.Stack) {
			s.relay(t, step.Cause)
		}
	case trace.OpCase:
		for _, w := range t.current(step.Goroutine.Wait) {
			w.void = w.void || step.Flags.Has(trace.Timer)
		}
	case trace.OpRelease:
		// This is a condition giving up its own lock, or a lock being released for its holder.
		if holder := step.Released.Since.G; holder != nil {
			resourceOf(o).handedOver = o.HandedOver
			for _, w := range s.trail(holder).current(holder.Wait) {
				w.void = w.void || w.hold.res.Object == o.Object
			}
		}
	}
	for _, w := range t.current(step.Ended) {
		w.ended = step.Index
	}
	if s.waitedOn[o.ID] {
		s.operate(t, step)
	}
	if step.Op == trace.OpClose || step.Op == trace.OpSend || step.Op == trace.OpNotify {
		if held := step.Goroutine.Held; len(held) > 0 && t.signal.Index < held[0].Since.Index {
			t.signal = step.Mark
		}
	}
}

func (s *waitSurvey) noteErrand(t *trail, step *state.Step) {
	if step.Flags.Has(trace.Try) || !s.locks[step.Target.ID] && !byUser(step.Stack) {
		return
	}
	e := errand{res: resourceOf(step.Target), lock: step.Mark}
	if step.Ended != nil {
		e.lock = step.Ended.Since
	}
	if s.locks[e.res.ID] {
		e.arrival, e.held = s.arrivals.count(e.lock), slices.Clone(s.tracker.grips(step))
		s.noteComeback(t, e)
	}
	s.remember(t, e)
}

// noteComeback looks for a wait that did not recur only because its counterpart
// got the lock first, as when a subscriber leaves between two publications.
func (s *waitSurvey) noteComeback(t *trail, e errand) {
	if side := t.lastSide; side != nil {
		after := e
		after.service, after.afterwards = t.lastService, true
		addSample(&side.errands, errandKey{e.res.ID, e.lock.Stack, true}, &after)
	}
	if w := s.waitsUnder[errandKey{lock: e.res.ID, stack: e.lock.Stack}]; w != nil && w.at.Index < e.lock.Index {
		again := *w
		again.again, again.hold.since = e.lock, e.lock
		side := &s.channels[w.object.ID].sides[sideOf(w.at.Flags.Has(trace.Send))]
		addSample(&side.waits, waitKey{lock: e.res.ID, hold: e.lock.Stack}, &again)
	}
}

// remember adds an errand to a trail. One on a waiter's own lock outlasts the others.
func (s *waitSurvey) remember(t *trail, e errand) {
	at := len(t.errands) - 1
	for at >= 0 && (t.errands[at].res != e.res || t.errands[at].lock.Stack != e.lock.Stack) {
		at--
	}
	if at < 0 && len(t.errands) == maxErrands {
		at = max(0, slices.IndexFunc(t.errands, func(old errand) bool { return !s.locks[old.res.ID] }))
	}
	if at >= 0 {
		t.errands = slices.Delete(t.errands, at, at+1)
	}
	t.errands = append(t.errands, e)
}

// relay takes over the errands that another goroutine ran before it let this one go on.
func (s *waitSurvey) relay(t *trail, cause state.Mark) {
	var theirs *trail
	if notes, ok := cause.G.Notes.(*gripper); ok {
		theirs = notes.trail
	} else if slot := s.departed[cause.G.ID%trace.GoID(len(s.departed))]; slot.g == cause.G {
		theirs = slot.trail
	}
	if theirs == nil || theirs == t {
		return
	}
	for _, e := range theirs.errands {
		if s.locks[e.res.ID] && e.lock.Index < cause.Index &&
			!slices.ContainsFunc(t.errands, func(own errand) bool { return own.res == e.res && own.lock.Stack == e.lock.Stack && !own.relayed }) {
			e.relayed = true
			s.remember(t, e)
		}
	}
}

func (s *waitSurvey) operate(t *trail, step *state.Step) {
	o := step.Target
	c := s.channels[o.ID]
	if c == nil {
		c = &waitedObject{state: o}
		s.channels[o.ID] = c
	}
	if at, ok := waitOf(step); ok {
		s.noteWait(t, c, step, at)
	}
	amount := max(step.Arg, 1)
	switch step.Op {
	case trace.OpRequest, trace.OpCase:
		if o.Kind == trace.KindChan || o.Kind == trace.KindQueue {
			s.serve(t, c, step, !step.Flags.Has(trace.Send), 0)
		}
	case trace.OpSend:
		c.sides[1].demand++
		s.serve(t, c, step, false, 1)
	case trace.OpRecv:
		c.sides[0].demand++
		s.serve(t, c, step, true, 1)
	case trace.OpAcquire:
		c.sides[0].demand += amount
	case trace.OpRelease:
		s.serve(t, c, step, false, amount)
	case trace.OpClose, trace.OpNotify:
		s.serve(t, c, step, false, 0)
	case trace.OpAdd:
		if step.Arg < 0 {
			t.added = 0
			s.serve(t, c, step, false, 0)
			break
		}
		// A goroutine that adds itself owes nothing for what it did before.
		if t.added, t.beforeAdd = o.ID, t.since(o.ID, step.Index); o.Count == step.Arg {
			c.opened = step.Index
		}
	}
}

// since returns the index of the trail's previous operation on an object, and notes this one.
func (t *trail) since(o trace.ObjectID, index int64) int64 {
	previous := t.served[o]
	if t.served == nil {
		t.served = map[trace.ObjectID]int64{}
	}
	t.served[o] = index
	return previous
}

func (s *waitSurvey) noteWait(t *trail, c *waitedObject, step *state.Step, at state.Mark) {
	if len(t.wait) > 0 && t.wait[0].at.Index != at.Index {
		t.wait = nil
	}
	side := &c.sides[sideOf(at.Flags.Has(trace.Send))]
	held := slices.Clone(s.tracker.grips(step))
	timed := step.Op == trace.OpCase && slices.ContainsFunc(step.Goroutine.Wait.Cases, func(c state.Case) bool { return c.Flags.Has(trace.Timer) })
	for _, h := range heldAcross(&s.tracker, step, at) {
		w := &heldWait{
			object: step.Object, hold: h, held: held, at: at, ordinal: side.demand + 1,
			escapes: at.Flags.Has(trace.Select | trace.Cancellable), void: timed,
		}
		if step.Object.Kind == trace.KindSemaphore {
			w.ordinal = side.demand + step.Arg
		}
		if t.signal.Index > h.since.Index {
			w.first = t.signal
		}
		if t.wait = append(t.wait, w); step.Object.Kind == trace.KindChan {
			s.waitsUnder[errandKey{lock: h.res.ID, stack: h.since.Stack}] = w
		}
		addSample(&side.waits, waitKey{h.res.ID, h.since.Stack, at.Stack, w.ordinal > w.slack()}, w)
	}
}

// slack is how many operations of the waiter's side go through with no counterpart.
func (w *heldWait) slack() int64 {
	if w.at.Flags.Has(trace.Send) {
		return w.object.Capacity
	}
	return w.object.Initial
}

// serve notes the errands of a goroutine since it last served the object.
func (s *waitSurvey) serve(t *trail, c *waitedObject, step *state.Step, senders bool, amount int64) {
	side := &c.sides[sideOf(senders)]
	side.several = side.several || side.server != 0 && side.server != step.G
	side.server = step.G
	from := max(t.since(step.Target.ID, step.Index), c.opened)
	service := step.Mark
	if step.Op == trace.OpCase && step.Goroutine.Wait != nil {
		service.Stack = step.Goroutine.Wait.Since.Stack
	}
	for i := range t.errands {
		if t.errands[i].lock.Index <= from {
			continue
		}
		e := t.errands[i]
		e.kept = !e.relayed &&
			slices.ContainsFunc(step.Goroutine.Held, func(h state.Hold) bool { return h.Object.Object == e.res.Object })
		e.service, e.supply = service, side.supply
		addSample(&side.errands, errandKey{e.res.ID, e.lock.Stack, false}, &e)
	}
	if side.supply += amount; step.Target.Kind == trace.KindChan && amount > 0 {
		t.lastService, t.lastSide = service, side
	}
}
