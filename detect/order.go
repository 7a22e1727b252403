package detect

import (
	"github.com/syncscope/syncscope/internal/idmap"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A clock says which of some chosen events must have happened. It is never
// changed once made, so that goroutines and messages can share it.
type clock []uint64

// A flow carries clocks along the edges of happens-before: program order, go
// statements, timers, WaitGroups, channels, Onces, notifications and locks
// that are handed over. An ordinary unlock orders nothing, since another
// schedule could give the lock away in another order.
//
// What a clock's words mean is up to the user of the flow, who supplies merge.
type flow struct {
	merge  func(a, b uint64) uint64
	dropIn bool
	// isLock, if set, picks the channels that serve as locks and so order nothing.
	isLock func(*state.Object) bool

	goroutines idmap.Map[trace.GoID, strand]
	objects    idmap.Map[trace.ObjectID, relay]
	unborn     map[uint64]clock
	testsEnded clock
}

// A strand is a goroutine's part of a flow.
type strand struct {
	now clock
	// fork stands in for the go statements that a drop-in trace lacks.
	fork clock
	// epoch changes whenever the goroutine may have told another what it knows.
	epoch int64
	// due is what the notification that chose the goroutine knew.
	due      clock
	notified bool
	permits  map[trace.ObjectID]int64
	// heirOf lists the holds that its parent had when it was started. It cannot
	// take those locks before they end.
	heirOf []*bequest
}

// A bequest is a hold that lasted across a go statement.
type bequest struct {
	lock     trace.ObjectID
	since    int64
	read     bool
	released clock
}

// A relay is what an object passes on.
type relay struct {
	passed       clock
	sends, rooms []clock
	sent         int64
	byRef        map[uint64]clock
	bequests     []*bequest
}

func newFlow(t *trace.Trace, merge func(a, b uint64) uint64) *flow {
	return &flow{merge: merge, dropIn: t.Info.Mode == trace.DropIn, unborn: map[uint64]clock{}}
}

// join returns what a and b know together, without allocating if one knows it all.
func (f *flow) join(a, b clock) clock {
	if len(a) < len(b) {
		a, b = b, a
	}
	if len(b) == 0 || &a[0] == &b[0] {
		return a
	}
	isA, isB := true, len(a) == len(b)
	for i, word := range b {
		both := f.merge(a[i], word)
		isA, isB = isA && both == a[i], isB && both == word
	}
	switch {
	case isA:
		return a
	case isB:
		return b
	}
	joined := append(clock(nil), a...)
	for i, word := range b {
		joined[i] = f.merge(a[i], word)
	}
	return joined
}

// learn merges value into one word of a goroutine's clock.
func (f *flow) learn(s *strand, word int, value uint64) {
	next := make(clock, max(len(s.now), word+1))
	copy(next, s.now)
	next[word] = f.merge(next[word], value)
	s.now = next
}

func (f *flow) strand(id trace.GoID) *strand {
	s := f.goroutines.Get(id)
	if s == nil {
		s = new(strand)
		f.goroutines.Put(id, s)
	}
	return s
}

func (f *flow) relay(o *state.Object) *relay {
	r := f.objects.Get(o.ID)
	if r == nil {
		r = new(relay)
		f.objects.Put(o.ID, r)
	}
	return r
}

// arrive takes in the edges that end at the step's event.
func (f *flow) arrive(s *strand, step *state.Step) {
	switch o := step.Target; {
	case step.Op == trace.OpStart:
		f.start(s, step)
	case step.Op == trace.OpTestStart && f.dropIn:
		s.now = f.join(s.now, f.testsEnded)
		s.fork = s.now
	case o == nil:
	case step.Op == trace.OpWake && s.notified && o.Kind == trace.KindCond:
		s.now, s.due, s.notified = f.join(s.now, s.due), nil, false
	case step.Op == trace.OpCancel:
		s.due, s.notified = nil, false
	case step.Op == trace.OpAcquire:
		f.acquire(s, step)
	case step.Op == trace.OpWake, step.Op == trace.OpPass, step.Op == trace.OpRecv && step.Flags.Has(trace.Closed):
		s.now = f.join(s.now, f.relay(o).passed)
	case step.Flags.Has(trace.Timer):
	case step.Op == trace.OpRecv && step.Flags.Has(trace.Read):
		f.receive(s, o, f.relay(o).byRef[step.Ref])
	case step.Op == trace.OpRecv:
		f.receive(s, o, f.relay(o).take(step.Ref))
	case step.Op == trace.OpSend && o.Capacity > 0:
		r := f.relay(o)
		if r.sent++; r.sent > o.Capacity && len(r.rooms) > 0 {
			f.receive(s, o, r.rooms[0])
			r.rooms = r.rooms[1:]
		}
	}
}

func (f *flow) receive(s *strand, channel *state.Object, c clock) {
	if f.isLock == nil || !f.isLock(channel) {
		s.now = f.join(s.now, c)
	}
}

func (f *flow) start(s *strand, step *state.Step) {
	if birth, ok := f.unborn[step.Ref]; ok {
		delete(f.unborn, step.Ref)
		s.now = f.join(s.now, birth)
	} else if f.dropIn && !step.Cause.Valid() {
		if parent := f.goroutines.Get(trace.GoID(step.Arg)); parent != nil && step.Arg != 0 {
			s.now = f.join(s.now, parent.fork)
		} else {
			s.now = f.join(s.now, f.testsEnded)
		}
	}
	s.fork = s.now
}

func (f *flow) acquire(s *strand, step *state.Step) {
	o := step.Target
	if r := f.objects.Get(o.ID); r != nil {
		s.now = f.join(s.now, r.passed)
	}
	for _, b := range s.heirOf {
		if b.lock == o.ID && (!b.read || !step.Flags.Has(trace.Read)) {
			s.now = f.join(s.now, b.released)
		}
	}
	if o.Kind == trace.KindSemaphore {
		if s.permits == nil {
			s.permits = map[trace.ObjectID]int64{}
		}
		s.permits[o.ID] += step.Arg
	}
}

// depart sends out the edges that begin at the step's event.
func (f *flow) depart(s *strand, step *state.Step) {
	if step.Op != trace.OpAcquire && step.Op != trace.OpRelease && step.Op != trace.OpRequest && step.Op != trace.OpNew {
		s.epoch++
	}
	switch o := step.Target; {
	case step.Op == trace.OpGo:
		f.spawn(s, step)
	case step.Op == trace.OpEnd:
		// A drop-in trace may yet show the first operation of a child.
		if !f.dropIn || s.fork == nil {
			f.goroutines.Delete(step.G)
		}
	case step.Op == trace.OpTestEnd:
		f.testsEnded = f.join(f.testsEnded, s.now)
	case o == nil:
	case step.Op == trace.OpFree:
		f.objects.Delete(o.ID)
	case step.Op == trace.OpRelease:
		f.release(s, step)
	case step.Op == trace.OpAdd && step.Arg > 0:
		s.fork = s.now
	case step.Op == trace.OpNotify && o.Kind == trace.KindCond:
		f.relay(o).passed = s.now
		for _, w := range step.Woken {
			waiter := f.strand(w.Since.G.ID)
			waiter.due, waiter.notified = s.now, true
		}
	case step.Op == trace.OpAdd, step.Op == trace.OpClose, step.Op == trace.OpArm, step.Op == trace.OpNotify,
		step.Op == trace.OpWait && o.Kind == trace.KindEvent && o.Capacity > 1: // all parties arrive before any leaves
		f.pass(s, o)
	case step.Flags.Has(trace.Timer | trace.Closed):
	case step.Op == trace.OpSend:
		f.relay(o).put(step.Ref, s.now)
	case step.Op == trace.OpRecv && step.Handshake:
		if sender := f.goroutines.Get(step.Cause.G.ID); sender != nil {
			sender.now = f.join(sender.now, s.now)
		}
	case step.Op == trace.OpRecv && o.Capacity > 0:
		r := f.relay(o)
		r.rooms = append(r.rooms, s.now)
	}
}

func (f *flow) pass(s *strand, o *state.Object) {
	if s.epoch++; s.now != nil {
		r := f.relay(o)
		r.passed = f.join(r.passed, s.now)
	}
}

func (f *flow) spawn(s *strand, step *state.Step) {
	birth := s.now
	if step.Target != nil {
		birth = f.relay(step.Target).passed
	}
	if step.Child == nil {
		f.unborn[step.Ref] = birth
		return
	}
	child := f.strand(step.Child.ID)
	child.now = birth
	const innermost = 4
	held := step.Goroutine.Held
	for _, h := range held[max(0, len(held)-innermost):] {
		r := f.relay(h.Object)
		if n := len(r.bequests); n == 0 || r.bequests[n-1].since != h.Since.Index {
			r.bequests = append(r.bequests, &bequest{lock: h.Object.ID, since: h.Since.Index, read: h.Read()})
		}
		child.heirOf = append(child.heirOf, r.bequests[len(r.bequests)-1])
	}
}

func (f *flow) release(s *strand, step *state.Step) {
	o, hold := step.Target, step.Released
	switch {
	case o.Kind == trace.KindSemaphore && s.permits[o.ID] > 0:
		if s.permits[o.ID] -= step.Arg; s.permits[o.ID] <= 0 {
			delete(s.permits, o.ID)
		}
	case o.Kind == trace.KindOnce, hold.Since.G != step.Goroutine:
		f.pass(s, o)
	}
	if r := f.objects.Get(o.ID); r != nil && hold.Object != nil {
		open := r.bequests[:0]
		for _, b := range r.bequests {
			if b.since == hold.Since.Index {
				b.released = s.now
				s.epoch++
			} else {
				open = append(open, b)
			}
		}
		r.bequests = open
	}
}

func (r *relay) put(ref uint64, c clock) {
	if ref == 0 {
		r.sends = append(r.sends, c)
		return
	}
	if r.byRef == nil {
		r.byRef = map[uint64]clock{}
	}
	r.byRef[ref] = c
}

func (r *relay) take(ref uint64) (c clock) {
	if ref != 0 {
		c = r.byRef[ref]
		delete(r.byRef, ref)
	} else if len(r.sends) > 0 {
		c, r.sends = r.sends[0], r.sends[1:]
	}
	return c
}
