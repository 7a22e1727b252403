package state

import (
	"slices"

	"github.com/syncscope/syncscope/trace"
)

// begin starts the wait of an OpRequest or OpWait.
func (s *State) begin(step *Step) {
	g := step.Goroutine
	s.end(step) // only in a senseless trace is there one to end
	step.Ended = nil
	w := &g.wait
	if step.Flags.Has(trace.Async) {
		w = new(Wait)
		if s.requests == nil {
			s.requests = map[request]*Wait{}
		}
		s.requests[request{step.Target, step.Ref}] = w
	} else {
		g.Wait = w
	}
	*w = Wait{Since: step.Mark, Object: step.Target, Cases: w.Cases[:0], Rank: step.Rank, Ref: step.Ref}
	if w.Object != nil {
		w.Permits = step.Arg
		w.Object.Waiters.push(&w.place, w)
	} else {
		w.Choices = step.Arg
	}
	step.Began = w
}

// end finishes the wait, if any, that the step's event answers.
func (s *State) end(step *Step) {
	if step.Goroutine.Wait != nil || step.Flags.Has(trace.Async) {
		s.endWait(step)
	}
}

func (s *State) endWait(step *Step) {
	w := step.Goroutine.Wait
	if step.Flags.Has(trace.Async) && step.Op != trace.OpEnd {
		key := request{step.Target, step.Ref}
		w = s.requests[key]
		delete(s.requests, key)
	} else {
		step.Goroutine.Wait = nil
	}
	if w == nil {
		return
	}
	if w.Object != nil {
		w.Object.Waiters.remove(&w.place)
	}
	for _, c := range w.Cases {
		c.Object.Waiters.remove(c.place)
	}
	step.Ended = w
}

// operate applies an operation on an object.
func (s *State) operate(step *Step) {
	g, o := step.Goroutine, step.Target
	switch step.Op {
	case trace.OpAcquire:
		if s.end(step); step.Ended != nil {
			step.Cause = o.Last
		}
		if o.Kind.IsLock() {
			g.Held = append(g.Held, Hold{Object: o, Since: step.Mark})
			o.Holders = append(o.Holders, g)
		} else {
			o.Count -= step.Arg
		}
	case trace.OpRelease:
		release(step)
	case trace.OpPass:
		s.end(step)
		step.Cause, o.Closed = o.Last, true
	case trace.OpNotify:
		notify(step)
	case trace.OpWake:
		s.end(step)
		// A notifier without the lock can be recorded just before the wait it ends.
		if step.Cause = o.Last; step.Ended != nil && step.Ended.Notified.Valid() {
			step.Cause = step.Ended.Notified
		}
	case trace.OpAdd:
		if o.Count += step.Arg; step.Arg < 0 {
			o.Last = step.Mark
		}
	case trace.OpSend, trace.OpRecv:
		s.end(step)
		transfer(step)
	case trace.OpClose:
		o.Closed, o.Last = true, step.Mark
	case trace.OpArm:
		o.Last = step.Mark
	case trace.OpCase:
		if w := g.Wait; w != nil {
			c := Case{Object: o, Flags: step.Flags, place: new(link)}
			o.Waiters.push(c.place, w)
			w.Cases = append(w.Cases, c)
		}
	case trace.OpFree:
		s.objects.Delete(o.ID)
	}
}

func release(step *Step) {
	g, o := step.Goroutine, step.Target
	o.Last = step.Mark
	if w := g.Wait; w != nil && w.Lock == nil && w.Object != nil && w.Object.Kind == trace.KindCond {
		w.Lock = o
	}
	if !o.Kind.IsLock() {
		o.Count += step.Arg
		return
	}
	o.Closed = o.Kind == trace.KindOnce
	if len(o.Holders) == 0 {
		return
	}
	// Mostly the only holder gives up its latest lock.
	if last := len(g.Held) - 1; len(o.Holders) == 1 && last >= 0 && g.Held[last].Object == o {
		step.Released, g.Held[last], o.Holders[0] = g.Held[last], Hold{}, nil
		g.Held, o.Holders = g.Held[:last], o.Holders[:0]
		return
	}
	at := slices.Index(o.Holders, g)
	if at < 0 {
		at, o.HandedOver = 0, true
	}
	holder := o.Holders[at]
	o.Holders = slices.Delete(o.Holders, at, at+1)
	for i := len(holder.Held) - 1; i >= 0; i-- {
		if holder.Held[i].Object == o {
			step.Released = holder.Held[i]
			holder.Held = slices.Delete(holder.Held, i, i+1)
			return
		}
	}
}

// notify marks the waiters that a notification is due to.
func notify(step *Step) {
	o := step.Target
	o.Last = step.Mark
	var chosen *Wait
	for w := range o.Waiters.unnotified {
		switch {
		case w.Notified.Valid():
			continue
		case step.Flags.Has(trace.All):
			step.Woken = append(step.Woken, w)
			continue
		case chosen == nil, o.Order == trace.OrderLIFO, o.Order == trace.OrderRank && w.Rank < chosen.Rank:
			chosen = w
		}
		if o.Order != trace.OrderLIFO && o.Order != trace.OrderRank {
			break
		}
	}
	if chosen != nil {
		step.Woken = append(step.Woken, chosen)
	}
	for _, w := range step.Woken {
		w.Notified = step.Mark
	}
}

// A channel remembers the sends that have not been received.
type channel struct {
	sends    []Mark
	next     int // in sends
	byRef    map[uint64]Mark
	lastRecv Mark
}

func transfer(step *Step) {
	o := step.Target
	if step.Flags.Has(trace.Closed | trace.Timer) {
		if !step.Flags.Has(trace.Timer) {
			step.Cause, o.Closed = o.Last, true
		}
		return
	}
	if o.channel == nil {
		o.channel = new(channel)
	}
	c := o.channel
	if step.Op == trace.OpSend {
		o.Count++
		o.Sent++
		if step.Ended != nil && o.Capacity != 0 {
			step.Cause = c.lastRecv
		}
		c.put(step.Ref, step.Mark)
		return
	}
	if step.Flags.Has(trace.Read) {
		step.Cause = c.byRef[step.Ref]
		return
	}
	o.Count = max(o.Count-1, 0)
	step.Cause, c.lastRecv = c.take(step.Ref), step.Mark
	step.Handshake = o.Kind == trace.KindChan && o.Capacity == 0 && step.Cause.Valid()
}

func (c *channel) put(ref uint64, send Mark) {
	if ref == 0 {
		c.sends = append(c.sends, send)
		return
	}
	if c.byRef == nil {
		c.byRef = map[uint64]Mark{}
	}
	c.byRef[ref] = send
}

func (c *channel) take(ref uint64) (send Mark) {
	if ref != 0 {
		send = c.byRef[ref]
		delete(c.byRef, ref)
		return send
	}
	if c.next == len(c.sends) {
		return send
	}
	send = c.sends[c.next]
	if c.next++; c.next*2 >= len(c.sends) {
		c.sends, c.next = slices.Delete(c.sends, 0, c.next), 0
	}
	return send
}
