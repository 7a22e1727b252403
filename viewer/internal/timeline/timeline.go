package timeline

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"strings"
	"time"

	"github.com/syncscope/syncscope/internal/analysis"
	"github.com/syncscope/syncscope/internal/analysis/lockset"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/stats"
	"github.com/syncscope/syncscope/trace"
)

// A Timeline is the spans that overlap some ranges of a trace.
type Timeline struct {
	// Spans are in order of their starts.
	Spans []*Span

	summary *Summary
	ranges  []Range
	times   [][2]time.Duration // of the ranges
}

// A builder makes a Timeline. A span is added when it ends, since only then is
// it known whether it overlaps a range.
type builder struct {
	*Timeline
	state *state.State
	slab  []Span

	contended map[int64]contention // holds, by their acquire
	pauses    map[*state.Goroutine]pause
}

type pause struct {
	since state.Mark
	limit time.Duration
}

type contention struct {
	waited time.Duration
	attrs  Attrs
}

// Timeline reads the trace again and keeps the spans of the given ranges.
func (s *Summary) Timeline(ranges []Range) *Timeline {
	b := &builder{
		Timeline:  &Timeline{summary: s, ranges: ranges},
		contended: map[int64]contention{}, pauses: map[*state.Goroutine]pause{},
	}
	spans := state.Spans{Visit: b.addSpan}
	var tokens tokenHolds
	run := s.start(lockset.Analyzer, func(pass *analysis.Pass) {
		b.state = pass.State
		tokens.follow(pass, b)
		onEveryStep(pass, func(step *state.Step) {
			spans.Step(step)
			b.step(step)
		})
	})
	var clock clock
	var event trace.Event
	// The summary has told of any error, which can only come after its events.
	_ = s.trace.Each(func(e *trace.Event) bool {
		event = *e
		event.Time = clock.tick(e.Time)
		b.timeRanges(&event)
		run.Step(&event)
		return e.Index+1 < s.Events
	})
	spans.Finish(b.state)
	tokens.finish(b)
	b.finish()
	return b.Timeline
}

// timeRanges notes when each range begins and ends.
func (b *builder) timeRanges(e *trace.Event) {
	if next := len(b.times); next < len(b.ranges) && b.ranges[next].From == e.Index {
		b.times = append(b.times, [2]time.Duration{e.Time, e.Time})
	} else if next > 0 && e.Index <= b.ranges[next-1].To {
		b.times[next-1][1] = e.Time
	}
}

func (b *builder) overlaps(start, end time.Duration) bool {
	first := sort.Search(len(b.times), func(i int) bool { return b.times[i][1] >= start })
	return first < len(b.times) && b.times[first][0] <= end
}

// add appends a span that lasts until end, or returns nil if it overlaps no range.
func (b *builder) add(shape Shape, since state.Mark, end time.Duration, o *state.Object) *Span {
	if !b.overlaps(since.Time, end) {
		return nil
	}
	if len(b.slab) == 0 {
		b.slab = make([]Span, 256)
	}
	span := &b.slab[0]
	b.slab, b.Spans = b.slab[1:], append(b.Spans, span)
	*span = Span{Start: since.Time, End: end, G: since.G, Stack: since.Stack, Flags: since.Flags, Op: since.Op, Shape: shape}
	std := b.summary.collector.InStd(since.Stack)
	if o != nil {
		span.Object = o.Object
		_, inFinding := b.summary.held[o.ID]
		std = std && !inFinding && b.summary.collector.Row(o.Object, nil).Std
	}
	if _, isSite := b.summary.siteTimes[since.Index]; std && !isSite {
		span.Attrs = Std
	}
	return span
}

func (b *builder) step(step *state.Step) {
	if step.Op == trace.OpStatus {
		return
	}
	b.endPause(step.Goroutine)
	switch {
	case step.Op == trace.OpAcquire && step.Target != nil && step.Target.Kind.IsLock():
		if c := contentionOf(step); c != (contention{}) {
			b.contended[step.Index] = c
		}
	case step.Released.Object != nil: // the hold shows it
	case step.Op == trace.OpSleep && !step.Flags.Has(trace.Fake):
		b.pauses[step.Goroutine] = pause{step.Mark, time.Duration(step.Arg)}
	case step.Op == trace.OpSteer && !step.Flags.Has(trace.Final):
		b.pauses[step.Goroutine] = pause{step.Mark, math.MaxInt64} // until its next event
	case isInstant[step.Op]:
		b.addInstant(step)
	}
}

