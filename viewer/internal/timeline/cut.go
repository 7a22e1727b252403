package timeline

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/stats"
	"github.com/syncscope/syncscope/trace"
)

// A Cut is the spans that reach into some stretches of a trace.
type Cut struct {
	// Spans are in order of their starts.
	Spans []*Span

	survey    *Survey
	stretches []Stretch
	times     [][2]time.Duration // of the stretches
}

// A cutter makes a Cut. A span is added when it ends, for only then is it known
// whether it reaches a stretch.
type cutter struct {
	*Cut
	state    state.State
	reached  int // stretches begun so far
	slab     []Span
	involved map[trace.ObjectID]bool // in a finding

	contended    map[int64]contention // holds, by their acquire
	pauses       map[*state.Goroutine]pause
	blockedSends map[int64]*Span // unbuffered, until their receive
	departed     []*state.Goroutine
}

type pause struct {
	since state.Mark
	limit time.Duration
}

type contention struct {
	waited time.Duration
	notes  Notes
}

// Cut reads the trace again and keeps the spans of the given stretches.
func (s *Survey) Cut(stretches []Stretch) *Cut {
	c := &cutter{
		Cut: &Cut{survey: s, stretches: stretches}, involved: map[trace.ObjectID]bool{},
		contended: map[int64]contention{}, blockedSends: map[int64]*Span{},
		pauses: map[*state.Goroutine]pause{},
	}
	for _, f := range s.findings {
		for _, site := range f.Sites {
			c.involved[site.ObjectID] = true
		}
	}
	var clock clock
	var event trace.Event
	// The survey has told of any error, which can only come after its events.
	_ = s.trace.Each(func(e *trace.Event) bool {
		event = *e
		event.Time = clock.tick(e.Time)
		c.advance(&event)
		c.step(c.state.Apply(&event))
		return e.Index+1 < s.Events
	})
	c.finish()
	slices.SortFunc(c.Spans, func(a, b *Span) int { return cmp.Compare(a.Start, b.Start) })
	return c.Cut
}

// Name returns what the source calls o.
func (c *Cut) Name(o *trace.Object) string { return c.survey.collector.Row(o, nil).Name }

func (c *cutter) advance(e *trace.Event) {
	if c.reached < len(c.stretches) && c.stretches[c.reached].From == e.Index {
		c.reached++
		c.times = append(c.times, [2]time.Duration{e.Time, e.Time})
	}
	if c.keeps(e.Index) {
		c.times[c.reached-1][1] = e.Time
	}
}

// keeps reports whether a span from the given event until now reaches a stretch.
func (c *cutter) keeps(since int64) bool {
	return c.reached > 0 && since <= c.stretches[c.reached-1].To
}

// add appends a span that lasts until now, or returns nil if it is not kept.
func (c *cutter) add(shape Shape, since state.Mark, o *state.Object) *Span {
	if !c.keeps(since.Index) {
		return nil
	}
	if len(c.slab) == 0 {
		c.slab = make([]Span, 256)
	}
	span := &c.slab[0]
	c.slab, c.Spans = c.slab[1:], append(c.Spans, span)
	*span = Span{Start: since.Time, End: c.state.Now, G: since.G, Stack: since.Stack, Flags: since.Flags, Op: since.Op, Shape: shape}
	std := c.survey.collector.InStd(since.Stack)
	if o != nil {
		span.Object = o.Object
		std = std && !c.involved[o.ID] && c.survey.collector.Row(o.Object, nil).Std
	}
	if _, isSite := c.survey.siteTimes[since.Index]; std && !isSite {
		span.Notes = Std
	}
	return span
}

func (c *cutter) step(step *state.Step) {
	if step.Op == trace.OpStatus {
		return
	}
	c.endPause(step.Goroutine)
	if step.Ended != nil {
		c.endWait(step)
	}
	switch {
	case step.Op == trace.OpAcquire && step.Target != nil && step.Target.Kind.IsLock():
		if note := contentionOf(step); note != (contention{}) {
			c.contended[step.Index] = note
		}
	case step.Released.Object != nil:
		if span := c.addHold(step.Released); span != nil && span.G != step.Goroutine {
			span.Peer = peer(step.Mark)
		}
	case step.Op == trace.OpSleep && !step.Flags.Has(trace.Fake), step.Op == trace.OpSteer && !step.Flags.Has(trace.Final):
		c.pauses[step.Goroutine] = pause{step.Mark, time.Duration(step.Arg)}
	case isInstant[step.Op]:
		c.addInstant(step)
	}
	if step.Op == trace.OpEnd && len(step.Goroutine.Held) > 0 {
		c.departed = append(c.departed, step.Goroutine)
	}
}

