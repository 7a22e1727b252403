package state

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/syncscope/syncscope/trace"
)

// A Span is a wait, from its request to the event that ends it, or a hold on a
// lock, from its acquire to its release.
type Span struct {
	Hold bool
	// Until is the zero Mark if nothing ends the span. End is then the trace's.
	Since, Until Mark
	End          time.Duration
	// Object is, for a select, the channel that ended it. It is nil if none did,
	// and for a nil channel.
	Object *Object
	// Cause is the event that let a wait end, if that is known.
	Cause Mark
	// Cases, Permits and Lock are as in [Wait].
	Cases   []Case
	Permits int64
	Lock    *Object
}

// Duration returns the length of the span.
func (s *Span) Duration() time.Duration { return s.End - s.Since.Time }

// Spans turns the steps of a trace into spans.
type Spans struct {
	// Visit is called once for each span, which is valid only during the call.
	Visit func(*Span)

	span Span
	// sends are the waits that a send on an unbuffered channel ended, by the index
	// of that send. Their cause is the receive, which is recorded later.
	sends map[int64]*Span
	// holders are the goroutines that ended while they held a lock.
	holders []*Goroutine
}

// Step visits the spans that a step completes.
func (t *Spans) Step(step *Step) {
	if step.Handshake {
		if send := t.sends[step.Cause.Index]; send != nil {
			delete(t.sends, step.Cause.Index)
			send.Cause = step.Mark
			t.Visit(send)
		}
	}
	switch {
	case step.Ended != nil:
		t.endWait(step)
	case step.Released.Object != nil:
		t.span = Span{Hold: true, Since: step.Released.Since, Until: step.Mark, End: step.Time, Object: step.Released.Object}
		t.Visit(&t.span)
	}
	if step.Op == trace.OpEnd && len(step.Goroutine.Held) > 0 {
		t.holders = append(t.holders, step.Goroutine)
	}
}

func (t *Spans) endWait(step *Step) {
	span := t.wait(step.Ended, step.Time)
	span.Until, span.Cause, span.Object = step.Mark, step.Cause, cmp.Or(span.Object, step.Target)
	if !isUnbufferedSend(step) {
		t.Visit(span)
		return
	}
	if t.sends == nil {
		t.sends = map[int64]*Span{}
	}
	span.Cases = slices.Clone(span.Cases)
	t.sends[step.Index] = new(*span)
}

func isUnbufferedSend(step *Step) bool {
	o := step.Target
	return step.Op == trace.OpSend && o != nil && o.Kind == trace.KindChan && o.Capacity == 0
}

func (t *Spans) wait(w *Wait, end time.Duration) *Span {
	t.span = Span{Since: w.Since, End: end, Object: w.Object, Cases: w.Cases, Permits: w.Permits, Lock: w.Lock}
	return &t.span
}

// Finish visits the spans that are left when the trace ends in state s.
func (t *Spans) Finish(s *State) {
	for _, index := range slices.Sorted(maps.Keys(t.sends)) {
		t.Visit(t.sends[index])
	}
	for _, g := range append(s.Goroutines(), t.holders...) {
		for _, h := range g.Held {
			t.Visit(&Span{Hold: true, Since: h.Since, End: s.Now, Object: h.Object})
		}
		if g.Wait != nil {
			t.Visit(t.wait(g.Wait, s.Now))
		}
	}
	for _, w := range s.Requests() {
		t.Visit(t.wait(w, s.Now))
	}
}