var isInstant = [256]bool{
	trace.OpAcquire: true, trace.OpRelease: true, trace.OpTryFail: true, trace.OpNotify: true, trace.OpAdd: true,
	trace.OpSend: true, trace.OpRecv: true, trace.OpClose: true, trace.OpGo: true, trace.OpStart: true,
	trace.OpEnd: true, trace.OpArm: true, trace.OpMisuse: true, trace.OpExit: true,
}

func contentionOf(step *state.Step) (c contention) {
	if step.Ended != nil {
		c.waited = step.Time - step.Ended.Since.Time
	}
	if stats.Overtaken(step) != nil {
		c.attrs = Overtakes
	}
	return c
}

func peer(m state.Mark) *state.Mark {
	if !m.Valid() {
		return nil
	}
	return new(m)
}

func (b *builder) addInstant(step *state.Step) {
	span := b.add(Instant, step.Mark, step.Time, step.Target)
	if span == nil {
		return
	}
	span.Arg, span.Text = step.Arg, step.Text
	span.Attrs |= contentionOf(step).attrs
	if step.Op == trace.OpNotify {
		span.Arg = int64(len(step.Woken))
	}
	if step.Ended == nil { // or else the wait has the arrow
		span.Peer = peer(step.Cause)
	}
}

func (b *builder) addSpan(s *state.Span) {
	add := b.addWait
	if s.Hold {
		add = b.addHold
	}
	if span := add(s); span != nil && !s.Until.Valid() {
		span.Attrs |= Open
	}
}

func (b *builder) addHold(s *state.Span) *Span {
	c := b.contended[s.Since.Index]
	delete(b.contended, s.Since.Index)
	span := b.add(Hold, s.Since, s.End, s.Object)
	if span == nil {
		return nil
	}
	span.Arg, span.Attrs = int64(c.waited), span.Attrs|c.attrs
	if s.Until.G != span.G {
		span.Peer = peer(s.Until)
	} else if w := span.G.Wait; w != nil && w.Lock == s.Object {
		// Cond.Wait is recorded just before its unlock, but to the program they are one step.
		span.End = max(w.Since.Time, span.Start)
	}
	return span
}

func (b *builder) addWait(s *state.Span) *Span {
	shape := Wait
	if s.Since.Flags.Has(trace.Async) {
		shape = Request
	}
	span := b.add(shape, s.Since, s.End, s.Object)
	if span == nil {
		return nil
	}
	span.Arg, span.Text, span.Peer = s.Permits, b.listCases(s.Cases), peer(s.Cause)
	span.Flags |= s.Until.Flags & (trace.Timer | trace.Closed)
	if s.Lock != nil {
		span.Text = b.name(s.Lock)
	}
	if s.Until.Op == trace.OpCancel {
		span.Attrs |= Cancelled
	}
	return span
}

func (b *builder) name(o *state.Object) string { return b.summary.collector.Row(o.Object, nil).Name }

// maxCases bounds the cases named in the text of a select.
const maxCases = 8

func (b *builder) listCases(cases []state.Case) string {
	var texts []string
	for _, c := range cases[:min(len(cases), maxCases)] {
		if c.Flags.Has(trace.Send) {
			texts = append(texts, b.name(c.Object)+" <-")
		} else {
			texts = append(texts, "<-"+b.name(c.Object))
		}
	}
	if len(cases) > maxCases {
		texts = append(texts, "…")
	}
	return strings.Join(texts, ", ")
}

// endPause ends g's pause, if it is in one. No event marks the end of a sleep.
func (b *builder) endPause(g *state.Goroutine) {
	if p, ok := b.pauses[g]; ok {
		b.add(Pause, p.since, p.since.Time+min(max(p.limit, 0), b.state.Now-p.since.Time), nil)
		delete(b.pauses, g)
	}
}

func (b *builder) finish() {
	for g := range b.pauses {
		b.endPause(g)
	}
	// A start or an end belongs with the goroutine's function, which is known by now.
	for _, span := range b.Spans {
		if (span.Op == trace.OpStart || span.Op == trace.OpEnd) && !b.summary.collector.InStd(span.G.Entry) {
			span.Attrs &^= Std
		}
	}
	slices.SortFunc(b.Spans, func(x, y *Span) int { return cmp.Compare(x.Start, y.Start) })
}