var isInstant = [256]bool{
	trace.OpAcquire: true, trace.OpRelease: true, trace.OpTryFail: true, trace.OpNotify: true, trace.OpAdd: true,
	trace.OpSend: true, trace.OpRecv: true, trace.OpClose: true, trace.OpGo: true, trace.OpStart: true,
	trace.OpEnd: true, trace.OpArm: true, trace.OpMisuse: true, trace.OpExit: true,
}

func contentionOf(step *state.Step) (note contention) {
	if step.Ended != nil {
		note.waited = step.Time - step.Ended.Since.Time
	}
	if stats.Overtaken(step) != nil {
		note.notes = Overtakes
	}
	return note
}

func peer(m state.Mark) *state.Mark {
	if !m.Valid() {
		return nil
	}
	return new(m)
}

func (c *cutter) addHold(h state.Hold) *Span {
	note := c.contended[h.Since.Index]
	delete(c.contended, h.Since.Index)
	span := c.add(Hold, h.Since, h.Object)
	if span != nil {
		span.Arg, span.Notes = int64(note.waited), span.Notes|note.notes
	}
	return span
}

func (c *cutter) addInstant(step *state.Step) {
	if step.Handshake {
		if send := c.blockedSends[step.Cause.Index]; send != nil {
			send.Peer = peer(step.Mark)
			delete(c.blockedSends, step.Cause.Index)
		}
	}
	span := c.add(Instant, step.Mark, step.Target)
	if span == nil {
		return
	}
	span.Arg, span.Text = step.Arg, step.Text
	span.Notes |= contentionOf(step).notes
	if step.Op == trace.OpNotify {
		span.Arg = int64(len(step.Woken))
	}
	if step.Ended == nil { // or else the wait has the arrow
		span.Peer = peer(step.Cause)
	}
}

// casesListed bounds the cases named in the text of a select.
const casesListed = 8

func (c *cutter) addWait(w *state.Wait, endedOn *state.Object) *Span {
	shape := Wait
	if w.Since.Flags.Has(trace.Async) {
		shape = Request
	}
	span := c.add(shape, w.Since, cmp.Or(w.Object, endedOn))
	if span == nil {
		return nil
	}
	var cases []string
	for _, option := range w.Cases[:min(len(w.Cases), casesListed)] {
		name := c.Name(option.Object.Object)
		if option.Flags.Has(trace.Send) {
			cases = append(cases, name+" <-")
		} else {
			cases = append(cases, "<-"+name)
		}
	}
	if len(w.Cases) > casesListed {
		cases = append(cases, "…")
	}
	span.Arg, span.Text = w.Permits, strings.Join(cases, ", ")
	return span
}

func (c *cutter) endWait(step *state.Step) {
	span := c.addWait(step.Ended, step.Target)
	if span == nil {
		return
	}
	span.Peer = peer(step.Cause)
	span.Flags |= step.Flags & (trace.Timer | trace.Closed)
	switch {
	case step.Op == trace.OpCancel:
		span.Notes |= Cancelled
	case step.Op == trace.OpSend && span.Peer == nil:
		c.blockedSends[step.Index] = span
	}
}

// endPause ends g's pause, if it is in one. No event marks the end of a sleep.
func (c *cutter) endPause(g *state.Goroutine) {
	p, ok := c.pauses[g]
	if !ok {
		return
	}
	if span := c.add(Pause, p.since, nil); span != nil {
		span.End = span.Start + min(max(p.limit, 0), span.End-span.Start)
	}
	delete(c.pauses, g)
}

// finish adds the spans that nothing ended.
func (c *cutter) finish() {
	for g := range c.pauses {
		c.endPause(g)
	}
	ended := len(c.Spans)
	for _, g := range append(c.state.Goroutines(), c.departed...) {
		for _, h := range g.Held {
			c.addHold(h)
		}
		if g.Wait != nil {
			c.addWait(g.Wait, nil)
		}
	}
	for _, w := range c.state.Requests() {
		c.addWait(w, nil)
	}
	for _, span := range c.Spans[ended:] {
		span.Notes |= Open
	}
	// A start or an end belongs with the goroutine's function, which is known by now.
	for _, span := range c.Spans {
		if (span.Op == trace.OpStart || span.Op == trace.OpEnd) && !c.survey.collector.InStd(span.G.Entry) {
			span.Notes &^= Std
		}
	}
}
