package spans

import (
	"slices"
	"time"

	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/source"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/stats"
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
		names: stats.NewCollector(t, source.Of(t)), shortest: shortest, visit: visit, seesEnds: t.Info.Mode != trace.DropIn,
		lives: map[trace.GoID]*lifetime{}, lastHold: map[trace.ObjectID]pastHold{}, notified: map[uint64]bool{},
	}
	w.spans.Visit = w.onSpan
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
	spans    state.Spans
	names    *stats.Collector
	shortest time.Duration
	seesEnds bool
	visit    func(*Span) error
	err      error
	short    int64

	lives    map[trace.GoID]*lifetime
	lastHold map[trace.ObjectID]pastHold
	notified map[uint64]bool // notifications visited, since one can end many waits
}

// A lifetime is kept after its goroutine ends, since it may yet turn out to have ended a wait.
type lifetime struct {
	start, end      time.Duration
	birth           *state.Mark
	needed, visited bool
	ended           bool
}

type pastHold struct {
	state.Span
	visited bool
}

func (w *walker) step(step *state.Step) {
	// A census is not the goroutine's doing.
	if step.Op == trace.OpStatus && w.lives[step.G] != nil {
		return
	}
	l := w.lifetime(step.G, step.Time)
	l.end = step.Time
	w.names.Step(step)
	w.spans.Step(step)
	switch step.Op {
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

func (w *walker) lifetime(g trace.GoID, now time.Duration) *lifetime {
	l := w.lives[g]
	if l == nil {
		l = &lifetime{start: now, end: now}
		w.lives[g] = l
	}
	return l
}

func (w *walker) onSpan(s *state.Span) {
	unfinished := !s.Until.Valid()
	visited := s.Duration() >= w.shortest || unfinished && !s.Hold
	if s.Hold && !unfinished {
		w.lastHold[s.Object.ID] = pastHold{*s, visited}
	}
	if !visited {
		w.short++
		return
	}
	if l := w.lifetime(s.Since.G.ID, s.Since.Time); unfinished && !l.ended {
		l.end = s.End
	}
	w.need(s.Since.G)
	span := w.describe(s)
	if s.Cause.Valid() {
		span.Cause = w.cause(s.Cause, span)
	}
	w.emit(span)
}

func (w *walker) describe(s *state.Span) *Span {
	m, row := s.Since, w.names.RowOf(s)
	span := &Span{
		Kind: Wait, ID: idOf(m), G: m.G.ID, Start: m.Time, End: s.End, Unfinished: !s.Until.Valid(),
		Op: m.Op, Flags: m.Flags, Stack: m.Stack, Test: sanitize.Line(m.G.Test), Object: sanitize.Line(row.Name), ObjectKind: row.Kind,
	}
	if s.Hold {
		span.Kind = Hold
	}
	if s.Object != nil {
		span.ObjectID = s.Object.ID
	}
	return span
}

// cause returns the hold that the event m ends, or else m as a notification.
func (w *walker) cause(m state.Mark, wait *Span) *Span {
	past, ok := w.lastHold[wait.ObjectID]
	if !ok || past.Until.Index != m.Index {
		return w.notification(m, wait)
	}
	hold := w.describe(&past.Span)
	if !past.visited {
		w.lastHold[wait.ObjectID] = pastHold{past.Span, true}
		w.short--
		w.need(past.Since.G)
		w.emit(hold)
	}
	return hold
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

// need makes sure that g is visited.
func (w *walker) need(g *state.Goroutine) {
	l := w.lifetime(g.ID, 0)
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
	w.spans.Finish(end)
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
