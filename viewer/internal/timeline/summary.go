package timeline

import (
	"fmt"
	"slices"
	"time"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/internal/state"
	"github.com/syncscope/syncscope/internal/stats"
	"github.com/syncscope/syncscope/trace"
)

const (
	// checkpointStride is the number of events from one checkpoint to the next.
	checkpointStride = 256
	// heldLooked bounds the edges that one acquisition adds to the lock order.
	heldLooked = 16
)

// A Summary is what is known of a whole trace. It is not safe for concurrent use.
type Summary struct {
	// Events and End leave out what follows the final census.
	Events int64
	End    time.Duration

	trace       *trace.Trace
	findings    []detect.Finding
	notices     []string
	collector   *stats.Collector
	table       stats.Table
	tests       testList
	edges       []*edge
	edgeOf      map[[2]*stats.Row]*edge
	checkpoints []time.Duration
	siteTimes   map[int64]time.Duration // by event
}

// An edge of the lock order says that a lock was asked for under another.
type edge struct {
	from, to     *stats.Row
	count        int64
	held, wanted *trace.Stack  // of the first time
	at           time.Duration // likewise
}

// Summarize reads t, in which the sites of findings lie. A trace that turns out
// to be damaged is read as far as it can be read, with a notice.
func Summarize(t *trace.Trace, findings []detect.Finding) *Summary {
	s := &Summary{
		trace: t, findings: findings, notices: slices.Clone(t.Info.Notices), collector: stats.NewCollector(&t.Info),
		edgeOf: map[[2]*stats.Row]*edge{}, siteTimes: map[int64]time.Duration{},
	}
	var current state.State
	spans := state.Spans{Visit: func(span *state.Span) {
		s.collector.Add(span)
		s.tests.add(span)
	}}
	var c clock
	sites := s.siteEvents()
	err := t.Each(func(e *trace.Event) bool {
		now := c.tick(e.Time)
		if len(sites) > 0 && sites[0] == e.Index {
			s.siteTimes[e.Index], sites = now, sites[1:]
		}
		if current.Over {
			return len(sites) > 0
		}
		if s.Events%checkpointStride == 0 {
			s.checkpoints = append(s.checkpoints, now)
		}
		s.Events, s.End = s.Events+1, now
		step := current.Apply(e)
		s.collector.Step(step)
		spans.Step(step)
		s.order(step)
		s.tests.step(step, now)
		return true
	})
	if err != nil {
		s.notices = append(s.notices, fmt.Sprintf("the trace is shown only as far as it could be read: %v", err))
	}
	spans.Finish(&current)
	s.table = s.collector.Table()
	return s
}

// siteEvents returns the events that the findings name, in order.
func (s *Summary) siteEvents() []int64 {
	var events []int64
	for _, f := range s.findings {
		for _, site := range f.Sites {
			if site.Event >= 0 {
				events = append(events, site.Event)
			}
		}
	}
	slices.Sort(events)
	return slices.Compact(events)
}

// SiteTime returns the time at which a site of the summary's findings is drawn.
func (s *Summary) SiteTime(site detect.Site) time.Duration {
	if at, ok := s.siteTimes[site.Event]; ok {
		return at
	}
	return site.Time
}

// order adds to the lock order when step asks for a lock in a way that can block.
func (s *Summary) order(step *state.Step) {
	held := step.Goroutine.Held
	switch {
	case step.Target == nil || !step.Target.Kind.IsLock() || step.Flags.Has(trace.Try|trace.Async):
		return
	case step.Op == trace.OpAcquire && step.Ended == nil:
		held = held[:len(held)-1]
	case step.Op != trace.OpRequest:
		return
	}
	for _, h := range held[max(len(held)-heldLooked, 0):] {
		key := [2]*stats.Row{s.collector.Row(h.Object.Object, nil), s.collector.Row(step.Object, nil)}
		e := s.edgeOf[key]
		if e == nil {
			e = &edge{from: key[0], to: key[1], held: h.Since.Stack, wanted: step.Stack, at: s.End}
			s.edgeOf[key], s.edges = e, append(s.edges, e)
		}
		e.count++
	}
}
