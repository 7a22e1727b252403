package spans

import (
	"maps"
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/trace"
)

// A Summary is what is known after the last span.
type Summary struct {
	// Short counts the waits and holds that were too short to visit.
	Short int64
	// End is the time of the last event.
	End time.Duration
}

// Each calls visit for the spans of t that last at least shortest, each once
// and in no promised order. A span is valid only during the call.
//
// The result is closed: the Cause of a visited wait, and the goroutine of any
// visited span, are visited too, however short. So are unfinished waits.
func Each(t *trace.Trace, shortest time.Duration, visit func(*Span) error) (Summary, error) {
	w := &walker{
		Meter: NewMeter(&t.Info), shortest: shortest, visit: visit, seesEnds: t.Info.Mode != trace.DropIn,
		lives: map[trace.GoID]*life{}, lastHold: map[trace.ObjectID]*pastHold{},
		notified: map[uint64]bool{}, unpaired: map[int64]*Span{},
	}
	end, err := state.Run(t, func(_ *state.State, step *state.Step) bool {
		w.step(step)
		return w.err == nil
	})
	if err != nil {
		return Summary{}, err
	}
	w.finish(end)
	return Summary{Short: w.short, End: end.Now}, w.err
}

type walker struct {
	*Meter
	shortest time.Duration
	seesEnds bool
	visit    func(*Span) error
	err      error
	short    int64

	lives    map[trace.GoID]*life
	lastHold map[trace.ObjectID]*pastHold
	notified map[uint64]bool // notifications visited, since one can end many waits
	// unpaired are waits to send on an unbuffered channel, by the index of their
	// OpSend. The receive that ended each comes after it.
	unpaired map[int64]*Span
}

// A life outlasts its goroutine, which may yet turn out to have ended a wait.
type life struct {
	start, end      time.Duration
	birth           *state.Mark
	needed, visited bool
	ended           bool
}

type pastHold struct {
	span    Span
	holder  *state.Goroutine
	release int64
	visited bool
}

func (w *walker) step(step *state.Step) {
	// A census is not the goroutine's doing.
	if step.Op == trace.OpStatus && w.lives[step.G] != nil {
		return
	}
	l := w.life(step.G, step.Time)
	l.end = step.Time
	wait, hold := w.Step(step)
	if wait != nil {
		w.waited(wait, step)
	}
	if hold != nil {
		w.held(hold, step.Index, step.Released.Since.G)
	}
	switch step.Op {
	case trace.OpRecv:
		if send := w.unpaired[step.Cause.Index]; send != nil && step.Handshake {
			delete(w.unpaired, step.Cause.Index)
			send.Cause = w.notification(step.Mark, send)
			w.emit(send)
		}
	case trace.OpStart:
		if birth := step.Cause; birth.Valid() {
			l.birth = &birth
		}
	case trace.OpEnd:
		l.ended = true
		if l.needed || l.end-l.start >= w.shortest {
			w.goroutine(step.Goroutine)
		}
		l.birth = nil
	case trace.OpFree:
		if step.Object != nil {
			delete(w.lastHold, step.Object.ID)
		}
	}
}

func (w *walker) life(g trace.GoID, now time.Duration) *life {
	l := w.lives[g]
	if l == nil {
		l = &life{start: now, end: now}
		w.lives[g] = l
	}
	return l
}

func (w *walker) waited(wait *Span, step *state.Step) {
	if wait.End-wait.Start < w.shortest {
		w.short++
		return
	}
	w.need(step.Ended.Since.G)
	kept := *wait
	switch cause := step.Cause; {
	case cause.Valid():
		kept.Cause = w.cause(cause, wait)
	case step.Op == trace.OpSend && step.Object != nil && step.Object.Kind == trace.KindChan && step.Object.Capacity == 0:
		w.unpaired[step.Index] = &kept
		return
	}
	w.emit(&kept)
}

func (w *walker) cause(m state.Mark, wait *Span) *Span {
	past := w.lastHold[wait.ObjectID]
	if past == nil || past.release != m.Index {
		return w.notification(m, wait)
	}
	hold := past.span
	if !past.visited {
		past.visited = true
		w.short--
		w.need(past.holder)
		w.emit(&hold)
	}
	return &hold
}

// notification returns the span of m, an event on the object that wait names.
func (w *walker) notification(m state.Mark, wait *Span) *Span {
	s := &Span{
		Kind: Notification, ID: notificationID(m), G: m.G.ID, Start: m.Time, End: m.Time,
		Op: m.Op, Flags: m.Flags, Stack: m.Stack, Test: sanitize.Line(m.G.Test),
		Object: wait.Object, ObjectKind: wait.ObjectKind, ObjectID: wait.ObjectID,
	}
	if !w.notified[s.ID] {
		w.notified[s.ID] = true
		w.need(m.G)
		w.emit(s)
	}
	return s
}

func (w *walker) held(hold *Span, release int64, holder *state.Goroutine) {
	past := w.lastHold[hold.ObjectID]
	if past == nil {
		past = new(pastHold)
		w.lastHold[hold.ObjectID] = past
	}
	*past = pastHold{span: *hold, holder: holder, release: release, visited: hold.End-hold.Start >= w.shortest}
	if !past.visited {
		w.short++
		return
	}
	w.need(holder)
	w.emit(hold)
}

// need makes sure that g is visited.
func (w *walker) need(g *state.Goroutine) {
	l := w.life(g.ID, 0)
	if l.needed = true; l.ended {
		w.goroutine(g)
	}
}

func (w *walker) goroutine(g *state.Goroutine) {
	l := w.lives[g.ID]
	if l.visited {
		return
	}
	l.visited = true
	s := &Span{
		Kind: Goroutine, ID: GoroutineID(g.ID), G: g.ID, Parent: g.Parent, Start: l.start, End: l.end,
		Unfinished: !l.ended, Op: trace.OpStart, Stack: g.Entry, Test: sanitize.Line(g.Test),
	}
	if l.birth != nil {
		s.Cause = w.notification(*l.birth, &Span{})
	}
	w.emit(s)
}

func (w *walker) finish(end *state.State) {
	for _, index := range slices.Sorted(maps.Keys(w.unpaired)) {
		w.emit(w.unpaired[index])
	}
	w.Finish(end, func(s *Span, g *state.Goroutine) {
		if s.Kind == Hold && s.End-s.Start < w.shortest {
			w.short++
			return
		}
		if l := w.life(g.ID, s.Start); !l.ended {
			l.end = end.Now
		}
		w.need(g)
		w.emit(s)
	})
	live := end.Goroutines()
	if runtime := end.Goroutine(0); runtime != nil {
		live = append(live, runtime)
	}
	for _, g := range live {
		if l := w.lives[g.ID]; l != nil && w.seesEnds {
			l.end = end.Now
		}
	}
	// Visiting a goroutine can call for its parent, whatever their numbers.
	for again := true; again; {
		again = false
		for _, g := range slices.Backward(live) {
			if l := w.lives[g.ID]; l != nil && !l.visited && (l.needed || g.ID != 0 && l.end-l.start >= w.shortest) {
				w.goroutine(g)
				again = true
			}
		}
	}
}

func (w *walker) emit(s *Span) {
	if w.err == nil {
		w.err = w.visit(s)
	}
}
