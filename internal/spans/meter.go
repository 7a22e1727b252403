package spans

import (
	"cmp"
	"time"

	"github.com/syncscope/syncscope/internal/sanitize"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/stats"
	"github.com/syncscope/syncscope/trace"
)

// A Meter measures every wait and hold of a replay that its caller runs. It
// measures and names them as package stats does.
type Meter struct {
	rows       *stats.Collector
	shown      map[string]string
	departed   []*state.Goroutine // ended while holding a lock
	wait, hold Span
}

// NewMeter returns a meter for the trace that info describes.
func NewMeter(info *trace.Info) *Meter {
	return &Meter{rows: stats.NewCollector(info), shown: map[string]string{}}
}

// Step returns the wait and the hold that an event ends, or nil for either.
// They are valid until the next call.
func (m *Meter) Step(step *state.Step) (wait, hold *Span) {
	if step.Target != nil && step.Op != trace.OpNew && step.Op != trace.OpFree {
		m.rows.Row(step.Object, step.Stack) // an object is named by its first use
	}
	if step.Ended != nil {
		wait = m.waitSpan(step.Ended, step.Target, step.Time)
	}
	if step.Released.Object != nil {
		hold = m.holdSpan(step.Released, step.Time)
	}
	if step.Op == trace.OpEnd && len(step.Goroutine.Held) > 0 {
		m.departed = append(m.departed, step.Goroutine)
	}
	return wait, hold
}

// Finish visits the waits and holds that nothing ended, with their goroutines.
func (m *Meter) Finish(end *state.State, visit func(*Span, *state.Goroutine)) {
	unfinished := func(s *Span, g *state.Goroutine) {
		s.Unfinished = true
		visit(s, g)
	}
	for _, g := range append(end.Goroutines(), m.departed...) {
		for _, h := range g.Held {
			unfinished(m.holdSpan(h, end.Now), g)
		}
		if g.Wait != nil {
			unfinished(m.waitSpan(g.Wait, nil, end.Now), g)
		}
	}
	for _, w := range end.Requests() {
		unfinished(m.waitSpan(w, nil, end.Now), w.Since.G)
	}
}

// Name returns the name of o.
func (m *Meter) Name(o *trace.Object, use *trace.Stack) string {
	return m.plain(m.rows.Row(o, use).Name)
}

func (m *Meter) plain(text string) string {
	shown, ok := m.shown[text]
	if !ok {
		shown = sanitize.Line(text)
		m.shown[text] = shown
	}
	return shown
}

func (m *Meter) waitSpan(w *state.Wait, endedOn *state.Object, end time.Duration) *Span {
	m.fill(&m.wait, Wait, w.Since, cmp.Or(w.Object, endedOn), end)
	return &m.wait
}

func (m *Meter) holdSpan(h state.Hold, end time.Duration) *Span {
	m.fill(&m.hold, Hold, h.Since, h.Object, end)
	return &m.hold
}

func (m *Meter) fill(s *Span, kind Kind, since state.Mark, o *state.Object, end time.Duration) {
	*s = Span{
		Kind: kind, ID: StretchID(since), G: since.G.ID, Start: since.Time, End: end,
		Op: since.Op, Flags: since.Flags, Stack: since.Stack, Test: m.plain(since.G.Test),
	}
	switch {
	case o != nil:
		s.Object, s.ObjectKind, s.ObjectID = m.Name(o.Object, since.Stack), o.Kind, o.ID
	case since.Flags.Has(trace.Select):
		s.Object, s.ObjectKind = "a select that never ended", trace.KindChan
	default:
		s.Object, s.ObjectKind = "a nil channel", trace.KindChan
	}
}
